"""An antenna's pattern from an MSI Planet file or a table."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import Field

from labkit.analysis.antenna.pattern import Cut, CutFigures
from labkit.archive import Run
from labkit.bench import Setup
from labkit.formats import read_text
from labkit.formats.glance import glance, is_simulated
from labkit.formats.pattern_cuts import GainUnit, Values, Vertical
from labkit.formats.pattern_msi import is_msi
from labkit.formats.patterns import read_pattern
from labkit.plots import Plot
from labkit.results import Array, Findings, Result
from labkit.run.importer import Contents, Importer, Match
from labkit.schema import Schema
from labkit.units import Hertz, format_quantity

from ._antenna.pattern_plots import CutPlots
from ._antenna.pattern_results import cut_arrays

_PLANES = {"horizontal": "Azimuth", "vertical": "Elevation"}


class Parameters(Schema):
    values: Values | None = None
    """What a pattern's numbers are: attenuation (dB below the peak), level (dB), gain, or linear field or power."""
    gain_unit: GainUnit | None = None
    """The unit of an antenna's gain that is written without one."""
    vertical: Vertical | None = None
    """How the angles of a vertical cut run: up or down from the horizon, or from the zenith."""
    column: str | None = None
    """The heading of the column to read, where several could be meant."""
    frequency: Hertz | None = Field(default=None, gt=0)
    """The pattern's frequency; of a table with several, the one to read."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for numbers such as 1,234."""


def recognise(text: str) -> Match:
    if is_msi(text):
        return Match.CERTAIN
    top = glance(text)
    if top.width < 2:
        return Match.NO
    # A network's table has an angle too, but after its frequency.
    first = any(re.match(r"\W*(?:angle|deg|phi|az|el)(?![a-z])", line) for line in top.above[-2:])
    if first or re.search(r"azimuth|elevation|theta|\bdb[id]\b", top.headings):
        return Match.LIKELY
    return Match.POSSIBLE if top.width == 2 and not re.search(r"freq|hz\b|time", top.headings) else Match.NO


def read(plan: Parameters, path: Path) -> Contents:
    found = read_pattern(path, frequency_hz=plan.frequency, **plan.model_dump(exclude={"frequency"}))
    raw = {}
    for plane in _PLANES:
        if cut := getattr(found, plane):
            dims = (f"{plane}_angle",)
            raw[f"{plane}_angle"] = Array(cut.angle_deg, "deg", dims, _PLANES[plane])
            raw[f"{plane}_level"] = Array(cut.level_db, "dB", dims, "Relative to the gain or, without one, the peak")
            if cut.cross_db is not None:
                raw[f"{plane}_cross"] = Array(cut.cross_db, "dB", dims, "Cross-polar, on the same scale")
    notes = {"pattern": {key: getattr(found, key) for key in ("name", "gain_dbi", "frequency_hz", "header")}}
    return Contents(raw, notes, found.warnings, device=found.name[:200], simulated=is_simulated(read_text(path)))


def _cuts(run: Run) -> list[tuple[str, str]]:
    """Return each cut's plane, and the start of its names. The first has those of a measured cut."""
    planes = [plane for plane in _PLANES if f"{plane}_angle" in run.raw]
    return list(zip(planes, ("", "vertical_"), strict=False))


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    stated, found = run.meta["notes"]["pattern"], Findings()
    for plane, prefix in _cuts(run):
        angle_deg, level_db = run.raw[f"{plane}_angle"], run.raw[f"{plane}_level"]
        cross_db = run.raw.get(f"{plane}_cross")
        crossed = None if cross_db is None else Cut.from_samples(angle_deg, cross_db)
        figures = CutFigures(Cut.from_samples(angle_deg, level_db), cross=crossed)
        results, peak_db = figures.results(), figures.peak_db
        if stated["gain_dbi"] is not None:
            results["peak_gain"] = Result(stated["gain_dbi"] + float(level_db.max()), "dBi", description="Highest gain")
        for name, result in results.items():
            found.results[prefix + name] = replace(result, description=f"{result.description} ({plane})")
        cross = None if cross_db is None else (angle_deg, cross_db - peak_db)
        for name, array in cut_arrays(figures, angle_deg, level_db - peak_db, cross).items():
            found.arrays[prefix + name] = replace(array, dims=(prefix + array.dims[0],))
        found.warnings.extend(f"{plane.title()} cut: {warning}" for warning in figures.warnings())
    for name, value, unit in (("gain", stated["gain_dbi"], "dBi"), ("frequency", stated["frequency_hz"], "Hz")):
        note = "The file does not state it." if value is None else ""
        found.results[name] = Result(value, unit, None, f"Stated {name}", note)
    return found


def plots(run: Run) -> list[Plot]:
    frequency = format_quantity(hertz, "Hz") if (hertz := run.results["frequency"].value) else ""
    return [plot for plane, prefix in _cuts(run) for plot in CutPlots(run, _PLANES[plane], prefix).plots(frequency)]


procedure = Importer(
    name="imported-pattern",
    title="Imported antenna pattern",
    summary="Beamwidth, sidelobes and front-to-back ratio of a pattern from a file",
    parameters=Parameters,
    recognise=recognise,
    suffix=r"\.(?:msi|pln)",
    read=read,
    analyse=analyse,
    plots=plots,
)
