"""Tables against frequency of a loss, an antenna's gain, a calibration factor or a reflection."""

import math

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.path_parts import COLUMNS, MOST_POINTS
from labkit.errors import InputError
from labkit.formats.files import MEGABYTE, FilePath
from labkit.formats.tables import Column, TextTable, read_table

Columns = dict[str, NDArray[np.float64]]

_GAMMA = r"(?:reflection(?: coefficient)?|refl(?: coeff?)?|gamma|rho|γ|ρ|s11)"
_UNCERTAINTY = r"(?:expanded )?(?:uncertainty|uncert|unc|u95|u 95)(?: k 2| 95)?"
_FACTOR = r"(?:cal(?:ibration)? ?factor|cf|k|kb)"
_GAIN = r"gain|s21|s12|s31|s41|transmission"
_NAMES = {
    "frequency": r"f|freq\w*",
    "loss": rf"(?:insertion |cable |path )?loss|il|att|atten\w*|coupling(?: factor)?|{_GAIN}",
    "gain": r"(?:antenna |reali[sz]ed |ieee )?gain|g",
    "tolerance": r"(?:loss |gain )?(?:± )?tol(?:erance)?(?: ±)?|±",
    "uncertainty": rf"(?:loss |gain |{_FACTOR} )?{_UNCERTAINTY}",
    "swr": r"v?swr",
    "calibration_factor": _FACTOR,
    "magnitude": rf"{_GAMMA}|(?:{_GAMMA} )?mag(?:nitude)?",
    "phase": rf"(?:{_GAMMA} )?(?:phase|angle|ang)",
    "reflection_uncertainty": rf"{_GAMMA} {_UNCERTAINTY}",
}


def read_figures(path: FilePath, figure: str) -> tuple[Columns, list[str]]:
    """Return the columns that go with a figure, in order of frequency, and the headings of those left unread."""
    table, units = read_table(path, limit_bytes=16 * MEGABYTE), {"frequency": "Hz", **COLUMNS[figure]}
    found, main = _named(table, list(units), path), list(units)[1]
    if len(found[main].cells) > MOST_POINTS:
        raise InputError(f"{path} has more than {MOST_POINTS} rows")
    columns = {name: _values(name, found, units[name], path) for name in units if name in found}
    order = np.argsort(columns["frequency"], kind="stable")
    unread = [column.heading for column in table.columns if column not in found.values()]
    return {name: values[order] for name, values in columns.items()}, unread


def _named(table: TextTable, names: list[str], path: FilePath) -> dict[str, Column]:
    if not any(column.heading for column in table.columns):
        if len(table.columns) != 2:
            raise InputError(f"{path} has no headings: add a first row like {_example(names[1])}")
        return dict(zip(names, table.columns, strict=False))
    patterns = dict(_NAMES)
    if "uncertainty" not in names:
        patterns["reflection_uncertainty"] += f"|{_UNCERTAINTY}"
    found = {name: column for name in names if (column := table.find(patterns[name]))}
    if len(table.columns) == 2 and not any(column.name for column in table.columns):  # headed by units alone
        found = dict(zip(names, table.columns, strict=False))
    for name in names[:2]:
        if name not in found:
            has = ", ".join(f"{column.heading!r:.40}" for column in table.columns[:12])
            raise InputError(
                f"{path} has no column of {name.replace('_', ' ')}, only {has}. Head it like {_example(names[1])}"
            )
    return found


def _example(main: str) -> str:
    rest = {"loss": "Loss (dB), Tolerance (dB)", "magnitude": "Magnitude, Phase (deg)"}
    rest["gain"] = "Gain (dBi), Uncertainty (dB)"
    return f"'Frequency (GHz), {rest.get(main, 'Cal factor (%), Uncertainty (%)')}'"


def _values(name: str, found: dict[str, Column], unit: str, path: FilePath) -> NDArray[np.float64]:
    column = found[name]
    units, plain = {each.lower() for each in column.units}, column.numbers()

    def refuse(why: str) -> InputError:
        return InputError(f"{path}, column {column.heading or name!r:.60}: {why}")

    if "" in units and len(units) > 1:
        raise refuse("some values have a unit and some have none; put the unit in the heading")
    if name == "frequency" and units == {""} and plain.max() < 1e8:
        raise refuse("these could be Hz, kHz, MHz or GHz; head it like 'Frequency (GHz)'")
    if name == "loss":
        if column.name in _GAIN.split("|"):
            if units == {""}:
                raise refuse(f"it could be in dB or linear; head it '{column.heading} (dB)'")
            return -column.numbers(unit)
        if plain.max() <= 0 > plain.min():
            raise refuse("a negative loss is a gain. Head it 'Gain (dB)' or 'S21 (dB)', negative where power is lost")
    if name == "calibration_factor":
        if units == {"db"}:
            if plain.min() >= 0 < plain.max():
                raise refuse("in dB it is 10·log K, negative under 100 %. If all are truly above, give it in %")
            return np.asarray(10 ** (plain.clip(-100, 100) / 10))
        if units == {""} and plain.min() > 10:
            return plain / 100
    if name == "uncertainty" and "calibration_factor" in found:
        factor = found["calibration_factor"]
        if units == {"db"}:
            share = np.expm1(plain.clip(max=100) * math.log(10) / 10)
            return np.asarray(_values("calibration_factor", found, "", path) * share)
        if units == {""} and (factor.units != {""} or factor.numbers().min() > 10 or plain.max() > 0.2):
            raise refuse("it could be a fraction, per cent or dB; head it like 'Uncertainty (%)'")
    if name == "magnitude" and units == {"db"}:
        return np.asarray(10 ** (-np.abs(plain) / 20))
    return column.numbers(unit)
