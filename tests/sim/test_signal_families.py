"""The quirks of each family of analysers, counters and sources."""

import struct

import numpy as np
import pytest
from pyvisa import VisaIOError
from support.cabled import carrier, loaded, send
from support.rig import error_codes, rig
from support.simulated import direct, session

from labkit.sim.instruments import analyzer

TONE = "frequency: 1 GHz, power: -20 dBm"
PULSES = "frequency: 1 GHz, power: -10 dBm, width: 2 us, prf: 1 kHz"
SINGLE = "INIT:CONT OFF;:FREQ:CENT 1 GHz;"
PROFILES = """keysight-x-series rs-fsv rs-fsw rs-fsl siglent-ssa3000x keysight-53230a keysight-53220a keysight-5315xa
pendulum-cnt90 pendulum-cnt91 keysight-mxg keysight-psg rs-smb100a keysight-infiniivision""".split()  # noqa: SIM905


def numbers(visa, query):
    return [float(text) for text in visa.query(query).replace(";", ",").split(",")]


@pytest.mark.parametrize("profile", PROFILES)
def test_a_hostile_state_is_legal_but_for_its_last_message(profile):
    with rig("it", profile) as lab:
        *legal, wrong = lab.device.behaviour.profile.hostile
        for message in legal:
            lab.visa.write(message)
            assert error_codes(lab.visa) == [], message
        lab.visa.write(wrong)
        assert (error_codes(lab.visa), lab.device.rf_on) == ([-113], False)


@pytest.mark.parametrize(
    ("profile", "commands", "query", "reply", "errors"),
    [
        ("rs-fsl", "*RST", "SWE:POIN?;:INP:ATT?;:FORM?;:FREQ:STOP?;:DET?", "501;0;ASC,0;18000000000;APE", []),
        ("rs-fsv", "FREQ:SPAN 1 MHz;CENT 20 GHz", "SWE:POIN?;:FREQ:CENT?;:BAND?", "691;6800000000;10000", [-222]),
        ("rs-fsl", "BAND 10 kHz;:INP:ATT 12", "BAND:VID?;:INP:ATT?", "30000;10", []),
        ("rs-fsw", "TRAC2? TRACE2", "DISP:TRAC2:MODE?", "BLAN", [-114]),
        ("rs-fsw", "FREQ:SPAN 10 MHz;:BAND 10 kHz;:SWE:TIME 10 ms", "STAT:QUES:TIME:COND?;:STAT:QUES:COND?", "2;4", []),
        ("rs-fsv", "TRIG:SOUR VID", "TRIG:SOUR?", "IMM", [-221]),
        ("rs-fsv", "CALC:MARK2:X 1 GHz", "CALC:MARK2?;MARK2:X?", "1;1000000000", []),
        ("siglent-ssa3000x", "FREQ:STOP 9 GHz;:SWE:POIN 101", "FREQ:STOP?", "3.200000000E+09", [-113]),
        ("siglent-ssa3000x", "INIT:CONT OFF;:SWE:TIME 5;:INIT", "*OPC?;:TRAC:SWE:STAT?", "1;0", []),
        ("keysight-53220a", "CONF:FREQ 5e6,5e-4;:FREQ:MODE CONT", "FREQ:GATE:TIME?", "+1.00000000000000E+000", [-224]),
        ("keysight-53220a", "CONF:PER 5e-9,5e-14", "FREQ:GATE:TIME?", "+1.00000000000000E-004", []),
        ("keysight-5315xa", "*RST;:INIT;:INIT:CONT ON;CONT OFF", "INIT:CONT?", "0", [-213, -210]),
        ("pendulum-cnt90", "CONF:ARR:FREQ:BTB 10,(@1)", "FORM?", "ASC", [-113]),
        ("pendulum-cnt91", "SYST:LANG COMP;*RST;:ACQ:APER 1", "SYST:LANG?", "COMP", [-113]),
        ("keysight-psg", "POW:LIM:MAX 0;MAX:ADJ ON;:POW:LIM:MAX 5;:POW 9", "POW?", "+5.00000000E+000", [-221, -222]),
        ("rs-smb100a", "POW 50;:POW:OFFS 3", "POW?;:POW:POW?;ALC?;:FREQ?", "-27;-30;AUTO;100000000", [-222]),
        ("rs-smb100a", "PM:STAT ON;:FM:STAT ON;:MOD OFF;MOD ON", "PM:STAT?;:FM:STAT?", "0;1", []),
    ],
)
def test_settings(profile, commands, query, reply, errors):
    with rig("it", profile) as lab:
        lab.visa.write(commands)
        assert (lab.visa.query(query), error_codes(lab.visa)) == (reply, errors)


def test_rs_detectors_read_noise_as_theory_says(tmp_path):
    _, sa = direct(tmp_path, "rs-fsw", "analyzer.1", f"{TONE}, on: false")
    sa.write(SINGLE + "SPAN 0;:BAND 1 MHz;:BAND:VID 1 kHz")
    log, volts, rms = (numbers(sa, f"DET {name};:INIT;*WAI;:TRAC? TRACE1")[0] for name in ("SAMP", "AVER", "RMS"))
    assert (log - rms, volts - rms) == pytest.approx((-2.51, -1.05), abs=0.01)


def test_rs_if_clips_and_an_offset_moves_the_reading(tmp_path):
    _, sa = direct(tmp_path, "rs-fsv", "analyzer.1", TONE)
    peak = ";:INIT;*WAI;:CALC:MARK:MAX;Y?;:STAT:QUES:POW:COND?"
    assert numbers(sa, SINGLE + "SPAN 1 MHz;:DISP:TRAC:Y:RLEV -50" + peak) == pytest.approx([-40, 4], abs=0.01)
    assert numbers(sa, "DISP:TRAC:Y:RLEV 0;RLEV:OFFS 7" + peak) == pytest.approx([-13, 0], abs=0.01)


def test_rs_counts_every_mode_and_can_continue_a_hold(tmp_path):
    bench, sa = direct(tmp_path, "rs-fsv", "analyzer.1", TONE)
    sa.query(SINGLE + "SPAN 0;:SWE:TIME 1;COUN 3;:INIT;*OPC?")
    assert bench.clock.now() == pytest.approx(3, abs=0.01)
    sa.query("DISP:TRAC:MODE MAXH;:INIT;*OPC?")
    bench.operate(adjust={"transmitter.power": "-30 dBm"})
    levels = [numbers(sa, f"{start};*WAI;:TRAC? TRACE1")[0] for start in ("INIT:CONM", "INIT")]
    assert levels == pytest.approx([-20, -30], abs=0.05)


@pytest.mark.parametrize("trigger", ["LEV:VID 84;:TRIG:SOUR VID", "LEV:IFP -16;:TRIG:SOUR IFP"])
def test_rs_triggers_on_a_pulse(tmp_path, trigger):
    _, sa = direct(tmp_path, "rs-fsw", "analyzer.1", PULSES)
    sa.query(SINGLE + f"SPAN 0;:BAND 10 MHz;:SWE:TIME 5 us;:TRIG:HOLD -1 us;{trigger};:INIT;*OPC?")
    high = np.array(numbers(sa, "TRAC:X? TRACE1"))[np.array(numbers(sa, "TRAC? TRACE1")) > -16]
    assert (high[0], high[-1]) == pytest.approx((1e-6, 3e-6), abs=1e-8)


@pytest.mark.parametrize(("kind", "detector"), [("AVER", "SAMP"), ("MAXH", "SAMP"), ("MAXH", "POS"), ("MINH", "NEG")])
def test_a_free_running_trace_costs_little_and_reads_like_a_counted_one(tmp_path, monkeypatch, kind, detector):
    bench, sa = direct(tmp_path, "keysight-x-series", "analyzer.1", f"{TONE}, on: false", noise=True)
    sa.query(
        f"FREQ:SPAN 0;:BAND 1 MHz;:SWE:TIME 10 ms;:TRAC:TYPE {kind};:DET:TRAC {detector};:AVER:COUN 200;:INIT;*OPC?"
    )
    counted, draws, draw = np.array(numbers(sa, "TRAC? TRACE1")), [], analyzer.with_noise
    monkeypatch.setattr(analyzer, "with_noise", lambda *args: draws.append(1) or draw(*args))
    sa.write("INIT:CONT ON")
    bench.clock.sleep(1000)
    free = np.array(numbers(sa, "TRAC? TRACE1"))
    assert len(draws) <= 32
    assert free.mean() == pytest.approx(counted.mean(), abs=4 * counted.std() * (2 / 1001) ** 0.5)
    assert free.std() == pytest.approx(counted.std(), rel=0.2)


def test_a_5315xa_counts_to_its_resolution_and_keeps_its_last_result(tmp_path):
    bench, counter = direct(tmp_path, "keysight-5315xa", "counter.3", "frequency: 9375000123 Hz, power: -7 dBm")
    assert send(counter, "MEAS:FREQ? | MEAS:FREQ? DEF,1 kHz,(@2) | MEAS:POW?") == ["9375000123", "9375000000", "-7.00"]
    counter.write('FUNC "FREQ 2";:INIT:CONT ON')
    bench.operate(adjust={"transmitter.frequency": "10 GHz"})
    bench.clock.sleep(1e6)
    assert send(counter, 'DATA? | DATA? "FREQ 2"') == ["10000000000,-7.00", "10000000000"]


def test_a_cnt91s_formats_and_its_way_round_the_array(tmp_path):
    _, counter = direct(tmp_path, "pendulum-cnt91", "counter.3", TONE)
    counter.query("CONF:ARR:FREQ:BTB (4),(@3);:ACQ:APER 1;:FORM:TINF ON;:INIT;*OPC?")
    first = numbers(counter, "FETC:ARR? 3")[1]
    assert np.array(numbers(counter, "FETC:ARR? -1;ARR? 2")[1::2]) - first == pytest.approx([3, 3, 0])
    counter.write("FORM REAL;:FETC?")
    assert struct.unpack(">3sd4sdc", counter.read_bytes(24)) == (b"#18", 1e9, b",#18", pytest.approx(first + 1), b"\n")
    counter.write("FORM PACK;:FORM:BORD SWAP;:FETC?")
    assert struct.unpack("<8sdqc", counter.read_bytes(25)) == (
        b"#6000016",
        1e9,
        pytest.approx((first + 2) * 1e12),
        b"\n",
    )


def test_a_cnt91_gives_what_is_ready(tmp_path):
    bench, counter = direct(tmp_path, "pendulum-cnt91", "counter.3", TONE)
    counter.write("CONF:ARR:FREQ:BTB 100,(@3);:ACQ:APER 1;:FORM:SMAX 4;:INIT")
    bench.clock.sleep(6.5)
    assert [len(numbers(counter, "FETC:ARR? MAX")) for _ in range(2)] == [4, 2]
    counter.write("FETC:ARR? MAX")
    assert error_codes(counter) == [-230]


def test_pendulums_without_a_signal():
    with rig("counter", "pendulum-cnt91") as lab:
        assert send(lab.visa, "SYST:TOUT ON | MEAS:FREQ? (@3) | STAT:QUES:COND?") == ["", "1024"]
        assert np.isnan(lab.visa.query_binary_values("FORM REAL;:READ?", "d", is_big_endian=True)).all()
        assert numbers(lab.visa, "FORM ASC;:SYST:LANG COMP;:READ?") == [9.91e37]
    with rig("counter", "pendulum-cnt90") as lab:
        with pytest.raises(VisaIOError):
            lab.visa.query("SYST:TOUT ON;:MEAS:FREQ? (@1)")
        assert (numbers(lab.visa, "MEAS:VOLT:MAX? (@1)"), error_codes(lab.visa)[0]) == ([0], -410)


def test_an_smb_caps_its_output_silently_and_shares_one_tone(tmp_path):
    bench = loaded(tmp_path, "rs-smb100a")
    source = session(bench, "source")
    assert source.query("POW:LIM -5;*RST;:POW 10;:OUTP ON;:POW?") == "10"
    assert carrier(bench) == (1e8, -5, None)
    source.write("LFO:FREQ 5 kHz;:FM 20 kHz;:FM:STAT ON")
    assert (carrier(bench)[2].period_s, carrier(bench)[2].index) == (2e-4, 4)
    source.write("FM:STAT OFF;:AM:STAT ON")
    assert (carrier(bench)[2].period_s, carrier(bench)[2].depth, error_codes(source)) == (2e-4, 0.3, [])
