"""Frequency by counter, or by cavity wavemeter."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from labkit.analysis.budget import Budget
from labkit.analysis.signal.power import drift
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.instruments.base import Floats
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Findings, Result
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Hertz, Ratio, Seconds, format_quantity

from ._signal import counter as _counter
from ._signal import wavemeter
from ._signal.counter import hertz

_GATE_S = 0.1
_MOST = 100_000
_SPARE = 1.2


class Parameters(Schema):
    method: Literal["counter", "wavemeter"] = "counter"
    """By counter, or by cavity wavemeter with the operator turning its dial to the dip."""
    expected: Hertz | None = Field(default=None, gt=0)
    """About what frequency to expect; by default the bench file's device.frequency, or else each input is tried."""
    resolution: Hertz | None = Field(default=None, gt=0)
    """The U95 wanted, the timebase aside. The gate and the number of readings are chosen to reach it."""
    max_time: Seconds = Field(default=60.0, gt=0)
    """About how long to spend at most in reaching `resolution`."""
    gate: Seconds | None = Field(default=None, gt=0)
    """The gate of one reading, or the nearest that the counter has; by default as `resolution` needs, or 0.1 s."""
    count: int = Field(default=10, ge=2, le=_MOST)
    """How many readings to take; more if `resolution` needs them."""
    channel: int | None = Field(default=None, ge=1)
    """The counter's input; by default one that covers the expected frequency."""
    burst: bool | None = None
    """Measure the carrier inside pulses, in a gate that the counter fits; by default as the bench's device.pulsed."""
    warn_beyond: Ratio = Field(default=0.01, gt=0)
    """Warn if the result differs from the expected frequency by more than this fraction."""


def needs(plan: Parameters, setup: Setup) -> list[str]:
    if plan.method == "wavemeter":
        if given := [name for name in ("resolution", "gate", "channel", "burst") if getattr(plan, name) is not None]:
            raise InputError(f"`{given[0]}` is a setting of the counter: leave it out with the wavemeter")
        return wavemeter.needs(setup)
    return _counter.needs(setup, plan.expected)


def acquire(plan: Parameters, session: Session) -> None:
    if plan.method == "wavemeter":
        wavemeter.acquire(session, plan.expected or session.setup.device.frequency)
        return
    device, counter = session.setup.device, session.counter
    burst = device.pulsed if plan.burst is None else plan.burst
    expected_hz = plan.expected or device.frequency
    asked = _counter.prepare(counter, expected_hz, gate_s=plan.gate or _GATE_S, channel=plan.channel, burst=burst)
    with session.device_on(device.frequency or plan.expected):
        settings, first_hz = _counter.find_signal(counter, asked)
        if plan.resolution and not (plan.gate or burst):
            gate_s = _counter.gate_for(counter, first_hz, plan.resolution, plan.max_time / plan.count)
            settings = counter.configure(replace(settings, gate_s=gate_s))
        session.note("gate_s", settings.gate_s)
        session.note("counting", "burst" if burst else "reciprocal" if counter.single_shot_s else "gated")
        add = session.table("reading", reading_time="s", counted_frequency="Hz")
        readings_hz: list[float] = []
        start_s, more = session.time_s, plan.count
        while more > 0:
            for _ in session.track(range(more), "Averaging" if readings_hz else "Counting"):
                readings_hz.append(counter.read_hz()[0])
                add(reading_time=session.time_s, counted_frequency=readings_hz[-1])
            more = _more(plan, np.array(readings_hz), settings.gate_s, session.time_s - start_s)


def _more(plan: Parameters, readings_hz: Floats, gate_s: float | None, spent_s: float) -> int:
    """Return how many more readings to average: none if the resolution is reached, or averaging cannot help."""
    if not plan.resolution or not np.ptp(readings_hz) or (reached_hz := _reached(readings_hz, gate_s)) is None:
        return 0
    least_hz, taken = 0.95 * (_counter.step_hz(readings_hz, gate_s) or 0.0) / 2, readings_hz.size
    if reached_hz <= plan.resolution or reached_hz < 1.2 * least_hz or _moved_hz(readings_hz, reached_hz):
        return 0
    wanted = math.ceil(taken * min(_SPARE * (reached_hz / plan.resolution) ** 2, 4))  # in stages, to look again
    affordable = int(taken * plan.max_time / spent_s) if spent_s else _MOST
    return min(wanted, affordable, _MOST) - taken


def _reached(readings_hz: Floats, gate_s: float | None) -> float | None:
    budget = Budget()
    return budget.result(_counter.counted(budget, readings_hz, gate_s), "Hz").U95 or None


def _moved_hz(readings_hz: Floats, beyond_hz: float | None) -> float:
    change_hz = drift(readings_hz)
    return change_hz if abs(change_hz) > (beyond_hz or 0.0) else 0.0


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    expected_hz = plan.expected or setup.device.frequency
    if plan.method == "wavemeter":
        found = wavemeter.analyse(setup, run)
        far = _counter.far_from(found.results["frequency"].value or 0.0, expected_hz, plan.warn_beyond)
        return replace(found, warnings=[*far, *found.warnings])
    readings_hz, notes = run.raw["counted_frequency"], run.meta["notes"]
    gate_s, budget = notes["gate_s"], Budget()
    frequency = _counter.counted(budget, readings_hz, gate_s) * _counter.timebase(budget, setup)
    result = budget.result(frequency, "Hz", "Frequency" if gate_s else "Carrier frequency within the pulses")
    reached_hz = _reached(readings_hz, gate_s)
    how = f"Mean of {readings_hz.size} {notes['counting']} readings"
    how += f" of {format_quantity(gate_s, 's')}." if gate_s else "."
    how += "" if reached_hz else " They are all alike, which shows nothing of the resolution."
    resolution = Result(
        reached_hz and float(f"{reached_hz:.2g}"), "Hz", None, "Resolution: U95, the timebase aside", how
    )

    warnings = _counter.far_from(frequency.x, expected_hz, plan.warn_beyond)
    if setup.device.pulsed and gate_s:
        warnings.append("The device is pulsed, but burst mode was off: the count may include the gaps between pulses.")
    moved_hz = _moved_hz(readings_hz, reached_hz if plan.resolution else result.U95)
    if moved_hz:
        warnings.append(f"The frequency moved by {hertz(moved_hz, 2)} during the readings.")
    if plan.resolution and reached_hz and reached_hz > plan.resolution:
        warnings.append(
            f"The resolution of {hertz(plan.resolution)} was not reached, only {hertz(reached_hz, 2)}: "
            + ("the signal drifts, so averaging does not help." if moved_hz else _cure(plan, readings_hz, gate_s))
        )
    if plan.resolution and not moved_hz and _wanders(readings_hz):
        warnings.append("The frequency wanders, so the mean is less certain than its resolution says: see `stability`.")
    return Findings({"frequency": result, "resolution": resolution}, warnings=warnings)


def _cure(plan: Parameters, readings_hz: Floats, gate_s: float | None) -> str:
    step_hz = _counter.step_hz(readings_hz, gate_s) or 0.0
    if 0.95 * step_hz / 2 > (plan.resolution or 0.0):
        return f"the readings go in steps of {hertz(step_hz)}. Use a longer gate if the counter has one."
    needed = readings_hz.size * ((_reached(readings_hz, gate_s) or 0.0) / (plan.resolution or 1.0)) ** 2
    if needed > _MOST:
        return f"it would take about {needed:.0e} readings, and at most {_MOST:,} are averaged."
    return f"it would take about {needed:.0f} readings, if their noise is white. Allow a longer `max_time`."


def _wanders(readings_hz: Floats) -> bool:
    """Whether neighbours are more alike than independent readings are once in a thousand (von Neumann's ratio)."""
    offsets, count = readings_hz - readings_hz[0], readings_hz.size
    if count < 8 or not offsets.any():
        return False
    ratio = np.mean(np.diff(offsets) ** 2) / (2 * offsets.var(ddof=1))
    return bool(ratio < 1 - 3.1 * math.sqrt((count - 2) / (count**2 - 1)))


def plots(run: Run) -> list[Plot]:
    if run.parameters.get("method") == "wavemeter":
        return wavemeter.plots(run)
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


procedure = Procedure(
    name="frequency",
    summary="Frequency of a CW or pulsed signal, by counter or wavemeter",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=plots,
)
