"""What every kind of plot shares: the sheet with its title and legend, traces, and marked points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from labkit.plots import Curve
from labkit.report.labels import INK, Label, place_labels, text_width
from labkit.report.traces import Floats

GRID = "#d9dee5"
MUTED = "#5b6675"
# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_WIDTH = 360.0
_TITLE_HEIGHT = 24.0
_LEGEND_ROW = 12.5
_LONGEST_TEXT = 70
_FEW_POINTS = 30


class Canvas:
    """A figure with one axes. Lengths are in points and margins are fixed, since automatic layout draws twice."""

    def __init__(
        self, title: str, curves: Sequence[Curve], height: float, margins: tuple[float, float, float], stamp: str
    ) -> None:
        """`height` is the axes'; `margins` lie to its left, to its right and below it."""
        left, right, below = margins
        self._styles = _styles(curves)
        self._traces: list[Floats] = []
        self.labels: list[Label] = []
        named = [(one_line(c.label), style) for c, style in zip(curves, self._styles, strict=True) if c.label]
        widest = max((text_width(name) for name, _ in named), default=0) + 34
        columns = max(1, min(len(named), int((_WIDTH - 8) // widest)))
        below += _LEGEND_ROW * -(-len(named) // columns) + 4
        total = below + height + _TITLE_HEIGHT
        self.figure = Figure(figsize=(_WIDTH / 72, total / 72), dpi=72)
        self.axes = self.figure.add_axes((left / _WIDTH, below / total, 1 - (left + right) / _WIDTH, height / total))
        title, room = one_line(title), _WIDTH - 12 - (70 if stamp else 0)
        size = min(10.0, 10 * room / (1.15 * text_width(title, 10) + 1))
        self.figure.text(4 / _WIDTH, 1 - 13 / total, title, size=size, weight="bold")
        if stamp:
            frame = {"boxstyle": "square,pad=0.3", "facecolor": "#fff4d6", "edgecolor": "#8a5300", "linewidth": 0.6}
            where = (1 - 12 / _WIDTH, 1 - 12.5 / total)
            self.figure.text(*where, stamp, size=7, weight="bold", color="#8a5300", ha="right", bbox=frame)
        if named:
            handles = [Line2D([], [], **style) for _, style in named]
            legend = self.figure.legend(handles, ["-"] * len(named), loc="lower center", ncols=columns)
            for text, (name, _) in zip(legend.get_texts(), named, strict=True):
                text.set_text(name)  # given directly, a name that starts with "_" could be dropped

    def colour(self, number: int) -> str:
        return str(self._styles[number]["color"])

    def trace(self, number: int, x: Floats, y: Floats) -> None:
        """Draw the curve of this number. Points get a dot where they are few, or where no line reaches them."""
        known = np.pad(np.isfinite(x) & np.isfinite(y), 1)
        dotted = known[1:-1] if len(x) <= _FEW_POINTS else known[1:-1] & ~known[:-2] & ~known[2:]
        (line,) = self.axes.plot(x, y, **self._styles[number])
        if dotted.any():
            line.set(marker="o", markersize=2.5, markevery=dotted.tolist())
        self._traces.append(np.column_stack([x, y]))

    def point(self, text: str, x: float, y: float, colour: str = INK, marker: str = "o") -> None:
        self.axes.plot(x, y, marker, markersize=4.5, color=colour, markerfacecolor="white", zorder=6)
        self._label(text, [(x, y)], colour)

    def rule(self, text: str, x: Floats, y: Floats) -> None:
        """Draw a dashed line, labelled as near to its end as there is room."""
        self.axes.plot(x, y, color=MUTED, linewidth=0.8, linestyle=(0, (4, 3)), zorder=4)
        self._traces.append(np.column_stack([x, y]))
        picks = [round(share * (len(x) - 1)) for share in (0.98, 0.85, 0.7, 0.5, 0.3, 0.15, 0.02)]
        self._label(text, [(x[pick], y[pick]) for pick in picks], MUTED)

    def finish(self) -> Figure:
        place_labels(self.axes, self.labels, self._traces)
        return self.figure

    def _label(self, text: str, places: list[tuple[float, float]], colour: str) -> None:
        if text:
            self.labels.append(Label(one_line(text), places, colour))


def one_line(text: str) -> str:
    """Return text that fits on a plot, and that XML can hold."""
    text = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def _styles(curves: Sequence[Curve]) -> list[dict[str, Any]]:
    """The first faint curve is a pale twin of the first full one, and so on."""
    styles: list[dict[str, Any]] = []
    for number, curve in enumerate(curves):
        if curve.theory:
            styles.append({"color": INK, "linestyle": (0, (3, 1.5)), "linewidth": 0.7, "zorder": 2.5})
            continue
        earlier = sum(other.faint == curve.faint and not other.theory for other in curves[:number])
        lap, colour = divmod(earlier, len(_COLOURS))
        weight = {"linewidth": 0.8, "alpha": 0.35, "zorder": 2} if curve.faint else {"linewidth": 1.2, "zorder": 3}
        styles.append({"color": _COLOURS[colour], "linestyle": _DASHES[lap % len(_DASHES)], **weight})
    return styles
