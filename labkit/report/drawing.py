"""Turns one plot into a picture. It knows nothing of runs or pages, and leaves the user's matplotlib as it was."""

import io
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib
from matplotlib.figure import Figure

from labkit.plots import EllipsePlot, LinePlot, MapPlot, Plot, PolarPlot, SmithPlot, SurfacePlot
from labkit.report.canvas import GRID, MUTED
from labkit.report.circular import draw_ellipse, draw_polar, draw_smith
from labkit.report.coloured import draw_map, draw_surface
from labkit.report.labels import INK
from labkit.report.rectangular import draw_lines

Kind = Literal["svg", "png", "pdf"]

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": MUTED,
    "axes.formatter.limits": (-5, 7),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "font.sans-serif": ["DejaVu Sans", "Arial"],  # labels are placed for the first; the second is no wider
    "font.size": 8,
    "grid.color": GRID,
    "grid.linewidth": 0.5,
    "legend.borderaxespad": 0.1,
    "legend.columnspacing": 1.2,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.handletextpad": 0.5,
    "pdf.fonttype": 42,  # text that can be searched, and that publishers accept
    "svg.fonttype": "none",
    "svg.hashsalt": "labkit",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_LOCK = threading.RLock()  # matplotlib's settings are global


def picture(plot: Plot, kind: Kind = "svg", *, simulated: bool) -> bytes:
    """Return a plot as the content of a file."""
    file = io.BytesIO()
    with _style():
        metadata = _NO_METADATA if kind == "svg" else None
        draw(plot, simulated=simulated).savefig(file, format=kind, dpi=200 if kind == "svg" else 300, metadata=metadata)
    return file.getvalue()


def pages(plots: Iterable[Plot], *, simulated: bool) -> bytes:
    """Return a PDF with a page for each plot."""
    from matplotlib.backends.backend_pdf import PdfPages

    file, about = io.BytesIO(), {"CreationDate": None} | ({"Title": "SIMULATED"} if simulated else {})
    with _style(), PdfPages(file, metadata=about) as document:
        for plot in plots:
            document.savefig(draw(plot, simulated=simulated), dpi=300)
    return file.getvalue()


def draw(plot: Plot, *, simulated: bool) -> Figure:
    stamp = "SIMULATED" if simulated else ""
    with _style():
        match plot:
            case LinePlot():
                return draw_lines(plot, stamp)
            case SmithPlot():
                return draw_smith(plot, stamp)
            case PolarPlot():
                return draw_polar(plot, stamp)
            case EllipsePlot():
                return draw_ellipse(plot, stamp)
            case MapPlot():
                return draw_map(plot, stamp)
            case SurfacePlot():
                return draw_surface(plot, stamp)
    raise TypeError(f"a {type(plot).__name__} is not one of the plots in labkit.plots")


@contextmanager
def _style() -> Iterator[None]:
    with _LOCK, matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has more fonts than matplotlib
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield
