"""An n-port from two-port readings, each taken with the other ports in terminations that reflect.

With waves a − Γb in place of a, a port in its termination Γ has nothing entering it. In those waves the device is
R = (1 − SΓ)⁻¹S, and each reading gives four elements of R directly (Lu and Brazil, IEEE Trans. MTT 51(5), 2003).
This is exact for any passive terminations.
"""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complex128]
Pair = tuple[int, int]


def pairs(count: int) -> list[Pair]:
    """Return every pair of ports, counted from 1, in an order that mostly moves one cable at a time.

    >>> pairs(4)
    [(1, 2), (1, 3), (1, 4), (2, 4), (2, 3), (3, 4)]
    """
    return sorted(combinations(range(1, count + 1), 2), key=lambda pair: (pair[0], pair[1] * (-1) ** (pair[0] + 1)))


def assemble(readings: Mapping[Pair, Complexes], terminations: Complexes) -> Complexes:
    """Return S, (N, n, n), from an (N, 2, 2) reading of each pair and the (N, n) reflections of the terminations."""
    count = terminations.shape[-1]
    r = np.zeros((*terminations.shape, count), dtype=np.complex128)
    for pair, reading in readings.items():
        index = np.array(pair) - 1
        r[..., index[:, None], index] += rereferenced(reading, terminations[..., index])
    r[..., range(count), range(count)] /= count - 1  # each reflection is read once with every other port
    return rereferenced(r, -terminations)


def rereferenced(s: Complexes, terminations: Complexes) -> Complexes:
    """Return (1 − SΓ)⁻¹S. With −Γ, it undoes itself."""
    loop = np.eye(s.shape[-1]) - s * terminations[..., None, :]
    return np.asarray(np.linalg.solve(loop, s), dtype=np.complex128)
