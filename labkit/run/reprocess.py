"""Analyses archived runs again, one or many."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from labkit.archive import Entry, Run
from labkit.archive.snapshot import SUFFIX
from labkit.errors import InputError, LabkitError
from labkit.run.batch import Outcome, each_file
from labkit.run.limits import GivenLimits, read_limits
from labkit.run.procedure import Procedure
from labkit.run.reanalysis import Request, reanalyse
from labkit.run.resume import latest_sitting

_Path = str | os.PathLike[str]
_One = Run | Entry | _Path
_FILES = ("calibration", "kit")


class Reprocessed(list[Run]):
    """The new runs, in the order of their parents."""

    def __init__(self) -> None:
        self.errors: dict[Path, LabkitError] = {}
        """Each file that gave no run, with an error that names it and says why."""


def reprocess(
    runs: _One | Iterable[_One],
    out: _Path | None = None,
    *,
    bench: _Path | None = None,
    limits: GivenLimits | None = None,
    guard: float | str | None = None,
    script: _Path | Procedure[Any] | None = None,
    ignore_checksum: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    on_done: Callable[[Run], None] = lambda run: None,
    **parameters: object,
) -> Any:
    """Analyse archived runs again into new runs, in `out` or else in a folder "reprocessed" beside each.

    One run gives its new Run, or raises. A folder or a list gives a list of Runs, whose `errors` holds the rest.
    `parameters` are the procedure's own, such as `calibration`, `kit` or `gate_start`; None restores a default.
    `bench` is a corrected bench file. `limits` replace the run's, and `[]` removes them. `script` is needed for the run
    of a script, and is executed. `on_done` gets each new run of a batch as it is made.
    """
    no_limits = isinstance(limits, list | tuple) and not limits
    new_limits = read_limits(limits, guard) if limits else None
    if no_limits and guard is not None:
        raise InputError("a guard band needs a limit")
    request = Request(
        out=None if out is None else Path(out).absolute(),
        parameters={name: _located(value) if name in _FILES else value for name, value in parameters.items()},
        bench=None if bench is None else _located(bench),
        limits=new_limits,
        no_limits=no_limits,
        guard=None if new_limits else guard,
        script=script if script is None or isinstance(script, Procedure) else Path(script).absolute(),
        ignore_checksum=ignore_checksum,
    )
    is_one = isinstance(runs, Run | Entry) or (isinstance(runs, str | os.PathLike) and not Path(runs).is_dir())
    paths = run_files(runs)
    if is_one and not scheduler:
        return reanalyse(request, paths[0])
    if isinstance(script, Procedure):  # it cannot be sent to another process
        if scheduler or (workers or 1) > 1:
            raise InputError("workers need the script's file: give its path as `script`")
        workers = 1

    def tell(outcome: Outcome[Run]) -> None:
        if outcome.value:
            on_done(outcome.value)

    done = Reprocessed()
    for outcome in each_file(partial(reanalyse, request), paths, workers=workers, scheduler=scheduler, on_done=tell):
        if outcome.error:
            done.errors[outcome.path] = outcome.error
        elif outcome.value:
            done.append(outcome.value)
    if is_one and done.errors:
        raise done.errors[paths[0]]
    return done[0] if is_one else done


def run_files(runs: _One | Iterable[_One], *, superseded: bool = False) -> list[Path]:
    """Return each file once, unopened. A folder's runs are without the `superseded` sittings of a resumed run."""
    found: list[Path] = []
    for each in [runs] if isinstance(runs, Run | Entry | str | os.PathLike) else runs:
        path = each.path if isinstance(each, Run | Entry) else Path(each)
        if not path.is_dir():
            found.append(path)
            continue
        try:
            files = sorted(file for file in path.iterdir() if file.suffix.lower() in (".h5", SUFFIX))
        except OSError as error:
            raise InputError(f"cannot list {path}: {error.strerror}") from error
        if not (files := [file for file in files if not file.name.startswith("._")]):
            raise InputError(f"{path} holds no runs")
        found += [file for file in files if superseded or latest_sitting(file) == file]
    return list({path.resolve(): path for path in found}.values())


def _located(given: Any) -> Any:
    """Make a file's path absolute, as a cluster's workers start elsewhere. A built-in name stays as it is."""
    given = given.path if isinstance(given, Run | Entry) else given
    if not isinstance(given, str | os.PathLike):
        return given
    return str(Path(given).resolve()) if Path(given).is_file() else os.fspath(given)
