"""A swept spectrum analyser: its coupled settings, sweeps, traces and markers."""

import math
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from labkit.schema import Schema
from labkit.sim.instruments.analyzer_trace import Sweep, filtered_power, from_scale, passed, to_scale, with_noise
from labkit.sim.receiver import Receiver
from labkit.sim.scpi import ScpiError
from labkit.sim.scpi.parameters import rounded
from labkit.sim.world import Reals
from labkit.theory import resolution_filter
from labkit.units import Dbm, Decibels, Hertz, Ratio, Seconds

_SWEEPING_BIT, _OVERLOAD_BIT = 3, 4
_AUTO_DETECTORS = {"WRIT": "NORM", "AVER": "AVER", "MAXH": "POS", "MINH": "NEG"}
_DECIBEL_UNITS = {"DBM": 30.0, "DBMV": 76.9897, "DBUV": 136.9897}  # above 1 W in 50 Ω
_COUPLINGS = {
    "rbw_hz": "rbw_auto",
    "vbw_hz": "vbw_auto",
    "sweep_type": "sweep_type_auto",
    "sweep_s": "sweep_auto",
    "attenuation_db": "attenuation_auto",
}
_NO_RESTART = ("marker", "peak", "data_format", "byte_order", "unit")
_MOST_DISTINCT_SWEEPS = 16  # in a long average, the signals' part is worked out this often and then reused


class AnalyzerFigures(Schema):
    band: tuple[Hertz, Hertz]
    """What the preset sweeps."""
    swr: Ratio = Field(ge=1)
    accuracy: Decibels = Field(ge=0)
    danl: Dbm
    """Log-averaged, in 1 Hz, at low frequencies and with no attenuation."""
    danl_rise: Decibels
    """At the top of the band."""
    preamp_gain: Decibels
    preamp_danl: Dbm
    preamp_low_band: Hertz
    compression: Dbm
    """The peak power at the mixer that reads 1 dB low."""
    overload: Dbm
    span_per_rbw: Ratio = Field(gt=0)
    widest_auto_rbw: Hertz
    widest_fft_rbw: Hertz
    sweep_factor: Ratio = Field(gt=0)
    """k in T = k·span/RBW²."""
    full_span_time: Seconds
    shortest_sweep: Seconds
    least_span: Hertz


@dataclass
class _Trace:
    x: Reals
    power_w: Reals
    sweeps: int = 0


class Analyzer(Receiver[AnalyzerFigures]):
    figures_schema = AnalyzerFigures

    def setup(self) -> None:
        self.add_input(1, self.figures.swr)
        self.level_error_db = self.error_within("level", self.figures.accuracy)
        self._switched_on = False

    def reset(self) -> None:
        super().reset()
        self["start_hz"], self["stop_hz"] = self.figures.band
        self["continuous"], self._switched_on = not self._switched_on, True
        self["updating", 1] = True
        self._traces: dict[int, _Trace] = {}
        self._sweeps_left = 0
        self._restart()

    def do_preset(self) -> None:
        self.reset()
        self["continuous"] = True
        self._restart()

    def do_preset_measurement(self) -> None:
        kept = {name: self[name] for name in ("continuous", "data_format", "byte_order", "start_hz", "stop_hz")}
        self.reset()
        for name, value in kept.items():
            self[name] = value
        self._restart()

    # Coupled settings

    def _tune(self, start: float, stop: float) -> None:
        if start == stop and self.get_span_hz() > 0:  # nothing is coupled in zero span
            self["rbw_hz"], self["sweep_s"] = self.get_rbw_hz(), self.get_sweep_s()
        self["start_hz"], self["stop_hz"] = start, stop

    def _edges(self) -> tuple[float, float]:
        return self.profile.settings["start_hz"].min or 0.0, self.profile.settings["stop_hz"].max or math.inf

    def set_start_hz(self, start: float) -> None:
        self._tune(start, max(self["stop_hz"], start + self.figures.least_span))

    def set_stop_hz(self, stop: float) -> None:
        self._tune(min(self["start_hz"], stop - self.figures.least_span), stop)

    def get_centre_hz(self) -> float:
        return float(self["start_hz"] + self["stop_hz"]) / 2

    def set_centre_hz(self, centre: float) -> None:
        low, high = self._edges()
        half = min(self.get_span_hz() / 2, centre - low, high - centre)
        self._tune(centre - half, centre + half)

    def get_span_hz(self) -> float:
        return float(self["stop_hz"] - self["start_hz"])

    def set_span_hz(self, span: float) -> None:
        (low, high), half = self._edges(), max(span, self.figures.least_span) / 2 if span else 0.0
        centre = min(max(self.get_centre_hz(), low + half), high - half)
        self._tune(centre - half, centre + half)

    def do_full_span(self) -> None:
        self._tune(*self.figures.band)
        self.changed("span_hz")

    def get_rbw_hz(self) -> float:
        if not (self["rbw_auto"] and self.get_span_hz()):
            return float(self["rbw_hz"])
        wanted = min(self.get_span_hz() / self.figures.span_per_rbw, self.figures.widest_auto_rbw)
        return rounded(self.profile.settings["rbw_hz"], wanted)

    def get_vbw_hz(self) -> float:
        return self.get_rbw_hz() if self["vbw_auto"] else float(self["vbw_hz"])

    def get_sweep_type(self) -> str:
        if not self["sweep_type_auto"]:
            return str(self["sweep_type"])
        return "FFT" if self.get_span_hz() and self.get_rbw_hz() <= self.figures.widest_fft_rbw else "SWE"

    def _is_fft(self) -> bool:
        return self.get_span_hz() > 0 and self.get_sweep_type() == "FFT"

    def _coupled_sweep_s(self) -> float:
        figures, span, rbw = self.figures, self.get_span_hz(), self.get_rbw_hz()
        if self._is_fft():
            return max(1.83 / rbw * math.ceil(span / (2000 * rbw)), figures.shortest_sweep)
        filters = figures.sweep_factor * span / (rbw * min(rbw, self.get_vbw_hz()))
        return max(filters, figures.full_span_time * span / figures.band[1], figures.shortest_sweep)

    def get_sweep_s(self) -> float:
        if self._is_fft() or (self["sweep_auto"] and self.get_span_hz()):
            return min(self._coupled_sweep_s(), self.limits_sweep_s()[1])
        return max(float(self["sweep_s"]), self.limits_sweep_s()[0])

    def set_sweep_s(self, seconds: float) -> None:
        if self._is_fft():
            raise ScpiError(-221, "sweep time cannot be set in FFT sweeps")
        self["sweep_s"] = seconds

    def limits_sweep_s(self) -> tuple[float, float]:
        setting = self.profile.settings["sweep_s"]
        return (self.figures.shortest_sweep, 4000.0) if self.get_span_hz() else (setting.min or 0, setting.max or 0)

    def get_attenuation_db(self) -> float:
        if not self["attenuation_auto"]:
            return float(self["attenuation_db"])
        setting = self.profile.settings["attenuation_db"]
        wanted = self["reference_dbm"] + 10 + (self.figures.preamp_gain if self["preamp"] else 0)
        return min(max(2 * math.ceil(wanted / 2), 6), setting.max or math.inf)

    def get_detector(self, trace: int) -> str:
        return _AUTO_DETECTORS[self["type", trace]] if self["detector_auto", trace] else str(self["detector", trace])

    def set_type(self, kind: str, trace: int) -> None:
        self["type", trace], self["updating", trace] = kind, True

    def get_legacy_mode(self, trace: int) -> str:
        return str(self["type", trace])

    def set_legacy_mode(self, mode: str, trace: int) -> None:
        if mode in _AUTO_DETECTORS:
            self.set_type(mode, trace)
        else:
            self["updating", trace] = False

    # Sweeping

    def changed(self, name: str, *suffixes: int) -> None:
        for value, switch in _COUPLINGS.items():  # so that turning a coupling off keeps the value that it chose
            if self[switch]:
                self[value] = getattr(self, f"get_{value}")()
        if name == "continuous" and not self["continuous"]:
            self._sweeps_left = int(math.isfinite(self._began) and self._triggered_at() is not None)
            self._show_sweeping()
        elif name == "continuous" or not name.startswith(_NO_RESTART):
            self._sweeps_left = self._sweeps_left and self._count()
            self._restart()

    def _restart(self) -> None:
        self._began = self.now if self["continuous"] or self._sweeps_left else math.inf
        for number in self._updating():
            if number in self._traces:
                self._traces[number].sweeps = 0
        self.status.set_condition("uncalibrated", 0, self._too_fast())
        self._show_sweeping()

    def _show_sweeping(self) -> None:
        self.status.set_condition("operation", _SWEEPING_BIT, bool(self["continuous"] or self._sweeps_left))

    def _too_fast(self) -> bool:
        return self.get_span_hz() > 0 and self.get_sweep_s() < self._coupled_sweep_s() * (1 - 1e-9)

    def _updating(self) -> list[int]:
        return [number for number in range(1, self.profile.suffixes["trace"][1] + 1) if self["updating", number]]

    def _count(self) -> int:
        return int(self["count"]) if any(self["type", number] != "WRIT" for number in self._updating()) else 1

    def do_initiate(self) -> None:
        self._sweeps_left = self._count()
        self._restart()

    def do_abort(self) -> None:
        self._sweeps_left = 0
        self._restart()

    def _triggered_at(self) -> float | None:
        """Return when the sweep that was armed at `_began` starts. Nothing feeds the external inputs."""
        if self["trigger"] != "VID":
            return self._began if self["trigger"] == "IMM" else None
        for signal in self.world.incident(self.port(1), self.now):
            if signal.modulation and abs(signal.frequency_hz - self["start_hz"]) < 3 * self.get_rbw_hz():
                period, rbw = signal.modulation.period_s, self.get_rbw_hz()
                near = np.linspace(-2, 2, 81) / rbw
                outline = signal.modulation.outline_s()
                times = np.unique(np.add.outer(outline[[0, len(outline) // 2, -2]], near) % period)
                tuned = self._sweep(0.0)
                power = signal.power_w * filtered_power(
                    tuned, np.full(len(times), self["start_hz"] - signal.frequency_hz), times, signal.modulation
                )
                above = (power > 10 ** (self["video_level_dbm"] / 10 - 3)) == (self["video_slope"] == "POS")
                if len(crossings := times[above & ~np.roll(above, 1)]):
                    delay = self["video_delay_s"] if self["video_delay_on"] else 0.0
                    return float(self._began + (crossings[0] + delay - self._began) % period)
        return None

    def busy_until(self) -> float:
        if not self._sweeps_left:
            return -math.inf
        start = self._triggered_at()
        return math.inf if start is None else start + self._sweeps_left * self._pace_s()

    def _pace_s(self) -> float:
        """The time from one sweep to the next. Triggered sweeps all start at the same point of the signal."""
        duration = self.get_sweep_s()
        if self["trigger"] == "VID":
            periods = [s.modulation.period_s for s in self.world.incident(self.port(1), self.now) if s.modulation]
            return math.ceil(duration / periods[0]) * periods[0] if periods else duration
        return duration

    def catch_up(self) -> None:
        self._run_to(self.now)

    def _run_to(self, time: float) -> None:
        if time <= self._began or not (self["continuous"] or self._sweeps_left):
            return
        if (start := self._triggered_at()) is None:
            self._began = time
            return
        pace = self._pace_s()
        done = int((time - start) / pace + 1e-6)
        done = done if self["continuous"] else min(done, self._sweeps_left)
        if done > 0:
            kept = min(done, self._count())
            self._record([start + pace * index for index in range(done - kept, done)])
            self._began, self._sweeps_left = start + done * pace, max(self._sweeps_left - done, 0)
            self._show_sweeping()

    def _sweep(self, began: float) -> Sweep:
        span, duration, rbw = self.get_span_hz(), self.get_sweep_s(), self.get_rbw_hz()
        # The instrument corrects for the loss at its coupled rate, and FFTs have none.
        broadening = 1.0
        if self._too_fast() and not self._is_fft():
            broadening = resolution_filter.sweep_broadening(span, duration, rbw)
        return Sweep(
            self["start_hz"], self["stop_hz"], self["points"], began, duration, rbw, self.get_vbw_hz(), broadening
        )

    def _record(self, starts: list[float]) -> None:
        sweep, scale = self._sweep(starts[0]), self["average_scale"]
        noise_w = self._noise_w(sweep)
        x = sweep.frequencies_hz if sweep.bin_hz or self.get_span_hz() else sweep.times_s - sweep.began_s
        for number in self._updating():
            kind, detector = self["type", number], self.get_detector(number)
            own = starts[-1:] if kind == "WRIT" else starts
            signals = [self._signal_w(replace(sweep, began_s=t), detector) for t in own[-_MOST_DISTINCT_SWEEPS:]]
            trace = self._traces.setdefault(number, _Trace(x, noise_w))
            for index in range(len(own)):
                rng = self.rng if self.world.noise else None
                power = with_noise(sweep, signals[index % len(signals)], noise_w, detector, scale, rng)
                if trace.sweeps and kind == "AVER":
                    old, weight = to_scale(trace.power_w, scale), 1 / min(trace.sweeps + 1, self["count"])
                    power = from_scale(old + weight * (to_scale(power, scale) - old), scale)
                elif trace.sweeps and kind != "WRIT":
                    power = (np.maximum if kind == "MAXH" else np.minimum)(power, trace.power_w)
                trace.x, trace.power_w, trace.sweeps = x, power, trace.sweeps + 1

    def _preamp_on(self, frequencies_hz: Reals | float) -> Reals:
        top = self.figures.preamp_low_band if self["preamp_band"] == "LOW" else math.inf
        return np.asarray((np.asarray(frequencies_hz) <= top) & self["preamp"], dtype=np.float64)

    def _noise_w(self, sweep: Sweep) -> Reals:
        figures, f = self.figures, sweep.frequencies_hz
        danl = figures.danl + (figures.preamp_danl - figures.danl) * self._preamp_on(f)
        level = danl + figures.danl_rise * np.abs(f) / figures.band[1] + 2.51 + self.get_attenuation_db()
        return np.asarray(10 ** (level / 10 - 3) * sweep.rbw_hz * resolution_filter.NOISE_BANDWIDTH)

    def _signal_w(self, sweep: Sweep, detector: str) -> Reals:
        ends = [sweep.began_s, sweep.began_s + sweep.duration_s / 2, sweep.began_s + sweep.duration_s]
        moving = any(len({axis(time) for time in ends}) > 1 for axis in self.world.axes.values())
        total, mixer_w = np.zeros(sweep.points), np.zeros(1)
        for signal, wave in self.world.incident_over(self.port(1), sweep.times_s if moving else ends[-1]):
            power = np.abs(wave) ** 2
            total += power * passed(sweep, signal.frequency_hz, signal.modulation, detector, self["average_scale"])
            gain_db = self.figures.preamp_gain * self._preamp_on(signal.frequency_hz) - self.get_attenuation_db()
            mixer_w = mixer_w + power * 10 ** (gain_db / 10)
        self.status.set_condition("integrity", _OVERLOAD_BIT, bool(mixer_w.max() > _watts(self.figures.overload)))
        compression = 1 + (10**0.1 - 1) * mixer_w / _watts(self.figures.compression)
        return np.asarray(total * 10 ** (self.level_error_db / 10) / compression)

    # Traces and markers

    def _trace(self, number: int) -> _Trace:
        """A trace that has never been swept lies at -1000 dBm."""
        blank = _Trace(np.linspace(self["start_hz"], self["stop_hz"], self["points"]), np.full(self["points"], 1e-103))
        return self._traces.get(number, blank)

    def _in_unit(self, power_w: Reals) -> Reals:
        if self["unit"] in _DECIBEL_UNITS:
            return np.asarray(10 * np.log10(np.maximum(power_w, 1e-103)) + _DECIBEL_UNITS[self["unit"]])
        return np.sqrt(50 * power_w) if self["unit"] == "V" else power_w

    def do_format(self, kind: str, width: int | None) -> None:
        self["data_format"] = "real64" if (kind, width) == ("real32", 64) else kind  # other widths give the default

    def do_trace(self, number: int) -> Reals:
        if self["data_format"] == "int32":
            millidbm: Reals = np.round(1e4 * np.log10(self._trace(number).power_w * 1e3))
            return np.asarray(np.nan_to_num(millidbm, nan=2**31 - 1))
        return self._in_unit(self._trace(number).power_w)

    def do_fetch(self, *, trace: int) -> Reals | None:
        if self._sweeps_left:
            self.hold_until(end := self.busy_until())
            if math.isinf(end):
                return None
            self._run_to(end)
        if self["data_format"] == "int32":
            raise ScpiError(-221, "frequencies do not fit INT,32")
        return np.column_stack([self._trace(trace).x, self._in_unit(self._trace(trace).power_w)])

    def do_read(self, *, trace: int) -> Reals | None:
        self.do_initiate()
        return self.do_fetch(trace=trace)

    def get_marker_on(self, marker: int) -> bool:
        return bool(self["marker_mode", marker] != "OFF")

    def set_marker_on(self, on: bool, marker: int) -> None:
        self.set_marker_mode("POS" if on else "OFF", marker)

    def set_marker_mode(self, mode: str, marker: int) -> None:
        if not self.get_marker_on(marker):
            x = self._trace(1).x
            self["marker_x", marker] = float(x[len(x) // 2])
        self["marker_mode", marker] = mode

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


def _watts(level_dbm: float) -> float:
    return float(10 ** (level_dbm / 10 - 3))
