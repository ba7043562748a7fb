"""A pulse's top, width, edges and energy, from its detected envelope through the detector's law.

The top is the straight line along the pulse, carried back to the end of the rise: it is the power before any droop,
and without any overshoot. A pulse with no such line, as a triangle has none, has its highest point for a top.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal.detector_law import Curve, Law
from labkit.analysis.signal.pulse import Envelope, Floats, noise_v
from labkit.errors import MeasurementError

_LEAST_FLAT = 0.4  # of the width, for there to be a top line
_CLEAR = 4.5  # standard deviations of the noise, for an overshoot to be real
_CLIMB = 1.02  # a top that climbs by more is taken at its end
_GROUPS = 8
_RC_RISE = 2.2  # time constants from 10 to 90 %


@dataclass(frozen=True)
class Shape:
    """The figures of one pulse. Edges, droop and overshoot are of the RF amplitude, the root of the power."""

    top: Uncertain
    """In the law's own unit of power, and so of use only with a measured law."""
    highest: Uncertain
    """The highest power over the top's."""
    width: Uncertain
    """At half of the top's power."""
    equivalent_width: Uncertain
    """That of the rectangle with the same top and the same energy."""
    rise: Uncertain
    fall: Uncertain
    droop: Uncertain | None
    overshoot: Uncertain | None
    """Both are None where there is no top line."""


def mean_pulse(pulses: Sequence[Envelope]) -> tuple[Floats, Floats]:
    """Return the times, and the mean voltage above the base, of several captures of one pulse."""
    return pulses[0].time_s, _stacked(pulses).mean(axis=0)


def top_of(time_s: Floats, power: Floats) -> float:
    """Return the top of one envelope, in its own unit of power."""
    return _figures(time_s, power, _is_flat(time_s, power))["top"]


def pulse_shape(budget: Budget, pulses: Sequence[Envelope], law: Law, response_s: float | None) -> Shape:
    """Return the figures of the mean of two captures or more. `response_s` is the rise time of detector and scope."""
    time_s, stack, step_s = pulses[0].time_s, _stacked(pulses), pulses[0].step_s
    mean = stack.mean(axis=0)
    flat = _is_flat(time_s, law.curve(mean))

    def figures(volts: Floats = mean, curve: Curve = law.curve, otherwise: bool = False) -> dict[str, float]:
        return _figures(time_s, curve(volts), flat, otherwise)

    best = figures()
    found: dict[str, Uncertain] = dict(best)
    if law.bounds:
        # A detector is far more often near one law than between the two.
        square, linear = (figures(curve=curve) for curve in law.bounds)
        share = budget.u_shaped("detector's law", 0.5, 0.5)
        found = {name: square[name] + share * (linear[name] - square[name]) for name in best}
    others = {source: curve and figures(curve=curve) for source, curve in law.doubts.items()}
    others["where the pulse's top lies"] = figures(otherwise=True)
    for source, other in others.items():
        error = budget.rectangular(source, 0.0, None if other is None else 1.0)  # one input, shared by every figure
        for name, value in best.items():
            found[name] += error * (value if other is None else other[name] - value)

    # The jackknife: each group of captures is left out in turn.
    groups = np.array_split(np.arange(len(stack)), min(_GROUPS, len(stack)))
    partial, dof = [figures(np.delete(stack, group, axis=0).mean(axis=0)) for group in groups], len(groups) - 1
    for name in best:
        u = float(np.std([each[name] for each in partial]) * np.sqrt(dof))
        found[name] += budget.normal("scatter of the envelope", 0.0, u, dof)

    # Each of two edges may lie anywhere between two samples.
    sampling = budget.rectangular("sampling of the envelope", 0.0, step_s / np.sqrt(2))
    slowing = budget.rectangular("response of the detector and scope", 0.0, None if response_s is None else 1.0)
    response_s = step_s if response_s is None else response_s
    for name in ("width", "equivalent_width"):
        found[name] += sampling + slowing * response_s / _RC_RISE
    for name in ("rise", "fall"):
        found[name] += sampling + slowing * (best[name] - np.sqrt(max(best[name] ** 2 - response_s**2, 0.0)))
    # The scope's steps may misplace the top against the rest. Power goes as the voltage's square at most.
    coarse = budget.rectangular("scope's resolution", 0.0, 2 * _resolution(pulses[0]))
    found["top"] *= 1 + coarse
    found["equivalent_width"] /= 1 + coarse
    for name in ("highest", "droop"):
        found[name] += coarse
    for name in ("rise", "fall"):
        found[name] *= 1 + coarse
    found["width"] -= coarse * (best["rise"] + best["fall"]) / 2
    # A sharp crest is rounded off by about as much as it falls in the response time. Noise can hide one or add to it.
    crest = slowing * best["crest_slope"] * response_s + budget.rectangular("noise on the crest", 0.0, best["unseen"])
    if flat:
        found["highest"] += crest
    else:
        found["top"] *= 1 + crest
        found["width"] *= 1 - crest
        found["equivalent_width"] /= 1 + crest
    return Shape(
        **{name: found[name] for name in ("top", "highest", "width", "equivalent_width", "rise", "fall")},
        droop=found["droop"] if flat else None,
        overshoot=found["highest"] ** 0.5 - 1 if flat else None,
    )


def _stacked(pulses: Sequence[Envelope]) -> Floats:
    return np.array([np.interp(pulses[0].time_s, p.time_s, p.height) * abs(p.top_v - p.base_v) for p in pulses])


def _resolution(pulse: Envelope) -> float:
    """Return what is left of one step of the scope, as a fraction of the top, once noise has dithered it."""
    step = float(np.diff(np.unique(pulse.height)).min())
    return step * float(np.exp(-2 * (np.pi * noise_v(pulse.height) / step) ** 2))


def _amplitude(power: Floats) -> Floats:
    return np.asarray(np.sign(power) * np.sqrt(np.abs(power)))


def _crossing(time_s: Floats, amplitude: Floats, level: float, start: int, way: int) -> float:
    """Return when the amplitude first falls below `level`, going from the sample `start` forwards or backwards."""
    times, values = time_s[start::way], amplitude[start::way]
    if not (below := np.flatnonzero(values < level)).size:
        raise MeasurementError("the pulse does not return to its base on the screen: its edges are too slow or noisy")
    if (at := below[0]) == 0:
        return float(times[0])
    return float(np.interp(level, values[[at, at - 1]], times[[at, at - 1]]))


def _outline(time_s: Floats, amplitude: Floats) -> tuple[float, float, float]:
    """Return where straight edges would reach the top and leave it, and the width at half amplitude."""
    body = np.flatnonzero(amplitude > 0.4 * amplitude.max())
    fifths = np.array_split(body, 5) if body.size >= 5 else [body] * 5
    centre, ends, halves = int(np.median(body)), [], []
    for way, near in ((-1, fifths[1]), (1, fifths[3])):
        level = float(np.median(amplitude[near]))
        low, high = (_crossing(time_s, amplitude, share * level, centre, way) for share in (0.4, 0.7))
        top = max(level, float(np.median(amplitude[fifths[2]]))) / level
        ends.append(high + (high - low) * (top - 0.7) / 0.3)
        halves.append(low + (high - low) / 3)
    return ends[0], ends[1], halves[1] - halves[0]


def _is_flat(time_s: Floats, power: Floats) -> bool:
    start, end, width = _outline(time_s, _amplitude(power))
    return end - start > max(_LEAST_FLAT * width, 10 * (time_s[1] - time_s[0]))


def _figures(time_s: Floats, power: Floats, flat: bool, otherwise: bool = False) -> dict[str, float]:
    """`otherwise` makes the other reasonable choice of what to fit and to smooth, to see how much that matters."""
    amplitude, step_s = _amplitude(power), float(time_s[1] - time_s[0])
    start, end, span = _outline(time_s, amplitude)
    count = 1 if flat else 1 + 2 * round(span / step_s / (100 if otherwise else 200))
    smooth = np.convolve(amplitude, np.full(count, 1 / count), "same")
    crest = int(smooth.argmax())
    highest = first = last = top = float(smooth[crest])
    noise = noise_v(amplitude[amplitude > 0.5 * highest]) / np.sqrt(count)
    leading = trailing = crest
    droop, sharp = 0.0, True
    if flat:
        along = (time_s - start) / (end - start)
        fitted = (along > (0.25 if otherwise else 0.35)) & (along < (0.75 if otherwise else 0.9))
        slope, first = np.polyfit(along[fitted], amplitude[fitted], 1).tolist()
        leading, trailing = np.searchsorted(along, (0.1, 0.9)).tolist()
        # The top runs between where its line meets the two edges.
        meets = [
            2 * _crossing(time_s, amplitude, 0.7 * level, at, way) - _crossing(time_s, amplitude, 0.4 * level, at, way)
            for level, at, way in ((first, leading, -1), (first + slope, trailing, 1))
        ]
        first, last = (first + slope * (at_s - start) / (end - start) for at_s in meets)
        first = min(first, highest)
        top = min(last, highest) if last > _CLIMB * first else first
        droop, sharp = 1 - last / first, highest > top + _CLEAR * noise
        highest = highest if sharp else top
    rise, fall = (
        abs(_crossing(time_s, amplitude, 0.1 * level, at, way) - _crossing(time_s, amplitude, 0.9 * level, at, way))
        for level, at, way in ((first, leading, -1), (last, trailing, 1))
    )
    after = min(crest + max(3, round(span / step_s / 50)), smooth.size - 1)
    return {
        "top": top**2,
        "highest": (highest / top) ** 2,
        "width": Envelope(time_s, power / top**2, 0.0, 1.0).width_s(),
        "equivalent_width": float(np.trapezoid(power, time_s)) / top**2,
        "rise": rise,
        "fall": fall,
        "droop": droop,
        "crest_slope": sharp * float(smooth[crest] ** 2 - smooth[after] ** 2) / top**2 / (after - crest) / step_s,
        "unseen": 2 * float(3 * noise / top),
    }
