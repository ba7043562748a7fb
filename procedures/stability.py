"""Frequency stability from a counter's log."""

import math
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.budget import Budget
from labkit.analysis.stability import FEWEST, NOISES, Stability, counter_floor, drift, outliers, stability
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Array, Contribution, Findings, Result
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Hertz, Seconds, format_quantity

from . import _counter, _counter_log
from ._counter_log import Log

_MOST = 1_000_000
_NEAR_FLOOR = 2.0
_MISCOUNT = 0.005
_NAMES = {
    "adev": "Allan deviation",
    "oadev": "Overlapping Allan deviation",
    "mdev": "Modified Allan deviation",
    "tdev": "Time deviation",
    "hdev": "Hadamard deviation",
    "ohdev": "Overlapping Hadamard deviation",
    "totdev": "Total deviation",
}


class Parameters(Schema):
    duration: Seconds = Field(default=100.0, gt=0)
    """How long to count, dead time aside. The longest averaging time is up to a quarter of this."""
    gate: Seconds = Field(default=0.1, gt=0)
    """The gate of one reading, or the nearest that the counter has: the shortest averaging time."""
    expected: Hertz | None = Field(default=None, gt=0)
    """About what frequency to expect; by default the bench file's device.frequency, or else each input is tried."""
    channel: int | None = Field(default=None, ge=1)
    """The counter's input; by default one that covers the expected frequency."""
    remove_drift: bool = False
    """Take the linear drift out before the deviations are computed."""
    remove_outliers: bool = False
    """Treat outlying readings as gaps. By default they are reported and kept."""

    @model_validator(mode="after")
    def _enough(self) -> Self:
        _count(self.duration, self.gate)
        return self


def _count(duration_s: float, gate_s: float) -> int:
    if not FEWEST - 0.5 < duration_s / gate_s <= _MOST:
        raise InputError(
            f"a duration of {_seconds(duration_s)} holds {duration_s / gate_s:,.0f} gates of {_seconds(gate_s)}, and a "
            f"log takes {FEWEST} to {_MOST:,} readings: change `duration` or `gate`"
        )
    return round(duration_s / gate_s)


def needs(plan: Parameters, setup: Setup) -> list[str]:
    if setup.device.pulsed:
        raise InputError("stability needs a CW signal, and the bench file's device is pulsed: use `frequency` for it")
    return _counter.needs(setup, plan.expected)


def acquire(plan: Parameters, session: Session) -> None:
    device, counter = session.setup.device, session.counter
    asked = _counter.prepare(counter, plan.expected or device.frequency, gate_s=plan.gate, channel=plan.channel)
    count = _count(plan.duration, asked.gate_s or plan.gate)
    with session.device_on(device.frequency or plan.expected):
        _counter.find_signal(counter, asked)
        _counter_log.record(session, count)


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    log = _counter_log.load(run)
    readings_hz = log.readings_hz.copy()
    step_hz = _counter.step_hz(readings_hz[np.isfinite(readings_hz)], log.gate_s) or 0.0
    wild = outliers(readings_hz, step_hz)
    miscounted = wild & (np.abs(readings_hz / np.nanmedian(readings_hz) - 1) > _MISCOUNT)
    dropped = wild if plan.remove_outliers else miscounted
    readings_hz[dropped] = np.nan
    present_hz = readings_hz[np.isfinite(readings_hz)]
    _counter.check_steady(present_hz)
    mean_hz = float(present_hz[0] + np.mean(present_hz - present_hz[0]))
    y, time_s = (readings_hz - mean_hz) / mean_hz, np.arange(readings_hz.size) * log.spacing_s
    if not np.ptp(present_hz):
        raise MeasurementError(
            f"all {present_hz.size} readings are alike, so the signal is steadier than this counter resolves in "
            f"{_seconds(log.gate_s)}. Use a longer gate, or a counter that resolves more."
        )

    rate, rate_u95 = drift(y, log.spacing_s)
    found = stability(y - rate * time_s if plan.remove_drift else y, log.gate_s)
    whole_s = present_hz.size * log.gate_s
    floors = counter_floor([*found.tau_s, whole_s], log.gate_s, mean_hz, log.single_shot_s, gap_free=log.gap_free)
    near = found.deviations["oadev"].value < _NEAR_FLOOR * floors[:-1]

    budget = Budget()
    slope = budget.expanded("noise of the log", rate, rate_u95 * 2 / 1.96, unit="1/s")
    slope += budget.normal("drift of the counter's reference", 0.0, None, unit="1/s")
    mean = budget.normal("counter's resolution", mean_hz, floors[-1] * mean_hz, unit="Hz")
    mean *= _counter.timebase(budget, setup)
    results = _deviations(found, near.tolist())
    results["drift"] = budget.result(
        slope,
        "1/s",
        "Linear drift of fractional frequency",
        f"That is {rate * 86400:.1e} ± {rate_u95 * 86400:.1e} a day.",
    )
    results["frequency"] = budget.result(mean, "Hz", "Mean frequency over the log")
    results["dead_time"] = Result(log.spacing_s - log.gate_s, "s", description="Mean dead time between readings")

    arrays = {
        "time": Array(time_s, "s", ("time",)),
        "fractional_frequency": Array(y, "", ("time",), "About the mean; NaN in gaps"),
        "tau": Array(found.tau_s, "s", ("tau",), "Averaging time"),
        "noise_alpha": Array(found.alpha, "", ("tau",), "Exponent of the spectrum of frequency; NaN where unknown"),
        "counter_floor": Array(floors[:-1], "", ("tau",), "Allan deviation from the counter's resolution alone"),
    }
    for name, each in found.deviations.items():
        unit = "s" if name == "tdev" else ""
        arrays[name] = Array(each.value, unit, ("tau",), _NAMES[name])
        arrays[f"{name}_low"] = Array(each.low, unit, ("tau",), "Lower end of the 95 % interval")
        arrays[f"{name}_high"] = Array(each.high, unit, ("tau",), "Upper end of the 95 % interval")

    warnings = [*_counter.far_from(mean_hz, plan.expected or setup.device.frequency), *_log_warnings(log)]
    for which, fate in ((dropped, "treated as gaps"), (wild & ~dropped, "kept; `remove_outliers` leaves them out")):
        if which.any():
            warnings.append(f"Outliers ({which.sum()}, the first at {_seconds(time_s[which][0])}) were {fate}.")
    if near.any():
        ends = " to ".join(dict.fromkeys(map(_seconds, found.tau_s[near][[0, -1]])))
        warnings.append(f"At {ends} the deviation is less than twice the counter's floor: take it as an upper limit.")
    swamped = abs(rate) * found.tau_s * log.spacing_s / log.gate_s / math.sqrt(2) > found.deviations["oadev"].value / 2
    if abs(rate) > rate_u95 and swamped.any() and not plan.remove_drift:
        warnings.append(
            f"Drift raises the Allan deviations from {_seconds(found.tau_s[swamped][0])} on. "
            "The Hadamard deviations ignore it, and `remove_drift` takes it out."
        )
    return Findings(results, arrays, warnings)


def _deviations(found: Stability, near_floor: list[bool]) -> dict[str, Result]:
    """Return the Allan deviation at the gate, and the overlapping one at each tenfold of it."""
    results, each = {}, found.deviations["oadev"]
    for index in range(0, found.tau_s.size, 3):
        value, low, high, dof = (float(part[index]) for part in (each.value, each.low, each.high, each.dof))
        tau, alpha = _seconds(found.tau_s[index]), found.alpha[index]
        noise = "too few averages to tell the noise" if math.isnan(alpha) else f"{NOISES[int(alpha)]} noise"
        limit = " Near the counter's floor." if near_floor[index] else ""
        u = value / math.sqrt(2 * dof)
        line = Contribution("length of the log", u, f"χ², {dof:.0f} degrees of freedom", value, "", u, 1.0)
        result = Result(value, "", high - value, f"{_NAMES['oadev' if index else 'adev']} at {tau}", budget=(line,))
        name = f"oadev_{found.tau_s[index]:.6g}s".replace(".", "p").replace("-", "m") if index else "allan_deviation"
        results[name] = replace(result, note=f"At {tau}: {low:.2e} to {high:.2e} at 95 %; {noise}.{limit}")
    return results


def _log_warnings(log: Log) -> list[str]:
    warnings = []
    if not log.gap_free:
        share = 100 * (1 - log.gate_s / log.spacing_s)
        warnings.append(
            f"This counter leaves dead time between readings ({f'{share:.1f}' if share >= 0.1 else 'under 0.1'} % of "
            "the time), which is not corrected. The deviations hold for white frequency noise; other noises read high."
        )
    if log.enhanced is not False:
        warnings.append(
            f"This counter's readings {'are' if log.enhanced else 'may be'} resolution-enhanced, not plain means over "
            "the gate. That can bias the deviations at the first few averaging times, and phase noise reads low."
        )
    if gaps := int(np.sum(np.diff(np.isnan(log.readings_hz).astype(int)) == 1)):
        warnings.append(
            f"The log has gaps ({gaps}). The deviations pool the unbroken stretches; drift is of the longest."
        )
    return warnings


def plots(run: Run) -> list[Plot]:
    arrays = run.arrays

    def curve(name: str, *, band: bool = True) -> Curve:
        edges = (arrays[f"{name}_low"], arrays[f"{name}_high"]) if band else None
        return Curve(_NAMES[name], arrays["tau"], arrays[name], band=edges)

    floor = Curve("Counter's floor, if it does not average", arrays["tau"], arrays["counter_floor"], faint=True)
    others = [curve("mdev"), curve("ohdev"), *(curve(name, band=False) for name in ("adev", "hdev", "totdev"))]
    offsets = Curve("Reading", arrays["time"], arrays["fractional_frequency"] * (run.results["frequency"].value or 0.0))
    return [
        _log_log("Allan deviation", "", [curve("oadev"), floor]),
        LinePlot("Frequency, about its mean", Axis("Time", "s"), Axis("Reading − mean", "Hz"), [offsets]),
        _log_log("Other deviations", "", others),
        _log_log("Time deviation", "s", [curve("tdev")]),
    ]


def _log_log(title: str, unit: str, curves: list[Curve]) -> LinePlot:
    """Return a plot against τ that spans whole decades."""
    shown = np.concatenate([part for curve in curves for part in curve.band or [curve.y]])
    powers = np.log10(shown[shown > 0])
    limits = (10.0 ** math.floor(powers.min()), 10.0 ** math.ceil(powers.max())) if powers.size else None
    return LinePlot(title, Axis("Averaging time τ", "s", log=True), Axis("Deviation", unit, limits, log=True), curves)


def _seconds(time_s: float) -> str:
    return format_quantity(float(time_s), "s", 4)


procedure = Procedure(
    name="stability",
    title="Frequency stability",
    summary="Allan and related deviations, noise type and drift, from a counter's log",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=plots,
)
