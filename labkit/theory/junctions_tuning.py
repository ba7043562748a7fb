"""What is adjusted to set a level, a phase or a match: attenuators, phase shifters, shorts, tuners and transformers.

Parts in guide are normalised to its TE10 impedance, and hold where that mode alone propagates.
"""

from functools import reduce
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory import lines
from labkit.theory.junctions import Plane, plane_sign
from labkit.theory.junctions_obstacles import Reals, in_band, input_impedance, transmission, wavenumbers
from labkit.theory.networks import Complexes, amplitude, cascade, matched, matrix
from labkit.theory.waveguide import RectangularGuide

_ETA = 376.730313  # of free space, in ohms


def rotary_vane_db(angle_deg: ArrayLike, limit_db: float = np.inf) -> Reals:
    """Return a rotary-vane attenuator's loss above that at 0°: -40·log10|cos θ|, whatever the frequency.

    A real vane passes a little of the field along it, which adds 10^(-limit/20)·sin²θ to cos²θ.

    >>> rotary_vane_db([45.0, 60.0]).round(3).tolist()
    [6.021, 12.041]
    """
    if not limit_db >= 0:
        raise InputError(f"the vane's greatest loss cannot be {limit_db:g} dB")
    angle = np.radians(np.asarray(angle_deg, dtype=np.float64))
    return np.asarray(-20 * np.log10(np.cos(angle) ** 2 + amplitude(limit_db) * np.sin(angle) ** 2))


def resistive_card(
    frequencies_hz: ArrayLike,
    guide: RectangularGuide,
    length_m: float,
    sheet_ohm: float,
    offset_m: float,
    depth_m: float,
) -> Complexes:
    """Return a flap or sliding-vane attenuator: a card along the guide, `offset_m` from a side wall and `depth_m` in.

    To first order α = Z_TE·sin²(πx/a)·(depth/b) / (R·a) in Np/m, for R per square well above Z_TE. The ends are taken
    as tapered, so nothing is reflected. Unlike the rotary vane's, its loss and phase depend on frequency.

    >>> from labkit.theory.waveguide import guide
    >>> s = resistive_card(10e9, guide("WR-90"), 0.1, 2000.0, 11.43e-3, 10.16e-3)
    >>> round(float(-np.log(abs(s[0, 1, 0]))), 1)  # 499 × 0.1 / (2000 × 0.02286)
    1.1
    """
    if not (sheet_ohm > 0 and 0 <= offset_m <= guide.a_m * (1 + 1e-9) and 0 <= depth_m <= guide.b_m * (1 + 1e-9)):
        raise InputError(f"the card needs a positive resistance, and must lie within the {_size(guide)} guide")
    k, _ = wavenumbers(frequencies_hz, guide)
    filling = 2 / guide.a_m * np.sin(np.pi * offset_m / guide.a_m) ** 2 * depth_m / guide.b_m
    return _loaded(frequencies_hz, guide, length_m, 1j * k * _ETA / sheet_ohm * filling)


def dielectric_vane(
    frequencies_hz: ArrayLike,
    guide: RectangularGuide,
    length_m: float,
    permittivity: float,
    thickness_m: float,
    offset_m: float,
) -> Complexes:
    """Return a phase shifter: a slab of full height with tapered ends, centred `offset_m` from a side wall.

    β' = √(k²·εeq - (π/a)²), where εeq weights the slab by sin²(πx/a). That is exact for a full guide, and otherwise
    of first order: it understates the shift of a slab unless (εr - 1)·t/a is small.

    >>> from labkit.theory.waveguide import guide
    >>> s = dielectric_vane(10e9, guide("WR-90"), 0.01, 2.0, 22.86e-3, 11.43e-3)
    >>> round(float(-np.angle(s[0, 1, 0])), 2)  # √(2 × 209.6² - 137.4²) × 0.01
    2.63
    """
    k, _ = wavenumbers(frequencies_hz, guide)
    return _loaded(frequencies_hz, guide, length_m, -(k**2) * _added(guide, permittivity, thickness_m, offset_m))


def sliding_slab_rad(
    frequencies_hz: ArrayLike, guide: RectangularGuide, permittivity: float, thickness_m: float, travel_m: float
) -> Reals:
    """Return the phase lag from sliding the middle one of three slabs that fill a guide: (β1 + β3 - β2 - βg)·Δ.

    β2 is that of the filled guide, and β1 and β3 are with the outer slabs alone and the middle one alone, each as in
    `dielectric_vane`. The lag is proportional to the travel Δ.
    """
    k, beta = wavenumbers(frequencies_hz, guide)
    middle = _added(guide, permittivity, thickness_m, guide.a_m / 2)
    outer, inner, full = (np.sqrt(beta**2 + k**2 * e) for e in (permittivity - 1 - middle, middle, permittivity - 1))
    return np.asarray((outer + inner - full - beta) * travel_m)


def sliding_short(
    frequencies_hz: ArrayLike,
    guide: RectangularGuide,
    position_m: float,
    loss_db: float = 0.0,
    choke_hz: float | None = None,
) -> Complexes:
    """Return the reflection of a plunger `position_m` down a guide: Γ = -10^(-loss/20)·exp(-2γl).

    `loss_db` is the return loss of its contact. A choke for `choke_hz` puts two TEM quarter waves, of Z1 = 0.02 and
    Z2 = 0.4, before the contact, and so scales its resistance there by (Z1/Z2)².

    >>> from labkit.theory.waveguide import guide
    >>> sliding_short(10e9, guide("WR-90"), 39.7071e-3 / 4).real.round(2).tolist()  # a quarter wave: an open
    [1.0]
    """
    if not loss_db >= 0:
        raise InputError(f"the contact's loss cannot be {loss_db:g} dB")
    z: Complexes = np.asarray((1 - amplitude(loss_db)) / (1 + amplitude(loss_db)), dtype=np.complex128)
    if choke_hz is not None:
        quarter = np.pi / 2 * np.asarray(frequencies_hz, dtype=np.float64) / in_band(choke_hz, guide)
        z = input_impedance(input_impedance(z, 0.4, quarter), 0.02, quarter)
    return np.asarray((z - 1) / (z + 1) * transmission(frequencies_hz, guide, position_m) ** 2)


def stub(reflection: ArrayLike, plane: Plane) -> Complexes:
    """Return a line with a branch of the same impedance, whose far end returns Γ to the junction.

    Across the line (H), S11 = (Γ - 1)/(Γ + 3) and S21 = 1 + S11.
    In series (E), S11 = (1 + Γ)/(3 - Γ) and S21 = 1 - S11.

    >>> abs(stub(-1.0, "H")[0, :, 0]).tolist(), abs(stub(-1.0, "E")[0, :, 0]).tolist()
    ([1.0, 0.0], [0.0, 1.0])
    """
    sign, end = plane_sign(plane), np.asarray(reflection, dtype=np.complex128)
    back = (end + sign) / (3 - sign * end)
    return matrix(end, [[back, 1 - sign * back], [1 - sign * back, back]])


def eh_tuner(e_reflection: ArrayLike, h_reflection: ArrayLike) -> Complexes:
    """Return a magic T with shorts in its E and H arms: S11 = S22 = (Γh + Γe)/2 and S21 = (Γh - Γe)/2.

    >>> abs(eh_tuner(-1.0, 1.0)[0, :, 0]).tolist()
    [0.0, 1.0]
    """
    e, h = np.asarray(e_reflection, dtype=np.complex128), np.asarray(h_reflection, dtype=np.complex128)
    return matrix(e + h, [[(h + e) / 2, (h - e) / 2], [(h - e) / 2, (h + e) / 2]])


def eh_tuner_positions_m(frequency_hz: float, guide: RectangularGuide, load: complex) -> tuple[float, float]:
    """Return where the E and H shorts match a load whose reflection at the junction is Γ, with |Γ| < 1.

    A lossless two-port matches Γ when S22 = Γ*, so the shorts must return phases of -arg Γ ± arccos|Γ|.

    >>> from labkit.theory.waveguide import guide
    >>> [round(x / 39.7071e-3, 3) for x in eh_tuner_positions_m(10e9, guide("WR-90"), 0.5)]  # in wavelengths
    [0.167, 0.333]
    """
    if not abs(load) < 1:
        raise InputError(f"only a load that absorbs power can be matched, not one with |Γ| = {abs(load):g}")
    _, (beta,) = wavenumbers(in_band(frequency_hz, guide), guide)
    e, h = (np.pi + np.angle(load) + np.array([-1, 1]) * np.arccos(abs(load))) % (2 * np.pi) / (2 * beta)
    return float(e), float(h)


def quarter_wave_transformer(
    frequencies_hz: ArrayLike, centre_hz: float, load_ohm: float, sections: int = 1, line_ohm: float = 50.0
) -> Complexes:
    """Return lossless TEM quarter waves that match `load_ohm` at port 2. Both ports are referred to `line_ohm`.

    One section has √(Z0·ZL). Several are binomial, ln(Zn+1/Zn) = C(N, n)·ln(ZL/Z0) / 2^N, which is maximally flat
    for small steps.

    >>> s = quarter_wave_transformer([1e10], 1e10, 200.0)
    >>> round(float(s[0, 1, 1].real), 6)  # the conjugate of the load's reflection
    0.6
    """
    if not (centre_hz > 0 and load_ohm > 0 and line_ohm > 0 and sections >= 1):
        raise InputError("a transformer needs a positive frequency and impedances, and at least one section")
    quarter = 0.5j * np.pi * np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64)) / centre_hz
    shares = np.cumsum([comb(sections, n) / 2**sections for n in range(sections)])
    return reduce(cascade, (lines.section(quarter, line_ohm * (load_ohm / line_ohm) ** x, line_ohm) for x in shares))


def _loaded(frequencies_hz: ArrayLike, guide: RectangularGuide, length_m: float, added: ArrayLike) -> Complexes:
    """A matched length of guide in which something adds to γ²."""
    if not length_m >= 0:
        raise InputError(f"a length of guide cannot be {length_m * 1e3:g} mm")
    gamma = np.sqrt(np.atleast_1d(guide.gamma(frequencies_hz)) ** 2 + np.asarray(added))
    return matched(np.exp(-(gamma.real + 1j * np.abs(gamma.imag)) * length_m))


def _added(guide: RectangularGuide, permittivity: float, thickness_m: float, offset_m: float) -> float:
    """εeq - 1 for a slab of full height."""
    if not (permittivity >= 1 and 0 < thickness_m / 2 <= min(offset_m, guide.a_m - offset_m) + 1e-12):
        raise InputError(f"the slab needs a permittivity of 1 or more, and must lie within the {_size(guide)} guide")
    t, x = thickness_m / guide.a_m, offset_m / guide.a_m
    return float((permittivity - 1) * (t - np.cos(2 * np.pi * x) * np.sin(np.pi * t) / np.pi))


def _size(guide: RectangularGuide) -> str:
    return f"{guide.a_m * 1e3:g} × {guide.b_m * 1e3:g} mm"
