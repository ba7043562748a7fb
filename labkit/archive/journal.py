"""A run in progress, in SQLite: unlike HDF5, it survives a kill and can be read while it is written."""

import itertools
import json
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from labkit.archive.claim import Claim
from labkit.archive.disk import publish, remove
from labkit.archive.snapshot import SUFFIX, Snapshot, Variable
from labkit.errors import ArchiveError
from labkit.results import Array

__all__ = ["SUFFIX", "Journal", "Variable", "storable", "way_on"]

_TABLES = """
    CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT);
    CREATE TABLE variables (id INTEGER PRIMARY KEY, name TEXT UNIQUE, json TEXT);
    CREATE TABLE records (variable INTEGER, data BLOB);
    CREATE INDEX by_variable ON records (variable);
    CREATE TABLE events (time REAL, kind TEXT, text TEXT);
    CREATE TABLE transcript (time REAL, instrument TEXT, direction TEXT, data);
"""


class Journal(Snapshot):
    """The one writer of a run. Whatever a method here has returned from saving is on disk.

    The transcript, jotted facts, and facts or events that could not be saved go along with the next save.
    """

    def __init__(self, path: Path, connection: sqlite3.Connection, claim: Claim | None, sync: bool = False) -> None:
        super().__init__(path, connection)
        self._claim, self._sync = claim, sync
        self._facts: dict[str, str] = {}
        self._waiting: dict[str, list[tuple[Any, ...]]] = {"events": [], "transcript": []}

    @classmethod
    def create(cls, path: Path, facts: Mapping[str, Any], *, sync: bool = True) -> Self:
        """Start a journal. Without `sync`, saves survive a kill but perhaps not a power cut.

        It is made under another name, so a kill leaves no journal or a readable one.
        """
        draft = path.with_name(path.name + "-new")
        try:
            with ExitStack() as undo:
                path.parent.mkdir(parents=True, exist_ok=True)
                undo.callback((claim := Claim(path)).release)
                if path.exists():
                    raise FileExistsError(f"{path.name} exists")
                remove(path, "-new", "-wal", "-shm")
                undo.callback(remove, draft, "", "-wal", "-shm")
                with closing(sqlite3.connect(draft)) as db:
                    db.executescript(f"PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY; BEGIN; {_TABLES} COMMIT")
                    cls(draft, db, None).state(facts)
                    db.execute("PRAGMA journal_mode = WAL").fetchall()
                publish(draft, path, sync=sync)
                undo.callback(remove, path, "", "-wal", "-shm")
                journal = cls._connect(path, claim, sync)
                undo.pop_all()
        except (OSError, sqlite3.Error, ArchiveError) as error:
            cause = error.__cause__ or error
            raise ArchiveError(
                f"cannot start a run in {path.parent}: {cause}. Choose a writable folder with free space"
            ) from error
        return journal

    @classmethod
    def open(cls, path: Path, *, sync: bool = True) -> Self:
        """Open, for writing, a journal whose writer is gone. To read one, use `snapshot`."""
        try:
            with ExitStack() as undo:
                undo.callback((claim := Claim(path)).release)
                path.stat()
                journal = cls._connect(path, claim, sync)
                undo.pop_all()
        except (OSError, sqlite3.Error) as error:
            raise ArchiveError(f"cannot write to {path}: {error}. {way_on(path)}") from error
        return journal

    @classmethod
    def _connect(cls, path: Path, claim: Claim, sync: bool) -> Self:
        db = sqlite3.connect(path, check_same_thread=False)
        try:
            # The size limit gives back what the log grew by while a slow reader held it.
            db.executescript(f"PRAGMA synchronous = {'FULL' if sync else 'OFF'}; PRAGMA journal_size_limit = {1 << 23}")
            return cls(path, db, claim, sync)
        except BaseException:
            db.close()
            raise

    def close(self) -> None:
        self._db.close()
        if self._claim:
            self._claim.release()

    def delete(self) -> None:
        self._db.close()
        try:
            for tries_left in reversed(range(20)):
                try:
                    self.path.unlink(missing_ok=True)
                    break
                except PermissionError:  # on Windows, a reader has it open
                    if not tries_left:
                        raise
                    time.sleep(0.05)
            remove(self.path, "-wal", "-shm")
        finally:
            self.close()

    def jot(self, facts: Mapping[str, Any]) -> None:
        """Have facts go along with the next save, which costs no wait for the disk."""
        self._facts |= {name: json.dumps(value, default=_plain) for name, value in facts.items()}

    def state(self, facts: Mapping[str, Any], *, durable: bool = True) -> None:
        """Save facts about the run, each of which JSON can hold, in place of any of the same name.

        If not `durable` they survive a kill at once, but a power cut only from the next save on.
        """
        self.jot(facts)
        if durable or not self._sync:
            self.flush()
            return
        self._db.execute("PRAGMA synchronous = NORMAL")
        try:
            self.flush()
        finally:
            self._db.execute("PRAGMA synchronous = FULL")

    def log(self, time_s: float, kind: str, text: str) -> None:
        self._waiting["events"].append((time_s, kind, storable(text)))
        self.flush()

    def exchange(self, time_s: float, instrument: str, direction: str, data: str | bytes) -> None:
        """Note one message to or from an instrument. This never fails, as it lies on the way to RF off."""
        self._waiting["transcript"].append(
            (time_s, instrument, direction, storable(data) if isinstance(data, str) else bytes(data))
        )

    def flush(self) -> None:
        """Save what is waiting for the next save."""
        with self._saving():
            pass

    def save(self, arrays: Mapping[str, Array], *, grows: bool) -> None:
        """Save all of `arrays` or none. With `grows`, each is one more record of the variable of its name."""
        ids, variables, records = dict(self._ids), {}, []
        for name, array in arrays.items():
            values = array.values
            if name not in ids:
                ids[name] = len(ids)
                variables[name] = self._declare(name, array, grows)
            elif not (grows and self.variables[name].grows):
                raise ValueError(f"{name!r} has been saved already")
            variable = variables.get(name) or self.variables[name]
            if values.shape != variable.record_shape:
                raise ValueError(f"{name!r} has shape {values.shape}, but had {variable.record_shape} before")
            records.append((ids[name], values.astype(variable.dtype, casting="safe", copy=False).tobytes()))
        with self._saving():
            for name, variable in variables.items():
                self._db.execute(
                    "INSERT INTO variables VALUES (?, ?, ?)", (ids[name], name, json.dumps(vars(variable)))
                )
            self._db.executemany("INSERT INTO records VALUES (?, ?)", records)
        self._ids = ids
        self.variables |= variables

    def facts(self) -> dict[str, Any]:
        return super().facts() | {name: json.loads(text) for name, text in self._facts.items()}

    def speakers(self) -> list[str]:
        return list({*super().speakers(), *(row[1] for row in self._waiting["transcript"])})

    def rows(self, table: str) -> Iterator[tuple[Any, ...]]:
        return itertools.chain(super().rows(table), self._waiting[table][:])

    def _declare(self, name: str, array: Array, grows: bool) -> Variable:
        values = array.values
        if not name.isidentifier():
            raise ValueError(f"{name!r} cannot name a reading: use letters, digits and underscores")
        if values.dtype.kind not in "biufc":
            raise ValueError(f"{name!r} must hold numbers, not {values.dtype}")
        if len(array.dims) != values.ndim + grows:
            raise ValueError(f"{name!r} has {values.ndim + grows} axes, but its dims are {array.dims}")
        # A first point that happens to be whole must not make the later ones so.
        dtype = np.dtype(float) if grows and values.dtype.kind in "iu" else values.dtype
        return Variable(array.unit, array.dims, array.description, dtype.str, values.shape, grows)

    @contextmanager
    def _saving(self) -> Iterator[None]:
        waiting = {table: rows[:] for table, rows in self._waiting.items() if rows}
        try:
            with self._db:
                yield
                if self._facts:
                    self._db.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", self._facts.items())
                for table, rows in waiting.items():
                    self._db.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
        except sqlite3.Error as error:
            raise ArchiveError(
                f"cannot save to {self.path}: {error}. What was saved before is kept. {way_on(self.path)}"
            ) from error
        self._facts.clear()
        for table, rows in waiting.items():
            del self._waiting[table][: len(rows)]


def way_on(path: Path) -> str:
    """Return what to do about a journal that cannot be written or sealed."""
    return f'See that the disk has free space and can be written, then go on with: labkit resume "{path}"'


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    raise TypeError(f"JSON cannot hold a {type(value).__name__}")


def storable(text: str) -> str:
    """Return `text` as HDF5 can hold it: valid UTF-8, with no NUL."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8").replace("\0", "\\0")
