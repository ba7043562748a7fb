"""How a figure is reported: with what reading it from points leaves in doubt, and as a loss or a bound."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from labkit.analysis.levels import decibels
from labkit.analysis.uncertain import Real
from labkit.results import Contribution, Result

CLEAR = 0.5
"""A wave stands clear of the noise if its 95 % band stays above this share of it."""
_DB_PER_NEPER = 20 / math.log(10)


def with_spacing(result: Result, value: float, doubt: float) -> Result:
    """Add what reading between the points leaves in doubt."""
    if doubt > max(0.02 * abs(value), result.U95 or 0.0):
        result = replace(result, note=f"{result.note} More points would give it better.".lstrip())
    return _widened(result, "spacing of the points", doubt)


def _widened(result: Result, source: str, doubt: float) -> Result:
    if result.U95 is None or doubt <= 1e-3 * result.U95:
        return result
    line = Contribution(source, doubt / 2, "estimated")
    budget = sorted((line, *result.budget), key=lambda each: -(each.u or 0.0))
    return replace(result, U95=math.hypot(result.U95, doubt), budget=tuple(budget))


def as_loss(name: str, result: Result, doubt: float, *, note: str, ceiling: float, buried: bool) -> dict[str, Result]:
    """Turn a magnitude into a loss in dB, or into a bound on the loss if the magnitude may be much smaller.

    `ceiling` is the upper 95 % limit of the points that it was read from, and `note` says where that was.
    """
    size, spread = result.value or 0.0, result.U95 or doubt
    if buried or spread >= CLEAR * size:
        cause = (
            "The points are too far apart to give it." if 2 * doubt > spread else "It is under the noise and errors."
        )
        ceiling = max(ceiling, size + doubt) if result.U95 else math.nan
        if not ceiling > 0:
            cause = cause if doubt else "Nothing at all comes through."
            return {name: Result(None, "dB", None, result.description, f"{note} {cause}")}
        least = -float(decibels(ceiling))
        left_out = "; ".join(line.source for line in result.budget if line.u is None)
        basis = f"{note} Not evaluated, and so not in the bound: {left_out}." if left_out else note
        absent = f"{note} {cause} It is at least {math.floor(10 * least) / 10} dB."
        return {
            name: Result(None, "dB", None, result.description, absent),
            f"{name}_at_least": Result(least, "dB", None, f"{result.description}: lower bound", basis),
        }
    loss = -float(decibels(size))
    if result.U95 is None:
        return {name: replace(result, value=loss)}
    below, above = (abs(_DB_PER_NEPER * math.log1p(sign * spread / size)) for sign in (1, -1))
    note = (
        f"{result.note} The 95 % limits are −{below:.1f} and +{above:.1f} dB." if above > 1.2 * below else result.note
    )
    budget = tuple(replace(line, u=line.u and line.u * _DB_PER_NEPER / size) for line in result.budget)
    return {name: Result(loss, "dB", above, result.description, note, budget)}


def lift(values: Real, spread: Real, sign: int, most: float = math.inf) -> float:
    """Return how far noise of the U95 `spread` may push out the extreme of several values.

    All that are within the noise of the extreme may be equal in truth, so the limit is that of the largest of so many
    draws. For a sharp peak it is just the peak's own noise. `most` caps the factor by which it is larger.
    """
    k = int((sign * values).argmax())
    rivals = int((np.abs(values - values[k]) <= spread + spread[k]).sum())
    factor = NormalDist().inv_cdf(0.975 ** (1 / max(rivals, 1))) / NormalDist().inv_cdf(0.975)
    return float(np.nan_to_num(spread[k])) * min(factor, most)


def with_lift(result: Result, reach: float, least: float, noises: set[str]) -> Result:
    """Add as much of the `reach` of `noises` as the budget does not already hold, and make U95 at least `least`."""
    lines = [line for line in result.budget if line.source.removeprefix("bias from ") in noises]
    held = sum((2 * (line.u or 0.0)) ** 2 for line in lines)
    return _widened(
        result, "choice of the worst point", math.sqrt(max(reach**2 - held, least**2 - (result.U95 or 0.0) ** 2, 0))
    )
