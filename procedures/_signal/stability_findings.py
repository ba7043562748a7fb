"""From a record of fractional frequency to deviations, drift and plots, alike for our own log and an imported one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from labkit.analysis.budget import Budget
from labkit.analysis.signal.stability import NOISES, Floats, Stability, drift, outliers, stability
from labkit.archive import Run
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Array, Contribution, Findings, Result
from labkit.units import format_quantity

_NEAR_FLOOR = 2.0
_MISCOUNT = 0.005
NAMES = {
    "adev": "Allan deviation",
    "oadev": "Overlapping Allan deviation",
    "mdev": "Modified Allan deviation",
    "tdev": "Time deviation",
    "hdev": "Hadamard deviation",
    "ohdev": "Overlapping Hadamard deviation",
    "totdev": "Total deviation",
}


def screened(
    readings: Floats, step: float, spacing_s: float, *, remove: bool, carrier: float = math.inf
) -> tuple[Floats, list[str]]:
    """Return the readings with gaps for outliers, and warnings. Without `remove`, only miscounts of `carrier` go."""
    wild = outliers(readings, step)
    dropped = wild if remove else wild & (np.abs(readings - np.nanmedian(readings)) > _MISCOUNT * carrier)
    warnings = [
        f"Outliers ({which.sum()}, the first at {seconds(which.argmax() * spacing_s)}) were {fate}."
        for which, fate in ((dropped, "treated as gaps"), (wild & ~dropped, "kept; `remove_outliers` leaves them out"))
        if which.any()
    ]
    return np.where(dropped, np.nan, readings), warnings


def gap_warnings(readings: Floats) -> list[str]:
    if gaps := int(np.sum(np.diff(np.isnan(readings).astype(int)) == 1)):
        return [f"The log has gaps ({gaps}). The deviations pool the unbroken stretches; drift is of the longest."]
    return []


def dead_time_warning(gate_s: float, spacing_s: float) -> str:
    share = 100 * (1 - gate_s / spacing_s)
    return (
        f"This counter leaves dead time between readings ({f'{share:.1f}' if share >= 0.1 else 'under 0.1'} % of "
        "the time), which is not corrected. The deviations hold for white frequency noise; other noises read high."
    )


def findings(
    y: Floats,
    gate_s: float,
    spacing_s: float,
    *,
    remove_drift: bool,
    floor: Callable[[Floats], Floats] | None = None,
    factors: Sequence[int] | None = None,
) -> Findings:
    """Return the deviations and the drift. `floor` gives the counter's own Allan deviation, where that is known."""
    time_s = np.arange(y.size) * spacing_s
    rate, rate_u95 = drift(y, spacing_s)
    found = stability(y - rate * time_s if remove_drift else y, gate_s, factors=factors)
    oadev = found.deviations["oadev"].value
    near = oadev < _NEAR_FLOOR * (floor(found.tau_s) if floor else 0.0)

    budget = Budget()
    slope = budget.expanded("noise of the log", rate, rate_u95 * 2 / 1.96, unit="1/s")
    slope += budget.normal("drift of the counter's reference", 0.0, None, unit="1/s")
    results = _deviations(found, near.tolist())
    results["drift"] = budget.result(
        slope,
        "1/s",
        "Linear drift of fractional frequency",
        f"That is {rate * 86400:.1e} ± {rate_u95 * 86400:.1e} a day.",
    )

    arrays = {
        "time": Array(time_s, "s", ("time",)),
        "fractional_frequency": Array(y, "", ("time",), "About the mean; NaN in gaps"),
        "tau": Array(found.tau_s, "s", ("tau",), "Averaging time"),
        "noise_alpha": Array(found.alpha, "", ("tau",), "Exponent of the spectrum of frequency; NaN where unknown"),
    }
    if floor:
        words = "Allan deviation from the counter's resolution alone"
        arrays["counter_floor"] = Array(floor(found.tau_s), "", ("tau",), words)
    for name, each in found.deviations.items():
        unit = "s" if name == "tdev" else ""
        arrays[name] = Array(each.value, unit, ("tau",), NAMES[name])
        arrays[f"{name}_low"] = Array(each.low, unit, ("tau",), "Lower end of the 95 % interval")
        arrays[f"{name}_high"] = Array(each.high, unit, ("tau",), "Upper end of the 95 % interval")

    warnings = []
    if near.any():
        ends = " to ".join(dict.fromkeys(map(seconds, found.tau_s[near][[0, -1]])))
        warnings.append(f"At {ends} the deviation is less than twice the counter's floor: take it as an upper limit.")
    swamped = abs(rate) * found.tau_s * spacing_s / gate_s / math.sqrt(2) > oadev / 2
    if abs(rate) > rate_u95 and swamped.any() and not remove_drift:
        warnings.append(
            f"Drift raises the Allan deviations from {seconds(found.tau_s[swamped][0])} on. "
            "The Hadamard deviations ignore it, and `remove_drift` takes it out."
        )
    return Findings(results, arrays, warnings)


def _deviations(found: Stability, near_floor: list[bool]) -> dict[str, Result]:
    """Return the Allan deviation at the gate, and the overlapping one at each tenfold of it."""
    results, each = {}, found.deviations["oadev"]
    for index in range(0, found.tau_s.size, 3):
        value, low, high, dof = (float(part[index]) for part in (each.value, each.low, each.high, each.dof))
        tau, alpha = seconds(found.tau_s[index]), found.alpha[index]
        noise = "too few averages to tell the noise" if math.isnan(alpha) else f"{NOISES[int(alpha)]} noise"
        limit = " Near the counter's floor." if near_floor[index] else ""
        u = value / math.sqrt(2 * dof)
        line = Contribution("length of the log", u, f"χ², {dof:.0f} degrees of freedom", value, "", u, 1.0)
        result = Result(value, "", high - value, f"{NAMES['oadev' if index else 'adev']} at {tau}", budget=(line,))
        name = f"oadev_{found.tau_s[index]:.6g}s".replace(".", "p").replace("-", "m") if index else "allan_deviation"
        results[name] = replace(result, note=f"At {tau}: {low:.2e} to {high:.2e} at 95 %; {noise}.{limit}")
    return results


def plots(run: Run) -> list[Plot]:
    """Return the plots of whichever deviations the run has."""
    arrays = run.arrays

    def curves(*names: str, band: bool = True) -> list[Curve]:
        found = []
        for name in (name for name in names if name in arrays):
            edges = (arrays[f"{name}_low"], arrays[f"{name}_high"]) if band and f"{name}_low" in arrays else None
            found.append(Curve(NAMES[name], arrays["tau"], arrays[name], band=edges))
        return found

    allan = curves("oadev")
    if "counter_floor" in arrays:
        allan.append(
            Curve("Counter's floor, if it does not average", arrays["tau"], arrays["counter_floor"], faint=True)
        )
    others = [*curves("mdev", "ohdev"), *curves("adev", "hdev", "totdev", band=False)]
    return [
        *_log_log("Allan deviation", "", allan),
        *_record(run),
        *_log_log("Other deviations" if allan else "Deviation", "", others),
        *_log_log("Time deviation", "s", curves("tdev")),
    ]


def _record(run: Run) -> list[LinePlot]:
    if "fractional_frequency" not in run.arrays:
        return []
    y, axis = run.arrays["fractional_frequency"], Axis("Fractional frequency − mean")
    if mean_hz := not run.parameters.get("nominal") and run.results["frequency"].value:
        y, axis = y * mean_hz, Axis("Reading − mean", "Hz")
    return [LinePlot("Frequency, about its mean", Axis("Time", "s"), axis, [Curve("Reading", run.arrays["time"], y)])]


def _log_log(title: str, unit: str, curves: list[Curve]) -> list[LinePlot]:
    """Return a plot against τ that spans whole decades, or none without curves."""
    if not curves:
        return []
    shown = np.concatenate([part for curve in curves for part in curve.band or [curve.y]])
    powers = np.log10(shown[shown > 0])
    limits = (10.0 ** math.floor(powers.min()), 10.0 ** math.ceil(powers.max())) if powers.size else None
    return [LinePlot(title, Axis("Averaging time τ", "s", log=True), Axis("Deviation", unit, limits, log=True), curves)]


def seconds(time_s: float) -> str:
    return format_quantity(float(time_s), "s", 4)
