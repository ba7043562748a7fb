"""The bench file's [range] table."""

from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from labkit.bench.setup_gain import GainRange
from labkit.schema import Schema
from labkit.units import Decibels, Degrees, Metres

AxisName = Literal["azimuth", "elevation", "roll", "source_roll"]


class Axis(Schema):
    """One axis of rotation."""

    positioner: str = "positioner"
    """The name of the instrument that turns it."""
    travel: tuple[Degrees, Degrees] | None = None
    """The least and greatest angle that it may reach: what the mount and the cables allow."""
    backlash: Degrees | None = Field(default=None, ge=0, le=10)
    """The most play that there may be between the drive and the antenna."""
    angle_tolerance: Degrees | None = Field(default=None, ge=0)
    """Of an angle read back, backlash aside."""
    trigger: bool = False
    """Whether a line that rises when this axis starts to turn goes to the analyser's trigger input."""

    @model_validator(mode="after")
    def _travel_ascends(self) -> Self:
        if self.travel and self.travel[0] >= self.travel[1]:
            raise ValueError("travel must give the lower angle first")
        return self


class Range(Axis, GainRange):
    """The antenna range. The keys of an axis, stated here, are the turntable's."""

    distance: Metres | None = Field(default=None, gt=0)
    distance_tolerance: Metres | None = Field(default=None, ge=0)
    """Of the distance between the two antennas' phase centres."""
    aperture: Metres | None = Field(default=None, gt=0)
    """The largest dimension of the antenna under test."""
    source_aperture: Metres | None = Field(default=None, gt=0)
    """The same for the antenna that lights it."""
    reflectivity: Decibels | None = Field(default=None, lt=0)
    """The stray field at the antenna under test, relative to the direct wave."""
    linearity: Decibels | None = Field(default=None, ge=0)
    """The limit of the receiver's error in the difference of two levels."""
    source_cross_polar: Decibels | None = Field(default=None, lt=0)
    """The source antenna's cross-polar field, relative to its co-polar."""
    elevation: Axis | None = None
    """The axis that tilts the turntable."""
    roll: Axis | None = None
    """The axis that turns the antenna under test about its own."""
    source_roll: Axis | None = None
    """The same for the source antenna, which is co-polar at 0°."""

    @model_validator(mode="after")
    def _axes_differ(self) -> Self:
        names = [axis.positioner for axis in self.axes.values()]
        if len(set(names)) < len(names):
            raise ValueError("each axis must name a `positioner` of its own")
        return self

    @property
    def axes(self) -> dict[AxisName, Axis]:
        return {name: axis for name in get_args(AxisName) if (axis := self.axis(name))}

    def axis(self, name: AxisName) -> Axis | None:
        axis: Axis | None = self if name == "azimuth" else getattr(self, name)
        return axis

    def axis_of(self, positioner: str) -> Axis | None:
        """Return the axis that this instrument turns."""
        return next((axis for axis in self.axes.values() if axis.positioner == positioner), None)
