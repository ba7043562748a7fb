"""Finds the runs in a folder that made or checked a VNA calibration."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from labkit.archive.entry import Entry
from labkit.archive.listing import find_runs
from labkit.archive.snapshot import SUFFIX
from labkit.errors import InputError


class Noted(NamedTuple):
    """What a run noted, with enough of its head to choose it by."""

    path: Path
    id: str
    procedure: str
    simulated: bool
    verdict: str | None
    notes: dict[str, Any]


def calibrations(folder: Path) -> Iterator[Noted]:
    """Yield the sealed runs that made a calibration, newest first; not those that hold a copy."""
    return _newest_first([entry for entry in find_runs(folder) if entry.calibration_id == entry.id])


def checks_of_calibration(folder: Path, made_by: str) -> Iterator[Noted]:
    """Yield the sealed verifications of the calibration that the run with this `id` made, newest first."""
    return _newest_first([entry for entry in find_runs(folder, procedure="verify") if entry.calibration_id == made_by])


def _newest_first(entries: list[Entry]) -> Iterator[Noted]:
    for entry in reversed(entries):
        if entry.path.suffix.lower() != SUFFIX:
            with suppress(InputError):
                notes = entry.load().meta["notes"]
                yield Noted(entry.path, entry.id, entry.procedure, entry.simulated, entry.verdict, notes)
