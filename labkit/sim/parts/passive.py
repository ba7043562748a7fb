"""Lines, loads and junctions."""

from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

from pydantic import Field

from labkit.errors import InputError
from labkit.sim.parts.kind import Kind, Mismatched, Placed, make_part
from labkit.sim.world import Complexes, Reals
from labkit.theory import junctions, lines, networks, resonators
from labkit.units import Decibels, Hertz, Metres, Ohms, Ratio, Seconds


class Line(Kind, type="line"):
    """A TEM line or cable. With no length it is a flush joint."""

    length: Metres = Field(ge=0)
    impedance: Ohms = Field(default=50.0, gt=0)
    permittivity: Ratio = Field(default=1.0, ge=1)
    loss: Decibels = Field(default=0.0, ge=0)
    """Of the whole length at the frequency `at`. It grows as the root of frequency."""
    at: Hertz = Field(default=1e9, gt=0)

    def s(self, f: Reals) -> Complexes:
        length = max(self.length, 1e-15)
        return lines.section(
            lines.tem_propagation(f, self.permittivity, self.loss / length, self.at) * length, self.impedance
        )


class Load(Mismatched, type="load"):
    """A termination."""

    ports = 1

    resistance: Ohms = Field(default=50.0, ge=0)
    reactance: Ohms = 0.0

    def s(self, f: Reals) -> Complexes:
        z = complex(self.resistance, self.reactance)
        return networks.matrix(f, [[(z - 50) / (z + 50)]])


class Attenuator(Mismatched, type="attenuator"):
    """A fixed pad."""

    loss: Decibels = Field(ge=0)
    delay: Seconds = Field(default=0.0, ge=0)

    def s(self, f: Reals) -> Complexes:
        return junctions.two_port(f, self.loss, self.loss) * networks.delay(f, self.delay)[:, None, None]


class Isolator(Mismatched, type="isolator"):
    """Passes from port 1 to port 2."""

    loss: Decibels = Field(default=0.5, ge=0)
    isolation: Decibels = Field(default=20.0, ge=0)
    delay: Seconds = Field(default=0.0, ge=0)

    def s(self, f: Reals) -> Complexes:
        return junctions.two_port(f, self.loss, self.isolation) * networks.delay(f, self.delay)[:, None, None]


class CoaxialCirculator(Mismatched, type="coaxial-circulator"):
    """Passes from each of its three ports to the next, at every frequency."""

    ports = 3

    loss: Decibels = Field(default=0.4, ge=0)
    isolation: Decibels = Field(default=22.0, ge=0)

    def s(self, f: Reals) -> Complexes:
        return junctions.circulator(f, 3, self.loss, self.isolation)


class Coupler(Mismatched, type="coupler"):
    """A directional coupler. Its ports are input, through, coupled and, unless it is terminated inside, isolated."""

    coupling: Decibels = Field(gt=0)
    directivity: Decibels = Field(default=30.0, ge=0)
    loss: Decibels | None = Field(default=None, ge=0)
    """From input to through, with what is coupled away. By default there is no other loss."""
    terminated: bool = True

    def prepare(self) -> int:
        return 3 if self.terminated else 4

    def s(self, f: Reals) -> Complexes:
        ports = self.prepare()
        return junctions.directional_coupler(f, self.coupling, self.directivity, self.loss)[:, :ports, :ports]


class Splitter(Mismatched, type="splitter"):
    """Divides what enters port 1 equally between the others."""

    ways: int = Field(default=2, ge=2, le=16)
    loss: Decibels = Field(gt=0)
    """From port 1 to each of the others, with the division."""
    isolation: Decibels = Field(default=25.0, ge=0)

    def prepare(self) -> int:
        return self.ways + 1

    def s(self, f: Reals) -> Complexes:
        return junctions.divider(f, self.ways, self.loss, self.isolation)


class Notch(Kind, type="notch"):
    """A resonator across a line, which stops one band."""

    frequency: Hertz = Field(gt=0)
    q: Ratio = Field(gt=0)
    """Loaded."""
    depth: Decibels = Field(default=20.0, ge=0)

    def s(self, f: Reals) -> Complexes:
        return resonators.notch(f, self.frequency, self.q, self.depth)


class Chain(Kind, type="chain"):
    """Linear two-ports in a row, as one part."""

    parts: list[Any] = Field(min_length=1, max_length=100)

    @cached_property
    def _links(self) -> list[Placed]:
        return [
            make_part(link, replace(self.site, name=f"{self.site.name}[{n}]"), f"parts[{n}]")
            for n, link in enumerate(self.parts, 1)
        ]

    def prepare(self) -> int:
        for number, link in enumerate(self._links, 1):
            if link.ports != 2 or not link.fixed or type(link.truth).emissions is not Kind.emissions:
                raise InputError(f"parts[{number}] is not a linear two-port; connect it as a part of its own")
        return 2

    def s(self, f: Reals) -> Complexes:
        return reduce(networks.cascade, (link.scattering(f, 0 * f) for link in self._links))
