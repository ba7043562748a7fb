"""Who writes a journal. The system ends a lock with its process, so a killed writer is never taken for a live one.

The lock is SQLite's own, on an empty file beside the journal: that works alike on every system, and within a process.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from labkit.errors import InputError

_PATIENCE_S = 0.5  # far longer than `is_claimed` holds the file


class Claim:
    """The sole right to write one journal."""

    def __init__(self, journal: Path) -> None:
        self._path = _lock_file(journal)
        self._db: sqlite3.Connection | None = None
        while self._db is None:
            db = sqlite3.connect(self._path, timeout=_PATIENCE_S, check_same_thread=False)
            try:
                with suppress(FileNotFoundError):  # its last holder may remove the file while we wait
                    before = self._path.stat().st_ino
                    db.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
                    self._db = db if self._path.stat().st_ino == before else None
            except sqlite3.Error as error:
                if _is_busy(error):
                    raise InputError(f"{journal} is still running. Let it finish, or stop it first") from None
                raise
            finally:
                if self._db is None:
                    db.close()

    def release(self) -> None:
        db, self._db = self._db, None
        if db is None:
            return
        try:
            self._path.unlink(missing_ok=True)
        except OSError:  # Windows removes no open file
            db.close()
            with suppress(OSError):
                self._path.unlink()
        db.close()


def is_claimed(journal: Path) -> bool:
    """Return whether a living process writes this journal."""
    try:
        with closing(sqlite3.connect(uri(_lock_file(journal), "mode=ro"), uri=True, timeout=0)) as db:
            db.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return _is_busy(error)
    return False


def uri(path: Path, options: str) -> str:
    """Return SQLite's name for a file. It takes no host, so a Windows share goes into the path."""
    rest = path.absolute().as_uri().removeprefix("file://")
    return f"file://{rest if rest.startswith('/') else '//' + rest}?{options}"


def _lock_file(journal: Path) -> Path:
    return journal.with_name(journal.name + "-lock")


def _is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
