"""Draws the plots that show a level as colour: maps and surfaces. Their cells become one image, which stays small."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from labkit.plots import Axis, MapPlot, SurfacePlot
from labkit.report.canvas import GRID, MUTED, Canvas, one_line
from labkit.report.rectangular import graduate
from labkit.report.traces import Floats, choose_scale, finite

_BAR_ROOM = 58.0
_SURFACE_HEIGHT = 230.0
_VIEW_DEG = (66.0, 20.0)  # the viewer's azimuth and elevation
_AXIS_LENGTH = 1.15


def draw_map(plot: MapPlot, stamp: str) -> Figure:
    canvas = Canvas(plot.title, plot.curves, 180, (48, _BAR_ROOM, 32), stamp)
    axes, levels = canvas.axes, finite(plot.levels)
    colours = _colour_bar(canvas, plot.level, levels)
    to_x, to_y = choose_scale(plot.x, finite(plot.x_values)), choose_scale(plot.y, finite(plot.y_values))
    x, y = to_x(plot.x_values), to_y(plot.y_values)
    axes.grid(visible=False)
    axes.set_facecolor(GRID)
    low, high = colours.get_clim()
    shown = levels[np.ix_(np.argsort(x), np.argsort(y))].T
    axes.pcolormesh(np.sort(x), np.sort(y), shown, cmap=colours.cmap, vmin=low, vmax=high, rasterized=True)
    axes.set_xlim(*(to_x(plot.x.limits) if plot.x.limits else axes.get_xlim()))
    axes.set_ylim(*(to_y(plot.y.limits) if plot.y.limits else axes.get_ylim()))
    graduate(axes.xaxis, plot.x, to_x)
    graduate(axes.yaxis, plot.y, to_y)
    for number, curve in enumerate(plot.curves):
        canvas.trace(number, to_x(curve.x), to_y(curve.y))
    for mark in plot.marks:
        if mark.x is not None and mark.y is not None:
            canvas.point(mark.label, float(to_x(mark.x)), float(to_y(mark.y)))
    return canvas.finish()


def draw_surface(plot: SurfacePlot, stamp: str) -> Figure:
    """A parallel projection, painted from the back. The centre is the foot of the colour bar."""
    canvas = Canvas(plot.title, (), _SURFACE_HEIGHT, (4, _BAR_ROOM, 6), stamp)
    axes, levels = canvas.axes, finite(plot.levels)
    colours = _colour_bar(canvas, plot.level, levels)
    radius = np.clip(np.ma.filled(colours.norm(levels), np.nan), 0, 1)
    points = _project(radius[..., None] * plot.directions)
    corners = [np.s_[:-1, :-1], np.s_[1:, :-1], np.s_[1:, 1:], np.s_[:-1, 1:]]
    faces = np.stack([points[corner] for corner in corners], axis=2).reshape(-1, 4, 3)
    height = np.mean([radius[corner] for corner in corners], axis=0).ravel()
    faces, height = faces[height > 0], height[height > 0]
    normal = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
    facing = np.abs(normal @ [-0.3, 0.4, 0.866]) / (np.linalg.norm(normal, axis=1) + 1e-30)
    paint = colours.cmap(height)
    paint[:, :3] *= 0.62 + 0.38 * facing[:, None]
    order = np.argsort(faces[..., 2].mean(axis=1))
    mesh = PolyCollection(list(faces[order, :, :2]), facecolors=paint[order], edgecolors="face", linewidths=0.25)
    mesh.set(rasterized=True, zorder=2)
    axes.add_collection(mesh, autolim=False)
    ends = _project(_AXIS_LENGTH * np.eye(3))
    for index, (name, end) in enumerate(zip(("x", "y (up)", "z (axis)"), ends, strict=True)):
        # Each axis faces the viewer, so it shows from where it leaves the surface.
        inside = np.nan_to_num(radius.flat[int(np.argmax(plot.directions[..., index]))]) / _AXIS_LENGTH
        axes.plot(*np.outer([inside, 1], end[:2]).T, color=MUTED, linewidth=0.6, zorder=3)
        axes.text(1.04 * end[0], 1.04 * end[1] + 0.05, name, size=7, color=MUTED, ha="center", va="center")
    seen = np.concatenate([faces.reshape(-1, 3), 1.12 * ends, np.zeros((1, 3))])[:, :2]
    box = axes.bbox.size
    reach = box * (1.08 * np.ptp(seen, axis=0) / box).max() / 2
    low, high = ((seen.min(axis=0) + seen.max(axis=0)) / 2 + side * reach for side in (-1, 1))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    return canvas.finish()


def _project(points: Floats) -> Floats:
    """Return how far each point lies to the right, upwards and towards the viewer."""
    azimuth, elevation = np.radians(_VIEW_DEG)
    towards = np.array([np.cos(elevation) * np.sin(azimuth), np.sin(elevation), np.cos(elevation) * np.cos(azimuth)])
    right = np.array([np.cos(azimuth), 0, -np.sin(azimuth)])
    return np.asarray(points @ np.array([right, np.cross(towards, right), towards]).T)


def _colour_bar(canvas: Canvas, level: Axis, levels: Floats) -> ScalarMappable:
    known = levels[np.isfinite(levels)]
    low, high = sorted(level.limits or ((known.min(), known.max()) if known.size else (0.0, 1.0)))
    colours = ScalarMappable(Normalize(low if low < high else high - 1, high), colormaps["viridis"])
    frame, width = canvas.axes.get_position(), canvas.figure.bbox.width
    place = canvas.figure.add_axes((frame.x1 + 8 / width, frame.y0, 8 / width, frame.height))
    bar = canvas.figure.colorbar(colours, cax=place)
    bar.set_label(one_line(f"{level.label} ({level.unit})" if level.unit else level.label))
    return colours
