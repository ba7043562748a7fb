"""The spectrum analyser."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, get_args

import numpy as np

from labkit.errors import InputError, InstrumentError, MeasurementError
from labkit.instruments._steps import Stepwise
from labkit.instruments.base import Floats, Limits
from labkit.instruments.emission import Damage

Detector = Literal["peak", "sample", "rms", "negative-peak", "normal"]

_USUAL_POINTS = 1001
_MOST_SWEEPS = 10_000
_FIRST_BAND_HZ = 3.6e9
_ALIGNMENT_S = 30.0  # an automatic alignment may come before a sweep


@dataclass(frozen=True)
class Trigger:
    """What starts a sweep: an edge at the trigger input, or the signal's own level."""

    source: Literal["external", "video"]
    level_dbm: float | None = None
    """A video trigger's level, which it needs."""
    level_v: float | None = None
    """An external trigger's level; by default 1.4 V, which suits TTL."""
    slope: Literal["rising", "falling"] = "rising"
    delay_s: float = 0.0
    """From the trigger to the sweep's start; in zero span it may be negative."""


@dataclass(frozen=True)
class AnalyzerSettings:
    """One trace; a span of 0 is zero span. None leaves a setting to the instrument, and comes back as its choice."""

    centre_hz: float
    span_hz: float
    rbw_hz: float | None = None
    vbw_hz: float | None = None
    points: int | None = None
    """By default 1001, or the nearest that the model has."""
    reference_dbm: float = 0.0
    attenuation_db: float | None = None
    detector: Detector = "peak"
    sweep_time_s: float | None = None
    sweeps: int = 1
    """Sweeps in one trace. labkit combines them, since an analyser's flags tell only of its last sweep."""
    combine: Literal["average", "max-hold"] = "average"
    """The average is of power, so with the rms detector noise reads true."""
    trigger: Trigger | None = None
    """None runs free."""


@dataclass(frozen=True, eq=False)
class Trace:
    """One trace's levels. A flag is True if it was for any sweep, and None where the instrument cannot tell."""

    x: Floats
    """Frequency in Hz or, in zero span, time in seconds from the sweep's start or its trigger."""
    power_dbm: Floats
    overload: bool | None
    uncalibrated: bool | None
    """The sweep was too fast for its filters, so levels read low."""


class ArmedSweep:
    """A sweep that has been started, or waits for its trigger."""

    def __init__(self, collect: Callable[[float], Trace]) -> None:
        self._collect = collect

    def trace(self, trigger_wait_s: float = 2.0) -> Trace:
        """Return the trace. If no trigger has come, or comes within `trigger_wait_s`, raise MeasurementError."""
        return self._collect(trigger_wait_s)


class SpectrumAnalyzer(Stepwise[AnalyzerSettings]):
    """Takes single sweeps in dBm at its own input."""

    role = "analyzer"
    damage: Damage | None = None
    tolerances: ClassVar = {"centre_hz": 1.0, "span_hz": 2.0}
    limits: Mapping[str, Limits]
    """The range of each numeric setting but centre, span and sweeps."""
    triggers: ClassVar[tuple[str, ...]] = ()
    """The trigger sources that can be used."""
    noise_bandwidth_factor: ClassVar[float] = 1.0645
    """Noise bandwidth over RBW; by default a Gaussian filter's."""
    impulse_bandwidth_factor: ClassVar[float] = 1.505
    """Impulse bandwidth over RBW; by default a Gaussian filter's."""
    level_accuracy_db: ClassVar[float] = 2.0
    """The family's typical bound on an absolute level, over its whole range. It is no calibration of this unit."""
    compression_dbm: ClassVar[float] = -5.0
    """The family's lowest typical 1 dB compression point, as input power less attenuation."""
    _armed: object = None

    def nearest_points(self, points: int) -> int:
        """Return the number of points that this model has nearest to `points`."""
        low, high = self.limits["points"]
        return int(min(max(points, low), high))

    def narrowest_rbw_hz(self) -> float:
        """Return the narrowest filter that the model has without an option."""
        return self.limits["rbw_hz"][0]

    def typical_phase_noise(self, frequency_hz: float) -> list[tuple[float, float]]:
        """Return the model's own phase noise as pairs of offset and dBc/Hz; none if the driver does not know it.

        Above 3.6 GHz the local oscillator is taken to be multiplied, so its noise rises as 20 log of the frequency.
        """
        rise_db = 20 * float(np.log10(max(frequency_hz / _FIRST_BAND_HZ, 1.0)))
        return [(offset_hz, level + rise_db) for offset_hz, level in self._phase_noise().items()]

    def configure(self, settings: AnalyzerSettings) -> AnalyzerSettings:
        """Set up a trace and return the one that the instrument will use."""
        for key, limits in self.limits.items():
            self._check_range(key, getattr(settings, key), limits, whole=key == "points")
        self._check_choice("detector", settings.detector, get_args(Detector))
        self._check_range("sweeps", settings.sweeps, (1, _MOST_SWEEPS), whole=True)
        self._check_choice("combine", settings.combine, ("average", "max-hold"))
        trigger = settings.trigger and self._checked_trigger(settings.trigger, settings.span_hz)
        low_hz, high_hz = self.frequency_limits_hz()
        self._check_range("centre_hz", settings.centre_hz, (max(low_hz, 0.0), high_hz))
        widest_hz = 2 * min(settings.centre_hz - low_hz, high_hz - settings.centre_hz)
        self._check_range("span_hz", settings.span_hz, (0.0, widest_hz))
        asked = replace(settings, points=settings.points or self.nearest_points(_USUAL_POINTS), trigger=trigger)
        self._armed = None

        def read() -> AnalyzerSettings:
            found = trigger and self._read_trigger(asked, trigger)
            return replace(self._read_settings(), sweeps=asked.sweeps, combine=asked.combine, trigger=found)

        return self._set_up(asked, self._apply, read)

    def trace(self, trigger_wait_s: float = 2.0) -> Trace:
        """Take one fresh trace. The caller decides what an overload or an uncalibrated sweep means for it."""
        self._check_range("trigger_wait_s", trigger_wait_s, (0.0, 86400.0))
        with self.link.lock, self.armed() as sweep:
            return sweep.trace(trigger_wait_s)

    @contextmanager
    def armed(self) -> Iterator[ArmedSweep]:
        """Start a sweep, so that the block can cause its trigger and then collect it, once. If not, it is aborted."""
        settings = self._configured()
        token = self._armed = object()

        def collect(trigger_wait_s: float) -> Trace:
            self._check_range("trigger_wait_s", trigger_wait_s, (0.0, 86400.0))
            with self.link.lock:
                if self._armed is not token:
                    raise InputError(f"{self.name}: this sweep was collected, aborted or replaced; arm another")
                trace = self._collect(settings, wait, trigger_wait_s)
                self._armed = None
                return trace

        try:
            with self._safe_on_failure():
                wait = self._begin(settings)
                yield ArmedSweep(collect)
            if self._armed is token:
                self.make_safe()
        finally:
            if self._armed is token:
                self._armed = None

    def _make_safe(self) -> None:
        self._armed = None  # an aborted sweep counts as complete, and would give the trace before it
        super()._make_safe()

    def _checked_trigger(self, trigger: Trigger, span_hz: float) -> Trigger:
        self._check_choice("trigger.source", trigger.source, ("external", "video"))
        self._check_choice("trigger.slope", trigger.slope, ("rising", "falling"))
        if trigger.source not in self.triggers:
            raise InputError(f"{self.name} ({self.identity.model}) cannot take a sweep by {trigger.source} trigger")
        video = trigger.source == "video"
        if video != (trigger.level_dbm is not None) or (video and trigger.level_v is not None):
            raise InputError(f"{self.name}: a video trigger needs level_dbm, and an external one takes only level_v")
        self._check_range("trigger.level_dbm", trigger.level_dbm, (-170.0, 30.0))
        self._check_range("trigger.level_v", trigger.level_v, (-5.0, 5.0))
        self._check_range("trigger.delay_s", trigger.delay_s, (-10.0 if span_hz == 0 else 0.0, 30.0))
        return trigger if video or trigger.level_v is not None else replace(trigger, level_v=1.4)

    def _begin(self, settings: AnalyzerSettings) -> Callable[[float], None]:
        """Start one sweep, and return the function that waits for its end."""
        sweep_s, trigger, clock = settings.sweep_time_s or 0.0, settings.trigger, self.link.clock
        ended = self._start("INIT:IMM")
        started_s = clock.now()

        def wait(trigger_wait_s: float) -> None:
            due_s = max(sweep_s - (clock.now() - started_s), 0.0)
            spare_s = trigger_wait_s + max(trigger.delay_s, 0.0) + 0.5 if trigger else _ALIGNMENT_S
            limit_s = (1.5 if settings.span_hz == 0 else 3) * sweep_s + spare_s
            if ended or self.link.wait(self._ended, expected_s=due_s, limit_s=limit_s):
                clock.sleep(max(started_s + self._least_wait_s(sweep_s) - clock.now(), 0.0))
            elif trigger:
                raise MeasurementError(
                    f"{self.name} saw no {trigger.source} trigger in {trigger_wait_s:g} s. "
                    "Check the signal, and the trigger's level and slope."
                )
            else:
                raise InstrumentError(f"{self.name} did not finish its sweep in {limit_s:.3g} s")

        return wait

    def _collect(self, settings: AnalyzerSettings, wait: Callable[[float], None], trigger_wait_s: float) -> Trace:
        combined, flags = np.zeros(1), []
        for index in range(settings.sweeps):
            (self._begin(settings) if index else wait)(trigger_wait_s)
            power_dbm = self._valid(self._fetch_dbm(), "the trace", "the sweep did not finish", settings.points)
            flags.append(self._read_flags())
            if settings.sweeps > 1:
                power_mw = 10 ** (power_dbm / 10)
                held = settings.combine == "max-hold"
                combined = np.maximum(combined, power_mw) if held else combined + power_mw / settings.sweeps
        if settings.sweeps > 1:
            power_dbm = 10 * np.log10(np.maximum(combined, np.finfo(float).tiny))
        overload, uncalibrated = (None if None in seen else any(seen) for seen in zip(*flags, strict=True))
        return Trace(_axis(settings, power_dbm.size), power_dbm, overload, uncalibrated)

    # Hooks

    @abstractmethod
    def frequency_limits_hz(self) -> Limits:
        """Return the lowest start and the highest stop frequency."""

    @abstractmethod
    def _apply(self, settings: AnalyzerSettings) -> None:
        """Set up one sweep that overwrites the trace, and its trigger."""

    @abstractmethod
    def _read_settings(self) -> AnalyzerSettings: ...

    @abstractmethod
    def _fetch_dbm(self) -> Floats: ...

    def _read_trigger(self, asked: AnalyzerSettings, trigger: Trigger) -> Trigger | None:
        """Read the trigger back. A driver that lists `triggers` must."""
        return None

    def _phase_noise(self) -> Mapping[float, float]:
        """Return the typical dBc/Hz at each offset from a carrier near 1 GHz."""
        return {}

    def _least_wait_s(self, sweep_time_s: float) -> float:
        """Return how long to leave a sweep even if it is reported complete."""
        return 0.0

    def _read_flags(self) -> tuple[bool | None, bool | None]:
        """Return whether the last sweep was overloaded, and whether it was uncalibrated."""
        return None, None


def _axis(settings: AnalyzerSettings, points: int) -> Floats:
    if settings.span_hz == 0:
        delay_s = settings.trigger.delay_s if settings.trigger else 0.0
        return delay_s + np.linspace(0.0, settings.sweep_time_s or 0.0, points)
    if points == 1:
        return np.array([settings.centre_hz], dtype=np.float64)
    return settings.centre_hz + np.linspace(-0.5, 0.5, points) * settings.span_hz
