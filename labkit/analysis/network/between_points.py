"""Values, extremes and crossings of a real trace, read between its points on any grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labkit.analysis.network.uncertain import Real

Band = tuple[float, float]


@dataclass(frozen=True)
class Grid:
    """Reads traces by a polynomial through the nearest points. Another `order` shows how much that matters."""

    f: Real
    order: int = 3

    def holds(self, *frequencies_hz: float) -> bool:
        return all(self.f[0] * (1 - 1e-9) <= f <= self.f[-1] * (1 + 1e-9) for f in frequencies_hz)

    def around(self, bands: Sequence[Band]) -> list[int]:
        """Return the points in the bands, and beyond each edge that lies between points the next one."""
        ends = [(np.searchsorted(self.f, low, "right") - 1, np.searchsorted(self.f, high)) for low, high in bands]
        return [k for first, last in ends for k in range(max(int(first), 0), min(int(last) + 1, len(self.f)))]

    def at(self, y: Real, frequency_hz: float, *, power: bool = False) -> float:
        """Return the value at a frequency. A `power` is read in dB on a slope, and as it is about a peak or null.

        >>> round(Grid(np.array([1.0, 2, 4, 8])).at(np.array([1.0, 8, 64, 512]), 3), 9)
        27.0
        """
        window = self._window(frequency_hz)
        x, values = self.f[window].tolist(), y[window].tolist()
        if not power:
            return _polynomial(x, values, frequency_hz)
        if min(values) > 0 and sorted(values) in (values, values[::-1]):
            return math.exp(min(_polynomial(x, [math.log(v) for v in values], frequency_hz), 700))
        return max(_polynomial(x, values, frequency_hz), 0.0)

    def extreme(self, y: Real, bands: Sequence[Band], sign: int, *, power: bool = False) -> tuple[float, float]:
        """Return the greatest value in the bands (the least, for `sign` −1), and its frequency."""
        found = []
        for low, high in bands:
            found += [(self.at(y, edge, power=power), edge) for edge in (low, high)]
            first, end = self.f.searchsorted((low, high))
            if end > first:
                k = int(first + (sign * y[first:end]).argmax())
                found.append((float(y[k]), float(self.f[k])))
                if self.order >= 3 and (top := self._vertex(y, k)) and low <= top <= high:
                    found.append((self.at(y, top, power=power), top))
        return max(found, key=lambda pair: sign * pair[0])

    def crossing(self, y: Real, level: float, start: int, stop: int) -> float:
        """Return where `y`, going from point `start` to `stop`, first rises to `level`; else NaN.

        It is NaN too if `y` starts at or above the level.
        """
        from scipy.optimize import brentq

        step = 1 if stop > start else -1
        path = np.arange(start, stop + step, step)
        if not (reached := int((y[path] >= level).argmax())):
            return math.nan
        low, high = sorted(self.f[path[reached - 1 : reached + 1]].tolist())
        window = self._window((low + high) / 2)
        x, values = self.f[window].tolist(), (y[window] - level).tolist()
        return float(brentq(lambda f: _polynomial(x, values, f), low, high, xtol=1e-9 * (high - low)))

    def _window(self, frequency_hz: float) -> slice:
        count = self.order + 1
        first = max(min(int(self.f.searchsorted(frequency_hz)) - count // 2, len(self.f) - count), 0)
        return slice(first, first + count)

    def _vertex(self, y: Real, k: int) -> float | None:
        """Return where the parabola through a peak or dip and its neighbours turns."""
        if not 0 < k < len(y) - 1:
            return None
        x, values = self.f[k - 1 : k + 2].tolist(), y[k - 1 : k + 2].tolist()
        before, after = ((values[i + 1] - values[i]) / (x[i + 1] - x[i]) for i in (0, 1))
        if not before * after < 0:
            return None
        return float((x[0] + x[1]) / 2 + (x[2] - x[0]) / 2 * before / (before - after))


def _polynomial(x: list[float], y: list[float], at: float) -> float:
    """Lagrange's form, which gives the points themselves exactly."""
    total = 0.0
    for node, term in zip(x, y, strict=True):
        for other in x:
            if other != node:
                term *= (at - other) / (node - other)
        total += term
    return total
