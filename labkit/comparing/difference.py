"""The difference of two results or two traces, and its En: the difference over its expanded uncertainty."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from labkit.archive.traces import Reals, Trace
from labkit.results import Result

Outcome = Literal["agree", "differ", "not judged"]

_BOUND = re.compile(r"_(at_least|at_most)$")
_PARTIAL = "part of U95 not evaluated"
_SAME_POINT = 1e-6  # of the step to the next point: what writing an axis as text may move it by
_WIDEST_TURN = 0.25  # of a whole one, between points. Past that, which way a phase went is a guess
_SHARPEST_BEND = {"deg": 10.0, "dB": 1.5}
"""The greatest change from one step to the next, 0.17 rad or Np, at which a resonance counts as resolved.

Up to that, interpolating it errs by under 1.5 times what its curvature suggests; past it, by any amount.
"""


@dataclass(frozen=True)
class ResultDifference:
    """A result less the reference's. `value` is None if either has none, `U95` and `En` if either has no U95."""

    value: float | None
    U95: float | None
    En: float | None
    outcome: Outcome
    note: str


@dataclass(frozen=True)
class TraceDifference:
    """A trace less the reference's, at rising `x`. What does not exist at a point is NaN."""

    x: Reals
    value: Reals
    U95: Reals
    """Of the difference, from the two bands' edges that face each other."""
    En: Reals
    interpolated: bool
    note: str


def period_of(name: str, unit: str) -> float | None:
    """Return the angle after which a quantity repeats; None if it does not."""
    if unit != "deg" or "width" in name:
        return None
    return 180.0 if "tilt" in name else 360.0


def is_bound(name: str, result: Result) -> bool:
    return bool(_BOUND.search(name)) or result.note.startswith(("At least", "At most"))


def of_results(name: str, reference: Result, other: Result) -> ResultDifference:
    """Both are in one unit."""
    pair = (reference, other)
    if reference.value is None or other.value is None or not math.isfinite(value := other.value - reference.value):
        return ResultDifference(None, None, None, "not judged", "")
    if period := period_of(name, reference.unit):
        value = math.remainder(value, period)
    if any(is_bound(name, each) for each in pair):
        return ResultDifference(None, None, None, "not judged", "a bound, not a value")
    spreads = [each.U95 for each in pair if each.U95 is not None and math.isfinite(each.U95)]
    if not (spread := math.hypot(*spreads)):
        return ResultDifference(value, None, None, "not judged", "no uncertainty")
    if len(spreads) == 1:  # the other's could only widen the interval, so it can show agreement and nothing else
        inside = abs(value) <= spread
        note = f"{'inside' if inside else 'outside'} the one U95 that is evaluated"
        return ResultDifference(value, None, None, "agree" if inside else "not judged", note)
    partial = any(line.u is None for each in pair for line in each.budget)
    outcome: Outcome = "agree" if abs(value) <= spread else "differ"
    return ResultDifference(value, spread, value / spread, outcome, _PARTIAL * partial)


def of_traces(reference: Trace, other: Trace) -> TraceDifference | None:
    """Subtract at the points that the coarser trace has in the common span; None if it has none there.

    The finer trace is interpolated, and the error that its curvature suggests for that joins the uncertainty.
    """
    period = period_of(reference.array, reference.unit)
    pair = [_ordered(reference), _ordered(other)]
    if not all(rows.shape[1] for rows in pair):
        return None
    within = [rows[0][_inside(rows[0], span[0])] for rows, span in zip(pair, pair[::-1], strict=True)]
    x = min((points for points in within if len(points)), key=len, default=None)
    if x is None:
        return None
    sharpest = next((bend for unit, bend in _SHARPEST_BEND.items() if reference.unit.startswith(unit)), np.inf)
    with np.errstate(invalid="ignore", divide="ignore"):
        found = [_at(x, rows, period) for rows in pair]
        (y0, below0, above0, error0, moved0, bend0), (y1, below1, above1, error1, moved1, bend1) = found
        value = _wrapped(y1 - y0, period)
        unresolved = np.fmax(bend0, bend1) > sharpest
        value[unresolved | ~np.isfinite(value)] = np.nan
        bands = np.where(value >= 0, np.hypot(below1, above0), np.hypot(above1, below0))
        known = ~np.isnan(value + below0 + below1 + error0 + error1)  # hypot(inf, nan) would be inf
        spread = np.where(known, np.hypot(bands, np.hypot(error0, error1)), np.nan)
        ratio = np.where(spread > 0, value / spread, np.nan)
    note = _PARTIAL * bool(reference.not_evaluated or other.not_evaluated)
    if not reference.band and not other.band:
        note = "uncertainty not evaluated"
    elif not reference.band or not other.band:
        reach = np.hypot(np.where(value >= 0, np.fmax(below1, above0), np.fmax(above1, below0)), error0 + error1)
        outside, known = (np.abs(value) > reach).sum(), ~np.isnan(value + reach)
        note = f"one band is not evaluated; {outside} of {known.sum()} points lie outside the other"
    if unresolved.any():
        note += "; " * bool(note) + f"too sharp to interpolate at {unresolved.sum()} of {len(x)} points"
    return TraceDifference(x, value, spread, ratio, bool(moved0.any() or moved1.any()), note)


def _ordered(trace: Trace) -> Reals:
    """Return rows of x, y, and how far the band reaches below and above. Of points at one x, the first counts."""
    low, high = trace.band or (np.full_like(trace.y, np.nan),) * 2
    with np.errstate(invalid="ignore"):
        rows = np.array([trace.x, trace.y, trace.y - low, high - trace.y])[:, np.isfinite(trace.x)]
    return rows[:, np.unique(rows[0], return_index=True)[1]]


def _slack(x: Reals) -> float:
    return _SAME_POINT * float(np.diff(x).min()) if len(x) > 1 else 1e-12 * abs(float(x[0]))


def _inside(x: Reals, span: Reals) -> NDArray[np.bool_]:
    return np.asarray((x >= span[0] - _slack(span)) & (x <= span[-1] + _slack(span)))


def _wrapped(values: Reals, period: float | None) -> Reals:
    return values - period * np.round(values / period) if period else values


def _at(x: Reals, rows: Reals, period: float | None) -> tuple[Reals, ...]:
    """Return y, the band's reach below and above, and the error of interpolating.

    Then 1 where that was needed, and by how much the steps of y change there.
    """
    grid, y, below, above = rows
    if len(grid) == 1:
        return (*(np.full_like(x, row[0]) for row in (y, below, above)), *np.zeros((3, len(x))))
    left = np.clip(np.searchsorted(grid, x) - 1, 0, len(grid) - 2)
    right = left + 1
    nearest = np.where(x - grid[left] < grid[right] - x, left, right)
    moved = np.abs(x - grid[nearest]) > _slack(grid)
    rises, widths = _wrapped(np.diff(y), period), np.diff(grid)
    bends = np.pad(np.abs(np.diff(rises / widths)) / (grid[2:] - grid[:-2]), 1, constant_values=np.nan)  # y'' / 2
    bend = np.fmax(bends[:-1], bends[1:])
    if period:
        rises[np.abs(rises) > _WIDEST_TURN * period] = np.nan
    error = bend[left] * (x - grid[left]) * (grid[right] - x)
    between = y[left] + rises[left] * (x - grid[left]) / widths[left]
    reach = (np.where(moved, np.maximum(row[left], row[right]), row[nearest]) for row in (below, above))
    change = np.where(moved, 2 * bend[left] * widths[left] ** 2, 0.0)
    return (np.where(moved, between, y[nearest]), *reach, np.where(moved, error, 0.0), moved.astype(float), change)
