"""Cavities, wavemeters and dielectric resonators. Each has one mode."""

import math
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.errors import InputError
from labkit.sim.parts.kind import Kind, Mismatched
from labkit.sim.world import Complexes, Reals
from labkit.theory import materials, networks, resonators, waveguide
from labkit.units import Decibels, Hertz, Metres, Ratio, format_quantity


class _Resonator(Kind):
    coupling: Ratio = Field(default=1.0, gt=0)
    """The coupling factor β: of each port, or in absorption of the line as a whole."""
    connection: Literal["reflection", "transmission", "absorption"] = "reflection"
    """It ends a line, joins two, or stands beside one."""

    def _resonance(self) -> tuple[Reals, Reals]:
        """Return the frequency and the unloaded Q."""
        raise NotImplementedError

    @cached_property
    def resonance(self) -> tuple[float, float]:
        frequency, q = map(float, self._resonance())
        if math.isinf(q):
            raise InputError("a resonator needs some loss, because its coupling is stated relative to that")
        return frequency, q

    def prepare(self) -> int:
        return len(self.s(np.zeros(1))[0])

    def s(self, f: Reals) -> Complexes:
        frequency, q = self.resonance
        if self.connection == "absorption":
            return resonators.notch(f, frequency, q / (1 + self.coupling), 20 * math.log10(1 + self.coupling))
        return resonators.coupled(f, frequency, q, *[self.coupling] * (1 if self.connection == "reflection" else 2))


class _Cavity(_Resonator):
    length: Metres = Field(gt=0)
    metal: str | float = "copper"
    """A name, or a conductivity in S/m."""


class _FilledCavity(_Cavity):
    permittivity: Ratio = Field(default=1.0, ge=1)
    loss_tangent: Ratio = Field(default=0.0, ge=0)

    @property
    def _losses(self) -> dict[str, Any]:
        return {"conductivity_s_m": materials.conductivity_s_m(self.metal), "loss_tangent": self.loss_tangent}


class RectangularCavity(_FilledCavity, type="rectangular-cavity"):
    """A length of guide, shorted at both ends."""

    guide: str = "WR-90"
    mode: str = "TE101"

    def _resonance(self) -> tuple[Reals, Reals]:
        size = waveguide.guide(self.guide)
        box = (size.a_m, size.b_m, self.length, self.mode, self.permittivity)
        return resonators.rectangular_cavity_hz(*box), resonators.rectangular_cavity_q(*box, **self._losses)


class CylindricalCavity(_FilledCavity, type="cylindrical-cavity"):
    """A closed cylinder."""

    radius: Metres = Field(gt=0)
    mode: str = "TE011"

    def _resonance(self) -> tuple[Reals, Reals]:
        can = (self.radius, self.length, self.mode, self.permittivity)
        return resonators.cylindrical_cavity_hz(*can), resonators.cylindrical_cavity_q(*can, **self._losses)


class ReentrantCavity(_Cavity, type="reentrant-cavity"):
    """A cylinder with a central post that stops short of one end."""

    radius: Metres = Field(gt=0)
    post_radius: Metres = Field(gt=0)
    gap: Metres = Field(gt=0)

    def _resonance(self) -> tuple[Reals, Reals]:
        sizes = (self.radius, self.length, self.post_radius, self.gap)
        q = resonators.reentrant_cavity_q(*sizes, conductivity_s_m=materials.conductivity_s_m(self.metal))
        return resonators.reentrant_cavity_hz(*sizes), q


class DielectricResonator(_Resonator, type="dielectric-resonator"):
    """A ceramic disc in its TE01δ mode, by default beside a line."""

    radius: Metres = Field(gt=0)
    height: Metres = Field(gt=0)
    permittivity: Ratio = 38.0
    loss_tangent: Ratio = Field(default=1e-4, gt=0, le=0.1)
    housing_q: Ratio = Field(default=30_000.0, gt=0)
    """For what is lost in the metal round it, and by radiation."""
    connection: Literal["reflection", "transmission", "absorption"] = "absorption"

    def _resonance(self) -> tuple[Reals, Reals]:
        frequency = resonators.dielectric_resonator_hz(self.radius, self.height, self.permittivity)
        return frequency, resonators.combined_q(1 / self.loss_tangent, self.housing_q)


class _Wavemeter(Mismatched):
    dial: Hertz = Field(gt=0)
    """What the scale reads."""
    band: tuple[Hertz, Hertz] = (8.2e9, 12.4e9)
    """The ends of the scale."""
    scale_error: Ratio = Field(default=0.0, ge=-0.1, le=0.1)
    """The fraction by which the resonance lies above the reading. Give it a tolerance for the meter's accuracy."""
    q: Ratio = Field(default=5000.0, gt=0)
    """Loaded."""

    @model_validator(mode="after")
    def _on_the_scale(self) -> Self:
        if not self.band[0] <= self.dial <= self.band[1]:
            low, high = (format_quantity(end, "Hz") for end in self.band)
            raise ValueError(f"'dial' must be within 'band', from {low} to {high}")
        return self

    @property
    def resonance_hz(self) -> float:
        return self.dial * (1 + self.scale_error)


class AbsorptionWavemeter(_Wavemeter, type="absorption-wavemeter"):
    """A calibrated cavity beside the guide. What passes dips when the dial is on its frequency."""

    dip: Decibels = Field(default=1.5, gt=0)
    loss: Decibels = Field(default=0.1, ge=0)
    """Away from the dip."""

    def s(self, f: Reals) -> Complexes:
        return resonators.notch(f, self.resonance_hz, self.q, self.dip) * networks.amplitude(self.loss)


class TransmissionWavemeter(_Wavemeter, type="transmission-wavemeter"):
    """A calibrated cavity between two guides. It passes only the frequency on its dial, and reflects the rest."""

    loss: Decibels = Field(default=6.0, ge=0.01)
    """At resonance."""

    def s(self, f: Reals) -> Complexes:
        passed = networks.amplitude(self.loss)
        coupling = passed / (2 * (1 - passed))
        return resonators.coupled(f, self.resonance_hz, self.q / (1 - passed), coupling, coupling)
