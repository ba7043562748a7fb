"""A counter's inputs, gates and memory: gated or reciprocal, with a microwave channel that measures inside pulses."""

import math
from collections import deque
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from labkit.schema import Schema
from labkit.sim.receiver import Receiver
from labkit.sim.scpi import Indefinite, Quoted, ScpiError
from labkit.sim.scpi.replies import payload
from labkit.sim.signal import Pulse, Signal
from labkit.sim.wander import Stability, Wander, WanderingSignal
from labkit.units import Dbm, Decibels, Hertz, Ratio, Seconds

_MEASURING_BIT, _REFERENCE_BIT, _OVERFLOW_BIT = 4, 10, 14
_IN_SECONDS = ("PER", "FREQ:PRI", "PWID:BURS", "NWID:BURS")
_CONTINUOUS_WAVE = ("FREQ", "PER")
Channels = tuple[int, ...] | None


class Channel(Schema):
    number: int | None = None
    """In commands. By default, its place in the list."""
    port: int | None = None
    """On the bench. By default, its number."""
    internal: Hertz | None = None
    """The frequency of the counter's own reference, if that feeds it in place of a connector."""
    band: tuple[Hertz, Hertz]
    sensitivity: Dbm
    swr: Ratio = Field(default=1.0, ge=1)
    prescaled: bool = False
    """A prescaled channel measures pulses, and has no plain reciprocal mode."""
    divider: int = Field(default=1, ge=1)
    """How many cycles make one count, in gated counting."""


class Timebase(Stability):
    tolerance: Ratio = Field(ge=0, le=0.01)


class CounterFigures(Schema):
    channels: list[Channel] = Field(min_length=1)
    timebase: Timebase
    counting: Literal["reciprocal", "gated"] = "reciprocal"
    """A reciprocal counter times whole cycles. A gated one counts the cycles in a fixed time."""
    single_shot: Seconds = Field(gt=0)
    """A reading's relative scatter is this over the gate time."""
    enhanced: Seconds = Field(gt=0)
    """The same with resolution enhancement."""
    enhanced_from: Seconds
    dead_time: Seconds = Field(ge=0)
    shortest_pulse: Seconds = Field(gt=0)
    memory: int = Field(gt=0)
    gate_factor: Ratio = Field(default=1.0, gt=0)
    """How much longer than a 53230A's is the gate that a given resolution needs."""
    timeout_bit: int | None = Field(default=None, ge=0, le=14)
    """The questionable bit that a timeout sets. Such a model has none for its reference."""
    silent_without_signal: bool = False
    """Whether a query for an array with a missing reading gets no reply at all."""
    power_accuracy: Decibels = Field(default=0.0, ge=0)


class Counting(Receiver[CounterFigures]):
    def setup(self) -> None:
        self._channels = {channel.number or place: channel for place, channel in enumerate(self.figures.channels, 1)}
        for number, channel in self._channels.items():
            if not channel.internal:
                self.add_input(channel.port or number, channel.swr)
        self.timebase_error = self.error_within("timebase", self.figures.timebase.tolerance)
        """The fraction by which the reference runs fast."""
        self._wander = Wander(self.world, f"instrument {self.name}")
        self._carried: float | None = None

    def reset(self) -> None:
        super().reset()
        self._memory: deque[float] = deque(maxlen=self.figures.memory)
        self._began = self.now
        self.do_abort()

    def changed(self, name: str, *suffixes: int) -> None:
        if self.figures.timeout_bit is None:
            self.status.set_condition("questionable", _REFERENCE_BIT, not self._has_reference())

    def _has_reference(self) -> bool:
        """Nothing on a simulated bench feeds the external reference."""
        return bool(self["reference_auto"] or self["reference"] != "EXT")

    # What the input gives

    def _signal(self, number: int | None = None) -> Signal | None:
        channel = self._channels[number := number or self["channel"]]
        if channel.internal:
            return Signal(channel.internal * (1 + self.timebase_error), 1.0)
        heard = [
            signal
            for signal in self.world.incident(self.port(channel.port or number), self.now)
            if channel.band[0] <= signal.frequency_hz <= channel.band[1]
            and signal.power_w >= 10 ** (channel.sensitivity / 10 - 3)
        ]
        return max(heard, key=lambda signal: signal.power_w, default=None) if self._has_reference() else None

    def _outlook(self) -> tuple[float, float, float]:
        """Return the true value of the next reading (NaN for none), its relative scatter, and how long it takes."""
        value, scatter, duration = self._count(self._signal())
        timeout = self["timeout_s"] if self["timeout_on"] and self["timeout_s"] != "INF" else math.inf
        if timeout <= self["gate_s"] and self["function"] in _CONTINUOUS_WAVE:
            timeout = 2 * self["gate_s"]
        if math.isnan(value) or duration > timeout:
            return math.nan, 0.0, timeout
        return value, scatter, duration + self._dead_s

    @property
    def _gap_free(self) -> bool:
        return bool(self["mode"] == "CONT" and self["function"] in _CONTINUOUS_WAVE)

    @property
    def _gated(self) -> bool:
        return self.figures.counting == "gated" and self["function"] in _CONTINUOUS_WAVE

    @property
    def _dead_s(self) -> float:
        return 0.0 if self._gap_free else self.figures.dead_time

    def _count(self, signal: Signal | None) -> tuple[float, float, float]:
        figures, function, gate = self.figures, self["function"], self["gate_s"]
        if signal is None:
            return math.nan, 0.0, 0.0
        pulse = signal.modulation if isinstance(signal.modulation, Pulse) else None
        if function in _CONTINUOUS_WAVE:
            rate, enhanced = signal.frequency_hz, self["mode"] != "REC" and gate >= figures.enhanced_from
            scatter = (figures.enhanced if enhanced else figures.single_shot) / gate
            if pulse and pulse.width_s < pulse.period_s:  # it counts the cycles that there are, and the gaps as time
                rate, scatter = rate * pulse.width_s / pulse.period_s, min(0.3 * pulse.period_s / gate, 0.1)
            return rate if function == "FREQ" else 1 / rate, scatter, gate if self._gated else max(gate, 1 / rate)
        if pulse is None or not figures.shortest_pulse <= pulse.width_s < pulse.period_s:
            return math.nan, 0.0, 0.0
        if function == "FREQ:BURS":
            delay, window = (
                (0.0, 0.8 * pulse.width_s) if self["burst_auto"] else (self["burst_delay_s"], self["burst_gate_s"])
            )
            inside = delay + window <= pulse.width_s
            return signal.frequency_hz if inside else math.nan, figures.single_shot / window, pulse.period_s
        if function in ("FREQ:PRF", "FREQ:PRI"):
            gate = max(gate, pulse.period_s)
            return pulse.period_s if function == "FREQ:PRI" else 1 / pulse.period_s, figures.single_shot / gate, gate
        span = pulse.width_s if function == "PWID:BURS" else pulse.period_s - pulse.width_s
        return span, figures.single_shot / span, pulse.period_s

    # Taking readings

    def catch_up(self) -> None:
        self._run_to(self.now)

    def _run_to(self, time: float) -> None:
        if not self._samples_left or time <= self._began:
            return
        value, scatter, duration = self._outlook()
        if math.isinf(duration):
            self._began = time
            return
        count = min(self._samples_left, int((time - self._began) / duration + 1e-6))
        self._began += count * duration
        self._samples_left -= count
        if len(self._memory) + count > self.figures.memory:
            self.status.set_condition("questionable", _OVERFLOW_BIT, True)
        count = min(count, self.figures.memory)
        if count:
            self._memory.extend(self._readings(value, scatter, duration, count).tolist())
        self.status.set_condition("operation", _MEASURING_BIT, self._running)

    def _readings(self, value: float, scatter: float, step_s: float, count: int) -> NDArray[np.float64]:
        """Return the readings that have just ended."""
        if math.isnan(value):
            self._carried = None
            return np.full(count, math.nan)
        gate_s = step_s - self._dead_s
        gates = (self._began - count * step_s, gate_s, step_s, count)
        ratio = 1 / (1 + self.timebase_error + self._wander.means(self.figures.timebase, *gates))
        if isinstance(signal := self._signal(), WanderingSignal) and signal.wander:
            history, stability = signal.wander
            ratio *= 1 + history.means(stability, *gates)
        in_seconds = self["function"] in _IN_SECONDS
        if self._gated:
            hertz = self._whole_counts(ratio * (1 / value if in_seconds else value), gate_s)
            return np.divide(1, hertz, out=np.full(count, math.nan), where=hertz > 0) if in_seconds else hertz
        return (value / ratio if in_seconds else value * ratio) * (1 + scatter * self._timing_errors(count))

    def _timing_errors(self, count: int) -> NDArray[np.float64]:
        """Return errors of unit variance. Gap-free readings share their time stamps, so that theirs cancel in a sum."""
        if not self.world.noise:
            return np.zeros(count)
        if not self._gap_free:
            return self.rng.normal(size=count)
        stamps = self.rng.normal(size=count + 1)
        stamps[0] = stamps[0] if self._carried is None else self._carried
        self._carried = float(stamps[-1])
        return np.diff(stamps) / math.sqrt(2)

    def _whole_counts(self, hertz: NDArray[np.float64], gate_s: float) -> NDArray[np.float64]:
        """Return frequencies as whole counts in the gate. Without gaps, what one gate leaves over starts the next."""
        step_hz = self._channels[self["channel"]].divider / gate_s
        whole, part = np.divmod(hertz / step_hz, 1.0)
        phases = self.rng.uniform(size=len(hertz)) if self.world.noise else np.full(len(hertz), 0.5)
        if not self._gap_free:
            return np.asarray((whole + np.floor(part + phases)) * step_hz)
        total = (phases[0] if self._carried is None else self._carried) + np.cumsum(part)
        self._carried = float(total[-1] % 1)
        return np.asarray((whole + np.diff(np.floor(total), prepend=0.0)) * step_hz)

    @property
    def _running(self) -> bool:
        return bool(self._samples_left or self._triggers_left)

    def _time_of(self, readings: int) -> float:
        """Return when this many more readings will have been taken."""
        return self._began + readings * self._outlook()[2] if readings <= self._samples_left else math.inf

    def busy_until(self) -> float:
        if self._triggers_left:
            return math.inf
        return self._time_of(self._samples_left) if self._samples_left else -math.inf

    def _wait_until(self, time: float) -> bool:
        self.hold_until(time)
        if time < math.inf:
            self._run_to(time)
        return time < math.inf

    def do_abort(self) -> None:
        self._samples_left = self._triggers_left = 0
        self.status.set_condition("operation", _MEASURING_BIT, False)

    def cleared(self) -> None:
        self.do_abort()

    def do_initiate(self) -> None:
        if self._running:
            raise ScpiError(-213)
        self._memory.clear()
        self._carried = None
        self.status.set_condition("questionable", _OVERFLOW_BIT, False)
        self.status.set_condition("operation", _MEASURING_BIT, True)
        self._began, self._triggers_left = self.now, 1 if self["mode"] == "CONT" else self["triggers"]
        if self["trigger_source"] == "IMM":
            self._samples_left, self._triggers_left = self._triggers_left * self["samples"], 0

    def do_trigger(self) -> None:
        if not self._triggers_left or self._samples_left or self["trigger_source"] != "BUS":
            raise ScpiError(-211)
        self._began, self._samples_left = self.now, self["samples"]
        self._triggers_left -= 1

    # Configuring

    def do_configure(self, expected: float | None, resolution: float | None, channels: Channels, function: str) -> None:
        prescaled = [number for number, channel in self._channels.items() if channel.prescaled]
        allowed = list(self._channels) if function in _CONTINUOUS_WAVE else prescaled
        usual, gates = self.profile.settings["channel"].preset, self.profile.settings["gate_s"]
        if not allowed:
            raise ScpiError(-241)
        channel, *others = channels or [usual if usual in allowed else allowed[0]]
        if others or channel not in allowed:
            raise ScpiError(-224)
        low, high = self._channels[channel].band
        low, high = {"FREQ": (low, high), "PER": (1 / high, 1 / low)}.get(function, (0.0, math.inf))
        if expected is not None and not low <= expected <= high:
            raise ScpiError(-222)
        gate = gates.preset
        if expected and resolution is not None:
            if not 0.999e-15 <= resolution / expected <= 1.001e-5:
                raise ScpiError(-222)
            gate = 10.0 ** (math.floor(math.log10(1.1e-10 * expected / resolution) + 1e-9) - 1)
            gate = min(max(gate * self.figures.gate_factor, gates.min or 0.0), gates.max or math.inf)
        self.do_abort()
        self._memory.clear()
        self._began = self.now
        self["function"], self["channel"], self["gate_s"], self["gate_source"] = function, channel, gate, "TIME"
        self["samples"], self["triggers"], self["trigger_source"], self["burst_auto"] = 1, 1, "IMM", True
        if channel in prescaled and self["mode"] == "REC":
            self["mode"] = "AUTO"

    def do_configure_burst(self, channels: Channels, function: str) -> None:
        self.do_configure(None, None, channels, function)

    def do_configuration(self) -> Quoted:
        return Quoted(f"{self['function']} (@{self['channel']})")

    def set_mode(self, mode: str) -> None:
        if mode == "REC" and self._channels[self["channel"]].prescaled:
            raise ScpiError(-221)
        self["mode"] = mode

    def do_check_reference(self, _: str) -> None:
        self.status.set_condition("questionable", _REFERENCE_BIT, True)
        raise ScpiError("no-reference")

    # Giving readings

    def do_measure(self, expected: float | None, resolution: float | None, channels: Channels, function: str) -> object:
        self.do_configure(expected, resolution, channels, function)
        return self.do_read()

    def do_measure_burst(self, channels: Channels, function: str) -> object:
        return self.do_measure(None, None, channels, function)

    def do_read(self) -> Indefinite | None:
        if self["trigger_source"] == "BUS":
            raise ScpiError("deadlock")
        self.do_abort()
        self.do_initiate()
        return self.do_fetch()

    def do_fetch(self) -> Indefinite | None:
        if not self._wait_until(self.busy_until()):
            return None
        if not self._memory:
            raise ScpiError(-230)
        return Indefinite(np.array(self._memory))

    def do_take(self, most: int | None) -> bytes:
        if not self._memory and not self._running:
            raise ScpiError(-230)
        return payload(self._pop(min(most or len(self._memory), len(self._memory))), self)

    def do_remove(self, count: int, wait: str | None) -> bytes | None:
        missing = count - len(self._memory)
        if missing > 0 and not wait:
            raise ScpiError(-222)
        if missing > 0 and not self._wait_until(self._time_of(missing)):
            return None
        return payload(self._pop(count), self)

    def do_points(self) -> int:
        return len(self._memory)

    def _pop(self, count: int) -> NDArray[np.float64]:
        return np.array([self._memory.popleft() for _ in range(count)], dtype=np.float64)
