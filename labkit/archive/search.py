"""Finds recent runs in a folder, without opening the older ones."""

import heapq
import json
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from labkit.archive import layout

_CLOCK_SLACK_S = 120.0  # a file server's clock may be behind the bench's


class Noted(NamedTuple):
    """What a run noted, with enough of its head to choose it by."""

    path: Path
    id: str
    procedure: str
    simulated: bool
    verdict: str | None
    notes: dict[str, Any]


def newest_first(folder: Path, since: datetime | None = None) -> Iterator[Noted]:
    """Yield the sealed runs of a folder, latest start first. Damaged and foreign files are passed over.

    A file is written after its run starts, so it is opened only once all runs that started later have been yielded.
    Files written well before `since` are left out.
    """
    oldest = since.timestamp() - _CLOCK_SLACK_S if since else -math.inf
    waiting: list[tuple[float, Path, Noted]] = []
    for written, path in [*sorted(_files(folder), reverse=True), (-math.inf, None)]:
        while waiting and -waiting[0][0] > written + _CLOCK_SLACK_S:
            yield heapq.heappop(waiting)[2]
        if path and written >= oldest and (found := _peek(path)):
            heapq.heappush(waiting, (-found[0], path, found[1]))


def _files(folder: Path) -> Iterator[tuple[float, Path]]:
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(OSError):
                if entry.name.lower().endswith(".h5") and entry.is_file():
                    yield entry.stat().st_mtime, Path(entry.path)


def _peek(path: Path) -> tuple[float, Noted] | None:
    with (
        suppress(OSError, KeyError, RuntimeError, ValueError, TypeError),
        h5py.File(path, "r", locking=False) as file,
    ):
        head = file.attrs
        if head["format"] == layout.FORMAT and head["format_version"] <= layout.FORMAT_VERSION:
            notes = dict(json.loads(file["meta/notes"][()]))
            noted = Noted(path, head["id"], head["procedure"], bool(head["simulated"]), head.get("verdict"), notes)
            return datetime.fromisoformat(head["started"]).timestamp(), noted
    return None
