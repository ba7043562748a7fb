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


def export(
    run: Path,
    /,
    *,
    to: Path,
    table: str | None = None,
    plot: str | None = None,
    raw: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a run as Touchstone, CSV or MSI, or its plots as PNG, SVG or PDF.

    Parameters
    ----------
    run
        The run file.
    to
        The file to write. Its ending gives the format: .s2p and the like, .ts, .csv, .msi, .png, .svg or .pdf.
    table
        What a CSV file holds: "results", or the name of an axis or a trace. By default, the main traces.
    plot
        One plot, by its number or title. By default, all.
    raw
        Write the readings, with no calibration or correction.
    overwrite
        Replace the file if it exists.
    """
    print(labkit.export(run, to, table=table, plot=plot, raw=raw, overwrite=overwrite))
