"""Puts labels beside their points, clear of each other and, where there is room, of the traces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox

from labkit.report.traces import Floats

INK = "#1c2430"
_SIZE = 8.0
_HEIGHT = 11.0
_GAPS = (4, 12, 22, 34, 48, 64, 84, 108)
_DIRECTIONS = ((1, 1), (-1, 1), (1, 0), (-1, 0), (0, 1), (1, -1), (-1, -1), (0, -1))


@dataclass(frozen=True)
class Label:
    """Text for any one of `places`, which are in the axes' data coordinates, the best first."""

    text: str
    places: Sequence[tuple[float, float]]
    colour: str = INK


def text_width(text: str, size: float = _SIZE) -> float:
    """Return the width in points."""
    return float(text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0])


def place_labels(axes: Axes, labels: Sequence[Label], traces: Sequence[Floats]) -> None:
    """Give each label in turn its cheapest spot. The axes' limits must be final, and a pixel must be a point."""
    if not labels:
        return
    to_page = axes.transData.transform
    ink = np.concatenate([np.empty((0, 2)), *(_along(to_page(trace)) for trace in traces)])
    taken = [_box(text.get_position(), text.get_text(), axes) for text in axes.texts]
    taken += [Bbox([point, point]).padded(3) for label in labels for point in to_page(label.places[:1])]
    for label in labels:
        width = text_width(label.text) + 4
        spots = []
        for rank, (place, (x, y)) in enumerate(zip(label.places, to_page(label.places), strict=True)):
            for gap in _GAPS:
                for order, (right, up) in enumerate(_DIRECTIONS):
                    left, bottom = x + right * gap + (right - 1) * width / 2, y + up * gap + (up - 1) * _HEIGHT / 2
                    box = Bbox.from_bounds(left, bottom, width, _HEIGHT)
                    spots.append((gap + order / 4 + rank, box, place, gap, (right, up)))
        costs = _costs(np.array([spot[1].extents for spot in spots]), axes.bbox, taken, ink)
        _, box, place, gap, (right, up) = spots[int(np.argmin(costs + [spot[0] for spot in spots]))]
        taken.append(box)
        backing = {"boxstyle": "square,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
        x, y = axes.transData.inverted().transform(box.get_points().mean(axis=0))
        axes.text(x, y, label.text, size=_SIZE, color=label.colour, ha="center", va="center", bbox=backing, zorder=7)
        if gap > _GAPS[0]:
            end = axes.transData.inverted().transform(to_page(place) + gap * np.array([right, up]))
            axes.plot(*np.array([place, end]).T, color=label.colour, linewidth=0.5, zorder=5)


def _costs(boxes: Floats, frame: Bbox, taken: Sequence[Bbox], ink: Floats) -> Floats:
    """Covering a label is worst, then leaving the frame, then covering a trace."""
    left, bottom, right, top = boxes.T[:, :, None]
    x0, y0, x1, y1 = np.array([box.extents for box in taken]).T
    collisions = ((left < x1) & (right > x0) & (bottom < y1) & (top > y0)).sum(axis=1)
    outside = ((left < frame.x0) | (right > frame.x1) | (bottom < frame.y0) | (top > frame.y1))[:, 0]
    x, y = ink.T
    covered = ((left < x) & (right > x) & (bottom < y) & (top > y)).sum(axis=1)
    return np.asarray(1e5 * collisions + 1e4 * outside + 30.0 * (covered > 0) + np.minimum(covered, 40))


def _along(points: Floats) -> Floats:
    """Return points spread evenly along a trace, so that its steep parts count too."""
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < 2:
        return points
    distance = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])
    even = np.linspace(0, distance[-1], min(math.ceil(distance[-1] / 3) + 1, 1500))
    return np.column_stack([np.interp(even, distance, values) for values in points.T])


def _box(position: tuple[float, float], text: str, axes: Axes) -> Bbox:
    """Return about what a centred grid label covers."""
    x, y = axes.transData.transform(position)
    return Bbox.from_bounds(x - 2.2 * len(text), y - 4, 4.4 * len(text), 8)
