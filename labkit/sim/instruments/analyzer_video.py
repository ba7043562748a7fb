"""What follows an analyser's resolution filter: noise, the video filter and the detector.

Filtering and averaging act on the chosen scale, where noise matters: the logarithm of the gap between pulses is that of
the floor. Each step therefore returns the steady signal that would read the same, and the noise is drawn last.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from labkit.sim.instruments.analyzer_mixer import Carriers
from labkit.sim.instruments.analyzer_trace import Sweep, crests_s, filtered_power, from_scale, passed, to_scale
from labkit.sim.signal import Modulation, Pulse
from labkit.sim.world import Reals

_MOST_ROWS = 501  # offsets at which a tone's modulation is drawn through the video filter


def signal_w(sweep: Sweep, carriers: Carriers, noise_w: Reals, detector: str, scale: str) -> Reals:
    """Return what the detector reports of all the carriers. It is NaN in the bins that hold one of unknown power."""
    steady, varying, unknown = np.zeros(sweep.points), np.zeros(sweep.points), np.zeros(sweep.points, dtype=np.bool_)
    for signal, stated in carriers.items():
        shape, power = signal.modulation, np.nan_to_num(stated)
        if np.isnan(stated).any():
            unknown |= np.isnan(stated) & (passed(sweep, signal.frequency_hz, shape, "POS", scale) > 1e-12)
        if shape is None or sweep.resolves(shape):
            steady += power * passed(sweep, signal.frequency_hz, shape, detector, scale)
        elif _is_smoothed(sweep, shape, detector, scale):
            offset = sweep.frequencies_hz - signal.frequency_hz
            varying += noise_w * _smoothed(sweep, offset, shape, power / noise_w, detector, scale)
        else:
            varying += power * passed(sweep, signal.frequency_hz, shape, detector, scale)
    if memory := _memory(sweep):
        level = _one_pole(_expected(steady / noise_w, scale), memory, 1 - memory)
        steady = noise_w * _equivalent(level, scale)
    return np.where(unknown, np.nan, steady + varying)


def _is_smoothed(sweep: Sweep, modulation: Modulation, detector: str, scale: str) -> bool:
    if detector != "AVER":
        return sweep.video_lag_s > 0
    return not (scale == "RMS" and sweep.bin_hz and sweep.bin_s >= modulation.period_s)


def _memory(sweep: Sweep) -> float:
    """How much of one bin the video filter carries into the next."""
    return math.exp(-sweep.bin_s / sweep.video_lag_s) if sweep.bin_s < 15 * sweep.video_lag_s else 0.0


def _one_pole(values: Reals, memory: float, gain: float) -> Reals:
    from scipy.signal import lfilter

    return np.asarray(lfilter([gain], [1, -memory], values, zi=[(1 - gain) * values[0]])[0])


def period_grid_s(sweep: Sweep, modulation: Modulation) -> Reals:
    """Return times from 0 to the period that are close enough together to draw the filters' output."""
    period = modulation.period_s
    times = [np.linspace(0.0, period, 65 if isinstance(modulation, Pulse) else 129)]
    if isinstance(modulation, Pulse):
        edges = modulation.ramps_s[0] / 2 + np.array([0.0, modulation.width_s])
        around = np.concatenate(
            [np.linspace(-2, 2, 101) / sweep.rbw_hz, np.linspace(0, 3, 46) ** 2 * sweep.video_lag_s]
        )
        times += [np.add.outer(edges, around).ravel() % period, modulation.outline_s()]
    return np.unique(np.concatenate(times))


def _smoothed(sweep: Sweep, offset: Reals, modulation: Modulation, ratio: Reals, detector: str, scale: str) -> Reals:
    """Draw one period of the video for each distinct bin, and let the detector look at it. The noise is 1."""
    grid, correction = period_grid_s(sweep, modulation), np.ones(sweep.points)
    if sweep.bin_hz and not isinstance(modulation, Pulse):
        stride = math.ceil(sweep.points / _MOST_ROWS)
        nearest = offset - np.clip(offset, -sweep.bin_hz / 2, sweep.bin_hz / 2)
        waves = ratio[::stride, None] * filtered_power(sweep, nearest[::stride, None], grid, modulation)
        row = np.minimum((np.arange(sweep.points) + stride // 2) // stride, len(waves) - 1)
    else:  # across a span, a pulse is taken to keep the shape that it has on tune
        shape = filtered_power(sweep, np.zeros(1) if sweep.bin_hz else offset[:1], grid, modulation)
        if sweep.bin_hz:
            crests = [
                filtered_power(sweep, offset, np.asarray(t), modulation) for t in crests_s(sweep, modulation, offset)
            ]
            ratio = ratio * np.max(crests, axis=0) / shape.max()
        ratio = np.maximum(ratio, 1e-6)
        _, first, row = np.unique(np.round(np.log(ratio) * 20), return_index=True, return_inverse=True)
        waves, correction = ratio[first, None] * shape, ratio / ratio[first][row]
    video = _expected(waves, scale)
    if sweep.video_lag_s:
        video = _lagged(video, grid, sweep.video_lag_s)
    return np.asarray(_equivalent(_detected(sweep, video, grid, row, detector), scale) * correction)


def _lagged(video: Reals, grid: Reals, lag_s: float) -> Reals:
    """Return the settled response of one pole to each row, which is periodic and straight between its points."""
    steps = np.maximum(np.diff(grid) / lag_s, 1e-300)
    kept, mean_kept = np.exp(-steps), -np.expm1(-steps) / steps
    drive = video[:, 1:] * (1 - mean_kept) + video[:, :-1] * (mean_kept - kept)
    response = np.zeros_like(video)
    for index, memory in enumerate(kept):
        response[:, index + 1] = memory * response[:, index] + drive[:, index]
    return np.asarray(response + response[:, -1:] * np.exp(-grid / lag_s) / -math.expm1(-grid[-1] / lag_s))


def _detected(sweep: Sweep, video: Reals, grid: Reals, row: NDArray[np.intp], detector: str) -> Reals:
    period, width = grid[-1], sweep.bin_s
    begins = (sweep.times_s - width / 2) % period

    def locate(time: Reals) -> tuple[NDArray[np.intp], Reals, Reals]:
        index = np.minimum(np.searchsorted(grid, time % period, side="right") - 1, len(grid) - 2)
        past = time % period - grid[index]
        return index, past, video[row, index] + np.diff(video)[row, index] * past / np.diff(grid)[index]

    if detector == "SAMP":
        return locate(begins + width / 2)[2]
    if detector == "AVER":
        areas = (video[:, 1:] + video[:, :-1]) / 2 * np.diff(grid)
        before = np.column_stack([np.zeros(len(video)), areas.cumsum(axis=1)])

        def area(time: Reals) -> Reals:
            index, past, value = locate(time)
            return np.asarray(
                time // period * before[row, -1] + before[row, index] + past * (video[row, index] + value) / 2
            )

        return np.asarray((area(begins + width) - area(begins)) / width)
    sign = -1 if detector == "NEG" else 1
    extreme = (sign * video).argmax(axis=1)[row]
    seen = np.max([sign * locate(begins + part * width)[2] for part in np.linspace(0, 1, 5)], axis=0)
    return np.asarray(np.where((grid[extreme] - begins) % period <= width, video[row, extreme], sign * seen))


def with_noise(
    sweep: Sweep, signal: Reals, noise_w: Reals, detector: str, scale: str, rng: np.random.Generator | None
) -> Reals:
    """Return the detected power. Without `rng` the noise gives its expected level and no scatter."""
    smoothing = max(1.0, sweep.rbw_hz / sweep.vbw_hz, sweep.rbw_hz * sweep.bin_s if detector == "AVER" else 1.0)
    samples, ratio = max(1.0, 1.5 * sweep.rbw_hz * sweep.bin_s), np.nan_to_num(signal) / noise_w
    mean = _expected(ratio, scale)
    if rng is None:
        level = from_scale(mean, scale)
        highest, lowest = np.array(math.log(samples) + 0.5772 + 0.4228 / samples), np.array(1 / samples)
    else:
        noise = _filtered_noise(sweep, rng) if smoothing == 1 else _white_noise(sweep.points, rng)
        level, draw = np.abs(np.sqrt(ratio) + noise) ** 2, rng.exponential(size=sweep.points) / samples
        highest, lowest = -np.log(-np.expm1(-draw)), draw
    if samples > 1 and detector in ("POS", "NEG", "NORM"):
        low = (ratio < 1) & (detector == "NEG")
        if detector == "NORM":  # shows noise by its highs and lows in turn
            low = (ratio < 1) & (np.arange(sweep.points) % 2 == 1)
        level = np.where(
            low,
            lowest,
            level if detector == "NEG" else np.where(ratio < 1, highest + ratio, np.maximum(level, highest)),
        )
    scatter = (to_scale(level, scale) - mean) / math.sqrt(smoothing)
    if rng is not None and (memory := _memory(sweep)):
        scatter = scatter.mean() + _one_pole(scatter - scatter.mean(), memory, math.sqrt(1 - memory**2))
    shown = mean + scatter if scale == "LOG" else np.maximum(mean + scatter, 1e-6 * mean)
    return np.where(np.isnan(signal), np.nan, noise_w * from_scale(shown, scale))


def _white_noise(count: int, rng: np.random.Generator) -> NDArray[np.complex128]:
    return np.asarray(rng.normal(size=(count, 2)) @ np.array([1, 1j]) / math.sqrt(2))


def _filtered_noise(sweep: Sweep, rng: np.random.Generator) -> NDArray[np.complex128]:
    """Return noise of power 1, alike in bins that lie within the filter's memory and its width."""
    memory_s, width_hz = math.sqrt(math.log(2)) / (math.pi * sweep.rbw_hz), sweep.rbw_hz / math.sqrt(4 * math.log(2))
    sigma = 1 / math.hypot(sweep.bin_s / memory_s, sweep.bin_hz / width_hz)  # in bins
    if sigma < 0.25:
        return _white_noise(sweep.points, rng)
    stride = max(1.0, sigma / 8)
    reach, count = math.ceil(4 * sigma / stride), math.ceil(sweep.points / stride) + 1
    kernel = np.exp(-((np.arange(-reach, reach + 1) * stride / sigma) ** 2) / 2)
    coarse = np.convolve(_white_noise(count + 2 * reach, rng), kernel / np.linalg.norm(kernel), "valid")
    return np.asarray(np.interp(np.arange(sweep.points) / stride, np.arange(count), coarse), dtype=np.complex128)


def _expected(ratio: Reals, scale: str) -> Reals:
    """The mean of a tone in Gaussian noise of power 1, on the scale on which it is averaged."""
    from scipy.special import exp1, i0e, i1e

    ratio = np.maximum(ratio, 1e-12)
    if scale == "LOG":
        return np.asarray(np.log(ratio) + exp1(ratio))
    if scale == "SCAL":
        return np.asarray(math.sqrt(math.pi) / 2 * ((1 + ratio) * i0e(ratio / 2) + ratio * i1e(ratio / 2)))
    return ratio + 1


def _equivalent(mean: Reals, scale: str) -> Reals:
    """The inverse of `_expected`."""
    floor, excesses, ratios = _inverse_table(scale)
    return np.asarray(np.exp(np.interp(np.log(np.maximum(from_scale(mean, scale) - floor, 1e-300)), excesses, ratios)))


@cache
def _inverse_table(scale: str) -> tuple[float, Reals, Reals]:
    floor, ratios = float(from_scale(_expected(np.zeros(1), scale), scale)[0]), np.geomspace(1e-6, 1e24, 1201)
    return floor, np.log(from_scale(_expected(ratios, scale), scale) - floor), np.log(ratios)
