"""A resonator's frequency, Q and coupling: search the band, zoom in, and fit the Q-circle."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from labkit.analysis.levels import decibels
from labkit.analysis.network.resonance import Background, Kind, analyse_resonance, find_resonance, trace_of
from labkit.archive import Run
from labkit.bench import Setup
from labkit.instruments import Sweep
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot, SmithPlot
from labkit.results import Array, Findings
from labkit.run import Procedure, Session
from labkit.units import format_quantity

from ._vna.network import NetworkParameters, connect, corrected, measure, needs_vna, prepare, quick, zoom
from ._vna.traces import curve, label, network_arrays

_MOST_ZOOMS = 8
_STEP_HZ = 15e6  # over which a metre of test cable turns the error terms little enough to interpolate them
_MOST_POINTS = 1601  # which every VNA can sweep
_WIDTHS = 4  # the last sweep's span
_RESOLVED = 4  # steps, below which a width is not to be believed


class Parameters(NetworkParameters):
    kind: Kind = "transmission"
    """transmission: a peak in S21. reflection: a dip in S11, on one port. notch: a dip in S21."""
    zoom_points: int = Field(default=201, ge=41, le=2001)
    """The number of frequencies in each sweep that closes in on the resonance."""
    background: Background | None = None
    """What lies behind the resonance: a constant leak (the default in transmission), a line's delay (the default
    otherwise), or a sloping leak."""


def _fine_enough(plan: Parameters, band: Sweep) -> Sweep:
    """Zooming interpolates the calibration, so a wide search needs more points than other tests."""
    span_hz = (plan.stop or band.stop_hz) - (plan.start or band.start_hz)
    return replace(band, points=max(band.points, min(math.ceil(span_hz / _STEP_HZ) + 1, _MOST_POINTS)))


def _acquire(plan: Parameters, session: Session) -> None:
    ports = (1,) if plan.kind == "reflection" else (1, 2)
    prepare(plan, session, ports=len(ports), default_sweep=partial(_fine_enough, plan))
    name, band = "search", session.vna.frequencies_hz()
    measure(session, name, connect("resonator", ports))
    for count in range(0 if plan.calibration == "instrument" else _MOST_ZOOMS):
        f = session.vna.frequencies_hz()
        seen = find_resonance(f, trace_of(quick(session, name), plan.kind), plan.kind)
        if seen.others_hz:
            session.warn(seen.warning)
        step_hz = float(np.interp(seen.frequency_hz, f[1:], np.diff(f)))
        resolved = seen.width_hz >= _RESOLVED * step_hz
        half_hz = _WIDTHS / 2 * seen.width_hz if resolved else _RESOLVED * step_hz
        ends = np.clip(seen.frequency_hz + np.array([-half_hz, half_hz]), band[0], band[-1])
        if count and resolved and abs(ends - f[[0, -1]]).max() < half_hz / 4:
            break
        zoom(session, float(ends[0]), float(ends[1]), plan.zoom_points)
        name = f"zoom_{count + 1}"
        measure(session, name, None)
    session.note("fitted_reading", name)


def _analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    network = corrected(run, run.meta["notes"]["fitted_reading"])
    found = analyse_resonance(network, plan.kind, background=plan.background)
    search, along = corrected(run, "search"), ("search_frequency",)
    searched = {
        "search_frequency": Array(search.frequencies_hz, "Hz", along),
        "search_magnitude": Array(decibels(trace_of(search.s, plan.kind)), "dB", along, "The first, wide sweep"),
    }
    return replace(found, arrays=found.arrays | network_arrays(network) | searched)


def _plots(run: Run) -> list[Plot]:
    arrays, f0 = run.arrays, run.results["resonant_frequency"].value or 0.0
    f, fitted, entry = arrays["frequency"], arrays["fitted"], (len(arrays["port_in"]) - 1, 0)
    fitted_hz = arrays["fitted_frequency"]
    name, level = label(*entry), Axis("Magnitude", "dB")
    near = [replace(curve(run, "magnitude", entry), x=f - f0), Curve("fit", fitted_hz - f0, decibels(fitted))]
    wide = [Curve(name, arrays["search_frequency"], arrays["search_magnitude"])]
    return [
        LinePlot("Resonance", Axis(f"Offset from {format_quantity(f0, 'Hz', 9)}", "Hz"), level, near),
        SmithPlot("Q-circle", [Curve(name, f, arrays["s"][:, entry[0], 0]), Curve("fit", fitted_hz, fitted)]),
        LinePlot("Search", Axis("Frequency", "Hz"), level, wide, [Mark("resonance", x=f0)]),
    ]


procedure = Procedure(
    name="resonator",
    title="Resonator",
    summary="Find a resonance, and measure its frequency, loaded and unloaded Q, and coupling.",
    parameters=Parameters,
    needs=needs_vna,
    acquire=_acquire,
    analyse=_analyse,
    plots=_plots,
)
