"""From the raw readings of `antenna-pattern` to its results."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from labkit.analysis.antenna.pattern import CLEAR_OF_NOISE_DB, Cut, CutErrors, CutFigures, Drift
from labkit.analysis.budget import Budget, Uncertain
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import MeasurementError
from labkit.instruments import Floats
from labkit.results import Array, Findings, Result
from labkit.theory.lines import SPEED_OF_LIGHT_M_S

from . import sphere_results
from .received import Levels
from .triggered import mapping_error

_LEAST_RANGE_DB = CLEAR_OF_NOISE_DB + 3
_REFERENCE_DB = 6.0  # further down the beam, a reference reading follows the table's repeatability and not the drift
_MUCH_DRIFT_DB = 0.5
_BY_FREQUENCY = (
    "beamwidth",
    "beamwidth_10db",
    "peak_direction",
    "sidelobe_level",
    "front_to_back",
    "cross_polar_discrimination",
)


def analyse(setup: Setup, run: Run) -> Findings:
    """Return the findings of a cut, a polarisation sweep or a sphere."""
    if run.meta["notes"]["scan"]["cut"] in ("sphere", "polarisation"):
        return sphere_results.analyse(setup, run)
    levels = Levels(setup, run)
    return _merged(_cut_findings(setup, run, levels), levels.findings())


def _merged(*parts: Findings) -> Findings:
    return Findings(
        {name: result for part in parts for name, result in part.results.items()},
        {name: array for part in parts for name, array in part.arrays.items()},
        [warning for part in parts for warning in part.warnings if warning],
    )


class _Scan:
    """A cut's readings, with the drift taken off at each frequency."""

    def __init__(self, setup: Setup, run: Run, levels: Levels) -> None:
        self._setup, self._run, self.levels = setup, run, levels
        self.angle_deg, self._time_s = run.raw["angle"], run.raw["time"]
        crossed = run.raw["polarisation"] != 0
        self.only_cross = bool(crossed.all())
        self.crossed = crossed & (not self.only_cross)
        self.level_db = np.array(levels.over_band())
        self.drifts: list[Drift | None] = [None] * len(levels.frequencies_hz)
        self.referred = "reference_time" in run.raw and len(run.raw["reference_time"]) > 1
        if self.referred:
            time_s, references = run.raw["reference_time"], levels.over_band(prefix="reference_")
            least_db = np.maximum(self.level_db.max(axis=0) - _REFERENCE_DB, levels.floor_db + _LEAST_RANGE_DB)
            for index in np.flatnonzero(references.max(axis=0) >= least_db):
                self.drifts[index] = drift = Drift(time_s, references[:, index])
                self.level_db[:, index] -= drift.at(self._time_s)
        self._errors = _range_errors(setup, run)

    def figures(self, index: int) -> CutFigures:
        """Return the figures at one frequency."""
        level_db, stated = self.level_db[:, index], self._setup.range
        cuts = {
            Cut.from_samples(self.angle_deg[rows], level_db[rows]): rows
            for rows in (~self.crossed, self.crossed)
            if rows.sum() >= 3 or rows is not self.crossed
        }
        phase_rad = None
        if stated.distance and stated.aperture:
            size_m2 = stated.aperture**2 + (stated.source_aperture or 0.0) ** 2
            phase_rad = (
                math.pi * size_m2 * self.levels.frequencies_hz[index] / (4 * SPEED_OF_LIGHT_M_S * stated.distance)
            )

        def linearity(budget: Budget, *levels_db: float) -> Uncertain:
            high, low = (int(np.abs(level_db - each).argmin()) for each in levels_db)
            return self.levels.ratio_error_db(budget, high, low, index=index)

        errors = replace(
            self._errors,
            noise_db=partial(self.levels.noise_db, index=index),
            linearity=linearity,
            drift=self.drifts[index],
            times_s={cut: self._time_s[rows] for cut, rows in cuts.items()},
            edge_phase_rad=phase_rad,
        )
        cut, *cross = cuts
        return CutFigures(cut, float(self.levels.floor_db[index]), errors, *cross)


def _range_errors(setup: Setup, run: Run) -> CutErrors:
    scan, stated = run.meta["notes"]["scan"], setup.range
    axis = stated.axis(scan["axis"]) or stated
    errors = CutErrors(
        resolution_deg=scan["resolution"],
        angle_tolerance_deg=axis.angle_tolerance,
        offsets_deg={"backlash": None if axis.backlash is None else axis.backlash / 2},
        reflectivity_db=stated.reflectivity,
        source_cross_polar_db=stated.source_cross_polar,
    )
    if mapping := mapping_error(run):  # its angles come from the time, and none is read back
        offsets_deg = {**errors.offsets_deg, "start of the sweep": mapping[0]}
        return replace(errors, resolution_deg=0.0, offsets_deg=offsets_deg, scatters_deg={"time to angle": mapping[1]})
    return errors


def _cut_findings(setup: Setup, run: Run, levels: Levels) -> Findings:
    scan = _Scan(setup, run, levels)
    figures, floor_db = scan.figures(levels.index), float(levels.floor_db[levels.index])
    peak_db = figures.peak_db
    if peak_db - floor_db < _LEAST_RANGE_DB:
        raise MeasurementError(
            f"the strongest level, {peak_db:.1f} {levels.unit}, is too near the noise at {floor_db:.1f} {levels.unit} "
            "to give a pattern. Check the cables and the frequency, raise --power, or narrow the receiver's bandwidth"
        )
    results, warnings = figures.results(), figures.warnings()
    results["peak_level"] = Result(peak_db, levels.unit, description="Level at the receiver, at the peak")
    results["dynamic_range"] = Result(peak_db - floor_db, "dB", description="Peak above the noise floor")
    if scan.only_cross:
        warnings.append("Only the cross-polar cut was taken, so the figures are of its highest lobe.")

    pattern_db, crossed = scan.level_db[:, levels.index] - peak_db, scan.crossed
    cross = (scan.angle_deg[crossed], pattern_db[crossed]) if crossed.any() else None
    arrays = cut_arrays(figures, scan.angle_deg[~crossed], pattern_db[~crossed], cross)
    parts = [Findings(results, arrays, warnings), _drift_findings(scan)]
    return _merged(*parts, *([_by_frequency(scan)] if len(levels.frequencies_hz) > 1 else []))


def cut_arrays(
    figures: CutFigures, angle_deg: Floats, pattern_db: Floats, cross: tuple[Floats, Floats] | None
) -> dict[str, Array]:
    """Return a cut, measured or imported, with its lobes and nulls. `cross` is the cross-polar angles and levels."""
    arrays = {
        "angle": Array(angle_deg, "deg", ("angle",), "Angle"),
        "pattern": Array(pattern_db, "dB", ("angle",), "Level relative to the peak"),
    }
    if cross:
        arrays["cross_angle"] = Array(cross[0], "deg", ("cross_angle",), "Angle")
        arrays["cross_pattern"] = Array(cross[1], "dB", ("cross_angle",), "From the co-polar peak")
    if lobes := figures.lobes():
        direction_deg, lobe_db = np.array(lobes).T
        arrays["lobe_direction"] = Array(direction_deg, "deg", ("lobe_direction",), "Sidelobes that clear the noise")
        arrays["lobe_level"] = Array(lobe_db, "dB", ("lobe_direction",), "Level relative to the peak")
    if nulls := figures.nulls():
        arrays["null_direction"] = Array(np.array(nulls), "deg", ("null_direction",), "Nulls between those lobes")
    return arrays


def _drift_findings(scan: _Scan) -> Findings:
    if (drift := scan.drifts[scan.levels.index]) is None:
        outside = (
            "The reference readings lie outside the main beam, so drift is neither corrected nor evaluated. "
            "Say where the beam is with --azimuth, or have it found with --boresight."
        )
        return Findings(warnings=[outside] * scan.referred)
    moved_db = drift.at(drift.time_s)
    span_db = float(np.ptp(moved_db))
    much = f"The level drifted by {span_db:.2f} dB. That is corrected, but let the bench warm up and check its cables."
    return Findings(
        {"drift_range": Result(span_db, "dB", description="Range of the reference readings, which is corrected")},
        {
            "drift_time": Array(drift.time_s, "s", ("drift_time",), "Time of each reference reading"),
            "drift": Array(moved_db, "dB", ("drift_time",), "Change of the level since the first"),
        },
        [much] * (span_db > _MUCH_DRIFT_DB),
    )


def _by_frequency(scan: _Scan) -> Findings:
    levels, gate = scan.levels, scan.levels.gate
    peaks_db: Floats = np.zeros(len(levels.frequencies_hz))
    arrays = {"frequency": Array(levels.frequencies_hz, "Hz", ("frequency",))}
    for index in range(len(peaks_db)):
        figures = scan.figures(index)
        peaks_db[index] = figures.peak_db
        trusted = not (gate and gate.spoiled[index])
        for name, result in figures.results(_BY_FREQUENCY).items():
            for suffix, value, words in (("", result.value, "NaN where absent"), ("_U95", result.U95, "its U95")):
                empty = Array(peaks_db * np.nan, result.unit, ("frequency",), f"{result.description}: {words}")
                values = arrays.setdefault(f"{name}_by_frequency{suffix}", empty).values
                values[index] = value if trusted and value is not None else np.nan
    arrays["pattern_by_frequency"] = Array(
        scan.level_db[~scan.crossed] - peaks_db, "dB", ("angle", "frequency"), "Relative to each frequency's peak"
    )
    return Findings(
        {"main_frequency": Result(levels.frequencies_hz[levels.index], "Hz", None, "Of the figures")}, arrays
    )
