"""The spectrum of a steady signal: its peaks, harmonics, spurs, channel power, AM and phase noise."""

import math
from dataclasses import replace
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from labkit.analysis import paths
from labkit.analysis.signal.spectrum import Sweep
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.instruments import AnalyzerSettings
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Array, Findings
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Hertz, Ratio

from ._signal import spectrum_am as am
from ._signal import spectrum_carrier as carriers
from ._signal import spectrum_channel as channel
from ._signal import spectrum_lines as lines
from ._signal import spectrum_phase_noise as phase_noise
from ._signal.analyzer import Receiver, saved
from ._signal.spectrum_carrier import Sheet, hertz
from ._signal.spectrum_trace import trace_arrays, trace_plot

Measurement = Literal["harmonics", "spurs", "channel", "am", "phase-noise"]

_USUAL_SPAN_HZ = 100e6
_PULSED_S = 2.0
_SLOWER_S = (12.0, 60.0)
_LONGEST_S = 600.0
_LOBE = 0.25  # of the highest power
_PULSED = "The signal is pulsed, so what an analyser reads depends on its filter. Run pulse-spectrum or peak-power."


def _names(value: object) -> object:
    if not isinstance(value, str):
        return value
    return [name for name in value.replace(",", " ").split() if name != "none"]


class Parameters(Schema):
    frequency: Hertz | None = Field(default=None, gt=0)
    """About where the signal is; by default the bench file's device.frequency, or else the whole band is searched."""
    span: Hertz | None = Field(default=None, ge=1e3)
    """The width of the trace, and of the search for spurs; by default 100 MHz, or less for a low carrier."""
    rbw: Hertz | None = Field(default=None, ge=10)
    """The trace's resolution bandwidth, rounded down to 1 or 3 times a power of ten; by default span / 1000."""
    measure: Annotated[tuple[Measurement, ...], BeforeValidator(_names)] = get_args(Measurement)
    """What to measure besides the peaks: any of harmonics, spurs, channel, am and phase-noise; or none."""
    harmonics: int = Field(default=3, ge=2, le=20)
    """The highest harmonic."""
    spurs: int = Field(default=5, ge=1, le=100)
    """The most spurs to measure, strongest first."""
    channel: Hertz | None = Field(default=None, ge=1e3)
    """The width of the channel, round the carrier; by default one that holds the signal."""
    occupied: Ratio = Field(default=0.99, ge=0.5, le=0.999)
    """The share of the power in the occupied bandwidth."""
    offset_start: Hertz | None = Field(default=None, ge=100)
    """The first offset for phase noise; by default 1 kHz, or the first decade that carrier and analyser allow."""
    offset_stop: Hertz = Field(default=1e6, gt=0, le=100e6)
    """The last offset for phase noise."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.offset_stop < 2 * (self.offset_start or 1e3):
            raise ValueError("offset_stop must be at least twice offset_start")
        if self.span and self.rbw and self.rbw > self.span / 30:
            raise ValueError("rbw must be at most a thirtieth of span, or no noise is seen beside the signal")
        return self


def needs(plan: Parameters, setup: Setup) -> list[str]:
    if setup.device.driven_by and not (plan.frequency or setup.device.frequency):
        raise InputError("the source needs a frequency: state device.frequency in the bench file, or give `frequency`")
    return ["analyzer", *setup.device.driven_by]


def acquire(plan: Parameters, session: Session) -> None:
    expected_hz = plan.frequency or session.setup.device.frequency
    if expected_hz:
        paths.check_band(session.setup, "analyzer", [expected_hz])
    receiver = Receiver(session)
    if expected_hz:  # what cannot be done is refused before RF goes on
        _overview(plan, receiver, expected_hz, pulsed=False)
    with session.device_on(expected_hz):
        found = receiver.find(expected_hz, plan.span if plan.span and expected_hz else None)
        pulsed = found.pulsed or session.setup.device.pulsed
        session.note("pulsed", pulsed)
        centre = expected_hz if plan.span and expected_hz else found.frequency_hz
        settings = _overview(plan, receiver, centre, pulsed=pulsed)
        overview = receiver.take(settings)
        for time_s in _SLOWER_S:
            if pulsed and _has_gaps(overview) and time_s > overview.sweep_time_s:
                overview = receiver.take(replace(settings, sweep_time_s=time_s))
        receiver.save("trace", overview)
        if pulsed:
            return
        carrier = carriers.acquire(receiver, overview)
        if "harmonics" in plan.measure:
            lines.acquire_harmonics(session, receiver, carrier, plan.harmonics)
        if "spurs" in plan.measure:
            lines.acquire_spurs(session, receiver, carrier, overview, plan.spurs)
        if "channel" in plan.measure:
            channel.acquire(receiver, carrier, overview, plan.channel, plan.occupied)
        if "am" in plan.measure:
            am.acquire(receiver, carrier, carrier.frequency_hz / 10)
        if "phase-noise" in plan.measure:
            phase_noise.acquire(session, receiver, carrier, plan.offset_start, plan.offset_stop)


def _overview(plan: Parameters, receiver: Receiver, centre: float, *, pulsed: bool) -> AnalyzerSettings:
    usual_hz = max(min(_USUAL_SPAN_HZ, centre / 5), 30 * (plan.rbw or 0.0))
    centre, span_hz = receiver.window(centre, plan.span or usual_hz)
    rbw_hz = receiver.rbw_hz(plan.rbw or max(span_hz / 1000, min(span_hz / 30, carriers.FINEST_RBW_HZ)))
    if (time_s := math.ceil(max(3 * span_hz / rbw_hz**2, _PULSED_S if pulsed else 1.0))) > _LONGEST_S:
        raise InputError(
            f"a sweep of {hertz(span_hz)} with a filter of {hertz(rbw_hz)} would take {time_s} s: "
            "narrow `span` or widen `rbw`"
        )
    return AnalyzerSettings(centre, span_hz, rbw_hz, sweep_time_s=float(time_s))


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    overview = saved(run, "trace")
    if run.meta["notes"]["pulsed"]:
        sheet = _pulsed(setup, run, overview)
    else:
        sheet = carriers.analyse(setup, run)
        _tabulate(sheet, overview)
        if "harmonics" in plan.measure:
            lines.analyse_harmonics(sheet, plan.harmonics)
        if "spurs" in plan.measure:
            lines.analyse_spurs(sheet, plan.spurs)
        if "channel" in plan.measure:
            channel.analyse(sheet, plan.occupied)
        if "am" in plan.measure:
            am.analyse(sheet)
        if "phase-noise" in plan.measure:
            phase_noise.analyse(sheet, plan.offset_stop)
    return Findings(sheet.results, sheet.arrays, sheet.warnings)


def _has_gaps(overview: Sweep) -> bool:
    """Whether a point beside the highest had no pulse in it."""
    top = int(overview.level_dbm.argmax())
    return bool(np.ptp(overview.level_dbm[max(top - 1, 0) : top + 2]) > 20)


def _pulsed(setup: Setup, run: Run, overview: Sweep) -> Sheet:
    """Give the middle of the main lobe, and no level."""
    weights = np.maximum(overview.power_mw / overview.power_mw.max() - _LOBE, 0.0)
    sheet = Sheet(setup, run, float(np.average(overview.x, weights=weights)))
    lobe_hz = np.ptp(overview.x[weights > 0])
    frequency = sheet.frequency(overview, sheet.carrier_hz)
    frequency += sheet.budget.rectangular("width of the main lobe", 0.0, lobe_hz / 10, unit="Hz")
    if _has_gaps(overview):
        sheet.absent("peak_frequency", "Hz", "Middle of the main lobe", "The trace has gaps between pulses or lines.")
    else:
        sheet.add("peak_frequency", frequency, "Hz", "Middle of the main lobe")
    sheet.absent("peak_level", "dBm", "Level of the strongest signal", _PULSED)
    sheet.warnings.append(_PULSED)
    return sheet


def _tabulate(sheet: Sheet, overview: Sweep) -> None:
    """Refer the trace and its peaks to the device's port, where the path's loss is stated."""
    known = paths.known(sheet.setup, "analyzer", overview.x)
    level_dbm = np.full(overview.x.size, np.nan)
    path = sheet.setup.paths.get("analyzer", [])
    correction_db = sheet.to_port_db.x - paths.loss_db(path, sheet.carrier_hz)  # for reflections that are known
    level_dbm[known] = overview.level_dbm[known] + paths.loss_db(path, overview.x[known]) + correction_db
    points = [peak.point for peak in lines.peaks(overview)]
    level = Array(level_dbm, "dBm", ("frequency",), "The trace at the device's port, by the peak detector")
    sheet.arrays |= trace_arrays(overview.x, level, points)


def plots(run: Run) -> list[Plot]:
    sweep, frequency = saved(run, "trace"), Axis("Frequency", "Hz")
    label = f"RBW {hertz(sweep.rbw_hz)}, peak detector"
    if run.meta["notes"]["pulsed"]:
        curve = Curve(label, sweep.x, sweep.level_dbm)
        return [LinePlot("Spectrum of the pulses", frequency, Axis("Reading at the analyser", "dBm"), [curve])]
    level, curve = Axis("Level at the device's port", "dBm"), Curve(label, sweep.x, run.arrays["level"])
    return [
        trace_plot(run, level, [curve]),
        *lines.plots(run),
        *(channel.plots(run) if "channel_power" in run.results else []),
        *(am.plots(run) if "am_rate" in run.results else []),
        *phase_noise.plots(run),
    ]


procedure = Procedure(
    name="spectrum",
    summary="Peaks, harmonics, spurs, channel power, AM and phase noise of a steady signal",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=plots,
)
