"""A swept analyser's stored traces, and the markers that read them."""

import math
from dataclasses import dataclass

import numpy as np

from labkit.sim.instruments.analyzer_settings import CoupledSettings
from labkit.sim.scpi import ScpiError
from labkit.sim.scpi.replies import payload
from labkit.sim.world import Reals

_DECIBEL_UNITS = {"DBM": 30.0, "DBMV": 76.9897, "DBUV": 136.9897}  # above 1 W in 50 Ω


@dataclass
class Trace:
    x: Reals
    power_w: Reals
    sweeps: int = 0


class Display(CoupledSettings):
    def reset(self) -> None:
        super().reset()
        self._traces: dict[int, Trace] = {}

    def _trace(self, number: int) -> Trace:
        """A trace that has never been swept lies at -1000 dBm."""
        blank = Trace(np.linspace(self["start_hz"], self["stop_hz"], self["points"]), np.full(self["points"], 1e-103))
        return self._traces.get(number, blank)

    def get_trace_mode(self, trace: int) -> str:
        return str(self["type", trace]) if self["updating", trace] else "VIEW" if trace in self._traces else "BLAN"

    def set_trace_mode(self, mode: str, trace: int) -> None:
        """Any mode but VIEW clears the trace."""
        self.set_legacy_mode(mode, trace)
        if mode != "VIEW":
            self._traces.pop(trace, None)

    def _in_unit(self, power_w: Reals) -> Reals:
        power_w = power_w * math.pow(10, self["level_offset_db"] / 10)
        if self["unit"] in _DECIBEL_UNITS:
            return np.asarray(10 * np.log10(np.maximum(power_w, 1e-103)) + _DECIBEL_UNITS[self["unit"]])
        return np.sqrt(50 * power_w) if self["unit"] == "V" else power_w

    def do_format(self, kind: str, width: int | None) -> None:
        self["data_format"] = "real64" if (kind, width) == ("real32", 64) else kind  # other widths give the default

    def do_trace(self, number: int) -> Reals:
        if self["data_format"] == "int32":
            millidbm: Reals = np.round(
                1e4 * np.log10(self._trace(number).power_w * 1e3) + 1e3 * self["level_offset_db"]
            )
            return np.asarray(np.nan_to_num(millidbm, nan=2**31 - 1))
        return self._in_unit(self._trace(number).power_w)

    def do_listed_trace(self, number: int) -> Reals | str:
        """As text, every value is followed by a comma."""
        trace = self.do_trace(number)
        return payload(trace, self).decode("ascii") + "," if self["data_format"] == "ascii" else trace

    def do_trace_x(self, number: int) -> Reals:
        return self._trace(number).x

    def get_marker_on(self, marker: int) -> bool:
        return bool(self["marker_mode", marker] != "OFF")

    def set_marker_on(self, on: bool, marker: int) -> None:
        self.set_marker_mode("POS" if on else "OFF", marker)

    def set_marker_mode(self, mode: str, marker: int) -> None:
        if not self.get_marker_on(marker):
            x = self._trace(1).x
            self["marker_x", marker] = float(x[len(x) // 2])
        self["marker_mode", marker] = mode

    def set_marker_x(self, x: float, marker: int) -> None:
        if self.profile.settings["marker_x"].also.get("marker_on"):  # first, since switching on centres it
            self.set_marker_on(True, marker)
        self["marker_x", marker] = x

    def get_marker_x(self, marker: int) -> float:
        return float(self["marker_x", marker]) if self.get_marker_on(marker) else math.nan

    def do_marker_y(self, *, marker: int) -> float:
        trace, x = self._trace(1), self.get_marker_x(marker)
        if not trace.x[0] <= x <= trace.x[-1]:
            return math.nan
        return float(self._in_unit(trace.power_w)[np.abs(trace.x - x).argmin()])

    def do_peak(self, *, marker: int, which: str = "highest") -> None:
        trace = self._trace(1)
        level, found = np.nan_to_num(10 * np.log10(trace.power_w) + 30, nan=-1000), np.arange(len(trace.x))
        if which != "highest":
            from scipy.signal import find_peaks

            threshold = self["peak_threshold_dbm"] if self["peak_threshold_on"] else None
            found = find_peaks(level, height=threshold, prominence=self["peak_excursion_db"])[0]
            here = int(np.abs(trace.x - self["marker_x", marker]).argmin())
            beyond = {"next": level[found] < level[here], "left": found < here, "right": found > here}[which]
            found = found[beyond][{"next": slice(None), "left": slice(-1, None), "right": slice(1)}[which]]
        if not len(found):
            raise ScpiError(-200, "No peak found")
        self["marker_mode", marker], self["marker_x", marker] = "POS", float(trace.x[found[level[found].argmax()]])

    # A delta marker is kept as the marker with the negative of its number, and is read against marker 1.

    def get_delta_on(self, delta: int) -> bool:
        return self.get_marker_on(-delta)

    def set_delta_on(self, on: bool, delta: int) -> None:
        self.set_marker_on(on, -delta)
        if on:
            self.set_marker_on(on, 1)

    def get_delta_x(self, delta: int) -> float:
        return self.get_marker_x(-delta)

    def set_delta_x(self, x: float, delta: int) -> None:
        self.set_delta_on(True, delta)
        self["marker_x", -delta] = x

    def do_delta_offset(self, *, delta: int) -> float:
        return self.get_marker_x(-delta) - self.get_marker_x(1)

    def do_delta_y(self, *, delta: int) -> float:
        own, reference = self.do_marker_y(marker=-delta), self.do_marker_y(marker=1)
        if self["unit"] in _DECIBEL_UNITS:
            return own - reference
        return (20 if self["unit"] == "V" else 10) * math.log10(own / reference)

    def do_delta_peak(self, *, delta: int, which: str = "highest") -> None:
        self.set_delta_on(True, delta)
        self.do_peak(marker=-delta, which=which)
