"""`labkit run`: a procedure's parameters become its options."""

import inspect
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from labkit.cli.app import new_app
from labkit.cli.printing import print_json, print_run
from labkit.errors import InputError, OutsideLimits

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from labkit.run import Procedure


def run(*words: Annotated[str, Parameter(allow_leading_hyphen=True)]) -> None:
    """Run a procedure on a bench: labkit run NAME --bench BENCH. See labkit run --help."""
    from labkit.run import find_procedure

    if not words or words[0] in ("--help", "-h"):
        return _list_procedures()
    if words[0].startswith("-"):
        raise InputError("name the procedure first: labkit run NAME --bench BENCH")
    procedure = find_procedure(words[0])

    def command(**options: Any) -> None:
        _run(procedure, **options)

    shared = [p for p in inspect.signature(_run).parameters.values() if p.kind is p.KEYWORD_ONLY]
    own = [_option(name, field) for name, field in procedure.parameters.model_fields.items()]
    command.__signature__ = inspect.Signature(shared + own)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in shared + own}
    command.__doc__ = _run.__doc__
    app = new_app(f"labkit run {procedure.name}", procedure.summary)
    app.version_flags = []
    app.default(command)
    app(list(words[1:]))


def _run(
    procedure: "Procedure[Any]",
    /,
    *,
    bench: str,
    out: Path = Path("runs"),
    seed: int = 0,
    device: str | None = None,
    serial: str | None = None,
    json: bool = False,
    **parameters: Any,
) -> None:
    """Run a procedure.

    Parameters
    ----------
    bench
        A TOML bench file, sim:NAME or sim:FILE.yaml.
    out
        The folder for the run file.
    seed
        Chooses a simulated bench's noise.
    device
        The device's name, in place of the bench file's.
    serial
        Its serial number, likewise.
    json
        Print the outcome as one JSON object.
    """
    from labkit.bench import open_bench
    from labkit.run import run_procedure

    opened = open_bench(bench, seed=seed)
    try:
        with redirect_stdout(sys.stderr if json else sys.stdout):
            done = run_procedure(procedure, opened, out=out, device=device, serial=serial, progress=True, **parameters)
    except BaseException as error:
        if json and (partial := getattr(error, "run", None)):
            print_json(partial)
        raise
    finally:
        opened.disconnect()
    (print_json if json else print_run)(done)
    if done.verdict == "fail":
        raise OutsideLimits(f"the verdict of {done.path.name} is FAIL")


def _option(name: str, field: "FieldInfo") -> inspect.Parameter:
    """The value stays text here, so that the procedure's schema alone judges it, as it does from Python."""
    about = field.description or ""
    if not field.is_required() and (default := _default_text(field)):
        about += f" [default: {default}]"
    is_flag = field.annotation in (bool, bool | None)
    details = Parameter(
        help=about,
        group="Parameters of this procedure",
        allow_leading_hyphen=not is_flag,
        negative=[f"--no-{name.replace('_', '-')}"] if is_flag else (),
        show_default=False,
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if field.is_required() else None,
        annotation=Annotated[(bool if is_flag else str) | None, details],
    )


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
    print("Usage: labkit run NAME --bench BENCH [OPTIONS]\n\nProcedures (labkit run NAME --help gives the options):")
    for name in sorted(procedures):
        try:
            summary = procedures[name].summary
        except InputError as error:
            summary = str(error)
        print(f"  {name:<18}{summary}")
