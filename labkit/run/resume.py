"""Goes on with a run that was killed, interrupted or ended by a failure."""

import os
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from labkit.archive import Run, load_run
from labkit.archive.journal import SUFFIX, Journal
from labkit.archive.seal import seal
from labkit.bench import Bench, Step, open_bench
from labkit.errors import InputError
from labkit.run.gap import Gap
from labkit.run.points import stretches_of
from labkit.run.procedure import Procedure, procedure_of
from labkit.run.runner import analyse_run, conduct, first_facts
from labkit.run.session import fingerprint
from labkit.schema import validate

_INHERITED = ("script", "limits", "plan", "steps", "acquired_with")
_SITTING = re.compile(r"(.*?)(?:_resumed(\d+))?")


def resume_run(
    run: Run | str | os.PathLike[str],
    bench: Bench | str | os.PathLike[str] | None = None,
    *,
    procedure: Procedure[Any] | None = None,
    progress: bool = False,
) -> Run:
    """Finish a run, given its journal or its file, and return the complete run.

    That is a new file beside the old one, which stays as it is. `bench` is for a bench file that has moved, and
    `procedure` for one that is neither installed nor in a script. Failures are raised as by `run_procedure`.
    """
    path = latest_sitting(run.path if isinstance(run, Run) else Path(run))
    last = load_run(path)
    if last.meta.get("dry_run"):
        raise InputError(f"{path} is a dry run, which cannot be resumed: run it again")
    if "reprocessed" in last.meta:
        raise InputError(f"{path} is a reprocessed run: resume the one that was measured")
    if last.status == "running":
        raise InputError(f"{path} is still being measured. Let it finish, or stop it first")
    if path.suffix == ".h5" and path.with_suffix(SUFFIX).is_file():  # killed between the sealing and the tidying up
        if load_run(path.with_suffix(SUFFIX)).id == last.id:
            Journal.open(path.with_suffix(SUFFIX)).delete()
        if last.status == "complete":
            return last
    if last.status == "complete":
        raise InputError(f"{path} is complete: there is nothing to resume")
    if "sitting" not in last.meta:
        raise InputError(f"{path} does not say where its bench is, so it cannot be resumed: run it again")
    procedure = procedure or procedure_of(last, execute=True)
    if procedure.name != last.procedure:
        raise InputError(f"{path} is a run of {last.procedure}, not of {procedure.name}")
    if path.suffix == SUFFIX:
        last = _seal(last, procedure)
        if last.status == "complete":
            return last
    if last.meta.get("acquired"):
        raise InputError(f"{last.path} was measured to its end, but could not be analysed: {last.error}")

    plan = validate(procedure.parameters, last.parameters, f"{path}: parameters")
    opened = bench if isinstance(bench, Bench) else _open(last, bench)
    try:
        _check_kind(last, opened)
        gap = _gap(last, opened)
        facts = first_facts(procedure, plan, opened, last.device, last.serial)
        facts["sitting"]["time_s"] = gap.end_s
        facts |= {name: last.meta[name] for name in _INHERITED if name in last.meta}
        facts |= {
            "started": last.started.isoformat(timespec="milliseconds"),
            "gaps": [*last.meta.get("gaps", []), {"start_s": gap.start_s, "end_s": gap.end_s, "run": last.path.name}],
        }
        return conduct(
            procedure, plan, opened, _sitting(path, 1).with_suffix(SUFFIX), facts, progress=progress, gap=gap
        )
    finally:
        if opened is not bench:
            opened.disconnect()


def _sitting(path: Path, later: int) -> Path:
    """Return the run file of a later or earlier sitting."""
    found = _SITTING.fullmatch(path.stem)
    assert found
    number = int(found[2] or 0) + later
    return path.with_name(f"{found[1]}{f'_resumed{number}' * (number > 0)}.h5")


def latest_sitting(path: Path) -> Path:
    """Return the run's last sitting. Once that is sealed, its journal no longer counts."""
    while any(_sitting(path, 1).with_suffix(ending).is_file() for ending in (".h5", SUFFIX)):
        path = _sitting(path, 1)
    if path.suffix in (".h5", SUFFIX):
        return next((each for each in (path.with_suffix(".h5"), path.with_suffix(SUFFIX)) if each.is_file()), path)
    return path


def _seal(killed: Run, procedure: Procedure[Any]) -> Run:
    """Seal a killed run, which lasted until the last thing that it recorded."""
    journal = Journal.open(killed.path, sync=not killed.simulated)
    if killed.bench_time_s is None:
        times_s = [killed.meta["sitting"]["time_s"], *(each.end_s for each in stretches_of(killed))]
        times_s += [max((row[0] for row in journal.rows(table)), default=0.0) for table in ("events", "transcript")]
        journal.jot({"bench_time": max(times_s), "error": "it was killed", "waiting": None})
    analyse = killed.meta.get("acquired")
    return seal(journal, (lambda run: analyse_run(procedure, run)) if analyse else None)[0]


def _open(last: Run, bench: str | os.PathLike[str] | None) -> Bench:
    sitting = last.meta["sitting"]
    try:
        return open_bench(bench or sitting["bench"], seed=last.seed or 0, noise=sitting["noise"])
    except InputError as error:
        if bench is None:
            error.add_note("If the run's bench file has moved, name it with --bench.")
        raise


def _check_kind(last: Run, bench: Bench) -> None:
    if bench.dry_run:
        raise InputError(f"{last.path} cannot be resumed in a dry run")
    if last.simulated != bench.simulated:
        was, now = ("simulated", "real") if last.simulated else ("real", "simulated")
        raise InputError(f"{last.path} was measured on a {was} bench, but {bench.label} is {now}")
    if last.seed != bench.seed:
        raise InputError(f"{last.path} was simulated with the seed {last.seed}, but {bench.label} has {bench.seed}")
    if last.meta["sitting"]["world"] != fingerprint(bench):
        raise InputError(f"{bench.label} is not the simulated bench that {last.path} was measured on")


def _gap(last: Run, bench: Bench) -> Gap:
    sitting = last.meta["sitting"]
    start_s = last.bench_time_s or sitting["time_s"]
    if bench.simulation:  # a world that is made afresh must first grow as old as the run left it
        bench.clock.sleep(sitting["clock_s"] + start_s - sitting["time_s"] - bench.clock.now())
    if bench.simulated:
        passed_s = bench.clock.now() - sitting["clock_s"]
    else:
        passed_s = (datetime.now(UTC) - datetime.fromisoformat(sitting["began"])).total_seconds()
    steps = [Step(**each) for each in last.meta.get("steps", [])]
    return Gap(start_s, max(sitting["time_s"] + passed_s, start_s), _furthest(last), steps)


def _furthest(last: Run) -> Run:
    """A sitting that was stopped while it took points over has fewer of them than the one before."""
    began_s = last.meta["sitting"]["time_s"]
    if last.meta.get("gaps") and not any(each.done and each.end_s > began_s for each in stretches_of(last)):
        with suppress(InputError):  # the earlier file may have been deleted
            before = _furthest(load_run(last.path.with_name(last.meta["gaps"][-1]["run"])))
            if _amount(before) >= _amount(last):
                return before
    return last


def _amount(run: Run) -> tuple[int, int]:
    return sum(each.done for each in stretches_of(run)), sum((run.raw.shape(name) or (1,))[0] for name in run.raw)
