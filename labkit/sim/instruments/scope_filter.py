"""The Gaussian response of an oscilloscope's input."""

import math
from functools import lru_cache

import numpy as np

from labkit.sim.signal import Video

_STEPS = np.arange(-18, 19) / 4  # in standard deviations
_WEIGHTS = np.diff([math.erf(step / math.sqrt(2)) for step in _STEPS])


def band_limited(video: Video, bandwidth_hz: float) -> Video:
    """Return a voltage through a Gaussian filter with no delay, 3 dB down at the bandwidth: it rises in 0.34 / B."""
    if not np.ptp(video.volts) > 0:
        return video
    return _filtered(*(np.asarray(a, dtype=np.float64).tobytes() for a in (video.time_s, video.volts)), bandwidth_hz)


@lru_cache(maxsize=8)
def _filtered(time_bytes: bytes, volt_bytes: bytes, bandwidth_hz: float) -> Video:
    knots, volts = np.frombuffer(time_bytes), np.frombuffer(volt_bytes)
    sigma, period, spans = math.sqrt(math.log(2)) / (2 * math.pi * bandwidth_hz), knots[-1], np.diff(knots)
    slopes = np.divide(np.diff(volts), spans, out=np.zeros(len(spans)), where=spans > 0)
    # Only a corner that the filter visibly rounds needs more points.
    sharp = (np.abs(slopes - np.roll(slopes, 1)) * sigma > 1e-4 * np.ptp(volts)) | (spans == 0)
    near = np.unique(np.round(knots[:-1][sharp] / sigma * 4)[:, None] / 4 + _STEPS) * sigma
    times = np.unique(np.concatenate([knots, near % period]))
    # Differences of the exact integral give the mean over each slice of the filter, however sharp an edge is.
    areas = np.concatenate([[0.0], np.cumsum(spans * (volts[:-1] + volts[1:]) / 2)])
    turns, within = np.divmod(times[:, None] + sigma * _STEPS, period)
    at = np.minimum(np.searchsorted(knots, within, side="right") - 1, len(spans) - 1)
    run = within - knots[at]
    integral = turns * areas[-1] + areas[at] + run * (volts[at] + slopes[at] * run / 2)
    smooth = np.diff(integral) @ _WEIGHTS / _WEIGHTS.sum() / (sigma / 4)
    smooth[-1] = smooth[0]  # or rounding could hide an edge that lies on the seam from the trigger
    return Video(times, smooth)
