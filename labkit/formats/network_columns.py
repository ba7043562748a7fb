"""S-parameters in columns: the CSV files of Keysight's and Rohde & Schwarz's analysers, and plain tables."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.errors import InputError
from labkit.formats.network_data import (
    LARGEST,
    UNNAMED,
    Entry,
    NetworkFile,
    NetworkOptions,
    Reals,
    Sweep,
    assemble,
    entries_in,
    from_polar,
    in_hertz,
    name_of,
)
from labkit.formats.tables import Column, parse_table
from labkit.formats.touchstone_header import UNIT_EXPONENTS
from labkit.formats.touchstone_mend import check_last_number

_MOST_BLOCKS = 200
_SURELY_HERTZ = 1e9  # in any other unit this is a terahertz or more
_BEGIN = re.compile(r'(?im)^[ \t",;]*BEGIN[ \t]+(CH\w*).*')
_END = re.compile(r'(?im)^[ \t",;]*END\b')
_MAKERS = re.compile(
    r'(?i)frequency[ \t",;]{1,9}(?:formatted )?data\b[ \t",;]{1,9}(?:formatted )?data|\b(?:re|db|mag):Trc'
)
# What a heading's words say that a column is. The first that fits counts.
_PARTS = {
    "": r"loss|attenuation|ohms?|Ω|delay|dbm|u|u95|unc\w*|low|high|[zy]\d*|sigma|std",
    "re": r"re|real",
    "im": r"im|imag|imaginary",
    "phase": r"ph|phase|ang|angle|arg|deg|degrees?|rad|radians?|°",
    "db": r"db|log|logmag|mlog",
    "swr": r"v?swr",
    "linear": r"lin|linear|linmag|mlin",
    "magnitude": r"mag|mg|magnitude|abs|amplitude",
}
_FORMATS = {"ri": ("re", "im"), "ma": ("linear", "phase"), "db": ("db", "phase"), "swr": ("swr", "")}
_Groups = dict[Entry, dict[str, Column]]


def is_analyser_csv(text: str) -> bool:
    return bool(_BEGIN.search(text) or _MAKERS.search(text))


def read_columns(text: str, where: str, options: NetworkOptions, *, named: bool) -> NetworkFile:
    """With `named`, a trace must be known as one S-parameter or another."""
    above = re.split(r'(?m)^[ \t"]*[-+.]?\d', text[:20_000], maxsplit=1)[0]
    comments = [line for each in above.split("\n") if (line := each.strip(' \t"!#%,;'))]
    sweeps = [_sweep(name, block, where, options, comments, named) for name, block in _blocks(text)]
    return assemble(sweeps, options, comments)


def _blocks(text: str) -> Iterator[tuple[str, str]]:
    """Yield each channel's table, on the lines that it has in the file."""
    begins = list(_BEGIN.finditer(text))
    if len(begins) > _MOST_BLOCKS:
        raise InputError(f"it holds more than {_MOST_BLOCKS} channels, which is the limit")
    if not begins:
        yield "", text
    for begin, limit in zip(begins, [*(each.start() for each in begins[1:]), len(text)], strict=False):
        if not (end := _END.search(text, begin.end(), limit)):
            raise InputError(f"BEGIN {begin[1]:.40} has no END; the file is cut short")
        yield begin[1], "\n" * text.count("\n", 0, begin.end()) + text[begin.end() : end.start()]


def _sweep(name: str, text: str, where: str, options: NetworkOptions, comments: list[str], named: bool) -> Sweep:
    body = text.lstrip("\n")  # a later channel starts too far down for its table to be found
    try:
        columns = parse_table(body if name else text, where, decimal=options.decimal).columns
    except InputError as error:
        raise InputError(f"{error} (lines count from under BEGIN {name:.40})" if name else str(error)) from None
    stimulus = next((each for each in columns if re.match(r"f$|freq|stimulus", each.name)), columns[0])
    unit = next(iter(stimulus.units), "").lower() if len(stimulus.units) == 1 else "mixed"
    if unit not in ("", *UNIT_EXPONENTS) or re.match(r"time|power|angle|dist", stimulus.name):
        raise InputError(f"its first column, {stimulus.heading!r:.40}, is not a frequency in one unit")
    data = [each for each in columns if each is not stimulus]
    if not data:
        raise InputError("it has one column, but a network needs frequencies and values")
    if not text[-1].isspace():
        check_last_number(columns[-1].cells, columns[-1].lines[-1])
    if options.column and not (data := [each for each in data if options.column.lower() in each.heading.lower()]):
        headings = ", ".join(repr(each.heading) for each in columns)
        raise InputError(f"no heading holds {options.column!r}, which --column asks for. They are {headings:.300}")
    frequencies, by_maker = _numbers(stimulus), bool(name or _MAKERS.search(text[:20_000]))
    stated = unit or ("hz" if by_maker else "")
    unit = stated or options.frequency_unit or ("hz" if frequencies.max() >= _SURELY_HERTZ else "")
    groups = _by_heading(data, options)
    headed = [each for column in data for each in entries_in(column.heading)[:1]]
    titled = sorted({entry for line in comments for entry in entries_in(line)})
    given = entries_in(options.parameter or "") or (titled if len(titled) == 1 else [])
    wanted = {"the frequencies' unit": "--frequency-unit Hz|kHz|MHz|GHz"} if not unit else {}
    if not groups and not options.format:
        wanted["what its numbers are"] = "--format ri|ma|db|swr"
    if named and not (given or headed):
        wanted["which parameter it holds"] = "--parameter S11|S21|..."
    if wanted:
        raise InputError(
            f"the file does not say {', nor '.join(wanted)}. Import it with {' '.join(wanted.values())}, "
            "or head its columns like 'Freq (GHz), S11 re, S11 im'"
        )
    if not groups:
        groups = _by_place(data, list(dict.fromkeys(headed)) or given or [UNNAMED], options.format or "")
    elif list(groups) == [UNNAMED] and given:
        if len(given) > 1:
            raise InputError(f"it holds one trace, but --parameter names {len(given)}")
        groups = {given[0]: groups[UNNAMED]}
    traces = {entry: _trace(entry, parts, options, by_maker) for entry, parts in groups.items()}
    used = [column for parts in groups.values() for column in parts.values()]
    references = {int(port[1]): each for each in data if (port := re.fullmatch(r"z0 port (\d\d?)", each.name))}
    used += references.values()
    unread = [each.heading or f"number {columns.index(each) + 1}" for each in data if each not in used]
    warnings = [f"These columns are not read: {', '.join(unread):.200}."] * bool(unread)
    if options.frequency_unit not in (None, unit):
        warnings.append("The file gives its frequencies' unit, so --frequency-unit is not used.")
    if options.format == "ri" and any(
        "im" in parts and not traces[entry].imag.any() for entry, parts in groups.items()
    ):
        warnings.append("An imaginary part is zero throughout. If the trace is in dB, import it with --format db.")
    impedances = {port: _numbers(each).astype(np.complex128) for port, each in references.items()}
    return Sweep(name, in_hertz(frequencies, unit), traces, impedances, warnings)


def _part(heading: str) -> str:
    """Return which part of a complex number a column holds, or "" if its heading does not say."""
    text = re.sub(r"(?i)\(u\)", " linear", heading)  # a PNA's "units"
    words = re.findall(r"[zy]\d+|u95|[a-zΩ°]+", re.sub(r"s\d\d", " ", text.lower().replace("ω", "Ω")))
    return next((part for part, pattern in _PARTS.items() if any(re.fullmatch(pattern, w) for w in words)), "")


def _by_heading(data: list[Column], options: NetworkOptions) -> _Groups:
    """A column that names no parameter belongs to the one before it, if that one lacks such a part."""
    groups: _Groups = {}
    last = UNNAMED
    for column in data:
        part, own = _part(column.heading), entries_in(column.heading)
        if own and not part and not re.search(r"(?i)[a-rt-z]", column.heading) and options.format is None:
            return {}
        if not own and "/" in column.name + column.heading.partition("(")[0] and last != UNNAMED:
            continue  # a ratio of receivers, such as a switch term
        if not part or (not own and last != UNNAMED and not _is_bare(column.heading)):
            continue
        last = own[0] if own else last
        if part in groups.setdefault(last, {}):
            raise InputError(
                f"{groups[last][part].heading!r:.40} and {column.heading!r:.40} hold the same thing. "
                "Choose one trace with --column and a part of its heading"
            )
        groups[last][part] = column
    if len(groups) > 1:
        groups.pop(UNNAMED, None)
    if options.format and any(entries_in(each.heading) and not _part(each.heading) for each in data):
        return {} if all(set(parts) == {"phase"} for parts in groups.values()) else groups
    return groups


def _is_bare(heading: str) -> bool:
    return all(_part(word) for word in re.findall(r"\w+", heading))


def _by_place(data: list[Column], entries: list[Entry], form: str) -> _Groups:
    """Each trace is a pair of columns, or one where the format can do without the second."""
    first, second = _FORMATS[form]
    step = 1 if form != "ri" and len(data) == len(entries) else 2
    if len(data) < step * len(entries):
        raise InputError(f"--format {form} needs {step * len(entries)} columns beside the frequency, not {len(data)}")
    if entries == [UNNAMED] and len(data) > 2:
        raise InputError(f"it has {len(data)} columns of values. Name the traces in order, like --parameter S11,S21")
    for column in data[: step * len(entries)]:
        if re.search(r"(?i)loss|attenuation|ohm|delay|dbm", column.heading):
            raise InputError(f"{column.heading!r:.40} is not an S-parameter. Give a loss as a level: 3 dB as -3")
    groups = {entry: {first: data[step * index]} for index, entry in enumerate(entries)}
    for index, entry in enumerate(entries) if step == 2 and second else ():
        # An ENA fills the second column with zeros where its display shows one number.
        if form == "ri" or data[2 * index + 1].numbers().any():
            groups[entry][second] = data[2 * index + 1]
    return groups


def _trace(entry: Entry, parts: dict[str, Column], options: NetworkOptions, by_maker: bool) -> NDArray[Any]:
    if "re" in parts and "im" in parts:
        return _numbers(parts["re"]) + 1j * _numbers(parts["im"])
    size = next((part for part in ("db", "linear", "magnitude", "swr") if part in parts), None)
    if size is None:
        name = "the trace" if entry == UNNAMED else name_of(entry)
        raise InputError(f"{name} has neither a magnitude, nor both a real and an imaginary part")
    values = _numbers(parts[size])
    if size == "swr":
        if values.min() < 1 or entry[0] != entry[1]:
            raise InputError("a standing-wave ratio is of a reflection, and is never below 1; is the format right?")
        values = (values - 1) / (values + 1)
    if size == "magnitude" and not by_maker:
        if parts[size].units == {"dB"} or options.format == "db":
            size = "db"
        elif options.format != "ma" and not (values.min() >= 0 and values.max() <= 1.1):
            raise InputError(f"{parts[size].heading!r:.40} could be linear or in dB. Give --format ma or --format db")
    phase = _degrees(parts["phase"], options, by_maker) if "phase" in parts else None
    return from_polar(values, phase, decibels=size == "db")


def _degrees(column: Column, options: NetworkOptions, by_maker: bool) -> Reals:
    values, said = _numbers(column), " ".join([column.heading, *column.units]).lower()
    unit = "rad" if "rad" in said else "deg" if by_maker or re.search("deg|°", said) else options.phase_unit
    if unit is None and 0 < np.abs(values).max() <= 2.001 * np.pi:
        raise InputError("its phases could be in degrees or radians. Give --phase-unit deg or --phase-unit rad")
    return np.degrees(values) if unit == "rad" else values


def _numbers(column: Column) -> Reals:
    values = column.numbers()
    if (wild := np.flatnonzero(np.abs(values) >= LARGEST)).size:
        raise InputError(f"line {column.lines[wild[0]]}: {column.cells[wild[0]]!r} is not a number that was measured")
    return values
