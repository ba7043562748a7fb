"""Peak power of a pulsed signal: from its duty cycle, by substituting CW for it, or from its spectrum."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from labkit.analysis import paths
from labkit.analysis.budget import Budget, Uncertain
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.plots import Curve, Mark, Plot
from labkit.results import Findings, Result
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Hertz, Ratio, Seconds, format_quantity

from ._signal.detector import PulseFinder
from ._signal.envelope import Detected, capture_pulses, detected, envelope_plots
from ._signal.meter import Meter, Readings, require_mount
from ._signal.peak_comparison import METHODS, compared, peak_result
from ._signal.pulse_traces import pulse_figures, spectrum_plots, take_pulse_spectrum
from ._signal.substitution import substitute, substituted_power

_DROOPING = 0.02


class Parameters(Schema):
    method: Literal["duty-cycle", "substitution", "spectrum", "all"] = "duty-cycle"
    """How to find the peak power. 'all' compares every method that the bench has the instruments for."""
    frequency: Hertz | None = Field(default=None, gt=0)
    """The carrier's frequency; by default the bench file's device.frequency."""
    readings: int = Field(default=10, ge=2, le=10_000)
    """How many readings of the power meter to take."""
    averages: int = Field(default=16, ge=1)
    """The length of the meter's filter for each reading."""
    settle: Seconds = Field(default=60.0, ge=0, le=3600)
    """The longest wait for the power meter to settle."""
    captures: int = Field(default=8, ge=2, le=1000)
    """How many pulses the scope captures for the shape."""
    longest_period: Seconds = Field(default=0.1, gt=0, le=10)
    """The longest time between pulses to allow for."""
    measure_law: bool = True
    """Measure the detector's law with the bench's source, if it has one and detector.law is not stated."""
    cw_level: Literal["mount", "source"] | None = None
    """Whose word to take for the substituted level; by default the mount's, if the bench has a power meter."""
    duty_cycle: Ratio | None = Field(default=None, gt=0, lt=1)
    """The duty cycle, such as 0.001 or '0.1 %', if it is known. Only substitution then uses a scope."""
    duty_cycle_tolerance: Ratio | None = Field(default=None, ge=0, lt=1)
    """The limit of error of the stated duty cycle, as a fraction of it."""

    @model_validator(mode="after")
    def _each_has_its_use(self) -> Self:
        if self.duty_cycle_tolerance is not None and self.duty_cycle is None:
            raise ValueError("duty_cycle_tolerance needs a duty_cycle")
        if self.duty_cycle and self.method in ("substitution", "spectrum"):
            raise ValueError(f"the {self.method} method has no use for a duty_cycle: leave it out, or use method 'all'")
        if self.cw_level and self.method in ("duty-cycle", "spectrum"):
            raise ValueError("cw_level is for the method 'substitution' or 'all'")
        return self


class _Work:
    """What a plan comes to on a bench."""

    def __init__(self, plan: Parameters, setup: Setup) -> None:
        has = setup.instruments.keys()
        by_mount = plan.cw_level == "mount" or (plan.cw_level is None and "power-meter" in has)
        wanted = {
            "duty-cycle": ["power-meter", *([] if plan.duty_cycle else ["scope"])],
            "substitution": ["scope", "source", *(["power-meter"] if by_mount else [])],
            "spectrum": ["analyzer"],
        }
        self.lacking = {method: [name for name in names if name not in has] for method, names in wanted.items()}
        self.methods = [m for m in wanted if plan.method == m or (plan.method == "all" and not self.lacking[m])]
        self.scope = any("scope" in wanted[method] for method in self.methods)
        law_wanted = plan.measure_law and setup.detector.law is None and "source" in has
        self.source = "substitution" in self.methods or (self.scope and law_wanted)
        self.mount_reads_source = "substitution" in self.methods and by_mount
        names = [name for method in self.methods for name in wanted[method]]
        names += ["source"] * self.source + setup.device.driven_by
        self.instruments = list(dict.fromkeys(names))
        self.frequency_hz = plan.frequency or setup.device.frequency or 0.0


def needs(plan: Parameters, setup: Setup) -> list[str]:
    work = _Work(plan, setup)
    if plan.method == "all" and len(work.methods) < 2:
        lacks = "; ".join(f"{method} needs {' and '.join(names)}" for method, names in work.lacking.items() if names)
        raise InputError(f"method 'all' compares two methods or more, but the bench lacks instruments: {lacks}")
    if set(work.instruments) <= setup.instruments.keys():  # if not, that is the first thing to say
        if "power-meter" in work.instruments:
            require_mount("peak-power", setup)
        if not work.frequency_hz:
            raise InputError("peak-power needs the carrier's frequency: state device.frequency in the bench file")
    return work.instruments


def acquire(plan: Parameters, session: Session) -> None:
    setup, work = session.setup, _Work(plan, session.setup)
    frequency_hz, methods = work.frequency_hz, work.methods
    for method, name in zip(METHODS, ("power-meter", "scope", "analyzer"), strict=True):
        if method in methods:
            paths.check_band(setup, name, frequency_hz, setup.mount if name == "power-meter" else None)
    with_source = work.source
    if with_source:
        low_hz, high_hz = session.source.frequency_limits_hz()
        if not (with_source := low_hz <= frequency_hz <= high_hz):
            with _optional(session, "substitution", plan.method != "substitution"):
                raise MeasurementError(f"the source does not reach {format_quantity(frequency_hz, 'Hz')}")
    meter = Meter(session, frequency_hz, plan.averages, plan.settle) if "power-meter" in work.instruments else None
    average = meter if "duty-cycle" in methods else None
    if average:
        average.zero()
    else:
        session.device_off()
    finder = PulseFinder(session.scope, setup.detector, plan.longest_period) if work.scope else None

    levels_v = None
    with session.device_on(frequency_hz):
        if average:
            average.measure(plan.readings, point=0)
        if finder:
            levels_v = capture_pulses(session, finder, plan.captures, train=bool(average and not plan.duty_cycle))
        if "spectrum" in methods:
            with _optional(session, "spectrum", plan.method == "all"):
                take_pulse_spectrum(session, frequency_hz, longest_period_s=plan.longest_period)
    if average:
        average.check_zero()
    if finder and levels_v and with_source:
        with _optional(session, "substitution", plan.method != "substitution"):
            reader = meter if work.mount_reads_source else None
            substitute(session, finder, frequency_hz, *levels_v, reader, plan.readings)


@contextmanager
def _optional(session: Session, part: str, optional: bool) -> Iterator[None]:
    """Let the run go on without a part that is refused, and keep the reason for the analysis."""
    try:
        yield
    except MeasurementError as refusal:
        if not optional:
            raise
        session.note(f"{part}_refused", str(refusal))


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    budget, work, notes = Budget(), _Work(plan, setup), run.meta["notes"]
    warnings: list[str] = []
    absent = {method: f"the bench has no {' or '.join(names)}" for method, names in work.lacking.items() if names}
    absent |= {method: notes[f"{method}_refused"] for method in METHODS if f"{method}_refused" in notes}
    if "substitution_refused" in notes and plan.method != "all":
        warnings.append(f"The detector's law was not measured, and is bounded in the budget: {absent['substitution']}")
    seen = detected(budget, setup, run, warnings) if work.scope else None
    readings = Readings(setup, run, warnings) if "reading_power" in run.raw else None

    peaks: dict[str, Uncertain] = {}
    others: dict[str, Result] = {}
    for method in (method for method in work.methods if method not in absent):
        try:
            if method == "duty-cycle":
                assert readings
                peaks[method] = _by_duty_cycle(budget, plan, setup, readings, seen, others, warnings)
            elif method == "substitution":
                assert seen
                reader = readings if work.mount_reads_source else None
                peaks[method] = substituted_power(budget, setup, run, work.frequency_hz, seen.shape.top, reader)
            else:
                peaks[method] = _from_spectrum(budget, setup, run, seen, others, warnings)
        except MeasurementError as refusal:
            if plan.method != "all" or method == "duty-cycle":
                raise
            absent[method] = str(refusal)
    if not peaks:
        raise MeasurementError("no method gave a peak power: " + "; ".join(f"{m}: {why}" for m, why in absent.items()))

    method, peak = next(iter(peaks.items()))
    results = {"peak_power": peak_result(budget, setup, method, peak, "Pulse-top power at the device's port")}
    highest = "Highest power, with any overshoot"
    if seen:
        results["highest_power"] = budget.result(peak * seen.shape.highest, "W", highest)
        others |= seen.results(budget)
    else:
        why = "No scope has seen the pulses."
        results["highest_power"] = Result(None, "W", description=highest, note=why)
        others.setdefault("pulse_width", Result(None, "s", description="Pulse width at half power", note=why))
        others.setdefault("prf", Result(None, "Hz", description="Pulse repetition frequency", note=why))
    if plan.method == "all":
        results |= compared(budget, setup, peaks, absent, warnings)
    return Findings(results | others, warnings=warnings)


def _by_duty_cycle(
    budget: Budget,
    plan: Parameters,
    setup: Setup,
    readings: Readings,
    seen: Detected | None,
    others: dict[str, Result],
    warnings: list[str],
) -> Uncertain:
    average = readings.at_device(budget)
    if plan.duty_cycle:
        duty = plan.duty_cycle * budget.rectangular("stated duty cycle", 1.0, plan.duty_cycle_tolerance)
        if not (seen or setup.device.pulsed):
            warnings.append("The bench file does not say device.pulsed = true, and no scope has seen any pulses.")
    else:
        assert seen
        duty = seen.shape.width / seen.period
    shape = seen.shape.width / seen.shape.equivalent_width if seen else budget.rectangular("pulse shape", 1.0, None)
    if (at_sensor_w := readings.mean_w() / duty.x) > readings.pulse_limit_w:
        warnings.append(
            f"The pulses reach {format_quantity(at_sensor_w, 'W', 3)} at a diode sensor that gives a true average "
            f"only up to {format_quantity(readings.pulse_limit_w, 'W', 3)}. The powers may be far out, which is not "
            "in the budget. Add attenuation, or use a thermal sensor."
        )
    others["average_power"] = budget.result(average, "W", "Average power at the device's port", readings.note)
    others["plain_peak_power"] = budget.result(average / duty, "W", "Average power over duty cycle, with no correction")
    if plan.duty_cycle:
        others["duty_cycle"] = budget.result(duty, "", "Duty cycle", "As stated.")
    return average / duty * shape


def _from_spectrum(
    budget: Budget, setup: Setup, run: Run, seen: Detected | None, others: dict[str, Result], warnings: list[str]
) -> Uncertain:
    figures = pulse_figures(budget, setup, run, warnings)
    others["prf"] = budget.result(figures.prf, "Hz", "Pulse repetition frequency")
    # Droop and a slight chirp fill the nulls alike. The energy under the spectrum is the same for both.
    if seen is None:
        others["pulse_width"] = budget.result(figures.width, "s", "Pulse width at half amplitude")
        if figures.spectrum.droop_or_chirp:
            warnings.append(
                "The spectrum's nulls are filled, and droop and slight FM explain that equally well. The budget's "
                "'pulse shape' spans both. Method 'all' tells them apart with a scope."
            )
    elif seen.shape.droop is not None and abs(seen.shape.droop.x) > _DROOPING:
        return figures.average_power / (figures.prf * seen.shape.equivalent_width * seen.clock)
    return figures.peak_power


def plots(run: Run) -> list[Plot]:
    setup = Setup.model_validate(run.meta["setup"])
    shown: list[Plot] = []
    if "pulse_voltage" in run.raw:
        shown += envelope_plots(setup, run)
    if "reading_power" in run.raw:
        readings = Readings(setup, run)
        for point in readings.points:
            own, title = readings.point == point, f"Power meter readings of the {'CW source' if point else 'pulses'}"
            curve = Curve("Reading", readings.time_s[own], readings.power_w[own])
            mean = Mark("Mean", y=readings.mean_w(point))
            shown.append(replace(readings.plot(), title=title, curves=[curve], marks=[mean]))
    spectrum = run.results.get("peak_power_spectrum")
    if run.meta["parameters"].get("method") == "spectrum" or (spectrum and spectrum.value):
        shown += spectrum_plots(run)
    return shown


procedure = Procedure(
    name="peak-power",
    summary="Peak power of a pulsed signal: from its duty cycle, by substitution or from its spectrum",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=plots,
)
