"""`labkit run PLAN.toml`, and the ending that it shares with a single run."""

import json as _json
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labkit.cli.printing import print_run
from labkit.errors import InputError, LabkitError, OutsideLimits

if TYPE_CHECKING:
    from labkit.archive import Run
    from labkit.bench import Bench
    from labkit.run.plan_record import PlanRun


def run_plan_command(
    plan: Path,
    /,
    *,
    bench: str,
    dry_run: bool = False,
    out: Path = Path("runs"),
    seed: int = 0,
    device: str | None = None,
    serial: list[str] | None = None,
    junit: Path | None = None,
    json: bool = False,
) -> None:
    """Run a plan.

    Parameters
    ----------
    bench
        A TOML bench file, sim:NAME or sim:FILE.yaml.
    dry_run
        Rehearse on simulated instruments, and forecast the real runs.
    out
        The folder for the run files.
    seed
        Chooses a simulated bench's noise.
    device
        The device's name, in place of the plan's.
    serial
        A serial number, in place of the plan's. Repeat it for more devices.
    junit
        Write the verdicts to this JUnit XML file.
    json
        Print the outcome as one JSON object.
    """
    from labkit.bench import open_bench
    from labkit.run.plan_runner import run_plan

    opened = open_bench(bench, seed=seed, dry_run=dry_run)
    carry_out(
        lambda: run_plan(plan, opened, out=out, device=device, serials=serial, progress=True), opened, json, junit
    )


def resume_plan_command(path: Path, *, bench: str | None = None, json: bool = False, junit: Path | None = None) -> None:
    from labkit.run.plan_runner import resume_plan

    carry_out(lambda: resume_plan(path, bench, progress=True), None, json, junit)


def carry_out(work: "Callable[[], Run | PlanRun]", bench: "Bench | None", json: bool, junit: Path | None) -> None:
    """Make a run or a plan's runs, tell the outcome however they end, and raise what sets the exit status."""
    rehearsal = bench.rehearsal if bench else None
    try:
        if junit:  # an old file must not pass for this run's, and a bad path is found before the work
            from labkit.run.junit import write_unfinished

            write_unfinished(junit, "the run did not end")
        with redirect_stdout(sys.stderr if json else sys.stdout):
            done = work()
    except BaseException as error:
        partial = getattr(error, "plan", None) or getattr(error, "run", None)
        if rehearsal and isinstance(error, LabkitError) and not hasattr(error, "plan"):
            rehearsal.stopped(error)
        with suppress(LabkitError, OSError):  # the first error is the one to tell
            if partial or (rehearsal and bench and bench.connected):
                _tell(partial, bench, json, junit, quiet=not hasattr(error, "plan"))
            elif junit:
                write_unfinished(junit, str(error) or "it was interrupted")
        raise
    finally:
        if bench:
            bench.disconnect()
    conclude(done, bench, json=json, junit=junit)


def conclude(done: "Run | PlanRun", bench: "Bench | None" = None, *, json: bool, junit: Path | None = None) -> None:
    from labkit.archive import Run
    from labkit.run.limits_judge import checks_of

    _tell(done, bench, json, junit)
    if not isinstance(done, Run) and (failed := [entry for entry in done.entries if entry.status == "failed"]):
        error = LabkitError(f"{len(failed)} of the plan's runs ended in an error. {failed[0]}: {failed[0].error}")
        error.exit_status = max(entry.exit_status for entry in failed)
        raise error
    if bench and bench.dry_run:  # a stand-in's verdict means nothing, but a mistaken limit is worth knowing of
        bench.forecast().check()
        for run in [done] if isinstance(done, Run) else done.runs:
            if wrong := [check for check in checks_of(run) if check.outcome == "invalid"]:
                raise InputError("\n".join(f"the limit {check.limit}: {check.note}" for check in wrong))
    elif done.verdict == "fail":
        raise OutsideLimits(f"the verdict of {done.path.name} is FAIL")


def _tell(
    done: "Run | PlanRun | None", bench: "Bench | None", json: bool, junit: Path | None, quiet: bool = False
) -> None:
    from labkit.archive import Run

    forecast = bench.forecast() if bench and bench.dry_run else None
    if json:
        summary: dict[str, Any] = done.summary() if done else {"status": "failed", "warnings": [], "results": {}}
        print(_json.dumps(summary | ({"forecast": forecast.summary()} if forecast else {}), indent=2, allow_nan=False))
    else:
        if isinstance(done, Run) and not quiet:
            print_run(done)
        elif done and not isinstance(done, Run):
            _print_lines(_plan_lines(done))
        if forecast:
            _print_lines(["", forecast.text()])
    if junit and done:
        from labkit.run.junit import write_junit

        write_junit(done, junit)


def _plan_lines(plan: "PlanRun") -> list[str]:
    from labkit.run.limits_judge import checks_of

    mark = " (DRY RUN)" if plan.dry_run else " (SIMULATED)" * plan.simulated
    lines = [f"{plan.title}: {plan.status}{mark}"]
    for entry in (entry for entry in plan.entries if entry.status != "waiting"):
        run = plan.run_of(entry)
        headline = next((f"{name} {result}" for name, result in run.results.items()), "") if run else ""
        word = entry.verdict.upper() if entry.verdict else {"failed": "error"}.get(entry.status, entry.status)
        lines.append(f"  {word:<12}{entry}  {entry.error or headline}".rstrip())
        if run:
            lines += [f"{'':16}{check}" for check in checks_of(run) if check.outcome != "pass"]
            lines += [f"{'':16}warning: {text}" for text in run.warnings]
    verdict = f"  verdict: {plan.verdict.upper()}{', of a stand-in' * plan.dry_run}" if plan.verdict else ""
    return [*lines, *filter(None, [verdict]), f"  runs:    {plan.tally()}", f"  record:  {plan.path}"]


def _print_lines(lines: Sequence[str]) -> None:
    """Text from a file or an instrument must not steer the terminal."""
    print("".join(c if c.isprintable() or c == "\n" else "?" for c in "\n".join(lines)))
