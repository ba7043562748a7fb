"""Writes runs as one HTML file that needs nothing else."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from labkit.errors import InputError

if TYPE_CHECKING:
    from jinja2 import Environment

    from labkit.archive import Run

_RUN_SUFFIXES = (".h5", ".journal")
_RUN_SIGNATURES = (b"\x89HDF", b"SQLite")


def write_report(
    runs: "Run | str | os.PathLike[str] | Sequence[Run | str | os.PathLike[str]]",
    path: str | os.PathLike[str] | None = None,
) -> Path:
    """Write one report of a run, or of several, and return its path: by default the first run's, ending in .html."""
    from labkit.archive import Run, load_run
    from labkit.formats import write_atomically

    given = [runs] if isinstance(runs, Run | str | os.PathLike) else runs
    loaded = [run if isinstance(run, Run) else load_run(run) for run in given]
    if not loaded:
        raise InputError("a report needs at least one run")
    target = loaded[0].path.with_suffix(".html") if path is None else Path(path)
    if is_for_a_run(target):
        raise InputError(f"a report cannot take the place of the run file {target}; give a name that ends in .html")
    return write_atomically(target, render(loaded))


def render(runs: "Sequence[Run]") -> str:
    """Return the page."""
    from labkit.report.sections import section

    sections = [section(run, f"run-{number}") for number, run in enumerate(runs, 1)]
    return templates().get_template("report.html").render(sections=sections)


@cache
def templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader("labkit.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def is_for_a_run(path: Path) -> bool:
    if path.suffix.lower() in _RUN_SUFFIXES:
        return True
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(8).startswith(_RUN_SIGNATURES)
    return False
