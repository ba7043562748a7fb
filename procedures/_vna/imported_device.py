"""`labkit import --as`: a device test's figures and plots, from an imported network."""

import re
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from labkit.analysis.levels import decibels
from labkit.analysis.network import datasheet_junctions as junctions
from labkit.analysis.network.datasheet_filter import FilterKind, filter_figures
from labkit.analysis.network.line import analyse_line
from labkit.analysis.network.resonance import Background, Kind, analyse_resonance
from labkit.analysis.network.uncertain import UncertainS
from labkit.archive import Run
from labkit.errors import InputError
from labkit.plots import Axis, Curve, LinePlot, Plot, SmithPlot
from labkit.results import Findings
from labkit.schema import Schema, validate
from labkit.units import Decibels, Hertz, Metres, Ratio, Seconds, format_quantity

from .. import coupler, filter, hybrid, isolator, line
from .datasheet import band_of, check_swept

_Mask = NDArray[np.bool_]
_BAND = ("frequency", "band_start", "band_stop")
_FILTER = ("ripple", "shape_level", "reject_at", "stopband_start", "stopband_stop")
# Each analysis: the procedure whose plots it shares, its options, and its types.
_ANALYSES: dict[str, tuple[Any, tuple[str, ...], tuple[str, ...]]] = {
    "filter": (filter.procedure, (*_BAND, *_FILTER), get_args(FilterKind)),
    "coupler": (coupler.procedure, _BAND, ()),
    "isolator": (isolator.procedure, _BAND, ()),
    "circulator": (isolator.circulator, _BAND, get_args(junctions.Rotation)),
    "hybrid": (hybrid.procedure, (*_BAND, "outputs"), get_args(junctions.HybridKind)),
    "resonator": (None, ("background", "thru", "delay"), get_args(Kind)),
    "line": (line.procedure, ("frequency", "length", "permittivity"), ()),
}


def _text(given: object) -> str:
    return "; ".join(map(str, given)) if isinstance(given, list | tuple) else str(given)


_Text = Annotated[str, BeforeValidator(_text)]


class DeviceOptions(Schema):
    as_: Literal["filter", "coupler", "isolator", "circulator", "hybrid", "resonator", "line"] | None = None
    """Give the figures of a filter, coupler, isolator, circulator, hybrid, resonator or line."""
    type: _Text | None = None
    """Of a filter: low-pass, high-pass, band-pass or band-stop. Hybrid: 90, 180, magic-tee or splitter. Resonator:
    transmission, reflection or notch. Circulator: forward or reverse."""
    frequency: Hertz | None = Field(default=None, gt=0)
    """Where single figures are read. By default, the middle of the band."""
    band_start: Hertz | None = Field(default=None, gt=0)
    """The start of the band over which the worst figures are sought."""
    band_stop: Hertz | None = Field(default=None, gt=0)
    """The end of that band."""
    ripple: Decibels | None = None
    """How far below a filter's peak the ripple bandwidth is read."""
    shape_level: Decibels | None = None
    """How far below a filter's peak the shape factor is read. By default 30 dB."""
    reject_at: _Text | None = None
    """Frequencies at which to give a filter's rejection, such as "9 GHz, 11 GHz"."""
    stopband_start: Hertz | None = None
    """The start of a band in which to find a filter's least rejection."""
    stopband_stop: Hertz | None = None
    """The end of that band."""
    outputs: _Text | None = None
    """The two ports between which a hybrid divides, such as 2,3."""
    background: Background | None = None
    """What lies behind a resonance: constant, delay or sloping."""
    thru: Ratio | None = Field(default=None, gt=0)
    """|S21| with a thru in place of a transmission resonator that was measured uncalibrated."""
    delay: Seconds | None = None
    """A known delay to take out before a resonance is fitted."""
    length: Metres | None = Field(default=None, gt=0)
    """Of a line. Without it there is no permittivity."""
    permittivity: Ratio | None = Field(default=None, ge=1)
    """A line's rough effective permittivity, to count whole turns of phase."""
    cutoff: Hertz | None = Field(default=None, ge=0)
    """Of a waveguide, for a line, a hybrid or a gate. By default it is not waveguide."""

    @model_validator(mode="after")
    def _options_suit(self) -> Self:
        _, own, types = _ANALYSES.get(self.as_ or "", (None, (), ()))
        for name in DeviceOptions.model_fields:
            users = [each for each, (_, options, _) in _ANALYSES.items() if name in options]
            if users and name not in own and getattr(self, name) is not None:
                raise ValueError(f"--{name.replace('_', '-')} needs --as {'|'.join(users)}")
        if self.type is not None and self.type not in types:
            raise ValueError(f"--type is one of {', '.join(types)}" if types else "--type needs an --as that has types")
        if self.band_start and self.band_stop and self.band_start >= self.band_stop:
            raise ValueError("band_start must be below band_stop")
        return self


def device_findings(plan: DeviceOptions, network: UncertainS, z0: NDArray[Any], held: _Mask, phased: _Mask) -> Findings:
    """`held` marks the entries that the file has, and `phased` those with a phase. The rest are stand-ins."""
    if plan.as_ is None:
        return Findings()
    if plan.as_ == "resonator":
        return _resonator(plan, network, held & phased)
    f, ports = network.frequencies_hz, network.ports
    check_swept(f[0], f[-1], frequency=plan.frequency, band_start=plan.band_start, band_stop=plan.band_stop)
    band: dict[str, Any] = {"band_hz": band_of(plan.band_start, plan.band_stop, f), "frequency_hz": plan.frequency}
    if plan.as_ == "filter":
        return _filter(plan, network, band, held, phased)
    if not phased.all() or (ports == 2 and not held[:, 1].any()):
        raise InputError(f"--as {plan.as_} needs every S-parameter with its phase, and the file holds only some")
    kind: Any = plan.type
    if plan.as_ == "circulator":
        return junctions.circulator_figures(network, rotation=kind or "forward", **band)
    if plan.as_ == "hybrid":
        kind = kind or ("splitter" if ports == 3 else None)
        given = {"kind": kind, "outputs": plan.outputs and plan.outputs.replace(";", ",")}
        outputs = validate(hybrid.Parameters, given, "--as hybrid").outputs
        return junctions.hybrid_figures(network, kind=kind, outputs=outputs, waveguide=bool(plan.cutoff), **band)
    if plan.as_ == "line":
        if (z0 != z0[0, 0].real).any():
            raise InputError("--as line needs one real reference impedance at both ports; renormalise the file first")
        found = analyse_line(
            network, plan.length, cutoff_hz=plan.cutoff, permittivity=plan.permittivity, at_hz=plan.frequency
        )
        if plan.cutoff is None:
            found.warnings.append("The line is taken not to be waveguide. If it is, give --cutoff; if not, --cutoff 0.")
        return found
    return (junctions.coupler_figures if plan.as_ == "coupler" else junctions.isolator_figures)(network, **band)


def _filter(plan: DeviceOptions, network: UncertainS, band: dict[str, Any], held: _Mask, phased: _Mask) -> Findings:
    """|S21| alone gives most figures. Those that need more than the file has are left out."""
    if network.ports != 2 or not held[1, 0]:
        raise InputError("--as filter needs a two-port's S21")
    f, given = network.frequencies_hz, {name: getattr(plan, name) for name in _FILTER}
    own = validate(filter.Parameters, {name: x for name, x in given.items() if x is not None}, "--as filter")
    own.check_frequencies(f[0], f[-1])
    kind: Any = plan.type
    found = filter_figures(
        network,
        kind=kind,
        ripple_db=own.ripple,
        shape_db=own.shape_level,
        reject_at_hz=own.reject_at or (),
        stopband_hz=band_of(own.stopband_start, own.stopband_stop, f),
        **band,
    )
    lacking = [rf"(return_loss|vswr)_{port + 1}" for port in (0, 1) if not held[port, port]]
    unknown = re.compile("|".join([*lacking, *["group_delay"] * (not phased[1, 0])]) or "$^")
    return replace(
        found,
        results={name: result for name, result in found.results.items() if not unknown.match(name)},
        arrays={name: array for name, array in found.arrays.items() if not unknown.match(name)},
    )


def _resonator(plan: DeviceOptions, network: UncertainS, known: _Mask) -> Findings:
    kind: Any = plan.type or ("reflection" if network.ports == 1 else "transmission")
    row = int(kind != "reflection")
    if network.ports > 2 or row >= network.ports or not known[row, 0]:
        raise InputError(f"a {kind} resonator needs S{row + 1}1 with its phase, of one or two ports. Check --type")
    return analyse_resonance(network, kind, background=plan.background, thru=plan.thru, delay_s=plan.delay or 0.0)


def device_plots(run: Run) -> list[Plot]:
    name = run.parameters["as_"]
    if name != "resonator":
        return list(_ANALYSES[name][0].plots(run)) if name else []
    f, fitted_hz, fitted = (run.arrays[name] for name in ("frequency", "fitted_frequency", "fitted"))
    row = int(run.parameters["type"] != "reflection" and len(run.arrays["port_in"]) > 1)
    curves = [
        Curve(f"S{row + 1}1", fitted_hz, run.arrays["s"][np.isin(f, fitted_hz), row, 0]),
        Curve("fit", fitted_hz, fitted),
    ]
    f0 = run.results["resonant_frequency"].value or 0.0
    levels = [Curve(each.label, each.x - f0, decibels(each.y)) for each in curves]
    offset = Axis(f"Offset from {format_quantity(f0, 'Hz', 9)}", "Hz")
    return [LinePlot("Resonance", offset, Axis("Magnitude", "dB"), levels), SmithPlot("Q-circle", curves)]
