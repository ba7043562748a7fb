"""The commands that read archived runs."""

from pathlib import Path

import labkit
from labkit.cli.printing import print_json, print_run


def show(run: Path, /, *, json: bool = False) -> None:
    """Print a run's results and what they were measured with.

    Parameters
    ----------
    run
        A run file, or the journal of an unfinished run.
    json
        Print the outcome as one JSON object.
    """
    loaded = labkit.load_run(run)
    if json:
        print_json(loaded)
    else:
        print_run(loaded, details=True)


def report(runs: list[Path], /, *, to: Path | None = None) -> None:
    """Write one self-contained HTML report of one or more runs.

    Parameters
    ----------
    runs
        The run files.
    to
        The report's file; by default, beside the first run.
    """
    print(labkit.write_report([labkit.load_run(run) for run in runs], to))


def export(run: Path, /, *, to: Path, raw: bool = False) -> None:
    """Write a run's S-parameters as a Touchstone file.

    Parameters
    ----------
    run
        The run file.
    to
        The file to write: .s1p or .s2p.
    raw
        Write the uncorrected readings.
    """
    loaded = labkit.load_run(run)
    comments = [
        f"{'Uncorrected' if raw else 'Corrected'} S-parameters from the labkit run {loaded.path.name}",
        f"{'SIMULATED' if loaded.simulated else 'Measured'} {loaded.started:%Y-%m-%d %H:%M:%S} UTC on {loaded.bench}",
        f"Device: {loaded.device or 'not named'} {loaded.serial}".rstrip(),
        *(f"Warning: {text}" for text in loaded.warnings),
    ]
    labkit.write_touchstone(loaded.network(raw=raw), to, comments)
    print(to)
