"""Reads a journal as it stood at one moment. It never writes to it, and never makes its writer wait."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.archive.claim import is_claimed, uri
from labkit.archive.disk import remove
from labkit.errors import InputError

SUFFIX = ".journal"


@dataclass(frozen=True)
class Variable:
    """One array of raw readings: saved whole, or, if `grows`, one record at a time along its first axis."""

    unit: str
    dims: tuple[str, ...]
    description: str
    dtype: str
    record_shape: tuple[int, ...]
    grows: bool

    def stack(self, records: list[bytes]) -> NDArray[Any]:
        return np.frombuffer(b"".join(records), self.dtype).reshape(len(records), *self.record_shape)


class Snapshot:
    """What a journal holds."""

    def __init__(self, path: Path, connection: sqlite3.Connection, *, running: bool = False) -> None:
        self.path = path
        self.running = running
        self._db = connection
        self._ids: dict[str, int] = {}
        self.variables: dict[str, Variable] = {}
        for number, name, text in connection.execute("SELECT id, name, json FROM variables").fetchall():
            fields: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in json.loads(text).items()}
            self._ids[name], self.variables[name] = number, Variable(**fields)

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
        cursor = self._db.execute("SELECT data FROM records WHERE variable = ? ORDER BY rowid", (self._ids[name],))
        while rows := cursor.fetchmany(batch):
            yield self.variables[name].stack([row[0] for row in rows])

    def read(self, name: str, start: int = 0, count: int = -1) -> NDArray[Any]:
        """Return `count` of a variable's records from `start` on, or all of them, stacked."""
        query = "SELECT data FROM records WHERE variable = ? ORDER BY rowid LIMIT ? OFFSET ?"
        return self.variables[name].stack([row[0] for row in self._db.execute(query, (self._ids[name], count, start))])

    def after(self, table: str, row: int) -> Iterator[tuple[Any, ...]]:
        """Yield what was added to "records" or "events" after a row: each row's number, then its cells."""
        cells = "(SELECT name FROM variables WHERE id = variable), data" if table == "records" else "*"
        return self._db.execute(f"SELECT rowid, {cells} FROM {table} WHERE rowid > ? ORDER BY rowid", (row,))

    def speakers(self) -> list[str]:
        """Return the names of the instruments in the transcript."""
        return [row[0] for row in self._db.execute("SELECT DISTINCT instrument FROM transcript")]

    def rows(self, table: str) -> Iterator[tuple[Any, ...]]:
        """Yield the rows of "events" or "transcript", oldest first."""
        return self._db.execute(f"SELECT * FROM {table} ORDER BY rowid")

    def warnings(self) -> list[str]:
        rows = self._db.execute("SELECT text FROM events WHERE kind = 'warning' ORDER BY rowid")
        return list(dict.fromkeys(row[0] for row in rows))


@contextmanager
def snapshot(path: Path) -> Iterator[Snapshot]:
    """Open a journal for a block. `FileNotFoundError` means that it is gone, most likely because it was sealed."""
    running = is_claimed(path)  # asked first, or a run that ends meanwhile would seem interrupted
    try:
        with ExitStack() as stack:
            try:
                view = _open(stack, path, running)
            except sqlite3.OperationalError:
                if running or not path.exists():
                    raise
                view = _open_without_writing(stack, path)
            yield view
    except (sqlite3.Error, json.JSONDecodeError) as error:
        path.stat()
        raise InputError(f"{path} is damaged, or is not a labkit journal: {error}") from error
    finally:
        if not path.exists() and not is_claimed(path):
            remove(path, "-wal", "-shm")  # SQLite makes them anew for a reader that comes just as the journal goes


def _open(stack: ExitStack, path: Path, running: bool, options: str = "mode=ro", locking: str = "NORMAL") -> Snapshot:
    db = stack.enter_context(closing(sqlite3.connect(uri(path, options), uri=True)))
    db.executescript(f"PRAGMA locking_mode = {locking}; BEGIN")
    return Snapshot(path, db, running=running)


def _open_without_writing(stack: ExitStack, path: Path) -> Snapshot:
    """A reader shares an index of the log through a file, which a full or read-only disk refuses.

    With no writer about there is nothing to share: take no locks, and keep that index in memory.
    """
    log = path.with_name(path.name + "-wal")
    if not (log.exists() and log.stat().st_size):
        return _open(stack, path, False, "immutable=1")
    return _open(stack, path, False, f"mode=ro&vfs={'win32' if os.name == 'nt' else 'unix'}-none", "EXCLUSIVE")
