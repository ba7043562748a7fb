"""An oscillator's fractional frequency error, as a random process in clock time."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from labkit.schema import Schema
from labkit.sim.signal import Signal
from labkit.sim.world import Reals, World
from labkit.units import Ratio

_SPACING = 4.0
_LAGS_S = 1e-6 * _SPACING ** np.arange(22)[:, None]
_CHUNK = 4096


class Stability(Schema):
    """Each noise is given as its own Allan deviation at 1 s."""

    white_fm: Ratio = Field(default=0.0, ge=0, le=1e-4)
    flicker_fm: Ratio = Field(default=0.0, ge=0, le=1e-4)
    random_walk_fm: Ratio = Field(default=0.0, ge=0, le=1e-6)
    drift_per_day: Ratio = Field(default=0.0, ge=-1e-2, le=1e-2)


class Wander:
    """One history, read forwards through gates of any length.

    Flicker noise is a sum of first-order processes of equal variance, whose time constants run from 1 µs to 50 days.
    Each is averaged over the gate exactly, so the history does not depend on a step of simulation.
    """

    def __init__(self, world: World, name: str) -> None:
        self._world, self._rng = world, world.rng(f"wander {name}")
        self._origin = self._time = world.clock.now()
        self._flicker = self._rng.normal(size=_LAGS_S.shape)
        self._walk = 0.0

    def means(self, figures: Stability, start: float, gate_s: float, step_s: float, count: int) -> Reals:
        """Return the mean error over `count` gates, the first at `start` and each `step_s` after the last."""
        middles = start - self._origin + gate_s / 2 + step_s * np.arange(count)
        errors = figures.drift_per_day / 86400 * middles
        if not self._world.noise or not count:
            return errors
        errors += figures.white_fm / math.sqrt(gate_s) * self._rng.normal(size=count)
        gaps = np.full(count, max(step_s - gate_s, 0.0))
        gaps[0] = max(start - self._time, 0.0)
        self._time = max(self._time, start + (count - 1) * step_s + gate_s)
        if figures.flicker_fm:
            # S(f) = h/f has an Allan variance of 2·ln2·h, and a variance of h·ln(spacing) for each process.
            size = figures.flicker_fm * math.sqrt(math.log(_SPACING) / (2 * math.log(2)))
            for first in range(0, count, _CHUNK):
                errors[first : first + _CHUNK] += size * self._flicker_means(gaps[first : first + _CHUNK], gate_s)
        if figures.random_walk_fm:
            errors += figures.random_walk_fm * math.sqrt(3) * self._walk_means(gaps, gate_s)
        return errors

    def _flicker_means(self, gaps: Reals, gate_s: float) -> Reals:
        x, kept = gate_s / _LAGS_S, np.exp(-gaps / _LAGS_S)
        in_gap, in_gate, within = self._rng.normal(size=(3, *kept.shape))
        in_gap *= np.sqrt(-np.expm1(-2 * gaps / _LAGS_S))
        # The value at each gate's end is decay·(that at the last) + noise, solved by doubling.
        decay = kept * np.exp(-x)
        ends = np.exp(-x) * in_gap + np.sqrt(-np.expm1(-2 * x)) * in_gate
        ends[:, :1] += decay[:, :1] * self._flicker
        shift = 1
        while shift < len(gaps):
            ends[:, shift:] += decay[:, shift:] * ends[:, :-shift]
            decay[:, shift:] = decay[:, shift:] * decay[:, :-shift]
            shift *= 2
        starts = kept * np.hstack([self._flicker, ends[:, :-1]]) + in_gap
        self._flicker = ends[:, -1:]
        weight = np.tanh(x / 2) / x
        variance = np.where(x < 1e-3, x / 6, 2 * (1 - 2 * weight) / x)
        return np.asarray((weight * (starts + ends) + np.sqrt(variance) * within).sum(axis=0))

    def _walk_means(self, gaps: Reals, gate_s: float) -> Reals:
        in_gap, in_gate, within = self._rng.normal(size=(3, len(gaps)))
        in_gate *= math.sqrt(gate_s)
        ends = self._walk + np.cumsum(np.sqrt(gaps) * in_gap + in_gate)
        self._walk = float(ends[-1])
        return np.asarray(ends - in_gate / 2 + math.sqrt(gate_s / 12) * within)


@dataclass(frozen=True)
class WanderingSignal(Signal):
    """A carrier whose frequency wanders about `frequency_hz`, by too little for anything but a counter to see."""

    wander: tuple[Wander, Stability] | None = None
