"""One sweep of an analyser: what the resolution filter passes of a signal, and what each detector keeps of that."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labkit.sim.signal import Modulation, Pulse, Tone
from labkit.sim.world import Complexes, Reals
from labkit.theory import resolution_filter as gaussian

_REACH = 3.0  # bandwidths from the centre, beyond which the filter passes less than -108 dB
_RESOLVED = 0.3  # below this many repetition rates, the filter holds one line at a time
_SMOOTH = 30  # above this many, the filter follows a tone's modulation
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

    @property
    def video_lag_s(self) -> float:
        """The video filter's time constant: 1 / (2π·VBW), fading to nothing as the VBW reaches the RBW."""
        return math.sqrt(max(self.vbw_hz**-2 - self.rbw_hz**-2, 0.0)) / (2 * math.pi)

    def resolves(self, modulation: Modulation | None) -> bool:
        """Whether the filter holds one line at a time, so that its output is steady."""
        return modulation is None or self.rbw_hz * modulation.period_s < _RESOLVED


def passed(sweep: Sweep, carrier_hz: float, modulation: Modulation | None, detector: str, scale: str) -> Reals:
    """Return, for each bin, the fraction of a carrier's power that the detector reports."""
    offset = sweep.frequencies_hz - carrier_hz
    loss = sweep.broadening if sweep.resolves(modulation) else 1.0
    if detector == "AVER" and scale == "RMS":  # a bin that holds no whole period is left to analyzer_video
        return _mean_power(sweep, offset, modulation) / sweep.broadening
    # A look is a moment within each bin, from -0.5 to 0.5.
    looks = np.zeros((1, sweep.points))
    if detector in ("POS", "NORM"):
        looks = _best_looks(sweep, offset, modulation)
    elif detector != "SAMP":
        ends = 0.5 if detector == "NEG" else 0.5 - 0.5 / _LOOKS
        looks = looks + np.linspace(-ends, ends, _LOOKS)[:, None]
    if detector == "NEG" and modulation and not sweep.resolves(modulation):
        trough = modulation.period_s / 2 + (crests_s(sweep, modulation)[0] if isinstance(modulation, Pulse) else 0.0)
        looks = np.vstack([looks, _moved_to(sweep, np.zeros((1, sweep.points)), trough, modulation.period_s)])
    power = filtered_power(sweep, offset + looks * sweep.bin_hz, sweep.times_s + looks * sweep.bin_s, modulation)
    if detector == "AVER":
        return from_scale(to_scale(power, scale).mean(axis=0), scale) / loss
    return np.asarray((power.min(axis=0) if detector == "NEG" else power.max(axis=0)) / loss)


def _best_looks(sweep: Sweep, offset: Reals, modulation: Modulation | None) -> Reals:
    """Return the moments at which the output may peak: on the carrier, on a line, and on a pulse."""
    width = sweep.bin_hz or math.inf
    looks = np.clip(-offset / width, -0.5, 0.5)[None]
    if modulation is None:
        return looks
    period = modulation.period_s
    coarse = sweep.bin_hz * modulation.width_s > 0.05 if isinstance(modulation, Pulse) else True
    if coarse and sweep.bin_hz:
        looks = np.vstack([looks, np.zeros(sweep.points) + np.linspace(-0.4, 0.4, 5)[:, None]])
    if sweep.bin_hz and sweep.rbw_hz * period < 2:
        on_line = (np.round((offset + looks * width) * period) / period - offset) / width
        looks = _within_bin(on_line, 1 / (period * width))
    if sweep.resolves(modulation):
        return looks
    moments = crests_s(sweep, modulation, offset + looks * sweep.bin_hz)
    return np.vstack([_moved_to(sweep, looks, moment, period) for moment in moments])


def crests_s(sweep: Sweep, modulation: Modulation, offset: Reals | float = 0.0) -> list[Reals | float]:
    """Return the times within a period at which the output may peak, with the filter at these offsets."""
    if isinstance(modulation, Pulse):
        rise, width, rbw = modulation.ramps_s[0], modulation.width_s, sweep.rbw_hz
        middle = (rise + width) / 2
        moments: list[Reals | float] = [rise + (width - sum(modulation.ramps_s) / 2) / 2]  # the middle of the top
        if rbw * width > 0.3:  # off tune, a wide filter rings at the edges
            moments += [rise / 2, rise / 2 + width]
            if modulation.droop or modulation.overshoot:
                moments += [rise + min(late / rbw, width / 2) for late in (0.0, 0.3, 0.6)]
            if modulation.chirp_hz:
                moments.append(middle + width * np.clip(offset / modulation.chirp_hz, -0.5, 0.5))
        return moments
    if isinstance(modulation, Tone) and modulation.index:  # the carrier passes through the filter twice
        turn = np.arccos(np.clip(offset * modulation.period_s / modulation.index, -1, 1)) / (2 * np.pi)
        return [turn * modulation.period_s, -turn * modulation.period_s]
    outline = modulation.outline_s()
    return [float(outline[np.abs(modulation.envelope(outline)).argmax()])]


def _moved_to(sweep: Sweep, looks: Reals, moment: Reals | float, period: float) -> Reals:
    """Move each look to the nearest time at which the modulation is at `moment`, as far as its bin allows."""
    shift = (moment - sweep.times_s - looks * sweep.bin_s + period / 2) % period - period / 2
    return _within_bin(looks + shift / sweep.bin_s, period / sweep.bin_s)


def _within_bin(looks: Reals, spacing: float) -> Reals:
    """Keep looks at a line or a pulse inside their bins: if the nearest falls outside, its neighbour may not."""
    other = looks - np.sign(looks) * spacing
    return np.asarray(np.clip(np.where((abs(looks) > 0.5) & (abs(other) <= 0.5), other, looks), -0.5, 0.5))


def filtered_power(sweep: Sweep, offset: Reals, time: Reals, modulation: Modulation | None) -> Reals:
    """Return the fraction of a carrier's power that leaves the filter, at these offsets from it and these times."""
    rbw = sweep.rbw_hz * (sweep.broadening if sweep.resolves(modulation) else 1.0)
    if modulation is None:
        return gaussian.voltage(offset, rbw) ** 2
    period = modulation.period_s
    offset, time = np.broadcast_arrays(offset, time)
    if isinstance(modulation, Pulse) and rbw * period > 3:
        return _of_pulses(offset, time, rbw, modulation)
    if isinstance(modulation, Tone) and modulation.index and rbw * period > _SMOOTH:  # at each moment, a steady chirp
        phase, deviation = 2 * np.pi * (time / period % 1), modulation.index / period
        widening = np.hypot(1, 4 * math.log(2) * deviation * np.sin(phase) / (period * rbw**2))
        return np.asarray(gaussian.voltage((offset - deviation * np.cos(phase)) / widening, rbw) ** 2 / widening)
    reach, nearest = math.ceil(_REACH * rbw * period), np.round(offset * period)
    if rbw * period > _SMOOTH:  # a smooth envelope has all its lines near the carrier
        reach, nearest = 3 if isinstance(modulation, Tone) else 100, np.zeros_like(nearest)
    homes, home = np.unique(nearest, return_inverse=True)
    steps = np.arange(-reach, reach + 1)
    orders, place = np.unique(np.add.outer(steps, homes), return_inverse=True)
    lines = modulation.lines(orders)[place.reshape(len(steps), -1)]
    turn, wave = np.exp(2j * np.pi * (time / period % 1)), np.zeros(offset.shape, dtype=np.complex128)
    for step, line in zip(steps[::-1], lines[::-1], strict=True):  # Horner's rule: a common phase does not matter
        wave = wave * turn + line[home.reshape(offset.shape)] * gaussian.voltage(
            (nearest + step) / period - offset, rbw
        )
    return np.abs(wave) ** 2


def _of_pulses(offset: Reals, time: Reals, rbw: float, pulse: Pulse) -> Reals:
    """One pulse has died away before the next but one."""
    period, length = pulse.period_s, float(pulse.corners[0][-1])
    gap = period - length
    since = (time + gap / 2) % period - gap / 2
    wave = (pulse.floor * gaussian.voltage(offset, rbw)).astype(np.complex128)
    for shift in (0.0,) if rbw * gap > 4 else (-period, 0.0, period):
        near = (since + shift > -2 / rbw) & (since + shift < length + 2 / rbw)
        wave[near] += _of_one_pulse(since[near] + shift, offset[near], rbw, pulse)
    return np.abs(wave) ** 2


def _of_one_pulse(time: Reals, offset: Reals, rbw: float, pulse: Pulse) -> Complexes:
    """A chirp is taken in closed form: a polyline that follows it may need a thousand sides."""
    if not pulse.chirp_hz:
        return gaussian.pulse(time, offset, rbw, *pulse.corners)
    plain, middle = replace(pulse, chirp_hz=0.0, floor=0.0), (pulse.ramps_s[0] + pulse.width_s) / 2
    corners, values = plain.corners
    wave = gaussian.pulse(time - middle, offset, rbw, corners - middle, values, pulse.chirp_hz / pulse.width_s)
    if pulse.floor:  # which the pulse takes the place of
        wave -= pulse.floor * gaussian.pulse(time, offset, rbw, *replace(plain, droop=0.0, overshoot=0.0).corners)
    return wave


def _mean_power(sweep: Sweep, offset: Reals, modulation: Modulation | None) -> Reals:
    """Over whole periods, the lines add as powers."""
    rbw, width = sweep.rbw_hz * sweep.broadening, sweep.bin_hz
    if modulation is None:
        return gaussian.mean_power(offset, width, rbw)
    period, margin = modulation.period_s, _REACH * rbw + width
    first, last = math.ceil((offset[0] - margin) * period), math.floor((offset[-1] + margin) * period)
    orders = np.arange(max(first, -_MOST_LINES), min(last, _MOST_LINES) + 1)
    if not len(orders):
        return np.zeros(sweep.points)
    lines, at = np.abs(modulation.lines(orders)) ** 2, orders / period
    if width == 0 or sweep.points == 1:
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


def to_scale(power_w: Reals, scale: str) -> Reals:
    """Return power as what is averaged: its logarithm (LOG), voltage (SCAL) or itself (RMS)."""
    return np.log(np.maximum(power_w, 1e-300)) if scale == "LOG" else np.sqrt(power_w) if scale == "SCAL" else power_w


def from_scale(value: Reals, scale: str) -> Reals:
    return np.exp(value) if scale == "LOG" else value**2 if scale == "SCAL" else value
