"""Guides and lines described by their dimensions. Each carries its dominant mode only."""

from dataclasses import replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from labkit.errors import InputError
from labkit.schema import Schema
from labkit.sim.parts.kind import Kind, Mismatched
from labkit.sim.world import Complexes, Reals
from labkit.theory import coplanar, lines, materials, microstrip, networks, transmission_line, waveguide
from labkit.units import Metres, Ohms, Ratio


class _Built(Kind):
    """A part made of one metal and one dielectric."""

    metal: Annotated[float, BeforeValidator(materials.conductivity_s_m)] = Field(
        default=materials.COPPER_S_M, allow_inf_nan=True
    )
    """A name, or a conductivity in S/m."""
    permittivity: Ratio = Field(default=1.0, ge=1)
    loss_tangent: Ratio = Field(default=0.0, ge=0)

    @property
    def _material(self) -> dict[str, float]:
        return {"permittivity": self.permittivity, "loss_tangent": self.loss_tangent, "conductivity_s_m": self.metal}

    def prepare(self) -> int:
        self.s(np.array([1e9]))  # the theory refuses dimensions outside its range
        return 2


class _Hollow(_Built, Mismatched):
    """A guide referred to its own impedance when empty, so that a filling reflects at both faces."""

    length: Metres = Field(ge=0)

    def _guide(self) -> waveguide.Guide:
        raise NotImplementedError

    def s(self, f: Reals) -> Complexes:
        filled = self._guide()
        gamma = filled.gamma(f)
        if self.permittivity == 1:
            through = np.exp(-gamma * self.length)
            return networks.matrix(f, [[0, through], [through, 0]])
        empty = replace(filled, permittivity=1.0, loss_tangent=0.0).gamma(f)
        gamma = np.where(gamma == 0, 1e-6, gamma)
        return lines.section(gamma * self.length, 1j * np.maximum(np.abs(empty), 1e-6) / gamma, 1.0)  # Z = jωµ/γ


class Waveguide(_Hollow, type="waveguide"):
    """A straight length of rectangular guide."""

    guide: str = "WR-90"

    def _guide(self) -> waveguide.Guide:
        size = waveguide.guide(self.guide)
        return waveguide.RectangularGuide(size.a_m, size.b_m, size.name, size.rated_hz, **self._material)


class CircularWaveguide(_Hollow, type="circular-waveguide"):
    """A straight length of round guide, in one polarisation of TE11."""

    diameter: Metres = Field(gt=0)

    def _guide(self) -> waveguide.Guide:
        return waveguide.CircularGuide(self.diameter / 2, **self._material)


class _TwoConductor(_Built):
    """A line between 50-ohm ports."""

    length: Metres = Field(ge=0)

    @cached_property
    def _line(self) -> transmission_line.TransmissionLine:
        raise NotImplementedError

    def s(self, f: Reals) -> Complexes:
        return self._line.s(f, self.length, extend=True)


class Coax(_TwoConductor, type="coax"):
    """A coaxial line."""

    inner_diameter: Metres = Field(gt=0)
    outer_diameter: Metres = Field(gt=0)

    @cached_property
    def _line(self) -> transmission_line.Coax:
        return transmission_line.Coax(self.inner_diameter, self.outer_diameter, **self._material)


class _Printed(_Built):
    """Metal on a substrate."""

    permittivity: Ratio = Field(ge=1)
    thickness: Metres = Field(default=0.0, ge=0)
    roughness: Metres = Field(default=0.0, ge=0)

    @property
    def _material(self) -> dict[str, float]:
        return super()._material | {"roughness_m": self.roughness}


class _Strip(_Printed, _TwoConductor):
    """A printed line of a given width, or of the width that gives a static impedance."""

    permittivity: Ratio = Field(ge=1)
    width: Metres | None = Field(default=None, gt=0)
    impedance: Ohms | None = Field(default=None, gt=0)

    def prepare(self) -> int:
        if (self.width is None) == (self.impedance is None):
            raise InputError("give either 'width' or 'impedance'")
        return super().prepare()


class Microstrip(_Strip, type="microstrip"):
    """A microstrip line."""

    height: Metres = Field(gt=0)

    @cached_property
    def _line(self) -> microstrip.Microstrip:
        if self.impedance:
            return microstrip.Microstrip.of_impedance(self.impedance, self.height, self.thickness, **self._material)
        return microstrip.Microstrip(self.width or 0.0, self.height, self.thickness, **self._material)


class Stripline(_Strip, type="stripline"):
    """A strip midway between two ground planes."""

    spacing: Metres = Field(gt=0)

    @cached_property
    def _line(self) -> transmission_line.Stripline:
        line = transmission_line.Stripline
        if self.impedance:
            return line.of_impedance(self.impedance, self.spacing, self.thickness, **self._material)
        return line(self.width or 0.0, self.spacing, self.thickness, **self._material)


class Coplanar(_Strip, type="coplanar"):
    """A coplanar line."""

    gap: Metres = Field(gt=0)
    height: Metres = Field(gt=0)
    backed: bool = False

    @cached_property
    def _line(self) -> coplanar.Coplanar:
        line, gap, height = coplanar.Coplanar, self.gap, self.height
        if self.impedance:
            return line.of_impedance(self.impedance, gap, height, self.thickness, self.backed, **self._material)
        return line(self.width or 0.0, gap, height, self.thickness, self.backed, **self._material)


class Slotline(_TwoConductor, type="slotline"):
    """A slot line."""

    permittivity: Ratio = Field(ge=1)
    width: Metres = Field(gt=0)
    height: Metres = Field(gt=0)

    @cached_property
    def _line(self) -> coplanar.Slotline:
        return coplanar.Slotline(self.width, self.height, **self._material)


class _Section(Schema):
    width: Metres = Field(gt=0)
    length: Metres = Field(ge=0)


class SteppedMicrostrip(_Printed, type="stepped-microstrip"):
    """Strips of different widths in a row, with the reactance of each step: a transformer, a choke or a filter."""

    height: Metres = Field(gt=0)
    sections: list[_Section] = Field(min_length=1, max_length=100)

    @cached_property
    def _strips(self) -> list[microstrip.Microstrip]:
        return [microstrip.Microstrip(x.width, self.height, self.thickness, **self._material) for x in self.sections]

    @cached_property
    def _steps(self) -> list[microstrip.Step]:
        return [microstrip.step(*pair) for pair in pairwise(self._strips)]

    def s(self, f: Reals) -> Complexes:
        first, *rest = (x.s(f, part.length, extend=True) for x, part in zip(self._strips, self.sections, strict=True))
        joined = (networks.cascade(step.s(f), strip) for step, strip in zip(self._steps, rest, strict=True))
        return reduce(networks.cascade, joined, first)
