"""Plots of any run's raw readings, for when its procedure has none to offer."""

import math
from collections.abc import Iterator

import numpy as np

from labkit.archive import Run
from labkit.plots import Axis, Curve, LinePlot
from labkit.report.wording import heading

_MOST_CURVES = 4


def raw_plots(run: Run) -> Iterator[LinePlot]:
    """Plot each array along its longest axis, if that makes few curves. Complex values are shown in dB."""
    raw = run.raw
    for name in raw:
        array = raw.describe(name)
        if not array.dims or not array.values.size or array.dims == (name,):
            continue
        longest = int(np.argmax(array.values.shape))
        values = np.moveaxis(array.values, longest, -1)
        if math.prod(values.shape[:-1]) > _MOST_CURVES:
            continue
        along = array.dims[longest]
        x = raw.describe(along)
        y = Axis(heading(name), array.unit)
        if np.iscomplexobj(values):
            with np.errstate(divide="ignore"):
                values = 20 * np.log10(np.abs(values))
            y = Axis("Magnitude", f"dB re 1 {array.unit}" if array.unit else "dB")
        curves = [
            Curve(f"{name}{list(index)}" if index else "", x.values, values[index])
            for index in np.ndindex(values.shape[:-1])
        ]
        yield LinePlot(f"Raw: {array.description or name}", Axis(heading(along), x.unit), y, curves)
