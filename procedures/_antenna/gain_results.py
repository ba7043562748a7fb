"""From the readings of a measurement of gain to its results and plots."""

import math
from dataclasses import replace

import numpy as np

from labkit.analysis import paths
from labkit.analysis.antenna import gain
from labkit.analysis.antenna.gain import Pair
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.levels import decibels
from labkit.archive import Run
from labkit.bench import Setup
from labkit.bench.setup_range import Range
from labkit.errors import MeasurementError
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Array, Findings, Result
from labkit.schema import validate
from labkit.units import format_quantity

from .gain_budget import Corrections
from .gain_plan import THRU, Parameters, completed, name_of
from .received import Levels

CLEAR_OF_NOISE_DB = 10.0
_MOST_DRIFT_DB = 0.2
_FIGURES = {
    "gain": ("dBi", "Gain of the antenna under test, without its mismatch (IEEE)"),
    "realised_gain": ("dBi", "Its gain from a matched source, mismatch included"),
    "effective_area": ("m^2", "Gλ²/4π"),
    "aperture_efficiency": ("", "Effective area over the area of the mouth"),
    "source_gain": ("dBi", "Gain of the source antenna (IEEE)"),
    "reference_gain": ("dBi", "Gain of the reference antenna (IEEE)"),
}


def label(pair: Pair) -> str:
    return "the thru" if pair == THRU else f"{name_of(pair[0])} to {name_of(pair[1])}"


class _Readings:
    """The levels of each connection. The first was made again at the end, and what that changed is the drift."""

    def __init__(self, plan: Parameters, setup: Setup, run: Run) -> None:
        self.levels = levels = Levels(setup, run, gate_from="direct_")
        self._connections, visit = plan.connections, run.raw["visit"]
        self._rows = [np.flatnonzero(visit == number) for number in range(len(self._connections) + 1)]
        self._db = levels.over_band()
        if levels.gate and THRU in self._connections:  # it arrives long before the gate
            thru = np.concatenate([self._rows[0], self._rows[-1]])
            self._db[thru] = decibels(run.raw.read("s21", thru))
        self.means_db = np.array([self._db[rows].mean(axis=0) for rows in self._rows])
        self.margin_db = self.means_db - levels.floor_db
        self.drift_db = self.means_db[-1] - self.means_db[0]
        if levels.kind == "analyzer":  # its rms detector adds the noise's power
            self._db += 10 * np.log10(np.maximum(1 - 10 ** ((levels.floor_db - self._db) / 10), 0.1))
        if "source_level" in run.raw:
            self._db -= run.raw["source_level"]
        if plan.cables == "paths" and setup.mount and run.meta["notes"].get("self_corrected"):
            self._db += 10 * np.log10(paths.nominal_factor(setup.mount, levels.frequencies_hz))

    def at(self, budget: Budget, index: int) -> dict[Pair, Uncertain]:
        first, *others, last = (
            budget.mean("scatter of the readings", self._db[r, index], unit="dB") for r in self._rows
        )
        found, limit_db = {self._connections[0]: (first + last) / 2}, abs(self.drift_db[index]) / 2
        for pair, level, rows in zip(self._connections[1:], others, self._rows[1:], strict=False):
            level += self.levels.ratio_error_db(budget, int(rows[0]), int(self._rows[0][0]), index=index)
            found[pair] = level + budget.rectangular("drift and reconnection", 0.0, limit_db, unit="dB")
        if not others:
            found[self._connections[0]] += budget.rectangular("drift and reconnection", 0.0, limit_db, unit="dB")
        return found


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    notes, readings = run.meta["notes"], _Readings(plan, setup, run)
    stated = validate(Range, notes["range"], "the run's range") if "range" in notes else completed(setup)
    levels, f = readings.levels, readings.levels.frequencies_hz
    gated, main = levels.findings(), levels.index
    clear = readings.margin_db.min(axis=0) >= CLEAR_OF_NOISE_DB
    usable = clear & ~levels.gate.spoiled if levels.gate else clear
    if not usable[main]:
        cause = "the gate spoils it: widen the band" if clear[main] else "a level is too near the noise: raise --power"
        raise MeasurementError(f"there is no gain at {format_quantity(f[main], 'Hz')}, because {cause}")
    results: dict[str, Result] = {}
    curves: dict[str, np.ndarray] = {}
    for index in np.flatnonzero(usable).tolist():
        corrections = Corrections(plan, setup, stated, levels.kind, float(f[index]))
        figures = _figures(corrections, readings.at(corrections.budget, index), stated, float(f[index]))
        for (name, figure), u95 in zip(figures.items(), corrections.budget.u95(figures.values()), strict=True):
            curves.setdefault(name, np.full((2, f.size), np.nan))[:, index] = figure.x, u95
        if index == main:
            results = {name: corrections.budget.result(each, *_FIGURES[name]) for name, each in figures.items()}
            near = corrections.budget.result(corrections.proximity(plan.pairs[-1]), "dB")
            results["finite_distance"] = replace(near, description="What the last pair lost by nearness; corrected")
    if "aperture_efficiency" not in results:
        unit, description = _FIGURES["aperture_efficiency"]
        why = "It needs range.antennas.dut.area, or `circular` and an aperture, in the bench file."
        results["aperture_efficiency"] = Result(None, unit, description=description, note=why)
    results["main_frequency"] = Result(float(f[main]), "Hz", description="Where the figures are given")
    results["drift"] = Result(float(readings.drift_db[main]), "dB", description="Change of the first connection")
    arrays = {"frequency": Array(f, "Hz", ("frequency",))}
    for name, (values, u95) in curves.items():
        unit, description = _FIGURES[name]
        arrays[f"{name}_by_frequency"] = Array(values, unit, ("frequency",), description)
        arrays[f"{name}_by_frequency_U95"] = Array(u95, "dB" if unit == "dBi" else unit, ("frequency",))
    described = "; ".join(label(pair) for pair in plan.connections)
    arrays["levels"] = Array(readings.means_db[:-1], levels.unit, ("connection", "frequency"), described)
    warnings = _warnings(results, float(abs(readings.drift_db[usable]).max()), f[~clear])
    return Findings(results | gated.results, arrays | gated.arrays, warnings + gated.warnings)


def _figures(corrections: Corrections, levels: dict[Pair, Uncertain], stated: Range, f: float) -> dict[str, Uncertain]:
    realised = corrections.realised(levels)
    gains = {role: each + corrections.mismatch_loss(role) for role, each in realised.items()}
    figures = {"gain": gains.pop("dut"), "realised_gain": realised["dut"]}
    figures["effective_area"] = gain.effective_area_m2(figures["gain"], f)
    dut = stated.antennas.dut
    if area_m2 := dut.area or (dut.circular and math.pi * (dut.aperture or 0.0) ** 2 / 4):
        figures["aperture_efficiency"] = figures["effective_area"] / area_m2
    return figures | {f"{role}_gain": each for role, each in gains.items()}


def _warnings(results: dict[str, Result], drift_db: float, weak_hz: np.ndarray) -> list[str]:
    warnings, efficiency = [], results["aperture_efficiency"]
    if drift_db > _MOST_DRIFT_DB:
        warnings.append(
            f"The first connection read {drift_db:.2f} dB differently at the end. That is in the budget. "
            "Let the instruments warm up, and check the connectors and how the cables bend."
        )
    if weak_hz.size:
        warnings.append(
            f"At {weak_hz.size} frequencies, from {format_quantity(weak_hz[0], 'Hz')}, a level is within "
            f"{CLEAR_OF_NOISE_DB:g} dB of the noise, so no gain is given there."
        )
    if efficiency.value is not None and efficiency.value - 2 * (efficiency.U95 or 0.0) > 1.05:
        warnings.append(
            f"An aperture efficiency of {100 * efficiency.value:.0f} % is more than a large aperture can have. "
            "Check the area, the distance, the thru's loss and the reference's gain."
        )
    return warnings


def plots(run: Run) -> list[Plot]:
    arrays, f = run.arrays, run.arrays["frequency"]
    plan, frequency = Parameters.model_validate(run.parameters), Axis("Frequency", "Hz")

    def curve(name: str, text: str) -> list[Curve]:
        key = f"{name}_by_frequency"
        return [Curve(text, f, arrays[key], U95=arrays[f"{key}_U95"])] if key in arrays else []

    shown: list[Plot] = []
    if f.size > 1:
        realised = Curve("Realised gain", f, arrays["realised_gain_by_frequency"], faint=True)
        marks = [Mark(str(run.results["gain"]), run.results["main_frequency"].value, run.results["gain"].value)]
        shown.append(LinePlot("Gain", frequency, Axis("Gain", "dBi"), [*curve("gain", "Gain"), realised], marks))
        if efficiency := curve("aperture_efficiency", "Aperture efficiency"):
            shown.append(LinePlot("Aperture efficiency", frequency, Axis("Efficiency"), efficiency))
        if others := curve("source_gain", "Source antenna") + curve("reference_gain", "Reference antenna"):
            shown.append(LinePlot("The other two antennas", frequency, Axis("Gain", "dBi"), others))
    visit, level = run.raw["visit"], run.raw["level"]
    names = [_short(pair) for pair in plan.connections]
    count = len(names)
    steady = [
        Curve(name, np.flatnonzero(rows) + 1, level[rows] - level[rows].mean())
        for number, name in enumerate(names)
        for rows in [visit % count == number]
    ]
    shown.append(LinePlot("Readings about each connection's mean", Axis("Reading"), Axis("Level", "dB"), steady))
    if "peak_visit" in run.raw:
        angle, level, cuts = run.raw["peak_angle"], run.raw["peak_level"], []
        for number, name in enumerate(names):
            rows = np.flatnonzero((run.raw["peak_visit"] == number) & (run.raw["peak_axis"] == 0))
            if (rows := rows[angle[rows].argsort()]).size:
                cuts.append(Curve(name, angle[rows], level[rows] - level[rows].max()))
        if cuts:
            shown.append(LinePlot("Peaking", Axis("Azimuth", "deg"), Axis("Relative level", "dB"), cuts))
    if "arrivals" in arrays:
        marks = [Mark(f"gate {end}", x=run.results[f"gate_{end}"].value) for end in ("start", "stop")]
        arrivals = [Curve("Ungated", arrays["delay"], arrays["arrivals"])]
        shown.append(LinePlot("Arrivals", Axis("Delay", "s"), Axis("Level", "dB"), arrivals, marks))
    return shown


def _short(pair: Pair) -> str:
    return "thru" if pair == THRU else " to ".join(pair)
