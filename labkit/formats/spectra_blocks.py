"""The shape that analysers' own exports share: lines of settings, and blocks of numbers between them."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from labkit.errors import InputError
from labkit.formats import table_cells
from labkit.formats.spectra_traces import Floats
from labkit.units import parse_quantity

_LONGEST_LINE = 10_000
_MOST_SETTINGS = 2000
_MOST_BLOCKS = 100
_MOST_COLUMNS = 64
_FIELDFOX = re.compile(r"(?i)! *(data unit|freq unit|time unit|[^\s:]+):? *(.*)")
_OF_A_TRACE = re.compile(r"trace (?:[0-9]{1,2}|name)|trace")
_NOT_A_NUMBER = re.compile(r"(?i)[+-]?inf(?:inity)?")


@dataclass
class Block:
    """Rows of numbers, under the settings that were in force there."""

    settings: dict[str, list[str]]
    """By their names in lower-case words. A name's cells are those that follow it on its line."""
    above: list[list[str]]
    """The lines since the block before."""
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    closed: bool = False
    """Whether a line of text follows it."""
    decimal: str = "."

    def cells(self, *names: str) -> list[str]:
        return next((self.settings[name] for name in names if self.settings.get(name)), [])

    def text(self, *names: str) -> str:
        return next(iter(self.cells(*names)), "")

    def quantity(self, unit: str, *names: str) -> float | None:
        """Return a setting in `unit`; None if it is not stated as a number. Its own unit may be in the next cell."""
        cell, after = [*self.cells(*names), "", ""][:2]
        try:
            value, written = table_cells.number(cell, self.decimal, grouped=True)
            written = written or (after if unit and after.lower().endswith(unit.lower()) else "")
            return None if math.isnan(value) else value * (parse_quantity(f"1 {written}", unit) if written else 1.0)
        except InputError:
            return None

    def numbers(self, where: str) -> Floats:
        """Return the rows, which must be of one length."""
        width = len(self.rows[0])
        values = np.empty((len(self.rows), width))
        for index, (line, row) in enumerate(zip(self.lines, self.rows, strict=True)):
            try:
                if len(row) != width:
                    raise InputError(f"it has {len(row)} values, where line {self.lines[0]} has {width}")
                values[index] = [self._number(cell) for cell in row]
            except InputError as error:
                raise InputError(f"{where}, line {line}: {error}") from None
        return values

    def _number(self, cell: str) -> float:
        if _NOT_A_NUMBER.fullmatch(cell):
            return math.nan
        value, unit = table_cells.number(cell, self.decimal, grouped=True)
        if unit:
            raise InputError(f"{cell!r} is not a plain number")
        return value


def read_blocks(text: str, where: str, decimal: str | None) -> list[Block]:
    lines = text.replace("\0", "").split("\n")
    separator = _separator(lines)
    blocks: list[Block] = []
    settings: dict[str, list[str]] = {}
    above: list[list[str]] = []
    for number, line in enumerate(lines, 1):
        if len(line) > _LONGEST_LINE or len(above) > _MOST_SETTINGS or len(blocks) > _MOST_BLOCKS:
            raise InputError(
                f"{where}, line {number}: an analyser's export may have {_LONGEST_LINE} characters in a line, "
                f"{_MOST_SETTINGS} lines of settings together and {_MOST_BLOCKS} blocks of numbers"
            )
        if not (row := _split(line, separator)) or row[0].startswith("#"):
            continue
        if not table_cells.is_number(row[0]):
            if blocks:
                blocks[-1].closed = True
            above.append(_note(row, settings))
            continue
        if above or not blocks:
            blocks.append(Block(dict(settings), above))
            above = []
        blocks[-1].rows.append(row[:_MOST_COLUMNS])
        blocks[-1].lines.append(number)
    for block in blocks:
        cells = [cell for row in block.rows[:1000] for cell in row]
        marks = [mark for mark in ".," if mark in table_cells.decimal_marks(cells)]
        # Analysers never group thousands, so a lone comma marks decimals.
        block.decimal = decimal or next(iter(marks), "," if any("," in cell for cell in cells) else ".")
    return blocks


def _separator(lines: list[str]) -> str:
    """Return the mark that most often follows the first number of a line."""
    found: Counter[str] = Counter()
    for line in lines[:_MOST_SETTINGS]:
        if re.match(r"""[\s"'=]{0,9}[+-]?[0-9]""", line):
            found[next((mark for mark in ";\t|" if mark in line.strip()), ",")] += 1
    return found.most_common(1)[0][0] if found else ","


def _split(line: str, separator: str) -> list[str]:
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    row = [table_cells.tidy(cell) for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def _note(row: list[str], settings: dict[str, list[str]]) -> list[str]:
    """Enter a line's settings, and return the line with its name in lower-case words."""
    if match := _FIELDFOX.fullmatch(row[0]):
        row = [match[1], match[2], *row[1:]]
    name = _name(row[0])
    if _OF_A_TRACE.fullmatch(name) and len(row) <= 2:  # a new trace inherits nothing of the last one's own
        for key in [key for key in settings if _OF_A_TRACE.fullmatch(key) or key in ("values", "trace detector")]:
            del settings[key]
    settings[name] = row[1:]
    # The N934x handhelds put several settings on a line.
    for index, cell in enumerate(row[1:-1], 1):
        if _name(cell) in ("rbw", "stop freq", "span freq"):
            settings[_name(cell)] = row[index + 1 :]
    if match := re.fullmatch(r"trace data unit (.+)", name):
        settings["y axis unit"] = [row[0].rpartition(":")[2].strip(" )")]
    return [name, *row[1:]]


def _name(cell: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", cell.lower()))
