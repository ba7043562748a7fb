"""The pulse whose spectrum matches a measured envelope. Voltages are fractions of the envelope's highest."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_CELLS = 128  # in one width
_TIME = (np.arange(2 * _CELLS) + 0.5) / _CELLS - 1
_CELL_EDGES = np.arange(2 * _CELLS + 1) / _CELLS - 1
_PADDED = 4096
_CYCLES = np.fft.fftshift(np.fft.fftfreq(_PADDED, 1 / _CELLS))
# Moves time zero to the pulse's middle, and undoes the averaging over each cell.
_CORRECTION = np.exp(-2j * np.pi * _CYCLES * _TIME[0]) / np.sinc(_CYCLES / _CELLS) / _CELLS
_FIDELITY = 0.003  # of each reading's voltage
_CLEARLY = 16.0  # a fall in chi-squared of four standard deviations


class Shape(NamedTuple):
    """A pulse with straight edges. Frequencies are in units of the envelope's breadth, and the width in its inverse."""

    level: float = 1.0
    centre: float = 0.0
    width: float = 1.0
    """Between the points of half voltage."""
    rise2: float = 0.0
    """The square of the rise from foot to top, in widths. The spectrum is smooth in the square, even at zero."""
    fall2: float = 0.0
    droop: float = 0.0
    """The fraction of the voltage that the top loses in one width."""
    chirp: float = 0.0
    """The change of frequency across the width, times the width."""
    overshoot: float = 0.0
    settling: float = 0.08
    """The overshoot's time constant, in widths."""

    @property
    def ramp(self) -> float:
        """The two edges' root mean square, in widths."""
        return math.sqrt((self.rise2 + self.fall2) / 2)

    def envelope(self) -> NDArray[np.complex128]:
        """Return the voltage over two widths, which is 1 where the top begins, overshoot aside."""
        rise, fall = math.sqrt(self.rise2), math.sqrt(self.fall2)
        volts = _edge(-0.5, rise) - _edge(0.5, fall)
        on_top = np.maximum(_TIME + 0.5 - rise / 2, 0.0)
        volts *= 1 - self.droop * on_top
        if self.overshoot:
            volts *= 1 + self.overshoot * np.exp(-on_top / self.settling)
        return np.asarray(volts * np.exp(1j * np.pi * self.chirp * _TIME**2))

    def spectrum(self, offset: Floats, rbw: float = 0.0) -> Floats:
        """Return the transform's size, as the crest of a Gaussian filter's response shows it."""
        window = np.exp(-((np.pi * rbw * self.width * _TIME) ** 2) / (2 * math.log(2)))
        transform = np.fft.fftshift(np.fft.fft(self.envelope() * window, _PADDED)) * _CORRECTION
        return np.asarray(self.level * np.abs(np.interp((offset - self.centre) * self.width, _CYCLES, transform)))

    @property
    def top(self) -> float:
        """The voltage of the top, in the envelope's voltage times its breadth."""
        return self.level / self.width


def _edge(middle: float, ramp: float) -> Floats:
    """Return each cell's mean of a straight edge."""
    ramp = max(ramp, 1e-6)
    since = _CELL_EDGES - middle + ramp / 2
    return np.diff(np.clip(since, 0.0, ramp) ** 2 / (2 * ramp) + np.maximum(since - ramp, 0.0)) * _CELLS


_LOWEST = np.array(Shape(0.1, -1.0, 0.3, 0.0, 0.0, 0.0, -35.0, 0.0, 0.02))
_HIGHEST = np.array(Shape(20.0, 1.0, 45.0, 1.0, 1.0, 0.65, 35.0, 1.0, 0.12))
# The fields that each of a model's parameters sets.
_TRIANGLE = ((0,), (1,), (2,))
_TRAPEZOID = (*_TRIANGLE, (3, 4))
_DROOPING = (*_TRAPEZOID, (5,))
_CHIRPED = (*_TRAPEZOID, (6,))
_ANY = tuple((index,) for index in range(len(Shape._fields)))


@dataclass(frozen=True, eq=False)
class Fit:
    shape: Shape
    chi2: float
    steps: tuple[Shape, ...]
    """The shape moved by one standard deviation, in each independent direction."""
    misfit: float
    """The root mean square of what neither the shape nor the noise explains."""


@dataclass(frozen=True, eq=False)
class Readings:
    """An envelope, in the units of `Shape`."""

    offset: Floats
    volts: Floats
    noise: float
    floor: float
    """The highest that noise alone reads. What lies under it says nothing."""
    step: float
    """A reading was taken anywhere within this much frequency."""
    rbw: float
    """Zero for lines, which the filter does not shape."""

    def shown(self, shape: Shape) -> Floats:
        return np.maximum(shape.spectrum(self.offset, self.rbw), self.floor)


def breadth(frequency: Floats, volts: Floats) -> tuple[float, float]:
    """Return the middle and the breadth of an envelope, 10 dB under its highest."""
    low, high = frequency[volts >= volts.max() / math.sqrt(10)][[0, -1]]
    return float(low + high) / 2, float(high - low + np.median(np.diff(frequency)))


def fit_pulse(readings: Readings) -> tuple[Fit, list[Fit]]:
    """Return the simplest pulse that explains the readings, and all those tried that explain them as well."""
    volts = np.maximum(readings.volts, readings.floor)
    jitter = np.gradient(volts, readings.offset) * readings.step / math.sqrt(12)
    sigma = np.sqrt(readings.noise**2 + jitter**2 + (_FIDELITY * volts) ** 2)
    count = max(int(np.count_nonzero(readings.volts > readings.floor)), len(_ANY) + 1)

    def cost(shape: Shape) -> float:
        return float(np.sum(((readings.shown(shape) - volts) / sigma) ** 2))

    def fit(start: Shape, model: tuple[tuple[int, ...], ...]) -> Fit:
        return _fit(readings, volts, sigma, count, start, model)

    fits = [fit(min(_starts(False), key=cost), _TRAPEZOID)]
    if fits[0].shape.ramp > 0.7:  # near a triangle, width and edge trade against each other
        fits.insert(0, fit(fits[0].shape._replace(rise2=1.0, fall2=1.0), _TRIANGLE))
    plain, chi2 = list(fits), min(each.chi2 for each in fits)
    # A slight droop shows only in the nulls, which are too few readings to spoil the fit as a whole. Between lines,
    # the highest noise fills them as much.
    if chi2 > count or (readings.rbw and fit(fits[-1].shape._replace(droop=0.1), _DROOPING).chi2 < chi2 - _CLEARLY):
        chirped = [fit(start, _CHIRPED) for start in sorted(_starts(True), key=cost)[:3]]
        fits.append(min(chirped, key=lambda each: each.chi2))
        # Droop fills the nulls much as a slight chirp does, so a chirp that fits does not end the search.
        fits += [fit(start, _ANY) for start in _faulty(fits[-2].shape, fits[-1].shape)]

    def good(among: list[Fit]) -> list[Fit]:
        least = min(each.chi2 for each in among)
        return [each for each in among if each.chi2 <= least + max(least / count, 1.0) * max(_CLEARLY, 0.05 * count)]

    # A plain pulse that fits stays the answer: filled nulls, which may be noise, only widen its uncertainty.
    best = good(fits if chi2 > count else plain)
    simplest = min(best, key=lambda each: (len(each.steps), each.chi2))
    return simplest, best + [each for each in good(fits) if each not in best]


@cache
def _starts(chirped: bool) -> list[Shape]:
    """Return pulses whose envelopes have a height and a breadth of 1."""
    cycles, shapes = np.linspace(-25.0, 25.0, 2501), []
    for chirp in np.geomspace(0.3, 30.0, 48).tolist() if chirped else [0.0]:
        for ramp in (0.05, 0.3, 0.6, 0.9):
            shape = Shape(rise2=ramp**2, fall2=ramp**2, chirp=chirp)
            volts = shape.spectrum(cycles)
            shapes.append(shape._replace(level=1 / volts.max(), width=breadth(cycles, volts)[1]))
    return shapes


def _faulty(plain: Shape, chirped: Shape) -> Iterator[Shape]:
    """Yield a start for each thing that fills nulls. A chirp's sign matters once the pulse is lopsided."""
    plain = plain._replace(rise2=min(plain.rise2, 0.8), fall2=min(plain.fall2, 0.8), chirp=0.02)
    yield plain._replace(droop=0.2)
    yield plain._replace(droop=0.02, overshoot=0.3)
    yield plain._replace(droop=0.02, rise2=plain.rise2 / 4, fall2=min(2 * plain.fall2 + 0.01, 1.0))
    yield plain._replace(droop=0.02, fall2=plain.fall2 / 4, rise2=min(2 * plain.rise2 + 0.01, 1.0))
    for sign in (1, -1):
        yield chirped._replace(droop=0.1, chirp=sign * chirped.chirp)


def _fit(
    readings: Readings, volts: Floats, sigma: Floats, count: int, start: Shape, model: tuple[tuple[int, ...], ...]
) -> Fit:
    from scipy.optimize import least_squares

    first = [fields[0] for fields in model]
    low, high = _LOWEST[first], _HIGHEST[first]

    def shape(values: Floats) -> Shape:
        fields = list(start)
        for indices, value in zip(model, np.clip(values, low, high).tolist(), strict=True):
            for index in indices:
                fields[index] = value
        return Shape(*fields)

    def residuals(values: Floats) -> Floats:
        return (readings.shown(shape(values)) - volts) / sigma

    begin = np.clip(np.array(start)[first], low + 1e-4, high - 1e-4)
    found = least_squares(residuals, begin, bounds=(low, high), x_scale="jac", ftol=1e-3, xtol=1e-5, max_nfev=30)
    chi2 = 2 * float(found.cost)
    # What the readings leave open is held by the parameter's own range.
    slopes = np.asarray(found.jac)
    information = slopes.T @ slopes / max(chi2 / count, 1.0) + np.diag(12 / (high - low) ** 2)
    sizes, directions = np.linalg.eigh(information)
    steps = []
    for move in directions.T / np.sqrt(np.maximum(sizes, 1e-12))[:, None]:
        inside = [np.clip(found.x + sign * move, low, high) for sign in (1, -1)]
        steps.append(shape(max(inside, key=lambda values: float(np.linalg.norm(values - found.x)))))
    excess = float(np.sum((found.fun**2 - 1) * sigma**2)) / count
    return Fit(shape(found.x), chi2, tuple(steps), math.sqrt(max(excess, 0.0)))
