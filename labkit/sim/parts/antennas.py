"""Antennas, and the range between them. An antenna's port 1 is its feed; its port 2 stands it on a range."""

import numpy as np
from pydantic import Field

from labkit.errors import InputError, choices
from labkit.sim.parts.kind import Kind, Placed
from labkit.sim.world import Complexes, Reals
from labkit.theory import antennas, networks
from labkit.units import Decibels, Degrees, Metres, Ratio


class Antenna(Kind):
    """A kind of antenna needs only its `pattern`."""

    swr: Ratio = Field(default=1.0, ge=1)
    """At the feed. The mismatch lowers the realised gain."""

    def pattern(self, f: Reals, angle_deg: Reals) -> Reals | Complexes:
        """Return the far field, whose squared magnitude is the gain, at angles from boresight."""
        raise NotImplementedError

    def scattering(self, f: Reals, time_s: Reals) -> Complexes:
        size = networks.reflection_of_swr(self.swr)
        through = np.sqrt(1 - size**2) if self.site.world.mate(f"{self.site.name}.2") else 0.0
        return networks.matrix(f, [[size * np.exp(1j * np.pi * self.site.deviate("phase")), through], [through, 0]])


class Horn(Antenna, type="horn"):
    """A horn known only by its gain, with one smooth lobe."""

    gain: Decibels = Field(ge=0, le=60)

    def pattern(self, f: Reals, angle_deg: Reals) -> Reals:
        return antennas.single_lobe(angle_deg, self.gain)


class CircularAperture(Antenna, type="circular-aperture"):
    """A uniformly lit circular aperture."""

    diameter: Metres = Field(gt=0)
    front_to_back: Decibels = Field(default=40.0, ge=0)

    def pattern(self, f: Reals, angle_deg: Reals) -> Reals:
        return antennas.circular_aperture(f, angle_deg, self.diameter, self.front_to_back)


class Range(Kind, type="range"):
    """Free space between two antennas in each other's far field. The one at port 2 may stand on a turntable."""

    distance: Metres = Field(gt=0)
    turntable: str | None = None
    """The name of the positioner."""
    boresight: Degrees = 0.0
    """The table's angle at which the antennas face each other."""

    def check(self) -> None:
        axes = self.site.world.axes
        if self.turntable is not None and self.turntable not in axes:
            raise InputError(f"turntable: there is no positioner {self.turntable!r}. {choices(self.turntable, axes)}")

    def scattering(self, f: Reals, time_s: Reals) -> Complexes:
        angle = np.full(len(f), -self.boresight)
        if self.turntable is not None:
            times, index = np.unique(time_s, return_inverse=True)
            angle += np.array([self.site.world.axes[self.turntable](float(time)) for time in times])[index]
        link = self._pattern(1, f, 0 * angle) * antennas.free_space(f, self.distance) * self._pattern(2, f, angle)
        return networks.matrix(f, [[0, link], [link, 0]])

    def _pattern(self, port: int, f: Reals, angle_deg: Reals) -> Reals | Complexes:
        """Nothing but an antenna radiates."""
        name, _, number = (self.site.world.mate(f"{self.site.name}.{port}") or "").rpartition(".")
        part = self.site.world.parts.get(name)
        if isinstance(part, Placed) and isinstance(part.truth, Antenna) and number == "2":
            return part.truth.pattern(f, angle_deg)
        return np.zeros(len(f))
