"""What travels through the simulated bench: carriers, and the envelopes that modulate them."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.theory import pulses


class Modulation(Protocol):
    """A periodic complex envelope that multiplies a carrier. Pulses, AM, FM and chirps all take this form."""

    @property
    def period_s(self) -> float: ...

    @property
    def mean_power(self) -> float:
        """The mean of |envelope|²."""

    def envelope(self, time_s: ArrayLike) -> NDArray[np.complex128]:
        """Return the envelope at these clock times."""

    def lines(self, orders: ArrayLike) -> NDArray[np.complex128]:
        """Return the envelope's Fourier coefficients: line n lies n / period from the carrier."""

    def outline_s(self) -> NDArray[np.float64]:
        """Return ascending times, from 0 to the period, that are close enough together to draw the envelope."""


@dataclass(frozen=True)
class Pulse:
    """A train of trapezoidal pulses with a top of 1. One starts to rise at clock time zero.

    The width lies between the points of half voltage. Rise and fall run from 10 to 90 % of the voltage; edges too
    slow for the width or the gap are shortened to fit. `floor` is the voltage that leaks between pulses.
    """

    width_s: float
    period_s: float
    rise_s: float = 0.0
    fall_s: float = 0.0
    floor: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.width_s <= self.period_s:
            raise ValueError("a pulse's width must be above zero and no longer than its period")

    @property
    def mean_power(self) -> float:
        ramps = sum(self.ramps_s)
        mean, mean_square = self.width_s / self.period_s, (self.width_s - ramps / 6) / self.period_s
        step = 1 - self.floor
        return self.floor**2 + 2 * self.floor * step * mean + step**2 * mean_square

    def envelope(self, time_s: ArrayLike) -> NDArray[np.complex128]:
        shape = pulses.trapezoid(np.mod(time_s, self.period_s), self.width_s, *self.ramps_s)
        return (self.floor + (1 - self.floor) * shape).astype(np.complex128)

    def lines(self, orders: ArrayLike) -> NDArray[np.complex128]:
        order = np.asarray(orders, dtype=np.float64)
        spectrum = pulses.trapezoid_spectrum(order / self.period_s, self.width_s, *self.ramps_s)
        return np.asarray((1 - self.floor) * spectrum / self.period_s + self.floor * (order == 0), dtype=np.complex128)

    def outline_s(self) -> NDArray[np.float64]:
        rise, fall = (max(ramp, self.width_s * 1e-9) for ramp in self.ramps_s)
        edge = np.linspace(0.0, 1.0, 33)
        times = np.concatenate([edge * rise, self.width_s + (rise - fall) / 2 + edge * fall, [self.period_s]])
        return np.unique(np.minimum(times, self.period_s))

    @property
    def ramps_s(self) -> tuple[float, float]:
        """The rise and the fall, from foot to top."""
        rise, fall = self.rise_s / 0.8, self.fall_s / 0.8
        room = 2 * min(self.width_s, self.period_s - self.width_s)
        scale = 1.0 if rise + fall <= room else room / (rise + fall)
        return rise * scale, fall * scale


@dataclass(frozen=True)
class Signal:
    """One carrier. A harmonic or a mixing product is a signal of its own."""

    frequency_hz: float
    amplitude: complex
    """The wave in √W, at the top of a pulse. NaN if it crossed a part that is not defined at its frequency."""
    modulation: Modulation | None = None

    @property
    def power_w(self) -> float:
        """The power of the carrier, or of a pulse's top."""
        return abs(self.amplitude) ** 2

    @property
    def mean_power_w(self) -> float:
        return self.power_w * (self.modulation.mean_power if self.modulation else 1.0)

    @property
    def defined(self) -> bool:
        return math.isfinite(abs(self.amplitude))


@dataclass(frozen=True)
class Video:
    """A periodic voltage, such as a detector's output, as a straight line between the points of one period."""

    time_s: NDArray[np.float64]
    """From 0 to the period."""
    volts: NDArray[np.float64]

    @property
    def period_s(self) -> float:
        return float(self.time_s[-1])

    def at(self, time_s: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(np.interp(np.mod(time_s, self.period_s), self.time_s, self.volts))
