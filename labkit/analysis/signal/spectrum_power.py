"""Power in a band of an rms trace: channels, occupied bandwidth, and lines near the noise."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from labkit.analysis.signal.spectrum import Reals, Sweep

LINE_SPAN = 20
"""The span of a trace for `line_power`, in resolution bandwidths."""
_LINE_REACH = 2.5  # bandwidths either side, beyond which the filter passes -75 dB
_AGREE = 10**0.05  # readings within 0.5 dB are of one signal


class Power(NamedTuple):
    mw: float
    u_mw: float
    """The standard uncertainty that noise leaves."""


def looks(sweep: Sweep, width_hz: float) -> float:
    """Return how many independent samples of noise the sweep took while it crossed this width."""
    dwell_s = sweep.sweep_time_s * width_hz / (sweep.x[-1] - sweep.x[0])
    return float(sweep.sweeps * max(sweep.rbw_hz * dwell_s, min(width_hz / sweep.rbw_hz, width_hz / sweep.step), 1.0))


def typical(values: Reals, blocks: int = 8) -> Power:
    """Return the level of noise, as the median of the means of blocks, which a line in one of them does not move."""
    means = np.array([block.mean() for block in np.array_split(values, min(blocks, values.size))])
    middle = float(np.median(means))
    return Power(middle, 1.86 * float(np.median(abs(means - middle))) / math.sqrt(means.size))


def own_noise(sweep: Sweep, attenuated: Sweep, quiet: slice) -> Power:
    """Return the analyser's own noise in each point of `sweep`, from a second trace with more attenuation.

    That noise rises with the attenuation, and nothing from the device does. `quiet` picks points with little signal.
    """
    rise = 10 ** ((attenuated.attenuation_db - sweep.attenuation_db) / 10) - 1
    return typical((attenuated.power_mw - sweep.power_mw)[quiet] / rise, 16)


def band_power(sweep: Sweep, low_hz: float, high_hz: float, noise: Power) -> Power:
    """Return the power between two frequencies, less the noise in each point."""
    edges = sweep.x[:, None] + np.array([-0.5, 0.5]) * sweep.step
    share = np.diff(np.clip(edges, low_hz, high_hz))[:, 0] / sweep.noise_bandwidth_hz
    total, bandwidths = float(share @ (sweep.power_mw - noise.mw)), float(share.sum())
    floor, count = max(noise.mw, 0.0) * bandwidths, looks(sweep, high_hz - low_hz)
    scatter = math.sqrt((floor**2 + 2 * floor * max(total, 0.0)) / count)
    return Power(total, math.hypot(scatter, noise.u_mw * bandwidths))


def line_power(sweep: Sweep) -> Power:
    """Return the power at the centre of a trace, over the noise on either side of it."""
    reach_hz, offset_hz = _LINE_REACH * sweep.rbw_hz, sweep.x - sweep.centre_hz
    sides = [typical(sweep.power_mw[side * offset_hz > reach_hz], 7).mw for side in (-1, 1)]
    level = sum(sides) / 2
    wings = looks(sweep, float(np.ptp(sweep.x)) - 2 * reach_hz)
    noise = Power(level, level * math.sqrt(math.pi / 2 / wings))
    return band_power(sweep, sweep.centre_hz - reach_hz, sweep.centre_hz + reach_hz, noise)


def is_seen(line: Power) -> bool:
    """Whether a line stands clear of the noise."""
    return line.mw > 6 * line.u_mw


class Origin(NamedTuple):
    """Whose a line is. Unless it is the device's, `power` is only an upper bound on the device's part."""

    whose: Literal["device", "analyser", "noise", "unknown"]
    power: Power
    reading: int
    """Which of the readings it comes from."""
    doubt_db: float = 0.0
    """The most that the analyser's own distortion adds to a line of the device's."""


def origin(readings: Sequence[Power]) -> Origin:
    """Judge a line from its power at each of several attenuations, 10 dB apart and rising.

    What the analyser makes itself falls by 10 dB or more with each step. What the device sends stays put.

    >>> origin([Power(1e-6, 1e-9), Power(1e-7, 1e-8), Power(0.0, 1e-7)]).whose
    'analyser'
    """
    last, index = readings[-1], len(readings) - 1
    if not is_seen(readings[0]):
        return Origin("noise", _bound(readings[0]), 0)
    if index and is_seen(last):
        before = readings[-2]
        noise_mw = 3 * math.hypot(last.u_mw, before.u_mw)
        if before.mw / _AGREE - noise_mw < last.mw < before.mw * _AGREE + noise_mw:
            # In phase, the analyser's voltage falls to 1/√10, so the change is 2.16 times what is left of it.
            change_db = abs(10 * math.log10(last.mw / before.mw))
            if last.u_mw < 0.02 * last.mw:
                return Origin("device", last, index, change_db / 2.16)
            return Origin("device", before, index - 1, change_db * 3.16 / 2.16)
    fell = _bound(last).mw < readings[0].mw / _AGREE or any(
        _bound(each).mw < readings[0].mw / 2 for each in readings[1:]
    )
    if not (index and fell):
        return Origin("unknown", _bound(readings[0]), 0)
    # The analyser's part may cancel some of the device's, so the bound allows for it in voltage.
    bounds = [
        (math.sqrt(_bound(after).mw) + math.sqrt(_bound(before).mw / 10)) ** 2 for before, after in pairwise(readings)
    ]
    return Origin("analyser", Power(min(bounds), 0.0), 1 + int(np.argmin(bounds)))


def _bound(line: Power) -> Power:
    return Power(max(line.mw, 0.0) + 3 * line.u_mw, 0.0)


def occupied_band(
    sweep: Sweep, noise_mw: float, share: float = 0.99, beyond: tuple[float, float] = (0.0, 0.0)
) -> tuple[float, float]:
    """Return the frequencies that leave equal parts of the rest of the power below and above them.

    `beyond` gives the shares of the power that lie below and above the trace.
    """
    running = np.maximum.accumulate(np.concatenate([[0.0], np.cumsum(sweep.power_mw - noise_mw)]))
    running = beyond[0] + (1 - sum(beyond)) * running / running[-1]
    edges_hz = np.append(sweep.x - sweep.step / 2, sweep.x[-1] + sweep.step / 2)
    low_hz, high_hz = np.interp([(1 - share) / 2, (1 + share) / 2], running, edges_hz)
    return float(low_hz), float(high_hz)
