"""The power meter."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar

from labkit.errors import MeasurementError
from labkit.instruments.base import Instrument, Limits
from labkit.instruments.emission import Damage
from labkit.scpi import CommandError

_QUESTIONABLE = -231


@dataclass(frozen=True)
class MeterSettings:
    """The carrier's frequency, and the length of the meter's filter."""

    frequency_hz: float
    averages: int = 16


@dataclass(frozen=True)
class BridgeVoltages:
    """A dual thermistor bridge's state, for P = (2·Vcomp·(V1 − V0) + V0² − V1²) / 4R."""

    compensation_v: float
    """Vcomp, now."""
    zero_v: float
    """V0: Vcomp − Vrf when the meter was zeroed."""
    difference_v: float
    """V1: Vcomp − Vrf, now."""
    resistance_ohm: float


class PowerMeter(Instrument[MeterSettings]):
    """Reads average power, with the calibration factor at 100 % and offsets and duty cycle off."""

    role = "power-meter"
    damage: Damage | None = None
    averages_limits: ClassVar[Limits]

    frequency_range_hz: Limits
    corrects_itself: bool = False
    """True where the sensor applies its own stored calibration factor, so that none must be applied again."""
    power_limits_w: Limits
    """The range in which readings are specified."""
    pulse_limit_w: float = math.inf
    """The highest power during a pulse at which a diode sensor still gives the true average."""

    def configure(self, settings: MeterSettings) -> MeterSettings:
        """Set the meter up for single, settled readings."""
        self._find_sensor()
        self._check_range("frequency_hz", settings.frequency_hz, self.frequency_range_hz)
        self._check_range("averages", settings.averages, self.averages_limits, whole=True)
        return self._set_up(settings, self._apply, self._read_settings)

    def zero(self) -> None:
        """Zero the meter. RF must be off; a meter that notices otherwise gives a MeasurementError."""
        with self.link.lock, self._safe_on_failure(), self._doubts("could not be zeroed", "Is RF off?"):
            self._zero()

    def read_w(self) -> float:
        """Return one fresh reading: substituted or indicated power. Near zero, noise can make it negative."""
        settings = self._configured()
        cure = "Lower the power if it is overloaded; otherwise zero it."
        with self.link.lock, self._safe_on_failure(), self._doubts("doubts its reading", cure):
            return float(self._valid([self._read_w(settings)], "the power", "check the sensor and the level")[0])

    @contextmanager
    def _doubts(self, what: str, cure: str) -> Iterator[None]:
        """Turn SCPI's "data questionable" into a MeasurementError."""
        try:
            yield
        except CommandError as refusal:
            if doubts := [text for code, text in refusal.errors if code == _QUESTIONABLE]:
                raise MeasurementError(f"{self.name} {what}: {doubts[0]}. {cure}") from None
            raise

    # Hooks

    def _find_sensor(self) -> None:
        """Bring the limits and `corrects_itself` up to date, where sensors can be changed."""

    def bridge_voltages(self) -> BridgeVoltages | None:
        """Return the bridge's voltages, or None if this meter does not give them."""
        return None

    @abstractmethod
    def _apply(self, settings: MeterSettings) -> None: ...

    @abstractmethod
    def _read_settings(self) -> MeterSettings: ...

    @abstractmethod
    def _zero(self) -> None: ...

    @abstractmethod
    def _read_w(self, settings: MeterSettings) -> float: ...
