"""A rotation stage on a Newport ESP300 or ESP301 motion controller."""

from dataclasses import replace

from pydantic import Field

from labkit.errors import InstrumentError
from labkit.instruments import Identity, Limits, Positioner
from labkit.schema import Schema
from labkit.scpi import LinkSettings, SerialSettings

_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_ERROR = r"\d+ *,[^,]*,.*"
_DEGREES = 7
_MOST_ERRORS = 20
_EMERGENCY_STOP = 4
_AXIS_FAULTS = (2, 3, 4, 5)  # amplifier, following error, and the two limit switches


class Options(Schema):
    axis: int = Field(default=1, ge=1, le=3)


class NewportEsp(Positioner):
    """Must be named in the bench file, as the controller does not answer `*IDN?`.

    A move switches the motor on, and leaves it on. The stage is never homed: do that first, or angles count from
    where it stood at power-up. An axis whose unit is not the degree is refused, as changing the unit would not rescale
    it. The serial line is 19200 baud with RTS/CTS; for an ESP301's USB port, state 921600 baud in the bench file.
    """

    evidence = "Commands from independent drivers; the serial settings and joining by semicolons are unconfirmed."
    identity_pattern = r"(Newport.)?ESP30[01]"
    options_schema = Options
    speaks_scpi = False
    link_settings = LinkSettings("\r", "VE?", SerialSettings(baud_rate=19200, flow_control="rts-cts"))
    resolution_deg = 0.001
    speed_unit = "deg/s"

    def angle_deg(self) -> float:
        if not self._motion:
            self._check_unit()
        return self._read("TP")

    def _identify(self) -> Identity:
        model, _, firmware = self.identity.text.partition(" Version ")
        return replace(self.identity, maker="Newport", model=model, firmware=firmware) if firmware else self.identity

    def _check_unit(self) -> None:
        if (unit := self._read("SN?")) != _DEGREES:
            raise InstrumentError(
                f"{self.name}: axis {self.options.axis} counts in unit {unit:g}, not in degrees (7). "
                "Check options.axis, and the stage's set-up."
            )

    def _travel_deg(self) -> Limits:
        self._check_unit()
        return self._read("SL?"), self._read("SR?")

    def _start_move(self, angle_deg: float) -> None:
        if not self._read("MO?"):
            self._set("MO")
        self._set(f"PA{angle_deg:.3f}")

    def _is_moving(self) -> bool:
        return self.link.exchange(f"{self.options.axis}MD?", "[01]") == "0"

    def _speed(self) -> float:
        self._check_unit()
        return self._read("VA?")

    def _set_speed(self, value: float) -> None:
        self._check_unit()
        self._set(f"VA{value:.4f}")

    def _safe_command(self) -> str:
        return f"{self.options.axis}ST"

    def _has_restarted(self) -> bool:
        return not self._read("MO?")  # a move leaves the motor on

    def _check_faults(self) -> None:
        # The queue is shared by all axes, whose errors are numbered in hundreds.
        if faults := [text for code, text in self._errors() if code // 100 in (0, self.options.axis)]:
            raise InstrumentError(f"{self.name} reports a fault: {'; '.join(faults)}")

    def _read(self, query: str) -> float:
        return float(self.link.exchange(f"{self.options.axis}{query}", _NUMBER))

    def _set(self, command: str) -> None:
        """Settings are silent, so each takes the error query with it."""
        message = f"{self.options.axis}{command}"
        serious = [_EMERGENCY_STOP, *(100 * self.options.axis + fault for fault in _AXIS_FAULTS)]
        with self.link.lock:
            if earlier := [text for code, text in self._errors() if code in serious]:
                self.warn(f"{self.name} had reported before {message!r}: {'; '.join(earlier)}")
            code, text = self._error(f"{message};TB?")
        if code:
            raise InstrumentError(f"{self.name} refused {message!r}: {text}")

    def _errors(self) -> list[tuple[int, str]]:
        errors: list[tuple[int, str]] = []
        while (error := self._error("TB?"))[0]:
            errors.append(error)
            if len(errors) > _MOST_ERRORS:
                raise InstrumentError(f"{self.name} does not stop reporting errors: {error[1]}")
        return errors

    def _error(self, message: str) -> tuple[int, str]:
        code, _, text = self.link.exchange(message, _ERROR).split(",", 2)
        return int(code), f"{int(code)} {text.strip()}"
