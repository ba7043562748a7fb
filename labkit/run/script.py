"""Users' own procedures: one decorated function in one file."""

import hashlib
import inspect
import linecache
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, get_origin, get_type_hints, overload

from pydantic import BeforeValidator, Field, create_model

from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, LabkitError
from labkit.formats import read_text
from labkit.results import Findings
from labkit.run.procedure import Procedure
from labkit.run.script_record import as_data, default_plots, findings_of, revive, stored_plots
from labkit.run.session import Session
from labkit.schema import Schema, unit_of

_LIMIT_BYTES = 1_000_000
_RETURNED = "returned"
_ROLES = ("vna", "analyzer", "counter", "power_meter", "source", "scope", "positioner", "voltmeter", "supply")
_TAKEN = (
    "bench", "device", "dry_run", "guard", "help", "json", "junit", "limit", "limits", "out", "procedure", "progress",
    "seed", "serial",
)  # fmt: skip
_Function = Callable[..., Any]


@overload
def procedure(measure: _Function, /) -> Procedure[Any]: ...
@overload
def procedure(
    *, needs: str | Sequence[str] | None = None, analyse: Callable[[Run], Any] | None = None, title: str = ""
) -> Callable[[_Function], Procedure[Any]]: ...
def procedure(
    measure: _Function | None = None,
    /,
    *,
    needs: str | Sequence[str] | None = None,
    analyse: Callable[[Run], Any] | None = None,
    title: str = "",
) -> Any:
    """Make a procedure of a function that takes a Session and then its own typed parameters.

    It may return results by name, plots, or a tuple of those; so may `analyse`, which gets the archived run.
    `needs` names its instruments; by default they are those that its file takes from the session.
    """
    if measure is None:
        return lambda function: _build(function, needs, analyse, title)
    if not callable(measure):
        raise InputError(f"name a procedure's instruments by keyword: @labkit.procedure(needs={measure!r})")
    return _build(measure, needs, analyse, title)


def load_script(path: Path, *, expected: str | None = None, name: str | None = None) -> Procedure[Any]:
    """Execute a file and return its one procedure. With `expected`, a file with another text is refused unread."""
    text, path = read_text(path, limit_bytes=_LIMIT_BYTES), path.resolve()
    if expected is not None and text != expected:
        raise InputError(
            f"{path} has changed since the run began. Start a new run, or put back its text: the run keeps it in "
            'meta["script"]["text"]'
        )
    # Under a name of its own, so that a file called serial.py hides nothing.
    module = ModuleType(f"_labkit_script_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    linecache.cache[str(path)] = (len(text), None, text.splitlines(keepends=True), str(path))  # as it was decoded
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for the modules beside it
    with _users_code(str(path)):
        exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))
    found = {item.name: item for item in vars(module).values() if isinstance(item, Procedure)}
    found = {name: found[name]} if name in found else found
    if len(found) != 1:
        raise InputError(
            f"{path} defines {' and '.join(found)}: give each its own file"
            if found
            else f"{path} defines no procedure: put @labkit.procedure above its function"
        )
    (own,) = found.values()
    return _recorded(own, str(path), text) if own.facts.get("script", {}).get("path") != str(path) else own


def reload_script(run: Run) -> Procedure[Any]:
    """Return a run's procedure from the script's file, if that is as it was."""
    script = run.meta["script"]
    if not script["path"].lower().endswith(".py"):
        raise InputError(f"{run.path} was made by a function that is in no script file, so it cannot be found again")
    return load_script(Path(script["path"]), expected=script["text"], name=run.procedure)


def _build(
    measure: _Function, needs: str | Sequence[str] | None, analyse: Callable[[Run], Any] | None, title: str
) -> Procedure[Any]:
    file = inspect.unwrap(measure).__code__.co_filename
    text = "".join(linecache.getlines(file))
    about = inspect.getdoc(measure) or ""
    own = list(inspect.signature(measure).parameters.values())
    if not own or own[0].default is not own[0].empty:
        raise InputError(f"{measure.__name__} must take the session first: def {measure.__name__}(session, ...)")
    if needs is None and not text:
        raise InputError(f"the source of {measure.__name__} cannot be read: give its instruments as needs=[...]")
    names = _used(own[0].name, text) if needs is None else [needs] if isinstance(needs, str) else list(needs)

    def acquire(plan: Schema, session: Session) -> None:
        if (returned := measure(session, **dict(plan))) is not None:
            session.note(_RETURNED, as_data(findings_of(returned)))

    def conclude(plan: Schema, setup: Setup, run: Run) -> Findings:
        return findings_of([revive(run.meta["notes"].get(_RETURNED)), analyse(run) if analyse else None])

    made = Procedure(
        name=measure.__name__.replace("_", "-"),
        title=title,
        summary=about.partition("\n")[0],
        parameters=_schema(measure, own[1:], about),
        needs=lambda plan, setup: names,
        acquire=acquire,
        analyse=conclude,
    )
    return _recorded(made, file, text)


def _recorded(own: Procedure[Any], file: str, text: str) -> Procedure[Any]:
    """Have each run keep the script's text and plots, and name the script's line in any error."""

    def acquire(plan: Schema, session: Session) -> None:
        with _users_code(file):
            own.acquire(plan, session)

    def analyse(plan: Schema, setup: Setup, run: Run) -> Findings:
        with _users_code(file):
            found = own.analyse(plan, setup, run)
            plots = found.records.get("plots") or as_data(list(own.plots(_with_findings(run, found))))
        return replace(found, records=found.records | {"plots": plots or as_data(default_plots(found, run))})

    units = {name: unit for name, field in own.parameters.model_fields.items() if (unit := unit_of(field))}
    path = str(Path(file).resolve()) if file.lower().endswith(".py") and "ipykernel" not in file else ""
    script = {"path": path, "text": text, "title": own.title, "summary": own.summary, "units": units}
    return replace(own, acquire=acquire, analyse=analyse, plots=stored_plots, facts={**own.facts, "script": script})


def _with_findings(run: Run, found: Findings) -> Run:
    """Return the run as a procedure's `plots` expects it, before the findings are in its file."""

    class Derived(dict[str, Any]):
        describe = staticmethod(found.arrays.__getitem__)

    view = object.__new__(type(run))
    arrays = Derived({name: array.values for name, array in found.arrays.items()})
    vars(view).update(vars(run), results=found.results, arrays=arrays, status="complete")
    return view


def _used(session: str, text: str) -> list[str]:
    code = re.sub(r"(?m)^\s*#.*", "", text)
    roles = [role.replace("_", "-") for role in re.findall(rf"\b{session}\.({'|'.join(_ROLES)})\b", code)]
    return list(dict.fromkeys(roles + re.findall(rf"""\b{session}\.instrument\(\s*["']([^"']+)["']""", code)))


def _schema(measure: _Function, parameters: Sequence[inspect.Parameter], about: str) -> type[Schema]:
    hints, fields = get_type_hints(measure, include_extras=True), dict[str, Any]()
    for each in parameters:
        name, default = each.name, ... if each.default is each.empty else each.default
        if name in _TAKEN or name.startswith("_") or each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            raise InputError(f"{measure.__name__} cannot have a parameter {each}: labkit run uses {', '.join(_TAKEN)}")
        if name not in hints and not isinstance(default, str | int | float):
            raise InputError(f"give {measure.__name__}'s parameter {name} a type, as in {name}: labkit.units.Hertz")
        kind: Any = hints.get(name, type(default))
        if get_origin(kind) in (list, tuple):
            kind = Annotated[kind, BeforeValidator(_listed)]
        described = re.search(rf"(?m)^\s*{name}: +(.+)", about)
        fields[name] = (kind, Field(default, description=described and described[1], validate_default=True))
    return create_model("Parameters", __base__=Schema, **fields)


def _listed(given: object) -> object:
    """A comma with no space after it may be a decimal one, so it parts nothing."""
    return re.split(r"\s*;\s*|,\s+", given) if isinstance(given, str) else given


@contextmanager
def _users_code(file: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, LabkitError):
            raise
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        line, cause = (error.lineno, error.msg) if isinstance(error, SyntaxError) else (lines and lines[-1], error)
        raise InputError(f"{file}{f', line {line}' if line else ''}: {type(error).__name__}: {cause}") from error
