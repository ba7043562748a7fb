"""Each turntable driver's exact exchanges."""

import pytest
from support.exchange import expect

from labkit.drivers.positioner.ets_lindgren import EtsLindgren
from labkit.drivers.positioner.innco_maturo import InncoMaturo
from labkit.drivers.positioner.newport_esp import NewportEsp
from labkit.errors import InputError, InstrumentError
from labkit.instruments import Speed

EMCO = "EMCO,2090-TT,0,REV 3.11"
INNCO = "inncoCO3000/123/1.02.62"
MATURO = "maturo,NCD_266"
ESP = "ESP301 Version 3.0.1 6/1/99"
DEVICES = ("*OPT?", "MA1,DT1" + ",0" * 14)
SELECT = ("LD DT1 DV", "1")
CLEAN = ("TB?", "0, 451322, NO ERROR DETECTED")
DEGREES = ("1SN?", "7")


def to_2090(command, events="0"):
    return [("*ESR?", "128"), (f"{command};*ESR?", events)]


def to_maturo(*commands):
    return [step for command in commands for step in [(command, None), ("*IDN?", MATURO)]]


def test_emcontrol_speed_is_a_percentage():
    steps = [("1A*IDN?", "ETS-Lindgren, EMControl 7006-001, 2.10.3"), ("1ASPEED 40.0", "OK"), ("1ASPEED?", "40.0")]
    with expect(EtsLindgren, "ETS Lindgren EMCenter version 4.6.0", *steps) as table:
        assert table.set_speed(Speed(40, "%")) == Speed(40, "%")


def test_2090_is_put_to_tenths_before_it_seeks():
    steps = [
        *[("CL?", "0"), ("WL?", "360"), ("CP?", "10"), *to_2090("N2"), ("CP?", "10.4"), ("ERR?", "0")],
        *[*to_2090("SK 12.5"), ("*OPC?", "0"), ("CP?", "11.0"), ("*OPC?", "1"), ("CP?", "12.5"), ("ERR?", "0")],
    ]
    with expect(EtsLindgren, EMCO, *steps) as table:
        assert table.move_to(12.5) == 12.5


def test_2090_refusal_is_read_from_its_events():
    with expect(EtsLindgren, EMCO, *to_2090("S3"), ("S?", "3"), *to_2090("S8", "16")) as table:
        assert table.set_speed(Speed(3, "preset")) == Speed(3, "preset")
        with pytest.raises(InstrumentError, match="refused 'S8': bad value"):
            table.set_speed(Speed(8, "preset"))


def test_2090_tower_is_not_a_table():
    with pytest.raises(InstrumentError, match="tower"), expect(EtsLindgren, "EMCO,2090-TWR,0,REV 3.11"):
        pass


def test_innco_finds_its_table_and_reads_every_acknowledgement():
    steps = [
        *[DEVICES, SELECT, ("CL", "-200"), SELECT, ("WL", "400"), SELECT, ("CP", "0.0")],
        *[SELECT, ("LD -60.0 DG NP GO", "1"), ("BU", "1"), ("CP", "-31.5"), ("BU", "0"), ("CP", "-60.0")],
        *[SELECT, ("LD 2.5 NSP", "2.5"), SELECT, ("NSP", "2.5"), SELECT, ("LD 99.0 NSP", "E - V")],
    ]
    with expect(InncoMaturo, INNCO, *steps) as table:
        assert (table.identity.model, table.identity.serial) == ("CO3000", "123")
        assert table.move_to(-60) == -60
        assert table.set_speed(Speed(2.5)) == Speed(2.5)
        with pytest.raises(InstrumentError, match="bad value"):
            table.set_speed(Speed(99))


def test_innco_does_not_guess_between_two_tables():
    with pytest.raises(InputError, match="DT1, DS2; set options"), expect(InncoMaturo, INNCO, ("*OPT?", "0,DT1,DS2")):
        pass


def test_maturo_waits_for_busy_and_then_for_rest():
    select = to_maturo("LD 1 DV")
    steps = [
        *[*select, ("CL", " -200"), *select, ("WL", "  400"), *select, ("CP", "  0.0")],
        *[*select, *to_maturo("LD 0.0 DG NP GO"), ("BU", "0"), ("BU", "1")],
        *[("BU", "1"), ("CP", "0.0"), ("BU", "0"), ("CP", "0.0")],
    ]
    with expect(InncoMaturo, MATURO, *steps) as table:
        assert table.move_to(0) == 0


def test_maturo_stop_reaches_the_table_whatever_was_selected():
    angle = [*to_maturo("LD 1 DV"), ("CP", "7.0")]
    with expect(InncoMaturo, MATURO, *to_maturo("ST", "LD 1 DV", "ST"), *angle, ("BU", "0"), *angle) as table:
        table.stop()


def test_esp_switches_its_motor_on_and_ignores_another_axis_errors():
    steps = [
        *[DEGREES, ("1SL?", "-170"), ("1SR?", "170"), DEGREES, ("1TP", "0.000"), ("1MO?", "0")],
        *[("TB?", "6, 1, COMMAND DOES NOT EXIST"), CLEAN, ("1MO;TB?", CLEAN[1]), CLEAN, ("1PA12.345;TB?", CLEAN[1])],
        *[("1MD?", "1"), ("1TP", "12.345"), ("TB?", "213, 2, MOTOR NOT ENABLED"), CLEAN],
    ]
    with expect(NewportEsp, ESP, *steps) as table:
        assert table.identity.model == "ESP301"
        assert table.move_to(12.3451) == 12.345


def test_esp_refusal_is_an_error_and_an_earlier_fault_a_warning():
    warnings = []
    steps = [
        DEGREES,
        ("TB?", "104, 1, POSITIVE HARDWARE LIMIT"),
        CLEAN,
        ("1VA900.0000;TB?", "110, 2, MAXIMUM VELOCITY"),
    ]
    with (
        expect(NewportEsp, ESP, *steps, warn=warnings.append) as table,
        pytest.raises(InstrumentError, match="110 MAX"),
    ):
        table.set_speed(Speed(900))
    assert "HARDWARE LIMIT" in warnings[0]


def test_esp_millimetres_never_pass_for_degrees():
    with expect(NewportEsp, ESP, ("1SN?", "2")) as table, pytest.raises(InstrumentError, match="not in degrees"):
        table.angle_deg()
