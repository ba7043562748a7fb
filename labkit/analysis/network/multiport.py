"""An n-port from two-port readings, each taken with the other ports in terminations that reflect.

With waves a − Γb in place of a, a port in its termination Γ has nothing entering it. In those waves the device is
R = (1 − SΓ)⁻¹S, and each reading gives four elements of R directly (Lu and Brazil, IEEE Trans. MTT 51(5), 2003).
This is exact for any passive terminations.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.network.uncertain import UncertainS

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


def disagreement(readings: Mapping[Pair, Complexes], terminations: Complexes) -> Complexes:
    """Return, as element (i, j), how far port i's reflection when read with port j is from the mean of all."""
    count = terminations.shape[-1]
    seen = np.zeros((*terminations.shape, count), dtype=np.complex128)
    for pair, reading in readings.items():
        index = np.array(pair) - 1
        seen[..., index, index[::-1]] = rereferenced(reading, terminations[..., index])[..., [0, 1], [0, 1]]
    return np.asarray((seen - seen.sum(axis=-1, keepdims=True) / (count - 1)) * (1 - np.eye(count)))


def with_reseating(readings: Mapping[Pair, UncertainS], repeatability: float) -> dict[Pair, UncertainS]:
    """Add the error that a termination's reflection takes on, of this rms, each time that it is put on its port.

    The readings are in the order in which they were taken. An error δ on port k changes Sij by Sik·δ·Skj.
    """
    count, length = max(map(max, readings)), len(next(iter(readings.values())).s)
    s = assemble({pair: each.s for pair, each in readings.items()}, np.zeros((length, count), dtype=np.complex128))
    times_off, seated = dict.fromkeys(range(1, count + 1), 0), {}
    for pair, reading in readings.items():
        index, changes = np.array(pair) - 1, dict(reading.systematic)
        for port in times_off:
            if port in pair:
                times_off[port] += 1
                continue
            change = s[:, index, port - 1, None] * s[:, None, port - 1, index] * repeatability / np.sqrt(2)
            for part, turn in (("real", 1), ("imaginary", 1j)):
                changes["connector repeatability", f"termination {port}, {times_off[port]}, {part}"] = turn * change
        seated[pair] = replace(reading, systematic=changes)
    return seated


def rereferenced(s: Complexes, terminations: Complexes) -> Complexes:
    """Return (1 − SΓ)⁻¹S. With −Γ, it undoes itself."""
    loop = np.eye(s.shape[-1]) - s * terminations[..., None, :]
    return np.asarray(np.linalg.solve(loop, s), dtype=np.complex128)
