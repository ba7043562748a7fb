"""The range's axes: which of its own angles an axis goes to, and how it gets there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from labkit.bench import Step
from labkit.bench.setup_range import Axis
from labkit.errors import InputError
from labkit.instruments import Positioner
from labkit.run import Session

_TURNS = (0, -360, 360, -720, 720)
_RUN_UP_DEG = 1.0  # where the backlash is not stated


@dataclass(frozen=True)
class Reach:
    """Where an axis can take a reading. Its angles are never wrapped, so no move passes a limit."""

    name: str
    travel: tuple[float, float]
    resolution_deg: float = 0.1
    run_up_deg: float = 0.0
    """The part of the travel, at its lower end, that taking up the backlash needs."""

    @property
    def usable(self) -> tuple[float, float]:
        return self.travel[0] + self.run_up_deg, self.travel[1]

    def find(self, angle_deg: float, period_deg: float = 360.0) -> float | None:
        """Return the axis's own angle for a direction, if it has one."""
        low, high = self.usable
        same = (round(angle_deg + turn * period_deg / 360, 9) for turn in _TURNS)
        return next((angle for angle in same if low <= angle <= high), None)

    def own(self, angle_deg: float, period_deg: float = 360.0) -> float:
        """As `find`, but refuse a direction that is out of reach."""
        if (angle := self.find(angle_deg, period_deg)) is None:
            low, high = self.travel
            less = f", whose first {self.run_up_deg:g}° take up the backlash" if self.run_up_deg else ""
            raise InputError(
                f"the scan passes {angle_deg:g}°, outside the {self.name}'s travel of {low:g}° to {high:g}°{less}"
            )
        return angle

    def fit(self, wanted: Sequence[float]) -> list[float]:
        """Return own angles for ascending directions: in one run if possible, or else with one unwinding."""
        low, high = self.usable
        for turn in _TURNS:
            if low <= wanted[0] + turn and wanted[-1] + turn <= high:
                return [round(angle + turn, 9) for angle in wanted]
        angles = [self.own(angle) for angle in wanted]
        return angles[1:] if angles[0] == angles[-1] else angles

    def scan(self, start: float | None, stop: float | None, step: float) -> list[float]:
        """Return the own angle for each step. An end that is not given is as far as the axis goes, up to one turn."""
        if step < self.resolution_deg:
            raise InputError(
                f"step is {step:g}°, but the {self.name} cannot resolve less than {self.resolution_deg:g}°"
            )
        low, high = self.travel
        if start is None:
            start = max(low, min(-180, high - 360))
            start = start if stop is None else max(start, stop - 360)
            start += step * max(math.ceil((self.usable[0] - start) / step - 1e-9), 0)
        if stop is None:
            own = start if low <= start <= high else self.own(start)
            stop = start + min(high - own, 360)
        span = stop - start if stop >= start else (stop - start) % 360
        if not 2 * step <= span <= 360:
            raise InputError(f"a scan from {start:g}° to {stop:g}° must cover from two steps of {step:g}° to one turn")
        return self.fit([round(start + step * index, 9) for index in range(math.floor(span / step + 1e-9) + 1)])


class Drive:
    """An axis with a positioner. It arrives from below, so that the play in its gears is always on one side."""

    def __init__(self, session: Session, name: str, axis: Axis) -> None:
        self.table = table = cast(Positioner, session.instrument(axis.positioner))
        self.by_hand = table.by_hand
        self.angle_deg = math.nan
        """As last read back."""
        self._target_deg: float | None = None
        if self.by_hand or axis.backlash == 0:
            self._run_up_deg = 0.0
        elif axis.backlash is None:
            self._run_up_deg = _RUN_UP_DEG
        else:
            self._run_up_deg = round(axis.backlash + 2 * table.resolution_deg, 9)
        self.reach = Reach(name, table.travel_deg(), table.resolution_deg, self._run_up_deg if axis.backlash else 0.0)

    def go(self, angle_deg: float) -> bool:
        """Go to one of the axis's own angles, and return whether that took a move."""
        if angle_deg == self._target_deg:
            return False
        if self._run_up_deg and (self._target_deg is None or angle_deg < self._target_deg):
            below_deg = max(angle_deg - self._run_up_deg, self.reach.travel[0])
            if below_deg < angle_deg and self.table.angle_deg() > below_deg:
                self.table.move_to(below_deg)
        self.angle_deg, self._target_deg = self.table.move_to(angle_deg), angle_deg
        return True

    def forget(self) -> None:
        """Something else has turned the table."""
        self._target_deg = None


class HandRoll:
    """An antenna with no roll axis, which the operator turns in its mount. It is taken to begin upright."""

    by_hand = True

    def __init__(self, session: Session, name: str, knob: str) -> None:
        self.reach = Reach(name, (-180.0, 180.0), 1.0)
        self.angle_deg = 0.0
        self._session, self._knob = session, knob
        if session.gap and any(knob in step.adjust for step in session.gap.steps):
            self.angle_deg = math.nan  # so that the first angle is asked for, whatever it is

    def go(self, angle_deg: float) -> bool:
        if angle_deg == self.angle_deg:
            return False
        way = "clockwise" if angle_deg > 0 else "anticlockwise"
        where = f"to {abs(angle_deg):g}° {way}, seen from behind it" if angle_deg else "back to where it began"
        self._session.ask(Step(f"Roll the {self.reach.name} about its axis {where}.", adjust={self._knob: angle_deg}))
        self.angle_deg = angle_deg
        return True
