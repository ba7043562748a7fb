"""The parameters of a VNA's sweep and calibration, and a calibration as a run holds it.

Every corrected run holds its standards' raw readings and its kit, so it can be solved again by itself.
"""

import dataclasses
import re
from collections.abc import Callable, Collection, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AwareDatetime, BeforeValidator, Field, model_validator

from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.methods import Connection, ErrorTerms, Method, Standards
from labkit.archive import Run
from labkit.errors import InputError
from labkit.formats import built_in_kits, load_kit
from labkit.instruments import Sweep, Vna
from labkit.run import Session
from labkit.run.revision import Revision
from labkit.schema import Schema, validate
from labkit.units import Dbm, Hertz, format_quantity

AXIS = "cal_frequency"
PORT_AXES = ("port_out", "port_in")
POINTS = 401
GRID = ("start_hz", "stop_hz", "points", "spacing")
_METHOD_NAMES = {"multiline": "multiline TRL", "one-path": "one-path"}

DefaultSweep = Sweep | Callable[[Sweep], Sweep] | None
"""A procedure's own choice of sweep, or a function that makes it from the band that VNA and kit share."""


def _split_ports(given: object) -> object:
    if isinstance(given, str):
        return re.split(r"[,\s]+", given.strip())
    return (given,) if isinstance(given, int) else given


def _lower(given: object) -> object:
    return given.strip().lower() if isinstance(given, str) else given


class SweepParameters(Schema):
    start: Hertz | None = Field(default=None, gt=0)
    """The first frequency. By default, the lowest that VNA and kit share."""
    stop: Hertz | None = Field(default=None, gt=0)
    """The last frequency. By default, the highest that VNA and kit share."""
    points: int | None = Field(default=None, ge=1)
    """The number of frequencies; 401 by default."""
    spacing: Annotated[Literal["linear", "log"], BeforeValidator(_lower)] | None = None
    """linear (the default) or log."""
    if_bandwidth: Hertz | None = Field(default=None, gt=0)
    """1 kHz by default."""
    power: Dbm | None = None
    """The level at the test ports; −10 dBm by default."""
    averages: int | None = Field(default=None, ge=1)
    """The number of sweeps averaged; 1 by default."""
    method: Annotated[Method, BeforeValidator(_lower)] | None = None
    """sol for one port; solt (the default), solr, trl, multiline or one-path for two."""
    ports: Annotated[tuple[Annotated[int, Field(ge=1)], ...], BeforeValidator(_split_ports)] | None = None
    """The VNA's ports, such as 1,2 (the default) or 2."""
    kit: str | None = None
    """A built-in kit's name, or a kit file. By default, the bench file's."""
    isolation: bool = False
    """Also measure the leakage between the ports, with a load on each."""
    bare_port: bool = True
    """Read the ports with nothing connected, to catch a swapped short and open in a first coaxial calibration."""
    upload: bool = False
    """Put the error terms in the VNA, so that its own screen is corrected."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.start and self.stop and self.start > self.stop:
            raise ValueError("start must not be above stop")
        if self.ports is not None and not 1 <= len(set(self.ports)) == len(self.ports) <= 2:
            raise ValueError("ports must be one port, or two different ones")
        if self.ports and self.method and len(self.ports) != (1 if self.method == "sol" else 2):
            raise ValueError(f"method {self.method} takes {'one port' if self.method == 'sol' else 'two ports'}")
        if self.isolation and len(self.chosen_ports()) == 1:
            raise ValueError("isolation is between two ports")
        if self.upload and self.method == "one-path":
            raise ValueError("a one-path calibration needs the device turned round, so a VNA cannot apply it")
        return self

    def chosen_ports(self, default: tuple[int, ...] = (1, 2)) -> tuple[int, ...]:
        return self.ports or (default[:1] if self.method == "sol" else default)

    def revision(self, run: Run, given: Collection[str]) -> Revision:
        """For reprocessing: put the calibration or kit that these name into a copy of the run."""
        from .recalibration import revise  # which imports this module

        return revise(self, run, given)

    def stated(self) -> dict[str, Any]:
        """Return the fields of a `Sweep` that the user gave."""
        fields = {
            "start_hz": self.start,
            "stop_hz": self.stop,
            "points": self.points,
            "spacing": self.spacing,
            "if_bandwidth_hz": self.if_bandwidth,
            "power_dbm": self.power,
            "averages": self.averages,
        }
        return {key: value for key, value in fields.items() if value is not None}

    def sweep(self, default: Sweep) -> Sweep:
        """Return `default`, with whatever the user stated in its place."""
        return dataclasses.replace(default, **self.stated())


class Reading(Schema):
    """Which of a run's raw arrays is the accepted reading of a standard."""

    standard: str
    ports: tuple[int, ...]
    """Counted within the calibration, from 1."""
    array: str
    age_s: float
    """At the end of the calibration."""

    @property
    def connection(self) -> Connection:
        return Connection(self.standard, self.ports)


class Record(Schema):
    """What a run notes of its calibration, once every standard has been accepted."""

    method: Method
    ports: tuple[int, ...] = Field(min_length=1, max_length=2)
    vna: str
    sweep: Sweep
    kit: Kit
    instead_of: str | None = None
    """The bench file's kit, if the user named another."""
    isolation: bool = False
    readings: tuple[Reading, ...]
    switch_terms: str | None = None
    repeats: tuple[str, ...] = ()
    """Repeated sweeps, for the noise, where the bench file does not state it."""
    warnings: tuple[str, ...] = ()
    unchecked: str = ""
    """Why nothing ruled out swapped reflection standards; empty if something did."""
    reference: str = ""
    """What a line method's results refer to."""
    started: AwareDatetime
    """When the last standard was measured: its age counts from here."""
    clock_s: float
    """The same moment on the bench's clock."""
    world: str = ""
    """Tells one simulated bench and seed from another."""
    run: str | None = None
    id: str | None = None
    """The run in which the standards were measured, if not this one."""
    interpolated: bool = False
    uploaded: bool = False
    summary: str = ""

    def age_s(self, session: Session) -> float:
        """A simulated bench starts its clock, and its drift, from zero each time that it is opened."""
        if session.simulated:
            return abs(session.clock.now() - self.clock_s)
        return abs((datetime.now(UTC) - self.started).total_seconds())

    def arrays(self) -> list[str]:
        return [AXIS, *self.repeats, *(reading.array for reading in self.readings), *filter(None, [self.switch_terms])]

    def standards(self, raw: Mapping[str, NDArray[Any]]) -> Standards:
        readings = {each.connection: raw[each.array] for each in self.readings}
        switch = (raw[self.switch_terms][:, 0], raw[self.switch_terms][:, 1]) if self.switch_terms else None
        return Standards(self.method, raw[AXIS], self.kit, readings, switch)


class Calibration(NamedTuple):
    """A calibration with its readings, solved."""

    record: Record
    standards: Standards
    terms: ErrorTerms


def record_of(run: Run) -> Record:
    note = run.meta["notes"].get("calibration")
    if not (isinstance(note, dict) and "readings" in note):
        raise InputError(f"{run.path} holds no calibration: it is a {run.procedure} run, {run.status}")
    return validate(Record, note, f"{run.path}: calibration")


def needs_vna(plan: SweepParameters, setup: object) -> list[str]:
    return ["vna"]


def describe(record: Record, age_s: float | None = None) -> str:
    """Say which calibration this is."""
    what = f"{_METHOD_NAMES.get(record.method, record.method.upper())} of {port_words(record.ports)}"
    words = [f"{what} with kit {record.kit.name}", f"{grid_words(record.sweep)} at {record.sweep.power_dbm:g} dBm"]
    if record.run:
        words.append(f"from {record.run}")
    words.append("made in this run" if age_s is None else f"{duration(age_s)} old")
    words += ["interpolated"] * record.interpolated + ["uploaded to the VNA"] * record.uploaded
    sentences = [", ".join(words), record.reference.rstrip(".")]
    if record.unchecked and not record.run:
        sentences.append(f"Swapped reflection standards are not ruled out: {record.unchecked}")
    return ". ".join(filter(None, sentences))


def grid_words(sweep: Sweep) -> str:
    start, stop = (format_quantity(f, "Hz", 10) for f in (sweep.start_hz, sweep.stop_hz))
    if sweep.points == 1:
        return f"1 point of {start}"
    return f"{sweep.points} {'log-spaced ' * (sweep.spacing == 'log')}points from {start} to {stop}"


def duration(seconds: float) -> str:
    if seconds < 5400:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172800 else f"{seconds / 86400:.1f} days"


def port_words(ports: tuple[int, ...]) -> str:
    return f"port{'s' * (len(ports) > 1)} {' and '.join(map(str, ports))}"


def save_port_axes(session: Session, count: int) -> None:
    session.save("port_out", np.arange(1, count + 1), "", ["port_out"], "The port that the wave leaves: i of Sij")
    session.save("port_in", np.arange(1, count + 1), "", ["port_in"], "The port that the wave enters: j of Sij")


def vna_name(vna: Vna) -> str:
    return f"{vna.identity.model} {vna.identity.serial}"


def choose_kit(plan: SweepParameters, session: Session) -> Kit:
    if plan.kit:
        return load_kit(plan.kit, Path())
    if session.setup.kit:
        return load_kit(session.setup.kit, session.folder)
    raise InputError(
        "no calibration kit is named: give --kit, or `kit` in the bench file. "
        f"It is a kit file, or one of: {', '.join(built_in_kits())}"
    )


def default_sweep(vna: Vna, kit: Kit, default: DefaultSweep) -> Sweep:
    if isinstance(default, Sweep):
        return default
    low_hz, high_hz = vna.frequency_limits_hz()
    band = Sweep(max(low_hz, kit.min_frequency), min(high_hz, kit.max_frequency or high_hz), points=POINTS)
    return default(band) if default else band
