"""Round apertures: a stated illumination, or one that a reflector or a lens makes from a feed by geometric optics."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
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
    obliquity,
    require_at_least,
    require_positive,
    single_lobe,
)
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.networks import amplitude


@dataclass(frozen=True)
class _Round(Antenna):
    diameter_m: float

    @property
    def size_m(self) -> float:
        return self.diameter_m

    @property
    def band_hz(self) -> tuple[float, float]:
        return 2 * SPEED_OF_LIGHT_M_S / self.diameter_m, math.inf

    def aperture_efficiency(self, frequencies_hz: ArrayLike) -> Reals:
        """Return the effective area over the physical one."""
        return self.effective_area_m2(frequencies_hz) / (np.pi * self.diameter_m**2 / 4)


@dataclass(frozen=True)
class CircularAperture(_Round):
    """An aperture over 2λ across, lit in phase by C + (1 - C)(1 - r²), where C is the field at the edge.

    Uniformly lit, E = (πD/λ)·2·J1(u)/u·(1 + cos θ)/2 with u = (πD/λ)·sin θ. A taper multiplies the directivity by
    3(1 + C)²/4(1 + C + C²). A weaker copy that faces backwards stands for what the rim diffracts.

    >>> round(float(CircularAperture(0.3).gain_dbi(10e9)), 2)
    29.95
    """

    edge_taper_db: float = 0.0
    front_to_back_db: float = math.inf

    def _check(self) -> None:
        require_positive(diameter_m=self.diameter_m)
        if not (self.edge_taper_db >= 0 and self.front_to_back_db >= 0):
            raise InputError("edge_taper_db and front_to_back_db cannot be negative")

    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        shape = self._shape(k, np.maximum(k * self.diameter_m / 2 * np.sin(theta), 1e-9))
        strength, front = np.sqrt(self._directivity(k)) * shape, obliquity(theta)
        back = amplitude(self.front_to_back_db) * (1 - front)
        return strength * (front - back) * np.sin(phi), strength * (front + back) * np.cos(phi)

    def _shape(self, k: Reals, u: Reals) -> Numbers:
        from scipy.special import j0, j1, jv

        edge = float(amplitude(self.edge_taper_db))
        if self._curvature:
            lag = k * self.diameter_m**2 / 8 * self._curvature  # at the rim
            r, weights = gauss(int((u.max(initial=0) + 2 * lag.max(initial=0)) / 3) + 8, 0, 1)
            weights = weights * r * (1 - (1 - edge) * r**2) * 4 / (1 + edge)
            return integral(lambda r, u, lag: j0(u * r) * np.exp(-1j * lag * r**2), r, weights, u, lag)
        shape = 2 * j1(u) / u
        if edge != 1:
            shape = (edge * shape + (1 - edge) * 4 * jv(2, u) / u**2) * 2 / (1 + edge)
        return np.asarray(shape)

    def _directivity(self, k: Reals) -> Numbers:
        edge = amplitude(self.edge_taper_db)
        return (k * self.diameter_m / 2) ** 2 * 0.75 * (1 + edge) ** 2 / (1 + edge + edge**2)


@dataclass(frozen=True)
class _Focused(_Round):
    """A feed with the field cos^N(ψ/2), whose ray at ψ leaves the aperture at the radius `_ray`.

    What misses the rim stays in the pattern as the feed's own radiation, with a sharp shadow.
    """

    focal_length_m: float
    feed_taper_db: float = field(default=10.0, kw_only=True)
    """How far the feed's own pattern has fallen at the rim."""

    @property
    @abstractmethod
    def rim_angle_deg(self) -> float:
        """Half the angle that the feed must light."""

    @cached_property
    def feed_directivity(self) -> float:
        """N + 1."""
        return 1 - self.feed_taper_db / (20 * math.log10(math.cos(self._rim / 2)))

    @property
    def spillover_efficiency(self) -> float:
        """The share of the feed's power that falls within the rim, 1 - cos^(2N + 2)(ψ₀/2)."""
        return 1 - self._beyond(self._rim)

    @property
    def taper_efficiency(self) -> float:
        """The directivity of the unblocked illumination over that of a uniform one."""
        return (2 * self._sum(0.0) / self.diameter_m) ** 2 / self.spillover_efficiency

    @property
    def blockage_efficiency(self) -> float:
        """The share of the gain that the central shadow leaves."""
        return (self._sum(self._shadow) / self._sum(0.0)) ** 2

    @abstractmethod
    def _ray(self, psi: Reals) -> tuple[Reals, Reals]:
        """Return ρ and dρ/dψ."""

    @property
    def _rim(self) -> float:
        return math.radians(self.rim_angle_deg)

    @property
    def _shadow(self) -> float:
        return 0.0

    @property
    def _feed_faces_back(self) -> bool:
        return False

    def _check(self) -> None:
        require_positive(
            diameter_m=self.diameter_m, focal_length_m=self.focal_length_m, feed_taper_db=self.feed_taper_db
        )
        if self.feed_taper_db > 60:
            raise InputError(f"feed_taper_db must be at most 60, not {self.feed_taper_db}")

    def _beyond(self, psi: float) -> float:
        return float(math.cos(psi / 2) ** (2 * self.feed_directivity))

    def _rings(self, start: float, points: int = 64) -> tuple[Reals, Reals]:
        """Return rays, and the field that each ring adds on the axis per unit wavenumber. Each keeps its power."""
        psi, weights = gauss(points, start, self._rim)
        radius, slope = self._ray(psi)
        return psi, weights * single_lobe(psi, self.feed_directivity) * np.sqrt(np.sin(psi) * radius * slope)

    def _sum(self, start: float) -> float:
        return float(self._rings(start)[1].sum())

    def _defocus(self, psi: Reals, k: Reals) -> Numbers | float:
        return 1.0

    def _aperture(self, k: Reals, sine: Reals) -> Numbers:
        from scipy.special import j0

        rings = self._rings(self._shadow, int(k.max(initial=0) * self.diameter_m / 2) + 32)

        def ring(psi: Reals, k: Reals, sine: Reals) -> Numbers:
            radius = self._ray(psi)[0]
            lag = np.exp(-0.5j * self._curvature * k * radius**2) if self._curvature else 1.0
            return np.asarray(j0(k * sine * radius) * self._defocus(psi, k) * lag)

        return k * integral(ring, *rings, k, sine)

    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        main = self._aperture(k, np.sin(theta)) * obliquity(theta)
        psi, mirror = (np.pi - theta, -1) if self._feed_faces_back else (theta, 1)
        spill = 1j * single_lobe(psi, self.feed_directivity) * (psi > self._rim)  # in quadrature: the powers add
        scale = self._beyond(self._shadow) ** -0.5
        return scale * (main + mirror * spill) * np.sin(phi), scale * (main + spill) * np.cos(phi)

    def _directivity(self, k: Reals) -> Numbers:
        return np.asarray(np.abs(self._aperture(k, 0 * k)) ** 2 / self._beyond(self._shadow))


@dataclass(frozen=True)
class _Reflector(_Focused):
    surface_rms_m: float = field(default=0.0, kw_only=True)
    """The surface's random error ε, which costs exp(-(4πε/λ)²) after Ruze."""

    @property
    def rim_angle_deg(self) -> float:
        return math.degrees(2 * math.atan(self.diameter_m / (4 * self._focus_m)))

    @property
    def edge_taper_db(self) -> float:
        """The aperture's taper: the feed's, and the longer path to the rim."""
        return self.feed_taper_db - 40 * math.log10(math.cos(self._rim / 2))

    @property
    def _focus_m(self) -> float:
        return self.focal_length_m

    @property
    @abstractmethod
    def _blocked_m(self) -> float: ...

    @property
    def _shadow(self) -> float:
        return 2 * math.atan(self._blocked_m / (4 * self._focus_m))

    def _check(self) -> None:
        super()._check()
        require_at_least(0, surface_rms_m=self.surface_rms_m)
        if not 0 <= self._blocked_m <= self.diameter_m / 2:
            raise InputError("what blocks the aperture must be from zero to half its diameter")

    def _ray(self, psi: Reals) -> tuple[Reals, Reals]:
        return 2 * self._focus_m * np.tan(psi / 2), self._focus_m / np.cos(psi / 2) ** 2

    def _efficiency(self, k: Reals) -> Numbers:
        return np.asarray(self._beyond(self._shadow) * np.exp(-((2 * k * self.surface_rms_m) ** 2)))

    def _directivity(self, k: Reals) -> Numbers:
        n, passed = self.feed_directivity - 1, self._beyond(self._shadow)
        lit = math.cos(self._shadow / 2) ** n - math.cos(self._rim / 2) ** n
        return np.asarray((4 * k * self._focus_m * lit / n) ** 2 * (n + 1) / passed)


@dataclass(frozen=True)
class Paraboloid(_Reflector):
    """A dish, over 10λ across for best accuracy, fed at its focus.

    G = (πD/λ)²·4(N + 1)/N²·cot²(ψ₀/2)·(cos^N(ψb/2) - cos^N(ψ₀/2))², with ψ₀ the rim and ψb the blockage seen from
    the feed. Power that is blocked, or that the surface's errors scatter, counts as lost.

    >>> dish = Paraboloid(1.0, 0.25)  # the rim is at 90°, so cos²(ψ₀/2) = ½
    >>> round(dish.spillover_efficiency, 3), round(dish.edge_taper_db, 2)
    (0.95, 16.02)
    """

    blockage_m: float = 0.0
    """The diameter of the feed's shadow."""

    @property
    def _blocked_m(self) -> float:
        return self.blockage_m

    @property
    def _feed_faces_back(self) -> bool:
        return True


@dataclass(frozen=True)
class Cassegrain(_Reflector):
    """A dish with a hyperboloidal subreflector, as its equivalent paraboloid of focal length M·f.

    The subreflector blocks the centre, and the feed spills forwards past it. Its diffraction is left out, which
    flatters one of under 10λ.

    >>> round(Cassegrain(3.0, 1.0, 0.3, 5.0).eccentricity, 3)
    1.5
    """

    subreflector_m: float
    """Its diameter."""
    magnification: float

    @property
    def eccentricity(self) -> float:
        """Of the subreflector, (M + 1)/(M - 1)."""
        return (self.magnification + 1) / (self.magnification - 1)

    @property
    def _focus_m(self) -> float:
        return self.magnification * self.focal_length_m

    @property
    def _blocked_m(self) -> float:
        return self.subreflector_m

    def _check(self) -> None:
        super()._check()
        require_positive(subreflector_m=self.subreflector_m)
        if not 1 < self.magnification <= 100:
            raise InputError(f"magnification must be above 1 and at most 100, not {self.magnification}")


@dataclass(frozen=True)
class _Lens(_Focused):
    """The face towards the feed is r = (n - 1)·f/(n·cos ψ - 1), and the other is flat."""

    @property
    @abstractmethod
    def _n(self) -> float:
        """The index for which the face is shaped."""

    @property
    def rim_angle_deg(self) -> float:
        a, b = self._n * self.diameter_m / 2, (self._n - 1) * self.focal_length_m
        return math.degrees(math.copysign(math.acos(self.diameter_m / 2 / math.hypot(a, b)), b) - math.atan2(b, a))

    @property
    def thickness_m(self) -> float:
        """The difference in thickness between the centre and the rim."""
        return abs(self.diameter_m / 2 / math.tan(self._rim) - self.focal_length_m)

    def _check(self) -> None:
        super()._check()
        if self._n < 1 and self.diameter_m >= (
            most := 2 * self.focal_length_m * math.sqrt((1 - self._n) / (1 + self._n))
        ):
            raise InputError(f"with this index and focal length, a lens must be under {most:.4g} m across")

    def _index(self, k: Reals) -> Reals:
        return np.full_like(k, self._n)

    def _ray(self, psi: Reals) -> tuple[Reals, Reals]:
        n, bend = self._n, self._n * np.cos(psi) - 1
        reach = (n - 1) * self.focal_length_m / bend
        return reach * np.sin(psi), reach * (n - np.cos(psi)) / bend

    def _efficiency(self, k: Reals) -> Numbers:
        n = self._index(k)
        return (4 * n / (1 + n) ** 2) ** 2


@dataclass(frozen=True)
class Lens(_Lens):
    """A lens of fixed index n: √εr for a dielectric, or 1/cos ϑ for metal plates slanted by ϑ. For over 10λ.

    Each face loses ((n - 1)/(n + 1))², as at normal incidence; echoes between the faces are left out.

    >>> round(float(Lens(0.3, 0.3, 1.5).efficiency(10e9)), 4)
    0.9216
    """

    index: float

    @property
    def _n(self) -> float:
        return self.index

    def _check(self) -> None:
        require_positive(index=self.index)
        if abs(self.index - 1) < 0.01:
            raise InputError("a lens needs an index that differs from 1 by at least 0.01")
        super()._check()


@dataclass(frozen=True)
class MetalPlateLens(_Lens):
    """A concave lens of plates parallel to E, with n = √(1 - (λ/2a)²). It is in focus only at `design_hz`.

    It holds while the spacing a is between λ/2 and λ.

    >>> round(float(MetalPlateLens(10.0, 15.0, 0.625, 299792458.0).index(299792458.0)), 6)
    0.6
    """

    spacing_m: float
    design_hz: float

    @property
    def band_hz(self) -> tuple[float, float]:
        return SPEED_OF_LIGHT_M_S / (2 * self.spacing_m), SPEED_OF_LIGHT_M_S / self.spacing_m

    def index(self, frequencies_hz: ArrayLike) -> Reals:
        return self._index(self._in_band(frequencies_hz))

    @cached_property
    def _n(self) -> float:
        return float(self._index(np.asarray(self.design_hz * WAVENUMBER_PER_HZ)))

    def _check(self) -> None:
        require_positive(spacing_m=self.spacing_m, design_hz=self.design_hz)
        if not self.band_hz[0] < self.design_hz < self.band_hz[1]:
            raise InputError("the plates' spacing must be between a half and one wavelength at the design frequency")
        super()._check()

    def _index(self, k: Reals) -> Reals:
        return np.asarray(np.sqrt(np.maximum(1 - (np.pi / (k * self.spacing_m)) ** 2, 0)))

    def _defocus(self, psi: Reals, k: Reals) -> Numbers:
        thickness = self.focal_length_m - self._ray(psi)[0] / np.tan(psi)
        return np.asarray(np.exp(-1j * k * (self._index(k) - self._n) * thickness))
