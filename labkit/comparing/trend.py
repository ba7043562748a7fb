"""Follows one result through many runs."""

import math
import os
import re
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from labkit.archive import Entry, Run, load_run
from labkit.archive.entry import of_run, of_run_file
from labkit.comparing import sheet, sources
from labkit.comparing.difference import period_of
from labkit.comparing.sheet import Sheet, Table
from labkit.errors import InputError, choices
from labkit.plots import Axis, Curve, LinePlot, Mark
from labkit.results import Result
from labkit.units import difference_unit

_MOST_LABELLED = 12
_TIME_UNITS = (("Days", 86400.0), ("Hours", 3600.0), ("Minutes", 60.0), ("Seconds", 1.0))


@dataclass(frozen=True)
class Trend:
    """The result `name` of each of `runs`, in order. Each of `values` has a value, but no note or budget."""

    name: str
    by: Literal["date", "serial"]
    runs: list[Entry]
    values: list[Result]
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        runs = [
            sources.identity(entry) | {"value": each.value, "U95": each.U95}
            for entry, each in zip(self.runs, self.values, strict=True)
        ]
        head = {"result": self.name, "unit": self.values[0].unit, "by": self.by}
        return head | self._statistics() | {"runs": runs, "notes": self.notes}

    def write_html(self, path: str | os.PathLike[str]) -> Path:
        """Write it, with its plot, as one file that needs nothing else."""
        caption = "The band is each run's expanded uncertainty at 95 %, where that is evaluated."
        return sheet.write_html(self._sheet(), [self._plot()], caption, path)

    def __str__(self) -> str:
        return str(self._sheet())

    def _numbers(self) -> list[float]:
        """An angle is taken on the turn that is nearest to the first."""
        numbers = [each.value for each in self.values if each.value is not None]
        if period := period_of(self.name, self.values[0].unit):
            return [numbers[0] + math.remainder(number - numbers[0], period) for number in numbers]
        return numbers

    def _statistics(self) -> dict[str, float | None]:
        numbers = self._numbers()
        spread = statistics.stdev(numbers) if len(numbers) > 1 else None
        return {"mean": statistics.fmean(numbers), "sd": spread, "min": min(numbers), "max": max(numbers)}

    def _sheet(self) -> Sheet:
        unit, found = self.values[0].unit, self._statistics()
        finest = min((each.U95 for each in self.values if each.U95), default=found["sd"])
        cells = [
            sheet.to_place(value, difference_unit(unit) if key == "sd" else unit, finest)
            for key, value in found.items()
        ]
        rows = []
        for number, (entry, each) in enumerate(zip(self.runs, self.values, strict=True), 1):
            first, *rest = sheet.run_cells(number, entry)
            rows.append((first, str(each) if each.U95 else sheet.to_place(each.value, unit, finest), *rest))
        tables = [
            Table("Scatter", ("mean", "standard deviation", "least", "greatest"), [tuple(cells)]),
            Table("Runs", (sheet.RUN_HEAD[0], self.name, *sheet.RUN_HEAD[1:]), rows),
        ]
        title = f"{self.name} in {len(rows)} run{'s' * (len(rows) > 1)}, by {self.by}"
        return Sheet(title, [entry.simulated for entry in self.runs], self.notes, tables)

    def _plot(self) -> LinePlot:
        y, spread = np.array(self._numbers()), np.array([each.U95 for each in self.values], dtype=float)
        x, label = np.arange(1.0, len(y) + 1), "Run, in order of serial number"
        if self.by == "date":
            start = self.runs[0].started
            x = np.array([(entry.started - start).total_seconds() for entry in self.runs])
            unit, seconds = next((each for each in _TIME_UNITS if x[-1] >= 2 * each[1]), _TIME_UNITS[-1])
            x, label = x / seconds, f"{unit} since {start:%Y-%m-%d %H:%M:%S} UTC"
        simulated = np.array([entry.simulated for entry in self.runs])
        kinds = [(name, pick) for name, pick in (("measured", ~simulated), ("simulated", simulated)) if pick.any()]
        curves = [Curve(name * (len(kinds) > 1), x[pick], y[pick], U95=spread[pick]) for name, pick in kinds]
        marks = [Mark("mean", y=float(y.mean()))]
        if len(y) <= _MOST_LABELLED:
            marks += [Mark(entry.serial, *point) for entry, *point in zip(self.runs, x, y, strict=True)]
        room = 0.04 * float(np.ptp(x)) or 1.0
        across = Axis(label, limits=(float(x[0]) - room, float(x[-1]) + room))
        return LinePlot(self.name, across, Axis(self.name, self.values[0].unit), curves, marks)


def trend_runs(runs: sources.Sources, result: str, *, by: Literal["date", "serial"] = "date") -> Trend:
    """Follow the scalar result of this name through runs, files or folders, or what `find_runs` found."""
    if by not in ("date", "serial"):
        raise InputError(f"a trend goes by date or by serial, not by {by!r}")
    found, notes = sources.gather(runs)
    entries = []
    for each in found:
        try:
            entries.append(_entry(each))
        except InputError as error:
            notes.append(f"Passed over: {error}")
    entries = list({entry.id: entry for entry in entries}.values())
    latest = _latest(entries)
    if len(latest) < len(entries):
        notes.append(
            f"Left out, as a later reprocessing of the same readings stands for it: {len(entries) - len(latest)}."
        )
    results = {entry.id: entry.summary()["results"] for entry in latest}
    having = [entry for entry in latest if result in results[entry.id]]
    if not having:
        known = dict.fromkeys(name for each in results.values() for name in each)
        cure = choices(result, known) if known else " ".join(notes)
        raise InputError(f"none of the {len(latest)} runs has a result {result!r}. {cure}".strip())
    if len(units := {results[entry.id][result]["unit"] for entry in having}) > 1:
        raise InputError(f"these runs give {result} in different units, {sorted(units)}: choose runs of one kind")
    kept = [entry for entry in having if results[entry.id][result]["value"] is not None]
    if not kept:
        raise InputError(f"{result} is absent from every run; `labkit show` on one says why")
    kept.sort(key=lambda entry: (_natural(entry.serial) if by == "serial" else [], entry.started))
    stated = [results[entry.id][result] for entry in kept]
    values = [Result(each["value"], each["unit"], each["U95"]) for each in stated]
    counts = {
        "Left out, having no such result": len(latest) - len(having),
        "Left out, as the figure is absent there": len(having) - len(kept),
        "Runs whose uncertainty is not evaluated": sum(each.U95 is None for each in values),
        "Runs that did not finish": sum(entry.status != "complete" for entry in kept),
        "Runs with no serial number": sum(not entry.serial for entry in kept) * (by == "serial"),
        "Runs that share a calibration, whose errors their scatter does not show": sum(
            count for key, count in Counter(entry.calibration_id for entry in kept).items() if key and count > 1
        ),
    }
    notes += [f"{words}: {count}." for words, count in counts.items() if count]
    for field in ("procedure", "device"):
        if len(names := sorted({getattr(entry, field) for entry in kept} - {""})) > 1:
            notes.append(f"It mixes {field}s: {', '.join(names)}.")
    return Trend(result, by, kept, values, sources.mixing(kept) + notes)


def _entry(source: Run | Entry | Path) -> Entry:
    if isinstance(source, Path):
        is_sealed = source.suffix.lower() == ".h5" and source.is_file()
        return of_run_file(source.parent, source.name) if is_sealed else of_run(load_run(source))
    return of_run(source) if isinstance(source, Run) else source


def _latest(entries: Sequence[Entry]) -> list[Entry]:
    """Readings are one measurement however often they were analysed, so keep only their last analysis."""
    first = sources.origins(entries)
    parents = {entry.parent_id for entry in entries}

    def lateness(entry: Entry) -> tuple[bool, str]:
        return entry.id not in parents, entry.summary()["reprocessed"]["time"] if entry.parent_id else ""

    return list({first[entry.id]: entry for entry in sorted(entries, key=lateness)}.values())


def _natural(serial: str) -> list[str | int]:
    """SN9 comes before SN10."""
    return [int(part) if odd % 2 else part for odd, part in enumerate(re.split(r"(\d{1,99})", serial.casefold()))]
