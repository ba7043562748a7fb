"""A run as a CSV table: its results, or its arrays along one axis."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.archive import Run
from labkit.archive.traces import Trace, traces_of
from labkit.errors import InputError, choices
from labkit.formats.csv_table import write_csv
from labkit.results import Array, Contribution

_RESULTS = "results"
_PORTS = ("port_out", "port_in")
_NOT_ROWS = (*_PORTS, "part", "other_part")
_MAIN = ("s", "pattern", "adev")
_BAND = ("", "_U95", "_low", "_high")
_MOST_COLUMNS = 16_384  # a spreadsheet's
_MOST_VALUES = 50_000_000


def write(run: Run, path: Path, comments: Sequence[str], table: str | None, *, raw: bool) -> None:
    arrays = {} if table == _RESULTS else _arrays(run, raw)
    axes = list(dict.fromkeys(dim for name, each in arrays.items() for dim in _row_axes(name, each)))
    if table is None and not axes and raw:
        raise InputError(f"{run.path} has no readings along an axis to put in a table")
    traces = {} if raw else traces_of(arrays)
    table = table or (_main_axis(arrays, axes, traces) if axes else _RESULTS)
    if table == _RESULTS:
        _write_results(run, path, comments, raw)
        return
    tables = [*axes, *[_RESULTS] * (not raw)]
    if table in axes:
        axis = table
        names = [name for name, each in arrays.items() if axis in each.dims and not _is_detail(name, each)]
    elif table in arrays and arrays[table].dims:
        own = {name: each for name, each in traces.items() if each.array == table}
        axis, names = _main_axis({table: arrays[table]}, arrays[table].dims, own), [table]
    elif table in traces:
        arrays, axis, names = _alone(table, traces[table]), traces[table].axis, [table]
    else:
        known = [*tables, *(name for name, each in arrays.items() if _row_axes(name, each)), *traces]
        raise InputError(f"{run.path} has no table {table!r}. {choices(table, dict.fromkeys(known))}")
    names = [name for name in _with_bands([axis, *names], arrays) if axis in arrays[name].dims]
    columns = [column for name in names for column in _columns(name, axis, arrays)]
    if len(columns) > _MOST_COLUMNS:
        raise InputError(f"a spreadsheet cannot hold {len(columns)} columns; choose one trace or axis with --table")
    notes = [f"{name}: {arrays[name].description}" for name in names if arrays[name].description]
    for sources in dict.fromkeys(each.not_evaluated for each in traces.values() if each.not_evaluated):
        notes.append(f"Not evaluated, and so not in the uncertainty: {sources}")
    if others := [name for name in tables if name != table]:
        notes.append(f"Other tables of this run: {' '.join(others)}")
    rows = zip(*(values.tolist() for _, values in columns), strict=True)
    write_csv(path, [heading for heading, _ in columns], rows, [*comments, *notes])


def _alone(name: str, trace: Trace) -> dict[str, Array]:
    along = (trace.axis,)
    arrays = {
        trace.axis: Array(trace.x, trace.x_unit, along),
        name: Array(trace.y, trace.unit, along, trace.description),
    }
    for side, edge in zip(("low", "high"), trace.band or (), strict=False):
        arrays[f"{name}_{side}"] = Array(edge, trace.unit, along, f"The {side} edge of its 95 % band")
    return arrays


def _write_results(run: Run, path: Path, comments: Sequence[str], raw: bool) -> None:
    if raw:
        raise InputError("results are not raw readings; leave out --raw")
    if not run.results:
        raise InputError(f"{run.path} is a {run.status} run with no results. Give --raw for its readings")
    rows = [
        (name, each.value, each.unit, each.U95, each.description, each.note, _left_out(each.budget))
        for name, each in run.results.items()
    ]
    write_csv(path, ("name", "value", "unit", "U95", "description", "note", "not evaluated"), rows, comments)


def _left_out(budget: Sequence[Contribution]) -> str:
    return "; ".join(line.source for line in budget if line.u is None)


def _arrays(run: Run, raw: bool) -> dict[str, Array]:
    stored = run.raw if raw else run.arrays
    if (count := sum(math.prod(stored.shape(name)) for name in stored)) > _MOST_VALUES:
        raise InputError(f"{run.path} holds {count:,} values, too many for CSV; read its arrays with labkit.load_run")
    return stored.described()


def _row_axes(name: str, array: Array) -> list[str]:
    return [] if array.dims == (name,) else [dim for dim in array.dims if dim not in _NOT_ROWS]


def _main_axis(arrays: Mapping[str, Array], axes: Sequence[str], traces: Mapping[str, Trace]) -> str:
    """That of what the run was made for, or of its first trace; or else the longest that is not a calibration's."""
    known = [*(arrays[name].dims[0] for name in _MAIN if name in arrays and arrays[name].dims)]
    known += [each.axis for each in traces.values()]
    sizes = {dim: size for each in arrays.values() for dim, size in zip(each.dims, each.values.shape, strict=True)}
    return known[0] if known else max(axes, key=lambda dim: (dim not in (*_NOT_ROWS, "cal_frequency"), sizes[dim]))


def _is_detail(name: str, array: Array) -> bool:
    """The covariance of S-parameters and its share by source are written only when asked for."""
    return "part" in array.dims or (name.startswith("u_") and array.dims[1:] == _PORTS)


def _with_bands(names: Sequence[str], arrays: Mapping[str, Array]) -> list[str]:
    """Put each trace's uncertainty next to it."""
    return list(dict.fromkeys(name + end for name in names for end in _BAND if name + end in arrays))


def _columns(name: str, axis: str, arrays: Mapping[str, Array]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield a heading and values for each place on the array's other axes: S11, S21, S12, S22 in that order."""
    array = arrays[name]
    values = np.moveaxis(array.values, array.dims.index(axis), 0)
    others = [dim for dim in array.dims if dim != axis]
    unit = f" ({array.unit})" * bool(array.unit)
    for backwards in np.ndindex(values.shape[:0:-1]):
        index = backwards[::-1]
        column, words = values[(slice(None), *index)], _heading(name, dict(zip(others, index, strict=True)), arrays)
        if np.iscomplexobj(column):
            yield f"{words} real{unit}", column.real
            yield f"{words} imag{unit}", column.imag
        else:
            yield words + unit, column


def _heading(name: str, place: dict[str, int], arrays: Mapping[str, Array]) -> str:
    words = name.replace("_", " ")
    if all(port in place for port in _PORTS):
        i, j = (place.pop(port) + 1 for port in _PORTS)
        entry = f"s{i}{j}" if max(i, j) < 10 else f"s{i}_{j}"
        words = entry + words[1:] if words.split()[0] == "s" else f"{entry} {words}"
    for dim, index in place.items():
        scale = arrays.get(dim)
        if dim in _PORTS:
            words += f" port {index + 1}"
        elif scale is None:
            words += f" {dim.replace('_', ' ')} {index}"
        else:
            words += f" at {dim.replace('_', ' ')} {scale.values[index]:.15g} {scale.unit}".rstrip()
    return words
