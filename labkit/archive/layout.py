"""Writes the HDF5 layout that docs/archive.md describes."""

import itertools
import json
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from labkit.archive import slices
from labkit.archive.disk import Draft
from labkit.archive.journal import storable
from labkit.archive.snapshot import Snapshot
from labkit.results import Array, Findings, Result

FORMAT = "labkit run"
FORMAT_VERSION = 1
# Facts kept as plain root attributes, so that a listing needs nothing else. The rest are JSON under /meta.
ROOT_FACTS = (
    "id", "procedure", "status", "error", "simulated", "seed", "started", "finished", "bench_time",
    "bench", "device", "serial", "verdict",
)  # fmt: skip
_TEXT = h5py.string_dtype()
_CHUNK_BYTES = 1 << 18
_TABLE_ROWS = 2048
CACHE_BYTES = 1 << 18
"""HDF5's cache of chunks, for each open array. Arrays are gone through in order, so more would only take memory."""


def create(target: BinaryIO, mode: str = "w") -> h5py.File:
    """Open a file whose caches stay small however much is written."""
    file = h5py.File(target, mode, rdcc_nbytes=CACHE_BYTES)
    config = file.id.get_mdc_config()
    config.set_initial_size, config.initial_size = True, CACHE_BYTES
    config.min_size = config.max_size = CACHE_BYTES
    file.id.set_mdc_config(config)
    return file


@contextmanager
def writing(path: Path, mode: str = "w") -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """Yield a file, and a function that raises if the disk has refused anything so far, as leaving the block does."""
    with Draft(path, "w+" if mode == "w" else mode) as draft:
        try:
            with create(draft, mode) as file:
                yield file, draft.check
        finally:
            draft.check()


def write_acquisition(file: h5py.File, journal: Snapshot, check: Callable[[], None] = lambda: None) -> None:
    """Copy all that a journal holds into an empty file, calling `check` every so often."""
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
    write_facts(file, journal.facts() | ({"status": "running"} if journal.running else {}))
    raw = file.create_group("raw", track_order=True)
    for name, variable in journal.variables.items():
        shape = (journal.count(name),) * variable.grows + variable.record_shape
        dataset = _create(raw, name, shape, variable.dtype, variable.unit, variable.description)
        done = 0
        for batch in journal.records(name, min(slices.block_rows(dataset), _TABLE_ROWS)):
            if variable.grows:
                dataset[done : done + len(batch)] = batch
            else:
                dataset[()] = batch[0]
            done += len(batch)
            check()
    _attach_axes(raw, {name: variable.dims for name, variable in journal.variables.items()}, ragged=True)
    write_events(file, journal.rows("events"))
    _write_transcript(file, journal, check)


def write_events(file: h5py.File, events: Iterable[Sequence[Any]]) -> None:
    table, logged = _Table(file, "events", "event", time="f8", kind=_TEXT, text=_TEXT), iter(events)
    while rows := list(itertools.islice(logged, _TABLE_ROWS)):
        table.extend(rows)
    table.finish()


def replace_raw(file: h5py.File, arrays: Mapping[str, Array], dropped: Collection[str]) -> None:
    raw = file["raw"]
    for name in dropped:  # an axis that stays must not point to what is gone
        for axis in raw[name].dims:
            for scale in axis.values():
                axis.detach_scale(scale)
    for name in dropped:
        del raw[name]
    _write_arrays(raw, arrays)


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
    _write_arrays(group, findings.arrays)
    write_facts(file, {**findings.records, "analysis_warnings": findings.warnings, "verdict": findings.verdict})


def _write_arrays(group: h5py.Group, arrays: Mapping[str, Array]) -> None:
    for name, array in arrays.items():
        values = np.asarray(array.values)
        _create(group, name, values.shape, values.dtype, array.unit, array.description)[()] = values
    _attach_axes(group, {name: array.dims for name, array in arrays.items()})


def _write_result(group: h5py.Group, name: str, result: Result) -> None:
    dataset = _create(group, name, (), "f8", result.unit, result.description)
    dataset[()] = math.nan if result.value is None else result.value
    if result.U95 is not None:
        dataset.attrs["U95"] = float(result.U95)
    if result.note:
        dataset.attrs["comment"] = storable(result.note)
    if result.budget:
        if result.k is not None:
            dataset.attrs["k"] = result.k
        _write_budget(group.file.require_group("budgets").create_group(name, track_order=True), result)


def _write_budget(group: h5py.Group, result: Result) -> None:
    """Each field of the lines is a column, unless no line has it."""
    lines = [vars(line) | {"share": share} for line, share in zip(result.budget, result.shares, strict=True)]
    for name in lines[0]:
        column: list[Any] = [line[name] for line in lines]
        if name not in ("source", "u", "distribution") and all(cell in (None, "") for cell in column):
            continue
        if isinstance(column[0], str):
            group.create_dataset(name, data=[storable(cell) for cell in column], dtype=_TEXT)
        else:
            group.create_dataset(name, data=np.array(column, dtype=np.float64))
    group["u"].attrs["units"] = result.unit or "1"
    _attach_axes(group, dict.fromkeys(group, ("line",)))


def _write_transcript(file: h5py.File, journal: Snapshot, check: Callable[[], None]) -> None:
    """HDF5 spends some 100 bytes on each string and cannot compress it, so the messages lie end to end."""
    names = h5py.string_dtype(length=max(1, *(len(name.encode()) for name in ("", *journal.speakers()))))
    table = _Table(
        file, "transcript", "message", time="f8", instrument=names, direction=h5py.string_dtype(length=5), size="i8"
    )
    text, binary = _Stream(table.group, "text", compression="gzip"), _Stream(table.group, "binary")
    rows = []
    for time_s, instrument, direction, data in journal.rows("transcript"):
        is_block = isinstance(data, bytes)
        rows.append((time_s, instrument.encode(), direction.encode(), len(data) if is_block else -1))
        text.add(b"\n" if is_block else data.replace("\n", "\\n").encode() + b"\n")
        binary.add(data if is_block else b"")
        check()
        if len(rows) == _TABLE_ROWS:
            table.extend(rows)
            rows.clear()
    table.extend(rows)
    for part in (table, text, binary):
        part.finish()


class _Table:
    """A group of equally long columns that share one axis, written a batch of rows at a time."""

    def __init__(self, parent: h5py.Group, name: str, axis: str, **columns: Any) -> None:
        self.group = parent.create_group(name, track_order=True)
        self._axis = axis
        self._columns = {
            key: _growing(self.group, key, dtype, *((64, None) if dtype is _TEXT else (_TABLE_ROWS, "gzip")))
            for key, dtype in columns.items()
        }

    def extend(self, rows: Sequence[Sequence[Any]]) -> None:
        for position, dataset in enumerate(self._columns.values()):
            _append(dataset, np.array([row[position] for row in rows], dtype=dataset.dtype))

    def finish(self, **units: str) -> None:
        for name, unit in ({"time": "s", "size": "1"} | units).items():
            if name in self._columns:
                self._columns[name].attrs["units"] = unit
        _attach_axes(self.group, dict.fromkeys(self._columns, (self._axis,)))


class _Stream:
    """Bytes, written in pieces, along an axis that takes no space."""

    def __init__(self, group: h5py.Group, name: str, compression: str | None = None) -> None:
        self._dataset = _growing(group, name, "u1", _CHUNK_BYTES // 8, compression)
        self._axis = f"{name}_byte"
        self._pending = bytearray()

    def add(self, data: bytes) -> None:
        self._pending += data
        if len(self._pending) > _CHUNK_BYTES:
            self._flush()

    def finish(self) -> None:
        self._flush()
        length = len(self._dataset)
        scale = self._dataset.parent.create_dataset(self._axis, (length,), "u1")
        scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{length:10}")
        self._dataset.dims[0].attach_scale(scale)

    def _flush(self) -> None:
        _append(self._dataset, np.frombuffer(self._pending, "u1"))
        self._pending = bytearray()


def _growing(group: h5py.Group, name: str, dtype: Any, chunk: int, compression: str | None) -> h5py.Dataset:
    return group.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(chunk,), compression=compression)


def _append(dataset: h5py.Dataset, values: NDArray[Any]) -> None:
    if len(values):
        dataset.resize((len(dataset) + len(values),))
        dataset[-len(values) :] = values


def _create(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: Any, unit: str, about: str) -> h5py.Dataset:
    options = {}
    if shape and all(shape):
        options = {"chunks": slices.chunks(shape, np.dtype(dtype).itemsize), "fletcher32": True}
    dataset = group.create_dataset(name, shape, dtype, **options)
    dataset.attrs["units"] = unit or "1"
    if about:
        dataset.attrs["long_name"] = storable(about)
    return dataset


def _attach_axes(group: h5py.Group, dims: Mapping[str, tuple[str, ...]], *, ragged: bool = False) -> None:
    """Give every axis a dimension scale: the array of its name, or else a count from zero.

    A run that stopped may be `ragged`: an array that is out of step with its axis gets a count of its own.
    """
    for name, axes in dims.items():
        dataset = group[name]
        if len(axes) != dataset.ndim:
            raise ValueError(f"{name!r} has {dataset.ndim} axes, but its dims are {axes}")
        for position, (axis, length) in enumerate(zip(axes, dataset.shape, strict=True)):
            if ragged and axis in group and group[axis].shape != (length,):
                axis = f"{axis}_{length}"
            if axis not in group:
                _create(group, axis, (length,), "i8", "", "")[()] = np.arange(length)
            scale = group[axis]
            if scale.shape != (length,):
                raise ValueError(f"{name!r} has {length} values along {axis!r}, which has shape {scale.shape}")
            if not scale.is_scale:
                scale.make_scale(axis)
            if axis != name:
                dataset.dims[position].attach_scale(scale)
