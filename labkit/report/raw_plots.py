"""Plots of any run's raw readings, for when it is going on or its procedure has none to offer."""

import math
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labkit.archive import Run
from labkit.plots import Axis, Curve, LinePlot
from labkit.report.wording import heading

_MOST_CURVES = 4


class Readings(NamedTuple):
    """One raw array, as far as a plot needs it."""

    values: NDArray[Any]
    unit: str
    dims: tuple[str, ...]
    description: str = ""
    rows: NDArray[Any] | None = None
    """Where only some rows are here: their numbers, from 0."""


def holds_traces(shape: tuple[int, ...]) -> bool:
    """Whether each row is a trace, and they are too many to draw: then only the last is."""
    return math.prod(shape) > _MOST_CURVES * max(shape, default=1) and max(shape[1:], default=0) > _MOST_CURVES


def readings_of(run: Run) -> dict[str, Readings]:
    """Return a run's raw arrays, but for the axes that only count."""
    found = {}
    for name in run.raw:
        if name == "original" and "original" in run.meta:  # an imported file's bytes
            continue
        array = run.raw.describe(name)
        values, rows = array.values, None
        if array.dims == (name,) and not array.unit and np.array_equal(values, np.arange(len(values))):
            continue
        if holds_traces(values.shape):
            values, rows = values[-1:].copy(), np.array([len(values) - 1])
        found[name] = Readings(values, array.unit, array.dims, array.description, rows)
    return found


def raw_plots(arrays: Mapping[str, Readings]) -> list[LinePlot]:
    """Plot each array that is not another's abscissa, in the order of `interest`."""
    return [raw_plot(name, arrays) for name in sorted(drawable(arrays), key=lambda name: -interest(arrays[name]))]


def drawable(arrays: Mapping[str, Readings]) -> list[str]:
    axes = {_abscissa(name, axis, arrays) for name, array in arrays.items() for axis in array.dims}
    return [name for name, array in arrays.items() if array.dims and array.values.size and name not in axes]


def interest(array: Readings) -> int:
    """Rank levels first, and last the angles, times and counts that go with them."""
    if np.iscomplexobj(array.values) or array.unit.startswith("dB") or array.unit in ("W", "V", "A"):
        return 2
    return int(array.unit not in ("", "s", "deg", "deg/s"))


def raw_plot(name: str, arrays: Mapping[str, Readings]) -> LinePlot:
    """Plot an array along its longest axis. Complex values are shown in dB."""
    array = arrays[name]
    values, dims, title = array.values, array.dims, f"Raw: {name}"
    last_only = array.rows is not None and len(values) == 1 and values.ndim > 1
    if last_only and array.rows is not None:
        values, dims, title = values[0], dims[1:], f"{title}, row {array.rows[0] + 1}"
    longest = int(np.argmax(values.shape))
    values, along = np.moveaxis(values, longest, -1), dims[longest]
    x, across = Axis(heading(along)), np.arange(values.shape[-1])
    if array.rows is not None and not last_only and not longest:
        across = array.rows
    if (other := _abscissa(name, along, arrays)) and not np.iscomplexobj(given := arrays[other].values):
        given = np.moveaxis(given[-1] if last_only else given, longest, -1) if given.ndim > 1 else given
        if given.shape in (values.shape, across.shape) and (given.size == 1 or (given != given.flat[0]).any()):
            x, across = Axis(heading(other), arrays[other].unit), given
    y = Axis(heading(name), array.unit)
    if np.iscomplexobj(values):
        with np.errstate(divide="ignore"):
            values = 20 * np.log10(np.abs(values))
        y = Axis("Magnitude", f"dB re 1 {array.unit}" if array.unit else "dB")
    if (count := math.prod(values.shape[:-1])) > _MOST_CURVES:
        title += f", {_MOST_CURVES} of {count} traces"
    title += f" ({array.description})" * bool(array.description)
    across = np.broadcast_to(across, values.shape)
    curves = [
        Curve(f"{name}{list(index)}" if count > 1 else "", *_lifted(across[index], values[index]))
        for index in islice(np.ndindex(values.shape[:-1]), _MOST_CURVES)
    ]
    return LinePlot(title, x, y, curves)


def _abscissa(name: str, along: str, arrays: Mapping[str, Readings]) -> str | None:
    """Name what to plot an array against: its axis's values, or else an earlier column of its table."""
    if along in arrays:
        return along
    dims = arrays[name].dims
    columns = [other for other, array in arrays.items() if array.dims in ((along,), dims)]
    first = next((other for other in columns if arrays[other].unit), name)
    if arrays[first].dims != (along,) and arrays[first].unit not in ("s", "Hz", "deg"):
        return None
    return first if columns.index(first) < columns.index(name) else None


def _lifted(x: NDArray[Any], y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Lift the pen where a sweep flies back to start again."""
    x, y = x.astype(float), y.astype(float)
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(x)
        before, step = steps[:-1], steps[1:]
        back = np.flatnonzero((before * step < 0) & (np.abs(step) > 1.5 * np.abs(before))) + 2
    return np.insert(x, back, np.nan), np.insert(y, back, np.nan)
