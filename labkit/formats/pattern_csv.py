"""Patterns in tables: a column of angles with one cut or two beside it, at one frequency or several."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labkit.errors import InputError, choices
from labkit.formats.pattern_cuts import (
    DIPOLE_DBI,
    MOST_GAIN_DBI,
    Floats,
    Options,
    Pattern,
    Values,
    make_cut,
    to_db,
    to_elevation,
)
from labkit.formats.tables import Column, TextTable
from labkit.units import format_quantity

_ANGLE = r"(?:(?:horizontal|vertical|azimuth|elevation|az|el) )?angles?|az|azimuth|el|elev|elevation|theta|phi|θ|φ"
_CROSS = r"\b(?:cross|x ?pol|xp|cx)"
_LOSS = r"\b(?:att|atten|attenuation|loss)\b"
_LEVEL = r"\b(?:level|gain|pattern|amplitude|magnitude|mag|power|field|directivity|s21|co|copol|copolar)\b"
_PLANES = {"horizontal": r"\b(?:horizontal|hor|azimuth|az)\b|^h$", "vertical": r"\b(?:vertical|ver|elevation|el)\b|^v$"}
_DB = ("db", "dbi", "dbd", "dbm", "dbc")
Rows = NDArray[np.bool_]


def read_csv(table: TextTable, where: str, options: Options) -> Pattern:
    rows, frequency_hz = _at_frequency(table, where, options)
    angles, levels = _columns(table, rows, where, options)
    planes = _planes(angles, levels, where, options)
    crosses = [each for each in table.columns if re.search(_CROSS, each.name) and each not in angles + levels]
    crosses = [each for each in crosses if len(levels) == 1 and not re.search(r"phase|discrimination", each.name)]
    warnings: list[str] = []
    read, absolute = {}, set()
    for plane, (angle, level) in planes.items():
        kept = rows & ~np.isnan(level.numbers(blanks=True))
        degrees = _degrees(angle, kept)
        if plane == "vertical":
            if not (options.vertical or re.search(r"\bel", angle.name)):
                raise InputError(
                    f"{where} does not say which way the vertical cut's angles run. Give --vertical up (elevation), "
                    "down (as in MSI files) or zenith (0° overhead)"
                )
            degrees = to_elevation(degrees, options.vertical or "up")
        values = options.values or _meaning(level, kept, options)
        columns = [level, *(each for each in crosses[:1] if _complete(each, kept, warnings))]
        read[plane] = degrees, [_db(each, kept, values, options)[0] for each in columns]
        absolute |= {_db(each, kept, values, options)[1] for each in columns}
    if len(absolute) > 1:
        raise InputError(f"{where} has gains in one column and relative levels in another; give all in one unit")
    peak = max(float(each[0].max()) for _, each in read.values())
    if True in absolute and abs(peak) > MOST_GAIN_DBI:
        raise InputError(f"{where}: a peak of {peak:g} dBi is not an antenna's gain")
    cuts = {
        plane: make_cut(degrees, [each - peak for each in found], where, warnings)
        for plane, (degrees, found) in read.items()
    }
    gain_dbi = peak if True in absolute else None
    return Pattern(cuts.get("horizontal"), cuts.get("vertical"), gain_dbi, frequency_hz, Path(where).stem, {}, warnings)


def _at_frequency(table: TextTable, where: str, options: Options) -> tuple[Rows, float | None]:
    column = table.find(r"f|freq|frequency")
    if column is None:
        return np.ones(len(table.columns[0].cells), dtype=bool), options.frequency_hz
    if "" in column.units and column.numbers().max() < 1e6:
        raise InputError(f"{where}: {column.heading!r} has no unit; head it as in 'Frequency (GHz)'")
    each_hz = column.numbers("Hz")
    wanted = options.frequency_hz or float(each_hz[0])
    rows = np.isclose(each_hz, wanted, rtol=1e-9, atol=0)
    if not (rows.all() or (options.frequency_hz and rows.any())):
        held = [format_quantity(value, "Hz", 10) for value in np.unique(each_hz)[:9]]
        raise InputError(f"{where} holds {', '.join(held[:8])}{' and more' * (len(held) > 8)}: choose with --frequency")
    return rows, wanted


def _columns(table: TextTable, rows: Rows, where: str, options: Options) -> tuple[list[Column], list[Column]]:
    """Return the columns of angles that vary, and those of co-polar levels."""
    columns = table.columns
    if len(columns) == 2 and not any(each.heading for each in columns):
        return columns[:1], columns[1:]
    named = [
        each
        for each in columns
        if (re.fullmatch(_ANGLE, each.name) and each.unit.lower() not in _DB)
        or (not each.name and re.match(r"(?i)deg|rad|°", each.unit))
    ]
    # Of two columns headed "Angle" and "Azimuth", the second is a cut.
    if len(named) > 1 and named[0].name == "angle" and not any(each.unit or "angle" in each.name for each in named[1:]):
        named = named[:1]
    angles = [each for each in named if len(set(np.array(each.cells, dtype=object)[rows])) > 1]
    if not angles:
        raise InputError(f"{where} has no column of angles. Head the columns as in 'Angle (deg), Gain (dBi)'")
    rest = [each for each in columns if each not in named and not re.fullmatch(r"f|freq|frequency", each.name)]
    if options.column:
        levels = [each for each in rest if options.column.lower() in (each.heading.lower(), each.name)]
        if not levels:
            known = choices(options.column, (each.heading for each in rest))
            raise InputError(f"{where} has no column {options.column!r}. {known}")
        return angles, levels
    rest = [each for each in rest if not re.search(rf"{_CROSS}|phase|\bu95\b|uncertainty", each.name)]
    likely = "|".join([_LEVEL, _LOSS, *_PLANES.values()])
    return angles, [each for each in rest if each.unit.lower() in _DB or re.search(likely, each.name)] or rest


def _plane(column: Column) -> str | None:
    return next((plane for plane, words in _PLANES.items() if re.search(words, column.name)), None)


def _planes(
    angles: list[Column], levels: list[Column], where: str, options: Options
) -> dict[str, tuple[Column, Column]]:
    """Return each cut's angles and levels. Beside an azimuth, "vertical" is a polarisation and not a cut."""
    if len(angles) == len(levels) == 1:
        plane = _plane(angles[0]) or _plane(levels[0]) or ("vertical" if options.vertical else "horizontal")
        return {plane: (angles[0], levels[0])}
    if len(levels) == 2 and len(angles) <= 2:
        pairs = zip((angles[0], angles[-1]), levels, strict=True)
        planes = {_plane(angle) or _plane(level) or "": (angle, level) for angle, level in pairs}
        grid = len(angles) == 2 and any(
            2 * len(set(each.cells) - {""}) <= sum(map(bool, each.cells)) for each in angles
        )
        if set(planes) == set(_PLANES) and not grid:
            return planes
    if len(angles) > 1:
        raise InputError(f"{where}: both {angles[0].heading!r} and {angles[1].heading!r} vary. Keep one cut in it")
    if not levels:
        raise InputError(f"{where} has no column of levels. Head the columns as in 'Angle (deg), Gain (dBi)'")
    headings = ", ".join(f"{each.heading!r:.40}" for each in levels[:8])
    raise InputError(f"{where}: the pattern could be any of {headings}. Name one with --column")


def _degrees(angle: Column, kept: Rows) -> Floats:
    degrees = angle.numbers("deg", blanks=True)[kept]
    if not degrees.size:
        raise InputError(f"{angle.where} has no levels beside its angles")
    if np.isnan(degrees).any():
        line = np.array(angle.lines)[kept][np.isnan(degrees).argmax()]
        raise InputError(f"{angle.where}, line {line}: the angle is missing; fill it in, or delete the row")
    span, step = np.ptp(degrees), np.ptp(degrees) / max(len(np.unique(degrees)) - 1, 1)
    if "" in angle.units and any(abs(span + end - turn) < 0.005 for turn in (np.pi, 2 * np.pi) for end in (0, step)):
        raise InputError(f"{angle.where}: its angles could be radians. Head them 'Angle (rad)' or 'Angle (deg)'")
    return degrees


def _unit(level: Column) -> str:
    units = {unit.lower() for unit in level.units}
    if len(units) > 1:
        raise InputError(f"{level.where}: {level.heading!r} mixes units; give it one, in its heading")
    return units.pop() if units else ""


def _meaning(level: Column, kept: Rows, options: Options) -> Values:
    numbers, unit = level.numbers(blanks=True)[kept], _unit(level)
    if unit in ("dbi", "dbd") or options.gain_unit:
        return "gain"
    if unit in ("", "db") and re.search(_LOSS, level.name) and numbers.max() > 0:
        return "attenuation"
    if unit in ("dbm", "dbc") or (unit in ("", "db") and numbers.min() < 0 and numbers.max() <= 0.5):
        return "level"
    # A "level" whose least value is 0 dB is more likely a table of attenuations.
    if re.search(_LEVEL, level.name) and (numbers.min() < 0 if unit == "" else unit == "db" and numbers.min() != 0):
        return "level"
    raise InputError(
        f"{level.where} does not show what its values are. Give --values attenuation (dB below the peak), "
        "level (dB), gain (with --gain-unit), or field or power (linear)"
    )


def _db(level: Column, kept: Rows, values: Values, options: Options) -> tuple[Floats, bool]:
    """Return levels in dB, and whether they are dBi."""
    unit, found = _unit(level), to_db(level.numbers(blanks=True)[kept], values, level.where)
    if unit in ("dbi", "dbd") and options.gain_unit and options.gain_unit.lower() != unit:
        raise InputError(f"{level.where}: {level.heading!r} is not in the --gain-unit given, {options.gain_unit}")
    if values != "gain":
        return found, False
    if not (unit := unit if unit in ("dbi", "dbd") else (options.gain_unit or "").lower()):
        raise InputError(f"{level.where}: its gains could be in dBi or dBd. Say which with --gain-unit")
    return found + DIPOLE_DBI * (unit == "dbd"), True


def _complete(cross: Column, kept: Rows, warnings: list[str]) -> bool:
    if gaps := bool(np.isnan(cross.numbers(blanks=True)[kept]).any()):
        warnings.append(f"{cross.where}: {cross.heading!r} has gaps, and was left out.")
    return not gaps
