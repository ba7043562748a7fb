"""The oscilloscope driver's exact exchange, without the simulator."""

import pytest
from support.exchange import EMPTY_QUEUE, block, checked, expect

from labkit.drivers.scope.keysight_infiniivision import KeysightInfiniiVision
from labkit.instruments import ScopeSettings


def capture(origin_s, codes):
    return [
        checked("STOP;*OPC?;:AER?", "1;+0"),
        checked("SING"),
        checked("AER?;:OPER:COND?", "+1;+0"),
        checked(
            "WAV:SOUR CHAN2;:WAV:FORM WORD;:WAV:UNS 1;:WAV:BYT LSBF;:WAV:POIN:MODE NORM;:WAV:POIN 62500;:WAV:PRE?",
            f"+1,+0,+3,+1,+1.0E-07,{origin_s},+0,+1.0E-03,+0,+32768",
        ),
        ("WAV:DATA?", block([32768 + code for code in codes], "<u2")),
        EMPTY_QUEUE,
    ]


def test_infiniivision_is_set_up_and_averages_records_on_one_time_axis():
    steps = [
        EMPTY_QUEUE,
        checked(
            "STOP;:CHAN2:DISP 1;:CHAN2:PROB 1;:CHAN2:COUP DC;:CHAN2:IMP FIFT;:CHAN2:BWL 0;:CHAN2:INV 0;:CHAN2:RANG 0.8;"
            ":CHAN2:OFFS 0;:TIM:MODE MAIN;:TIM:REF CENT;:TIM:RANG 2e-07;:TIM:POS 0;:ACQ:TYPE NORM;:TRIG:MODE EDGE;"
            ":TRIG:EDGE:SOUR CHAN2;:TRIG:EDGE:SLOP POS;:TRIG:EDGE:LEV 0.1;:TRIG:SWE NORM"
        ),
        checked("CHAN2:IMP?;:TIM:RANG?;:TIM:POS?;:CHAN2:RANG?;:CHAN2:OFFS?;:TRIG:EDGE:LEV?", "FIFT;2E-7;0;0.8;0;0.1"),
        *capture("0", [0, 100, 200]),
        *capture("-5E-08", [-30, 70, 170]),
    ]
    asked = ScopeSettings(channel=2, time_range_s=2e-7, range_v=0.8, fifty_ohm=True, trigger_level_v=0.1, averages=2)
    with expect(KeysightInfiniiVision, "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY57452230,07.30", *steps) as scope:
        assert scope.configure(asked) == asked
        assert [*scope.capture().volts[:2]] == pytest.approx([0.01, 0.11])


def test_infiniivision_scales_drops_holes_and_flags_clipping():
    steps = [
        EMPTY_QUEUE,
        checked("STOP;*OPC?;:AER?", "1;+0"),
        checked("SING"),
        checked("AER?;:OPER:COND?", "+1;+8"),
        checked("AER?;:OPER:COND?", "+0;+0"),
        checked(
            "WAV:SOUR CHAN1;:WAV:FORM WORD;:WAV:UNS 1;:WAV:BYT LSBF;:WAV:POIN:MODE NORM;:WAV:POIN 62500;:WAV:PRE?",
            "+1,+0,+3,+1,+2.0E-06,-1.0E-06,+0,+1.0E-04,+0.5,+32768",
        ),
        ("WAV:DATA?", block([0, 22768, 0xFF00], "<u2")),
        EMPTY_QUEUE,
    ]
    with expect(KeysightInfiniiVision, "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY1,07.30", *steps) as scope:
        scope.settings = ScopeSettings(time_range_s=6e-6, range_v=5, trigger_level_v=0.1)
        wave = scope.capture()
    assert [*wave.time_s, *wave.volts] == pytest.approx([1e-6, 3e-6, -0.5, 3.7512])
    assert wave.clipped
