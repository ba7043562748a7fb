"""Gives an unfinished run a journal to go on in."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from labkit.archive import layout
from labkit.archive.disk import remove
from labkit.archive.journal import SUFFIX, Journal, Variable
from labkit.archive.run import Run, load_run
from labkit.archive.snapshot import snapshot
from labkit.errors import InputError

_UNDECIDED = {"status": "interrupted", "error": None, "finished": None, "verdict": None}


def reopen(path: Path) -> Journal:
    """Return, for writing, the journal of the run that `path` names by its journal or its run file.

    A sealed run gets a new journal with all its readings, and stays as it is until sealing replaces it. The fact
    `resumed` counts up, which tells such a journal from one that a kill left beside its own run file.
    """
    journal_path = path.with_suffix(SUFFIX)
    sealed_path = path.with_suffix(".h5") if path.suffix.lower() == SUFFIX else path
    if journal_path.exists():
        with snapshot(journal_path) as found:
            facts = found.facts()
        journal = Journal.open(journal_path, sync=not facts["simulated"])
        with ExitStack() as undo:
            undo.callback(journal.close)
            sealed = _sealed_head(sealed_path)
            if sealed and sealed["id"] != facts["id"]:
                raise InputError(f"{journal_path} and {sealed_path} are different runs. Rename one of them")
            undo.pop_all()
        resumed = journal.facts().get("resumed", 0)
        if not sealed or sealed.get("resumed", 0) < resumed:
            remove(journal_path.with_suffix(".part"), "")
            journal.jot(_UNDECIDED | {"resumed": resumed + 1})
            return journal
        journal.delete()
    run = load_run(sealed_path if sealed_path.exists() else path)
    if run.status == "complete":
        raise InputError(f"{run.path} is complete, so there is nothing to resume")
    if "readings" not in run.meta:
        raise InputError(f"{run.path} does not say how its readings were saved, so it cannot be resumed")
    head = _head(run)
    facts = {name: value for name, value in run.meta.items() if name not in ("readings", "analysis_warnings")}
    facts |= {name: head.get(name) for name in layout.ROOT_FACTS} | _UNDECIDED
    facts |= {"simulated": run.simulated, "resumed": head.get("resumed", 0) + 1}
    return Journal.create(journal_path, facts, sync=not run.simulated, fill=lambda journal: _copy(run, journal))


def _head(run: Run) -> dict[str, Any]:
    with run._open() as file:
        return {name: value.item() if isinstance(value, np.generic) else value for name, value in file.attrs.items()}


def _sealed_head(path: Path) -> dict[str, Any] | None:
    try:
        return _head(Run(path))
    except InputError:  # missing or damaged, so the journal is all there is
        return None


def _copy(run: Run, journal: Journal) -> None:
    for name, saved in run.meta["readings"].items():
        with run.raw._dataset(name) as dataset:
            unit, about, grows = dataset.attrs["units"], dataset.attrs.get("long_name", ""), saved["grows"]
            shape, dtype = dataset.shape[grows:], dataset.dtype.str
        variable = Variable("" if unit == "1" else unit, tuple(saved["dims"]), about, dtype, shape, grows)
        journal.restore(name, variable, _records(run, name, grows))
    for event in run.events:
        journal.log(*event)
    for message in run.transcript():
        journal.exchange(*message)
    journal.flush()


def _records(run: Run, name: str, grows: bool) -> Iterator[bytes]:
    if grows:
        for _, block in run.raw.blocks(name):
            yield from (block[row : row + 1].tobytes() for row in range(len(block)))
    else:
        yield run.raw[name].tobytes()
