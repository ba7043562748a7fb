"""Network analysers that speak like Keysight's ENA, as Copper Mountain's do: traces by position, armed channels."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.sim.instruments.vna import Vna
from labkit.sim.instruments.vna_calibration import KINDS, Calibration, terms_of
from labkit.sim.instruments.vna_testset import Complexes, Reals
from labkit.sim.instruments.vna_traces import Quantity, Trace, formatted
from labkit.sim.scpi import ScpiError, Token

_TERMS = dict(zip(("ED", "ES", "ER", "EL", "ET", "EX"), KINDS, strict=True))
_NEW_TRACES = ("S11", "S21", "S12", "S22")
_PAIRS = {"magnitude_phase": ("magnitude", "phase"), "db_phase": ("db", "phase")}
_BY_PORTS = re.compile(r"([TR])([1-4])([1-4])")
_BY_NAME = re.compile(r"([AB]|R[12])\(([12])\)")
_REFERENCE_OHM = 50.0


class Ena(Vna):
    """A channel's mode is `continuous` while it re-arms itself, `single` while armed once, and `hold` while idle."""

    needs = (*Vna.needs, "trigger_scope", "trigger_averaging", "layout", "source_port")

    def setup(self) -> None:
        super().setup()
        self._switched_on = False

    def reset(self) -> None:
        self._drafts: dict[int, tuple[list[int], Calibration]] = {}
        self._awaited_until: dict[int, float] = {}
        super().reset()
        for channel in range(1, self.profile.suffixes["channel"][1] + 1):
            self.set_sweep_mode("hold", channel)
            self.set_trace_count(1, channel)
        self.set_initiation(not self._switched_on, 1)
        self._switched_on = True

    def do_preset(self, *, empty: bool = False) -> None:
        self.reset()
        self.set_initiation(True, 1)

    # Stimulus

    def pushed_span_hz(self, channel: int) -> float:
        return 0.0

    def do_frequencies(self, channel: int) -> Reals:
        return self.frequencies_hz(channel)

    def do_most_points(self) -> int:
        return int(self.profile.settings["points"].max or 0)

    def limits_power_dbm(self, channel: int, port: int) -> tuple[float, float]:
        setting = self.profile.settings["power_dbm"]
        attenuation = self["attenuation_db", channel] if "attenuation_db" in self.profile.settings else 0
        return (setting.min or 0.0) - attenuation, (setting.max or 0.0) - attenuation

    def set_attenuation_db(self, attenuation: float, channel: int) -> None:
        self["attenuation_db", channel] = attenuation
        low, high = self.limits_power_dbm(channel, 1)
        self.set_power_dbm(min(max(self["power_dbm", channel, 1], low), high), channel, 1)
        self.restart(channel)

    # Channels and traces

    def set_layout(self, layout: str | int) -> None:
        self["layout"] = layout
        if self.active_channel > self._displayed():
            self.active_channel = 1

    def do_activate(self, channel: int) -> None:
        if channel > self._displayed():
            raise ScpiError("no_window")
        self.active_channel = channel

    def set_trace_count(self, wanted: int, channel: int) -> None:
        """Keep the traces that there are, and add or drop the last."""
        had = self.traces_of(channel)
        self._delete(had[wanted:])
        for index in range(len(had), wanted):
            self.traces.append(Trace("", index + 1, channel, self.quantity(_NEW_TRACES[index % 4])))
        self.channels[channel].selected = self.channels[channel].selected or self.traces_of(channel)[0]
        self.restart(channel)

    def do_select_position(self, channel: int, measurement: int) -> None:
        self.channels[channel].selected = self._trace(channel, measurement)

    def do_measure(self, parameter: str, channel: int, measurement: int) -> None:
        if not parameter.startswith("S"):
            parameter += f",{self['source_port', channel, measurement]}"
        self.do_modify(parameter, channel, measurement)

    def do_measured(self, channel: int, measurement: int, *, with_source: bool = False) -> str:
        name, _, source = self._trace(channel, measurement).quantity.name.partition("_")
        return f"{name}({source})" if source and with_source else name

    def set_source_port(self, port: int, channel: int, measurement: int) -> None:
        parameter = self.do_measured(channel, measurement)
        self["source_port", channel, measurement] = port
        self.do_measure(parameter, channel, measurement)

    def _trace(self, channel: int, number: int | None = None) -> Trace:
        if number is None:
            return super()._trace(channel)
        if not 1 <= number <= len(self.traces_of(channel)):
            raise ScpiError("no_measurement")
        return self.traces_of(channel)[number - 1]

    def _displayed(self) -> int:
        """Keysight's layouts name their channels (D12_34); Copper Mountain's have numbers."""
        layout = self["layout"]
        if isinstance(layout, str):
            return max(int(digit) for digit in layout if digit.isdigit())
        return (1, 2, 2, 3, 3, 4, 6, 8, 9, 12, 16)[min(int(layout), 11) - 1]

    # Triggering

    def get_initiation(self, channel: int) -> bool:
        return self.channels[channel].mode == "continuous"

    def set_initiation(self, on: bool, channel: int) -> None:
        if on != self.get_initiation(channel):
            self.set_sweep_mode("continuous" if on else "hold", channel)

    def do_initiate(self, channel: int) -> None:
        if self.channels[channel].mode != "hold":
            raise ScpiError(-213)
        self.set_sweep_mode("single", channel)

    def do_trigger(self, *, awaited: bool = False, bus_only: bool = False) -> None:
        """Sweep the armed channels. *OPC? waits for them only if the trigger is `awaited`."""
        armed = [
            number
            for number, channel in sorted(self.channels.items())
            if channel.mode != "hold"
            and (not channel.run or self["trigger_source"] == "internal")
            and (self["trigger_scope"] == "all" or number == self.active_channel)
        ]
        if not armed or (bus_only and self["trigger_source"] != "bus"):
            raise ScpiError(-211)
        for number in armed:
            self._stop(number)
            if whole_average := self["trigger_averaging"] and self["averaging", number]:
                self.channels[number].averaged = 0
            self._start(number, self["average_count", number] if whole_average else 1)
            if awaited and (run := self.channels[number].run):
                self._awaited_until[number] = run.end

    def busy_until(self) -> float:
        runs = [(self.channels[number].run, end) for number, end in self._awaited_until.items()]
        return max((end for run, end in runs if run and run.end == end), default=-math.inf)

    def catch_up(self) -> None:
        super().catch_up()
        if self["trigger_source"] == "internal":
            for number, channel in self.channels.items():
                if channel.mode == "continuous" and not channel.run:
                    self.restart(number, afresh=False)

    # Data

    def do_pairs(self, channel: int, measurement: int | None = None) -> NDArray[Any]:
        """Return two numbers for each point, of which the second is 0 in a format that has only one."""
        form, data = self._trace(channel, measurement).format, self.do_data("complex", channel, measurement)
        if form in ("impedance", "admittance"):
            with np.errstate(all="ignore"):
                impedance = _REFERENCE_OHM * (1 + data) / (1 - data)
                return np.asarray(impedance if form == "impedance" else 1 / impedance)
        parts = [formatted(data, part, self.frequencies_hz(channel)) for part in _PAIRS.get(form, (form,))]
        return np.stack(parts, axis=-1) if len(parts) == 2 else parts[0].astype(np.complex64)

    def do_channel_data(self, name: str, channel: int, *, corrected: bool, receivers: bool = False) -> Complexes:
        name = name.upper()
        if receivers and (match := _BY_PORTS.fullmatch(name)):
            name = f"{'b' if match[1] == 'T' else 'a'}{match[2]},{match[3]}"
        elif receivers and (match := _BY_NAME.fullmatch(name)):
            name = f"{match[1]},{match[2]}"
        elif not name.startswith("S"):
            raise ScpiError(-224)
        quantity = Quantity.parse(name, len(self.ports))
        self.acquire()
        return self.corrected(quantity, channel) if corrected else self.raw(quantity, channel)

    # Calibration

    def do_begin_upload(self, *ports: int, channel: int) -> None:
        self._drafts[channel] = self.checked_ports(ports), self.blank(channel)

    def do_write_term(self, *tokens: Token, channel: int) -> None:
        name, receiver, source = self.address(tokens)
        term = self.checked_term(_TERMS.get(name.upper()), receiver, source)
        if channel not in self._drafts or term not in terms_of(self._drafts[channel][0]):
            raise ScpiError(-221, "no calibration type with this term is selected")
        self.upload(self._drafts[channel][1], term, tokens[3:])

    def do_finish_upload(self, channel: int) -> None:
        if channel not in self._drafts or not self._drafts[channel][1].holds(self._drafts[channel][0]):
            raise ScpiError(-221, "error terms are missing")
        self.use(self._drafts.pop(channel)[1], channel)

    def do_term(self, name: str, receiver: int, source: int, channel: int) -> Complexes:
        """Return a term on the present sweep's points, whatever those of the calibration."""
        term = self.checked_term(_TERMS.get(name.upper()), receiver, source)
        calibration = self.calibrations.get(channel)
        if not calibration or not any(term in terms_of(ports) for ports in calibration.groups()):
            raise ScpiError("no_calibration")
        return calibration.term(term, self.frequencies_hz(channel))

    def do_clear_calibration(self, channel: int) -> None:
        self.set_correction(False, channel)
        self.calibrations.pop(channel, None)
