"""Sweeps in clock time: which points have been measured by when, and how they enter the average."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labkit.sim.instruments.vna_testset import Complexes, Reals, Receivers


@dataclass(frozen=True)
class Stretch:
    """Neighbouring points of one source's pass, each measured in `repeats` sweeps since anyone last looked."""

    source: int
    points: slice
    first_sweep: int
    repeats: int
    times_s: Reals
    """When the last of those sweeps reached each point."""


@dataclass
class Run:
    """Sweeps that follow one another unchanged. Each has one pass over the points for each driving port."""

    start: float
    sweeps: float
    sources: list[int]
    frequencies_hz: Reals
    retrace_s: float
    pass_s: float
    """The retrace, and then all the points."""
    receivers: Receivers
    seen_until: float = -math.inf

    @cached_property
    def terms(self) -> Complexes:
        return self.receivers.terms(self.frequencies_hz)

    @property
    def sweep_s(self) -> float:
        return self.pass_s * len(self.sources)

    @property
    def end(self) -> float:
        return self.start + self.sweeps * self.sweep_s

    def whole_sweeps(self, time: float) -> int:
        return self._measured(len(self.sources) - 1, time) // len(self.frequencies_hz)

    def position(self, time: float) -> tuple[int, int]:
        """Return the driving port's index and the point that it has reached."""
        turn = int(max(time - self.start, 0.0) // self.pass_s) % len(self.sources)
        return self.sources[turn], self._measured(turn, time) % len(self.frequencies_hz)

    def take(self, time: float) -> Iterator[Stretch]:
        """Yield what has been measured since the last call."""
        since, self.seen_until = self.seen_until, max(time, self.seen_until)
        count = len(self.frequencies_hz)
        for turn, source in enumerate(self.sources):
            done, due = self._measured(turn, since), self._measured(turn, time)
            while done < due:
                sweep, first = divmod(done, count)
                last = min(count, first + due - done)
                repeats = (due - done) // count if last - first == count else 1
                begun = self.start + (sweep + repeats - 1) * self.sweep_s + turn * self.pass_s + self.retrace_s
                times_s = begun + (np.arange(first, last) + 0.5) * (self.pass_s - self.retrace_s) / count
                yield Stretch(source, slice(first, last), sweep, repeats, times_s)
                done += (last - first) * repeats

    def _measured(self, turn: int, time: float) -> int:
        """Return how many points one source's passes have measured by `time`."""
        count = len(self.frequencies_hz)
        if time >= self.end:
            return int(self.sweeps) * count
        sweeps, into = divmod(max(time - self.start, 0.0), self.sweep_s)
        fraction = (into - turn * self.pass_s - self.retrace_s) / (self.pass_s - self.retrace_s)
        return int(sweeps) * count + min(max(math.floor(fraction * count), 0), count)


def average_weights(done: int, more: int, count: int) -> tuple[float, float]:
    """Return the weight left to the old average after `more` sweeps, and their noise as a share of one sweep's.

    Sweep n enters with the weight 1 / min(n, count): a plain mean up to `count`, and a fading one after it.

    >>> average_weights(0, 4, 4), average_weights(4, 1, 4)
    ((0.0, 0.25), (0.75, 1.0))
    """
    plain = min(more, max(count - done, 0))
    old, variance = (done / (done + plain), plain / (done + plain) ** 2) if plain else (1.0, 0.0)
    fade = (1 - 1 / count) ** (more - plain)
    old, variance = old * fade, variance * fade**2 + (1 - fade**2) / (2 * count - 1)
    return old, variance / (1 - old) ** 2
