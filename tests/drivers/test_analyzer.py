"""Each analyser driver's exact exchange, without the simulator."""

import numpy as np
import pytest
from support.exchange import EMPTY_QUEUE, block, checked, expect
from support.optional import tried

from labkit.drivers.analyzer.keysight_x_series import KeysightXSeries
from labkit.drivers.analyzer.rs_fsv import RsFsv
from labkit.drivers.analyzer.siglent_ssa3000x import SiglentSsa3000x
from labkit.errors import InputError, InstrumentError
from labkit.instruments import AnalyzerSettings, Trigger

EXA = "Keysight Technologies,N9010B,MY55460791,A.18.12"
FSW = "Rohde&Schwarz,FSW-26,1331.5003K26/104358,6.20SP1"
FSL = "Rohde&Schwarz,FSL-18,102695/018,2.50"
SSA = "Siglent Technologies,SSA3032X Plus,1234567890,100.01.01.06.01"
START = "*CLS;:INIT:IMM;*OPC;*ESR?"
ABORT = [("ABOR", None), EMPTY_QUEUE]
OFFSETS = ("DISP:WIND:TRAC:Y:RLEV:OFFS 0", "FREQ:OFFS 0")


def exa_trace(levels, integrity=0):
    return [
        ("FORM REAL,32;:FORM:BORD SWAP;:TRAC:DATA? TRACE1", block(levels, "<f4")),
        EMPTY_QUEUE,
        checked("STAT:QUES:INT:COND?;:STAT:QUES:INT:UNC:COND?", f"+{integrity};+0"),
    ]


def test_x_series_configure_with_a_video_trigger_reports_a_rounded_bandwidth():
    steps = [
        EMPTY_QUEUE,
        checked("*OPT?", '"526,P26"'),
        checked("INST:SEL SA;:CONF?", "CHP"),
        checked("CONF:SAN"),
        *tried(*OFFSETS),
        checked(
            "INIT:CONT OFF;:ABOR;:TRIG:SOUR VID;:UNIT:POW DBM;:POW:GAIN:STAT OFF;:TRAC1:TYPE WRIT;:AVER:COUN 1;"
            ":AVER:TYPE RMS;"
            ":FREQ:SPAN 100;:FREQ:CENT 9375000000.5;:FREQ:SPAN 0;:SWE:POIN 1001;:BAND 105000;:BAND:VID:AUTO ON;"
            ":POW:ATT:AUTO ON;:DISP:WIND:TRAC:Y:RLEV 0;:DET:TRAC1 AVER;:SWE:TIME 0.01"
        ),
        checked("TRIG:VID:LEV -30;:TRIG:VID:SLOP POS;:TRIG:VID:DEL -0.001;:TRIG:VID:DEL:STAT ON"),
        checked("UNIT:POW?;:TRIG:SOUR?;:TRAC1:TYPE?;:AVER:TYPE?;:TRIG:VID:SLOP?", "DBM;VID;WRIT;RMS;POS"),
        checked("TRIG:VID:LEV?;:TRIG:VID:DEL?;:TRIG:VID:DEL:STAT?", "-3.0E+01;-1.0E-03;1"),
        checked(
            "DET:TRAC1?;:FREQ:CENT?;:FREQ:SPAN?;:BAND?;:BAND:VID?;:DISP:WIND:TRAC:Y:RLEV?;:POW:ATT?;:SWE:TIME?;"
            ":SWE:POIN?",
            "AVER;9.3750000005E+09;0;1.1E+05;1.1E+05;0;+10;1E-02;+1001",
        ),
    ]
    warnings, trigger = [], Trigger("video", level_dbm=-30, delay_s=-1e-3)
    with expect(KeysightXSeries, EXA, *steps, warn=warnings.append) as analyzer:
        found = analyzer.configure(AnalyzerSettings(9_375_000_000.5, 0, 105e3, detector="rms", trigger=trigger))
    assert found == AnalyzerSettings(9_375_000_000.5, 0, 110e3, 110e3, 1001, 0, 10, "rms", 0.01, trigger=trigger)
    assert warnings == ["analyzer: rbw_hz is 110 kHz, not the 105 kHz asked for"]


@pytest.mark.parametrize(("combine", "levels"), [("average", [-12.596, -20]), ("max-hold", [-10, -20])])
def test_sweeps_are_combined_in_power_and_an_early_overload_is_kept(combine, levels):
    steps = [
        EMPTY_QUEUE,
        checked(START, "+1"),
        *exa_trace([-10, -20], 16),
        checked(START, "+1"),
        *exa_trace([-20, -20]),
    ]
    with expect(KeysightXSeries, EXA, *steps) as analyzer:
        analyzer.settings = AnalyzerSettings(1e9, 0, points=2, sweep_time_s=0.5, sweeps=2, combine=combine)
        trace = analyzer.trace()
    assert [*trace.power_dbm] == pytest.approx(levels, abs=1e-3)
    assert ([*trace.x], trace.overload, trace.uncalibrated) == ([0, 0.5], True, False)


TRIGGERED = AnalyzerSettings(1e9, 0, points=2, sweep_time_s=0.5, trigger=Trigger("external", delay_s=0.25))


def test_an_armed_sweep_is_fetched_only_once_it_has_ended_and_only_once():
    steps = [EMPTY_QUEUE, checked(START, "+0"), checked("*ESR?", "+0"), checked("*ESR?", "+1"), *exa_trace([-1, -2])]
    with expect(KeysightXSeries, EXA, *steps) as analyzer:
        analyzer.settings = TRIGGERED
        with analyzer.armed() as sweep:
            assert [*sweep.trace().x] == [0.25, 0.75]
            with pytest.raises(InputError, match="arm another"):
                sweep.trace()


def test_a_sweep_that_is_not_collected_is_aborted():
    with expect(KeysightXSeries, EXA, EMPTY_QUEUE, checked(START, "+0"), *ABORT) as analyzer:
        analyzer.settings = TRIGGERED
        with analyzer.armed() as sweep:
            pass
        with pytest.raises(InputError, match="aborted"):
            sweep.trace()


def test_fsw_takes_its_video_level_in_percent_and_flags_the_if():
    steps = [
        *tried("INST SAN", *OFFSETS, "INP:GAIN:STAT 0", absent=["INP:GAIN:STAT 0"]),
        *tried("BAND:VID:RAT 1"),
        checked(
            "INIT:CONT OFF;:ABOR;:TRIG:SOUR IMM;:CALC:UNIT:POW DBM;:DISP:TRAC1:MODE WRIT;:SWE:COUN 1;:FREQ:SPAN 100;"
            ":FREQ:CENT 26200000000;:FREQ:SPAN 0;:SWE:POIN 101;:BAND 1000000;:BAND:VID:AUTO ON;:INP:ATT 20;"
            ":DISP:WIND:TRAC:Y:RLEV -10;:DET RMS;:SWE:TIME 0.01"
        ),
        *tried("DISP:TRAC:Y:SPAC LOG", "DISP:TRAC:Y 100"),
        checked("TRIG:SOUR VID;:TRIG:SLOP NEG;:TRIG:LEV:VID 70;:TRIG:HOLD 0"),
        checked("CALC:UNIT:POW?;:DISP:TRAC1:MODE?;:TRIG:SOUR?;:TRIG:SLOP?", "DBM;WRIT;VID;NEG"),
        checked("TRIG:LEV:VID?;:TRIG:HOLD?;:DISP:WIND:TRAC:Y:RLEV?", "70;0;-10"),
        checked(
            "DET?;:FREQ:CENT?;:FREQ:SPAN?;:BAND?;:BAND:VID?;:DISP:WIND:TRAC:Y:RLEV?;:INP:ATT?;:SWE:TIME?;:SWE:POIN?",
            "RMS;26200000000;0;1000000;1000000;-10;20;0.01;101",
        ),
        checked(START, "1"),
        ("FORM REAL,32;:TRAC? TRACE1", block(range(101), "<f4")),
        EMPTY_QUEUE,
        checked("STAT:QUES:POW:COND?;:STAT:QUES:TIME:COND?", "4;2"),
    ]
    trigger = Trigger("video", level_dbm=-40, slope="falling")
    with expect(RsFsv, FSW, *steps) as analyzer:
        asked = AnalyzerSettings(26.2e9, 0, None, None, 101, -10, 20, "rms", trigger=trigger)
        assert analyzer.configure(asked).trigger == trigger
        trace = analyzer.trace()
    assert (trace.power_dbm[100], trace.overload, trace.uncalibrated) == (100, True, True)


def test_fsl_cannot_tell_a_sweep_that_is_too_fast():
    fetch = ("FORM REAL,32;:TRAC? TRACE1", block([-1, -2, -3], "<f4"))
    steps = [EMPTY_QUEUE, checked(START, "1"), fetch, EMPTY_QUEUE, checked("STAT:QUES:POW:COND?", "2")]
    with expect(RsFsv, FSL, *steps) as analyzer:
        analyzer.settings = AnalyzerSettings(1e9, 2e6, points=3, sweep_time_s=0.1)
        trace = analyzer.trace()
    assert ([*trace.x], trace.overload, trace.uncalibrated) == ([999e6, 1e9, 1001e6], False, None)


def siglent_set_up(unit="DBM"):
    return [
        *tried("DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS 0", "FREQ:OFFS 0"),
        checked(
            "INIT:CONT OFF;:TRIG:SOUR IMMediate;:UNIT:POW DBM;:TRAC1:MODE WRITe;:AVER:TYPE POWer;:POW:GAIN OFF;"
            ":FREQ:SPAN 100;:FREQ:CENT 1000000000;:FREQ:SPAN 750000;:BWID:AUTO ON;:BWID:VID:AUTO ON;:POW:ATT:AUTO ON;"
            ":DISP:WIND:TRAC:Y:RLEV 0;:DET:TRAC1 AVER;:SWE:TIME:AUTO ON"
        ),
        checked("TRIG:SOUR?;:UNIT:POW?;:TRAC1:MODE?;:AVER:TYPE?", f"IMM;{unit};WRITe;POWER"),
    ]


def test_siglent_is_not_believed_when_it_says_that_a_sweep_has_ended():
    steps = [
        *siglent_set_up(),
        checked(
            "DET:TRAC1?;:FREQ:CENT?;:FREQ:SPAN?;:BWID?;:BWID:VID?;:DISP:WIND:TRAC:Y:RLEV?;:POW:ATT?;:SWE:TIME?",
            "AVERage;1.0E+09;7.5E+05;1E+04;1E+04;0;20;2.0",
        ),
        checked(START, "1"),
        checked("FORM ASCii;:TRAC:DATA? 1", "-5.0E+01," * 751),
    ]
    with expect(SiglentSsa3000x, SSA, *steps) as analyzer:
        assert analyzer.configure(AnalyzerSettings(1e9, 750e3, detector="rms")).points == 751
        trace = analyzer.trace()
    assert analyzer.link.clock.now() > 2.0
    assert (trace.overload, trace.uncalibrated) == (None, None)
    assert np.diff(trace.x) == pytest.approx(1e3)


def test_another_unit_is_not_taken_for_dbm():
    with expect(SiglentSsa3000x, SSA, *siglent_set_up("DBMV")) as analyzer:
        with pytest.raises(InstrumentError, match="reads DBMV"):
            analyzer.configure(AnalyzerSettings(1e9, 750e3, detector="rms"))
        assert analyzer.settings is None


@pytest.mark.parametrize(
    ("driver", "identity", "settings", "cause"),
    [
        (SiglentSsa3000x, SSA, AnalyzerSettings(10e9, 0), r"3\.2 GHz"),
        (SiglentSsa3000x, SSA, AnalyzerSettings(1e9, 0, trigger=Trigger("external")), "SSA3032X.*external trigger"),
        (RsFsv, FSL, AnalyzerSettings(19e9, 0), "18 GHz"),
        (RsFsv, FSL, AnalyzerSettings(1e9, 0, detector="normal"), "no 'normal'"),
        (RsFsv, FSW, AnalyzerSettings(1e9, 1e6, trigger=Trigger("video", -20)), "only in zero span"),
        (RsFsv, FSW, AnalyzerSettings(1e9, 0, trigger=Trigger("video", 5)), "level_dbm"),
        (KeysightXSeries, EXA, AnalyzerSettings(1e9, 0, trigger=Trigger("video")), "needs level_dbm"),
        (KeysightXSeries, EXA, AnalyzerSettings(1e9, 0, sweeps=0), "sweeps"),
    ],
)
def test_a_refusal_sends_nothing(driver, identity, settings, cause):
    with expect(driver, identity) as analyzer, pytest.raises(InputError, match=cause):
        analyzer.configure(settings)
