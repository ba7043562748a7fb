"""Starts a new run file as a copy of another's acquisition, without its findings."""

import shutil
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from labkit.archive import layout
from labkit.archive.run import Run
from labkit.archive.snapshot import snapshot
from labkit.results import Array

_FINDINGS = ("results", "budgets", "meta/analysis_warnings", "meta/checks", "meta/plots")


def is_journal(run: Run) -> bool:
    return run._copy is not None


def copy_acquisition(
    run: Run,
    draft: Path,
    facts: Mapping[str, Any],
    *,
    raw: Mapping[str, Array],
    dropped: Collection[str],
    events: Sequence[Sequence[Any]] | None,
) -> None:
    """Write `draft`, with `facts`, `raw` and `events` in place of the run's. A fact that is None is removed."""
    if is_journal(run):
        with snapshot(run.path) as journal, layout.writing(draft) as (file, check):
            layout.write_acquisition(file, journal, check)
    else:
        shutil.copyfile(run.path, draft)  # HDF5 cuts the old checksum off when it closes the file
    with layout.writing(draft, "r+") as (file, _):
        for name in _FINDINGS:
            file.pop(name, None)
        for name in (name for name, value in facts.items() if value is None):
            (file.attrs if name in layout.ROOT_FACTS else file["meta"]).pop(name, None)
        layout.write_facts(file, {name: value for name, value in facts.items() if value is not None})
        layout.replace_raw(file, raw, dropped)
        if events is not None:
            del file["events"]
            layout.write_events(file, events)
