"""The one physical bench that every simulated instrument observes: parts, their connections, and the waves in them."""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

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


class Part:
    """Anything with ports. Its waves obey b = S·a + what it emits, referred to 50 Ω."""

    ports: int = 1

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
        self._hooks: list[Callable[[], object]] = []
        self._settling = False
        self._emitting: set[str] = set()

    def rng(self, name: str) -> np.random.Generator:
        """Return the random stream of this name, which no other stream disturbs. Ask `noise` before drawing."""
        if name not in self._streams:
            digest = hashlib.sha256(f"{self.seed}/{name}".encode()).digest()
            self._streams[name] = np.random.default_rng(int.from_bytes(digest[:16], "big"))
        return self._streams[name]

    def before_change(self, hook: Callable[[], object]) -> None:
        """Have `hook` called before anything changes, so that an instrument can finish what it has measured."""
        self._hooks.append(hook)

    def settle(self) -> None:
        """Call every hook. An instrument does this before it changes what it emits, reflects or turns."""
        if self._settling:
            return
        self._settling = True
        try:
            for hook in self._hooks:
                hook()
        finally:
            self._settling = False

    def add(self, name: str, part: Part) -> None:
        """Add a part, with the ports "name.1" and on."""
        self._register(name, part, [f"{name}.{number}" for number in range(1, part.ports + 1)])

    def add_port(
        self, port: str, reflection: Reflection = 0.0, emit: Callable[[], Iterable[Signal]] | None = None
    ) -> None:
        """Add an instrument's connector, such as "vna.1". `emit` returns what it now sends into a matched load."""
        self._register(port, _Terminal(reflection, emit), [port])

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

    def scattering(self, ports: Sequence[str], frequencies_hz: ArrayLike, time_s: ArrayLike | None = None) -> Complexes:
        """Return the (N, n, n) S-matrix seen from `ports`, with every multiple reflection solved.

        From an instrument's port this is what is connected to it, without the instrument's own reflection. From a
        part's port it is that part and what lies behind it. It is NaN at frequencies where a part is not defined,
        and an instrument must then report no number. `time_s` is now, one time, or one for each frequency.
        """
        frequencies, times = self._grid(frequencies_hz, time_s)
        if len(set(ports)) < len(ports):
            raise InputError("a port is named twice")
        result = np.zeros((len(frequencies), len(ports), len(ports)), dtype=np.complex128)
        probes: dict[int, str] = {}
        for number, port in enumerate(ports):
            mate = self.mate(port)
            if not isinstance(self.parts[self._owners[port][0]], _Terminal):
                probes[number] = port
            elif mate is None:
                result[:, number, number] = 1.0
            elif mate in ports:
                result[:, ports.index(mate), number] = 1.0
            else:
                probes[number] = mate
        if not probes:
            return result
        circuit = self._circuit(tuple(probes.values()), frozenset(probes.values()))
        outer = np.array([circuit.index[port] for port in probes.values()])
        rows, inner, mates = np.array(list(probes)), circuit.inner, circuit.mates
        for chunk in _chunks(len(frequencies), len(circuit.index)):
            s = self._assemble(circuit, frequencies[chunk], times[chunk])
            seen = s[:, outer[:, None], outer]
            if len(inner):
                entering = _solve(s[:, mates[:, None], inner], s[:, mates[:, None], outer])
                seen = seen + s[:, outer[:, None], inner] @ entering
            result[chunk, rows[:, None], rows] = seen
        return result

    def incident(self, port: str, time_s: float | None = None) -> list[Signal]:
        """Return the signals that enter a port, with re-reflections from the port itself included."""
        return [replace(signal, amplitude=complex(wave[0])) for signal, wave in self.incident_over(port, time_s)]

    def incident_over(self, port: str, time_s: ArrayLike | None) -> list[tuple[Signal, Complexes]]:
        """Return each signal as it was emitted, with the wave that enters `port` at each of these times."""
        self.check_port(port)
        circuit = self._circuit((port,), frozenset())
        arrivals = []
        for origin, signal in self._emissions(circuit):
            frequencies, times = self._grid(signal.frequency_hz, time_s)
            wave = np.empty(len(times), dtype=np.complex128)
            launched = np.where(circuit.mates == circuit.index[origin], signal.amplitude, 0j)[None, :, None]
            for chunk in _chunks(len(times), len(circuit.index)):
                s = self._assemble(circuit, frequencies[chunk], times[chunk])
                wave[chunk] = _solve(s[:, circuit.mates], launched)[:, circuit.index[port], 0]
            if wave.any():
                arrivals.append((signal, wave))
        return arrivals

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
        frequencies, times = np.broadcast_arrays(
            np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64)),
            np.asarray(self.clock.now() if time_s is None else time_s, dtype=np.float64),
        )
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

    def _emissions(self, circuit: _Circuit) -> list[tuple[str, Signal]]:
        """A part that asks what drives it, to work out what it emits, is left out of that answer."""
        found = []
        for name in circuit.parts:
            if name in self._emitting:
                continue
            self._emitting.add(name)
            try:
                found += [(self._ports_of(name)[port - 1], signal) for port, signal in self.parts[name].emissions()]
            finally:
                self._emitting.remove(name)
        return found


def _chunks(points: int, ports: int) -> list[slice]:
    size = max(1, _CHUNK // ports**2)
    return [slice(first, first + size) for first in range(0, points, size)]


def _solve(loop: Complexes, drive: Complexes) -> Complexes:
    """Return the waves a for which a = loop·a + drive, or NaN wherever the loop is not known."""
    matrix = np.eye(loop.shape[-1]) - loop
    unknown = ~np.isfinite(matrix).all(axis=(1, 2))
    matrix[unknown] = np.eye(loop.shape[-1])
    try:
        waves = np.linalg.solve(matrix, drive)
    except np.linalg.LinAlgError:  # a lossless resonance that nothing couples to
        waves = np.linalg.pinv(matrix) @ drive
    waves[unknown] = np.nan
    return np.asarray(waves, dtype=np.complex128)
