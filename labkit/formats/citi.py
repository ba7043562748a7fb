"""CITI files, as network analysers and circuit simulators write them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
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
    name_of,
)
from labkit.formats.touchstone_header import Row

_MOST_POINTS = 2_000_000
_MOST_SWEEPS = 10_000
_START = re.compile(r'(?im)^[ \t"]*CITIFILE\b')
_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}
_FORMS = {"RI": "ri", "MA": "ma", "MAGANGLE": "ma", "MAG": "ma", "DB": "db", "DBANGLE": "db"}


@dataclass
class _Package:
    """A header and its arrays. The lists follow the order of the VAR lines, and the blocks that of the DATA lines."""

    name: str = ""
    variables: list[tuple[str, int]] = field(default_factory=list)
    arrays: list[tuple[str, str]] = field(default_factory=list)
    lists: list[tuple[str, list[Row]]] = field(default_factory=list)
    blocks: list[list[Row]] = field(default_factory=list)


def is_citi(text: str) -> bool:
    return bool(_START.search(text))


def read_citi(text: str, options: NetworkOptions) -> NetworkFile:
    packages, comments = _take_apart(text)
    sweeps: list[Sweep] = []
    for package in packages:
        sweeps += _sweeps(package, options)
        if len(sweeps) > _MOST_SWEEPS:
            raise InputError(f"it holds more than {_MOST_SWEEPS} sweeps, which is the limit")
    if not sweeps:
        names = ", ".join(name for package in packages for name, _ in package.arrays)
        raise InputError(f"it holds no S-parameters, only {names:.200}")
    return assemble(sweeps, options, comments)


def _take_apart(text: str) -> tuple[list[_Package], list[str]]:
    packages: list[_Package] = []
    comments: list[str] = []
    rows: list[Row] = []
    end, opened = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        content, _, comment = line.replace('"', " ").replace("−", "-").partition("!")
        if not (content := content.strip(" \t\xa0,;")):
            comments += [comment.strip()] if comment.strip() and not end else []
            continue
        word, *rest = content.split()
        word = word.upper()
        if word == end:
            end = ""
        elif word[0] == "#" or word in ("COMMENT", "CONSTANT") or not (packages or word == "CITIFILE"):
            comments.append(content)
        elif end and word not in (*_ENDS, "CITIFILE"):
            rows.append(Row(number, content))
        elif end:
            raise InputError(f"line {opened}: this block has no {end} before line {number}")
        elif word == "CITIFILE":
            packages.append(_Package())
        elif word in _ENDS:
            end, opened, rows = _ENDS[word], number, []
            if word == "BEGIN":
                packages[-1].blocks.append(rows)
            else:
                packages[-1].lists.append((word, rows))
        elif word == "NAME":
            if packages[-1].blocks:
                packages.append(_Package())
            packages[-1].name = " ".join(rest)
        elif word == "VAR" and len(rest) >= 3 and re.fullmatch(r"0*[1-9][0-9]{0,8}", rest[-1]):
            packages[-1].variables.append((" ".join(rest[:-2]), int(rest[-1])))
        elif word == "DATA" and len(rest) >= 2:
            packages[-1].arrays.append((" ".join(rest[:-1]), rest[-1].upper()))
        else:
            raise InputError(
                f"line {number}: {content!r:.60} is not a line of a CITI file; is it damaged or cut short?"
            )
    if end:
        raise InputError(f"line {opened}: this block has no {end}; the file is cut short")
    if not packages:
        raise InputError("its first line should be like 'CITIFILE A.01.00'")
    return packages, comments


def _sweeps(package: _Package, options: NetworkOptions) -> Iterator[Sweep]:
    """Yield a sweep for each setting of the variables other than frequency. The last variable changes fastest."""
    if len(package.blocks) != len(package.arrays) or not package.arrays:
        raise InputError(
            f"it names {len(package.arrays)} arrays with DATA, but holds {len(package.blocks)}; is the file cut short?"
        )
    entries = [_entry(name, options) for name, _ in package.arrays]
    if not any(entries):
        return
    names, shape = [name for name, _ in package.variables], [count for _, count in package.variables]
    along = next((n for n, name in enumerate(names) if name.lower().startswith("freq")), None)
    if along is None:
        raise InputError(f"it is not swept in frequency: its VAR lines name {', '.join(names) or 'nothing':.60}")
    if len(package.lists) != len(names):
        raise InputError("it lacks the VAR_LIST or SEG_LIST that gives its frequencies; save it again with them")
    if len(shape) > 8 or math.prod(shape) > _MOST_POINTS or math.prod(shape) > _MOST_SWEEPS * shape[along]:
        raise InputError(f"it has more than 8 variables, {_MOST_POINTS} points or {_MOST_SWEEPS} sweeps, the limits")
    traces: dict[Entry, NDArray[Any]] = {}
    impedances, unread = {}, []
    for (name, form), entry, rows in zip(package.arrays, entries, package.blocks, strict=True):
        if len(rows) != math.prod(shape):
            raise InputError(f"{name:.40} has {len(rows)} points, but VAR says {math.prod(shape)}; is it cut short?")
        port = re.fullmatch(r"(?i)PORTZ\[([0-9]{1,3})\]", name)
        if not (entry or port):
            unread.append(name)
            continue
        values = np.moveaxis(_values(name, form, rows).reshape(shape), along, -1).reshape(-1, shape[along])
        if port:
            impedances[int(port[1])] = values
        elif entry in traces:
            raise InputError(f"{name_of(entry)} is given twice; keep one")
        elif entry:
            traces[entry] = values
    axes = [_axis(kind, rows, count) for (kind, rows), count in zip(package.lists, shape, strict=True)]
    others = [[f"{names[n]} = {value:g}" for value in axis] for n, axis in enumerate(axes) if n != along]
    warnings = [f"These arrays are not S-parameters, and are not read: {', '.join(unread):.200}."] * bool(unread)
    if package.name.upper() == "RAW_DATA":
        warnings.append("The file holds RAW_DATA, which no calibration has corrected.")
    for index, setting in enumerate(product(*others)):
        yield Sweep(
            ", ".join(setting) or package.name,
            axes[along],
            {entry: values[index] for entry, values in traces.items()},
            {port: values[index] for port, values in impedances.items()},
            warnings,
        )


def _entry(name: str, options: NetworkOptions) -> Entry | None:
    if name.upper() == "S":
        return entries_in(options.parameter)[0] if options.parameter else UNNAMED
    return found[0] if re.fullmatch(r"(?i)(\w+\.)*S[\[\]\d, _]+", name) and (found := entries_in(name)) else None


def _values(name: str, form: str, rows: list[Row]) -> NDArray[Any]:
    if form not in _FORMS:
        raise InputError(f"{name:.40} has the format {form!r:.20}, which is none of {', '.join(_FORMS)}")
    alone = form == "MAG" or (form == "DB" and len(_words(rows[0].text)) == 1)
    first, *second = np.array([_numbers(row, 1 if alone else 2) for row in rows]).T
    if form == "RI":
        return np.asarray(first + 1j * second[0])
    return from_polar(first, None if alone else second[0], decibels=_FORMS[form] == "db")


def _axis(kind: str, rows: list[Row], count: int) -> Reals:
    if kind == "VAR_LIST_BEGIN":
        segments = [(value, value, 1.0) for row in rows for value in _numbers(row, 1)]
    else:
        stated = [_numbers(Row(line, re.sub(r"(?i)^SEG\b", "", text)), 3) for line, text in rows]
        segments = [(start, stop, points) for start, stop, points in stated]
    if any(points < 1 or points % 1 for *_, points in segments):
        raise InputError("a SEG line must end with a whole number of points")
    if (found := sum(points for *_, points in segments)) != count:
        raise InputError(f"its {kind.removesuffix('_BEGIN')} has {found:g} points, but VAR says {count}")
    if len(segments) == count:
        return np.array([start for start, *_ in segments])
    return np.concatenate([np.linspace(start, stop, int(points)) for start, stop, points in segments])


def _words(text: str) -> list[str]:
    """Beside a semicolon, a comma is a decimal mark."""
    return text.replace(",", "." if ";" in text else " ").replace(";", " ").split()


def _numbers(row: Row, count: int) -> list[float]:
    try:
        values = [float(word) for word in _words(row.text.replace("_", "?"))]
    except ValueError:
        values = []
    if len(values) != count or not all(abs(value) < LARGEST for value in values):
        wanted = ("one number", "two numbers", "three numbers")[count - 1]
        raise InputError(f"line {row.line}: {row.text!r:.60} should be {wanted}, measured and with decimal points")
    return values
