"""A run's antenna pattern as an MSI file."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from labkit.archive import Run
from labkit.errors import InputError
from labkit.formats.pattern_cuts import Floats, make_cut
from labkit.formats.patterns import Pattern, PatternCut, write_msi

_ON_THE_PLANE = 1e-6


def write(run: Run, path: Path, comments: Sequence[str]) -> None:
    warnings: list[str] = []
    pattern = _imported(run) if "pattern" in run.meta["notes"] and "original" in run.meta else _measured(run, warnings)
    lines = [*comments, *warnings, *filter(None, [pattern.header.get("COMMENT")])]
    name = " ".join(filter(None, (run.device, run.serial))) or pattern.name or run.path.stem
    write_msi(replace(pattern, name=name, header=pattern.header | {"COMMENT": "\n".join(lines)}), path)


def _imported(run: Run) -> Pattern:
    raw, stated = run.raw, run.meta["notes"]["pattern"]
    horizontal, vertical = (
        PatternCut(raw[f"{plane}_angle"], raw[f"{plane}_level"]) if f"{plane}_angle" in raw else None
        for plane in ("horizontal", "vertical")
    )
    return Pattern(horizontal, vertical, stated["gain_dbi"], stated["frequency_hz"], stated["name"], stated["header"])


def _measured(run: Run, warnings: list[str]) -> Pattern:
    """The scan measures no gain, so the file states none."""
    arrays, notes = run.arrays, run.meta["notes"]
    kind = notes.get("scan", {}).get("cut")
    if "pattern" not in arrays or kind not in ("azimuth", "elevation", "sphere"):
        raise InputError(f"{run.path} is a {run.status} {run.procedure} run with no antenna pattern. Export it to .csv")
    if run.parameters.get("roll") or run.parameters.get("polarisation") == "cross":
        raise InputError("MSI holds the co-polar cuts of an upright antenna, which this is not. Export it to .csv")
    level_db = arrays["pattern"]
    if kind == "sphere":
        theta, phi = np.radians(arrays["theta"]), np.radians(arrays["phi"])
        x, y, z = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
        cuts = {}
        for name, along, across in (("horizontal", x, y), ("vertical", y, x)):
            on = np.abs(across) < _ON_THE_PLANE
            angle_deg = np.degrees(np.arctan2(along[on], z[on])).round(9)
            cuts[name] = _cut(angle_deg, level_db[on], name, warnings) if on.sum() >= 3 else None
        if not any(cuts.values()):
            raise InputError("this scan has no readings in the horizontal or vertical plane. Export it to .csv")
    else:
        name = "horizontal" if kind == "azimuth" else "vertical"
        cuts = {name: _cut(arrays["angle"], level_db, name, warnings)}
    frequency_hz = float(np.ravel(run.raw["frequencies"])[notes["receiver"]["index"]])
    return Pattern(cuts.get("horizontal"), cuts.get("vertical"), frequency_hz=frequency_hz)


def _cut(angle_deg: Floats, level_db: Floats, name: str, warnings: list[str]) -> PatternCut:
    """Readings at one angle are averaged in power."""
    angles, first, group, counts = np.unique(angle_deg, return_index=True, return_inverse=True, return_counts=True)
    powers = np.bincount(group, 10 ** ((level_db - level_db[first][group]) / 10)) / counts
    return make_cut(angles, [level_db[first] + 10 * np.log10(powers)], f"The {name} cut", warnings)
