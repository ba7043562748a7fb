"""Pulse envelopes, in time and in frequency."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError


def trapezoid(time_s: ArrayLike, width_s: float, rise_s: float, fall_s: float) -> NDArray[np.float64]:
    """Return a pulse of height 1 that leaves zero at time zero.

    The width lies between the half-height points. The straight edges take `rise_s` and `fall_s` from foot to top.

    >>> trapezoid([0.0, 1.0, 5.0, 11.0, 12.0], 10.0, 2.0, 2.0).tolist()
    [0.0, 0.5, 1.0, 0.5, 0.0]
    """
    time = np.asarray(time_s, dtype=np.float64)
    return _ramp(time - rise_s / 2, rise_s) - _ramp(time - rise_s / 2 - width_s, fall_s)


def trapezoid_spectrum(offset_hz: ArrayLike, width_s: float, rise_s: float, fall_s: float) -> NDArray[np.complex128]:
    """Return the Fourier transform of `trapezoid`, in seconds.

    X(f) = exp(-jπf·rise) · [sinc(f·rise) - sinc(f·fall)·exp(-j2πf·width)] / (j2πf), which is the width at f = 0.

    >>> abs(trapezoid_spectrum([0.0, 0.5, 1.0], 1.0, 0.0, 0.0)).round(4).tolist()
    [1.0, 0.6366, 0.0]
    """
    offset = np.asarray(offset_hz, dtype=np.float64)
    f = np.where(offset == 0, 1.0, offset)
    edges = np.sinc(f * rise_s) - np.sinc(f * fall_s) * np.exp(-2j * np.pi * f * width_s)
    return np.where(offset == 0, width_s, np.exp(-1j * np.pi * f * rise_s) * edges / (2j * np.pi * f))


def polyline_spectrum(offset_hz: ArrayLike, corners_s: ArrayLike, values: ArrayLike) -> NDArray[np.complex128]:
    """Return the Fourier transform, in seconds, of a complex envelope that runs straight from corner to corner.

    It must start and end at zero; two corners at one time make a step. A side of height h and duration d, centred on
    time c, adds h·sinc(f·d)·exp(-j2πf·c) / (j2πf). A triangle's first sidelobe lies at -26.5 dB:

    >>> abs(polyline_spectrum([0.0, 1.43], [0.0, 1.0, 2.0], [0.0, 1.0, 0.0])).round(4).tolist()
    [1.0, 0.0472]
    """
    offset, corners = np.asarray(offset_hz, dtype=np.float64), np.asarray(corners_s, dtype=np.float64)
    heights, durations, centres = sides(corners, values)
    centred = np.abs(offset) * (corners[-1] - corners[0]) < 1e-8
    f = np.where(centred, 1.0, offset)
    total = np.zeros(offset.shape, dtype=np.complex128)
    for height, duration, centre in zip(heights, durations, centres, strict=True):
        total += height * np.sinc(f * duration) * np.exp(-2j * np.pi * f * centre)
    return np.where(centred, -heights @ centres, total / (2j * np.pi * f))


def sides(
    corners_s: ArrayLike, values: ArrayLike
) -> tuple[NDArray[np.complex128], NDArray[np.float64], NDArray[np.float64]]:
    """Return the height, duration and central time of each side of a polyline that is not level."""
    corners, levels = np.asarray(corners_s, dtype=np.float64), np.asarray(values, dtype=np.complex128)
    if corners.ndim != 1 or corners.shape != levels.shape or len(corners) < 3 or not (np.diff(corners) >= 0).all():
        raise InputError("a pulse needs three corners or more, in order of time, and a value for each")
    if levels[0] or levels[-1]:
        raise InputError("a pulse must start and end at zero")
    sloping = np.diff(levels) != 0
    return np.diff(levels)[sloping], np.diff(corners)[sloping], (corners[:-1] + corners[1:])[sloping] / 2


def _ramp(time: NDArray[np.float64], duration: float) -> NDArray[np.float64]:
    """A step centred on time zero."""
    return np.clip(time / duration + 0.5, 0.0, 1.0) if duration > 0 else (time >= 0).astype(np.float64)
