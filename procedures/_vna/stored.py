"""Finds an earlier calibration that fits, and copies it into the run in hand."""

import dataclasses
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from labkit.analysis.calibration.methods import solve
from labkit.analysis.calibration.terms import grid_difference
from labkit.archive import Run, load_run
from labkit.archive.search import Noted, calibrations, checks_of_calibration
from labkit.errors import InputError, MeasurementError
from labkit.formats import built_in_kits
from labkit.instruments import Sweep
from labkit.run import Session
from labkit.schema import validate

from .calibration import (
    AXIS,
    GRID,
    POINTS,
    Calibration,
    DefaultSweep,
    Record,
    SweepParameters,
    choose_kit,
    default_sweep,
    duration,
    grid_words,
    port_words,
    record_of,
    save_port_axes,
    vna_name,
)

STALE_S = 24 * 3600
_HAS_SOL = ("sol", "solt", "solr", "one-path")


def adopt_named(
    path: Path, plan: SweepParameters, session: Session, count: int | None, default: DefaultSweep, interpolate: bool
) -> Calibration:
    """Use the calibration in a run that the user named, or refuse it; if possible before the VNA is touched."""
    run = load_run(path)
    record = record_of(run)
    stood_in = session.rehearsal is not None and record.world != session.world
    if run.simulated != session.simulated and not stood_in:
        kinds = ("simulated", "real") if run.simulated else ("real", "simulated")
        raise InputError(f"{path} is a {kinds[0]} calibration, and cannot correct a {kinds[1]} measurement")
    ports = plan.chosen_ports(record.ports[:count])
    if count == 2 and len(ports) == 1:
        ports = (1, 2)
    why = _misfit(record, plan, session, ports) or _grid_misfit(record, plan.sweep(record.sweep), interpolate)
    if why := why or ("" if stood_in else _other_vna(record, session)):
        raise InputError(f"{path} {why}")
    sweep = _own_sweep(session, record, default, named=True)
    if stood_in:
        return _stand_in(path, record, plan, plan.sweep(sweep), session, ports)
    calibration = load_calibration(run, record, ports)
    _set_up(calibration, run, plan.sweep(sweep), session, interpolate)
    if record.world != session.world:
        session.warn("The calibration was made on another simulated bench, or with another seed.")
    return _keep(calibration, run, session)


def adopt_newest(
    plan: SweepParameters, session: Session, ports: tuple[int, ...], default: DefaultSweep, interpolate: bool
) -> Calibration | None:
    """Use the newest calibration in the out folder that fits. If there is none, say why the newest does not."""
    passed_over, kit = "", choose_kit(plan, session) if plan.kit or session.setup.kit else None
    for noted, record in _candidates(session):
        real = session.simulated and not noted.simulated
        if kit and record.kit != kit and (plan.kit or record.instead_of != session.setup.kit):
            why = f"was made with {_other_kit(record, kit.name)}"
        elif not (why := _misfit(record, plan, session, ports) or ("" if real else _other_vna(record, session))):
            sweep = plan.sweep(_own_sweep(session, record, default, named=False))
            why = _grid_misfit(record, sweep, interpolate, cure=False)
        if not why and real:
            return _stand_in(noted.path, record, plan, sweep, session, ports)
        if not why:
            try:
                run = load_run(noted.path)
                calibration = load_calibration(run, record, ports)
                _set_up(calibration, run, sweep, session, interpolate)
            except (InputError, MeasurementError) as error:
                why = f"cannot be used: {error}"
            else:
                if passed_over:
                    session.say(passed_over)
                return _keep(calibration, run, session)
        passed_over = passed_over or f"The newest calibration, {noted.path.name}, {why}."
    session.say(f"{passed_over or f'{session.out} has no calibration of this bench.'} Calibrating first.")
    return None


def earlier_calibration(session: Session) -> Calibration | None:
    """Return the newest calibration of the VNA as it is now set up, to judge new readings by."""
    vna = session.vna
    for noted, record in _candidates(session):
        if noted.simulated != session.simulated:
            continue
        if record.age_s(session) > STALE_S:
            break
        if (record.vna, record.ports, record.sweep) == (vna_name(vna), vna.ports, vna.settings):
            with suppress(InputError, MeasurementError):
                if record.method != "one-path" and not record.warnings:
                    return load_calibration(load_run(noted.path), record, record.ports)
    return None


def _stand_in(
    path: Path, record: Record, plan: SweepParameters, sweep: Sweep, session: Session, ports: tuple[int, ...]
) -> Calibration:
    """For a dry run: calibrate the simulated VNA as the real one was, and leave that out of the forecast."""
    from .standards import measure_standards  # which imports this module

    assert session.rehearsal
    kit = plan.kit or (record.kit.name if record.kit.name in built_in_kits() else None)
    method = record.method if ports == record.ports else "sol"
    session.rehearsal.stand_in(f"calibration {path.name}: a simulated one. That it is of this VNA is not checked")
    with session.rehearsal.aside(kit):
        return measure_standards(plan.model_copy(update={"kit": kit, "method": method}), session, ports, sweep)


def _candidates(session: Session) -> Iterator[tuple[Noted, Record]]:
    """Yield the calibrations of this bench, newest first: the runs that made them, not those that hold a copy."""
    for noted in calibrations(session.out):
        note = noted.notes.get("calibration")
        stood_in = session.rehearsal is not None and session.rehearsal.of_real_bench and not noted.simulated
        if not (isinstance(note, dict) and (stood_in or noted.simulated == session.simulated)):
            continue
        if (stood_in or note.get("world") == session.world) and not note.get("id"):
            try:
                yield noted, validate(Record, note, str(noted.path))
            except InputError:
                continue


def port_misfit(record: Record, ports: tuple[int, ...]) -> str:
    reduced = len(ports) < len(record.ports)
    usable = record.ports[:1] if record.method == "one-path" else record.ports * (record.method in _HAS_SOL)
    if ports != record.ports and not (reduced and ports[0] in usable):
        if reduced and ports[0] in record.ports:
            return f"is by {record.method}, which has no calibration of {port_words(ports)} alone"
        return f"calibrates only port {' to port '.join(map(str, record.ports))}, not {port_words(ports)}"
    return ""


def _misfit(record: Record, plan: SweepParameters, session: Session, ports: tuple[int, ...]) -> str:
    if why := port_misfit(record, ports):
        return why
    reduced = len(ports) < len(record.ports)
    if plan.method and plan.method != ("sol" if reduced else record.method):
        return f"is by {record.method}, not {plan.method}"
    if plan.kit and (kit := choose_kit(plan, session)) != record.kit:
        return f"was made with {_other_kit(record, kit.name)}"
    if plan.isolation and not record.isolation:
        return "has no isolation"
    if plan.upload and record.method == "one-path" and not reduced:
        return "is by one-path, which a VNA cannot apply"
    return ""


def _other_kit(record: Record, name: str) -> str:
    return f"other definitions of kit {name}" if record.kit.name == name else f"kit {record.kit.name}, not {name}"


def _other_vna(record: Record, session: Session) -> str:
    name = vna_name(session.vna)
    return "" if name == record.vna else f"calibrates the VNA {record.vna}, but this is {name}"


def _grid_misfit(record: Record, asked: Sweep, interpolate: bool, *, cure: bool = True) -> str:
    have = record.sweep
    ends = [(asked.start_hz, have.start_hz), (asked.stop_hz, have.stop_hz)]
    if (asked.points, asked.spacing) == (have.points, have.spacing) and all(math.isclose(*end) for end in ends):
        return ""
    inside = asked.start_hz >= have.start_hz * (1 - 1e-9) and asked.stop_hz <= have.stop_hz * (1 + 1e-9)
    if inside and interpolate:
        return ""
    text = f"has {grid_words(have)}, not {grid_words(asked)}"
    if inside:
        return f"{text}. Give --interpolate, or calibrate for this sweep" if cure else f"{text} (see --interpolate)"
    return f"{text}, and is never extrapolated" + ". Narrow the sweep, or calibrate for it" * cure


def _own_sweep(session: Session, record: Record, default: DefaultSweep, *, named: bool) -> Sweep:
    """Return the calibration's sweep, with the level and bandwidth that the procedure prefers.

    The procedure's frequencies count only if it wants a band of its own or unusually many points, and the user has
    not named the calibration.
    """
    if default is None:
        return record.sweep
    own, band = (default_sweep(session.vna, record.kit, each) for each in (default, None))
    same_band = (own.start_hz, own.stop_hz) == (band.start_hz, band.stop_hz)
    if named or (same_band and own.points <= max(POINTS, record.sweep.points) and own.spacing == record.sweep.spacing):
        own = dataclasses.replace(own, **{key: getattr(record.sweep, key) for key in GRID})
    settings = {key: value for key, value in vars(own).items() if key in GRID or value != getattr(band, key)}
    return dataclasses.replace(record.sweep, **settings)


def load_calibration(run: Run, record: Record, ports: tuple[int, ...]) -> Calibration:
    changes: dict[str, object] = {"run": record.run or run.path.name, "id": record.id or run.id, "uploaded": False}
    if ports != record.ports:
        own = [each for each in record.readings if each.ports == (record.ports.index(ports[0]) + 1,)]
        readings = tuple(each.model_copy(update={"ports": (1,)}) for each in own)
        changes |= {"method": "sol", "ports": ports, "readings": readings, "switch_terms": None, "isolation": False}
    record, raw = record.model_copy(update=changes), run.raw
    if missing := [name for name in record.arrays() if name not in raw]:
        raise InputError(f"{run.path} is damaged: it lacks {', '.join(missing)}")
    standards = record.standards(raw)
    return Calibration(record, standards, solve(standards))


def _set_up(calibration: Calibration, run: Run, sweep: Sweep, session: Session, interpolate: bool) -> None:
    vna = session.vna
    vna.configure(sweep, calibration.record.ports)
    if difference := grid_difference(vna.frequencies_hz(), calibration.terms.frequencies_hz):
        if not interpolate:
            raise InputError(f"the VNA's frequencies are not those of {run.path}: {difference}")
        calibration.terms.interpolated(vna.frequencies_hz())


def _keep(calibration: Calibration, run: Run, session: Session) -> Calibration:
    """Copy the standards' readings into this run, and warn of what may have changed since."""
    record, raw, sweep = calibration.record, run.raw, session.vna.settings
    for name in record.arrays():
        array = raw.describe(name)
        session.save(name, array.values, array.unit, array.dims, array.description)
    save_port_axes(session, len(record.ports))
    if sweep and sweep.power_dbm != record.sweep.power_dbm:
        session.warn(
            f"The calibration was made at {record.sweep.power_dbm:g} dBm, not {sweep.power_dbm:g} dBm. "
            "It no longer holds if the VNA switched an attenuator."
        )
    if (age_s := record.age_s(session)) > STALE_S:
        session.warn(f"The calibration is {duration(age_s)} old. Verify it, or give --calibration new.")
    if (last := next(verifications(session, record), None)) and last.verdict == "fail":
        session.warn(f"The calibration failed its last verification, {last.path.name}.")
    interpolated = bool(grid_difference(session.vna.frequencies_hz(), raw[AXIS]))
    return calibration._replace(record=record.model_copy(update={"interpolated": interpolated}))


def verifications(session: Session, record: Record) -> Iterator[Noted]:
    """Yield the verifications of a calibration that the out folder holds, newest first."""
    return checks_of_calibration(session.out, record.id) if record.id else iter(())
