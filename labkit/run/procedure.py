"""What a procedure is: acquire raw readings, then analyse what was archived."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from labkit.errors import InputError
from labkit.plugins import Plugins
from labkit.schema import Schema

if TYPE_CHECKING:
    from labkit.archive import Run
    from labkit.bench import Setup
    from labkit.plots import Plot
    from labkit.results import Findings
    from labkit.run.session import Session

P = TypeVar("P", bound=Schema)


@dataclass(frozen=True, kw_only=True)
class Procedure(Generic[P]):
    """One kind of measurement."""

    name: str
    title: str = ""
    """The report's heading, where the name will not do."""
    summary: str
    """One line, for the command line's help and the report."""
    parameters: type[P]
    """Each field becomes a command-line option and a keyword of `run_procedure`."""
    needs: "Callable[[P, Setup], Sequence[str]]"
    """Names the instruments that it will use, and raises InputError for whatever else the bench file lacks."""
    acquire: "Callable[[P, Session], None]"
    """Measures, and saves raw readings as it goes. The runner makes the bench safe afterwards, however it ends."""
    analyse: "Callable[[P, Setup, Run], Findings]"
    """A pure function of the archived run, whose parameters and bench description it is given."""
    has_device: bool = True
    """False where the bench file's device takes no part, as in a calibration."""
    plots: "Callable[[Run], Sequence[Plot]]" = lambda run: ()
    """What the report shows of a complete run."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Archived with each run from its start: a script's text, the limits, or the run's place in a plan."""


def find_procedure(name: str | os.PathLike[str]) -> Procedure[Any]:
    """Return the installed procedure of this name, or the one in a script, which is executed."""
    name = os.fspath(name)
    if name.lower().endswith(".py"):
        from labkit.run.script import load_script

        return load_script(Path(name))
    procedure = Plugins("procedure").find(name)
    if not isinstance(procedure, Procedure):
        raise InputError(f"the entry point of the procedure {name!r} does not lead to a labkit Procedure")
    return procedure


def procedure_of(run: "Run", *, execute: bool = False) -> Procedure[Any]:
    """Return the procedure that made a run. No code is ever taken from the run file.

    For a script this is a stand-in, with its title, units and archived plots, that cannot measure or analyse.
    With `execute` it is the script's own file, unless that has changed.
    """
    if "script" not in run.meta:
        if run.procedure.lower().endswith(".py"):
            raise InputError(f"there is no procedure {run.procedure!r}")
        return find_procedure(run.procedure)
    from labkit.run.script import reload_script
    from labkit.run.script_record import stand_in

    return reload_script(run) if execute else stand_in(run)
