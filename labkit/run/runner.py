"""Runs a procedure: checks first, the bench made safe on every way out, and the readings sealed whatever happened."""

import os
import platform
import re
import uuid
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from labkit.archive import Run
from labkit.archive.journal import SUFFIX, Journal
from labkit.archive.seal import seal
from labkit.bench import Bench, Setup, open_bench
from labkit.bench.interrupts import Interrupts
from labkit.bench.locks import InUse
from labkit.bench.path_files import PathFiles
from labkit.bench.setup import Device
from labkit.errors import ArchiveError, InputError, SafetyError
from labkit.results import Findings
from labkit.run.gap import Gap
from labkit.run.limits import GivenLimits, with_limits
from labkit.run.limits_judge import judge
from labkit.run.procedure import Procedure, find_procedure
from labkit.run.progress import ProgressBar
from labkit.run.session import Session, fingerprint
from labkit.run.watching import watched
from labkit.schema import Schema, validate

_LIBRARIES = ("labkit", "numpy", "scipy", "scikit-rf", "GTC", "h5py", "pyvisa", "pyvisa-py")


def run_procedure(
    procedure: str | os.PathLike[str] | Procedure[Any],
    bench: Bench | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] = "runs",
    device: str | None = None,
    serial: str | None = None,
    progress: bool = False,
    limits: GivenLimits | None = None,
    guard: float | str | None = None,
    **parameters: object,
) -> Run:
    """Run a procedure on a bench, archive it in the folder `out`, and return the run.

    `device` and `serial` name the device in place of the bench file. `limits` and `guard` give it a verdict. If the run
    fails or is interrupted, what it had measured is archived all the same, and the exception carries that run as its
    attribute `run`.
    """
    if not isinstance(procedure, Procedure):
        procedure = find_procedure(procedure)
    procedure = with_limits(procedure, limits, guard)
    plan = validate(procedure.parameters, parameters, procedure.name)
    opened = bench if isinstance(bench, Bench) else open_bench(bench)
    try:
        facts = first_facts(procedure, plan, opened, device, serial)
        return conduct(procedure, plan, opened, Path(out) / file_name(facts), facts, progress=progress)
    finally:
        if opened is not bench:
            opened.disconnect()


def conduct(
    procedure: Procedure[Any],
    plan: Schema,
    bench: Bench,
    path: Path,
    facts: dict[str, Any],
    *,
    progress: bool,
    gap: Gap | None = None,
) -> Run:
    """Acquire into a new journal at `path`, and seal it."""
    needs = procedure.needs(plan, bench.setup)
    bench.require(needs, procedure.name)
    bench.begin_run(procedure.name, needs, plan.model_dump())
    files = PathFiles(bench.folder, simulated=bench.simulated)
    setup = files.setup(bench.setup, needs)
    facts = facts | {"setup": setup.model_dump(mode="json")}
    if gap:
        gap.check_setup(facts["setup"], bench.label)
    journal = Journal.create(path, facts, sync=not bench.simulated)
    session = Session(bench, journal, needs, ProgressBar(visible=progress), setup, gap)
    for each in facts.get("gaps", ()):
        journal.log(each["start_s"], "gap", f"Stopped, and resumed {each['end_s'] - each['start_s']:.0f} s later.")
    for text in files.warnings:
        session.warn(text)
    with Interrupts() as interrupts:
        try:
            bench.listener = session
        except BaseException:
            journal.delete()
            raise
        try:
            failure = _acquire(procedure, _noting_use(plan, journal), session, interrupts)
        finally:
            bench.listener = None
        if bench.rehearsal:
            bench.rehearsal.end(failure)
            with suppress(ArchiveError):
                journal.state({"forecast": bench.forecast().summary(last=True)})
        begun = session.accepted if gap else session.begun or journal.variables
        refused = isinstance(failure, InUse) or (
            isinstance(failure, InputError) and not (gap or session.asked or journal.facts().get("notes"))
        )
        if failure and (not begun or (refused and not journal.variables)):
            journal.delete()
            raise failure
        run = _archive(procedure, journal, session, failure)
    # A signal that was held back must still stop the caller. A plan sees it too, and first records the run.
    if interrupts.received and "plan" not in facts:
        stop = KeyboardInterrupt()
        stop.run = run  # type: ignore[attr-defined]
        stop.add_note(f"The run is complete, and is in {run.path}")
        raise stop
    return run


def analyse_run(procedure: Procedure[Any], run: Run) -> Findings:
    """Analyse a run from nothing but its file."""
    plan = validate(procedure.parameters, run.parameters, f"{run.path}: parameters")
    return judge(procedure.analyse(plan, validate(Setup, run.meta["setup"], f"{run.path}: bench"), run), run)


def _noting_use(plan: Schema, journal: Journal) -> Schema:
    """Have the run keep which parameters `acquire` reads, as reprocessing must not change them."""
    used = set(journal.facts().get("acquired_with", ()))

    def note(names: Iterable[str]) -> None:
        if not used.issuperset(names):
            used.update(names)
            journal.jot({"acquired_with": sorted(used)})

    return watched(plan, note)


def _acquire(procedure: Procedure[Any], plan: Schema, session: Session, interrupts: Interrupts) -> BaseException | None:
    """Acquire, make the bench safe, and return what went wrong."""
    failure: BaseException | None = None
    try:
        try:
            procedure.acquire(plan, session)
        finally:
            interrupts.hold()
    except BaseException as error:
        failure = error
    try:
        session.finish()
    except KeyboardInterrupt:
        pass  # it came during the clean-up, and nothing is left to interrupt
    except Exception as error:
        unsafe = SafetyError(f"{error}\nThe run had stopped because: {_cause(failure)}") if failure else error
        unsafe.__cause__ = failure or error.__cause__
        return unsafe
    return failure


def _archive(procedure: Procedure[Any], journal: Journal, session: Session, failure: BaseException | None) -> Run:
    ending: dict[str, Any] = {"finished": utc_now(), "bench_time": session.time_s, "acquired": not failure}
    ending["waiting"] = None
    if failure:
        ending |= {"status": "failed" if isinstance(failure, Exception) else "interrupted", "error": _cause(failure)}
    with suppress(ArchiveError):  # if the disk is full, sealing says so
        journal.state(ending)
    try:
        run, analysis_failure = seal(journal, None if failure else lambda run: analyse_run(procedure, run))
    except ArchiveError as error:
        if failure is None:
            raise
        failure.add_note(str(error))
        raise failure from failure.__cause__
    if failure := failure or analysis_failure:
        failure.run = run  # type: ignore[attr-defined]
        failure.add_note(f"What was measured is in {run.path}")
        refused = isinstance(failure, InputError) and not journal.variables  # as it would be again
        if not (ending["acquired"] or session.rehearsal or refused):
            failure.add_note("`labkit resume` goes on with it.")
        raise failure
    return run


def first_facts(
    procedure: Procedure[Any], plan: Schema, bench: Bench, device: str | None, serial: str | None
) -> dict[str, Any]:
    stated = bench.setup.device if procedure.has_device else Device()
    return {
        "id": uuid.uuid4().hex,
        "procedure": procedure.name,
        "status": "interrupted",  # which is what it is, should nothing more be written
        "simulated": bench.simulated,
        "dry_run": bench.dry_run,
        "seed": bench.seed,
        "started": utc_now(),
        "bench": bench.setup.name or bench.label,
        "device": stated.name if device is None else device,
        "serial": stated.serial if serial is None else serial,
        "parameters": plan.model_dump(mode="json"),
        "bench_file": bench.text,
        "sitting": _sitting(bench),
        "software": software(),
        "instruments": {},
        "notes": {},
        **procedure.facts,
    }


def _sitting(bench: Bench) -> dict[str, Any]:
    """Return what it takes to open this bench again, and to tell how long a gap was."""
    prefix, name = ("sim:", bench.label[4:]) if bench.label.startswith("sim:") else ("", bench.label)
    return {
        "bench": prefix + (str(Path(name).resolve()) if Path(name).is_file() else name),
        "world": fingerprint(bench),
        "noise": bench.simulation.world.noise if bench.simulation else True,
        "began": utc_now(),
        "clock_s": bench.clock.now(),
        "time_s": 0.0,
    }


def file_name(facts: dict[str, Any]) -> str:
    """Sorts by time, and is legal on every system whatever the serial number holds."""
    stamp = datetime.fromisoformat(facts["started"]).strftime("%Y%m%d-%H%M%S")
    kind = "dry" if facts["dry_run"] else "sim" * facts["simulated"]
    words = [stamp, facts["procedure"], facts["serial"], kind, facts["id"][:6]]
    return "_".join(filter(None, (re.sub(r"[^A-Za-z0-9]+", "-", word).strip("-")[:40] for word in words))) + SUFFIX


def _cause(failure: BaseException) -> str:
    return "it was interrupted" if isinstance(failure, KeyboardInterrupt) else str(failure) or repr(failure)


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@cache
def software() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES} | {
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.release()}",
    }
