"""Finds pulses in a diode detector's voltage, and their period."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.budget import Budget, Uncertain
from labkit.errors import MeasurementError
from labkit.units import format_quantity

Floats = NDArray[np.float64]

LEAST_HEIGHT = 10.0
"""How many standard deviations of the noise a pulse must stand above its base."""
_UNEVEN = 0.05


@dataclass(frozen=True, eq=False)
class Envelope:
    """One pulse, scaled so that its base is 0 and its top is 1."""

    time_s: Floats
    height: Floats
    base_v: float
    top_v: float

    @property
    def step_s(self) -> float:
        return float(self.time_s[1] - self.time_s[0])

    def width_s(self, level: float = 0.5) -> float:
        """Return the time spent above `level`. Noise on an edge adds as much of it as it takes away."""
        low, high = np.minimum(self.height[:-1], self.height[1:]), np.maximum(self.height[:-1], self.height[1:])
        share = np.clip((high - level) / np.maximum(high - low, 1e-12), 0.0, 1.0)
        return float(share @ np.diff(self.time_s))


def noise_v(volts: Floats) -> float:
    """Return the noise's standard deviation, from the steps between samples, leaving out the largest: the edges."""
    steps = np.sort(np.abs(np.diff(volts)))
    # The smallest 90 % of a normal variable hold 0.623 of its mean square, and a step holds the noise twice.
    return float(np.sqrt(np.mean(steps[: max(1, int(0.9 * steps.size))] ** 2) / (2 * 0.623)))


def edges_s(time_s: Floats, height: Floats) -> tuple[Floats, Floats]:
    """Return when pulses of height 1 rise, and fall, through one half. An edge must cross from 0.3 to 0.7.

    >>> edges_s(np.arange(6.0), np.array([0.0, 1.0, 0.4, 1.0, 0.0, 0.0]))
    (array([0.5]), array([3.5]))
    """
    sure = np.flatnonzero(np.abs(height - 0.5) > 0.2)
    changes = np.flatnonzero(np.diff(height[sure] > 0.5))
    before, after = sure[changes], sure[changes + 1]
    share = (0.5 - height[before]) / (height[after] - height[before])
    times = time_s[before] + share * (time_s[after] - time_s[before])
    rising = height[after] > 0.5
    return times[rising], times[~rising]


def find_pulse(time_s: Floats, volts: Floats, sign: float) -> Envelope | None:
    """Return the whole pulse that starts nearest time zero, or None if none stands clear of the noise.

    `sign` is the pulse's polarity. Its top is the mean of its middle fifth, and so leaves out any overshoot.
    """
    upright = sign * volts
    high = upright > (upright.min() + upright.max()) / 2
    if not high.any():
        return None
    base, top = float(np.median(upright[~high])), float(np.median(upright[high]))
    if top - base < LEAST_HEIGHT * noise_v(volts):
        return None
    rises, falls = edges_s(time_s, (upright - base) / (top - base))
    if not (rises.size and falls.size) or not (whole := rises[rises < falls[-1]]).size:
        return None
    start = whole[np.argmin(np.abs(whole))]
    end = falls[falls > start][0]
    first = max((falls[falls < start] + start) / 2, default=time_s[0])
    last = min((rises[rises > end] + end) / 2, default=time_s[-1])
    own = (time_s >= first) & (time_s <= last)
    time_s, upright = time_s[own], upright[own]
    from_middle = np.abs(time_s - (start + end) / 2)
    top = float(upright[from_middle <= max((end - start) / 10, from_middle.min())].mean())
    # The base is taken well before the pulse, as its rise may be slow and a detector's tail follows it.
    if (lead := upright[time_s <= first + (start - first) / 4]).size:
        base = float(lead.mean())
    if top <= base:
        return None
    return Envelope(time_s, (upright - base) / (top - base), sign * base, sign * top)


def pulse_period(budget: Budget, time_s: Floats, height: Floats, width_s: float) -> Uncertain:
    """Return the mean period of a train of pulses of height 1. Refuse one that is uneven, or too coarsely sampled."""
    step_s = float(np.median(np.diff(time_s)))
    if step_s > width_s / 2:
        raise MeasurementError(f"samples {_seconds(step_s)} apart can miss pulses {_seconds(width_s)} wide")
    rises, _ = edges_s(time_s, height)
    if rises.size < 3:
        raise MeasurementError(f"the period needs three pulses, and {_seconds(np.ptp(time_s))} held {rises.size}")
    intervals = np.diff(rises)
    period_s = float(intervals.mean())
    longest_s = max(intervals.max(), time_s[-1] - rises[-1] - width_s)
    if max(longest_s - period_s, period_s - intervals.min()) > _UNEVEN * period_s + step_s:
        raise MeasurementError(
            f"the pulses are unevenly spaced, from {_seconds(intervals.min())} to {_seconds(longest_s)} apart: "
            "they are staggered or in groups, or some are missing. State the duty cycle instead."
        )
    sampling = budget.rectangular("sampling of the period", 0.0, step_s / np.sqrt(2) / intervals.size)
    return budget.mean("scatter of the period", intervals) + sampling


def _seconds(time_s: float) -> str:
    return format_quantity(float(time_s), "s", 3)
