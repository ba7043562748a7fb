"""Peak power of a pulsed signal: its average power over its duty cycle."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis import power
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.pulse import EXPONENTS, Envelope, find_pulse, pulse_period, pulse_width, shape_error
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.instruments import MeterSettings
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Findings, Result
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Hertz, Ratio, Seconds, format_quantity

from ._detector import PulseFinder

_SHAPE_WARNING = 0.03
_DRIFT_WARNING = 0.005
_NOMINAL_WARNING = 0.2
_PLOTTED_PERIODS = 10
_PLOTTED_BINS = 1000


class Parameters(Schema):
    frequency: Hertz | None = Field(default=None, gt=0)
    """The carrier's frequency; by default the bench file's device.frequency."""
    readings: int = Field(default=10, ge=2, le=10_000)
    """How many readings of average power to take."""
    averages: int = Field(default=16, ge=1)
    """The length of the meter's filter for each reading."""
    settle: Seconds = Field(default=10.0, ge=0, le=3600)
    """How long the mount is left to settle after RF goes off, and after it comes on."""
    captures: int = Field(default=8, ge=2, le=1000)
    """How many pulses the scope captures for the width."""
    longest_period: Seconds = Field(default=0.1, gt=0, le=10)
    """The longest time between pulses that the scope allows for."""
    duty_cycle: Ratio | None = Field(default=None, gt=0, lt=1)
    """The duty cycle, such as 0.001 or '0.1 %', if it is known. No scope is then used."""
    duty_cycle_tolerance: Ratio | None = Field(default=None, ge=0, lt=1)
    """The limit of error of the stated duty cycle, as a fraction of it."""

    @model_validator(mode="after")
    def _tolerance_has_its_value(self) -> Self:
        if self.duty_cycle_tolerance is not None and self.duty_cycle is None:
            raise ValueError("duty_cycle_tolerance needs a duty_cycle")
        return self


def needs(plan: Parameters, setup: Setup) -> list[str]:
    if "power-meter" in setup.instruments:  # if not, that is the first thing to say
        if setup.mount is None:
            raise InputError("peak-power needs mount.calibration_factor in the bench file: see the mount's label")
        if not (plan.frequency or setup.device.frequency):
            raise InputError("peak-power needs the carrier's frequency: state device.frequency in the bench file")
    return ["power-meter", *([] if plan.duty_cycle else ["scope"]), *setup.device.driven_by]


def acquire(plan: Parameters, session: Session) -> None:
    frequency_hz = plan.frequency or session.setup.device.frequency
    assert frequency_hz is not None
    meter = session.power_meter
    meter.configure(MeterSettings(frequency_hz, plan.averages))
    session.save("meter_range", meter.power_limits_w, "W", ["limit"], "The mount's floor and ceiling")
    session.note("meter_corrects_itself", meter.corrects_itself)
    if np.isfinite(meter.pulse_limit_w):
        session.note("meter_pulse_limit_w", meter.pulse_limit_w)

    session.device_off()
    session.clock.sleep(plan.settle)
    meter.zero()
    finder = None if plan.duty_cycle else PulseFinder(session.scope, session.setup.detector, plan.longest_period)

    with session.device_on(frequency_hz):
        # An overloaded mount is not left to settle.
        first_w = meter.read_w()
        session.save("first_reading", first_w, "W", description="Taken before the mount had settled")
        power.check_not_over(first_w, meter.power_limits_w)
        session.clock.sleep(plan.settle)
        add = session.table("reading", reading_time="s", indicated_power="W")
        readings_w = []
        for _ in session.track(range(plan.readings), "Reading average power"):
            readings_w.append(meter.read_w())
            add(reading_time=session.time_s, indicated_power=readings_w[-1])
            power.check_not_over(readings_w[-1], meter.power_limits_w)
        power.check_level(readings_w, meter.power_limits_w)
        if finder:
            _capture_pulses(plan, session, finder)


def _capture_pulses(plan: Parameters, session: Session, finder: PulseFinder) -> None:
    found = finder.find()
    session.save("polarity", finder.sign, "", description="The sign of the detector's pulses")
    add = session.table("capture", pulse_time=("s", "sample"), pulse_voltage=("V", "sample"))
    for _ in session.track(range(plan.captures), "Capturing pulses"):
        wave = finder.pulse()
        add(pulse_time=wave.time_s, pulse_voltage=wave.volts)
    time_s, volts = finder.train(found)
    session.save("train_time", time_s, "s", ["train_time"])
    session.save("train_voltage", volts, "V", ["train_time"])


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    budget = Budget()
    warnings: list[str] = []
    average = _average_power(budget, setup, run, warnings)
    if plan.duty_cycle:
        tolerance = plan.duty_cycle_tolerance
        duty = plan.duty_cycle * budget.rectangular("stated duty cycle", 1.0, tolerance)
        shape = budget.rectangular("pulse shape", 1.0, None)
        why = "Not measured, as the duty cycle was stated."
        timing = {
            "pulse_width": Result(None, "s", description="Pulse width at half power", note=why),
            "prf": Result(None, "Hz", description="Pulse repetition frequency", note=why),
        }
        if not setup.device.pulsed:
            warnings.append("The bench file does not say device.pulsed = true, and no scope has seen any pulses.")
    else:
        width, period, shape = _timing(budget, setup, run, warnings)
        duty = width / period  # the scope's clock cancels
        clock = budget.rectangular("scope's timebase", 1.0, setup.detector.timebase_tolerance)
        timing = {
            "pulse_width": budget.result(width * clock, "s", "Pulse width at half power"),
            "prf": budget.result(1 / (period * clock), "Hz", "Pulse repetition frequency"),
        }
    at_sensor_w = float(run.raw["indicated_power"].mean()) / duty.x
    if at_sensor_w > (limit_w := run.meta["notes"].get("meter_pulse_limit_w", np.inf)):
        warnings.append(
            f"The pulses reach {format_quantity(at_sensor_w, 'W', 3)} at a diode sensor that gives a true average "
            f"only up to {format_quantity(limit_w, 'W', 3)}. The powers may be far out, which is not in the budget. "
            "Add attenuation, or use a thermal sensor."
        )
    note = "" if setup.paths.get("power-meter") else "With no paths.power-meter, the mount is taken to be on the port."
    results = {
        "peak_power": budget.result(average / duty * shape, "W", "Peak power at the device's port", note),
        "average_power": budget.result(average, "W", "Average power at the device's port", note),
        **timing,
        "duty_cycle": budget.result(duty, "", "Duty cycle", "As stated." if plan.duty_cycle else ""),
    }
    return Findings(results, warnings=warnings)


def _average_power(budget: Budget, setup: Setup, run: Run, warnings: list[str]) -> Uncertain:
    mount, path = setup.mount, setup.paths.get("power-meter", [])
    assert mount is not None
    readings_w = run.raw["indicated_power"]
    power.check_level(readings_w, run.raw["meter_range"].tolist())
    if abs(change := power.drift(readings_w) / readings_w.mean()) > _DRIFT_WARNING:
        warnings.append(f"The power moved by {100 * change:+.1f} % during the readings. Let it settle for longer.")
    factor = mount.calibration_factor
    if run.meta["notes"]["meter_corrects_itself"] and factor != 1:
        warnings.append("The sensor applies its own calibration factor, so mount.calibration_factor was not applied.")
        factor = 1.0
    return (
        power.indicated_power(budget, readings_w, mount.meter_tolerance, mount.zero_tolerance)
        / budget.expanded("mount's calibration factor", factor, mount.uncertainty)
        * power.path_loss(budget, path)
        * power.mismatch(budget, setup.device.swr, path, mount.swr)
    )


def _timing(budget: Budget, setup: Setup, run: Run, warnings: list[str]) -> tuple[Uncertain, Uncertain, Uncertain]:
    """Return the width, the period, and the factor for a pulse that is not a rectangle."""
    pulses, law = _pulses(run), setup.detector.law
    width = pulse_width(budget, pulses, law)
    height = (run.raw["train_voltage"] - pulses[0].base_v) / (pulses[0].top_v - pulses[0].base_v)
    period = pulse_period(budget, run.raw["train_time"], height, pulses[0].width_s())
    if (error := shape_error(pulses, law)) > _SHAPE_WARNING:
        warnings.append(
            f"The pulse is not rectangular, which may put the peak power out by {100 * error:.0f} %. "
            "That is in the budget, and is not corrected."
        )
    if (found := "positive" if run.raw["polarity"] > 0 else "negative") != setup.detector.polarity:
        warnings.append(f"The detector's pulses are {found}, but detector.polarity is {setup.detector.polarity}.")
    for name, measured in (("pulse_width", width.x), ("pulse_period", period.x)):
        if (nominal := getattr(setup.device, name)) and abs(measured / nominal - 1) > _NOMINAL_WARNING:
            warnings.append(
                f"The scope measured {format_quantity(measured, 's', 4)}, "
                f"but device.{name} is {format_quantity(nominal, 's')}."
            )
    return width, period, budget.rectangular("pulse shape", 1.0, error)


def _pulses(run: Run) -> list[Envelope]:
    sign = float(run.raw["polarity"])
    captures = zip(run.raw["pulse_time"], run.raw["pulse_voltage"], strict=True)
    pulses = [pulse for time_s, volts in captures if (pulse := find_pulse(time_s, volts, sign))]
    if len(pulses) < len(run.raw["pulse_time"]):
        raise MeasurementError("some captures hold no whole pulse clear of the noise: the pulses are weak or unsteady")
    return pulses


def plots(run: Run) -> list[Plot]:
    readings_w = run.raw["indicated_power"]
    readings = LinePlot(
        "Power meter readings",
        Axis("Time", "s"),
        Axis("Indicated power", "W"),
        [Curve("Reading", run.raw["reading_time"], readings_w)],
        [Mark("Mean", y=float(readings_w.mean()))],
    )
    return [_pulse_plot(run), _train_plot(run), readings] if "train_voltage" in run.raw else [readings]


def _pulse_plot(run: Run) -> Plot:
    pulse = _pulses(run)[0]
    level = float(np.mean([0.5 ** (1 / n) for n in EXPONENTS[run.meta["setup"]["detector"].get("law")]]))
    start_s, end_s = pulse.time_s[pulse.height > level][[0, -1]].tolist()
    level_v = pulse.base_v + level * (pulse.top_v - pulse.base_v)
    width = format_quantity(run.results["pulse_width"].value or 0.0, "s", 4)
    return LinePlot(
        "Detected pulse",
        Axis("Time from the trigger", "s"),
        Axis("Detector voltage", "V"),
        [Curve("Pulse", run.raw["pulse_time"][0], run.raw["pulse_voltage"][0])],
        [Mark("Half power", start_s, level_v), Mark(f"Width {width}", end_s, level_v)],
    )


def _train_plot(run: Run) -> Plot:
    time_s, volts = run.raw["train_time"], run.raw["train_voltage"]
    period_s = 1 / (run.results["prf"].value or np.inf)
    shown = np.flatnonzero((time_s > -period_s / 2) & (time_s < (_PLOTTED_PERIODS - 0.5) * period_s))
    # Each bin keeps its ends and its extremes, so that thinning loses no pulse.
    bins = np.array_split(shown, min(_PLOTTED_BINS, shown.size))
    kept = np.unique([(b[0], b[volts[b].argmin()], b[volts[b].argmax()], b[-1]) for b in bins])
    return LinePlot(
        "Pulse train",
        Axis("Time from the trigger", "s"),
        Axis("Detector voltage", "V"),
        [Curve("Pulses", time_s[kept], volts[kept])],
        [Mark(f"Period {format_quantity(period_s, 's', 4)}", x=period_s)],
    )


procedure = Procedure(
    name="peak-power",
    summary="Peak power of a pulsed signal, from its average power and duty cycle",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=plots,
)
