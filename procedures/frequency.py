"""Frequency by counter."""

from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from labkit.analysis.budget import Budget
from labkit.analysis.power import drift
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.instruments import Counter, CounterSettings
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Findings
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Hertz, Ratio, Seconds, format_quantity

_WILD = 0.01


class Parameters(Schema):
    expected: Hertz | None = Field(default=None, gt=0)
    """About what frequency to expect; by default the bench file's device.frequency, or else each input is tried."""
    gate: Seconds = Field(default=0.1, gt=0)
    """The gate of one reading, or the nearest that the counter has. In burst mode it fits its own into the pulse."""
    count: int = Field(default=10, ge=2, le=100_000)
    """How many readings to take."""
    channel: int | None = Field(default=None, ge=1)
    """The counter's input; by default one that covers the expected frequency."""
    burst: bool | None = None
    """Measure the carrier inside pulses; by default as the bench file's device.pulsed."""
    warn_beyond: Ratio = Field(default=0.01, gt=0)
    """Warn if the result differs from the expected frequency by more than this fraction."""


def needs(plan: Parameters, setup: Setup) -> list[str]:
    if setup.device.driven_by and not (plan.expected or setup.device.frequency):
        raise InputError("the source needs a frequency: state device.frequency in the bench file, or give `expected`")
    return ["counter", *setup.device.driven_by]


def acquire(plan: Parameters, session: Session) -> None:
    device, counter = session.setup.device, session.counter
    burst = device.pulsed if plan.burst is None else plan.burst
    gate_s = None if burst else counter.nearest_gate_s(plan.gate)
    asked = CounterSettings(plan.expected or device.frequency, gate_s, plan.channel, burst)
    settings = counter.configure(asked)  # what the counter cannot do is refused before RF goes on
    with session.device_on(device.frequency or plan.expected):
        if asked.expected_hz is None and asked.channel is None:
            settings = _find_signal(counter, asked)
        session.note("gate_s", settings.gate_s)
        add = session.table("reading", reading_time="s", counted_frequency="Hz")
        for _ in session.track(range(plan.count), "Counting"):
            frequency_hz = counter.read_hz()[0]
            add(reading_time=session.time_s, counted_frequency=frequency_hz)


def _find_signal(counter: Counter, asked: CounterSettings) -> CounterSettings:
    """Try each input, the highest first, and stay on the first that counts."""
    inputs = counter.channels_hz(burst=asked.burst)
    for channel in sorted(inputs, key=lambda channel: -inputs[channel][1]):
        settings = counter.configure(replace(asked, channel=channel))
        with suppress(MeasurementError):
            counter.read_hz()
            return settings
    raise MeasurementError(
        f"no signal was counted on any of the counter's inputs ({', '.join(map(str, inputs))}). "
        "Check the cable and the level; for a pulsed signal, state device.pulsed."
    )


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    readings_hz, gate_s = run.raw["counted_frequency"], run.meta["notes"]["gate_s"]
    if np.ptp(readings_hz) > _WILD * readings_hz.mean():
        raise MeasurementError(
            f"the readings range from {_hertz(readings_hz.min())} to {_hertz(readings_hz.max())}, so the counter is "
            "not counting one steady signal. Check the level; for a pulsed signal, state device.pulsed."
        )
    budget = Budget()
    step_hz = _step_hz(readings_hz, gate_s)
    counted = budget.mean("scatter of the readings", readings_hz)
    counted += budget.rectangular("counter's resolution", 0.0, step_hz and step_hz / 2)
    frequency = counted * budget.rectangular("counter's timebase", 1.0, setup.timebase.tolerance)
    result = budget.result(frequency, "Hz", "Frequency" if gate_s else "Carrier frequency within the pulses")

    warnings = []
    if (expected_hz := plan.expected or setup.device.frequency) and abs(counted.x / expected_hz - 1) > plan.warn_beyond:
        warnings.append(
            f"The frequency is {_hertz(counted.x)}, far from the {_hertz(expected_hz)} expected. "
            "Check that the counter is not counting a harmonic or another signal."
        )
    if setup.device.pulsed and gate_s:
        warnings.append("The device is pulsed, but burst mode was off: the count may include the gaps between pulses.")
    if abs(change_hz := drift(readings_hz)) > (result.U95 or 0.0):
        warnings.append(f"The frequency moved by {format_quantity(change_hz, 'Hz', 2)} during the readings.")
    return Findings({"frequency": result}, warnings=warnings)


def _step_hz(readings_hz: NDArray[np.float64], gate_s: float | None) -> float | None:
    """Return the worth of the last digit that the readings use.

    Readings that are all alike may be round by chance, so there it is at most one count in the gate.
    """
    step_hz = 10.0 ** min(int(Decimal(f"{value:.15g}").normalize().as_tuple().exponent) for value in readings_hz)
    if np.ptp(readings_hz):
        return step_hz
    return min(step_hz, 1 / gate_s) if gate_s else None


def plots(run: Run) -> list[Plot]:
    readings_hz = run.raw["counted_frequency"]
    mean_hz = float(readings_hz.mean())
    return [
        LinePlot(
            "Counter readings, about their mean",
            Axis("Time", "s"),
            Axis("Reading − mean", "Hz"),
            [Curve("Reading", run.raw["reading_time"], readings_hz - mean_hz)],
            [Mark("Mean", y=0.0)],
        )
    ]


def _hertz(frequency_hz: float) -> str:
    return format_quantity(float(frequency_hz), "Hz")


procedure = Procedure(
    name="frequency",
    summary="Frequency of a CW or pulsed signal, by counter",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=plots,
)
