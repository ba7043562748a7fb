"""Draws Smith charts, polar plots and ellipses, each on a plane in which the chart is the unit circle."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from labkit.plots import Curve, EllipsePlot, PolarPlot, SmithPlot
from labkit.report.canvas import GRID, MUTED, Canvas, one_line
from labkit.report.traces import Floats, finite, outline
from labkit.units import format_quantity

_WIDTH = 352.0
_SMITH_GRID = (0.2, 0.5, 1.0, 2.0, 5.0)
_WIDEST_REFLECTION = 3.0
_DEEPEST_DB = 60.0
_MOST_REGIONS = 41
_K95_PLANE = 2.448  # the root of chi-squared's 95 % point, for two degrees of freedom
_TURN = np.linspace(-np.pi, np.pi, 145)


def draw_smith(plot: SmithPlot, stamp: str) -> Figure:
    traces = [_reflections(curve) for curve in plot.curves]
    largest = max((np.abs(gamma[np.isfinite(gamma)]).max(initial=0) for _, gamma in traces), default=0)
    reach = max(1.14, 1.04 * min(largest, _WIDEST_REFLECTION))  # an active or uncorrected port lies outside
    canvas = _plane(plot.title, plot.curves, stamp, 250, -reach, reach)
    _smith_grid(canvas.axes)
    for number, (curve, (frequency_hz, gamma)) in enumerate(zip(plot.curves, traces, strict=True)):
        canvas.trace(number, gamma.real, gamma.imag)
        if curve.covariance is not None:
            regions = PolyCollection(_regions(curve.y, curve.covariance), facecolors=canvas.colour(number), alpha=0.2)
            canvas.axes.add_collection(regions, autolim=False)
        shown = np.flatnonzero(np.abs(gamma) <= reach)
        if shown.size and not curve.faint:
            for end, marker in {shown[-1]: "s", shown[0]: "o"}.items():
                text = format_quantity(frequency_hz[end], "Hz")
                canvas.point(text, gamma[end].real, gamma[end].imag, canvas.colour(number), marker)
    return canvas.finish()


def draw_polar(plot: PolarPlot, stamp: str) -> Figure:
    """Angles run clockwise from the top. A cut that stays in front gets half a disc, drawn larger."""
    floor, top = _level_range(plot)
    angles = finite(np.concatenate([[mark.x for mark in plot.marks], *(curve.x for curve in plot.curves)]))
    half = not (np.cos(np.radians(angles)) < -0.02).any()
    reach_deg = 90 if half else 180

    def at(angle_deg: Any, level: Any) -> NDArray[np.complex128]:
        radius = np.clip((np.asarray(level, dtype=float) - floor) / (top - floor), 0, 1.04)
        return np.asarray(radius * 1j * np.exp(-1j * np.radians(finite(np.asarray(angle_deg)))))

    canvas = _plane(plot.title, plot.curves, stamp, *((184, -0.16, 1.13) if half else (250, -1.14, 1.14)))
    arc_deg = np.linspace(-reach_deg, reach_deg, 145)
    step = _ring_step(top - floor)
    rings = [n * step for n in range(math.floor(floor / step) + 1, math.floor(top / step + 1e-9) + 1)]
    spokes = range(-90, 91, 15) if half else range(-150, 181, 30)
    grid = [at(arc_deg, level) for level in rings] + [at(angle, [floor, top]) for angle in spokes]
    _lines(canvas.axes, grid, GRID)
    _lines(canvas.axes, [at(arc_deg, top), *([np.array([-1, 1])] if half else [])], MUTED)
    for angle in spokes:
        _note(canvas.axes, at(angle, top) * 1.085, f"{angle}°")
    for level in rings:
        _note(canvas.axes, at(90, level) - 0.055j if half else at(165, level - (top - floor) / 25), f"{level:g}")
    caption = f"{plot.level.label} ({plot.level.unit or 'dB'})"
    canvas.axes.text(*((0.5, -0.13) if half else (1.15, -1.08)), one_line(caption), size=7, color=MUTED, ha="center")
    for number, curve in enumerate(plot.curves):
        angle_deg, level = finite(curve.x), np.maximum(curve.y, floor)  # so that a perfect null reaches the centre
        kept = outline(angle_deg, level)
        points = at(angle_deg[kept], finite(level[kept]))
        canvas.trace(number, points.real, points.imag)
        if curve.edges is not None:
            low, high = (np.where(np.isnan(side), level, side)[kept] for side in curve.edges)
            edge = np.concatenate([at(angle_deg[kept], high), at(angle_deg[kept], low)[::-1]])
            edge = edge[np.isfinite(edge)]
            canvas.axes.fill(edge.real, edge.imag, color=canvas.colour(number), alpha=0.2, linewidth=0)
    for mark in plot.marks:
        if mark.x is None and mark.y is not None and floor < mark.y <= top:
            points = at(arc_deg, mark.y)
        elif mark.x is not None:
            points = at(mark.x, np.linspace(floor, top, 51) if mark.y is None else [mark.y])
        else:
            continue
        if not np.isfinite(points).all():
            continue
        if len(points) == 1:
            canvas.point(mark.label, points[0].real, points[0].imag)
        else:
            canvas.rule(mark.label, points.real, points.imag)
    return canvas.finish()


def draw_ellipse(plot: EllipsePlot, stamp: str) -> Figure:
    axis = np.exp(1j * np.radians(plot.tilt_deg or 0.0))
    ellipse = axis * (np.cos(_TURN) + 1j * plot.minor * np.sin(_TURN))
    canvas = _plane(plot.title, [Curve("Ellipse", _TURN, ellipse), *plot.curves], stamp, 220, -1.2, 1.2)
    spokes = {angle: np.exp(1j * np.radians(angle)) for angle in range(-150, 181, 30)}
    rings = [radius * np.exp(1j * _TURN) for radius in (0.25, 0.5, 0.75, 1.0)]
    _lines(canvas.axes, [*rings, *(np.array([0, end]) for end in spokes.values())], GRID)
    for angle, end in spokes.items():
        _note(canvas.axes, 1.12 * end, {0: "x", 90: "y"}.get(angle, f"{angle}°"))
    canvas.trace(0, ellipse.real, ellipse.imag)
    canvas.axes.fill(ellipse.real, ellipse.imag, color=canvas.colour(0), alpha=0.08, linewidth=0)
    if plot.tilt_deg is not None:
        _lines(canvas.axes, [axis * np.array([-1, 1]), 1j * plot.minor * axis * np.array([-1, 1])], MUTED)
    for number, curve in enumerate(plot.curves, 1):
        points = finite(curve.y) * np.exp(1j * np.radians(finite(curve.x)))
        canvas.trace(number, points.real, points.imag)
    notes = "\n".join(map(one_line, plot.notes))
    canvas.axes.text(0, 0.99, notes, transform=canvas.axes.transAxes, va="top", size=7.5, linespacing=1.4)
    return canvas.finish()


def _plane(title: str, curves: Sequence[Curve], stamp: str, height: float, bottom: float, top: float) -> Canvas:
    canvas = Canvas(title, curves, height, (4, 4, 2), stamp)
    side = (top - bottom) * _WIDTH / height / 2
    canvas.axes.set(xlim=(-side, side), ylim=(bottom, top))
    canvas.axes.set_axis_off()
    return canvas


def _reflections(curve: Curve) -> tuple[Floats, NDArray[np.complex128]]:
    frequency_hz, gamma = finite(curve.x), np.asarray(curve.y, dtype=complex)
    gamma = np.where(np.isfinite(gamma), gamma, complex(np.nan, np.nan))
    kept = outline(frequency_hz, gamma.real, gamma.imag, np.abs(gamma))
    return frequency_hz[kept], gamma[kept]


def _regions(gamma: NDArray[Any], covariance: Floats) -> list[Floats]:
    """Return the outlines of the 95 % ellipses of some points along a trace."""
    known = np.flatnonzero(np.isfinite(gamma) & np.isfinite(covariance).all(axis=(1, 2)))
    picks = known[np.linspace(0, len(known) - 1, min(len(known), _MOST_REGIONS)).round().astype(int)]
    variances, directions = np.linalg.eigh(covariance[picks])
    axes = _K95_PLANE * directions * np.sqrt(np.maximum(variances, 0))[:, None, :]
    centres = np.column_stack([gamma[picks].real, gamma[picks].imag])
    return list((axes @ np.array([np.cos(_TURN[::8]), np.sin(_TURN[::8])])).transpose(0, 2, 1) + centres[:, None])


def _smith_grid(axes: Axes) -> None:
    """Lines of constant normalised resistance and reactance, from Γ = (z − 1) / (z + 1)."""
    reactances = [sign * x for x in _SMITH_GRID for sign in (1, -1)]
    circles = [(r + np.exp(1j * _TURN)) / (r + 1) for r in _SMITH_GRID]
    resistance = np.tan(np.linspace(0, np.pi / 2, 40))
    arcs = [1 - 2 / (resistance * math.hypot(1, x) + 1j * x + 1) for x in reactances]
    _lines(axes, [*circles, *arcs, np.array([-1, 1])], GRID)
    _lines(axes, [np.exp(1j * _TURN)], MUTED)
    for r in _SMITH_GRID:
        _note(axes, (r - 1) / (r + 1) - 0.012 - 0.016 * len(f"{r:g}") + 0.04j, f"{r:g}")
    for x in reactances:
        _note(axes, 1.09 * (1j * x - 1) / (1j * x + 1), f"{'+' if x > 0 else '-'}j{abs(x):g}")
    _note(axes, -1.05, "0")
    _note(axes, 1.06, "∞")


def _level_range(plot: PolarPlot) -> tuple[float, float]:
    """Return the levels at the centre and the rim."""
    if plot.level.limits and np.ptp(finite(np.array(plot.level.limits))) > 0:
        return min(plot.level.limits), max(plot.level.limits)
    levels = finite(np.concatenate([[], *(curve.y for curve in plot.curves)]))
    if np.isnan(levels).all():
        return -40.0, 0.0
    top = 5.0 * math.ceil(np.nanmax(levels) / 5 - 0.02)
    return top - min(max(10.0 * math.ceil((top - np.nanmin(levels)) / 10), 20.0), _DEEPEST_DB), top


def _ring_step(span: float) -> float:
    decade = 10.0 ** math.floor(math.log10(span / 7))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= span / 7)


def _lines(axes: Axes, lines: Sequence[NDArray[Any]], colour: str) -> None:
    paths = [np.column_stack([line.real, line.imag]) for line in lines]
    axes.add_collection(LineCollection(paths, colors=colour, linewidths=0.6, zorder=1), autolim=False)


def _note(axes: Axes, point: Any, text: str) -> None:
    axes.text(point.real, point.imag, text.replace("-", "−"), size=7, color=MUTED, ha="center", va="center", zorder=1.5)
