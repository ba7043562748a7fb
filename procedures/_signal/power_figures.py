"""The results and plots of `power`."""

import math

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal import power
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import MeasurementError
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Array, Findings, Result
from labkit.schema import validate
from labkit.units import format_quantity

from .meter_readings import DRIFT_WARNING, Readings

_AXES = {
    "frequency": ("frequency", Axis("Frequency", "Hz")),
    "level": ("drive", Axis("Source's level", "dBm")),
    "time": ("time", Axis("Time", "s")),
}


def findings(against: str | None, setup: Setup, run: Run) -> Findings:
    warnings: list[str] = []
    readings = Readings(setup, run, warnings)
    _warn_of_pulses(setup, readings, warnings)
    if against:
        return _series(against, readings, run, warnings)
    budget = Budget()
    at_device = readings.at_device(budget)
    how = "By DC substitution, from the bridge's voltages." if readings.from_bridge else "As the meter indicates it."
    results = {
        "power": budget.result(at_device, "W", "Average power at the device's port", readings.note),
        "level": budget.result(_db(at_device / 1e-3), "dBm", "The same, as a level"),
        "incident_power": budget.result(readings.incident(budget), "W", "Power incident on the mount"),
        "meter_power": budget.result(readings.indicated(budget), "W", "Power before the calibration factor", how),
    }
    return Findings(results, warnings=warnings)


def _warn_of_pulses(setup: Setup, readings: Readings, warnings: list[str]) -> None:
    device, limit_w = setup.device, readings.pulse_limit_w
    if not device.pulsed or math.isinf(limit_w):
        return
    duty = device.pulse_width / device.pulse_period if device.pulse_width and device.pulse_period else None
    if duty is None or readings.power_w.max() / duty > limit_w:
        warnings.append(
            f"The pulses {'exceed' if duty else 'may exceed'} {format_quantity(limit_w, 'W', 3)} at a diode sensor, "
            "which gives a true average only up to there. The power may be far out, which is not in the budget. "
            "Add attenuation, or use a thermal sensor."
        )


def _series(against: str, readings: Readings, run: Run, warnings: list[str]) -> Findings:
    """Give each point its own budget. One that is too weak is NaN, unless all are."""
    points, refusals = readings.points, list[MeasurementError]()
    power_w, spread_w = np.full((2, len(points)), np.nan)
    for index, point in enumerate(points):
        budget = Budget()
        try:
            found = budget.result(readings.at_device(budget, point), "W")
        except MeasurementError as refusal:
            refusals.append(refusal)
        else:
            power_w[index], spread_w[index] = found.value, found.U95
    if len(refusals) == len(points):
        raise refusals[-1]
    if refusals:
        warnings.append(f"{len(refusals)} of {len(points)} points have no result. At the first, {refusals[0]}")
    if against == "time":
        x = np.bincount(readings.point, readings.time_s)[points] / np.bincount(readings.point)[points]
        x -= x[0]
    else:
        x = run.raw[f"source_{against}"]
    name, axis = _AXES[against]
    arrays = {
        name: Array(x, axis.unit, (name,), axis.label),
        "power": Array(power_w, "W", (name,), "Average power at the device's port"),
        "power_U95": Array(spread_w, "W", (name,), "Its expanded uncertainty"),
    }
    return Findings(_summary(against, readings, x, power_w, warnings), arrays, warnings)


def _summary(
    against: str, readings: Readings, x: NDArray[np.float64], power_w: NDArray[np.float64], warnings: list[str]
) -> dict[str, Result]:
    budget, results = Budget(), dict[str, Result]()
    ends = {"highest": int(np.nanargmax(power_w)), "lowest": int(np.nanargmin(power_w))}
    found = {name: readings.at_device(budget, readings.points[index]) for name, index in ends.items()}
    some = " Of the points that have a result." if np.isnan(power_w).any() else ""
    if against == "time":
        what = "Mean power at the device's port"
        results["mean_power"] = Result(None, "W", description=what, note="Some points of the log have no result.")
        if not some:
            results["mean_power"] = budget.result(readings.at_device(budget, None), "W", what, readings.note)
    for name, index in ends.items():
        note = f"At {format_quantity(float(x[index]), _AXES[against][1].unit, 5)}.{some} {readings.note}".strip()
        results[f"{name}_power"] = budget.result(found[name], "W", f"The {name} power at the device's port", note)
    if np.isfinite(power_w).sum() < 2:
        return results
    ratio_db = _db(found["highest"] / found["lowest"]) + budget.rectangular("meter's linearity", 0.0, None, unit="dB")
    results["variation"] = budget.result(ratio_db, "dB", "The highest power over the lowest", some.strip())
    if against == "time" and not some and abs(change := power.drift(power_w) / power_w.mean()) > DRIFT_WARNING:
        warnings.append(f"The power drifted by {100 * change:+.1f} % over the log.")
    return results


def _db(ratio: Uncertain) -> Uncertain:
    from GTC import log10

    return 10 * log10(ratio)


def plots(run: Run) -> list[Plot]:
    readings = Readings(validate(Setup, run.meta["setup"], f"{run.path}: bench"), run)
    for against, (name, axis) in _AXES.items():
        if name not in run.arrays:
            continue
        x, power_w, spread_w = (run.arrays[each] for each in (name, "power", "power_U95"))
        title = f"Power against {against}"
        if against == "time":
            curve = Curve("Power", x, power_w, U95=spread_w)
            change = Curve("Change", x, 100 * (power_w / np.nanmean(power_w) - 1))  # which the band would hide
            return [
                LinePlot(title, axis, Axis("Power at the device's port", "W"), [curve]),
                LinePlot("Change from the mean", axis, Axis("Change, in per cent"), [change]),
                readings.zero_plot(),
            ]
        level_dbm, spread_db = 10 * np.log10(power_w / 1e-3), 10 / math.log(10) * spread_w / power_w
        curve = Curve("Power", x, level_dbm, U95=spread_db)
        shown: list[Plot] = [LinePlot(title, axis, Axis("Power at the device's port", "dBm"), [curve])]
        if against == "level":
            curve = Curve("Difference", x, level_dbm - x, U95=spread_db)
            shown.append(LinePlot("Power less the source's setting", axis, Axis("Difference", "dB"), [curve]))
        return [*shown, readings.zero_plot()]
    return [readings.plot(), readings.zero_plot()]
