"""Cavities and dielectric resonators: their frequencies and Q, and their S-parameters when coupled to a line.

Walls are smooth and not magnetic. A real cavity's Q is some tens of percent lower, for its roughness and joints.
"""

import math
import re

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory._guards import Reals, positive
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.materials import COPPER_S_M, check_materials, skin_depth_m
from labkit.theory.networks import Complexes, amplitude, matrix


def rectangular_cavity_hz(
    a_m: ArrayLike, b_m: ArrayLike, length_m: ArrayLike, mode: str = "TE101", permittivity: float = 1.0
) -> Reals:
    """Return the resonance of a box in the mode TEmnp or TMmnp: f = c/(2√εr) · √((m/a)² + (n/b)² + (p/l)²).

    >>> round(float(rectangular_cavity_hz(22.86e-3, 10.16e-3, 19.8536e-3)) / 1e9, 4)
    10.0
    """
    a, b, length = positive(a_m=a_m, b_m=b_m, length_m=length_m)
    _, m, n, p = _rectangular_mode(mode)
    return np.asarray(_speed(permittivity) / 2 * np.sqrt((m / a) ** 2 + (n / b) ** 2 + (p / length) ** 2))


def rectangular_cavity_length_m(
    a_m: ArrayLike, b_m: ArrayLike, frequency_hz: ArrayLike, mode: str = "TE101", permittivity: float = 1.0
) -> Reals:
    """Return the length that tunes a box to a frequency above its guide's cutoff: l = p·λg/2.

    >>> round(float(rectangular_cavity_length_m(22.86e-3, 10.16e-3, 10e9)) * 1e3, 4)
    19.8536
    """
    a, b = positive(a_m=a_m, b_m=b_m)
    _, m, n, p = _rectangular_mode(mode)
    return _length_m(np.pi * np.hypot(m / a, n / b), p, frequency_hz, permittivity)


def rectangular_cavity_q(
    a_m: ArrayLike,
    b_m: ArrayLike,
    length_m: ArrayLike,
    mode: str = "TE101",
    permittivity: float = 1.0,
    *,
    conductivity_s_m: float = COPPER_S_M,
    loss_tangent: float = 0.0,
) -> Reals:
    """Return a box's unloaded Q in any mode: 1/Q = 1/Qc + tan δ, with Qc = (2/δs) · ∫|H|² dV / ∮|H|² dS.

    δs is the skin depth. Modes that share a frequency are taken not to mix.

    >>> round(float(rectangular_cavity_q(22.86e-3, 10.16e-3, 19.8536e-3)))
    7821
    """
    frequency = rectangular_cavity_hz(a_m, b_m, length_m, mode, permittivity)
    family, *indices = _rectangular_mode(mode)
    sides = positive(a_m=a_m, b_m=b_m, length_m=length_m)
    kx, ky, kz = (index / side for index, side in zip(indices, sides, strict=True))
    field = (kx * kz, ky * kz, kx**2 + ky**2) if family == "TE" else (ky, kx, 0 * kz)
    # Each component of H goes as a sine along its own axis and a cosine along the others, and has equal mean squares
    # of these in the volume. A wall sees the cosine at its peak: twice the mean, unless the index is zero.
    walls = [(4 if index else 2) / side for index, side in zip(indices, sides, strict=True)]
    surface = sum(h**2 * (sum(walls) - wall) for h, wall in zip(field, walls, strict=True))
    return _q(frequency, sum(h**2 for h in field) / surface, conductivity_s_m, loss_tangent)


def cylindrical_cavity_hz(
    radius_m: ArrayLike, length_m: ArrayLike, mode: str = "TE011", permittivity: float = 1.0
) -> Reals:
    """Return the resonance of a cylinder in the mode TEnmp or TMnmp: f = c/(2π√εr) · √((x/a)² + (pπ/l)²).

    x is the m-th zero of Jn for TM, and of its derivative for TE.

    >>> round(float(cylindrical_cavity_hz(0.1, 0.05, "TM010")) / 1e6, 1)  # 2.405 c / 2πa
    1147.4
    """
    radius, length = positive(radius_m=radius_m, length_m=length_m)
    _, _, zero, p = _cylindrical_mode(mode)
    return np.asarray(_speed(permittivity) / (2 * np.pi) * np.hypot(zero / radius, p * np.pi / length))


def cylindrical_cavity_length_m(
    radius_m: ArrayLike, frequency_hz: ArrayLike, mode: str = "TE011", permittivity: float = 1.0
) -> Reals:
    """Return the length that tunes a cylinder to a frequency above its guide's cutoff: l = p·λg/2.

    >>> round(float(cylindrical_cavity_length_m(0.025, 10e9)) * 1e3, 2)
    21.98
    """
    (radius,) = positive(radius_m=radius_m)
    _, _, zero, p = _cylindrical_mode(mode)
    return _length_m(zero / radius, p, frequency_hz, permittivity)


def cylindrical_cavity_q(
    radius_m: ArrayLike,
    length_m: ArrayLike,
    mode: str = "TE011",
    permittivity: float = 1.0,
    *,
    conductivity_s_m: float = COPPER_S_M,
    loss_tangent: float = 0.0,
) -> Reals:
    """Return a cylinder's unloaded Q in any mode: 1/Q = 1/Qc + tan δ. With r = a/l, u = pπr and skin depth δs,

    TE: Qc = (a/δs) · (1 - (n/x)²)(x² + u²) / (x² + 2ru² + (1 - 2r)(nu/x)²)
    TM: Qc = (a/δs) / (1 + 2r), or (a/δs) / (1 + r) if p = 0

    >>> round(float(cylindrical_cavity_q(0.1, 0.1, "TM010")))  # δs is 1.951 µm
    25629
    """
    frequency = cylindrical_cavity_hz(radius_m, length_m, mode, permittivity)
    radius, length = positive(radius_m=radius_m, length_m=length_m)
    family, n, x, p = _cylindrical_mode(mode)
    r = radius / length
    u = p * np.pi * r
    if family == "TE":
        shape = (1 - (n / x) ** 2) * (x**2 + u**2) / (x**2 + 2 * r * u**2 + (1 - 2 * r) * (n * u / x) ** 2)
    else:
        shape = 1 / (1 + (2 if p else 1) * r)
    return _q(frequency, radius * shape / 2, conductivity_s_m, loss_tangent)


def reentrant_cavity_hz(radius_m: ArrayLike, length_m: ArrayLike, post_radius_m: ArrayLike, gap_m: ArrayLike) -> Reals:
    """Return the lowest resonance of a cylinder with a central post that stops short of one end.

    The modes of the gap are matched to those of the ring round it, which is good to 0.3 %. For radii a (post) and b,
    length h and gap d, it needs a from 0.05 b to 0.9 b, h from 0.1 b to 3 b, and d from h/1000 to h/4. A small gap
    tends to f = 1 / 2π√(LC), with L = µ0·h·ln(b/a) / 2π and C = ε0·πa²/d, from below.

    >>> round(float(reentrant_cavity_hz(10e-3, 6e-3, 3e-3, 0.3e-3)) / 1e9, 1)  # L and C alone give 4.6
    3.8
    """
    b, h, a, d = positive(radius_m=radius_m, length_m=length_m, post_radius_m=post_radius_m, gap_m=gap_m)
    if not (_within(a / b, 0.05, 0.9) and _within(h / b, 0.1, 3) and _within(d / h, 1e-3, 0.25)):
        raise InputError(
            "the model of a re-entrant cavity needs a post of 0.05 to 0.9 of the radius, a length of 0.1 to 3 radii, "
            "and a gap of 0.001 to 0.25 of the length"
        )
    return np.asarray(np.vectorize(_reentrant_wavenumber)(a / b, h / b, d / b) * SPEED_OF_LIGHT_M_S / (2 * np.pi * b))


def reentrant_cavity_q(
    radius_m: ArrayLike,
    length_m: ArrayLike,
    post_radius_m: ArrayLike,
    gap_m: ArrayLike,
    *,
    conductivity_s_m: float = COPPER_S_M,
) -> Reals:
    """Estimate the same cavity's unloaded Q, for H ∝ 1/r: Q = (2/δs) · h·ln(b/a) / (2 ln(b/a) + (h - d)/a + h/b).

    That field needs a gap of at most a/4 and h/10, and h at most 1.5 b. The loss in the gap's faces is left out.

    >>> round(float(reentrant_cavity_q(10e-3, 6e-3, 3e-3, 0.3e-3)), -2)
    2700.0
    """
    frequency = reentrant_cavity_hz(radius_m, length_m, post_radius_m, gap_m)
    b, h, a, d = positive(radius_m=radius_m, length_m=length_m, post_radius_m=post_radius_m, gap_m=gap_m)
    if not (_within(d / np.minimum(a / 4, h / 10), 0, 1) and _within(h / b, 0, 1.5)):
        raise InputError(
            "the Q of a re-entrant cavity is known only for a length of at most 1.5 radii, "
            "and a gap of at most a tenth of the length and a quarter of the post's radius"
        )
    return _q(frequency, h * np.log(b / a) / (2 * np.log(b / a) + (h - d) / a + h / b), conductivity_s_m, 0.0)


def dielectric_resonator_hz(radius_m: ArrayLike, height_m: ArrayLike, permittivity: float) -> Reals:
    """Return the TE01δ resonance of an isolated disc: k0·a = 2.327/√(εr + 1) · (1 + 0.2123x - 0.00898x²), x = 2a/h.

    This is Mongia and Bhartia's fit (1994), for x from 0.33 to 5 and εr from 20 to 100. Metal nearby raises it.

    >>> round(float(dielectric_resonator_hz(5.25e-3, 4.6e-3, 38.0)) / 1e9, 2)
    4.87
    """
    radius, height = positive(radius_m=radius_m, height_m=height_m)
    x = 2 * radius / height
    if not (_within(x, 0.33, 5) and _within(permittivity, 20, 100)):
        raise InputError(
            "the model of a dielectric resonator needs a diameter of 0.33 to 5 heights and a permittivity of 20 to 100"
        )
    size = 2.327 / math.sqrt(permittivity + 1) * (1 + 0.2123 * x - 0.00898 * x**2)
    return np.asarray(size * SPEED_OF_LIGHT_M_S / (2 * np.pi * radius))


def combined_q(*factors: ArrayLike) -> Reals:
    """Return the Q of several losses together, such as dielectric, conductor and radiation: 1/Q = Σ 1/Qi.

    >>> round(float(combined_q(3000, 6000)))
    2000
    """
    if not factors or not all(np.all(np.asarray(q, dtype=np.float64) > 0) for q in factors):
        raise InputError("give at least one Q, and each above zero")
    return np.asarray(1 / sum(1 / np.asarray(q, dtype=np.float64) for q in factors))


def response(frequencies_hz: ArrayLike, resonance_hz: float, loaded_q: float) -> Complexes:
    """Return the resonance curve of one mode, 1 / (1 + jQ(f/f0 - f0/f)), whose half-power width is f0/Q.

    >>> complex(response(2e9, 1e9, 2 / 3))
    (0.5-0.5j)
    """
    positive(resonance_hz=resonance_hz, loaded_q=loaded_q)
    x = np.asarray(frequencies_hz, dtype=np.float64) / resonance_hz
    return np.asarray(x / (x + 1j * loaded_q * (x**2 - 1)))


def coupled(frequencies_hz: ArrayLike, resonance_hz: float, unloaded_q: float, *couplings: float) -> Complexes:
    """Return the S-matrix of a resonator that ends one line, or joins several, with a coupling factor β for each.

    Sij = 2√(βi·βj) / (1 + Σβ) · response - δij, and the loaded Q is Q0 / (1 + Σβ). The reference planes are those
    where the detuned resonator is a short. One port with β = 1 is critically coupled:

    >>> abs(coupled([1e9], 1e9, 5000.0, 1.0)).item()
    0.0
    """
    if not couplings or not all(0 <= beta < math.inf for beta in couplings):
        raise InputError("give at least one coupling factor, and none below zero")
    total, roots = 1 + sum(couplings), np.sqrt(couplings)
    curve = response(np.atleast_1d(frequencies_hz), resonance_hz, unloaded_q / total)
    return np.asarray(2 * np.outer(roots, roots) / total * curve[:, None, None] - np.eye(len(couplings)))


def notch(frequencies_hz: ArrayLike, resonance_hz: float, loaded_q: float, depth_db: float) -> Complexes:
    """Return a series RLC circuit across a line, which is also how an absorption wavemeter acts.

    S11 = -(1 - d) / (1 + jQ(f/f0 - f0/f)) and S21 = 1 + S11, where d is |S21| at resonance and Q/d the unloaded Q.

    >>> abs(notch([0.0, 1e9], 1e9, 10.0, 20.0)[:, 1, 0]).round(6).tolist()
    [1.0, 0.1]
    """
    if not depth_db >= 0:
        raise InputError("depth_db cannot be negative")
    back = -(1 - amplitude(depth_db)) * response(frequencies_hz, resonance_hz, loaded_q)
    return matrix(back, [[back, 1 + back], [1 + back, back]])


def _reentrant_wavenumber(a: float, h: float, d: float) -> float:
    """Return the k at which Hφ is continuous across the gap's mouth, in a cavity of unit radius."""
    from scipy.optimize import brentq
    from scipy.special import i0e, i1e, j0, j1, k0e, k1e, y0, y1

    m, n = np.arange(12)[:, None], np.arange(math.ceil(16 * h / d))
    overlap = d / 2 * (np.sinc(n * d / h - m) + np.sinc(n * d / h + m))

    def susceptance(k: float) -> float:
        q = np.sqrt((m[1:, 0] * np.pi / d) ** 2 - k**2)
        gap = np.append(j1(k * a) / (k * j0(k * a)), i1e(q * a) / (q * i0e(q * a)) / 2) * d
        q = np.sqrt((n[1:] * np.pi / h) ** 2 - k**2)
        wall = k0e(q) / i0e(q) * np.exp(-2 * q * (1 - a))
        higher = 2 * (wall * i1e(q * a) + k1e(q * a)) / (q * (wall * i0e(q * a) - k0e(q * a)))
        lowest = (j1(k * a) * y0(k) - y1(k * a) * j0(k)) / (k * (j0(k * a) * y0(k) - y0(k * a) * j0(k)))
        y = np.diag(gap) - overlap * np.append(lowest, higher) / h @ overlap.T
        return float(y[0, 0] - y[0, 1:] @ np.linalg.solve(y[1:, 1:], y[1:, 0]))

    return float(brentq(susceptance, 1e-4, min(2.4048, np.pi / h * (1 - 1e-6))))


def _within(value: Reals | float, low: float, high: float) -> bool:
    return bool(np.all((value >= low * (1 - 1e-9)) & (value <= high * (1 + 1e-9))))


def _speed(permittivity: float) -> float:
    check_materials(permittivity)
    return SPEED_OF_LIGHT_M_S / math.sqrt(permittivity)


def _q(frequency: Reals, volume_per_surface_m: ArrayLike, conductivity_s_m: float, loss_tangent: float) -> Reals:
    check_materials(loss_tangent=loss_tangent, conductivity=conductivity_s_m)
    skin_depth = skin_depth_m(frequency, conductivity_s_m)
    if not (loss_tangent or skin_depth.all()):
        return np.full(frequency.shape, np.inf)
    return np.asarray(1 / (skin_depth / (2 * np.asarray(volume_per_surface_m)) + loss_tangent))


def _length_m(cutoff_per_m: Reals, p: int, frequency_hz: ArrayLike, permittivity: float) -> Reals:
    k = 2 * np.pi * positive(frequency_hz=frequency_hz)[0] / _speed(permittivity)
    if not p:
        raise InputError("a mode whose last index is 0 has the same frequency at any length")
    if np.any(k <= cutoff_per_m):
        cutoff_hz = np.max(cutoff_per_m) * _speed(permittivity) / (2 * np.pi)
        raise InputError(f"no length resonates at or below this mode's cutoff, {cutoff_hz / 1e9:.6g} GHz")
    return np.asarray(p * np.pi / np.sqrt(k**2 - cutoff_per_m**2))


def _mode(mode: str) -> tuple[str, int, int, int]:
    if not (found := re.fullmatch(r"(T[EM])([0-9])([0-9])([0-9])", mode.strip().upper())):
        raise InputError(f"a cavity's mode is TE or TM and three digits, such as TE101, not {mode!r}")
    return found[1], int(found[2]), int(found[3]), int(found[4])


def _rectangular_mode(mode: str) -> tuple[str, int, int, int]:
    family, m, n, p = _mode(mode)
    if not ((m or n) and p if family == "TE" else m and n):
        raise InputError(f"a box has no mode {mode}: TEmnp needs p and either m or n above 0, and TMmnp both m and n")
    return family, m, n, p


def _cylindrical_mode(mode: str) -> tuple[str, int, float, int]:
    from scipy import special

    family, n, m, p = _mode(mode)
    if not m or (family == "TE" and not p):
        raise InputError(f"a cylinder has no mode {mode}: TMnmp needs m above 0, and TEnmp both m and p")
    return family, n, float((special.jnp_zeros if family == "TE" else special.jn_zeros)(n, m)[-1]), p
