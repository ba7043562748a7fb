"""The contract of the turntable."""

import math

from labkit.clock import Clock
from labkit.contracts.rig import Contract, Rig, near, raises, require
from labkit.errors import InputError


def _true_deg(rig: Rig) -> float:
    return float(rig.call(lambda: rig.world.axes[rig.role](rig.world.clock.now())))


def moves_end_where_asked(rig: Rig) -> None:
    table = rig.instrument
    table.move_to(20.0)
    origin_deg = _true_deg(rig) - 20.0  # the controller's zero is the user's choice
    for target_deg in (47.3, 5.0, 5.5, 5.5):
        reached_deg = table.move_to(target_deg)
        true_deg = _true_deg(rig) - origin_deg
        near("the angle reached", true_deg, target_deg, table.arrival_deg)
        near("the angle read", [reached_deg, table.angle_deg()], true_deg, table.resolution_deg)
        rig.clock.sleep(5.0)
        near("the angle a while after the move", _true_deg(rig) - origin_deg, true_deg, table.resolution_deg)


def travel_is_kept_to(rig: Rig) -> None:
    table = rig.instrument
    table.stop()
    low_deg, high_deg = table.travel_deg()
    table.limits_deg = (-1e9, 30.0)
    before = rig.state()
    for angle_deg in (low_deg - 1, high_deg + 1, 31.0, math.nan):
        with raises(InputError, f"a move to {angle_deg}°"):
            table.move_to(angle_deg)
    rig.clock.sleep(5.0)
    rig.require_unchanged(before, "a refused move")


class _FailingClock:
    """Fails once, in the first wait after the table has truly begun to turn."""

    def __init__(self, rig: Rig, clock: Clock, failure: type[BaseException]) -> None:
        self._rig, self._clock, self._start_deg = rig, clock, _true_deg(rig)
        self._failures = [failure]
        self.now = clock.now

    def sleep(self, seconds: float) -> None:
        self._clock.sleep(seconds)
        if self._failures and abs(_true_deg(self._rig) - self._start_deg) > 1:
            raise self._failures.pop()


def it_stops_on_every_way_out(rig: Rig) -> None:
    table = rig.instrument
    if table.by_hand:  # nothing drives it, so nothing can stop it
        return
    table.move_to(0.0)
    clock = table.link.clock
    for failure in (RuntimeError, KeyboardInterrupt):
        table.link.clock = _FailingClock(rig, clock, failure)
        target_deg = min(170.0, table.travel_deg()[1])
        with raises(failure, "an interrupted move"):
            table.move_to(target_deg)
        stopped_deg = _true_deg(rig)
        rig.clock.sleep(30.0)
        near(f"the angle a while after a {failure.__name__}", _true_deg(rig), stopped_deg, table.resolution_deg)
        require(table.angle_deg() < target_deg - 1, f"after a {failure.__name__} the table ran on to its target")


POSITIONER = Contract((moves_end_where_asked, travel_is_kept_to, it_stops_on_every_way_out))
