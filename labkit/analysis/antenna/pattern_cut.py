"""One cut of an antenna's pattern, and the places on it between the readings: summits, dips and crossings."""

import math
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike, NDArray

from labkit.errors import MeasurementError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

LOBE_DB = 1.0
"""How far a lobe must stand above the dips beside it, so that ripple and noise make none."""
_CROWN_DB, _CROWN_DEG, _FLANK_DB = 0.5, 10.0, 12.0
_CROWN_NOISES, _DEEPEST_CROWN_DB = 60.0, 4.0
_EDGE_DB, _DIP_DB = 0.2, 3.0  # on a fine grid, the readings within this of a crossing or a dip are fitted
_FIELD, _POWER = 20.0, 10.0
_DEEPEST_DB = 300.0


def wrap_deg(angle_deg: float) -> float:
    """Return the same direction, above −180° and up to 180°.

    >>> wrap_deg(350.0), wrap_deg(-180.0)
    (-10.0, 180.0)
    """
    return 180 - (180 - angle_deg) % 360


@dataclass(frozen=True, eq=False)
class Estimate:
    """An angle or a level that is fitted to a few readings, and how it moves with each of them."""

    value: float
    cut: "Cut"
    index: Indices
    per_db: Floats
    per_deg: Floats
    doubt: float = 0.0
    """How far a fit of another degree lies from it."""


@dataclass(frozen=True)
class Place:
    """A summit or a dip."""

    angle: Estimate
    level: Estimate | None
    """None where the fit falls to no power at all."""


@dataclass(frozen=True, eq=False)
class Cut:
    """Levels at ascending angles that run through the main beam without a seam."""

    angle_deg: Floats
    level_db: Floats
    closed: bool
    """It goes right round. Its angles then span two turns, the peak in the middle."""
    sample: Indices
    """Which of the given samples each is; for repeats of a direction, one of them."""
    chosen: int | None = None
    """The highest sample of the main beam, where that was chosen among equal lobes."""

    @classmethod
    def from_samples(cls, angle_deg: ArrayLike, level_db: ArrayLike) -> Self:
        """Put samples in order, whatever their order, spacing or turn. Repeats are averaged, and NaN left out."""
        angles, levels = np.asarray(angle_deg, dtype=float), np.asarray(level_db, dtype=float)
        if angles.ndim != 1 or angles.shape != levels.shape:
            raise MeasurementError(f"a cut needs one level for each angle, not {levels.shape} for {angles.shape}")
        read = np.flatnonzero(np.isfinite(angles) & (levels < np.inf))
        if len(read) < 3 or levels[read].max() == -np.inf:
            raise MeasurementError("a pattern needs a level in at least three directions")
        levels = np.maximum(levels[read], levels[read].max() - _DEEPEST_DB)
        directions, levels, first = _merge_repeats(angles[read], levels)
        if len(directions) < 3:
            raise MeasurementError(f"a pattern needs at least three directions, not {len(directions)}")
        gaps = np.diff(directions, append=directions[0] + 360)
        widest, next_widest = np.sort(gaps)[[-1, -2]]
        count, closed = len(directions), bool(widest < 90 and widest <= max(1.5 * next_widest, 4 * np.median(gaps)))
        index = levels.argmax() + np.arange(-count + 1, count) if closed else gaps.argmax() + 1 + np.arange(count)
        angles, levels = directions[index % count] + 360 * (index // count), levels[index % count]
        peak_deg = angles[count - 1 if closed else levels.argmax()]
        return cls(angles + (wrap_deg(peak_deg) - peak_deg), levels, closed, read[first][index % count])

    @property
    def top(self) -> int:
        """The index of the main beam's highest sample."""
        if self.chosen is not None:
            return self.chosen
        return len(self.angle_deg) // 2 if self.closed else int(self.level_db.argmax())

    def about(self, index: int) -> Self:
        """Return the same cut with the lobe at this sample as its main beam."""
        peak_deg = self.angle_deg[index]
        angles = self.angle_deg + (wrap_deg(peak_deg) - peak_deg)
        if not self.closed:
            return replace(self, angle_deg=angles, chosen=index)
        count = self.top + 1
        turn, at = np.divmod(index + np.arange(-count + 1, count), count)
        return replace(self, angle_deg=angles[at] + 360 * turn, level_db=self.level_db[at], sample=self.sample[at])

    def summit(self, index: int) -> tuple[float, float]:
        """Return the angle and level of the lobe at this sample."""
        angle, level = self.lobe(index)
        return angle.value, level.value

    def lobe(self, index: int, noise_db: float = 0.0) -> tuple[Estimate, Estimate]:
        """Return the angle and level of the lobe at this sample, from a polynomial fitted to the field round it.

        The noisier its readings, the further down the lobe the fit goes, or noise would hide its curvature.
        """
        depth_db = min(max(_CROWN_DB, _CROWN_NOISES * noise_db), _DEEPEST_CROWN_DB)
        angles, levels = self.angle_deg - self.angle_deg[index], self.level_db - self.level_db[index]
        left, right = (_crown(side * angles[index::side], levels[index::side], depth_db) for side in (-1, 1))
        if left and right:
            place = self._turning(index, left, right, _FIELD, noise_db)
            if place.level:
                return place.angle, place.level
        at, one, none = np.array([index]), np.ones(1), np.zeros(1)
        return (
            Estimate(float(self.angle_deg[index]), self, at, none, one, self.step_deg((self.angle_deg[index],) * 2)),
            Estimate(float(self.level_db[index]), self, at, one, none),
        )

    def dip(self, index: int, clear_db: float) -> Place:
        """Return the dip at this sample. Its power is fitted, as the field has a corner there, up to `clear_db`."""
        rim_db = max(self.level_db[index] + _DIP_DB, clear_db)
        left, right = (
            min(max(_leading(side < rim_db), 2), len(side) - 1)
            for side in (self.level_db[index::-1], self.level_db[index:])
        )
        return self._turning(index, left, right, _POWER)

    def _turning(self, index: int, left: int, right: int, scale: float, noise_db: float = 0.0) -> Place:
        sign, near = (1 if scale == _FIELD else -1), np.arange(index - left, index + right + 1)
        fit = _Fit(self, near, min(left + right, 4), scale)
        place = fit.turning(sign)
        # Noise may flatten a quartic's top, and its summit then wanders. A true lobe's fourth term is positive.
        if left + right >= 4 and -4 < fit.in_noises(noise_db)[4] < 0:
            place = replace(place, angle=_Fit(self, near, 3, scale).turning(sign).angle)
        if len(near) > 3:
            rival = (near, min(left + right, 6)) if len(near) > 5 else (index + np.arange(-1, 2), 2)
            finer = _Fit(self, *rival, scale)
            other = finer.turning(sign)
            # Terms that only follow the noise can put a summit anywhere, and tell nothing of the lobe.
            idle = len(near) > 5 and (np.abs(finer.in_noises(noise_db)[5:]) < 4).all()
            angle_doubt = 0.0 if idle else abs(other.angle.value - place.angle.value)
            level_doubt = abs(other.level.value - place.level.value) if other.level and place.level else math.inf
        else:  # there is no fit of lower degree, so the reading itself must serve
            angle_doubt = abs(self.angle_deg[index] - place.angle.value)
            level_doubt = abs(self.level_db[index] - place.level.value) if place.level else math.inf
        return Place(replace(place.angle, doubt=angle_doubt), place.level and replace(place.level, doubt=level_doubt))

    def crossing(self, level_db: float, side: int) -> Estimate | None:
        """Return the first angle to the left (−1) or right (+1) of the peak at which the cut falls to this level."""
        outward = np.arange(self.top, len(self.level_db)) if side > 0 else np.arange(self.top, -1, -1)
        over = self.level_db[outward] - level_db
        if not 0 < (past := _leading(over > 0)) < len(over):
            return None
        # Three readings each way, unless a null comes first; on a fine grid, enough to average the noise.
        falling = np.append(np.diff(over) < 0, False)
        before = max(min(past, 3), _leading(over[past - 1 :: -1] < _EDGE_DB))
        after = max(min(_leading(falling[past:]), 3), _leading(over[past:] > -_EDGE_DB), 1)
        near = np.sort(outward[past - before : past + after])
        (inner, outer), (high, low) = self.angle_deg[outward[past - 1 : past + 1]], over[past - 1 : past + 1]
        straight = inner + (outer - inner) * high / (high - low)
        pair = np.sort(outward[past - 1 : past + 1])
        degree = len(near) - 1 if len(near) <= 6 else 3
        fewer = np.sort(outward[past - min(before, 2) : past + min(after, 2)]) if len(near) in (5, 6) else pair
        fits = [(near, degree), (near, 2) if len(near) > 6 else (fewer, len(fewer) - 1), (pair, 1)]
        found = (_Fit(self, at, n, _FIELD).crossing(level_db, straight, side) for at, n in fits)
        best, *others = islice(filter(None, found), 2)
        return replace(best, doubt=abs(best.value - (others[0].value if others and len(near) > 2 else straight)))

    def level_at(self, angle_deg: float) -> Estimate | None:
        """Return the level in a direction, or None if the scan does not pass it."""
        middle = (self.angle_deg[0] + self.angle_deg[-1]) / 2
        angle_deg = middle + wrap_deg(angle_deg - middle)
        if not self.angle_deg[0] - 1e-6 <= angle_deg <= self.angle_deg[-1] + 1e-6:
            return None
        after = int(np.clip(np.searchsorted(self.angle_deg, angle_deg), 1, len(self.angle_deg) - 1))
        pair, near = np.array([after - 1, after]), np.arange(max(after - 2, 0), min(after + 2, len(self.angle_deg)))
        gaps, away = np.diff(self.angle_deg[near]), np.abs(self.angle_deg[pair] - angle_deg)
        if away.sum() > 5 * np.median(gaps) and away.min() > np.median(gaps):
            return None
        straight = _Fit(self, pair, 1, _POWER).level(angle_deg)
        # Power varies twice as fast as the field, so a cubic falls short. More readings serve only if there is no gap.
        wider = np.arange(max(after - 3, 0), min(after + 3, len(self.angle_deg)))
        steps = np.diff(self.angle_deg[wider])
        fits = (_Fit(self, at, len(at) - 1, _POWER) for at in (wider, near)[int(steps.max() > 4 * steps.min()) :])
        best = next(filter(None, (fit.level(angle_deg) for fit in fits)), None)
        if best and straight:
            return replace(best, doubt=abs(best.value - straight.value))
        return straight and replace(straight, doubt=float(np.ptp(self.level_db[pair])))

    def step_deg(self, edges: tuple[float, float]) -> float:
        """Return the widest step between the samples that span these angles."""
        first, last = np.searchsorted(self.angle_deg, edges[0]), np.searchsorted(self.angle_deg, edges[1], "right")
        return float(np.diff(self.angle_deg[max(first - 1, 0) : last + 1]).max())


class _Fit:
    """A polynomial fitted to the field or the power of some samples. It is linear in them, which gives the weights."""

    def __init__(self, cut: Cut, index: Indices, degree: int, scale: float) -> None:
        angles, levels = cut.angle_deg[index], cut.level_db[index]
        self._cut, self._index, self._degree, self._scale = cut, index, degree, scale
        self._middle, self._half, self._top_db = (angles[0] + angles[-1]) / 2, np.ptp(angles) / 2, levels.max()
        x, self._y = (angles - self._middle) / self._half, 10 ** ((levels - self._top_db) / scale)
        powers = np.vander(x, degree + 1, increasing=True)
        self._solve = np.linalg.inv(powers) if len(x) == degree + 1 else np.linalg.pinv(powers)
        self._terms = self._solve @ self._y
        self._slope = self._terms[1:] * np.arange(1, degree + 1)
        self._slopes = polynomial.polyval(x, self._slope) / self._half

    def _estimate(self, value: float, per_sample: Floats) -> Estimate:
        per_db = per_sample * self._y * math.log(10) / self._scale
        return Estimate(float(value), self._cut, self._index, per_db, -per_sample * self._slopes)

    def _weights(self, x: float) -> Floats:
        return np.asarray(x ** np.arange(self._degree + 1) @ self._solve)

    def level(self, angle_deg: float) -> Estimate | None:
        weights = self._weights((angle_deg - self._middle) / self._half)
        if (y := weights @ self._y) <= 0:
            return None
        return self._estimate(self._top_db + self._scale * math.log10(y), weights * self._scale / math.log(10) / y)

    def in_noises(self, noise_db: float) -> Floats:
        """Return each term over its standard uncertainty, if the highest reading has this noise."""
        u = np.linalg.norm(self._solve, axis=1) * noise_db * math.log(10) / self._scale
        return np.asarray(self._terms / u if noise_db else np.full(len(u), np.inf))

    def turning(self, sign: int) -> Place:
        turns = np.clip(polynomial.polyroots(self._slope).real, -1, 1)
        inside = turns[np.abs(turns) < 1]
        x = max(inside if len(inside) else turns, key=lambda x: sign * polynomial.polyval(x, self._terms), default=0.0)
        powers = np.arange(1, self._degree + 1)
        tilt = (powers * x ** (powers - 1)) @ self._solve[1:]
        bend = max(-sign * polynomial.polyval(x, polynomial.polyder(self._slope)), 1e-9)
        angle_deg = self._middle + self._half * x
        return Place(self._estimate(angle_deg, sign * self._half * tilt / bend), self.level(angle_deg))

    def crossing(self, level_db: float, near_deg: float, side: int) -> Estimate | None:
        roots = polynomial.polyroots(polynomial.polysub(self._terms, [10 ** ((level_db - self._top_db) / self._scale)]))
        roots = roots.real[(roots.imag == 0) & (np.abs(roots) <= 1 + 1e-6)]
        if not len(roots := roots[side * polynomial.polyval(roots, self._slope) < 0]):
            return None
        x = roots[np.abs(self._middle + self._half * roots - near_deg).argmin()]
        slope = polynomial.polyval(x, self._slope) / self._half
        return self._estimate(self._middle + self._half * x, -self._weights(x) / slope)


def _merge_repeats(angle_deg: Floats, level_db: Floats) -> tuple[Floats, Floats, Indices]:
    """Return distinct directions, ascending within one turn. Two far closer than their neighbours count as one."""
    directions, first, which = np.unique(np.round(angle_deg % 360, 6) % 360, return_index=True, return_inverse=True)
    levels = np.bincount(which, level_db) / np.bincount(which)
    gaps = np.diff(directions, append=directions[:1] + 360)
    twins = gaps < 0.3 * np.minimum(np.roll(gaps, 1), np.roll(gaps, -1))
    directions, levels = directions + twins * gaps / 2, np.where(twins, (levels + np.roll(levels, -1)) / 2, levels)
    kept = ~np.roll(twins, 1)
    return directions[kept], levels[kept], first[kept]


def _leading(flags: NDArray[np.bool_]) -> int:
    """Return how many are true before the first that is not."""
    return int(np.argmin(np.append(flags, False)))


def _crown(angle_deg: Floats, level_db: Floats, depth_db: float) -> int:
    """Return how many samples beyond a lobe's highest, the first here, belong in the fit of its top.

    On a fine grid that is the whole crown, which averages noise. On a coarse one it is two, unless a null comes first.
    """
    crown = _leading((level_db > -depth_db) & (angle_deg < _CROWN_DEG * depth_db / _CROWN_DB)) - 1
    if len(level_db) > 2 and -_FLANK_DB < level_db[2] < level_db[1]:
        return max(crown, 2)
    return max(crown, min(len(level_db) - 1, 1))
