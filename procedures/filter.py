"""A filter's datasheet."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from labkit.analysis.network.datasheet_filter import FilterKind, filter_figures
from labkit.archive import Run
from labkit.results import Findings
from labkit.units import Decibels, Hertz

from ._vna.datasheet import MATCH, DeviceParameters, Panel, band_of, check_swept, device_test


def _split(given: object) -> object:
    """A comma between two digits is a decimal one."""
    if isinstance(given, str):
        return [part for part in re.split(r";|(?<!\d),|,(?!\d)", given) if part.strip()]
    return (given,) if isinstance(given, int | float) else given


_Frequencies = Annotated[tuple[Annotated[Hertz, Field(gt=0)], ...], BeforeValidator(_split)]


class Parameters(DeviceParameters):
    band_start: Hertz | None = Field(default=None, gt=0)
    """The start of the specified passband. By default the passband is the measured ripple band, or the 1 dB band."""
    band_stop: Hertz | None = Field(default=None, gt=0)
    """The end of the specified passband. If only one end is given, the other is the sweep's."""
    kind: FilterKind | None = None
    """low-pass, high-pass, band-pass or band-stop. By default it is recognised."""
    ripple: Decibels | None = Field(default=None, gt=0)
    """How far below the peak the ripple bandwidth is read. By default, as far as the passband's deepest dip."""
    shape_level: Decibels = Field(default=30.0, gt=3)
    """How far below the peak the shape factor is read."""
    reject_at: _Frequencies | None = Field(default=None, max_length=50)
    """Frequencies at which to give the rejection, such as "9 GHz, 11 GHz"."""
    stopband_start: Hertz | None = Field(default=None, gt=0)
    """The start of a band in which to find the least rejection."""
    stopband_stop: Hertz | None = Field(default=None, gt=0)
    """The end of that band. If only one end is given, the other is the sweep's."""

    adjustable: ClassVar[tuple[str, ...]] = ("reject_at", "stopband_start", "stopband_stop")

    def check_frequencies(self, start_hz: float, stop_hz: float) -> None:
        super().check_frequencies(start_hz, stop_hz)
        check_swept(start_hz, stop_hz, stopband_start=self.stopband_start, stopband_stop=self.stopband_stop)
        for frequency_hz in self.reject_at or ():
            check_swept(start_hz, stop_hz, reject_at=frequency_hz)

    @model_validator(mode="after")
    def _stopband_in_order(self) -> Self:
        if self.stopband_start and self.stopband_stop and self.stopband_start >= self.stopband_stop:
            raise ValueError("stopband_start must be below stopband_stop")
        return self


def _figures(plan: Parameters, run: Run) -> Callable[..., Findings]:
    return partial(
        filter_figures,
        kind=plan.kind,
        ripple_db=plan.ripple,
        shape_db=plan.shape_level,
        reject_at_hz=plan.reject_at or (),
        stopband_hz=band_of(plan.stopband_start, plan.stopband_stop, run.raw["frequency"]),
    )


procedure = device_test(
    "filter",
    "Filter",
    "Measure a filter's bandwidth, loss, ripple, match, rejection and group delay.",
    Parameters,
    part="filter",
    ports=lambda plan: 2,
    figures=_figures,
    panels=[
        Panel("Response", "insertion_loss", marks=r"\w+_edge|cutoff_frequency|depth|rejection_(\d+|min)(_at_least)?"),
        Panel("Passband", "insertion_loss", zoom=True),
        MATCH,
        Panel("Group delay", "group_delay", "Group delay", zoom=True),
    ],
)
