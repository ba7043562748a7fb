"""One sweep of an analyser: signals through the resolution filter, then noise, then the detector."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labkit.sim.signal import Modulation, Pulse
from labkit.sim.world import Reals
from labkit.theory import resolution_filter as gaussian

_REACH = 3.0  # bandwidths from the centre, beyond which the filter passes less than -108 dB
_RESOLVED = 0.3  # below this many repetition rates, the filter holds one line at a time
_MOST_LINES = 100_000  # either side of a carrier
_LOOKS = 8


@dataclass(frozen=True)
class Sweep:
    """A filter that moves steadily from start to stop. Each bin is centred on its frequency and its time."""

    start_hz: float
    stop_hz: float
    points: int
    began_s: float
    duration_s: float
    rbw_hz: float
    vbw_hz: float
    broadening: float = 1.0

    @cached_property
    def frequencies_hz(self) -> Reals:
        return np.linspace(self.start_hz, self.stop_hz, self.points)

    @cached_property
    def times_s(self) -> Reals:
        return self.began_s + np.linspace(0.0, self.duration_s, self.points)

    @property
    def bin_hz(self) -> float:
        return (self.stop_hz - self.start_hz) / max(self.points - 1, 1)

    @property
    def bin_s(self) -> float:
        return self.duration_s / max(self.points - 1, 1)


def passed(sweep: Sweep, carrier_hz: float, modulation: Modulation | None, detector: str, scale: str) -> Reals:
    """Return, for each bin, the fraction of a carrier's power that the detector reports."""
    offset = sweep.frequencies_hz - carrier_hz
    steady = modulation is None or sweep.rbw_hz * modulation.period_s < _RESOLVED
    if detector == "AVER" and scale == "RMS" and (steady or (modulation and sweep.bin_s >= modulation.period_s)):
        return _mean_power(sweep, offset, modulation) / sweep.broadening
    # A look is a moment within each bin, from -0.5 to 0.5.
    looks = np.zeros((1, sweep.points))
    if detector in ("POS", "NORM"):
        looks = _best_looks(sweep, offset, modulation)
    elif detector != "SAMP":
        ends = 0.5 if detector == "NEG" else 0.5 - 0.5 / _LOOKS
        looks = looks + np.linspace(-ends, ends, _LOOKS)[:, None]
    power = filtered_power(sweep, offset + looks * sweep.bin_hz, sweep.times_s + looks * sweep.bin_s, modulation)
    if detector == "AVER":
        return from_scale(to_scale(power, scale).mean(axis=0), scale) / sweep.broadening
    return np.asarray((power.min(axis=0) if detector == "NEG" else power.max(axis=0)) / sweep.broadening)


def _best_looks(sweep: Sweep, offset: Reals, modulation: Modulation | None) -> Reals:
    """Return the moments at which the output may peak: on the carrier, on a line, and on a pulse."""
    width = sweep.bin_hz or math.inf
    looks = np.clip(-offset / width, -0.5, 0.5)[None]
    if modulation is None:
        return looks
    period = modulation.period_s
    if sweep.bin_hz > sweep.rbw_hz or not isinstance(modulation, Pulse):
        looks = np.vstack([looks, np.zeros(sweep.points) + np.linspace(-0.4, 0.4, 5)[:, None]])
    if sweep.bin_hz and sweep.rbw_hz * period < 2:
        looks = np.clip((np.round((offset + looks * width) * period) / period - offset) / width, -0.5, 0.5)
    if sweep.rbw_hz * period < _RESOLVED:
        return looks
    outline = modulation.outline_s()
    moments = [float(outline[np.abs(modulation.envelope(outline)).argmax()])]
    if isinstance(modulation, Pulse):  # off tune, a wide filter rings at the edges
        parts = (0.5, 0.0, 1.0) if sweep.rbw_hz * modulation.width_s > 0.3 else (0.5,)
        moments = [modulation.ramps_s[0] / 2 + part * modulation.width_s for part in parts]
    times = sweep.times_s + looks * sweep.bin_s
    shifts = [(moment - times + period / 2) % period - period / 2 for moment in moments]
    # If the nearest pulse falls outside the bin, its neighbour may not.
    moved = [looks + shift / sweep.bin_s for shift in shifts]
    turn = period / sweep.bin_s
    moved = [np.where((abs(m) > 0.5) & (abs(m - np.sign(m) * turn) <= 0.5), m - np.sign(m) * turn, m) for m in moved]
    return np.clip(np.vstack(moved), -0.5, 0.5)


def filtered_power(sweep: Sweep, offset: Reals, time: Reals, modulation: Modulation | None) -> Reals:
    """Return the fraction of a carrier's power that leaves the filter, at these offsets from it and these times."""
    if modulation is None:
        return gaussian.voltage(offset, sweep.rbw_hz * sweep.broadening) ** 2
    period, rbw = modulation.period_s, sweep.rbw_hz
    if isinstance(modulation, Pulse) and rbw * period > 3:  # one pulse has died away before the next
        gap = period - modulation.width_s - sum(modulation.ramps_s) / 2
        since = (time + gap / 2) % period - gap / 2
        offset = np.broadcast_to(offset, since.shape)
        wave = np.zeros(since.shape, dtype=np.complex128)
        for shift in (0.0,) if rbw * gap > 3 else (-period, 0.0, period):
            near = (since + shift > -2 / rbw) & (since + shift < period - gap + 2 / rbw)
            wave[near] += gaussian.trapezoid(
                since[near] + shift, offset[near], rbw, modulation.width_s, *modulation.ramps_s
            )
        return np.abs((1 - modulation.floor) * wave + modulation.floor * gaussian.voltage(offset, rbw)) ** 2
    reach, nearest = min(math.ceil(_REACH * rbw * period), 100), np.round(offset * period)
    if rbw * period > 30:  # a smooth envelope has all its lines near the carrier
        nearest = np.zeros_like(nearest)
    wave = np.zeros(np.broadcast_shapes(offset.shape, time.shape), dtype=np.complex128)
    for order in (nearest + step for step in range(-reach, reach + 1)):
        turning = np.exp(2j * np.pi * order * (time / period % 1))
        wave += modulation.lines(order) * gaussian.voltage(order / period - offset, rbw) * turning
    return np.abs(wave) ** 2


def _mean_power(sweep: Sweep, offset: Reals, modulation: Modulation | None) -> Reals:
    """Over whole periods, the lines add as powers."""
    rbw, width = sweep.rbw_hz * sweep.broadening, sweep.bin_hz
    if modulation is None:
        return gaussian.mean_power(offset, width, rbw)
    period, margin = modulation.period_s, _REACH * rbw + width
    first, last = math.ceil((offset[0] - margin) * period), math.floor((offset[-1] + margin) * period)
    orders = np.arange(max(first, -_MOST_LINES), min(last, _MOST_LINES) + 1)
    lines, at = np.abs(modulation.lines(orders)) ** 2, orders / period
    if width == 0:
        return np.full(sweep.points, lines @ gaussian.mean_power(at - offset[0], 0.0, rbw))
    if width < rbw / 100:  # the result is smooth, so it is worked out on fewer bins
        coarse = np.linspace(offset[0], offset[-1], math.ceil(100 * (offset[-1] - offset[0]) / rbw) + 1)
    else:
        coarse = offset
    step = coarse[1] - coarse[0]
    reach, home = math.ceil(margin / step), np.round((at - coarse[0]) / step).astype(np.intp)
    if reach > len(coarse):
        return np.asarray(np.interp(offset, coarse, [lines @ gaussian.mean_power(at - f, width, rbw) for f in coarse]))
    total = np.zeros(len(coarse))
    for bins in (home + shift for shift in range(-reach, reach + 1)):
        inside = (bins >= 0) & (bins < len(coarse))
        share = lines[inside] * gaussian.mean_power(at[inside] - coarse[bins[inside]], width, rbw)
        total += np.bincount(bins[inside], share, len(coarse))
    return np.asarray(np.interp(offset, coarse, total))


def with_noise(
    sweep: Sweep, signal_w: Reals, noise_w: Reals, detector: str, scale: str, rng: np.random.Generator | None
) -> Reals:
    """Return the detected power. Without `rng` the noise gives its expected level and no scatter."""
    smoothing = max(1.0, sweep.rbw_hz / sweep.vbw_hz)
    samples = max(1.0, 1.5 * sweep.rbw_hz * sweep.bin_s)
    if detector == "AVER":
        smoothing = max(smoothing, sweep.rbw_hz * sweep.bin_s)
    else:
        scale = "LOG"
    mean = _expected(signal_w, noise_w, scale)
    if rng is None:
        level = from_scale(mean, scale)
        highest, lowest = noise_w * (math.log(samples) + 0.5772 + 0.4228 / samples), noise_w / samples
    else:
        wave = np.sqrt(signal_w) + np.sqrt(noise_w / 2) * rng.normal(size=(2, sweep.points)).T.dot([1, 1j])
        level, draw = np.abs(wave) ** 2, rng.exponential(size=sweep.points) / samples
        highest, lowest = -noise_w * np.log(-np.expm1(-draw)), noise_w * draw
    if samples > 1 and detector in ("POS", "NEG", "NORM"):
        noise_only = signal_w < noise_w
        low = noise_only & (detector == "NEG")
        if detector == "NORM":  # shows noise by its highs and lows in turn
            low = noise_only & (np.arange(sweep.points) % 2 == 1)
        level = np.where(low, lowest, level if detector == "NEG" else np.maximum(level, highest))
    return from_scale(mean + (to_scale(level, scale) - mean) / math.sqrt(smoothing), scale)


def _expected(signal_w: Reals, noise_w: Reals, scale: str) -> Reals:
    """The mean of a tone in Gaussian noise, on the scale on which it is averaged."""
    from scipy.special import exp1, i0e, i1e

    ratio = np.maximum(signal_w / noise_w, 1e-12)
    if scale == "LOG":
        return np.asarray(np.log(ratio * noise_w) + exp1(ratio))
    if scale == "SCAL":
        return np.asarray(np.sqrt(np.pi * noise_w) / 2 * ((1 + ratio) * i0e(ratio / 2) + ratio * i1e(ratio / 2)))
    return signal_w + noise_w


def to_scale(power_w: Reals, scale: str) -> Reals:
    """Return power as what is averaged: its logarithm (LOG), voltage (SCAL) or itself (RMS)."""
    return np.log(np.maximum(power_w, 1e-300)) if scale == "LOG" else np.sqrt(power_w) if scale == "SCAL" else power_w


def from_scale(value: Reals, scale: str) -> Reals:
    return np.exp(value) if scale == "LOG" else value**2 if scale == "SCAL" else value
