"""Reads a run."""

import io
import json
import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from labkit.archive import head, layout, slices
from labkit.archive.snapshot import SUFFIX, snapshot
from labkit.archive.traces import Trace, traces_of
from labkit.errors import ArchiveError, InputError, LabkitError, choices
from labkit.results import Array, Contribution, Result, Verdict

if TYPE_CHECKING:
    import skrf
    import xarray

_MOST_IN_MEMORY_BYTES = 1 << 24


class Event(NamedTuple):
    """An "operator" step, a "warning", or an instrument's new "settings", at a time from the run's start."""

    time_s: float
    kind: str
    text: str


class Exchange(NamedTuple):
    """One message: a "write" to an instrument or a "read" from it."""

    time_s: float
    instrument: str
    direction: str
    data: str | bytes


class Run:
    """One archived run. It reads its file only when asked, never holds it open, and never changes it."""

    def __init__(self, path: Path, copy: "bytes | _Scratch | None" = None) -> None:
        self.path = path
        self._copy = copy  # a journal, laid out as a run file
        with self._open() as file:
            facts = dict(file.attrs)
            check_format(path, facts)
            self.id: str = facts["id"]
            self.procedure: str = facts["procedure"]
            self.status: str = facts["status"]
            """One of "complete", "interrupted", "failed", and "running" if it was when it was loaded."""
            self.error: str = facts.get("error", "")
            self.simulated = bool(facts["simulated"])
            self.seed = int(facts["seed"]) if "seed" in facts else None
            self.started = datetime.fromisoformat(facts["started"])
            self.finished = datetime.fromisoformat(facts["finished"]) if "finished" in facts else None
            self.bench_time_s = float(facts["bench_time"]) if "bench_time" in facts else None
            """How long it took on the bench's clock: for a simulated run, how long it would take."""
            self.bench: str = facts["bench"]
            self.device: str = facts["device"]
            self.serial: str = facts["serial"]
            self.verdict: Verdict | None = facts.get("verdict")
            """Either "pass" or "fail", or None where nothing was judged."""

    def __repr__(self) -> str:
        return f"<Run {self.procedure}, {self.status}{', simulated' * self.simulated}: {self.path}>"

    @cached_property
    def raw(self) -> "Arrays":
        """The raw readings, by name."""
        return Arrays(self, "raw")

    @cached_property
    def arrays(self) -> "Arrays":
        """The arrays that the analysis derived, by name."""
        return Arrays(self, "results")

    @cached_property
    def traces(self) -> dict[str, Trace]:
        """The derived arrays as curves, each with its axis and its band at 95 %."""
        return traces_of(self.arrays.described())

    @cached_property
    def results(self) -> dict[str, Result]:
        """The scalar results, the headline first."""
        with self._open() as file:
            return {name: _result(file, name) for name, item in file.get("results", {}).items() if item.shape == ()}

    @cached_property
    def meta(self) -> dict[str, Any]:
        """`parameters`, `setup`, `bench_file`, `instruments`, `software`, and what the procedure noted."""
        with self._open() as file:
            return {name: json.loads(item[()]) for name, item in file["meta"].items()}

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.meta["parameters"])

    @property
    def calibration(self) -> str:
        """Which VNA calibration corrects it, in words; empty if it has none."""
        return head.calibration_words(self.meta)

    @cached_property
    def events(self) -> list[Event]:
        with self._open() as file:
            return [Event(*row) for row in _rows(file["events"], "time", "kind", "text")]

    @property
    def warnings(self) -> list[str]:
        """What was noticed during the measurement and in its analysis, each once."""
        during = [event.text for event in self.events if event.kind == "warning"]
        return list(dict.fromkeys(during + self.meta.get("analysis_warnings", [])))

    def transcript(self) -> list[Exchange]:
        """Return every message to and from the instruments, in order."""
        with self._open() as file:
            group = file["transcript"]
            rows = _rows(group, "time", "instrument", "direction", "size")
            lines = group["text"][()].tobytes().decode().split("\n")
            binary = io.BytesIO(group["binary"][()].tobytes())
        return [
            Exchange(time_s, name, direction, line if size < 0 else binary.read(size))
            for (time_s, name, direction, size), line in zip(rows, lines[:-1], strict=True)
        ]

    def network(self, *, raw: bool = False) -> "skrf.Network":
        """Return the corrected S-parameters, or with `raw` those that the VNA read."""
        import skrf

        arrays = self.raw if raw else self.arrays
        if "s" not in arrays:
            hint = " It holds raw ones only." if "s" in self.raw else ""
            raise InputError(f"{self.path} is a {self.status} {self.procedure} run, with no S-parameters.{hint}")
        frequency = skrf.Frequency.from_f(arrays["frequency"], unit="Hz")
        z0 = arrays.get("z0", 50.0)
        waves = (self.meta.get("notes") or {}).get("s_def", "power")
        network = skrf.Network(frequency=frequency, s=arrays["s"], z0=z0, s_def=waves, name=self.path.stem)
        if "noise_frequency" in arrays:
            noise = (arrays[f"noise_{name}"] for name in ("figure_min", "reflection", "resistance"))
            network.set_noise_a(skrf.Frequency.from_f(arrays["noise_frequency"], unit="Hz"), *noise)
        return network

    def to_xarray(self, *, raw: bool = False) -> "xarray.Dataset":
        """Return the derived arrays and scalar results, or with `raw` the readings, with their axes and units."""
        try:
            import xarray
        except ImportError as error:
            raise InputError("this needs xarray, which is not installed: run `pip install xarray`") from error
        if not raw and not self.arrays and not self.results:
            raise InputError(f"{self.path} is a {self.status} run with no results; raw=True gives its readings")
        variables: dict[str, Any] = {}
        for name, array in (self.raw if raw else self.arrays).described().items():
            about = _stated(units=array.unit or "1", long_name=array.description)
            if name != "original" or "original" not in self.meta:  # an imported file's bytes are no reading
                variables[name] = (array.dims, array.values, about)
        for name, result in ({} if raw else self.results).items():
            about = _stated(units=result.unit or "1", long_name=result.description, U95=result.U95, comment=result.note)
            variables[name] = ((), math.nan if result.value is None else result.value, about)
        with self._open() as file:
            return xarray.Dataset(variables, attrs=dict(file.attrs))

    def summary(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        with self._open() as file:
            return {"path": str(self.path), **head.summarise(file, head.read_facts(file) | head.read_meta(file))}

    def _open(self) -> AbstractContextManager[h5py.File]:
        source = io.BytesIO(self._copy) if isinstance(self._copy, bytes) else (self._copy or self).path
        return reading(self.path, source)


@contextmanager
def reading(path: Path, source: Path | io.BytesIO) -> Iterator[h5py.File]:
    """Open the content of the run at `path`, and blame that file for whatever cannot be read."""
    try:
        with _opened(source) as file:
            yield file
    except LabkitError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        hint = "" if path.suffix.lower() in (".h5", SUFFIX) else ". `labkit import` makes runs of other files"
        raise InputError(f"{path} is damaged, or is not a labkit run: {error}{hint}") from error


def _opened(source: Path | io.BytesIO) -> h5py.File:
    try:  # A sealed file never changes, so it needs no lock; and locks fail on many network drives.
        return h5py.File(source, "r", locking=False, rdcc_nbytes=layout.CACHE_BYTES)
    except OSError as error:
        if "locking" not in str(error):
            raise
    # The user has it open too, in h5py or xarray, and HDF5 wants the same locking from both.
    return h5py.File(source, "r", rdcc_nbytes=layout.CACHE_BYTES)


class Arrays(Mapping[str, NDArray[Any]]):
    """A run's arrays by name. `describe` gives one with its unit and axes; `read` and `blocks` give parts of one."""

    def __init__(self, run: Run, group: str) -> None:
        self._run, self._group = run, group
        with run._open() as file:
            self._names = [name for name, item in file.get(group, {}).items() if item.shape or group == "raw"]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> NDArray[Any]:
        with self._dataset(name) as dataset:
            return np.asarray(dataset[()])

    def describe(self, name: str) -> Array:
        with self._dataset(name) as dataset:
            return _array(name, dataset)

    def described(self) -> dict[str, Array]:
        """Return them all, as `describe` gives each."""
        with self._run._open() as file:
            return {name: _array(name, file[self._group][name]) for name in self._names}

    def shape(self, name: str) -> tuple[int, ...]:
        """Return an array's shape, without reading it."""
        with self._dataset(name) as dataset:
            return tuple(dataset.shape)

    def unit(self, name: str) -> str:
        with self._dataset(name) as dataset:
            return _unit(dataset)

    def read(self, name: str, *index: slices.Index) -> NDArray[Any]:
        """Return part of an array, without loading the rest.

        Each axis in turn takes a number, a slice, a mask or a list of numbers. Lists pick along their own axes,
        independently: `read("s", [0, 5], [1, 2, 3])` has the shape (2, 3).
        """
        with self._dataset(name) as dataset:
            return slices.read(dataset, index)

    def blocks(self, name: str) -> Iterator[tuple[slice, NDArray[Any]]]:
        """Go along an array's first axis a megabyte or two at a time, yielding which rows they are and their values."""
        shape = self.shape(name)
        if not shape:
            raise IndexError(f"{name!r} is one number, and has no rows")
        with self._dataset(name) as dataset:
            step = slices.block_rows(dataset)
        for start in range(0, shape[0], step):
            rows = slice(start, min(start + step, shape[0]))
            yield rows, self.read(name, rows)

    @contextmanager
    def _dataset(self, name: str) -> Iterator[h5py.Dataset]:
        if name not in self._names:
            raise KeyError(f"{self._run.path} has no {self._group} array {name!r}. {choices(name, self._names)}")
        with self._run._open() as file:
            yield file[f"{self._group}/{name}"]


def load_run(path: str | os.PathLike[str]) -> Run:
    """Open a run file, or the journal of a run that is going on or was killed."""
    path = Path(path)
    try:
        if path.suffix.lower() == SUFFIX and not path.is_dir():
            # Only SQLite may open it: on POSIX, closing a file drops every lock that this process has on it.
            try:
                return _load_journal(path)
            except FileNotFoundError:
                if not path.with_suffix(".h5").exists():
                    raise
                path = path.with_suffix(".h5")
        with path.open("rb") as handle:
            is_journal = handle.read(6) == b"SQLite"
        return _load_journal(path) if is_journal else Run(path)
    except OSError as error:
        cause = "it is a folder; name one run in it" if path.is_dir() else error.strerror
        raise InputError(f"cannot open the run {path}: {cause}") from error


def _load_journal(path: Path) -> Run:
    with snapshot(path) as journal:
        try:
            if journal.size_bytes() <= _MOST_IN_MEMORY_BYTES:
                with layout.create(image := io.BytesIO()) as file:
                    layout.write_acquisition(file, journal)
                return Run(path, image.getvalue())
            with layout.writing((scratch := _Scratch()).path) as (file, check):
                layout.write_acquisition(file, journal, check)
        except OSError as error:
            raise ArchiveError(
                f"cannot lay {path} out in the temporary folder: {error}. Free some space there"
            ) from error
    return Run(path, scratch)


class _Scratch:
    """A temporary file that lasts as long as this does."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="labkit-")
        self.path = Path(folder) / "run.h5"
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)


def check_format(path: Path, facts: Mapping[str, Any]) -> None:
    if facts.get("format") != layout.FORMAT:
        raise InputError(f"{path} is an HDF5 file, but not a labkit run")
    if facts["format_version"] > layout.FORMAT_VERSION:
        raise InputError(f"{path} has format version {facts['format_version']}, which needs a newer labkit")


def _array(name: str, dataset: h5py.Dataset) -> Array:
    dims = (name,) if dataset.is_scale else tuple(axis.keys()[0] for axis in dataset.dims)
    return Array(np.asarray(dataset[()]), _unit(dataset), dims, dataset.attrs.get("long_name", ""))


def _stated(**attributes: object) -> dict[str, object]:
    return {name: value for name, value in attributes.items() if value not in (None, "")}


def _result(file: h5py.File, name: str) -> Result:
    dataset = file["results"][name]
    value = float(dataset[()])
    return Result(
        value=None if math.isnan(value) else value,
        unit=_unit(dataset),
        U95=_u95(dataset),
        description=dataset.attrs.get("long_name", ""),
        note=dataset.attrs.get("comment", ""),
        budget=_budget(file["budgets"][name]) if f"budgets/{name}" in file else (),
    )


def _u95(dataset: h5py.Dataset) -> float | None:
    return float(dataset.attrs["U95"]) if "U95" in dataset.attrs else None


def _budget(group: h5py.Group) -> tuple[Contribution, ...]:
    names = [name for name in Contribution.__annotations__ if name in group]
    rows = ([cell if isinstance(cell, str) else head.finite(cell) for cell in row] for row in _rows(group, *names))
    lines: list[dict[str, Any]] = [dict(zip(names, row, strict=True)) for row in rows]
    return tuple(Contribution(**line) for line in lines)


def _rows(group: h5py.Group, *names: str) -> list[tuple[Any, ...]]:
    columns = [group[name].asstr() if group[name].dtype.kind in "OS" else group[name] for name in names]
    return list(zip(*(column[()].tolist() for column in columns), strict=True))


def _unit(dataset: h5py.Dataset) -> str:
    unit: str = dataset.attrs["units"]
    return "" if unit == "1" else unit
