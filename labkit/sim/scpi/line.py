"""Controllers that do not speak SCPI: one command on each line, no error queue, and no unread reply ever dropped."""

import re

from labkit.sim.scpi.behaviour import Behaviour
from labkit.sim.scpi.device import Connection, Device, Execution
from labkit.sim.scpi.dialect import Dialect
from labkit.sim.scpi.profile import Line
from labkit.sim.scpi.replies import encode
from labkit.sim.scpi.status import RangeError, ScpiError
from labkit.sim.scpi.syntax import Token

_LINE_END = re.compile(rb"[\r\n]")
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)")


class _Lines:
    """Cuts a stream at each CR or LF."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._rest = b""

    def feed(self, data: bytes, *, end: bool) -> list[bytes | None]:
        lines = _LINE_END.split(self._rest + data)
        self._rest = b"" if end else lines.pop()[: self._limit + 1]
        return [None if len(line) > self._limit else line for line in lines if line.strip()]


class LineDevice(Device):
    """Serves a profile's settings and actions in the language that its `line` describes."""

    def __init__(self, behaviour: Behaviour, line: Line) -> None:
        super().__init__(behaviour)
        self._line = line
        self._dialect = Dialect(behaviour)
        self._dialect.bind("*IDN?", lambda: self.marked(behaviour.profile.identity))
        self._dialect.bind_profile()

    def framing(self) -> _Lines:
        return _Lines(self.behaviour.profile.largest_message_bytes)

    def execute(self, message: bytes | None, connection: Connection) -> Execution:
        behaviour = self.behaviour
        text = None if message is None else message.strip().upper().decode("latin-1")
        reply = self._line.refusals.get("too_long") if text is None else self._answer(text)
        if behaviour.held_until > behaviour.now:
            yield lambda: behaviour.held_until
        return None if reply is None else encode(reply + behaviour.profile.style.terminator, behaviour)

    def _answer(self, text: str) -> str | None:
        line, refusals = self._line, self._line.refusals
        match = line.command.fullmatch(text)
        parts = match.groupdict("") if match else {}
        address = parts.get("address", "")
        if not match or (line.address and not address):
            if text == "*IDN?" and text in line.unaddressed:
                return self.marked(line.unaddressed[text])
            return line.unaddressed.get(text, refusals.get("unknown"))
        if address != line.address:
            return refusals.get("missing_device" if address[:-1] == line.address[:-1] else "empty_slot")
        words = parts.get("numbers", "").split()
        try:
            handler, suffixes = self._dialect.headers.find(parts.get("header", ""))
            if not all(_NUMBER.fullmatch(word) for word in words):
                return refusals.get("invalid")
            result = handler([Token("number", word) for word in words], suffixes)
        except RangeError as error:
            return refusals.get("too_high" if error.above else "too_low")
        except ScpiError as error:
            return refusals.get("unknown" if error.code == -113 else "invalid")
        return line.acknowledge if result is None else encode(result, self.behaviour).decode("latin-1")
