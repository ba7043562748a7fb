"""Moving the reference planes. Port extension, de-embedding and renormalising each take a two-port off every port.

A fixture is an (N, 2, 2) array whose port 1 faces the VNA and whose port 2 faces the device.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis.network.multiport import Complexes, rereferenced
from labkit.errors import InputError
from labkit.units import format_quantity


def removed(s: Complexes, fixtures: Sequence[Complexes]) -> Complexes:
    """Return the device that, with one fixture on each of its ports, reads as `s`."""
    each = np.stack(np.broadcast_arrays(*fixtures), axis=-1)
    outer, back, on, inner = each[..., 0, 0, :], each[..., 0, 1, :], each[..., 1, 0, :], each[..., 1, 1, :]
    seen = (s - outer[..., None] * np.eye(s.shape[-1])) / (back[..., :, None] * on[..., None, :])
    return rereferenced(seen, -inner)


def renormalised(s: Complexes, from_ohm: ArrayLike, to_ohm: ArrayLike) -> Complexes:
    """Refer `s` to other real impedances: one for all ports, or one for each.

    >>> renormalised(np.array([[[0.2]]]), 50, 75).round(9).item()
    0j
    """
    step = np.broadcast_to(np.subtract(to_ohm, from_ohm) / np.add(to_ohm, from_ohm), s.shape[:-1])
    return removed(s, [_symmetric(gamma, np.sqrt(1 - gamma**2)) for gamma in np.moveaxis(step, -1, 0)])


def matched_line(
    frequencies_hz: NDArray[np.float64],
    delay_s: float,
    loss_db: float = 0.0,
    loss_at_hz: float = 1e9,
    cutoff_hz: float = 0.0,
) -> Complexes:
    """Return the fixture of a port extension. Delay and loss are one way; in waveguide the delay is length over c.

    The loss is the conductors': it grows as √f, and in waveguide as that of TE10 in a guide half as high as wide.
    """
    f, lowest = frequencies_hz, min(frequencies_hz.min(), loss_at_hz)
    if cutoff_hz and lowest <= cutoff_hz:
        where, cutoff = format_quantity(lowest, "Hz"), format_quantity(cutoff_hz, "Hz")
        raise InputError(f"a guide with a cutoff of {cutoff} carries no wave at {where}, so it cannot extend a port")

    def walls(at_hz: ArrayLike) -> NDArray[np.float64]:
        ratio = np.square(np.divide(cutoff_hz, at_hz)) if cutoff_hz else 0.0
        return np.asarray(np.sqrt(at_hz) * (1 + ratio) / np.sqrt(1 - ratio))

    phase = 2 * np.pi * delay_s * np.sqrt(f**2 - cutoff_hz**2)
    return _symmetric(np.zeros_like(f), 10 ** (-loss_db / 20 * walls(f) / walls(loss_at_hz)) * np.exp(-1j * phase))


def resampled(from_hz: NDArray[np.float64], values: Complexes, to_hz: NDArray[np.float64], axis: int = 0) -> Complexes:
    """Return values at other frequencies within their band, by a cubic spline through real and imaginary parts."""
    if shares_points(from_hz, to_hz):
        return values.take(_nearest(from_hz, to_hz), axis)
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(from_hz, values, axis=axis)(to_hz))


def shares_points(from_hz: NDArray[np.float64], to_hz: NDArray[np.float64]) -> bool:
    """Whether `resampled` has no need to interpolate."""
    return bool(np.allclose(from_hz[_nearest(from_hz, to_hz)], to_hz, rtol=1e-9, atol=0))


def _nearest(from_hz: NDArray[np.float64], to_hz: NDArray[np.float64]) -> NDArray[np.intp]:
    return np.asarray(np.interp(to_hz, from_hz, np.arange(len(from_hz))).round(), dtype=np.intp)


def _symmetric(reflection: ArrayLike, transmission: ArrayLike) -> Complexes:
    """A reciprocal two-port whose second reflection is the negative of its first."""
    rows = np.array([[reflection, transmission], [transmission, np.negative(reflection)]], dtype=np.complex128)
    return np.moveaxis(rows, (0, 1), (-2, -1))
