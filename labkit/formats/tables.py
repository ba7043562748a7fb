"""Tables of numbers in text files, as people, instruments and spreadsheets save them.

Cells may be separated by tabs, semicolons, bars, commas or spaces, and quoted. Titles, comments, a row of units and a
footer are passed over or used. Whatever could be read in two ways is refused.
"""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from labkit.errors import InputError
from labkit.formats import table_cells as cells
from labkit.formats.files import MEGABYTE, FilePath, read_text
from labkit.units import parse_quantity

_MOST_COLUMNS = 1000
_LONGEST_LINE = 100_000
_SAMPLE_LINES = 2000  # the numbers must start within these
_SAMPLE_CHARACTERS = 500_000
_COMMENT = re.compile(r'^\s*"?(?!#(?:[A-Z/0]+[!?]|N/A|#+[,;\t]))(?:#|!|%|//)+')  # but not a spreadsheet's #REF!
_WRAPPED_CELL = re.compile(r'(?<![^,;\t\n])"[^"\n]{0,500}\n[^"]{0,500}"(?![^,;\t\n]).*')
_WORD = re.compile(rf'"[^"]*"|\S+(?: (?:[(\[][^()\[\]]{{0,20}}[)\]]|(?i:{cells.UNIT}))(?!\S))?')
_SPACES = " "


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    """As written; empty if there is none."""
    name: str
    """The heading in lower-case words, without its unit."""
    unit: str
    """As the heading, or the row under it, has it."""
    cells: list[str]
    lines: list[int]
    where: str
    decimal: str | None
    grouped: bool

    @property
    def units(self) -> set[str]:
        """The units that its numbers are in, as written. It holds "" if some have none."""
        values, units = self._parsed
        return {unit or self.unit for unit, blank in zip(units, np.isnan(values), strict=True) if not blank}

    def numbers(self, unit: str | None = None, *, blanks: bool = False) -> NDArray[np.float64]:
        """Return its values in `unit`, or as they stand. One with no unit is taken to be in `unit` already.

        A blank cell is refused, or with `blanks` is NaN.
        """
        values, units = self._parsed
        if not blanks and np.isnan(values).any():
            raise self._fault(int(np.isnan(values).argmax()), "the value is missing; fill it in, or delete the row")
        result, written = values.copy(), np.array([each or self.unit for each in units])
        for other in sorted(self.units - {""}) if unit is not None else ():
            chosen = written == other
            try:
                result[chosen] = _converted(values[chosen], other, unit or "")
            except InputError:
                wanted = f"a unit of {unit}" if unit else "a plain number or per cent"
                raise self._fault(int(chosen.argmax()), f"it is in {other!r}, but should be {wanted}") from None
        return result

    @cached_property
    def _parsed(self) -> tuple[NDArray[np.float64], list[str]]:
        values, units = np.empty(len(self.cells)), []
        for index, cell in enumerate(self.cells):
            try:
                values[index], unit = cells.number(cell, self.decimal, grouped=self.grouped)
            except InputError as error:
                raise self._fault(index, str(error)) from None
            units.append(unit)
        return values, units

    def _fault(self, index: int, cause: str) -> InputError:
        column = f", column {self.heading!r:.60}" if self.heading else ""
        return InputError(f"{self.where}, line {self.lines[index]}{column}: {cause}")


@dataclass(frozen=True)
class TextTable:
    columns: list[Column]
    """Those that hold anything. Cells become numbers only when asked for, so a column of remarks does no harm."""
    titles: list[list[str]]
    """The cells of each line above the headings."""

    def find(self, pattern: str) -> Column | None:
        """Return the column whose whole name matches a regular expression. Two such are refused."""
        found = [column for column in self.columns if re.fullmatch(pattern, column.name)]
        if len(found) > 1:
            first, second = found[:2]
            raise InputError(f"{first.where}: {first.heading!r} and {second.heading!r} could mean the same; keep one")
        return found[0] if found else None


def read_table(path: FilePath, *, decimal: str | None = None, limit_bytes: int = 64 * MEGABYTE) -> TextTable:
    """Return the one table in a file. `decimal`, "." or ",", settles numbers such as 1,234."""
    return parse_table(read_text(path, limit_bytes=limit_bytes), str(path), decimal=decimal)


def parse_table(text: str, where: str, *, decimal: str | None = None) -> TextTable:
    """Return the one table in `text`. Messages start with `where`."""
    if '"' in text:
        text = _WRAPPED_CELL.sub(lambda row: row[0].replace("\n", " ") + "\n" * row[0].count("\n"), text)
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"{where} has a line of more than {_LONGEST_LINE} characters, so it is not a table")
    sample = _sample(lines)
    separator = _separator(sample, decimal)
    first, key, pattern = _start([_split(line, separator) for line in sample], where)
    numbers, rows = _rows(lines, first, separator, key, pattern, where)
    width = max(map(len, rows))
    above = [(line, row) for line in lines[:first] if (row := _split(_COMMENT.sub("", line, 1), separator))]
    headings, units = _headings(above, separator, width, key, where)
    if separator == ",":
        _check_commas(rows, numbers, len(headings), decimal, where)
    for number, row in zip(numbers, rows, strict=True):
        if headings and len(row) > len(headings) and any(map(cells.is_number, row[len(headings) :])):
            raise InputError(f"{where}, line {number}: it has more values than there are headings; head every column")
        if separator == _SPACES and len(row) != width:
            raise InputError(f"{where}, line {number}: a value is missing, and spaces do not show which")
    texts = [[row[index] if index < len(row) else "" for row in rows] for index in range(width)]
    mark, grouped = (decimal, True) if decimal else _decimal(texts, separator, where)
    columns = []
    for index, column in enumerate(texts):
        heading, unit = (row[index] if index < len(row) else "" for row in (headings, units))
        name, own_unit = cells.split_heading(heading)
        if any(column):
            columns.append(
                Column(heading, name, own_unit or unit.strip("()[]-"), column, numbers, where, mark, grouped)
            )
    return TextTable(columns, [row for _, row in above])


def _sample(lines: list[str]) -> list[str]:
    """Return the first lines, with comments blanked."""
    sizes = np.cumsum([len(line) for line in lines[:_SAMPLE_LINES]])
    return ["" if _COMMENT.match(line) else line for line in islice(lines, int((sizes <= _SAMPLE_CHARACTERS).sum()))]


def _split(line: str, separator: str) -> list[str]:
    """Return a line's cells, without the empty ones at its end."""
    if separator == _SPACES:
        row = [word.strip('"') for word in _WORD.findall(line)]
    elif '"' in line:
        row = next(csv.reader([line.replace("\0", "?")], delimiter=separator, skipinitialspace=True))
    else:
        row = line.split(separator)
    row = [cells.tidy(cell) for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def _separator(sample: list[str], decimal: str | None) -> str:
    """Return the first mark that parts about as many lines into values as any does. "\\n" stands for one column."""

    def count(separator: str, *, wholly: bool = False) -> int:
        rows = (_split(line, separator) for line in sample if separator in line)
        kinds = (list(map(cells.is_value, row)) for row in rows)
        return sum(sum(row) >= 2 and (all(row) or not wholly) for row in kinds)

    options = [(mark, count(mark)) for mark in "\t;|"] + [(_SPACES, count(_SPACES, wholly=True))]
    options += [(",", count(",")), (_SPACES, count(_SPACES))]
    single = sum(cells.is_number(cells.tidy(line)) and ("," not in line or decimal == ",") for line in sample)
    options.insert(0 if decimal == "," else len(options), ("\n", single))
    most = max(found for _, found in options)
    return next(mark for mark, found in options if 2 * found > most or not most)


def _start(rows: list[list[str]], where: str) -> tuple[int, int, set[int]]:
    """Return the first row of values, the first column that holds them, and all columns that usually do."""
    shapes = [tuple(index for index, cell in enumerate(row) if cells.is_value(cell)) for row in rows]
    # Settings above the table, such as "Points,201", begin with a word.
    leading = [shape for shape, row in zip(shapes, rows, strict=True) if shape and not any(row[: shape[0]])]
    counts = Counter(leading or filter(None, shapes))
    if not counts:
        raise InputError(f"{where} has no rows of numbers in its first {_SAMPLE_LINES} lines")
    usual = max(counts, key=lambda shape: (counts[shape] * len(shape), len(shape)))
    least = min(len(usual), 2)
    first = next(n for n, shape in enumerate(shapes) if usual[0] in shape and len(set(shape) & set(usual)) >= least)
    # A damaged first row must not pass for a title.
    while first and usual[0] in shapes[first - 1] and len(rows[first - 1]) > usual[0]:
        first -= 1
    # Nor a failed first reading for the heading. Dashes there are an underline.
    while first and usual == (0,) and len(above := rows[first - 1]) == 1:
        if not (above[0].strip("-") and cells.is_missing(above[0])):
            break
        first -= 1
    earlier = [n for n in range(first) if rows[n]][-2:]
    if len(earlier) == 2 and set(shapes[earlier[1]]) & set(usual):
        heading, row = earlier
        if not shapes[heading] and len(rows[heading]) >= len(rows[row]) > usual[-1]:
            first = row
    return first, usual[0], set(usual)


def _rows(
    lines: list[str], first: int, separator: str, key: int, pattern: set[int], where: str
) -> tuple[list[int], list[list[str]]]:
    numbers, rows, footer = [], [], 0
    for number, line in enumerate(islice(lines, first, None), first + 1):
        if not line or _COMMENT.match(line) or not (row := _split(line, separator)):
            continue
        if len(row) > _MOST_COLUMNS:
            raise InputError(f"{where}, line {number}: more than {_MOST_COLUMNS} columns")
        has_key = len(row) > key and cells.is_value(row[key])
        if not (has_key or any(cells.is_number(row[index]) for index in pattern if index < len(row))):
            if len(pattern) == 1 and len(row) == key + 1 and cells.is_missing(row[key]) and not footer:
                numbers.append(number)  # in a single column, "NaN" is a reading that failed
                rows.append(row)
            else:
                footer = footer or number
        elif footer:
            raise InputError(
                f"{where}, line {footer}: {lines[footer - 1]!r:.60} stands among the numbers. "
                "Keep one table in a file, and start a remark with #"
            )
        else:
            numbers.append(number)
            rows.append(row)
    if len(rows) * max(map(len, rows)) > 4 * sum(map(len, rows)) + _LONGEST_LINE:
        raise InputError(f"{where}: its rows differ too much in length to be one table")
    return numbers, rows


def _headings(
    above: list[tuple[str, list[str]]], separator: str, width: int, key: int, where: str
) -> tuple[list[str], list[str]]:
    """Take the headings and any row of units from the end of `above`."""
    while above and all(re.fullmatch(r"[-=_:+ ]*", cell) for cell in above[-1][1]):
        above.pop()
    units = above.pop()[1] if len(above) > 1 and all(map(cells.is_unit, above[-1][1])) else []
    if above and _COMMENT.match(above[-1][0]):  # a remark under the headings, unless it is the headings
        under = [n for n, (line, row) in enumerate(above) if not _COMMENT.match(line) and len(row) >= width]
        if under and len(above[-1][1]) != width:
            del above[under[-1] + 1 :]
    if not above:
        return [], units
    line, row = above[-1]
    if separator == _SPACES and len(row) != width:
        row = [cells.tidy(cell) for cell in re.split(r"\s{2,}", _COMMENT.sub("", line, 1).strip())]
        if len(row) != width:
            return [], units
    if len(row) == 1 < width:
        return [], units
    if len(row) > key + 1 and cells.is_number(row[key + 1]) and re.match(r"[+-]?[0-9]", row[key] or "0"):
        raise InputError(f"{where}: {line!r:.60} is neither headings nor a row of numbers")
    above.pop()
    return row, units


def _check_commas(rows: list[list[str]], numbers: list[int], headed: int, decimal: str | None, where: str) -> None:
    """Refuse commas that may be decimal marks."""
    cure = "Head each column, and separate columns with semicolons if the numbers have decimal commas"
    if headed:
        for number, row in zip(numbers, rows, strict=True):
            if len(row) > headed and cells.is_number(row[headed]):
                raise InputError(f"{where}, line {number}: it has {len(row)} values under {headed} headings. {cure}")
    elif not decimal and all(re.fullmatch(r"[+-]?[0-9]+", cell) for row in rows for cell in row):
        raise InputError(f"{where}, line {numbers[0]}: its commas could part columns or mark decimals. {cure}")


def _decimal(texts: list[list[str]], separator: str, where: str) -> tuple[str | None, bool]:
    """Return the decimal mark, and whether the other one is shown to group thousands."""
    numeric = [cell for text in texts if 2 * sum(map(cells.is_number, text[:50])) >= len(text[:50]) for cell in text]
    found = cells.decimal_marks(numeric)
    if "." in found and "," in found:
        raise InputError(f"{where} has both {found['.']!r} and {found[',']!r}: use one decimal mark throughout")
    # Semicolons are the habit of places where 8.200 is a whole number.
    usual = None if separator == ";" else "."
    return next((mark for mark in ".," if mark in found), usual), "grouped" in found


def _converted(values: NDArray[np.float64], written: str, unit: str) -> NDArray[np.float64]:
    if not unit and written.lower() in ("lin", "linear", "ratio"):
        return values
    if unit == "deg" and written.lower() == "rad":
        return np.degrees(values)
    if unit.lower() != written.lower() and "dbm" in (unit.lower(), written.lower()):
        return np.array([v if np.isnan(v) else parse_quantity(f"{v:.17g} {written}", unit) for v in values])
    return values * parse_quantity(f"1 {written}", unit)
