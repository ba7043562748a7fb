"""The simulated MXG through plain PyVISA, judged by what reaches a matched load."""

import numpy as np
import pytest
from support.rig import error_codes, rig

from labkit.sim.world import Part

PULSE = "PULM:SOUR:INT FRUN;:PULM:INT:PER 1 ms;PWID 10 us;:PULM:STAT ON"


@pytest.fixture
def source():
    with rig("source", "keysight-mxg", noise=False) as r:
        r.world.add_port("load.1")
        r.world.connect("source.1", "load.1")
        r.visa.write(":FREQ 9.123457e+09 Hz;:POW 0 dBm;:OUTPUT ON;")
        yield r


def emitted(r, message=""):
    r.visa.write(message)
    signal, *_harmonics = r.world.incident("load.1")
    return signal


def test_carrier_and_reset(source):
    assert float(source.visa.query("FREQ 2400123456.7;FREQ?")) == 2400123456.7
    signal = emitted(source, "POW -10")
    assert (signal.frequency_hz, signal.power_w, signal.modulation) == (2400123456.7, pytest.approx(1e-4), None)
    assert source.device.rf_on
    assert source.visa.query("*RST;OUTP?;POW?") == "0;-1.30000000E+002"
    assert not source.device.rf_on
    assert source.world.incident("load.1") == []


def test_it_settles_before_it_completes(source):
    began = source.clock.now()
    assert source.visa.query("FREQ 1e9;STAT:OPER:COND?;*OPC?;COND?") == "+2;1;+0"
    assert source.clock.now() - began == pytest.approx(5e-3, abs=1e-3)


def test_out_of_range_is_clipped_and_reported(source):
    assert float(source.visa.query("FREQ 30 GHz;FREQ?")) == 20e9
    assert error_codes(source.visa) == [-222]


def test_the_offset_changes_the_reading_and_not_the_output(source):
    assert float(source.visa.query("POW:OFFS 20;:POW?")) == 20
    assert emitted(source, "POW 10").power_w == pytest.approx(1e-4)
    assert emitted(source, "FREQ:OFFS 30 GHz;:FREQ 31 GHz").frequency_hz == 1e9


def test_the_users_limit_survives_a_reset(source):
    assert emitted(source, "POW:USER:MAX -10;ENAB ON").power_w == pytest.approx(1e-4)
    assert float(source.visa.query("*RST;POW 5;POW?")) == -10


def test_too_much_power_is_accepted_but_unlevelled(source):
    assert source.visa.query("POW 25;POW?;STAT:QUES:COND?;POW:COND?") == "+2.50000000E+001;+8;+2"
    assert emitted(source).power_w == pytest.approx(10**1.8 / 1e3)


def test_pulses_need_the_master_switch_and_the_free_running_generator(source):
    assert emitted(source, PULSE).mean_power_w == pytest.approx(1e-5, rel=1e-3)
    assert emitted(source, "PULM:SOUR:INT SQU").mean_power_w == pytest.approx(5e-4, rel=1e-3)
    assert emitted(source, "PULM:SOUR EXT").mean_power_w == pytest.approx(1e-11)
    assert emitted(source, "OUTP:MOD OFF").mean_power_w == pytest.approx(1e-3)


def test_a_short_pulse_is_level_only_after_a_power_search(source):
    assert emitted(source, f"{PULSE};INT:PWID 200 ns").power_w < 0.9e-3
    assert source.visa.query("STAT:QUES:POW:COND?") == "+2"
    assert emitted(source, "POW:ALC OFF;ALC:SEAR ONCE").power_w == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("setup", "line", "size"), [("AM:DEPT 50;STAT ON", 1, 0.25), ("FM:DEV 962;INT:FREQ 400;:FM:STAT ON", 0, 0.0)]
)
def test_sidebands_are_those_of_the_envelope(source, setup, line, size):
    modulation = emitted(source, setup).modulation
    spectrum = np.fft.fft(modulation.envelope(np.arange(64) / 64 / 400)) / 64
    assert modulation.lines(np.arange(-5, 6)) == pytest.approx(spectrum[np.arange(-5, 6)], abs=1e-9)
    assert abs(spectrum[line]) == pytest.approx(size, abs=1e-4)
    assert modulation.mean_power == pytest.approx(np.sum(np.abs(spectrum) ** 2))


def test_a_faint_harmonic_beyond_a_parts_band_spoils_no_broadband_reading(source):
    class MeasuredTo12GHz(Part):
        ports = 2

        def scattering(self, frequencies_hz, time_s):
            return np.where(frequencies_hz < 12e9, 1, np.nan)[:, None, None] * np.array([[0, 1], [1, 0j]])

    source.world.add("filter", MeasuredTo12GHz())
    source.world.connect("source.1", "filter.1")
    source.world.connect("filter.2", "load.1")
    assert sum(signal.power_w for signal in source.world.incident("load.1")) == pytest.approx(1e-3)
    assert not emitted(source, "FREQ 15 GHz").defined
