"""An antenna's pattern: a cut, a sweep of the polarisation, or a whole sphere."""

from labkit.archive import Run
from labkit.bench import Setup
from labkit.results import Findings
from labkit.run import Procedure

from ._antenna.pattern_model import with_model
from ._antenna.pattern_plots import plots
from ._antenna.pattern_results import analyse
from ._antenna.receivers import receiver_needs
from ._antenna.scan import Scan
from ._antenna.scan_plan import Parameters
from ._antenna.scan_route import coordinates
from ._antenna.triggered import check


def _needs(plan: Parameters, setup: Setup) -> list[str]:
    # These refuse what the bench file lacks, before any instrument is touched.
    plan.frequencies_hz(setup)
    coordinates(plan, setup)
    if plan.motion == "triggered":
        check(plan, setup)
    return [*receiver_needs(plan, setup), *(axis.positioner for axis in setup.range.axes.values())]


def _analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    return with_model(analyse(setup, run), plan.model, run)


procedure = Procedure(
    name="antenna-pattern",
    summary="Measure an antenna's pattern: a cut, its polarisation, or the whole sphere.",
    parameters=Parameters,
    needs=_needs,
    acquire=lambda plan, session: Scan(plan, session).run(),
    analyse=_analyse,
    plots=plots,
)
