"""A reflex klystron's modes, from its power and frequency against the repeller's voltage."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

Reals = NDArray[np.float64]

LEAST_POINTS = 5
_REACH = 0.6
"""The readings must come down to this share of the peak on both sides."""


class Mode(NamedTuple):
    """The centre is where the power peaks. The last three are NaN without frequencies."""

    centre_v: float
    peak_w: float
    width_v: float
    frequency_hz: float
    tuning_range_hz: float
    slope_hz_v: float


def lobes(oscillating: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Return the first and last index of each unbroken stretch.

    >>> lobes(np.array([True, False, True, True]))
    [(0, 0), (2, 3)]
    """
    edges = np.flatnonzero(np.diff(np.r_[0, oscillating, 0]))
    return [(int(first), int(after) - 1) for first, after in zip(edges[::2], edges[1::2], strict=True)]


def mode(voltage_v: Reals, power_w: Reals, frequency_hz: Reals | None, nearest: int = LEAST_POINTS) -> Mode | None:
    """Return one mode's figures, or None unless the readings show one peak and both its half-power points.

    Each figure comes from the polynomial through the `nearest` readings, so no model of the tube is assumed. They
    run along frequency where there is one: power is smoother against it, and a counter is finer than a voltmeter.
    """
    along = voltage_v if frequency_hz is None else frequency_hz
    order = np.argsort(along)
    origin, span = along.mean(), np.ptp(along)
    if len(along) < LEAST_POINTS or not np.all(np.diff(along[order]) > 0):
        return None
    x, v, p = (along[order] - origin) / span, voltage_v[order], power_w[order]
    top = int(p.argmax())
    if max(p[0], p[-1]) > _REACH * p[top]:
        return None

    def through(y: Reals, index: int) -> Reals:
        first = min(max(index - nearest // 2, 0), len(x) - nearest)
        near = slice(first, first + nearest)
        return np.asarray(np.linalg.solve(np.vander(x[near], increasing=True), y[near]), dtype=np.float64)

    def root(curve: NDArray[np.floating], index: int) -> float:
        roots = polynomial.polyroots(curve)
        return float(min(roots[np.isreal(roots)].real, key=lambda each: abs(each - x[index]), default=np.nan))

    centre = root(polynomial.polyder(through(p, top)), top)
    peak_w = float(polynomial.polyval(centre, through(p, top)))
    sides = int(np.abs(p[:top] - peak_w / 2).argmin()), top + 1 + int(np.abs(p[top + 1 :] - peak_w / 2).argmin())
    low, high = (root(polynomial.polysub(through(p, side), [peak_w / 2]), side) for side in sides)
    if not (x[top - 1] < centre < x[top + 1] and x[0] - 0.1 < low < centre < high < x[-1] + 0.1):
        return None
    low_v, high_v = (polynomial.polyval(at, through(v, side)) for at, side in zip((low, high), sides, strict=True))
    common = float(polynomial.polyval(centre, through(v, top))), peak_w, float(abs(high_v - low_v))
    if frequency_hz is None:
        return Mode(*common, np.nan, np.nan, np.nan)
    slope = span / polynomial.polyval(centre, polynomial.polyder(through(v, top)))
    return Mode(*common, float(origin + centre * span), float((high - low) * span), float(slope))


def first_number(centres_v: Reals, beam_v: float) -> int | None:
    """Return n of the most negative of some successive modes, or None if they do not fit one whole number.

    The transit lasts n + ¾ cycles and goes as 1 / (V0 − Vr), which therefore grows by equal steps.

    >>> first_number(np.array([-240.0, -160.0, -101.0]), 300.0)
    5
    """
    if len(centres_v) < 2:
        return None
    transit = 1 / (beam_v - np.sort(centres_v))
    step, first = np.polyfit(np.arange(len(transit)), transit, 1)
    number = first / step - 0.75
    even = np.all(np.abs(np.diff(transit) / step - 1) < 0.15)
    return round(number) if even and number > -0.3 and abs(number - round(number)) < 0.3 else None
