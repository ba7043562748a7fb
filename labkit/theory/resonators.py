"""Resonators."""

import numpy as np
from numpy.typing import ArrayLike

from labkit.theory.networks import Complexes, amplitude, matrix


def notch(frequencies_hz: ArrayLike, resonance_hz: float, loaded_q: float, depth_db: float) -> Complexes:
    """Return a series RLC circuit across a line.

    S11 = -(1 - d) / (1 + jQ(f/f0 - f0/f)) and S21 = 1 + S11, where d is |S21| at resonance.

    >>> abs(notch([0.0, 1e9], 1e9, 10.0, 20.0)[:, 1, 0]).round(6).tolist()
    [1.0, 0.1]
    """
    x = np.asarray(frequencies_hz, dtype=np.float64) / resonance_hz
    back = -(1 - amplitude(depth_db)) * x / (x + 1j * loaded_q * (x**2 - 1))
    return matrix(x, [[back, 1 + back], [1 + back, back]])
