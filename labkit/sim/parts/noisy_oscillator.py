"""An oscillator with a stated frequency stability."""

import math
from collections.abc import Iterable
from functools import cached_property

from pydantic import Field

from labkit.sim.parts.kind import Mismatched, Placed
from labkit.sim.signal import Signal
from labkit.sim.wander import Stability, Wander, WanderingSignal
from labkit.sim.world import Complexes, Reals
from labkit.theory import networks
from labkit.units import Hertz, Watts


class NoisyOscillator(Mismatched, type="noisy-oscillator"):
    """A CW oscillator whose noise and drift a counter can log. Its history outlasts adjustments."""

    ports = 1

    frequency: Hertz = Field(gt=0)
    power: Watts = Field(default=1e-3, gt=0)
    stability: Stability = Stability()
    on: bool = True

    @cached_property
    def wander(self) -> Wander:
        before = self.site.world.parts.get(self.site.name)
        if isinstance(before, Placed) and isinstance(before.truth, NoisyOscillator):
            return before.truth.wander
        return Wander(self.site.world, f"part {self.site.name}")

    def prepare(self) -> int:
        _ = self.wander
        return self.ports

    def s(self, f: Reals) -> Complexes:
        return networks.matrix(f, [[0]])

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        signal = WanderingSignal(self.frequency, math.sqrt(self.power), wander=(self.wander, self.stability))
        return [(1, signal)] if self.on else []
