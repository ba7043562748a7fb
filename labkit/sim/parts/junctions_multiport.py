"""Parts of three or four ports: tees, hybrids, couplers, circulators and branching filters."""

from functools import cached_property

import numpy as np
from pydantic import Field

from labkit.sim.parts.junctions import InGuide
from labkit.sim.parts.kind import Kind
from labkit.sim.world import Complexes, Reals
from labkit.theory import junctions, resonators
from labkit.theory import junctions_obstacles as obstacles
from labkit.units import Decibels, Degrees, Hertz, Metres, Ratio


class _Junction(InGuide):
    arm: Metres = Field(default=0.025, ge=0)
    """The guide between the junction and each flange."""
    loss: Decibels = Field(default=0.05, ge=0)
    """What is dissipated on every path, besides in the arms' walls."""


class Tee(_Junction, type="tee"):
    """An E- or H-plane tee. Port 1 is the side arm."""

    plane: junctions.Plane
    matched: bool = False
    """Whether the side arm is."""

    def s(self, f: Reals) -> Complexes:
        return self._housed(f, junctions.tee(f, self.plane, side_matched=self.matched), self.arm, self.loss)


class YJunction(_Junction, type="y-junction"):
    """Three equal arms."""

    plane: junctions.Plane = "H"

    def s(self, f: Reals) -> Complexes:
        return self._housed(f, junctions.y_junction(f, self.plane), self.arm, self.loss)


class _OfMagicTees(_Junction):
    loss: Decibels = Field(default=0.1, ge=0)
    swr: Ratio = Field(default=1.1, ge=1)
    """Of a magic T's E and H arms."""
    isolation: Decibels = Field(default=40.0, gt=0)
    """Between them."""
    imbalance: Decibels = Field(default=0.05, ge=-20, le=20)

    def _hybrid(self, f: Reals) -> Complexes:
        return junctions.magic_tee(
            f, loss_db=self.loss, swr=self.swr, isolation_db=self.isolation, imbalance_db=self.imbalance
        )


class MagicTee(_OfMagicTees, type="magic-tee"):
    """Ports 1 and 2 are collinear, 3 is the E (difference) arm and 4 the H (sum) arm."""

    def s(self, f: Reals) -> Complexes:
        return self._housed(f, self._hybrid(f), self.arm)


class VariableCoupler(_OfMagicTees, type="variable-coupler"):
    """Two magic Ts and a phase shifter: input, through, coupled, isolated. It couples sin²(phase/2)."""

    phase: Degrees

    def s(self, f: Reals) -> Complexes:
        return self._housed(f, junctions.variable_coupler(f, self.phase, self._hybrid(f)), self.arm)


class HybridBranchingFilter(_OfMagicTees, type="hybrid-branching-filter"):
    """Two magic Ts and two band-stop cavities: input, dropped channel, other channels."""

    frequency: Hertz
    q: Ratio = Field(default=100.0, gt=0)
    """Loaded."""
    depth: Decibels = Field(default=30.0, ge=0)

    def s(self, f: Reals) -> Complexes:
        quarter_m = np.pi / 2 / obstacles.wavenumbers(self._tuned_hz(self.frequency), self._guide)[1][0]
        band_stop = resonators.notch(f, self.frequency, self.q, self.depth)
        s = junctions.hybrid_branching_filter(band_stop, self._along(f, quarter_m), self._hybrid(f))
        return self._housed(f, s, self.arm)


class HybridRing(Kind, type="hybrid-ring"):
    """A rat race in TEM line. Port 1 gives the difference of 2 and 4, and port 3 their sum."""

    ports = 4

    frequency: Hertz = Field(gt=0)
    loss: Decibels = Field(default=0.05, ge=0, le=20)
    """Of each quarter wave."""

    def s(self, f: Reals) -> Complexes:
        return junctions.hybrid_ring(f, self.frequency, self.loss)


class HoleCoupler(_Junction, type="hole-coupler"):
    """Two guides joined by a row of holes: input, through, coupled, isolated."""

    coupling: Decibels
    holes: int = Field(default=2, ge=2, le=40)
    frequency: Hertz | None = None
    """Where the holes are a quarter wave apart."""
    directivity: Decibels = 45.0
    """At that frequency."""

    def s(self, f: Reals) -> Complexes:
        beta, tuned = (obstacles.wavenumbers(x, self._guide)[1] for x in (f, self._tuned_hz(self.frequency)))
        s = junctions.hole_coupler(np.pi / 2 * beta / tuned, self.coupling, self.holes, self.directivity)
        return self._housed(f, s, self.arm, self.loss)


class _Ferrite(_Junction):
    loss: Decibels = Field(default=0.3, ge=0)
    isolation: Decibels = 25.0
    """Of the circulator, and so its return loss too."""


class Circulator(_Ferrite, type="circulator"):
    """Passes from each port to the next."""

    ways: int = Field(default=3, ge=3, le=4)
    """Its number of ports."""

    def s(self, f: Reals) -> Complexes:
        return self._housed(f, junctions.circulator(f, self.ways, self.loss, self.isolation), self.arm)


class CirculatorBranchingFilter(_Ferrite, type="circulator-branching-filter"):
    """A circulator and an iris filter: input, dropped channel, other channels."""

    frequency: Hertz
    bandwidth: Hertz
    order: int = Field(default=3, ge=1, le=15)
    ripple: Decibels = 0.1

    @cached_property
    def _design(self) -> obstacles.IrisFilter:
        return obstacles.design_iris_filter(self._guide, self.frequency, self.bandwidth, self.order, self.ripple)

    def s(self, f: Reals) -> Complexes:
        three_port = junctions.circulator(f, 3, self.loss, self.isolation)
        return self._housed(f, junctions.circulator_branching_filter(self._design.scattering(f), three_port), self.arm)
