"""What each role can be asked without harm, whatever state it is in and whatever is connected to it.

`configure` is not among these: it replaces traces and measurement functions, which no command can put back.
"""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import Any

from labkit.errors import InstrumentError
from labkit.instruments.analyzer import SpectrumAnalyzer
from labkit.instruments.base import Instrument, Limits, shown
from labkit.instruments.counter import Counter
from labkit.instruments.emitter import Emitter
from labkit.instruments.positioner import Positioner
from labkit.instruments.power_meter import PowerMeter
from labkit.instruments.scope import Scope, ScopeSettings
from labkit.instruments.source import Source, SourceSettings
from labkit.instruments.supply import Supply
from labkit.instruments.vna import Vna
from labkit.instruments.voltmeter import Voltmeter

_MOST_ERRORS = 200


def survey(instrument: Instrument[Any]) -> Iterator[tuple[str, Callable[[], str]]]:
    """Yield the name of each trial, and a function that carries it out and says what it found."""
    if instrument.link.scpi:
        yield "error queue", partial(_old_errors, instrument)
        yield "setting", partial(_set_and_restore, instrument)
    if isinstance(instrument, Vna | Source | SpectrumAnalyzer):
        yield "range", lambda: _span("_hz", instrument.frequency_limits_hz())
    if isinstance(instrument, Emitter):
        yield "RF", lambda: "ON, and left so" if instrument._rf_is_on() else "off"
    if isinstance(instrument, Vna):
        yield "ports", lambda: str(instrument.port_count())
        yield "sweep", partial(_sweep, instrument)
    if isinstance(instrument, SpectrumAnalyzer | PowerMeter | Voltmeter) and not instrument.read_through:
        yield "read-back", partial(_readable, instrument._read_settings)
    if isinstance(instrument, Source):
        yield "read-back", partial(_readable, partial(instrument._read_settings, SourceSettings(1e9, 0.0)))
        yield "levelling", partial(_readable, instrument.unlevelled)
    if isinstance(instrument, SpectrumAnalyzer):
        yield "status", partial(_readable, instrument._read_flags)
    if isinstance(instrument, Counter):
        yield "inputs", lambda: "; ".join(f"{n}: {_span('_hz', hz)}" for n, hz in instrument.channels_hz().items())
    if isinstance(instrument, Scope):
        yield "inputs", lambda: str(instrument.channel_count())
        yield (
            "read-back",
            partial(_readable, lambda: instrument._read_settings(ScopeSettings(time_range_s=1, range_v=1))),
        )
    if isinstance(instrument, Supply):
        yield "range", lambda: _span("_v", instrument.voltage_limits_v())
        yield "output", lambda: f"{'ON' if instrument.is_on() else 'off'}, at {shown('_v', instrument.read_v())}"
        yield "read-back", partial(_readable, instrument._read_settings)
    if isinstance(instrument, Positioner):
        yield "travel", lambda: _span("_deg", instrument.travel_deg())
        yield "angle", lambda: shown("_deg", instrument._glance_deg()) + ", and TURNING" * instrument._is_moving()
        yield "speed", lambda: f"{speed.value:g} {speed.unit}" if (speed := instrument.speed()) else "not stated"
    for query in instrument.probes:
        yield query, partial(instrument.link.query if instrument.link.scpi else instrument.link.exchange, query)


def _old_errors(instrument: Instrument[Any]) -> str:
    errors: list[str] = []
    while len(errors) < _MOST_ERRORS:
        reply = instrument.link.exchange("SYST:ERR?", r"[+-]?\d+.*")
        if not instrument.link.as_number(reply.partition(",")[0], "SYST:ERR?"):
            return f"held {len(errors)} from before, now cleared; the first was {errors[0]}" if errors else "empty"
        errors.append(reply)
    raise InstrumentError(f"{instrument.name}: its error queue does not empty: {errors[-1]}")


def _set_and_restore(instrument: Instrument[Any]) -> str:
    """The event mask is the one setting that every SCPI instrument has and no measurement depends on."""
    link = instrument.link
    before = int(link.query_number("*ESE?"))
    try:
        link.write(f"*ESE {before ^ 16}")
        instrument._confirm({"*ESE": str(before ^ 16)})
    finally:
        link.write(f"*ESE {before}")
    instrument._confirm({"*ESE": str(before)})
    return "changed, read back and restored (*ESE)"


def _sweep(vna: Vna) -> str:
    if (spacing := vna._read_spacing()) not in ("linear", "log"):
        return f"of type {spacing}"
    vna = copy(vna)
    vna.ports = vna.ports or (1,)
    sweep = vna._read_settings()
    return f"{spacing}, {sweep.points} points from {_span('_hz', (sweep.start_hz, sweep.stop_hz))}"


def _readable(read: Callable[[], object]) -> str:
    """The values are not shown, since they are in whatever units the last user chose."""
    read()
    return "answered"


def _span(unit: str, limits: Limits) -> str:
    return " to ".join(shown(unit, limit) for limit in limits)
