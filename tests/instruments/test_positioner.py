"""The turntable role, on a table whose mechanics each test chooses."""

import math

import pytest

from labkit.clock import VirtualClock
from labkit.errors import InputError, InstrumentError, SafetyError
from labkit.instruments import Identity, Positioner, Speed
from labkit.instruments.connect import NoPort
from labkit.scpi import Link

READ_S = 0.02


class Table(Positioner):
    """`path` gives the angle and the busy flag at each time after the start. By default it turns at 10°/s."""

    def __init__(self, path=None, travel=(-180.0, 180.0), brakes=True):
        super().__init__(Link(NoPort(), name="table", clock=VirtualClock()), identity=Identity.parse("Toy,T1"))
        self.clock, self.path, self.travel, self.brakes = self.link.clock, path or self.steady, travel, brakes
        self.rest_deg, self.started_s, self.targets, self.stops, self.fault = 0.0, None, [], 0, None

    def steady(self, time_s):
        way = self.targets[-1] - self.rest_deg
        return self.rest_deg + math.copysign(min(10 * time_s, abs(way)), way), 10 * time_s < abs(way)

    def state(self):
        return (self.rest_deg, False) if self.started_s is None else self.path(self.clock.now() - self.started_s)

    def angle_deg(self):
        self.clock.sleep(READ_S / 2)
        angle = self.state()[0]
        self.clock.sleep(READ_S / 2)
        return angle

    def _is_moving(self):
        return self.state()[1]

    def _travel_deg(self):
        return self.travel

    def _start_move(self, angle_deg):
        self.rest_deg, self.started_s = self.state()[0], self.clock.now()
        self.targets.append(angle_deg)

    def _safe_command(self):
        return ""

    def _make_safe(self):
        self.stops += 1
        if self.brakes:
            self.rest_deg, self.started_s = self.state()[0], None
        self._confirm_safe()

    def _check_faults(self):
        if self.fault:
            raise InstrumentError(self.fault)


@pytest.mark.parametrize(
    ("path", "cause", "within_s"),
    [
        (lambda t: (min(10 * t, 20), True), "has stalled: it is at 20° on the way to 90°", 8.5),
        (lambda t: (min(10 * t, 20), t < 2), "has stopped short: it is at 20°", 8.5),
        (lambda t: (0, False), "has stopped short: it is at 0°", 6),
        (lambda t: (20 + 0.1 * math.sin(9 * t), True), "has stalled", 30),
        (lambda t: (-10 * t, True), "turning away", 1),
        (lambda t: (10 * t, True), "turning away", 10),
        (lambda t: (0.01 * t, True), "taking too long", 915),
    ],
    ids=["jams", "gives up", "never starts", "shudders", "wrong way", "runs past", "crawls"],
)
def test_a_table_that_does_not_arrive_is_stopped_and_the_cause_named(path, cause, within_s):
    table = Table(path)
    with pytest.raises(InstrumentError, match=cause):
        table.move_to(90)
    assert table.stops == 1 and table.clock.now() < within_s
    assert -4.5 < table.rest_deg < 94.5


def test_the_controllers_own_fault_is_reported_even_at_the_target():
    table = Table()
    table.fault = "hard limit"
    with pytest.raises(InstrumentError, match="hard limit"):
        table.move_to(5)


def test_a_table_that_will_not_stop_is_a_safety_error_that_keeps_the_first_cause():
    with pytest.raises(SafetyError, match=r"(?s)still turning.*may still turn.*turning away"):
        Table(lambda t: (-10 * t, True), brakes=False).move_to(90)


def test_a_late_start_is_not_taken_for_arrival_at_a_near_target():
    assert Table(lambda t: (0, False) if t < 0.8 else (0.3, False)).move_to(0.3) == 0.3


@pytest.mark.parametrize("angle", [90.1, -180.1, math.nan, math.inf, "30", True])
def test_both_sets_of_limits_hold_and_nothing_moves(angle):
    table = Table()
    table.limits_deg = (-200, 90)
    with pytest.raises(InputError, match="angle_deg"):
        table.move_to(angle)
    assert not table.targets


def test_rounding_never_crosses_a_limit():
    table = Table(travel=(-10.07, 10.07))
    table.move_to(10.07), table.move_to(-10.07)
    assert table.targets == [10, -10]
    with pytest.raises(InputError, match="angle_deg"):
        Table(travel=(0.02, 0.04)).move_to(0.03)


def test_limits_that_do_not_overlap_are_explained():
    table = Table(travel=(0, 360))
    table.limits_deg = (-90, -10)
    with pytest.raises(InputError, match="can go nowhere"):
        table.travel_deg()


def test_each_bearing_has_the_time_at_which_the_table_was_there():
    table, bearings = Table(), []
    with table.moving_to(30) as motion:
        while not motion.arrived:
            bearings.append(motion.poll())
    assert 55 < len(bearings) < 65 and bearings[-1].angle_deg == 30 and table.stops == 0
    for bearing in bearings:
        assert bearing.angle_deg == pytest.approx(min(10 * (bearing.time_s - table.started_s), 30))
        assert bearing.time_tolerance_s == pytest.approx(READ_S / 2)


def test_rare_polls_are_not_taken_for_a_stall():
    table = Table()
    with table.moving_to(170) as motion:
        table.clock.sleep(8)
        assert motion.poll().angle_deg == pytest.approx(80, abs=0.2)
        assert motion.wait() == 170


@pytest.mark.parametrize("way_out", [None, ValueError, KeyboardInterrupt, SystemExit])
def test_every_way_out_of_the_block_stops_the_table(way_out):
    table, raised = Table(), None
    try:
        with table.moving_to(90) as motion:
            table.clock.sleep(1)
            if way_out:
                raise way_out
    except (ValueError, KeyboardInterrupt, SystemExit) as error:
        raised = type(error)
    table.clock.sleep(20)
    assert raised is way_out and table.angle_deg() == pytest.approx(10)
    with pytest.raises(InputError, match="is over"):
        motion.poll()
    assert table.move_to(0) == 0


def test_a_runaway_is_stopped_even_if_the_caller_swallows_the_error():
    table = Table(lambda t: (-10 * t, True))
    with table.moving_to(90) as motion:
        with pytest.raises(InstrumentError, match="turning away"):
            motion.wait()
        assert not table.state()[1]


def test_one_move_at_a_time():
    table = Table()
    with table.moving_to(90), pytest.raises(InputError, match="still on its way"):
        table.move_to(0)


def test_a_speed_in_the_wrong_terms_is_refused():
    table = Table()
    assert table.speed() is None
    with pytest.raises(InputError, match="no speed"):
        table.set_speed(Speed(5))
    table.speed_unit = "preset"
    for speed, cause in [(Speed(5), "as 'preset'"), (Speed(9, "preset"), "outside"), (Speed(2.5, "preset"), "whole")]:
        with pytest.raises(InputError, match=cause):
            table.set_speed(speed)
