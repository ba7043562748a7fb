"""A reflex klystron's modes: power and frequency against the repeller's voltage."""

from string import ascii_lowercase
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from labkit.analysis import paths
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal import modes
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Array, Findings, Result
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Volts

from ._signal import counter
from ._signal.meter import Readings, require_mount
from ._signal.repeller import SURVEY, Tube

_MOST_STEPS = 5000
_WIDEST = 0.05
"""Of the frequency: no mode tunes so far, so such counts are of something else."""
_FIGURES = {
    "centre": ("V", "repeller voltage at the peak"),
    "power": ("W", "peak power"),
    "width": ("V", "repeller voltage between the half-power points"),
    "frequency": ("Hz", "frequency at the peak"),
    "tuning_range": ("Hz", "electronic tuning range, to half power"),
    "slope": ("Hz/V", "tuning slope at the peak"),
}


class Parameters(Schema):
    by: Literal["supply", "operator"] | None = None
    """Who sets the repeller; by default the supply, if the bench has one."""
    start: Volts | None = None
    """One end of the sweep; by default the more negative end of the bench file's repeller.range."""
    stop: Volts | None = None
    """The other end."""
    step: Volts = Field(default=4.0, gt=0)
    """Of the supply's search for modes. One that is narrower than this may be missed."""
    points: int = Field(default=11, ge=7, le=101)
    """How many readings the supply takes across each mode."""


def _by_supply(plan: Parameters, setup: Setup) -> bool:
    return plan.by == "supply" if plan.by else "supply" in setup.instruments


def _span_v(plan: Parameters, setup: Setup) -> tuple[float, float]:
    if setup.repeller is None:
        raise InputError(
            "klystron-modes needs the tube's limits: add [repeller] to the bench file, with "
            'range = ["-400 V", "-30 V"] or whatever its data sheet allows'
        )
    least, most = setup.repeller.range
    low, high = sorted((least if plan.start is None else plan.start, most if plan.stop is None else plan.stop))
    if not least <= low < high <= most:
        raise InputError(f"start and stop must differ, and lie within repeller.range, {least:g} V to {most:g} V")
    if (high - low) / plan.step > _MOST_STEPS:
        raise InputError(f"a step of {plan.step:g} V gives more than {_MOST_STEPS} points: choose a larger one")
    return low, high


def needs(plan: Parameters, setup: Setup) -> list[str]:
    _span_v(plan, setup)
    require_mount("klystron-modes", setup)
    device = setup.device
    if not device.frequency or device.switched_by != "operator" or device.pulsed:
        raise InputError(
            "klystron-modes needs a CW tube whose beam the operator switches: in the bench file's [device], state "
            'frequency, and leave out pulsed and switched_by = "source"'
        )
    return ["power-meter", *["counter"] * ("counter" in setup.instruments), *["supply"] * _by_supply(plan, setup)]


def acquire(plan: Parameters, session: Session) -> None:
    setup = session.setup
    assert setup.device.frequency
    paths.check_band(setup, "power-meter", [setup.device.frequency], setup.mount)
    tube = Tube(session, setup.device.frequency, _span_v(plan, setup))
    if _by_supply(plan, setup):
        tube.by_supply(plan.step, plan.points)
    else:
        tube.by_operator()


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    assert setup.repeller is not None and setup.mount is not None
    if "oscillating" not in run.raw or not run.raw["oscillating"].any():
        raise MeasurementError(
            "the tube did not oscillate at any repeller voltage, or too little of its power reaches the meter. "
            "Check the beam, the attenuator, and that the repeller is connected."
        )
    warnings: list[str] = []
    readings, budget = Readings(setup, run, warnings), Budget()
    voltage_v, lobe, on = run.raw["repeller"], run.raw["lobe"], run.raw["oscillating"].astype(bool)
    frequency_hz = np.where(on, run.raw["counted"].mean(axis=1), np.nan)
    tuned_hz = np.array([readings.frequency_hz(point) for point in range(len(on))])
    gain = 10 ** (paths.loss_db(setup.paths.get("power-meter", []), tuned_hz) / 10)
    gain = gain / paths.nominal_factor(setup.mount, tuned_hz)
    power_w = np.array([readings.mean_w(point) for point in range(len(on))]) * gain

    found: list[tuple[list[Uncertain | None], NDArray[np.intp]]] = []
    for number in np.unique(lobe[lobe != SURVEY]):
        points = np.flatnonzero((lobe == number) & on)
        near = f"The mode near {np.median(voltage_v[lobe == number]):.0f} V"
        counted = _tunes(voltage_v[points], frequency_hz[points])
        if not counted:
            frequency_hz[points] = np.nan
        figures = _figures(budget, setup, run, readings, points, power_w, counted, _by_supply(plan, setup))
        if figures is None:
            warnings.append(f"{near} is left out: the readings do not show one peak and both its half-power points.")
            continue
        if not counted and "counter" in setup.instruments:
            warnings.append(f"{near} has no frequencies: the counter did not follow it. Check the counter's level.")
        found.append((figures, points))
    if not found:
        raise MeasurementError(
            f"no whole mode was found. {' '.join(warnings)} Widen the sweep, or make `step` smaller."
        )

    centres_v = np.array([getattr(figures[0], "x", np.nan) for figures, _ in found])
    names = _names(centres_v, setup.repeller.beam, warnings)
    missing = "The counter did not follow this mode." if "counter" in setup.instruments else "The bench has no counter."
    results, member = {}, np.full(len(on), -1)
    for index, (name, (figures, points)) in enumerate(zip(names, found, strict=True)):
        member[points] = index
        for (key, (unit, words)), figure in zip(_FIGURES.items(), figures, strict=True):
            title = f"Mode {name}: {words}"
            results[f"mode_{name}_{key}"] = (
                Result(None, unit, None, title, missing)
                if figure is None
                else budget.result(figure, unit, title, readings.note if key == "power" else "")
            )
    order = np.argsort(voltage_v, kind="stable")
    arrays = {
        "repeller": Array(voltage_v[order], "V", ("repeller",), "From the cathode"),
        "power": Array(power_w[order], "W", ("repeller",), "At the device's port, by the path's nominal loss"),
        "frequency": Array(frequency_hz[order], "Hz", ("repeller",), "NaN where none was counted"),
        "mode_index": Array(member[order], "", ("repeller",), "Which mode's figures the point went into, or -1"),
    }
    return Findings({"modes": Result(len(found), "", description="Whole modes found"), **results}, arrays, warnings)


def _tunes(voltage_v: NDArray[np.float64], frequency_hz: NDArray[np.float64]) -> bool:
    """Say whether every point was counted, and the frequency moves one way with the voltage, as in a mode."""
    if len(voltage_v) < 2 or not np.isfinite(frequency_hz).all():
        return False
    steps_hz = np.diff(frequency_hz[np.argsort(voltage_v)])
    return bool((all(steps_hz < 0) or all(steps_hz > 0)) and np.ptp(frequency_hz) < _WIDEST * frequency_hz.mean())


def _figures(
    budget: Budget,
    setup: Setup,
    run: Run,
    readings: Readings,
    points: NDArray[np.intp],
    power_w: NDArray[np.float64],
    counted: bool,
    by_supply: bool,
) -> list[Uncertain | None] | None:
    """Return one mode's figures in the order of `_FIGURES`, with each reading's own error carried through."""
    assert setup.repeller is not None
    counts_hz = run.raw["counted"][points]
    data = np.array([run.raw["repeller"][points], power_w[points], counts_hz.mean(axis=1)])

    def solve(values: NDArray[np.float64], nearest: int = modes.LEAST_POINTS) -> NDArray[np.float64]:
        return np.array(modes.mode(values[0], values[1], values[2] if counted else None, nearest) or [np.nan] * 6)

    if len(points) < modes.LEAST_POINTS or np.isnan((best := solve(data))[0]):
        return None
    doubt = np.abs(solve(data, 3) - best)
    figures = [
        None if np.isnan(value) else budget.rectangular("interpolation", value, _known(limit), unit=unit)
        for value, limit, (unit, _) in zip(best, doubt, _FIGURES.values(), strict=True)
    ]
    levels_w = np.array([readings.power_w[readings.point == point] for point in points])
    resolution_v = setup.repeller.resolution
    voltage_u = run.meta["notes"]["supply_scatter_v"] if by_supply else resolution_v and resolution_v / 12**0.5
    errors = [
        ("reading the voltage", voltage_u),
        ("scatter of the power readings", _scatter(levels_w) * data[1].sum() / levels_w.mean(axis=1).sum()),
        ("scatter of the counter's readings", _scatter(counts_hz)),
    ]
    for row, (source, u) in enumerate(errors[: 2 + counted]):
        nudge = 1e-6 * np.ptp(data[row])
        nudged = (data + nudge * np.outer(np.eye(3)[row], one) for one in np.eye(len(points)))
        slopes = np.linalg.norm([(solve(each) - best) / nudge for each in nudged], axis=0)
        for index, (unit, _) in enumerate(_FIGURES.values()):
            if figures[index] is not None and not slopes[index] * np.ptp(data[row]) <= 1e-8 * abs(best[index]):
                figures[index] += budget.normal(source, 0.0, u and _known(u * slopes[index]), unit=unit)

    top = int(points[data[1].argmax()])
    scale = budget.rectangular("voltmeter's accuracy", 1.0, setup.repeller.tolerance, shared=True)
    timebase = counter.timebase(budget, setup)
    factors = [scale, readings.at_device(budget, top) / power_w[top], scale, timebase, timebase, timebase / scale]
    return [None if figure is None else figure * by for figure, by in zip(figures, factors, strict=True)]


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _scatter(rows: NDArray[np.float64]) -> float:
    """Return the standard uncertainty of one row's mean, pooled over the rows."""
    return float(np.sqrt(rows.var(axis=1, ddof=1).mean() / rows.shape[1]))


def _names(centres_v: NDArray[np.float64], beam_v: float | None, warnings: list[str]) -> list[str]:
    first = modes.first_number(centres_v, beam_v) if beam_v and np.all(np.diff(centres_v) > 0) else None
    if first is not None:
        return [str(first + index) for index in range(len(centres_v))]
    if not beam_v:
        cause = "state repeller.beam in the bench file"
    elif len(centres_v) < 2:
        cause = "it takes two or more"
    else:
        cause = "their voltages do not fit successive modes; check repeller.beam, and that none was missed"
    warnings.append(f"The modes are lettered, not numbered: {cause}.")
    return list(ascii_lowercase[: len(centres_v)])


def plots(run: Run) -> list[Plot]:
    voltage_v, power_w, frequency_hz = (run.arrays[name] for name in ("repeller", "power", "frequency"))
    names = [key.split("_")[1] for key in run.results if key.endswith("_centre")]
    members = [(f"Mode {name}", run.arrays["mode_index"] == index) for index, name in enumerate(names)]
    axis = Axis("Repeller voltage", "V", (float(voltage_v.min()), float(voltage_v.max())))
    peaks = [Mark(name, *(run.results[f"mode_{name}_{key}"].value for key in ("centre", "power"))) for name in names]
    curves = [Curve(label, voltage_v[rows], power_w[rows]) for label, rows in members]
    if (run.raw["lobe"] == SURVEY).any():
        curves = [Curve("Power", voltage_v, power_w)]
    shown: list[Plot] = [LinePlot("Power in each mode", axis, Axis("Power", "W"), curves, peaks)]
    if counted := [(label, rows) for label, rows in members if np.isfinite(frequency_hz[rows]).all()]:
        tuning = [Curve(label, voltage_v[rows], frequency_hz[rows]) for label, rows in counted]
        shown.append(LinePlot("Electronic tuning", axis, Axis("Frequency", "Hz"), tuning))
    return shown


procedure = Procedure(
    name="klystron-modes",
    summary="A reflex klystron's modes: power and frequency against repeller voltage",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=plots,
)
