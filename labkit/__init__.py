"""labkit automates a microwave bench: open a bench, run a procedure, load a run."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from labkit.errors import ArchiveError, InputError, InstrumentError, LabkitError, MeasurementError, SafetyError

if TYPE_CHECKING:
    from labkit.archive import Run, find_runs, load_run
    from labkit.bench import Bench, open_bench
    from labkit.comparing import compare_runs, trend_runs
    from labkit.formats import read_network, write_touchstone
    from labkit.report import write_report
    from labkit.report.exporting import export
    from labkit.results import Result
    from labkit.run import run_procedure
    from labkit.run.importing import import_files
    from labkit.run.plan_runner import resume_plan, run_plan
    from labkit.run.reprocess import reprocess
    from labkit.run.resume import resume_run
    from labkit.run.script import procedure

__all__ = [
    "ArchiveError",
    "Bench",
    "InputError",
    "InstrumentError",
    "LabkitError",
    "MeasurementError",
    "Result",
    "Run",
    "SafetyError",
    "compare_runs",
    "export",
    "find_runs",
    "import_files",
    "load_run",
    "open_bench",
    "procedure",
    "read_network",
    "reprocess",
    "resume_plan",
    "resume_run",
    "run_plan",
    "run_procedure",
    "trend_runs",
    "write_report",
    "write_touchstone",
]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "Bench": "bench",
    "Result": "results",
    "Run": "archive",
    "export": "report.exporting",
    "compare_runs": "comparing",
    "find_runs": "archive",
    "import_files": "run.importing",
    "load_run": "archive",
    "open_bench": "bench",
    "procedure": "run.script",
    "read_network": "formats",
    "reprocess": "run.reprocess",
    "resume_plan": "run.plan_runner",
    "resume_run": "run.resume",
    "run_plan": "run.plan_runner",
    "run_procedure": "run",
    "trend_runs": "comparing",
    "write_report": "report",
    "write_touchstone": "formats",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("labkit")
    if name not in _HOMES:
        raise AttributeError(f"module 'labkit' has no attribute {name!r}")
    return getattr(import_module(f"labkit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
