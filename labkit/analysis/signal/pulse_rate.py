"""What an analyser's narrow traces say of a pulse train: its rate, the noise, and the filter's impulse bandwidth."""

import math

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal.spectrum import Reals, Sweep
from labkit.errors import MeasurementError

_GAP_DB = 15.0
_UNEVEN = 0.03
_RESPONSE = 0.9  # times 1 / RBW, either side of its crest, holds all but 0.1 % of the response to a pulse


def _runs(level_db: Reals) -> NDArray[np.intp]:
    """Return the first point, and the one after the last, of each whole crest that stands over deep gaps."""
    top = level_db.max()
    sure = np.flatnonzero((level_db > top - 6) | (level_db < top - _GAP_DB))
    high = level_db[sure] > top - 6
    changes = np.flatnonzero(np.diff(high))
    changes = changes[1:] if high[0] else changes
    changes = changes[: changes.size // 2 * 2]
    return np.column_stack([sure[changes[::2] + 1], sure[changes[1::2]] + 1])


def pulse_times_s(sweep: Sweep) -> Reals:
    """Return the middle of each pulse in a zero-span trace."""
    runs = _runs(sweep.level_dbm)
    return (sweep.x[runs[:, 0]] + sweep.x[runs[:, 1] - 1]) / 2


def lines(sweep: Sweep, prf_hz: float) -> NDArray[np.intp]:
    """Return the points that are the tops of lines; where lines crowd, the highest point of every few."""
    from scipy.signal import find_peaks

    apart = prf_hz / sweep.step
    if apart >= 3:
        return np.asarray(find_peaks(sweep.level_dbm, distance=0.7 * apart)[0], dtype=np.intp)
    size = math.ceil(apart) + 1
    blocks = sweep.level_dbm[: sweep.x.size // size * size].reshape(-1, size)
    return np.asarray(blocks.argmax(axis=1) + size * np.arange(len(blocks)), dtype=np.intp)


def line_frequencies_hz(sweep: Sweep) -> Reals:
    """Return the centroid of each whole line near the top of a spectrum, which noise moves less than its crest."""
    from scipy.signal import find_peaks

    points = find_peaks(sweep.level_dbm, height=sweep.level_dbm.max() - 8, prominence=_GAP_DB)[0]
    reach = math.ceil(sweep.rbw_hz / sweep.step)
    near = points[(points >= reach) & (points < sweep.x.size - reach), None] + np.arange(-reach, reach + 1)
    return np.asarray(np.average(sweep.x[near], axis=1, weights=sweep.power_mw[near]))


def spacing(budget: Budget, places: Reals, step: float, things: str) -> Uncertain:
    """Return the distance between evenly spaced pulses or lines, each placed to within a point."""
    if places.size < 3:
        raise MeasurementError(f"the repetition rate needs three {things}, and the trace shows {places.size}")
    gaps = np.diff(places)
    if np.abs(gaps - gaps.mean()).max() > _UNEVEN * gaps.mean() + 1.5 * step:
        raise MeasurementError(
            f"the {things} are unevenly spaced: the pulses are staggered or in groups, or some are missing"
        )
    # Each end may lie anywhere in its point; jitter shows as scatter beyond that.
    jitter2 = max(float(gaps.var(ddof=1)) - step**2 / 4, 0.0)
    return budget.normal(f"spacing of the {things}", float(gaps.mean()), math.sqrt(step**2 / 6 + jitter2) / gaps.size)


def highest_noise(sweep: Sweep, share: float) -> float:
    """Return the level, over its mean, that noise stays under in this share of a trace's points."""
    samples = 1.5 * sweep.rbw_hz * sweep.sweep_time_s / sweep.x.size if sweep.detector == "peak" else 1.0
    return -math.log(1 - share ** (1 / max(samples, 1.0)))


def noise_mw_per_hz(sweep: Sweep) -> float:
    """Return the density of the noise between the pulses or lines of a trace."""
    return float(np.quantile(sweep.power_mw, 0.25)) / highest_noise(sweep, 0.25) / sweep.noise_bandwidth_hz


def impulse_bandwidth_hz(budget: Budget, sweep: Sweep) -> Uncertain | None:
    """Return the crest over the area of the filter's response to a short pulse, if a zero-span trace resolves it."""
    reach = math.ceil(_RESPONSE / (sweep.rbw_hz * sweep.step))
    if reach < 3 or 3 * reach > sweep.x.size:
        return None
    volts = np.sqrt(sweep.power_mw)
    crest = reach + int(volts[reach:-reach].argmax())
    near = np.arange(-(reach // 3), reach // 3 + 1)
    curve, slope, height = np.polyfit(near, np.log(volts[crest + near]), 2)
    if curve >= 0 or volts[crest] < 0.7 * volts.max():
        return None
    top = math.exp(height - slope**2 / (4 * curve))
    area = float(volts[crest - reach : crest + reach + 1].sum()) * sweep.step
    noise = math.sqrt(noise_mw_per_hz(sweep) * sweep.noise_bandwidth_hz) / top
    return top / area * budget.normal("analyser's impulse bandwidth, as measured", 1.0, math.hypot(noise, 0.002))
