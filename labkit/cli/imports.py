"""`labkit import`: the parameters of every kind of file become its options."""

import inspect
import json as json_module
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from labkit.cli.app import new_app
from labkit.cli.printing import harmless, print_run
from labkit.cli.reprocess import _raise
from labkit.errors import OutsideLimits


def import_(*words: Annotated[str, Parameter(allow_leading_hyphen=True)]) -> None:
    """Make runs of other people's files: networks, spectra, counter logs and antenna patterns."""

    def command(files: list[Path], /, **options: Any) -> None:
        _import(files, **options)

    shared = [p for p in inspect.signature(_import).parameters.values() if p.kind is not p.VAR_KEYWORD]
    every = shared + _options({p.name for p in shared})
    command.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in every}
    command.__doc__ = _import.__doc__
    app = new_app("labkit import", import_.__doc__ or "")
    app.version_flags = []
    app.default(command)
    app(list(words or ["--help"]))


def _options(taken: set[str]) -> list[inspect.Parameter]:
    """An option that several kinds have is listed once, with what each says of it."""
    from labkit.run.importer import importers

    users: dict[str, dict[str, Any]] = {}
    for kind, importer in importers().items():
        for name, field in importer.parameters.model_fields.items():
            if name not in taken:
                users.setdefault(name, {})[kind] = field
    options = []
    for name, fields in users.items():
        kind, field = next(iter(fields.items()))
        group, about = f"For a {kind}", field.description or ""
        if len(fields) > 1:
            about = " ".join(f"{kind.capitalize()}: {field.description}" for kind, field in fields.items())
            group = "For several kinds"
        is_flag = field.annotation in (bool, bool | None)  # other values stay text, for the kind's schema to judge
        details = Parameter(help=about, group=group, allow_leading_hyphen=not is_flag, show_default=False)
        annotation = Annotated[(bool if is_flag else str) | None, details]  # type: ignore[valid-type]
        options.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    return options


def _import(
    files: list[Path],
    /,
    *,
    out: Path = Path("runs"),
    kind: str | None = None,
    device: str | None = None,
    serial: str | None = None,
    limit: Annotated[list[str] | None, Parameter(allow_leading_hyphen=True)] = None,
    guard: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    json: bool = False,
    **options: Any,
) -> None:
    """Make runs of other people's files.

    Parameters
    ----------
    files
        Files, or folders of them.
    out
        The folder for the runs.
    kind
        network, spectrum, log or pattern, where the content does not show which.
    device
        The device's name. By default, the file's.
    serial
        Its serial number.
    limit
        A limit, like "s21_min >= -3 dB", or a TOML file of them. It repeats.
    guard
        Pass only what is inside its limits by this many times its U95.
    workers
        How many processes to use. By default one for each core, if there is enough to do.
    scheduler
        The address of a Dask scheduler, whose workers see the same files.
    json
        Print a JSON list, with an object for each new run.
    """
    from labkit.run.importing import import_files

    options |= {"kind": kind, "device": device, "serial": serial, "limits": limit, "guard": guard}
    done = import_files(files, out, workers=workers, scheduler=scheduler, **options)
    if json:
        print(json_module.dumps([run.summary() for run in done], indent=2, allow_nan=False))
    elif len(done) == 1:
        print_run(done[0])
    else:
        for run in done:
            marks = filter(None, [run.verdict and run.verdict.upper(), "simulated" * run.simulated])
            print(harmless(", ".join([f"{run.meta['original']['name']} -> {run.path}", *marks])))
            for text in run.warnings:
                print(harmless(f"  warning: {text}"))
    _raise(list(done.errors.values()), len(done), "could not be imported")
    if failed := sum(run.verdict == "fail" for run in done):
        raise OutsideLimits(f"the verdict is a fail for {failed} of {len(done)} runs")
