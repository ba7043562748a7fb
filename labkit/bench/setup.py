"""What a bench file says: the instruments, and what the user knows of everything between them.

A `tolerance` is a limit either side of the value (a rectangular distribution). An `uncertainty` is expanded, at
95 %, as a certificate gives it. Either, when left out, is reported as not evaluated, never as zero.
"""

import re
from typing import Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from labkit.analysis.path_parts import PathElement, Port, Rated, Sensor
from labkit.bench.setup_analyzer import AnalyzerAccuracy
from labkit.bench.setup_klystron import Repeller, Wavemeter
from labkit.bench.setup_range import Range
from labkit.errors import choices
from labkit.schema import Schema
from labkit.scpi import SerialSettings
from labkit.units import Dbm, Decibels, Hertz, Ratio, Seconds, Watts

Role = Literal["vna", "analyzer", "counter", "power-meter", "source", "scope", "positioner", "voltmeter", "supply"]


class InstrumentEntry(Rated):
    """One instrument, with the limits of its RF input. Its name is its role, unless `role` says otherwise."""

    resource: str = Field(min_length=1)
    """The VISA resource name."""
    role: Role | None = None
    driver: str | None = None
    """The driver's name; by default it is chosen from the instrument's identity."""
    model: str | None = None
    """For a dry run: its model, as in "E5071C", or a simulator profile's name or YAML file."""
    timeout: Seconds = Field(default=5.0, gt=0)
    """How long an ordinary reply may take. Sweeps and moves get what they need."""
    serial: SerialSettings = SerialSettings()
    """For a serial resource. What is left out is as the named driver says, or else 9600 baud, 8N1."""
    options: dict[str, Any] = {}
    """Settings of this driver alone, such as a turntable's slot."""

    @field_validator("resource")
    @classmethod
    def _not_a_bare_address(cls, resource: str) -> str:
        """Other plain words may be VISA aliases, so only an IP address is known to be wrong."""
        if found := re.fullmatch(r"(\d{1,3}(?:\.\d{1,3}){3})(?::(\d+))?", resource.strip()):
            host, port = found.groups()
            spelling = f"TCPIP0::{host}::{port}::SOCKET" if port else f"TCPIP0::{host}::inst0::INSTR"
            raise ValueError(f'an IP address alone is not a VISA resource name: write "{spelling}"')
        return resource


class Device(Rated, Port):
    """The device under test. Its limits are those of its input, and its match that of its output."""

    name: str = ""
    serial: str = ""
    frequency: Hertz | None = Field(default=None, gt=0)
    """Its nominal carrier or working frequency."""
    pulsed: bool = False
    pulse_width: Seconds | None = Field(default=None, gt=0)
    pulse_period: Seconds | None = Field(default=None, gt=0)
    """Nominal values: the source makes such pulses if it drives the device. They are never taken as measured."""
    switched_by: Literal["source", "operator"] = "operator"
    """Whether its RF comes from the bench's source, or from a transmitter that the operator switches."""
    drive: Dbm = -10.0
    """The level of the source, when that drives the device."""
    gain: Decibels | None = Field(default=None, ge=-200, le=200)
    """The greatest that it may have, at any frequency and level. Left out, it is taken to have none."""
    saturated_output: Watts | None = Field(default=None, gt=0)
    """The most that an amplifier can give. Without `gain`, any drive is taken to give that."""
    peak_power: Watts | None = Field(default=None, gt=0)
    """The most that a transmitter gives by itself. These three serve only the check of levels."""

    @model_validator(mode="after")
    def _levels_agree(self) -> Self:
        if self.peak_power and self.switched_by == "source":
            raise ValueError(
                "peak_power is for a transmitter that the operator switches; "
                "for a device that the source drives, state gain and saturated_output"
            )
        if self.pulse_width and self.pulse_period and self.pulse_width >= self.pulse_period:
            raise ValueError("pulse_width must be less than pulse_period")
        return self

    @property
    def driven_by(self) -> list[str]:
        """The instruments that it takes to switch the device on and off."""
        return ["source"] if self.switched_by == "source" else []


class Mount(Rated, Sensor):
    """The power meter's mount or sensor."""

    meter_tolerance: Ratio | None = Field(default=None, ge=0)
    """The meter's accuracy: the part that is a fraction of the reading."""
    zero_tolerance: Watts | None = Field(default=None, ge=0)
    """The meter's accuracy: the part that is fixed, with the zero's setting and drift."""


class SpareMount(Rated, Port):
    """The mount that `mount-transfer` compares with `mount`."""


class Detector(Rated):
    """The diode detector that feeds the scope."""

    channel: int = Field(default=1, ge=1, le=4)
    polarity: Literal["negative", "positive"] = "negative"
    """Which to look for first."""
    fifty_ohm: bool = True
    """Load it with the scope's 50 Ω, which keeps edges fast. False for 1 MΩ, or with a feed-through load."""
    law: Literal["square", "linear"] | None = None
    """Its law at the top of the pulse. Left out, the budget allows for anything between the two."""
    timebase_tolerance: Ratio | None = Field(default=None, ge=0)
    """Of the scope's clock."""
    swr: Ratio | None = Field(default=None, ge=1)
    """At its RF input."""
    rise_time: Seconds | None = Field(default=None, ge=0)
    """From 10 to 90 %, of the detector and the scope together."""


class SourceAccuracy(Schema):
    """The source, where it stands in for the device."""

    level_uncertainty: Decibels | None = Field(default=None, ge=0)
    linearity: Decibels | None = Field(default=None, ge=0)
    """The limit of the error of a change of level by 10 dB."""
    swr: Ratio | None = Field(default=None, ge=1)


class Timebase(Schema):
    """The counter's frequency reference."""

    tolerance: Ratio | None = Field(default=None, ge=0)


class Analyser(Schema):
    """What the user knows of the VNA and its cables. Each figure is the rms magnitude of a complex error."""

    noise_floor: Dbm | None = Field(default=None, le=-30)
    """A receiver's noise in 1 Hz, referred to the test port."""
    trace_noise: Decibels | None = Field(default=None, le=-30)
    """A receiver's noise in 1 Hz that is in proportion to its signal."""
    repeatability: Decibels | None = Field(default=None, le=-20)
    """Of each connection: of its reflection from either side, and of its transmission."""
    drift: Decibels | None = Field(default=None, le=-20)
    """The change of the same three at each port in an hour."""
    isolation: Decibels | None = Field(default=None, ge=20)
    """How far the leakage between the ports lies below the source. It counts unless the calibration measures it."""


class Limits(Schema):
    """What labkit will not exceed on this bench."""

    source_power: Dbm | None = None
    """The highest level that a source or VNA may be set to."""


class Setup(Schema):
    """A whole bench file."""

    name: str = ""
    visa: str = "@py"
    """The PyVISA back end: "@py" for pyvisa-py, "@ivi" for a vendor's VISA."""
    control: str | None = Field(default=None, pattern=r"^(127\.0\.0\.1|localhost):[0-9]{1,5}$")
    """The control port of `labkit serve`, which makes this a simulated bench."""
    kit: str | None = None
    """A built-in calibration kit's name, or a kit file's path from the bench file's folder."""
    instruments: dict[str, InstrumentEntry] = {}
    device: Device = Device()
    paths: dict[str, list[PathElement]] = {}
    """For each instrument, what lies between the device and it, in order."""
    vna: Analyser = Analyser()
    analyzer: AnalyzerAccuracy = AnalyzerAccuracy()
    source: SourceAccuracy = SourceAccuracy()
    mount: Mount | None = None
    test_mount: SpareMount = SpareMount()
    detector: Detector = Detector()
    timebase: Timebase = Timebase()
    wavemeter: Wavemeter | None = None
    repeller: Repeller | None = None
    range: Range = Range()
    limits: Limits = Limits()

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        for name, entry in self.instruments.items():
            if entry.role is None and name not in get_args(Role):
                raise ValueError(f"instruments.{name} is not a role and has no `role`. {choices(name, get_args(Role))}")
            if name in get_args(Role) and self.role_of(name) != name:
                raise ValueError(f"instruments.{name} cannot have the role {entry.role!r}: give it another name")
        if "supply" in self.instruments and self.repeller and not self.repeller.terminal:
            raise ValueError('repeller.terminal must say which terminal of the supply feeds it: usually "negative"')
        for key, axis in self.range.axes.items():
            name = axis.positioner
            if name != "positioner" and name in self.instruments and self.role_of(name) != "positioner":
                raise ValueError(f"the range's {key} axis names {name!r}, which is not a positioner")
        for name in self.paths.keys() - self.instruments.keys():
            raise ValueError(f"paths.{name} leads to no instrument. {choices(name, self.instruments)}")
        return self

    def role_of(self, name: str) -> str:
        return self.instruments[name].role or name
