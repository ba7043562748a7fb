"""The detected envelope in a run: capturing it, its figures through the detector's law, and its plots."""

from dataclasses import dataclass

import numpy as np

from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal.detector_law import Law, stated_law
from labkit.analysis.signal.pulse import Envelope, Floats, find_pulse, pulse_period
from labkit.analysis.signal.pulse_shape import Shape, mean_pulse, pulse_shape, top_of
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import MeasurementError
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Result
from labkit.run import Session
from labkit.units import format_quantity

from .detector import PulseFinder
from .substitution import cw_law, law_plot

_NOMINAL_WARNING = 0.2
_SLOW_WARNING = 0.1
_PLOTTED_PERIODS = 10
_PLOTTED_BINS = 1000


def capture_pulses(session: Session, finder: PulseFinder, count: int, train: bool) -> tuple[float, float]:
    """Save `count` captures, and a train of pulses. Return the top's and the crest's voltage above the base."""
    found = finder.find()
    session.save("polarity", finder.sign, "", description="The sign of the detector's pulses")
    add, waves = session.table("capture", pulse_time=("s", "sample"), pulse_voltage=("V", "sample")), []
    for _ in session.track(range(count), "Capturing pulses"):
        waves.append(wave := finder.pulse())
        add(pulse_time=wave.time_s, pulse_voltage=wave.volts)
    time_s, volts = mean_pulse(_found([(wave.time_s, wave.volts) for wave in waves], finder.sign))
    if train:
        train_s, train_v = finder.train(found)
        session.save("train_time", train_s, "s", ["train_time"])
        session.save("train_voltage", train_v, "V", ["train_time"])
    return _top_v(time_s, volts), float(volts.max())


@dataclass(frozen=True)
class Detected:
    """What the scope saw. Times are by its clock, whose error cancels in their ratios."""

    shape: Shape
    period: Uncertain | None
    clock: Uncertain

    def results(self, budget: Budget) -> dict[str, Result]:
        shape, clock, results = self.shape, self.clock, {}
        results["pulse_width"] = budget.result(shape.width * clock, "s", "Pulse width at half power")
        if self.period is not None:
            results["prf"] = budget.result(1 / (self.period * clock), "Hz", "Pulse repetition frequency")
            results["pulse_period"] = budget.result(self.period * clock, "s", "Pulse period")
            results["duty_cycle"] = budget.result(shape.width / self.period, "", "Duty cycle, at half power")
        results["shape_factor"] = budget.result(
            shape.width / shape.equivalent_width, "", "Shape correction: top × width over the pulse's energy"
        )
        for name, edge in (("rise", shape.rise), ("fall", shape.fall)):
            description = f"{name.title()} time, between 10 and 90 % of the RF amplitude"
            results[f"{name}_time"] = budget.result(edge * clock, "s", description)
        for name, share in (("droop", shape.droop), ("overshoot", shape.overshoot)):
            description = f"{name.title()}, as a fraction of the top's RF amplitude"
            absent = Result(None, "", description=description, note="The pulse has no straight top.")
            results[name] = absent if share is None else budget.result(share, "", description)
        return results


def detected(budget: Budget, setup: Setup, run: Run, warnings: list[str]) -> Detected:
    """Return the envelope's figures, through the best law that the run has."""
    pulses, detector, period = _pulses(run), setup.detector, None
    shape = pulse_shape(budget, pulses, _law(setup, run, pulses), detector.rise_time)
    if "train_voltage" in run.raw:
        height = (run.raw["train_voltage"] - pulses[0].base_v) / (pulses[0].top_v - pulses[0].base_v)
        period = pulse_period(budget, run.raw["train_time"], height, pulses[0].width_s())
    if (found := "positive" if run.raw["polarity"] > 0 else "negative") != detector.polarity:
        warnings.append(f"The detector's pulses are {found}, but detector.polarity is {detector.polarity}.")
    if (detector.rise_time or 0.0) > _SLOW_WARNING * shape.width.x:
        warnings.append("The detector is slow for this pulse: the shape may be its own. Load it with 50 Ω.")
    # A nominal width may be meant at half power or at half amplitude, and slow edges set the two far apart.
    edges_s = (shape.rise.x + shape.fall.x) / 4
    for name, measured, slack_s in (("pulse_width", shape.width, edges_s), ("pulse_period", period, 0.0)):
        nominal = getattr(setup.device, name)
        if nominal and measured is not None and abs(measured.x - nominal) > _NOMINAL_WARNING * nominal + slack_s:
            warnings.append(
                f"The scope measured {format_quantity(measured.x, 's', 4)}, "
                f"but device.{name} is {format_quantity(nominal, 's')}."
            )
    return Detected(shape, period, budget.rectangular("scope's timebase", 1.0, detector.timebase_tolerance))


def envelope_plots(setup: Setup, run: Run) -> list[Plot]:
    """Return the pulse in watts at the device's port, the train, and the law if it was measured."""
    pulses = _pulses(run)
    law, (time_s, volts) = _law(setup, run, pulses), mean_pulse(pulses)
    top, peak = top_of(time_s, law.curve(volts)), run.results["peak_power"].value or 0.0
    power_w = law.curve(volts) / top * peak
    start_s, end_s = time_s[power_w > peak / 2][[0, -1]].tolist()
    width = format_quantity(run.results["pulse_width"].value or 0.0, "s", 4)
    marks = [Mark("Half power", start_s, peak / 2), Mark(f"Width {width}", end_s, peak / 2), Mark("Top", y=peak)]
    axes = Axis("Time from the trigger", "s"), Axis("Power at the device's port", "W")
    plots: list[Plot] = [LinePlot("The pulse", *axes, [Curve("Mean of the captures", time_s, power_w)], marks)]
    if "train_voltage" in run.raw:
        plots.append(_train_plot(run))
    if _has_law(run):
        plots.append(law_plot(run, law, top))
    return plots


def _has_law(run: Run) -> bool:
    return "cw_level" in run.raw and "substitution_refused" not in run.meta["notes"]


def _law(setup: Setup, run: Run, pulses: list[Envelope]) -> Law:
    return cw_law(setup, run, _top_v(*mean_pulse(pulses))) if _has_law(run) else stated_law(setup.detector.law)


def _top_v(time_s: Floats, volts: Floats) -> float:
    return float(np.sqrt(top_of(time_s, volts * np.abs(volts))))


def _pulses(run: Run) -> list[Envelope]:
    return _found(list(zip(run.raw["pulse_time"], run.raw["pulse_voltage"], strict=True)), float(run.raw["polarity"]))


def _found(captures: list[tuple[Floats, Floats]], sign: float) -> list[Envelope]:
    pulses = [pulse for time_s, volts in captures if (pulse := find_pulse(time_s, volts, sign))]
    if len(pulses) < len(captures):
        raise MeasurementError("some captures hold no whole pulse clear of the noise: the pulses are weak or unsteady")
    return pulses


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
