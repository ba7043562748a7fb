"""What the tests of passive devices share: the band and frequency, the measurement, and plots with figures marked."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.network.between_points import Band, Grid
from labkit.analysis.network.datasheet import hertz
from labkit.analysis.network.uncertain import Real
from labkit.archive import Run
from labkit.bench import Setup, Step
from labkit.errors import InputError
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Findings
from labkit.run import Procedure, Session
from labkit.units import Hertz

from .multiport import assembled, assembly_warnings, measure_ports
from .network import NetworkParameters, needs_vna, prepare
from .traces import curve, frequency_axis, network_arrays


class DeviceParameters(NetworkParameters):
    frequency: Hertz | None = Field(default=None, gt=0)
    """Where single figures are read. By default the device's, from the bench file; else the middle of the band."""
    band_start: Hertz | None = Field(default=None, gt=0)
    """The start of the band over which the worst figures are sought. By default, the sweep's."""
    band_stop: Hertz | None = Field(default=None, gt=0)
    """The end of that band. By default, the sweep's."""

    adjustable: ClassVar[tuple[str, ...]] = ("frequency", "band_start", "band_stop")

    @model_validator(mode="after")
    def _band_in_order(self) -> Self:
        if self.band_start and self.band_stop and self.band_start >= self.band_stop:
            raise ValueError("band_start must be below band_stop")
        return self

    def check_frequencies(self, start_hz: float, stop_hz: float) -> None:
        """Refuse any stated frequency that this sweep does not reach."""
        check_swept(start_hz, stop_hz, frequency=self.frequency, band_start=self.band_start, band_stop=self.band_stop)


def check_swept(start_hz: float, stop_hz: float, **stated: float | None) -> None:
    for name, frequency_hz in stated.items():
        if frequency_hz and not Grid(np.array([start_hz, stop_hz])).holds(frequency_hz):
            raise InputError(
                f"{name} is {hertz(frequency_hz)}, outside the sweep, {hertz(start_hz, stop_hz)}. "
                "Change it, or widen the sweep with start and stop"
            )


P = TypeVar("P", bound=DeviceParameters)


@dataclass(frozen=True)
class Panel:
    """One plot of stored traces, with the figures that were read from them."""

    title: str
    traces: str
    """A pattern for the names of the traces."""
    axis: str = ""
    """Without it the traces are losses, and are drawn as magnitudes."""
    marks: str = ""
    """A pattern for the figures to mark. By default, all that were read from the traces."""
    zoom: bool = False
    """Show only the band and a little either side."""


def band_of(start_hz: float | None, stop_hz: float | None, frequencies_hz: Real) -> Band | None:
    """Return a band if either end is stated. The other is the sweep's."""
    if not (start_hz or stop_hz):
        return None
    first, last = frequencies_hz[[0, -1]].tolist()
    return start_hz or min(first, stop_hz or first), stop_hz or max(last, start_hz or last)


def device_test(
    name: str,
    title: str,
    summary: str,
    parameters: type[P],
    *,
    part: str,
    ports: Callable[[P], int],
    figures: Callable[[P, Run], Callable[..., Findings]],
    panels: Sequence[Panel],
    numbering: str = "",
) -> Procedure[P]:
    """Return the procedure that measures all of a device's S-parameters, and reads its figures from them."""

    def acquire(plan: P, session: Session) -> None:
        prepare(plan, session, check=lambda kit: plan.check_frequencies(*session.vna.frequencies_hz()[[0, -1]]))
        if numbering:
            session.ask(Step(numbering))
        measure_ports(plan, session, part, ports(plan))

    def analyse(plan: P, setup: Setup, run: Run) -> Findings:
        plan.check_frequencies(*run.raw["frequency"][[0, -1]])  # again, as reprocessing may have changed them
        network = assembled(run)
        band_hz = band_of(plan.band_start, plan.band_stop, network.frequencies_hz)
        frequency_hz = plan.frequency or setup.device.frequency
        found = figures(plan, run)(network, band_hz=band_hz, frequency_hz=frequency_hz)
        warnings = [*found.warnings, *assembly_warnings(run)]
        return replace(found, arrays=network_arrays(network) | found.arrays, warnings=warnings)

    def plots(run: Run) -> list[Plot]:
        return [plot for panel in panels if (plot := _plot(run, panel))]

    return Procedure(
        name=name,
        title=title,
        summary=summary,
        parameters=parameters,
        needs=needs_vna,
        acquire=acquire,
        analyse=analyse,
        plots=plots,
    )


def _plot(run: Run, panel: Panel) -> LinePlot | None:
    stored = {name: run.arrays.describe(name) for name in run.arrays if re.fullmatch(f"({panel.traces})_trace", name)}
    bands = run.arrays.get("band")
    if not stored or (panel.zoom and bands is None):
        return None
    across, sign = frequency_axis(run), 1 if panel.axis else -1
    f = run.arrays["frequency"]
    shown = np.ones(len(f), dtype=bool)
    if panel.zoom and bands is not None:
        shown = np.any([(f >= low - 0.1 * (high - low)) & (f <= high + 0.1 * (high - low)) for low, high in bands], 0)
        if len(bands) > 1:
            shown = np.any([(f >= low) & (f <= high) for low, high in bands], 0)
        if shown.sum() < 2:
            return None
        across = replace(across, limits=(f[shown][0], f[shown][-1]))

    def drawn(values: Any) -> Any:
        return np.where(shown, sign * values, np.nan)

    curves = []
    for name, array in stored.items():
        whole = curve(run, name, (), array.description)
        band = whole.band and (drawn(whole.band[::sign][0]), drawn(whole.band[::sign][1]))
        curves.append(Curve(whole.label, f, drawn(whole.y), band=band))
    marks = [] if bands is None else [Mark("band", x) for x in bands.ravel() if f[0] < x < f[-1]]
    for name, result in run.results.items():
        if result.value is None or not re.fullmatch(panel.marks or f"({panel.traces})(_min|_max)?(_at_least)?", name):
            continue
        words, place = name.replace("_", " "), f"{name.removesuffix('_at_least')}_frequency"
        if result.unit == "Hz":
            marks.append(Mark(f"{words}: {result}", result.value))
        elif place in run.arrays:
            x, y = float(run.arrays[place][0]), sign * result.value
            if name.endswith("balance_max"):  # it has no sign
                y = math.copysign(y, np.interp(x, f, run.arrays[name.removesuffix("max") + "trace"]))
            marks.append(Mark(f"{words}: {result}", x, y))
    unit = next(iter(stored.values())).unit
    return LinePlot(panel.title, across, Axis(panel.axis or "Magnitude", unit), curves, marks)


MATCH = Panel("Match", r"return_loss_\d", marks=r"return_loss_\d_min(_at_least)?")
