"""A simulated operator who turns a knob while watching a level, and then reads the knob's scale."""

import math
from collections.abc import Callable, Iterator
from typing import Literal

from pydantic import Field

from labkit.errors import InputError
from labkit.schema import Schema, validate
from labkit.sim.world import World

_MOST_STEPS = 5000
_NOTICED = 0.015
"""The least change of level that catches the eye."""
_FLAT = 0.01
"""Within this share of its height, the top of a peak or the bottom of a dip looks flat."""
_AIM = 0.02
"""The standard deviation of a level that is set by eye, as a share of the height."""
_HALVINGS = 9

_Look = Callable[[float], float]


class Seek(Schema):
    """One search. The operator knows the scale and the power at `watch`, and nothing else of the world."""

    knob: str
    watch: str
    """The port of the meter or the detector."""
    goal: Literal["dip", "peak", "flank"]
    """The dip nearest to `start`; the next peak above `start`; or the side of whichever was found last."""
    low: float
    high: float
    step: float = Field(gt=0)
    """How far the knob moves between two glances."""
    start: float = 0.0
    side: Literal[-1, 1] = 1
    share: float = Field(default=0.5, gt=0, lt=1)
    """How much of the depth or height is left on the flank."""
    resolution: float | None = Field(default=None, gt=0)
    """Of the reading; by default four digits."""


class Searcher:
    def __init__(self, world: World) -> None:
        self._world, self._rng = world, world.rng("the operator's eye")
        self._found: dict[str, tuple[float, float, float]] = {}
        """For each knob: where the last dip or peak was, its level, and the level away from it."""

    def seek(self, table: object) -> float | None:
        """Leave the knob where the search ends and return its reading, or None if the goal was not found."""
        seek = validate(Seek, table, "seek")
        if not 0 < (seek.high - seek.low) / seek.step <= _MOST_STEPS:
            raise InputError(f"seek: from low up to high there may be {_MOST_STEPS} steps at most")
        self._world.check_port(seek.watch)

        def look(position: float) -> float:
            self._world.adjust({seek.knob: position})
            return sum(signal.power_w for signal in self._world.incident(seek.watch))

        side, share = seek.side, seek.share + self._world.noise * self._rng.normal(0, _AIM)
        if seek.goal != "flank":
            self._found.pop(seek.knob, None)
            if found := (_dip if seek.goal == "dip" else _peak)(seek, look):
                self._found[seek.knob] = found
            side, share = self._rng.choice([-1, 1]), 1 - self._world.noise * self._rng.uniform(0, _FLAT)
        if seek.knob not in self._found:
            return None
        position = _flank(seek, look, self._found[seek.knob], int(side), share)
        if position is None:
            return None
        look(position)
        reading = round(position / seek.resolution) * seek.resolution if seek.resolution else float(f"{position:.4g}")
        return min(max(float(f"{reading:.12g}"), seek.low), seek.high)


def _walk(seek: Seek, start: float, step: float) -> Iterator[float]:
    """Yield positions from just beyond `start` to the end of the scale."""
    start = min(max(start, seek.low), seek.high)
    for count in range(1, math.ceil(((seek.high if step > 0 else seek.low) - start) / step) + 1):
        yield min(max(start + count * step, seek.low), seek.high)


def _dip(seek: Seek, look: _Look) -> tuple[float, float, float] | None:
    clear = max(look(seek.low), look(seek.high))
    positions = [*_walk(seek, seek.start - seek.step, seek.step), *_walk(seek, seek.start, -seek.step)]
    for position in sorted(positions, key=lambda each: abs(each - seek.start)) if clear else ():
        if look(position) < (1 - _NOTICED) * clear:
            for onward in (seek.step, -seek.step):
                for beyond in _walk(seek, position, onward):
                    if look(beyond) >= look(position):
                        break
                    position = beyond
            bottom = _best(seek, lambda each: -look(each), position)
            return bottom, look(bottom), clear
    return None


def _peak(seek: Seek, look: _Look) -> tuple[float, float, float] | None:
    least = look(seek.start)
    best, most = seek.start, 0.0
    for position in _walk(seek, seek.start, seek.step):
        level = look(position)
        if level < (1 - _NOTICED) * most:
            top = _best(seek, look, best)
            return top, look(top), 0.0
        least = min(least, level)
        if level > max(most, (1 + _NOTICED) * least):
            best, most = position, level
    return None


def _best(seek: Seek, merit: _Look, position: float) -> float:
    """Rock the knob to and fro, less each time."""
    step, most = seek.step, merit(position)
    for _ in range(_HALVINGS - 2):
        step /= 2
        tries = [min(max(position + way * step, seek.low), seek.high) for way in (-1, 1)]
        most, position = max([(most, position), *((merit(each), each) for each in tries)])
    return position


def _flank(seek: Seek, look: _Look, found: tuple[float, float, float], side: int, share: float) -> float | None:
    inside, extreme, clear = found
    if share >= 1:
        return inside

    def beyond(position: float) -> bool:
        return (look(position) - clear) / (extreme - clear) < share

    for outside in _walk(seek, inside, side * seek.step):
        if beyond(outside):
            for _ in range(_HALVINGS - 2):
                middle = (inside + outside) / 2
                inside, outside = (inside, middle) if beyond(middle) else (middle, outside)
            return inside
        inside = outside
    return None
