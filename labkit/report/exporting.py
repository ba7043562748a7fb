"""Writes a run in another program's format."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from labkit.archive import Run, load_run
from labkit.errors import InputError
from labkit.formats import FilePath, check_extension, replacing, write_touchstone
from labkit.plots import Plot
from labkit.report import export_patterns, export_tables
from labkit.report.origin import origin_rows
from labkit.report.page import is_for_a_run
from labkit.report.wording import subject_text, utc_text

_PICTURES = (".png", ".svg", ".pdf")
_PATTERNS = (".msi", ".pln")
_TOUCHSTONE = re.compile(r"\.(s\d+p|ts)")


def export(
    run: Run | FilePath,
    to: FilePath,
    *,
    table: str | None = None,
    plot: int | str | None = None,
    raw: bool = False,
    overwrite: bool = False,
) -> Path:
    """Write a run to the file `to`, whose ending gives the format, and return its path.

    `table` chooses what a CSV file holds: "results", or the name of an axis or a trace. `plot` chooses one plot, by
    its number from 1 or by its title. `raw` writes the readings in place of what was derived from them. A file that
    holds something else is replaced only with `overwrite`.
    """
    run = run if isinstance(run, Run) else load_run(run)
    target = Path(to)
    suffix = target.suffix.lower()
    _check_request(target, table, plot, raw)
    with replacing(target) as scratch:
        if suffix == ".csv":
            export_tables.write(run, scratch, _comments(run, raw), table, raw=raw)
        elif suffix in _PICTURES:
            scratch.write_bytes(_picture(run, suffix, plot, raw))
        elif suffix in _PATTERNS:
            export_patterns.write(run, scratch, _comments(run, raw))
        else:
            _write_network(run, target, scratch, raw)
        if target.exists() and not overwrite and not _same(target, scratch):
            raise InputError(f"{target} exists, and holds something else. Choose another name, or give --overwrite")
    return target


def _check_request(target: Path, table: str | None, plot: int | str | None, raw: bool) -> None:
    suffix = target.suffix.lower()
    if is_for_a_run(target):
        raise InputError(f"an export cannot take the place of the run file {target}; choose another name")
    if not (suffix in (".csv", *_PICTURES, *_PATTERNS) or _TOUCHSTONE.fullmatch(suffix)):
        raise InputError(
            f"{target}: give a file whose ending names the format: .s1p, .s2p and so on or .ts for Touchstone, "
            ".csv, .msi, .png, .svg or .pdf. For HTML, use labkit report"
        )
    if table is not None and suffix != ".csv":
        raise InputError("--table chooses what a .csv file holds; leave it out, or export to .csv")
    if plot is not None and suffix not in _PICTURES:
        raise InputError("--plot chooses what a .png, .svg or .pdf file shows; leave it out, or export to one of those")
    if raw and suffix in _PATTERNS:
        raise InputError("an MSI file holds levels from the peak, not readings; leave out --raw, or export to .csv")


def _same(first: Path, second: Path) -> bool:
    return first.stat().st_size == second.stat().st_size and first.read_bytes() == second.read_bytes()


def _comments(run: Run, raw: bool) -> list[str]:
    """What a reader must know of the data, for the head of a text file."""
    lines = ["SIMULATED: these data come from a model of the bench. No hardware was measured."] * run.simulated
    lines.append(f"{'Uncorrected readings' if raw else 'Data'} of the labkit {run.procedure} run {run.id}")
    facts = [
        ("Not complete", run.status if run.status != "complete" else ""),
        ("Device", subject_text(run.device, run.serial)),
        ("Started", utc_text(run.started)),
        ("Bench", run.bench),
        ("Calibration", "" if raw else run.calibration),
        *origin_rows(run),
        ("Verdict", (run.verdict or "").upper()),
        *(("Warning", text) for text in run.warnings),
    ]
    return lines + [f"{name}: {' '.join(text.split())}" for name, text in facts if text]


def _write_network(run: Run, target: Path, scratch: Path, raw: bool) -> None:
    if "s" not in (run.raw if raw else run.arrays):
        cure = "Give --raw for its uncorrected ones" if "s" in run.raw else "Export it to .csv"
        kind = "uncorrected " * raw
        raise InputError(f"{run.path} is a {run.status} {run.procedure} run with no {kind}S-parameters. {cure}")
    network = run.network(raw=raw)
    check_extension(target, network.nports)
    named = scratch.with_suffix(target.suffix)  # the writer takes the version from the name
    try:
        write_touchstone(network, named, _comments(run, raw)).replace(scratch)
    except InputError as error:
        raise InputError(
            f"{str(error).replace(os.fspath(named), os.fspath(target))}. A .csv file can hold it"
        ) from None


def _picture(run: Run, suffix: str, choice: int | str | None, raw: bool) -> bytes:
    from labkit.report.drawing import Kind
    from labkit.report.sections import marked_raw_plots, report_plots
    from labkit.report.sheets import sheet

    plots = marked_raw_plots(run) if raw else report_plots(run)
    if not plots:
        raise InputError(f"{run.path} has nothing to plot. Export it to .csv")
    return sheet(
        plots if choice is None else [_chosen(plots, choice)], cast("Kind", suffix[1:]), simulated=run.simulated
    )


def _chosen(plots: Sequence[Plot], choice: int | str) -> Plot:
    words = str(choice).strip().casefold()
    if words.isdecimal():
        found = [plot for number, plot in enumerate(plots, 1) if str(number) == words]
    else:
        found = [plot for plot in plots if words == plot.title.casefold()]
        found = found or [plot for plot in plots if words in plot.title.casefold()]
    if len(found) != 1:
        listed = "".join(f"\n  {number}  {plot.title}" for number, plot in enumerate(plots, 1))
        raise InputError(f"--plot {choice} fits {len(found) or 'none'} of this run's plots. Give a number:{listed}")
    return found[0]
