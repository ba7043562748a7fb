"""The findings of a polarisation sweep: axial ratio, tilt and sense."""

import math

import numpy as np

from labkit.analysis.antenna.pattern import CLEAR_OF_NOISE_DB
from labkit.analysis.antenna.polarisation import Ellipse, ellipse_figures
from labkit.analysis.budget import Budget
from labkit.archive import Run
from labkit.bench import Setup
from labkit.bench.setup_range import Axis
from labkit.errors import MeasurementError
from labkit.results import Array, Findings, Result

from .received import Levels

_TRACED = "axial_ratio", "tilt", "sense"


def findings(setup: Setup, run: Run) -> Findings:
    """Analyse a run of `antenna-pattern --cut polarisation`.

    Drift is left in, as the co-polar reference may lie in the ellipse's null. It adds to the scatter about the fit.
    """
    levels, roll_deg = Levels(setup, run), run.raw["angle"]
    level_db, main = levels.over_band(), levels.index
    peak_db, floor_db = float(level_db[:, main].max()), float(levels.floor_db[main])
    clear = level_db.max(axis=0) >= levels.floor_db + CLEAR_OF_NOISE_DB + 3
    if not clear[main]:
        raise MeasurementError(
            f"the strongest level, {peak_db:.1f} {levels.unit}, is too near the noise at {floor_db:.1f} {levels.unit} "
            "to give a polarisation. Check the cables and the frequency, or raise --power"
        )
    waves = np.concatenate([block for _, block in levels.waves()]) if levels.kind == "vna" else None
    axis = setup.range.axis(run.meta["notes"]["scan"]["axis"])

    def figures(index: int) -> dict[str, Result]:
        noise, budget, seen_db = 10 ** (levels.floor_db[index] / 10), Budget(), level_db[:, index]
        if waves is None:
            ellipse = Ellipse.from_powers(roll_deg, 10 ** (seen_db / 10), noise, adds=levels.kind == "analyzer")
        else:
            ellipse = Ellipse.from_fields(roll_deg, waves[:, index], noise)
        error = levels.ratio_error_db(budget, int(seen_db.argmax()), int(seen_db.argmin()), index=index)
        return ellipse_figures(
            ellipse,
            source_cross_polar_db=setup.range.source_cross_polar,
            reflectivity_db=setup.range.reflectivity,
            roll_tolerance_deg=roll_limit_deg(axis),
            u_level_db=budget.result(error, "dB").u,
        )

    results = figures(main)
    results["peak_level"] = Result(peak_db, levels.unit, description="Strongest level read")
    results["dynamic_range"] = Result(peak_db - floor_db, "dB", description="Peak above the noise floor")
    arrays = {
        "angle": Array(roll_deg, "deg", ("angle",), "Roll from co-polar"),
        "pattern": Array(level_db[:, main] - peak_db, "dB", ("angle",), "Level relative to the strongest"),
    }
    if len(clear) > 1:
        results["main_frequency"] = Result(float(levels.frequencies_hz[main]), "Hz", description="Of these figures")
        arrays["frequency"] = Array(levels.frequencies_hz, "Hz", ("frequency",))
        band = [figures(index) if good else None for index, good in enumerate(clear)]
        for name in _TRACED:
            pairs = [(each[name].value, each[name].U95) if each else (math.nan, math.nan) for each in band]
            (values, spreads), unit = np.array(pairs, dtype=float).T, results[name].unit
            arrays[f"{name}_by_frequency"] = Array(values, unit, ("frequency",), results[name].description)
            if name != "sense":
                arrays[f"{name}_by_frequency_U95"] = Array(spreads, unit, ("frequency",), "Its U95")
    gate = levels.findings()
    return Findings(results | gate.results, arrays | gate.arrays, [text for text in gate.warnings if text])


def roll_limit_deg(axis: Axis | None) -> float | None:
    """Return how far a roll may be from what was read back. An axis arrives from one side, so half its play adds."""
    return None if axis is None or axis.angle_tolerance is None else axis.angle_tolerance + (axis.backlash or 0.0) / 2
