"""A digital oscilloscope with an edge trigger."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from pydantic import Field

from labkit.schema import Schema
from labkit.sim.instruments.scope_filter import band_limited
from labkit.sim.receiver import Receiver
from labkit.sim.scpi import ScpiError
from labkit.sim.signal import Video
from labkit.sim.world import Reals
from labkit.units import Hertz, Ratio, Seconds, Volts

_RUN_BIT, _WAITING_BIT = 3, 5
_CODES_PER_DIVISION = 25
_FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 4}
_TYPES = {"NORM": 0, "PEAK": 1, "AVER": 2, "HRES": 3}
_REFERENCES = {"LEFT": 0.1, "CENT": 0.5, "RIGH": 0.9}
_SILENCE = Video(np.array([0.0, 1.0]), np.zeros(2))


class ScopeFigures(Schema):
    bandwidth: Hertz = Field(gt=0)
    limited_bandwidth: Hertz = Field(default=20e6, gt=0)
    timebase_tolerance: Ratio = Field(default=0.0, ge=0, le=0.01)
    sample_rate: Hertz = Field(gt=0)
    record_lengths: list[int] = Field(min_length=1)
    measurement_record: int = Field(gt=0)
    gain_accuracy: Ratio = Field(ge=0)
    noise: Volts = Field(ge=0)
    noise_divisions: Ratio = Field(ge=0)
    auto_trigger: Seconds = Field(gt=0)
    """How long auto sweep waits for an edge."""
    rearm: Seconds = Field(gt=0)


@dataclass
class _Capture:
    """One channel of an acquisition, with the settings that it was taken with."""

    video: Video
    trigger_s: float
    origin_s: float
    range_s: float
    scale_v: float
    offset_v: float
    noise_v: float
    kind: str
    count: int
    records: dict[int, Reals] = field(default_factory=dict)


class Scope(Receiver[ScopeFigures]):
    figures_schema = ScopeFigures

    def setup(self) -> None:
        self._channels = range(1, self.profile.suffixes["channel"][1] + 1)
        self._gains = {n: 1 + self.error_within(f"gain {n}", self.figures.gain_accuracy) for n in self._channels}
        self.timebase_error = self.error_within("timebase", self.figures.timebase_tolerance)
        """The fraction by which the sample clock runs fast."""
        for number in self._channels:
            self.world.add_port(self.port(number), partial(self._reflection, number))

    def reset(self) -> None:
        super().reset()
        self["shown", 1] = True
        self._captures: dict[int, _Capture] = {}
        self._armed_event = self._triggered_event = False
        self._began: float = self.now
        self.do_run()

    # Coupled settings

    def get_range_s(self) -> float:
        return float(10 * self["scale_s"])

    def set_range_s(self, seconds: float) -> None:
        self["scale_s"] = seconds / 10

    def get_range_v(self, channel: int) -> float:
        return float(8 * self["scale_v", channel])

    def set_range_v(self, volts: float, channel: int) -> None:
        self["scale_v", channel] = volts / 8

    def limits_scale_v(self, channel: int) -> tuple[float, float]:
        return 1e-3 * self["probe", channel], (1.0 if self["ohm", channel] == 50 else 5.0) * self["probe", channel]

    def limits_range_v(self, channel: int) -> tuple[float, float]:
        low, high = self.limits_scale_v(channel)
        return 8 * low, 8 * high

    def limits_offset_v(self, channel: int) -> tuple[float, float]:
        probe = self["probe", channel]
        limit = (2.0 if self["scale_v", channel] <= 0.2 * probe else 50.0) * probe
        return -limit, limit

    def set_probe(self, factor: float, channel: int) -> None:
        ratio, self["probe", channel] = factor / self["probe", channel], factor
        self["scale_v", channel] *= ratio
        self["offset_v", channel] *= ratio
        if self["trigger_channel"] == channel:
            self["level_v"] *= ratio

    def do_level(self, volts: float, channel: int | None) -> None:
        if channel in (None, self["trigger_channel"]):
            self["level_v"] = volts
            self.changed("level_v")

    def do_timebase_summary(self) -> str:
        return (
            f":TIM:MODE {self['timebase_mode']};REF {self['reference']};"
            f"MAIN:RANG {self.get_range_s():+.2E};POS {self['position_s']:+.5E}"
        )

    def do_channel_summary(self, *, channel: int) -> str:
        own = {name: self[name, channel] for name in ("offset_v", "coupling", "shown", "limited", "inverted", "probe")}
        return (
            f":CHAN{channel}:RANG {self.get_range_v(channel):+.5E};OFFS {own['offset_v']:+.5E};COUP {own['coupling']};"
            f"IMP {'FIFT' if self['ohm', channel] == 50 else 'ONEM'};DISP {own['shown']:d};BWL {own['limited']:d};"
            f'INV {own["inverted"]:d};LAB "{channel}";UNIT VOLT;PROB {own["probe"]:+.5E};PROB:SKEW +0.00E+00;STYP SING'
        )

    # The inputs

    def _reflection(self, channel: int, _: Reals | None = None) -> float:
        return float((self["ohm", channel] - 50) / (self["ohm", channel] + 50))

    def _bandwidth_hz(self, channel: int) -> float:
        figures = self.figures
        return min(figures.limited_bandwidth, figures.bandwidth) if self["limited", channel] else figures.bandwidth

    def _input(self, channel: int) -> Video:
        """Return what a channel displays. The probe factor only scales it: no probe is there."""
        video = self.world.video(self.port(channel), self["ohm", channel])
        video = band_limited(video, self._bandwidth_hz(channel)) if video else self._carrier(channel)
        volts = video.volts * self._gains[channel] * self["probe", channel] * (-1 if self["inverted", channel] else 1)
        if self["coupling", channel] == "AC":
            volts = volts - np.trapezoid(volts, video.time_s) / video.period_s
        return Video(video.time_s, volts)

    def _carrier(self, channel: int) -> Video:
        """Return the strongest unmodulated carrier, as far as the bandwidth lets it in."""
        signals = [signal for signal in self.world.incident(self.port(channel), self.now) if not signal.modulation]
        if not signals:
            return _SILENCE
        signal = max(signals, key=lambda signal: signal.power_w)
        passed = 2 ** (-0.5 * min(signal.frequency_hz / self._bandwidth_hz(channel), 30) ** 2)
        phasor = math.sqrt(2 * 50) * signal.amplitude * (1 + self._reflection(channel)) * passed
        turns = np.linspace(0.0, 1.0, 257)
        return Video(turns / signal.frequency_hz, (phasor * np.exp(2j * np.pi * turns)).real)

    # Acquiring

    def _next_edge(self, after: float) -> tuple[float, float] | None:
        """Return the time of the next trigger, and how long it is to each one after that."""
        channel = self["trigger_channel"]
        if channel not in self._channels:
            return None
        video = self._input(channel)
        if not np.ptp(video.volts) > 0.3 * self["scale_v", channel]:  # lost in the comparator's hysteresis
            return None
        excess = (video.volts - self["level_v"]) * (-1 if self["slope"] == "NEG" else 1)
        crossing = (excess[:-1] < 0) & (excess[1:] >= 0)
        if self["slope"] == "EITH":
            crossing |= (excess[:-1] >= 0) & (excess[1:] < 0)
        if not len(at := np.flatnonzero(crossing)):
            return None
        times = video.time_s[at] + np.diff(video.time_s)[at] * excess[at] / (excess[at] - excess[at + 1])
        return after + float(((times - after) % video.period_s).min()), video.period_s

    def _origin_s(self) -> float:
        return float(self["position_s"] - _REFERENCES[self["reference"]] * self.get_range_s())

    def _plan(self) -> tuple[float, float, bool]:
        """Return when the present acquisition triggers and ends, and whether an edge is what triggers it."""
        ready = self._began + max(-self._origin_s(), 0.0)
        trigger, period = (edge := self._next_edge(ready)) or (math.inf, 0.0)
        if self["sweep"] == "AUTO" and self._state != "single" and trigger > ready + self.figures.auto_trigger:
            trigger, edge = ready + self.figures.auto_trigger, None
        repeats = self["count"] - 1 if self["kind"] == "AVER" and self._state != "single" else 0
        end = trigger + max(self._origin_s() + self.get_range_s(), 0.0) + self.figures.rearm
        return trigger, end + repeats * max(period, self.get_range_s() + self.figures.rearm), edge is not None

    def catch_up(self) -> None:
        if self._state == "stopped" or self.now <= self._began:
            return
        trigger, end, by_edge = self._plan()
        if math.isinf(end):
            self._began = self.now
        elif end <= self.now + 1e-12:
            self._capture(trigger)
            self._triggered_event |= by_edge
            self._enter("running" if self._state == "running" else "stopped")

    def _capture(self, trigger_s: float) -> None:
        count = self["count"] if self["kind"] == "AVER" and self._state != "single" else 1
        self._captures = {
            n: _Capture(
                self._input(n),
                trigger_s,
                self._origin_s(),
                self.get_range_s(),
                self["scale_v", n],
                self["offset_v", n],
                math.hypot(self.figures.noise * self["probe", n], self.figures.noise_divisions * self["scale_v", n]),
                self["kind"],
                count,
            )
            for n in self._channels
            if self["shown", n]
        }

    def _enter(self, state: str) -> None:
        self._state, self._began = state, self.now
        self._armed_event |= state != "stopped"
        self.status.set_condition("operation", _RUN_BIT, state != "stopped")
        self.status.set_condition("operation", _WAITING_BIT, state != "stopped")

    def changed(self, name: str, *suffixes: int) -> None:
        if not name.startswith("waveform"):
            self._began = self.now

    def do_run(self) -> None:
        self._enter("running")

    def do_stop(self) -> None:
        self._enter("stopped")

    def do_single(self) -> None:
        self._captures = {}
        self._enter("single")

    def do_force(self) -> None:
        if self._state != "stopped":
            self._capture(self.now)
            self._enter("running" if self._state == "running" else "stopped")

    def do_digitize(self, *channels: int | None) -> None:
        if any(channels):
            for number in self._channels:
                self["shown", number] = number in channels
        self._captures = {}
        self._enter("digitizing")
        self.hold_until(self._plan()[1])

    def cleared(self) -> None:
        if self._state == "digitizing":
            self.do_stop()

    def do_condition(self) -> int:
        return self.status.registers["operation"].condition

    def do_armed(self) -> int:
        armed, self._armed_event = self._armed_event, False
        return int(armed)

    def do_triggered(self) -> int:
        triggered, self._triggered_event = self._triggered_event, False
        return int(triggered)

    # The record

    def _chosen(self) -> _Capture:
        if self._state == "running" and math.isfinite(end := self._plan()[1]) and not self._captures:
            self.hold_until(end)
            self._capture(self._plan()[0])
        if self["waveform_channel"] not in self._captures:
            raise ScpiError("no-data")
        return self._captures[self["waveform_channel"]]

    def get_waveform_points(self) -> int:
        capture = self._captures.get(self["waveform_channel"])
        figures, span = self.figures, capture.range_s if capture else self.get_range_s()
        whole = self["waveform_points_mode"] != "NORM" and self._state == "stopped"
        wanted = self["waveform_points"]
        most = min(math.inf if wanted == "MAX" else wanted, math.inf if whole else figures.measurement_record)
        allowed = max(
            [length for length in figures.record_lengths if length <= most], default=figures.record_lengths[0]
        )
        return max(min(allowed, 2 * round(span * figures.sample_rate / 2)), 2)

    def _vertical(self, capture: _Capture) -> tuple[float, int]:
        """Return the volts in one code, and the code at mid-screen."""
        per_byte = 1 if self["waveform_format"] == "BYTE" else 256
        middle = 128 * per_byte if self["waveform_unsigned"] and self["waveform_format"] != "ASC" else 0
        return capture.scale_v / _CODES_PER_DIVISION / per_byte, middle

    def do_preamble(self, *, item: int | None = None) -> object:
        capture, points = self._chosen(), self.get_waveform_points()
        step_v, middle = self._vertical(capture)
        head = (_FORMATS[self["waveform_format"]], _TYPES[capture.kind], points, capture.count)
        preamble = (*head, capture.range_s / points, capture.origin_s, 0, step_v, float(capture.offset_v), middle)
        return preamble if item is None else preamble[item - 1]

    def do_data(self) -> bytes:
        capture, points = self._chosen(), self.get_waveform_points()
        if points not in capture.records:
            capture.records[points] = self._digitise(capture, points)
        codes = capture.records[points]
        if self["waveform_format"] == "ASC":
            volts = (codes - 128) * capture.scale_v / _CODES_PER_DIVISION + capture.offset_v
            return ",".join(f"{value: .5e}" for value in np.where(codes == 0, 9.9e37, volts).tolist()).encode("ascii")
        size = 1 if self["waveform_format"] == "BYTE" else 2
        whole = np.floor(codes * 256 ** (size - 1)) - (0 if self["waveform_unsigned"] else 256**size // 2)
        order, sign = ">" if self["waveform_order"] == "MSBF" else "<", "u" if self["waveform_unsigned"] else "i"
        return bytes(whole.astype(f"{order}{sign}{size}").tobytes())

    def _digitise(self, capture: _Capture, points: int) -> Reals:
        """Return 8-bit codes, with four more bits after the point where averaging gives them. 0 is a hole."""
        video, pace = capture.video, 1 + self.timebase_error
        step = capture.range_s / points / pace
        times = (capture.trigger_s + capture.origin_s / pace) % video.period_s + step * np.arange(points)
        volts, averages = video.at(times), float(capture.count)
        if capture.kind == "HRES":
            volts = video.at(times + step * np.linspace(-7 / 16, 7 / 16, 8)[:, None]).mean(axis=0)
            averages = max(step * self.figures.sample_rate, 1.0)
        elif capture.kind == "PEAK":
            starts = times[::2]
            ends = np.sort([video.at(starts), video.at(starts + 2 * step)], axis=0)
            for row, corner in enumerate((video.volts.argmin(), video.volts.argmax())):
                ends[row, (video.time_s[corner] - starts) % video.period_s < 2 * step] = video.volts[corner]
            volts = ends.T.ravel()
        if self.world.noise:
            volts = volts + capture.noise_v / math.sqrt(averages) * self.rng.normal(size=points)
        fineness = 16 if averages > 1 else 1
        codes = np.round(((volts - capture.offset_v) / capture.scale_v * _CODES_PER_DIVISION + 128) * fineness)
        return np.nan_to_num(np.clip(codes / fineness, 1, 255), nan=0.0)
