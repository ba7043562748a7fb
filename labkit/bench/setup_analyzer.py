"""The bench file's [analyzer] table."""

from typing import Annotated

from pydantic import Field

from labkit.schema import Schema
from labkit.units import Decibels, Hertz, Ratio


class AnalyzerAccuracy(Schema):
    """What the user knows of the spectrum analyser."""

    level_tolerance: Decibels | None = Field(default=None, ge=0)
    """Of an absolute level; by default the driver's typical figure for the family."""
    scale_tolerance: Decibels | None = Field(default=None, ge=0)
    """Of the difference between two levels that are close in frequency: the scale, and a change of filter."""
    bandwidth_tolerance: Ratio | None = Field(default=None, ge=0, lt=1)
    """Of the resolution filter's noise and impulse bandwidths."""
    timebase_tolerance: Ratio | None = Field(default=None, ge=0)
    """Of its frequency reference."""
    swr: Ratio | None = Field(default=None, ge=1)
    """The standing-wave ratio at its input."""
    phase_noise: list[tuple[Annotated[Hertz, Field(gt=0)], Annotated[Decibels, Field(lt=0)]]] = []
    """Its own phase noise at the device's frequency, as pairs of offset and dBc/Hz; by default the driver's figures."""
