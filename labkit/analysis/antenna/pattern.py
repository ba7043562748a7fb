"""The figures of an antenna pattern's cut, each with its budget, or absent with the reason."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from labkit.analysis.antenna.pattern_cut import LOBE_DB, Cut, Estimate, Place, wrap_deg
from labkit.analysis.antenna.pattern_errors import Beam, CutErrors, Drift, Terms
from labkit.analysis.antenna.pattern_ties import Lobe, equal_highest, front_first, right_first, rivals, tie_note
from labkit.analysis.budget import Budget, Uncertain
from labkit.results import Result

__all__ = ["CLEAR_OF_NOISE_DB", "Cut", "CutErrors", "CutFigures", "Drift", "cut_figures", "wrap_deg"]

CLEAR_OF_NOISE_DB = 10.0
"""A level this far above the noise floor is raised by it by less than 0.5 dB."""
_LEAST_STEPS_IN_BEAM = 2.0
_RIVAL_DB = 0.5
_NULL_DB = 3.0  # how far a dip must lie below the lobes beside it
_VAGUE_DB = 6.0  # a depth less certain than this is a factor of two in field, and no longer a figure
_IN_NOISE = f"is not {CLEAR_OF_NOISE_DB:g} dB above the noise"
_SIDES = {"left": -1, "right": 1}


class _AbsentError(Exception):
    """Why a figure does not exist."""


def cut_figures(
    cut: Cut, floor_db: float = -np.inf, errors: CutErrors | None = None, cross: Cut | None = None
) -> tuple[dict[str, Result], list[str]]:
    """Return a cut's figures, and warnings. `cross` is the cross-polar cut, on the same scale of level.

    >>> angles = np.arange(-90, 91, 2.0)
    >>> results, _ = cut_figures(Cut.from_samples(angles, -12 * (angles / 30) ** 2))
    >>> round(results["beamwidth"].value, 2), results["front_to_back"].note
    (30.0, 'the direction opposite the peak was not scanned')
    """
    figures = CutFigures(cut, floor_db, errors, cross)
    return figures.results(), figures.warnings()


class CutFigures:
    """The figures of one cut, each worked out when it is asked for."""

    def __init__(
        self, cut: Cut, floor_db: float = -np.inf, errors: CutErrors | None = None, cross: Cut | None = None
    ) -> None:
        self._cross, self._errors, self._budget = cross, errors or CutErrors(), Budget()
        self._stated, self._floor_db, self._clear_db = errors is not None, floor_db, floor_db + CLEAR_OF_NOISE_DB
        self._notes: dict[str, str] = {}
        self._take_beam(cut)
        if not self._at_end and (others := rivals(cut, self._errors)):
            tops = {self._lobe(cut, index): index for index in (cut.top, *others)}
            equal = front_first(self._equal_highest(list(tops)), self._beam.width_deg)
            self._notes["peak_direction"] = tie_note(equal, "the nearest to 0°")
            if tops[equal[0]] != cut.top:
                turned, times_s = cut.about(tops[equal[0]]), self._errors.times_s
                self._errors = replace(self._errors, times_s={turned if c is cut else c: t for c, t in times_s.items()})
                self._take_beam(turned)

    def _take_beam(self, cut: Cut) -> None:
        self._cut = cut
        self._direction, self._peak = self._lobe(cut, cut.top)
        self.peak_db = self._peak.value
        left, right = (cut.crossing(self.peak_db - 3, side) for side in (-1, 1))
        self._half_power = (left, right) if left and right else None
        width_deg = right.value - left.value if left and right else min(np.ptp(cut.angle_deg), 360.0)
        self._beam = Beam(self._peak, width_deg)
        self._step_deg = cut.step_deg((left.value, right.value)) if left and right else 0.0

    def results(self, names: Iterable[str] | None = None) -> dict[str, Result]:
        """Return the named figures, by default all. The cross-polar ones need a cross-polar cut."""
        table: dict[str, tuple[Callable[[], Uncertain], str, str]] = {
            "beamwidth": (partial(self._width, 3.0), "deg", "3 dB beamwidth"),
            "sidelobe_level": (self._sidelobe_level, "dB", "Highest sidelobe, from the peak"),
            "sidelobe_direction": (self._sidelobe_direction, "deg", "Direction of that sidelobe"),
            "peak_direction": (lambda: self._angle(self._peak_direction()), "deg", "Direction of the peak"),
            "beamwidth_10db": (partial(self._width, 10.0), "deg", "10 dB beamwidth"),
            "front_to_back": (self._front_to_back, "dB", "Peak over the opposite direction"),
        }
        if self._cross:
            table["cross_polar_discrimination"] = self._discrimination, "dB", "Co-polar over cross-polar, at the peak"
            table["cross_polar_level"] = self._cross_level, "dB", "Highest cross-polar level, from the co-polar peak"
        for word, side in _SIDES.items():
            table[f"beam_edge_{word}"] = partial(self._edge_angle, side), "deg", f"−3 dB direction, {word} of the peak"
        for word, side in _SIDES.items():
            table[f"null_{word}_direction"] = partial(self._null_angle, side), "deg", f"First null, {word} of the peak"
            table[f"null_{word}_depth"] = partial(self._null_depth, side), "dB", "Level in that null, from the peak"
        return {name: self._result(name, *table[name]) for name in names or table if name in table}

    def warnings(self) -> list[str]:
        """Return what a reader of the figures should know."""
        warnings = []
        if self._coarse:
            warnings.append(f"Beamwidth and sidelobes are not given: {self._coarse}.")
        elif self._beam.width_deg < 2 * _LEAST_STEPS_IN_BEAM * self._step_deg:
            steps = self._beam.width_deg / self._step_deg
            warnings.append(f"The beam is only {steps:.1f} steps wide, so its figures are rough. Use a smaller step.")
        if self._at_end and not self._flat:
            warnings.append("The main beam may lie outside the scan: the highest level is at an end of the scan.")
        if near := [angle for angle, level in self._summits(self.peak_db - 3) if level > -_RIVAL_DB]:
            warnings.append(
                f"The lobe at {near[0]:.1f}° is within {_RIVAL_DB:g} dB of the peak, so either may be the main beam."
            )
        return warnings

    def lobes(self) -> list[tuple[float, float]]:
        """Return the direction of each sidelobe that clears the noise, and its level from the peak."""
        return sorted(self._summits(self._clear_db))

    def nulls(self) -> list[float]:
        """Return the direction of each null between lobes that clear the noise."""
        dips = self._dips[self._dips > self._cut.top] if self._cut.closed else self._dips
        return sorted(wrap_deg(self._cut.dip(index, self._clear_db).angle.value) for index in dips)

    def _lobe(self, cut: Cut, index: int) -> tuple[Estimate, Estimate]:
        noise = self._errors.noise_db
        return cut.lobe(index, float(noise(cut.level_db[[index]])[0]) if noise else 0.0)

    def _summits(self, least_db: float) -> list[tuple[float, float]]:
        found = (self._lobe(self._cut, index) for index in self._lobes if self._cut.level_db[index] >= least_db)
        return [(wrap_deg(angle.value), level.value - self.peak_db) for angle, level in found]

    def _result(self, name: str, figure: Callable[[], Uncertain], unit: str, description: str) -> Result:
        try:
            result = self._budget.result(figure(), unit, description)
        except _AbsentError as reason:
            return Result(None, unit, None, description, str(reason))
        if note := self._notes.get(name):
            result = replace(result, note=f"{note} {result.note}".strip())
        # Interpolation alone would pass for the uncertainty of a pattern of which nothing else is known.
        return result if self._stated else replace(result, U95=None)

    def _error(self, terms: Terms, unit: str) -> Uncertain:
        return self._errors.of(self._budget, terms, self._beam, self._floor_db, unit)

    def _angle(self, angle: Estimate) -> Uncertain:
        return wrap_deg(angle.value) + self._error([(angle, 1.0)], "deg")

    def _relative(self, level: Estimate, *more: tuple[Estimate, float]) -> Uncertain:
        return level.value - self.peak_db + self._error([(level, 1.0), (self._peak, -1.0), *more], "dB")

    @property
    def _flat(self) -> bool:
        return bool(np.ptp(self._cut.level_db) < LOBE_DB)

    @property
    def _at_end(self) -> bool:
        return not self._cut.closed and self._cut.top in (0, len(self._cut.angle_deg) - 1)

    @property
    def _coarse(self) -> str:
        coarse = self._beam.width_deg < _LEAST_STEPS_IN_BEAM * self._step_deg
        return f"steps of {self._step_deg:g}° are too coarse for this beam" if coarse else ""

    def _peak_direction(self) -> Estimate:
        if self._flat:
            raise _AbsentError(f"the level varies by less than {LOBE_DB:g} dB, so there is no peak")
        if self._at_end:
            raise _AbsentError("the highest level is at an end of the scan")
        if self.peak_db < self._clear_db:
            raise _AbsentError(f"the peak {_IN_NOISE}")
        return self._direction

    def _edges(self, drop_db: float) -> tuple[Estimate, Estimate]:
        level_db = self.peak_db - drop_db
        if level_db < self._clear_db:
            raise _AbsentError(f"the level {drop_db:g} dB below the peak {_IN_NOISE}")
        left, right = (drop_db == 3 and self._half_power) or (self._cut.crossing(level_db, side) for side in (-1, 1))
        if not (left and right):
            where = "" if self._cut.closed else " on both sides of the peak within the scan"
            raise _AbsentError(f"the level never falls {drop_db:g} dB{where}")
        if self._coarse:
            raise _AbsentError(self._coarse)
        return left, right

    def _width(self, drop_db: float) -> Uncertain:
        left, right = self._edges(drop_db)
        terms = [(right, 1.0), (left, -1.0), (self._peak, float(left.per_db.sum() - right.per_db.sum()))]
        widened = self._errors.distance_on_width(self._budget, drop_db)
        return (right.value - left.value) * (1 + widened) + self._error(terms, "deg")

    def _edge_angle(self, side: int) -> Uncertain:
        edge = self._edges(3.0)[side > 0]
        widened = self._beam.width_deg / 2 * self._errors.distance_on_width(self._budget, 3.0)
        terms = [(edge, 1.0), (self._peak, -float(edge.per_db.sum()))]
        return wrap_deg(edge.value) + widened + self._error(terms, "deg")

    @cached_property
    def _lobes(self) -> list[int]:
        """The highest sample of each whole lobe outside the main beam, highest first."""
        from scipy.signal import find_peaks

        if self._coarse or not self._half_power:
            return []
        cut, left = self._cut, self._half_power[0].value
        # Noise alone makes peaks on a weak flank, so a lobe must stand out by more than the noise can move the field.
        level = cut.level_db
        needed_db = LOBE_DB + (6 * self._errors.noise_db(level) if self._errors.noise_db else 0 * level)
        found = find_peaks(level, prominence=needed_db)[0]
        if cut.closed:
            found = found[found > cut.top]
        outside = found[(cut.angle_deg[found] - left) % 360 > self._beam.width_deg]
        return [int(index) for index in outside[np.argsort(-level[outside], kind="stable")]]

    def _sidelobes(self, most: int) -> list[Lobe]:
        """The sidelobes that may be the highest."""
        self._edges(3.0)
        levels = self._cut.level_db
        if not (clear := [index for index in self._lobes if levels[index] >= self._clear_db]):
            if self._lobes or levels.min() < self._clear_db:
                raise _AbsentError(f"no whole sidelobe stands {CLEAR_OF_NOISE_DB:g} dB above the noise")
            raise _AbsentError("the scan holds no whole sidelobe")
        near = [self._lobe(self._cut, index) for index in clear[:most] if levels[index] > levels[clear[0]] - 3]
        highest_db = max(level.value for _, level in near)
        if not self._cut.closed and (end_db := self._rising_end_db()) > highest_db:
            raise _AbsentError(f"the highest sidelobe, at least {end_db - self.peak_db:.1f} dB, is cut off by the scan")
        return near

    def _equal_highest(self, lobes: list[Lobe]) -> list[Lobe]:
        return equal_highest(lobes, self._errors, self._beam, self._floor_db)

    def _sidelobe_direction(self) -> Uncertain:
        equal = right_first(self._equal_highest(self._sidelobes(100)), self._direction.value)
        self._notes["sidelobe_direction"] = tie_note(equal, "the first to the right of the peak, or else to its left,")
        return self._angle(equal[0][0])

    def _rising_end_db(self) -> float:
        """The highest level at an end of the scan that belongs to a lobe other than the main beam."""
        levels, top = self._cut.level_db, self._cut.top
        ends = [side[-1] for side in (levels[top::-1], levels[top:]) if side[-1] > side.min() + LOBE_DB]
        return float(max(ends, default=-math.inf))

    def _sidelobe_level(self) -> Uncertain:
        level = max((level for _, level in self._sidelobes(8)), key=lambda level: level.value)
        return self._relative(level) + self._errors.distance_on_level(self._budget, level.value - self.peak_db)

    @cached_property
    def _dips(self) -> np.typing.NDArray[np.intp]:
        """The lowest sample of each null. All that lies in the noise between two lobes counts as one."""
        from scipy.signal import find_peaks

        if self._coarse or not self._half_power:
            return np.zeros(0, np.intp)
        levels = self._cut.level_db
        _, found = find_peaks(-np.maximum(levels, self._clear_db - _NULL_DB), prominence=_NULL_DB, plateau_size=1)
        spans = zip(found["left_edges"], found["right_edges"], strict=True)
        narrow = [(a, b) for a, b in spans if self._cut.angle_deg[b] - self._cut.angle_deg[a] < self._beam.width_deg]
        return np.array([a + levels[a : b + 1].argmin() for a, b in narrow], np.intp)

    def _null(self, side: int) -> tuple[int, Place]:
        self._edges(3.0)
        cut = self._cut
        beyond = self._dips[side * (self._dips - cut.top) > 0][::side]
        outward = cut.level_db[cut.top :: side][: abs(beyond[0] - cut.top) if len(beyond) else None]
        if (sunk := np.flatnonzero(outward < self._clear_db - _NULL_DB)).size and (
            not len(beyond) or outward[sunk[0] :].max() >= self._clear_db
        ):
            raise _AbsentError("the main beam falls into the noise on this side, which hides any null")
        if not len(beyond):
            raise _AbsentError("the scan holds no null on this side")
        return int(beyond[0]), cut.dip(beyond[0], self._clear_db)

    def _null_angle(self, side: int) -> Uncertain:
        return self._angle(self._null(side)[1].angle)

    def _null_depth(self, side: int) -> Uncertain:
        index, place = self._null(side)
        lowest_db, level = self._cut.level_db[index], place.level
        if lowest_db < self._clear_db:
            raise _AbsentError(f"the null {_IN_NOISE}: it is below {self._clear_db - self.peak_db:.1f} dB")
        if level and level.value >= self._clear_db and level.doubt < _VAGUE_DB:
            depth = self._relative(level) + self._errors.distance_on_level(self._budget, level.value - self.peak_db)
            if 2 * depth.u < _VAGUE_DB:
                return depth
        raise _AbsentError(
            f"the null is too deep for this scan and range: its lowest reading is {lowest_db - self.peak_db:.1f} dB"
        )

    def _below_peak(self, cut: Cut, turn_deg: float, what: str) -> Uncertain:
        """The peak over the level of `cut` at `turn_deg` from the peak's direction."""
        direction = self._peak_direction()
        # Rounded readings can tie over the top of a beam. If 0° is among them it is the front, as in a data sheet.
        tied = self._cut.angle_deg[self._cut.level_db == self._cut.level_db.max()]
        front_deg = 0.0 if len(tied) > 2 and 0.0 in tied else direction.value
        if not (level := cut.level_at(front_deg + turn_deg)):
            raise _AbsentError(f"{what} was not scanned")
        if level.value < self._clear_db:
            raise _AbsentError(f"{what} {_IN_NOISE}: the ratio is over {self.peak_db - self._clear_db:.1f} dB")
        return -self._relative(level, (direction, -float(level.per_deg.sum())))

    def _front_to_back(self) -> Uncertain:
        return self._below_peak(self._cut, 180.0, "the direction opposite the peak")

    def _discrimination(self) -> Uncertain:
        assert self._cross
        ratio = self._below_peak(self._cross, 0.0, "the cross-polar level at the peak")
        return ratio + self._errors.source_purity(self._budget, ratio.x)

    def _cross_level(self) -> Uncertain:
        assert self._cross
        angle, level = self._lobe(self._cross, self._cross.top)
        if level.value < self._clear_db:
            bound_db = self._clear_db - self.peak_db
            raise _AbsentError(f"the cross-polar level {_IN_NOISE}: it is below {bound_db:.1f} dB")
        co_polar = self._cut.level_at(angle.value) or self._peak
        return self._relative(level) + self._errors.source_purity(self._budget, co_polar.value - level.value)
