"""Lines whose conductors share one face of a substrate: the coplanar line and the slot line."""

import math
from dataclasses import dataclass

import numpy as np

from labkit.errors import InputError
from labkit.theory import materials
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.materials import FREE_SPACE_OHM, Reals
from labkit.theory.transmission_line import TransmissionLine, check_range, solve_width


@dataclass(frozen=True)
class Coplanar(TransmissionLine):
    """A strip between two wide grounds. On a thick substrate Z = η0·K(k') / (4·√εeff·K(k)), with k = W / (W + 2s).

    Z and εeff are scikit-rf's, by conformal mapping with Frankel's dispersion. Thick metal adds the capacitance of the
    gaps' walls, 2·ε0·t/s. The conductor loss is Owyang and Wu's. It holds for 0.01 ≤ W/h ≤ 10, 0.05 ≤ W/s ≤ 20,
    s ≤ 10·h and t ≤ s/2; the dispersion was fitted for both ratios between 0.1 and 5. Radiation is left out.

    >>> line = Coplanar(48.28e-6, 10e-6, 2e-3, permittivity=7.0)  # k = k' and εeff = (εr + 1)/2, so Z = η0/8
    >>> round(float(line.impedance_ohm()), 1)
    47.1
    """

    width_m: float
    gap_m: float
    height_m: float
    thickness_m: float = 0.0
    backed: bool = False
    """Whether the substrate's other face is a ground too."""

    def __post_init__(self) -> None:
        super().__post_init__()
        materials.check_sizes(width=self.width_m, gap=self.gap_m, height=self.height_m)
        check_range("the width over the height", self.width_m / self.height_m, 0.01, 10)
        check_range("the width over the gap", self.width_m / self.gap_m, 0.05, 20)
        check_range("the gap over the height", self.gap_m / self.height_m, 0, 10)
        check_range("the thickness over the gap", self.thickness_m / self.gap_m, 0, 0.5)
        check_range("the permittivity", self.permittivity, 1, 50)

    @classmethod
    def of_impedance(
        cls,
        impedance_ohm: float,
        gap_m: float,
        height_m: float,
        thickness_m: float = 0.0,
        backed: bool = False,
        **material: float,
    ) -> "Coplanar":
        """Return the line whose width gives a static impedance."""
        materials.check_sizes(gap=gap_m, height=height_m)

        def line(width_m: float) -> Coplanar:
            return cls(width_m, gap_m, height_m, thickness_m, backed, **material)

        bounds = max(height_m / 100, gap_m / 20), min(10 * height_m, 20 * gap_m)
        return line(solve_width(lambda width: float(line(width).impedance_ohm()), impedance_ohm, *bounds))

    def _wave(self, f: Reals) -> tuple[Reals, Reals]:
        from skrf import Frequency
        from skrf.media import CPW

        grid, places = np.unique(f, return_inverse=True)
        model = CPW(
            Frequency.from_f(grid, unit="Hz"),
            w=self.width_m,
            s=self.gap_m,
            h=self.height_m,
            ep_r=max(self.permittivity, 1 + 1e-12),
            diel="frequencyinvariant",
            has_metal_backside=self.backed,
            compatibility_mode="qucs",  # keeps to real numbers
        )
        z, thin = (np.real(x)[places].reshape(f.shape) for x in (model.z0_characteristic, model.ep_reff_f))
        in_air, walls = FREE_SPACE_OHM / (z * np.sqrt(thin)), 2 * self.thickness_m / self.gap_m  # both over ε0
        effective = (thin * in_air + walls) / (in_air + walls)
        return np.asarray(FREE_SPACE_OHM / ((in_air + walls) * np.sqrt(effective))), np.asarray(effective)

    def _conductor_factor(self, f: Reals, impedance: Reals, effective: Reals) -> Reals:
        from scipy.special import ellipk

        a, b = self.width_m / 2, self.width_m / 2 + self.gap_m
        k = a / b
        t = self._lossy_thickness_m(f, self.thickness_m, min(self.width_m, self.gap_m) / 2)
        edges = sum((np.pi + np.log(8 * np.pi * x * (1 - k) / (t * (1 + k)))) / x for x in (a, b))
        return np.asarray(edges / (16 * impedance * ellipk(k**2) ** 2 * (1 - k**2)))


@dataclass(frozen=True)
class Slotline(TransmissionLine):
    """A slot in the metal on one face of a substrate. Its wave is not TEM, and Z is V² / 2P.

    Z and λ are fits to full-wave solutions, good to a few percent, and have no static limit:

    - εr from 2.22 to 9.8, Janaswamy and Schaubert's: 0.006 ≤ h/λ0 ≤ 0.06 and 0.0015 ≤ W/λ0 ≤ 0.075;
    - εr from 9.8 to 20, Garg and Gupta's: 0.01 ≤ h/λ0 ≤ 0.25/√(εr - 1) and 0.02 ≤ W/h ≤ 1.

    The metal is thin, and its loss is left out.

    >>> line = Slotline(0.1e-3, 1e-3, permittivity=10.0)  # at h/λ0 = 0.01, λ/λ0 = 0.923 - 0.448 + 0.02
    >>> round(float(line.wavelength_m(2.9979246e9)) / 0.1, 3)
    0.495
    """

    width_m: float
    height_m: float

    def __post_init__(self) -> None:
        super().__post_init__()
        materials.check_sizes(width=self.width_m, height=self.height_m)
        check_range("the permittivity", self.permittivity, 2.2, 20)
        bounds = (0.02, 1.0) if self.permittivity > 9.8 else (0.025, 12.5)
        check_range("the width over the height", self.width_m / self.height_m, *bounds)
        if self.roughness_m:
            raise InputError("a slot line's conductor loss is left out, so it takes no roughness")

    @property
    def valid_hz(self) -> tuple[float, float]:
        by_height, by_width = SPEED_OF_LIGHT_M_S / self.height_m, SPEED_OF_LIGHT_M_S / self.width_m
        if self.permittivity > 9.8:
            return 0.01 * by_height, 0.25 / math.sqrt(self.permittivity - 1) * by_height
        return max(0.006 * by_height, 0.0015 * by_width), min(0.06 * by_height, 0.075 * by_width)

    def _wave(self, f: Reals) -> tuple[Reals, Reals]:
        e = self.permittivity
        fit = _slot_on_low if e <= 3.8 else _slot_on_medium if e <= 9.8 else _slot_on_high
        impedance, shortening = fit(e, self.width_m / self.height_m, self.height_m * f / SPEED_OF_LIGHT_M_S)
        return np.asarray(impedance), np.asarray(shortening**-2)

    def _conductor_factor(self, f: Reals, impedance: Reals, effective: Reals) -> Reals:
        return np.zeros_like(f)


# Each fit takes εr, u = W/h and h/λ0, and returns Z and λ/λ0.


def _slot_on_low(e: float, u: float, h: Reals) -> tuple[Reals, Reals]:
    ln = math.log(e)
    shortening = 1.045 - 0.365 * ln + 6.3 * u * math.pow(e, 0.945) / (238.64 + 100 * u)
    impedance = (
        60
        + 3.69 * math.sin((e - 2.22) * math.pi / 2.36)
        + 133.5 * math.log(10 * e) * np.sqrt(u * h)
        + 2.81 * (1 - 0.011 * e * (4.48 + ln)) * u * np.log(100 * h)
        + 131.1 * (1.028 - ln) * np.sqrt(h)
        + 12.48 * (1 + 0.18 * ln) * u / math.sqrt(e - 2.06 + 0.85 * u**2)
    )
    return impedance, shortening - (0.148 - 0.0881 * (e + 0.95) / e) * np.log(h)


def _slot_on_medium(e: float, u: float, h: Reals) -> tuple[Reals, Reals]:
    w = u * h
    shortening = 0.9217 - 0.277 * math.log(e) + 0.0322 * u * math.sqrt(e / (u + 0.435))
    impedance = (
        73.6
        - 2.15 * e
        + (638.9 - 31.37 * e) * w**0.6
        + (36.23 * math.sqrt(e**2 + 41) - 225) * u / (u + 0.876 * e - 2)
        + 0.51 * (e + 2.12) * u * np.log(100 * h)
        - 0.753 * e * h / np.sqrt(w)
    )
    return impedance, shortening - 0.01 * np.log(h) * (4.6 - 3.65 / (e**2 * np.sqrt(w) * (9.06 - 100 * w)))


def _slot_on_high(e: float, u: float, h: Reals) -> tuple[Reals, Reals]:
    lg = math.log10(e)
    if u <= 0.2:
        peak = 72.62 - 35.19 * lg + 50 * (u - 0.02) * (u - 0.1) / u + math.log10(100 * u) * (44.28 - 19.58 * lg)
        fall = (0.32 * lg - 0.11 + u * (1.07 * lg + 1.44)) * (11.4 - 6.07 * lg - 100 * h) ** 2
        return peak - fall, 0.923 - 0.448 * lg + 0.2 * u - (0.29 * u + 0.047) * np.log10(100 * h)
    peak = 113.19 - 53.55 * lg + 1.25 * u * (114.59 - 51.88 * lg) + 20 * (u - 0.2) * (1 - u)
    fall = (0.15 + 0.23 * lg + u * (2.07 * lg - 0.79)) * (10.25 - 5 * lg + u * (2.1 - 1.42 * lg) - 100 * h) ** 2
    shortening = 0.987 - 0.483 * lg + u * (0.111 - 0.0022 * e)
    return peak - fall, shortening - (0.121 + 0.094 * u - 0.0032 * e) * np.log10(100 * h)
