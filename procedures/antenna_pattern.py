"""An antenna's pattern in one cut: the source lights it, and the analyser reads its level at each step of the table."""

import math
from dataclasses import replace

import numpy as np
from pydantic import Field

from labkit.analysis.pattern import CLEAR_OF_NOISE_DB, Cut, cut_figures
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.instruments import AnalyzerSettings, SourceSettings, SpectrumAnalyzer, Trace
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot, PolarPlot
from labkit.results import Array, Findings, Result
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.theory.propagation import far_field_distance_m
from labkit.units import Dbm, Degrees, Hertz, Seconds, format_quantity

_ATTENUATION_STEP_DB = 10.0
_MOST_ATTENUATION_DB = 50.0
_BELOW_COMPRESSION_DB = 15.0  # where compression is about 0.03 dB


class Parameters(Schema):
    frequency: Hertz | None = Field(default=None, gt=0)
    """By default, the device's frequency in the bench file."""
    power: Dbm | None = None
    """The source's level. By default, the device's drive in the bench file."""
    start: Degrees | None = Field(default=None, ge=-720, le=720)
    """The first angle. By default the scan covers the table's travel, up to one turn."""
    stop: Degrees | None = Field(default=None, ge=-720, le=720)
    """The last angle. Angles always ascend: from 350 to 10 passes through 0."""
    step: Degrees = Field(default=1.0, ge=0.001, le=90)
    """The angle between readings: at most a quarter of the beamwidth."""
    rbw: Hertz = Field(default=100e3, gt=0)
    """The analyser's resolution bandwidth. Narrower lowers the noise, but the source must not drift within it."""
    dwell: Seconds = Field(default=0.02, gt=0)
    """How long the level is averaged at each angle."""
    settle: Seconds = Field(default=0.2, ge=0)
    """How long the antenna is left to stop swaying after each move."""


def _frequency_hz(plan: Parameters, setup: Setup) -> float:
    if frequency_hz := plan.frequency or setup.device.frequency:
        return frequency_hz
    raise InputError("antenna-pattern needs a frequency: give --frequency, or device.frequency in the bench file")


def _needs(plan: Parameters, setup: Setup) -> list[str]:
    return ["source", "analyzer", "positioner"]


def _acquire(plan: Parameters, session: Session) -> None:
    frequency_hz = _frequency_hz(plan, session.setup)
    source, analyzer, table = session.source, session.analyzer, session.positioner
    angles = scan_angles(plan, table.travel_deg(), table.resolution_deg)
    power_dbm = session.setup.device.drive if plan.power is None else plan.power
    session.save("frequency", source.configure(SourceSettings(frequency_hz, power_dbm)).frequency_hz, "Hz")
    receiver = _Receiver(analyzer, frequency_hz, plan)
    add = session.table("angle", angle="deg", level="dBm", time="s")
    # Tune where the beam most likely is: as near 0° as the scan goes.
    table.move_to(min(angles, key=lambda angle: abs(math.remainder(angle, 360))))
    with source.rf_on():
        if not receiver.tune():
            session.warn("No carrier was found before the scan, so the analyser stays at the nominal frequency.")
        for angle in session.track(angles, "Turning the antenna"):
            reached = table.move_to(angle)
            session.clock.sleep(plan.settle)
            add(angle=reached, level=receiver.level_dbm(), time=session.time_s)
    session.save("noise_floor", receiver.level_dbm(), "dBm", description="The level with RF off")


def scan_angles(plan: Parameters, travel: tuple[float, float], resolution_deg: float) -> list[float]:
    """Return the table's own angle for each step, or refuse before anything moves."""
    low, high = travel
    if plan.step < resolution_deg:
        raise InputError(f"step is {plan.step:g}°, but the turntable cannot resolve less than {resolution_deg:g}°")
    start = max(low, min(-180, high - 360)) if plan.start is None else plan.start
    stop = min(high, start + 360) if plan.stop is None else plan.stop
    span = stop - start if stop >= start else (stop - start) % 360
    if not 2 * plan.step <= span <= 360:
        raise InputError(f"a scan from {start:g}° to {stop:g}° must cover from two steps of {plan.step:g}° to one turn")
    wanted = np.round(start + plan.step * np.arange(math.floor(span / plan.step + 1e-9) + 1), 9)
    turns = (0, -360, 360, -720, 720)
    for turn in turns:
        if low <= wanted[0] + turn and wanted[-1] + turn <= high:
            return [float(angle + turn) for angle in wanted]
    angles = []
    for angle in wanted:
        if not (reachable := [float(angle + turn) for turn in turns if low <= angle + turn <= high]):
            raise InputError(f"the scan passes {angle:g}°, outside the turntable's travel of {low:g}° to {high:g}°")
        angles.append(reachable[0])
    return angles


class _Receiver:
    """The analyser as a level meter in zero span, which adds attenuation rather than be overloaded."""

    def __init__(self, analyzer: SpectrumAnalyzer, frequency_hz: float, plan: Parameters) -> None:
        self._analyzer = analyzer
        self._settings = analyzer.configure(
            AnalyzerSettings(
                frequency_hz,
                span_hz=0.0,
                rbw_hz=plan.rbw,
                points=analyzer.nearest_points(101),
                attenuation_db=_ATTENUATION_STEP_DB,
                detector="rms",
                sweep_time_s=plan.dwell,
            )
        )

    def tune(self) -> bool:
        """Centre on the carrier, which is a little off where source and analyser share no reference."""
        span_hz = 20 * (self._settings.rbw_hz or 0.0)
        points = self._analyzer.nearest_points(401)
        self._analyzer.configure(replace(self._settings, span_hz=span_hz, points=points, sweep_time_s=None))
        trace = self._analyzer.trace()
        found = bool(trace.power_dbm.max() > np.percentile(trace.power_dbm, 25) + 20)
        if found:
            self._settings = replace(self._settings, centre_hz=float(round(trace.x[trace.power_dbm.argmax()])))
        self._analyzer.configure(self._settings)
        return found

    def level_dbm(self) -> float:
        while self._too_strong(trace := self._analyzer.trace()):
            attenuation_db = (self._settings.attenuation_db or 0.0) + _ATTENUATION_STEP_DB
            if attenuation_db > _MOST_ATTENUATION_DB:
                raise MeasurementError("the analyser is overloaded even with all its attenuation; lower --power")
            # On some analysers the reference level sets the IF gain, so it must rise too.
            reference_dbm = min(attenuation_db - _ATTENUATION_STEP_DB, self._analyzer.limits["reference_dbm"][1])
            raised = replace(self._settings, attenuation_db=attenuation_db, reference_dbm=reference_dbm)
            self._settings = self._analyzer.configure(raised)
        return float(10 * np.log10(np.mean(10 ** (trace.power_dbm / 10))))

    def _too_strong(self, trace: Trace) -> bool:
        """Judge by the level too: not every analyser has an overload flag, and a flag comes only in compression."""
        mixer_dbm = trace.power_dbm.max() - (self._settings.attenuation_db or 0.0)
        return bool(trace.overload or mixer_dbm > self._analyzer.compression_dbm - _BELOW_COMPRESSION_DB)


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
    if setup.range.distance and setup.range.aperture:
        far_m = far_field_distance_m(setup.range.aperture, float(run.raw["frequency"]))
        if setup.range.distance < far_m:
            warnings.append(
                f"The range is {format_quantity(setup.range.distance, 'm')} long, but the far field begins at "
                f"{format_quantity(far_m, 'm', 3)}: nulls are filled in and sidelobes raised."
            )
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
    acquire=_acquire,
    analyse=_analyse,
    plots=_plots,
)
