"""Judging a power meter's readings: their level, their settling and the drift of their zero."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import MeasurementError
from labkit.units import format_quantity

_FLOOR_MARGIN = 10.0
_SETTLED = 5e-4
_MOST_DRIFT = 0.25


def check_not_over(readings_w: ArrayLike, limits_w: Sequence[float]) -> None:
    """Refuse a reading above the mount's range."""
    if (highest := float(np.max(readings_w))) > limits_w[1]:
        raise MeasurementError(
            f"the power meter reads {_watts(highest)}, over the mount's range of {_watts(limits_w[1])}. "
            "Add attenuation before RF goes on again: an overload can spoil the mount's calibration."
        )


def check_level(readings_w: ArrayLike, limits_w: Sequence[float]) -> None:
    """Refuse readings above the mount's range, or within 10 dB of its floor."""
    check_not_over(readings_w, limits_w)
    mean, floor = float(np.asarray(readings_w, dtype=np.float64).mean()), limits_w[0]
    if mean < floor:
        raise MeasurementError(
            f"no signal at the power meter: it reads {_watts(mean)}, and its floor is {_watts(floor)}. "
            "Check that RF was off for the zero and on afterwards, and the path to the mount."
        )
    if mean < _FLOOR_MARGIN * floor:
        raise MeasurementError(
            f"the power meter reads {_watts(mean)}, within 10 dB of its floor of {_watts(floor)}. "
            "Take attenuation out of the path, or use a more sensitive sensor."
        )


def check_zero(reading_w: float, drift_w: float) -> None:
    """Refuse a reading that the drift of the zero could put out by more than a quarter."""
    if drift_w > _MOST_DRIFT * reading_w:
        raise MeasurementError(
            f"the meter's zero may have moved by {_watts(drift_w)}, against a reading of {_watts(reading_w)}. "
            "Check that RF was off for the last reading of the zero, and keep the mount's temperature steady."
        )


def is_settled(change_w: float, reading_w: float, floor_w: float, noise_w: Sequence[float] = ()) -> bool:
    """Say whether a change is under 0.05 % plus a fifth of the floor, or within what these samples of noise explain."""
    noise = math.sqrt(2 * np.mean(np.square(noise_w))) if noise_w else 0.0
    return abs(change_w) <= max(_SETTLED * abs(reading_w) + floor_w / 5, 2 * noise)


def agree(first_w: ArrayLike, second_w: ArrayLike, floor_w: ArrayLike) -> bool:
    """Say whether two series of readings of the same powers agree, overall, to 2 % plus the floor."""
    first, second = np.asarray(first_w), np.asarray(second_w)
    return bool(abs(np.mean(first - second)) <= 0.02 * np.mean(np.abs(second)) + np.mean(np.asarray(floor_w)))


def zero_drift(
    time_s: ArrayLike, zero_time_s: ArrayLike, zero_w: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the zero at each reading's time, and the limit of its error, from readings with RF off.

    The zero is taken along the straight line between the checks before and after. The limit reaches the further of the
    two, and so holds for any drift that does not turn back. With no check afterwards it is NaN.

    >>> zero_drift([1.0, 2.0], [0.0, 4.0], [0.0, 8.0])
    (array([2., 4.]), array([6., 4.]))
    """
    time, off_time, off = (np.asarray(each, dtype=np.float64) for each in (time_s, zero_time_s, zero_w))
    check, count = _checks(time, off_time)
    at, level = np.bincount(check, off_time) / count, np.bincount(check, off) / count
    offset, after = np.interp(time, at, level), np.searchsorted(at, time)
    ends = np.concatenate([[np.nan], level, [np.nan]])
    return offset, np.maximum(np.abs(offset - ends[after]), np.abs(offset - ends[after + 1]))


def zero_noise(time_s: ArrayLike, zero_time_s: ArrayLike, zero_w: ArrayLike) -> tuple[float, float]:
    """Return the standard uncertainty of one check of the zero, pooled over all, and its degrees of freedom."""
    off = np.asarray(zero_w, dtype=np.float64)
    check, count = _checks(time_s, zero_time_s)
    dof = off.size - count.size
    variance = np.sum((off - (np.bincount(check, off) / count)[check]) ** 2) / dof
    return math.sqrt(variance / count.min()), dof


def _checks(time_s: ArrayLike, zero_time_s: ArrayLike) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return each zero reading's check, and each check's size. One check has no reading of power within it."""
    between = np.searchsorted(np.asarray(time_s), np.asarray(zero_time_s))
    return np.unique(between, return_inverse=True, return_counts=True)[1:]


def drift(readings: ArrayLike) -> float:
    """Return the change from first to last along the best straight line, or 0 where scatter could explain it.

    >>> round(drift([1.0, 1.1, 1.2, 1.3]), 6), drift([1.0, 1.2, 0.9, 1.1])
    (0.3, 0.0)
    """
    values = np.asarray(readings, dtype=np.float64)
    if values.size < 4:
        return 0.0
    from scipy.special import stdtrit

    x, y = np.linspace(-0.5, 0.5, values.size), values - values[0]
    change, dof = float(x @ y / (x @ x)), values.size - 2
    u = math.sqrt(np.sum((y - y.mean() - change * x) ** 2) / dof / (x @ x))
    return change if abs(change) > stdtrit(dof, 0.9995) * u else 0.0


def _watts(power_w: float) -> str:
    return format_quantity(power_w, "W", 3)
