"""A network analyser's channels: stimulus, triggering and acquisition."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from labkit.sim.instruments.base import Instrument
from labkit.sim.instruments.vna_sweep import Run, Stretch, average_weights
from labkit.sim.instruments.vna_testset import Complexes, Joint, Reals, Receivers, VnaFigures, with_joints
from labkit.sim.instruments.vna_traces import Trace
from labkit.sim.scpi import ScpiError
from labkit.sim.signal import Signal

_STIMULUS = {"start_hz", "stop_hz", "center_hz", "span_hz", "cw_hz", "points", "sweep_type", "if_bandwidth_hz"}
_STIMULUS |= {"power_dbm", "power_start_dbm", "power_stop_dbm", "sweep_time_s", "sweep_time_auto"}
_STIMULUS |= {"averaging", "average_count", "average_mode"}
_RECENT_S = 1.0  # every axis remembers at least this much of its past


@dataclass
class Channel:
    mode: str = "continuous"
    triggers_left: float = math.inf
    run: Run | None = None
    averaged: int = 0
    """The sweeps in the average before the present run."""
    selected: Trace | None = None
    waves: dict[int, Complexes] = field(default_factory=dict)
    """For each driving port, what the receivers last saw, averaged."""


class Channels(Instrument[VnaFigures]):
    """Sweeps are worked out only when their data are read, or just before the settings or the world change."""

    figures_schema = VnaFigures
    needs: tuple[str, ...] = (*sorted(_STIMULUS), "output", "power_coupled", "group_count", "trigger_source")

    def entry(self) -> dict[str, Any]:
        return super().entry() | {"role": "vna"}  # whichever dialect's behaviour this is

    def setup(self) -> None:
        # The test set goes with the serial number, not the seed, so that a stored calibration stays good.
        hardware = np.random.default_rng(list(self.profile.identity.encode()))
        self.receivers = Receivers(self.figures, hardware, self.rng if self.world.noise else None)
        self.ports = [self.port(index + 1) for index in range(self.figures.ports)]
        streams = [self.world.rng(f"joint {port}") for port in self.ports] if self.world.noise else []
        self.joints = [Joint(self.figures, rng, self.clock.now()) for rng in streams]
        for index, port in enumerate(self.ports):
            self.world.add_port(
                port, self.receivers.ports[index].match, partial(self._emit, index), fringing_f=self.figures.fringing
            )
        self.world.before_change(self._before_change)
        self.channels: defaultdict[int, Channel] = defaultdict(Channel)
        self.traces: list[Trace] = []

    def reset(self) -> None:
        self.channels.clear()
        self.traces.clear()
        self.world.settle()
        super().reset()

    def __setitem__(self, key: str | tuple[Any, ...], value: Any) -> None:
        if key in ("output", ("output",)) or key[0] in _STIMULUS:
            self.world.settle()
        super().__setitem__(key, value)

    @property
    def rf_on(self) -> bool:
        return bool(self["output"])

    def changed(self, name: str, *suffixes: int) -> None:
        if name in _STIMULUS or name == "group_count":
            self.restart(suffixes[0], afresh=name != "group_count")
        elif name == "trigger_source":
            for number in suffixes or self.channels:
                self.restart(number, afresh=False)

    # Stimulus

    def set_start_hz(self, start: float, channel: int) -> None:
        stop = self["stop_hz", channel]
        self._set_range(start, stop if start <= stop else start + self.pushed_span_hz(channel), channel)

    def set_stop_hz(self, stop: float, channel: int) -> None:
        start = self["start_hz", channel]
        self._set_range(start if start <= stop else stop - self.pushed_span_hz(channel), stop, channel)

    def pushed_span_hz(self, channel: int) -> float:
        """Return the span that is left when one end of the sweep is set beyond the other."""
        return self.get_span_hz(channel)

    def get_center_hz(self, channel: int) -> float:
        return float(self["start_hz", channel] + self["stop_hz", channel]) / 2

    def set_center_hz(self, center: float, channel: int) -> None:
        low, high = self._band()
        half = min(self.get_span_hz(channel) / 2, center - low, high - center)
        self._set_range(center - half, center + half, channel)

    def get_span_hz(self, channel: int) -> float:
        return float(self["stop_hz", channel] - self["start_hz", channel])

    def set_span_hz(self, span: float, channel: int) -> None:
        low, high = self._band()
        start = max(min(self.get_center_hz(channel) - span / 2, high - span), low)
        self._set_range(start, start + span, channel)

    def limits_span_hz(self, channel: int) -> tuple[float, float]:
        low, high = self._band()
        return 0.0, high - low

    def do_band_edge(self, upper: bool) -> float:
        return self._band()[upper]

    def set_sweep_type(self, kind: str, channel: int) -> None:
        if kind not in ("linear", "log", "cw", "time", "power"):
            raise ScpiError(-221, f"{kind} sweeps are not simulated")
        self["sweep_type", channel] = kind

    def set_power_dbm(self, power: float, channel: int, port: int) -> None:
        for each in range(1, len(self.ports) + 1) if self["power_coupled", channel] else [port]:
            self["power_dbm", channel, each] = power

    def get_sweep_time_s(self, channel: int) -> float:
        """Return the time of one pass, without the retrace and without averaging."""
        fastest: float = self["points", channel] * (1 / self["if_bandwidth_hz", channel] + self.figures.point_time)
        return fastest if self["sweep_time_auto", channel] else max(fastest, float(self["sweep_time_s", channel]))

    def set_sweep_time_s(self, seconds: float, channel: int) -> None:
        self["sweep_time_s", channel] = seconds
        self["sweep_time_auto", channel] = seconds == 0

    def frequencies_hz(self, channel: int) -> Reals:
        kind, points = self["sweep_type", channel], self["points", channel]
        if kind in ("cw", "time", "power"):
            return np.full(points, float(self["cw_hz", channel]))
        spacing = np.geomspace if kind == "log" else np.linspace
        return np.asarray(spacing(self["start_hz", channel], self["stop_hz", channel], points))

    def powers_dbm(self, channel: int, source: int) -> Reals:
        points = self["points", channel]
        if self["sweep_type", channel] == "power":
            return np.asarray(np.linspace(self["power_start_dbm", channel], self["power_stop_dbm", channel], points))
        return np.full(points, float(self["power_dbm", channel, source + 1]))

    def _band(self) -> tuple[float, float]:
        setting = self.profile.settings["start_hz"]
        return setting.min or 1.0, setting.max or math.inf

    def _set_range(self, start: float, stop: float, channel: int) -> None:
        low, high = self._band()
        self["start_hz", channel], self["stop_hz", channel] = max(start, low), min(stop, high)

    def _emit(self, port: int) -> list[Signal]:
        """The first channel owns the source, which rests on its first point between sweeps."""
        number = min(self.channels, default=1)
        run = self.channels[number].run
        source, point = run.position(self.clock.now()) if run else (0, 0)
        if source != port or not self.rf_on:
            return []
        frequency = self.frequencies_hz(number)[point : point + 1]
        wave = 10 ** (self.powers_dbm(number, port)[point] / 20 - 1.5) * self.receivers.ports[port].outward(frequency)
        return [Signal(float(frequency[0]), complex(wave[0]))]

    # Triggering

    def trigger_source(self, channel: int) -> str:
        return str(self["trigger_source"])

    def sources(self, channel: int) -> set[int]:
        """Return the indices of the ports that must drive."""
        return {trace.quantity.source for trace in self.traces_of(channel)}

    def get_sweep_mode(self, channel: int) -> str:
        return self.channels[channel].mode

    def set_sweep_mode(self, mode: str, channel: int) -> None:
        self._stop(channel)
        self.channels[channel].mode = mode
        self.restart(channel, afresh=False)

    def get_continuous(self) -> bool:
        return bool(self["trigger_source"] == "internal")

    def set_continuous(self, on: bool) -> None:
        self["trigger_source"] = "internal" if on else "manual"
        self.changed("trigger_source")

    def do_initiate(self, channel: int) -> None:
        if self["trigger_source"] != "manual":
            raise ScpiError(-213)
        self._stop(channel)
        self._start(channel, 1)

    def do_abort(self) -> None:
        for number, channel in self.channels.items():
            self.set_sweep_mode("continuous" if channel.mode == "continuous" else "hold", number)

    def do_clear_average(self, channel: int) -> None:
        state = self.channels[channel]
        if self["average_mode", channel] == "sweep":
            if state.run and self.trigger_source(channel) != "internal":
                self._stop(channel)
                self._start(channel, 1)
            else:
                self.restart(channel, afresh=False)
            state.averaged = 0

    def restart(self, number: int, *, afresh: bool = True) -> None:
        """Abandon a channel's sweep and arm it again. `afresh` empties the average too."""
        self._stop(number)
        channel = self.channels[number]
        if afresh:
            channel.averaged = 0
        counts = {"hold": 0, "single": 1, "groups": self["group_count", number], "continuous": math.inf}
        channel.triggers_left = counts[channel.mode]
        for trace in self.traces_of(number):
            if len(trace.data) != self["points", number]:
                trace.resize(self["points", number])
        if any(waves.shape[1] != self["points", number] for waves in channel.waves.values()):
            channel.waves.clear()
        if channel.triggers_left and self.trigger_source(number) == "internal":
            self._start(number, channel.triggers_left)

    def busy_until(self) -> float:
        ends = [-math.inf]
        for channel in self.channels.values():
            if channel.run and channel.run.sweeps < math.inf:
                ends.append(channel.run.end)
            elif 0 < channel.triggers_left < math.inf:
                ends.append(math.inf)
        return max(ends)

    def catch_up(self) -> None:
        for number, channel in self.channels.items():
            if channel.run and channel.run.end <= self.now:
                sweeps = channel.run.sweeps
                self._stop(number)
                self._spend(channel, sweeps)

    def traces_of(self, channel: int) -> list[Trace]:
        return [trace for trace in self.traces if trace.channel == channel]

    def _start(self, number: int, sweeps: float) -> None:
        sources = sorted(self.sources(number))
        if not sources:
            self._spend(self.channels[number], sweeps)
            return
        queue = [other.run.end for other in self.channels.values() if other.run and other.run.sweeps < math.inf]
        retrace_s = self.figures.retrace_time
        pass_s = retrace_s + self.get_sweep_time_s(number) * self._averages(number, "point")
        self.channels[number].run = Run(
            max([self.now, *queue]), sweeps, sources, self.frequencies_hz(number), retrace_s, pass_s, self.receivers
        )

    def _stop(self, number: int) -> None:
        channel = self.channels[number]
        if channel.run:
            self.acquire()
            channel.averaged += channel.run.whole_sweeps(self.now)
            channel.run = None

    def _spend(self, channel: Channel, sweeps: float) -> None:
        if channel.mode != "continuous":
            channel.triggers_left = max(channel.triggers_left - sweeps, 0)
            channel.mode = channel.mode if channel.triggers_left else "hold"

    # Acquisition

    def _before_change(self) -> None:
        """With no client, quick sweeps that overwrite one another can be worked out after a table's move."""
        can_wait = (self.world.only_turning and not self.attended) and all(
            run.sweeps == math.inf and run.sweep_s < _RECENT_S and self._averages(number, "sweep") == 1
            for number, channel in self.channels.items()
            if (run := channel.run)
        )
        if not can_wait:
            self.acquire()

    def acquire(self) -> None:
        """Put every point that has been measured by now into the traces."""
        for joint, port in zip(self.joints, self.ports, strict=False):  # this runs before every change of the world
            joint.notice(self.world.mate(port))
        for number, channel in self.channels.items():
            if run := channel.run:
                for stretch in run.take(self.now):
                    self._measure(number, run, stretch)

    def _measure(self, number: int, run: Run, stretch: Stretch) -> None:
        channel, points, source = self.channels[number], stretch.points, stretch.source
        frequencies = run.frequencies_hz[points]
        terms = with_joints(run.terms[:, points], self.joints, stretch.times_s)
        drive = 10 ** (self.powers_dbm(number, source)[points] / 20) * self.rf_on
        launched_sqrt_w = drive * terms[2, :, source] * math.sqrt(1e-3)
        s = self.world.scattering(self.ports, frequencies, stretch.times_s, drive=(source, launched_sqrt_w))
        done = channel.averaged + stretch.first_sweep
        old, noise = average_weights(done, stretch.repeats, self._averages(number, "sweep"))
        waves = self.receivers.with_noise(
            self.receivers.waves(s, terms, frequencies, source, drive),
            noise * self["if_bandwidth_hz", number] / self._averages(number, "point"),
        )
        if source not in channel.waves:
            channel.waves[source] = np.zeros((2, len(run.frequencies_hz), len(self.ports)), dtype=np.complex128)
        kept = channel.waves[source]
        kept[:, points] = old * kept[:, points] + (1 - old) * waves if old else waves
        for trace in self.traces_of(number):
            if trace.quantity.source == source:
                new = trace.quantity.of(waves)
                trace.data[points] = old * trace.data[points] + (1 - old) * new if old else new
                trace.swept[points] = True

    def _averages(self, channel: int, mode: str) -> int:
        on = self["averaging", channel] and self["average_mode", channel] == mode
        return int(self["average_count", channel]) if on else 1
