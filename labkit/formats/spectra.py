"""Spectrum analysers' traces: the makers' exports, and plain columns. The content tells which, not the name."""

import re
from dataclasses import replace

import numpy as np

from labkit.errors import InputError
from labkit.formats.files import MEGABYTE, FilePath, read_text
from labkit.formats.glance import ends_mid_number
from labkit.formats.spectra_exports import layout_of, read_export
from labkit.formats.spectra_traces import (
    Options,
    Spectrum,
    Trace,
    ascending,
    axis_scale,
    cut_short,
    is_level_unit,
    to_level,
)
from labkit.formats.table_cells import is_number
from labkit.formats.tables import Column, TextTable, read_table
from labkit.units import parse_quantity

__all__ = ["Options", "Spectrum", "Trace", "layout_of", "read_spectrum"]

_LIMIT_BYTES = 64 * MEGABYTE
_MOST_TRACES = 64
_COUNTER = r"index|n|no|nr|point|sample|bin|row"
_RBW = re.compile(r"(?i)\b(?:rbw|res(?:olution)? ?(?:bw|bandwidth))[\s:=]{1,9}([0-9][0-9.,e+]{0,20} ?[kmg]?hz)")
_POINTS = re.compile(r"(?i)(?:(?:number of|num|sweep) )?points[\s:=]{1,9}([0-9]{1,9})")


def read_spectrum(path: FilePath, options: Options | None = None) -> Spectrum:
    """Return a file's traces, without the unused ones. The error for an ambiguous file names the option to give."""
    where, options = str(path), options or Options()
    text = read_text(path, limit_bytes=_LIMIT_BYTES)
    if layout := layout_of(text):
        spectrum = read_export(text, layout, where, options)
    else:
        spectrum = _plain(read_table(path, decimal=options.decimal, limit_bytes=_LIMIT_BYTES), text, where, options)
    traces = [trace for trace in spectrum.traces if np.isfinite(trace.level).any()]
    if not 0 < len(traces) <= _MOST_TRACES:
        raise InputError(f"{where} has {len(traces)} traces with levels in them; it needs from 1 to {_MOST_TRACES}")
    rbw_hz = spectrum.rbw_hz if spectrum.rbw_hz and 0 < spectrum.rbw_hz < 1e12 else None
    return replace(spectrum, traces=traces, rbw_hz=rbw_hz)


def _plain(table: TextTable, text: str, where: str, options: Options) -> Spectrum:
    columns = [each for each in table.columns if not re.fullmatch(_COUNTER, each.name) and _has_numbers(each)]
    if len(columns) < 2:
        raise InputError(f"{where} needs a column of frequencies or times, and one of levels")
    axis = next((each for each in columns if re.match("freq", each.name)), None)
    axis = axis or next((each for each in columns if _axis_unit(each)), columns[0])
    stated = _axis_unit(axis)
    given = options.time_unit if axis.name.startswith("time") else options.frequency_unit or options.time_unit
    if not (scale := axis_scale(stated or given or "")):
        raise InputError(
            f"{where} does not state the unit of its frequencies. Give --frequency-unit, or --time-unit for zero span"
        )
    if stated and given and axis_scale(given) != scale:
        raise InputError(f"{where} gives its axis in {stated}, not in {given}")
    x = axis.numbers(stated) * scale[0] if len(axis.units) > 1 else axis.numbers() * scale[0]
    order, warnings = ascending(x, axis.lines, where), list[str]()

    levels = [each for each in columns if each is not axis]
    if any(_axis_unit(each) and each.cells != axis.cells for each in levels):
        raise InputError(f"{where} has several different columns of frequency or time. Keep one in a file")
    levels = [each for each in levels if not _axis_unit(each)]
    if any(is_level_unit(_level_unit(each)) for each in levels):
        others = [each for each in levels if not is_level_unit(_level_unit(each))]
        warnings += [f"The column {each.heading!r} has no unit of level, and was left out." for each in others]
        levels = [each for each in levels if each not in others]
    titles = [" ".join(row) for row in table.titles]
    count = next((int(match[1]) for title in titles if (match := _POINTS.fullmatch(title))), 0)
    torn = ends_mid_number(text, table.columns[-1].cells[-30:])
    if torn or len(x) < count:
        cause = "it ends in the middle of a number" if torn else f"it has {len(x)} of the {count} points that it states"
        cut_short(cause, options, warnings, where)
    traces = []
    for number, column in enumerate(levels[: _MOST_TRACES + 1], 1):
        if len(column.units) > 1:
            raise InputError(f"{where}: the levels in one column are in different units. Use one")
        numbers = column.numbers(blanks=True)
        numbers[len(numbers) - torn :] = np.nan
        level, unit = to_level(numbers[order], _level_unit(column), options, where)
        traces.append(Trace(number, x[order], level, unit, column.heading if len(levels) > 1 else ""))
    return Spectrum(traces, scale[1], rbw_hz=_rbw_hz(titles), warnings=warnings)


def _has_numbers(column: Column) -> bool:
    return any(map(is_number, column.cells[:1000]))


def _axis_unit(column: Column) -> str:
    return next((unit for unit in sorted(column.units) if axis_scale(unit)), "")


def _level_unit(column: Column) -> str:
    """The unit in its cells or brackets, or else a last word such as that of level_dBuV."""
    word = re.split(r"[\s_]", column.heading.strip())[-1]
    return max(column.units, default="") or (word if word.lower().startswith("db") and is_level_unit(word) else "")


def _rbw_hz(titles: list[str]) -> float | None:
    try:
        return next((parse_quantity(match[1], "Hz") for title in titles if (match := _RBW.search(title))), None)
    except InputError:
        return None
