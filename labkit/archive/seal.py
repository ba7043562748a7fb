"""Turns a journal into a finished run file."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from labkit.archive import checksum, layout
from labkit.archive.disk import publish, remove
from labkit.archive.journal import Journal, way_on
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
    try:
        with layout.writing(draft) as (file, check):
            layout.write_acquisition(file, journal, check)
        failure = conclude(draft, final, analyse)
    except BaseException as error:
        remove(draft, "")
        with suppress(ArchiveError):  # the draft's space is free again, perhaps enough to say how the run ended
            journal.flush()
        journal.close()
        if not isinstance(error, Exception):
            raise
        raise ArchiveError(
            f"cannot write {final}: {error}. The readings are safe in {journal.path}. {way_on(journal.path)}"
        ) from error
    with suppress(OSError):  # on Windows a reader may still hold it; the run file is what counts
        journal.delete()
    return Run(final), failure


def conclude(
    draft: Path,
    final: Path,
    analyse: Callable[[Run], Findings] | None,
    *,
    status: str = "complete",
    keep_failed: bool = True,
) -> Exception | None:
    """Add the findings and the checksum to a draft, and give it its name. Return the analysis's error."""
    failure = _add_findings(draft, analyse, status) if analyse else None
    if keep_failed or failure is None:
        checksum.append(draft)
        publish(draft, final)
    return failure


def _add_findings(draft: Path, analyse: Callable[[Run], Findings], status: str) -> Exception | None:
    """Return the analysis's error. The disk's is raised, as the draft is then not to be trusted."""
    failure: Exception | None = None
    try:
        findings = analyse(Run(draft))
    except Exception as error:
        failure = error
    with layout.writing(draft, "r+") as (file, _):
        if failure is None:
            try:
                layout.write_findings(file, findings)
                layout.write_facts(file, {"status": status})
            except Exception as error:
                failure = error
        if failure is not None:
            for group in ("results", "budgets"):
                file.pop(group, None)
            layout.write_facts(file, {"status": "failed", "error": str(failure)})
    return failure
