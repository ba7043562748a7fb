"""`labkit reprocess`: analyse archived runs again, or check them for damage."""

import json as json_module
import keyword
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from labkit.cli.printing import harmless, print_run
from labkit.errors import InputError, LabkitError, OutsideLimits

if TYPE_CHECKING:
    from labkit.archive import Run


def reprocess(
    *runs: Annotated[str, Parameter(allow_leading_hyphen=True)],
    out: Path | None = None,
    calibration: str | None = None,
    kit: str | None = None,
    bench: str | None = None,
    limit: Annotated[list[str] | None, Parameter(allow_leading_hyphen=True)] = None,
    guard: str | None = None,
    script: Path | None = None,
    verify: bool = False,
    ignore_checksum: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    json: bool = False,
) -> None:
    """Analyse runs again, into new runs: with another calibration, kit, bench file, parameter or limits.

    Parameters
    ----------
    runs
        Runs, journals or folders; then any of the procedure's options, as in --gate-start 1ns. The value none restores
        an option's default.
    out
        The folder for the new runs. By default, a folder named reprocessed beside each old one.
    calibration
        A run whose VNA calibration to use.
    kit
        Corrected definitions of the standards that were measured.
    bench
        A corrected bench file.
    limit
        A limit or a TOML file of them, in place of the run's; or none. It repeats.
    guard
        Pass only what is inside its limits by this many times its U95.
    script
        The script that made the runs. It is executed.
    verify
        Only check each file against its checksum, and write nothing.
    ignore_checksum
        Salvage a damaged run. The new one carries a warning.
    workers
        How many processes to use. By default one for each core, if there is enough to do.
    scheduler
        The address of a Dask scheduler, whose workers see the same files.
    json
        Print a JSON list, with an object for each new run.
    """
    from labkit.run.reprocess import reprocess as again
    from labkit.run.reprocess import run_files

    paths, changes = _split(runs)
    named = {"calibration": calibration, "kit": kit, "bench": bench, "guard": guard, "script": script, "out": out}
    changes |= {name: value for name, value in named.items() if value is not None}
    if limit:
        changes["limits"] = [] if [each.lower() for each in limit] == ["none"] else limit
    if verify:
        if changes or ignore_checksum:
            raise InputError("--verify only checks, so give it the runs alone")
        _verify(paths, workers, scheduler, json)
        return
    files, stdout = run_files(paths), sys.stdout
    if len(files) > 1 and not json:
        changes["on_done"] = lambda run: print(_line(run), file=stdout, flush=True)
    with redirect_stdout(sys.stderr):  # what a script prints is no part of the outcome
        done = again(files, ignore_checksum=ignore_checksum, workers=workers, scheduler=scheduler, **changes)
    if json:
        print(json_module.dumps([run.summary() for run in done], indent=2, allow_nan=False))
    elif done and len(files) == 1:
        print_run(done[0])
    _raise(list(done.errors.values()), len(done), "could not be reprocessed")
    if failed := sum(run.verdict == "fail" for run in done):
        raise OutsideLimits(f"the verdict is a fail for {failed} of {len(done)} runs")


def _line(run: "Run") -> str:
    state, count = "complete" if run.status == "complete" else "partial", len(run.warnings)
    marks = [state, (run.verdict or "").upper(), "simulated" * run.simulated, f"warnings: {count}" * bool(count)]
    return harmless(f"{run.path}: {', '.join(filter(None, marks))}")


def _split(words: Sequence[str]) -> tuple[list[str], dict[str, Any]]:
    """Return the runs, and the procedure's options that follow them. Values stay text, for its schema to judge."""
    first = next((place for place, word in enumerate(words) if word.startswith("--")), len(words))
    if not first:
        raise InputError("name the runs first: labkit reprocess RUN... [OPTIONS]")
    options, rest = dict[str, Any](), list(words[first:])
    while rest:
        if not (word := rest.pop(0)).startswith("--"):
            raise InputError(f"{word!r} follows an option's value: name the runs first, and quote a value with spaces")
        name, has_value, value = word[2:].partition("=")
        name += "_" * keyword.iskeyword(name)  # --as is the field as_
        if not has_value and rest and not rest[0].startswith("--"):
            has_value, value = "=", rest.pop(0)
        if has_value:
            options[name.replace("-", "_")] = None if value.lower() == "none" else value
        else:
            options[name.removeprefix("no-").replace("-", "_")] = not name.startswith("no-")
    if taken := options.keys() & {"runs", "limits", "on_done"}:
        raise InputError(f"there is no option --{taken.pop()}: see labkit reprocess --help")
    return list(words[:first]), options


def _verify(paths: list[str], workers: int | None, scheduler: str | None, json: bool) -> None:
    from labkit.archive.checksum import verify
    from labkit.archive.snapshot import SUFFIX
    from labkit.run.batch import each_file
    from labkit.run.reprocess import run_files

    files = run_files(paths, superseded=True)
    for journal in (file for file in files if file.suffix.lower() == SUFFIX):
        print(harmless(f"labkit: {journal} is not sealed, so it has no checksum"), file=sys.stderr)
    sealed = [file for file in files if file.suffix.lower() != SUFFIX]
    outcomes = each_file(verify, sealed, workers=workers, scheduler=scheduler)
    errors = [each.error for each in outcomes if each.error]
    if json:
        rows = [{"path": str(o.path), "sha256": o.value, "error": o.error and str(o.error)} for o in outcomes]
        print(json_module.dumps(rows, indent=2))
    else:
        print(f"{len(outcomes) - len(errors)} of {len(outcomes)} runs are intact.")
    _raise(errors, len(outcomes) - len(errors), "failed the check")


def _raise(errors: list[LabkitError], good: int, what: str) -> None:
    if len(errors) == 1 and not good:
        raise errors[0]
    for error in errors:
        print(harmless(f"labkit: {error}"), file=sys.stderr)
    if errors:
        summary = LabkitError(f"{len(errors)} of {len(errors) + good} files {what}")
        summary.exit_status = max(error.exit_status for error in errors)
        raise summary
