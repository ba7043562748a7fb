"""Linear and planar arrays of any element, by pattern multiplication."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError, choices
from labkit.theory.antenna_field import (
    WAVENUMBER_PER_HZ,
    Antenna,
    Numbers,
    Pair,
    Reals,
    integral,
    power,
    require_positive,
    sphere_mean,
    wavenumber,
)
from labkit.theory.networks import Complexes

_TAPERS = ("uniform", "cosine", "binomial", "chebyshev", "taylor")
_MOST_IN_LINE = 256


def taper_weights(name: str, count: int, sidelobe_db: float = 30.0) -> Reals:
    """Return a line's amplitudes, the greatest being 1: "uniform", "cosine", "binomial", "chebyshev" or "taylor".

    The last two hold the sidelobes `sidelobe_db` below the beam; Taylor's has n̄ = 4.

    >>> taper_weights("binomial", 3).tolist()
    [0.5, 1.0, 0.5]
    """
    if name not in _TAPERS:
        raise InputError(f"unknown taper {name!r}. {choices(name, _TAPERS)}")
    if not (isinstance(count, int | np.integer) and 1 <= count <= _MOST_IN_LINE):
        raise InputError(f"a row or column holds a whole number of elements from 1 to {_MOST_IN_LINE}, not {count}")
    if not 10 <= sidelobe_db <= 120:
        raise InputError(f"sidelobe_db is how far down the sidelobes are, from 10 to 120, not {sidelobe_db}")
    weights = np.ones(count)
    if name == "cosine":
        weights = np.sin(np.pi * (np.arange(count) + 0.5) / count)
    elif name == "binomial":
        weights = np.array([float(math.comb(count - 1, n)) for n in range(count)])
    elif name != "uniform":
        from scipy.signal import windows

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "This window is not suitable for spectral analysis")
            shape = ("taylor", 4, sidelobe_db) if name == "taylor" else ("chebwin", sidelobe_db)
            weights = np.asarray(windows.get_window(shape, count, fftbins=False), dtype=np.float64)
    return np.asarray(weights / weights.max())


@dataclass(frozen=True)
class Array(Antenna):
    """Like elements on a grid in the xy plane: `columns` side by side along x, and `rows` of them along y.

    The field is the element's times Σ w·exp(jk·r·(û - û₀)), scaled so that the array radiates the power that one
    element would. Coupling changes neither an element's pattern nor its match.

    >>> from labkit.theory.antenna_field import SingleLobe
    >>> round(float(Array(SingleLobe(), 8, 0.5).directivity(299792458.0)), 2)  # isotropic, λ/2 apart: D = N
    8.0
    """

    element: Antenna
    columns: int
    spacing_m: float
    rows: int = 1
    row_spacing_m: float | None = None
    """By default, `spacing_m`."""
    taper: str = "uniform"
    """Along both sides; see `taper_weights`."""
    sidelobe_db: float = 30.0
    steer_azimuth_deg: float = 0.0
    steer_elevation_deg: float = 0.0
    steer_hz: float | None = None
    """Where phase shifters give those angles; elsewhere the beam squints. By default true delays steer it."""

    @property
    def size_m(self) -> float:
        return math.hypot((self.columns - 1) * self.spacing_m, (self.rows - 1) * self._rise_m) + self.element.size_m

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.element.band_hz

    def beam_deg(self, frequencies_hz: ArrayLike) -> tuple[Reals, Reals]:
        """Return where the elements add in phase. A directive element pulls the peak a little towards boresight."""
        k = wavenumber(frequencies_hz)
        kx, ky = self._aim(k)
        return np.degrees(np.arcsin(np.minimum(np.hypot(kx, ky) / k, 1))), np.degrees(np.arctan2(ky, kx))

    def reflection(self, frequencies_hz: ArrayLike) -> Complexes:
        return self.element.reflection(frequencies_hz)

    def _check(self) -> None:
        require_positive(spacing_m=self.spacing_m, row_spacing_m=self._rise_m)
        _ = self._weights
        if self.steer_hz is not None:
            require_positive(steer_hz=self.steer_hz)
        if not (abs(self.steer_azimuth_deg) <= 90 and abs(self.steer_elevation_deg) <= 90):
            raise InputError("an array steers within ±90°")
        if (self.steer_azimuth_deg and self.columns == 1) or (self.steer_elevation_deg and self.rows == 1):
            raise InputError("steering needs several columns for azimuth, and several rows for elevation")
        if self.polarisation != "vertical":
            raise InputError("an array has its element's polarisation: state it there")

    @property
    def _rise_m(self) -> float:
        return self.spacing_m if self.row_spacing_m is None else self.row_spacing_m

    @cached_property
    def _weights(self) -> list[Reals]:
        return [taper_weights(self.taper, count, self.sidelobe_db) for count in (self.columns, self.rows)]

    def _aim(self, k: Reals) -> tuple[Reals, Reals]:
        azimuth, elevation = math.radians(self.steer_azimuth_deg), math.radians(self.steer_elevation_deg)
        at = k if self.steer_hz is None else np.full_like(k, self.steer_hz * WAVENUMBER_PER_HZ)
        return at * math.cos(elevation) * math.sin(azimuth), at * math.sin(elevation)

    def _factor(self, k: Reals, theta: Reals, phi: Reals) -> Numbers:
        (kx, ky), radial = self._aim(k), k * np.sin(theta)
        across = _line(self._weights[0], (radial * np.cos(phi) - kx) * self.spacing_m)
        return across * _line(self._weights[1], (radial * np.sin(phi) - ky) * self._rise_m)

    def _near_factor(self, k: Reals, theta: Reals, phi: Reals) -> Numbers:
        """Return the factor at a finite distance, where each side looks shorter from off the axis."""
        cosines = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
        across, up = (
            integral(
                lambda x, k, u, aim: np.exp(1j * ((k * u - aim) * x - k * (1 - u**2) * x**2 * self._curvature / 2)),
                (np.arange(len(weights)) - (len(weights) - 1) / 2) * pitch,
                weights,
                k,
                u,
                aim,
            )
            for weights, pitch, u, aim in zip(
                self._weights, (self.spacing_m, self._rise_m), cosines, self._aim(k), strict=True
            )
        )
        return across * up

    @cached_property
    def _means(self) -> dict[int, float]:
        return {}

    def _mean(self, k: Reals) -> Reals:
        """Return the mean of |factor|² weighted by the element's pattern.

        It is smooth in k, so a sweep shares a lattice of integrals, each made once, and a cubic between them.
        """
        step = 0.25 / max(self.size_m, 1e-3)
        first = np.maximum(np.floor(k / step).astype(int) - 1, 0)
        x, total = k / step - first, np.zeros_like(k)
        for i in range(4):
            nodes, index = np.unique(first + i, return_inverse=True)
            for node in nodes.tolist():
                if node not in self._means:
                    self._means[node] = self._integrate(np.asarray(max(node, 1e-3) * step))
            values = np.array([self._means[node] for node in nodes.tolist()])[index].reshape(k.shape)
            total = total + np.log(values) * math.prod((x - j) / (i - j) for j in range(4) if j != i)
        return np.asarray(np.exp(total))

    def _integrate(self, k: Reals) -> float:
        def alone(theta: Reals, phi: Reals) -> Reals:
            return power(self.element._pattern(k, theta, phi))

        def together(theta: Reals, phi: Reals) -> Reals:
            return np.asarray(alone(theta, phi) * self._factor(k, theta, phi) ** 2)

        return sphere_mean(together, self._detail(float(k))) / sphere_mean(alone, self.element._detail(float(k)))

    def _detail(self, k: float) -> int:
        return int(k * (self.size_m - self.element.size_m)) + self.element._detail(k)

    def _efficiency(self, k: Reals) -> Numbers:
        return np.asarray(10 ** (-self.element.loss_db / 10) * self.element._efficiency(k))

    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        scale = (self._near_factor if self._curvature else self._factor)(k, theta, phi) / np.sqrt(self._mean(k))
        e_theta, e_phi = self.element._polarised(k, theta, phi)
        return scale * e_theta, scale * e_phi

    def _directivity(self, k: Reals) -> Numbers:
        theta, phi = np.radians(self.beam_deg(k / WAVENUMBER_PER_HZ))
        return power(self._pattern(k, theta, phi))


def _line(weights: Reals, phase: Reals) -> Reals:
    """Return Σ w·cos(n·phase) about the centre, the whole factor of a symmetric line, as a Chebyshev series."""
    series = np.bincount(np.abs(2 * np.arange(len(weights)) - len(weights) + 1), weights)
    return np.asarray(np.polynomial.chebyshev.chebval(np.cos(phase / 2), series))
