"""Counting, for every procedure: the choice of input and gate, the search for the signal, and the budget's lines."""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.budget import Budget, Uncertain
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.instruments import Counter, CounterSettings
from labkit.instruments.base import Floats
from labkit.units import format_quantity

_WILD = 0.01
_SHORTEST_GATE_S = 1e-3


def needs(setup: Setup, expected_hz: float | None) -> list[str]:
    """Name the instruments that it takes to count the device."""
    if setup.device.driven_by and not (expected_hz or setup.device.frequency):
        raise InputError("the source needs a frequency: state device.frequency in the bench file, or give `expected`")
    return ["counter", *setup.device.driven_by]


def prepare(
    counter: Counter, expected_hz: float | None, *, gate_s: float = 0.1, channel: int | None = None, burst: bool = False
) -> CounterSettings:
    """Set the counter up before RF goes on, so that what it cannot do is refused first. Return what was asked of it."""
    asked = CounterSettings(expected_hz, None if burst else counter.nearest_gate_s(gate_s), channel, burst)
    counter.configure(asked)
    return asked


def find_signal(counter: Counter, asked: CounterSettings) -> tuple[CounterSettings, float]:
    """With RF on, leave the counter on an input that counts, and return its settings and a first reading.

    Each input that covers the expected frequency is tried; with none expected, all are, the highest first.
    """
    inputs = counter.channels_hz(burst=asked.burst)
    tried = [
        channel
        for channel, (low_hz, high_hz) in inputs.items()
        if asked.channel in (None, channel) and low_hz <= (asked.expected_hz or low_hz) <= high_hz
    ]
    if asked.expected_hz is None:
        tried.sort(key=lambda channel: -inputs[channel][1])
    cause = ""
    for channel in tried:
        settings = counter.configure(replace(asked, channel=channel))
        try:
            return settings, float(counter.read_hz()[0])
        except MeasurementError as error:
            cause = f"\n{error}"
    raise MeasurementError(
        f"no signal was counted on the counter's input {' or '.join(map(str, tried))}. Check the cable and the level"
        + (", and that the signal is pulsed." if asked.burst else "; for a pulsed signal, state device.pulsed.")
        + cause
    )


def gate_for(counter: Counter, frequency_hz: float, resolution_hz: float, longest_s: float = math.inf) -> float:
    """Return the shortest round gate in which one reading resolves `resolution_hz`, or else the longest allowed."""
    needed_s = (frequency_hz * counter.single_shot_s if counter.single_shot_s else 1.0) / resolution_hz
    low_s, high_s = counter.gate_limits_s
    rounds = (float(f"{digit}e{power}") for power in range(-3, 4) for digit in (1, 2, 5))
    gates = sorted({counter.nearest_gate_s(gate) for gate in rounds if max(low_s, _SHORTEST_GATE_S) <= gate <= high_s})
    allowed = [gate for gate in gates if gate <= longest_s] or gates[:1]
    return next((gate for gate in allowed if gate >= needed_s * (1 - 1e-9)), allowed[-1])


def counted(budget: Budget, readings_hz: ArrayLike, gate_s: float | None) -> Uncertain:
    """Return the mean of the readings on the counter's own scale, with their scatter and last digit."""
    readings = np.atleast_1d(np.asarray(readings_hz, dtype=np.float64))
    check_steady(readings)
    step = step_hz(readings, gate_s)
    mean = budget.mean("scatter of the readings", readings, unit="Hz")
    return mean + budget.rectangular("counter's resolution", 0.0, step and step / 2, unit="Hz")


def timebase(budget: Budget, setup: Setup) -> Uncertain:
    """Return the factor from the counter's scale to hertz. Declare it once, however many readings share it."""
    return budget.rectangular("counter's timebase", 1.0, setup.timebase.tolerance)


def check_steady(readings_hz: Floats) -> None:
    if np.ptp(readings_hz) > _WILD * readings_hz.mean():
        raise MeasurementError(
            f"the readings range from {hertz(readings_hz.min())} to {hertz(readings_hz.max())}, so the counter is "
            "not counting one steady signal. Check the level; for a pulsed signal, state device.pulsed."
        )


def far_from(frequency_hz: float, expected_hz: float | None, beyond: float = 0.01) -> list[str]:
    """Return a warning if the frequency is further from the expected than the fraction `beyond`."""
    if not expected_hz or abs(frequency_hz / expected_hz - 1) <= beyond:
        return []
    return [
        f"The frequency is {hertz(frequency_hz)}, far from the {hertz(expected_hz)} expected. "
        "Check that it is not a harmonic or another signal."
    ]


def step_hz(readings_hz: Floats, gate_s: float | None) -> float | None:
    """Return the worth of the last digit that the readings use.

    Readings that are all alike may be round by chance, so there it is at most one count in the gate.
    """
    digits = (Decimal(f"{value:.15g}").normalize().as_tuple().exponent for value in np.unique(readings_hz)[:1000])
    step = 10.0 ** min(map(int, digits))
    if np.ptp(readings_hz):
        return step
    return min(step, 1 / gate_s) if gate_s else None


def hertz(frequency_hz: float, digits: int = 6) -> str:
    return format_quantity(float(frequency_hz), "Hz", digits)
