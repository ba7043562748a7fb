"""Each driver's exact exchange, without the simulator."""

import pytest
from support.exchange import EMPTY_QUEUE, block, checked, expect

from labkit.drivers.analyzer.keysight_x_series import KeysightXSeries
from labkit.drivers.counter.keysight_53230a import Keysight53230A
from labkit.drivers.positioner.ets_lindgren import EtsLindgren
from labkit.drivers.power_meter.keysight_n432a import KeysightN432A
from labkit.drivers.scope.keysight_infiniivision import KeysightInfiniiVision
from labkit.drivers.source.keysight_mxg import KeysightMxg
from labkit.drivers.vna.keysight_pna import KeysightPna
from labkit.errors import MeasurementError
from labkit.instruments import AnalyzerSettings, CounterSettings, MeterSettings, ScopeSettings, SourceSettings, Sweep


def test_pna_rounds_averages_and_keeps_s21_from_s12():
    read_back = checked(
        "SENS1:SWE:TYPE?;:SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?;:SENS1:SWE:POIN?;:SENS1:BWID?;:SENS1:AVER?;"
        ":SENS1:AVER:COUN?;:SOUR1:POW1?;:SOUR1:POW2?",
        "LIN;+1E+009;+2E+009;+2;+1E+003;1;+4;-10;-10",
    )
    names = ["labkit_S1_1", "labkit_S1_2", "labkit_S2_1", "labkit_S2_2"]
    fetch = "FORM REAL,32;:FORM:BORD SWAP;:CALC1:PAR:SEL '{}',fast;:CALC1:DATA? RDATA"
    steps = [
        EMPTY_QUEUE,
        checked("SENS1:FREQ:STAR? MIN;:SENS1:FREQ:STOP? MAX;:SYST:CAP:HARD:PORT:COUN?", "1E7;2.65E10;+2"),
        checked("OUTP OFF"),
        checked("SYST:CHAN:CAT?", '"1,2"'),
        checked(
            "SENS1:SWE:MODE HOLD;:SENS2:SWE:MODE HOLD;:CALC1:PAR:CAT:EXT?",
            '"CH1_S11_1,S11,labkit_S1_1,S11,labkit_S1_2,S12,labkit_S2_1,S21"',
        ),
        checked("CALC1:PAR:EXT 'labkit_S2_2','S22';:CALC1:PAR:DEL 'CH1_S11_1'"),
        checked("DISP:WIND1:STAT ON;:DISP:WIND1:CAT?", '"2,3,4"'),
        checked("DISP:WIND1:TRAC1:FEED 'labkit_S2_2'"),
        checked(
            "CALC1:PAR:SEL 'labkit_S1_1';:SENS1:CORR:STAT OFF;:TRIG:SOUR IMM;:SENS1:SWE:TYPE LIN;"
            ":SENS1:FREQ:STAR 10000000;:SENS1:FREQ:STOP 2000000000;:SENS1:FREQ:STAR 1000000000;:SENS1:SWE:POIN 2;"
            ":SENS1:BWID 900;:SOUR1:POW1 -10;:SOUR1:POW2 -10;:SENS1:AVER:MODE SWEEP;:SENS1:AVER:COUN 4;:SENS1:AVER ON"
        ),
        read_back,
        ("FORM REAL,64;:FORM:BORD SWAP;:CALC1:X?", block([1e9, 2e9], "<f8")),
        EMPTY_QUEUE,
        read_back,
        checked("SOUR1:POW1?;:SOUR1:POW2?", "-10;-10"),
        checked("OUTP ON"),
        checked("OUTP?", "1"),
        checked("SENS1:SWE:TIME?", "12.5"),
        checked("*CLS;:SENS1:AVER:CLE;:SENS1:SWE:GRO:COUN 4;:SENS1:SWE:MODE GRO;*OPC;*ESR?", "+0"),
        checked("*ESR?", "+1"),
        checked("SENS1:SWE:MODE?", "HOLD"),
        checked("OUTP?", "1"),
        *(s for n, name in enumerate(names) for s in ((fetch.format(name), block([n, 1, n, 2], "<f4")), EMPTY_QUEUE)),
        checked("OUTP OFF"),
        checked("OUTP?", "0"),
    ]
    warnings = []
    with expect(KeysightPna, "Keysight Technologies,N5247A,US1,A.10", *steps, warn=warnings.append) as vna:
        vna.configure(Sweep(1e9, 2e9, 2, if_bandwidth_hz=900, averages=4))
        assert vna.measure().s[1].tolist() == [[2j, 1 + 2j], [2 + 2j, 3 + 2j]]
    assert warnings == ["vna: if_bandwidth_hz is 1 kHz, not the 900 Hz asked for"]
    assert vna.link.clock.now() == 100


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
