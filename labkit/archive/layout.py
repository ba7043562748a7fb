"""Writes the HDF5 layout that docs/archive.md describes."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import h5py
import numpy as np

from labkit.archive.journal import Journal, storable
from labkit.results import Findings, Result

FORMAT = "labkit run"
FORMAT_VERSION = 1
# Facts kept as plain root attributes, so that a listing needs nothing else. The rest are JSON under /meta.
ROOT_FACTS = (
    "id", "procedure", "status", "error", "simulated", "seed", "started", "finished", "bench_time",
    "bench", "device", "serial",
)  # fmt: skip
_TEXT = h5py.string_dtype()
_CHUNK_BYTES = 1 << 18


def write_acquisition(file: h5py.File, journal: Journal) -> None:
    """Copy all that a journal holds into an empty file."""
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
    write_facts(file, journal.facts())
    raw = file.create_group("raw", track_order=True)
    for name, variable in journal.variables.items():
        shape = (journal.count(name),) * variable.grows + variable.record_shape
        dataset = _create(raw, name, shape, variable.dtype, variable.unit, variable.description)
        done = 0
        for batch in journal.records(name):
            if variable.grows:
                dataset[done : done + len(batch)] = batch
            else:
                dataset[()] = batch[0]
            done += len(batch)
    _attach_axes(raw, {name: variable.dims for name, variable in journal.variables.items()})
    events = _Table(file, "events", "event", time="f8", kind=_TEXT, text=_TEXT)
    events.extend(journal.rows("events").fetchall())
    events.finish()
    _write_transcript(file, journal)


def write_facts(file: h5py.File, facts: Mapping[str, Any]) -> None:
    meta = file.require_group("meta")
    for name, value in facts.items():
        if name not in ROOT_FACTS:
            meta.pop(name, None)
            meta.create_dataset(name, data=json.dumps(value, indent=1), dtype=_TEXT)
        elif value is not None:
            file.attrs[name] = storable(value) if isinstance(value, str) else value * 1  # a flag becomes 0 or 1


def write_findings(file: h5py.File, findings: Findings) -> None:
    group = file.create_group("results", track_order=True)
    for name, result in findings.results.items():
        _write_result(group, name, result)
    for name, array in findings.arrays.items():
        values = np.asarray(array.values)
        _create(group, name, values.shape, values.dtype, array.unit, array.description)[()] = values
    _attach_axes(group, {name: array.dims for name, array in findings.arrays.items()})
    write_facts(file, {"analysis_warnings": findings.warnings})


def _write_result(group: h5py.Group, name: str, result: Result) -> None:
    dataset = _create(group, name, (), "f8", result.unit, result.description)
    dataset[()] = math.nan if result.value is None else result.value
    if result.U95 is not None:
        dataset.attrs["U95"] = float(result.U95)
    if result.note:
        dataset.attrs["comment"] = storable(result.note)
    if result.budget:
        table = _Table(group.file.require_group("budgets"), name, "line", source=_TEXT, u="f8", distribution=_TEXT)
        table.extend([(storable(c.source), math.nan if c.u is None else c.u, c.distribution) for c in result.budget])
        table.finish(u=result.unit or "1")


def _write_transcript(file: h5py.File, journal: Journal) -> None:
    """Binary replies lie end to end in `binary`, and `binary_size` gives each message's share."""
    table = _Table(
        file, "transcript", "message", time="f8", instrument=_TEXT, direction=_TEXT, text=_TEXT, binary_size="i8"
    )
    binary = _Table(table.group, "binary", "byte", data="u1", index=False)
    cursor, batch, blocks, size = journal.rows("transcript"), [], [], 0
    while True:
        if row := cursor.fetchone():
            *head, data = row
            is_block = isinstance(data, bytes)
            batch.append((*head, "", len(data)) if is_block else (*head, data, 0))
            blocks.append(data if is_block else b"")
            size += len(data) + 100
        if size > 16 * _CHUNK_BYTES or not row:
            table.extend(batch)
            binary.extend_columns([np.frombuffer(b"".join(blocks), "u1")])
            batch, blocks, size = [], [], 0
        if not row:
            break
    table.finish()
    binary.finish()


class _Table:
    """A group of equally long columns that share one axis, written a batch of rows at a time."""

    def __init__(self, parent: h5py.Group, name: str, axis: str, index: bool = True, **columns: Any) -> None:
        self.group = parent.create_group(name, track_order=True)
        self._axis, self._index, self._length = axis, index, 0
        self._columns = {
            column: self.group.create_dataset(
                column, (0,), dtype, maxshape=(None,), chunks=(4096 if dtype == "u1" else 128,)
            )
            for column, dtype in columns.items()
        }

    def extend(self, rows: Sequence[Sequence[Any]]) -> None:
        if rows:
            self.extend_columns(list(zip(*rows, strict=True)))

    def extend_columns(self, columns: Iterable[Any]) -> None:
        start = self._length
        for dataset, values in zip(self._columns.values(), columns, strict=True):
            self._length = start + len(values)
            dataset.resize((self._length,))
            dataset[start:] = np.asarray(values, dtype=dataset.dtype)

    def finish(self, **units: str) -> None:
        for name, unit in ({"time": "s"} | units).items():
            if name in self._columns:
                self._columns[name].attrs["units"] = unit
        if not self._index:
            _name_bare_axis(self.group, self._axis, self._length)
        _attach_axes(self.group, dict.fromkeys(self._columns, (self._axis,)))


def _create(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: Any, unit: str, about: str) -> h5py.Dataset:
    options = {}
    if shape and all(shape):
        rows = _CHUNK_BYTES // (np.dtype(dtype).itemsize * math.prod(shape[1:]))
        options = {"chunks": (min(max(rows, 1), shape[0]), *shape[1:]), "fletcher32": True}
    dataset = group.create_dataset(name, shape, dtype, **options)
    dataset.attrs["units"] = unit or "1"
    if about:
        dataset.attrs["long_name"] = storable(about)
    return dataset


def _attach_axes(group: h5py.Group, dims: Mapping[str, tuple[str, ...]]) -> None:
    """Give every axis a dimension scale: the array of its name, or else a count from zero."""
    for name, axes in dims.items():
        dataset = group[name]
        if len(axes) != dataset.ndim:
            raise ValueError(f"{name!r} has {dataset.ndim} axes, but its dims are {axes}")
        for position, (axis, length) in enumerate(zip(axes, dataset.shape, strict=True)):
            if axis not in group:
                _create(group, axis, (length,), "i8", "", "")[()] = np.arange(length)
            scale = group[axis]
            if scale.shape != (length,):
                raise ValueError(f"{name!r} has {length} values along {axis!r}, which has shape {scale.shape}")
            if not scale.is_scale:
                scale.make_scale(axis)
            if axis != name:
                dataset.dims[position].attach_scale(scale)


def _name_bare_axis(group: h5py.Group, axis: str, length: int) -> None:
    """Declare an axis that takes no space, in the words by which netCDF knows one."""
    scale = group.create_dataset(axis, (length,), "u1")
    scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{length:10}")
