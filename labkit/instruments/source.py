"""The signal generator."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from labkit.errors import InputError, MeasurementError
from labkit.instruments.base import Limits
from labkit.instruments.emitter import Emitter


@dataclass(frozen=True)
class Pulse:
    """Free-running pulse modulation."""

    width_s: float
    period_s: float


@dataclass(frozen=True)
class SourceSettings:
    """A carrier, pulsed or not. The level is that at the connector, on the pulse top."""

    frequency_hz: float
    power_dbm: float
    pulse: Pulse | None = None


class Source(Emitter[SourceSettings]):
    """Gives a CW or pulsed carrier. Whenever RF goes on or changes, an unlevelled output is a MeasurementError."""

    role = "source"
    tolerances: ClassVar = {"frequency_hz": 1.0, "power_dbm": 0.1}
    pulse_limits_s: ClassVar[Limits]
    power_limits_dbm: ClassVar[Limits]

    def configure(self, settings: SourceSettings) -> SourceSettings:
        """Set the carrier, with every other modulation off. Inside `rf_on` RF stays on; outside it is left off."""
        self._check_range("power_dbm", settings.power_dbm, self.power_limits_dbm)
        self._check_ceiling(settings.power_dbm)
        if pulse := settings.pulse:
            self._check_range("pulse.width_s", pulse.width_s, self.pulse_limits_s)
            self._check_range("pulse.period_s", pulse.period_s, self.pulse_limits_s)
            if pulse.width_s >= pulse.period_s:
                raise InputError(f"{self.name}: the pulse's width must be less than its period")
        self._check_range("frequency_hz", settings.frequency_hz, self.frequency_limits_hz())
        return self._set_up(settings, self._apply, self._read_settings)

    def _check_output(self) -> None:
        self._settle()
        if self.unlevelled():
            raise MeasurementError(f"{self.name} is unlevelled: it cannot give this level here. Lower the power.")

    # Hooks

    @abstractmethod
    def frequency_limits_hz(self) -> Limits:
        """Return the lowest and highest frequency."""

    @abstractmethod
    def unlevelled(self) -> bool | None:
        """Say whether the output falls short of the level set; None if the instrument cannot tell."""

    @abstractmethod
    def _apply(self, settings: SourceSettings) -> None: ...

    @abstractmethod
    def _read_settings(self) -> SourceSettings: ...

    @abstractmethod
    def _settle(self) -> None:
        """Return when frequency and level have settled."""
