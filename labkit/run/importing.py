"""Makes runs of other people's files."""

import hashlib
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from labkit.archive import Run
from labkit.errors import InputError, LabkitError, choices
from labkit.formats import FilePath
from labkit.formats.files import read_decoded
from labkit.plugins import Plugins
from labkit.results import Array
from labkit.run.batch import each_file
from labkit.run.benchless import write_run
from labkit.run.importer import PREFIX, Importer, Match, importers
from labkit.run.limits import GivenLimits, Limits, read_limits, with_limits
from labkit.run.watching import watched
from labkit.schema import validate

_HEAD = 200_000
_NOT_DATA = (".h5", ".journal", ".part", ".db", ".ini", ".html", ".png", ".jpg", ".bmp", ".svg", ".pdf", ".md")


class Imported(list[Run]):
    """The new runs, in the order of their files."""

    def __init__(self) -> None:
        self.errors: dict[Path, LabkitError] = {}
        """Each file that gave no run, with an error that names it and says why."""


@dataclass(frozen=True)
class _Request:
    out: Path
    kind: str | None
    device: str | None
    serial: str | None
    limits: Limits | None
    options: Mapping[str, object]


def import_files(
    files: FilePath | Iterable[FilePath],
    out: FilePath = "runs",
    *,
    kind: str | None = None,
    device: str | None = None,
    serial: str | None = None,
    limits: GivenLimits | None = None,
    guard: float | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: object,
) -> Any:
    """Make a run in the folder `out` of each network, spectrum, counter log or antenna pattern.

    One file gives its Run, or raises. A folder or a list gives a list of Runs, whose `errors` holds the rest. `kind` is
    needed only where the content leaves it in doubt. `options` are those of `labkit import`; `--as` is `as_`.
    """
    kinds, options = importers(), {name: value for name, value in options.items() if value is not None}
    if kind is not None and kind not in kinds:
        if PREFIX + kind in (plugins := Plugins("procedure")):
            plugins.find(PREFIX + kind)  # which says why it cannot be loaded
        raise InputError(f"there is no kind of file {kind!r}. {choices(kind, kinds)}")
    known = {name for each in kinds if kind in (None, each) for name in kinds[each].parameters.model_fields}
    if unknown := sorted(options.keys() - known):
        raise InputError(f"there is no option {unknown[0]!r} for a {kind or 'file'}. {choices(unknown[0], known)}")
    if guard and not limits:
        raise InputError("a guard band needs a limit")
    request = _Request(
        Path(out).absolute(), kind, device, serial, read_limits(limits, guard) if limits else None, options
    )
    given = [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))
    done, paths = Imported(), dict[str, Path]()
    for each in given:
        try:
            paths |= {os.path.realpath(path): path for path in _files_in(each)}
        except InputError as error:
            done.errors[each] = error
    for outcome in each_file(partial(_import, request), paths.values(), workers=workers, scheduler=scheduler):
        if outcome.error:
            done.errors[outcome.path] = outcome.error
        elif outcome.value:
            done.append(outcome.value)
    if not isinstance(files, str | os.PathLike) or (list(paths.values()) != given and paths):
        return done
    if done.errors:
        raise done.errors[given[0]]
    return done[0]


def _files_in(path: Path) -> list[Path]:
    """Expand a folder, or a wildcard, which a Windows shell leaves to the program."""
    try:
        if path.is_dir():
            found = [each for each in path.iterdir() if each.suffix.lower() not in _NOT_DATA]
        elif not path.exists() and "**" not in path.name and set(path.name) & set("*?"):
            found = list(path.parent.glob(path.name))
        else:
            return [path]
        if files := sorted(each for each in found if each.is_file() and not each.name.startswith((".", "~$"))):
            return files
    except OSError as error:
        raise InputError(f"cannot list {path}: {error.strerror}") from error
    raise InputError(f"there are no files to import in {path}")


def _import(request: _Request, path: Path) -> Run:
    text, doubt = read_decoded(path)  # which refuses what is not a text file of a sane size
    original, kinds = path.read_bytes(), importers()
    kind = request.kind or _recognise(path, text[:_HEAD], kinds, request.options)
    importer = kinds[kind]
    own = {name: value for name, value in request.options.items() if name in importer.parameters.model_fields}
    used: set[str] = set()
    with warnings.catch_warnings(action="ignore", category=UnicodeWarning):  # the run keeps that doubt
        contents = importer.read(watched(validate(importer.parameters, own, str(path)), used.update), path)
    if path.read_bytes() != original:
        raise InputError(f"{path} changed while it was read. Import it again when it is finished")
    remarks = [*contents.warnings, *filter(None, [doubt])]
    if foreign := [f"--{name.strip('_').replace('_', '-')}" for name in request.options if name not in own]:
        remarks.append(f"Not used, as this is a {kind}: {', '.join(foreign)}.")
    facts = {
        "device": (contents.device or path.stem) if request.device is None else request.device,
        "serial": request.serial or "",
        "simulated": contents.simulated,
        "notes": dict(contents.notes),
        "acquired_with": sorted(used),
        "original": {
            "name": path.name,
            "path": str(path.absolute()),
            "size": len(original),
            "sha256": hashlib.sha256(original).hexdigest(),
        },
    }
    # It is its own axis, as an index would take eight times its space.
    kept = Array(np.frombuffer(original, dtype=np.uint8), "", ("original",), "The imported file, byte for byte")
    when = contents.measured
    return write_run(
        with_limits(importer, request.limits),
        request.out,
        {**contents.raw, "original": kept},
        parameters=own,
        facts=facts,
        warnings=remarks,
        started=when and when.replace(tzinfo=when.tzinfo or UTC),
    )


def _recognise(path: Path, text: str, kinds: Mapping[str, Importer[Any]], options: Iterable[str]) -> str:
    """Among kinds that fit equally, the options that were given may show which is meant."""
    if not text.strip():
        raise InputError(f"{path} is empty")
    fits = {
        name: (each.match(path, text), sum(option in each.parameters.model_fields for option in options))
        for name, each in kinds.items()
    }
    best = max(fits.values(), default=(Match.NO, 0))
    names = [name for name, fit in fits.items() if fit == best]
    if best[0] == Match.NO:
        installed = [name.removeprefix(PREFIX) for name in Plugins("procedure") if name.startswith(PREFIX)]
        if not installed:
            raise InputError("no kind of file is registered, so labkit's installation is damaged. Install it again")
        raise InputError(f"{path} is not recognised. If it holds data, say which with --kind {'|'.join(installed)}")
    if len(names) > 1:
        raise InputError(f"{path} does not say what it holds. Give --kind {'|'.join(names)}")
    return names[0]
