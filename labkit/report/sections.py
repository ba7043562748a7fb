"""Gathers all that the page shows of one run."""

from dataclasses import dataclass, replace
from typing import Any

from markupsafe import Markup, escape

from labkit.archive import Run
from labkit.errors import InputError
from labkit.plots import Plot
from labkit.report import outcome, tables
from labkit.report.drawing import picture
from labkit.report.origin import origin_words
from labkit.report.raw_plots import raw_plots, readings_of
from labkit.report.result_rows import ResultRow, footnotes, result_rows, split_budgets
from labkit.report.sheets import svg_parts
from labkit.report.wording import heading, subject_text, utc_text
from labkit.run.limits_judge import checks_of, mask_plots
from labkit.run.procedure import Procedure, procedure_of

_MOST_RAW_PLOTS = 12


@dataclass(frozen=True)
class Section:
    run: Run
    anchor: str
    title: str
    subject: str
    """The device and its serial number."""
    about: list[str]
    """When and where, for the line under the title."""
    started: str
    limits: list[outcome.LimitRow]
    gaps: tables.Rows
    forecast: tables.Rows
    readings: tables.Rows
    """What an unfinished run holds."""
    results: list[ResultRow]
    footnotes: dict[str, int]
    budgets: list[ResultRow]
    minor_budgets: list[ResultRow]
    figures: list[Markup]
    figure_notes: list[str]
    parameters: tables.Rows
    bench: tables.Rows
    instruments: list[tables.InstrumentRow]
    paths: list[tuple[str, ...]]
    steps: tables.Rows
    calibration: tables.Rows
    provenance: tables.Rows


def section(run: Run, anchor: str) -> Section:
    """`anchor` is the section's id on the page, and starts the ids in its figures."""
    procedure = installed_procedure(run)
    plots, notes = choose_plots(run, procedure)
    plots = [*mask_plots(run), *plots]
    results = result_rows(run.results)
    budgets, minor_budgets = split_budgets(results, (check.name for check in checks_of(run)))
    units = {} if run.status == "complete" else {name: array.unit for name, array in readings_of(run).items()}
    figures = []
    for number, plot in enumerate(plots, 1):
        try:
            figures.append(inline(plot, run.simulated, f"{anchor}-{number}-"))
        except Exception as error:  # a plug-in's bad plot must not cost the results their report
            notes.append(f"Plot {number} could not be drawn: {error}")
    curves = [curve for plot in plots if isinstance(plot, Plot) for curve in getattr(plot, "curves", ())]
    if any(part is not None for curve in curves for part in (curve.U95, curve.band, curve.covariance)):
        notes.append("Shaded bands show the expanded uncertainty at 95 %.")
    return Section(
        run=run,
        anchor=anchor,
        title=(procedure.title if procedure else "") or heading(run.procedure),
        subject=subject_text(run.device, run.serial),
        about=[text for text in (utc_text(run.started), *origin_words(run)) if text],
        started=utc_text(run.started),
        limits=outcome.limit_rows(run),
        gaps=outcome.gap_rows(run),
        forecast=outcome.forecast_rows(run),
        readings=[] if run.status == "complete" else outcome.reading_rows(run, units),
        results=results,
        footnotes=footnotes(results),
        budgets=budgets,
        minor_budgets=minor_budgets,
        figures=figures,
        figure_notes=notes,
        parameters=tables.parameter_rows(run.parameters, procedure.parameters if procedure else None),
        bench=tables.bench_rows(run),
        instruments=tables.instrument_rows(run),
        paths=tables.path_rows(run),
        steps=tables.step_rows(run),
        calibration=tables.calibration_rows(run),
        provenance=tables.provenance_rows(run),
    )


def installed_procedure(run: Run) -> Procedure[Any] | None:
    try:
        return procedure_of(run)
    except InputError:
        return None


def choose_plots(run: Run, procedure: Procedure[Any] | None) -> tuple[list[Plot], list[str]]:
    """Return the procedure's plots, or else plots of the raw readings, with what the reader must know of them."""
    notes = []
    if procedure is None:
        notes.append(f"The procedure {run.procedure} is not installed here, so its plots and units are not known.")
    elif run.status == "complete" or run.results:
        try:
            if plots := list(procedure.plots(run)):
                return plots, []
        except Exception as error:
            notes.append(f"The procedure could not make its plots: {error}")
    plots = list(raw_plots(readings_of(run)))
    if plots:
        notes.append("These are raw readings, with no calibration or correction applied.")
    if len(plots) > _MOST_RAW_PLOTS:
        notes.append(f"Only the first {_MOST_RAW_PLOTS} are drawn; the run file holds them all.")
    return plots[:_MOST_RAW_PLOTS], notes


def report_plots(run: Run) -> list[Plot]:
    """Return the plots of the report, for use without it: raw readings then say so in their titles."""
    plots, notes = choose_plots(run, installed_procedure(run))
    return [*mask_plots(run), *(marked_raw_plots(run) if notes else plots)]


def marked_raw_plots(run: Run) -> list[Plot]:
    return [replace(plot, title=f"Raw: {plot.title}") for plot in raw_plots(readings_of(run))[:_MOST_RAW_PLOTS]]


def inline(plot: Plot, simulated: bool, prefix: str) -> Markup:
    """Return a plot as an element that scales with the page and shares no id with another."""
    box, body = svg_parts(picture(plot, simulated=simulated), prefix)
    return Markup(f'<svg viewBox="{box}" role="img" aria-label="{escape(plot.title)}">{body}')
