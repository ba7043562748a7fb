"""The turntable."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, Literal

from labkit.errors import InputError, InstrumentError, SafetyError
from labkit.instruments.base import Instrument, Limits

SpeedUnit = Literal["deg/s", "%", "preset"]

_POLL_S = (0.05, 0.5)
_SOONER = 0.98  # a like move is looked for a little early, so that its expected time can fall
_START_S = 1.0  # a controller may still say "stopped" for this long after a move is ordered
_STALL_S = 5.0
_STOP_S = 15.0
_STILL_S = 0.2
_DITHER_DEG = 0.01  # a servo at rest hunts by a few counts
_SLOWEST_DEG_S = 0.1
_ASTRAY_DEG = 3.0


@dataclass(frozen=True)
class Speed:
    """A speed in the controller's own terms. Only a timed move tells what a percentage or a preset is in deg/s."""

    value: float
    unit: SpeedUnit = "deg/s"


@dataclass(frozen=True)
class Bearing:
    """Where the table was, and when by the bench's clock."""

    angle_deg: float
    time_s: float
    """Half-way through the exchange that read the angle."""
    time_tolerance_s: float
    """Half the length of that exchange. The controller's own lag is not known, and comes on top."""


class Positioner(Instrument[Speed]):
    """One axis of rotation. Angles are the controller's own and are never wrapped: 350° to 10° turns back by 340°."""

    role = "positioner"
    resolution_deg: ClassVar[float] = 0.1
    arrival_deg: ClassVar[float] = 0.5
    """How far from its target the table may come to rest."""

    limits_deg: Limits | None = None
    """The bench's own limits, which narrow the controller's."""
    speed_unit: SpeedUnit | None = None
    """How the controller states its speed, if it does."""
    _motion: "Motion | None" = None
    _whereabouts_deg: tuple[float, float] | None = None
    """Where the table was last seen and where it was bound for: it must be between them."""
    _last_move = (math.nan, 0.0)
    """Its length and how long it took, which spares the polls of a next move like it."""

    def travel_deg(self) -> Limits:
        """Return the least and greatest angle that `move_to` accepts."""
        low, high = own = self._travel_deg()
        if self.limits_deg is not None:
            low, high = max(low, self.limits_deg[0]), min(high, self.limits_deg[1])
        if low > high:
            raise InputError(
                f"{self.name} can go nowhere: its own limits are {own[0]:g}° to {own[1]:g}°. "
                "Check them, and range.travel in the bench file."
            )
        return low, high

    def move_to(self, angle_deg: float) -> float:
        """Move, wait for rest, and return the angle read back. On any exception the table is stopped."""
        with self.moving_to(angle_deg) as motion:
            return motion._follow()

    @contextmanager
    def moving_to(self, angle_deg: float) -> Iterator["Motion"]:
        """Start a move, and follow it in a block. However the block ends, the table is then at rest.

        Stalls and runaways are noticed only when the motion is polled, so poll it at least once a second.
        """
        if self._motion:
            raise InputError(f"{self.name} is still on its way to {self._motion.target_deg:g}°: leave that block first")
        target_deg = self._target_deg(angle_deg)
        try:
            with self._safe_on_failure():
                origin_deg = self.angle_deg()
                self._whereabouts_deg = origin_deg, target_deg
                self._start_move(target_deg)
                self._motion = motion = Motion(self, origin_deg, target_deg)
                yield motion
        finally:
            self._motion = None
        if not motion.arrived:
            self.stop()

    def stop(self) -> None:
        """Stop, and wait until the table is still."""
        self._motion = None
        self.make_safe()

    def speed(self) -> Speed | None:
        """Return the speed that moves are made at, or None if the controller does not say."""
        return Speed(self._speed(), self.speed_unit) if self.speed_unit else None

    def set_speed(self, speed: Speed) -> Speed:
        """Set the speed, in this controller's `speed_unit`, and return it as read back. The controller keeps it."""
        if self.speed_unit is None:
            raise InputError(f"{self.name} has no speed to set")
        if (unit := self.speed_unit) != speed.unit:
            raise InputError(f"{self.name} takes its speed as {unit!r}, not {speed.unit!r}")
        limits = {"deg/s": (_SLOWEST_DEG_S, math.inf), "%": (1, 100), "preset": (1, 8)}[unit]
        self._check_range("speed", speed.value, limits, whole=unit == "preset")
        return self._set_up(speed, lambda asked: self._set_speed(asked.value), lambda: Speed(self._speed(), unit))

    def _target_deg(self, angle_deg: float) -> float:
        """Return the nearest angle that the controller resolves, within the travel."""
        low, high = self.travel_deg()
        self._check_range("angle_deg", angle_deg, (low, high))
        target_deg = round(round(angle_deg / self.resolution_deg) * self.resolution_deg, 9)
        if not low <= target_deg <= high:
            target_deg = round(target_deg + math.copysign(self.resolution_deg, low - target_deg), 9)
            self._check_range("angle_deg", target_deg, (low, high))
        return target_deg

    def _confirm_safe(self) -> None:
        clock = self.link.clock
        deadline_s = clock.now() + _STOP_S
        still_deg = max(1.5 * self.resolution_deg, _DITHER_DEG)
        while clock.now() < deadline_s:
            before_deg = self.angle_deg()
            clock.sleep(_STILL_S)
            if not self._is_moving() and abs(self.angle_deg() - before_deg) < still_deg:
                return
        raise InstrumentError(f"{self.name} is still turning {_STOP_S:g} s after it was told to stop")

    def _check_after_loss(self) -> None:
        if self._whereabouts_deg is None:
            return
        (low, high), angle_deg = sorted(self._whereabouts_deg), self.angle_deg()
        self._check_faults()
        if self._has_restarted() or not low - self.arrival_deg <= angle_deg <= high + self.arrival_deg:
            self._whereabouts_deg = None
            raise InstrumentError(
                f"the link to {self.name} was lost between {low:g}° and {high:g}°, and it now reads {angle_deg:g}°. "
                "It may have restarted and lost its zero: check that before it moves again."
            )

    def _unsafe_after(self, failure: BaseException, unsafe: SafetyError) -> None:
        raise SafetyError(f"{unsafe}\nThe table may still turn. Before that: {str(failure) or type(failure).__name__}")

    # Hooks

    @abstractmethod
    def angle_deg(self) -> float:
        """Return the present angle."""

    @abstractmethod
    def _travel_deg(self) -> Limits:
        """Return the controller's own limits."""

    @abstractmethod
    def _start_move(self, angle_deg: float) -> None: ...

    @abstractmethod
    def _is_moving(self) -> bool: ...

    @abstractmethod
    def _safe_command(self) -> str: ...

    def _check_faults(self) -> None:
        """Raise InstrumentError if the controller reports a fault."""

    def _has_restarted(self) -> bool:
        """Say whether the controller shows that it has restarted since it last moved."""
        return False

    def _glance_deg(self) -> float:
        """Return the angle, however coarsely, without changing any setting."""
        return self.angle_deg()

    def _speed(self) -> float:
        """Return the speed in `speed_unit`. A driver that sets that attribute has this hook and the next."""
        raise NotImplementedError

    def _set_speed(self, value: float) -> None:
        raise NotImplementedError


class Motion:
    """A move under way, from `Positioner.moving_to`: `while not motion.arrived: bearing = motion.poll()`."""

    def __init__(self, table: Positioner, origin_deg: float, target_deg: float) -> None:
        self.origin_deg, self.target_deg = origin_deg, target_deg
        self.arrived = False
        """Whether a poll has found the table at rest at its target."""
        self._table, self._clock = table, table.link.clock
        self._started_s = self._progressed_s = self._clock.now()
        self._polled_s = -math.inf
        self._distance_deg = self._nearest_deg = abs(target_deg - origin_deg)
        self._has_moved = False

    def poll(self) -> Bearing:
        """Read the angle, at most 20 times a second. A table that stalls or strays is stopped, with an error."""
        with self._watched():
            self._clock.sleep(max(self._polled_s + _POLL_S[0] - self._clock.now(), 0.0))
            return self._look()

    def wait(self) -> float:
        """Wait for the table to arrive, and return the angle read back."""
        with self._watched():
            return self._follow()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        """Stop at once on a fault, as the caller may catch the error and stay in the block."""
        if self._table._motion is not self:
            raise InputError(f"{self._table.name}: the move to {self.target_deg:g}° is over")
        with self._table._safe_on_failure(), self._table._mender.unmended():
            yield

    def _follow(self) -> float:
        pause_s, (last_deg, last_s) = _POLL_S[0], self._table._last_move
        alike = abs(last_deg - self._distance_deg) < self._table.resolution_deg / 2
        due_s = self._started_s + (_SOONER * last_s if alike else 0.0)
        while True:
            self._clock.sleep(max(pause_s, min(due_s - self._clock.now(), _POLL_S[1])))
            bearing = self._look()
            if self.arrived:
                self._table._last_move = self._distance_deg, bearing.time_s - self._started_s
                return bearing.angle_deg
            left_deg = abs(self.target_deg - bearing.angle_deg)
            pause_s = 2 * _POLL_S[0]
            if left_deg == self._nearest_deg and (covered_deg := self._distance_deg - left_deg) > 0:
                left_s = left_deg * (bearing.time_s - self._started_s) / covered_deg
                pause_s = min(max(left_s / 2, _POLL_S[0]), _POLL_S[1])

    def _look(self) -> Bearing:
        table = self._table
        with table.link.lock:
            moving = table._is_moving()  # first, so that an angle read after "stopped" is final
            self._polled_s = self._clock.now()
            angle_deg = table.angle_deg()
            now_s = self._clock.now()
        left_deg, elapsed_s = abs(self.target_deg - angle_deg), now_s - self._started_s
        self._has_moved |= moving
        table._whereabouts_deg = angle_deg, self.target_deg
        begun = self._has_moved or left_deg < table.resolution_deg / 2 or elapsed_s > _START_S
        if left_deg < self._nearest_deg:
            self._nearest_deg, self._progressed_s = left_deg, now_s
        if not moving and begun and left_deg <= table.arrival_deg:
            table._check_faults()
            self.arrived = True
        elif fault := self._fault(moving, left_deg, now_s):
            table._check_faults()
            raise InstrumentError(f"{table.name} {fault}: it is at {angle_deg:g}° on the way to {self.target_deg:g}°")
        return Bearing(angle_deg, (self._polled_s + now_s) / 2, (now_s - self._polled_s) / 2)

    def _fault(self, moving: bool, left_deg: float, now_s: float) -> str:
        if left_deg > self._nearest_deg + _ASTRAY_DEG:
            return "is turning away from its target (is continuous rotation on?)"
        if now_s - self._progressed_s > _STALL_S:
            return "has stalled" if moving else "has stopped short"
        if now_s - self._started_s > 2 * _STALL_S + self._distance_deg / _SLOWEST_DEG_S:
            return "is taking too long"
        return ""
