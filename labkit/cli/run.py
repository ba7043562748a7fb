"""`labkit run`: a procedure's parameters become its options."""

import inspect
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

from cyclopts import Parameter

from labkit.cli.app import new_app, print_list
from labkit.cli.plan import carry_out, run_plan_command
from labkit.errors import InputError

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from labkit.run import Procedure

_QUANTITIES = {"Hz": "FREQUENCY", "s": "TIME", "m": "LENGTH", "dBm": "LEVEL", "W": "POWER", "dB": "DB", "deg": "ANGLE"}
_Flag = Annotated[bool, Parameter(show_default=False)]


def run(*words: Annotated[str, Parameter(allow_leading_hyphen=True)]) -> None:
    """Run a procedure, plan or script: labkit run NAME --bench BENCH. See labkit run --help."""
    from labkit.run import find_procedure

    if not words or words[0] in ("--help", "-h"):
        return _list_procedures()
    if words[0].startswith("-"):
        raise InputError("name the procedure first: labkit run NAME --bench BENCH")
    if words[0].lower().endswith(".toml"):
        return _parse(words, "Run a plan.", run_plan_command, Path(words[0]), [])
    with redirect_stdout(sys.stderr):  # what a script prints as it loads is no part of the outcome
        procedure = find_procedure(words[0])
    own = [_option(name, field) for name, field in procedure.parameters.model_fields.items()]
    return _parse(words, procedure.summary, _run, procedure, own)


def _parse(
    words: Sequence[str], about: str, action: Callable[..., None], subject: object, own: list[inspect.Parameter]
) -> None:
    """Call `action` with the options in `words`: its own keywords, and those in `own`."""

    def command(**options: Any) -> None:
        action(subject, **options)

    shared = [p for p in inspect.signature(action).parameters.values() if p.kind is p.KEYWORD_ONLY]
    if taken := {p.name for p in shared} & {p.name for p in own}:
        raise InputError(f"{words[0]} has a parameter {taken.pop()}, which labkit run uses itself: rename it")
    command.__signature__ = inspect.Signature(shared + own)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in shared + own}
    command.__doc__ = action.__doc__
    app = new_app(f"labkit run {words[0]}", about)
    app.version_flags = []
    app["--help"].show = False
    app.default(command)
    app(list(words[1:]))


def _run(
    procedure: "Procedure[Any]",
    /,
    *,
    bench: Annotated[str, Parameter(metavar="BENCH")],
    dry_run: _Flag = False,
    out: Path = Path("runs"),
    seed: int = 0,
    device: Annotated[str | None, Parameter(metavar="NAME")] = None,
    serial: Annotated[str | None, Parameter(metavar="TEXT")] = None,
    limit: Annotated[list[str] | None, Parameter(allow_leading_hyphen=True, metavar="LIMIT")] = None,
    guard: Annotated[str | None, Parameter(metavar="FACTOR")] = None,
    junit: Path | None = None,
    json: _Flag = False,
    **parameters: Any,
) -> None:
    """Run a procedure.

    Parameters
    ----------
    bench
        A TOML bench file, sim:NAME or sim:FILE.yaml.
    dry_run
        Rehearse on simulated instruments, and forecast the real run.
    out
        The folder for the run file.
    seed
        Chooses a simulated bench's noise.
    device
        The device's name, in place of the bench file's.
    serial
        Its serial number, likewise.
    limit
        A limit, like "s21_min >= -3 dB" or "s11 <= -15 dB from 1 GHz to 2 GHz", or a TOML file of them. It repeats.
    guard
        Pass only what is inside its limits by this many times its U95, usually 1.
    junit
        Write the verdict to this JUnit XML file.
    json
        Print the outcome as one JSON object.
    """
    from labkit.bench import open_bench
    from labkit.run import run_procedure

    opened = open_bench(bench, seed=seed, dry_run=dry_run)
    shared: dict[str, Any] = {"out": out, "device": device, "serial": serial, "limits": limit, "guard": guard}
    carry_out(lambda: run_procedure(procedure, opened, progress=True, **shared, **parameters), opened, json, junit)


def _option(name: str, field: "FieldInfo") -> inspect.Parameter:
    """The value stays text here, so that the procedure's schema alone judges it, as it does from Python."""
    from labkit.schema import unit_of

    about = " ".join((field.description or "").split())
    if not field.is_required() and (default := _default_text(field)):
        about += f" [default: {default}]"
    is_flag = field.annotation in (bool, bool | None)
    details = Parameter(
        help=about,
        group="Parameters of this procedure",
        allow_leading_hyphen=not is_flag,
        negative=[f"--no-{name.replace('_', '-')}"] if is_flag else (),
        show_default=False,
        metavar=None if is_flag else _placeholder(field.annotation, unit_of(field)),
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if field.is_required() else None,
        annotation=Annotated[(bool if is_flag else str) | None, details],
    )


def _placeholder(annotation: Any, unit: str | None) -> str:
    """Return the word that stands for an option's value in the help."""
    if unit in _QUANTITIES:
        return _QUANTITIES[unit]
    kinds = {
        get_args(kind)[0] if get_origin(kind) is Annotated else kind for kind in get_args(annotation) or [annotation]
    }
    return "N" if kinds - {type(None)} == {int} and get_origin(annotation) not in (tuple, list) else "VALUE"


def _default_text(field: "FieldInfo") -> str:
    """Return a default as a user would type it; empty if there is none, or if a factory makes it."""
    from labkit.schema import unit_of
    from labkit.units import format_quantity

    default, unit = None if field.default_factory else field.default, unit_of(field)
    values = default if isinstance(default, tuple | list) else [] if default is None else [default]
    return ", ".join(format_quantity(x, unit) if unit and isinstance(x, int | float) else str(x) for x in values)


def _list_procedures() -> None:
    from labkit.plugins import Plugins

    procedures = Plugins("procedure")
    print("Usage: labkit run NAME|PLAN.toml|SCRIPT.py --bench BENCH [OPTIONS]\n")
    print("Procedures (labkit run NAME --help gives the options):")
    summaries = {}
    for name in sorted(name for name in procedures if not name.startswith("imported-")):
        try:
            summaries[name] = procedures[name].summary
        except InputError as error:
            summaries[name] = str(error)
    print_list(summaries)
