"""What a spectrum analyser's Gaussian resolution filter passes. B is its 3 dB bandwidth."""

import cmath
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.theory import pulses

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


def pulse(
    time_s: ArrayLike,
    offset_hz: ArrayLike,
    rbw_hz: float,
    corners_s: ArrayLike,
    values: ArrayLike,
    chirp_hz_s: float = 0.0,
) -> NDArray[np.complex128]:
    """Return the output, without the filter's delay, for one pulse drawn as in `pulses.polyline_spectrum`.

    The filter is tuned `offset_hz` above the carrier. On tune, a rectangle peaks at erf(1.334·width·B).
    With `chirp_hz_s` the pulse's frequency climbs at that rate, and passes the carrier's at time zero.

    >>> round(float(20 * np.log10(abs(pulse(0.25, 0.0, 1.0, [0, 0, 0.5, 0.5], [0, 1, 1, 0])))), 1)
    -3.7
    """
    sigma = math.sqrt(math.log(2)) / (math.pi * rbw_hz)
    time, omega = np.broadcast_arrays(np.asarray(time_s) / sigma, -2 * np.pi * sigma * np.asarray(offset_hz))
    # A Gaussian times a linear chirp is a Gaussian of complex width, tuned to the frequency of the moment.
    rate = 2 * math.pi * chirp_hz_s * sigma**2
    scale = cmath.sqrt(1 - 1j * rate)
    omega = (omega + rate * time) / scale
    wave = np.zeros(time.shape, dtype=np.complex128)
    for height, duration, centre in zip(*pulses.sides(corners_s, values), strict=True):
        wave += height * _edge(scale * (time - centre / sigma), omega, scale * duration / sigma)
    return np.asarray(wave * np.exp(0.5j * rate * time**2) / scale)


def phase_noise_power(
    offset_hz: ArrayLike, rbw_hz: float, density: Callable[[NDArray[np.float64]], NDArray[np.float64]]
) -> NDArray[np.float64]:
    """Return the noise, over the carrier's power, that a single-sideband `density` L(f) in 1/Hz puts on the output.

    It is ∫ L(f)·[H(d - f) - H(d + f)]² df over f > 0, for phase deviations well under a radian. That is L(d) times the
    noise bandwidth far from the carrier, and nothing on it, where the two sidebands cancel.

    >>> phase_noise_power([0.0, 5.0], 1.0, np.ones_like).round(3).tolist()
    [0.0, 1.064]
    """
    offset = np.abs(np.atleast_1d(np.asarray(offset_hz, dtype=np.float64)))
    power, near = density(offset) * NOISE_BANDWIDTH * rbw_hz, offset < 8 * rbw_hz
    if near.any():
        d = np.linspace(0.0, offset[near].max(), 65 if np.ptp(offset) else 2)[:, None]
        f = rbw_hz * np.concatenate([np.geomspace(1e-4, 0.5, 40, endpoint=False), np.linspace(0.5, 11, 85)])
        passed = density(f) * (voltage(d - f, rbw_hz) - voltage(d + f, rbw_hz)) ** 2
        power[near] = np.interp(offset[near], d[:, 0], np.trapezoid(passed, f))
    return np.asarray(power)


def _edge(time: NDArray[np.complex128], omega: NDArray[np.complex128], duration: complex) -> NDArray[np.complex128]:
    """The response to a straight edge centred on time zero. Times are in units of the impulse response's σ."""
    if abs(duration) < 1e-4:  # the difference below would lose its digits
        return np.asarray(_step(time, omega)[0] * np.sinc(omega * duration / (2 * np.pi)))
    ramps = []
    for t in (time + duration / 2, time - duration / 2):
        step, impulse = _step(t, omega)
        ramps.append((t + 1j * omega) * step + impulse / math.sqrt(2 * math.pi))
    return np.asarray((ramps[0] - ramps[1]) / duration)


def _step(
    time: NDArray[np.complex128], omega: NDArray[np.complex128]
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Return the integral of exp(-u²/2 - jωu)/√(2π) up to `time`, and that exponential there."""
    from scipy.special import wofz

    impulse = np.exp(-(time**2) / 2 - 1j * omega * time)
    past = (time + 1j * omega).real > 0
    side = np.where(past, 1.0, -1.0)  # keeps the Faddeeva function in the half plane where it is bounded
    tail = impulse * wofz(1j * side * (time + 1j * omega) / math.sqrt(2)) / 2
    return np.where(past, np.exp(-(omega**2) / 2) - tail, tail), impulse
