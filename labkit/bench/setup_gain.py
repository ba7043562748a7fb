"""The keys of the bench file's [range] table that a measurement of gain uses."""

from typing import Annotated

from pydantic import Field

from labkit.analysis.path_parts import Gain, PathElement, Port
from labkit.schema import Schema
from labkit.units import Decibels, Metres, Ratio, Unit


class RangeAntenna(Port):
    """One of the range's antennas. Its match is that of its feed."""

    name: str = ""
    gain: Gain | None = None
    """Its known gain in dBi: a value, rows or a file. Only a gain transfer uses it, and only the reference's."""
    uncertainty: Decibels | None = Field(default=None, ge=0)
    tolerance: Decibels | None = Field(default=None, ge=0)
    realised: bool = False
    """Whether `gain` is the realised gain, which has the mismatch at the feed in it."""
    aperture: Metres | None = Field(default=None, ge=0)
    """Its largest dimension."""
    area: Annotated[float, Unit("m^2")] | None = Field(default=None, gt=0)
    """Of its mouth, in square metres."""
    circular: bool = False
    """In place of `area`: the mouth is a circle as wide as `aperture`."""
    phase_centre: Metres | None = None
    """How far behind the point that `range.distance` is measured to."""
    phase_centre_tolerance: Metres | None = Field(default=None, ge=0)


class RangeAntennas(Schema):
    dut: RangeAntenna = RangeAntenna()
    """By default its match is that of [device], and its aperture `range.aperture`."""
    source: RangeAntenna = RangeAntenna()
    """The range's own transmitting antenna. By default its aperture is `range.source_aperture`."""
    reference: RangeAntenna = RangeAntenna()
    """The standard of a gain transfer, and the third of three antennas."""


class GainRange(Schema):
    antennas: RangeAntennas = RangeAntennas()
    transmit: list[PathElement] = []
    """What lies between the source and the transmitting antenna, in order."""
    thru: PathElement | None = None
    """The adapter, cable or pad that joins the two cables in place of the antennas."""
    feed: Port | None = None
    """The match that the transmitting antenna sees. By default it follows from `source.swr` and `transmit`."""
    load: Port | None = None
    """The match that the receiving antenna sees. By default it follows from the receiver and its path."""
    vna_swr: Ratio | None = Field(default=None, ge=1)
    """Of a VNA's ports, uncorrected."""
    alignment: Decibels | None = Field(default=None, ge=0)
    """The most that a pair loses by its pointing and polarisation, after any peaking."""
    twin_tolerance: Decibels | None = Field(default=None, ge=0)
    """How far the gains of two antennas of one make may differ."""
