from math import erf, log10

import numpy as np
import pytest
from support.analyzer import PULSES, TONE, fetch, sweep
from support.simulated import direct, error


@pytest.fixture
def analyzer(tmp_path):
    return lambda signal, **options: direct(tmp_path, "keysight-x-series", "analyzer.1", signal, **options)


def test_a_tone_draws_the_gaussian_filter(analyzer):
    _, sa = analyzer(TONE)
    trace = sweep(sa, "FREQ:SPAN 30 kHz;:BAND 10 kHz;:DET:TRAC SAMP")
    np.testing.assert_allclose(trace, -20 - 12.041 * np.linspace(-1.5, 1.5, 1001) ** 2, atol=0.01)
    assert float(sa.query("CALC:MARK1:Y?")) == 9.91e37
    assert [float(x) for x in sa.query("CALC:MARK1:MAX;X?;Y?").split(";")] == pytest.approx([1e9, -20], abs=0.01)


def test_in_wide_bins_only_the_peak_detector_keeps_a_tone(analyzer):
    _, sa = analyzer("frequency: 1.0003 GHz, power: -20 dBm")
    assert sweep(sa, "FREQ:SPAN 1 GHz;:BAND 10 kHz;:DET:TRAC POS").max() == pytest.approx(-20, abs=0.01)
    assert sweep(sa, "DET:TRAC SAMP").max() < -80


@pytest.mark.parametrize(
    ("settings", "level_dbm"),
    [
        ("FREQ:SPAN 10 kHz;:BAND 100", -60.0),
        ("FREQ:SPAN 5 MHz;:BAND 10 kHz", 20 * log10(1.505e-2)),
        ("FREQ:SPAN 0;:BAND 510 kHz;:SWE:TIME 5 ms", 20 * log10(erf(1.334 * 0.51))),
        ("FREQ:SPAN 0;:BAND 8 MHz;:SWE:TIME 5 ms", 0.0),
    ],
)
def test_pulse_desensitisation(analyzer, settings, level_dbm):
    _, sa = analyzer(PULSES)
    assert sweep(sa, f"DET:TRAC POS;:{settings}").max() == pytest.approx(level_dbm, abs=0.05)


def test_a_pulse_spectrum_has_its_nulls_sidelobes_and_mean_power(analyzer):
    _, sa = analyzer(PULSES)
    trace = sweep(sa, "FREQ:SPAN 5 MHz;:BAND 10 kHz;:SWE:TIME 2;:DET:TRAC POS")
    assert trace[700] < trace.max() - 40 < min(trace[695], trace[705])  # the null, 1 MHz off, lies in the noise
    assert trace[700:].max() - trace.max() == pytest.approx(-13.26, abs=0.05)
    # With more attenuation, the noise in 100 MHz would add to the sum
    trace = sweep(sa, "POW:ATT 20;:FREQ:SPAN 100 MHz;:BAND 100 kHz;:DET:TRAC AVER;:AVER:TYPE RMS")
    assert 10 * log10(np.sum(10 ** (trace / 10)) / 1.0645) == pytest.approx(-30, abs=0.05)


def test_a_video_trigger_starts_the_sweep_on_a_pulse(analyzer):
    _, sa = analyzer(PULSES)
    settings = "FREQ:SPAN 0;:BAND 8 MHz;:SWE:TIME 4 us;:TRIG:SOUR VID;:TRIG:VID:LEV -6;DEL -1 us;DEL:STAT ON"
    high = np.flatnonzero(sweep(sa, f"DET:TRAC SAMP;:{settings}") > -6)
    assert (high[0], high[-1]) == pytest.approx((250, 500), abs=3)


def test_noise_has_its_level_and_statistics(analyzer):
    _, sa = analyzer(f"{TONE}, on: false", noise=True)
    trace = sweep(sa, "FREQ:SPAN 0;:BAND 1 MHz;:SWE:POIN 20001;:DET:TRAC SAMP")
    assert trace.mean() == pytest.approx(-156 + 12 / 26.5 + 60 + 30, abs=0.15)
    assert trace.std() == pytest.approx(5.57, abs=0.15)
    assert 10 * log10(np.mean(10 ** (trace / 10))) - trace.mean() == pytest.approx(2.51, abs=0.1)
    assert sweep(sa, "TRAC:TYPE AVER;:AVER:COUN 16").std() == pytest.approx(5.57 / 4, rel=0.05)


def test_overload_and_too_fast_a_sweep_are_flagged_and_read_low(analyzer):
    _, sa = analyzer("frequency: 1 GHz, power: 5 dBm")
    assert sweep(sa, "FREQ:SPAN 1 MHz;:BAND 1 kHz;:POW:ATT 0").max() == pytest.approx(4, abs=0.01)
    assert int(sa.query("STAT:QUES:INT:COND?")) == 16
    assert sweep(sa, "SWE:TIME 0.1").max() == pytest.approx(5 - 6.6, abs=0.1)
    assert [int(sa.query(f"STAT:QUES:{r}COND?")) for r in ("INT:UNC:", "INT:", "")] == [1, 8, 512]


def test_a_trace_is_what_was_there_when_the_sweep_ended(analyzer):
    bench, sa = analyzer(TONE)
    sweep(sa, "FREQ:SPAN 1 MHz;:SWE:TIME 1;:POW:ATT 30")
    sa.write("FORM ASC;:INIT")
    bench.clock.sleep(2)
    bench.operate(adjust={"transmitter.on": False})
    sa.write("INIT")
    assert max(sa.query_ascii_values("TRAC? TRACE1")) == pytest.approx(-20, abs=0.01)
    assert max(sa.query_ascii_values("FETC:SAN1?")[1::2]) < -70


def test_couplings_round_and_hold(analyzer):
    _, sa = analyzer(TONE)
    assert float(sa.query("FREQ:SPAN 1 MHz;:BAND?")) == 9100
    assert float(sa.query("BAND:AUTO OFF;:FREQ:SPAN 1 GHz;:BAND?")) == 9100
    assert sa.query("FORM INT,48;:FORM?") == "INT,32"


@pytest.mark.parametrize(
    ("commands", "query", "expected"),
    [
        ("FREQ:STAR 1 GHz;STOP 3 GHz", "FREQ:CENT?;SPAN?", [2e9, 2e9]),
        ("FREQ:STOP 1 GHz;STAR 2 GHz", "FREQ:SPAN?", [10]),
        ("FREQ:SPAN 1", "FREQ:SPAN?", [10]),
        ("FREQ:STAR -1 GHz", "FREQ:STAR?", [-80e6]),
        ("FREQ:SPAN 0;SPAN:FULL", "FREQ:STAR?;STOP?", [10e6, 26.5e9]),
        ("FREQ:TUNE:IMM", "FREQ:CENT?;SPAN?", [1e9, 25e6]),
        ("BWID 1.05 kHz", "BAND?;:BAND:AUTO?;VID?", [1100, 0, 1100]),
        ("BAND 300;:BAND:TYPE NOIS", "BAND?", [316.8]),
        ("BAND:TYPE IMP;:BAND 444;:BAND:TYPE DB3", "BAND?", [300]),
        ("BAND:TYPE DB6;:BAND 1410;:BAND:TYPE DB3", "BAND?", [1000]),
        ("BAND MAX", "BAND?", [8e6]),
        ("BAND:VID 100;VID:AUTO ON", "BAND:VID?", [3e6]),
        ("FREQ:SPAN 1 MHz;:BAND 1 kHz", "SWE:TIME?", [2.5]),
        ("FREQ:SPAN 1 MHz;:BAND 1 kHz;:BAND:VID 100", "SWE:TIME?", [25]),
        ("FREQ:SPAN 1 MHz;:BAND 1 kHz;:SWE:TIME 1;TIME:AUTO ON", "SWE:TIME?", [2.5]),
        ("FREQ:SPAN 1 MHz;:BAND 100;:SWE:TYPE SWE", "SWE:TIME?;TYPE:AUTO?", [250, 0]),
        ("DISP:WIND:TRAC:Y:RLEV 15", "POW:ATT?", [26]),
        ("DISP:WIND:TRAC:Y:RLEV -60", "POW:ATT?", [6]),
        ("POW:ATT 40;ATT:AUTO ON", "POW:ATT?", [10]),
        ("SWE:POIN 11;:SYST:PRES", "SWE:POIN?;:INIT:CONT?", [1001, 1]),
        ("SWE:POIN 11;:CONF:SAN", "SWE:POIN?;:INIT:CONT?", [1001, 0]),
        ("SWE:POIN 11;:CONF:SAN:NDEF", "SWE:POIN?", [11]),
        ("INIT:REST", "STAT:OPER:COND?;*OPC?;COND?", [8, 1, 0]),
        ("TRIG:SOUR EXT;:INIT:SAN;:ABOR", "*OPC?;:STAT:OPER:COND?", [1, 0]),
        ("CALC:MARK2:STAT ON", "CALC:MARK2:X?;STAT?", [13.255e9, 1]),
        ("CALC:MARK2:MODE POS;X 30 GHz", "CALC:MARK2:Y?", [9.91e37]),
    ],
)
def test_settings(analyzer, commands, query, expected):
    _, sa = analyzer(TONE)
    sa.write(commands)
    assert [float(x) for x in sa.query(query).split(";")] == pytest.approx(expected)
    assert error(sa) == 0


def test_fft_sweeps_go_as_span_over_rbw_and_cannot_be_timed(analyzer):
    _, sa = analyzer(TONE)
    assert sa.query("FREQ:SPAN 1 MHz;:BAND 100;:SWE:TYPE?") == "FFT"
    assert float(sa.query("FREQ:SPAN 2 MHz;:SWE:TIME?")) == 2 * float(sa.query("FREQ:SPAN 1 MHz;:SWE:TIME?"))
    sa.write("SWE:TIME 1")
    assert error(sa) == -221


def test_units_and_formats(analyzer):
    _, sa = analyzer(TONE)
    sweep(sa, "FREQ:SPAN 0;:SWE:POIN 3")
    for unit, value in {"DBMV": 26.99, "DBUV": 86.99, "V": 0.02236, "W": 1e-5, "DBM": -20}.items():
        assert sa.query_ascii_values(f"UNIT:POW {unit};:FORM ASC;:TRAC? TRACE1") == pytest.approx([value] * 3, rel=1e-3)
    assert sa.query_binary_values("FORM INT,32;:FORM:BORD SWAP;:TRAC? TRACE1", "i") == [-20000] * 3
    assert sa.query_binary_values("FORM REAL,32;:READ:SAN1?", "f")[1::2] == pytest.approx([-20] * 3, abs=1e-3)


def test_holds_keep_the_extremes_and_a_viewed_trace_stays(analyzer):
    bench, sa = analyzer(TONE)
    sa.write("FREQ:CENT 1 GHz;SPAN 0;:SWE:TIME 1;:TRAC2:TYPE MAXH;:TRAC3:MODE MINH;:AVER:COUN 3;:INIT")
    assert sa.query("DET:TRAC1?;TRAC2?;TRAC3?;:TRAC3:MODE?") == "NORM;POS;NEG;MINH"
    for power in ("-30 dBm", "-25 dBm"):
        bench.clock.sleep(1)
        bench.operate(adjust={"transmitter.power": power})
    sa.query("*OPC?")
    assert [fetch(sa, n)[500] for n in (1, 2, 3)] == pytest.approx([-25, -20, -30], abs=0.01)
    assert sa.query("TRAC2:MODE VIEW;UPD?;:INIT;*OPC?") == "0;1"
    assert [fetch(sa, n)[500] for n in (2, 3)] == pytest.approx([-20, -25], abs=0.01)


def test_markers_walk_from_peak_to_peak(analyzer):
    _, sa = analyzer(PULSES)
    sweep(sa, "FREQ:SPAN 5 MHz;:BAND 10 kHz;:SWE:TIME 2;:DET:TRAC POS")
    found = [float(sa.query(f"CALC:MARK:{step};:CALC:MARK:X?")) - 1e9 for step in ("MAX", "MAX:RIGH", "MAX:LEFT")]
    assert found == pytest.approx([0, 1.43e6, 0], abs=5e3)
    assert float(sa.query("CALC:MARK:MAX:NEXT;:CALC:MARK:Y?")) == pytest.approx(-36.45 - 13.26, abs=0.05)
    for limit in ("THR -45", "THR:STAT OFF;:CALC:MARK:PEAK:EXC 90"):
        sa.write(f"CALC:MARK:MAX;:CALC:MARK:PEAK:{limit};:CALC:MARK:MAX:NEXT")
        assert error(sa) == -200


def test_a_single_point_is_swept_by_every_detector(analyzer):
    _, sa = analyzer(PULSES, noise=True)
    for detector in ("POS", "NEG", "SAMP", "NORM", "AVER", "AVER;:AVER:TYPE RMS", "POS;:BAND:VID 1 kHz"):
        assert np.isfinite(sweep(sa, f"FREQ:SPAN 1 MHz;:SWE:POIN 1;:DET:TRAC {detector}")).all()
