"""A spectrum analyser's saved traces."""

import math
import re
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from labkit.analysis.signal.spectrum import Reals, highest_point
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.formats import read_text
from labkit.formats.glance import glance, is_simulated
from labkit.formats.spectra import Options, layout_of, read_spectrum
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Array, Findings, Result
from labkit.run.importer import Contents, Importer, Match
from labkit.schema import Schema
from labkit.units import Ohms, format_quantity

from ._signal.spectrum_trace import clear_peaks, trace_arrays, trace_plot

# From each unit to dBm in 1 Ω, and whether the power rises (1) or falls (-1) with the impedance.
_TO_DBM = {"dBV": (30, -1), "dBmV": (-30, -1), "dBµV": (-90, -1), "dBmA": (-30, 1), "dBµA": (-90, 1)}
_NO_UNIT = "The file states no unit of level, so the numbers are as written. Give --level-unit."


class Parameters(Schema):
    trace: int | None = Field(default=None, ge=1)
    """The number of the analyser's trace that the results are of; by default the first in use."""
    impedance: Ohms | None = Field(default=None, gt=0)
    """The analyser's input impedance, to turn levels of voltage or current into dBm."""
    level_unit: str | None = None
    """The unit of a trace's levels, such as dBm, dBuV, W or V, where the file states none."""
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = None
    """The unit of frequencies that are written without one."""
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    """The unit of times that are written without one."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for numbers such as 1,234."""
    partial: bool = False
    """Import what there is of a file that is cut short."""


def recognise(text: str) -> Match:
    if layout_of(text):
        return Match.CERTAIN
    top = glance(text)
    if top.width < 2 or re.search(r"\bs[1-9]{2}\b|azimuth|elevation|angle|theta", top.headings):
        return Match.NO
    absolute = r"db ?\(?(?:m|w|v|[^\W\d_]?[μu]?[va])\b|[(\[ ][mμunp]?(?:w|v)[)\]]|\b(?:level|amplitude|power)\b"
    if re.search(r"freq|hz\b|time", top.headings) and re.search(absolute, top.headings):
        counted = re.search(r"\b(?:time|date|mjd)", top.headings) and re.search(r"freq|hz\b", top.headings)
        return Match.POSSIBLE if counted and top.width > 2 else Match.LIKELY
    return Match.POSSIBLE if top.width == 2 else Match.NO


def read(plan: Parameters, path: Path) -> Contents:
    found = read_spectrum(
        path, Options(plan.level_unit, plan.frequency_unit, plan.time_unit, plan.decimal, plan.partial)
    )
    raw = {}
    for trace in found.traces:
        name = f"trace_{trace.number}"
        raw[f"{name}_x"] = Array(trace.x, "s" if found.zero_span else "Hz", (f"{name}_x",))
        raw[name] = Array(trace.level, trace.unit, (f"{name}_x",))
    traces = [{key: getattr(each, key) for key in ("number", "name", "detector", "mode")} for each in found.traces]
    notes = {"traces": traces, "zero_span": found.zero_span, "centre_hz": found.centre_hz, "rbw_hz": found.rbw_hz}
    return Contents(
        raw, {"spectrum": notes | {"header": found.header}}, found.warnings, simulated=is_simulated(read_text(path))
    )


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    stated = run.meta["notes"]["spectrum"]
    traces = {trace["number"]: trace for trace in stated["traces"]}
    chosen = plan.trace or next(iter(traces))
    if chosen not in traces:
        raise InputError(f"trace {chosen} is not in use. For --trace, choose from: {', '.join(map(str, traces))}")
    axis, x_unit = ("time", "s") if stated["zero_span"] else ("frequency", "Hz")
    x, (level, unit) = run.raw[f"trace_{chosen}_x"], _level(run, chosen, plan.impedance)
    top, main = highest_point(x, level), Array(level, unit, (axis,), _label(traces[chosen]))
    note = f"{main.description}, as the analyser read it." if unit else _NO_UNIT
    results = {"peak_level": Result(top.level_db, unit, None, "Level of the highest point", note)}
    if stated["zero_span"]:
        arrays = {"time": Array(x, "s", ("time",)), "level": main}
        results["peak_time"] = Result(top.frequency_hz, "s", None, "Time of the highest point")
        results["peak_frequency"] = Result(None, "Hz", None, "Frequency of the highest point", "The span is zero.")
        results["centre_frequency"] = _stated(stated["centre_hz"], "Frequency to which the analyser was tuned")
    else:
        known = np.flatnonzero(np.isfinite(level))
        peaks = clear_peaks(x[known], level[known], stated["rbw_hz"] or 0.0) if unit else []
        arrays = trace_arrays(x, main, list(dict.fromkeys([top.point, *(int(known[peak.point]) for peak in peaks)])))
        results["peak_frequency"] = Result(top.frequency_hz, "Hz", None, "Frequency of the highest point")
    results["rbw"] = _stated(stated["rbw_hz"], "Resolution bandwidth")
    warnings = [] if unit else [_NO_UNIT]
    for number in (number for number in traces if number != chosen):
        name, own_x, dim = f"trace_{number}", run.raw[f"trace_{number}_x"], axis
        if not np.array_equal(own_x, x):
            dim = f"{name}_{axis}"
            arrays[dim] = Array(own_x, x_unit, (dim,))
        arrays[name] = Array(*_level(run, number, plan.impedance), (dim,), _label(traces[number]))
        if not plan.trace and arrays[name].unit == unit and (db := np.nanmax(arrays[name].values)) > top.level_db + 3:
            warnings.append(
                f"The results are of trace {chosen}. Trace {number} reaches {db:.1f} {unit}: see --trace {number}."
            )
    return Findings(results, arrays, warnings)


def _level(run: Run, number: int, impedance: float | None) -> tuple[Reals, str]:
    level, unit = run.raw[f"trace_{number}"], run.raw.unit(f"trace_{number}")
    if impedance and unit in _TO_DBM:
        offset_db, way = _TO_DBM[unit]
        return level + offset_db + way * 10 * math.log10(impedance), "dBm"
    return level, unit


def _stated(value_hz: float | None, description: str) -> Result:
    return Result(value_hz, "Hz", None, description, "The file does not state one." if value_hz is None else "")


def _label(trace: dict[str, Any]) -> str:
    detector = trace["detector"] and f"{trace['detector'].lower()} detector"
    return ", ".join(filter(None, (trace["name"] or f"Trace {trace['number']}", detector, trace["mode"].lower())))


def plots(run: Run) -> list[Plot]:
    names = ["level", *(name for name in run.arrays if re.fullmatch(r"trace_[0-9]+", name))]
    rbw_hz, unit = run.results["rbw"].value, run.arrays.unit("level")
    traces = [trace for trace in map(run.arrays.describe, names) if trace.unit == unit]
    curves = [Curve(trace.description, run.arrays[trace.dims[0]], trace.values) for trace in traces]
    level = Axis(f"Level in {format_quantity(rbw_hz, 'Hz')}" if rbw_hz else "Level", unit)
    if "time" in run.arrays:
        return [LinePlot("Zero span", Axis("Time", "s"), level, curves)]
    return [trace_plot(run, level, curves)]


procedure = Importer(
    name="imported-spectrum",
    title="Imported spectrum",
    summary="A spectrum analyser's saved traces, and their peaks",
    parameters=Parameters,
    recognise=recognise,
    read=read,
    analyse=analyse,
    plots=plots,
)
