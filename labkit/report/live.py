"""The live page of a folder of runs. It reads only while someone is looking, and holds nothing open in between."""

import threading
import time
from pathlib import Path
from typing import Any

import h5py
from markupsafe import Markup

from labkit.archive import find_runs
from labkit.archive.entry import Entry
from labkit.errors import InputError, LabkitError
from labkit.report.live_run import LiveRun, title_of
from labkit.report.page import render, templates
from labkit.report.result_rows import result_rows
from labkit.report.wording import subject_text, utc_text

_MOST_RUNNING = 6
_MOST_FINISHED = 200
_MOST_UNREADABLE = 5
_OPENING_S = 0.5  # of each look, for finished runs that are not yet known
_REST = 3  # after a look, this many times as long is spent idle, however many browsers ask
_LONGEST_REST_S = 10.0


class LivePage:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._looking, self._reporting = threading.Lock(), threading.Lock()
        self._running: dict[str, LiveRun] = {}
        self._rows: dict[Entry, dict[str, Any] | None] = {}
        self._now, self._due = "", 0.0

    def whole(self) -> str:
        return templates().get_template("live.html").render(folder=self._folder.resolve().name, now=Markup(self.now()))

    def now(self) -> str:
        """Return the parts of the page that change."""
        with self._looking:
            if (start := time.monotonic()) >= self._due:
                self._now = templates().get_template("now.html").render(self._look())
                end = time.monotonic()
                self._due = end + min(_REST * (end - start), _LONGEST_REST_S)
            return self._now

    def report(self, name: str) -> str | None:
        """Return the report of a run that is in the folder under this name, and has ended."""
        with self._reporting:
            with self._looking:
                entries = self._entries([])
            for entry in entries:
                if entry.name == name and entry.status != "running" and _is_self_contained(entry):
                    return render([entry.load()])
        return None

    def _entries(self, remarks: list[str]) -> list[Entry]:
        """Return the runs, newest first, but for links."""
        try:
            found = find_runs(self._folder)
        except InputError:
            remarks += ["The folder cannot be read."] * self._folder.exists()
            return []
        if names := [path.name for path in found.unreadable]:
            more = len(names) - _MOST_UNREADABLE
            remarks.append(f"Cannot be read: {', '.join(names[:_MOST_UNREADABLE])}{f' and {more} more' * (more > 0)}.")
        return [entry for entry in reversed(found) if not entry.path.is_symlink()]

    def _look(self) -> dict[str, Any]:
        remarks: list[str] = []
        entries = self._entries(remarks)
        going = [entry for entry in entries if entry.status == "running"]
        ended = [entry for entry in entries if entry.status != "running"]
        self._running = {e.name: self._running.get(e.name) or LiveRun(e.path) for e in going[:_MOST_RUNNING]}
        running = []
        for name, run in self._running.items():
            try:
                running.append(run.look())
            except (LabkitError, OSError):
                remarks.append(f"{name} is running, but cannot be read just now.")
        rows, until = {}, time.monotonic() + _OPENING_S
        for entry in ended[:_MOST_FINISHED]:
            if entry in self._rows or time.monotonic() < until:
                try:
                    rows[entry] = self._rows[entry] if entry in self._rows else _row(entry)
                except (LabkitError, OSError, RuntimeError, KeyError):
                    remarks.append(f"Cannot be read: {entry.name}.")
        self._rows = rows
        if unshown := len(entries) - len(self._running) - sum(map(bool, rows.values())):
            remarks.append(f"{unshown} more not shown; labkit ls lists them all.")
        return {
            "folder": self._folder.resolve().name,
            "running": [run for run in running if run],
            "finished": [row for row in rows.values() if row],
            "resumed": {entry.follows for entry in entries},
            "remarks": remarks,
        }


def _row(entry: Entry) -> dict[str, Any] | None:
    if not _is_self_contained(entry):
        return None
    meta, result = {}, None
    if _is_sealed(entry):  # a journal has no results, and may be long to load
        run = entry.load()
        meta = run.meta
        result = next(iter(result_rows(run.results)), None)
    return entry._asdict() | {
        "title": title_of(entry.procedure, meta),
        "subject": subject_text(entry.device, entry.serial),
        "started": utc_text(entry.started),
        "meta": {"dry_run": entry.dry_run},
        "result": result,
        "warnings": len(entry.summary()["warnings"]),
    }


def _is_sealed(entry: Entry) -> bool:
    return entry.name.lower().endswith(".h5")


def _is_self_contained(entry: Entry) -> bool:
    """HDF5 can take a part of a file from other files. A run never does."""
    if not _is_sealed(entry):
        return True
    with h5py.File(entry.path, "r", locking=False) as file:

        def leads_out(name: str, link: object) -> bool | None:
            if not isinstance(link, h5py.HardLink):
                return True
            item = file[name]
            return (isinstance(item, h5py.Dataset) and bool(item.external or item.is_virtual)) or None

        return not file.visititems_links(leads_out)
