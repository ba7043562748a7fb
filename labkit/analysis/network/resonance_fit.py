"""Finding one resonance in a trace, and fitting its Q-circle with scikit-rf (the methods of NPL Report MAT 58)."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from labkit.errors import MeasurementError
from labkit.theory.materials import Reals
from labkit.theory.networks import Complexes
from labkit.units import format_quantity

Kind = Literal["transmission", "reflection", "notch"]
Background = Literal["constant", "delay", "sloping"]

LEAST_POINTS = 5
"""Between the half-power frequencies."""

_METHODS = {"constant": "NLQFIT6", "delay": "NLQFIT7", "sloping": "NLQFIT8"}
_SIGNIFICANT = 10  # times the noise
_MOST_ITERATIONS = 60
_MOST_MISFIT = 0.03  # of the circle's diameter
_MOST_SCATTER = 0.25


class Sighting(NamedTuple):
    """Roughly where the strongest resonance of a sweep is."""

    frequency_hz: float
    width_hz: float
    """At half power; no less than a step or so, however narrow the resonance."""
    others_hz: tuple[float, ...]
    """Any that are at least half as strong."""

    @property
    def warning(self) -> str:
        others = ", ".join(map(_hz, self.others_hz[:5]))
        return f"The strongest resonance was taken. For another ({others}), narrow the sweep to it."


def find_resonance(f: Reals, s: Complexes, kind: Kind) -> Sighting:
    """Return the strongest peak, or dip, even if it is narrower than a step."""
    from scipy.signal import find_peaks, peak_widths

    if f.size < 3 * LEAST_POINTS:
        raise MeasurementError(f"{f.size} points are too few to find a resonance; use at least {3 * LEAST_POINTS}")
    sign = 1 if kind == "transmission" else -1
    level = s * np.exp(-1j * np.angle(np.vdot(s[:-1], s[1:])) * np.arange(f.size))
    bends = abs(np.diff(level, 2))
    least = _SIGNIFICANT * max(_noise(np.abs(s)), 1e-7 * abs(s).max())
    peaks, found = find_peaks(sign * abs(s), prominence=least)
    heights = found["prominences"]
    # Between two points, a dip hardly shows in the magnitude, but it still kicks the phase.
    kick = int(bends.argmax())
    if sign < 0 and bends[kick] > max(_SIGNIFICANT * np.median(bends), least, 4 * heights.max(initial=0)):
        return Sighting(float(f[kick + 1]), float(f[kick + 2] - f[kick + 1]), ())
    if not peaks.size:
        raise MeasurementError(
            f"no {'peak' if sign > 0 else 'dip'} stands out of the noise from {_hz(f[0])} to {_hz(f[-1])}, so there is "
            f"no {kind} resonance to fit. Check the kind and the coupling, or search a narrower band with more points"
        )
    best = peaks[heights.argmax()]
    ends = np.interp(np.ravel(peak_widths(sign * abs(s) ** 2, [best])[2:]), np.arange(f.size), f)
    others = tuple(float(f[peak]) for peak in peaks[heights > heights.max() / 2] if peak != best)
    return Sighting(float(f[best]), float(ends[1] - ends[0]), others)


@dataclass(frozen=True)
class Circle:
    """S = (detuned + diameter / (1 + jx) + slope·x)·exp(j·turn·x), where x = 2·Q·(f - f0) / f0."""

    frequencies_hz: Reals
    frequency_hz: float
    loaded_q: float
    detuned: complex
    diameter: complex
    background: Background
    turn: float = 0.0
    slope: complex = 0j

    @property
    def x(self) -> Reals:
        return 2 * self.loaded_q * (self.frequencies_hz / self.frequency_hz - 1)

    @property
    def s(self) -> Complexes:
        x = self.x
        return np.asarray((self.detuned + self.diameter / (1 + 1j * x) + self.slope * x) * np.exp(1j * self.turn * x))

    def jacobian(self) -> Complexes:
        """Return dS by: the two parts of `detuned` and of `diameter`, f0 in half widths, ln Q, and the background."""
        x = self.x
        y, turned = 1 / (1 + 1j * x), np.exp(1j * self.turn * x)
        along = (self.slope - 1j * self.diameter * y**2) * turned + 1j * self.turn * self.s
        more = {"constant": [], "delay": [1j * x * self.s], "sloping": [x * turned, 1j * x * turned]}[self.background]
        return np.stack([turned, 1j * turned, y * turned, 1j * y * turned, -along, along * x, *more], axis=1)


def fit_circle(f: Reals, s: Complexes, kind: Kind, background: Background) -> Circle:
    """Fit the whole trace, or refuse one that does not show a single resonance well enough."""
    seen = find_resonance(f, s, kind)
    _check_points(f, seen.frequency_hz, seen.width_hz, LEAST_POINTS - 2)
    rate = _phase_rate(f, s, seen) if background == "delay" else 0.0
    size = abs(s).max()
    fit = _qfactor(f, s * np.exp(-1j * rate * (f - seen.frequency_hz)) / size, seen, _METHODS[background])
    if fit is None or not (fit.Q_L > 0 and f[0] < fit.f_L < f[-1]):
        raise MeasurementError(f"the trace near {_hz(seen.frequency_hz)} is not that of a resonance: no Q-circle fits")
    f0, q = float(fit.f_L), float(fit.Q_L)
    _check_points(f, f0, f0 / q, LEAST_POINTS)
    if f[0] > f0 * (1 - 0.4 / q) or f[-1] < f0 * (1 + 0.4 / q):
        raise MeasurementError(f"the sweep cuts off the resonance at {_hz(f0)}, which is {_hz(f0 / q)} wide; widen it")
    turn = (rate + fit.get("m7a", 0.0)) * f0 / (2 * q)
    circle = _linear_terms(Circle(f, f0, q, 0j, 0j, background, turn), s)
    residuals, weights = s - circle.s, 1 / (1 + circle.x**2)
    scatter = np.sqrt(np.average(abs(residuals) ** 2, weights=weights)) / abs(circle.diameter)
    misfit = np.sqrt(max(np.average((residuals[1:] * residuals[:-1].conj()).real, weights=weights[1:]), 0))
    if scatter > _MOST_SCATTER or misfit / abs(circle.diameter) > max(_MOST_MISFIT, scatter / 2):
        raise MeasurementError(
            f"the trace near {_hz(f0)} strays from a Q-circle by {scatter:.0%} of its diameter, so it is not one clean "
            "resonance. Look for a second mode, try another background, or lower the IF bandwidth"
        )
    return circle


def circle_like(known: Circle, s: Complexes) -> Circle:
    """Return the circle that a resonance already fitted makes in a reflection, however small it is there."""
    f, x = known.frequencies_hz, known.x
    turns = np.linspace(-2, 2, 81) * 2 * np.pi / np.ptp(x)
    tried = (_linear_terms(Circle(f, known.frequency_hz, known.loaded_q, 0j, 0j, "delay", t), s) for t in turns)
    circle = min(tried, key=lambda each: float(np.linalg.norm(s - each.s)))
    for _ in range(4):
        step = (gain(circle, held=True) @ (s - circle.s)).real
        circle = _linear_terms(Circle(f, known.frequency_hz, known.loaded_q, 0j, 0j, "delay", circle.turn + step[6]), s)
    return circle


def gain(circle: Circle, *, held: bool = False) -> Complexes:
    """Return K, such that Re(K·ΔS) is the change of the fitted parameters; if `held`, f0 and Q do not move."""
    jacobian = circle.jacobian()
    jacobian[:, 4:6] *= not held
    weighted = jacobian.conj().T / (1 + circle.x**2)
    return np.asarray(np.linalg.pinv((weighted @ jacobian).real, hermitian=True) @ weighted)


def _linear_terms(circle: Circle, s: Complexes) -> Circle:
    x, sloping = circle.x, circle.background == "sloping"
    y = 1 / (1 + 1j * x)
    basis = np.stack([np.ones_like(y), y, x * sloping], axis=1) * abs(y)[:, None]
    detuned, diameter, slope = np.linalg.lstsq(basis, s * np.exp(-1j * circle.turn * x) * abs(y), rcond=None)[0]
    return Circle(**vars(circle) | {"detuned": detuned, "diameter": diameter, "slope": slope})


def _phase_rate(f: Reals, s: Complexes, seen: Sighting) -> float:
    """Return the line's phase per hertz, roughly: the fit starts from none, and goes astray on a long cable."""
    offsets = f - seen.frequency_hz
    x, rates = 2 * offsets / seen.width_hz, np.linspace(-2, 2, 81) * 2 * np.pi / np.ptp(f)
    y = 1 / (1 + 1j * x)

    def misfit(rate: float) -> float:
        level = s * np.exp(-1j * rate * offsets)
        basis = np.stack([y, y * y], axis=1)
        return float(np.linalg.norm(basis @ np.linalg.lstsq(basis, level * y, rcond=None)[0] - level * y))

    rough, step = min(rates, key=misfit), rates[1] - rates[0]
    return float(min(rough + np.linspace(-step, step, 41), key=misfit))


def _qfactor(f: Reals, s: Complexes, seen: Sighting, method: str) -> Any:
    import skrf
    from skrf.qfactor import Qfactor

    class Tolerance:
        """scikit-rf iterates until `change < tol`, which on a bad trace is for ever."""

        left = _MOST_ITERATIONS

        def __gt__(self, change: float) -> bool:
            self.left -= 1
            if self.left < 0:
                raise ArithmeticError
            return bool(change < 1e-9)

    network = skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            fit: Any = Qfactor(network, "transmission", seen.frequency_hz / seen.width_hz, seen.frequency_hz)
            fit.tol = Tolerance()
            return fit.fit(method, "fwfwc")
        except (ArithmeticError, np.linalg.LinAlgError):
            return None


def _check_points(f: Reals, frequency_hz: float, width_hz: float, least: int) -> None:
    if (count := int(np.sum(abs(f - frequency_hz) <= width_hz / 2))) < least:
        raise MeasurementError(
            f"too few points lie on the resonance at {_hz(frequency_hz)}: {count} between its half-power frequencies, "
            f"where a fit needs {LEAST_POINTS}. Sweep a narrower band, or use more points"
        )


def _noise(values: Reals) -> float:
    return float(np.median(abs(np.diff(values, 2))) / (0.6745 * np.sqrt(6)))


def _hz(frequency_hz: float) -> str:
    return format_quantity(frequency_hz, "Hz")
