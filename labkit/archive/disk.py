"""Writing that can be trusted on a disk that fills up."""

import io
import os
from contextlib import suppress
from pathlib import Path
from typing import Any


class Draft(io.FileIO):
    """A file for HDF5 to write, which keeps a failed write from it until `check` is called.

    HDF5 does not recover from one: it may drop the error while closing an array, or crash the process later. So from
    the first failure on, what is written stays in memory, where HDF5 can read it back and close in good order.
    """

    def __init__(self, path: Path, mode: str) -> None:
        super().__init__(path, mode)
        self._failure: OSError | None = None
        self._held: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def write(self, data: Any, /) -> int:
        start, whole = self.tell(), memoryview(data).cast("B")
        rest = whole
        try:
            while len(rest) and not self._failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._failure = error.with_traceback(None)
        if self._failure:
            self._held.append((start, bytes(whole)))
            self.seek(start + len(whole))
        return len(whole)

    def readinto(self, buffer: Any, /) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for at, data in self._held:
            first, last = max(at, start), min(at + len(data), start + len(view))
            if first < last:
                view[first - start : last - start] = data[first - at : last - at]
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0


def publish(draft: Path, final: Path, *, sync: bool = True) -> None:
    """Give a file its name, so that under that name it is whole or not there."""
    if sync:
        with draft.open("rb+") as handle:
            os.fsync(handle.fileno())
    draft.replace(final)
    if sync:
        with suppress(OSError):  # Windows cannot open a folder, and has no need to
            descriptor = os.open(final.parent, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def remove(path: Path, *endings: str) -> None:
    """Remove the files whose names are that of `path` with each of these endings, as far as the system allows."""
    for ending in endings:
        with suppress(OSError):
            path.with_name(path.name + ending).unlink()
