"""The error queue and the status registers of IEEE 488.2 and SCPI."""

from collections import deque
from dataclasses import dataclass

from labkit.sim.scpi.profile import Profile

_TEXTS = {
    0: "No error",
    -101: "Invalid character",
    -102: "Syntax error",
    -103: "Invalid separator",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -141: "Invalid character data",
    -151: "Invalid string data",
    -161: "Invalid block data",
    -200: "Execution error",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -231: "Data questionable",
    -241: "Hardware missing",
    -256: "File name not found",
    -310: "System error",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
    -410: "Query INTERRUPTED",
    -420: "Query UNTERMINATED",
    -430: "Query DEADLOCKED",
    -440: "Query UNTERMINATED after indefinite response",
}
_EVENT_BY_CLASS = {1: 32, 2: 16, 4: 4}
_DEVICE_ERROR = 8
_POWER_ON = 128


class ScpiError(Exception):
    """Ends a command and queues an error: a standard code, or a name in the profile's `errors`."""

    def __init__(self, code: int | str, detail: str = "") -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail


class RangeError(ScpiError):
    """A number lies beyond one of its limits."""

    def __init__(self, *, above: bool) -> None:
        super().__init__(-222)
        self.above = above


@dataclass
class Register:
    """A live condition, the rising edges latched from it, and the mask that summarises them."""

    condition: int = 0
    event: int = 0
    enable: int = 0


class Status:
    """What an instrument has to say about itself."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self.errors: deque[tuple[int, str]] = deque()
        self.events = _POWER_ON
        self.event_enable = 0
        self.service_enable = 0
        self.registers = {name: Register() for name in ("operation", "questionable", *profile.registers)}

    def report(self, code: int | str, detail: str = "") -> int:
        """Queue an error and return its number."""
        number, text = self._profile.errors[code] if isinstance(code, str) else (code, _TEXTS.get(code, "Error"))
        self.events |= _EVENT_BY_CLASS.get(-number // 100, _DEVICE_ERROR)
        if len(self.errors) < self._profile.error_queue_length:
            self.errors.append((number, f"{text};{detail}" if detail else text))
        else:
            self.errors[-1] = (-350, _TEXTS[-350])
        return number

    def next_error(self) -> tuple[int, str]:
        return self.errors.popleft() if self.errors else (0, _TEXTS[0])

    def set_condition(self, register: str, bit: int, on: bool) -> None:
        """Set one bit of "operation", "questionable" or one of the profile's `registers`."""
        state, mask = self.registers[register], 1 << bit
        if on:
            state.event |= mask & ~state.condition
        state.condition = state.condition | mask if on else state.condition & ~mask
        if summary := self._profile.registers.get(register):
            self.set_condition(summary.feeds, summary.bit, state.condition != 0)

    def byte(self, *, reply_waiting: bool) -> int:
        questionable, operation = self.registers["questionable"], self.registers["operation"]
        byte = (
            4 * (bool(self.errors) and self._profile.errors_in_status_byte)
            + 8 * bool(questionable.event & questionable.enable)
            + 16 * reply_waiting
            + 32 * bool(self.events & self.event_enable)
            + 128 * bool(operation.event & operation.enable)
        )
        return byte + 64 * bool(byte & self.service_enable)

    def clear(self) -> None:
        self.errors.clear()
        self.events = 0
        for register in self.registers.values():
            register.event = 0
