"""Antenna gain from the transmission between pairs of antennas, in dB.

The arithmetic takes plain numbers, arrays or a budget's uncertain numbers.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from labkit.errors import InputError
from labkit.theory.lines import SPEED_OF_LIGHT_M_S

Pair = tuple[str, str]
DB_PER_NEPER = 20 / math.log(10)


def solve(sums_db: Mapping[Pair, Any], known_db: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Return each antenna's gain, from the sum of the gains of each pair. An antenna may be paired with its own name.

    >>> solve({("a", "b"): 30.0, ("a", "c"): 35.0, ("b", "c"): 25.0})
    {'a': 20.0, 'b': 10.0, 'c': 15.0}
    >>> solve({("a", "b"): 30.0, ("a", "c"): 35.0}, {"c": 15.0})["b"], solve({("a", "a"): 30.0})["a"]
    (10.0, 15.0)
    """
    known = known_db or {}
    names = list(dict.fromkeys(name for pair in sums_db for name in pair if name not in known))
    counts = np.array([[pair.count(name) for name in names] for pair in sums_db])
    if len(names) != len(sums_db) or np.linalg.matrix_rank(counts) < len(names):
        raise InputError(f"{len(sums_db)} such pairs do not fix the gains of {', '.join(names)}")
    rest = [total - sum(known.get(name, 0.0) for name in pair) for pair, total in sums_db.items()]
    weights = np.linalg.inv(counts).round(12).tolist()
    return {
        name: sum(weight * total for weight, total in zip(row, rest, strict=True) if weight)
        for name, row in zip(names, weights, strict=True)
    }


def proximity_loss_db(first_m: float, second_m: float, distance_m: float, frequency_hz: float) -> float:
    """Return what two uniform, in-phase discs of these diameters lose against Friis's formula. It holds to 1 dB.

    It is the variance of the phase over all the paths from one disc to the other.

    >>> round(proximity_loss_db(0.3, 0.0, 6.004, 10e9), 3)
    0.056
    """
    a, b, k = first_m / 2, second_m / 2, 2 * math.pi * frequency_hz / SPEED_OF_LIGHT_M_S
    return DB_PER_NEPER / 2 * (k / (2 * distance_m)) ** 2 * ((a**4 + b**4) / 12 + (a * b) ** 2 / 2)


def effective_area_m2(gain_dbi: Any, frequency_hz: Any) -> Any:
    """Return Gλ²/4π.

    >>> round(effective_area_m2(20.0, 10e9), 6)
    0.007152
    """
    return 10 ** (gain_dbi / 10) * (SPEED_OF_LIGHT_M_S / frequency_hz) ** 2 / (4 * math.pi)
