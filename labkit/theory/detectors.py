"""Devices that turn microwave power into a voltage."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.theory._guards import Reals, not_negative, positive


def diode_voltage(power_w: ArrayLike, sensitivity_v_w: float, knee_w: float) -> NDArray[np.float64]:
    """Return the size of an unloaded diode detector's output: V = 2γ·Pk·(√(1 + P/Pk) - 1).

    That is γP well below the knee Pk and goes as √P well above it. It is a smooth join of the two laws, not a
    solution of the diode's equation.

    >>> round(float(diode_voltage(1e-9, 500.0, 50e-6)) * 1e6, 4)
    0.5
    """
    (power,) = not_negative(power_w=power_w)
    positive(sensitivity_v_w=sensitivity_v_w, knee_w=knee_w)
    return np.asarray(2 * sensitivity_v_w * power / (1 + np.sqrt(1 + power / knee_w)))


def video_time_constant_s(resistance_ohm: float, load_ohm: float, capacitance_f: float) -> float:
    """Return τ = C · (Rv ∥ RL) of a detector's output. Its rise from 10 to 90 % takes τ·ln 9.

    C includes the cable and the scope. Rv is taken as constant, though a real diode's falls above the square law.

    >>> round(video_time_constant_s(1000.0, 1000.0, 20e-12) * 1e9, 6)
    10.0
    """
    positive(resistance_ohm=resistance_ohm, load_ohm=load_ohm)
    not_negative(capacitance_f=capacitance_f)
    return capacitance_f * resistance_ohm * load_ohm / (resistance_ohm + load_ohm)


def video_response(time_s: Reals, volts: Reals, time_constant_s: float) -> tuple[Reals, Reals]:
    """Return the times and values of a periodic polyline after an RC filter: the steady solution of τy' + y = v.

    The times ascend from 0 to the period. The result is exact at its points, and has enough of them to be drawn
    with straight lines within 0.1 % of a step.

    >>> times, volts = video_response(np.array([0, 1e-9, 1, 1 + 1e-9, 2]), np.array([0, 1, 1, 0, 0]), 1.0)
    >>> round(float(volts.max()), 4)  # 1 / (1 + 1/e)
    0.7311
    """
    (tau,) = not_negative(time_constant_s=time_constant_s)
    if not tau or not np.ptp(volts) > 0:
        return time_s, volts
    settling = -2 * tau * np.log(np.append(np.linspace(1, 0, 33)[1:-1], [0.01, 1e-3, 1e-5]))
    added = (time_s[:-1, None] + settling)[settling < np.diff(time_s)[:, None]]
    bends = np.abs(np.diff(volts)) / np.ptp(volts) * np.minimum(np.diff(time_s) / tau, 1)
    pieces = np.ceil(np.sqrt(500 * bends))[:, None]  # a ramp comes out as a parabola at first
    cuts = np.arange(1, pieces.max())
    along = (time_s[:-1, None] + np.diff(time_s)[:, None] * cuts / np.maximum(pieces, 1))[cuts < pieces]
    times = np.unique(np.concatenate([time_s, added, along]))
    drive, steps = np.interp(times, time_s, volts), np.diff(times) / tau
    pushes = np.diff(drive) * np.expm1(-steps) / steps
    lags = [0.0]  # y - v, had it begun at zero
    for decay, push in zip(np.exp(-steps).tolist(), pushes.tolist(), strict=True):
        lags.append(lags[-1] * decay + push)
    first = (lags[-1] + drive[-1] - drive[0]) / -np.expm1(-times[-1] / tau)
    return times, drive + np.array(lags) + first * np.exp(-times / tau)


def mixer_products(signal: complex, oscillator: complex) -> dict[tuple[int, int], complex]:
    """Return what the square of two tones holds: for each (m, n), the phasor at m·f_signal + n·f_oscillator.

    The difference is S·L*, the sum S·L, and the second harmonics S²/2 and L²/2. A product at a negative frequency
    stands for its conjugate at the positive one. A balanced mixer subtracts the products of -S, so that those with
    an even m cancel. Orders above the second are left out.

    >>> mixer_products(0.5, 2.0)
    {(1, -1): 1.0, (1, 1): 1.0, (2, 0): 0.125, (0, 2): 2.0}
    """
    return {
        (1, -1): signal * oscillator.conjugate(),
        (1, 1): signal * oscillator,
        (2, 0): signal**2 / 2,
        (0, 2): oscillator**2 / 2,
    }
