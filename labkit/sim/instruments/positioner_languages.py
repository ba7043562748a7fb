"""The languages of turntable controllers that are neither SCPI nor one acknowledged command on a line."""

import re
from collections import deque
from typing import TYPE_CHECKING, ClassVar

from labkit.sim.scpi import Connection, LineDevice, RangeError, ScpiError, Token
from labkit.sim.scpi.device import Execution
from labkit.sim.scpi.profile import Line, Parameter
from labkit.sim.scpi.replies import encode

if TYPE_CHECKING:
    from labkit.sim.instruments.positioner import Positioner

POWER_LOST, NOT_MOVING, HARD_LIMIT = 1 << 1, 1 << 2, 1 << 5
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[+-]?\d{1,3})?")


class _Language(LineDevice):
    """Cuts a line into commands, and spells each as a header of the profile. `line.command` matches one command."""

    replaces_unread: ClassVar[bool] = True
    """Whether, on a bus, a new line takes the place of a reply that nobody read."""

    def __init__(self, table: "Positioner", line: Line) -> None:
        super().__init__(table, line)
        self._table = table

    def execute(self, message: bytes | None, connection: Connection) -> Execution:
        table, replies = self._table, []
        if self.replaces_unread and connection.sees_reads:
            connection.replies.clear()
        for command in ["?"] if message is None else self._split(message.upper().decode("latin-1")):
            self._move_to(table.now)
            match = self._line.command.fullmatch(command.strip())
            if (reply := self._obey(match.groupdict("") if match else {})) is not None:
                replies.append(reply)
            if table.held_until > table.now:
                yield lambda: table.held_until
        return encode(",".join(replies) + table.profile.style.terminator, table) if replies else None

    def _split(self, text: str) -> list[str]:
        return [command for command in text.split(";") if command.strip()]

    def _obey(self, parts: dict[str, str]) -> str | None:
        """Run one command, which has no parts if it cannot be parsed, and return its reply."""
        raise NotImplementedError

    def _call(self, header: str, *words: str) -> str | None:
        handler, suffixes = self._dialect.headers.find(header)
        result = handler([Token("number" if _NUMBER.fullmatch(word) else "word", word) for word in words], suffixes)
        return None if result is None else encode(result, self._table).decode("latin-1")


class Ets2090(_Language):
    """Settings are silent, and faults show only in the event status register."""

    _ANGLES = ("SK", "SKP", "SKN", "SKR", "CP", "CL", "WL")

    def __init__(self, table: "Positioner", line: Line) -> None:
        super().__init__(table, line)
        self._completion_wanted = False
        status, bind = table.status, self._dialect.bind
        bind("*OPC", lambda: setattr(self, "_completion_wanted", True))
        bind("*CLS", status.clear)
        bind("*ESR?", self._events)
        bind("*ESE", lambda mask: setattr(status, "event_enable", mask), Parameter(type="integer", min=0, max=255))
        bind("*ESE?", lambda: status.event_enable)
        bind("*STB?", lambda: status.byte(reply_waiting=False))

    def status_byte(self, *, reply_waiting: bool) -> int:
        return self._table.status.byte(reply_waiting=reply_waiting)

    def _events(self) -> int:
        events, self._table.status.events = self._table.status.events, 0
        return events

    def _move_to(self, time: float) -> None:
        super()._move_to(time)
        if self._completion_wanted and self._table.do_done():
            self._completion_wanted = False
            self._table.status.events |= 1

    def _obey(self, parts: dict[str, str]) -> str | None:
        header, words = parts.get("header", ""), parts.get("numbers", "").split()
        whole = header in self._ANGLES and self._table["numeric_mode"] == 1
        if whole:
            words = [re.sub(r"(?<=\d)\.\d*$", "", word) for word in words]
        try:
            reply = self._call(header + parts.get("query", ""), *words)
        except ScpiError as error:
            self._table.status.report(error.code)
            return None
        return str(round(float(reply))) if whole and reply else reply


class Registers(_Language):
    """Innco's and Maturo's: `LD 60 DG NP` is the header LD_NP. A line gets one reply, its last command's."""

    _WORDS = re.compile(r"LD\s+\S+\s+(?:DG\s+)?\S+|STATUS\s+[^\s?]+\s*\?|\S+")
    _FOR_ALL = ("LD_DV", "STATUS", "*IDN?", "*OPT?", "ST", "ES", "LO")
    _MAST: ClassVar[dict[str, str]] = {"CP": "100.0", "BU": "0"}

    def __init__(self, table: "Positioner", line: Line) -> None:
        super().__init__(table, line)
        self._devices = table.profile.options.split(",")
        self._selected: str | None = None

    def _split(self, text: str) -> list[str]:
        return [text]

    def _obey(self, parts: dict[str, str]) -> str | None:
        refusals, reply = self._line.refusals, None
        try:
            for command in self._WORDS.findall(parts.get("header", "?")):
                reply = self._one(
                    command.replace("?", " ").split() if command.startswith("STATUS") else command.split()
                )
        except ScpiError as error:
            if error.detail:
                return error.detail
            return refusals.get("unknown" if error.code in (-113, -114) else "invalid")
        return reply

    def _one(self, words: list[str]) -> str | None:
        table, answers = self._table, self._line.acknowledge is not None
        header, values = (f"LD_{words[-1]}" if words[0] == "LD" else words[0]), words[1:2]
        if header == "LD_DV":
            self._selected = self._named(values[0])
            return values[0] if answers else None
        self._dialect.headers.find(header)
        if header == "STATUS" and values:
            name = self._named(values[0])
            if name != table.figures.device:
                return f"{name}, 0, {self._MAST['CP']} CM"
            return f"{name}, {self._call('BU')}, {self._call('CP')} DG"
        if header == "*OPT?":
            return table.profile.options
        if header not in self._FOR_ALL:
            if self._selected != table.figures.device:
                if self._selected and header in self._MAST:
                    return self._MAST[header]
                raise self._absent()
            if faults := table.get_faults():
                raise ScpiError(-200, "E - P") if faults & POWER_LOST else self._absent()
        if (header in ("LD_NP", "LD_WL", "LD_CL")) != ("DG" in words[2:-1]):
            raise ScpiError(-113)
        if (reply := self._call(header, *values)) is not None or not answers:
            return reply
        return values[0] if values and header != "LD_NP" else self._line.acknowledge

    def _named(self, word: str) -> str:
        names = {str(index): name for index, name in enumerate(self._devices)}
        if (name := names.get(word, word)) == "0" or name not in self._devices:
            raise self._absent()
        return name

    def _absent(self) -> ScpiError:
        return ScpiError(-200, self._line.refusals.get("missing_device", ""))


class NewportEsp(_Language):
    """An axis, two letters, and a value or `?`. Settings are silent, and errors wait in a queue of ten."""

    replaces_unread = False
    _OF_THE_CONTROLLER = ("VE", "TE", "TB", "AB", "SYST:ERR")
    _EMPTY_AXIS: ClassVar[dict[str, str | None]] = {"MF": None, "ST": None, "WS": None, "MD?": "1", "ID?": "Unknown"}
    _TEXTS: ClassVar[dict[int, str]] = {
        0: "NO ERROR DETECTED",
        6: "COMMAND DOES NOT EXIST",
        7: "PARAMETER OUT OF RANGE",
        9: "AXIS NUMBER OUT OF RANGE",
        37: "AXIS NUMBER MISSING",
        38: "COMMAND PARAMETER MISSING",
        103: "FOLLOWING ERROR THRESHOLD EXCEEDED",
        104: "POSITIVE HARDWARE LIMIT DETECTED",
        105: "NEGATIVE HARDWARE LIMIT DETECTED",
        106: "POSITIVE SOFTWARE LIMIT DETECTED",
        107: "NEGATIVE SOFTWARE LIMIT DETECTED",
        108: "MOTOR / STAGE NOT CONNECTED",
        113: "MOTOR NOT ENABLED",
    }

    def __init__(self, table: "Positioner", line: Line) -> None:
        super().__init__(table, line)
        self._errors: deque[tuple[int, int]] = deque(maxlen=10)
        self._dialect.bind("VE?", lambda: self.marked(table.profile.identity))
        self._dialect.bind("TE?", lambda: self._next_error()[0])
        self._dialect.bind("TB?", self._explained)

    def _next_error(self) -> tuple[int, int]:
        return self._errors.popleft() if self._errors else (0, self._ticks())

    def _explained(self) -> str:
        code, ticks = self._next_error()
        return f"{code}, {ticks}, {self._TEXTS[code if code < 100 else 100 + code % 100]}"

    def _ticks(self) -> int:
        return int(self._table.now / 400e-6) % 2**31

    def _fail(self, code: int, axis: int = 0) -> None:
        self._errors.append((100 * axis + code, self._ticks()))

    def _obey(self, parts: dict[str, str]) -> str | None:
        table, own = self._table, self._table.figures.axis
        if faults := table.get_faults():
            self._fail(3 if faults & NOT_MOVING else 4 if table.blocked_way > 0 else 5, own)
            table["motor_on"] = False
        name, value = parts.get("header", ""), parts.get("numbers", "").strip()
        header, words = (f"{name}?", []) if value == "?" else (name, value.split())
        if name in ("TP", "TE", "TB", "VE"):
            header = f"{name}?"
        if name == "MV" and value in ("+", "-"):
            words = [f"{value}1"]
        axis = int(parts.get("address") or 0)
        try:
            self._dialect.headers.find(header)
            if axis > 3:
                self._fail(9)
            elif not axis and name not in (*self._OF_THE_CONTROLLER, "ST") and name[0] != "*":
                self._fail(37)
            elif axis in (0, own) or name in self._OF_THE_CONTROLLER:
                return self._call(header, *words)
            elif header in self._EMPTY_AXIS or header.endswith("?"):
                return self._EMPTY_AXIS.get(header, "0")
            else:
                self._fail(8, axis)
        except RangeError as error:
            self._fail(*((6 if error.above else 7, own) if name in ("PA", "PR") else (7, 0)))
        except ScpiError as error:
            self._fail(*{-113: (6, 0), -109: (38, 0), -221: (13, own)}.get(int(error.code), (7, 0)))
        return None


LANGUAGES = {"2090": Ets2090, "registers": Registers, "esp": NewportEsp}
