"""Waves as levels."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def decibels(wave_ratio: ArrayLike) -> NDArray[np.float64]:
    """Return 20·log10 of the magnitude; an exact zero gives −300 dB, not minus infinity.

    >>> decibels([0.1j, 0]).tolist()
    [-20.0, -300.0]
    """
    return np.asarray(20 * np.log10(np.maximum(np.abs(wave_ratio), 1e-15)), dtype=np.float64)
