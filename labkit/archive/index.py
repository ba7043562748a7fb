"""Remembers what a folder's run files hold, so that listing it again opens only those that are new.

A row counts only while its file's size, times and inode are as they were, and an index only if its checksum holds. So
it cannot go stale, and one that is lost, damaged or cannot be written costs nothing but time.
"""

import json
import os
import time
import uuid
import zlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from labkit.archive import layout
from labkit.archive.disk import remove
from labkit.archive.entry import Entry, of_run_file

NAME = ".labkit-index"
_FEWEST_FILES = 50  # a smaller folder is read quickly enough, and is spared the extra file
_KIND = f"labkit index 2 of format {layout.FORMAT_VERSION}: {' '.join(Entry._fields)}".encode()
_SECOND_NS = 1_000_000_000


class Index:
    """One pass over a folder: ask for each file's `entry`, then `keep` what was learnt."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._memory = _memory(folder.absolute())
        self._stored = _read(folder / NAME)
        self._known = self._stored | self._memory
        self._rows: dict[str, list[Any]] = {}
        self._now_ns = time.time_ns()

    def entry(self, file: os.DirEntry[str]) -> Entry:
        stamp, row = _stamp(status := file.stat()), self._known.get(file.name)
        if row and row[0] == stamp:
            self._rows[file.name] = row
            return Entry(self._folder, file.name, *row[1])
        entry = of_run_file(self._folder, file.name)
        # A second change within one tick of the file system's clock would not show. On FAT a tick is 2 s.
        changed_ns = max(status.st_mtime_ns, status.st_ctime_ns)
        tick_ns = _SECOND_NS // 20 if status.st_mtime_ns % _SECOND_NS else 2 * _SECOND_NS
        if abs(self._now_ns - changed_ns) > tick_ns:
            self._rows[file.name] = self._memory[file.name] = [stamp, list(entry[2:])]
        return entry

    def keep(self) -> None:
        if len(self._rows) < _FEWEST_FILES or self._rows == self._stored:
            return
        body = json.dumps(self._rows, separators=(",", ":")).encode()
        draft = self._folder / f"{NAME}-{uuid.uuid4().hex[:8]}"
        try:
            draft.write_bytes(_head(body) + b"\n" + body)
            draft.replace(self._folder / NAME)
            self._memory.clear()
        except OSError:
            pass
        finally:
            remove(draft, "")


@lru_cache(maxsize=8)
def _memory(folder: Path) -> dict[str, list[Any]]:
    """The rows that this process has read and no index holds."""
    return {}


def _stamp(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _head(body: bytes) -> bytes:
    return b"%s %08x" % (_KIND, zlib.crc32(body))


def _read(path: Path) -> dict[str, list[Any]]:
    with suppress(OSError, ValueError), path.open("rb") as file:
        head, body = file.readline(), file.read()
        if head == _head(body) + b"\n":
            return dict(json.loads(body))
    return {}
