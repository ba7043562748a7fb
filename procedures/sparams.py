"""Corrected S-parameters of any device, with their uncertainty."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from labkit.analysis.calibration.kit import Kit
from labkit.analysis.levels import decibels
from labkit.analysis.network import plausibility
from labkit.analysis.network.uncertain import UncertainS
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.instruments import Sweep
from labkit.plots import Curve, LinePlot, Plot
from labkit.results import Array, Findings
from labkit.run import Procedure, Session
from labkit.schema import validate

from ._vna import fixture_files, planes, readouts, time_view, traces
from ._vna.multiport import assembled, assembly_warnings, measure_ports
from ._vna.network import NetworkParameters, kit_of, needs_vna, prepare

_SPARE_PARTS = {3: "circulator", 4: "coupler"}  # what a built-in bench offers with so many ports


class Parameters(time_view.TimeParameters, planes.PlaneParameters, NetworkParameters):
    device_ports: int | None = Field(default=None, ge=1, le=9)
    """How many ports the device has. More than two are measured pair by pair, with a termination for each."""
    aperture: int = Field(default=1, ge=1)
    """Group delay is taken between the points this many steps to either side."""
    active: bool = False
    """The device has gain, so do not warn that it is active or not reciprocal."""
    non_reciprocal: bool = False
    """The device is not reciprocal, so do not warn of that."""


class _Outcome(NamedTuple):
    ungated: UncertainS
    network: UncertainS
    z0_ohm: list[float]
    sound: NDArray[np.bool_]
    warnings: list[str]


def _acquire(plan: Parameters, session: Session) -> None:
    stated = plan.device_ports or (len(plan.chosen_ports()) if plan.ports or plan.method else None)
    if stated:
        _check_ports(plan, stated)
    fixtures = fixture_files.read_fixtures(plan.deembed or (), session.simulated, _result_of)
    fixture_files.check_band(fixtures, [f for f in (plan.start, plan.stop) if f])

    def harmonic(band: Sweep) -> Sweep:
        return dataclasses.replace(band, start_hz=(plan.stop or band.stop_hz) / (plan.points or band.points))

    def check(kit: Kit | None) -> None:
        f, cutoff_hz = session.vna.frequencies_hz(), _cutoff_hz(plan, kit)
        _check_ports(plan, plan.device_ports or len(session.vna.ports))
        fixture_files.check_band(fixtures, f)
        planes.check_sweep(plan, f, cutoff_hz)
        time_view.check_sweep(plan, f, cutoff_hz)

    default = harmonic if plan.time_domain in ("impulse", "step") else None
    prepare(plan, session, ports=plan.device_ports and min(plan.device_ports, 2), default_sweep=default, check=check)
    fixture_files.save_fixtures(session, fixtures)
    count = plan.device_ports or len(session.vna.ports)
    measure_ports(plan, session, _SPARE_PARTS.get(count, "dut"), count)


def _check_ports(plan: Parameters, count: int) -> None:
    plan.check_ports(count)
    plan.gated_entries(count)


def _cutoff_hz(plan: Parameters, kit: Kit | None) -> float:
    if kit is None and plan.cutoff is None and (plan.extension or plan.extension_delay or plan.time_mode):
        raise InputError("the VNA's own calibration does not say if this is waveguide: give --cutoff, or 0 for coax")
    return (kit and kit.cutoff) or 0.0 if plan.cutoff is None else plan.cutoff


def _outcome(plan: Parameters, run: Run) -> _Outcome:
    cutoff_hz = _cutoff_hz(plan, kit_of(run))
    network = planes.extended(plan, assembled(run), cutoff_hz)
    fixtures, warnings = fixture_files.stored_fixtures(run, network, waveguide=bool(cutoff_hz))
    network = planes.deembedded(network, fixtures)
    z0_ohm = np.broadcast_to(plan.z0 or network.impedance_ohm, network.ports).tolist()
    if plan.z0:
        network = planes.renormalised(network, network.impedance_ohm, z0_ohm)
    gated, sound, spoiled = time_view.gated(plan, network, cutoff_hz)
    return _Outcome(network, gated, z0_ohm, sound, warnings + spoiled)


def _result_of(run: Run) -> UncertainS:
    return _outcome(validate(Parameters, run.parameters, f"{run.path}: parameters"), run).network


def _analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    _check_ports(plan, run.meta["notes"]["device_ports"])  # again, as reprocessing may have changed the parameters
    planes.check_sweep(plan, run.raw["frequency"], _cutoff_hz(plan, kit_of(run)))
    ungated, network, z0_ohm, sound, warnings = _outcome(plan, run)
    arrays = traces.network_arrays(network, z0_ohm)
    formats = readouts.other_formats(network, arrays, z0_ohm, plan.aperture)
    in_time = time_view.time_findings(plan, ungated, _cutoff_hz(plan, kit_of(run)))
    if network is not ungated:
        arrays["s_ungated"] = Array(ungated.s, "", traces.MATRIX, "Corrected S-parameters before the gate")
    cure = "Check the calibration, the connections and any fixtures, or give --{} if the device is so."
    if not plan.active:
        warnings += [f"{text} {cure.format('active')}" for text in plausibility.activity(ungated)]
    if not (plan.active or plan.non_reciprocal):
        warnings += [f"{text} {cure.format('non-reciprocal')}" for text in plausibility.non_reciprocity(ungated)]
    return Findings(
        readouts.extremes(network, sound) | in_time.results,
        arrays | formats.arrays | in_time.arrays,
        assembly_warnings(run) + warnings + formats.warnings,
    )


def _plots(run: Run) -> list[Plot]:
    second = min(len(run.arrays["port_in"]) - 1, 1)
    return [
        *(_with_earlier(plot, run) for plot in traces.standard_plots(run)),
        *readouts.format_plots(run),
        *time_view.time_plots(run),
        *traces.budget_plots(run, dict.fromkeys([(second, 0), (0, 0)])),
    ]


def _with_earlier(plot: Plot, run: Run) -> Plot:
    """Behind a plot's first magnitude, show what it was before the gate, or else before correction."""
    is_gated = "s_ungated" in run.arrays
    earlier = run.arrays["s_ungated"] if is_gated else run.raw.get("s") if kit_of(run) else None
    if earlier is None or not (isinstance(plot, LinePlot) and plot.y.unit == "dB"):
        return plot
    first = plot.curves[0]
    level = decibels(earlier[:, int(first.label[1]) - 1, int(first.label[2]) - 1])
    if np.array_equal(level, first.y):
        return plot
    faint = Curve(f"{first.label} {'ungated' if is_gated else 'uncorrected'}", first.x, level, faint=True)
    return dataclasses.replace(plot, curves=[*plot.curves, faint])


procedure = Procedure(
    name="sparams",
    title="S-parameters",
    summary="Measure corrected S-parameters with their uncertainty, of a device with any number of ports.",
    parameters=Parameters,
    needs=needs_vna,
    acquire=_acquire,
    analyse=_analyse,
    plots=_plots,
)
