"""A diode detector's law, from voltage to power: stated, bounded, or measured with a CW source."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from labkit.analysis.signal.pulse import Floats
from labkit.errors import MeasurementError

Curve = Callable[[Floats], Floats]
"""Power against the voltage above the base. It is odd, so that noise about the base averages to nothing."""

_LEAST_SHARE = 0.04
_LEAST_POINTS = 5


@dataclass(frozen=True)
class Law:
    """The best curve, and for each doubt the curve at its limit: None where nobody has stated that limit."""

    curve: Curve
    doubts: dict[str, Curve | None]
    bounds: tuple[Curve, Curve] | None = None
    """Where the law is unknown, the two that it lies between."""


def stated_law(name: str | None) -> Law:
    """Return the square or the linear law. With no name it lies midway, and may be either."""
    if name is None:
        return Law(_power_law(1.5), {}, (_power_law(1.0), _power_law(2.0)))
    return Law(_power_law(1.0 if name == "square" else 2.0), {})


def measured_law(volts: Floats, powers_w: Floats, top_v: float, linearity_db: float | None) -> Law:
    """Return the law through CW readings, in the source's watts. `linearity_db` is its error in a 10 dB step.

    It is a cubic in the logarithms, weighted towards the top, and a straight line beyond the readings.

    >>> volts = np.geomspace(0.01, 0.1, 6)
    >>> measured_law(volts, volts**2, 0.1, None).curve(np.array([-0.05, 0.2])).round(6).tolist()
    [-0.0025, 0.04]
    """
    kept = volts > _LEAST_SHARE * top_v
    x, y = np.log(volts[kept] / top_v), np.log(powers_w[kept])
    if np.unique(y).size < _LEAST_POINTS or np.ptp(x) < 1:
        raise MeasurementError("too few of the source's levels moved the detector to give its law")
    fit, coarser = (np.polyfit(x, y, degree, w=np.exp(x)) for degree in (3, 2))
    slopes = np.polyval(np.polyder(fit), x[x > -1.5])
    if slopes.min() < 0.7 or slopes.max() > 4 or np.abs((np.polyval(fit, x) - y) * np.exp(x)).max() > 0.1:
        raise MeasurementError("the detector's voltage does not follow the source's level as a diode's would")

    def curve(terms: Floats) -> Curve:
        def power(v: Floats) -> Floats:
            at = np.log(np.maximum(np.abs(v) / top_v, 1e-9))
            inside = np.clip(at, x.min(), x.max())
            slope = np.clip(np.polyval(np.polyder(terms), inside), 1.0, 4.0)
            return np.asarray(np.sign(v) * np.exp(np.polyval(terms, inside) + slope * (at - inside)))

        return power

    tilted = None if linearity_db is None else curve(np.append(fit[:-1] * (1 + linearity_db / 10), fit[-1]))
    return Law(curve(fit), {"fit of the detector's law": curve(coarser), "source's linearity, in the law": tilted})


def _power_law(exponent: float) -> Curve:
    return lambda volts: np.sign(volts) * np.abs(volts) ** exponent
