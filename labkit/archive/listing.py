"""Lists and searches a folder of runs."""

import os
from collections.abc import Callable
from datetime import UTC, date, datetime, time
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from labkit.archive import table
from labkit.archive.entry import Entry, of_journal, of_run_file
from labkit.archive.index import Index
from labkit.archive.snapshot import SUFFIX
from labkit.errors import InputError, choices

_STATUSES = ("running", "interrupted", "failed", "complete")
_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError)


class Listing(list[Entry]):
    """The runs that were found, oldest first."""

    def __init__(self) -> None:
        self.unreadable: dict[Path, str] = {}
        """Each file that was passed over, with a sentence that names it and says why."""

    def table(self) -> list[dict[str, Any]]:
        """Return a row for each run, with its results, as `pandas.DataFrame` takes them. What it lacks is None."""
        return table.rows_of(self)

    def write_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write `table` as a CSV file."""
        return table.write(self.table(), path)


def find_runs(
    folder: str | os.PathLike[str],
    *,
    procedure: str | None = None,
    device: str | None = None,
    serial: str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    verdict: str | None = None,
    status: str | None = None,
    simulated: bool | None = None,
) -> Listing:
    """Return the runs in a folder, finished or not, that meet every condition given.

    Names match whole, in any letter case, with `*` and `?` as wildcards. `since` and `until` bound the start, and
    include their ends: a date is that whole day. Without a zone they are in UTC, as the files' names are.
    """
    tests: list[Callable[[Entry], bool]] = []
    for field, pattern in (("procedure", procedure), ("device", device), ("serial", serial)):
        if pattern is not None:
            tests.append(_matches(field, pattern))
    for field, word, known in (("verdict", verdict, ("pass", "fail")), ("status", status, _STATUSES)):
        if word is not None:
            if word.lower() not in known:
                raise InputError(f"unknown {field} {word!r}. {choices(word, known)}")
            tests.append(_matches(field, word))
    if simulated is not None:
        tests.append(lambda entry: entry.simulated == simulated)
    if since is not None:
        first = _moment("since", since, time.min)
        tests.append(lambda entry: entry.started >= first)
    if until is not None:
        last = _moment("until", until, time.max)
        tests.append(lambda entry: entry.started <= last)
    found = _list(Path(folder))
    for test in tests:
        found[:] = filter(test, found)
    found.sort(key=lambda entry: (entry.started, entry.name))
    return found


def _list(folder: Path) -> Listing:
    try:
        with os.scandir(folder) as scan:
            files = [file for file in scan if not file.name.startswith("._")]  # macOS leaves these on shared drives
    except OSError as error:
        raise InputError(f"cannot list {folder}: {error.strerror}. Name a folder of runs") from error
    found, index = Listing(), Index(folder)
    entries: dict[str, Entry] = {}

    def read(name: str, reader: Callable[..., Entry], *arguments: Any) -> Entry | None:
        try:
            return reader(*arguments)
        except _DAMAGE as error:
            if (path := folder / name).is_file():
                why = str(error) if isinstance(error, InputError) else f"{path} cannot be read as a run: {error!r}"
                found.unreadable[path] = why
            return None

    for file in files:
        if file.name.lower().endswith(".h5") and (entry := read(file.name, index.entry, file)):
            entries[file.name] = entry
    index.keep()
    for name in (file.name for file in files if file.name.lower().endswith(SUFFIX)):
        journal, twin = read(name, of_journal, folder, name), name[: -len(SUFFIX)] + ".h5"
        if journal is None:  # perhaps sealed this moment
            if (folder / twin).exists() and (entry := read(twin, of_run_file, folder, twin)):
                entries[twin] = entry
        elif twin not in entries or entries[twin].id != journal.id:  # else a kill left it over from sealing
            entries[name] = journal
    found.extend(entries.values())
    return found


def _matches(field: str, pattern: str) -> Callable[[Entry], bool]:
    wanted = pattern.casefold().replace("[", "[[]")
    return lambda entry: fnmatchcase((getattr(entry, field) or "").casefold(), wanted)


def _moment(name: str, when: date | str, time_of_day: time) -> datetime:
    if isinstance(when, str):
        text = when.strip()
        try:
            when = date.fromisoformat(text) if len(text) <= len("2025-01-31") else datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"{name}: {text!r} is not a date. Write 2025-01-31, or 2025-01-31T14:30") from None
    moment = when if isinstance(when, datetime) else datetime.combine(when, time_of_day)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
