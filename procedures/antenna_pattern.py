"""An antenna's pattern in one cut: the source lights it, and the analyser reads its level at each step of the table."""

import math
from dataclasses import replace

from labkit.analysis.pattern import CLEAR_OF_NOISE_DB, Cut, cut_figures
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import MeasurementError
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot, PolarPlot
from labkit.results import Array, Findings, Result
from labkit.run import Procedure
from labkit.units import format_quantity

from ._receivers import receiver_needs
from ._scan import Scan
from ._scan_plan import Parameters
from ._scan_route import coordinates


def _needs(plan: Parameters, setup: Setup) -> list[str]:
    plan.frequencies_hz(setup)
    coordinates(plan, setup)
    return [*receiver_needs(plan, setup), *(axis.positioner for axis in setup.range.axes.values())]


def _analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    angles, levels, floor_dbm = run.raw["angle"], run.raw["level"], float(run.raw["noise_floor"])
    cut = Cut.from_samples(angles, levels)
    peak_dbm = cut.summit(cut.top)[1]
    if peak_dbm - floor_dbm < CLEAR_OF_NOISE_DB + 3:
        raise MeasurementError(
            f"the strongest level, {peak_dbm:.1f} dBm, is too near the noise at {floor_dbm:.1f} dBm to give a pattern. "
            "Check the cables and the frequency, raise --power or narrow --rbw"
        )
    results, warnings = cut_figures(cut, floor_dbm)
    results["peak_level"] = Result(peak_dbm, "dBm", description="Level at the analyser, at the peak")
    results["dynamic_range"] = Result(peak_dbm - floor_dbm, "dB", description="Peak above the noise floor")
    arrays = {
        "angle": Array(angles, "deg", ("angle",), "Angle read back from the turntable"),
        "pattern": Array(levels - peak_dbm, "dB", ("angle",), "Level relative to the peak"),
    }
    return Findings(results, arrays, warnings)


def _plots(run: Run) -> list[Plot]:
    figures = {name: result.value for name, result in run.results.items()}
    cut = Cut.from_samples(run.arrays["angle"], run.arrays["pattern"])
    peak_deg = cut.angle_deg[cut.top]
    turn = abs(cut.angle_deg - peak_deg) <= (180 if cut.closed else 360)
    curves = [Curve(format_quantity(float(run.raw["frequency"]), "Hz"), cut.angle_deg[turn], cut.level_db[turn])]
    floor_db = -(figures["dynamic_range"] or 0.0)
    bottom_db = max(10 * math.floor(max(floor_db - 3, cut.level_db.min()) / 10), -70)
    level = Axis("Relative level", "dB", (bottom_db, 0))
    marks = [Mark("noise floor", y=floor_db)] if floor_db > bottom_db else []
    plots: list[Plot] = [PolarPlot("Pattern", level, curves)]
    if (width := figures["beamwidth"]) is not None:
        marks = [*marks, Mark(f"−3 dB: {width:.2f}° wide", y=-3.0)]
    if (lobe_db := figures["sidelobe_level"]) is not None:
        lobe_deg = peak_deg + math.remainder((figures["sidelobe_direction"] or 0.0) - peak_deg, 360)
        marks = [*marks, Mark(f"sidelobe {lobe_db:.1f} dB", lobe_deg, lobe_db)]
    reach = 6 * (width or 360)
    shown = (max(peak_deg - reach, curves[0].x[0]), min(peak_deg + reach, curves[0].x[-1]))
    level = replace(level, limits=(bottom_db, 3))
    return [*plots, LinePlot("Main beam and sidelobes", Axis("Angle", "deg", shown), level, curves, marks)]


procedure = Procedure(
    name="antenna-pattern",
    summary="Measure one cut of an antenna's pattern, step by step.",
    parameters=Parameters,
    needs=_needs,
    acquire=lambda plan, session: Scan(plan, session).run(),
    analyse=_analyse,
    plots=_plots,
)
