"""The greatest, the least and the spread of an uncertain trace, and where a transmission is lost in noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.network.uncertain import UncertainS, scalar, trace
from labkit.results import Contribution, Result
from labkit.units import format_quantity

Reals = NDArray[np.float64]
_K95 = 1.96
_TURNING = 2.448 / _K95  # an error whose phase turns across the band shows its whole radius somewhere
_CLEAR = 10.0  # standard deviations of noise; a magnitude this large is good to 1.7 dB and 11°


def at(network: UncertainS, index: int | NDArray[Any]) -> UncertainS:
    """Return one frequency of a network, or those that an array of indices or a mask selects."""
    point = index if isinstance(index, np.ndarray) else slice(index, index + 1)
    return replace(
        network,
        frequencies_hz=network.frequencies_hz[point],
        s=network.s[point],
        systematic={key: change[point] for key, change in network.systematic.items()},
        random={key: change[point] for key, change in network.random.items()},
    )


def widened(result: Result, source: str, u: float | None, distribution: str = "normal") -> Result:
    """Return a result with one more independent line in its budget. None lists it as not evaluated."""
    if u is None:
        return replace(result, budget=(*result.budget, Contribution(source, None, "not evaluated")))
    lines = sorted((*result.budget, Contribution(source, u, distribution)), key=lambda line: -(line.u or 0.0))
    expanded = None if result.U95 is None else math.hypot(result.U95, _K95 * u)
    return replace(result, U95=expanded, budget=tuple(lines))


def with_doubt(result: Result, source: str, doubt: float) -> Result:
    """Add an estimated 95 % limit to a result that has a U95, unless it is too small to matter."""
    if result.U95 is None or doubt <= 1e-3 * result.U95:
        return result
    return widened(result, source, doubt / _K95, "estimated")


class Ties(NamedTuple):
    """How far errors may push out the extreme of a trace whose points are nearly equal."""

    reach: float
    """Of the noise alone."""
    least: float
    """The least that U95 can be."""
    noises: frozenset[str]

    def allowed_for(self, result: Result) -> Result:
        """Add as much as the result's budget does not already hold."""
        lines = [line for line in result.budget if line.source.removeprefix("bias from ") in self.noises]
        held = sum((2 * (line.u or 0.0)) ** 2 for line in lines)
        missing = max(self.reach**2 - held, self.least**2 - (result.U95 or 0.0) ** 2, 0)
        return with_doubt(result, "choice of the worst point", math.sqrt(missing))


def ties(
    fn: Callable[..., Any],
    networks: Sequence[UncertainS],
    signs: Sequence[int],
    points: list[int] | slice = slice(None),
    *,
    pointwise: bool = True,
) -> Ties:
    """For the greatest value of the trace `fn` (sign 1), the least (−1), or the distance between both."""
    noises = frozenset(source for network in networks for source, _ in network.random)
    if not noises:
        return Ties(0.0, 0.0, noises)
    values, spread = trace(fn, *(replace(network, systematic={}) for network in networks), pointwise=pointwise)
    reach, least = sum(_lift(values[points], spread[points], sign) for sign in signs), 0.0
    if len(signs) == 1:
        least = _lift(values[points], trace(fn, *networks, pointwise=pointwise)[1][points], signs[0], _TURNING)
    return Ties(reach, least, noises)


def _lift(values: Reals, spread: Reals, sign: int, most: float = math.inf) -> float:
    """Return how far noise of the U95 `spread` may push out the extreme of several values.

    All that are within the noise of the extreme may be equal in truth, so the limit is that of the largest of so many
    draws. For a sharp peak it is just the peak's own noise. `most` caps the factor by which it is larger.
    """
    k = int((sign * values).argmax())
    rivals = int((np.abs(values - values[k]) <= spread + spread[k]).sum())
    factor = NormalDist().inv_cdf(0.975 ** (1 / max(rivals, 1))) / NormalDist().inv_cdf(0.975)
    return float(np.nan_to_num(spread[k])) * min(factor, most)


def extreme(
    which: Literal["greatest", "least", "spread"],
    fn: Callable[..., Any],
    *networks: UncertainS,
    unit: str,
    description: str,
) -> Result:
    """Return the greatest value of the trace `fn`, the least, or their difference, and say where it is."""
    values, f = fn(*(network.s for network in networks)), networks[0].frequencies_hz
    low, high = (format_quantity(f[index], "Hz") for index in (values.argmin(), values.argmax()))
    pick: Callable[[Reals], Any] = np.ptp if which == "spread" else np.max if which == "greatest" else np.min
    note = {"greatest": f"At {high}.", "least": f"At {low}.", "spread": f"Least at {low}, greatest at {high}."}[which]
    result = scalar(lambda *s: pick(fn(*s)), *networks, unit=unit, description=description, note=note)
    signs = {"greatest": (1,), "least": (-1,), "spread": (1, -1)}[which]
    return result if result.U95 is None else ties(fn, networks, signs).allowed_for(result)


def noise_floor(network: UncertainS, i: int, j: int) -> Reals:
    """Return, for each frequency, the magnitude below which `s[:, i, j]` cannot be told well from noise.

    The noise is what the network carries or, where it is more, the scatter of the trace from point to point.
    """
    variance = np.zeros(len(network.s))
    for change in network.random.values():
        variance += np.abs(change[:, i, j]) ** 2 / 2
    if len(network.s) >= 10:
        scatter = np.median(np.abs(np.diff(np.abs(network.s[:, i, j]), 2))) / (0.6745 * math.sqrt(6))
        variance = np.maximum(variance, scatter**2)
    return np.asarray(_CLEAR * np.sqrt(variance))
