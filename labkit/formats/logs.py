"""Counters' logs: a column of frequency, fractional frequency or phase, with or without time stamps."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

import numpy as np

from labkit.errors import InputError, choices
from labkit.formats import logs_times
from labkit.formats.files import MEGABYTE, FilePath, read_text
from labkit.formats.glance import ends_mid_number
from labkit.formats.logs_times import Floats
from labkit.formats.table_cells import is_number
from labkit.formats.tables import Column, TextTable, read_table

Values = Literal["frequency", "fractional", "phase"]

_LIMIT_BYTES = 64 * MEGABYTE
_HERTZ = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12}
_SECONDS = {"s": 0, "ms": -3, "us": -6, "μs": -6, "ns": -9, "ps": -12}
_PARTS = {"": 0, "ppm": -6, "ppb": -9}
_FRACTIONAL = r"fractional|relative freq|normali[sz]ed freq|\b(?:d|δ|delta ?)f ?/? ?f0?\b|^y$"
_PHASE = r"\bphase\b|time (?:error|interval|difference|offset)|\btie\b|^x$"
_TIME = r"(?:(?:elapsed|unix|relative|utc) )?(?:time ?stamp|time|t|mjd|seconds?|secs?|epoch|elapsed|unix|date)(?: \w+)?"
_COUNTER = r"index|n|no|nr|point|(?:sample|reading) (?:number|no)|sample|row"
_NUMBER = r"([0-9]{1,9}(?:[.,][0-9]{1,12})?(?:e[+-]?[0-9]{1,2})?)"
_GATE = re.compile(
    rf"\b(?:gate(?: ?time)?|tau ?0?)[\s:=,;]{{1,9}}{_NUMBER} ?([mμu]?s(?:ec)?\b)"
    rf"|\btau ?0? ?[:=] ?{_NUMBER}() *(?:[.,;]?$|[.,;] )"
    rf"|(?<![\w.,]){_NUMBER} ?([mμu]?s)(?:ec)? gate"
)
_LEAST_CARRIER = 1e5  # a smaller frequency with no unit may be an offset, or in MHz


@dataclass(frozen=True, eq=False)
class CounterLog:
    values: Values
    origin: float
    offsets: Floats
    """Each reading less `origin`, in Hz, as a ratio or in seconds. Evenly spaced, with NaN in gaps.

    The subtraction is done on the digits as written, so that a log with more than a float holds loses none.
    """
    spacing_s: float | None
    """Between readings, by their time stamps."""
    gate_s: float | None
    """As given, or as the file's remarks state it."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Options:
    """What the user has said of a file."""

    values: Values | None = None
    gate_s: float | None = None
    column: str | None = None
    frequency_unit: str | None = None
    phase_unit: str | None = None
    time_unit: str | None = None
    decimal: str | None = None


def read_log(path: FilePath, options: Options | None = None) -> CounterLog:
    """Return a file's readings. The error for an ambiguous file names the options to give."""
    where, options, warnings = str(path), options or Options(), list[str]()
    table = read_table(path, decimal=options.decimal, limit_bytes=_LIMIT_BYTES)
    stamps, column = _columns(table, options, where)
    remarks = [" ".join(row).lower().replace("_", " ")[:1000] for row in table.titles] + [column.heading.lower()]
    numbers = column.numbers(blanks=True)
    numbers[np.abs(numbers) > 9e37] = np.nan  # what a counter sends when it has no reading
    if ends_mid_number(read_text(path, limit_bytes=_LIMIT_BYTES), column.cells[-30:]):
        numbers[-1] = np.nan
        warnings.append("The file ends in the middle of a number, which was left out.")
    if np.isfinite(numbers).sum() < 2:
        raise InputError(f"{where} has fewer than two readings")
    if len(column.units) > 1:
        raise InputError(f"{where}: its readings are not all in one unit")

    values = options.values or _meaning(column, remarks, numbers)
    gate_s = options.gate_s or _gate_s(remarks, warnings)
    wanted = [] if values else ["what its readings are: give --values frequency, fractional or phase"]
    wanted += [] if gate_s or stamps else ["the time between its readings: give --gate"]
    if wanted or not values:
        raise InputError(f"{where} does not state {'; nor '.join(wanted)}")
    origin, offsets = _exact(column, numbers, _power(column, values, numbers, options, warnings))
    if not stamps:
        return CounterLog(values, origin, offsets, None, gate_s, warnings)

    if logs_times.is_stamp(stamps[0].cells[0]):
        joined = [" ".join(parts) for parts in zip(*(each.cells for each in stamps), strict=True)]
        times_s, digit_s = logs_times.clock_times(joined, column.lines, where), 0.0
    else:
        times_s, digit_s = logs_times.numeric_times(stamps[0], options.time_unit, gate_s)
    places, spacing_s = logs_times.grid(times_s, digit_s, column.lines, where)
    even = np.full(places[-1] + 1, np.nan)
    even[places] = offsets
    return CounterLog(values, origin, even, spacing_s, gate_s, warnings)


def _columns(table: TextTable, options: Options, where: str) -> tuple[list[Column], Column]:
    """Return the columns that make up the time stamps, and that of the readings."""
    stamps = [each for each in table.columns if logs_times.is_stamp(each.cells[0]) or each.cells[0] in ("AM", "PM")]
    rest = [each for each in table.columns if each not in stamps and any(map(is_number, each.cells[:1000]))]
    if len(rest) > 1:
        rest = [each for each in rest if not re.fullmatch(_COUNTER, each.name)]
    if len(rest) > 1:
        timed = [each for each in rest if re.fullmatch(_TIME, each.name) and not re.search(_PHASE, each.name)]
        if not (timed or stamps or rest[0].heading) and (np.diff(rest[0].numbers()) >= 0).mean() > 0.9:
            timed = rest[:1]
        stamps, rest = stamps or timed[:1], [each for each in rest if each not in timed]
    labels = {str(table.columns.index(each) + 1): each for each in rest}
    if options.column:
        rest = [each for n, each in labels.items() if options.column.lower() in (n, each.name, each.heading.lower())]
    elif len(rest) > 1:
        rest = [each for each in rest if re.search(rf"freq|{_FRACTIONAL}|{_PHASE}", each.name)]
    if len(rest) != 1:
        known = choices(options.column or "", (each.heading or number for number, each in labels.items()))
        raise InputError(f"{where} does not show which column holds the readings: give --column. {known}")
    return stamps, rest[0]


def _meaning(column: Column, remarks: list[str], numbers: Floats) -> Values | None:
    """Return what the unit, or else the heading, or else the remarks show the readings to be."""
    unit = max(column.units).lower()
    if unit in _HERTZ:
        return "frequency"
    if unit in _SECONDS or unit in ("ppm", "ppb"):
        return "phase" if unit in _SECONDS else "fractional"
    for words in (column.name, " ".join(remarks)):
        fractional, phase = re.search(_FRACTIONAL, words), re.search(_PHASE, words)
        if phase and (fractional or "freq" in words):
            return None
        if fractional or phase:
            return "fractional" if fractional else "phase"
        if "freq" in words:
            return "frequency" if np.nanmedian(numbers) > _LEAST_CARRIER else None
    return None


def _gate_s(remarks: list[str], warnings: list[str]) -> float | None:
    found = set()
    for match in (match for remark in remarks for match in _GATE.finditer(remark)):
        number, unit = (group for group in match.groups() if group is not None)
        found.add(float(f"{Decimal(number.replace(',', '.')).scaleb(_SECONDS.get(unit.removesuffix('ec'), 0))}"))
    if len(found) != 1 or not 1e-12 < (gate_s := found.pop()) < 1e9:
        return None
    warnings.append(f"The gate, {gate_s:g} s, is taken from the file's remarks. If that is wrong, give --gate.")
    return gate_s


def _power(column: Column, values: Values, numbers: Floats, options: Options, warnings: list[str]) -> int:
    """Return the power of ten from the readings' unit to Hz, a ratio or seconds."""
    known, given, flag = {
        "frequency": (_HERTZ, options.frequency_unit, "--frequency-unit"),
        "phase": (_SECONDS, options.phase_unit, "--phase-unit"),
        "fractional": (_PARTS, None, ""),
    }[values]
    written = max(column.units)
    if values == "frequency" and written == "mHz":
        return -3
    if (unit := (written or given or "").lower()) in known:
        if given and known[given.lower()] != known[unit]:
            raise InputError(f"{column.where} gives its readings in {written}, but {flag} is {given}")
        return known[unit]
    if unit:
        raise InputError(
            f"{column.where}: {values} readings are in {', '.join(known).strip(', ')}, not {written!r:.40}"
        )
    present = numbers[np.isfinite(numbers)]
    if np.median(present) < _LEAST_CARRIER if values == "frequency" else np.median(np.abs(np.diff(present))) > 1e-4:
        raise InputError(f"{column.where} does not state the unit of its readings: give {flag}")
    warnings.append(
        f"The file states no unit, so the readings are taken as {'seconds' if values == 'phase' else 'Hz'}."
    )
    return 0


def _exact(column: Column, numbers: Floats, power: int) -> tuple[float, Floats]:
    """Return a middling reading, and the others' differences from it."""
    present = np.flatnonzero(np.isfinite(numbers))
    origin = float(Decimal(float(np.sort(numbers[present])[len(present) // 2])).scaleb(power))
    base, offsets = Decimal(origin), np.full(len(numbers), np.nan)
    unwanted = re.compile(rf"^[^0-9.,+-]+|[^0-9]+$|[ '’{'.' if column.decimal == ',' else ','}]|\+/-")
    for index in present.tolist():
        offsets[index] = Decimal(unwanted.sub("", column.cells[index]).replace(",", ".")).scaleb(power) - base
    return origin, offsets
