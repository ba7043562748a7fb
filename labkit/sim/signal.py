"""What travels through the simulated bench: carriers, and the envelopes that modulate them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator

from labkit.theory import pulses
from labkit.units import Decibels, Hertz

_SETTLING = 0.05  # an overshoot's time constant, in widths
_MOST_CHIRP = 30  # times 1 / width: incidental FM, not pulse compression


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
    """A train of pulses, from rectangular to triangular, with a top of 1. One starts to rise at clock time zero.

    The width lies between the points of half voltage. Rise and fall run from 10 to 90 % of the voltage; edges too
    slow for the width or the gap are shortened to fit, so any of 0.8 widths or more make a triangle. Droop and
    overshoot multiply that trapezoid.
    """

    width_s: float
    period_s: float
    rise_s: float = 0.0
    fall_s: float = 0.0
    floor: float = 0.0
    """The voltage that leaks between pulses."""
    droop: float = 0.0
    """The fraction of the voltage that is lost, steadily, from the end of the rise to the middle of the fall."""
    overshoot: float = 0.0
    """The fraction by which the rise passes the top. It dies away with a time constant of a twentieth of the width."""
    chirp_hz: float = 0.0
    """Incidental FM: how far the frequency climbs, steadily, across the width. It passes the carrier's half way."""

    def __post_init__(self) -> None:
        if not 0 < self.width_s <= self.period_s:
            raise ValueError("a pulse's width must be above zero and no longer than its period")
        if not (0 <= self.droop < 1 and 0 <= self.overshoot <= 1):
            raise ValueError("a pulse's droop and overshoot must lie between 0 and 100 %")
        if not abs(self.chirp_hz) * self.width_s <= _MOST_CHIRP:
            raise ValueError(f"a pulse's chirp may be at most {_MOST_CHIRP} / width")

    @cached_property
    def mean_power(self) -> float:
        times = self.corners[0]
        nodes, weights = np.polynomial.legendre.leggauss(3)
        shape = self._shape(times[:-1, None] + np.diff(times)[:, None] * (nodes + 1) / 2)
        above_floor = np.abs(self.floor + shape) ** 2 - self.floor**2
        return float(self.floor**2 + np.diff(times) @ above_floor @ weights / 2 / self.period_s)

    def envelope(self, time_s: ArrayLike) -> NDArray[np.complex128]:
        return self.floor + self._shape(np.mod(time_s, self.period_s))

    def lines(self, orders: ArrayLike) -> NDArray[np.complex128]:
        order = np.asarray(orders, dtype=np.float64)
        spectrum = pulses.polyline_spectrum(order / self.period_s, *self.corners)
        return np.asarray(spectrum / self.period_s + self.floor * (order == 0), dtype=np.complex128)

    def outline_s(self) -> NDArray[np.float64]:
        rise, fall = (max(ramp, self.width_s * 1e-9) for ramp in self.ramps_s)
        edge, top_ends = np.linspace(0.0, 1.0, 33), self.width_s + (rise - fall) / 2
        times = [edge * rise, top_ends + edge * fall, np.array([top_ends - self.width_s * 1e-9, self.period_s])]
        if self.droop or self.overshoot:
            times.append(self.corners[0])
        if not self.ramps_s[0]:  # the next pulse's step, which must not be drawn as a ramp across the gap
            times.append(np.array([self.period_s * (1 - 1e-12)]))
        return np.unique(np.clip(np.concatenate(times), 0.0, self.period_s))

    @cached_property
    def corners(self) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
        """The times and values of a polyline that follows one pulse within 0.2 %, measured from the floor."""
        rise, fall = self.ramps_s
        top_ends = max(self.width_s + (rise - fall) / 2, rise)
        end = top_ends + fall
        turning = 2 * math.pi * abs(self.chirp_hz) * end / (2 * self.width_s)  # the fastest, in rad/s
        steps = math.ceil(end * turning / 0.08) + (24 if self.droop or self.chirp_hz else 0)
        between = np.linspace(0.0, end, steps + 1)
        if self.overshoot:
            settling = -2 * _SETTLING * self.width_s * np.log(np.linspace(1.0, 0.01, 24))
            between = np.concatenate([between, rise + settling])
        inside = np.unique(np.concatenate([between[(between > 0) & (between < end)], [rise, top_ends]]))
        height = np.where(
            inside < rise, inside / (rise or 1), np.where(inside > top_ends, (end - inside) / (fall or 1), 1)
        )
        return np.concatenate([[0.0], inside, [end]]), np.concatenate([[0j], height * self._faults(inside), [0j]])

    def _shape(self, time_s: NDArray[np.float64]) -> NDArray[np.complex128]:
        return np.asarray(pulses.trapezoid(time_s, self.width_s, *self.ramps_s) * self._faults(time_s))

    def _faults(self, time_s: NDArray[np.float64]) -> NDArray[np.complex128]:
        """What droop, overshoot and chirp multiply the trapezoid by, less the floor that it stands on."""
        rise = self.ramps_s[0]
        on_top = np.maximum(time_s - rise, 0.0)
        sag = 1 - self.droop * np.minimum(on_top / max(self.width_s - rise / 2, self.width_s * 1e-9), 1.0)
        bump = 1 + self.overshoot * np.exp(-on_top / (_SETTLING * self.width_s))
        phase = np.pi * self.chirp_hz / self.width_s * (time_s - (rise + self.width_s) / 2) ** 2
        return np.asarray(sag * bump * np.exp(1j * phase) - self.floor)

    @property
    def ramps_s(self) -> tuple[float, float]:
        """The rise and the fall, from foot to top."""
        rise, fall = self.rise_s / 0.8, self.fall_s / 0.8
        room = 2 * min(self.width_s, self.period_s - self.width_s)
        scale = 1.0 if rise + fall <= room else room / (rise + fall)
        return rise * scale, fall * scale


@dataclass(frozen=True)
class Tone:
    """Modulation by one tone: of the amplitude to a `depth`, or else of the frequency with an `index`."""

    period_s: float
    depth: float = 0.0
    index: float = 0.0
    exponent: int = 1
    """The power, up to 3, to which distortion has raised the amplitude."""

    @property
    def mean_power(self) -> float:
        return float(np.mean(np.abs(self.envelope(np.arange(8) / 8 * self.period_s)) ** 2))

    def envelope(self, time_s: ArrayLike) -> NDArray[np.complex128]:
        phase = 2 * np.pi * np.mod(time_s, self.period_s) / self.period_s
        return np.asarray((1 + self.depth * np.cos(phase)) ** self.exponent * np.exp(1j * self.index * np.sin(phase)))

    def lines(self, orders: ArrayLike) -> NDArray[np.complex128]:
        order = np.asarray(orders, dtype=np.float64)
        if not self.index:
            sizes = (np.polynomial.Polynomial([self.depth / 2, 1, self.depth / 2]) ** self.exponent).coef
            return np.asarray(sum(size * (order == n) for n, size in enumerate(sizes, -self.exponent)), np.complex128)
        from scipy.special import jv

        return np.asarray(jv(order, self.index), dtype=np.complex128)

    def outline_s(self) -> NDArray[np.float64]:
        return np.linspace(0.0, self.period_s, 257)


def raised(modulation: Modulation | None, exponent: int) -> Modulation | None:
    """Return the envelope of a harmonic that weak distortion makes. A pulse's edges stay straight."""
    if isinstance(modulation, Tone):
        return replace(modulation, index=exponent * modulation.index, exponent=min(exponent * modulation.exponent, 3))
    if isinstance(modulation, Pulse):
        most_hz = 0.999 * _MOST_CHIRP / modulation.width_s
        return replace(
            modulation,
            floor=modulation.floor**exponent,
            droop=min(1 - (1 - modulation.droop) ** exponent, 0.999),
            overshoot=min((1 + modulation.overshoot) ** exponent - 1, 1.0),
            chirp_hz=min(max(exponent * modulation.chirp_hz, -most_hz), most_hz),
        )
    return modulation


@dataclass(frozen=True)
class PhaseNoise:
    """Single-sideband noise: straight between its points on logarithmic axes, and level beyond the outer ones.

    >>> noise = PhaseNoise(((1e3, -80.0), (1e5, -120.0)))
    >>> noise.dbc_per_hz([-1e4, 1e6]).tolist()
    [-100.0, -120.0]
    """

    points: tuple[tuple[float, float], ...]
    """Pairs of an offset in Hz and a level in dBc/Hz, with the offsets ascending."""

    def __post_init__(self) -> None:
        offsets = [0.0, *(offset for offset, _ in self.points), math.inf]
        if not self.points or not all(low < high for low, high in pairwise(offsets)):
            raise ValueError("phase noise needs offsets that are above zero and ascend")
        if not all(-300 <= level <= 0 for _, level in self.points):
            raise ValueError("phase noise must lie between -300 and 0 dBc/Hz")

    def dbc_per_hz(self, offset_hz: ArrayLike) -> NDArray[np.float64]:
        offsets, levels = np.array(self.points).T
        return np.asarray(np.interp(np.log10(np.maximum(np.abs(offset_hz), offsets[0])), np.log10(offsets), levels))

    def multiplied(self, factor: float) -> "PhaseNoise":
        """Return the noise after the frequency is multiplied, which adds 20·log10(factor)."""
        return PhaseNoise(tuple((offset, min(level + 20 * math.log10(factor), 0.0)) for offset, level in self.points))


def _checked(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    return points and PhaseNoise(points).points


PhaseNoisePoints = Annotated[tuple[tuple[Hertz, Decibels], ...], AfterValidator(_checked)]
"""A schema's field for phase noise, written as [[1 kHz, -100], [1 MHz, -130]]. Empty for none."""


FAINT_DBC = -40.0
"""A harmonic at or below this level is `faint`."""


@dataclass(frozen=True)
class Signal:
    """One carrier. A harmonic or a mixing product is a signal of its own."""

    frequency_hz: float
    amplitude: complex
    """The wave in √W, at the top of a pulse. NaN if it crossed a part that is not defined at its frequency."""
    modulation: Modulation | None = None
    phase_noise: PhaseNoise | None = None
    faint: bool = False
    """A by-product too weak to matter to a broadband reading. Where it is not defined it counts as nothing."""

    def __post_init__(self) -> None:
        if self.faint and not self.defined:
            object.__setattr__(self, "amplitude", 0j)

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
