"""The spectrum analyser."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, get_args

import numpy as np

from labkit.instruments.base import Floats, Instrument, Limits

Detector = Literal["peak", "sample", "rms", "negative-peak", "normal"]


@dataclass(frozen=True)
class AnalyzerSettings:
    """One sweep; a span of 0 is zero span. None leaves a setting to the instrument, and comes back as its choice."""

    centre_hz: float
    span_hz: float
    rbw_hz: float | None = None
    vbw_hz: float | None = None
    points: int = 1001
    reference_dbm: float = 0.0
    attenuation_db: float | None = None
    detector: Detector = "peak"
    sweep_time_s: float | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """One sweep's levels. A flag is None where the instrument cannot tell."""

    x: Floats
    """Frequency in Hz or, in zero span, time in seconds."""
    power_dbm: Floats
    overload: bool | None
    uncalibrated: bool | None
    """The sweep was too fast for its filters, so levels read low."""


class SpectrumAnalyzer(Instrument[AnalyzerSettings]):
    """Takes single, free-running sweeps in dBm at its own input."""

    role = "analyzer"
    tolerances: ClassVar = {"centre_hz": 1.0, "span_hz": 2.0}
    limits: ClassVar[dict[str, Limits]]
    """The range of each numeric setting but centre and span."""

    def configure(self, settings: AnalyzerSettings) -> AnalyzerSettings:
        """Set up a sweep and return the one that the instrument will use."""
        for key, limits in self.limits.items():
            self._check_range(key, getattr(settings, key), limits, whole=key == "points")
        self._check_choice("detector", settings.detector, get_args(Detector))
        low_hz, high_hz = self.frequency_limits_hz()
        self._check_range("centre_hz", settings.centre_hz, (max(low_hz, 0.0), high_hz))
        widest_hz = 2 * min(settings.centre_hz - low_hz, high_hz - settings.centre_hz)
        self._check_range("span_hz", settings.span_hz, (0.0, widest_hz))
        return self._set_up(settings, self._apply, self._read_settings)

    def trace(self) -> Trace:
        """Take one fresh sweep. The caller decides what an overload or an uncalibrated sweep means for it."""
        settings = self._configured()
        assert settings.sweep_time_s is not None
        with self.link.lock:
            with self._safe_on_failure():
                self._sweep(settings.sweep_time_s)
            power_dbm = self._valid(self._fetch_dbm(), "the trace", "the sweep did not finish", settings.points)
            overload, uncalibrated = self._read_flags()
        if settings.span_hz == 0:
            x = np.linspace(0.0, settings.sweep_time_s, settings.points)
        elif settings.points == 1:
            x = np.array([settings.centre_hz], dtype=np.float64)
        else:
            x = settings.centre_hz + np.linspace(-0.5, 0.5, settings.points) * settings.span_hz
        return Trace(x, power_dbm, overload, uncalibrated)

    # Hooks

    @abstractmethod
    def frequency_limits_hz(self) -> Limits:
        """Return the lowest start and the highest stop frequency."""

    @abstractmethod
    def _apply(self, settings: AnalyzerSettings) -> None: ...

    @abstractmethod
    def _read_settings(self) -> AnalyzerSettings: ...

    @abstractmethod
    def _sweep(self, sweep_time_s: float) -> None: ...

    @abstractmethod
    def _fetch_dbm(self) -> Floats: ...

    def _read_flags(self) -> tuple[bool | None, bool | None]:
        """Return whether the last sweep was overloaded, and whether it was uncalibrated."""
        return None, None
