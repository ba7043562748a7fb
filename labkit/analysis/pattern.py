"""The figures of an antenna pattern's cut: peak, beamwidth and sidelobes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import MeasurementError
from labkit.results import Result

Floats = NDArray[np.float64]

CLEAR_OF_NOISE_DB = 10.0
"""A level this far above the noise floor is raised by it by less than 0.5 dB."""
_LOBE_DB = 1.0  # how far a lobe must stand above the dips beside it, so that ripple and noise make none
_CROWN_DB, _CROWN_DEG, _FLANK_DB = 0.5, 10.0, 12.0
_LEAST_STEPS_IN_BEAM = 2.0


@dataclass(frozen=True, eq=False)
class Cut:
    """Levels at ascending angles that run through the main beam without a seam."""

    angle_deg: Floats
    level_db: Floats
    closed: bool
    """It goes right round. Its angles then span two turns, the peak in the middle."""

    @classmethod
    def from_samples(cls, angle_deg: ArrayLike, level_db: ArrayLike) -> Self:
        """Put samples in order, whatever their order, spacing or turn. Repeats of a direction are averaged."""
        directions, levels = _merge_repeats(np.asarray(angle_deg, dtype=float), np.asarray(level_db, dtype=float))
        if len(directions) < 3:
            raise MeasurementError(f"a pattern needs at least three directions, not {len(directions)}")
        gaps = np.diff(directions, append=directions[0] + 360)
        widest, next_widest = np.sort(gaps)[[-1, -2]]
        count, closed = len(directions), bool(widest <= 1.5 * next_widest and widest < 90)
        index = levels.argmax() + np.arange(-count + 1, count) if closed else gaps.argmax() + 1 + np.arange(count)
        angles, levels = directions[index % count] + 360 * (index // count), levels[index % count]
        peak_deg = angles[count - 1 if closed else levels.argmax()]
        return cls(angles + (wrap_deg(peak_deg) - peak_deg), levels, closed)

    @property
    def top(self) -> int:
        """The index of the highest sample."""
        return len(self.angle_deg) // 2 if self.closed else int(self.level_db.argmax())

    def summit(self, index: int) -> tuple[float, float]:
        """Return the angle and level of the lobe at this sample, from a polynomial fitted to the field round it."""
        angles, levels = self.angle_deg - self.angle_deg[index], self.level_db - self.level_db[index]
        left, right = _flank(-angles[index::-1], levels[index::-1]), _flank(angles[index:], levels[index:])
        if not (left and right):
            return float(self.angle_deg[index]), float(self.level_db[index])
        near = slice(index - left, index + right + 1)
        field = np.polynomial.Polynomial.fit(angles[near], 10 ** (levels[near] / 20), min(left + right, 4))
        turning = np.clip(field.deriv().roots().real, angles[near][0], angles[near][-1])
        offset = max([0.0, *turning], key=lambda angle: float(field(angle)))
        return float(self.angle_deg[index] + offset), float(self.level_db[index] + 20 * np.log10(field(offset)))

    def edges(self, drop_db: float) -> tuple[float, float] | None:
        """Return the first angle either side of the peak at which the level is `drop_db` down, if both exist."""
        from scipy.interpolate import PchipInterpolator

        top, target_db = self.top, self.summit(self.top)[1] - drop_db
        below = np.flatnonzero(self.level_db <= target_db)
        if top in below or not (below < top).any() or not (below > top).any():
            return None
        # A monotone cubic through the field follows a beam's flank far better than straight lines in dB.
        flank = PchipInterpolator(self.angle_deg, 10 ** ((self.level_db - target_db) / 20))
        crossings = flank.solve(1.0, extrapolate=False)
        peak_deg = self.angle_deg[top]
        return float(crossings[crossings < peak_deg].max()), float(crossings[crossings > peak_deg].min())

    def step_deg(self, edges: tuple[float, float]) -> float:
        """Return the widest step between the samples that span these angles."""
        first, last = np.searchsorted(self.angle_deg, edges)
        return float(np.diff(self.angle_deg[max(first - 1, 0) : last + 1]).max())

    def highest_sidelobe(self, edges: tuple[float, float]) -> tuple[float, float] | None:
        """Return the angle and level of the highest whole lobe outside the main beam's `edges`."""
        from scipy.signal import find_peaks

        lobes = find_peaks(self.level_db, prominence=_LOBE_DB)[0]
        outside = lobes[(self.angle_deg[lobes] - edges[0]) % 360 > edges[1] - edges[0]]
        return max((self.summit(index) for index in outside), key=lambda lobe: lobe[1], default=None)


def _merge_repeats(angle_deg: Floats, level_db: Floats) -> tuple[Floats, Floats]:
    """Return distinct directions, ascending within one turn. Two far closer than their neighbours count as one."""
    directions, which = np.unique(np.round(angle_deg % 360, 6) % 360, return_inverse=True)
    levels = np.bincount(which, level_db) / np.bincount(which)
    gaps = np.diff(directions, append=directions[:1] + 360)
    twins = gaps < 0.3 * np.minimum(np.roll(gaps, 1), np.roll(gaps, -1))
    directions, levels = directions + twins * gaps / 2, np.where(twins, (levels + np.roll(levels, -1)) / 2, levels)
    kept = ~np.roll(twins, 1)
    return directions[kept], levels[kept]


def _flank(angle_deg: Floats, level_db: Floats) -> int:
    """Return how many samples beyond a lobe's highest, the first here, belong in the fit of its top.

    On a fine grid that is the whole crown, which averages noise. On a coarse one it is two, unless a null comes first.
    """
    crown = int(np.argmin(np.append((level_db > -_CROWN_DB) & (angle_deg < _CROWN_DEG), False))) - 1
    if len(level_db) > 2 and -_FLANK_DB < level_db[2] < level_db[1]:
        return max(crown, 2)
    return max(crown, min(len(level_db) - 1, 1))


def wrap_deg(angle_deg: float) -> float:
    """Return the same direction, above −180° and up to 180°.

    >>> wrap_deg(350.0), wrap_deg(-180.0)
    (-10.0, 180.0)
    """
    return 180 - (180 - angle_deg) % 360


def cut_figures(cut: Cut, floor_db: float = -np.inf) -> tuple[dict[str, Result], list[str]]:
    """Return a cut's figures, and warnings. A figure that the cut cannot give is absent, with the reason."""
    peak_deg, peak_db = cut.summit(cut.top)
    edges = cut.edges(3.0)
    warnings: list[str] = []
    fault = ""
    if edges is None:
        fault = "the level never falls 3 dB" + ("" if cut.closed else " on both sides of the peak within the scan")
    elif (steps := (edges[1] - edges[0]) / cut.step_deg(edges)) < _LEAST_STEPS_IN_BEAM:
        fault = f"steps of {cut.step_deg(edges):g}° are too coarse for this beam"
        warnings.append(f"Beamwidth and sidelobes are not given: {fault}.")
    elif steps < 2 * _LEAST_STEPS_IN_BEAM:
        warnings.append(f"The beam is only {steps:.1f} steps wide, so its figures are rough. Use a smaller step.")

    width = lobe = None
    lobe_fault = fault
    if edges and not fault:
        width, lobe = edges[1] - edges[0], cut.highest_sidelobe(edges)
        if lobe is None:
            lobe_fault = "the scan holds no whole sidelobe"
        elif lobe[1] < floor_db + CLEAR_OF_NOISE_DB:
            lobe, lobe_fault = None, f"no sidelobe stands {CLEAR_OF_NOISE_DB:g} dB above the noise"

    direction, direction_fault = wrap_deg(peak_deg), ""
    if not cut.closed and cut.top in (0, len(cut.angle_deg) - 1):
        direction_fault = "the highest level is at an end of the scan"
        warnings.append(f"The main beam may lie outside the scan: {direction_fault}.")
    return {
        "beamwidth": Result(width, "deg", None, "3 dB beamwidth", fault),
        "sidelobe_level": Result(lobe and lobe[1] - peak_db, "dB", None, "Highest sidelobe, from the peak", lobe_fault),
        "sidelobe_direction": Result(lobe and wrap_deg(lobe[0]), "deg", None, "Direction of that sidelobe", lobe_fault),
        "peak_direction": Result(
            None if direction_fault else direction, "deg", None, "Direction of the peak", direction_fault
        ),
    }, warnings
