"""The rectangular microstrip patch, as two slots over an infinite ground plane."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory.antenna_field import (
    WAVENUMBER_PER_HZ,
    Antenna,
    Numbers,
    Pair,
    Reals,
    gauss,
    integral,
    require_at_least,
    require_positive,
    sinc,
)
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.networks import Complexes

_IMPEDANCE_OHM = 376.730313


@dataclass(frozen=True)
class Patch(Antenna):
    """A patch that resonates along its length, which is vertical, and is matched at resonance.

    E = (sin φ, cos θ·cos φ)·sinc(kW·sin θ·cos φ/2)·cos(kLe·sin θ·sin φ/2) in front, and nothing behind.
    D = 2(kW)²/(I₁ + I₁₂), from the slots' own and mutual conductances. It holds within 20 % of resonance, on a
    substrate under a tenth of a wavelength thick. Surface waves and the feed's reactance are left out.

    >>> patch = Patch.design(10e9, 1.588e-3, 2.2)
    >>> round(patch.width_m * 1e3, 2), round(patch.length_m * 1e3, 2)
    (11.85, 9.05)
    """

    width_m: float
    length_m: float
    height_m: float
    """Of the substrate."""
    permittivity: float = 1.0
    loss_tangent: float = 0.0
    conductivity_s_m: float = 5.8e7

    @classmethod
    def design(cls, frequency_hz: float, height_m: float, permittivity: float, loss_tangent: float = 0.0) -> "Patch":
        """Return the patch of the usual width, λ/2·√(2/(εr + 1)), that resonates at this frequency."""
        require_positive(frequency_hz=frequency_hz, height_m=height_m)
        require_at_least(1, permittivity=permittivity)
        half = SPEED_OF_LIGHT_M_S / frequency_hz / 2
        if height_m > half / 5:
            raise InputError("the substrate must be under a tenth of a wavelength thick")
        width = half * math.sqrt(2 / (permittivity + 1))
        effective, fringe = _fringing(width, height_m, permittivity)
        return cls(width, half / math.sqrt(effective) - 2 * fringe, height_m, permittivity, loss_tangent)

    @property
    def size_m(self) -> float:
        return math.hypot(self.width_m, self._span_m)

    @property
    def band_hz(self) -> tuple[float, float]:
        return 0.8 * self.resonance_hz, 1.2 * self.resonance_hz

    @cached_property
    def effective_permittivity(self) -> float:
        return _fringing(self.width_m, self.height_m, self.permittivity)[0]

    @cached_property
    def resonance_hz(self) -> float:
        """c/(2·Le·√εeff), where Le includes Hammerstad's fringing at both ends."""
        return SPEED_OF_LIGHT_M_S / (2 * self._span_m * math.sqrt(self.effective_permittivity))

    @cached_property
    def q(self) -> float:
        """The unloaded Q, from radiation, the dielectric and the metal."""
        skin_m = (np.pi * self.resonance_hz * _IMPEDANCE_OHM / SPEED_OF_LIGHT_M_S * self.conductivity_s_m) ** -0.5
        return float(1 / (1 / self._radiation_q + self.loss_tangent + skin_m / self.height_m))

    @property
    def bandwidth(self) -> float:
        """The relative band within which the SWR is under 2, 1/(Q√2). It holds for air too."""
        return 1 / (self.q * math.sqrt(2))

    def resistance_ohm(self, inset_m: float = 0.0) -> float:
        """Return the input resistance at resonance, cos²(π·inset/L)/2(G₁ + G₁₂), less the share of the losses."""
        if not 0 <= inset_m <= self.length_m:
            raise InputError("the feed's inset must lie on the patch")
        return math.cos(np.pi * inset_m / self.length_m) ** 2 / self._conductance_s * self.q / self._radiation_q

    def reflection(self, frequencies_hz: ArrayLike) -> Complexes:
        ratio = np.asarray(frequencies_hz, dtype=np.float64) / self.resonance_hz
        detuning = 1j * self.q * (ratio**2 - 1)
        return np.asarray(-detuning / (2 * ratio + detuning))

    def _check(self) -> None:
        require_positive(width_m=self.width_m, length_m=self.length_m, height_m=self.height_m)
        require_positive(conductivity_s_m=self.conductivity_s_m)
        require_at_least(1, permittivity=self.permittivity)
        require_at_least(0, loss_tangent=self.loss_tangent)
        if self.height_m > min(self.width_m, 0.1001 * SPEED_OF_LIGHT_M_S / self.resonance_hz):
            raise InputError("the substrate must be thinner than the patch's width and a tenth of a wavelength")

    @cached_property
    def _span_m(self) -> float:
        return self.length_m + 2 * _fringing(self.width_m, self.height_m, self.permittivity)[1]

    @cached_property
    def _conductance_s(self) -> float:
        k = np.asarray(self.resonance_hz * WAVENUMBER_PER_HZ)
        return float(4 * (k * self.width_m) ** 2 / (np.pi * _IMPEDANCE_OHM * self._directivity(k)))

    @cached_property
    def _radiation_q(self) -> float:
        stored = self.effective_permittivity * self.width_m * self._span_m / (2 * self.height_m * _IMPEDANCE_OHM)
        return self.resonance_hz * WAVENUMBER_PER_HZ * stored / self._conductance_s

    def _efficiency(self, k: Reals) -> Numbers:
        return np.full_like(k, self.q / self._radiation_q)

    def _directivity(self, k: Reals) -> Numbers:
        from scipy.special import j0

        def slots(angle: Reals, k: Reals) -> Numbers:
            own = sinc(k * self.width_m / 2 * np.cos(angle)) ** 2 * np.sin(angle) ** 3
            return np.asarray(own * (1 + j0(k * self._span_m * np.sin(angle))))

        return 8 / integral(slots, *gauss(self._detail(k.max(initial=0)), 0, np.pi), k).real

    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        half = k * np.sin(theta) / 2
        strength = sinc(half * self.width_m * np.cos(phi)) * np.cos(half * self._span_m * np.sin(phi))
        strength = strength * np.sqrt(self._directivity(k)) * (theta <= np.pi / 2 + 1e-12)
        return strength * np.sin(phi), strength * np.cos(theta) * np.cos(phi)


def _fringing(width_m: float, height_m: float, permittivity: float) -> tuple[float, float]:
    """Return the static effective permittivity, and the length that each open end adds."""
    shape = width_m / height_m
    effective = (permittivity + 1) / 2 + (permittivity - 1) / 2 / math.sqrt(1 + 12 / shape)
    return effective, 0.412 * height_m * (effective + 0.3) * (shape + 0.264) / ((effective - 0.258) * (shape + 0.8))
