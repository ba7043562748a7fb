"""A run in progress, in SQLite: unlike HDF5, it survives a kill and can be read while it is written."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from labkit.errors import ArchiveError
from labkit.results import Array

SUFFIX = ".journal"
_TABLES = """
    CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT);
    CREATE TABLE variables (id INTEGER PRIMARY KEY, name TEXT UNIQUE, json TEXT);
    CREATE TABLE records (variable INTEGER, data BLOB);
    CREATE INDEX by_variable ON records (variable);
    CREATE TABLE events (time REAL, kind TEXT, text TEXT);
    CREATE TABLE transcript (time REAL, instrument TEXT, direction TEXT, data);
"""


@dataclass(frozen=True)
class Variable:
    """One array of raw readings: saved whole, or, if `grows`, one record at a time along its first axis."""

    unit: str
    dims: tuple[str, ...]
    description: str
    dtype: str
    record_shape: tuple[int, ...]
    grows: bool


class Journal:
    """Whatever a method here has returned from saving is on disk. The transcript goes along with the next save."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self.path = path
        self._db = connection
        self._exchanges: list[tuple[float, str, str, str | bytes]] = []
        self._ids: dict[str, int] = {}
        self.variables: dict[str, Variable] = {}

    @classmethod
    def create(cls, path: Path, facts: Mapping[str, Any], *, sync: bool = True) -> Self:
        """Start a journal. Without `sync`, saves survive a kill but perhaps not a power cut."""
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(exist_ok=False)
            connection = sqlite3.connect(path, check_same_thread=False)
            connection.executescript(
                f"PRAGMA synchronous = {'FULL' if sync else 'OFF'}; PRAGMA journal_mode = WAL; BEGIN; {_TABLES} COMMIT;"
            )
        except (OSError, sqlite3.Error) as error:
            raise ArchiveError(f"cannot start a run in {path.parent}: {error}") from error
        journal = cls(path, connection)
        journal.state(facts)
        return journal

    @classmethod
    def open(cls, path: Path) -> Self:
        """Open a journal as it stands now, even while another process writes on."""
        journal = cls(path, sqlite3.connect(path))
        try:
            journal._db.execute("BEGIN")
            for number, name, text in journal._db.execute("SELECT id, name, json FROM variables").fetchall():
                fields = {key: tuple(v) if isinstance(v, list) else v for key, v in json.loads(text).items()}
                journal._ids[name], journal.variables[name] = number, Variable(**fields)  # type: ignore[arg-type]
        except BaseException:
            journal.close()
            raise
        return journal

    def close(self) -> None:
        self._db.close()

    def delete(self) -> None:
        self.close()
        for ending in ("", "-wal", "-shm"):
            self.path.with_name(self.path.name + ending).unlink(missing_ok=True)

    def state(self, facts: Mapping[str, Any]) -> None:
        """Save facts about the run, each of which JSON can hold, in place of any of the same name."""
        rows = [(name, json.dumps(value, default=_plain)) for name, value in facts.items()]
        with self._saving():
            self._db.executemany("INSERT OR REPLACE INTO facts VALUES (?, ?)", rows)

    def log(self, time_s: float, kind: str, text: str) -> None:
        with self._saving():
            self._db.execute("INSERT INTO events VALUES (?, ?, ?)", (time_s, kind, storable(text)))

    def exchange(self, time_s: float, instrument: str, direction: str, data: str | bytes) -> None:
        """Note one message to or from an instrument. This never fails, as it lies on the way to RF off."""
        self._exchanges.append(
            (time_s, instrument, direction, storable(data) if isinstance(data, str) else bytes(data))
        )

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
        return {name: json.loads(text) for name, text in self._db.execute("SELECT name, json FROM facts")}

    def count(self, name: str) -> int:
        """Return how many records of a variable are saved."""
        query = "SELECT count(*) FROM records WHERE variable = ?"
        return int(self._db.execute(query, (self._ids.get(name, -1),)).fetchone()[0])

    def size_bytes(self) -> int:
        return int(
            self._db.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()[0]
        )

    def records(self, name: str, batch: int = 1024) -> Iterator[NDArray[Any]]:
        """Yield a variable's records in order, stacked `batch` at a time."""
        variable = self.variables[name]
        cursor = self._db.execute("SELECT data FROM records WHERE variable = ? ORDER BY rowid", (self._ids[name],))
        while rows := cursor.fetchmany(batch):
            data = b"".join(row[0] for row in rows)
            yield np.frombuffer(data, variable.dtype).reshape(len(rows), *variable.record_shape)

    def speakers(self) -> list[str]:
        """Return the names of the instruments in the transcript."""
        return [row[0] for row in self._db.execute("SELECT DISTINCT instrument FROM transcript")]

    def rows(self, table: str) -> sqlite3.Cursor:
        """Return the rows of "events" or "transcript", oldest first."""
        return self._db.execute(f"SELECT * FROM {table} ORDER BY rowid")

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
        exchanges = self._exchanges[:]
        try:
            with self._db:
                yield
                self._db.executemany("INSERT INTO transcript VALUES (?, ?, ?, ?)", exchanges)
        except sqlite3.Error as error:
            raise ArchiveError(f"cannot save to {self.path}: {error}. What was saved before is still there") from error
        del self._exchanges[: len(exchanges)]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    raise TypeError(f"JSON cannot hold a {type(value).__name__}")


def storable(text: str) -> str:
    """Return `text` as HDF5 can hold it: valid UTF-8, with no NUL."""
    return text.encode("utf-8", "backslashreplace").decode("utf-8").replace("\0", "\\0")
