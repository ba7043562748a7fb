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
    """Write a run's S-parameters as a Touchstone file, or its results against one axis as a CSV table.

    Parameters
    ----------
    run
        The run file.
    to
        The file to write: .s1p, .s2p or .csv.
    raw
        Write the uncorrected readings.
    """
    loaded = labkit.load_run(run)
    comments = [
        f"{'SIMULATED' if loaded.simulated else 'Measured'} {loaded.started:%Y-%m-%d %H:%M:%S} UTC on {loaded.bench}",
        f"Device: {loaded.device or 'not named'} {loaded.serial}".rstrip(),
        *(f"Warning: {text}" for text in loaded.warnings),
    ]
    if to.suffix.lower() == ".csv":
        from labkit.formats.csv_table import write_table

        arrays = loaded.raw if raw else loaded.arrays
        title = f"{'Readings' if raw else 'Results'} of the labkit run {loaded.path.name}"
        write_table({name: arrays.describe(name) for name in arrays}, to, [title, *comments])
    else:
        title = f"{'Uncorrected' if raw else 'Corrected'} S-parameters from the labkit run {loaded.path.name}"
        labkit.write_touchstone(loaded.network(raw=raw), to, [title, *comments])
    print(to)
