"""Antennas in the far field. A pattern is a signed field whose square is the gain over isotropic."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.networks import Complexes, amplitude, delay


def free_space(frequencies_hz: ArrayLike, distance_m: float) -> Complexes:
    """Return the wave that passes between isotropic antennas, λ/(4πR)·exp(-jkR). NaN within a wavelength.

    >>> round(float(-20 * np.log10(abs(free_space(10e9, 5.0)))), 2)
    66.43
    """
    wavelengths = np.asarray(frequencies_hz, dtype=np.float64) * distance_m / SPEED_OF_LIGHT_M_S
    spreading = 1 / (4 * np.pi * np.where(wavelengths >= 1, wavelengths, np.nan))
    return np.asarray(spreading * delay(frequencies_hz, distance_m / SPEED_OF_LIGHT_M_S))


def circular_aperture(
    frequencies_hz: ArrayLike, angle_deg: ArrayLike, diameter_m: float, front_to_back_db: float = np.inf
) -> NDArray[np.float64]:
    """Return the pattern of a uniformly lit circular aperture, several wavelengths across, at angles off its axis.

    E = (πD/λ) · 2·J1(u)/u · (1 + cos θ)/2, with u = (πD/λ)·sin θ. A weaker copy that faces backwards stands for
    what the rim diffracts.

    >>> round(float(20 * np.log10(circular_aperture(10e9, 0.0, 0.3))), 2)
    29.95
    """
    from scipy.special import j1

    size = np.pi * diameter_m * np.asarray(frequencies_hz, dtype=np.float64) / SPEED_OF_LIGHT_M_S
    angle = np.radians(angle_deg)
    u = np.maximum(np.abs(size * np.sin(angle)), 1e-9)
    facing = np.cos(angle / 2) ** 2 + amplitude(front_to_back_db) * np.sin(angle / 2) ** 2
    return np.asarray(size * 2 * j1(u) / u * facing)


def single_lobe(angle_deg: ArrayLike, gain_db: float) -> NDArray[np.float64]:
    """Return the pattern √G·|cos(θ/2)|^(G - 1), whose directivity is exactly G. It has no sidelobes.

    >>> float(single_lobe(0.0, 20.0))
    10.0
    """
    gain = 10 ** (gain_db / 10)
    return np.asarray(np.sqrt(gain) * np.abs(np.cos(np.radians(angle_deg) / 2)) ** (gain - 1))
