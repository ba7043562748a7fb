"""What a spectrum analyser's Gaussian resolution filter passes. B is its 3 dB bandwidth."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

NOISE_BANDWIDTH = math.sqrt(math.pi / (4 * math.log(2)))
"""In units of B: 1.0645."""


def voltage(offset_hz: ArrayLike, rbw_hz: float) -> NDArray[np.float64]:
    """Return the response to a tone off the filter's centre, which is -12.04·(offset/B)² dB.

    >>> round(float(voltage(0.5, 1.0)) ** 2, 9)
    0.5
    """
    return np.exp(-2 * math.log(2) * (np.asarray(offset_hz, dtype=np.float64) / rbw_hz) ** 2)


def mean_power(offset_hz: ArrayLike, width_hz: float, rbw_hz: float) -> NDArray[np.float64]:
    """Return the power response to a tone, averaged while the filter moves through `width_hz` about each offset."""
    from scipy.special import erfc

    offset, scale = np.abs(offset_hz), 2 * math.sqrt(math.log(2)) / rbw_hz
    if width_hz < 1e-4 * rbw_hz:
        return voltage(offset, rbw_hz) ** 2
    area = erfc((offset - width_hz / 2) * scale) - erfc((offset + width_hz / 2) * scale)
    return np.asarray(area * NOISE_BANDWIDTH * rbw_hz / (2 * width_hz))


def sweep_broadening(span_hz: float, sweep_s: float, rbw_hz: float) -> float:
    """Return the factor by which sweeping widens the filter and lowers a tone's power: √(1 + (0.441·span/(T·B²))²).

    >>> round(10 * math.log10(sweep_broadening(1.0, 0.1, 1.0)), 1)
    6.6
    """
    return math.hypot(1.0, 2 * math.log(2) / math.pi * span_hz / (sweep_s * rbw_hz**2))


def trapezoid(
    time_s: ArrayLike, offset_hz: ArrayLike, rbw_hz: float, width_s: float, rise_s: float, fall_s: float
) -> NDArray[np.complex128]:
    """Return the output for one `pulses.trapezoid` whose carrier is off centre, without the filter's delay.

    On tune and with square edges, the peak is erf(1.334·width·B).

    >>> round(float(20 * np.log10(abs(trapezoid(0.25, 0.0, 1.0, 0.5, 0.0, 0.0)))), 1)
    -3.7
    """
    sigma = math.sqrt(math.log(2)) / (math.pi * rbw_hz)
    time, omega = (np.asarray(time_s) - rise_s / 2) / sigma, 2 * np.pi * sigma * np.asarray(offset_hz)
    return _edge(time, omega, rise_s / sigma) - _edge(time - width_s / sigma, omega, fall_s / sigma)


def _edge(time: NDArray[np.float64], omega: NDArray[np.float64], duration: float) -> NDArray[np.complex128]:
    """The response to a straight edge centred on time zero. Times are in units of the impulse response's σ."""
    if duration < 1e-2:
        return _step(time, omega)[0]
    ramps = []
    for t in (time + duration / 2, time - duration / 2):
        step, impulse = _step(t, omega)
        ramps.append((t + 1j * omega) * step + impulse / math.sqrt(2 * math.pi))
    return np.asarray((ramps[0] - ramps[1]) / duration)


def _step(
    time: NDArray[np.float64], omega: NDArray[np.float64]
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Return the integral of exp(-u²/2 - jωu)/√(2π) up to `time`, and that exponential there."""
    from scipy.special import wofz

    impulse = np.exp(-(time**2) / 2 - 1j * omega * time)
    side = np.where(time > 0, 1.0, -1.0)  # keeps the Faddeeva function in the half plane where it is bounded
    tail = impulse * wofz(1j * side * (time + 1j * omega) / math.sqrt(2)) / 2
    return np.where(time > 0, np.exp(-(omega**2) / 2) - tail, tail), impulse
