"""The room that the bench stands in."""

import math
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from labkit.errors import InputError
from labkit.sim.parts.kind import Kind, Placed
from labkit.sim.world import Complexes, Reals, World
from labkit.units import Seconds, Unit

_ZERO_K = 273.15
_COLDEST, _HOTTEST = -40.0, 85.0
STANDARD_K = _ZERO_K + 23


class Room(Kind, type="room"):
    """The air's temperature. Drift and swing count from when the room was made or last adjusted."""

    ports = 0

    temperature: Annotated[float, Unit("degC")] = Field(default=23.0, ge=_COLDEST, le=_HOTTEST)
    drift: Annotated[float, Unit("K/h")] = 0.0
    swing: Annotated[float, Unit("K")] = Field(default=0.0, ge=0)
    """The amplitude of a sine, such as a thermostat gives."""
    period: Seconds = Field(default=1200.0, gt=0)

    @cached_property
    def _origin(self) -> float:
        return self.site.world.clock.now()

    def prepare(self) -> int:
        _ = self._origin
        return 0

    def check(self) -> None:
        if len(_rooms(self.site.world)) > 1:
            raise InputError("a bench stands in one room, but this one has several")

    def s(self, f: Reals) -> Complexes:
        return np.zeros((len(f), 0, 0), dtype=np.complex128)

    def temperature_k(self, time: float) -> float:
        elapsed = time - self._origin
        change = self.drift * elapsed / 3600 + self.swing * math.sin(2 * math.pi * elapsed / self.period)
        return _ZERO_K + min(max(self.temperature + change, _COLDEST), _HOTTEST)


def ambient_k(world: World, time: float) -> float:
    """Return the temperature of the bench's room, which is a steady 23 °C if it has none."""
    return next((room.temperature_k(time) for room in _rooms(world)), STANDARD_K)


def _rooms(world: World) -> list[Room]:
    return [part.truth for part in world.parts.values() if isinstance(part, Placed) and isinstance(part.truth, Room)]
