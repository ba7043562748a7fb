"""An antenna's gain: the operator mounts pairs of antennas, the tables peak them, and any receiver reads the link."""

from dataclasses import replace
from functools import partial

import numpy as np

from labkit.analysis.antenna.gain import Pair
from labkit.analysis.paths import loss_db
from labkit.bench import Setup, Step
from labkit.bench.path_files import PathFiles
from labkit.bench.setup_range import AxisName, Range
from labkit.errors import InputError, MeasurementError
from labkit.run import Procedure, Session
from labkit.theory.propagation import far_field_distance_m
from labkit.units import format_quantity

from ._antenna.gain_budget import Corrections
from ._antenna.gain_plan import THRU, Parameters, antenna, completed, name_of, with_files
from ._antenna.gain_results import CLEAR_OF_NOISE_DB, analyse, label, plots
from ._antenna.receivers import open_receiver, receiver_kind, receiver_needs
from ._antenna.scan_checks import alert, find_beam, search_stride_deg
from ._antenna.scan_motion import Drive
from ._signal.meter import require_mount

_PARTS = {"source": "horn"}  # of a simulated range, where their names differ
_POINTING: tuple[AxisName, ...] = ("azimuth", "elevation")
_USUAL_STEP_DEG = 1.0


def _tables(plan: Parameters, setup: Setup) -> dict[AxisName, str]:
    axes = ((name, setup.range.axis(name)) for name in _POINTING if plan.search)
    return {name: axis.positioner for name, axis in axes if axis and axis.positioner in setup.instruments}


def _needs(plan: Parameters, setup: Setup) -> list[str]:
    kind, reference = receiver_kind(plan, setup), setup.range.antennas.reference
    if plan.method == "transfer":
        if reference.gain is None:
            raise InputError("a gain transfer needs range.antennas.reference.gain in the bench file")
        if isinstance(reference.gain, float) and plan.start:
            raise InputError(
                "one value of range.antennas.reference.gain cannot serve a band: give rows like "
                "[['8 GHz', 15.1], ['12 GHz', 17.8]], or a file"
            )
    elif setup.range.distance is None:
        raise InputError(f"the {plan.method} method needs range.distance in the bench file")
    elif plan.cables == "paths":
        if kind == "vna":
            raise InputError("a VNA's raw S21 is not an absolute level, so it needs --cables thru")
        if not (setup.range.transmit and setup.paths.get(kind)):
            raise InputError(
                f"--cables paths needs range.transmit and paths.{kind} in the bench file; "
                "where there is no cable, state one with a loss of 0"
            )
        if kind == "power-meter":
            require_mount("--cables paths", setup)
    return [*receiver_needs(plan, setup), *_tables(plan, setup).values()]


def _range(plan: Parameters, session: Session) -> Range:
    """Read the range's files, and refuse what the analysis would, before anything is measured."""
    setup, files = session.setup, PathFiles(session.folder, simulated=session.simulated)
    if (stated := with_files(completed(setup), files)) != completed(setup):
        session.note("range", stated.model_dump(mode="json"))
    for text in files.warnings:
        session.warn(text)
    f = plan.frequencies_hz(setup)
    for frequency_hz in {float(f[0]), float(f[-1])}:
        corrections = Corrections(plan, setup, stated, receiver_kind(plan, setup), frequency_hz)
        for role in corrections.realised(dict.fromkeys(plan.connections, 0.0)):
            corrections.mismatch_loss(role)
    sizes = [antenna(stated, role).aperture for pair in plan.pairs for role in pair]
    if stated.distance is None or None in sizes:
        session.say("The far field is checked only where range.distance and an antenna's aperture are stated.")
    far_m = far_field_distance_m(max(size or 0.0 for size in sizes), float(f[-1]))
    if stated.distance and stated.distance < far_m:
        alert(
            session,
            f"The range is {format_quantity(stated.distance, 'm')} long, but the far field begins at "
            f"{format_quantity(far_m, 'm', 3)}. The gain is corrected for it, from the antennas' sizes and phase "
            "centres alone.",
        )
    return stated


def _mount(pair: Pair, stated: Range) -> Step:
    if pair == THRU:
        by = f", through the {stated.thru.name.removeprefix('the ')}" if stated.thru else ""
        text = f"Take the two cables off the antennas and join them to each other{by}."
        return Step(text, {"thru.1": "home:horn.1", "thru.2": "home:dut.1"})
    sends, takes = (_PARTS.get(role, role) for role in pair)
    first, second = (name_of(role) + (f" ({name})" if (name := antenna(stated, role).name) else "") for role in pair)
    return Step(
        f"Mount {first} on the transmit cable, and {second} on the receive cable. "
        "Aim them at each other, with like polarisation, at the stated distance.",
        {f"{sends}.1": "home:horn.1", f"{sends}.2": "range.1", f"{takes}.1": "home:dut.1", f"{takes}.2": "range.2"},
    )


class _Measurement:
    def __init__(self, plan: Parameters, session: Session) -> None:
        self._plan, self._session, self._range = plan, session, _range(plan, session)
        drives = {
            name: Drive(session, f"{name} table", self._range.axes[name]) for name in _tables(plan, session.setup)
        }
        self._drives = {name: drive for name, drive in drives.items() if not drive.by_hand}
        self._homes = {name: drive.reach.own(0.0) for name, drive in self._drives.items()}
        self._receiver = receiver = open_receiver(plan, session)
        self._add = session.table("reading", visit="", time="s", **receiver.columns())
        self._add_direct = session.table("direct", **receiver.columns("direct_"))
        self._add_peak = session.table("peak", peak_visit="", peak_axis="", peak_angle="deg", peak_level=receiver.unit)

    def run(self) -> None:
        plan, session, receiver = self._plan, self._session, self._receiver
        if plan.cables == "paths" and plan.method != "transfer":
            assert session.source.settings is not None
            session.save("source_level", session.source.settings.power_dbm, "dBm")
            session.note("self_corrected", receiver.kind == "power-meter" and session.power_meter.corrects_itself)
        visits, levels_db = [*plan.connections, plan.connections[0]], dict[Pair, float]()
        for visit, pair in enumerate(session.track(visits, "Measuring the connections")):
            self._go_home()
            again = " Undo and remake the joints." * (visits[visit - 1] == pair and visit > 0)
            step = _mount(pair, self._range)
            session.ask(replace(step, text=step.text + again))
            levels_db[pair] = self._visit(visit, pair)
            if pair != THRU and levels_db[pair] > levels_db.get(THRU, np.inf) + self._thru_loss_db() - 3:
                raise MeasurementError(
                    f"the link from {label(pair)} is about as strong as the thru. Check that each was connected "
                    "as asked, and that range.thru states any pad"
                )
        receiver.measure_floor()
        self._go_home()
        session.ask(_mount(("source", "dut"), self._range))

    def _visit(self, visit: int, pair: Pair) -> float:
        """Peak and read one connection, and return its level."""
        plan, session, receiver = self._plan, self._session, self._receiver
        floor_db = receiver.measure_floor()
        with receiver.rf_on():
            if visit == 0:
                receiver.tune()
            if pair != THRU:
                for name in self._drives:
                    self._peak(visit, pair, name, floor_db)
            for _ in range(plan.readings):
                row = receiver.read()
                self._add(visit=visit, time=session.time_s, **row)
        if plan.gated and pair != THRU:  # the gate is found from these, which leave out the thru
            self._add_direct(**{f"direct_{name}": value for name, value in row.items()})
        if row["level"] < floor_db + CLEAR_OF_NOISE_DB:
            raise MeasurementError(
                f"with {label(pair)} the level is within {CLEAR_OF_NOISE_DB:g} dB of the noise. Check the cables, "
                "the aim and the polarisation, raise --power or narrow the receiver's bandwidth"
            )
        return float(row["level"])

    def _peak(self, visit: int, pair: Pair, name: AxisName, floor_db: float) -> None:
        drive, home_deg, search_deg = self._drives[name], self._homes[name], self._plan.search
        search_deg = min(search_deg, 90.0) if name == "elevation" else search_deg
        low, high = drive.reach.usable
        low, high = max(low, home_deg - search_deg), min(high, home_deg + search_deg)
        highest_hz = float(self._receiver.frequencies_hz.max())
        stride_deg = search_stride_deg(antenna(self._range, pair[1]).aperture, highest_hz, _USUAL_STEP_DEG)
        reach = replace(drive.reach, travel=(low, high), run_up_deg=0.0)
        found = find_beam(self._session, reach, stride_deg, partial(self._level_at, visit, name), floor_db)
        if found is not None and not low + stride_deg / 2 < found < high - stride_deg / 2:
            alert(
                self._session,
                f"With {label(pair)} the strongest signal is at {found:g}° in {name}, at the end of the search, so "
                "the peak may lie beyond. Aim the antenna better, or widen --search.",
            )
        self._go(drive, home_deg if found is None else found)

    def _level_at(self, visit: int, name: AxisName, angle_deg: float) -> tuple[float, float]:
        drive = self._drives[name]
        self._go(drive, angle_deg)
        level_db, axis = float(self._receiver.read()["level"]), _POINTING.index(name)
        self._add_peak(peak_visit=visit, peak_axis=axis, peak_angle=drive.angle_deg, peak_level=level_db)
        return drive.angle_deg, level_db

    def _thru_loss_db(self) -> float:
        thru, receiver = self._range.thru, self._receiver
        return float(loss_db([thru] if thru else [], receiver.frequencies_hz)[receiver.index])

    def _go_home(self) -> None:
        for name, drive in self._drives.items():
            self._go(drive, self._homes[name])

    def _go(self, drive: Drive, angle_deg: float) -> None:
        if drive.go(angle_deg):
            self._session.clock.sleep(self._plan.settle)


procedure = Procedure(
    name="antenna-gain",
    summary="Measure an antenna's gain: with three antennas, two identical ones, or against a reference.",
    parameters=Parameters,
    needs=_needs,
    acquire=lambda plan, session: _Measurement(plan, session).run(),
    analyse=analyse,
    plots=plots,
)
