"""The vector network analyser, as Keysight's PNA has it: measurements, windows and data. Other makes build on it."""

import re
from collections.abc import Iterable
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.sim.instruments.vna_cal_sets import CalSets
from labkit.sim.instruments.vna_testset import Reals
from labkit.sim.instruments.vna_traces import Quantity, Trace, formatted, receiver
from labkit.sim.scpi import Quoted, ScpiError
from labkit.sim.scpi.replies import encode

_NUMBER_LIST = re.compile(r"\s*\d{1,6}(?:[ ,]+\d{1,6}){0,199}\s*")
_SNP_COLUMNS = {"db": ("db", "phase"), "magnitude": ("magnitude", "phase")}


class Vna(CalSets):
    """A command reaches the channel's selected measurement, unless its header numbers one."""

    needs: tuple[str, ...] = (*CalSets.needs, "data_format", "byte_order")

    def reset(self) -> None:
        super().reset()
        self.windows: dict[int, dict[int, Trace]] = {1: {}}
        self.active_channel = 1
        self.do_define(*self.figures.first_trace, channel=1)
        self.channels[1].selected = self.windows[1][1] = self.traces[0]

    def do_preset(self, *, empty: bool = False) -> None:
        """Reset all but the transfer format."""
        kept = {name: self[name] for name in ("data_format", "byte_order")}
        self.reset()
        for name, value in kept.items():
            self[name] = value
        if empty:
            self.do_delete_all()
            self.windows.clear()

    # Measurements

    def quantity(self, parameter: str) -> Quantity:
        return Quantity.parse(parameter, len(self.ports))

    def do_define(self, name: str, parameter: str, channel: int, measurement: int | None = None) -> None:
        quantity = self.quantity(parameter)
        if any(trace.name == name or trace.number == measurement for trace in self.traces):
            raise ScpiError("duplicate_measurement")
        taken = {trace.number for trace in self.traces}
        if len(taken) >= self.profile.suffixes["measurement"][1]:
            raise ScpiError(-221, "too many measurements")
        self.acquire()
        number = measurement or next(number for number in count(1) if number not in taken)
        self.traces.append(Trace(name, number, channel, quantity))
        self.restart(channel)

    def do_define_numbered(self, parameter: str, channel: int, measurement: int) -> None:
        self.do_define(f"CH{channel}_{parameter}_{measurement}", parameter, channel, measurement)

    def do_modify(self, parameter: str, channel: int, measurement: int | None = None) -> None:
        trace = self._trace(channel, measurement)
        self.acquire()
        trace.quantity = self.quantity(parameter)
        self.restart(trace.channel)

    def do_parameter(self, channel: int, measurement: int) -> Quoted:
        return Quoted(self._trace(channel, measurement).quantity.name)

    def do_select(self, name: str, speed: object = None, *, channel: int) -> None:
        self._select(self._named(name, channel))

    def do_select_number(self, number: int, speed: object = None, *, channel: int) -> None:
        self._select(self._named(self._trace(channel, number).name, channel))

    def do_selected(self, channel: int) -> Quoted:
        selected = self.channels[channel].selected
        return Quoted(selected.name if selected else "")

    def do_selected_number(self, channel: int) -> int:
        return self._trace(channel).number

    def do_delete(self, name: str, channel: int) -> None:
        self._delete([self._named(name, channel)])

    def do_delete_numbered(self, channel: int, measurement: int) -> None:
        self._delete([self._trace(channel, measurement)])

    def do_delete_all(self, channel: int = 1) -> None:
        """Clear every channel, whichever is named."""
        self._delete(list(self.traces))

    def get_trace_count(self, channel: int) -> int:
        return len(self.traces_of(channel))

    def set_trace_count(self, wanted: int, channel: int) -> None:
        """Replace all of the channel's measurements by S11."""
        self._delete(self.traces_of(channel))
        names = {trace.name for trace in self.traces}
        free = (name for number in count(1) if (name := f"CH{channel}_S11_{number}") not in names)
        for _ in range(wanted):
            self.do_define(next(free), "S11", channel)
        self._select(self.traces_of(channel)[0])

    def do_catalog(self, kind: object = None, *, channel: int, empty: str) -> Quoted:
        return Quoted(",".join(f"{trace.name},{trace.quantity.name}" for trace in self.traces_of(channel)) or empty)

    def do_measurement_numbers(self, channel: int | None) -> Quoted:
        return _listed(trace.number for trace in self.traces if channel in (None, trace.channel))

    def do_channel_numbers(self) -> Quoted:
        return _listed({trace.channel for trace in self.traces})

    def do_active_channel(self) -> int:
        return self.active_channel

    def do_active_measurement(self) -> Quoted:
        return self.do_selected(self.active_channel)

    def do_port_count(self) -> int:
        return len(self.ports)

    def get_trace_format(self, channel: int, measurement: int | None = None) -> str:
        return self._trace(channel, measurement).format

    def set_trace_format(self, form: str, channel: int, measurement: int | None = None) -> None:
        self._trace(channel, measurement).format = form

    def get_selected_correction(self, channel: int) -> bool:
        return self.get_correction(self._trace(channel).channel)

    def set_selected_correction(self, on: bool, channel: int) -> None:
        self.set_correction(on, self._trace(channel).channel)

    def do_load(self, name: str) -> None:
        raise ScpiError(-256)

    def _trace(self, channel: int, number: int | None = None) -> Trace:
        if number is None:
            trace = self.channels[channel].selected
        else:
            trace = next((trace for trace in self.traces if trace.number == number), None)
        if trace is None:
            raise ScpiError("none_selected" if number is None else "no_measurement")
        return trace

    def _named(self, name: str, channel: int | None = None) -> Trace:
        for trace in self.traces:
            if trace.name == name and channel in (None, trace.channel):
                return trace
        raise ScpiError("no_measurement")

    def _select(self, trace: Trace) -> None:
        self.channels[trace.channel].selected = trace
        self.active_channel = trace.channel

    def _delete(self, traces: list[Trace]) -> None:
        self.acquire()
        self.traces = [trace for trace in self.traces if trace not in traces]
        for number, shown in self.windows.items():
            self.windows[number] = {place: trace for place, trace in shown.items() if trace not in traces}
        for number in sorted({trace.channel for trace in traces}):
            if self.channels[number].selected in traces:
                self.channels[number].selected = None
            self.restart(number, afresh=False)

    # Windows

    def get_window_on(self, window: int) -> bool:
        return window in self.windows

    def set_window_on(self, on: bool, window: int) -> None:
        if on:
            self.windows.setdefault(window, {})
        else:
            self._delete(list(self.windows.pop(window, {}).values()))

    def do_feed(self, name: str, window: int, trace: int) -> None:
        if trace in self._window(window):
            raise ScpiError("duplicate_trace")
        self.windows[window][trace] = self._named(name)

    def do_hide(self, window: int, trace: int) -> None:
        self._window(window).pop(trace, None)

    def do_window_traces(self, window: int, empty: str) -> Quoted:
        return _listed(self._window(window), empty)

    def do_window_numbers(self, empty: str) -> Quoted:
        return _listed(self.windows, empty)

    def _window(self, number: int) -> dict[int, Trace]:
        if number not in self.windows:
            raise ScpiError("no_window")
        return self.windows[number]

    # Data

    def do_stimulus(self, channel: int, measurement: int | None = None, *, selected: bool = True) -> Reals:
        channel = self._trace(channel, measurement).channel if selected else channel
        return self.powers_dbm(channel, 0) if self["sweep_type", channel] == "power" else self.frequencies_hz(channel)

    def do_data(self, kind: str, channel: int, measurement: int | None = None) -> NDArray[Any]:
        trace = self._trace(channel, measurement)
        self.acquire()
        if kind == "formatted":
            return formatted(self.shown(trace), trace.format, self.frequencies_hz(trace.channel))
        return trace.stored() if kind == "raw" else self.shown(trace)

    def do_several(self, numbers: str, channel: int, invalid: str) -> NDArray[Any] | str:
        """Return several measurements in a row. In ASCII, a point that was never swept reads `invalid`."""
        traces = [self._trace(channel, number) for number in _numbers(numbers)]
        self.acquire()
        data = np.concatenate([self.shown(trace) for trace in traces])
        data[~np.concatenate([trace.swept for trace in traces])] = complex(np.nan, np.nan)
        if self["data_format"] != "ascii":
            return data
        return encode(data, self).decode("ascii").replace(encode(np.nan, self).decode("ascii"), invalid)

    def do_snp(self, ports: str, channel: int, measurement: int | None = None) -> Reals:
        """Return the columns of a Touchstone file, with zeros for what is neither measured nor corrected."""
        selected, numbers = self._trace(channel, measurement), _numbers(ports)
        if len(set(numbers)) < len(numbers) or not all(1 <= number <= len(self.ports) for number in numbers):
            raise ScpiError(-224)
        self.acquire()
        form = selected.format if self["snp_format"] == "auto" else self["snp_format"]
        frequencies = self.frequencies_hz(selected.channel)
        held: dict[str, NDArray[Any]] = {t.quantity.name: t.stored() for t in self.traces_of(selected.channel)}
        held |= {each.name: self.corrected(each, selected.channel) for each in self.covered(selected.channel)}
        names = [f"S{j}{i}" if len(numbers) == 2 else f"S{i}{j}" for i in numbers for j in numbers]
        columns = [
            formatted(held[name], part, frequencies) if name in held else np.zeros(len(frequencies))
            for name in names
            for part in _SNP_COLUMNS.get(form, ("real", "imaginary"))
        ]
        return np.concatenate([frequencies, *columns])

    def do_receiver(self, name: str, channel: int) -> NDArray[np.complex64]:
        trace = self._trace(channel)
        side, port = (0, trace.quantity.source) if name == "REF" else receiver(name, len(self.ports))
        self.acquire()
        waves = self.channels[channel].waves.get(trace.quantity.source)
        return (np.zeros(len(trace.data)) if waves is None else waves[side, :, port]).astype(np.complex64)


def _numbers(text: str) -> list[int]:
    if not _NUMBER_LIST.fullmatch(text):
        raise ScpiError(-224)
    return [int(number) for number in text.replace(",", " ").split()]


def _listed(numbers: Iterable[int], empty: str = "") -> Quoted:
    return Quoted(",".join(map(str, sorted(numbers))) or empty)
