"""Responses against time, and gating. Each is linear in the readings, and works along one axis of any array.

With a guide's `cutoff_hz` the phase is taken to go as √(f² - fc²), which undoes the dispersion. Time is then the path
divided by the speed of light in the guide's filling, and so is less than the group delay.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.materials import Reals
from labkit.theory.networks import Complexes
from labkit.units import format_quantity

Mode = Literal["band-pass", "impulse", "step"]

_KAISER = 6.0  # side lobes 44 dB down
_LEAST_POINTS = 16
_MOST_TIMES = 4001
_UNEVEN = 1e-3  # of a step, which allows for the rounding in a file
_SPOILED = 0.01
_BLOCK = 1 << 21
_MOST_TERMS = 1 << 29


@dataclass(frozen=True)
class Response:
    """A response against time. An echo's peak, or the step that it makes, is its S-parameter."""

    times_s: Reals
    values: NDArray[Any]
    """With time in place of frequency. Complex in band-pass, else real."""
    resolution_s: float
    """The width of one echo at half its height."""
    range_s: float
    """An echo later than this shows that much too early."""

    def distances_m(self, velocity_factor: float = 1.0, *, reflection: bool = True) -> Reals:
        """Return the distance of each time: a reflection goes there and back."""
        return self.times_s / time_of(1.0, velocity_factor, reflection=reflection)


def time_of(distance_m: float, velocity_factor: float = 1.0, *, reflection: bool = True) -> float:
    """Return the time at which something at this distance shows. In a guide of air the velocity factor is 1."""
    if not 0 < velocity_factor <= 1:
        raise InputError(f"the velocity factor must be above 0 and at most 1, not {velocity_factor:g}")
    return distance_m * (2 if reflection else 1) / (velocity_factor * SPEED_OF_LIGHT_M_S)


def alias_free_range_s(frequencies_hz: ArrayLike, cutoff_hz: float | None = None) -> float:
    """Return the longest time that a sweep tells from a shorter one, or refuse a sweep that has no time domain.

    >>> round(alias_free_range_s(np.linspace(1e9, 2e9, 101)) * 1e9, 6)
    100.0
    """
    return float(1 / np.diff(_undispersed(frequencies_hz, cutoff_hz)).max())


def response(
    frequencies_hz: ArrayLike,
    s: ArrayLike,
    mode: Mode = "band-pass",
    *,
    times_s: ArrayLike | None = None,
    cutoff_hz: float | None = None,
    kaiser: float = _KAISER,
    axis: int = 0,
) -> Response:
    """Return the band-pass response, or the low-pass impulse or step response, by default over half the range.

    `kaiser` is the window's β: 0 is the sharpest, and 13 has the lowest side lobes. Low-pass needs frequencies that
    are multiples of the step. Its value at DC is the one that leaves nothing before time zero.

    >>> f = np.linspace(8e9, 12e9, 201)
    >>> echo = response(f, 0.2 * np.exp(-2j * np.pi * f * 3e-9), times_s=[3e-9])
    >>> round(float(abs(echo.values[0])), 6)
    0.2
    """
    if mode not in ("band-pass", "impulse", "step"):
        raise InputError(f"unknown time-domain mode {mode!r}. Choose from: band-pass, impulse, step.")
    if not 0 <= kaiser <= 20:
        raise InputError(f"the Kaiser window's β must be from 0 to 20, not {kaiser:g}")
    u = _undispersed(frequencies_hz, cutoff_hz)
    readings, range_s = _last(s, axis, u.size), float(1 / np.diff(u).max())
    band_hz = u[-1] - u[0] if mode == "band-pass" else 2 * u[-1]
    if times_s is None:
        count = min(_MOST_TIMES, math.ceil(4 * band_hz * range_s))
        times = np.arange(-(count // 20), count + 1) * (range_s / 2 / count)
    else:
        times = np.atleast_1d(np.asarray(times_s, dtype=np.float64))
        _check_times(times.min(), times.max(), range_s, "the time axis")
    if mode == "band-pass":
        weights = _weights(u, kaiser)
        values: NDArray[Any] = _fourier(readings * weights / weights.sum(), u, times)
    elif cutoff_hz:
        raise InputError("a waveguide passes nothing near DC, so it has no low-pass response; use band-pass")
    else:
        values = _low_pass(u, readings, times, kaiser, step=mode == "step")
    return Response(times, np.moveaxis(values, -1, axis), _half_height_width(kaiser) / band_hz, range_s)


class Gate:
    """Keeps, or removes, what arrives between two times. Call it on readings at its frequencies.

    >>> f = np.linspace(8e9, 12e9, 201)
    >>> wanted, echo = (np.exp(-2j * np.pi * f * t) for t in (5e-9, 12e-9))
    >>> gate = Gate(f, 3e-9, 8e-9)
    >>> bool(abs(gate(wanted + echo) - wanted)[~gate.spoiled].max() < 0.01)
    True
    """

    def __init__(
        self,
        frequencies_hz: ArrayLike,
        start_s: float,
        stop_s: float,
        *,
        keep: bool = True,
        cutoff_hz: float | None = None,
    ) -> None:
        self.frequencies_hz = np.asarray(frequencies_hz, dtype=np.float64)
        self.start_s, self.stop_s, self.keep = start_s, stop_s, keep
        self._u = u = _undispersed(frequencies_hz, cutoff_hz)
        self._range_s, cell_s = float(1 / np.diff(u).max()), float(1 / (u[-1] - u[0]))
        span_s, self._centre_s = stop_s - start_s, (start_s + stop_s) / 2
        if not span_s > 0:
            raise InputError("the gate must stop after it starts")
        _check_times(start_s, stop_s, self._range_s, "the gate")
        if span_s < 2 * cell_s:
            raise InputError(
                f"this sweep cannot resolve a gate shorter than {format_quantity(2 * cell_s, 's', 3)}; "
                "widen the gate or the sweep"
            )
        edge_s = min(span_s / 4, 2 * cell_s, max(self._range_s - span_s, cell_s / 4))
        self.clearance_s = 2.5 * cell_s + edge_s / 2
        """An echo nearer than this to either end of the gate is partly kept and partly removed."""
        reach_s = (span_s + edge_s) / 2
        offsets = np.linspace(-reach_s, reach_s, math.ceil(8 * reach_s / cell_s) + 1)
        self._times = self._centre_s + offsets
        self._shape = np.sin(np.pi / 2 * np.clip((reach_s - abs(offsets)) / edge_s, 0, 1)) ** 2
        self._weights = _weights(u, _KAISER)
        # Dividing by what the gate does to an echo at its centre undoes the window, and the droop at the band's edges.
        centred = np.exp(-2j * np.pi * u * self._centre_s)
        self._gain = self._passed(centred) / centred

    def __call__(self, s: ArrayLike, axis: int = 0) -> Complexes:
        readings = _last(s, axis, self._u.size)
        inside = self._passed(readings) / self._gain
        return np.moveaxis(inside if self.keep else readings - inside, -1, axis)

    @cached_property
    def spoiled(self) -> NDArray[np.bool_]:
        """The band's edges, where the gate errs by over 1 % of an echo that is clear of its ends."""
        half_s, steps = (self.stop_s - self.start_s) / 2, np.linspace(0, 2, 21) * self.clearance_s
        within = np.maximum(half_s - self.clearance_s - steps, 0)
        beyond = half_s + self.clearance_s + steps
        offsets = np.concatenate([within, beyond[beyond <= self._range_s / 2]])
        offsets = np.concatenate([offsets, -offsets])[:, None]
        echoes = np.exp(-2j * np.pi * self._u * (self._centre_s + offsets))
        error = abs(self._passed(echoes) / self._gain - echoes * (abs(offsets) < half_s)).max(axis=0)
        bad, middle = error > _SPOILED, self._u.size // 2
        low = np.logical_or.accumulate(bad[:middle][::-1])[::-1]
        return np.concatenate([low, np.logical_or.accumulate(bad[middle:])])

    @property
    def sound_hz(self) -> tuple[float, float] | None:
        """The first and last frequencies that are not spoiled, if there are any."""
        sound = self.frequencies_hz[~self.spoiled]
        return (float(sound[0]), float(sound[-1])) if sound.size else None

    @property
    def warning(self) -> str:
        """A sentence on what the gate spoils, for the user."""
        if self.sound_hz is None:
            return "The gate is too short for this sweep: it may err by over 1 % of an echo at any frequency."
        low, high = (format_quantity(end, "Hz", 4) for end in self.sound_hz)
        return (
            f"Gating spoils the band's edges: trust {low} to {high}, and only if no echo lies within "
            f"{format_quantity(self.clearance_s, 's', 2)} of an end of the gate."
        )

    def _passed(self, readings: Complexes) -> Complexes:
        return _fourier(_fourier(readings * self._weights, self._u, self._times) * self._shape, -self._times, self._u)


def _undispersed(frequencies_hz: ArrayLike, cutoff_hz: float | None) -> Reals:
    """Return the frequencies in which a line's phase is linear."""
    f = np.asarray(frequencies_hz, dtype=np.float64)
    if f.ndim != 1 or f.size < _LEAST_POINTS:
        raise InputError(f"the time domain needs a sweep of at least {_LEAST_POINTS} points, not {f.size}")
    even = np.linspace(f[0], f[-1], f.size)
    if not (f[-1] > f[0] and abs(f - even).max() <= _UNEVEN * (even[1] - even[0])):
        raise InputError("the time domain needs rising, evenly spaced frequencies; use a linear sweep, not a log one")
    if not cutoff_hz:
        return even
    if not 0 < cutoff_hz < f[0]:
        raise InputError(f"the sweep must start above the guide's cutoff, {format_quantity(cutoff_hz, 'Hz')}")
    return np.asarray(np.sqrt(even**2 - cutoff_hz**2))


def _last(s: ArrayLike, axis: int, points: int) -> Complexes:
    readings = np.moveaxis(np.asarray(s, dtype=np.complex128), axis, -1)
    if readings.shape[-1] != points:
        raise InputError(f"there are {points} frequencies, but {readings.shape[-1]} readings along axis {axis}")
    if not np.isfinite(readings).all():
        raise InputError("a reading is missing or not finite, and would spoil the whole time response")
    return readings


def _check_times(start_s: float, stop_s: float, range_s: float, what: str) -> None:
    limit_s = range_s * (1 + 1e-9)
    if not (start_s >= -limit_s / 2 and stop_s <= limit_s and stop_s - start_s <= limit_s):
        raise InputError(
            f"{what}, {format_quantity(start_s, 's', 4)} to {format_quantity(stop_s, 's', 4)}, goes beyond this "
            f"sweep's alias-free range of {format_quantity(range_s, 's', 4)}; check the unit, or use more points"
        )


def _window(x: Reals, kaiser: float) -> Reals:
    return np.asarray(np.i0(kaiser * np.sqrt(np.clip(1 - x**2, 0, 1))) / np.i0(kaiser))


def _weights(u: Reals, kaiser: float) -> Reals:
    return np.asarray(_window(2 * (u - u[0]) / (u[-1] - u[0]) - 1, kaiser) * np.gradient(u))


def _half_height_width(kaiser: float) -> float:
    """Return an echo's width at half its height, times the bandwidth."""
    x, widths = np.linspace(-0.995, 0.995, 200), np.linspace(0, 4, 81)
    height = np.cos(np.pi / 2 * np.outer(widths, x)) @ _window(x, kaiser)
    below = int(np.argmax(height < height[0] / 2))
    return float(np.interp(height[0] / 2, height[[below, below - 1]], widths[[below, below - 1]]))


def _low_pass(f: Reals, readings: Complexes, times: Reals, kaiser: float, *, step: bool) -> Reals:
    step_hz, has_dc = f[1] - f[0], f[0] == 0
    if not has_dc and abs(f[0] - step_hz) > _UNEVEN * step_hz:
        raise InputError(
            "a low-pass response needs frequencies that are multiples of the step: "
            f"start at {format_quantity(f[-1] / f.size, 'Hz', 10)} (stop / points), or use band-pass"
        )
    dc = readings[..., :1].real
    f, readings = (f[1:], readings[..., 1:]) if has_dc else (f, readings)
    # Nothing arrives before time zero: that fixes both the value at DC and the foot of the step.
    before = np.linspace(-max(1 / (8 * step_hz), 6 / f[-1]), -2 / f[-1], max(f.size // 2, 32))
    mean = np.hanning(before.size) / np.hanning(before.size).sum()
    if not has_dc:
        dc = -2 * (_fourier(readings * _window(f / f[-1], _KAISER), f, before).real @ mean)[..., None]
    window = _window(f / f[-1], kaiser)
    if not step:
        return np.asarray((dc + 2 * _fourier(readings * window, f, times).real) / (1 + 2 * window.sum()))
    terms = readings * window / (1j * np.pi * f)
    rise, foot = (step_hz * (dc * t + _fourier(terms, f, t).real) for t in (times, before))
    return np.asarray(rise - (foot @ mean)[..., None])


def _fourier(x: Complexes, a: Reals, b: Reals) -> Complexes:
    """Return the sums of x·exp(j·2π·a·b) over `a`, along the last axis, for each `b`."""
    if a.size * b.size > _BLOCK // 16 and _is_even(a) and _is_even(b):
        from scipy.signal import fftconvolve

        # Bluestein's chirp transform: k·m = (k² + m² - (m - k)²) / 2.
        rate = np.pi * (a[-1] - a[0]) / (a.size - 1) * (b[-1] - b[0]) / (b.size - 1)
        chirped = x * np.exp(2j * np.pi * (a - a[0]) * b[0] + 1j * rate * np.arange(a.size) ** 2)
        kernel = np.exp(-1j * rate * np.arange(1 - a.size, b.size) ** 2).reshape((1,) * (x.ndim - 1) + (-1,))
        sums = fftconvolve(kernel, chirped, axes=-1)[..., a.size - 1 : a.size - 1 + b.size]
        return np.asarray(sums * np.exp(2j * np.pi * a[0] * b + 1j * rate * np.arange(b.size) ** 2))
    if a.size * b.size > _MOST_TERMS:
        raise InputError("this is too many points to undo dispersion over so long a time; use fewer, or a shorter time")
    blocks = np.array_split(b, min(b.size, 1 + a.size * b.size // _BLOCK))
    rows = x.reshape(-1, a.size)
    sums = np.concatenate([rows @ np.exp(2j * np.pi * np.outer(a, block)) for block in blocks], axis=-1)
    return sums.reshape(*x.shape[:-1], b.size)


def _is_even(x: Reals) -> bool:
    return x.size > 1 and bool(abs(x - np.linspace(x[0], x[-1], x.size)).max() <= 1e-13 * abs(x).max())
