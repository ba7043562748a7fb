"""The turntable: it speeds up, cruises and brakes in clock time, and tells the world its true angle."""

import math
from bisect import bisect_right
from typing import Annotated, NamedTuple

from pydantic import Field

from labkit.schema import Schema
from labkit.sim.instruments.base import Instrument
from labkit.sim.scpi import RangeError, ScpiError
from labkit.units import Degrees, Seconds, Unit

_ENDLESS_DEG = 3.6e6
_ENDLESS_SCANS = 1000


class PositionerFigures(Schema):
    top_speed: Annotated[float, Unit("deg/s")] = Field(16.75, gt=0)
    start_delay: Seconds = Field(0.05, ge=0)
    """From a command to the first motion. Meanwhile the table still says that it has stopped."""
    stopping_error: Degrees = Field(0.01, ge=0)
    """The standard deviation of where a move ends."""
    start_angle: Degrees = 0.0
    position_reply: str = "{:.1f}"


class _Leg(NamedTuple):
    """Motion at a constant acceleration, from `time` until the next leg."""

    time: float
    angle_deg: float
    speed: float = 0.0
    acceleration: float = 0.0

    def at(self, time: float) -> "_Leg":
        elapsed = time - self.time
        angle_deg = self.angle_deg + (self.speed + self.acceleration * elapsed / 2) * elapsed
        return _Leg(time, angle_deg, self.speed + self.acceleration * elapsed, self.acceleration)


class Positioner(Instrument[PositionerFigures]):
    """Commands and limits use the controller's own scale, which can be relabelled without moving the table."""

    figures_schema = PositionerFigures
    needs = ("lower_deg", "upper_deg", "speed_percent", "ramp_s", "scans", "continuous", "faults")

    def setup(self) -> None:
        self._legs = [_Leg(self.now, self.figures.start_angle)]
        self._label_deg = 0.0
        self._braking = 1.0
        self._scan_end = -math.inf
        self.world.axes[self.name] = self.angle_deg

    def angle_deg(self, time: float) -> float:
        """Return the true angle, at any time past or planned."""
        return self._state(time).angle_deg

    @property
    def moving(self) -> bool:
        """Whether the table is turning, or about to."""
        return self.clock.now() < self._legs[-1].time

    def do_stopped(self) -> bool:
        state = self._state(self.now)
        return state.speed == state.acceleration == 0

    def do_direction(self, words: list[str]) -> str:
        """Answer with the word for anticlockwise, stopped or clockwise."""
        state = self._state(self.now)
        motion = state.speed or state.acceleration
        return words[1 + (motion > 0) - (motion < 0)]

    def do_position(self) -> str:
        shown = round(self._position_deg(), 1)
        return self.figures.position_reply.format((shown % 360 if self["continuous"] else shown) + 0.0)

    def do_relabel(self, angle_deg: float) -> None:
        self._check(angle_deg)
        self._label_deg = angle_deg - self.angle_deg(self.now)

    def do_seek(self, target_deg: float, direction: int = 0) -> None:
        """Go to an angle. With a direction, one on the other side is ignored, unless the table can go round."""
        self._check(target_deg)
        here = self._position_deg()
        if self["continuous"]:
            turn = target_deg - round(here, 1)
            turn = direction * (direction * turn % 360) if direction else (turn + 180) % 360 - 180
            self._travel([round(here, 1) + turn])
        elif (target_deg - here) * direction >= 0:
            self._travel([target_deg])

    def do_seek_by(self, turn_deg: float) -> None:
        target_deg = round(self._position_deg(), 1) + turn_deg
        self._check(target_deg)
        self._travel([target_deg])

    def do_run(self, direction: int) -> None:
        limit_deg = self["upper_deg" if direction > 0 else "lower_deg"]
        self._travel([self._position_deg() + direction * _ENDLESS_DEG if self["continuous"] else limit_deg])

    def do_scan(self) -> None:
        lower, upper = self["lower_deg"], self["upper_deg"]
        self._travel([lower, *[upper, lower] * (self["scans"] or _ENDLESS_SCANS)])
        self._scan_end = self._legs[-1].time

    def do_scanning(self) -> bool:
        return self.now < self._scan_end

    def do_stop(self) -> None:
        self._travel([])

    def get_faults(self) -> int:
        """Reading the fault bits clears them, and lets the table move again."""
        faults, self["faults"] = self["faults"], 0
        return int(faults)

    def set_speed_preset(self, preset: int) -> None:
        self["speed_preset"] = preset
        self["speed_percent"] = 100 * preset / (self.profile.settings["speed_preset"].max or preset)

    def set_lower_deg(self, limit_deg: float) -> None:
        if limit_deg >= self["upper_deg"]:
            raise RangeError(above=True)
        self["lower_deg"] = limit_deg

    def set_upper_deg(self, limit_deg: float) -> None:
        if limit_deg <= self["lower_deg"]:
            raise RangeError(above=False)
        self["upper_deg"] = limit_deg

    def _position_deg(self) -> float:
        return self.angle_deg(self.now) + self._label_deg

    def _check(self, angle_deg: float) -> None:
        if not self["continuous"] and not self["lower_deg"] <= angle_deg <= self["upper_deg"]:
            raise RangeError(above=angle_deg > self["upper_deg"])

    def _state(self, time: float) -> _Leg:
        return self._legs[max(bisect_right(self._legs, time, key=lambda leg: leg.time) - 1, 0)].at(time)

    def _travel(self, targets_deg: list[float]) -> None:
        """Drop what was planned, brake, and then visit each target in turn."""
        if targets_deg and self["faults"]:
            raise ScpiError(-221)
        self.world.settle()
        state = self._state(self.now)
        del self._legs[bisect_right(self._legs, self.now, key=lambda leg: leg.time) :]
        self._scan_end = -math.inf
        self._legs.append(state)
        self._accelerate(-math.copysign(self._braking, state.speed), abs(state.speed) / self._braking)
        self._legs[-1] = _Leg(self._legs[-1].time, self._legs[-1].angle_deg)
        if targets_deg:
            self._accelerate(0.0, self.figures.start_delay)
        for target_deg in targets_deg:
            error_deg = self.rng.normal(0.0, self.figures.stopping_error) if self.world.noise else 0.0
            self._move(target_deg - self._label_deg + error_deg)

    def _move(self, end_deg: float) -> None:
        """Append a trapezoid of speed, or a triangle if the way is short."""
        cruise = self.figures.top_speed * self["speed_percent"] / 100
        rate = self._braking = self.figures.top_speed / self["ramp_s"]
        turn = end_deg - self._legs[-1].angle_deg
        ramp_s = min(cruise / rate, math.sqrt(abs(turn) / rate))
        self._accelerate(math.copysign(rate, turn), ramp_s)
        self._accelerate(0.0, max(abs(turn) - rate * ramp_s**2, 0.0) / cruise)
        self._accelerate(-math.copysign(rate, turn), ramp_s)
        self._legs[-1] = _Leg(self._legs[-1].time, end_deg)

    def _accelerate(self, acceleration: float, seconds: float) -> None:
        leg = self._legs[-1] = self._legs[-1]._replace(acceleration=acceleration)
        self._legs.append(leg.at(leg.time + seconds))
