"""Horns, as the guide's lowest mode spread over the mouth with a quadratic phase, radiating as Huygens sources.

Diffraction at the rim is left out, so the back lobes are too low. An apex distance is measured along the axis, from
the mouth to where the walls would meet.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory.antenna_field import (
    WAVENUMBER_PER_HZ,
    Antenna,
    Numbers,
    Pair,
    Reals,
    forward,
    gauss,
    integral,
    obliquity,
    require_at_least,
    require_positive,
    sinc,
    wavenumber,
)
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.networks import Complexes

TE11_ROOT = 1.8411837813406593


@dataclass(frozen=True)
class _Horn(Antenna):
    cutoff_hz: float = field(default=0.0, kw_only=True)
    """Of the feeding guide. Below it the horn reflects everything."""

    def reflection(self, frequencies_hz: ArrayLike) -> Complexes:
        return np.asarray(np.asarray(frequencies_hz, dtype=np.float64) < self.cutoff_hz, dtype=np.complex128)

    def _efficiency(self, k: Reals) -> Numbers:
        return np.asarray(k >= self.cutoff_hz * WAVENUMBER_PER_HZ, dtype=np.float64)

    def _radius_m(self, apex_m: float) -> float:
        """Return the radius of the phase front across the mouth, with the observer's own curvature added."""
        return 1 / (1 / apex_m + self._curvature) if self._curvature else apex_m

    def _check_flare(self, mouth_m: float, apex_m: float) -> None:
        require_at_least(0, cutoff_hz=self.cutoff_hz)
        if not apex_m >= mouth_m / 2:
            raise InputError("an apex distance must be at least half the mouth: the model needs a flare within ±45°")


@dataclass(frozen=True)
class _RectangularHorn(_Horn):
    width_m: float
    """Of the mouth, in the H plane."""
    height_m: float
    """Of the mouth, in the E plane."""

    @property
    def size_m(self) -> float:
        return math.hypot(self.width_m, self.height_m)

    @property
    def band_hz(self) -> tuple[float, float]:
        return max(self.cutoff_hz, SPEED_OF_LIGHT_M_S / (2 * self.width_m)), math.inf

    def aperture_directivity(self, frequencies_hz: ArrayLike) -> Reals:
        """Return Schelkunoff's directivity, 4π/λ²·|∫E dA|²/∫|E|² dA, in Fresnel integrals."""
        k = self._in_band(frequencies_hz)
        return np.asarray(np.abs(self._aperture(k, 0 * k, 0 * k)) ** 2)

    @property
    def _apexes_m(self) -> tuple[float, float]:
        raise NotImplementedError

    def _check(self) -> None:
        require_positive(width_m=self.width_m, height_m=self.height_m)
        for mouth, apex in zip((self.width_m, self.height_m), self._apexes_m, strict=True):
            self._check_flare(mouth, apex)

    def _across(self, k: Reals, kx: Reals) -> Numbers:
        turn, apex = np.pi / self.width_m, self._radius_m(self._apexes_m[0])
        return np.asarray((_strip(k, kx + turn, self.width_m, apex) + _strip(k, kx - turn, self.width_m, apex)) / 2)

    def _up(self, k: Reals, ky: Reals) -> Numbers:
        return _strip(k, ky, self.height_m, self._radius_m(self._apexes_m[1]))

    def _aperture(self, k: Reals, kx: Reals, ky: Reals) -> Numbers:
        scale = k * math.sqrt(2 / (np.pi * self.width_m * self.height_m))
        return np.asarray(scale * self._across(k, kx) * self._up(k, ky))

    def _narrow_side(self, k: Reals) -> Numbers:
        return np.ones_like(k)

    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        radial = k * np.sin(theta)
        strength = self._aperture(k, radial * np.cos(phi), radial * np.sin(phi))
        return forward(strength * np.sqrt(self._narrow_side(k)) * obliquity(theta), phi)

    def _directivity(self, k: Reals) -> Numbers:
        return np.asarray(np.abs(self._aperture(k, 0 * k, 0 * k)) ** 2 * self._narrow_side(k))


@dataclass(frozen=True)
class PyramidalHorn(_RectangularHorn):
    """A horn flared in both planes: E = cos(πx/a)·exp(-jk(x²/ρh + y²/ρe)/2). For a mouth over 2λ each way.

    A smaller mouth is more directive than this says: see `integrated_directivity`.

    >>> wavelength = 0.0299792458
    >>> horn = PyramidalHorn(5.5 * wavelength, 2.75 * wavelength, 6 * wavelength, 6 * wavelength)
    >>> round(float(horn.gain_dbi(10e9)), 2)
    18.83
    """

    apex_h_m: float
    apex_e_m: float

    @property
    def band_hz(self) -> tuple[float, float]:
        return max(self.cutoff_hz, SPEED_OF_LIGHT_M_S / min(self.width_m, self.height_m)), math.inf

    @property
    def _apexes_m(self) -> tuple[float, float]:
        return self.apex_h_m, self.apex_e_m


@dataclass(frozen=True)
class SectoralHorn(_RectangularHorn):
    """A horn flared in the "E" or the "H" plane only, to over 2λ.

    The aperture formula takes the narrow side to be many wavelengths, which it is not. `directivity` corrects that
    by the integral round the fan beam; `aperture_directivity` is the textbook figure.

    >>> horn = SectoralHorn(0.5, 2.75, 6.0, "E")  # at a wavelength of 1 m
    >>> round(float(horn.aperture_directivity(299792458.0)), 1)
    12.8
    """

    apex_m: float
    plane: str

    def _check(self) -> None:
        if self.plane not in ("E", "H"):
            raise InputError(f"plane must be 'E' or 'H', not {self.plane!r}")
        super()._check()

    @property
    def _apexes_m(self) -> tuple[float, float]:
        return (self.apex_m, math.inf) if self.plane == "H" else (math.inf, self.apex_m)

    def _narrow_side(self, k: Reals) -> Numbers:
        """Return the power through the aperture over the power in the fan beam."""
        spectrum, norm = (self._up, self.height_m) if self.plane == "H" else (self._across, self.width_m / 2)
        fan = integral(
            lambda angle, k: np.abs(spectrum(k, k * np.sin(angle)) * obliquity(angle)) ** 2,
            *gauss(int(4 * k.max(initial=0) * norm) + 16, 0, np.pi),
            k,
        )
        return np.asarray(np.pi * norm / (k * fan.real))


@dataclass(frozen=True)
class ConicalHorn(_Horn):
    """A smooth cone carrying TE11, with the phase exp(-jkρ²/2L). For a mouth over 2λ.

    D = (πd/λ)²·2|∫J0(χr)·exp(-jψr²)·r dr|²/∫(J0² + J2²)·r dr, which is 0.837·(πd/λ)² for a long horn.

    >>> round(float(ConicalHorn(10 / np.pi, 1e6).directivity(299792458.0)), 1)
    83.7
    """

    diameter_m: float
    apex_m: float

    @property
    def size_m(self) -> float:
        return self.diameter_m

    @property
    def band_hz(self) -> tuple[float, float]:
        return max(self.cutoff_hz, SPEED_OF_LIGHT_M_S / self.diameter_m), math.inf

    @classmethod
    def optimum(cls, diameter_m: float, frequency_hz: float) -> "ConicalHorn":
        """Return the horn whose mouth gives the most gain for its length: d² = 3λL."""
        return cls(diameter_m, diameter_m**2 * float(wavenumber(frequency_hz)) / (6 * np.pi))

    def _check(self) -> None:
        require_positive(diameter_m=self.diameter_m)
        self._check_flare(self.diameter_m, self.apex_m)

    def _harmonic(self, order: int, k: Reals, sine: Reals) -> Numbers:
        from scipy.special import jv

        radius, apex = self.diameter_m / 2, self._radius_m(self.apex_m)
        r, weights = gauss(int(k.max(initial=0) * radius) + 16, 0, 1)
        norm = np.sum((jv(0, TE11_ROOT * r) ** 2 + jv(2, TE11_ROOT * r) ** 2) * r * weights)
        total = integral(
            lambda r, k, sine: jv(order, k * radius * sine * r) * np.exp(-0.5j * k * (radius * r) ** 2 / apex),
            r,
            weights * r * jv(order, TE11_ROOT * r),
            k,
            sine,
        )
        return np.asarray(k * radius * np.sqrt(2 / norm) * total)

    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        even, second = (self._harmonic(order, k, np.sin(theta)) * obliquity(theta) for order in (0, 2))
        return (even - second) * np.sin(phi), (even + second) * np.cos(phi)

    def _directivity(self, k: Reals) -> Numbers:
        return np.asarray(np.abs(self._harmonic(0, k, 0 * k)) ** 2)


def _strip(k: Reals, along: Reals, width_m: float, apex_m: float) -> Numbers:
    """Return ∫exp(j·along·x - jkx²/2ρ) dx over the width."""
    from scipy.special import fresnel

    if apex_m > 1e7 * width_m:
        return width_m * sinc(along * width_m / 2)
    scale, centre = np.sqrt(k / (np.pi * apex_m)), along * apex_m / k
    (s1, c1), (s2, c2) = (fresnel(scale * (edge - centre)) for edge in (-width_m / 2, width_m / 2))
    return np.asarray(np.exp(0.5j * along * centre) * (c2 - c1 - 1j * (s2 - s1)) / scale)
