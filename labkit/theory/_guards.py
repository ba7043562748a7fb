"""The checks that the theory of resonators and active devices shares."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError

Reals = NDArray[np.float64]


def positive(**values: ArrayLike) -> list[Reals]:
    """Return each value as an array, refusing by name any that is not above zero."""
    arrays = [np.asarray(value, dtype=np.float64) for value in values.values()]
    for name, array in zip(values, arrays, strict=True):
        if not np.all((array > 0) & np.isfinite(array)):
            raise InputError(f"{name} must be a finite number above zero")
    return arrays


def not_negative(**values: ArrayLike) -> list[Reals]:
    """The same where zero is allowed. NaN, which stands for an unknown level, passes."""
    arrays = [np.asarray(value, dtype=np.float64) for value in values.values()]
    for name, array in zip(values, arrays, strict=True):
        if np.any(array < 0):
            raise InputError(f"{name} cannot be negative")
    return arrays
