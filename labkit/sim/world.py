"""The one physical bench that every simulated instrument observes: parts, their connections, and the waves in them."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.clock import Clock, VirtualClock
from labkit.errors import InputError, choices
from labkit.sim.signal import Signal, Video

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Reflection = complex | Callable[[Reals], ArrayLike]
"""A reflection coefficient: one number, or a function of frequencies in Hz."""

_CHUNK = 1 << 18  # matrix elements solved at once, which bounds the memory that a long sweep takes
_LEAST_MOVE_S = 0.1  # no table leaves an angle and is back at it sooner
_MOST_LOOKS = 64
_MOST_FOLDED = 10_001  # frequencies at which a solved network is kept
_MOST_STEPS = 300  # towards the operating point of parts that compress


class Part:
    """Anything with ports. Its waves obey b = S·a + what it emits, referred to 50 Ω."""

    ports: int = 1
    steady: bool = False
    """Whether S at a frequency stays the same until something is connected or adjusted."""
    compression: Callable[[Reals, Reals], Complexes] | None = None
    """If S depends on level: the factors on its elements, given N frequencies and the (N, ports) watts that enter."""

    def scattering(self, frequencies_hz: Reals, time_s: Reals) -> Complexes:
        """Return S as (N, ports, ports), for N frequencies, each at its own clock time. NaN where S is not known."""
        raise NotImplementedError

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        """Return each signal that the part would launch into matched loads, with its port's number.

        A part that is not linear works them out from `World.incident` at its inputs.
        """
        return ()

    def video(self, port: int, load_ohm: float) -> Video | None:
        """Return the voltage that this port puts across a load, if it is a video output."""
        return None

    def adjusted(self, attributes: Mapping[str, object]) -> "Part":
        """Return this part with some attributes changed, or raise an InputError."""
        raise InputError(f"{', '.join(attributes)} cannot be adjusted")


@dataclass
class _Terminal(Part):
    """One connector of an instrument."""

    reflection: Reflection
    emit: Callable[[], Iterable[Signal]] | None
    fringing_f: float = 0.0

    def bare(self, frequencies_hz: Reals) -> Complexes:
        """Return what the connector's own end reflects when nothing is on it."""
        admittance = 2j * np.pi * frequencies_hz * self.fringing_f * 50
        return np.asarray((1 - admittance) / (1 + admittance))

    def scattering(self, frequencies_hz: Reals, time_s: Reals) -> Complexes:
        s = np.empty((len(frequencies_hz), 1, 1), dtype=np.complex128)
        s[:, 0, 0] = self.reflection(frequencies_hz) if callable(self.reflection) else self.reflection
        return s

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        return [(1, signal) for signal in self.emit()] if self.emit else ()


@dataclass(frozen=True)
class _Circuit:
    """The parts that some ports can reach, with all their ports numbered in a row."""

    parts: list[str]
    index: dict[str, int]
    inner: NDArray[np.intp]
    """The ports that are not probed."""
    mates: NDArray[np.intp]
    """For each inner port, the one whose outgoing wave enters it: itself, if it is open."""


class World:
    """Parts joined port to port. A port is named "part.1"; one that is not connected is an ideal open.

    >>> world = World()
    >>> world.add_port("source.1", emit=lambda: [Signal(1e9, 0.1)])
    >>> world.add_port("meter.1", reflection=0.2)
    >>> world.connect("source.1", "meter.1")
    >>> round(world.incident("meter.1")[0].power_w, 6)
    0.01
    """

    def __init__(self, *, seed: int = 0, noise: bool = True, clock: Clock | None = None) -> None:
        self.seed = seed
        self.noise = noise
        """Without it there are no random errors at all, and every part is exactly as stated."""
        self.clock: Clock = VirtualClock() if clock is None else clock
        self.axes: dict[str, Callable[[float], float]] = {}
        """For each turntable, its true angle in degrees as a function of clock time."""
        self.parts: dict[str, Part] = {}
        self._owners: dict[str, tuple[str, int]] = {}
        self._mates: dict[str, str] = {}
        self._streams: dict[str, np.random.Generator] = {}
        self._circuits: dict[tuple[tuple[str, ...], frozenset[str]], _Circuit] = {}
        self._folded: tuple[object, Complexes] | None = None
        self._hooks: list[Callable[[], object]] = []
        self._settling = False
        self.only_turning = False
        """Whether the change that the hooks are told of is only a table's new move."""
        self._emitting: str | None = None
        self._emitted: dict[str, list[tuple[str, Signal]]] = {}
        self._driven: set[str] = set()

    def rng(self, name: str) -> np.random.Generator:
        """Return the random stream of this name, which no other stream disturbs. Ask `noise` before drawing."""
        if name not in self._streams:
            digest = hashlib.sha256(f"{self.seed}/{name}".encode()).digest()
            self._streams[name] = np.random.default_rng(int.from_bytes(digest[:16], "big"))
        return self._streams[name]

    def turning(self, first_s: float, last_s: float, name: str | None = None) -> bool:
        """Return whether an axis, by default any, moves between two times."""
        if first_s == last_s:
            return False
        looks = min(int((last_s - first_s) / _LEAST_MOVE_S) + 1, _MOST_LOOKS)
        times = [first_s + (last_s - first_s) * look / looks for look in range(looks + 1)]
        axes = self.axes.values() if name is None else [self.axes[name]]
        return any(len(set(map(axis, times))) > 1 for axis in axes)

    def before_change(self, hook: Callable[[], object]) -> None:
        """Have `hook` called before anything changes, so that an instrument can finish what it has measured."""
        self._hooks.append(hook)

    def settle(self, *, only_turning: bool = False) -> None:
        """Call every hook. An instrument does this before it changes what it emits, reflects or turns.

        An axis remembers its recent past, so what was seen just before a move can still be worked out after it.
        """
        if self._settling:
            return
        self._settling, self.only_turning = True, only_turning
        try:
            for hook in self._hooks:
                hook()
        finally:
            self._settling = self.only_turning = False

    def add(self, name: str, part: Part) -> None:
        """Add a part, with the ports "name.1" and on."""
        self._register(name, part, [f"{name}.{number}" for number in range(1, part.ports + 1)])

    def add_port(
        self,
        port: str,
        reflection: Reflection = 0.0,
        emit: Callable[[], Iterable[Signal]] | None = None,
        *,
        fringing_f: float = 0.0,
    ) -> None:
        """Add an instrument's connector, such as "vna.1". `emit` returns what it now sends into a matched load.

        `fringing_f` is the capacitance that `scattering` sees there while it is unplugged.
        """
        self._register(port, _Terminal(reflection, emit, fringing_f), [port])

    @property
    def ports(self) -> Collection[str]:
        return self._owners.keys()

    def check_connection(self, port: str, other: str | None) -> None:
        for end in [port] if other is None else [port, other]:
            self.check_port(end)
        if port == other:
            raise InputError(f"{port!r} cannot be connected to itself")

    def check_port(self, port: str) -> None:
        if port not in self._owners:
            raise InputError(f"the simulated bench has no port {port!r}. {choices(str(port), self._owners)}")

    def mate(self, port: str) -> str | None:
        """Return the port that this one is connected to."""
        self.check_port(port)
        return self._mates.get(port)

    def connect(self, port: str, other: str | None) -> None:
        """Unplug both ports, then join them. With None, only unplug."""
        self.check_connection(port, other)
        self.settle()
        for end in (port, other):
            if end in self._mates:
                del self._mates[self._mates.pop(end)]
        if other is not None:
            self._mates |= {port: other, other: port}
        self._circuits.clear()
        self._folded = None

    def adjust(self, settings: Mapping[str, object]) -> None:
        """Set attributes of parts, as in {"transmitter.on": False}: all of them or, if one is wrong, none."""
        known = [name for name, part in self.parts.items() if not isinstance(part, _Terminal)]
        changes: dict[str, dict[str, object]] = {}
        for setting, value in settings.items():
            name, _, attribute = setting.partition(".")
            if name not in known:
                raise InputError(f"the simulated bench has no part {name!r}. {choices(name, known)}")
            changes.setdefault(name, {})[attribute] = value
        parts = {name: self.parts[name].adjusted(attributes) for name, attributes in changes.items()}
        for name, part in parts.items():
            if part.ports != self.parts[name].ports:
                raise InputError(f"an adjustment cannot change the number of ports of {name!r}")
        self.settle()
        self.parts |= parts

    def scattering(
        self,
        ports: Sequence[str],
        frequencies_hz: ArrayLike,
        time_s: ArrayLike | None = None,
        drive: tuple[int, ArrayLike] | None = None,
    ) -> Complexes:
        """Return the (N, n, n) S-matrix seen from `ports`, with every multiple reflection solved.

        From an instrument's port this is what is connected to it, without the instrument's own reflection. From a
        part's port it is that part and what lies behind it. It is NaN at frequencies where a part is not defined,
        and an instrument must then report no number. `time_s` is now, one time, or one for each frequency.

        The matrix is the small-signal one, unless `drive` gives an index into `ports` and the wave in √W that is
        sent in there, one or one for each frequency. Parts then compress as they would with the other ports matched,
        and that port's column is the large-signal response.
        """
        frequencies, times = self._grid(frequencies_hz, time_s)
        if len(set(ports)) < len(ports):
            raise InputError("a port is named twice")
        result = np.zeros((len(frequencies), len(ports), len(ports)), dtype=np.complex128)
        probes: dict[int, str] = {}
        for number, port in enumerate(ports):
            mate = self.mate(port)
            if not isinstance(owner := self.parts[self._owners[port][0]], _Terminal):
                probes[number] = port
            elif mate is None:
                result[:, number, number] = owner.bare(frequencies)
            elif mate in ports:
                result[:, ports.index(mate), number] = 1.0
            else:
                probes[number] = mate
        if not probes:
            return result
        source = None
        if drive is not None and drive[0] in probes:
            source = list(probes).index(drive[0]), np.broadcast_to(np.abs(drive[1]), frequencies.shape)
        rows = np.array(list(probes))
        if (seen := self._around_one(tuple(probes.values()), frequencies, times)) is None:
            seen = self._seen(tuple(probes.values()), frequencies, times, source)
        result[:, rows[:, None], rows] = seen
        return result

    def load(self, port: str, frequencies_hz: ArrayLike) -> Complexes:
        """Return the small-signal reflection of whatever is now connected to a port."""
        frequencies, times = self._grid(frequencies_hz, None)
        if (mate := self.mate(port)) is None:
            return np.ones(len(frequencies), dtype=np.complex128)
        return self._seen((mate,), frequencies, times, None)[:, 0, 0]

    def incident(self, port: str, time_s: float | None = None) -> list[Signal]:
        """Return the signals that enter a port, with re-reflections from the port itself included."""
        return [replace(signal, amplitude=complex(wave[0])) for signal, wave in self.incident_over(port, time_s)]

    def incident_over(self, port: str, time_s: ArrayLike | None) -> list[tuple[Signal, Complexes]]:
        """Return each signal as it was emitted, with the wave that enters `port` at each of these times."""
        self.check_port(port)
        circuit = self._circuit((port,), frozenset())
        if not (emitted := self._emissions(circuit)):
            return []
        times = self._grid(0.0, time_s)[1]
        launched = np.array([np.where(circuit.mates == circuit.index[at], s.amplitude, 0j) for at, s in emitted])
        carriers_hz, size = np.array([signal.frequency_hz for _, signal in emitted], dtype=float), len(circuit.index)

        def entering(s: Complexes) -> Complexes:
            drive = launched.repeat(s.shape[1], axis=0)[:, :, None]
            return _solve(s.reshape(-1, size, size)[:, circuit.mates], drive).reshape(*s.shape[:3], 1)

        waves = np.empty((len(emitted), len(times)), dtype=np.complex128)
        for chunk in _chunks(len(times), size, len(emitted)):
            frequencies = carriers_hz[:, None].repeat(len(times[chunk]), axis=1)
            if len(times) == 1:  # all the carriers as one sweep
                s = self._assemble(circuit, carriers_hz, times.repeat(len(emitted)))[:, None]
            else:
                s = np.array([self._assemble(circuit, row, times[chunk]) for row in frequencies])
            s = self._compressed(circuit, s, frequencies, lambda s: np.abs(entering(s)[..., 0]) ** 2)
            waves[:, chunk] = entering(s)[:, :, circuit.index[port], 0]
        return [(signal, wave) for (_, signal), wave in zip(emitted, waves, strict=True) if wave.any()]

    def video(self, port: str, load_ohm: float) -> Video | None:
        """Return the voltage at a port of this resistance, if a video output is connected to it."""
        if (mate := self.mate(port)) is None:
            return None
        name, number = self._owners[mate]
        return self.parts[name].video(number, load_ohm)

    def _register(self, name: str, part: Part, ports: list[str]) -> None:
        if name in self.parts or any(port in self._owners for port in ports):
            raise InputError(f"the name {name!r} is used twice")
        self.parts[name] = part
        self._owners |= {port: (name, number) for number, port in enumerate(ports, 1)}

    def _grid(self, frequencies_hz: ArrayLike, time_s: ArrayLike | None) -> tuple[Reals, Reals]:
        frequencies = np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64))
        times = np.atleast_1d(np.asarray(self.clock.now() if time_s is None else time_s, dtype=np.float64))
        if frequencies.shape != times.shape:
            frequencies, times = np.broadcast_arrays(frequencies, times)
        return frequencies, times

    def _circuit(self, start: tuple[str, ...], probed: frozenset[str]) -> _Circuit:
        if circuit := self._circuits.get((start, probed)):
            return circuit
        mates = {port: mate for port, mate in self._mates.items() if port not in probed and mate not in probed}
        names = list(dict.fromkeys(self._owners[port][0] for port in start))
        ports: list[str] = []
        for name in names:  # grows as parts are found
            for port in self._ports_of(name):
                ports.append(port)
                if port in mates and (neighbour := self._owners[mates[port]][0]) not in names:
                    names.append(neighbour)
        index = {port: number for number, port in enumerate(ports)}
        inner = [port for port in ports if port not in probed]
        circuit = self._circuits[start, probed] = _Circuit(
            names,
            index,
            np.array([index[port] for port in inner], dtype=np.intp),
            np.array([index[mates.get(port, port)] for port in inner], dtype=np.intp),
        )
        return circuit

    def _ports_of(self, name: str) -> list[str]:
        part = self.parts[name]
        return [name] if isinstance(part, _Terminal) else [f"{name}.{n}" for n in range(1, part.ports + 1)]

    def _assemble(self, circuit: _Circuit, frequencies: Reals, times: Reals) -> Complexes:
        s = np.zeros((len(frequencies), len(circuit.index), len(circuit.index)), dtype=np.complex128)
        first = 0
        for name in circuit.parts:
            part = self.parts[name]
            s[:, first : first + part.ports, first : first + part.ports] = part.scattering(frequencies, times)
            first += part.ports
        return s

    def _around_one(self, probes: tuple[str, ...], frequencies: Reals, times: Reals) -> Complexes | None:
        """Return what `_seen` would, if one two-port alone changes, such as a range. The rest is solved only once."""
        parts = {name: self.parts[name] for name in self._circuit(probes, frozenset(probes)).parts}
        ends = [part for part in parts.values() if isinstance(part, _Terminal)]
        moving = [name for name, part in parts.items() if not (part.steady or isinstance(part, _Terminal))]
        if len(moving) != 1 or len(frequencies) > _MOST_FOLDED or any(part.compression for part in parts.values()):
            return None
        own = self._ports_of(moving[0])
        edges = tuple(self._mates[port] for port in own if port in self._mates)
        if not len(own) == len(edges) == 2 or len({*probes, *own, *edges}) < len(probes) + 4:
            return None
        loads = [end.scattering(frequencies, times).tobytes() for end in ends]
        key = probes, frequencies.tobytes(), loads, list(self.parts.values())
        if self._folded is None or self._folded[0] != key:
            self._folded = key, self._seen(probes + edges, frequencies, times, None)
        rest, s = self._folded[1], parts[moving[0]].scattering(frequencies, times)
        (a, b), (c, d) = (np.eye(2) - _product(rest[:, -2:, -2:], s)).transpose(1, 2, 0)
        if not (np.abs(determinant := a * d - b * c) > 1e-9).all():  # unknown, or a lossless resonance
            return None
        loop = (np.array([[d, -b], [-c, a]]) / determinant).transpose(2, 0, 1)
        return rest[:, :-2, :-2] + _product(rest[:, :-2, -2:], _product(_product(s, loop), rest[:, -2:, :-2]))

    def _seen(
        self, probes: tuple[str, ...], frequencies: Reals, times: Reals, source: tuple[int, Reals] | None
    ) -> Complexes:
        """Return the S-matrix looking into these ports of parts, as if they were unplugged."""
        circuit = self._circuit(probes, frozenset(probes))
        outer, inner, mates = np.array([circuit.index[port] for port in probes]), circuit.inner, circuit.mates

        def entering(s: Complexes) -> Complexes:
            return _solve(s[:, mates[:, None], inner], s[:, mates[:, None], outer])

        def powers(column: int, wave: Reals, s: Complexes) -> Reals:
            ratio = np.zeros(s.shape[:3])
            ratio[0, :, outer[column]] = 1.0
            ratio[0][:, inner] = np.abs(entering(s[0])[:, :, column]) ** 2
            return ratio * wave[:, None] ** 2

        seen = np.empty((len(frequencies), len(probes), len(probes)), dtype=np.complex128)
        for chunk in _chunks(len(frequencies), len(circuit.index)):
            s = self._assemble(circuit, frequencies[chunk], times[chunk])
            if source is not None:
                driven = partial(powers, source[0], source[1][chunk])
                s = self._compressed(circuit, s[None], frequencies[None, chunk], driven)[0]
            seen[chunk] = s[:, outer[:, None], outer]
            if len(inner):
                seen[chunk] += s[:, outer[:, None], inner] @ entering(s)
        return seen

    def _compressed(
        self, circuit: _Circuit, small: Complexes, frequencies: Reals, powers: Callable[[Complexes], Reals]
    ) -> Complexes:
        """Return the parts' matrices, (signals, N, ports, ports), at the levels that those very matrices give.

        `powers` returns the (signals, N, ports) watts that enter the ports. A part is compressed by their sum over
        the signals. Where no steady level is found, as in a loop that oscillates, the result is NaN.
        """
        blocks, first = [], 0
        for part in (self.parts[name] for name in circuit.parts):
            if part.compression is not None:
                blocks.append((part.compression, slice(first, first + part.ports)))
            first += part.ports
        if not blocks:
            return small
        watched = np.concatenate([np.arange(block.start, block.stop) for _, block in blocks])
        s, level = small.copy(), np.zeros(small.shape[1:3])
        for step in range(_MOST_STEPS):
            found = np.nansum(powers(s), axis=0)
            moving = (np.abs(found - level) > 1e-10 * found + 1e-24)[:, watched].any(axis=1)
            if not moving.any():
                break
            # A chain settles one part a step. Only feedback takes longer, and damping keeps that from ringing.
            level = found if step <= len(blocks) else (level + found) / 2
            for compression, block in blocks:
                for number, row in enumerate(frequencies):
                    s[number, :, block, block] = small[number, :, block, block] * compression(row, level[:, block])
        s[:, moving] = np.nan
        return s

    def _emissions(self, circuit: _Circuit) -> list[tuple[str, Signal]]:
        """Return all that the circuit's parts emit, each signal with the port that it leaves.

        A part that asks what drives it is told what the others are so far known to emit. Such parts are asked
        again, once for each of them at most, which carries a signal down any chain.
        """
        if self._emitting is not None:
            self._driven.add(self._emitting)
        else:
            self._emitted, self._driven = {}, set()
            self._ask(circuit.parts)
            driven = [name for name in circuit.parts if name in self._driven]
            for _ in driven:
                before = dict(self._emitted)
                self._ask(driven)
                if self._emitted == before:
                    break
        names = sorted(circuit.parts, key=lambda name: name in self._driven)  # carriers before their products
        return [pair for name in names if name != self._emitting for pair in self._emitted.get(name, ())]

    def _ask(self, names: list[str]) -> None:
        try:
            for name in names:
                self._emitting = name
                self._emitted[name] = [(self._ports_of(name)[n - 1], s) for n, s in self.parts[name].emissions()]
        finally:
            self._emitting = None


def _chunks(points: int, ports: int, signals: int = 1) -> list[slice]:
    size = max(1, _CHUNK // (signals * ports**2))
    return [slice(first, first + size) for first in range(0, points, size)]


def _product(left: Complexes, right: Complexes) -> Complexes:
    """Return left @ right over an inner size of two, for which this is much the faster."""
    return left[:, :, :1] * right[:, :1] + left[:, :, 1:] * right[:, 1:]


def _solve(loop: Complexes, drive: Complexes) -> Complexes:
    """Return the waves a for which a = loop·a + drive, or NaN wherever the loop is not known."""
    matrix = np.eye(loop.shape[-1]) - loop
    unknown = ~np.isfinite(matrix).all(axis=(1, 2))
    if any_unknown := unknown.any():
        matrix[unknown] = np.eye(loop.shape[-1])
    try:
        waves = np.linalg.solve(matrix, drive)
    except np.linalg.LinAlgError:  # a lossless resonance that nothing couples to
        waves = np.linalg.pinv(matrix) @ drive
    if any_unknown:
        waves[unknown] = np.nan
    return np.asarray(waves, dtype=np.complex128)
