"""Refuses RF that could damage anything on the paths that a bench file describes."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from labkit.analysis.path_parts import PathElement, Rated
from labkit.bench.drivers import Drivers
from labkit.bench.levels_trace import Level, Limit, Ratings, Stage, Wave, show
from labkit.bench.operator import Step
from labkit.bench.setup import Setup
from labkit.errors import InputError
from labkit.instruments import Instrument
from labkit.instruments.emission import Damage, Emission, LevelError
from labkit.units import format_quantity

_RECEIVERS = ("power-meter", "analyzer", "counter", "scope")
_MOVABLE = {"detector.1": "scope", "power-meter.1": "power-meter"}
_NOTABLE_W = 0.1  # about what the frailer inputs of a bench stand
_FIGURES = {"max_average": "average_w", "max_peak": "peak_w", "max_energy": "energy_j"}


class _Bench(Protocol):
    setup: Setup
    folder: Path
    simulated: bool
    connected: dict[str, Instrument[Any]]

    @property
    def listener(self) -> object: ...


@dataclass(frozen=True)
class _Input:
    key: str
    words: str
    ratings: Ratings
    wave: Wave


class Levels:
    """A bench's check of levels. Its sources and VNAs call `check`, and a run calls `before` for each step."""

    def __init__(self, bench: _Bench, drivers: Drivers, warn: Callable[[str], None]) -> None:
        self.greatest: dict[str, Level] = {}
        """The most that may have reached each input: an instrument's name, "device", or "paths.NAME: PART"."""
        self._bench, self._drivers, self._warn = bench, drivers, warn
        self._run: object = None
        self._stages: dict[PathElement, Stage] = {}
        self._unopened: dict[str, Ratings] = {}
        self._on_source: str | None = None
        self._spare_mount = self._thru = False
        self._warned: set[str] = set()

    def check(self, emitter: str, emission: Emission, sent: bool = False) -> None:
        """Raise LevelError if this RF from a source or VNA could damage anything. `sent` counts it in `greatest`."""
        self._follow_run()
        self._judge(emitter, emission, list(self._fed_by(emitter, Wave.of(emission))), sent)

    def check_transmitter(self, sent: bool = False) -> None:
        """The same for the device's own RF, if the bench file states its power."""
        self._follow_run()
        device = self._bench.setup.device
        if not (power_w := max(device.peak_power or 0.0, device.saturated_output or 0.0)):
            return
        if device.pulsed and device.pulse_width and device.pulse_period:
            emission = Emission(power_w, width_s=device.pulse_width, duty=device.pulse_width / device.pulse_period)
        else:
            remark = "It counts as CW without device.pulse_width and device.pulse_period." * device.pulsed
            emission = Emission(power_w, remark=remark)
        wave = Wave.of(emission).amplified(0.0, None, device.swr)
        self._judge("the transmitter", emission, list(self._beyond_device(wave, self._open_receivers())), sent)

    def before(self, step: Step) -> None:
        """Follow a step that moves a sensor, and check one that switches the transmitter on."""
        self._follow_run()
        if step.connect:  # a range's cables, joined in place of its antennas
            self._thru = step.connect.get("thru.1") == "home:horn.1"
        for port, mate in step.connect.items():
            if mate == "source.1" and port in _MOVABLE:
                self._on_source = _MOVABLE[port]
            elif "source.1" in (port, mate) or _MOVABLE.get(port, "") == self._on_source:
                self._on_source = None
            if port in ("test-mount.1", "power-meter.1"):
                self._spare_mount = port == "test-mount.1"
        if step.adjust.get("transmitter.on"):
            self.check_transmitter(sent=True)

    def _follow_run(self) -> None:
        """Each run starts from the bench as its file describes it, and reads the paths' files afresh."""
        if self._run is not self._bench.listener:
            self._run, self._on_source = self._bench.listener, None
            self._spare_mount = self._thru = False
            self._warned.clear()
            self._stages.clear()

    def _judge(self, emitter: str, emission: Emission, inputs: Sequence[_Input], sent: bool) -> None:
        harmed = [(each, excess) for each in inputs if (excess := each.wave.excess(each.ratings))]
        if harmed:
            lines = dict.fromkeys(f"{each.words} could get {excess}." for each, excess in harmed)
            lines |= dict.fromkeys(remark for each, _ in harmed for remark in each.wave.remarks)
            cure = "Lower the level, or add attenuation and state it in the bench file's paths."
            raise LevelError("\n  ".join([f"RF from {emitter} is refused at {_describe(emission)}:", *lines, cure]))
        for each in inputs if sent else ():
            level = each.wave.level
            self.greatest[each.key] = self.greatest.get(each.key, level) | level
            if not each.ratings and each.key in self._bench.setup.instruments:
                self._warn_if_strong(each.key, each.words, level)

    def _warn_if_strong(self, name: str, words: str, level: Level) -> None:
        usual_w = getattr(self._bench.connected.get(name), "power_limits_w", (0.0, _NOTABLE_W))[1]
        if level.average_w > usual_w and name not in self._warned:
            self._warned.add(name)
            self._warn(
                f"Up to {level} may reach {words}, whose limit is not known: state instruments.{name}.max_average."
            )

    def _fed_by(self, emitter: str, wave: Wave) -> Iterator[_Input]:
        setup = self._bench.setup
        device, is_vna = setup.device, setup.role_of(emitter) == "vna"
        if emitter == "source":
            wave = wave.amplified(0.0, None, setup.source.swr)
            if self._on_source in setup.instruments:
                yield self._receiver(str(self._on_source), wave)
                return
        has_input = device.gain is not None or _stated(device, "device")
        if not (is_vna or device.switched_by == "source" or has_input):
            return
        wave = yield from self._along("range.transmit", setup.range.transmit, wave)
        if self._thru:
            wave = yield from self._along("range.thru", [setup.range.thru] if setup.range.thru else [], wave)
        else:
            yield _Input("device", f"the input of {device.name or 'the device'}", _stated(device, "device"), wave)
            gain_db = device.gain if device.gain is not None else math.inf if device.saturated_output else 0.0
            wave = wave.amplified(gain_db, device.saturated_output, device.swr)
        yield from self._beyond_device(wave, [emitter] if is_vna else self._open_receivers())

    def _open_receivers(self) -> list[str]:
        """One that is in use with no path is straight on the device, as the analysis takes it. So is `mount`."""
        setup = self._bench.setup
        mounted = ["power-meter"] if setup.mount and "power-meter" in setup.instruments else []
        return [*mounted, *(name for name in self._bench.connected if setup.role_of(name) in _RECEIVERS)]

    def _beyond_device(self, wave: Wave, direct: Sequence[str]) -> Iterator[_Input]:
        paths = self._bench.setup.paths
        for name in dict.fromkeys([*paths, *direct]):
            arriving = yield from self._along(f"paths.{name}", paths.get(name, []), wave)
            if name not in paths:
                arriving = arriving.noting(f"With no paths.{name}, {name} counts as straight on the device.")
            yield self._receiver(name, arriving)

    def _along(self, where: str, path: Sequence[PathElement], wave: Wave) -> Generator[_Input, None, Wave]:
        for part in path:
            stage = self._stage(part, where)
            wave = wave.entering(stage.swr)
            yield _Input(f"{where}: {part.name}", f"{part.name} in {where}", _stated(part, ""), wave)
            wave = stage.passing(wave)
        return wave

    def _stage(self, part: PathElement, where: str) -> Stage:
        from labkit.bench.path_files import PathFiles

        if part not in self._stages:
            try:
                read = PathFiles(self._bench.folder, simulated=self._bench.simulated).part(part, where)
            except InputError as error:  # it may be the very run that is about to be measured
                read = part
                self._warn(f"The check of levels takes {part.name} to have no loss and no gain. {error}")
            self._stages[part] = Stage(read)
        return self._stages[part]

    def _receiver(self, name: str, wave: Wave) -> _Input:
        setup = self._bench.setup
        stated, words, swr = _stated(setup.instruments[name], f"instruments.{name}"), f"the input of {name}", None
        front: Any = None
        if name == "power-meter":
            table = "test_mount" if self._spare_mount else "mount"
            front, words = getattr(setup, table), f"the {table.replace('_', ' ')} of {name}"
        elif name == "scope":
            table, front, words = "detector", setup.detector, "the detector of scope"
        elif name == "analyzer":
            swr = setup.analyzer.swr
        if front:
            swr = front.swr
            for key, limit in _stated(front, table).items():
                stated[key] = min(limit, stated.get(key, limit), key=lambda each: each.value)
        return _Input(name, words, self._known(name, guess=not stated) | stated, wave.entering(swr))

    def _known(self, name: str, *, guess: bool) -> Ratings:
        """Return the driver's damage levels. An instrument that is not identified may be its role's most fragile."""
        if instrument := self._bench.connected.get(name):
            return _of_driver(instrument)
        if driver := self._bench.setup.instruments[name].driver:
            return _of_driver(self._drivers.find(driver))
        if not guess:
            return {}
        if name not in self._unopened:
            role, lowest = self._bench.setup.role_of(name), Ratings()
            origin = f"the lowest known for any {role}, as {name} is not open: name its driver, or state its limits"
            for kind in self._drivers.usable().values():
                for key, limit in _of_driver(kind).items() if kind.role == role else ():
                    lowest[key] = Limit(min(limit.value, lowest.get(key, limit).value), origin)
            self._unopened[name] = lowest
        return self._unopened[name]


def _stated(part: Rated, table: str) -> Ratings:
    figures: Mapping[str, float | None] = {key: getattr(part, key) for key in _FIGURES}
    return {key: Limit(value, f"{table}.{key}".lstrip(".")) for key, value in figures.items() if value}


def _of_driver(driver: object) -> Ratings:
    damage: Damage = getattr(driver, "damage", None) or Damage()
    origin = "the driver's figure" + ("" if damage.confirmed else ", unconfirmed")
    return {key: Limit(value, origin) for key, field in _FIGURES.items() if (value := getattr(damage, field))}


def _describe(emission: Emission) -> str:
    band = " to ".join(format_quantity(f, "Hz") for f in dict.fromkeys(emission.band_hz) if math.isfinite(f))
    words = [show(emission.carrier_w), band * math.isfinite(emission.band_hz[1])]
    if emission.am_depth:
        words.append(f"{100 * emission.am_depth:g} % AM")
    if emission.width_s:
        words.append(f"pulses of {format_quantity(emission.width_s, 's')} at a duty of {100 * emission.duty:.3g} %")
    return ", ".join(filter(None, words))
