"""The findings of a sphere: directivity and the peak's direction, against frequency, and the polarisation there."""

import math
from dataclasses import replace

import numpy as np

from labkit.analysis.antenna.pattern import CLEAR_OF_NOISE_DB
from labkit.analysis.antenna.polarisation import Ellipse, ellipse_figures
from labkit.analysis.antenna.sphere import Integral, Sphere, unit_vector
from labkit.analysis.budget import Budget, Uncertain
from labkit.archive import Run
from labkit.bench import Setup
from labkit.bench.setup_range import Axis
from labkit.errors import MeasurementError
from labkit.results import Array, Findings, Result
from labkit.theory.lines import SPEED_OF_LIGHT_M_S

from . import polarisation_results
from .sphere_readings import Readings

_DB = 10 / math.log(10)
_ABOUT = {
    "directivity": ("dBi", "Directivity at the peak"),
    "directivity_at_most": ("dBi", "Directivity if nothing is radiated outside the scan"),
    "peak_azimuth": ("deg", "Azimuth of the peak, from the antenna's axis"),
    "peak_elevation": ("deg", "Elevation of the peak"),
}
_MOST_NOISE_DB = 2.0  # beyond this the floor's share of the budget is no longer linear
_STEADY_DB = 30.0


def analyse(setup: Setup, run: Run) -> Findings:
    """Return the findings of a sphere, or of a polarisation sweep."""
    if run.meta["notes"]["scan"]["cut"] == "polarisation":
        return polarisation_results.findings(setup, run)
    readings = Readings(setup, run)
    levels, main = readings.levels, readings.levels.index
    power, floor_db = readings.power[main].astype(float), float(levels.floor_db[main])
    if power.max() < 10 ** ((floor_db + CLEAR_OF_NOISE_DB + 3) / 10):
        raise MeasurementError(
            f"the strongest level is too near the noise at {floor_db:.1f} {levels.unit} to give a pattern. "
            "Check the cables and the frequency, raise --power or narrow the receiver's bandwidth"
        )
    sphere, count = Sphere(readings.grid), len(levels.frequencies_hz)
    traces, results = {name: np.full((2, count), np.nan) for name in _ABOUT}, {}
    for index in range(count):
        figures = _figures(setup, readings, sphere.integrate(readings.power[index]), index)
        for name, result in figures.items():
            traces[name][:, index] = np.array([result.value, result.U95], dtype=float)
        if index == main:
            results = figures

    found = sphere.integrate(power)
    peak_db, warnings = _DB * math.log(found.peak.power), _warnings(readings, results, found)
    if levels.kind == "vna" and readings.polarisations == 2 and not found.peak.fault:
        results |= _polarisation(setup, readings)
    results["peak_level"] = Result(peak_db, levels.unit, description="Level at the peak, polarisations added")
    results["dynamic_range"] = Result(peak_db - floor_db, "dB", description="Peak above the noise floor")
    x, y, z = readings.in_antenna_frame(unit_vector(readings.grid.theta_deg, readings.grid.phi_deg)).T
    shown_db = _DB * np.log(np.maximum(power, 10 ** (floor_db / 10 - 1))) - peak_db
    arrays = {
        "theta": Array(np.degrees(np.arctan2(np.hypot(x, y), z)), "deg", ("direction",), "From the antenna's axis"),
        "phi": Array(np.degrees(np.arctan2(y, x)).round(9) % 360, "deg", ("direction",), "From horizontal towards up"),
        "pattern": Array(shown_db, "dB", ("direction",), "Level relative to the peak, polarisations added"),
    }
    gate = levels.findings()
    if count > 1:
        results["main_frequency"] = Result(float(levels.frequencies_hz[main]), "Hz", description="Of these figures")
        arrays["frequency"] = Array(levels.frequencies_hz, "Hz", ("frequency",))
        for name in filter(results.__contains__, _ABOUT):
            (unit, about), (values, spreads) = _ABOUT[name], traces[name]
            arrays[f"{name}_by_frequency"] = Array(values, unit, ("frequency",), f"{about}; NaN where absent")
            arrays[f"{name}_by_frequency_U95"] = Array(spreads, unit.removesuffix("i"), ("frequency",), "Its U95")
    if drift := readings.drift(main):
        arrays["drift_time"] = Array(drift.time_s, "s", ("drift_time",))
        arrays["drift"] = Array(drift.at(drift.time_s), "dB", ("drift_time",), "Drift, which is taken off the levels")
    return Findings(results | gate.results, arrays | gate.arrays, warnings + [text for text in gate.warnings if text])


def _figures(setup: Setup, readings: Readings, found: Integral, index: int) -> dict[str, Result]:
    grid, fault, peak_fault = readings.grid, found.fault, found.peak.fault
    if found.peak.power < 10 ** ((readings.levels.floor_db[index] + CLEAR_OF_NOISE_DB) / 10):
        fault = peak_fault = "the peak is too near the noise"
    if readings.polarisations < 2:
        fault = "it needs both polarisations: use --polarisation both"
    if not fault and 2 * readings.polarisations * readings.u_floor[index] * found.per_floor_db > _MOST_NOISE_DB:
        fault = "the noise, added up over the sphere, hides the antenna's power: raise --power"
    figures = {"directivity": _absent("directivity", fault)}
    if not fault and grid.whole:
        figures["directivity"] = _directivity(setup, readings, found, index, "directivity")
    elif not fault:
        fault = f"the scan covers only {grid.weight.sum() / (4 * np.pi):.0%} of the sphere"
        figures["directivity"] = _absent("directivity", fault)
        figures["directivity_at_most"] = _directivity(setup, readings, found, index, "directivity_at_most")
    if peak_fault:
        return figures | {name: _absent(name, peak_fault) for name in ("peak_azimuth", "peak_elevation")}
    return figures | _direction(setup, readings, found)


def _absent(name: str, fault: str) -> Result:
    return Result(None, _ABOUT[name][0], None, _ABOUT[name][1], fault)


def _directivity(setup: Setup, readings: Readings, found: Integral, index: int, name: str) -> Result:
    budget, stated, levels, power = Budget(), setup.range, readings.levels, readings.power[index]
    u_noise, u_drift = readings.random_errors_db(index)
    value = budget.normal("fit of the peak", found.directivity_db, found.peak.u_db, unit="dB")
    value += budget.rectangular("size of the steps", 0, found.sampling_db, unit="dB")
    value += budget.normal("noise", 0, u_noise, unit="dB")
    value += budget.normal("drift", 0, u_drift, unit="dB")
    u_floor_db = readings.polarisations * readings.u_floor[index] * abs(found.per_floor_db)
    value += budget.normal("noise floor taken off", 0, u_floor_db, unit="dB")
    # The receiver compares the peak with the level at which most of the power lies.
    shares = np.maximum(readings.grid.weight * power, 0)
    typical = math.exp(np.average(np.log(np.maximum(power, 1e-30)), weights=shares))
    rows = (int(readings.rows_at(int(each))[0]) for each in (power.argmax(), np.abs(power - typical).argmin()))
    value += levels.ratio_error_db(budget, next(rows), next(rows), index=index)
    stray_db = None if stated.reflectivity is None else 2 * _DB * 10 ** (stated.reflectivity / 20)
    value += budget.u_shaped("range reflections", 0, stray_db, unit="dB")
    polar = stated.axis("azimuth" if readings.rolled else "elevation")
    value += found.per_degree_db * _angle_error(budget, "angle from the pole", polar)
    value += budget.rectangular("finite distance", 0, _distance_db(setup, levels.frequencies_hz[index]), unit="dB")
    return budget.result(value, *_ABOUT[name])


def _distance_db(setup: Setup, frequency_hz: float) -> float | None:
    """The gain that a uniformly lit square of the stated size loses to the curvature of the wave."""
    stated = setup.range
    if not (stated.distance and stated.aperture):
        return None
    edge_rad = np.pi * stated.aperture**2 * frequency_hz / (4 * SPEED_OF_LIGHT_M_S * stated.distance)
    return float(-4 * _DB * np.log(abs(np.mean(np.exp(1j * edge_rad * ((np.arange(32) + 0.5) / 32) ** 2)))))


def _angle_error(budget: Budget, source: str, axis: Axis | None) -> Uncertain:
    """An axis always arrives from one side, so its play is an offset."""
    tolerance, play = (axis.angle_tolerance, axis.backlash) if axis else (None, None)
    error = budget.rectangular(f"{source}: accuracy", 0, tolerance, unit="deg")
    return error + budget.rectangular(f"{source}: backlash", 0, play and play / 2, unit="deg")


def _direction(setup: Setup, readings: Readings, found: Integral) -> dict[str, Result]:
    budget, stated = Budget(), setup.range
    x, y, z = readings.in_antenna_frame(found.peak.vector)
    level = max(math.hypot(x, z), 1e-9)
    turntable = _angle_error(budget, "turntable", stated.axis("azimuth"))
    if readings.rolled:
        roll, phi = _angle_error(budget, "roll axis", stated.roll), math.atan2(y, x)
        along = np.array([z * math.cos(phi), z * math.sin(phi), -math.hypot(x, y)]), np.array([-y, x, 0.0])
        ways = np.array([z, 0, -x]) / level**2, np.array([-y * x / level, level, -y * z / level])
        errors = [float(way @ along[0]) * turntable + float(way @ along[1]) * roll for way in ways]
    else:
        errors = [turntable, _angle_error(budget, "elevation axis", stated.elevation)]
    # A stray wave tilts the top of the beam by at most about its own share of a beamwidth.
    stray_deg = None if stated.reflectivity is None else 10 ** (stated.reflectivity / 20) * found.peak.width_deg
    figures = {}
    angles = ("peak_azimuth", math.atan2(x, z), 1 / level), ("peak_elevation", math.atan2(y, level), 1.0)
    for (name, angle, stretch), error in zip(angles, errors, strict=True):
        arc = budget.normal("fit of the peak", 0, found.peak.u_deg, unit="deg")
        arc += budget.u_shaped("range reflections", 0, stray_deg, unit="deg")
        note = "Of one polarisation alone." * (readings.polarisations < 2)
        figures[name] = budget.result(math.degrees(angle) + stretch * arc + error, *_ABOUT[name], note)
    return figures


def _polarisation(setup: Setup, readings: Readings) -> dict[str, Result]:
    """At the strongest direction that was read. With a roll axis, tilt is in the frame of Ludwig's third definition."""
    levels, stated = readings.levels, setup.range
    cross, co, outer_deg = readings.components(int(readings.power[levels.index].argmax()), levels.index)
    noise, drift = float(readings.floor[levels.index]), readings.drift(levels.index)
    if drift is None or drift.level_db.min() < levels.floor_db[levels.index] + _STEADY_DB:
        fault = "the two polarisations are read far apart in time, and no strong reference follows the phase"
        return {"axial_ratio": Result(None, "dB", None, "Axial ratio", f"{fault}: use --cut polarisation")}
    seen = levels.wave_at(prefix="reference_")
    wander = float(np.mean(np.abs(seen[1:] / seen[:-1] - 1) ** 2)) / 2
    ellipse = Ellipse.from_components(cross, co, noise + wander * (abs(cross) ** 2 + abs(co) ** 2) / 2)
    return ellipse_figures(
        replace(ellipse, tilt_deg=(ellipse.tilt_deg - outer_deg * readings.rolled) % 180),
        source_cross_polar_db=stated.source_cross_polar,
        reflectivity_db=stated.reflectivity,
        roll_tolerance_deg=polarisation_results.roll_limit_deg(stated.source_roll),
        u_level_db=stated.linearity and stated.linearity / math.sqrt(3),
    )


def _warnings(readings: Readings, results: dict[str, Result], found: Integral) -> list[str]:
    warnings = []
    if results["directivity"].value is None and "directivity_at_most" not in results:
        cure = " Use a --step of at most a third of the beamwidth." * ("coarse" in results["directivity"].note)
        warnings.append(f"Directivity is not given: {results['directivity'].note}.{cure}")
    elif readings.rolled and found.pole_offset_deg:
        warnings.append(
            f"The pattern has a cusp on the roll axis, as if that faced the source at {found.pole_offset_deg:.1f}° "
            f"rather than 0°. Directivity would then be {abs(found.pole_offset_deg * found.per_degree_db):.1f} dB out: "
            "check the turntable's zero."
        )
    return warnings
