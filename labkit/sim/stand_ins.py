"""A simulated bench that finds a part for whatever the operator is asked to connect."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import Field

from labkit.sim.description import Description
from labkit.sim.parts import Site, make_part
from labkit.sim.parts.kind import Kind
from labkit.sim.simulation import Simulation
from labkit.sim.world import Complexes, Reals
from labkit.theory import networks
from labkit.units import Hertz

Table = dict[str, Any]


class StatedLoss(Kind, type="stated-loss"):
    """A matched two-port with a loss against frequency, level beyond the ends. With gain it passes one way only."""

    frequencies: list[float] = Field(min_length=1)
    losses: list[float] = Field(min_length=1)

    def s(self, f: Reals) -> Complexes:
        through = 10 ** (-np.interp(f, self.frequencies, self.losses) / 20)
        return networks.matrix(f, [[0, through * (through <= 1)], [through, 0]])


class Fan(Kind, type="fan"):
    """Gives all that enters port 1 to each of the others, as every path of a bench file starts from the device."""

    ways: int = Field(ge=1)

    def prepare(self) -> int:
        return self.ways + 1

    def s(self, f: Reals) -> Complexes:
        s = np.zeros((len(f), self.ways + 1, self.ways + 1), dtype=np.complex128)
        s[:, 1:, 0] = 1
        return s


class BandPass(Kind, type="band-pass"):
    """A Butterworth filter of three resonators, with 0.5 dB of loss."""

    frequency: Hertz = Field(gt=0)
    bandwidth: Hertz = Field(gt=0)

    def s(self, f: Reals) -> Complexes:
        p = 1j * (f / self.frequency - self.frequency / np.maximum(f, 1.0)) * self.frequency / self.bandwidth
        through = networks.amplitude(0.5) / ((p + 1) * (p * p + p + 1))
        return networks.matrix(f, [[p**3 * through, through], [through, p**3 * through]])


class StandIns(Simulation):
    """Parts are made when first named, and a name may stand for another part in each run."""

    def __init__(self, description: Description, *, seed: int, noise: bool) -> None:
        super().__init__(description, seed=seed, noise=noise, clock=None)
        self.spare: Callable[[str, int], Table] = lambda name, port: {"type": "line", "length": 0}
        """Describes the part of this name, which must have at least this port."""
        self.skipped: Callable[[str], None] = lambda knob: None
        """Is told of each knob that the stand-in lacks."""
        self.names: dict[str, str] = {}
        """The world's name for each part of the present run."""
        self._made: dict[str, str] = {}

    def clear(self) -> None:
        """Unplug everything, and forget what each name stood for."""
        for port in list(self.world.ports):
            if self.world.mate(port) and not self._is_built_in(port):
                self.world.connect(port, None)
        self.names.clear()

    def place(self, name: str, table: Table) -> str:
        """Have `name` stand for this part, and return the world's name for it."""
        if (key := repr((name, table))) not in self._made:
            taken = name in self.world.parts or name in self.instruments
            own = f"{name}-{len(self._made)}" if taken else name
            self.world.add(own, make_part(table, Site(self.world, own, self.folder), f"the stand-in for {name}"))
            self._made[key] = own
        self.names[name] = self._made[key]
        return self._made[key]

    def keep_as_home(self) -> None:
        self._homes = {port: self.world.mate(port) for port in self.world.ports}

    def operate(
        self, connect: Mapping[str, str | None] | None = None, adjust: Mapping[str, object] | None = None
    ) -> None:
        ends = [end for pair in (connect or {}).items() for end in pair if end and end != "home"]
        for end in sorted(ends, key=_port_number, reverse=True):
            self._provide(end.removeprefix("home:"))
        known = {}
        for knob, value in (adjust or {}).items():
            self._provide(knob)
            part, _, attribute = self._resolve(knob).partition(".")
            stated = getattr(self.world.parts.get(part), "stated", None)
            if part in self.world.parts and (stated is None or attribute in type(stated).model_fields):
                known[knob] = value
            else:
                self.skipped(knob)
        super().operate(connect, known)

    def seek(self, table: object) -> float | None:
        if isinstance(table, Mapping):
            table = {**table, **{key: self._resolve(table[key]) for key in ("knob", "watch") if key in table}}
        return super().seek(table)

    def _is_built_in(self, port: str) -> bool:
        """Whether this is a bridge's lead to its voltmeter, which no operator moves."""
        ends = [self.instruments.get(end.partition(".")[0]) for end in (port, self.world.mate(port) or "")]
        return all(getattr(getattr(end, "profile", None), "behaviour", "") == "voltmeter" for end in ends)

    def _provide(self, end: str) -> None:
        name = end.removeprefix("dut:").partition(".")[0]
        if name not in self.names and name not in self.instruments:
            self.place(name, self.spare(name, _port_number(end)))

    def _resolve(self, name: str) -> str:
        home, part, rest = re.fullmatch(r"(home:)?(?:dut:)?([^.]*)(.*)", name, re.DOTALL).groups("")  # type: ignore[union-attr]
        return home + self.names.get(part, part) + rest


def _port_number(end: str) -> int:
    number = end.rpartition(".")[2]
    return int(number) if number.isdecimal() else 1
