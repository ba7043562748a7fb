"""Phase noise, read from the noise beside a carrier."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.signal.spectrum import Reals, Sweep, from_db
from labkit.analysis.signal.spectrum_power import looks

BANDS_PER_DECADE = 10
_HALF_BAND = 10 ** (0.5 / BANDS_PER_DECADE)


class Bands(NamedTuple):
    """Noise in 1 Hz at each offset, and the standard uncertainty of its scatter; NaN where a line covers it."""

    mw_per_hz: Reals
    u_mw_per_hz: Reals


def noise_bands(sweep: Sweep, carrier_hz: float, offsets_hz: Reals) -> Bands:
    """Average an rms trace's power over a tenth of a decade round each offset, leaving out discrete lines.

    The rms detector reads noise true, so the noise bandwidth is the only correction.
    """
    away_hz, density = abs(sweep.x - carrier_hz), sweep.power_mw / sweep.noise_bandwidth_hz
    clear, found = ~_lines(sweep, away_hz), np.full((2, offsets_hz.size), np.nan)
    for index, offset_hz in enumerate(offsets_hz):
        band = (away_hz > offset_hz / _HALF_BAND) & (away_hz <= offset_hz * _HALF_BAND)
        if (kept := band & clear).sum() > band.sum() / 2:
            level = density[kept].mean()
            found[:, index] = level, level / math.sqrt(looks(sweep, kept.sum() * sweep.step))
    return Bands(*found)


def _lines(sweep: Sweep, away_hz: Reals) -> NDArray[np.bool_]:
    """Mark what stands out from the running median, once the slope is taken off."""
    from scipy import ndimage

    width = max(round(sweep.rbw_hz / sweep.step), 1)
    level, place = np.log(ndimage.convolve1d(sweep.power_mw, np.ones(width))), np.log(away_hz)
    half = level.size // 2
    level -= place * np.median((level[-half:] - level[:half]) / (place[-half:] - place[:half]))
    excess = level - ndimage.median_filter(level, 25 * width, mode="mirror")
    threshold = math.log(max(3.0, 1 + 8 / math.sqrt(looks(sweep, sweep.rbw_hz))))
    return np.asarray(ndimage.maximum_filter1d(excess > threshold, 2 * width + 1))


def interpolated(points: Sequence[Sequence[float]], offsets_hz: Reals) -> Reals:
    """Return L(f) in 1/Hz between pairs of offset and dBc/Hz, joined on logarithmic axes; NaN outside them."""
    if not points:
        return np.full(offsets_hz.shape, np.nan)
    at_hz, level_db = np.array(sorted(map(tuple, points))).T
    place = np.round(np.log(offsets_hz), 9)
    return from_db(np.interp(place, np.round(np.log(at_hz), 9), level_db, left=np.nan, right=np.nan))


def phase_variance(offsets_hz: Reals, density: Reals) -> Reals:
    """Return each point's part of the mean square phase, in rad², from both sidebands of L(f) in 1/Hz.

    Between the points L(f) is a power law.

    >>> offsets_hz = np.array([1e3, 1e4])
    >>> print(f"{phase_variance(offsets_hz, 1e-2 / offsets_hz**2).sum():.3e}")  # 2 × 0.01 × (1/1000 − 1/10000)
    1.800e-05
    """
    from scipy.special import exprel

    height = offsets_hz * density
    steps = 2 * height[:-1] * np.diff(np.log(offsets_hz)) * exprel(np.diff(np.log(height)))
    first = height[:-1] / (height[:-1] + height[1:])
    return np.asarray(np.append(steps * first, 0.0) + np.append(0.0, steps * (1 - first)))
