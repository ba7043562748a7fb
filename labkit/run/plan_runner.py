"""Runs a plan's jobs in turn, and goes on with one that was stopped."""

import os
import re
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from labkit.archive import Run, load_run
from labkit.bench import Bench, open_bench
from labkit.bench.interrupts import Interrupts
from labkit.bench.operator import ConsoleOperator
from labkit.errors import ArchiveError, InputError, LabkitError, SafetyError
from labkit.run.limits_judge import checks_of
from labkit.run.plan import Job, Plan, load_plan, references, with_runs
from labkit.run.plan_record import SUFFIX, Entry, PlanRun
from labkit.run.progress import ProgressBar
from labkit.run.resume import resume_run
from labkit.run.runner import run_procedure

_Path = str | os.PathLike[str]


def run_plan(
    plan: _Path,
    bench: Bench | _Path,
    *,
    out: _Path = "runs",
    device: str | None = None,
    serials: Sequence[str] | None = None,
    progress: bool = False,
) -> PlanRun:
    """Check a plan file, make its runs on a bench, archive them in the folder `out`, and return the outcome.

    `device` and `serials` replace the plan's. An exception that stops the plan carries the outcome so far as its
    attribute `plan`.
    """
    with _opened(bench) as opened:
        checked = load_plan(Path(plan), opened, [serials] if isinstance(serials, str) else serials, device)
        now = datetime.now(UTC)
        kind = "dry" if opened.dry_run else "sim" * opened.simulated
        words = [
            f"{now:%Y%m%d-%H%M%S}",
            re.sub(r"[^A-Za-z0-9]+", "-", checked.path.stem)[:40],
            kind,
            uuid.uuid4().hex[:4],
        ]
        prefix, name = ("sim:", opened.label[4:]) if opened.label.startswith("sim:") else ("", opened.label)
        record = PlanRun(
            path=Path(out) / ("_".join(filter(None, words)) + SUFFIX),
            plan=str(checked.path.resolve()),
            title=checked.title,
            fingerprint=checked.fingerprint,
            bench=prefix + (str(Path(name).resolve()) if Path(name).is_file() else name),
            seed=opened.seed,
            noise=opened.simulation.world.noise if opened.simulation else True,
            simulated=opened.simulated,
            dry_run=opened.dry_run,
            device=checked.device,
            serials=checked.serials,
            started=now.isoformat(timespec="seconds"),
            entries=[Entry(step=job.step, label=job.label, serial=job.serial) for job in checked.jobs],
        )
        return _Sitting(checked, record, opened, progress).run()


def resume_plan(record: PlanRun | _Path, bench: Bench | _Path | None = None, *, progress: bool = False) -> PlanRun:
    """Go on with a plan, given its `.plan.json`. Complete runs are kept, and an unfinished one is resumed."""
    record = PlanRun.load(record.path if isinstance(record, PlanRun) else Path(record))
    if record.dry_run or record.status == "complete":
        raise InputError(
            f"{record.path} is {'a dry run' if record.dry_run else 'complete'}: there is nothing to resume"
        )
    with _opened(bench or record.bench, record.seed or 0, record.noise) as opened:
        if (opened.simulated, opened.seed) != (record.simulated, record.seed):
            raise InputError(f"{record.path} was begun on {record.bench}; {opened.label} is of another kind or seed")
        checked = load_plan(Path(record.plan), opened, record.serials, record.device)
        if (checked.fingerprint, len(checked.jobs)) != (record.fingerprint, len(record.entries)):
            raise InputError(f"{record.plan}, or a script of it, has changed. Put it back, or start anew")
        if opened.simulation:  # a world that is made afresh must first grow as old as the plan left it
            opened.clock.sleep(max(record.clock_s - opened.clock.now(), 0))
        return _Sitting(checked, record, opened, progress).run()


@contextmanager
def _opened(bench: Bench | _Path, seed: int = 0, noise: bool = True) -> Iterator[Bench]:
    opened = bench if isinstance(bench, Bench) else open_bench(bench, seed=seed, noise=noise)
    try:
        yield opened
    finally:
        if opened is not bench:
            opened.disconnect()


class _Sitting:
    """Goes once through a plan, making each run that is not complete."""

    def __init__(self, plan: Plan, record: PlanRun, bench: Bench, progress: bool) -> None:
        self._plan, self._record, self._bench, self._progress = plan, record, bench, progress
        self._say = ProgressBar(visible=progress).say
        self._serial: str | None = None
        self._asked: tuple[str | None, str] | None = None
        self._latest: dict[str, Entry] = {}

    def run(self) -> PlanRun:
        self._prepare()
        try:
            with Interrupts() as interrupts:
                self._go_through(interrupts)
        except BaseException as error:
            with suppress(ArchiveError):
                self._save()
            error.plan = self._record  # type: ignore[attr-defined]
            if not self._bench.dry_run:
                error.add_note(f"To go on with the whole plan: labkit resume {self._record.path}")
            raise
        self._save()
        return self._record

    def _prepare(self) -> None:
        """Find a missing operator or a dead instrument now, and not in the night."""
        due = [job for job, entry in self._pairs() if entry.status != "complete"]
        at_hand = "ipykernel" in sys.modules or (sys.stdin and sys.stdin.isatty())
        if isinstance(self._bench.operator, ConsoleOperator) and not at_hand:
            for job in due:
                if job.ask or job.serial:
                    words = job.ask or f"change to the device {job.serial}"
                    raise InputError(f"{job.label} needs an operator, and there is no terminal to ask on: {words}")
        if not self._bench.simulation:
            for name in dict.fromkeys(name for job in due for name in job.needs):
                self._bench.instrument(name)

    def _pairs(self) -> Iterator[tuple[Job, Entry]]:
        return zip(self._plan.jobs, self._record.entries, strict=True)

    def _go_through(self, interrupts: Interrupts) -> None:
        stopped, dropped = "", dict[str | None, str]()
        for number, (job, entry) in enumerate(self._pairs(), 1):
            self._latest[job.step] = entry
            if entry.status != "complete":
                lacking = [name for name in references(job.parameters) if self._latest[name].status != "complete"]
                why = stopped or dropped.get(job.serial) or (lacking and f"it needs the run of {lacking[0]}")
                if why:
                    entry.status, entry.error = "skipped", why
                    continue
                if interrupts.received:  # while the last run was being sealed
                    raise KeyboardInterrupt
                self._say(f"[{number}/{len(self._plan.jobs)}] {entry}")
                self._make(job, entry)
            then = job.on_error if entry.status == "failed" else job.on_fail if entry.verdict == "fail" else "continue"
            if then != "continue" and not self._bench.dry_run:
                dropped[job.serial] = f"{entry} failed"
                stopped = dropped[job.serial] if then == "stop" or job.serial is None else ""

    def _make(self, job: Job, entry: Entry) -> None:
        earlier = self._earlier(entry)
        if earlier and earlier.status == "complete":  # the plan was killed just after it, or it was resumed alone
            return self._note(entry, earlier)
        self._hand_over(job)
        resumable = earlier and not (earlier.meta.get("acquired") and earlier.path.suffix == ".h5")
        if not resumable:
            self._bench.clock.sleep(job.wait_s)
            entry.id, entry.file = uuid.uuid4().hex, ""
        entry.status, entry.error = "interrupted", ""  # which is what it is, should nothing more be written
        self._save()
        try:
            if earlier and resumable:
                run = resume_run(earlier, self._bench, procedure=job.procedure, progress=self._progress)
            else:
                run = self._start(job, entry)
        except BaseException as error:
            if partial := getattr(error, "run", None):
                entry.file = partial.path.name
            if not isinstance(error, Exception):
                raise
            entry.status, entry.error, entry.exit_status = "failed", str(error), getattr(error, "exit_status", 3)
            if not isinstance(error, LabkitError):
                raise
            if self._bench.rehearsal:
                self._bench.rehearsal.stopped(error)
            elif job.on_error == "stop" or isinstance(error, SafetyError | ArchiveError):
                raise
            self._say(f"  error: {error}")
            return self._save()
        return self._note(entry, run)

    def _start(self, job: Job, entry: Entry) -> Run:
        place = {"record": self._record.path.name, "title": self._plan.title, "step": job.step, "label": str(entry)}
        runs = {
            name: str((self._record.path.parent / self._latest[name].file).resolve())
            for name in references(job.parameters)
        }
        return run_procedure(
            replace(job.procedure, facts={**job.procedure.facts, "id": entry.id, "plan": place}),
            self._bench,
            out=self._record.path.parent,
            device=self._plan.device if job.procedure.has_device else None,
            serial=job.serial,
            progress=self._progress,
            **{name: with_runs(value, runs) for name, value in job.parameters.items()},
        )

    def _earlier(self, entry: Entry) -> Run | None:
        """Return the last sitting of a run that was begun."""
        found = self._record.path.parent.glob(f"*_{entry.id[:6]}*") if re.fullmatch(r"\w+", entry.id) else ()
        paths = [path for path in found if path.suffix in (".h5", ".journal")]
        for path in sorted(paths, key=lambda path: (len(path.stem), path.stem, path.suffix == ".h5"), reverse=True):
            with suppress(InputError):  # a kill may come before the journal holds anything
                run = load_run(path)
                place = run.meta.get("plan", {})
                if (place.get("record"), place.get("label")) == (self._record.path.name, str(entry)):
                    return run
        return None

    def _hand_over(self, job: Job) -> None:
        if job.serial and job.serial != self._serial:
            device = self._plan.device or self._bench.setup.device.name or "device"
            self._bench.ask(f"Put the {device} with the serial number {job.serial} in place.")
            self._serial = job.serial
        if job.ask and self._asked != (job.serial, job.step):
            self._bench.ask(job.ask)
            self._asked = job.serial, job.step

    def _note(self, entry: Entry, run: Run) -> None:
        entry.status, entry.verdict, entry.file, entry.error = "complete", run.verdict, run.path.name, ""
        self._save()
        for check in checks_of(run):
            self._say(f"  {check}")

    def _save(self) -> None:
        self._record.clock_s = self._bench.clock.now()
        self._record.save()
