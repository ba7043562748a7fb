"""The greatest, the least and the spread of an uncertain trace, and where a transmission is lost in noise."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.uncertain import UncertainS, scalar
from labkit.results import Contribution, Result
from labkit.units import format_quantity

Reals = NDArray[np.float64]
_K95 = 1.96
_CLEAR = 10.0  # standard deviations of noise; a magnitude this large is good to 1.7 dB and 11°


def at(network: UncertainS, index: int) -> UncertainS:
    """Return one frequency of a network."""
    point = slice(index, index + 1)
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
    return scalar(lambda *s: pick(fn(*s)), *networks, unit=unit, description=description, note=note)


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
