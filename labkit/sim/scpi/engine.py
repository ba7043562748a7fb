"""The SCPI engine: runs program messages against a behaviour, in the dialect of its profile."""

from collections.abc import Callable, Iterable
from functools import partial

from labkit.sim.scpi.behaviour import Behaviour
from labkit.sim.scpi.device import MOST_UNREAD_BYTES, Connection, Device, Execution
from labkit.sim.scpi.dialect import Dialect
from labkit.sim.scpi.profile import Parameter
from labkit.sim.scpi.replies import encode
from labkit.sim.scpi.status import Register, ScpiError
from labkit.sim.scpi.syntax import Framer, parse

_BYTE = Parameter(type="integer", min=0, max=255, out_of_range="refuse")
_WORD = Parameter(type="integer", min=0, max=65535, out_of_range="refuse")
_WAITING = ("*OPC?", "*WAI")


class ScpiDevice(Device):
    """An instrument that follows IEEE 488.2 and SCPI. A profile may rebind any of the standard commands."""

    def __init__(self, behaviour: Behaviour) -> None:
        super().__init__(behaviour)
        self._status = behaviour.status
        self._dialect = Dialect(behaviour)
        self._completion_wanted = False
        self._reply_waiting = False
        self._bind_common_commands()
        self._bind_status_registers()
        self._dialect.bind_profile()

    def framing(self) -> Framer:
        return Framer(self.behaviour.profile.largest_message_bytes)

    def execute(self, message: bytes | None, connection: Connection) -> Execution:
        commands, syntax_error = ((), -223) if message is None else parse(message)
        if (commands or syntax_error) and connection.sees_reads and connection.replies:
            connection.replies.clear()
            self._status.report(-410)
        behaviour = self.behaviour
        parts: list[bytes] = []
        reply_ended, reply_bytes = False, 0
        for header, tokens in commands:
            if header in _WAITING and not tokens and behaviour.busy_until() > behaviour.now:
                yield behaviour.busy_until
            self._move_to(behaviour.now)
            self._reply_waiting = bool(parts or connection.replies)
            try:
                handler, suffixes = self._dialect.headers.find(header)
                if reply_ended and header[-1] == "?":
                    raise ScpiError(-440)
                result = handler(tokens, suffixes)
                if header[-1] == "?" and result is not None:
                    parts.append(encode(result, behaviour))
                    reply_ended = header == "*IDN?" or parts[-1].startswith(b"#0")
                    if (reply_bytes := reply_bytes + len(parts[-1])) > MOST_UNREAD_BYTES:
                        self._status.report(-430)
                        return None
            except ScpiError as error:
                if -200 < self._status.report(error.code, error.detail) <= -100:
                    break
            if behaviour.held_until > behaviour.now:
                yield lambda: behaviour.held_until
        else:
            if syntax_error:
                self._status.report(syntax_error)
        return b";".join(parts) + behaviour.profile.style.terminator.encode("ascii") if parts else None

    def spellings(self, message: bytes) -> list[str]:
        return [*super().spellings(message), *(command.header for command in parse(message)[0])]

    def status_byte(self, *, reply_waiting: bool) -> int:
        return self._status.byte(reply_waiting=reply_waiting)

    def unanswered_read(self) -> None:
        self._status.report(-420)

    def clear(self) -> None:
        self._completion_wanted = False
        super().clear()

    def _move_to(self, time: float) -> None:
        super()._move_to(time)
        if self._completion_wanted and self.behaviour.busy_until() <= self.behaviour.now:
            self._completion_wanted = False
            self._status.events |= 1

    def _bind_mask(self, header: str, owner: object, attribute: str, spec: Parameter) -> None:
        self._dialect.bind(header, partial(setattr, owner, attribute), spec)
        self._dialect.bind(f"{header}?", partial(getattr, owner, attribute))

    def _bind_common_commands(self) -> None:
        profile, status = self.behaviour.profile, self._status
        self._dialect.bind("*IDN?", lambda: self.marked(profile.identity))
        self._dialect.bind("*OPT?", lambda: profile.options)
        self._dialect.bind("*TST?", lambda: 0)
        self._dialect.bind("*RST", partial(self._cancel_completion_and, self.behaviour.reset))
        self._dialect.bind("*CLS", partial(self._cancel_completion_and, status.clear))
        self._dialect.bind("*OPC", partial(setattr, self, "_completion_wanted", True))
        self._dialect.bind("*OPC?", lambda: profile.style.operation_complete)
        self._dialect.bind("*WAI", lambda: None)
        self._dialect.bind("*TRG", partial(status.report, -211))
        self._dialect.bind("*ESR?", partial(_read_and_clear, status, "events"))
        self._dialect.bind("*STB?", lambda: status.byte(reply_waiting=self._reply_waiting))
        self._bind_mask("*ESE", status, "event_enable", _BYTE)
        self._bind_mask("*SRE", status, "service_enable", _BYTE)
        self._dialect.bind("SYSTem:ERRor[:NEXT]?", self._next_error)
        self._dialect.bind("SYSTem:ERRor:COUNt?", lambda: len(status.errors))
        self._dialect.bind("SYSTem:VERSion?", lambda: "1999.0")

    def _bind_status_registers(self) -> None:
        headers = {"operation": "STATus:OPERation", "questionable": "STATus:QUEStionable"}
        headers |= {name: summary.header for name, summary in self.behaviour.profile.registers.items()}
        for name, header in headers.items():
            register = self._status.registers[name]
            self._dialect.bind(f"{header}:CONDition?", partial(getattr, register, "condition"))
            self._dialect.bind(f"{header}[:EVENt]?", partial(_read_and_clear, register, "event"))
            self._bind_mask(f"{header}:ENABle", register, "enable", _WORD)
        self._dialect.bind("STATus:PRESet", partial(_disable, self._status.registers.values()))

    def _cancel_completion_and(self, function: Callable[[], None]) -> None:
        self._completion_wanted = False
        function()

    def _next_error(self) -> tuple[int, str]:
        code, text = self._status.next_error()
        return code, '"' + text.replace('"', '""') + '"'


def _read_and_clear(owner: object, attribute: str) -> int:
    value: int = getattr(owner, attribute)
    setattr(owner, attribute, 0)
    return value


def _disable(registers: Iterable[Register]) -> None:
    for register in registers:
        register.enable = 0
