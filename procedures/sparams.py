"""Corrected S-parameters of a one-port or a two-port."""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from labkit.analysis.calibration_terms import describe_grid, grid_difference
from labkit.analysis.levels import decibels
from labkit.archive import Run, load_run
from labkit.bench import Setup, Step
from labkit.errors import InputError
from labkit.instruments import Sweep
from labkit.plots import Axis, Curve, LinePlot, Plot, SmithPlot
from labkit.results import Array, Findings, Result
from labkit.run import Procedure, Session
from labkit.units import format_quantity

from ._calibration import AXIS, SweepParameters, measure_standards, needs_vna, save_port_axes, solve, vna_name

_STALE_HOURS = 24


class Parameters(SweepParameters):
    calibration: Annotated[Path, BeforeValidator(lambda run: run.path if isinstance(run, Run) else run)] | None = None
    """An earlier calibrate or sparams run, whose sweep and ports become the defaults. Without it, calibrate first."""


def _acquire(plan: Parameters, session: Session) -> None:
    if plan.calibration:
        _adopt_calibration(load_run(plan.calibration), plan, session)
    else:
        measure_standards(plan, session)
    vna = session.vna
    if len(vna.ports) == 1:
        save_port_axes(session, 1)
    where = " and ".join(f"port {end} to the VNA's port {port}" for end, port in enumerate(vna.ports, 1))
    joins = {f"vna.{port}": f"dut.{end}" for end, port in enumerate(vna.ports, 1)}
    session.ask(Step(f"Connect the device: its {where}.", connect=joins))
    session.save("frequency", vna.frequencies_hz(), "Hz", ["frequency"])
    for _ in session.track([None], "Measuring the device"):
        session.save("s", vna.measure().s, "", ["frequency", "port_out", "port_in"], "Raw S-parameters")


def _adopt_calibration(stored: Run, plan: Parameters, session: Session) -> None:
    """Set the VNA up as `stored` was calibrated, and copy its standards into this run."""
    record = _fitting_record(stored, plan, session.simulated)
    ports, calibrated = plan.chosen_ports(tuple(record["ports"])), Sweep(**record["sweep"])
    vna, frequencies_hz = session.vna, stored.raw[AXIS]
    if vna_name(vna) != record["vna"]:
        raise InputError(f"{stored.path} calibrates the VNA {record['vna']}, but this is {vna_name(vna)}")
    sweep = vna.configure(plan.sweep(calibrated), ports)
    if difference := grid_difference(vna.frequencies_hz(), frequencies_hz):
        raise InputError(f"the VNA's frequencies are not those of {stored.path}: {difference}")
    if sweep.power_dbm != calibrated.power_dbm:
        session.warn(
            f"The calibration was made at {calibrated.power_dbm:g} dBm, not {sweep.power_dbm:g} dBm. "
            "It no longer holds if the VNA switched an attenuator."
        )
    origin = {"run": stored.path.name, "id": stored.id, "started": stored.started.isoformat()}
    record = origin | record | {"ports": ports, "method": "solt" if len(ports) == 2 else "sol"}
    age_hours = (datetime.now(UTC) - datetime.fromisoformat(record["started"])).total_seconds() / 3600
    if age_hours > _STALE_HOURS and not session.simulated:
        session.warn(f"The calibration is {age_hours / 24:.1f} days old.")
    session.note("calibration", record)
    for name in stored.raw:
        if name.startswith("cal_") and (name != "cal_thru" or len(ports) == 2):
            array = stored.raw.describe(name)
            session.save(name, array.values, array.unit, array.dims, array.description)
    if len(ports) == 2:
        save_port_axes(session, 2)


def _fitting_record(stored: Run, plan: Parameters, simulated: bool) -> dict[str, Any]:
    """Return what a run says of its calibration, or refuse it before the VNA is touched."""
    record: dict[str, Any] | None = stored.meta["notes"].get("calibration")
    if record is None or stored.status != "complete":
        raise InputError(f"{stored.path} holds no calibration: it is a {stored.procedure} run, {stored.status}")
    if stored.simulated != simulated:
        kinds = ("simulated", "real") if stored.simulated else ("real", "simulated")
        raise InputError(f"{stored.path} is a {kinds[0]} calibration, and cannot correct a {kinds[1]} measurement")
    if plan.kit:
        raise InputError("give --kit or --calibration, not both: a stored calibration has its own kit")
    have = tuple(record["ports"])
    ports = plan.chosen_ports(have)
    if (ports != have and not (len(ports) == 1 and ports[0] in have)) or (plan.method == "solt" and len(have) == 1):
        raise InputError(f"{stored.path} calibrates only port {' to port '.join(map(str, have))}; calibrate again")
    calibrated = Sweep(**record["sweep"])
    asked = plan.sweep(calibrated)
    if not all(
        math.isclose(getattr(asked, key), getattr(calibrated, key)) for key in ("start_hz", "stop_hz", "points")
    ):
        raise InputError(
            f"{stored.path} has {describe_grid(stored.raw[AXIS])}, not {asked.points} from "
            f"{format_quantity(asked.start_hz, 'Hz', 10)} to {format_quantity(asked.stop_hz, 'Hz', 10)}. "
            "Leave out --start, --stop and --points, or calibrate for this sweep"
        )
    return record


def _analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    network = solve(run).correct(run.network(raw=True))
    f, magnitude_db = network.f, decibels(network.s)
    results = {}
    for i, j in _entries(network.nports, transmission=True) + _entries(network.nports, transmission=False):
        name, trace = f"S{i + 1}{j + 1}", magnitude_db[:, i, j]
        for suffix, word, index in (("max", "Greatest", trace.argmax()), ("min", "Least", trace.argmin())):
            where = f"at {format_quantity(f[index], 'Hz')}"
            results[f"{name.lower()}_{suffix}"] = Result(float(trace[index]), "dB", None, f"{word} |{name}|", where)
    arrays = {name: run.raw.describe(name) for name in ("frequency", "port_out", "port_in")}
    arrays["s"] = Array(network.s, "", ("frequency", "port_out", "port_in"), "Corrected S-parameters")
    arrays["z0"] = Array(network.z0.real, "ohm", ("frequency", "port_in"), "Reference impedance")
    return Findings(results, arrays)


def _entries(ports: int, *, transmission: bool) -> list[tuple[int, int]]:
    return [(i, j) for j in range(ports) for i in range(ports) if (i != j) == transmission]


def _plots(run: Run) -> list[Plot]:
    f, s, raw = run.arrays["frequency"], run.arrays["s"], run.raw["s"]
    frequency, plots = Axis("Frequency", "Hz"), list[Plot]()
    through, back = (
        {f"S{i + 1}{j + 1}": (i, j) for i, j in _entries(s.shape[1], transmission=t)} for t in (True, False)
    )
    for title, entries in (("Transmission", through), ("Reflection", back)):
        curves = [Curve(name, f, decibels(s[:, i, j])) for name, (i, j) in entries.items()]
        for name, (i, j) in list(entries.items())[:1]:
            curves.append(Curve(f"{name} uncorrected", f, decibels(raw[:, i, j]), faint=True))
            plots.append(LinePlot(title, frequency, Axis("Magnitude", "dB"), curves))
    plots.append(SmithPlot("Smith chart", [Curve(name, f, s[:, i, j]) for name, (i, j) in back.items()]))
    phases = [Curve(name, f, np.angle(s[:, i, j], deg=True)) for name, (i, j) in (through or back).items()]
    return [*plots, LinePlot("Phase", frequency, Axis("Phase", "deg", (-180, 180)), phases[:1])]


procedure = Procedure(
    name="sparams",
    title="S-parameters",
    summary="Measure corrected S-parameters, with a stored calibration or calibrating first.",
    parameters=Parameters,
    needs=needs_vna,
    acquire=_acquire,
    analyse=_analyse,
    plots=_plots,
)
