from math import erf, log10

import numpy as np
import pytest
from support.simulated import direct, error

TONE = "frequency: 1 GHz, power: -20 dBm"
PULSES = "frequency: 1 GHz, power: 0 dBm, width: 1 us, prf: 1 kHz"


@pytest.fixture
def analyzer(tmp_path):
    return lambda signal, **options: direct(tmp_path, "keysight-x-series", "analyzer.1", signal, **options)


def sweep(sa, settings):
    sa.write(f"FREQ:CENT 1 GHz;:POW:ATT 30;:FORM REAL,64;:{settings}")
    sa.query("INIT;*OPC?")
    trace = sa.query_binary_values("TRAC? TRACE1", "d", is_big_endian=True, container=np.array)
    assert error(sa) == 0
    return trace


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
