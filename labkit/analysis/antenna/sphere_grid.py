"""Directions on rings about an axis, and the solid angle that each stands for."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import MeasurementError

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

_HOLE = 3.5  # a gap this many times those beside it is a hole, and no change of step
_WIDEST_DEG = 46.0, 91.0  # between rings, and along one
_BAND = 0.8  # the share of the harmonics that a grid could hold which are trusted


@dataclass(frozen=True, eq=False)
class Grid:
    """The distinct directions of a scan, ring by ring. A pole or a repeated seam is one direction."""

    theta_deg: Floats
    phi_deg: Floats
    ring: Ints
    """Each direction's ring, counted from θ = 0."""
    ring_deg: Floats
    ring_weight: Floats
    """Each ring's solid angle, in steradians."""
    share: Floats
    """Each direction's share of its ring."""
    of_reading: Ints
    """The direction of each reading that the grid was made from."""
    edge: NDArray[np.bool_]
    """The directions that border on a part not scanned."""

    @classmethod
    def from_angles(cls, theta_deg: ArrayLike, phi_deg: ArrayLike, same_deg: float = 0.05) -> Self:
        """Sort readings into directions, whatever their order or turn. Angles within `same_deg` count as one."""
        theta, phi = (np.ravel(each).astype(float) for each in np.broadcast_arrays(theta_deg, phi_deg))
        if not (theta.size and np.isfinite(theta + phi).all()):
            raise MeasurementError("a sphere needs readings, each with two finite angles")
        theta = (theta + 180) % 360 - 180
        theta, phi = np.abs(theta), phi + 180 * (theta < 0)
        ring_of, ring_deg = _clusters(theta, same_deg)
        if len(ring_deg) < 3:
            raise MeasurementError(f"a sphere needs at least three rings of directions, not {len(ring_deg)}")
        ring_deg = np.where(np.minimum(ring_deg, 180 - ring_deg) <= same_deg, 180 * np.round(ring_deg / 180), ring_deg)
        ring_weight, ring_edge = _ring_weights(ring_deg)
        of_reading, rings, count = np.empty(theta.size, np.intp), [], 0
        members = np.split(np.argsort(ring_of, kind="stable"), np.cumsum(np.bincount(ring_of))[:-1])
        for number, rows in enumerate(members):
            if ring_deg[number] in (0, 180):
                which, around, share, edge = np.zeros(1, np.intp), np.zeros(1), np.ones(1), np.zeros(1, bool)
            else:
                which, around = _clusters(_unseamed(phi[rows]), same_deg)
                share, edge = _shares(around)
            of_reading[rows], count = count + which, count + len(around)
            rings.append((around % 360, np.full(len(around), number), share, edge | ring_edge[number]))
        around, ring, share, edge = (np.concatenate(column) for column in zip(*rings, strict=True))
        return cls(ring_deg[ring], around, ring, ring_deg, ring_weight, share, of_reading, edge)

    @property
    def weight(self) -> Floats:
        """Each direction's solid angle. Over a whole sphere they add up to 4π."""
        return np.asarray(self.ring_weight[self.ring] * self.share)

    @property
    def whole(self) -> bool:
        return not self.edge.any()

    def mean(self, values: ArrayLike, readings: ArrayLike | slice = slice(None)) -> Floats:
        """Return each direction's mean of the values of these readings; NaN where it has none."""
        which = self.of_reading[readings if isinstance(readings, slice) else np.asarray(readings)]
        counts = np.bincount(which, minlength=len(self.ring))
        sums = np.bincount(which, np.ravel(values).astype(float), len(self.ring))
        return np.asarray(sums / np.where(counts, counts, np.nan))

    def steps_deg(self, direction: int) -> tuple[float, float]:
        """Return the wider step from a direction to the next ring, and that along its own as an arc."""
        ring = int(self.ring[direction])
        across = np.diff(self.ring_deg[max(ring - 1, 0) : ring + 2]).max()
        turns = np.sort((self.phi_deg[self.ring == ring] - self.phi_deg[direction]) % 360)[1:]
        along = max(turns[0], 360 - turns[-1]) if len(turns) else 0.0
        return float(across), float(along * np.sin(np.radians(self.ring_deg[ring])))

    def sampling_error(self, power: Floats) -> float:
        """Return how far the integral of `power` may be out for want of finer steps.

        It is the part of the integral that lies in the finest detail that the grid can hold, between rings and along
        them: a pattern that the steps resolve has none there.
        """
        means = np.bincount(self.ring, self.share * power)
        detail = np.fft.rfft(np.concatenate([means, means[-2:0:-1]]))
        detail[: int(_BAND * len(means))] = 0
        between = np.abs(self.ring_weight * np.fft.irfft(detail)[: len(means)]).sum()
        place = np.arange(len(power)) - np.searchsorted(self.ring, self.ring)
        counts = np.bincount(self.ring)[self.ring]
        finest = self.weight * (power - means[self.ring]) * np.exp(2j * np.pi * (counts // 2) * place / counts)
        return float(between + abs(finest.sum()))


def _clusters(values: Floats, same: float) -> tuple[Ints, Floats]:
    """Return which cluster each value is in, and the clusters' means, ascending."""
    order = np.argsort(values)
    which = np.empty(len(values), np.intp)
    which[order] = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > same)
    return which, np.bincount(which, values) / np.bincount(which)


def _unseamed(phi_deg: Floats) -> Floats:
    """Return the angles within one turn that begins in their widest gap."""
    ordered = np.sort(phi_deg % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    seam = ordered[gaps.argmax()] + gaps.max() / 2
    return np.asarray((phi_deg - seam) % 360 + seam)


def _holes(gaps: Floats, widest: float) -> NDArray[np.bool_]:
    return np.asarray((gaps > widest) | (gaps > _HOLE * np.maximum(np.roll(gaps, 1), np.roll(gaps, -1))))


def _shares(phi_deg: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The trapezoid rule round a ring, with a correction for curvature that vanishes where the steps are even."""
    after = np.diff(phi_deg, append=phi_deg[0] + 360)
    holes = _holes(after, _WIDEST_DEG[1])
    if holes.any():
        after = np.where(holes, 0, after)
        return (after + np.roll(after, 1)) / 720, holes | np.roll(holes, 1)
    before = np.roll(after, 1)
    bend = (after**3 + before**3) / (12 * (after + before))
    slope = (np.roll(bend, -1) - bend) / after
    return ((after + before) / 2 - slope + np.roll(slope, 1)) / 360, holes


def _ring_weights(ring_deg: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Return each ring's solid angle, and whether it borders on a hole.

    A ring's mean is an even function of θ about both poles. The weights integrate a spline through those means, and
    are then moved as little as makes them exact for every cos kθ that the widest step resolves. On even steps that is
    all but the Clenshaw-Curtis rule; plain sin θ weights would be 0.2 dB out for a beam three steps wide at a pole.
    """
    from scipy.interpolate import CubicSpline

    gaps = np.diff(ring_deg)
    caps = np.array([ring_deg[0], 180 - ring_deg[-1]]) > 1.1 * gaps[[0, -1]]
    holes = np.concatenate([caps[:1], _holes(gaps, _WIDEST_DEG[0]), caps[1:]])
    theta, count = np.radians(ring_deg), len(ring_deg)
    knots, source = np.unique(np.concatenate([-theta, theta, 2 * np.pi - theta]), return_index=True)
    spline = CubicSpline(knots, np.eye(count)[source % count])
    ends = np.concatenate([[0], theta, [np.pi]])
    nodes, parts = np.polynomial.legendre.leggauss(4)
    half = np.where(holes, 0, np.diff(ends) / 2)[:, None]
    at = ends[:-1, None] + half * (1 + nodes)
    weights = (half * parts * np.sin(at)).ravel() @ spline(at.ravel())
    if not holes.any():
        k = np.arange(int(_BAND * np.pi / np.diff(knots).max()) + 1)
        exact = np.where(k % 2, 0, 2 / np.where(k == 1, 1, 1 - k**2))
        harmonics, scale = np.cos(np.outer(k, theta)), (np.gradient(theta) / np.pi * count) ** 3
        weights += scale * np.linalg.lstsq(harmonics * scale, exact - harmonics @ weights, rcond=None)[0]
    return 2 * np.pi * weights, holes[:-1] | holes[1:]
