"""The simulated EMControl turntable through plain PyVISA."""

import pytest
from support.rig import rig


@pytest.fixture
def table():
    with rig("table", "ets-lindgren", noise=False) as r:
        r.angle = lambda: r.world.axes["table"](r.clock.now())
        yield r


def run(table, *commands, wait_s=0):
    assert [table.visa.query(f"1A:{command}") for command in commands] == ["OK"] * len(commands)
    table.clock.sleep(wait_s)


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        ("1A:*IDN?", "ETS-Lindgren, EMControl 7006-001, 2.10.3"),
        ("*IDN?", "ETS Lindgren EMCenter version 4.6.0"),
        ("1ACP?", "0.0 DEGREES"),
        ("1ASK30", "OK"),
        ("1A:SPEED?", "100.0"),
        ("1A:ERR?", "0"),
        ("CP?", "ERROR 1"),
        ("1A:LL 0", "ERROR 1"),
        ("1A:SYST:ERR?", "ERROR 1"),
        ("1A:SK " + "1" * 200, "ERROR 2"),
        ("1A:SK", "ERROR 5"),
        ("1A:SK 1,5", "ERROR 5"),
        ("1A:SK 361", "ERROR 6"),
        ("1A:SK -181", "ERROR 7"),
        ("1A:CL 400", "ERROR 6"),
        ("2A:CP?", "ERROR 21"),
        ("1B:CP?", "ERROR 305"),
    ],
)
def test_replies(table, line, reply):
    assert table.visa.query(line) == reply


def test_an_unread_acknowledgement_shifts_later_replies(table):
    table.visa.write("1A:ST")
    assert table.visa.query("1A:CP?") == "OK"


def test_a_move_takes_distance_over_speed_plus_one_ramp(table):
    run(table, "SPEED 40", "SK 67")
    assert table.visa.query("1A:*OPC?") == "1"
    total_s = 0.05 + 67 / 6.7 + 0.8
    table.clock.sleep(0.05 + 5.4)
    assert table.angle() == pytest.approx(33.5, abs=0.02)
    table.clock.sleep(total_s - 5.45 - 0.01)
    assert table.visa.query("1A:*OPC?") == "0"
    table.clock.sleep(0.01)
    assert (table.visa.query("1A:*OPC?"), table.visa.query("1A:CP?"), table.angle()) == ("1", "67.0 DEGREES", 67)


def test_a_stop_needs_its_braking_distance(table):
    run(table, "SK -180", wait_s=4)
    before = table.angle()
    run(table, "ST")
    assert table.device.behaviour.moving
    table.clock.sleep(2.01)
    assert not table.device.behaviour.moving
    assert table.angle() - before == pytest.approx(-16.75, abs=0.02)


def test_limits_hold_unless_rotation_is_continuous(table):
    run(table, "CL -10", "WL 20", "CW", wait_s=60)
    assert table.angle() == 20
    run(table, "SKP 0", wait_s=60)
    assert table.angle() == 20
    run(table, "CR", "SKP 0", wait_s=60)
    assert (table.angle(), table.visa.query("1A:CP?")) == (360, "0.0 DEGREES")


def test_relabelling_does_not_move_the_table(table):
    run(table, "CP 100", "SKR -30", wait_s=60)
    assert (table.angle(), table.visa.query("1A:CP?")) == (-30, "70.0 DEGREES")


def test_a_fault_stops_motion_until_it_is_read(table):
    table.device.behaviour["faults"] = 4
    assert table.visa.query("1A:SK 5").startswith("ERROR")
    assert table.visa.query("1A:ERR?") == "4"
    run(table, "SK 5")


def test_the_card_can_sit_in_another_slot():
    with rig("table", "ets-lindgren", overrides={"line": {"address": "2B"}}) as r:
        assert (r.visa.query("2BSK 90"), r.visa.query("1A:CP?")) == ("OK", "ERROR 21")
