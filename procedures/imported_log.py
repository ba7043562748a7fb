"""Frequency stability from a counter's saved log, or from Stable32's table of deviations."""

import math
import re
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from labkit.analysis.signal.stability import Floats
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.formats import read_text
from labkit.formats.glance import glance, is_simulated
from labkit.formats.logs import Options, Values, read_log
from labkit.formats.logs_stable32 import is_stable32, read_deviations
from labkit.results import Array, Findings, Result
from labkit.run.importer import Contents, Importer, Match
from labkit.schema import Schema
from labkit.units import Hertz, Seconds

from ._signal.stability_findings import NAMES, dead_time_warning, findings, gap_warnings, plots, screened, seconds

_UNITS = {"frequency": "Hz", "fractional": "", "phase": "s"}
_UNSTEADY = 0.01
_GATE_SLACK = 0.02  # how far time stamps may put the spacing below the gate


class Parameters(Schema):
    values: Values | None = None
    """What a log's readings are: frequency, fractional (frequency) or phase (in units of time)."""
    gate: Seconds | None = Field(default=None, ge=1e-12, le=1e9)
    """The gate of one reading; in a log with no time stamps, also the time from one to the next."""
    nominal: Hertz | None = Field(default=None, ge=1e-3)
    """The carrier's frequency, where a log's readings are offsets from it or a beat note; by default their mean."""
    taus: Literal["decade", "octave"] = "decade"
    """A log's averaging times: 1, 2, 4, 10, 20... gates, or 1, 2, 4, 8, 16..."""
    remove_drift: bool = False
    """Take a log's linear drift out before the deviations are computed."""
    remove_outliers: bool = False
    """Treat a log's outlying readings as gaps. By default they are reported and kept."""
    column: str | None = None
    """The heading of the column to read, where several could be meant."""
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = None
    """The unit of frequencies that are written without one."""
    phase_unit: Literal["s", "ms", "us", "ns", "ps"] | None = None
    """The unit of a log's phase readings that are written without one."""
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "day"] | None = None
    """The unit of times that are written without one."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for numbers such as 1,234."""


def recognise(text: str) -> Match:
    if is_stable32(text):
        return Match.CERTAIN
    top = glance(text)
    if not top.width or re.search(r"\bs[1-9]{2}\b|azimuth|elevation|angle|theta", top.headings):
        return Match.NO
    timed = re.search(r"\b(?:time|date|utc|mjd|t\b|seconds|elapsed)", top.headings)
    read = re.search(r"freq|hz\b|phase|\btie\b|time (?:error|interval)|\bpp[mb]\b", top.headings)
    if (timed and read) or re.search(r"\bgate\b|\btau ?0|fractional|\bcounter\b", " ".join(top.above)):
        return Match.LIKELY
    if top.width == 1 and "db" not in top.headings:
        return Match.LIKELY
    stamped = re.search(r"(?m)^\W?(?:\S+[ T])?[0-9]{1,2}:[0-9]{2}:", text[:5000])
    return Match.POSSIBLE if (top.width == 2 or stamped) and "db" not in top.headings else Match.NO


def read(plan: Parameters, path: Path) -> Contents:
    text = read_text(path)
    if is_stable32(text):
        return _read_table(path)
    options = Options(
        plan.values, plan.gate, plan.column, plan.frequency_unit, plan.phase_unit, plan.time_unit, plan.decimal
    )
    log = read_log(path, options)
    unit = _UNITS[log.values]
    raw = {
        "origin": Array(np.array(log.origin), unit, (), "A middling reading"),
        "offset": Array(log.offsets, unit, ("reading",), "Each reading less the origin; NaN in gaps"),
    }
    notes = {"log": {"values": log.values, "spacing_s": log.spacing_s, "gate_s": log.gate_s}}
    return Contents(raw, notes, log.warnings, simulated=is_simulated(text))


def _read_table(path: Path) -> Contents:
    table = read_deviations(path)
    unit, dims = "s" if table.name == "tdev" else "", ("tau",)
    raw = {
        "tau": Array(table.tau_s, "s", dims, "Averaging time"),
        "deviation": Array(table.value, unit, dims, NAMES[table.name]),
        "lower_end": Array(table.low, unit, dims, "Of the file's own interval"),
        "upper_end": Array(table.high, unit, dims, "Of the file's own interval"),
        "noise_alpha": Array(table.alpha, "", dims, "Exponent of the spectrum of frequency"),
    }
    return Contents(raw, {"table": {"name": table.name, "confidence": table.confidence}})


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    if "table" in run.meta["notes"]:
        return _tabled(run)
    stated = run.meta["notes"]["log"]
    values, origin, offsets = stated["values"], float(run.raw["origin"]), run.raw["offset"]
    gate_s, spacing_s, dead_time, warnings = _timing(plan.gate or stated["gate_s"], stated["spacing_s"], values)
    if values == "phase":
        origin, offsets = 0.0, np.diff(offsets) / spacing_s
    if not (steps := np.diff(np.unique(offsets[np.isfinite(offsets)]))).size:
        raise InputError("the readings show no change of frequency, so they give no deviation")
    warnings += gap_warnings(offsets)
    carrier = (plan.nominal or abs(origin)) if values == "frequency" else math.inf
    offsets, outlying = screened(offsets, float(steps.min()), spacing_s, remove=plan.remove_outliers, carrier=carrier)
    centre = float(np.nanmean(offsets))
    mean = origin + centre
    if values == "frequency" and not plan.nominal and np.nanmax(offsets) - np.nanmin(offsets) > _UNSTEADY * mean:
        raise InputError(
            "the readings vary by more than 1 %, so they are not of one steady carrier. If they are offsets or a "
            "beat note, give --nominal; if they are ratios, --values fractional"
        )
    y = (offsets - centre) / ((plan.nominal or mean) if values == "frequency" else 1.0)
    try:
        factors = _octaves(y) if plan.taus == "octave" else None
        found = findings(y, gate_s, spacing_s, remove_drift=plan.remove_drift, factors=factors)
    except MeasurementError as error:
        raise InputError(str(error)) from None
    results = dict(found.results)
    if values == "frequency":
        results["frequency"] = Result(mean, "Hz", None, "Mean frequency over the log")
    else:
        results["frequency"] = Result(None, "Hz", None, "Mean frequency over the log", "The log holds no frequencies.")
        results["frequency_offset"] = Result(mean, "", None, "Mean fractional frequency")
    results["dead_time"] = dead_time
    return Findings(results, found.arrays, [*warnings, *outlying, *found.warnings])


def _timing(gate_s: float | None, spacing_s: float | None, values: Values) -> tuple[float, float, Result, list[str]]:
    """Return the gate, the spacing, the dead time and warnings. At least one of the first two is given."""
    title, either = "Mean dead time between readings", spacing_s or gate_s or math.nan
    if values == "phase":
        return either, either, Result(0.0, "s", None, title, "Readings of phase have none."), []
    if not (gate_s and spacing_s):
        note = "Not evaluated: that takes both time stamps and a gate. The deviations assume none."
        return either, either, Result(None, "s", None, title, note), []
    if spacing_s < gate_s * (1 - _GATE_SLACK):
        raise InputError(
            f"the readings are {seconds(spacing_s)} apart, less than a gate of {seconds(gate_s)}: see --gate"
        )
    spacing_s = max(spacing_s, gate_s)
    warnings = [dead_time_warning(gate_s, spacing_s)] if spacing_s > gate_s else []
    return gate_s, spacing_s, Result(spacing_s - gate_s, "s", None, title), warnings


def _octaves(y: Floats) -> list[int]:
    longest = int(np.diff(np.flatnonzero(np.r_[True, np.isnan(y), True])).max()) - 1
    return [2**power for power in range((longest // 4).bit_length())]


def _tabled(run: Run) -> Findings:
    """Give another program's deviations our names. Its interval is carried over only if it is ours, of 95 %."""
    stated, deviation = run.meta["notes"]["table"], run.raw.describe("deviation")
    name, tau_s = stated["name"], run.raw["tau"]
    arrays = {"tau": run.raw.describe("tau"), name: deviation, "noise_alpha": run.raw.describe("noise_alpha")}
    if stated["confidence"] == 0.95:
        arrays |= {f"{name}_low": run.raw.describe("lower_end"), f"{name}_high": run.raw.describe("upper_end")}
    first = Result(float(deviation.values[0]), deviation.unit, None, f"{NAMES[name]} at {seconds(tau_s[0])}")
    headline = {"adev": "allan", "oadev": "allan", "mdev": "modified_allan", "tdev": "time", "totdev": "total"}
    warning = "The file holds deviations and no readings, so they are as another program computed them."
    return Findings({f"{headline.get(name, 'hadamard')}_deviation": first}, arrays, [warning])


procedure = Importer(
    name="imported-log",
    title="Imported counter log",
    summary="Allan and related deviations, noise type and drift, from a counter's saved log",
    parameters=Parameters,
    recognise=recognise,
    read=read,
    analyse=analyse,
    plots=plots,
)
