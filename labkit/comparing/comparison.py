"""Compares runs with the first of them."""

import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from labkit.archive import Entry, Run, Trace, load_run
from labkit.archive.entry import of_run
from labkit.archive.head import finite
from labkit.comparing import difference, sheet, sources
from labkit.comparing.difference import ResultDifference, TraceDifference
from labkit.comparing.sheet import Sheet, Table
from labkit.errors import InputError, choices
from labkit.plots import Axis, Curve, LinePlot, Mark
from labkit.results import Result
from labkit.units import difference_unit, format_quantity

_MOST_RUNS = 20
_MOST_DRAWN = 8
_EXTREME = re.compile(r"_(min|max)$")
# These tell how a measurement went, or what it was judged by, and not what the device does.
_INCIDENTAL = (
    "counter_floor", "distance", "drift", "fractional_frequency", "levels", "limit", "model_pattern", "noise_alpha",
    "ratio", "search_magnitude",
)  # fmt: skip


@dataclass(frozen=True)
class Comparison:
    """Runs less the first. `results` and `traces` map a name to the differences, by the index of the run in `runs`."""

    runs: list[Run]
    results: dict[str, dict[int, ResultDifference]]
    traces: dict[str, dict[int, TraceDifference]]
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        results = [
            {"name": name, "run": index + 1, "unit": difference_unit(self.runs[0].results[name].unit), **asdict(each)}
            for name, found in self.results.items()
            for index, each in found.items()
        ]
        traces = [
            {"name": name, "run": index + 1, **_figures(self.runs[0].traces[name], each)}
            for name, found in self.traces.items()
            for index, each in found.items()
        ]
        runs = [
            {"run": number, **sources.identity(of_run(run)), "results": run.summary()["results"]}
            for number, run in enumerate(self.runs, 1)
        ]
        return {"runs": runs, "results": results, "traces": traces, "notes": self.notes}

    def write_html(self, path: str | os.PathLike[str]) -> Path:
        """Write it, with the traces overlaid and their differences, as one file that needs nothing else."""
        plots = [plot for name in list(self.traces)[:_MOST_DRAWN] for plot in self._plots(name)]
        caption = "Bands are at 95 %. A difference whose band leaves out zero exceeds its uncertainty."
        if len(self.traces) > _MOST_DRAWN:
            caption += f" The first {_MOST_DRAWN} traces are drawn; --trace chooses others."
        return sheet.write_html(self._sheet(), plots, caption, path)

    def __str__(self) -> str:
        return str(self._sheet())

    def _sheet(self) -> Sheet:
        runs = [sheet.run_cells(number, of_run(run)) for number, run in enumerate(self.runs, 1)]
        results = []
        for name, found in self.results.items():
            first = self.runs[0].results[name]
            for index, each in found.items():
                change = "" if each.value is None else Result(each.value, difference_unit(first.unit), each.U95)
                cells = (name, index + 1, first, self.runs[index].results[name], change, _ratio(each.En))
                results.append((*map(str, cells), each.outcome, each.note))
        traces = [
            (name, str(index + 1), *_trace_cells(self.runs[0].traces[name], each))
            for name, found in self.traces.items()
            for index, each in found.items()
        ]
        tables = [
            Table("Runs", sheet.RUN_HEAD, runs),
            Table("Results", ("result", "run", "in run 1", "in this run", "difference", "En", "outcome", ""), results),
            Table("Traces", ("trace", "run", "span", "largest difference", "largest En", "|En| > 1", ""), traces),
        ]
        simulated = [run.simulated for run in self.runs]
        return Sheet(f"Comparison of {len(runs)} runs with the first", simulated, self.notes, tables)

    def _plots(self, name: str) -> list[LinePlot]:
        first, found = self.runs[0].traces[name], self.traces[name]
        is_log = first.axis == "tau"
        x = Axis(first.axis.replace("_", " ").capitalize(), first.x_unit, log=is_log)
        overlaid = []
        for index in (0, *found):
            run, trace = self.runs[index], self.runs[index].traces[name]
            words = (f"{index + 1}:", run.serial or run.device or run.procedure, "(simulated)" * run.simulated)
            overlaid.append(Curve(" ".join(words), trace.x, trace.y, band=trace.band))
        # The reference keeps its colour with an empty curve, so that each run has one colour in both plots.
        changes = [Curve("", np.empty(0), np.empty(0))]
        changes += [Curve(f"{index + 1} less 1", d.x, d.value, U95=d.U95) for index, d in found.items()]
        change = Axis("Difference", difference_unit(first.unit))
        return [
            LinePlot(name, x, Axis(first.array.replace("_", " ").capitalize(), first.unit, log=is_log), overlaid),
            LinePlot(f"{name}: difference", x, change, changes, [Mark("", y=0.0)]),
        ]


def compare_runs(runs: sources.Sources, *, traces: str | Iterable[str] | None = None) -> Comparison:
    """Compare each run with the first: the results and the traces that have the same name and unit in both.

    `runs` are runs, files or folders. `traces` chooses among `Run.traces` by name, with `*` and `?` as wildcards.
    """
    found, notes = sources.gather(runs)
    if not 2 <= len(found) <= _MOST_RUNS:
        cure = "name two or more" if len(found) < 2 else "follow one result through many with --trend NAME"
        raise InputError(f"a comparison takes 2 to {_MOST_RUNS} runs, not {len(found)}: {cure}")
    loaded = [
        each if isinstance(each, Run) else load_run(each.path if isinstance(each, Entry) else each) for each in found
    ]
    first, names = loaded[0], _chosen(loaded[0], [traces] if isinstance(traces, str) else list(traces or ()))
    results: dict[str, dict[int, ResultDifference]] = {name: {} for name in first.results}
    curves: dict[str, dict[int, TraceDifference]] = {name: {} for name in names}
    notes += sources.cautions(loaded)
    for index, run in enumerate(loaded[1:], 1):
        scalars, lines, remarks = _against(first, run, names)
        if not scalars and not lines:
            raise InputError(
                f"{first.path} ({first.status} {first.procedure}) and {run.path} ({run.status} {run.procedure}) have "
                f"no result or trace in common. {' '.join(remarks)}".strip()
            )
        for name, scalar in scalars.items():
            results[name][index] = scalar
        for name, line in lines.items():
            curves[name][index] = line
        notes += [f"Runs 1 and {index + 1}: {remark}" for remark in remarks]
    return Comparison(loaded, {k: v for k, v in results.items() if v}, {k: v for k, v in curves.items() if v}, notes)


def _chosen(run: Run, patterns: Sequence[str]) -> list[str]:
    if not patterns:
        return [name for name, trace in run.traces.items() if trace.array not in _INCIDENTAL]
    names = []
    for pattern in patterns:
        wanted = pattern.casefold().replace("[", "[[]")
        if not (found := [name for name in run.traces if fnmatchcase(name.casefold(), wanted)]):
            raise InputError(f"{run.path} has no trace {pattern!r}. {choices(pattern, run.traces)}")
        names += found
    return list(dict.fromkeys(names))


def _against(
    first: Run, run: Run, names: Sequence[str]
) -> tuple[dict[str, ResultDifference], dict[str, TraceDifference], list[str]]:
    scalars = {
        name: difference.of_results(name, result, other)
        for name, result in first.results.items()
        if (other := run.results.get(name)) and other.unit == result.unit
    }
    lines, apart, uneven = {}, [], False
    for name in names:
        ours, theirs = first.traces[name], run.traces.get(name)
        if theirs and (theirs.axis, theirs.x_unit, theirs.unit) == (ours.axis, ours.x_unit, ours.unit):
            if line := difference.of_traces(ours, theirs):
                lines[name] = line
                spans = [(np.nanmin(each.x), np.nanmax(each.x)) for each in (ours, theirs)]
                uneven |= not np.allclose(spans[0], spans[1], rtol=0, atol=0.01 * np.ptp(spans))
            else:
                apart.append(name)
    remarks = []
    if apart:
        remarks.append(f"The spans of {_few(apart)} do not overlap, and nothing is extrapolated.")
    if scalars and (uneven or apart):
        remarks.append("Their spans differ, and each run's results are of its own span.")
    if interpolated := any(line.interpolated for line in lines.values()):
        remarks.append("Their grids differ. The finer is interpolated, and an estimate of that error is in U95.")
    if uneven or apart or interpolated or _sweeps_differ(first, run):
        for name in filter(_EXTREME.search, scalars):
            scalars[name] = _unjudged(scalars[name], "an extreme over other points")
    lone = [name for name in {**first.results, **run.results} if name not in scalars]
    if lone := lone + [name for name in names if name not in lines and name not in apart]:
        remarks.append(f"Not in both with one unit, and so left out: {_few(lone)}.")
    if _references_differ(first, run):
        why = "other reference impedance"
        remarks.append("Their reference impedances differ, so their S-parameters do too, and nothing is judged.")
        scalars = {k: _unjudged(v, why) for k, v in scalars.items()}
        lines = {k: replace(v, U95=v.x * np.nan, En=v.x * np.nan, note=why) for k, v in lines.items()}
    return scalars, lines, remarks


def _unjudged(found: ResultDifference, why: str) -> ResultDifference:
    return replace(found, U95=None, En=None, outcome="not judged", note=why if found.value is not None else "")


def _sweeps_differ(first: Run, run: Run) -> bool:
    if "frequency" not in first.arrays or "frequency" not in run.arrays:
        return False
    ours, theirs = first.arrays["frequency"], run.arrays["frequency"]
    return ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-9, atol=0)


def _references_differ(first: Run, run: Run) -> bool:
    if not all("z0" in each.arrays and "frequency" in each.arrays for each in (first, run)):
        return False
    (f0, z0), (f1, z1) = ((each.arrays["frequency"], each.arrays["z0"]) for each in (first, run))
    common, order = (f0 >= f1.min()) & (f0 <= f1.max()), np.argsort(f1)
    return any(
        not np.allclose(ours[common], np.interp(f0[common], f1[order], theirs[order]), rtol=1e-3)
        for ours, theirs in zip(z0.T, z1.T, strict=False)
    )


def _few(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _figures(trace: Trace, found: TraceDifference) -> dict[str, Any]:
    def largest(values: Any) -> dict[str, float | None] | None:
        if np.isnan(values).all():
            return None
        point = np.nanargmax(np.abs(values))
        return {"value": finite(float(values[point])), "at": float(found.x[point])}

    judged = int((~np.isnan(found.En)).sum())
    return {
        "unit": difference_unit(trace.unit),
        "axis": trace.axis,
        "axis_unit": trace.x_unit,
        "span": [float(found.x[0]), float(found.x[-1])],
        "points": int((~np.isnan(found.value)).sum()),
        "interpolated": found.interpolated,
        "largest": largest(found.value),
        "largest_En": largest(found.En),
        "judged": judged,
        "outside": int((np.abs(found.En) > 1).sum()) if judged else None,
        "note": found.note,
    }


def _trace_cells(trace: Trace, found: TraceDifference) -> tuple[str, ...]:
    def place(x: float) -> str:
        return format_quantity(x, trace.x_unit)

    facts = _figures(trace, found)
    largest, worst = facts["largest"], facts["largest_En"]
    return (
        " to ".join(map(place, facts["span"])),
        f"{format_quantity(largest['value'], facts['unit'], 3)} at {place(largest['at'])}" if largest else "no values",
        f"{_ratio(worst['value'])} at {place(worst['at'])}" if worst else "",
        f"{facts['outside']} of {facts['judged']}" if worst else "",
        found.note,
    )


def _ratio(value: float | None) -> str:
    """Rounded away from zero, so that a ratio just over 1 does not read as 1.00."""
    return "" if value is None else f"{math.copysign(math.ceil(round(abs(value) * 100, 6)) / 100, value) + 0.0:+.2f}"
