"""The signal generator."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

from labkit.errors import InputError, MeasurementError
from labkit.instruments._steps import Stepwise
from labkit.instruments.base import Limits
from labkit.instruments.emission import Emission, watts
from labkit.instruments.emitter import Emitter
from labkit.scpi import number


@dataclass(frozen=True)
class Pulse:
    """Free-running pulse modulation."""

    width_s: float
    period_s: float


@dataclass(frozen=True)
class Am:
    """Amplitude modulation by a sine."""

    depth: float
    """From 0 to 1. The envelope peaks 20 log10(1 + depth) dB above the carrier, and that counts for the ceiling."""
    rate_hz: float


@dataclass(frozen=True)
class Fm:
    """Frequency modulation by a sine."""

    deviation_hz: float
    """The peak deviation."""
    rate_hz: float


@dataclass(frozen=True)
class SourceSettings:
    """A carrier and its modulation. The level is the carrier's at the connector, on the pulse top."""

    frequency_hz: float
    power_dbm: float
    pulse: Pulse | None = None
    am: Am | None = None
    fm: Fm | None = None


class Source(Emitter[SourceSettings], Stepwise[SourceSettings]):
    """Gives a CW or modulated carrier. Whenever RF goes on or changes, an unlevelled output is a MeasurementError."""

    role = "source"
    tolerances: ClassVar = {"frequency_hz": 1.0, "power_dbm": 0.1}
    pulse_limits_s: ClassVar[Limits]
    power_limits_dbm: ClassVar[Limits]
    rate_limits_hz: ClassVar[Limits] = (0.1, 1e6)

    def configure(self, settings: SourceSettings) -> SourceSettings:
        """Set the carrier, with every other modulation off. Inside `rf_on` RF stays on; outside it is left off."""
        self._check_range("power_dbm", settings.power_dbm, self.power_limits_dbm)
        if am := settings.am:
            self._check_range("am.depth", am.depth, (0.0, 1.0))
            self._check_range("am.rate_hz", am.rate_hz, self.rate_limits_hz)
        if fm := settings.fm:
            self._check_range("fm.deviation_hz", fm.deviation_hz, (0.0, 320e6))
            self._check_range("fm.rate_hz", fm.rate_hz, self.rate_limits_hz)
        super()._check_ceiling(settings.power_dbm + _crest_db(settings))
        if pulse := settings.pulse:
            self._check_range("pulse.width_s", pulse.width_s, self.pulse_limits_s)
            self._check_range("pulse.period_s", pulse.period_s, self.pulse_limits_s)
            if pulse.width_s >= pulse.period_s:
                raise InputError(f"{self.name}: the pulse's width must be less than its period")
        self._check_range("frequency_hz", settings.frequency_hz, self.frequency_limits_hz())
        self._check_paths(self._emission(settings, settings.power_dbm))
        if self._emitting:
            self._check_passage(self.settings, settings)
        return self._set_up(settings, self._apply, lambda: self._read_settings(settings))

    def _check_ceiling(self, level_dbm: float) -> None:
        super()._check_ceiling(level_dbm + (_crest_db(self.settings) if self.settings else 0.0))

    def _emission(self, settings: SourceSettings | None, level_dbm: float) -> Emission:
        if settings is None:
            remark = f"{self.name} is not set up, so any frequency and full AM are allowed for: call configure()."
            return Emission(watts(level_dbm), am_depth=1.0, remark=remark)
        steady = Emission(watts(level_dbm), (settings.frequency_hz,) * 2, settings.am.depth if settings.am else 0.0)
        if not (pulse := settings.pulse):
            return steady
        if self._levels_on_cw(pulse):
            return replace(steady, remark=f"{self.name} may send CW while it levels such pulses, so they count as CW.")
        return replace(steady, width_s=pulse.width_s, duty=pulse.width_s / pulse.period_s)

    def _check_passage(self, old: SourceSettings | None, new: SourceSettings) -> None:
        """With RF on, settings change one by one at the lower level, so each mixture of old and new must be safe."""
        remark = "That is while the settings change with RF on: switch it off for the change."
        ends = [self._emission(each, min(new.power_dbm, (old or new).power_dbm)) for each in (old, new)]
        depth = max(end.am_depth for end in ends)
        for tuned in ends:
            for pulsed in ends:
                self._check_paths(replace(pulsed, band_hz=tuned.band_hz, am_depth=depth, remark=remark))

    def _check_output(self) -> None:
        self._settle()
        if self.unlevelled():
            raise MeasurementError(f"{self.name} is unlevelled: it cannot give this level here. Lower the power.")

    # For drivers

    def _passing_dbm(self, settings: SourceSettings) -> float:
        """Return the level to hold while the rest changes, so that neither old nor new signal comes out too strong."""
        return min(settings.power_dbm, self._level_dbm()) if self._emitting else settings.power_dbm

    def _unwanted(self, settings: SourceSettings) -> dict[str, str]:
        """Return the state that has every other modulation off."""
        kinds = {"PULM": settings.pulse, "AM": settings.am, "FM": settings.fm, "PM": None}
        return {f"{kind}:STAT": "0" for kind, wanted in kinds.items() if not wanted}

    def _pulse_timing(self, pulse: Pulse, *, width: str, period: str) -> list[str]:
        """Return both commands, in the order that keeps the width below the period at every step."""
        timing = [f"{width} {number(pulse.width_s)}", f"{period} {number(pulse.period_s)}"]
        return timing[::-1] if pulse.period_s > self.link.query_number(f"{period}?") else timing

    def _read_if_on(self, state: str, first: str, second: str) -> tuple[float, float] | None:
        """Return a modulation's two numbers, or None if it is off."""
        on, one, other = self.link.query_numbers(state, first, second)
        return (one, other) if on else None

    # Hooks

    def _levels_on_cw(self, pulse: Pulse) -> bool:
        """Say whether the instrument may send CW at the set level to level these pulses."""
        return False

    @abstractmethod
    def frequency_limits_hz(self) -> Limits:
        """Return the lowest and highest frequency."""

    @abstractmethod
    def unlevelled(self) -> bool | None:
        """Say whether the output falls short of the level set; None if the instrument cannot tell."""

    @abstractmethod
    def _apply(self, settings: SourceSettings) -> None: ...

    @abstractmethod
    def _read_settings(self, asked: SourceSettings) -> SourceSettings: ...

    @abstractmethod
    def _settle(self) -> None:
        """Return when frequency and level have settled."""


def _crest_db(settings: SourceSettings) -> float:
    return 20 * math.log10(1 + settings.am.depth) if settings.am else 0.0
