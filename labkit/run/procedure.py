"""What a procedure is: acquire raw readings, then analyse what was archived."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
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


def find_procedure(name: str) -> Procedure[Any]:
    """Return the installed procedure of this name."""
    procedure = Plugins("procedure").find(name)
    if not isinstance(procedure, Procedure):
        raise InputError(f"the entry point of the procedure {name!r} does not lead to a labkit Procedure")
    return procedure
