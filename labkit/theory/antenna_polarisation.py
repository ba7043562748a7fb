"""Polarisation states, held as arrays whose last axis is the complex (horizontal, vertical) field.

The wave travels along +z, with x horizontal and y up, and time goes as exp(+jωt). Handedness is the IEEE's: a
right-hand wave turns from x to y. Tilt is measured from x towards y.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError, choices
from labkit.theory.networks import Complexes, amplitude

_NAMES = {"vertical": 90.0, "horizontal": 0.0, "right": 90.0, "left": 90.0}


def state(name: str = "vertical", axial_ratio_db: float | None = None, tilt_deg: float | None = None) -> Complexes:
    """Return the unit state "vertical", "horizontal", "right" or "left".

    The last two are circular unless given an axial ratio. `tilt_deg` turns the major axis to that angle.

    >>> state("horizontal").real.tolist()
    [1.0, 0.0]
    """
    if name not in _NAMES:
        raise InputError(f"unknown polarisation {name!r}. {choices(name, _NAMES)}")
    hand = {"right": 1, "left": -1}.get(name, 0)
    if axial_ratio_db is not None and not (hand and axial_ratio_db >= 0):
        raise InputError("an axial ratio is 0 dB or more, and needs a polarisation of 'right' or 'left'")
    minor = -1j * hand * amplitude(axial_ratio_db or 0.0)
    tilt = np.radians(_NAMES[name] if tilt_deg is None else tilt_deg)
    cos, sin = np.round([np.cos(tilt), np.sin(tilt)], 15)
    return np.asarray(np.array([cos - minor * sin, sin + minor * cos]) / np.hypot(1, abs(minor)), dtype=np.complex128)


def circular_parts(field: ArrayLike) -> tuple[Complexes, Complexes]:
    """Return the right-hand and left-hand parts of a field, (h ± jv)/√2.

    >>> [round(float(abs(part)), 6) for part in circular_parts(state("right"))]
    [1.0, 0.0]
    """
    h, v = _parts(field)
    return (h + 1j * v) / np.sqrt(2), (h - 1j * v) / np.sqrt(2)


def axial_ratio_db(field: ArrayLike) -> NDArray[np.float64]:
    """Return the ellipse's major axis over its minor, (|R| + |L|)/||R| - |L||. Infinite if linear; NaN of no field.

    >>> round(float(axial_ratio_db([2, 1j])), 2)
    6.02
    """
    right, left = np.abs(circular_parts(field))
    minor = np.abs(right - left)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(20 * np.log10((right + left) / np.where(minor > 1e-12 * right, minor, 0)))


def tilt_deg(field: ArrayLike) -> NDArray[np.float64]:
    """Return the angle of the major axis, ½·arg(R/L), from 0° up to 180°. NaN for a circle, which has none.

    >>> round(float(tilt_deg([1, 1])), 6)
    45.0
    """
    right, left = circular_parts(field)
    tilt = np.round(np.angle(right * left.conj(), deg=True) / 2, 12) % 180
    return np.where(np.minimum(abs(right), abs(left)) > 1e-12 * np.maximum(abs(right), abs(left)), tilt, np.nan)


def handedness(field: ArrayLike) -> NDArray[np.float64]:
    """Return 1 for a right-hand field, -1 for a left-hand one and 0 for a linear one.

    >>> float(handedness([1, 1j]))
    -1.0
    """
    right, left = np.abs(circular_parts(field))
    return np.where(np.abs(right - left) > 1e-12 * right, np.sign(right - left), 0.0)


def coupling(first: ArrayLike, second: ArrayLike) -> Complexes:
    """Return v₁v₂ - h₁h₂, the product of the fields that two upright antennas send towards each other.

    Each field is in its own antenna's frame. Their horizontal axes are opposed, hence the sign.

    >>> complex(coupling([0, 2], [0, 3]))
    (6+0j)
    """
    (h1, v1), (h2, v2) = _parts(first), _parts(second)
    return np.asarray(v1 * v2 - h1 * h2)


def loss_factor(first: ArrayLike, second: ArrayLike) -> NDArray[np.float64]:
    """Return the share of power, 0 to 1, that passes between facing antennas which transmit these states.

    >>> round(float(loss_factor(state("right"), state("vertical"))), 6)
    0.5
    """
    power = np.sum(np.abs(_parts(first)) ** 2, axis=0) * np.sum(np.abs(_parts(second)) ** 2, axis=0)
    if np.any(power == 0):
        raise InputError("a field of zero has no polarisation")
    return np.asarray(np.abs(coupling(first, second)) ** 2 / power)


def _parts(field: ArrayLike) -> tuple[Complexes, Complexes]:
    pair = np.asarray(field, dtype=np.complex128)
    if pair.shape[-1:] != (2,):
        raise InputError(f"a field's last axis is (horizontal, vertical), but its shape is {pair.shape}")
    return pair[..., 0], pair[..., 1]
