"""Takes a pattern's readings, and saves each as it comes.

A row along `angle` holds the angles read back, `polarisation`, the number of its `cut`, `time`, and the receiver's
columns. A row along `reference_time` holds a co-polar reading at home, from which the drift is found. A stepped
reading's time is that of its end, which a replay reproduces.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from labkit.bench.setup_range import AxisName
from labkit.errors import InputError, MeasurementError
from labkit.run import Session

from . import scan_checks as checks
from .receivers import Row, open_receiver
from .scan_motion import Drive, HandRoll, Reach
from .scan_plan import Parameters
from .scan_route import Pose, centred, connect, coordinates, plan_route
from .triggered import sweep

_REFERENCE_EVERY = {"sphere": 1000}
_USUAL_REFERENCE_EVERY = 120


class Scan:
    """Making one refuses whatever cannot be done. Nothing moves, and RF stays off, until `run`."""

    def __init__(self, plan: Parameters, session: Session) -> None:
        self._plan, self._session = plan, session
        self._drives = connect(session)
        self._route = route = plan_route(plan, session.setup, {key: one.reach for key, one in self._drives.items()})
        self._drive = self._drives[route.axis]
        if plan.motion == "triggered" and self._drive.by_hand:
            raise InputError(f"the {self._drive.reach.name} is turned by hand, so it cannot make a triggered scan")
        self._receiver = receiver = open_receiver(plan, session)
        if receiver.kind == "power-meter":
            session.measure_again("the meter's zero could not be checked after it")
        outer = {"outer_angle": "deg"} if route.outer_axis else {}
        columns = {"angle": "deg", **outer, "polarisation": "deg", "cut": "", "time": "s", **receiver.columns()}
        self._add = session.table("angle", **columns)
        self._cuts = self._unreferenced = 0
        usual = _REFERENCE_EVERY.get(plan.cut, _USUAL_REFERENCE_EVERY)
        self._reference_every = usual if plan.reference_every is None else plan.reference_every

    def run(self) -> None:
        session, receiver = self._session, self._receiver
        self._describe()
        checks.check_far_field(session, float(receiver.frequencies_hz.max()))
        self._go(self._route.home)
        floor_db = receiver.floor_db = session.once("noise floor", self._first_floor)
        with ExitStack() as rf:
            rf.enter_context(receiver.rf_on())
            if self._plan.boresight:
                self._find_boresight(floor_db)
            receiver.tune()
            reading, where = self._read_at_home(), f"{self._route.home['azimuth']:g}°"
            checks.check_dynamic_range(session, float(reading["reference_level"]) - floor_db, where)
            checks.check_across_gap(session, reading, floor_db)
            self._save_reference(reading)
            for polarisation, roll_deg in self._route.polarisations.items():
                self._roll_source(roll_deg, rf)
                (self._swept if self._plan.motion == "triggered" else self._stepped)(polarisation)
            if self._reference_every and self._unreferenced:
                self._roll_source(self._route.home["source_roll"], rf)
                self._refer()
        receiver.measure_floor()
        for drive in self._drives.values():
            if isinstance(drive, HandRoll):
                drive.go(0.0)

    def _first_floor(self) -> float:
        floor_db = self._receiver.measure_floor()
        self._session.save("noise_floor", floor_db, self._receiver.unit, description="Before the scan")
        return floor_db

    def _roll_source(self, angle_deg: float, rf: ExitStack) -> None:
        """RF is off while the operator is at the source antenna."""
        drive = self._drives["source_roll"]
        if drive.by_hand and drive.angle_deg != angle_deg:
            rf.close()
            drive.go(angle_deg)
            rf.enter_context(self._receiver.rf_on())

    def _stepped(self, polarisation: float) -> None:
        route, poses = self._route, self._route.cuts(polarisation)
        for index in self._session.track(range(len(poses) * len(route.angles)), self._label(polarisation), keep=True):
            cut, step = divmod(index, len(route.angles))
            self._refer_if_due()
            self._go({**poses[cut], route.axis: route.angles[step]})
            reading = self._receiver.read()
            row = {"angle": self._drive.angle_deg, "time": self._session.time_s, **reading}
            self._save(self._cuts + cut, polarisation, row)
        self._cuts += len(poses)

    def _swept(self, polarisation: float) -> None:
        route, drive = self._route, self._drive
        assert isinstance(drive, Drive)
        poses = route.cuts(polarisation)
        for cut, pose in self._session.track(list(enumerate(poses)), self._label(polarisation), keep=True):
            self._refer_if_due()
            self._go({name: angle for name, angle in pose.items() if name != route.axis})
            drive.forget()
            for row in sweep(self._plan, self._session, self._receiver, drive.table, route.angles):
                self._save(self._cuts + cut, polarisation, row)
        self._cuts += len(poses)

    def _save(self, cut: int, polarisation: float, row: Row) -> None:
        if axis := self._route.outer_axis:
            row = row | {"outer_angle": self._drives[axis].angle_deg}
        self._add(cut=cut, polarisation=row["angle"] if self._plan.cut == "polarisation" else polarisation, **row)
        self._unreferenced += 1

    def _go(self, pose: Pose) -> None:
        moved = [drive for name, angle in pose.items() if (drive := self._drives[name]).go(angle)]
        if moved:
            self._session.clock.sleep(self._plan.settle)

    def _refer_if_due(self) -> None:
        """Not while the source is rolled by hand: the operator is not sent to and fro."""
        if not 0 < self._reference_every <= self._unreferenced:
            return
        source = self._drives["source_roll"]
        if not source.by_hand or source.angle_deg == self._route.home["source_roll"]:
            self._refer()

    def _refer(self) -> None:
        self._save_reference(self._read_at_home())

    def _read_at_home(self) -> Row:
        self._go(self._route.home)
        return self._receiver.read("reference_")

    def _save_reference(self, reading: Row) -> None:
        if self._reference_every:
            columns = self._receiver.columns("reference_")
            add = self._session.log("reference_time", reference_time="s", reference_angle="deg", **columns)
            add(reference_time=self._session.time_s, reference_angle=self._drive.angle_deg, **reading)
        self._unreferenced = 0

    def _find_boresight(self, floor_db: float) -> None:
        plan, session, route = self._plan, self._session, self._route
        highest_hz = float(self._receiver.frequencies_hz.max())
        stride_deg = checks.search_stride_deg(session.setup.range.aperture, highest_hz, plan.step)
        home = dict(route.home)
        searches: tuple[tuple[AxisName, str], ...] = (("azimuth", "boresight"), ("elevation", "boresight_elevation"))
        for name, key in searches:
            if name not in self._drives:
                continue
            reach = self._drives[name].reach
            if name == "elevation":  # beyond ±90° the antenna is on its back
                reach = replace(reach, travel=(max(reach.travel[0], -90), min(reach.travel[1], 90)))
            search = partial(self._search, reach, stride_deg, partial(self._level_at, home, name), floor_db)
            home[name] = found = session.once(key, search)
            session.save(key, found, "deg", description=f"Where the {reach.name} found the beam before the scan")
            session.say(f"The {reach.name} finds the beam at {found:g}°.")
        self._route, lost = centred(plan, replace(route, home=home), self._drive.reach)
        if lost:
            checks.alert(session, f"Centred on the beam, {lost} steps lie outside the travel, and are left out.")
        self._go(home)

    def _search(
        self, reach: Reach, stride_deg: float, level_at: Callable[[float], tuple[float, float]], floor_db: float
    ) -> float:
        if (found := checks.find_beam(self._session, reach, stride_deg, level_at, floor_db)) is None:
            raise MeasurementError(
                f"no beam stands above the noise anywhere in the {reach.name}'s travel. "
                "Check the cables, the frequency and the polarisation, or raise --power"
            )
        return found

    def _level_at(self, pose: Pose, name: AxisName, angle_deg: float) -> tuple[float, float]:
        self._go({**pose, name: angle_deg})
        return self._drives[name].angle_deg, float(self._receiver.read()["level"])

    def _label(self, polarisation: float) -> str:
        if self._plan.cut == "polarisation":
            return "Turning the polarisation"
        return "Turning the antenna" + ", cross-polar" * bool(polarisation)

    def _describe(self) -> None:
        plan, route, stated = self._plan, self._route, self._session.setup.range
        axes = [stated.axis(name) for name in (route.axis, route.outer_axis) if name]
        scan = {
            "cut": plan.cut,
            "motion": "hand" if self._drive.by_hand else plan.motion,
            "axis": route.axis,
            "axes": [axis.positioner for axis in axes if axis],
            "coordinates": coordinates(plan, self._session.setup),
            "resolution": self._drive.reach.resolution_deg,
            "one_sided": isinstance(self._drive, Drive) and not self._drive.by_hand,
            "plane_by_roll": plan.cut == "elevation" and route.axis == "azimuth",
        }
        self._session.note("scan", scan)
