"""A power sensor as RF sees it: its reflection, its calibration factor, its lag, and what destroys it."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from labkit.schema import Schema
from labkit.sim.parts.kind import Site
from labkit.sim.signal import Signal
from labkit.sim.watch import Watch
from labkit.sim.world import Complexes, Reals
from labkit.theory.bolometers import calibration_factor
from labkit.units import Hertz, Ratio, Seconds, Unit, Watts, format_quantity

Joules = Annotated[float, Unit("J")]
_ERROR_TURN_HZ = 10e9  # the calibration factor's error is unrelated between frequencies π/2 times this far apart


class Point(Schema):
    """One line of a certificate. What it leaves out is the mount's own figure."""

    frequency: Hertz = Field(gt=0)
    calibration_factor: Ratio | None = Field(default=None, gt=0, le=1.5)
    efficiency: Ratio | None = Field(default=None, gt=0, le=1.5)
    uncertainty: Ratio | None = Field(default=None, ge=0, le=0.2)
    swr: Ratio | None = Field(default=None, ge=1, le=100)

    @model_validator(mode="after")
    def _one_of_them(self) -> Self:
        if self.calibration_factor and self.efficiency:
            raise ValueError("give calibration_factor or efficiency, not both")
        return self


class BurnOut(Schema):
    """The incident levels that destroy a sensor."""

    average: Watts = Field(default=30e-3, gt=0)
    peak: Watts = Field(default=200.0, gt=0)
    energy: Joules = Field(default=10e-6, gt=0)
    window: Seconds = Field(default=100e-6, gt=0)
    """Of a longer pulse, only this much counts towards `energy`: the rest has time to flow away."""


class SensorFigures(Schema):
    """What a sensor's label states. The truth is drawn from it."""

    calibration_factor: Ratio = Field(default=0.97, gt=0, le=1.5)
    efficiency: Ratio | None = Field(default=None, gt=0, le=1.5)
    """The effective efficiency. If it is given, the calibration factor follows from it and the SWR."""
    uncertainty: Ratio = Field(default=0.0, ge=0, le=0.2)
    """Of the calibration factor, with k = 2."""
    swr: Ratio = Field(default=1.0, ge=1, le=100)
    table: list[Point] = Field(default=[], max_length=1000)
    band: tuple[Hertz, Hertz] = (10e6, 18e9)
    time_constant: Seconds = Field(default=35e-3, gt=0)
    burn_out: BurnOut = BurnOut()

    @model_validator(mode="after")
    def _frequencies_ascend(self) -> Self:
        if not 0 < self.band[0] < self.band[1]:
            raise ValueError("band must give two frequencies above zero, the lower first")
        if any(a.frequency >= b.frequency for a, b in pairwise(self.table)):
            raise ValueError("the table's frequencies must ascend")
        return self


@dataclass
class Condition:
    """What a sensor carries from one moment to the next."""

    time: float
    sensed_w: float | None = None
    """Incident power times calibration factor, as far as the lag has let it in. None before time first passes."""
    load_w: float | None = None
    """Incident power, through the same lag."""
    damage: str | None = None
    """What burnt it out."""


class Sensor:
    """The true sensor on a port. Its owner calls `run_to` before anything in the world changes."""

    def __init__(self, figures: SensorFigures, site: Site, port: str, condition: Condition | None = None) -> None:
        self.figures, self.site, self.port = figures, site, port
        self.condition = condition or Condition(site.world.clock.now())
        self._watch = Watch(site.world, port)
        points = figures.table or [Point(frequency=figures.band[0])]
        self._grid_hz = [point.frequency for point in points]
        self._rhos = [1 - 2 / ((point.swr or figures.swr) + 1) for point in points]
        self._spreads = [(figures.uncertainty if p.uncertainty is None else p.uncertainty) / 2 for p in points]
        self._factors = []
        for point, rho in zip(points, self._rhos, strict=True):
            efficiency = point.efficiency or figures.efficiency
            derived = float(calibration_factor(efficiency, rho)) if efficiency else figures.calibration_factor
            self._factors.append(point.calibration_factor or derived)

    def stated_factor(self, frequency_hz: ArrayLike) -> Reals:
        """Return the calibration factor as the label gives it: straight between its points, and level beyond."""
        return np.asarray(np.interp(np.asarray(frequency_hz, dtype=np.float64), self._grid_hz, self._factors))

    def label(self, frequency_hz: float) -> dict[str, float]:
        """Return the stated calibration factor, its uncertainty and the SWR."""
        spread, rho = (float(np.interp(frequency_hz, self._grid_hz, line)) for line in (self._spreads, self._rhos))
        factor, swr = float(self.stated_factor(frequency_hz)), round((1 + rho) / (1 - rho), 12)
        return {"calibration_factor": factor, "uncertainty": 2 * spread, "swr": swr}

    def true_factor(self, frequency_hz: ArrayLike) -> Reals:
        """Return the true calibration factor. At each frequency in band, its error is normal and as stated."""
        f, (low, high) = np.asarray(frequency_hz, dtype=np.float64), self.figures.band
        first, second = (self.site.deviate(f"factor {n}", normal=True) for n in (1, 2))
        error = first * np.cos(f / _ERROR_TURN_HZ) + second * np.sin(f / _ERROR_TURN_HZ)
        factor = np.maximum(self.stated_factor(f) + error * np.interp(f, self._grid_hz, self._spreads), 0.0)
        return np.asarray(factor * (np.minimum(f / low, 1.0) * high / np.maximum(f, high)) ** 2)

    def reflection(self, frequency_hz: ArrayLike, step: float = 0.0) -> Complexes:
        """Return the true reflection. `step` is the element's own, against the resistance that it was matched at."""
        f = np.asarray(frequency_hz, dtype=np.float64)
        own = np.interp(f, self._grid_hz, self._rhos) * np.exp(1j * np.pi * self.site.deviate("phase"))
        step = 1.0 if self.condition.damage else step
        return np.asarray((own + step) / (1 + own * step), dtype=np.complex128)

    def sensed_w(self, step: float = 0.0) -> float:
        """Return what it senses at its own present time."""
        held = self.condition.sensed_w
        return self._targets(self._signals(), step)[0] if held is None else held

    def run_to(self, time: float, step: float = 0.0) -> float:
        """Follow the RF that now arrives until `time`, and return the energy sensed on the way."""
        state, lag = self.condition, self.figures.time_constant
        if (span := time - state.time) <= 0:
            return 0.0
        signals = self._signals()
        sensed, load = self._targets(signals, step)
        sensed_gap, load_gap = _gap(state.sensed_w, sensed), _gap(state.load_w, load)
        left = math.exp(-span / lag)
        state.time, state.sensed_w, state.load_w = time, sensed + sensed_gap * left, load + load_gap * left
        state.damage = state.damage or self._damage(signals, state.load_w)
        return sensed * span - sensed_gap * lag * math.expm1(-span / lag)

    def renew(self) -> None:
        """Put in a sound sensor with the same figures and errors."""
        self.site.world.settle()
        self.condition.damage = None
        self.condition.sensed_w = self.condition.load_w = 0.0

    def _signals(self) -> list[Signal]:
        return self._watch.incident()

    def _targets(self, signals: list[Signal], step: float) -> tuple[float, float]:
        sensed = load = 0.0
        for signal in signals:
            f, power = signal.frequency_hz, signal.mean_power_w
            load += power
            if not self.condition.damage:
                share = (1 - abs(self.reflection(f, step)) ** 2) / (1 - abs(self.reflection(f)) ** 2) if step else 1.0
                sensed += power * float(self.true_factor(f) * share)
        return sensed, load

    def _damage(self, signals: list[Signal], load_w: float) -> str | None:
        limits, peak_w, energy_j = self.figures.burn_out, 0.0, 0.0
        for signal in signals:
            top_w, period_s = signal.power_w, math.inf
            if shape := signal.modulation:
                top_w *= float(np.abs(shape.envelope(shape.outline_s())).max()) ** 2
                period_s = shape.period_s
            peak_w += top_w
            if math.isfinite(period_s):
                energy_j += min(signal.mean_power_w * period_s, top_w * limits.window)
        for what, level, limit, unit in (
            ("peak power", peak_w, limits.peak, "W"),
            ("pulse energy", energy_j, limits.energy, "J"),
            ("average power", load_w, limits.average, "W"),
        ):
            if level > limit:
                return f"{what} of {format_quantity(level, unit, 3)}, over {format_quantity(limit, unit, 3)}"
        return None


def _gap(held: float | None, target: float) -> float:
    return held - target if held is not None and math.isfinite(held) else 0.0
