"""The ways of stating a mismatch, and what it does to power. A reflection is Γ, or its magnitude ρ."""

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory.materials import Reals
from labkit.theory.networks import Complexes


def reflection_of_impedance(impedance_ohm: ArrayLike, reference_ohm: float = 50.0) -> Complexes:
    """Return Γ = (Z - Zr) / (Z + Zr), for a passive load and a real reference.

    >>> complex(reflection_of_impedance(75))
    (0.2+0j)
    """
    impedance = np.asarray(impedance_ohm, dtype=np.complex128)
    if not 0 < reference_ohm < np.inf:
        raise InputError(f"the reference impedance must be above zero, not {reference_ohm:g} ohm")
    if not (np.isfinite(impedance) & (impedance.real >= 0)).all():
        raise InputError("a passive load's impedance is finite, and its resistance is not negative")
    return np.asarray((impedance - reference_ohm) / (impedance + reference_ohm))


def reflection_of_return_loss(loss_db: ArrayLike) -> Reals:
    """Return ρ = 10^(-RL/20).

    >>> float(reflection_of_return_loss(20))
    0.1
    """
    loss = np.asarray(loss_db, dtype=np.float64)
    if not (loss >= 0).all():
        raise InputError("a return loss is not negative: an S11 of -20 dB is a return loss of 20 dB")
    return np.asarray(10 ** (-loss / 20))


def swr(reflection: ArrayLike) -> Reals:
    """Return (1 + ρ) / (1 - ρ). `networks.reflection_of_swr` is its inverse.

    >>> float(swr(0.5))
    3.0
    """
    rho = _magnitude(reflection)
    with np.errstate(divide="ignore"):
        return np.asarray((1 + rho) / (1 - rho))


def return_loss_db(reflection: ArrayLike) -> Reals:
    """Return -20·log ρ.

    >>> float(return_loss_db(0.1))
    20.0
    """
    return np.asarray(0 - _decibels(_magnitude(reflection)))


def mismatch_loss_db(reflection: ArrayLike) -> Reals:
    """Return -10·log(1 - ρ²): what a load loses of a matched source's power.

    >>> round(float(mismatch_loss_db(0.5)), 3)  # a quarter comes back
    1.249
    """
    return np.asarray(0 - _decibels(1 - _magnitude(reflection) ** 2) / 2)


def mismatch_limits_db(source: ArrayLike, load: ArrayLike) -> tuple[Reals, Reals]:
    """Return the least and greatest change, -20·log(1 ± ρs·ρl), that echoes make to the power incident on a load.

    >>> [round(float(limit), 3) for limit in mismatch_limits_db(0.2, 0.5)]
    [-0.828, 0.915]
    """
    echo = _magnitude(source) * _magnitude(load)
    return 0 - _decibels(1 + echo), 0 - _decibels(1 - echo)


def mismatch_uncertainty_db(source: ArrayLike, load: ArrayLike) -> Reals:
    """Return the standard uncertainty of that change, 8.686·ρs·ρl / √2, for known magnitudes and an unknown phase.

    The distribution is U-shaped. The formula is within 1 % for ρs·ρl up to 0.25.

    >>> round(float(mismatch_uncertainty_db(0.1, 0.1)), 4)
    0.0614
    """
    return np.asarray(20 / np.log(10) * _magnitude(source) * _magnitude(load) / np.sqrt(2))


def phase_limit_deg(source: ArrayLike, load: ArrayLike) -> Reals:
    """Return the most by which the echoes turn the incident wave: asin(ρs·ρl).

    >>> round(float(phase_limit_deg(1, 0.5)), 6)
    30.0
    """
    return np.asarray(np.degrees(np.arcsin(_magnitude(source) * _magnitude(load))))


def conjugate_loss_limits_db(source: ArrayLike, load: ArrayLike) -> tuple[Reals, Reals]:
    """Return the least and greatest loss from the source's available power to what the load absorbs.

    The load takes (1 - ρs²)·(1 - ρl²) / (1 ∓ ρs·ρl)² of it. Either reflection may be total, but not both.

    >>> [round(float(limit), 3) for limit in conjugate_loss_limits_db(0.5, 0.5)]  # a match, or an SWR of 9
    [0.0, 4.437]
    """
    first, second = _magnitude(source), _magnitude(load)
    if (first * second == 1).any():
        raise InputError("no power passes between two total reflections")
    echo = first * second
    return mismatch_loss_db((first - second) / (1 - echo)), mismatch_loss_db((first + second) / (1 + echo))


def reading_limits(reflection: ArrayLike, directivity_db: float) -> tuple[Reals, Reals]:
    """Return the least and greatest ρ that a reflectometer of finite directivity can read: |ρ ± 10^(-D/20)|.

    >>> [round(float(limit), 3) for limit in reading_limits(0.1, 40)]
    [0.09, 0.11]
    """
    if not directivity_db > 0:
        raise InputError(f"a directivity is above 0 dB, not {directivity_db:g} dB")
    rho, leak = _magnitude(reflection), reflection_of_return_loss(directivity_db)
    return np.asarray(np.abs(rho - leak)), np.asarray(rho + leak)


def _magnitude(reflection: ArrayLike) -> Reals:
    rho = np.abs(np.asarray(reflection, dtype=np.complex128))
    if not (rho <= 1 + 1e-12).all():
        raise InputError("a passive reflection's magnitude is from 0 to 1")
    return np.asarray(np.where(rho > 1 - 1e-15, 1.0, rho))


def _decibels(ratio: Reals) -> Reals:
    with np.errstate(divide="ignore"):
        return np.asarray(20 * np.log10(ratio))
