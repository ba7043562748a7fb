"""The time-domain and gating options of `sparams`. Times count from the final reference planes."""

import dataclasses
from functools import partial
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from labkit.analysis.network import time_domain
from labkit.analysis.network.multiport import Complexes
from labkit.analysis.network.uncertain import UncertainS, trace, transform
from labkit.archive import Run
from labkit.errors import InputError, choices
from labkit.plots import Axis, LinePlot, Mark, Plot
from labkit.results import Array, Findings, Result
from labkit.schema import Schema
from labkit.units import Seconds

from .traces import curve, entries, label

_TIMES = 801
_DIMS = ("time", "port_out", "port_in")


def _names(given: object) -> object:
    return given.upper().replace(",", " ").split() if isinstance(given, str) else given


class TimeParameters(Schema):
    time_domain: Literal["band-pass", "impulse", "step"] | None = None
    """Also give the response against time. For impulse and step, start must be stop / points."""
    time_start: Seconds | None = None
    """The first time shown; by default, a little before zero."""
    time_stop: Seconds | None = None
    """The last time shown; by default, half the alias-free range."""
    window: float = Field(default=6.0, ge=0, le=20)
    """The Kaiser β of that response: 0 is the sharpest, and 13 has the lowest side lobes."""
    gate_start: Seconds | None = None
    """Keep only what arrives after this time."""
    gate_stop: Seconds | None = None
    """Keep only what arrives before this time."""
    gate_out: bool = False
    """Remove what arrives within the gate instead."""
    gated: Annotated[tuple[str, ...], BeforeValidator(_names)] | None = None
    """The parameters to gate, such as S11,S22; by default, all."""

    adjustable: ClassVar[tuple[str, ...]] = (
        "time_domain",
        "time_start",
        "time_stop",
        "window",
        "gate_start",
        "gate_stop",
        "gate_out",
        "gated",
    )

    @model_validator(mode="after")
    def _gate_is_whole(self) -> Self:
        ends = [end for end in (self.gate_start, self.gate_stop) if end is not None]
        if len(ends) < 2 and (ends or self.gate_out or self.gated):
            raise ValueError("a gate needs both gate_start and gate_stop")
        for first, last in ((self.gate_start, self.gate_stop), (self.time_start, self.time_stop)):
            if first is not None and last is not None and first >= last:
                raise ValueError("a gate or a time axis must stop after it starts")
        return self

    @property
    def time_mode(self) -> "Literal['band-pass', 'impulse', 'step'] | None":
        asked = (self.gate_start, self.time_start, self.time_stop)
        return self.time_domain or ("band-pass" if any(time is not None for time in asked) else None)

    def gated_entries(self, count: int) -> NDArray[np.bool_]:
        names = np.array([[label(i, j) for j in range(count)] for i in range(count)])
        for name in self.gated or ():
            if name not in names:
                raise InputError(f"the device has no {name} to gate. {choices(name, names.ravel().tolist())}")
        return np.isin(names, self.gated or names)


def check_sweep(plan: TimeParameters, frequencies_hz: NDArray[np.float64], cutoff_hz: float) -> None:
    """Refuse a sweep that cannot give what is asked, before the device is measured."""
    if plan.time_mode:
        _gate(plan, frequencies_hz, cutoff_hz)
        _response(plan, frequencies_hz, cutoff_hz, np.zeros(len(frequencies_hz), dtype=np.complex128))


def gated(
    plan: TimeParameters, network: UncertainS, cutoff_hz: float
) -> tuple[UncertainS, NDArray[np.bool_], list[str]]:
    """Return the network after any gate, which of its values the gate leaves sound, and its warning."""
    gate = _gate(plan, network.frequencies_hz, cutoff_hz)
    if gate is None:
        return network, np.ones(network.s.shape, dtype=bool), []
    chosen = plan.gated_entries(network.ports)
    after = transform(lambda s: np.where(chosen, gate(s), s), network, pointwise=False)
    after = dataclasses.replace(after, not_evaluated=(*after.not_evaluated, "the gate's own error"))
    return after, ~(gate.spoiled[:, None, None] & chosen), [gate.warning]


def time_findings(plan: TimeParameters, network: UncertainS, cutoff_hz: float) -> Findings:
    """Return the response against time: its magnitude in band-pass, and otherwise its real value."""
    if not plan.time_mode:
        return Findings()
    respond = partial(_response, plan, network.frequencies_hz, cutoff_hz)
    whole = respond(network.s)
    is_complex = np.iscomplexobj(whole.values)
    values = np.abs(whole.values) if is_complex else whole.values
    arrays = {
        "time": Array(whole.times_s, "s", ("time",)),
        "response": Array(values, "", _DIMS, f"The {plan.time_mode} response, before any gate"),
    }
    if network.evaluated:

        def parts(s: Complexes) -> NDArray[np.float64]:
            response = respond(s).values
            return np.array([response.real, response.imag])

        # The two parts' spreads together bound the magnitude's, even where the response is near zero.
        spread = np.hypot(*trace(parts, network, pointwise=False)[1])
        low = np.maximum(values - spread, 0) if is_complex else values - spread
        for side, edge in (("low", low), ("high", values + spread)):
            arrays[f"response_{side}"] = Array(edge, "", _DIMS, f"The {side} edge of the response's 95 % band")
    results = {
        "time_resolution": Result(
            whole.resolution_s, "s", None, "Resolution in time", "an echo's width at half height"
        ),
        "time_range": Result(whole.range_s, "s", None, "Alias-free range", "a later echo shows this much too early"),
    }
    return Findings(results, arrays)


def time_plots(run: Run) -> list[Plot]:
    if "response" not in run.arrays:
        return []
    count, mode = len(run.arrays["port_in"]), run.parameters["time_domain"] or "band-pass"
    ends = {"gate start": run.parameters["gate_start"], "gate stop": run.parameters["gate_stop"]}
    marks = [Mark(name, x=time_s) for name, time_s in ends.items() if time_s is not None]
    groups = {
        "Reflection": entries(count, transmission=False),
        "Transmission": entries(count, transmission=True)[: count - 1],
    }
    axes = Axis("Time", "s"), Axis(f"{mode.capitalize()} response")
    return [
        LinePlot(f"{title} against time", *axes, [curve(run, "response", e, along="time") for e in shown], marks)
        for title, shown in groups.items()
        if shown
    ]


def _gate(plan: TimeParameters, f: NDArray[np.float64], cutoff_hz: float) -> time_domain.Gate | None:
    if plan.gate_start is None or plan.gate_stop is None:
        return None
    return time_domain.Gate(f, plan.gate_start, plan.gate_stop, keep=not plan.gate_out, cutoff_hz=cutoff_hz)


def _response(plan: TimeParameters, f: NDArray[np.float64], cutoff_hz: float, s: Complexes) -> time_domain.Response:
    times_s = None
    if plan.time_start is not None or plan.time_stop is not None:
        stop_s = time_domain.alias_free_range_s(f, cutoff_hz) / 2 if plan.time_stop is None else plan.time_stop
        start_s = min(plan.gate_start or 0.0, 0.0) - abs(stop_s) / 20 if plan.time_start is None else plan.time_start
        times_s = np.linspace(start_s, stop_s, _TIMES)
    mode = plan.time_mode or "band-pass"
    return time_domain.response(f, s, mode, times_s=times_s, cutoff_hz=cutoff_hz, kaiser=plan.window)
