"""What a range's errors do to the figures of a cut. docs/antenna-figures.md gives each model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from labkit.analysis.antenna.pattern_cut import Cut, Estimate, Floats
from labkit.analysis.budget import Budget, Uncertain

DB_PER_NEPER = 20 / math.log(10)
_MOST_DOUBT = 100.0  # where one of the two fits finds no power at all
_QUADRATURE = 0.21  # the most field that a radian of quadratic phase adds in quadrature, over the peak's
_IN_PHASE = 0.045  # the same in phase, for its square

Terms = Sequence[tuple[Estimate, float]]
"""The estimates that a figure depends on, each with the figure's change for a unit change of it."""


@dataclass(frozen=True, eq=False)
class Drift:
    """Readings at one angle, repeated through a scan. Between them the level is taken to walk at random."""

    time_s: Floats
    level_db: Floats

    def at(self, time_s: Floats) -> Floats:
        """Return how far the level has moved since the first reading."""
        return np.asarray(np.interp(time_s, self.time_s, self.level_db - self.level_db[0]))

    def left_over(self, time_s: Floats, weights: Floats, noise_db: float) -> float:
        """Return the standard uncertainty that the correction leaves in a weighted sum of readings at these times."""
        spans = np.maximum(np.diff(self.time_s), 1e-9)
        rate = np.mean(np.diff(self.level_db) ** 2 / spans)
        which = np.clip(np.searchsorted(self.time_s, time_s) - 1, 0, len(spans) - 1)
        part = np.clip((time_s - self.time_s[which]) / spans[which], 0, 1)
        bridge = (np.minimum.outer(part, part) - np.outer(part, part)) * spans[which] * np.equal.outer(which, which)
        shares = np.bincount(np.append(which, which + 1), np.append(weights * (1 - part), weights * part))
        return math.sqrt(max(rate * (weights @ bridge @ weights), 0.0) + noise_db**2 * (shares @ shares))


class Beam(NamedTuple):
    """The main beam, to which the errors are relative."""

    peak: Estimate
    width_deg: float


@dataclass(frozen=True)
class CutErrors:
    """What is known of a measurement's errors. What is None is listed as not evaluated."""

    noise_db: Callable[[Floats], Floats] | None = None
    """The standard deviation of a reading at each level."""
    linearity: Callable[[Budget, float, float], Uncertain] | None = None
    """The error of the difference between a higher and a lower level."""
    drift: Drift | None = None
    """It must have been taken off the levels already."""
    times_s: Mapping[Cut, Floats] = field(default_factory=dict)
    """When each cut's samples were read, in the order in which they were given. `drift` needs it."""
    resolution_deg: float | None = None
    angle_tolerance_deg: float | None = None
    offsets_deg: Mapping[str, float | None] = field(default_factory=dict)
    """By name, the limits of shifts that are common to the whole cut, and so move no width."""
    scatters_deg: Mapping[str, float | None] = field(default_factory=dict)
    """By name, standard errors of angle that differ from one part of the cut to another."""
    reflectivity_db: float | None = None
    """The stray signal, relative to the peak."""
    edge_phase_rad: float | None = None
    """How far the wave lags at the aperture's edge, as the source is not infinitely far."""
    source_cross_polar_db: float | None = None

    def of(self, budget: Budget, terms: Terms, beam: Beam, floor_db: float, unit: str) -> Uncertain:
        """Return a figure's error, but for the finite distance, whose effect depends on the kind of figure."""
        noise = rounding = floor = 0.0
        times: list[Floats] = []
        weights: list[Floats] = []
        for cut in dict.fromkeys(each.cut for each, _ in terms):
            mine = [(each, by) for each, by in terms if each.cut is cut]
            index = np.concatenate([each.index for each, _ in mine])
            samples, first, which = np.unique(cut.sample[index], return_index=True, return_inverse=True)
            per_db = np.bincount(which, np.concatenate([by * each.per_db for each, by in mine]))
            per_deg = np.bincount(which, np.concatenate([by * each.per_deg for each, by in mine]))
            levels = cut.level_db[index[first]]
            noise = math.hypot(noise, *(per_db * (self.noise_db(levels) if self.noise_db else 1.0)))
            rounding = math.hypot(rounding, *per_deg)
            floor += per_db @ 10 ** ((floor_db - levels) / 10) * DB_PER_NEPER / 2
            if self.drift:
                times.append(self.times_s[cut][samples])
                weights.append(per_db.astype(float))

        error = budget.normal("noise", 0.0, noise if self.noise_db else None, unit=unit)
        if floor:
            error += budget.rectangular("noise floor adding to the level", 0.0, abs(floor), unit=unit)
        error += self._drift(budget, times, weights, unit)
        error += self._linearity(budget, terms, beam)
        step_u = None if self.resolution_deg is None else self.resolution_deg / math.sqrt(12)
        error += rounding * budget.normal("angle read-back resolution", 0.0, step_u, unit="deg")
        for each, by in terms:
            error += by * budget.rectangular("interpolation between steps", 0.0, self._doubt(each))
            error += by * budget.u_shaped("range reflections", 0.0, self._stray(each, beam))
            if abs(turn := float(by * each.per_deg.sum())) > 1e-3 and unit == "deg":
                error += turn * budget.rectangular("angle accuracy", 0.0, self.angle_tolerance_deg, unit="deg")
                for name, u in self.scatters_deg.items():
                    error += turn * budget.normal(name, 0.0, u, unit="deg")
        if abs(shift := float(sum(by * each.per_deg.sum() for each, by in terms))) > 1e-3 and unit == "deg":
            for name, limit in self.offsets_deg.items():
                error += shift * budget.rectangular(name, 0.0, limit, unit="deg")
        return error

    def _doubt(self, each: Estimate) -> float:
        """Noise parts two fits as well, and has its own line, so only what it cannot explain counts."""
        noise = math.hypot(*(each.per_db * self.noise_db(each.cut.level_db[each.index]))) if self.noise_db else 0.0
        return math.sqrt(max(min(each.doubt, _MOST_DOUBT) ** 2 - (2 * noise) ** 2, 0.0))

    def _drift(self, budget: Budget, times: list[Floats], weights: list[Floats], unit: str) -> Uncertain:
        if not self.drift:
            return budget.normal("drift", 0.0, None)
        noise_db = float(self.noise_db(self.drift.level_db[:1])[0]) if self.noise_db else 0.0
        u = self.drift.left_over(np.concatenate(times), np.concatenate(weights), noise_db)
        return budget.normal("drift", 0.0, u, unit=unit)

    def _linearity(self, budget: Budget, terms: Terms, beam: Beam) -> Uncertain:
        lower = [(each, by) for each, by in terms if each is not beam.peak]
        if abs(slope := sum(by * each.per_db.sum() for each, by in lower)) < 1e-6:
            return 0.0
        if self.linearity is None:
            return budget.rectangular("receiver linearity", 0.0, None)
        each = lower[0][0]
        level_db = np.average(each.cut.level_db[each.index], weights=np.abs(each.per_db))
        return float(slope) * self.linearity(budget, beam.peak.value, float(level_db))

    def _stray(self, each: Estimate, beam: Beam) -> float | None:
        """A stray wave ripples the field, at most as fast with angle as the aperture allows."""
        if self.reflectivity_db is None:
            return None
        angles, levels = each.cut.angle_deg[each.index], each.cut.level_db[each.index]
        moves = each.per_db * DB_PER_NEPER * 10 ** ((self.reflectivity_db + beam.peak.value - levels) / 20)
        return float(abs(moves @ np.exp(1j * np.pi * angles / beam.width_deg)))

    def distance_on_width(self, budget: Budget, drop_db: float) -> Uncertain:
        """Return the fraction by which the finite distance may widen a beam, this far down."""
        share = None if self.edge_phase_rad is None else _widening(round(self.edge_phase_rad, 3), drop_db)
        return budget.rectangular("finite distance", 0.0, share)

    def distance_on_level(self, budget: Budget, relative_db: float) -> Uncertain:
        """Return how far the finite distance may raise a level near the main beam."""
        if self.edge_phase_rad is None:
            return budget.rectangular("finite distance", 0.0, None)
        phase, size = self.edge_phase_rad, 10 ** (relative_db / 20)
        rise = math.hypot(1, _QUADRATURE * phase / size) + _IN_PHASE * phase**2 / size
        return budget.rectangular("finite distance", 0.0, 20 * math.log10(rise), unit="dB")

    def source_purity(self, budget: Budget, ratio_db: float) -> Uncertain:
        """Return the error of a cross-polar level this far below the co-polar, which the source also sends."""
        stated = self.source_cross_polar_db
        limit_db = None if stated is None else DB_PER_NEPER * 10 ** ((stated + ratio_db) / 20)
        return budget.u_shaped("source antenna's cross-polarisation", 0.0, limit_db, unit="dB")


@cache
def _widening(edge_phase_rad: float, drop_db: float) -> float:
    """Return the fraction by which quadratic phase widens the beam of a uniformly lit line."""
    x, u = (np.arange(32) + 0.5) / 32, np.linspace(0, 30, 1501)
    widths = []
    for phase in (0.0, edge_phase_rad):
        size = np.abs(np.cos(np.outer(u, x)) @ np.exp(1j * phase * x**2))
        over = size / size.max() - 10 ** (-drop_db / 20)
        last = min(int(np.flatnonzero(over > 0)[-1]), len(u) - 2)
        widths.append(u[last] + (u[1] - u[0]) * over[last] / (over[last] - over[last + 1]))
    return float(abs(widths[1] / widths[0] - 1))
