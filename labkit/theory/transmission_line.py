"""What lines of two conductors share, and the two whose wave is purely TEM: coax and stripline."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory import materials
from labkit.theory.lines import SPEED_OF_LIGHT_M_S, section
from labkit.theory.materials import COPPER_S_M, DB_PER_NEPER, FREE_SPACE_OHM, Reals
from labkit.theory.networks import Complexes
from labkit.units import format_quantity


@dataclass(frozen=True)
class TransmissionLine(ABC):
    """A uniform line of small loss, in its dominant mode. The dielectric does not change with frequency."""

    _: KW_ONLY
    permittivity: float = 1.0
    loss_tangent: float = 0.0
    conductivity_s_m: float = COPPER_S_M
    roughness_m: float = 0.0
    """RMS. It multiplies the conductor loss by 1 + (2/π)·atan(1.4·(roughness/δ)²)."""

    def __post_init__(self) -> None:
        materials.check_materials(self.permittivity, self.loss_tangent, self.conductivity_s_m)
        if not 0 <= self.roughness_m < 1e-3:
            raise InputError(f"the roughness must be from 0 to 1 mm, not {self.roughness_m:g} m")

    @abstractmethod
    def _wave(self, f: Reals) -> tuple[Reals, Reals]:
        """Return the impedance and the effective permittivity."""

    @abstractmethod
    def _conductor_factor(self, f: Reals, impedance: Reals, effective: Reals) -> Reals:
        """Return the conductor loss in Np/m for each ohm of surface resistance."""

    @property
    def valid_hz(self) -> tuple[float, float]:
        """The frequencies between which the model holds."""
        return 0.0, math.inf

    def impedance_ohm(self, frequencies_hz: ArrayLike = 0.0) -> Reals:
        """Return the characteristic impedance of the lossless line; by default the static one."""
        return self._wave(self._checked(frequencies_hz))[0]

    def effective_permittivity(self, frequencies_hz: ArrayLike = 0.0) -> Reals:
        """Return εeff = (c / phase velocity)² of the lossless line; by default the static one."""
        return self._wave(self._checked(frequencies_hz))[1]

    def wavelength_m(self, frequencies_hz: ArrayLike) -> Reals:
        """Return λ = c / (f·√εeff)."""
        f = self._checked(frequencies_hz)
        return np.asarray(SPEED_OF_LIGHT_M_S / (f * np.sqrt(self._wave(f)[1])))

    def conductor_loss_db_m(self, frequencies_hz: ArrayLike) -> Reals:
        """Return the loss by skin effect, which holds for metal at least three skin depths thick."""
        f = self._checked(frequencies_hz)
        return DB_PER_NEPER * self._conductor_np_m(f, *self._wave(f))

    def dielectric_loss_db_m(self, frequencies_hz: ArrayLike) -> Reals:
        """Return 27.3·q·εr·tan δ / (λ0·√εeff), where q = (εeff - 1) / (εr - 1) is the filling factor."""
        f = self._checked(frequencies_hz)
        return DB_PER_NEPER * self._dielectric_np_m(f, self._wave(f)[1])

    def gamma(self, frequencies_hz: ArrayLike) -> Complexes:
        """Return γ = αc + αd + j·(2π/λ + αc) per metre. The metal's own inductance is what adds αc to β."""
        f = self._checked(frequencies_hz)
        return self._gamma(f, *self._wave(f))

    def s(
        self, frequencies_hz: ArrayLike, length_m: float, reference_ohm: float = 50.0, *, extend: bool = False
    ) -> Complexes:
        """Return a length's S-matrix. With `extend`, Z and εeff keep their last values outside `valid_hz`."""
        if not 0 <= length_m < math.inf:
            raise InputError(f"the length cannot be {length_m:g} m")
        f = np.atleast_1d(materials.frequencies(frequencies_hz) if extend else self._checked(frequencies_hz))
        impedance, effective = self._wave(np.clip(f, *self.valid_hz))
        return section(self._gamma(f, impedance, effective) * length_m, impedance, reference_ohm)

    def _gamma(self, f: Reals, impedance: Reals, effective: Reals) -> Complexes:
        beta = 2 * np.pi * f * np.sqrt(effective) / SPEED_OF_LIGHT_M_S
        metal = self._conductor_np_m(f, impedance, effective)
        return np.asarray(metal + self._dielectric_np_m(f, effective) + 1j * (beta + metal))

    def _conductor_np_m(self, f: Reals, impedance: Reals, effective: Reals) -> Reals:
        depth = materials.skin_depth_m(f, self.conductivity_s_m)
        rough = 1 + 2 / np.pi * np.arctan2(1.4 * self.roughness_m**2, depth**2)
        resistance = materials.surface_resistance_ohm(f, self.conductivity_s_m) * rough
        return np.asarray(resistance * self._conductor_factor(f, impedance, effective))

    def _dielectric_np_m(self, f: Reals, effective: Reals) -> Reals:
        filling = np.clip((effective - 1) / (self.permittivity - 1), 0, 1) if self.permittivity > 1 else 1.0
        wavenumber = 2 * np.pi * f / SPEED_OF_LIGHT_M_S
        return np.asarray(wavenumber / 2 * filling * self.permittivity * self.loss_tangent / np.sqrt(effective))

    def _lossy_thickness_m(self, f: Reals, thickness_m: float, most_m: float) -> Reals:
        """Return the thickness for a loss formula, which has no limit for thin metal: three skin depths or more."""
        thin = np.clip(3 * materials.skin_depth_m(f, self.conductivity_s_m), 1e-6 * most_m, most_m)
        return np.asarray(np.maximum(thickness_m, thin))

    def _checked(self, frequencies_hz: ArrayLike) -> Reals:
        f = materials.frequencies(frequencies_hz)
        low, high = self.valid_hz
        if (f < low).any() or (f > high).any():
            raise InputError(
                f"the model of this line holds from {format_quantity(low, 'Hz', 4)} to {format_quantity(high, 'Hz', 4)}"
            )
        return f


def check_range(what: str, value: float, low: float, high: float) -> None:
    """Refuse a figure outside a model's range."""
    if not low * (1 - 1e-9) <= value <= high * (1 + 1e-9):
        raise InputError(f"{what} is {value:.4g}, and the model holds from {low:g} to {high:g}")


def solve_width(impedance_of: Callable[[float], float], impedance_ohm: float, least_m: float, most_m: float) -> float:
    """Return the dimension, between two bounds, at which a line has an impedance."""
    from scipy.optimize import brentq

    low, high = sorted((impedance_of(least_m), impedance_of(most_m)))
    if not low <= impedance_ohm <= high:
        raise InputError(f"{impedance_ohm:g} ohm is out of reach: such a line gives {low:.3g} to {high:.3g} ohm")
    return float(brentq(lambda size: impedance_of(size) - impedance_ohm, least_m, most_m, xtol=1e-9 * least_m))


@dataclass(frozen=True)
class Coax(TransmissionLine):
    """A coaxial line: Z = η0·ln(D/d) / (2π·√εr) and αc = Rs·(1/d + 1/D) / (2π·Z).

    >>> line = Coax(3.04e-3, 7e-3)  # the 7 mm air line
    >>> round(float(line.impedance_ohm()), 1), round(line.higher_mode_hz / 1e9, 1)
    (50.0, 19.4)
    """

    inner_diameter_m: float
    outer_diameter_m: float
    """Of the dielectric, which is the inside of the outer conductor."""

    def __post_init__(self) -> None:
        super().__post_init__()
        materials.check_sizes(inner_diameter=self.inner_diameter_m, outer_diameter=self.outer_diameter_m)
        check_range("the outer diameter over the inner", self.outer_diameter_m / self.inner_diameter_m, 1.01, 1e4)

    @property
    def higher_mode_hz(self) -> float:
        """The cutoff of TE11, where J1'(kc·a)·Y1'(kc·b) = J1'(kc·b)·Y1'(kc·a). It is near 2c / (π·(d + D)·√εr)."""
        from scipy.optimize import brentq
        from scipy.special import jvp, yvp

        a, b = self.inner_diameter_m / 2, self.outer_diameter_m / 2
        kc = brentq(
            lambda k: jvp(1, k * a) * yvp(1, k * b) - jvp(1, k * b) * yvp(1, k * a), 1.6 / (a + b), 2.2 / (a + b)
        )
        return float(kc) * SPEED_OF_LIGHT_M_S / (2 * math.pi * math.sqrt(self.permittivity))

    def _wave(self, f: Reals) -> tuple[Reals, Reals]:
        in_air = FREE_SPACE_OHM / (2 * math.pi) * math.log(self.outer_diameter_m / self.inner_diameter_m)
        return np.full_like(f, in_air / math.sqrt(self.permittivity)), np.full_like(f, self.permittivity)

    def _conductor_factor(self, f: Reals, impedance: Reals, effective: Reals) -> Reals:
        return (1 / self.inner_diameter_m + 1 / self.outer_diameter_m) / (2 * np.pi * impedance)


@dataclass(frozen=True)
class Stripline(TransmissionLine):
    """A strip midway between two ground planes: Z = η0·K(k) / (4·√εr·K(k')), with k = sech(π·W / 2b).

    That is exact for a thin strip. Wheeler's equivalent width allows for thickness, and his rule of incremental
    inductance gives the conductor loss. It holds for 0.02 ≤ W/b ≤ 20 and t/b ≤ 0.25.

    >>> round(float(Stripline(0.5611e-3, 1e-3).impedance_ohm()), 1)  # k = k', so Z = η0/4
    94.2
    """

    width_m: float
    spacing_m: float
    """Between the ground planes."""
    thickness_m: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        materials.check_sizes(width=self.width_m, spacing=self.spacing_m)
        check_range("the width over the spacing", self.width_m / self.spacing_m, 0.02, 20)
        check_range("the thickness over the spacing", self.thickness_m / self.spacing_m, 0, 0.25)

    @classmethod
    def of_impedance(
        cls, impedance_ohm: float, spacing_m: float, thickness_m: float = 0.0, **material: float
    ) -> "Stripline":
        """Return the line whose width gives an impedance.

        >>> round(Stripline.of_impedance(50, 3.2e-3, permittivity=2.2).width_m * 1e3, 2)
        2.65
        """
        materials.check_sizes(spacing=spacing_m)

        def line(width_m: float) -> Stripline:
            return cls(width_m, spacing_m, thickness_m, **material)

        return line(
            solve_width(lambda w: float(line(w).impedance_ohm()), impedance_ohm, spacing_m / 50, 20 * spacing_m)
        )

    @property
    def higher_mode_hz(self) -> float:
        """The lower of the strip's first TE cutoff, c / (√εr·(2W + πb/2)), and the planes', c / (2b·√εr)."""
        longest = max(2 * self.width_m + math.pi * self.spacing_m / 2, 2 * self.spacing_m)
        return SPEED_OF_LIGHT_M_S / (math.sqrt(self.permittivity) * longest)

    def _wave(self, f: Reals) -> tuple[Reals, Reals]:
        in_air = _stripline_in_air_ohm(self.width_m, self.spacing_m, self.thickness_m)
        return np.full_like(f, in_air / math.sqrt(self.permittivity)), np.full_like(f, self.permittivity)

    def _conductor_factor(self, f: Reals, impedance: Reals, effective: Reals) -> Reals:
        w, b = self.width_m, self.spacing_m
        t = self._lossy_thickness_m(f, self.thickness_m, min(w, b) / 10)
        step = 1e-3 * t  # every wall recedes by half of this, and advances by it
        change = _stripline_in_air_ohm(w - step, b + step, t - step) - _stripline_in_air_ohm(
            w + step, b - step, t + step
        )
        return np.asarray(change / step / (2 * FREE_SPACE_OHM * impedance))


def _stripline_in_air_ohm(width: float | Reals, spacing: float | Reals, thickness: float | Reals) -> Reals:
    from scipy.special import ellipkm1

    x, w = np.maximum(thickness / spacing, 1e-15), width / spacing
    power = 2 / (1 + 2 / 3 * x / (1 - x))
    wider = x / np.pi * (1 - 0.5 * np.log((x / (2 - x)) ** 2 + (0.0796 * x / (w + 1.1 * x)) ** power))
    angle = np.pi / 2 * (w + wider) / (1 - x)
    return np.asarray(FREE_SPACE_OHM / 4 * ellipkm1(np.tanh(angle) ** 2) / ellipkm1(np.cosh(angle) ** -2))
