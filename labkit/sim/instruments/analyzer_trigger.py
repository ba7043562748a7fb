"""When a triggered sweep starts: on the video, or on the line from a turntable or a pulse generator."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from labkit.errors import InputError, choices
from labkit.sim.instruments.analyzer_trace import Sweep, filtered_power
from labkit.sim.instruments.analyzer_video import period_grid_s
from labkit.sim.signal import Pulse, Signal
from labkit.sim.world import Part, World

LINE_HIGH_V = 3.3
_GLANCE_S = 1e-4  # a table that has not turned for this long is at rest
_PROBES_S = np.concatenate([np.arange(1, 50) * 0.02, np.geomspace(1.0, 1e6, 60)]).tolist()


class Edge(NamedTuple):
    """A trigger event, which may repeat for ever in both directions."""

    time_s: float
    period_s: float | None = None


def feeder(world: World, name: str) -> Callable[[float], float] | Part:
    """Return the turntable's angle, or the part or source, that drives a trigger line."""
    found = world.axes.get(name) or world.parts.get(name) or world.parts.get(f"{name}.1")
    if found is None:
        known = {*world.axes, *(part.partition(".")[0] for part in world.parts)}
        raise InputError(f"trigger_inputs: the bench has no turntable, source or part {name!r}. {choices(name, known)}")
    return found


def external_edge(world: World, name: str, armed_s: float, *, rising: bool) -> Edge | None:
    """The line is high while a table turns, or between the half-voltage points of a pulse."""
    source = feeder(world, name)
    if not isinstance(source, Part):
        return _motion_edge(source, armed_s, rising)
    for _, signal in source.emissions():
        if isinstance(pulse := signal.modulation, Pulse):
            return Edge(pulse.ramps_s[0] / 2 + (0.0 if rising else pulse.width_s), pulse.period_s)
    return None


def _motion_edge(angle: Callable[[float], float], armed_s: float, rising: bool) -> Edge | None:
    """Find the next start or stop in the table's present plan. A new plan makes the analyser look again."""

    def turning(time: float) -> bool:
        return angle(time) != angle(time - _GLANCE_S)

    def has_left(rest_deg: float, time: float) -> bool:
        return angle(time) != rest_deg

    before, resting = armed_s, not turning(armed_s)
    for after in (armed_s + probe for probe in _PROBES_S):
        if rising and resting and angle(after) != angle(before):
            return Edge(_first(partial(has_left, angle(before)), before, after))
        if not (rising or resting or turning(after)):
            return Edge(_first(lambda time: not turning(time), before, after) - _GLANCE_S)
        before, resting = after, not turning(after)
    return None


def _first(holds: Callable[[float], bool], before: float, after: float) -> float:
    for _ in range(50):
        middle = (before + after) / 2
        before, after = (before, middle) if holds(middle) else (middle, after)
    return after


def video_edge(sweep: Sweep, signals: list[Signal], level_w: float, *, rising: bool) -> Edge | None:
    """Find where the strongest modulated signal that does so crosses the level, with the filter at its start."""
    for signal in sorted((s for s in signals if s.defined), key=lambda s: -s.power_w):
        if signal.modulation is None:
            continue
        grid, offset = period_grid_s(sweep, signal.modulation), np.array([sweep.start_hz - signal.frequency_hz])
        volts = np.sqrt(signal.power_w * filtered_power(sweep, offset, grid, signal.modulation))
        excess = (volts - math.sqrt(level_w)) * (1 if rising else -1)
        if len(found := np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))):
            pair = slice(found[0], found[0] + 2)
            return Edge(float(np.interp(0.0, excess[pair], grid[pair])), signal.modulation.period_s)
    return None
