"""How a figure is reported: with what reading it from points leaves in doubt, and as a loss or a bound."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from labkit.analysis.levels import decibels
from labkit.analysis.network.between_points import Band, Grid
from labkit.analysis.network.extremes import with_doubt
from labkit.analysis.network.uncertain import Complex, Real, UncertainS, trace
from labkit.results import Result

CLEAR = 0.5
"""A wave stands clear of the noise if its 95 % band stays above this share of it."""
_DB_PER_NEPER = 20 / math.log(10)


def equal_places(network: UncertainS, fn: Callable[[Complex], Real], span: Sequence[Band], sign: int) -> list[float]:
    """Return, ascending, where `sign` times a trace has peaks that noise cannot tell from the highest."""
    if not network.random:
        return []
    grid = Grid(network.frequencies_hz)
    values, noise = trace(fn, replace(network, systematic={}))
    f, signed, near = grid.f, sign * values, 2 * math.sqrt(2) * noise  # twice the U95 of a difference
    top = sign * grid.extreme(values, span, sign)[0]
    padded = np.pad(signed, 1, mode="edge")
    higher, lower = np.maximum(padded[:-2], padded[2:]), np.minimum(padded[:-2], padded[2:])
    # Between the points a peak rises by less than it stands above its lower neighbour.
    peaks = np.flatnonzero((signed >= higher) & (2 * signed - lower >= top - near))
    found = set()
    for low, high in span:
        places = [(grid.at(values, edge), edge) for edge in (low, high)]
        for k in peaks[(f[peaks] > low) & (f[peaks] < high)]:
            about = max(low, f[max(k - 1, 0)]), min(high, f[min(k + 1, len(f) - 1)])
            places.append(grid.extreme(values, [about], sign))
        found |= {float(at) for value, at in places if sign * value >= top - np.interp(at, f, near)}
    return sorted(found)


def with_spacing(result: Result, value: float, doubt: float) -> Result:
    """Add what reading between the points leaves in doubt."""
    if doubt > max(0.02 * abs(value), result.U95 or 0.0):
        result = replace(result, note=f"{result.note} More points would give it better.".lstrip())
    return with_doubt(result, "spacing of the points", doubt)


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
