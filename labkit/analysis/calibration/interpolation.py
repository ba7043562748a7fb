"""Error terms between their points. Cables make the terms circle, so a straight line between two would cut corners."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]

_FEWEST_POINTS = 5
_LARGEST_TURN = np.pi / 2  # of a tracking term from one point to the next


def resample(own_hz: Real, terms: Mapping[str, Complex], wanted_hz: Real) -> tuple[dict[str, Complex], Real]:
    """Return the terms at `wanted_hz`, and how far the result may be trusted near each of `own_hz`.

    The second is the miss when a point is predicted from a grid of half the density, as an error in a corrected
    S-parameter. It is infinite where there are too few points to tell, or the phase turns too fast to follow.
    """
    if len(own_hz) < _FEWEST_POINTS:
        return {}, np.full(len(own_hz), np.inf)
    misses = np.zeros(len(own_hz))
    scales = {"directivity": "reflection_tracking", "isolation": "transmission_tracking"}
    values = {}
    for name, term in terms.items():
        turns = np.angle(term[1:] * term[:-1].conj())
        if name.endswith("tracking"):
            fast = np.abs(turns).max(axis=1) > _LARGEST_TURN
            misses[np.append(fast, False) | np.append(False, fast)] = np.inf
            smooth, scale = np.log(np.abs(term)) + 1j * np.unwrap(np.angle(term), axis=0), np.ones(term.shape)
            values[name] = np.exp(_spline(own_hz, smooth, wanted_hz))
        else:
            # A small term may pass through zero, so only its mean rotation is taken out.
            weights, steps = np.abs(term[1:] * term[:-1]) + 1e-300, np.diff(own_hz)[:, np.newaxis]
            rate = (weights * turns / steps).sum(axis=0) / weights.sum(axis=0)
            smooth = term * np.exp(-1j * np.outer(own_hz, rate))
            scale = np.abs(terms[scales[name]]) if name in scales else np.ones(term.shape)
            values[name] = _spline(own_hz, smooth, wanted_hz) * np.exp(1j * np.outer(wanted_hz, rate))
        for start in (1, 2):
            left_out = np.arange(start, len(own_hz) - 1, 2)
            predicted = _spline(np.delete(own_hz, left_out), np.delete(smooth, left_out, axis=0), own_hz[left_out])
            miss = (np.abs(predicted - smooth[left_out]) / scale[left_out]).max(axis=1)
            misses[left_out] = np.maximum(misses[left_out], miss)
    return values, misses


def _spline(x: Real, y: Complex, wanted: Real) -> Complex:
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(x, y)(wanted))
