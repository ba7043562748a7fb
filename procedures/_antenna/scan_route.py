"""A scan's route: the axes that it uses and every angle that they go to, all checked before anything moves."""

import math
from dataclasses import dataclass, field, replace

from labkit.bench import Setup
from labkit.bench.setup_range import AxisName
from labkit.errors import InputError, MeasurementError
from labkit.run import Session

from .scan_motion import Drive, HandRoll, Reach
from .scan_plan import Parameters

Pose = dict[AxisName, float]
Drives = dict[AxisName, Drive | HandRoll]

_NAMES: dict[AxisName, str] = {
    "azimuth": "turntable",
    "elevation": "elevation axis",
    "roll": "roll axis",
    "source_roll": "source's roll axis",
}


@dataclass(frozen=True)
class Route:
    """Angles are each axis's own."""

    home: Pose
    """Facing the source, co-polar: where the checks and the drift are read."""
    axis: AxisName
    angles: list[float]
    polarisations: dict[float, float]
    """For each, 0 or 90, the source antenna's roll."""
    outer_axis: AxisName | None = None
    outer_angles: tuple[float, ...] = ()
    held: Pose = field(default_factory=dict)
    """Axes that stand away from home during the cuts."""

    def cuts(self, polarisation: float) -> list[Pose]:
        """Return where the other axes stand during each cut."""
        pose: Pose = {**self.home, **self.held, "source_roll": self.polarisations[polarisation]}
        return [{**pose, self.outer_axis: angle} for angle in self.outer_angles] if self.outer_axis else [pose]


def coordinates(plan: Parameters, setup: Setup) -> str | None:
    """Return a sphere's coordinates, or refuse a range that lacks the axes."""
    if plan.cut != "sphere":
        return None
    if plan.coordinates == "azimuth-over-elevation" or not (plan.coordinates or setup.range.roll):
        if setup.range.elevation:
            return "azimuth-over-elevation"
    elif setup.range.roll:
        return "roll-over-azimuth"
    wanted = {"roll-over-azimuth": "[range.roll]", "azimuth-over-elevation": "[range.elevation]"}
    tables = wanted[plan.coordinates] if plan.coordinates else " or ".join(wanted.values())
    raise InputError(f"a sphere needs a second axis: name its positioner under {tables} in the bench file")


def connect(session: Session) -> Drives:
    """Return every axis. One that is not scanned is set too, since the last run may have left it anywhere."""
    drives: Drives = {name: Drive(session, _NAMES[name], axis) for name, axis in session.setup.range.axes.items()}
    drives.setdefault("roll", HandRoll(session, "antenna under test", "dut.roll"))
    drives.setdefault("source_roll", HandRoll(session, "source antenna", "horn.roll"))
    return drives


def plan_route(plan: Parameters, setup: Setup, reach: dict[AxisName, Reach]) -> Route:
    """Return the route, or refuse it."""
    if plan.elevation and "elevation" not in reach:
        raise InputError("--elevation needs an axis: name its positioner under [range.elevation] in the bench file")
    axis = _scanned_axis(plan, setup)
    # With no elevation axis, both antennas lie on their sides and the turntable makes the cut.
    roll = plan.roll - 90 * (plan.cut == "elevation" and axis == "azimuth")
    if roll != plan.roll and plan.azimuth:
        raise InputError("an elevation cut at another azimuth needs [range.elevation] in the bench file")
    wanted: Pose = {"azimuth": plan.azimuth, "elevation": plan.elevation, "roll": roll}
    outer_axis: AxisName | None = None
    outer_angles: list[float] = []
    start, stop = plan.start, plan.stop
    if system := coordinates(plan, setup):
        outer_axis = "roll" if system == "roll-over-azimuth" else "elevation"
        outer_angles = _outer_angles(outer_axis, reach[outer_axis], plan.step)
        if outer_axis == "roll":
            start, stop = start or 0.0, 180.0 if stop is None else stop
    if plan.boresight and plan.cut in ("azimuth", "elevation") and (start is not None or stop is not None):
        # They count from a beam not yet found, so only their span can be checked.
        angles = Reach(reach[axis].name, (-720, 720), reach[axis].resolution_deg).scan(start, stop, plan.step)
    else:
        angles = reach[axis].scan(start, stop, plan.step)
        if axis == "elevation" and start is None and stop is None:
            angles = [angle for angle in angles if abs(math.remainder(angle, 360)) <= 90] or angles
        if axis in ("azimuth", "elevation") and not wanted[axis]:
            wanted[axis] = min(angles, key=lambda angle: abs(math.remainder(angle, 360)))
    if plan.boresight and reach["azimuth"].find(wanted["azimuth"]) is None:
        wanted["azimuth"] = reach["azimuth"].usable[0]  # where the search begins
    home: Pose = {name: reach[name].own(angle) for name, angle in wanted.items() if name in reach}
    # The antennas face each other, so they stay parallel when they roll opposite ways.
    home["source_roll"] = reach["source_roll"].own(math.remainder(-roll, 360) + 0.0, 180)
    offsets = {"co": [0.0], "cross": [90.0], "both": [0.0, 90.0]}[plan.polarisation]
    polarisations = {offset: reach["source_roll"].own(home["source_roll"] + offset, 180) for offset in offsets}
    # Roll over azimuth reaches the poles only while the turntable is level, wherever the beam is.
    held: Pose = {"elevation": reach["elevation"].own(0.0)} if outer_axis == "roll" and "elevation" in reach else {}
    return Route(home, axis, angles, polarisations, outer_axis, tuple(outer_angles), held)


def centred(plan: Parameters, route: Route, reach: Reach) -> tuple[Route, int]:
    """Return a cut's route with its ends counted from home, and how many of its steps fell out of reach."""
    if plan.cut not in ("azimuth", "elevation") or (plan.start is None and plan.stop is None):
        return route, 0
    wanted = [round(angle + route.home[route.axis], 9) for angle in route.angles]
    kept = [angle for angle in wanted if reach.find(angle) is not None]
    if len(kept) < 3:
        raise MeasurementError(f"counted from the beam, the scan lies outside the {reach.name}'s travel")
    return replace(route, angles=reach.fit(kept)), len(wanted) - len(kept)


def _scanned_axis(plan: Parameters, setup: Setup) -> AxisName:
    if plan.cut == "polarisation":
        # Rolling either antenna comes to the same, but only while they share an axis.
        on_axis = not (plan.azimuth or plan.elevation or plan.boresight)
        return "roll" if on_axis and setup.range.roll and not setup.range.source_roll else "source_roll"
    return "elevation" if plan.cut == "elevation" and setup.range.elevation else "azimuth"


def _outer_angles(axis: AxisName, reach: Reach, step: float) -> list[float]:
    if step < reach.resolution_deg:
        raise InputError(f"step is {step:g}°, but the {reach.name} cannot resolve less than {reach.resolution_deg:g}°")
    half = round(180 / step)
    if axis == "roll":
        return sorted(reach.own(round(index * step, 9)) for index in range(2 * half))
    return reach.fit([round(index * step - 90, 9) for index in range(half + 1)])
