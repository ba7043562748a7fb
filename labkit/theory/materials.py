"""Conductors and dielectrics, and the checks that every line's theory shares."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError, choices
from labkit.theory.lines import SPEED_OF_LIGHT_M_S

Reals = NDArray[np.float64]

MU_0_H_M = 1.25663706127e-6
FREE_SPACE_OHM = MU_0_H_M * SPEED_OF_LIGHT_M_S
DB_PER_NEPER = 20 / math.log(10)
COPPER_S_M = 5.8e7

METALS_S_M = {
    "silver": 6.17e7,
    "copper": COPPER_S_M,
    "gold": 4.1e7,
    "aluminium": 3.5e7,
    "aluminum": 3.5e7,
    "brass": 1.57e7,
    "stainless": 1.1e6,
    "perfect": math.inf,
}
"""Conductivities of smooth metal at 20 °C. Those of alloys vary with the grade; brass is the 70/30 one."""


def conductivity_s_m(metal: str | float) -> float:
    """Return the conductivity of a metal given by name, or as a number in S/m.

    >>> conductivity_s_m("Copper"), conductivity_s_m("57 MS/m")
    (58000000.0, 57000000.0)
    """
    text = str(metal).strip()
    if text.lower() in METALS_S_M:
        return METALS_S_M[text.lower()]
    scale = 1e6 if text.endswith("MS/m") else 1.0
    try:
        value = scale * float(text.removesuffix("MS/m").removesuffix("S/m").replace(",", "."))
    except ValueError:
        raise InputError(f"{metal!r} is no known metal, nor a number in S/m. {choices(text, METALS_S_M)}") from None
    check_materials(conductivity=value)
    return value


def skin_depth_m(frequencies_hz: ArrayLike, conductivity: float = COPPER_S_M) -> Reals:
    """Return δ = 1 / √(π·f·µ0·σ), for a good conductor that is not magnetic.

    >>> round(float(skin_depth_m(10e9)) * 1e6, 3)
    0.661
    """
    check_materials(conductivity=conductivity)
    return np.asarray(1 / np.sqrt(np.pi * frequencies(frequencies_hz) * MU_0_H_M * conductivity))


def surface_resistance_ohm(frequencies_hz: ArrayLike, conductivity: float = COPPER_S_M) -> Reals:
    """Return Rs = √(π·f·µ0 / σ), for smooth metal several skin depths thick.

    >>> round(float(surface_resistance_ohm(10e9)), 4)
    0.0261
    """
    check_materials(conductivity=conductivity)
    return np.asarray(np.sqrt(np.pi * frequencies(frequencies_hz) * MU_0_H_M / conductivity))


def frequencies(frequencies_hz: ArrayLike) -> Reals:
    """Return frequencies as an array. Zero becomes 1 Hz, so that a sweep from DC divides by nothing."""
    values = np.asarray(frequencies_hz, dtype=np.float64)
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError("a frequency must be finite, and cannot be negative")
    return np.asarray(np.maximum(values, 1.0))


def check_sizes(**sizes_m: float) -> None:
    """Refuse a dimension that is not above zero."""
    for name, size in sizes_m.items():
        if not 0 < size < math.inf:
            raise InputError(f"the {name.replace('_', ' ')} must be above zero, not {size:g} m")


def check_materials(permittivity: float = 1.0, loss_tangent: float = 0.0, conductivity: float = COPPER_S_M) -> None:
    """Refuse materials for which a theory of small losses does not hold."""
    if not 1 <= permittivity < math.inf:
        raise InputError(f"the relative permittivity must be 1 or more, not {permittivity:g}")
    if not 0 <= loss_tangent <= 0.2:
        raise InputError(f"the loss tangent must be from 0 to 0.2, not {loss_tangent:g}")
    if not conductivity >= 1e4:
        raise InputError(f"the conductivity must be a metal's, 1e4 S/m or more (copper: 5.8e7), not {conductivity:g}")
