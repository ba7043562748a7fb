"""Each driver's exact exchange, without the simulator."""

import pytest
from support.exchange import EMPTY_QUEUE, block, checked, expect

from labkit.drivers.analyzer.keysight_x_series import KeysightXSeries
from labkit.drivers.counter.keysight_53230a import Keysight53230A
from labkit.drivers.positioner.ets_lindgren import EtsLindgren
from labkit.drivers.power_meter.keysight_n432a import KeysightN432A
from labkit.drivers.scope.keysight_infiniivision import KeysightInfiniiVision
from labkit.drivers.source.keysight_mxg import KeysightMxg
from labkit.errors import MeasurementError
from labkit.instruments import AnalyzerSettings, CounterSettings, MeterSettings, ScopeSettings, SourceSettings


def test_mxg_keeps_every_digit():
    steps = [
        EMPTY_QUEUE,
        checked("*OPT?", "520,UNW"),
        checked("OUTP OFF"),
        checked("POW:OFFS 0;:POW -10;:FREQ:MODE CW;:FREQ:OFFS 0;:FREQ 2400123456.7"),
        checked("OUTP:MOD OFF;:POW:ALC ON;:PULM:STAT OFF;:POW -10"),
        checked("FREQ?;:POW?;:OUTP:MOD?", "+2.4001234567E+009;-1.0E+001;0"),
    ]
    with expect(KeysightMxg, "Agilent Technologies, N5183B, MY1, B.01.96", *steps) as source:
        assert source.configure(settings := SourceSettings(2_400_123_456.7, -10)) == settings


def test_x_series_zero_span_trace_with_overload():
    steps = [
        EMPTY_QUEUE,
        checked("*CLS;:INIT:IMM;*OPC;*ESR?", "+1"),
        ("FORM REAL,32;:FORM:BORD SWAP;:TRAC:DATA? TRACE1", block([-10, -20], "<f4")),
        EMPTY_QUEUE,
        checked("STAT:QUES:INT:COND?;:STAT:QUES:INT:UNC:COND?", "+16;+0"),
    ]
    with expect(KeysightXSeries, "Keysight Technologies,N9010B,MY1,A.18", *steps) as analyzer:
        analyzer.settings = AnalyzerSettings(1e9, 0, points=2, sweep_time_s=0.5)
        trace = analyzer.trace()
    assert ([*trace.x], [*trace.power_dbm], trace.overload, trace.uncalibrated) == ([0, 0.5], [-10, -20], True, False)


@pytest.mark.parametrize("reply", ["+9.91E+037", "-9.9E+037"])
def test_n432a_no_number_is_no_reading(reply):
    steps = [EMPTY_QUEUE, checked("*CLS;:INIT;*OPC;*ESR?", "+1"), checked("FETC?", reply), ("ABOR", None), EMPTY_QUEUE]
    with expect(KeysightN432A, "Agilent Technologies,N432A,MY1,A1", *steps) as meter, pytest.raises(MeasurementError):
        meter.settings = MeterSettings(1e9)
        meter.read_w()


@pytest.mark.parametrize(("reading", "cause"), [("+9.91E+037", "no signal"), ("+9.375E+006", "outside channel 3")])
def test_53230a_picks_the_microwave_input_and_refuses_a_false_reading(reading, cause):
    steps = [
        EMPTY_QUEUE,
        checked("*OPT?", '"010,115"'),
        checked(
            "ABOR;:CONF:FREQ 9375000000,(@3);:SENS:FREQ:MODE AUTO;:SENS:FREQ:GATE:SOUR TIME;:SENS:FREQ:GATE:TIME 0.1;"
            ":TRIG:SOUR IMM;:TRIG:COUN 1;:SYST:TIM 1.2"
        ),
        checked("SENS:FREQ:GATE:TIME?", "+1.0E-001"),
        checked("*CLS;:SAMP:COUN 2;:INIT;*OPC;*ESR?", "+1"),
        checked("FORM ASC;:FETC?", f"+9.375E+009,{reading}"),
        *([("ABOR", None), EMPTY_QUEUE] if cause == "no signal" else []),
    ]
    with expect(Keysight53230A, "Agilent Technologies,53230A,MY1,02.05", *steps) as counter:
        assert counter.configure(CounterSettings(9.375e9)).channel == 3
        with pytest.raises(MeasurementError, match=cause):
            counter.read_hz(2)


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


def test_turntable_distrusts_an_early_stop_flag_and_a_cut_reply():
    chassis = "ETS Lindgren EMCenter version 4.6.0"
    steps = [
        ("1A*IDN?", "ETS-Lindgren, EMControl 7006-001, 2.10.3"),
        *[("1ACL?", "0"), ("1AWL?", "360"), ("1ACP?", "254.8 DEGREES"), ("1AERR?", "0"), ("1ASK 255.0", "OK")],
        *[("1A*OPC?", "1"), ("1ACP?", "254.8 DEGREES"), ("1A*OPC?", "1"), ("1ACP?", "2")],
        *[("*IDN?", chassis), ("1ACP?", "255.0 DEGREES"), ("1AERR?", "0")],
    ]
    with expect(EtsLindgren, chassis, *steps) as table:
        assert table.move_to(255) == 255
