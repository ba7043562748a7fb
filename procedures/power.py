"""Average power at the device's port: once, against frequency, against level, or logged over time."""

import math
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis import paths
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.instruments import Pulse, SourceSettings
from labkit.results import Findings
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Dbm, Hertz, Seconds, format_quantity

from ._signal import power_figures
from ._signal.meter import Meter, require_mount

_MOST_LOGGED = 20_000
_ZERO_EVERY_S = 600.0


class Parameters(Schema):
    frequency: Hertz | None = Field(default=None, gt=0)
    """The carrier's frequency; by default the bench file's device.frequency."""
    level: Dbm | None = None
    """The source's level; by default the bench file's device.drive."""
    start: Hertz | None = Field(default=None, gt=0)
    """With `stop`: sweep the source's frequency."""
    stop: Hertz | None = Field(default=None, gt=0)
    """The last frequency of the sweep."""
    start_level: Dbm | None = None
    """With `stop_level`: sweep the source's level upwards."""
    stop_level: Dbm | None = None
    """The highest level of the sweep."""
    points: int = Field(default=11, ge=2, le=2001)
    """How many frequencies or levels."""
    duration: Seconds | None = Field(default=None, gt=0)
    """Log the power for this long."""
    interval: Seconds = Field(default=10.0, gt=0)
    """The time from one point of the log to the next."""
    zero_every: Seconds | None = Field(default=None, gt=0)
    """Break a log this often to read the zero with RF off; by default every 10 minutes, if a source gives the RF."""
    readings: int | None = Field(default=None, ge=2, le=10_000)
    """How many readings make a point; by default 10, or 3 in a sweep or log."""
    averages: int = Field(default=16, ge=1)
    """The length of the meter's filter for each reading."""
    settle: Seconds = Field(default=60.0, ge=0, le=3600)
    """The longest wait for the reading to settle."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        for low, high, single in (("start", "stop", "frequency"), ("start_level", "stop_level", "level")):
            first, last = getattr(self, low), getattr(self, high)
            if (first is None) != (last is None) or (first is not None and first >= last):
                raise ValueError(f"a sweep needs both {low} and a higher {high}")
            if first is not None and getattr(self, single) is not None:
                raise ValueError(f"give {single}, or {low} and {high}, not both")
        if sum(each is not None for each in (self.start, self.start_level, self.duration)) > 1:
            raise ValueError("sweep the frequency, sweep the level or give a duration: one in each run")
        if self.duration and not 1 <= self.duration / self.interval <= _MOST_LOGGED:
            raise ValueError(f"the duration must be from 1 to {_MOST_LOGGED} times the interval: change `interval`")
        if self.zero_every and not self.duration:
            raise ValueError("zero_every needs a duration")
        return self

    @property
    def against(self) -> Literal["frequency", "level", "time"] | None:
        if self.start_level is not None:
            return "level"
        return "frequency" if self.start else "time" if self.duration else None


def needs(plan: Parameters, setup: Setup) -> list[str]:
    require_mount("power", setup)
    if "power-meter" in setup.instruments:  # if not, that is the first thing to say
        if not (plan.start or plan.frequency or setup.device.frequency):
            raise InputError(
                "power needs the carrier's frequency: give `frequency`, or device.frequency in the bench file"
            )
        if not setup.device.driven_by and (plan.against in ("frequency", "level") or plan.level is not None):
            raise InputError(
                'only a source\'s frequency and level can be set: the bench file needs device.switched_by = "source"'
            )
    return ["power-meter", *setup.device.driven_by]


def acquire(plan: Parameters, session: Session) -> None:
    steps = _steps(plan, session.setup)
    paths.check_band(session.setup, "power-meter", [step.frequency_hz for step in steps], session.setup.mount)
    meter = Meter(session, steps[-1].frequency_hz, plan.averages, plan.settle, logged=bool(plan.duration))
    if len(steps) > 1:  # a sweep whose far end is out of reach is refused before RF goes on
        session.source.configure(steps[-1])
        meter.tune(steps[0].frequency_hz)
    meter.zero()
    if plan.duration:
        _log(plan, session, meter, steps[0])
    else:
        with _rf_on(session, steps[0]):
            if plan.against:
                _sweep(plan, session, meter, steps)
            else:
                meter.measure(plan.readings or 10)
        meter.check_zero()


def _steps(plan: Parameters, setup: Setup) -> list[SourceSettings]:
    device, pulse = setup.device, None
    if device.pulsed and device.pulse_width and device.pulse_period:
        pulse = Pulse(device.pulse_width, device.pulse_period)
    frequency_hz = plan.start or plan.frequency or device.frequency
    assert frequency_hz is not None
    first = SourceSettings(frequency_hz, device.drive if plan.level is None else plan.level, pulse)
    if plan.start and plan.stop:
        return [replace(first, frequency_hz=f) for f in np.linspace(plan.start, plan.stop, plan.points).tolist()]
    if plan.start_level is not None and plan.stop_level is not None:
        return [
            replace(first, power_dbm=p) for p in np.linspace(plan.start_level, plan.stop_level, plan.points).tolist()
        ]
    return [first]


def _rf_on(session: Session, settings: SourceSettings) -> AbstractContextManager[None]:
    if not session.setup.device.driven_by:
        return session.device_on(None)
    session.source.configure(settings)
    return session.source.rf_on()


def _sweep(plan: Parameters, session: Session, meter: Meter, steps: list[SourceSettings]) -> None:
    add = session.table("step", source_frequency="Hz", source_level="dBm")
    floor_w, ceiling_w = meter.instrument.power_limits_w
    last_w, last_dbm = 0.0, steps[0].power_dbm
    # A sweep rests on the check of the zero at its end, so one that was broken off is measured again.
    for point, step in session.track(list(enumerate(steps)), f"Sweeping the {plan.against}", keep=False):
        # Even a reading lost in the noise bounds the next: the mount is never knowingly overloaded.
        if max(last_w, floor_w) * 10 ** ((step.power_dbm - last_dbm) / 10) > ceiling_w:
            session.warn(
                f"The sweep ended at {last_dbm:g} dBm, as {step.power_dbm:g} dBm could take the mount over its range "
                f"of {format_quantity(ceiling_w, 'W', 3)}. Add attenuation to go higher."
            )
            break
        actual = session.source.configure(step)
        if plan.against == "frequency":
            meter.tune(step.frequency_hz)
        last_w, last_dbm = meter.measure(plan.readings or 3, weak=True, point=point), step.power_dbm
        add(source_frequency=actual.frequency_hz, source_level=actual.power_dbm)


def _log(plan: Parameters, session: Session, meter: Meter, settings: SourceSettings) -> None:
    """Log in stretches, each followed by a check of the zero. Only a first point that is too weak ends the run."""
    assert plan.duration is not None
    count = math.floor(plan.duration / plan.interval + 1e-9) + 1
    every_s = plan.zero_every or (_ZERO_EVERY_S if session.setup.device.driven_by else math.inf)
    start_s, checked_s, wait = None, session.time_s, True
    with ExitStack() as rf:
        for point in session.track(range(count), "Logging power", keep=True):
            if wait:
                rf.enter_context(_rf_on(session, settings))
                meter.settle()
            start_s = session.time_s - point * plan.interval if start_s is None else start_s
            if session.time_s > start_s + plan.duration + plan.interval and point > 1:
                session.warn(f"The meter could not keep to the interval: the log has {point} points, not {count}.")
                break
            session.clock.sleep(max(start_s + point * plan.interval - session.time_s, 0.0))
            meter.measure(plan.readings or 3, wait_s=0, weak=point > 0, point=point)
            if wait := session.time_s - checked_s >= every_s and point < count - 1:
                rf.close()
                meter.check_zero()
                checked_s = session.time_s
    meter.check_zero()


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    return power_figures.findings(plan.against, setup, run)


procedure = Procedure(
    name="power",
    summary="Average power at the device's port: once, against frequency or level, or logged over time",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=power_figures.plots,
)
