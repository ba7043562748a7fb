"""What every antenna is: a complex vector far field over the whole sphere, whose squared length is the gain.

Boresight is +z, x is horizontal and y is up. θ is measured from z and φ from x, so a vertically polarised antenna has
its H plane at φ = 0° and its E plane at φ = 90°. Frequencies and angles broadcast against each other.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError
from labkit.theory import antenna_polarisation
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.networks import Complexes, amplitude
from labkit.units import format_quantity

Reals = NDArray[np.float64]
Numbers = NDArray[Any]
Pair = tuple[Numbers, Numbers]

WAVENUMBER_PER_HZ = 2 * math.pi / SPEED_OF_LIGHT_M_S
_MOST_WAVELENGTHS = 1000
_MOST_COPIES = 8
_CHUNK = 1 << 18  # values computed at once, which bounds memory


@dataclass(frozen=True, kw_only=True)
class Antenna(ABC):
    """A model gives `size_m`, `_pattern` and `_directivity`, in wavenumbers and radians, vertically polarised."""

    loss_db: float = 0.0
    """Dissipation, beyond any that the model works out."""
    polarisation: str = "vertical"
    """Or "horizontal", "right" or "left", as from an ideal polariser, which leaves the power pattern as it is."""
    axial_ratio_db: float | None = None
    """Of a right-hand or left-hand antenna, whose major axis is vertical."""
    _curvature: float = field(default=0.0, repr=False)
    """One over the observer's distance, in the copies that `seen_from` makes."""

    def __post_init__(self) -> None:
        require_at_least(0, loss_db=self.loss_db)
        _ = self._state
        self._check()

    @property
    @abstractmethod
    def size_m(self) -> float:
        """The greatest dimension, which sets the far-field distance."""

    @property
    def band_hz(self) -> tuple[float, float]:
        """The frequencies between which the model holds."""
        return 0.0, math.inf

    def field(self, frequencies_hz: ArrayLike, theta_deg: ArrayLike = 0.0, phi_deg: ArrayLike = 0.0) -> Complexes:
        """Return (Eθ, Eφ) on a last axis, scaled so that |Eθ|² + |Eφ|² is the gain over isotropic.

        So that a simulated sweep can pass through, this continues outside `band_hz`, where `gain` refuses.
        """
        parts = self._field(wavenumber(frequencies_hz), np.radians(theta_deg), np.radians(phi_deg))
        return np.stack(np.broadcast_arrays(*parts), axis=-1).astype(np.complex128)

    def seen_from(
        self,
        frequencies_hz: ArrayLike,
        azimuth_deg: ArrayLike = 0.0,
        elevation_deg: ArrayLike = 0.0,
        roll_deg: ArrayLike = 0.0,
        distance_m: float = math.inf,
    ) -> Complexes:
        """Return the (horizontal, vertical) field sent towards an observer at this azimuth and elevation.

        Azimuth goes from z towards x, and elevation towards y. Roll first turns the antenna about z, from x to y.
        At a finite distance R from its centre, an aperture or an array has Fresnel's further phase exp(-jkρ²/2R).
        That holds beyond 0.62·√(D³/λ) and, for a single aperture, within some 20° of the axis.
        """
        if distance_m != math.inf:
            return self._from(distance_m).seen_from(frequencies_hz, azimuth_deg, elevation_deg, roll_deg)
        azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
        sin, cos, level = np.sin(azimuth), np.cos(azimuth), np.cos(elevation)
        x, y, z = level * sin, np.sin(elevation), level * cos
        across, phi = np.hypot(x, y), np.arctan2(y, x)
        e_theta, e_phi = self._field(wavenumber(frequencies_hz), np.arctan2(across, z), phi - np.radians(roll_deg))
        on_theta, on_phi = cos * z * np.cos(phi) + sin * across, -cos * np.sin(phi)  # the horizontal unit vector
        parts = e_theta * on_theta + e_phi * on_phi, e_phi * on_theta - e_theta * on_phi
        return np.stack(parts, axis=-1).astype(np.complex128)

    def beam_deg(self, frequencies_hz: ArrayLike) -> tuple[Reals, Reals]:
        """Return the (θ, φ) at which the antenna is aimed: boresight, unless it is steered."""
        return np.zeros(np.shape(frequencies_hz)), np.zeros(np.shape(frequencies_hz))

    def directivity(self, frequencies_hz: ArrayLike) -> Reals:
        """Return the directivity towards `beam_deg`, as a ratio, from the model's own formula."""
        return np.asarray(self._directivity(self._in_band(frequencies_hz)), dtype=np.float64)

    def efficiency(self, frequencies_hz: ArrayLike) -> Reals:
        """Return gain over directivity. It leaves out the mismatch at the feed."""
        k = self._in_band(frequencies_hz)
        return np.asarray(amplitude(self.loss_db) ** 2 * self._efficiency(k))

    def reflection(self, frequencies_hz: ArrayLike) -> Complexes:
        """Return the reflection at the feed. The realised gain is the gain times 1 - |Γ|²."""
        return np.zeros(np.shape(frequencies_hz), dtype=np.complex128)

    def gain(self, frequencies_hz: ArrayLike, theta_deg: ArrayLike | None = None, phi_deg: ArrayLike = 0.0) -> Reals:
        """Return the gain as a ratio, in both polarisations together; without angles, towards `beam_deg`."""
        self._in_band(frequencies_hz)
        if theta_deg is None:
            theta_deg, phi_deg = self.beam_deg(frequencies_hz)
        return np.asarray(np.sum(np.abs(self.field(frequencies_hz, theta_deg, phi_deg)) ** 2, axis=-1))

    def gain_dbi(
        self, frequencies_hz: ArrayLike, theta_deg: ArrayLike | None = None, phi_deg: ArrayLike = 0.0
    ) -> Reals:
        """Return `gain` in dB over isotropic."""
        with np.errstate(divide="ignore"):
            return np.asarray(10 * np.log10(self.gain(frequencies_hz, theta_deg, phi_deg)))

    def effective_area_m2(self, frequencies_hz: ArrayLike) -> Reals:
        """Return Gλ²/4π."""
        return np.asarray(self.gain(frequencies_hz) * np.pi / wavenumber(frequencies_hz) ** 2)

    def integrated_directivity(self, frequency_hz: float) -> float:
        """Return the power towards `beam_deg` over its mean on the sphere, which owes nothing to `directivity`."""
        k = self._in_band(frequency_hz)
        mean = sphere_mean(lambda theta, phi: power(self._field(k, theta, phi)), self._detail(float(k)))
        return float(self.gain(frequency_hz) / mean)

    def beamwidth_deg(self, frequency_hz: float, phi_deg: float = 0.0, down_db: float = 3.0103) -> float | None:
        """Return the width of the strongest lobe in the plane at φ, or None if it never falls by `down_db`."""
        from scipy.optimize import brentq

        require_positive(down_db=down_db)
        points = 40 * self._detail(float(self._in_band(frequency_hz)))
        step = 360 / points
        cut = self.gain(frequency_hz, np.arange(points) * step, phi_deg)
        peak = int(np.argmax(cut >= cut.max() * (1 - 1e-9)))
        top = self.gain(frequency_hz, (peak + np.linspace(-1, 1, 201)) * step, phi_deg).max()
        level = top * amplitude(down_db) ** 2
        below = np.flatnonzero(np.roll(cut, -peak) < level)
        if not len(below):
            return None
        upper, lower = (
            brentq(lambda at: self.gain(frequency_hz, at * step, phi_deg) - level, peak + first, peak + first + 1)
            for first in (below[0] - 1, below[-1] - points)
        )
        return float((upper - lower) * step)

    @abstractmethod
    def _check(self) -> None:
        """Refuse impossible dimensions."""

    @abstractmethod
    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        """Return (Eθ, Eφ), scaled to directivity, for θ from 0 to π."""

    @abstractmethod
    def _directivity(self, k: Reals) -> Numbers: ...

    def _efficiency(self, k: Reals) -> Numbers:
        return np.ones_like(k)

    def _detail(self, k: float) -> int:
        """Return a number of points over 180° that resolves the pattern."""
        return int(k * self.size_m) + 24

    @cached_property
    def _copies(self) -> dict[float, "Antenna"]:
        return {}

    def _from(self, distance_m: float) -> "Antenna":
        if distance_m not in self._copies:
            require_positive(distance_m=distance_m)
            if len(self._copies) >= _MOST_COPIES:
                self._copies.clear()
            # Nearer than its own size the phase means nothing, and would only take more and more nodes.
            self._copies[distance_m] = replace(self, _curvature=1 / max(distance_m, self.size_m))
        return self._copies[distance_m]

    @cached_property
    def _state(self) -> Complexes:
        return antenna_polarisation.state(self.polarisation, self.axial_ratio_db)

    def _field(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        scale = amplitude(self.loss_db) * np.sqrt(self._efficiency(k))
        theta = theta % (2 * np.pi)
        if (past := theta > np.pi).any():  # a cut that goes on through the pole
            theta, phi = np.where(past, 2 * np.pi - theta, theta), phi + np.pi * past
            scale = np.where(past, -scale, scale)
        e_theta, e_phi = self._polarised(k, theta, phi)
        return scale * e_theta, scale * e_phi

    def _polarised(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        (e_theta, e_phi), (h, v) = self._pattern(k, theta, phi), self._state
        return v * e_theta + h * e_phi, v * e_phi - h * e_theta

    def _in_band(self, frequencies_hz: ArrayLike) -> Reals:
        k, (low, high) = wavenumber(frequencies_hz), self.band_hz
        name = type(self).__name__
        if np.any(k < low * WAVENUMBER_PER_HZ * (1 - 1e-9)):
            raise InputError(f"the model of this {name} does not hold below {format_quantity(low, 'Hz', 4)}")
        if np.any(k > high * WAVENUMBER_PER_HZ * (1 + 1e-9)):
            raise InputError(f"the model of this {name} does not hold above {format_quantity(high, 'Hz', 4)}")
        if np.any(k * self.size_m > 2 * np.pi * _MOST_WAVELENGTHS):
            raise InputError(f"this {name} is over {_MOST_WAVELENGTHS} wavelengths across; check the units")
        return k


@dataclass(frozen=True)
class SingleLobe(Antenna):
    """An antenna known only by its directivity D: the field √D·cos^(D-1)(θ/2), with no sidelobes. 0 dBi is isotropic.

    >>> round(float(SingleLobe(20.0).gain(10e9)), 6)
    100.0
    """

    directivity_dbi: float = 0.0

    @property
    def size_m(self) -> float:
        return 0.0

    def _check(self) -> None:
        if not 0 <= self.directivity_dbi <= 60:
            raise InputError(f"directivity_dbi must be from 0 to 60, not {self.directivity_dbi}")

    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        return forward(single_lobe(theta, 10 ** (self.directivity_dbi / 10)), phi)

    def _directivity(self, k: Reals) -> Numbers:
        return np.full_like(k, 10 ** (self.directivity_dbi / 10))

    def _detail(self, k: float) -> int:
        return int(3 * 10 ** (self.directivity_dbi / 20)) + 24


def wavenumber(frequencies_hz: ArrayLike) -> Reals:
    frequencies = np.asarray(frequencies_hz, dtype=np.float64)
    if not ((frequencies > 0) & (frequencies < np.inf)).all():
        raise InputError("a frequency must be finite and above zero")
    return np.asarray(WAVENUMBER_PER_HZ * frequencies)


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be finite and above zero, not {value}")


def require_at_least(least: float, **values: float) -> None:
    for name, value in values.items():
        if not least <= value < math.inf:
            raise InputError(f"{name} must be finite and at least {least:g}, not {value}")


def single_lobe(theta: Reals, directivity: float) -> Reals:
    return np.asarray(math.sqrt(directivity) * np.abs(np.cos(theta / 2)) ** (directivity - 1))


def forward(strength: Numbers, phi: Reals) -> Pair:
    """Return a field that is purely vertical, by Ludwig's third definition, about +z."""
    return strength * np.sin(phi), strength * np.cos(phi)


def obliquity(theta: Reals) -> Reals:
    """Return (1 + cos θ)/2, the pattern of a Huygens source."""
    return np.asarray(np.cos(theta / 2) ** 2)


def sinc(x: Numbers) -> Reals:
    return np.asarray(np.sinc(x / np.pi))


def power(field: Pair) -> Reals:
    return np.asarray(np.abs(field[0]) ** 2 + np.abs(field[1]) ** 2)


def gauss(points: int, start: float, stop: float) -> tuple[Reals, Reals]:
    """Return at least this many Gauss-Legendre nodes, and their weights."""
    nodes, weights = _legendre(-(-points // 8) * 8)
    return start + (nodes + 1) * (stop - start) / 2, weights * (stop - start) / 2


def integral(integrand: Callable[..., Numbers], nodes: Reals, weights: Reals, *arguments: Numbers) -> Complexes:
    """Return Σ weight·integrand(node, *arguments) for each element of the broadcast arguments."""
    spread = np.broadcast_arrays(*arguments)
    columns = [argument.reshape(-1, 1) for argument in spread]
    result = np.empty(spread[0].size, dtype=np.complex128)
    rows = max(1, _CHUNK // len(nodes))
    for first in range(0, len(result), rows):
        part = slice(first, first + rows)
        result[part] = np.sum(integrand(nodes, *(column[part] for column in columns)) * weights, axis=-1)
    return result.reshape(spread[0].shape)


def sphere_mean(density: Callable[[Reals, Reals], Reals], points: int) -> float:
    """Return the mean of density(θ, φ). No node lies on the planes z = 0 or y = 0, where a ground plane ends it."""
    theta, weights = gauss(points, 0, np.pi / 2)
    phi = (np.arange(2 * (points // 2 + 8)) + 0.5) * np.pi / (points // 2 + 8)
    theta, weights = np.append(theta, np.pi - theta), np.tile(weights * np.sin(theta) / 2, 2)
    return float(integral(lambda p, t: density(t, p), phi, np.full(len(phi), 1 / len(phi)), theta).real @ weights)


@lru_cache(maxsize=128)
def _legendre(points: int) -> tuple[Reals, Reals]:
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(points)
    return nodes, weights
