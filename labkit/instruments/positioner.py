"""The turntable."""

from abc import abstractmethod
from typing import ClassVar

from labkit.errors import InstrumentError, SafetyError
from labkit.instruments.base import Instrument, Limits

_POLL_S = (0.05, 0.5)
_START_S = 1.0  # a controller may still say "stopped" for this long after a move is ordered
_STALL_S = 5.0
_STOP_S = 15.0
_STILL_S = 0.2
_SLOWEST_DEG_S = 0.1
_ASTRAY_DEG = 3.0


class Positioner(Instrument[None]):
    """One axis of rotation. Angles are the controller's own and are never wrapped: 350° to 10° turns back by 340°."""

    role = "positioner"
    resolution_deg: ClassVar[float] = 0.1
    arrival_deg: ClassVar[float] = 0.5
    """How far from its target the table may come to rest."""

    limits_deg: Limits | None = None
    """The bench's own limits, which narrow the controller's."""

    def travel_deg(self) -> Limits:
        """Return the least and greatest angle that `move_to` accepts."""
        low, high = self._travel_deg()
        if self.limits_deg is not None:
            low, high = max(low, self.limits_deg[0]), min(high, self.limits_deg[1])
        return low, high

    def move_to(self, angle_deg: float) -> float:
        """Move, wait for rest, and return the angle read back. On any exception the table is stopped."""
        low, high = self.travel_deg()
        self._check_range("angle_deg", angle_deg, (low, high))
        target_deg = round(round(angle_deg / self.resolution_deg) * self.resolution_deg, 9)
        if not low <= target_deg <= high:
            target_deg += self.resolution_deg if target_deg < low else -self.resolution_deg
        with self._safe_on_failure():
            origin_deg = self.angle_deg()
            self._start_move(target_deg)
            return self._follow(origin_deg, target_deg)

    def stop(self) -> None:
        """Stop, and wait until the table is still."""
        self.make_safe()

    def _follow(self, origin_deg: float, target_deg: float) -> float:
        clock = self.link.clock
        started_s = progressed_s = clock.now()
        distance_deg = nearest_deg = abs(target_deg - origin_deg)
        has_moved = False
        pause_s = _POLL_S[0]
        while True:
            clock.sleep(pause_s)
            moving, angle_deg, now_s = self._is_moving(), self.angle_deg(), clock.now()
            left_deg = abs(target_deg - angle_deg)
            has_moved |= moving
            begun = has_moved or left_deg < self.resolution_deg / 2 or now_s - started_s > _START_S
            if not moving and begun and left_deg <= self.arrival_deg:
                self._check_faults()
                return angle_deg
            if left_deg < nearest_deg:
                nearest_deg, progressed_s = left_deg, now_s
            if left_deg > nearest_deg + _ASTRAY_DEG:
                fault = "is turning away from its target (is continuous rotation on?)"
            elif now_s - progressed_s > _STALL_S:
                fault = "has stalled" if moving else "has stopped short"
            elif now_s - started_s > 2 * _STALL_S + distance_deg / _SLOWEST_DEG_S:
                fault = "is taking too long"
            else:
                covered_deg = max(distance_deg - left_deg, self.resolution_deg)
                pause_s = min(max(0.5 * left_deg * (now_s - started_s) / covered_deg, _POLL_S[0]), _POLL_S[1])
                pause_s = pause_s if distance_deg > left_deg else 2 * _POLL_S[0]
                continue
            self._check_faults()
            raise InstrumentError(f"{self.name} {fault}: it is at {angle_deg:g}° on the way to {target_deg:g}°")

    def _confirm_safe(self) -> None:
        clock = self.link.clock
        deadline_s = clock.now() + _STOP_S
        while clock.now() < deadline_s:
            before_deg = self.angle_deg()
            clock.sleep(_STILL_S)
            if not self._is_moving() and abs(self.angle_deg() - before_deg) < 1.5 * self.resolution_deg:
                return
        raise InstrumentError(f"{self.name} is still turning {_STOP_S:g} s after it was told to stop")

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
