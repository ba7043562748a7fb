"""Rohde & Schwarz network analysers: traces by name, S-parameter groups, and single sweeps that have a count."""

import re
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.sim.instruments.vna import Vna
from labkit.sim.instruments.vna_calibration import KINDS, REFLECTION, Term
from labkit.sim.instruments.vna_testset import Complexes, Reals, Receivers
from labkit.sim.instruments.vna_traces import Quantity, Trace, receiver
from labkit.sim.scpi import Quoted, ScpiError, Token

_TERMS = dict(zip(("DIRECTIVITY", "SRCMATCH", "REFLTRACK", "LOADMATCH", "TRANSTRACK"), KINDS, strict=False))
_WAVES = re.compile(r"([AB][1-9])(?:D([1-9]))?(?:/([AB][1-9])(?:D([1-9]))?)?(?:SAM)?")
_TRACE_NAME = re.compile(r"[A-Za-z_\[\]][\w\[\]]*", re.ASCII)


class Znb(Vna):
    """A channel in single-sweep mode is in `hold`, or in `groups` while it runs its count of sweeps."""

    needs = (*Vna.needs, "language", "measuring", "initiate_scope")

    def reset(self) -> None:
        self._groups: dict[int, tuple[list[int], list[Trace]]] = {}
        self._methods: dict[int, list[int]] = {}
        self._all_single = False
        super().reset()
        if self["language"].upper() == "PNA":
            self["byte_order"] = "big"

    def do_preset(self, *, empty: bool = False) -> None:
        self.reset()

    def changed(self, name: str, *suffixes: int) -> None:
        super().changed(name, *suffixes)
        if name == "measuring":
            self.restart(suffixes[0])

    # Stimulus

    def pushed_span_hz(self, channel: int) -> float:
        return 0.0

    def get_start_hz(self, channel: int) -> float:
        if self["sweep_type", channel] == "cw":
            raise ScpiError(-221, "not available in CW mode")
        return float(self["start_hz", channel])

    def do_stimulus(self, channel: int, measurement: int | None = None, *, selected: bool = True) -> Reals:
        """Return the sweep's own variable, which in CW mode is the point's number, and in a time sweep seconds."""
        axis, kind = super().do_stimulus(channel), self["sweep_type", channel]
        if kind == "time":
            return np.asarray(np.linspace(0, self.get_sweep_time_s(channel), len(axis)))
        return np.arange(1, len(axis) + 1, dtype=np.float64) if kind == "cw" else axis

    # Channels and traces

    def quantity(self, parameter: str) -> Quantity:
        """Read "S21", "B2/A1" or "A2D1/B2D1SAM". A is the outgoing wave, and D names the driving port."""
        name, ports = parameter.upper(), len(self.ports)
        if name.startswith("S"):
            return super().quantity(name)
        match = _WAVES.fullmatch(name)
        drives = {int(port) for port in (match[2], match[4]) if port} if match else set()
        if not match or len(drives) > 1 or max(drives, default=1) > ports:
            raise ScpiError(-224)
        below = receiver(match[3].lower(), ports) if match[3] else None
        return Quantity(name, max(drives, default=1) - 1, receiver(match[1].lower(), ports), below)

    def do_redefine(self, name: str, parameter: str, channel: int) -> None:
        """Make a trace the channel's active one, in place of any other of that name."""
        self.quantity(parameter)
        if not _TRACE_NAME.fullmatch(name):
            raise ScpiError(-224)
        if self._all_single and not self.traces_of(channel):
            self.set_sweep_mode("hold", channel)
        self._delete([trace for trace in self.traces if trace.name.upper() == name.upper()])
        self.do_define(name, parameter, channel)
        self._select(self.traces[-1])

    def do_measure(self, name: str, parameter: str, channel: int) -> None:
        self.do_modify(parameter, channel, self._named(name, channel).number)

    def do_measured(self, name: str, channel: int) -> Quoted:
        return Quoted(self._named(name, channel).quantity.name)

    def do_upper_catalog(self, channel: int) -> Quoted:
        return Quoted(self.do_catalog(channel=channel, empty="").upper())

    def do_trace_names(self) -> Quoted:
        return Quoted(",".join(f"{trace.number},{trace.name}" for trace in self.traces))

    def do_channel_names(self) -> Quoted:
        return Quoted(",".join(f"{number},Ch{number}" for number in self._in_use()))

    def get_channel_on(self, channel: int) -> bool:
        return bool(self.traces_of(channel))

    def set_channel_on(self, on: bool, channel: int) -> None:
        if not on:
            self._delete(self.traces_of(channel))
        elif not self.traces_of(channel):
            taken = {trace.name.upper() for trace in self.traces}
            self.do_redefine(next(f"Trc{n}" for n in count(1) if f"TRC{n}" not in taken), "S21", channel)

    def do_activate(self, channel: int) -> None:
        if not self.traces_of(channel):
            raise ScpiError(-222)
        self.active_channel = channel

    def do_feed_next(self, name: str, window: int) -> None:
        self.do_feed(name, window, max(self._window(window), default=0) + 1)

    def do_define_group(self, *ports: int | None, channel: int) -> None:
        numbers = self.checked_ports(ports)
        if numbers != sorted(numbers):
            raise ScpiError(-224)
        self.do_delete_group(channel)
        names = [f"S{i}{j}" for i in numbers for j in numbers]
        for name in names:
            self.do_redefine(f"Ch{channel}_SG_{name}", name, channel)
        self._groups[channel] = numbers, self.traces[-len(names) :]

    def do_group(self, channel: int) -> list[int] | str:
        return self._groups[channel][0] if channel in self._groups else "NONE"

    def do_delete_group(self, channel: int) -> None:
        if channel in self._groups:
            self._delete(self._groups[channel][1])

    def _delete(self, traces: list[Trace]) -> None:
        super()._delete(traces)
        self._groups = {number: group for number, group in self._groups.items() if not set(group[1]) & set(traces)}
        for trace in self.traces:
            self.channels[trace.channel].selected = self.channels[trace.channel].selected or trace

    def _named(self, name: str, channel: int | None = None) -> Trace:
        spelt = next((trace.name for trace in self.traces if trace.name.upper() == name.upper()), name)
        return super()._named(spelt, channel)

    def _in_use(self) -> list[int]:
        return sorted({trace.channel for trace in self.traces})

    # Triggering

    def trigger_source(self, channel: int) -> str:
        return str(self["trigger_source", channel])

    def sources(self, channel: int) -> set[int]:
        return super().sources(channel) if self["measuring", channel] else set()

    def get_free_running(self, channel: int) -> bool:
        return self.channels[channel].mode == "continuous"

    def set_free_running(self, on: bool, channel: int) -> None:
        if on != self.get_free_running(channel):
            self.set_sweep_mode("continuous" if on else "hold", channel)

    def get_all_free_running(self) -> bool:
        return all(self.get_free_running(channel) for channel in self._in_use())

    def set_all_free_running(self, on: bool) -> None:
        self._all_single = not on
        for channel in list(self.channels):
            self.set_free_running(on, channel)

    def do_initiate(self, channel: int, *, every: bool = False) -> None:
        channels = self._in_use() if every or self["initiate_scope"] == "all" else [channel]
        if any(self.get_free_running(number) for number in channels):
            raise ScpiError(-213)
        for number in channels:
            self.set_sweep_mode("groups", number)

    def do_trigger(self) -> None:
        waiting = [number for number, channel in self.channels.items() if channel.triggers_left and not channel.run]
        if not (waiting := [number for number in waiting if self.trigger_source(number) == "manual"]):
            raise ScpiError(-211)
        for number in waiting:
            self._start(number, 1)

    # Data

    def do_data(self, kind: str, channel: int, measurement: int | None = None) -> NDArray[Any]:
        """A point that has never been measured is not a number."""
        trace = self._trace(channel, measurement)
        if kind == "waves" and trace.quantity.is_s_parameter:
            raise ScpiError(-221, "only for waves and ratios")
        data = super().do_data("raw" if kind == "waves" else kind, channel, measurement)
        return np.where(trace.swept, data, complex(np.nan, np.nan) if np.iscomplexobj(data) else np.nan)

    def do_group_data(self, kind: str, channel: int) -> NDArray[Any]:
        if channel not in self._groups:
            raise ScpiError(-221, "no S-parameter group")
        traces = self._groups[channel][1]
        return np.concatenate([self.do_data(kind, channel, trace.number).view(np.float32) for trace in traces])

    def do_all_names(self, channel: int) -> Quoted:
        return Quoted(",".join(quantity.name for quantity in self._all(channel)))

    def do_all_data(self, kind: str, channel: int) -> Complexes:
        if not self._all(channel):
            raise ScpiError("none_selected")
        self.acquire()
        return np.concatenate([self.corrected(quantity, channel) for quantity in self._all(channel)])

    def _all(self, channel: int) -> list[Quantity]:
        held = [trace.quantity for trace in self.traces_of(channel) if trace.quantity.is_s_parameter]
        return sorted({*held, *self.covered(channel)}, key=lambda quantity: quantity.name)

    # Calibration

    def do_define_method(self, name: str, port_count: int, *ports: int | None, channel: int) -> None:
        numbers = self.checked_ports(ports)
        if len(numbers) < port_count:
            raise ScpiError(-109)
        self._methods[channel] = numbers

    def do_save_ideal(self, channel: int) -> None:
        if channel not in self._methods:
            raise ScpiError(-221, "no calibration is defined")
        self.use(self.blank(channel).make_ideal(self._methods[channel]), channel)

    def do_write_term(self, *tokens: Token, channel: int) -> None:
        term, calibration = self._term(*self.address(tokens)), self.calibrations.get(channel)
        if not calibration or term not in calibration.terms:
            raise ScpiError("no_calibration")
        if self.channels[channel].mode != "hold":
            raise ScpiError(-221, "the sweep must be stopped")
        self.upload(calibration, term, tokens[3:])
        if channel in self.applied:
            self.applied[channel] = calibration.copy()

    def do_term(self, name: str, source: int, load: int, channel: int) -> Complexes:
        term = self._term(name, source, load)
        if channel not in self.calibrations:
            return self._factory_term(term, channel)
        if term not in self.calibrations[channel].terms:
            raise ScpiError("no_calibration")
        return self.calibrations[channel].terms[term]

    def do_calibration_label(self, channel: int) -> Quoted:
        if channel not in self.calibrations:
            return Quoted("")
        return Quoted("CAL" if channel in self.applied else "CAL OFF")

    def do_calibration_stimulus(self, channel: int) -> Reals:
        return self.calibrations.get(channel, self.blank(channel)).frequencies_hz

    def _term(self, name: str, source: int, load: int) -> Term:
        kind = _TERMS.get(name.upper())
        return self.checked_term(kind, source if kind in REFLECTION else load, source)

    def _factory_term(self, term: Term, channel: int) -> Complexes:
        """Return a term that looks right, but is of the hardware before the raw data and so is of no use on them."""
        inner = Receivers(self.figures, np.random.default_rng(0), None)
        e00, e11, e10, e01, _ = inner.terms(self.frequencies_hz(channel))
        kind, receiving, driving = term[0], term[1] - 1, term[2] - 1
        if kind.endswith("tracking"):
            return np.asarray(e10[:, driving] * e01[:, receiving])
        return np.asarray((e00 if kind == "directivity" else e11)[:, receiving])
