"""A sphere's 3-D view and map, from a run of any size: its directions are thinned as they are read."""

import math

import numpy as np
from numpy.typing import NDArray

from labkit.archive import Run
from labkit.plots import Axis, MapPlot, Mark, Plot, SurfacePlot
from labkit.units import format_quantity

Floats = NDArray[np.float64]

_CELL_DEG = 1
_DEEPEST_DB = 40


def sphere_plots(run: Run, floor_db: float) -> list[Plot]:
    """Directions further than a step from any reading stay blank."""
    from scipy.spatial import KDTree

    directions, level_db = _thinned(run)
    tree, step_deg = KDTree(directions), max(float(run.parameters.get("step") or 5), _CELL_DEG)
    reach = 2 * math.sin(math.radians(0.9 * step_deg) / 2)
    bottom_db = max(5 * math.floor(max(floor_db, level_db.min()) / 5), -_DEEPEST_DB)
    level = Axis("Level from the peak", "dB", (min(bottom_db, -10), 0))
    at = format_quantity(float(run.raw["frequency"]), "Hz")

    theta = np.linspace(0, 180, round(180 / step_deg) + 1)
    mesh = _unit(theta[:, None], np.linspace(0, 360, round(360 / max(step_deg, 2)) + 1))
    distance, index = tree.query(mesh, k=min(4, len(level_db)))
    between = np.average(np.maximum(level_db, bottom_db - 10)[index], axis=-1, weights=(distance + 1e-9) ** -2)
    surface = SurfacePlot(
        f"Pattern in 3-D at {at}", level, mesh, np.where(np.min(distance, axis=-1) < reach, between, np.nan)
    )

    azimuth, elevation = np.arange(-180.0, 181), np.arange(-90.0, 91)
    across, up = np.meshgrid(np.radians(azimuth), np.radians(elevation), indexing="ij")
    distance, index = tree.query(np.stack([np.cos(up) * np.sin(across), np.sin(up), np.cos(up) * np.cos(across)], -1))
    axes = Axis("Azimuth", "deg", (-180, 180)), Axis("Elevation", "deg", (-90, 90))
    nearest = np.where(distance < reach, level_db[index], np.nan)
    peak = [run.results[name].value if name in run.results else None for name in ("peak_azimuth", "peak_elevation")]
    marks = [] if None in peak else [Mark("peak", *peak)]
    return [surface, MapPlot(f"The sphere at {at}", *axes, level, azimuth, elevation, nearest, marks=marks)]


def _thinned(run: Run) -> tuple[Floats, Floats]:
    """Return the direction and level of the strongest reading in each cell, so that no lobe is lost."""
    columns = 360 // _CELL_DEG
    best = np.full((3, (180 // _CELL_DEG + 1) * columns), -np.inf)
    for rows, level_db in run.arrays.blocks("pattern"):
        theta, phi = run.arrays.read("theta", rows), run.arrays.read("phi", rows)
        cell = (np.rint(theta / _CELL_DEG) * columns + np.rint(phi / _CELL_DEG) % columns).astype(int)
        np.fmax.at(best[0], cell, level_db)
        won = level_db == best[0, cell]
        best[1:, cell[won]] = theta[won], phi[won]
    level_db, theta, phi = best[:, np.isfinite(best[1])]
    return _unit(theta, phi), np.maximum(level_db, -300)


def _unit(theta_deg: Floats, phi_deg: Floats) -> Floats:
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
