"""Pulse envelopes, in time and in frequency."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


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


def _ramp(time: NDArray[np.float64], duration: float) -> NDArray[np.float64]:
    """A step centred on time zero."""
    return np.clip(time / duration + 0.5, 0.0, 1.0) if duration > 0 else (time >= 0).astype(np.float64)
