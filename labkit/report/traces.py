"""Prepares numbers for drawing: fewer points with the same outline, and an axis's prefix."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.plots import Axis
from labkit.units import format_quantity

Floats = NDArray[np.float64]

_BUCKETS = 800  # about two to a point of the printed plot's width
_PREFIXES = dict(zip(range(-15, 13, 3), [*"fpnµm", "", *"kMGT"], strict=True))
_SYMBOLS = {"deg": "°", "ohm": "Ω"}


def outline(position: Floats, *series: Floats) -> NDArray[np.intp]:
    """Return the indices that keep a trace's look: its ends, and each narrow bucket's extremes and first gap.

    The buckets are even in `position` where that runs one way, and otherwise even in count.
    """
    count = len(position)
    if count <= 2 * _BUCKETS:
        return np.arange(count)
    along = np.arange(count, dtype=float)
    if np.isfinite(position).all() and position[0] != position[-1]:
        scaled = (position - position[0]) / (position[-1] - position[0])
        along = scaled if (np.diff(scaled) >= 0).all() else along
    starts = np.unique(np.searchsorted(along, np.linspace(0, along[-1], _BUCKETS, endpoint=False)))
    bucket = np.searchsorted(starts, np.arange(count), side="right") - 1
    kept = [np.array([0, count - 1])]
    for values in map(finite, series):
        lowest, highest = (extreme.reduceat(values, starts)[bucket] for extreme in (np.fmin, np.fmax))
        for wanted in (values == lowest, values == highest, np.isnan(values)):
            found = np.flatnonzero(wanted)
            kept.append(found[np.unique(bucket[found], return_index=True)[1]])
    return np.unique(np.concatenate(kept))


def finite(values: NDArray[Any]) -> Floats:
    """Return real values with NaN, which is drawn as a gap, in place of each infinity."""
    if np.iscomplexobj(values):
        raise ValueError("only a Smith chart takes complex values")
    values = np.asarray(values, dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True)
class Scale:
    """How an axis shows its values: less an offset, in a unit with a prefix."""

    label: str
    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, values: Any) -> Floats:
        return (finite(np.asarray(values)) - self.offset) / self.factor


def choose_scale(axis: Axis, values: Floats) -> Scale:
    """Choose the prefix, and take out a round offset where the ticks would need more than six digits.

    >>> choose_scale(Axis("Frequency", "Hz"), np.array([8.2e9, 12.4e9])).label
    'Frequency (GHz)'
    >>> choose_scale(Axis("Reading", "Hz"), 9.375e9 + np.array([-20.0, 30.0])).label
    'Reading − 9.375 GHz (Hz)'
    """
    values = np.array(axis.limits) if axis.limits else values
    values = values[np.isfinite(values)]
    name, offset, exponent = axis.label, 0.0, 0
    if values.size and not axis.log:
        low, high = float(values.min()), float(values.max())
        if 0 < high - low < 1e-5 * abs(high):
            offset = round((low + high) / 2, -math.ceil(math.log10(high - low)) - 1)
            name += f" {'−' if offset > 0 else '+'} {format_quantity(abs(offset), axis.unit, 15)}"
        largest = max(abs(low - offset), abs(high - offset))
        if largest and _takes_prefix(axis.unit):
            exponent = min(max(3 * math.floor(math.log10(largest) / 3), min(_PREFIXES)), max(_PREFIXES))
    unit = _PREFIXES[exponent] + _SYMBOLS.get(axis.unit, axis.unit)
    return Scale(f"{name} ({unit})" if unit else name, 10.0**exponent, offset)


def _takes_prefix(unit: str) -> bool:
    return format_quantity(1e3, unit) == f"1 k{unit}"
