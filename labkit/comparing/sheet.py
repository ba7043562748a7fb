"""A comparison or a trend as tables, on the terminal and in HTML."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from labkit.archive import Entry
from labkit.comparing.sources import kind_of
from labkit.errors import InputError
from labkit.plots import Plot
from labkit.units import format_quantity, format_to_place

RUN_HEAD = ("run", "started (UTC)", "procedure", "device", "serial", "kind", "file")


@dataclass(frozen=True)
class Table:
    title: str
    head: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]

    @property
    def used(self) -> list[tuple[str, ...]]:
        """The head and the rows, without the columns that are empty."""
        columns = [column for column in zip(self.head, *self.rows, strict=True) if any(column[1:])]
        return [tuple(" ".join(cell.split()) for cell in row) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Sheet:
    title: str
    simulated: Sequence[bool]
    """Of each run."""
    notes: Sequence[str]
    tables: Sequence[Table]

    def __str__(self) -> str:
        lines = [self.title + " (SIMULATED)" * all(self.simulated)]
        for rows in filter(None, (table.used for table in self.tables)):
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["", *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
        return "\n".join([*lines, *[""] * bool(self.notes), *(f"  note: {note}" for note in self.notes)])


def run_cells(number: int, entry: Entry) -> tuple[str, ...]:
    kind = ", ".join(filter(None, (kind_of(entry), "reprocessed" * bool(entry.parent_id))))
    started = f"{entry.started:%Y-%m-%d %H:%M:%S}"
    return str(number), started, entry.procedure, entry.device, entry.serial, kind, entry.name


def to_place(value: float | None, unit: str, spread: float | None) -> str:
    """Write a value down to the second digit of a spread."""
    if value is None:
        return ""
    if not spread:
        return format_quantity(value, unit, 12)
    return format_to_place(value, unit, math.floor(math.log10(spread)) - 1)


def write_html(sheet: Sheet, plots: Sequence[Plot], caption: str, path: str | os.PathLike[str]) -> Path:
    from labkit.formats import write_atomically
    from labkit.report.page import is_for_a_run, templates
    from labkit.report.sections import inline

    if Path(path).suffix.lower() not in (".html", ".htm") or is_for_a_run(Path(path)):
        raise InputError(f"a comparison is written as HTML: give a name that ends in .html, not {path}")
    figures = [inline(plot, any(sheet.simulated), f"plot-{number}-") for number, plot in enumerate(plots)]
    page = templates().get_template("comparison.html").render(sheet=sheet, figures=figures, caption=caption)
    return write_atomically(path, page)
