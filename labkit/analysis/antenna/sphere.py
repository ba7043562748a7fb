"""Directivity, and the direction of the peak, from the power over a sphere."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.antenna.sphere_grid import Floats, Grid
from labkit.errors import MeasurementError

__all__ = ["Grid", "Integral", "Peak", "Sphere", "unit_vector"]

_DB = 10 / math.log(10)
_LEAST_STEPS_IN_BEAM = 2.0
_MOST_SAMPLING_DB = 1.0
_FLAT_DB, _WIDEST_UNIT_DEG = 0.1, 8.0  # a fit's unit of angle grows until the level falls this much over it
_RIVAL_DB, _RIVAL_DEG = 0.1, 45.0


@dataclass(frozen=True, eq=False)
class Peak:
    """The top of the main beam, between the samples."""

    power: float
    u_db: float
    """The standard uncertainty of `power`, from the scatter about the fit and from the choice of fit."""
    vector: Floats
    """Its direction, with z along the grid's axis."""
    u_deg: float
    """The standard uncertainty of the direction, along the way that it is least sure."""
    steps: float
    """How many steps span the 3 dB beam, the way that they are fewest."""
    fault: str
    """Why it has no direction; empty if it has one."""
    width_deg: float = math.nan
    """The 3 dB beamwidth that its curvature implies, the way that it is widest."""


@dataclass(frozen=True, eq=False)
class Integral:
    """A directivity, with what its budget needs."""

    directivity_db: float
    """NaN if it has none. Over part of a sphere it is the most that it can be, as if nothing went elsewhere."""
    fault: str
    """Why it is NaN."""
    peak: Peak
    sampling_db: float = math.nan
    """The limit of the error from the size of the steps."""
    per_floor_db: float = math.nan
    """Its change for each unit of power that is taken off every direction."""
    per_degree_db: float = math.nan
    """Its change if every θ is really one degree more."""
    pole_offset_deg: float = 0.0
    """Where the pole seems really to be, if a beam on it shows that it is not at θ = 0; else zero."""


def unit_vector(theta_deg: ArrayLike, phi_deg: ArrayLike) -> Floats:
    """Return (x, y, z) on a last axis."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)


class Sphere:
    """Integrates patterns over one grid. A pattern is each direction's power: both polarisations, less the noise.

    >>> theta, phi = np.meshgrid(np.arange(0, 181, 5), np.arange(0, 361, 30))
    >>> grid = Grid.from_angles(theta, phi)
    >>> round(Sphere(grid).integrate(np.sin(np.radians(grid.theta_deg)) ** 2).directivity_db, 2)
    1.76
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @cached_property
    def _vectors(self) -> Floats:
        return unit_vector(self.grid.theta_deg, self.grid.phi_deg)

    def integrate(self, power: ArrayLike) -> Integral:
        """Return the directivity, 4π times the peak over the integral."""
        grid, power = self.grid, np.asarray(power, dtype=np.float64)
        if not np.isfinite(power).all():
            raise MeasurementError(f"{np.sum(~np.isfinite(power))} directions of the sphere have no finite reading")
        top, total = int(power.argmax()), float(grid.weight @ power)
        if power[top] <= 0:
            fault = "nothing stands above the noise"
            return Integral(math.nan, fault, Peak(0.0, math.nan, self._vectors[top], math.nan, 0.0, fault))
        peak = self._peak(power, top)
        if grid.edge[top] or peak.steps < _LEAST_STEPS_IN_BEAM:
            return Integral(math.nan, peak.fault, peak)
        if total <= 0:
            return Integral(math.nan, "the power over the sphere is lost in the noise", peak)
        sampling_db = _DB * grid.sampling_error(power) / total
        if sampling_db > _MOST_SAMPLING_DB:
            return Integral(math.nan, "the steps are too coarse for the pattern's detail", peak)
        means, theta = np.bincount(grid.ring, grid.share * power).astype(float), np.radians(grid.ring_deg)
        shifted = np.sum(np.diff(np.sin(theta)) * (means[1:] + means[:-1]) / 2) * 2 * np.pi * np.radians(1)
        per_floor_db = _DB * (grid.weight.sum() / total - 1 / peak.power)
        value_db = _DB * math.log(4 * np.pi * peak.power / total)
        return Integral(
            value_db,
            "",
            peak,
            sampling_db,
            per_floor_db,
            float(-_DB * shifted / total),
            _pole_offset_deg(grid.ring_deg, means),
        )

    def _peak(self, power: Floats, top: int) -> Peak:
        """Fit the lobe on the plane that touches the sphere at its highest sample."""
        grid, centre = self.grid, self._vectors[top]
        if grid.edge[top]:
            return Peak(power[top], math.nan, centre, math.nan, 0.0, "the highest level is at an edge of the scan")
        theta, phi = grid.theta_deg[top], grid.phi_deg[top]
        axes = np.stack([unit_vector(theta + 90, phi), unit_vector(90, phi + 90)])
        cosines = self._vectors @ centre
        front = np.flatnonzero(cosines > -0.5)
        arcs = np.arccos(np.minimum(cosines[front], 1))
        plane = np.degrees(self._vectors[front] @ axes.T) / np.sinc(arcs / np.pi)[:, None]
        level = np.maximum(power[front] / power[top], 1e-6)
        steps = np.array(grid.steps_deg(top))
        unit = steps.copy()
        if min(theta, 180 - theta) < 3.5 * steps[0]:
            unit[1] = unit.max()
        while True:  # on a fine grid, take in more samples, which averages their noise
            rough = _Surface(plane / unit, _DB * np.log(level), degree=2, reach=1.6)
            falls_db = np.maximum(-np.diag(rough.curvature()) / 2, 1e-12)
            if not (flat := (falls_db < _FLAT_DB) & (unit < _WIDEST_UNIT_DEG)).any():
                break
            unit = np.where(flat, 1.5 * unit, unit)
        widths = np.minimum(2 * np.sqrt(3 / falls_db) * unit, 360)
        count = float(np.min(widths / np.maximum(steps, 1e-9)))
        if count < _LEAST_STEPS_IN_BEAM:
            fault = f"steps of {steps.max():.3g}° are too coarse for this beam"
            return Peak(power[top], math.nan, centre, math.nan, count, fault)
        fine = _Surface(plane / unit, np.sqrt(level), degree=4, reach=2.4)
        (place, field), (other, other_db) = fine.summit(), rough.summit()
        u_value, u_place = fine.scatter(place)
        u_db = math.hypot(2 * _DB * u_value / field, (2 * _DB * math.log(field) - other_db) / math.sqrt(3))
        u_deg = float(np.max(np.hypot(u_place, (place - other) / math.sqrt(3)) * unit))
        offset = np.radians(place * unit)
        arc = np.linalg.norm(offset)
        vector = centre * np.cos(arc) + offset @ axes * np.sinc(arc / np.pi)
        rivals = (power > power[top] * 10 ** (-_RIVAL_DB / 10)) & (cosines < math.cos(math.radians(_RIVAL_DEG)))
        fault = f"directions over {_RIVAL_DEG:g}° apart are equally strong, within {_RIVAL_DB:g} dB" * bool(
            rivals.any()
        )
        return Peak(float(power[top] * field**2), u_db, vector, u_deg, count, fault, float(widths.max()))


def _pole_offset_deg(ring_deg: Floats, means: Floats) -> float:
    """The rings' means must be level at a pole. If they slope, every θ is out by the angle at which they are level."""
    count = max(int(np.argmax(means < means.max() / 2)), 3)
    if ring_deg[0] or means[0] < means.max() / 2 or means[:count].min() <= 0 or ring_deg[count - 1] > 20:
        return 0.0
    bend, slope, _ = np.polyfit(ring_deg[:count], np.log(means[:count]), 2)
    offset_deg = float(-slope / (2 * bend)) if bend < 0 else 0.0
    return offset_deg if 0.1 < abs(offset_deg) / ring_deg[count - 1] < 1 else 0.0


class _Surface:
    """A polynomial in two variables, fitted to the samples within `reach` of the origin."""

    def __init__(self, places: Floats, values: Floats, *, degree: int, reach: float) -> None:
        near = np.einsum("ij,ij->i", places, places) <= reach**2
        self._powers = np.array([(total - j, j) for total in range(degree + 1) for j in range(total + 1)])
        design = self._terms(places[near])
        self._solver = np.linalg.pinv(design, rcond=1e-4)  # what a sparse grid leaves open stays zero
        self._coefficients = self._solver @ values[near]
        spare = max(len(design) - len(self._powers), 1)
        self._sigma = float(np.linalg.norm(design @ self._coefficients - values[near]) / math.sqrt(spare))

    def curvature(self) -> Floats:
        xx, xy, yy = self._coefficients[3:6]
        return np.array([[2 * xx, xy], [xy, 2 * yy]])

    def summit(self) -> tuple[Floats, float]:
        """Return where it is highest within about one unit of the origin, and its value there."""
        lattice, best = np.mgrid[-1:1:9j, -1:1:9j].reshape(2, -1).T, np.zeros(2)
        for size in 0.9 / 4.0 ** np.arange(6):
            values = self._terms(best + size * lattice) @ self._coefficients
            best = best + size * lattice[values.argmax()]
        return best, float(values.max())

    def scatter(self, place: Floats) -> tuple[float, Floats]:
        """Return the standard uncertainties of a summit's value and place, from the samples' scatter."""
        slopes = (self._terms(place + 1e-3 * np.eye(2)) - self._terms(place - 1e-3 * np.eye(2))) / 2e-3
        moves = np.linalg.pinv(self.curvature()) @ slopes @ self._solver
        value = np.linalg.norm(self._terms(place[None]) @ self._solver)
        return self._sigma * float(value), self._sigma * np.linalg.norm(moves, axis=1)

    def _terms(self, places: Floats) -> Floats:
        x, y = (np.vander(column, self._powers.max() + 1, increasing=True) for column in places.T)
        return np.asarray(x[:, self._powers[:, 0]] * y[:, self._powers[:, 1]])
