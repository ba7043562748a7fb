"""Amplifiers: how solid-state ones, klystrons and travelling-wave tubes compress, and where their gain comes from.

Each law of compression takes `linear_w`, the output that the small-signal gain alone would give, and returns the
factor on the output wave. They describe one tone, and have no memory.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory._guards import Reals, not_negative, positive
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.networks import Complexes

_J1_PEAK = 0.5818652242815964


def solid_state_compression(linear_w: ArrayLike, p1db_w: float, smoothness: float = 2.0) -> Reals:
    """Return Rapp's law, (1 + (P/Psat)^p)^(-1/2p), with Psat such that the output is `p1db_w` at 1 dB of compression.

    The smoothness p runs from 0.5, a very soft knee, to 10, nearly a limiter.

    >>> round(20 * math.log10(solid_state_compression(10**0.1, 1.0)), 9)
    -1.0
    """
    (linear,), _ = not_negative(linear_w=linear_w), positive(p1db_w=p1db_w)
    if not 0.5 <= smoothness <= 10:
        raise InputError("the smoothness must be from 0.5 to 10")
    drive = (linear / (p1db_w * 10**0.1)) ** smoothness
    return np.asarray((1 + (10 ** (smoothness / 10) - 1) * drive) ** (-0.5 / smoothness))


def klystron_compression(linear_w: ArrayLike, saturated_w: float) -> Reals:
    """Return 2·J1(x)/x, for a bunched beam without space charge. It saturates at x = 1.841, compressed by 3.99 dB.

    Beyond that the output falls, as a real tube's does, though the null at x = 3.83 is the model's own.

    >>> round(float(klystron_compression(2.5032, 1.0)) ** 2 * 2.5032, 4)
    1.0
    """
    from scipy.special import j1

    (linear,), _ = not_negative(linear_w=linear_w), positive(saturated_w=saturated_w)
    x = np.maximum(2 * _J1_PEAK * np.sqrt(linear / saturated_w), 1e-12)
    return np.asarray(2 * j1(x) / x)


def twt_compression(linear_w: ArrayLike, saturated_w: float, lag_deg: float = 0.0) -> Complexes:
    """Return Saleh's law, exp(-jφ·2u/(1 + u)) / (1 + u) with u = P / 4Psat, where φ is the added lag at saturation.

    The tube saturates at u = 1, compressed by 6.02 dB, and gives less beyond.

    >>> float(abs(twt_compression(4.0, 1.0)))
    0.5
    """
    (linear,), _ = not_negative(linear_w=linear_w), positive(saturated_w=saturated_w)
    u = linear / (4 * saturated_w)
    return np.asarray(np.exp(-2j * math.radians(lag_deg) * u / (1 + u)) / (1 + u))


def helix_speed_m_s(pitch_m: ArrayLike, diameter_m: ArrayLike) -> Reals:
    """Return how fast a wave that follows the wire moves along a helix: v = c·p / √(p² + (πd)²), nearly c·p/πd.

    >>> round(float(helix_speed_m_s(1e-3, 3e-3)) / 1e6, 2)
    31.63
    """
    pitch, diameter = positive(pitch_m=pitch_m, diameter_m=diameter_m)
    return np.asarray(SPEED_OF_LIGHT_M_S * pitch / np.hypot(pitch, np.pi * diameter))


def twt_gain_db(pierce: float, wavelengths: float, speed_ratio: ArrayLike = 1.0) -> Reals:
    """Return a helix's small-signal gain, by Pierce's three waves, without loss or space charge.

    With his gain parameter C (at most 0.2) and b = (beam's speed / wave's speed - 1) / C, the waves grow as
    exp(2πCN·δ) over N wavelengths, where δ²(jδ - b) = 1. A long tube at b = 0 gives 47.3·CN - 9.54 dB: a third of
    the input starts the growing wave.

    >>> round(float(twt_gain_db(0.05, 20.0)), 1)
    37.7
    """
    *_, ratio = positive(pierce=pierce, wavelengths=wavelengths, speed_ratio=speed_ratio)
    if pierce > 0.2 or pierce * wavelengths > 10:
        raise InputError("Pierce's theory needs a gain parameter C of at most 0.2, and CN of at most 10")
    from scipy.linalg import expm

    # The three waves as one differential equation, which stays regular where two of them merge.
    system = np.zeros((*ratio.shape, 3, 3), dtype=np.complex128)
    system[..., 0, 1] = system[..., 1, 2] = 1
    system[..., 2, 0], system[..., 2, 2] = -1j, -1j * (ratio - 1) / pierce
    return np.asarray(20 * np.log10(np.abs(expm(2 * np.pi * pierce * wavelengths * system)[..., 2, 2])))


def reflection_gain(
    frequencies_hz: ArrayLike, resonance_hz: float, resistance_ohm: float, q: float, line_ohm: float = 50.0
) -> Complexes:
    """Return Γ = (Z - R0) / (Z + R0) of a diode in a series resonator: Z = R + jQ·R0·(f/f0 - f0/f).

    A negative R gives |Γ| > 1. At -R0 and beyond the circuit oscillates instead, which is refused.

    >>> abs(complex(reflection_gain(1e9, 1e9, -25.0, 10.0)))
    3.0
    """
    positive(resonance_hz=resonance_hz, q=q, line_ohm=line_ohm)
    if not resistance_ohm > -line_ohm:
        raise InputError(f"a resistance of {-line_ohm:g} ohm or below oscillates rather than amplifies")
    x = np.asarray(frequencies_hz, dtype=np.float64) / resonance_hz
    z = x * resistance_ohm / line_ohm + 1j * q * (x**2 - 1)
    return np.asarray((z - x) / (z + x))
