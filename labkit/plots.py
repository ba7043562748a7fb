"""Plots as plain data. A procedure says what to show; labkit.report decides how it looks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Curve:
    """One trace. On a Smith chart `x` is frequency and `y` complex; on a polar plot `x` is in degrees."""

    label: str
    x: NDArray[Any]
    y: NDArray[Any]
    faint: bool = False
    """Draw it in the background, as for raw data beside corrected."""
    U95: NDArray[Any] | None = None
    """The half-width of a band round it."""
    band: tuple[NDArray[Any], NDArray[Any]] | None = None
    """In place of `U95`, the lower and upper edge of a band that is not symmetric. An infinite edge is off the plot."""
    covariance: NDArray[Any] | None = None
    """On a Smith chart, that of each point's real and imaginary part, (N, 2, 2): drawn as 95 % regions."""
    theory: bool = False
    """Draw it dashed and dark, as what was expected and not what was measured."""

    @property
    def edges(self) -> tuple[NDArray[Any], NDArray[Any]] | None:
        """The band's lower and upper edge, however it was given."""
        if self.band is not None or self.U95 is None:
            return self.band
        with np.errstate(invalid="ignore"):
            return self.y - self.U95, self.y + self.U95


@dataclass(frozen=True)
class Mark:
    """A labelled point; with only `x` or only `y`, a line across the plot."""

    label: str
    x: float | None = None
    y: float | None = None


@dataclass(frozen=True)
class Axis:
    """An axis's quantity and SI unit. The prefix is chosen when it is drawn."""

    label: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    log: bool = False


@dataclass(frozen=True)
class LinePlot:
    title: str
    x: Axis
    y: Axis
    curves: Sequence[Curve]
    marks: Sequence[Mark] = ()


@dataclass(frozen=True)
class SmithPlot:
    title: str
    curves: Sequence[Curve]


@dataclass(frozen=True)
class PolarPlot:
    """Level in dB against angle, with 0° at the top."""

    title: str
    level: Axis
    curves: Sequence[Curve]
    marks: Sequence[Mark] = ()


@dataclass(frozen=True)
class MapPlot:
    """A level as colour over two axes. NaN is left grey."""

    title: str
    x: Axis
    y: Axis
    level: Axis
    x_values: NDArray[Any]
    y_values: NDArray[Any]
    levels: NDArray[Any]
    """Of shape (x, y)."""
    curves: Sequence[Curve] = ()
    marks: Sequence[Mark] = ()
    """Points only."""


@dataclass(frozen=True)
class SurfacePlot:
    """A level in dB as radius and colour, in three dimensions. z is the antenna's axis, and y is up."""

    title: str
    level: Axis
    directions: NDArray[Any]
    """A mesh of unit vectors, (rows, columns, 3)."""
    levels: NDArray[Any]


@dataclass(frozen=True)
class EllipsePlot:
    """A polarisation ellipse, with x to the right and y up. Each curve is a relative field against degrees from x."""

    title: str
    minor: float
    """The minor axis over the major."""
    tilt_deg: float | None
    """Of the major axis, from x towards y; None where there is none."""
    notes: Sequence[str] = ()
    curves: Sequence[Curve] = ()


Plot = LinePlot | SmithPlot | PolarPlot | MapPlot | SurfacePlot | EllipsePlot
