"""Kinds of antenna. An antenna's port 1 is its feed; its port 2 stands it on a range."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from labkit.errors import InputError, choices
from labkit.sim.parts.kind import Kind, Placed, make_part
from labkit.sim.world import Complexes, Reals
from labkit.theory import antennas, networks, waveguide
from labkit.theory.antenna_horns import TE11_ROOT
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.units import Decibels, Degrees, Hertz, Metres, Ratio


class Last:
    """The last answer and what it depended on. Receivers ask the same question many times over."""

    _key: object = None

    def get(self, key: object, compute: Callable[[], Complexes]) -> Complexes:
        if key != self._key:
            self._value: Complexes = compute()
            self._key = key
        return self._value


class Antenna(Kind):
    """A kind of antenna needs only to `build` its model."""

    steady = True

    swr: Ratio = Field(default=1.0, ge=1)
    """At the feed. The mismatch lowers the realised gain."""
    loss: Decibels = Field(default=0.0, ge=0)
    polarisation: Literal["vertical", "horizontal", "right", "left"] = "vertical"
    axial_ratio: Decibels | None = None
    roll: Degrees = 0.0
    """How far it is turned about its own axis on its mount."""

    def build(self) -> antennas.Antenna:
        raise NotImplementedError

    @cached_property
    def model(self) -> antennas.Antenna:
        return replace(self.build(), loss_db=self.loss, polarisation=self.polarisation, axial_ratio_db=self.axial_ratio)

    def prepare(self) -> int:
        _ = self.model
        return 2

    def scattering(self, f: Reals, time_s: Reals) -> Complexes:
        mounted = self.site.world.mate(f"{self.site.name}.2") is not None
        return self._last.get((f.tobytes(), mounted), lambda: self._feed(f, mounted)).copy()

    @cached_property
    def _last(self) -> Last:
        return Last()

    def _feed(self, f: Reals, mounted: bool) -> Complexes:
        """The feed is a lossless two-port. Off a range, what passes it is radiated and gone."""
        own = self.model.reflection(f)
        added = networks.reflection_of_swr(self.swr) * np.exp(1j * np.pi * self.site.deviate("phase"))
        s11 = (own + added) / (1 + own * np.conj(added))
        if not mounted:
            return networks.matrix(f, [[s11, 0], [0, 0]])
        turn = np.exp(1j * np.angle(1 + own))
        through = turn * np.sqrt(np.maximum(1 - np.abs(s11) ** 2, 0))
        return networks.matrix(f, [[s11, through], [through, -s11.conj() * turn**2]])


class Twin(Antenna, type="twin"):
    """An exact copy of another antenna on the bench, with its true gain and match."""

    of: str

    @property
    def model(self) -> antennas.Antenna:
        return self._original.model

    def prepare(self) -> int:
        if stated := self.model_fields_set - {"of", "roll"}:
            raise InputError(f"{min(stated)}: a twin takes this from {self.of!r}: state it there")
        return 2

    def check(self) -> None:
        if self.of not in self.site.world.parts:
            raise InputError(f"of: there is no part {self.of!r}. {choices(self.of, self.site.world.parts)}")

    def scattering(self, f: Reals, time_s: Reals) -> Complexes:
        return self._original._feed(f, self.site.world.mate(f"{self.site.name}.2") is not None)

    @property
    def _original(self) -> Antenna:
        part = self.site.world.parts[self.of]
        if not (isinstance(part, Placed) and isinstance(part.truth, Antenna)) or isinstance(part.truth, Twin):
            raise InputError(f"{self.site.name} is the twin of {self.of!r}, which must be an antenna and no twin")
        return part.truth


class Horn(Antenna, type="horn"):
    """A horn known only by its gain, with one smooth lobe."""

    gain: Decibels = Field(ge=0, le=60)

    def build(self) -> antennas.Antenna:
        return antennas.SingleLobe(self.gain)


class Isotropic(Antenna, type="isotropic"):
    """The same gain in every direction."""

    def build(self) -> antennas.Antenna:
        return antennas.SingleLobe()


class CircularAperture(Antenna, type="circular-aperture"):
    """A circular aperture, lit uniformly or with a parabolic taper."""

    diameter: Metres = Field(gt=0)
    edge_taper: Decibels = Field(default=0.0, ge=0)
    front_to_back: Decibels = Field(default=40.0, ge=0)

    def build(self) -> antennas.Antenna:
        return antennas.CircularAperture(self.diameter, self.edge_taper, self.front_to_back)


class PyramidalHorn(Antenna, type="pyramidal-horn"):
    """A horn flared in both planes."""

    width: Metres = Field(gt=0)
    height: Metres = Field(gt=0)
    apex_h: Metres = Field(gt=0)
    apex_e: Metres = Field(gt=0)
    guide: str = "WR-90"

    def build(self) -> antennas.Antenna:
        feed = waveguide.guide(self.guide)
        if self.width < feed.a_m or self.height < feed.b_m:
            raise InputError(f"the mouth is smaller than its guide, {self.guide}")
        cutoff = float(feed.cutoff_hz())
        return antennas.PyramidalHorn(self.width, self.height, self.apex_h, self.apex_e, cutoff_hz=cutoff)


class SectoralHorn(Antenna, type="sectoral-horn"):
    """A horn flared in one plane, which keeps its guide's size in the other."""

    plane: Literal["E", "H"]
    mouth: Metres = Field(gt=0)
    apex: Metres = Field(gt=0)
    guide: str = "WR-90"

    def build(self) -> antennas.Antenna:
        feed = waveguide.guide(self.guide)
        width, height = (self.mouth, feed.b_m) if self.plane == "H" else (feed.a_m, self.mouth)
        if width < feed.a_m or height < feed.b_m:
            raise InputError(f"the mouth is smaller than its guide, {self.guide}")
        return antennas.SectoralHorn(width, height, self.apex, self.plane, cutoff_hz=float(feed.cutoff_hz()))


class ConicalHorn(Antenna, type="conical-horn"):
    """A smooth cone on a circular guide."""

    diameter: Metres = Field(gt=0)
    apex: Metres = Field(gt=0)
    throat: Metres | None = None
    """The guide's diameter, which sets the cutoff. By default only the mouth does."""

    def build(self) -> antennas.Antenna:
        throat = self.diameter if self.throat is None else self.throat
        if not 0 < throat <= self.diameter:
            raise InputError("throat: must be above zero and no wider than the mouth")
        cutoff = TE11_ROOT * SPEED_OF_LIGHT_M_S / (np.pi * throat)
        return antennas.ConicalHorn(self.diameter, self.apex, cutoff_hz=cutoff)


class DielectricRod(Antenna, type="dielectric-rod"):
    """A round rod that fires off its end."""

    length: Metres = Field(gt=0)
    diameter: Metres = Field(gt=0)
    permittivity: Ratio = Field(gt=1)

    def build(self) -> antennas.Antenna:
        return antennas.DielectricRod(self.length, self.diameter, self.permittivity)


class DielectricSlab(Antenna, type="dielectric-slab"):
    """A surface-wave antenna: a dielectric layer on metal."""

    length: Metres = Field(gt=0)
    thickness: Metres = Field(gt=0)
    permittivity: Ratio = Field(gt=1)

    def build(self) -> antennas.Antenna:
        return antennas.DielectricSlab(self.length, self.thickness, self.permittivity)


class CorrugatedSurface(Antenna, type="corrugated-surface"):
    """A surface-wave antenna: grooved metal."""

    length: Metres = Field(gt=0)
    depth: Metres = Field(gt=0)
    groove_fraction: Ratio = 0.5

    def build(self) -> antennas.Antenna:
        return antennas.CorrugatedSurface(self.length, self.depth, self.groove_fraction)


class _Focused(Antenna):
    diameter: Metres = Field(gt=0)
    focal_length: Metres = Field(gt=0)
    feed_taper: Decibels = Field(default=10.0, gt=0, le=60)


class Lens(_Focused, type="lens"):
    """A lens of fixed index, with its feed."""

    index: Ratio = Field(gt=0)

    def build(self) -> antennas.Antenna:
        return antennas.Lens(self.diameter, self.focal_length, self.index, feed_taper_db=self.feed_taper)


class MetalPlateLens(_Focused, type="metal-plate-lens"):
    """A lens of parallel plates, in focus at one frequency, with its feed."""

    spacing: Metres = Field(gt=0)
    frequency: Hertz = Field(gt=0)

    def build(self) -> antennas.Antenna:
        shape = self.diameter, self.focal_length, self.spacing, self.frequency
        return antennas.MetalPlateLens(*shape, feed_taper_db=self.feed_taper)


class Paraboloid(_Focused, type="paraboloid"):
    """A dish fed at its focus."""

    blockage: Metres = Field(default=0.0, ge=0)
    surface_rms: Metres = Field(default=0.0, ge=0)

    def build(self) -> antennas.Antenna:
        shape = self.diameter, self.focal_length, self.blockage
        return antennas.Paraboloid(*shape, feed_taper_db=self.feed_taper, surface_rms_m=self.surface_rms)


class Cassegrain(_Focused, type="cassegrain"):
    """A dish with a subreflector."""

    subreflector: Metres = Field(gt=0)
    magnification: Ratio = Field(gt=1)
    surface_rms: Metres = Field(default=0.0, ge=0)

    def build(self) -> antennas.Antenna:
        shape = self.diameter, self.focal_length, self.subreflector, self.magnification
        return antennas.Cassegrain(*shape, feed_taper_db=self.feed_taper, surface_rms_m=self.surface_rms)


class Patch(Antenna, type="patch"):
    """A rectangular patch, matched only near its resonance."""

    width: Metres = Field(gt=0)
    length: Metres = Field(gt=0)
    height: Metres = Field(gt=0)
    permittivity: Ratio = Field(default=1.0, ge=1)
    loss_tangent: Ratio = Field(default=0.0, ge=0)

    def build(self) -> antennas.Antenna:
        return antennas.Patch(self.width, self.length, self.height, self.permittivity, self.loss_tangent)


class Array(Antenna, type="array"):
    """A line or grid of any other kind of antenna."""

    element: dict[str, Any] = {"type": "isotropic"}
    columns: int = Field(ge=1)
    spacing: Metres = Field(gt=0)
    rows: int = Field(default=1, ge=1)
    row_spacing: Metres | None = None
    taper: str = "uniform"
    sidelobe: Decibels = 30.0
    steer_azimuth: Degrees = 0.0
    steer_elevation: Degrees = 0.0
    steer_frequency: Hertz | None = None

    def build(self) -> antennas.Antenna:
        if self.element.get("type") == "array":
            raise InputError("element: cannot be an array itself; use rows and columns")
        element = make_part(self.element, replace(self.site, name=f"{self.site.name}[element]"), "element").truth
        if not isinstance(element, Antenna):
            raise InputError(f"element: a {self.element['type']!r} is not an antenna")
        if element.roll or element.swr != 1:
            raise InputError("element: state roll and swr on the array")
        grid = self.columns, self.spacing, self.rows, self.row_spacing
        steering = self.steer_azimuth, self.steer_elevation, self.steer_frequency
        return antennas.Array(element.model, *grid, self.taper, self.sidelobe, *steering)
