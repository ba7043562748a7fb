"""The turntable: it speeds up, cruises and brakes in clock time, and tells the world its true angle."""

import math
from bisect import bisect_right
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from labkit.schema import Schema
from labkit.sim.instruments.base import Instrument
from labkit.sim.instruments.positioner_languages import HARD_LIMIT, LANGUAGES, NOT_MOVING
from labkit.sim.scpi import Device, RangeError, ScpiError
from labkit.units import Degrees, Seconds, Unit

_ENDLESS_DEG = 3.6e6
_ENDLESS_SCANS = 1000
_PAST_LEGS = 2000  # some 400 moves, so that a long scan does not grow in memory


class PositionerFigures(Schema):
    top_speed: Annotated[float, Unit("deg/s")] = Field(16.75, gt=0)
    least_speed: Annotated[float, Unit("deg/s")] = Field(0.0, ge=0)
    """That of a speed preset whose value is 0."""
    start_delay: Seconds = Field(0.05, ge=0)
    """From a command to the first motion. Meanwhile the table still says that it has stopped."""
    stopping_error: Degrees = Field(0.01, ge=0)
    """The standard deviation of where a move ends."""
    start_angle: Degrees = 0.0
    backlash: Degrees = Field(0.0, ge=0)
    """The whole play between the drive, whose angle the controller reads, and the table."""
    hard_limits: tuple[Degrees, Degrees] | None = None
    """Where switches stop the drive dead, whatever the controller's scale and limits."""
    stall_at: Degrees | None = None
    """Where an obstacle stops the drive."""
    stall_timeout: Seconds = Field(2.0, ge=0)
    """How long the controller pushes against it before it gives up."""
    position_reply: str = "{:.1f}"
    decimals: int = Field(1, ge=0, le=6)
    least_move: Seconds = Field(0.0, ge=0)
    """How long a register controller says that it is busy, even if it has nowhere to go."""
    language: Literal["2090", "registers", "esp"] | None = None
    """Where the profile's `line` alone does not describe it."""
    device: str = "DT1"
    """The table's name on a register controller."""
    axis: int = Field(1, ge=1, le=3)
    """The table's axis on an ESP."""

    @model_validator(mode="after")
    def _starts_within_limits(self) -> Self:
        if self.hard_limits and not self.hard_limits[0] <= self.start_angle <= self.hard_limits[1]:
            raise ValueError("hard_limits must give the lower angle first, and have start_angle between them")
        return self


class _Barrier(NamedTuple):
    angle_deg: float
    direction: int
    """The way that it cannot be passed."""
    fault: int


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

    def interface(self) -> Device:
        language, line = self.figures.language, self.profile.line
        return LANGUAGES[language](self, line) if language and line else super().interface()

    def entry(self) -> dict[str, Any]:
        figures = self.figures
        options = {"registers": {"device": figures.device}, "esp": {"axis": figures.axis}}.get(figures.language or "")
        return ({"options": options} if options else {}) | super().entry()

    def setup(self) -> None:
        self.blocked_way = 0
        """The direction in which the drive last met a barrier."""
        self._presets: dict[int, float] = {}
        self._busy = (-math.inf, -math.inf)
        self._legs = [_Leg(self.now, self.figures.start_angle)]
        self._label_deg = 0.0
        self._braking = 1.0
        self._scan_end = -math.inf
        self._tables_deg = [self.figures.start_angle]
        self._obstacles: list[_Barrier] = []
        self._fault: tuple[float, float, int] | None = None
        """When the drive is stopped, when the controller gives up, and the fault that it then shows."""
        if self.figures.stall_at is not None:
            self._obstruct(self.figures.stall_at)
        self.world.axes[self.name] = self.angle_deg

    def angle_deg(self, time: float) -> float:
        """Return the true angle, at any time planned or in the last few hundred moves."""
        if time >= self._legs[-1].time:
            return self._tables_deg[-1]
        return self._dragged(self._tables_deg[self._index(time)], self._state(time).angle_deg)

    def stall(self, at_deg: float | None = None) -> None:
        """Put an obstacle at an angle of the drive, or jam the drive where it now is."""
        self.world.settle()
        state, index = self._state(self.now), self._index(self.now) + 1
        self._obstruct(state.angle_deg if at_deg is None else at_deg)
        self._legs.insert(index, state)
        self._finish_plan(index)

    def release(self) -> None:
        """Take the obstacle away. A move that was ordered while it stood in the way still ends there."""
        self._obstacles = []

    def catch_up(self) -> None:
        if self._fault and self._fault[1] <= self.now:
            self["faults"] |= self._fault[2]
            self._fault = None

    @property
    def moving(self) -> bool:
        """Whether the table is turning, or about to."""
        return self.clock.now() < self._legs[-1].time

    def do_stopped(self) -> bool:
        state = self._state(self.now)
        pushing = self._fault is not None and self._fault[0] <= self.now
        return state.speed == state.acceleration == 0 and not pushing

    def do_done(self) -> bool:
        """Whether all that was ordered is over. Unlike `do_stopped`, it is false while the table is about to start."""
        return self.now >= self._legs[-1].time

    def do_busy(self) -> bool:
        return self._busy[0] <= self.now < max(self._busy[1], self._legs[-1].time)

    def do_wait(self, delay_ms: float = 0.0) -> None:
        self.hold_until(max(self.now, self._legs[-1].time) + delay_ms / 1000)

    def do_wait_for(self, angle_deg: float) -> None:
        """Hold later commands until the table passes an angle, or stops short of it."""
        early, late = self.now, max(self.now, self._legs[-1].time)
        side = self._position_deg() - angle_deg
        for _ in range(50):
            middle = (early + late) / 2
            passed = (self._state(middle).angle_deg + self._label_deg - angle_deg) * side <= 0
            early, late = (early, middle) if passed else (middle, late)
        self.hold_until(late)

    def do_tell(self, name: str) -> object:
        value = self.get_speed_deg_s() if name == "speed_deg_s" else self[name]
        return value if self.profile.settings[name].type == "integer" else float(value)

    def do_tell_top_speed(self) -> float:
        return self.figures.top_speed

    def do_direction(self, words: list[str]) -> str:
        """Answer with the word for anticlockwise, stopped or clockwise."""
        state = self._state(self.now)
        motion = state.speed or state.acceleration
        return words[1 + (motion > 0) - (motion < 0)]

    def do_position(self) -> str:
        shown = round(self._position_deg(), self.figures.decimals)
        return self.figures.position_reply.format((shown % 360 if self["continuous"] else shown) + 0.0)

    def do_relabel(self, angle_deg: float, checked: bool = True) -> None:
        if checked:
            self._check(angle_deg)
        self._label_deg = angle_deg - self._state(self.now).angle_deg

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
        target_deg = round(self._position_deg(), self.figures.decimals) + turn_deg
        self._check(target_deg)
        self._travel([target_deg])

    def set_target_deg(self, target_deg: float) -> None:
        self._check(target_deg)
        self["target_deg"] = target_deg

    def do_go(self) -> None:
        self.do_seek(self["target_deg"])

    def do_home(self, _mode: int | None) -> None:
        """Go to the drive's own zero, and put the scale's there."""
        self._travel([self._label_deg])
        self._label_deg = 0.0

    def do_set_rotation(self, _kind: str, rotation: str) -> None:
        self["continuous"] = rotation == "CONT"

    def do_rotation(self) -> str:
        return "TT NRM CONT" if self["continuous"] else "TT NRM NONCONT"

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
        least, top = self.figures.least_speed, self.figures.top_speed
        self["speed_percent"] = max(100 * (least + self._preset_share(preset) * (top - least)) / top, 1.0)

    def do_define_preset(self, preset: int, value: int) -> None:
        self._presets[preset] = value / 255
        if preset == self["speed_preset"]:
            self.set_speed_preset(preset)

    def do_preset_value(self, preset: int) -> int:
        return round(255 * self._preset_share(preset))

    def _preset_share(self, preset: int) -> float:
        return self._presets.get(preset, preset / (self.profile.settings["speed_preset"].max or preset))

    def get_speed_deg_s(self) -> float:
        return self.figures.top_speed * float(self["speed_percent"]) / 100

    def set_speed_deg_s(self, speed: float) -> None:
        if speed > self.figures.top_speed:
            raise RangeError(above=True)
        self["speed_percent"] = 100 * speed / self.figures.top_speed

    def get_acceleration(self) -> float:
        return self.figures.top_speed / float(self["ramp_s"])

    def set_acceleration(self, rate: float) -> None:
        self["ramp_s"] = self.figures.top_speed / rate

    def set_lower_deg(self, limit_deg: float) -> None:
        if limit_deg >= self["upper_deg"]:
            raise RangeError(above=True)
        self["lower_deg"] = limit_deg

    def set_upper_deg(self, limit_deg: float) -> None:
        if limit_deg <= self["lower_deg"]:
            raise RangeError(above=False)
        self["upper_deg"] = limit_deg

    def _position_deg(self) -> float:
        return self._state(self.now).angle_deg + self._label_deg

    def _check(self, angle_deg: float) -> None:
        if not self["continuous"] and not self["lower_deg"] <= angle_deg <= self["upper_deg"]:
            raise RangeError(above=angle_deg > self["upper_deg"])

    def _index(self, time: float) -> int:
        return max(bisect_right(self._legs, time, key=lambda leg: leg.time) - 1, 0)

    def _state(self, time: float) -> _Leg:
        """Return the drive's motion."""
        return self._legs[self._index(time)].at(max(time, self._legs[0].time))

    def _dragged(self, table_deg: float, drive_deg: float) -> float:
        play = self.figures.backlash / 2
        return min(max(table_deg, drive_deg - play), drive_deg + play)

    def _obstruct(self, angle_deg: float) -> None:
        ahead = angle_deg - self._state(self.now).angle_deg
        self._obstacles = [_Barrier(angle_deg, way, NOT_MOVING) for way in (-1, 1) if way * ahead >= 0]

    def _finish_plan(self, first: int) -> None:
        """End the legs from `first` on at any barrier, and find the table's angle at the start of each."""
        legs, barriers = self._legs, list(self._obstacles)
        if limits := self.figures.hard_limits:
            barriers += [_Barrier(limits[0], -1, HARD_LIMIT), _Barrier(limits[1], 1, HARD_LIMIT)]
        for index in range(first, len(legs) - 1):  # no leg turns back
            leg, end_deg = legs[index], legs[index + 1].angle_deg
            if met := [b for b in barriers if b.direction * (end_deg - b.angle_deg) > 1e-9]:
                barrier = min(met, key=lambda b: abs(b.angle_deg - leg.angle_deg))
                way = barrier.angle_deg - leg.angle_deg
                speeds = abs(leg.speed) + math.sqrt(max(leg.speed**2 + 2 * leg.acceleration * way, 0.0))
                hit = leg.time + (2 * abs(way) / speeds if speeds else 0.0)
                over = hit + (self.figures.stall_timeout if barrier.fault == NOT_MOVING else 0.0)
                legs[index + 1 :] = [_Leg(hit, barrier.angle_deg), _Leg(over, barrier.angle_deg)]
                self._fault, self._scan_end = (hit, over, barrier.fault), min(self._scan_end, over)
                self.blocked_way = barrier.direction
                break
        del self._tables_deg[first:]
        for leg in legs[first:]:
            self._tables_deg.append(self._dragged(self._tables_deg[-1], leg.angle_deg))

    def _travel(self, targets_deg: list[float]) -> None:
        """Drop what was planned, brake, and then visit each target in turn."""
        if targets_deg and (self["faults"] or ("motor_on" in self.profile.settings and not self["motor_on"])):
            raise ScpiError(-221)
        self.world.settle(only_turning=True)
        state = self._state(self.now)
        del self._legs[bisect_right(self._legs, self.now, key=lambda leg: leg.time) :]
        forgotten = max(len(self._legs) - _PAST_LEGS, 0)
        del self._legs[:forgotten], self._tables_deg[:forgotten]
        self._scan_end, self._fault, first = -math.inf, None, len(self._legs)
        self._legs.append(state)
        self._accelerate(-math.copysign(self._braking, state.speed), abs(state.speed) / self._braking)
        self._legs[-1] = _Leg(self._legs[-1].time, self._legs[-1].angle_deg)
        if targets_deg:
            self._accelerate(0.0, self.figures.start_delay)
            start = self.now + (0.0 if state.speed else self.figures.start_delay)
            self._busy = (start, start + self.figures.least_move)
        for target_deg in targets_deg:
            error_deg = self.rng.normal(0.0, self.figures.stopping_error) if self.world.noise else 0.0
            self._move(target_deg - self._label_deg + error_deg)
        self._finish_plan(first)

    def _move(self, end_deg: float) -> None:
        """Append a trapezoid of speed, or a triangle if the way is short."""
        cruise = self.get_speed_deg_s()
        rate = self._braking = self.get_acceleration()
        turn = end_deg - self._legs[-1].angle_deg
        ramp_s = min(cruise / rate, math.sqrt(abs(turn) / rate))
        self._accelerate(math.copysign(rate, turn), ramp_s)
        self._accelerate(0.0, max(abs(turn) - rate * ramp_s**2, 0.0) / cruise)
        self._accelerate(-math.copysign(rate, turn), ramp_s)
        self._legs[-1] = _Leg(self._legs[-1].time, end_deg)

    def _accelerate(self, acceleration: float, seconds: float) -> None:
        leg = self._legs[-1] = self._legs[-1]._replace(acceleration=acceleration)
        self._legs.append(leg.at(leg.time + seconds))
