"""Devices that turn microwave power into a voltage."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def diode_voltage(power_w: ArrayLike, sensitivity_v_w: float, knee_w: float) -> NDArray[np.float64]:
    """Return the size of an unloaded diode detector's output: V = 2γ·Pk·(√(1 + P/Pk) - 1).

    That is γP well below the knee Pk and goes as √P well above it. It is a smooth join of the two laws, not a
    solution of the diode's equation.

    >>> round(float(diode_voltage(1e-9, 500.0, 50e-6)) * 1e6, 4)
    0.5
    """
    power = np.asarray(power_w, dtype=np.float64)
    return np.asarray(2 * sensitivity_v_w * power / (1 + np.sqrt(1 + power / knee_w)))
