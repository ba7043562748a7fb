"""Transmission lines."""

import numpy as np
from numpy.typing import ArrayLike

from labkit.theory.networks import Complexes, matrix

SPEED_OF_LIGHT_M_S = 299_792_458.0


def tem_propagation(frequencies_hz: ArrayLike, permittivity: float, loss_db_m: float, at_hz: float) -> Complexes:
    """Return γ = α + jβ per metre, for a TEM line whose loss is `loss_db_m` at `at_hz` and grows as √f.

    That is the skin effect, which also adds α to β. It holds while the skin is thinner than the conductors.

    >>> round(float(tem_propagation(4e9, 1.0, 1.0, 1e9).real) * 8.685889638, 6)
    2.0
    """
    frequencies = np.asarray(frequencies_hz, dtype=np.float64)
    alpha = loss_db_m * np.log(10) / 20 * np.sqrt(frequencies / at_hz)
    return np.asarray(alpha + 1j * (alpha + 2 * np.pi * frequencies * np.sqrt(permittivity) / SPEED_OF_LIGHT_M_S))


def section(gamma_length: ArrayLike, impedance_ohm: ArrayLike, reference_ohm: float = 50.0) -> Complexes:
    """Return the S-matrix of a uniform line, given γ·l.

    With Γ = (Z - Zr) / (Z + Zr) and T = exp(-γl): S11 = Γ(1 - T²) / (1 - Γ²T²) and S21 = T(1 - Γ²) / (1 - Γ²T²).

    >>> section([0.5j * np.pi], 100.0)[0, 0].round(6).tolist()  # a quarter wave turns 50 Ω into 200 Ω
    [(0.6+0j), -0.8j]
    """
    impedance = np.asarray(impedance_ohm, dtype=np.complex128)
    step, once = (impedance - reference_ohm) / (impedance + reference_ohm), np.exp(-np.asarray(gamma_length))
    echo = 1 / (1 - (step * once) ** 2)
    back, through = step * (1 - once**2) * echo, once * (1 - step**2) * echo
    return matrix(once, [[back, through], [through, back]])
