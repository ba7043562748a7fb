"""Draws a LinePlot."""

import numpy as np
from matplotlib.axis import Axis as Ruler
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, NullFormatter

from labkit.plots import Axis, Curve, LinePlot
from labkit.report.canvas import MUTED, Canvas, one_line
from labkit.report.traces import Floats, Scale, choose_scale, finite, outline


def draw_lines(plot: LinePlot, stamp: str) -> Figure:
    canvas = Canvas(plot.title, plot.curves, 170, (54, 12, 32), stamp)
    axes = canvas.axes
    traces = [_thinned(curve, plot) for curve in plot.curves]
    mark_x = _drawable([mark.x for mark in plot.marks], plot.x)
    mark_y = _drawable([mark.y for mark in plot.marks], plot.y)
    all_x = np.concatenate([mark_x, *(trace[0] for trace in traces)])
    all_y = np.concatenate([mark_y, *(trace[1] for trace in traces)])
    all_y = np.concatenate([all_y, _near(np.concatenate([[], *(trace[2:].ravel() for trace in traces)]), all_y)])
    to_x, to_y = choose_scale(plot.x, all_x), choose_scale(plot.y, all_y)
    axes.set(xscale="log" if plot.x.log else "linear", yscale="log" if plot.y.log else "linear")
    axes.set(xlim=_limits(plot.x, to_x, all_x, 0.0), ylim=_limits(plot.y, to_y, all_y, 0.07))
    graduate(axes.xaxis, plot.x, to_x)
    graduate(axes.yaxis, plot.y, to_y)
    for number, (x, y, *band) in enumerate(traces):
        canvas.trace(number, to_x(x), to_y(y))
        if band:
            bottom, top = sorted(axes.get_ylim())
            low, high = (np.clip((edge - to_y.offset) / to_y.factor, bottom, top) for edge in band)
            axes.fill_between(to_x(x), low, high, color=canvas.colour(number), alpha=0.2, lw=0)
    if not any(np.isfinite(trace[0] + trace[1]).any() for trace in traces):
        canvas.figure.text(0.55, 0.55, "No values to draw", color=MUTED, ha="center")
    across, up = _spread(axes.get_xlim(), plot.x), _spread(axes.get_ylim(), plot.y)
    for mark, at_x, at_y in zip(plot.marks, to_x(mark_x), to_y(mark_y), strict=True):
        x_shows, y_shows = across.min() <= at_x <= across.max(), up.min() <= at_y <= up.max()
        if x_shows and y_shows:
            canvas.point(mark.label, at_x, at_y)
        elif x_shows and mark.y is None:
            canvas.rule(mark.label, np.full_like(up, at_x), up)
        elif y_shows and mark.x is None:
            canvas.rule(mark.label, across, np.full_like(across, at_y))
    return canvas.finish()


def _thinned(curve: Curve, plot: LinePlot) -> Floats:
    """Return rows of x, y and, if there is a band, its lower and upper edge."""
    x, y = _drawable(curve.x, plot.x), _drawable(curve.y, plot.y)
    rows = np.array([x, y, *(np.where(np.isnan(y), np.nan, edge) for edge in curve.edges or ())], dtype=float)
    if plot.x.limits:  # spend the points on what shows
        shown = np.flatnonzero((x >= min(plot.x.limits)) & (x <= max(plot.x.limits)))
        rows = rows[:, max(shown[0] - 1, 0) : shown[-1] + 2] if shown.size else rows
    return rows[:, outline(np.log(rows[0]) if plot.x.log else rows[0], *rows[1:])]


def _near(edges: Floats, values: Floats) -> Floats:
    """Return the edges that may widen the axis. A few wild ones, as at a null in dB, must not flatten the traces."""
    edges, values = edges[np.isfinite(edges)], values[np.isfinite(values)]
    if not edges.size or not values.size:
        return edges
    low, high = np.percentile(edges, [10, 90])
    low, high = min(low, values.min()), max(high, values.max())
    return np.clip(edges, low - (high - low) / 4, high + (high - low) / 4)


def _drawable(values: object, axis: Axis) -> Floats:
    numbers = finite(np.asarray(values))
    return np.where(numbers > 0, numbers, np.nan) if axis.log else numbers


def _limits(axis: Axis, scale: Scale, values: Floats, margin: float) -> tuple[float, float]:
    """Return the limits that the axis states if they can be drawn, and otherwise the values' with a margin."""
    if axis.limits:
        first, last = scale(_drawable(axis.limits, axis))
        if abs(last - first) > 0:
            return first, last
    values = scale(_drawable(values, axis))
    values = values[np.isfinite(values)]
    if not values.size:
        return (1.0, 10.0) if axis.log else (0.0, 1.0)
    low, high = (np.log10([values.min(), values.max()])) if axis.log else (values.min(), values.max())
    room = margin * (high - low) if high > low else 0.05 * abs(high) or 1.0
    return (10 ** (low - room), 10 ** (high + room)) if axis.log else (low - room, high + room)


def graduate(ruler: Ruler, axis: Axis, scale: Scale) -> None:
    ruler.set_label_text(one_line(scale.label))
    if axis.log:
        low, high = sorted(ruler.get_view_interval())
        if high < 10 * low:
            ruler.set_major_locator(MaxNLocator(6))
        plain = FuncFormatter(lambda value, _: f"{value:g}")
        ruler.set_major_formatter(EngFormatter(sep="") if axis.unit else plain)
        ruler.set_minor_formatter(NullFormatter())
    else:
        steps = [1, 1.5, 3, 4.5, 6, 9, 10] if axis.unit == "deg" and np.ptp(ruler.get_view_interval()) > 80 else None
        ruler.set_major_locator(MaxNLocator(8, steps=steps or [1, 2, 5, 10]))


def _spread(limits: tuple[float, float], axis: Axis) -> Floats:
    return np.geomspace(*limits, 51) if axis.log else np.linspace(*limits, 51)
