"""Antennas that guide a slow wave along z and radiate off their end: a uniform line of Huygens sources.

E ∝ sinc(kL(p - cos θ)/2)·(1 + cos θ)/2, where the slowness p is c over the wave's phase velocity. The directivity is
exact for that field, in sine and cosine integrals. It is greatest near Hansen and Woodyard's p = 1 + λ/2L; at
p = 1 + λ/L the axis is a null. The launcher's own radiation, any taper and the echo from the end are left out.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory.antenna_field import (
    Antenna,
    Numbers,
    Pair,
    Reals,
    forward,
    obliquity,
    require_at_least,
    require_positive,
    sinc,
)
from labkit.theory.lines import SPEED_OF_LIGHT_M_S

_J0_ROOT = 2.404825557695773


@dataclass(frozen=True)
class _EndFire(Antenna):
    length_m: float

    @property
    def size_m(self) -> float:
        return self.length_m

    @property
    def band_hz(self) -> tuple[float, float]:
        return SPEED_OF_LIGHT_M_S / self.length_m, self._highest_hz

    def slowness(self, frequencies_hz: ArrayLike) -> Reals:
        """Return c over the phase velocity of the guided wave."""
        return self._slowness(self._in_band(frequencies_hz))

    @property
    @abstractmethod
    def _highest_hz(self) -> float: ...

    @abstractmethod
    def _slowness(self, k: Reals) -> Reals: ...

    def _mean(self, half: Reals, p: Reals) -> Reals:
        """Return the mean of the unscaled power over the sphere."""
        from scipy.special import sici

        def primitive(x: Reals) -> Reals:
            si, ci = sici(2 * x)
            terms = (1 + p) ** 2 * (si - np.sin(x) ** 2 / x) - (1 + p) * (np.log(2 * x) - ci) / half
            return np.asarray(terms + (2 * x - np.sin(2 * x)) / (4 * half**2))

        exact = (primitive(half * (p + 1)) - primitive(np.maximum(half * (p - 1), 1e-12))) / (8 * half)
        return np.where(half > 1e-3, exact, 1 / 3)

    def _line(self, k: Reals, theta: Reals) -> Numbers:
        half, p = k * self.length_m / 2, self._slowness(k)
        lag = half * (p - np.cos(theta))
        return np.asarray(sinc(lag) * np.exp(-1j * lag) * obliquity(theta) / np.sqrt(self._mean(half, p)))

    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        return forward(self._line(k, theta), phi)

    def _directivity(self, k: Reals) -> Numbers:
        return np.asarray(np.abs(self._line(k, 0 * k)) ** 2)


@dataclass(frozen=True)
class DielectricRod(_EndFire):
    """A round rod that carries HE11, whose speed is the root of the exact equation. From λ long to TM01's cutoff.

    >>> round(float(DielectricRod(0.18, 0.002, 2.5).slowness(10e9)), 4)  # so thin that it guides nothing
    1.0
    """

    diameter_m: float
    permittivity: float

    @property
    def _highest_hz(self) -> float:
        return _J0_ROOT * SPEED_OF_LIGHT_M_S / (np.pi * self.diameter_m * math.sqrt(self.permittivity - 1))

    def _check(self) -> None:
        require_positive(length_m=self.length_m, diameter_m=self.diameter_m)
        require_at_least(1.001, permittivity=self.permittivity)

    @cached_property
    def _dispersion(self) -> tuple[Reals, Reals]:
        """Return V = ka·√(εr - 1), and (p² - 1)/(εr - 1) at each."""
        from scipy.special import j0, j1, k0e, k1e

        v, er = np.geomspace(0.3, 30, 2000), self.permittivity

        def excess(w: Reals) -> Reals:
            u, outside = np.sqrt(v**2 - w**2), k0e(w) / (w * k1e(w)) + w**-2
            hybrid = (1 + (er - 1) * (w / v) ** 2) / er * (u**-2 + w**-2) ** 2
            root = np.sqrt(((er - 1) / (2 * er) * outside) ** 2 + hybrid)
            return np.asarray(j0(u) / (u * j1(u)) - (er + 1) / (2 * er) * outside - u**-2 + root)

        return v, (_bisect(excess, np.sqrt(np.maximum(v**2 - _J0_ROOT**2, 1e-10)), v * (1 - 1e-6)) / v) ** 2

    def _slowness(self, k: Reals) -> Reals:
        share = np.interp(k * self.diameter_m / 2 * math.sqrt(self.permittivity - 1), *self._dispersion)
        return np.asarray(np.sqrt(1 + (self.permittivity - 1) * share))


@dataclass(frozen=True)
class _Grounded(_EndFire):
    """A strip under λ/2 wide on an infinite ground plane, y = 0, which doubles the directivity."""

    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        return forward(math.sqrt(2) * self._line(k, theta) * (np.sin(theta) * np.sin(phi) > -1e-12), phi)

    def _directivity(self, k: Reals) -> Numbers:
        return 2 * super()._directivity(k)


@dataclass(frozen=True)
class DielectricSlab(_Grounded):
    """A narrow dielectric layer on metal, carrying TM0: εr·w = u·tan u. From λ long to TE1's cutoff.

    >>> round(float(DielectricSlab(0.3, 1e-3, 2.0).slowness(10e9)), 3)  # thin: 1 + (kt(εr - 1)/εr)²/2
    1.006
    """

    thickness_m: float
    permittivity: float

    @property
    def _highest_hz(self) -> float:
        return SPEED_OF_LIGHT_M_S / (4 * self.thickness_m * math.sqrt(self.permittivity - 1))

    def _check(self) -> None:
        require_positive(length_m=self.length_m, thickness_m=self.thickness_m)
        require_at_least(1.001, permittivity=self.permittivity)

    @cached_property
    def _dispersion(self) -> tuple[Reals, Reals]:
        u = np.linspace(1e-9, np.pi / 2 - 1e-6, 4000)
        w = u * np.tan(u) / self.permittivity
        return np.hypot(u, w), w / np.hypot(u, w)

    def _slowness(self, k: Reals) -> Reals:
        share = np.interp(k * self.thickness_m * math.sqrt(self.permittivity - 1), *self._dispersion)
        return np.asarray(np.sqrt(1 + (self.permittivity - 1) * share**2))


@dataclass(frozen=True)
class CorrugatedSurface(_Grounded):
    """Narrow metal with many grooves to a wavelength: p² = 1 + (g·tan kd)². From λ long, to grooves λ/5 deep.

    >>> round(float(CorrugatedSurface(5.0, 0.125, 0.75).slowness(299792458.0)), 6)
    1.25
    """

    depth_m: float
    groove_fraction: float = 0.5
    """g, a groove's width over the period."""

    @property
    def _highest_hz(self) -> float:
        return SPEED_OF_LIGHT_M_S / (5 * self.depth_m)

    def _check(self) -> None:
        require_positive(length_m=self.length_m, depth_m=self.depth_m)
        if not 0 < self.groove_fraction <= 1:
            raise InputError(f"groove_fraction must be above 0 and at most 1, not {self.groove_fraction}")

    def _slowness(self, k: Reals) -> Reals:
        return np.asarray(np.hypot(1, self.groove_fraction * np.tan(np.minimum(k * self.depth_m, 1.5))))


def _bisect(rising: Callable[[Reals], Reals], low: Reals, high: Reals) -> Reals:
    for _ in range(40):
        middle = (low + high) / 2
        above = rising(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return low
