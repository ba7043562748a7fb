"""Radio paths in free space."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.networks import Complexes, delay


def far_field_distance_m(aperture_m: float, frequency_hz: float) -> float:
    """Return 2D²/λ, beyond which the phase across an aperture of greatest size D varies by less than 22.5°.

    >>> round(far_field_distance_m(0.3, 10e9), 3)
    6.004
    """
    if not (aperture_m >= 0 and frequency_hz > 0):
        raise InputError("an aperture cannot be negative, and a frequency must be above zero")
    return 2 * aperture_m**2 * frequency_hz / SPEED_OF_LIGHT_M_S


def free_space(frequencies_hz: ArrayLike, distance_m: float) -> Complexes:
    """Return the wave that passes between isotropic antennas, λ/(4πR)·exp(-jkR). NaN within a wavelength.

    >>> round(float(-20 * np.log10(abs(free_space(10e9, 5.0)))), 2)
    66.43
    """
    wavelengths = np.asarray(frequencies_hz, dtype=np.float64) * distance_m / SPEED_OF_LIGHT_M_S
    spreading = 1 / (4 * np.pi * np.where(wavelengths >= 1, wavelengths, np.nan))
    return np.asarray(spreading * delay(frequencies_hz, distance_m / SPEED_OF_LIGHT_M_S))


def path_loss_db(frequencies_hz: ArrayLike, distance_m: ArrayLike) -> NDArray[np.float64]:
    """Return 20·log10(4πR/λ), for distances of a wavelength or more.

    >>> round(float(path_loss_db(10e9, 5.0)), 2)
    66.43
    """
    distance = np.asarray(distance_m, dtype=np.float64)
    wavelengths = np.asarray(frequencies_hz, dtype=np.float64) * distance / SPEED_OF_LIGHT_M_S
    if not np.all((wavelengths >= 1) & (distance > 0)):
        raise InputError("free-space loss holds only at a wavelength or more from the antenna")
    return np.asarray(20 * np.log10(4 * np.pi * wavelengths))


def friis_db(
    frequencies_hz: ArrayLike,
    distance_m: ArrayLike,
    first_gain_dbi: ArrayLike,
    second_gain_dbi: ArrayLike,
    polarisation_factor: ArrayLike = 1.0,
) -> NDArray[np.float64]:
    """Return received over transmitted power, G₁G₂·(λ/4πR)²·p in dB, for matched antennas in each other's far field.

    >>> round(float(friis_db(10e9, 5.0, 20.0, 10.0)), 2)
    -36.43
    """
    factor = np.asarray(polarisation_factor, dtype=np.float64)
    if not np.all((factor >= 0) & (factor <= 1 + 1e-9)):
        raise InputError("a polarisation loss factor is a ratio from 0 to 1")
    matched = np.add(first_gain_dbi, second_gain_dbi) - path_loss_db(frequencies_hz, distance_m)
    if np.any(matched > 0):
        raise InputError("the antennas are too close for Friis's formula, which would give more power than is sent")
    with np.errstate(divide="ignore"):
        return np.asarray(matched + 10 * np.log10(factor))
