"""A turntable with no remote interface, which the operator turns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pydantic import Field

from labkit.schema import Schema, validate
from labkit.sim.world import Part, World
from labkit.units import Degrees


class _Figures(Schema):
    start_angle: Degrees = 0.0
    setting_error: Degrees = Field(default=0.1, ge=0)
    """The standard deviation of where a hand leaves it."""


class _Description(Schema):
    figures: _Figures = _Figures()


class _Turn(Schema):
    angle: Degrees


@dataclass
class _Scale(Part):
    world: World
    name: str
    error_deg: float
    angle_deg: float
    ports = 0

    def adjusted(self, attributes: Mapping[str, object]) -> "_Scale":
        angle_deg = validate(_Turn, attributes, f"adjusting {self.name!r}").angle
        error_deg = self.world.rng(self.name).normal(0.0, self.error_deg) if self.world.noise else 0.0
        return replace(self, angle_deg=angle_deg + error_deg)


class ManualTable:
    """An axis of the world that `adjust={"<name>.angle": 30.0}` turns."""

    moving = False

    def __init__(self, name: str, world: World, changes: Mapping[str, Any]) -> None:
        self.name, self.world = name, world
        self.figures = validate(_Description, changes, "manual-table").figures
        world.add(name, _Scale(world, name, self.figures.setting_error, self.figures.start_angle))
        world.axes[name] = self.angle_deg

    def angle_deg(self, time: float) -> float:
        """Return the true angle. Instruments finish measuring before it changes, so the time does not matter."""
        scale = self.world.parts[self.name]
        assert isinstance(scale, _Scale)
        return scale.angle_deg

    def check(self) -> None:
        """It refers to nothing else on the bench."""
