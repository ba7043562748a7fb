"""Writes a run that no bench made, from facts and raw arrays."""

import os
import uuid
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from labkit.archive import Run
from labkit.archive.disk import remove
from labkit.archive.journal import Journal
from labkit.archive.seal import seal
from labkit.bench import Setup
from labkit.results import Array
from labkit.run.procedure import Procedure
from labkit.run.runner import analyse_run, file_name, software, utc_now
from labkit.schema import validate


def write_run(
    procedure: Procedure[Any],
    out: str | os.PathLike[str],
    raw: Mapping[str, Array],
    *,
    parameters: Mapping[str, object] | None = None,
    facts: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
    started: datetime | None = None,
) -> Run:
    """Archive `raw` in the folder `out`, analysed and sealed like any other run. If that fails, no file is left.

    `facts` go over the defaults: `device`, `serial`, `bench`, `simulated`, `notes`, or any other entry of `run.meta`.
    `started` is when it was measured, if that is known.
    """
    plan = validate(procedure.parameters, dict(parameters or {}), procedure.name)
    when = started.astimezone(UTC).isoformat(timespec="milliseconds") if started else utc_now()
    stated = {
        "id": uuid.uuid4().hex,
        "procedure": procedure.name,
        "status": "interrupted",
        "simulated": False,
        "dry_run": False,
        "started": when,
        "finished": when,
        "acquired": True,
        "bench": "",
        "device": "",
        "serial": "",
        "parameters": plan.model_dump(mode="json"),
        "bench_file": "",
        "setup": Setup().model_dump(mode="json"),
        "software": software(),
        "instruments": {},
        "notes": {},
        **procedure.facts,
        **(facts or {}),
    }
    journal = Journal.create(Path(out) / file_name(stated), stated, sync=False)
    try:
        journal.save(raw, grows=False)
        for text in warnings:
            journal.log(0.0, "warning", text)
        run, failure = seal(journal, lambda run: analyse_run(procedure, run))
    except BaseException:
        journal.delete()
        raise
    if failure:
        remove(run.path, "")
        raise failure
    return run
