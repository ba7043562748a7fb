"""The simulated analyser, through plain PyVISA, against closed forms."""

from math import erf, log10, pi

import numpy as np
import pytest
from scipy.special import jv
from support.analyzer import PULSES, TONE, generator, mean_dbm, sweep
from support.simulated import direct, load, session

from labkit.sim.signal import Pulse, Signal

DANL = -156 + 12 / 26.5  # at 1 GHz
SILENCE = f"{TONE}, on: false"


@pytest.fixture
def analyzer(tmp_path):
    return lambda signal, **options: direct(tmp_path, "keysight-x-series", "analyzer.1", signal, **options)[1]


@pytest.fixture
def fed(tmp_path):
    def build(*signals):
        bench = load(tmp_path, "instruments: {analyzer: keysight-x-series}", noise=False)
        bench.world.add_port("feed.1", emit=lambda: signals)
        bench.world.connect("feed.1", "analyzer.1")
        return session(bench, "analyzer")

    return build


def test_the_filters_widths(analyzer):
    trace = sweep(analyzer(TONE), "POW:ATT 10;:FREQ:SPAN 5 kHz;:BAND 1 kHz;:SWE:POIN 5001;:DET:TRAC SAMP") + 20
    widths = [np.sum(trace > -down) / 1000 for down in (3.01, 6.02, 60)]
    assert widths == pytest.approx([1, 1.414, 4.46], abs=0.006)
    assert np.sum(10 ** (trace / 10)) / 1000 == pytest.approx(1.0645, abs=1e-3)
    assert np.sum(10 ** (trace / 20)) / 1000 == pytest.approx(1.505, abs=1e-3)


def test_zero_span_rises_in_068_over_the_bandwidth(analyzer):
    sa = analyzer("frequency: 1 GHz, power: 0 dBm, width: 1 ms, prf: 100 Hz")
    trigger = "TRIG:SOUR VID;VID:LEV -6;DEL -50 us;DEL:STAT ON"
    volts = 10 ** (sweep(sa, f"FREQ:SPAN 0;:BAND 100 kHz;:SWE:TIME 100 us;:DET:TRAC SAMP;:{trigger}") / 20)
    start, end = np.interp([0.1, 0.9], volts[400:600], np.arange(200) * 1e-7)
    assert (end - start) * 1e5 == pytest.approx(0.68, abs=0.005)


@pytest.mark.parametrize(("rbw", "attenuation"), [(1e3, 0), (1e5, 0), (1e5, 20)])
def test_the_floor_follows_rbw_and_attenuation_and_a_tone_does_not(analyzer, rbw, attenuation):
    sa = analyzer("frequency: 1 GHz, power: -50 dBm")
    trace = sweep(sa, f"FREQ:SPAN {20 * rbw};:BAND {rbw};:POW:ATT {attenuation};:DET:TRAC SAMP")
    assert trace[[0, 500]] == pytest.approx([DANL + 10 * log10(rbw) + attenuation, -50], abs=0.01)


def test_the_preamplifier_lowers_the_floor_in_its_band_and_overloads_sooner(analyzer):
    sa = analyzer(SILENCE)
    span = "FREQ:STAR 3.5 GHz;STOP 3.7 GHz;:BAND 1 MHz;:POW:ATT 0;:DET:TRAC SAMP"
    plain = sweep(sa, span)
    assert (sweep(sa, f"{span};:POW:GAIN ON") - plain)[[0, -1]] == pytest.approx([-10, 0], abs=0.02)
    assert (sweep(sa, f"{span};:POW:GAIN:BAND FULL") - plain)[-1] == pytest.approx(-10, abs=0.02)
    sa = analyzer("frequency: 1 GHz, power: -15 dBm")  # outside the span
    for state, flags in (("OFF", 0), ("ON", 16)):
        sweep(sa, f"{span};:POW:GAIN {state}")
        assert int(sa.query("STAT:QUES:INT:COND?")) == flags


@pytest.mark.parametrize(("scale", "error_db"), [("LOG", -2.51), ("SCAL", -1.05), ("RMS", 0)])
@pytest.mark.parametrize("how", ["DET:TRAC AVER;:SWE:TIME 1", "DET:TRAC SAMP;:TRAC:TYPE AVER;:SWE:TIME 0.1"])
def test_averaged_noise(analyzer, scale, error_db, how):
    trace = sweep(analyzer(SILENCE, noise=True), f"FREQ:SPAN 0;:BAND 1 MHz;:AVER:TYPE {scale};:{how}")
    assert trace.mean() == pytest.approx(DANL + 90 + 2.51 + error_db, abs=0.07)


@pytest.mark.parametrize(("samples", "rise_db"), [(10, 4.67), (100, 7.15), (1000, 8.74)])
def test_the_peak_detector_lifts_noise(analyzer, samples, rise_db):
    settings = f"FREQ:SPAN 0;:BAND 1 MHz;:SWE:POIN 10001;TIME {samples / 1.5e6 * 1e4};:DET:TRAC POS"
    assert mean_dbm(sweep(analyzer(SILENCE, noise=True), settings)) == pytest.approx(DANL + 92.51 + rise_db, abs=0.06)


def test_the_video_filter_smooths_noise_and_fast_sweeps_repeat_it(analyzer):
    sa = analyzer(SILENCE, noise=True)
    trace = sweep(sa, "FREQ:SPAN 0;:BAND 1 MHz;:BAND:VID 10 kHz;:SWE:POIN 10001;TIME 10;:DET:TRAC SAMP")
    assert (trace.mean(), trace.std()) == pytest.approx((DANL + 90, 0.557), abs=0.03)
    power = 10 ** (sweep(sa, "BAND:VID 1 MHz;:SWE:POIN 40001;TIME 10 ms") / 10)
    assert np.corrcoef(power[1:], power[:-1])[0, 1] == pytest.approx(
        np.exp(-((pi / 4) ** 2) / (2 * np.log(2))), abs=0.02
    )


def test_the_video_filter_averages_pulses_on_the_chosen_scale(analyzer):
    sa = analyzer("frequency: 1 GHz, power: 0 dBm, width: 250 us, prf: 1 kHz")
    settings = "FREQ:SPAN 0;:BAND 1 MHz;:BAND:VID 1;:SWE:TIME 10 ms;:DET:TRAC SAMP;:AVER:TYPE"
    assert sweep(sa, f"{settings} RMS") == pytest.approx(10 * log10(0.25), abs=0.03)
    assert sweep(sa, f"{settings} SCAL") == pytest.approx(20 * log10(0.25), abs=0.04)
    assert sweep(sa, f"{settings} LOG") == pytest.approx(0.75 * (DANL + 90), abs=0.2)
    # One pole, driven by a square wave of power
    top = (1 - np.exp(-2 * pi * 0.25)) / (1 - np.exp(-2 * pi))
    assert sweep(sa, f"{settings} RMS;:BAND:VID 1 kHz;:DET:TRAC POS").max() == pytest.approx(10 * log10(top), abs=0.03)


def test_a_video_filter_that_is_swept_too_fast_lowers_and_delays_a_tone(analyzer):
    trace = sweep(analyzer(TONE), "FREQ:SPAN 1 MHz;:BAND 30 kHz;:BAND:VID 100;:SWE:TIME 20 ms;:DET:TRAC SAMP")
    assert trace.max() < -30
    assert trace.argmax() > 520


def test_detectors_on_pulses_in_long_bins(analyzer):
    sa = analyzer("frequency: 1 GHz, power: 0 dBm, width: 900 us, prf: 1 kHz")
    settings = "FREQ:SPAN 0;:BAND 1 MHz;:SWE:TIME 8;:AVER:TYPE RMS;:DET:TRAC"
    assert sweep(sa, f"{settings} AVER") == pytest.approx(10 * log10(0.9), abs=0.01)
    assert sweep(sa, f"{settings} POS") == pytest.approx(0, abs=0.01)
    assert sweep(sa, f"{settings} NEG").max() < DANL + 90


@pytest.mark.parametrize(("k", "drop_db"), [(2.499, 0.07), (1, 0.39), (0.1, 6.55)])
def test_sweeping_too_fast(analyzer, k, drop_db):
    trace = sweep(analyzer(TONE), f"FREQ:SPAN 1 MHz;:BAND 1 kHz;:SWE:TIME {k}")
    assert -20 - trace.max() == pytest.approx(drop_db, abs=0.01)


def level(sa, frequency_hz, attenuation):
    return sweep(sa, f"FREQ:SPAN 0;CENT {frequency_hz};:BAND 1;:POW:ATT {attenuation};:DET:TRAC SAMP")[500]


@pytest.mark.parametrize("attenuation", [10, 20])
def test_internal_products_move_with_attenuation(fed, attenuation):
    sa, mixer = fed(Signal(1e9, 0.01), Signal(1.001e9, 0.01)), -10 - attenuation
    third, second = -10 - 2 * (22 - mixer), -10 - (55 - mixer)
    expected = {0.999e9: third, 1.002e9: third, 2e9: second, 2.001e9: second + 6.02, 3e9: third - 9.54}
    assert {f: level(sa, f, attenuation) for f in expected} == pytest.approx(expected, abs=0.1)


def test_a_sources_harmonics_stay_put(tmp_path):
    *_, sa = generator(tmp_path, "POW -10")
    for attenuation in (30, 40):
        assert [level(sa, f, attenuation) for f in (2e9, 3e9)] == pytest.approx([-65, -75], abs=0.01)


def test_compression_follows_the_peak_of_a_pulse_outside_the_span(fed):
    sa = fed(Signal(1e9, 1e-3), Signal(5e9, 10 ** (5 / 20 - 1.5), Pulse(1e-6, 1e-3)))
    assert level(sa, 1e9, 0) == pytest.approx(-31, abs=0.01)


def test_a_signal_of_unknown_power_spoils_only_its_own_bins(fed):
    trace = sweep(fed(Signal(1e9, 0.01), Signal(1.2e9, np.nan)), "FREQ:SPAN 1 GHz;:BAND 1 MHz;:DET:TRAC POS")
    assert trace[500] == pytest.approx(-10, abs=0.01)
    assert not abs(trace[700]) < 1e3


def test_phase_noise_is_the_signals_and_the_analysers(tmp_path, analyzer):
    settings = "FREQ:SPAN 20 kHz;:BAND 100;:POW:ATT 10;:DET:TRAC AVER;:AVER:TYPE RMS"
    floor = 10 ** ((DANL + 10 + 2.51) / 10) / 1.0645

    def density(sa, centre):
        trace = sweep(sa, f"FREQ:CENT {centre};:{settings}")
        return 10 ** (trace[0] / 10) / 106.45

    assert density(analyzer("frequency: 1 GHz, power: 0 dBm"), 1e9) == pytest.approx(1e-13 + floor, rel=0.03, abs=0)
    *_, sa = generator(tmp_path, "FREQ 10 GHz")
    assert density(sa, 1e10) == pytest.approx(10**-11.4 + 1e-13 * (10 / 3.6) ** 2 + floor, rel=0.03, abs=0)


def test_am_sidebands_and_envelope(tmp_path):
    *_, sa = generator(tmp_path, "AM:DEPT 50;INT:FREQ 10 kHz;:AM:STAT ON")
    trace = sweep(sa, "FREQ:SPAN 50 kHz;:BAND 1 kHz;:DET:TRAC POS")
    assert trace[[300, 500, 700]] == pytest.approx([-12.04, 0, -12.04], abs=0.01)
    trace = sweep(sa, "FREQ:SPAN 0;:BAND 1 MHz;:SWE:TIME 1 ms;:DET:TRAC SAMP")
    assert (trace.max(), trace.min()) == pytest.approx((20 * log10(1.5), 20 * log10(0.5)), abs=0.02)


def test_fm_sidebands_are_bessels_and_a_wide_swing_is_followed(tmp_path):
    _, source, sa = generator(tmp_path, "FM:DEV 24048;INT:FREQ 10 kHz;:FM:STAT ON")
    trace = sweep(sa, "FREQ:SPAN 100 kHz;:BAND 1 kHz;:DET:TRAC POS")
    assert trace[500] < -70
    assert trace[[600, 700, 800]] == pytest.approx(20 * np.log10(jv([1, 2, 3], 2.4048)), abs=0.01)
    source.write("FM:DEV 1 MHz;INT:FREQ 400")
    trace = sweep(sa, "FREQ:SPAN 4 MHz;:BAND 200 kHz;:SWE:TIME 10")
    assert trace[250:751] == pytest.approx(0, abs=0.02)
    assert trace[800] == pytest.approx(-12.04, abs=0.5)


def test_a_rectangles_sidelobes_and_a_triangles(analyzer):
    settings = "FREQ:SPAN 10 MHz;:BAND 1 kHz;:POW:ATT 20;:DET:TRAC POS"
    trace = sweep(analyzer(PULSES), settings.replace("1 kHz", "10 kHz") + ";:SWE:TIME 2")
    lobes = [trace[600 + 100 * n : 700 + 100 * n].max() - trace[500] for n in range(3)]
    assert lobes == pytest.approx([-13.26, -17.83, -20.79], abs=0.03)
    assert trace[600:700].argmax() == pytest.approx(43, abs=1)
    trace = sweep(analyzer(f"{PULSES}, rise: 1 us, fall: 1 us".replace("1 kHz", "100 Hz")), settings)
    assert trace[600:700].max() - trace[500] == pytest.approx(-26.52, abs=0.5)


@pytest.mark.parametrize(
    ("prf", "rbw", "level_dbm"),
    [(1e3, 30, -60), (1e3, 200, -60), (1e4, 1e3, -40), (1e3, 1e4, -36.45), (2e3, 1e4, -36.45), (100, 1e3, -56.45)],
)
def test_lines_follow_the_duty_and_pulse_spectra_the_bandwidth(fed, prf, rbw, level_dbm):
    sa = fed(Signal(1e9, 10**-1.5, Pulse(1e-6, 1 / prf)))
    assert sweep(sa, f"FREQ:SPAN {20 * rbw};:BAND {rbw};:DET:TRAC POS").max() == pytest.approx(level_dbm, abs=0.05)


def test_lines_lie_one_prf_apart_in_frequency_and_pulses_one_period_apart_in_time(analyzer):
    sa = analyzer(PULSES)
    for settings in ("FREQ:SPAN 10 kHz;:BAND 100", "FREQ:SPAN 200 kHz;:BAND 30 kHz;:SWE:TIME 10 ms"):
        trace = sweep(sa, f"DET:TRAC POS;:{settings}")
        rises = np.flatnonzero(np.diff((trace > trace.max() - 6).astype(int)) == 1)
        assert np.diff(rises) == pytest.approx([100] * (len(rises) - 1), abs=1)
        assert len(rises) >= 9


@pytest.mark.parametrize(("product", "level_db"), [(0.1, -16.5), (0.5, -3.7), (1, -0.53), (2, 0)])
def test_one_pulse_in_any_bandwidth(fed, product, level_db):
    sa = fed(Signal(1e9, 10**-1.5, Pulse(product * 1e-6, 1e-3)))
    peak = sweep(sa, "FREQ:SPAN 0;:BAND 1 MHz;:SWE:TIME 5 ms;:DET:TRAC POS").max()
    assert peak == pytest.approx(level_db, abs=0.05)
    assert peak == pytest.approx(20 * log10(erf(1.334 * product)), abs=0.01)


@pytest.mark.parametrize("rbw", [300, 1e4])
@pytest.mark.parametrize("faults", [{"rise_s": 1e-6, "fall_s": 1e-6}, {"chirp_hz": 2e6, "droop": 0.4}])
def test_a_shaped_pulses_spectrum_is_its_transform(fed, rbw, faults):
    period = 10 / rbw
    pulse, time = Pulse(1e-6, period, **faults), (np.arange(2000) + 0.5) * 1e-9
    sa = fed(Signal(1e9, 10**-1.5, pulse))
    for offset in (-1e6, -0.5e6, 0.5e6, 1e6):
        transform = abs(np.sum(pulse.envelope(time) * np.exp(-2j * pi * offset * time))) * 1e-9
        settings = f"FREQ:SPAN 0;CENT {1e9 + offset};:BAND {rbw};:POW:ATT 20;:SWE:POIN 11;TIME 1;:DET:TRAC POS"
        volts = 10 ** (sweep(sa, settings).max() / 20) / (1.505 * rbw)
        assert volts == pytest.approx(transform, rel=0.005, abs=0 if transform > 1e-9 else 0.02e-6)
