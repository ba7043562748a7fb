"""What is known of the parts between a device and an instrument: each figure is a value or a table."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from labkit.errors import choices
from labkit.schema import Schema, validate
from labkit.units import Decibels, Degrees, Joules, Ratio, Watts, format_quantity, parse_quantity

MOST_POINTS = 100_001
_FILE_NAME = re.compile(r"(?i)\.(?!db$|e\d+$)[a-z][a-z0-9]*$")  # but "3.dB" and "1.e3" are numbers
# The columns that a user's table of each figure may have, with their units. A bare row gives the first few in order.
_PORT = {"swr": "", "magnitude": "", "phase": "deg"}
COLUMNS = {
    "loss": {"loss": "dB", "tolerance": "dB", "uncertainty": "dB", "swr": ""},
    "calibration_factor": {"calibration_factor": "", "uncertainty": "", **_PORT, "reflection_uncertainty": ""},
    "gain": {"gain": "dBi", "uncertainty": "dB", "tolerance": "dB"},
    "reflection": {"magnitude": "", "phase": "deg", "reflection_uncertainty": ""},
}
_RANGES = {
    "loss": (-200.0, 400.0),
    "gain": (-60.0, 90.0),
    "tolerance": (0.0, 100.0),
    "uncertainty": (0.0, 100.0),
    "reflection_uncertainty": (0.0, 1.0),
    "swr": (1.0, 1e6),
    "magnitude": (0.0, 1.0),
    "calibration_factor": (1e-6, 1.5),
}


class Table(Schema):
    """Figures against frequency. One that names a `file` is empty until a run reads it."""

    file: str = ""
    run: str = ""
    """The id of the run that measured it, if one did."""
    frequency: tuple[float, ...] = Field(default=(), max_length=MOST_POINTS, repr=False)
    columns: dict[str, tuple[float, ...]] = Field(default={}, repr=False)
    not_evaluated: tuple[str, ...] = ()
    """What that run's uncertainty leaves out."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if not (self.file or self.frequency):
            raise ValueError("the table has no rows")
        for low, high in pairwise(self.frequency):
            if high <= low:
                raise ValueError(f"{format_quantity(high, 'Hz', 10)} is given twice, or out of order")
        if self.frequency and self.frequency[0] < 0:
            raise ValueError("a frequency cannot be negative")
        for name, values in self.columns.items():
            if len(values) != len(self.frequency):
                raise ValueError(f"{name} must be given in every row or in none")
            _check_range(name, min(values, default=1.0), max(values, default=1.0))
        if "phase" in self.columns and "magnitude" not in self.columns:
            raise ValueError("a phase needs the reflection's magnitude beside it")
        return self

    def __hash__(self) -> int:
        return hash((self.file, len(self.frequency)))

    def __str__(self) -> str:
        if not self.frequency:
            return self.file
        band = " to ".join(format_quantity(f, "Hz") for f in dict.fromkeys((self.frequency[0], self.frequency[-1])))
        return f"{self.file or 'a table'} ({band})"


class Polar(Schema):
    """A complex reflection coefficient."""

    magnitude: Ratio = Field(ge=0, le=1)
    phase: Degrees

    def __str__(self) -> str:
        return f"{self.magnitude:g} at {self.phase:g}°"


def _check_range(name: str, *values: float) -> None:
    low, high = _RANGES.get(name, (-1e9, 1e9))
    for value in values:
        if not low <= value <= high:
            hint = "; for per cent write '97 %'" if name == "calibration_factor" else ""
            raise ValueError(f"{name.replace('_', ' ')} must be from {low:g} to {high:g}, not {value:g}{hint}")


def _inline(rows: list[Any] | tuple[Any, ...], figure: str) -> Table:
    units, points = {"frequency": "Hz", **COLUMNS[figure]}, []
    for number, row in enumerate(rows, 1):
        bare = isinstance(row, list | tuple) and len(row) <= 3 + (figure == "reflection")
        point = dict(zip(units, row, strict=False)) if bare else row
        first = list(units)[:2]
        if not (isinstance(point, Mapping) and point.keys() >= set(first)):
            raise ValueError(f"row {number} must be like [{', '.join(first)}], or a table with those keys")
        for key in point.keys() - units.keys():
            raise ValueError(f"row {number} has the unknown key {key!r}. {choices(str(key), units)}")
        points.append({key: parse_quantity(value, units[key]) for key, value in point.items()})
    points.sort(key=lambda point: point["frequency"])
    columns = {key: [p[key] for p in points if key in p] for key in units if any(key in p for p in points)}
    return validate(Table, {"frequency": columns.pop("frequency", []), "columns": columns}, "in the table")


def _figure(name: str) -> PlainValidator:
    """Takes a value, rows, a file's name, or a table as a run keeps it."""

    def read(given: Any) -> Any:
        if isinstance(given, Table | Polar):
            return given
        if isinstance(given, list | tuple):
            return _inline(given, name)
        if isinstance(given, Mapping):
            if isinstance(kept := given.get("columns"), Mapping) and (not kept or next(iter(COLUMNS[name])) in kept):
                return validate(Table, given, "as a table")
            if name != "reflection":
                raise ValueError("give a value, a file's name, or rows like [['8 GHz', ...], ['9 GHz', ...]]")
            return validate(Polar, given, "as a value")
        if hasattr(given, "__fspath__") or (isinstance(given, str) and _FILE_NAME.search(given)):
            return Table(file=str(given))
        if name == "reflection":
            raise ValueError("write {magnitude = 0.1, phase = '30 deg'}, rows or a file; with no phase, give `swr`")
        _check_range(name, value := parse_quantity(given, COLUMNS[name][name]))
        return value

    return PlainValidator(read)


_PLAIN = PlainSerializer(lambda value: value.model_dump(mode="json") if isinstance(value, Schema) else value)
Loss = Annotated[float | Table, _figure("loss"), _PLAIN]
CalibrationFactor = Annotated[float | Table, _figure("calibration_factor"), _PLAIN]
Gain = Annotated[float | Table, _figure("gain"), _PLAIN]
Reflection = Annotated[Polar | Table, _figure("reflection"), _PLAIN]


class Port(Schema):
    """The match of a device's output or an instrument's input."""

    swr: Ratio | None = Field(default=None, ge=1)
    """Its standing-wave ratio, which serves where `reflection` is not given."""
    reflection: Reflection | None = None
    """Its complex reflection: a magnitude and phase, a table, a Touchstone file or a run."""
    reflection_uncertainty: Ratio | None = Field(default=None, ge=0, le=1)
    """The radius of the circle about `reflection` that holds 95 %."""
    reflection_port: int | None = Field(default=None, ge=1)
    """Which port it is, where the file or run has several."""


class Rated(Schema):
    """The most that an input may be given. A limit that is left out is not checked."""

    max_average: Watts | None = Field(default=None, gt=0)
    max_peak: Watts | None = Field(default=None, gt=0)
    max_energy: Joules | None = Field(default=None, gt=0)
    """Of one pulse."""


class PathElement(Rated):
    """A coupler, attenuator, cable or amplifier between the device and an instrument."""

    name: str
    loss: Loss
    """Its loss, or coupling, negative for gain: a value, a table, a Touchstone file or a run."""
    tolerance: Decibels | None = Field(default=None, ge=0)
    uncertainty: Decibels | None = Field(default=None, ge=0)
    flatness: Decibels | None = Field(default=None, ge=0)
    """The limit of a further error that changes with frequency. With it, the others are the same at all frequencies."""
    swr: Ratio | None = Field(default=None, ge=1)
    """The standing-wave ratio at either of its ports, where no file gives it."""
    ports: tuple[int, int] | None = None
    """Of a Touchstone file or run: the port towards the device, and the one towards the instrument."""
    reflection_uncertainty: Ratio | None = Field(default=None, ge=0, le=1)
    """Of a Touchstone file's reflections: the radius of the circle that holds 95 %."""
    termination_swr: Ratio | None = Field(default=None, ge=1)
    """Of what ends the other ports of a Touchstone file or run, such as the load on a coupler's main arm."""
    saturated_output: Watts | None = Field(default=None, gt=0)
    """The most that an amplifier can give. Only the check of levels uses it."""

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        if self.ports and (min(self.ports) < 1 or self.ports[0] == self.ports[1]):
            raise ValueError("ports must be two different ports, counted from 1")
        if not (isinstance(self.loss, Table) and self.loss.file):
            for key in ("ports", "reflection_uncertainty", "termination_swr"):
                if getattr(self, key) is not None:
                    raise ValueError(f"{key} goes with a Touchstone file or a run as `loss`")
        return self


class Sensor(Port):
    """A mount or sensor, as its certificate gives it."""

    calibration_factor: CalibrationFactor
    """A value, or a table. The table may give the uncertainty and the reflection too."""
    uncertainty: Ratio | None = Field(default=None, ge=0)
    """Of the calibration factor, in its own terms: 0.97 ± 0.015."""
