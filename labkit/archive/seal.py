"""Turns a journal into a finished run file."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import h5py

from labkit.archive import layout
from labkit.archive.journal import Journal
from labkit.archive.run import Run
from labkit.errors import ArchiveError
from labkit.results import Findings


def seal(journal: Journal, analyse: Callable[[Run], Findings] | None) -> tuple[Run, Exception | None]:
    """Write the run file, with what `analyse` finds in it, and only then delete the journal.

    The file gets its name by an atomic rename, so it is either whole or not there. If the analysis fails, the raw
    readings are sealed all the same, as a failed run, and its error is returned beside the run.
    """
    final = journal.path.with_suffix(".h5")
    draft = final.with_suffix(".part")
    failure = None
    try:
        with layout.create(draft) as file:
            layout.write_acquisition(file, journal)
        if analyse:
            failure = _add_findings(draft, analyse)
        with draft.open("rb+") as handle:
            os.fsync(handle.fileno())
        draft.replace(final)
        _sync_folder(final.parent)
    except Exception as error:
        journal.close()
        with suppress(OSError):
            draft.unlink(missing_ok=True)
        raise ArchiveError(f"cannot write {final}: {error}. The readings are safe in {journal.path}") from error
    with suppress(OSError):  # on Windows a reader may still hold it; the run file is what counts
        journal.delete()
    return Run(final), failure


def _add_findings(draft: Path, analyse: Callable[[Run], Findings]) -> Exception | None:
    try:
        findings = analyse(Run(draft))
        with h5py.File(draft, "r+") as file:
            layout.write_findings(file, findings)
            layout.write_facts(file, {"status": "complete"})
    except Exception as error:
        with h5py.File(draft, "r+") as file:
            for group in ("results", "budgets"):
                file.pop(group, None)
            layout.write_facts(file, {"status": "failed", "error": str(error)})
        return error
    return None


def _sync_folder(folder: Path) -> None:
    """Put the rename on disk before the journal goes. Windows cannot open a folder, and has no need to."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
