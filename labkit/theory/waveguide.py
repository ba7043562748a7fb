"""Hollow guides, rectangular and circular: their modes, dispersion and loss, and the standard sizes.

Every method takes a mode as `m`, `n` and `kind` ("TE" or "TM"), and defaults to the dominant one. All of them hold at
and below cutoff too, where the wave dies away.
"""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError, choices
from labkit.theory import materials
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.materials import COPPER_S_M, DB_PER_NEPER, FREE_SPACE_OHM, Reals
from labkit.theory.networks import Complexes

ModeKind = Literal["TE", "TM"]

AIR_BREAKDOWN_V_M = 3e6
"""The peak field that dry air stands at sea level."""

_MOST_ORDER = 40


class Mode(NamedTuple):
    """A mode of a guide. `guide.gamma(f, *mode[:3])` gives its propagation."""

    m: int
    n: int
    kind: ModeKind
    cutoff_hz: float

    @property
    def name(self) -> str:
        return f"{self.kind}{self.m}{',' * (max(self.m, self.n) > 9)}{self.n}"


@dataclass(frozen=True)
class Guide(ABC):
    """What hollow guides of any cross-section share. The filling is uniform and the walls are smooth."""

    _: KW_ONLY
    permittivity: float = 1.0
    loss_tangent: float = 0.0
    conductivity_s_m: float = COPPER_S_M
    """Of the walls; `math.inf` makes them lossless."""

    _dominant_n: ClassVar[int]

    def __post_init__(self) -> None:
        materials.check_materials(self.permittivity, self.loss_tangent, self.conductivity_s_m)

    @abstractmethod
    def _exists(self, m: int, n: int, kind: ModeKind) -> bool: ...

    @abstractmethod
    def _cutoff_wavenumber(self, m: int, n: int, kind: ModeKind) -> float: ...

    @abstractmethod
    def _wall_terms(self, m: int, n: int, kind: ModeKind) -> tuple[float, float]:
        """Return A and B, per metre, of the wall loss α = Rs·(A + B·x) / (η·√(1 - x)), where x = (fc/f)²."""

    def cutoff_hz(self, m: int = 1, n: int | None = None, kind: ModeKind = "TE") -> float:
        """Return fc = c·kc / (2π·√εr).

        >>> round(guide("WR-90").cutoff_hz() / 1e9, 6), round(guide("WR-90").cutoff_hz(0, 1) / 1e9, 6)
        (6.55714, 14.753566)
        """
        return self._cutoff_wavenumber(*self._mode(m, n, kind)) * self._speed_m_s / (2 * math.pi)

    def modes(self, below_hz: float) -> list[Mode]:
        """Return the modes that propagate at a frequency, lowest cutoff first, up to indices of 40.

        >>> [mode.name for mode in guide("WR-90").modes(17e9)]
        ['TE10', 'TE20', 'TE01', 'TE11', 'TM11']
        """
        found = []
        kinds: tuple[ModeKind, ...] = ("TE", "TM")
        for m in range(_MOST_ORDER + 2):
            for kind in kinds:
                for n in (n for n in range(_MOST_ORDER + 2) if self._exists(m, n, kind)):
                    if (cutoff := self.cutoff_hz(m, n, kind)) >= below_hz:
                        break
                    if max(m, n) > _MOST_ORDER:
                        raise InputError(f"at {below_hz:g} Hz this guide carries hundreds of modes; check the units")
                    found.append(Mode(m, n, kind, cutoff))
        return sorted(found, key=lambda mode: (float(f"{mode.cutoff_hz:.12g}"), mode.kind, mode.n))

    def gamma(self, frequencies_hz: ArrayLike, m: int = 1, n: int | None = None, kind: ModeKind = "TE") -> Complexes:
        """Return γ = α + jβ per metre: γ² = kc² - k²·(1 - j·tan δ) + 2·(j - 1)·αc·β.

        The product of the wall loss αc and β stays finite through cutoff, and so does γ. The walls' inductance adds αc
        to β. Modes of equal cutoff, which lossy walls couple, are taken one at a time.

        >>> complex(guide("WR-90").gamma(10e9).round(4))
        (0.0125+158.2507j)
        """
        mode = self._mode(m, n, kind)
        k, kc = self._wavenumber(frequencies_hz), self._cutoff_wavenumber(*mode)
        a, b = self._wall_terms(*mode)
        depth = np.minimum(materials.skin_depth_m(frequencies_hz, self.conductivity_s_m), 0.1 / kc)  # towards DC
        walls = depth * (a * k**2 + b * kc**2)
        return np.asarray(np.sqrt(kc**2 - k**2 - walls + 1j * (k**2 * self.loss_tangent + walls)))

    def loss_db_m(self, frequencies_hz: ArrayLike, m: int = 1, n: int | None = None, kind: ModeKind = "TE") -> Reals:
        """Return the whole attenuation, 8.686·α: of walls and filling, or below cutoff the decay of the field.

        >>> round(float(guide("WR-90").loss_db_m(10e9)), 4)
        0.1084
        """
        return np.asarray(DB_PER_NEPER * self.gamma(frequencies_hz, m, n, kind).real)

    def wavelength_m(self, frequencies_hz: ArrayLike, m: int = 1, n: int | None = None, kind: ModeKind = "TE") -> Reals:
        """Return λg = λ / √(1 - (fc/f)²) of the lossless guide. It is infinite at and below cutoff.

        >>> round(float(guide("WR-90").wavelength_m(10e9)) * 1e3, 4)
        39.7071
        """
        with np.errstate(divide="ignore"):
            return np.asarray(
                2 * np.pi / self._wavenumber(frequencies_hz) / self._root(frequencies_hz, m, n, kind).real
            )

    def group_delay_s_m(
        self, frequencies_hz: ArrayLike, m: int = 1, n: int | None = None, kind: ModeKind = "TE"
    ) -> Reals:
        """Return dβ/dω = √εr / (c·√(1 - (fc/f)²)) of the lossless guide. It is infinite at and below cutoff.

        >>> round(float(guide("WR-90").group_delay_s_m(10e9)) * 1e9, 5)
        4.41801
        """
        with np.errstate(divide="ignore"):
            return np.asarray(1 / (self._speed_m_s * self._root(frequencies_hz, m, n, kind).real))

    def impedance_ohm(
        self, frequencies_hz: ArrayLike, m: int = 1, n: int | None = None, kind: ModeKind = "TE"
    ) -> Complexes:
        """Return the wave impedance of the lossless guide: η / √(1 - (fc/f)²) for TE, η·√(1 - (fc/f)²) for TM.

        Below cutoff it is a reactance, inductive for TE and capacitive for TM.

        >>> round(float(guide("WR-90").impedance_ohm(10e9).real), 3)
        498.974
        """
        root = self._root(frequencies_hz, m, n, kind)
        eta = FREE_SPACE_OHM / math.sqrt(self.permittivity)
        return np.asarray(eta / np.where(root == 0, 1e-9, root) if kind == "TE" else eta * root)

    @property
    def _speed_m_s(self) -> float:
        return SPEED_OF_LIGHT_M_S / math.sqrt(self.permittivity)

    def _wavenumber(self, frequencies_hz: ArrayLike) -> Reals:
        return 2 * np.pi * materials.frequencies(frequencies_hz) / self._speed_m_s

    def _root(self, frequencies_hz: ArrayLike, m: int, n: int | None, kind: ModeKind) -> Complexes:
        """Return β/k = √(1 - (fc/f)²), on the branch that decays below cutoff."""
        square = 1 - (self.cutoff_hz(m, n, kind) / materials.frequencies(frequencies_hz)) ** 2
        return np.asarray(np.sqrt(square + 0j).conj())

    def _mode(self, m: int, n: int | None, kind: ModeKind) -> tuple[int, int, ModeKind]:
        n = self._dominant_n if n is None else n
        if kind not in ("TE", "TM") or min(m, n) < 0 or m % 1 or n % 1 or not self._exists(m, n, kind):
            raise InputError(f"a guide of this shape has no mode {kind}{m}{n}")
        return m, n, kind


@dataclass(frozen=True)
class RectangularGuide(Guide):
    """A guide of inner width `a_m` and height `b_m`, in which kc² = (mπ/a)² + (nπ/b)². TE10 is dominant."""

    a_m: float
    b_m: float
    name: str = ""
    rated_hz: tuple[float, float] | None = None
    """A standard size's published band, when it holds air."""

    _dominant_n = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        materials.check_sizes(guide_width=self.a_m, guide_height=self.b_m)
        if self.b_m > self.a_m:
            raise InputError("a guide's width is its broad side, so it cannot be less than the height")

    @property
    def band_hz(self) -> tuple[float, float]:
        """The published band, lowered by any filling; else from 1.25 times the cutoff to 0.95 times the next one.

        A nearly square guide has no such band, and both edges are the lower one.
        """
        if self.rated_hz:
            return self.rated_hz[0] / math.sqrt(self.permittivity), self.rated_hz[1] / math.sqrt(self.permittivity)
        low = 1.25 * self.cutoff_hz()
        return low, max(low, 0.95 * min(self.cutoff_hz(2, 0), self.cutoff_hz(0, 1)))

    def breakdown_power_w(self, frequencies_hz: ArrayLike, field_v_m: float = AIR_BREAKDOWN_V_M) -> Reals:
        """Return P = E²·a·b / (4·Z), at which a matched TE10 wave's peak field is `field_v_m`. No margin is included.

        >>> round(float(guide("WR-90").breakdown_power_w(10e9)) / 1e6, 3)
        1.047
        """
        return np.asarray(field_v_m**2 * self.a_m * self.b_m / 4 * (1 / self.impedance_ohm(frequencies_hz)).real)

    def _exists(self, m: int, n: int, kind: ModeKind) -> bool:
        return (m + n if kind == "TE" else m * n) > 0

    def _cutoff_wavenumber(self, m: int, n: int, kind: ModeKind) -> float:
        return math.pi * math.hypot(m / self.a_m, n / self.b_m)

    def _wall_terms(self, m: int, n: int, kind: ModeKind) -> tuple[float, float]:
        a, b = self.a_m, self.b_m
        if m * n == 0:
            return (1 / b, 2 / a) if n == 0 else (1 / a, 2 / b)
        across, up = (m / a) ** 2, (n / b) ** 2
        if kind == "TM":
            return 2 * (across / a + up / b) / (across + up), 0.0
        transverse = 2 * (across / b + up / a) / (across + up)
        return transverse, 2 / a + 2 / b - transverse


@dataclass(frozen=True)
class CircularGuide(Guide):
    """A round guide of inner radius `radius_m`. TE11 is dominant.

    kc·radius is the n-th zero of the Bessel function Jm for TM modes, and of its derivative for TE modes.

    >>> round(CircularGuide(0.01).cutoff_hz() / 1e9, 3)  # 1.8412·c / (2π·radius)
    8.785
    """

    radius_m: float

    _dominant_n = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        materials.check_sizes(guide_radius=self.radius_m)

    def _exists(self, m: int, n: int, kind: ModeKind) -> bool:
        return n > 0

    def _cutoff_wavenumber(self, m: int, n: int, kind: ModeKind) -> float:
        from scipy.special import jn_zeros, jnp_zeros

        return float((jnp_zeros if kind == "TE" else jn_zeros)(m, n)[-1]) / self.radius_m

    def _wall_terms(self, m: int, n: int, kind: ModeKind) -> tuple[float, float]:
        if kind == "TM":
            return 1 / self.radius_m, 0.0
        zero = self._cutoff_wavenumber(m, n, kind) * self.radius_m
        return m**2 / (zero**2 - m**2) / self.radius_m, 1 / self.radius_m


# EIA name: inner width and height in inches, the band in GHz, and the British, IEC and band-letter names.
_SIZES = {
    "WR-2300": (23.0, 11.5, 0.32, 0.49, "R3"),
    "WR-2100": (21.0, 10.5, 0.35, 0.53, "R4"),
    "WR-1800": (18.0, 9.0, 0.41, 0.625, "WG1 R5"),
    "WR-1500": (15.0, 7.5, 0.49, 0.75, "WG2 R6"),
    "WR-1150": (11.5, 5.75, 0.64, 0.96, "WG3 R8"),
    "WR-975": (9.75, 4.875, 0.75, 1.12, "WG4 R9"),
    "WR-770": (7.7, 3.85, 0.96, 1.45, "WG5 R12"),
    "WR-650": (6.5, 3.25, 1.12, 1.7, "WG6 R14"),
    "WR-510": (5.1, 2.55, 1.45, 2.2, "WG7 R18"),
    "WR-430": (4.3, 2.15, 1.7, 2.6, "WG8 R22"),
    "WR-340": (3.4, 1.7, 2.2, 3.3, "WG9A R26"),
    "WR-284": (2.84, 1.34, 2.6, 3.95, "WG10 R32"),
    "WR-229": (2.29, 1.145, 3.3, 4.9, "WG11A R40"),
    "WR-187": (1.872, 0.872, 3.95, 5.85, "WG12 R48"),
    "WR-159": (1.59, 0.795, 4.9, 7.05, "WG13 R58"),
    "WR-137": (1.372, 0.622, 5.85, 8.2, "WG14 R70"),
    "WR-112": (1.122, 0.497, 7.05, 10.0, "WG15 R84"),
    "WR-90": (0.9, 0.4, 8.2, 12.4, "WG16 R100 X"),
    "WR-75": (0.75, 0.375, 10.0, 15.0, "WG17 R120"),
    "WR-62": (0.622, 0.311, 12.4, 18.0, "WG18 R140 KU"),
    "WR-51": (0.51, 0.255, 15.0, 22.0, "WG19 R180"),
    "WR-42": (0.42, 0.17, 18.0, 26.5, "WG20 R220 K"),
    "WR-34": (0.34, 0.17, 22.0, 33.0, "WG21 R260"),
    "WR-28": (0.28, 0.14, 26.5, 40.0, "WG22 R320 KA"),
    "WR-22": (0.224, 0.112, 33.0, 50.0, "WG23 R400 Q"),
    "WR-19": (0.188, 0.094, 40.0, 60.0, "WG24 R500 U"),
    "WR-15": (0.148, 0.074, 50.0, 75.0, "WG25 R620 V"),
    "WR-12": (0.122, 0.061, 60.0, 90.0, "WG26 R740 E"),
    "WR-10": (0.1, 0.05, 75.0, 110.0, "WG27 R900 W"),
    "WR-8": (0.08, 0.04, 90.0, 140.0, "WG28 R1200 F"),
    "WR-6": (0.065, 0.0325, 110.0, 170.0, "WG29 R1400 D WR7 WR6.5"),
    "WR-5": (0.051, 0.0255, 140.0, 220.0, "WG30 R1800 WR5.1"),
    "WR-4": (0.043, 0.0215, 170.0, 260.0, "WG31 R2200 WR4.3"),
    "WR-3": (0.034, 0.017, 220.0, 330.0, "WG32 R2600 WR3.4"),
}
_GUIDES = {
    name: RectangularGuide(
        round(a * 0.0254, 9), round(b * 0.0254, 9), name, (round(low * 1e9, 0), round(high * 1e9, 0))
    )
    for name, (a, b, low, high, _) in _SIZES.items()
}
_NAMES = {other: name for name, size in _SIZES.items() for other in (name.replace("-", ""), *size[4].split())}


def guide(name: str) -> RectangularGuide:
    """Return a standard guide, of copper and air, by its EIA, British or IEC name or its band's letter.

    `dataclasses.replace` gives it other walls or a filling.

    >>> guide("wr90").a_m, guide("WG16").band_hz, guide("Ka").name
    (0.02286, (8200000000.0, 12400000000.0), 'WR-28')
    """
    key = re.sub(r"[\s_\-\u2010-\u2013]|BAND$", "", str(name).strip().upper()).replace("WR0", "WR")
    if key not in _NAMES:
        raise InputError(f"unknown guide {name!r}. {choices('', _GUIDES)}")
    return _GUIDES[_NAMES[key]]


def standard_guides(frequency_hz: float | None = None) -> list[RectangularGuide]:
    """Return the standard guides, largest first; or those whose band holds a frequency, the best centred first.

    >>> [each.name for each in standard_guides(10.5e9)]
    ['WR-90', 'WR-75']
    """
    if frequency_hz is None:
        return list(_GUIDES.values())
    fit = [each for each in _GUIDES.values() if each.band_hz[0] <= frequency_hz <= each.band_hz[1]]
    return sorted(fit, key=lambda each: abs(math.log(frequency_hz**2 / math.prod(each.band_hz))))
