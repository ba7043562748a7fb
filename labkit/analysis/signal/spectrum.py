"""A spectrum analyser's trace, and the peaks in it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.float64]

DB = 10 / math.log(10)
"""Decibels per unit of the natural logarithm of a power."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """One trace at the analyser's input, with the settings as read back."""

    x: Reals
    """Frequency in Hz or, in zero span, time in seconds."""
    level_dbm: Reals
    centre_hz: float
    rbw_hz: float
    noise_bandwidth_hz: float
    impulse_bandwidth_hz: float
    attenuation_db: float
    sweep_time_s: float
    """Of each sweep."""
    sweeps: int = 1
    detector: str = "peak"

    @property
    def power_mw(self) -> Reals:
        return from_db(self.level_dbm)

    @property
    def step(self) -> float:
        """The distance between two points."""
        return float(self.x[1] - self.x[0])


class Peak(NamedTuple):
    frequency_hz: float
    level_db: float
    """In the trace's own unit."""
    point: int


def from_db(level_db: ArrayLike) -> Reals:
    """Return decibels as a ratio of powers."""
    return np.asarray(10 ** (np.asarray(level_db, dtype=np.float64) / 10))


def to_db(ratio: ArrayLike) -> Reals:
    """Return a ratio of powers in decibels; zero or less gives −300 dB."""
    return np.asarray(10 * np.log10(np.maximum(ratio, 1e-30)), dtype=np.float64)


def highest_point(frequency_hz: Reals, level_db: Reals) -> Peak:
    """Return the trace's highest point, as a marker would; of equal points, the first."""
    point = int(np.nanargmax(level_db))
    return Peak(float(frequency_hz[point]), float(level_db[point]), point)


def find_peaks(
    frequency_hz: Reals, level_db: Reals, *, excursion_db: float = 6.0, above_db: ArrayLike = -np.inf
) -> list[Peak]:
    """Return the points over `above_db` from which the trace falls by `excursion_db` on both sides, highest first.

    The highest point is always among them if it is over `above_db`, even at an end. Points with no value are skipped.

    >>> levels = np.array([-80.0, -20, -23, -22, -80, -50, -80])
    >>> [(peak.frequency_hz, peak.level_db) for peak in find_peaks(np.arange(7.0), levels)]
    [(1.0, -20.0), (5.0, -50.0)]
    """
    from scipy import signal

    if not (known := np.flatnonzero(np.isfinite(level_db))).size:
        return []
    levels = level_db[known]
    # Two equal tops would each count as the higher, so a tilt far below any resolution makes the first so.
    tilted = levels - np.linspace(0.0, 1e-7, levels.size)
    points = known[np.union1d(signal.find_peaks(tilted, prominence=excursion_db)[0], [tilted.argmax()])]
    points = points[level_db[points] > np.broadcast_to(above_db, level_db.shape)[points]]
    points = points[np.argsort(-level_db[points], kind="stable")]
    return [Peak(float(frequency_hz[point]), float(level_db[point]), int(point)) for point in points]


def centre_hz(frequency_hz: Reals, level_db: Reals, point: int, within_db: float = 6.0) -> float:
    """Return the centre of power of the points round `point` that lie within `within_db` of it."""
    low = np.flatnonzero(level_db < level_db[point] - within_db)
    run = slice(low[low < point].max(initial=-1) + 1, low[low > point].min(initial=level_db.size))
    weights = from_db(level_db[run] - level_db[point]) - from_db(-within_db)
    return float(frequency_hz[point] + np.average(frequency_hz[run] - frequency_hz[point], weights=weights))


def is_pulsed(samples_dbm: Reals, top_dbm: float) -> bool:
    """Whether a signal sampled in zero span is off for longer than it is between off and on.

    That is true of any pulse train with a gap, and of no sinusoidal AM or noise.
    """
    below_db = top_dbm - samples_dbm
    off = float(np.mean(below_db > 20))
    return bool(off > max(0.02, float(np.mean((below_db > 3) & (below_db <= 20)))))
