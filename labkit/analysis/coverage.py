"""The coverage factor of a sum of independent errors, from the shapes of their distributions."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

RECTANGULAR, TRIANGULAR, U_SHAPED = "rectangular", "triangular", "U-shaped"
DIVISORS = {RECTANGULAR: math.sqrt(3), TRIANGULAR: math.sqrt(6), U_SHAPED: math.sqrt(2)}
"""Each bounded distribution's limit over its standard deviation."""

_K_NORMAL = 1.959963984540054
_PERIOD = 10.0  # in standard deviations: a neighbouring period's tail does not reach the 95 % point
_SAMPLES = 8192


def coverage_factors(
    parts: NDArray[np.float64], distributions: Sequence[str], dofs: Sequence[float], digits: int = 4
) -> NDArray[np.float64]:
    """Return k for 95 %, for each row of `parts`: the standard uncertainties that the inputs contribute to one sum.

    The distributions are convolved, with all but the bounded ones as normal. That factor is then widened by
    Student's t for the effective degrees of freedom (Welch-Satterthwaite). Rows whose proportions agree to `digits`
    decimals share one convolution.

    >>> coverage_factors(np.array([[1.0, 0.0], [0.0, 1.0]]), ["rectangular", "normal"], [math.inf] * 2).round(3)
    array([1.645, 1.96 ])
    """
    from scipy.special import stdtrit

    total = np.linalg.norm(parts, axis=1, keepdims=True)
    weights = np.abs(parts) / np.where(total > 0, total, 1.0)
    bounded = [index for index, name in enumerate(distributions) if name in DIVISORS]
    shapes = tuple(distributions[index] for index in bounded)
    rest = np.linalg.norm(np.delete(weights, bounded, axis=1), axis=1)
    rows = np.column_stack([rest, weights[:, bounded]]).round(digits).tolist()
    k = np.array([_convolved(shapes, *row) for row in rows])
    dof = 1 / np.maximum(weights**4 @ (1 / np.array(dofs, dtype=np.float64)), 1e-15)
    return np.asarray(k * stdtrit(dof, 0.975) / _K_NORMAL)


@lru_cache(maxsize=4096)
def _convolved(shapes: tuple[str, ...], normal: float, *weights: float) -> float:
    """Invert the product of the characteristic functions. The arguments are standard deviations."""
    from scipy.special import j0

    if max(weights, default=0.0) < 0.05:
        return _K_NORMAL
    order = np.arange(1, min(_SAMPLES // 2, math.ceil(_PERIOD / (normal + 1e-6))))
    t = 2 * np.pi * order / _PERIOD
    product = np.exp(-((normal * t) ** 2) / 2)
    for shape, weight in zip(shapes, weights, strict=True):
        x = DIVISORS[shape] * weight * t
        if shape == U_SHAPED:
            product *= j0(x)
        else:
            product *= np.sinc(x / np.pi) if shape == RECTANGULAR else np.sinc(x / (2 * np.pi)) ** 2
    # The probability within ±k is a sine series in k.
    k = np.arange(_SAMPLES // 2) * _PERIOD / _SAMPLES
    sines = np.fft.irfft(np.concatenate(([0], -1j * product / order)), _SAMPLES)[: k.size] * _SAMPLES / np.pi
    return float(np.interp(0.95, np.maximum.accumulate(2 * k / _PERIOD + sines), k)) / math.hypot(normal, *weights)
