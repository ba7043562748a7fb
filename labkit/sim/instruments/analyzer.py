"""A swept spectrum analyser: arming, triggering and sweeping. Each bin sees the world at its own time."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from labkit.errors import InputError
from labkit.sim.instruments.analyzer_markers import Display, Trace
from labkit.sim.instruments.analyzer_mixer import Carriers, FrontEnd, watts
from labkit.sim.instruments.analyzer_settings import AnalyzerFigures
from labkit.sim.instruments.analyzer_trace import Sweep, from_scale, to_scale
from labkit.sim.instruments.analyzer_trigger import LINE_HIGH_V, Edge, external_edge, feeder, video_edge
from labkit.sim.instruments.analyzer_video import signal_w, with_noise
from labkit.sim.scpi import ScpiError
from labkit.sim.world import Reals
from labkit.theory import resolution_filter

_SWEEPING_BIT = 3
_NO_RESTART = ("marker", "delta", "peak", "display", "data_format", "byte_order", "unit")
_MOST_DISTINCT_SWEEPS = 16  # in a long average, the signals' part is worked out this often and then reused
_RUNNING_AVERAGE = 10  # sweeps, when the count is 0
_OWN_SCALES = {"RMS": "RMS", "VOLT": "SCAL"}  # average detectors that ignore the scale on which traces are averaged
_CREST_DB = 10.0  # more than modulation and the level's error add to a carrier
_LEAST_TUNABLE_DBM, _TUNED_SPAN_HZ = -50.0, 25e6


@dataclass
class _Running:
    """A sweep whose start is known, with what its first bins saw before the world changed."""

    start_s: float
    pace_s: float | None = None
    """The time to the start of the next, if the trigger repeats."""
    bins_seen: int = 0
    carriers: Carriers = field(default_factory=dict)


class Analyzer(Display):
    figures_schema = AnalyzerFigures
    needs = ("vbw_ratio", "level_offset_db")

    def setup(self) -> None:
        self.add_input(1, self.figures.swr)
        self.level_error_db = self.error_within("level", self.figures.accuracy)
        for flag in (self.figures.overload_bit, self.figures.if_overload_bit, self.figures.too_fast_bit):
            if flag and not (flag[0] in self.status.registers and 0 <= flag[1] <= 14):
                raise InputError(f"figures: there is no status bit {flag[1]} of {flag[0]!r}")
        self._switched_on = False
        self._running: _Running | None = None
        self._unread: _Running | None = None
        """What the last sweep saw, if no client was there to have it made into traces."""
        self.world.before_change(self._keep_what_was_seen)

    def check(self) -> None:
        """Refuse a trigger input that is fed by nothing on the finished bench."""
        for name in self.figures.trigger_inputs.values():
            feeder(self.world, name)

    def reset(self) -> None:
        super().reset()
        self["start_hz"], self["stop_hz"] = self.figures.band
        self["continuous"], self._switched_on = self["continuous"] or not self._switched_on, True
        self["updating", 1] = True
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

    def do_auto_tune(self) -> None:
        """Centre the strongest signal, and put the reference level at the next 10 dB above it."""
        low, high = self.figures.band
        signals = [
            s for s in self.world.incident(self.port(1), self.now) if s.defined and low <= s.frequency_hz <= high
        ]
        best = max(signals, key=lambda signal: signal.power_w, default=None)
        if best is None or best.power_w < watts(_LEAST_TUNABLE_DBM):
            raise ScpiError(-200, "No signal found")
        self._tune(best.frequency_hz - _TUNED_SPAN_HZ / 2, best.frequency_hz + _TUNED_SPAN_HZ / 2)
        self["reference_dbm"] = min(10.0 * math.ceil(math.log10(best.power_w) + 3), 30.0)
        self.changed("span_hz")

    def changed(self, name: str, *suffixes: int) -> None:
        super().changed(name, *suffixes)
        if name == "trigger" and self["trigger"].startswith("EXT"):
            try:
                self.check()
            except InputError as error:
                self["trigger"] = "IMM"
                self.status.report(-221, str(error))
        if self["trigger"] == "VID" and "video_level_percent" in self.profile.settings and self.get_span_hz():
            self["trigger"] = "IMM"
            if name == "trigger":
                self.status.report(-221, "the video trigger needs zero span")
        if name == "continuous" and not self["continuous"]:
            self._sweeps_left = int(math.isfinite(self._armed_s) and self._next_sweep() is not None)
            self._show_sweeping()
        elif name == "continuous" or not name.startswith(_NO_RESTART):
            self._sweeps_left = self._sweeps_left and self._count()
            self._restart()

    def _restart(self) -> None:
        self._armed_s = self.now if self["continuous"] or self._sweeps_left else math.inf
        self._running = None
        for number in self._updating():
            if number in self._traces:
                self._traces[number].sweeps = 0
        self._flag(self.figures.too_fast_bit, self._too_fast())
        self._show_sweeping()

    def _flag(self, bit: tuple[str, int] | None, on: bool) -> None:
        if bit:
            self.status.set_condition(*bit, on)

    def _show_sweeping(self) -> None:
        self.status.set_condition("operation", _SWEEPING_BIT, bool(self["continuous"] or self._sweeps_left))

    def _too_fast(self) -> bool:
        return self.get_span_hz() > 0 and self.get_sweep_s() < self._coupled_sweep_s() * (1 - 1e-9)

    def _updating(self) -> list[int]:
        return [number for number in range(1, self.profile.suffixes["trace"][1] + 1) if self["updating", number]]

    def _count(self) -> int:
        counted = any(self["type", number] in self.figures.counted for number in self._updating())
        return max(int(self["count"]), 1) if counted else 1

    def _remembered(self) -> int:
        """Return how many sweeps a running average or a hold is drawn from."""
        return int(self["count"]) or _RUNNING_AVERAGE

    def do_continue(self) -> None:
        """Sweep again without clearing what is held or averaged."""
        kept = {number: trace.sweeps for number, trace in self._traces.items()}
        self.do_initiate()
        for number, sweeps in kept.items():
            self._traces[number].sweeps = sweeps

    def do_swept(self) -> bool:
        return not self._sweeps_left

    def do_initiate(self) -> None:
        self._sweeps_left = self._count()
        self._restart()

    def do_abort(self) -> None:
        self._sweeps_left = 0
        self._restart()

    def _edge(self, armed_s: float) -> tuple[Edge | None, float]:
        """Return the trigger event and its delay."""
        if self["trigger"] in ("VID", "IFP"):
            signals, rising = self.world.incident(self.port(1), self.now), self["video_slope"] == "POS"
            edge = video_edge(self._sweep(0.0), signals, watts(self._trigger_level_dbm()), rising=rising)
            return edge, self["video_delay_s"] * self["video_delay_on"]
        number = int(self["trigger"][-1])
        name = {int(key): name for key, name in self.figures.trigger_inputs.items()}.get(number)
        if name is None or not 0 < self["external_level_v", number] < LINE_HIGH_V:
            return None, 0.0
        edge = external_edge(self.world, name, armed_s, rising=self["external_slope", number] == "POS")
        return edge, self["external_delay_s", number] * self["external_delay_on", number]

    def _triggered(self, armed_s: float) -> _Running | None:
        """Return the sweep that follows arming at this time, if the world as it stands will trigger one."""
        duration = self.do_duration()
        if self["trigger"] == "IMM":
            return _Running(armed_s, duration)
        edge, delay = self._edge(armed_s)
        if edge is None or edge.period_s is None:
            return edge and _Running(edge.time_s + delay)
        ready = armed_s + max(delay, 0.0)  # a sweep that starts before its trigger must first fill its memory
        pace = math.ceil((duration + max(delay, 0.0)) / edge.period_s * (1 + 1e-9)) * edge.period_s
        return _Running(ready + (edge.time_s + delay - ready) % edge.period_s, pace)

    def _next_sweep(self) -> _Running | None:
        return self._running or self._triggered(self._armed_s)

    def busy_until(self) -> float:
        waits = self.figures.completion_waits
        return -math.inf if waits == "never" or (waits == "single" and self["continuous"]) else self._ends_s()

    def _ends_s(self) -> float:
        if not self._sweeps_left:
            return -math.inf
        sweep, duration = self._next_sweep(), self.do_duration()
        for left in range(self._sweeps_left - 1, -1, -1):
            if sweep is None:
                break
            if sweep.pace_s or not left:
                return sweep.start_s + left * (sweep.pace_s or 0.0) + duration
            sweep = self._triggered(sweep.start_s + duration)
        return math.inf

    def catch_up(self) -> None:
        if self._unread and self.attended:
            self._record_unread()
        self._run_to(self.now)

    def _run_to(self, time: float) -> None:
        while time > self._armed_s and (self["continuous"] or self._sweeps_left):
            if (sweep := self._next_sweep()) is None:
                self._armed_s = time
                return
            self._running, duration = sweep if sweep.start_s <= time else None, self.do_duration()
            spare = time - sweep.start_s - duration + 1e-9 * duration + 4 * math.ulp(time)
            if spare < 0:
                return
            # A sweep that the world changed under may have lost its trigger, so it is finished alone.
            pace = 0.0 if sweep.bins_seen else sweep.pace_s or 0.0
            done = int(spare / pace) + 1 if pace else 1
            done = done if self["continuous"] else min(done, self._sweeps_left)
            if self.attended or any(self["type", number] != "WRIT" for number in self._updating()):
                self._record(sweep.start_s + pace * np.arange(max(done - self._remembered(), 0), done))
            else:
                self._put_off(self._sweep(sweep.start_s + pace * (done - 1)))
            self._armed_s = max(sweep.start_s + (done - 1) * pace + duration, math.nextafter(self._armed_s, math.inf))
            self._running, self._sweeps_left = None, max(self._sweeps_left - done, 0)
            self._show_sweeping()

    def _sweep(self, began: float) -> Sweep:
        span, duration, rbw = self.get_span_hz(), self.do_duration(), self.get_rbw_hz()
        # The instrument corrects for the loss at its coupled rate, and FFTs have none.
        broadening = 1.0
        if self._too_fast() and not self._is_fft():
            broadening = resolution_filter.sweep_broadening(span, duration, rbw)
        return Sweep(
            self["start_hz"], self["stop_hz"], self["points"], began, duration, rbw, self.get_vbw_hz(), broadening
        )

    def _keep_what_was_seen(self) -> None:
        if running := self._running:
            sweep = self._sweep(running.start_s)
            passed = int(np.searchsorted(sweep.times_s, self.now))
            if passed > running.bins_seen:
                running.carriers, running.bins_seen = self._carriers(sweep, passed), passed

    def _carriers(self, sweep: Sweep, until_bin: int) -> Carriers:
        """Return what reaches the input in the bins before `until_bin`."""
        seen = self._running if self._running and self._running.start_s == sweep.began_s else _Running(sweep.began_s)
        carriers, bins = (
            {signal: power.copy() for signal, power in seen.carriers.items()},
            slice(seen.bins_seen, until_bin),
        )
        if not len(times := sweep.times_s[bins]):
            return carriers
        moving = self.world.turning(float(times[0]), float(times[-1]))
        for signal, wave in self.world.incident_over(self.port(1), times if moving else times[-1]):
            carriers.setdefault(replace(signal, amplitude=1.0), np.zeros(sweep.points))[bins] += np.abs(wave) ** 2
        return carriers

    def _receive(self, sweep: Sweep) -> tuple[FrontEnd, Carriers]:
        """Return the front end and what reaches it in a whole sweep, and flag an overload."""
        preamp_to_hz = self.figures.preamp_low_band if self["preamp_band"] == "LOW" else math.inf
        front = FrontEnd(self.figures, self.get_attenuation_db(), preamp_to_hz if self["preamp"] else 0.0)
        carriers = self._carriers(sweep, sweep.points)
        self._flag(self.figures.overload_bit, bool(front.mixer_w(carriers).max() > watts(self.figures.overload)))
        return front, carriers

    def _put_off(self, sweep: Sweep) -> None:
        """Keep only what a sweep saw. The next one will probably overwrite it before a client comes."""
        carriers = self._receive(sweep)[1]
        self._unread = _Running(sweep.began_s, bins_seen=sweep.points, carriers=carriers)
        if self.figures.if_headroom is not None:  # an overload of the IF is latched, so it cannot wait
            most_w = watts(self._reference_at_input_dbm() + self.figures.if_headroom - _CREST_DB)
            if not sum(power.max() for power in carriers.values()) < most_w:
                self._record_unread()

    def _record_unread(self) -> None:
        if unread := self._unread:
            running, self._running, self._unread = self._running, unread, None
            self._record(np.array([unread.start_s]))
            self._running = running

    def _measure(self, sweep: Sweep, detector: str, scale: str) -> tuple[Reals, Reals]:
        """Return the signals' part of each bin, and the mean noise in it."""
        front, carriers = self._receive(sweep)
        noise = front.noise_w(sweep)
        gain, negligible = 10 ** (self.level_error_db / 10), 1e-4 * float(noise.min())
        carriers = {signal: power * gain for signal, power in front.distorted(carriers, negligible).items()}
        noise = noise + front.skirts_w(sweep, carriers)
        signal = signal_w(sweep, carriers, noise, detector, scale)
        if self.figures.if_headroom is not None:
            most_w = watts(self._reference_at_input_dbm() + self.figures.if_headroom)
            self._flag(self.figures.if_overload_bit, bool((signal > most_w).any()))
            signal = np.minimum(signal, most_w)
        return signal, noise

    def _is_steady(self, sweep: Sweep) -> bool:
        """Whether every sweep since the world last changed has seen the same signals."""
        return not self.world.axes and all(
            sweep.resolves(signal.modulation) for signal in self.world.incident(self.port(1), sweep.began_s)
        )

    def _record(self, starts: Reals) -> None:
        for number in self._updating():
            sweep, kind, detector = self._sweep(starts[0]), self["type", number], self.get_detector(number)
            scale = _OWN_SCALES.get(detector, self["average_scale"])
            if detector == "RMS":  # it bypasses the video filter
                sweep = replace(sweep, vbw_hz=max(sweep.vbw_hz, sweep.rbw_hz))
            detector = "AVER" if detector in _OWN_SCALES else "POS" if detector == "APE" else detector
            own = starts[-1:] if kind == "WRIT" else starts
            distinct = own[-1 if len(own) == 1 or self._is_steady(sweep) else -_MOST_DISTINCT_SWEEPS :].tolist()
            parts = [self._measure(replace(sweep, began_s=t), detector, scale) for t in distinct]
            x = sweep.frequencies_hz if self.get_span_hz() else np.linspace(0.0, sweep.duration_s, sweep.points)
            trace = self._traces.setdefault(number, Trace(x, parts[0][1]))
            # Free-running, any number of sweeps may have passed: a few are drawn, and each stands for several.
            drawn = min(len(own), _MOST_DISTINCT_SWEEPS) if self["continuous"] else len(own)
            for index in range(drawn):
                several = (len(own) + index) // drawn
                power = self._drawn(sweep, parts[index % len(parts)], detector, scale, kind, several)
                self._merge(trace, power, kind, several)
            trace.x = x

    def _drawn(self, sweep: Sweep, part: tuple[Reals, Reals], detector: str, scale: str, kind: str, many: int) -> Reals:
        """Return one sweep with its noise; or the mean, or the extreme, of `many`."""
        rng, extreme = self.rng if self.world.noise else None, {"MAXH": "POS", "MINH": "NEG"}.get(kind)
        if many > 1 and rng and extreme and detector in (extreme, "SAMP"):  # as one bin with all their samples
            bin_s = max(sweep.bin_s if detector == extreme else 0.0, 1 / (1.5 * sweep.rbw_hz)) * many
            sweep, detector = replace(sweep, duration_s=bin_s * max(sweep.points - 1, 1)), extreme
        power = with_noise(sweep, *part, detector, scale, rng)
        if many == 1 or extreme:
            return power
        mean = to_scale(with_noise(sweep, *part, detector, scale, None), self["average_scale"])
        scatter = to_scale(power, self["average_scale"]) - mean
        return from_scale(mean + scatter / math.sqrt(many), self["average_scale"])

    def _merge(self, trace: Trace, power: Reals, kind: str, sweeps: int) -> None:
        if trace.sweeps and kind == "AVER":
            scale, weight = self["average_scale"], sweeps / min(trace.sweeps + sweeps, self._remembered())
            old = to_scale(trace.power_w, scale)
            power = from_scale(old + weight * (to_scale(power, scale) - old), scale)
        elif trace.sweeps and kind != "WRIT":
            power = (np.maximum if kind == "MAXH" else np.minimum)(power, trace.power_w)
        trace.power_w, trace.sweeps = power, trace.sweeps + sweeps

    def do_fetch(self, *, trace: int) -> Reals | None:
        if self._sweeps_left:
            self.hold_until(end := self._ends_s())
            if math.isinf(end):
                return None
            self._run_to(end)
        if self["data_format"] == "int32":
            raise ScpiError(-221, "frequencies do not fit INT,32")
        return np.column_stack([self._trace(trace).x, self._in_unit(self._trace(trace).power_w)])

    def do_read(self, *, trace: int) -> Reals | None:
        self.do_initiate()
        return self.do_fetch(trace=trace)
