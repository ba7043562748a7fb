"""The power meter, the counter and the scope, through plain PyVISA."""

import numpy as np
import pytest
from pyvisa import VisaIOError
from support.simulated import direct, error, session

from labkit.sim import Simulation

MILLIWATT = "frequency: 1 GHz, power: 1 mW"


def meter_on(folder, signal=MILLIWATT, **options):
    return direct(folder, "keysight-n432a", "power-meter.1", signal, **options)


def test_the_meter_and_its_bridge_voltages_give_the_substituted_power(tmp_path):
    _, meter = meter_on(tmp_path)
    assert float(meter.query("UNIT:POW W;:READ?")) == pytest.approx(0.97e-3)
    assert float(meter.query("SENS:CORR:CFAC 97;:UNIT:POW DBM;:READ?")) == pytest.approx(0, abs=1e-6)
    vrf0, vrf1 = (float(meter.query(f"SENS:VRF{n}?")) for n in (0, 1))
    assert (vrf0**2 - vrf1**2) / 800 == pytest.approx(0.97e-3, rel=1e-6)


def test_the_mount_lags_and_zeroing_removes_the_offset(tmp_path):
    bench, meter = meter_on(tmp_path, noise=True)
    meter.query("UNIT:POW W;:CAL:ZERO:AUTO ONCE;*OPC?")
    assert "ZERO ERROR" in meter.query("SYST:ERR?")
    bench.operate(adjust={"transmitter.on": False})
    assert 0.3e-3 < float(meter.query("AVER:COUN 1;:READ?")) < 0.6e-3
    meter.query("CAL:ZERO:AUTO ONCE;*OPC?")
    readings = [float(meter.query("AVER:COUN 16;:READ?")) for _ in range(100)]
    assert abs(np.mean(readings)) < 100e-9
    assert np.std(readings) == pytest.approx(40e-9, rel=0.25)


def test_the_meter_refuses_as_hardware_does(tmp_path):
    _, meter = meter_on(tmp_path, "frequency: 1 GHz, power: 20 mW")
    for command, code in [("FETC?", -230), ("TRIG:SOUR BUS;:READ?", -214), ("INIT:CONT ON;:READ?", -213)]:
        with pytest.raises(VisaIOError):
            meter.query(command)
        assert error(meter) == code
        meter.write("*CLS")
    meter.query("MEAS?")
    assert "Input Overload" in meter.query("SYST:ERR?")


def test_a_table_gives_the_factor(tmp_path):
    _, meter = meter_on(tmp_path)
    meter.write('MEM:TABL:SEL "CUSTOM_A";FREQ 1GHZ,3GHZ;GAIN 100,98,94;:CORR:CSET1:SEL "CUSTOM_A";STAT 1')
    assert float(meter.query("FREQ 2 GHz;:CORR:CFAC?")) == 96
    meter.write("CORR:CFAC 90")
    assert error(meter) == -221


def test_the_counter_reads_through_its_timebase(tmp_path):
    bench, counter = direct(tmp_path, "keysight-53230a", "counter.3", MILLIWATT, noise=True)
    readings = counter.query_ascii_values("CONF:FREQ (@3);:FREQ:GATE:TIME 1e-3;:SAMP:COUN 400;:READ?")
    assert np.mean(readings) == pytest.approx(1e9 / (1 + bench.instruments["counter"].timebase_error), abs=4)
    assert np.std(readings) == pytest.approx(1e9 * 20e-12 / 1e-3, rel=0.15)
    assert bench.clock.now() == pytest.approx(0.4, rel=0.05)
    assert counter.query("R? 2").startswith("#245+")
    assert float(counter.query("MEAS:FREQ? (@1)")) == 9.91e37


@pytest.mark.parametrize(("command", "gate_s"), [("FREQ 5e6,5E-4,(@1)", 0.1), ("PER 5E-9,5E-15,(@1)", 1e-5)])
def test_resolution_chooses_the_gate(command, gate_s):
    counter = session(Simulation.load("coax"), "counter")
    assert float(counter.query(f"CONF:{command};:FREQ:GATE:TIME?")) == pytest.approx(gate_s)


def test_only_a_burst_measurement_gives_a_pulsed_carrier():
    counter = session(Simulation.load("radar", noise=False), "counter")
    assert float(counter.query("MEAS:FREQ:BURS? (@3)")) == 9.375e9
    assert float(counter.query("MEAS:FREQ:PRF? (@3)")) == 1e3
    assert float(counter.query("MEAS:FREQ? (@3)")) < 1e9


def radar_scope(settings):
    radar = Simulation.load("radar", noise=False)
    scope = session(radar, "scope")
    scope.write(f"CHAN1:PROB 1;IMP FIFT;SCAL 0.01;:TIM:RANG 4e-6;:TRIG:SLOP NEG;LEV -0.015;SWE NORM;:{settings}")
    return radar, scope


@pytest.mark.parametrize(("form", "kind"), [("BYTE", "B"), ("WORD", "H"), ("WORD;UNS 0", "h")])
def test_the_scope_shows_the_detected_pulse(form, kind):
    radar, scope = radar_scope(f"WAV:FORM {form};:DIG CHAN1")
    *_, points, _, step_s, origin_s, _, step_v, origin_v, middle = scope.query_ascii_values("WAV:PRE?")
    codes = scope.query_binary_values("WAV:DATA?", kind, is_big_endian=True, container=np.array)
    volts = (codes - middle) * step_v + origin_v
    top = 0.05 * (np.sqrt(1 + radar.world.incident("detector.1")[0].power_w / 50e-6) - 1) / 27
    assert len(volts) == points == 1000
    assert (volts.min(), volts.max()) == pytest.approx((-top, 0), abs=0.2e-3)
    inside = origin_s + step_s * np.flatnonzero(volts < -top / 2)
    assert (inside[0], inside[-1]) == pytest.approx((0, 1e-6), abs=6e-9)
    assert error(scope) == 0


def test_the_scope_clips_and_peak_mode_keeps_narrow_pulses():
    _, scope = radar_scope("ACQ:TYPE PEAK;:TIM:RANG 9.5e-3;:DIG CHAN1")
    assert np.sum(np.array(scope.query_binary_values("WAV:DATA?", "B")) < 100) in range(9, 12)
    scope.write("CHAN1:SCAL 0.002;:DIG CHAN1")
    assert min(scope.query_binary_values("WAV:DATA?", "B")) == 1


def test_a_single_capture_waits_for_its_trigger():
    radar, scope = radar_scope("STOP")
    radar.operate(adjust={"transmitter.on": False})
    scope.write("SING")
    radar.clock.sleep(1)
    assert int(scope.query("OPER:COND?")) & 8
    radar.operate(adjust={"transmitter.on": True})
    radar.clock.sleep(0.01)
    assert not int(scope.query("OPER:COND?")) & 8
