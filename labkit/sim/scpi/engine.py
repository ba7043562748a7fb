"""The SCPI engine: runs program messages against a behaviour, in the dialect of its profile."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from labkit.errors import InputError, choices
from labkit.sim.scpi.behaviour import Behaviour
from labkit.sim.scpi.device import Connection, Device, Execution
from labkit.sim.scpi.headers import Headers
from labkit.sim.scpi.parameters import Limits, arguments, convert, named_number
from labkit.sim.scpi.profile import Action, Parameter, Setting
from labkit.sim.scpi.replies import encode, setting_reply
from labkit.sim.scpi.status import Register, ScpiError
from labkit.sim.scpi.syntax import Framer, Token, parse

_Handler = Callable[[Sequence[Token], dict[str, int]], Any]
_BYTE = Parameter(type="integer", min=0, max=255, out_of_range="refuse")
_WORD = Parameter(type="integer", min=0, max=65535, out_of_range="refuse")
_WAITING = ("*OPC?", "*WAI")


class ScpiDevice(Device):
    """An instrument that follows IEEE 488.2 and SCPI. A profile may rebind any of the standard commands."""

    def __init__(self, behaviour: Behaviour) -> None:
        super().__init__(behaviour)
        self._status = behaviour.status
        self._headers: Headers[_Handler] = Headers(behaviour.profile.suffixes)
        self._completion_wanted = False
        self._reply_waiting = False
        self._bind_common_commands()
        self._bind_status_registers()
        self._bind_profile()

    def framing(self) -> Framer:
        return Framer(self.behaviour.profile.largest_message_bytes)

    def execute(self, message: bytes | None, connection: Connection) -> Execution:
        commands, syntax_error = ((), -223) if message is None else parse(message)
        if (commands or syntax_error) and connection.sees_reads and connection.replies:
            connection.replies.clear()
            self._status.report(-410)
        behaviour = self.behaviour
        parts: list[bytes] = []
        reply_ended = False
        for header, tokens in commands:
            if header in _WAITING and not tokens and behaviour.busy_until() > behaviour.now:
                yield behaviour.busy_until
            self._move_to(behaviour.now)
            self._reply_waiting = bool(parts or connection.replies)
            try:
                handler, suffixes = self._headers.find(header)
                if reply_ended and header[-1] == "?":
                    raise ScpiError(-440)
                result = handler(tokens, suffixes)
                if header[-1] == "?" and result is not None:
                    parts.append(encode(result, behaviour))
                    reply_ended = header == "*IDN?" or parts[-1].startswith(b"#0")
            except ScpiError as error:
                if -200 < self._status.report(error.code, error.detail) <= -100:
                    break
            if behaviour.held_until > behaviour.now:
                yield lambda: behaviour.held_until
        else:
            if syntax_error:
                self._status.report(syntax_error)
        return b";".join(parts) + behaviour.profile.style.terminator.encode("ascii") if parts else None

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

    def _bind(self, header: str, function: Callable[..., Any], *specs: Parameter) -> None:
        self._headers.add(header, lambda tokens, _: function(*arguments(specs, tokens, self.behaviour)))

    def _bind_mask(self, header: str, owner: object, attribute: str, spec: Parameter) -> None:
        self._bind(header, partial(setattr, owner, attribute), spec)
        self._bind(f"{header}?", partial(getattr, owner, attribute))

    def _bind_common_commands(self) -> None:
        profile, status = self.behaviour.profile, self._status
        self._bind("*IDN?", lambda: profile.identity)
        self._bind("*OPT?", lambda: profile.options)
        self._bind("*TST?", lambda: 0)
        self._bind("*RST", partial(self._cancel_completion_and, self.behaviour.reset))
        self._bind("*CLS", partial(self._cancel_completion_and, status.clear))
        self._bind("*OPC", partial(setattr, self, "_completion_wanted", True))
        self._bind("*OPC?", lambda: profile.style.operation_complete)
        self._bind("*WAI", lambda: None)
        self._bind("*TRG", partial(status.report, -211))
        self._bind("*ESR?", partial(_read_and_clear, status, "events"))
        self._bind("*STB?", lambda: status.byte(reply_waiting=self._reply_waiting))
        self._bind_mask("*ESE", status, "event_enable", _BYTE)
        self._bind_mask("*SRE", status, "service_enable", _BYTE)
        self._bind("SYSTem:ERRor[:NEXT]?", self._next_error)
        self._bind("SYSTem:ERRor:COUNt?", lambda: len(status.errors))
        self._bind("SYSTem:VERSion?", lambda: "1999.0")

    def _bind_status_registers(self) -> None:
        headers = {"operation": "STATus:OPERation", "questionable": "STATus:QUEStionable"}
        headers |= {name: summary.header for name, summary in self.behaviour.profile.registers.items()}
        for name, header in headers.items():
            register = self._status.registers[name]
            self._bind(f"{header}:CONDition?", partial(getattr, register, "condition"))
            self._bind(f"{header}[:EVENt]?", partial(_read_and_clear, register, "event"))
            self._bind_mask(f"{header}:ENABle", register, "enable", _WORD)
        self._bind("STATus:PRESet", partial(_disable, self._status.registers.values()))

    def _bind_profile(self) -> None:
        profile = self.behaviour.profile
        for name, setting in profile.settings.items():
            self._check_settings(name, setting.also)
            if setting.preset is None and not hasattr(self.behaviour, f"get_{name}"):
                raise InputError(f"the setting {name!r} needs a preset")
            for header in setting.header:
                if setting.access != "query":
                    self._headers.add(header, partial(self._write, name, setting))
                if setting.access != "set":
                    self._headers.add(f"{header}?", partial(self._query, name, setting))
        for header, action in profile.actions.items():
            self._check_settings(header, action.sets)
            if action.do and not hasattr(self.behaviour, f"do_{action.do}"):
                known = [name[3:] for name in dir(self.behaviour) if name.startswith("do_")]
                raise InputError(f"{header}: unknown action {action.do!r}. {choices(action.do, known)}")
            self._headers.add(header, partial(self._act, action))

    def _check_settings(self, where: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.behaviour.profile.settings:
                raise InputError(f"{where}: unknown setting {name!r}. {choices(name, self.behaviour.profile.settings)}")

    def _cancel_completion_and(self, function: Callable[[], None]) -> None:
        self._completion_wanted = False
        function()

    def _next_error(self) -> tuple[int, str]:
        code, text = self._status.next_error()
        return code, '"' + text.replace('"', '""') + '"'

    def _limits(self, name: str, setting: Setting, suffixes: dict[str, int]) -> Limits:
        hook = getattr(self.behaviour, f"limits_{name}", None)
        return hook(*suffixes.values()) if hook else (setting.min, setting.max)

    def _write(self, name: str, setting: Setting, tokens: Sequence[Token], suffixes: dict[str, int]) -> None:
        value = convert(setting, tokens, self._limits(name, setting, suffixes), self.behaviour)
        self._store({name: value, **setting.also}, suffixes)

    def _store(self, values: dict[str, Any], suffixes: dict[str, int]) -> None:
        """Write settings, giving each those of the command's suffixes that its own header names."""
        written = []
        for name, value in values.items():
            headers = self.behaviour.profile.settings[name].header
            own = [number for suffix, number in suffixes.items() if not headers or f"<{suffix}>" in headers[0]]
            if hook := getattr(self.behaviour, f"set_{name}", None):
                hook(value, *own)
            else:
                self.behaviour[name, *own] = value
            written.append((name, own))
        for name, own in written:
            self.behaviour.changed(name, *own)

    def _query(self, name: str, setting: Setting, tokens: Sequence[Token], suffixes: dict[str, int]) -> Any:
        if len(tokens) > (setting.type in ("real", "integer")):
            raise ScpiError(-108)
        if tokens:
            value = named_number(setting, tokens[0], self._limits(name, setting, suffixes))
        elif hook := getattr(self.behaviour, f"get_{name}", None):
            value = hook(*suffixes.values())
        else:
            value = self.behaviour[name, *suffixes.values()]
        return setting_reply(setting, value)

    def _act(self, action: Action, tokens: Sequence[Token], suffixes: dict[str, int]) -> Any:
        values = tokens if isinstance(action.args, str) else arguments(action.args, tokens, self.behaviour)
        self._store(action.sets, suffixes)
        if action.do is None:
            return action.reply
        return getattr(self.behaviour, f"do_{action.do}")(*values, **(suffixes | action.given))


def _read_and_clear(owner: object, attribute: str) -> int:
    value: int = getattr(owner, attribute)
    setattr(owner, attribute, 0)
    return value


def _disable(registers: Iterable[Register]) -> None:
    for register in registers:
        register.enable = 0
