"""Frequency stability from a counter's log."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.budget import Budget
from labkit.analysis.signal.stability import FEWEST, Floats, counter_floor
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.results import Findings, Result
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Hertz, Seconds

from ._signal import counter as _counter
from ._signal import counter_log
from ._signal.counter_log import Log
from ._signal.stability_findings import dead_time_warning, findings, gap_warnings, plots, screened, seconds

_MOST = 1_000_000


class Parameters(Schema):
    duration: Seconds = Field(default=100.0, gt=0)
    """How long to count, dead time aside. The longest averaging time is up to a quarter of this."""
    gate: Seconds = Field(default=0.1, gt=0)
    """The gate of one reading, or the nearest that the counter has: the shortest averaging time."""
    expected: Hertz | None = Field(default=None, gt=0)
    """About what frequency to expect; by default the bench file's device.frequency, or else each input is tried."""
    channel: int | None = Field(default=None, ge=1)
    """The counter's input; by default one that covers the expected frequency."""
    remove_drift: bool = False
    """Take the linear drift out before the deviations are computed."""
    remove_outliers: bool = False
    """Treat outlying readings as gaps. By default they are reported and kept."""

    @model_validator(mode="after")
    def _enough(self) -> Self:
        _count(self.duration, self.gate)
        return self


def _count(duration_s: float, gate_s: float) -> int:
    if not FEWEST - 0.5 < duration_s / gate_s <= _MOST:
        raise InputError(
            f"a duration of {seconds(duration_s)} holds {duration_s / gate_s:,.0f} gates of {seconds(gate_s)}, and a "
            f"log takes {FEWEST} to {_MOST:,} readings: change `duration` or `gate`"
        )
    return round(duration_s / gate_s)


def needs(plan: Parameters, setup: Setup) -> list[str]:
    if setup.device.pulsed:
        raise InputError("stability needs a CW signal, and the bench file's device is pulsed: use `frequency` for it")
    return _counter.needs(setup, plan.expected)


def acquire(plan: Parameters, session: Session) -> None:
    device, counter = session.setup.device, session.counter
    asked = _counter.prepare(counter, plan.expected or device.frequency, gate_s=plan.gate, channel=plan.channel)
    count = _count(plan.duration, asked.gate_s or plan.gate)
    with session.device_on(device.frequency or plan.expected):
        _counter.find_signal(counter, asked)
        counter_log.record(session, count)


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    log = counter_log.load(run)
    step_hz = _counter.step_hz(log.readings_hz[np.isfinite(log.readings_hz)], log.gate_s) or 0.0
    readings_hz, outlying = screened(
        log.readings_hz, step_hz, log.spacing_s, remove=plan.remove_outliers, carrier=np.nanmedian(log.readings_hz)
    )
    present_hz = readings_hz[np.isfinite(readings_hz)]
    _counter.check_steady(present_hz)
    mean_hz = float(present_hz[0] + np.mean(present_hz - present_hz[0]))
    if not np.ptp(present_hz):
        raise MeasurementError(
            f"all {present_hz.size} readings are alike, so the signal is steadier than this counter resolves in "
            f"{seconds(log.gate_s)}. Use a longer gate, or a counter that resolves more."
        )

    def floor(tau_s: Floats | float) -> Floats:
        return counter_floor(tau_s, log.gate_s, mean_hz, log.single_shot_s, gap_free=log.gap_free)

    y = (readings_hz - mean_hz) / mean_hz
    found = findings(y, log.gate_s, log.spacing_s, remove_drift=plan.remove_drift, floor=floor)
    budget = Budget()
    mean = budget.normal(
        "counter's resolution", mean_hz, float(floor(present_hz.size * log.gate_s)) * mean_hz, unit="Hz"
    )
    mean *= _counter.timebase(budget, setup)
    results = found.results | {
        "frequency": budget.result(mean, "Hz", "Mean frequency over the log"),
        "dead_time": Result(log.spacing_s - log.gate_s, "s", description="Mean dead time between readings"),
    }
    far = _counter.far_from(mean_hz, plan.expected or setup.device.frequency)
    return Findings(results, found.arrays, [*far, *_log_warnings(log), *outlying, *found.warnings])


def _log_warnings(log: Log) -> list[str]:
    warnings = [] if log.gap_free else [dead_time_warning(log.gate_s, log.spacing_s)]
    if log.enhanced is not False:
        warnings.append(
            f"This counter's readings {'are' if log.enhanced else 'may be'} resolution-enhanced, not plain means over "
            "the gate. That can bias the deviations at the first few averaging times, and phase noise reads low."
        )
    return warnings + gap_warnings(log.readings_hz)


procedure = Procedure(
    name="stability",
    title="Frequency stability",
    summary="Allan and related deviations, noise type and drift, from a counter's log",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=plots,
)
