"""A line's loss, permittivity, delay and impedance."""

from dataclasses import replace
from typing import ClassVar, Self

from pydantic import Field, model_validator

from labkit.analysis.network.line import analyse_line
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Findings
from labkit.run import Procedure, Session
from labkit.units import Hertz, Metres, Ratio, format_quantity

from ._vna.network import NetworkParameters, connect, corrected, kit_of, measure, needs_vna, prepare
from ._vna.traces import frequency_axis, magnitude_plot, network_arrays


class Parameters(NetworkParameters):
    length: Metres | None = Field(default=None, gt=0)
    """Of the line, between the reference planes. Without it there is no permittivity."""
    shorter: Metres | None = Field(default=None, ge=0)
    """The length of a second, shorter piece with the same connectors, which are then cancelled."""
    length_uncertainty: Metres | None = Field(default=None, ge=0)
    """Of the length, or of the difference between the two, with k = 2."""
    cutoff: Hertz | None = Field(default=None, ge=0)
    """Of a waveguide when empty; 0 for coaxial and planar lines. By default, the kit's."""
    permittivity: Ratio | None = Field(default=None, ge=1)
    """A rough effective permittivity, to count whole turns of phase where a narrow sweep cannot."""
    at: Hertz | None = Field(default=None, gt=0)
    """Where the figures are given; by default, mid-band."""

    adjustable: ClassVar[tuple[str, ...]] = ("at", "cutoff")

    @model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        if not self.length and (self.shorter, self.length_uncertainty, self.permittivity) != (None, None, None):
            raise ValueError("shorter, length_uncertainty and permittivity each need the length too")
        if self.length and (self.shorter or 0) >= self.length:
            raise ValueError("shorter must be less than length")
        return self


def _check_sweep(plan: Parameters, first_hz: float, last_hz: float) -> None:
    if plan.at and not first_hz <= plan.at <= last_hz:
        raise InputError(f"--at {format_quantity(plan.at, 'Hz')} is outside the sweep")
    if plan.cutoff and plan.cutoff >= first_hz:
        raise InputError(f"the sweep must start above the cutoff, {format_quantity(plan.cutoff, 'Hz')}")


def _acquire(plan: Parameters, session: Session) -> None:
    prepare(plan, session, ports=2, check=lambda kit: _check_sweep(plan, *session.vna.frequencies_hz()[[0, -1]]))
    measure(session, "s", connect("guide"))
    if plan.shorter is not None:
        step = connect("short-guide")
        words = f"Connect the shorter line ({format_quantity(plan.shorter, 'm')}) in place of the longer."
        measure(session, "shorter", replace(step, text=words))


def _analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    _check_sweep(plan, *run.raw["frequency"][[0, -1]])
    network, kit = corrected(run, "s"), kit_of(run)
    cutoff_hz = kit.cutoff if plan.cutoff is None and kit else plan.cutoff
    found = analyse_line(
        network,
        plan.length and plan.length - (plan.shorter or 0),
        shorter=None if plan.shorter is None else corrected(run, "shorter"),
        length_u_m=plan.length_uncertainty and plan.length_uncertainty / 2,
        cutoff_hz=cutoff_hz,
        permittivity=plan.permittivity,
        at_hz=plan.at,
    )
    if cutoff_hz is None and not kit:
        found.warnings.append("No kit says whether this is waveguide, so it is taken as not. If it is, give --cutoff.")
    return replace(found, arrays=found.arrays | network_arrays(network))


def _plots(run: Run) -> list[Plot]:
    arrays, plots = run.arrays, list[Plot]()
    loss = "loss_per_length" if "loss_per_length_trace" in arrays else "loss"
    for figure in (loss, "effective_permittivity", "electrical_length", "impedance"):
        if (name := f"{figure}_trace") in arrays:
            about = arrays.describe(name)
            curve = Curve(about.description, arrays["frequency"], about.values, U95=arrays.get(f"{name}_U95"))
            plots.append(LinePlot(about.description, frequency_axis(run), Axis(about.description, about.unit), [curve]))
    return [*plots, magnitude_plot(run, "Reflection", [(0, 0), (1, 1)])]


procedure = Procedure(
    name="line",
    title="Transmission line",
    summary="Measure a line's loss, effective permittivity, delay and impedance, from one length or two.",
    parameters=Parameters,
    needs=needs_vna,
    acquire=_acquire,
    analyse=_analyse,
    plots=_plots,
)
