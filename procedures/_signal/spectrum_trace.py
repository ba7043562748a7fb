"""A trace's peaks, arrays and plot, alike for a measured spectrum and an imported one."""

import math
from collections.abc import Sequence

from labkit.analysis.signal.spectrum import Peak, Reals, find_peaks
from labkit.archive import Run
from labkit.plots import Axis, Curve, LinePlot, Mark
from labkit.results import Array
from labkit.units import format_quantity

OVER_NOISE_DB = 8.0  # above the running median of a peak-detected trace
_MARKED_PEAKS = 5


def clear_peaks(frequency_hz: Reals, level_db: Reals, rbw_hz: float) -> list[Peak]:
    """Return the peaks that stand clear of the noise beside them."""
    from scipy.ndimage import median_filter

    step_hz = (frequency_hz[-1] - frequency_hz[0]) / max(frequency_hz.size - 1, 1)
    width = max(round(min(20 * rbw_hz / step_hz, frequency_hz.size)), 31) if step_hz else 31
    floor_db = median_filter(level_db, min(width, frequency_hz.size), mode="mirror")
    return find_peaks(frequency_hz, level_db, above_db=floor_db + OVER_NOISE_DB)


def trace_arrays(frequency_hz: Reals, level: Array, points: Sequence[int]) -> dict[str, Array]:
    """Return a trace, and the table of its peaks at `points`."""
    return {
        "frequency": Array(frequency_hz, "Hz", ("frequency",)),
        "level": level,
        "peak_frequencies": Array(frequency_hz[list(points)], "Hz", ("peak",), "The trace's peaks, highest first"),
        "peak_levels": Array(level.values[list(points)], level.unit, ("peak",), "Their levels"),
    }


def trace_plot(run: Run, level: Axis, curves: Sequence[Curve]) -> LinePlot:
    """Return the spectrum, with its highest peaks marked."""
    peaks = zip(run.arrays["peak_frequencies"].tolist(), run.arrays["peak_levels"].tolist(), strict=True)
    marks = [
        Mark(f"{format_quantity(f, 'Hz')}, {db:.1f} {level.unit}".strip(), f, db)
        for f, db in peaks
        if math.isfinite(db)
    ]
    return LinePlot("Spectrum", Axis("Frequency", "Hz"), level, curves, marks[:_MARKED_PEAKS])
