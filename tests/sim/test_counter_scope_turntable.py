"""The physics of the counter, the scope and the turntable, against closed forms, through plain PyVISA."""

import math

import allantools
import numpy as np
import pytest
from scipy.special import ndtr
from support.rig import Fixed, rig
from support.simulated import error, load, session

from labkit.sim import Simulation
from labkit.sim.signal import Video

QUIET = "timebase: {tolerance: 0, white_fm: 0, flicker_fm: 0}"


def counter_on(folder, figures=QUIET, oscillator="frequency: 10 MHz", **options):
    text = f"""
instruments: {{counter: {{profile: keysight-53230a, figures: {{{figures}}}}}}}
parts: {{dut: {{type: noisy-oscillator, {oscillator}}}}}
connections: {{dut.1: counter.1}}
"""
    bench = load(folder, text, **options)
    return bench, session(bench, "counter")


def log(counter, count, gate_s, mode="CONT"):
    return np.array(counter.query_ascii_values(f"FREQ:MODE {mode};GATE:TIME {gate_s};:SAMP:COUN {count};:READ?"))


@pytest.mark.parametrize(
    ("stability", "at_1_s", "slope"),
    [
        ("white_fm: 1.0e-7", 1e-7, -0.5),
        ("flicker_fm: 1.0e-7", 1e-7, 0),
        ("random_walk_fm: 1.0e-7", 1e-7, 0.5),
        ("drift_per_day: 8.64e-3", 1e-7 / math.sqrt(2), 1),
        ("", 1e-12 * math.sqrt(1.5), -1),
    ],
)
def test_allan_deviation_has_the_level_and_slope_of_each_noise(tmp_path, stability, at_1_s, slope):
    bench, counter = counter_on(tmp_path, oscillator=f"frequency: 10 MHz, stability: {{{stability}}}")
    y = log(counter, 20000, 0.01) / 1e7 - 1
    taus, deviations, *_ = allantools.oadev(y, rate=100, data_type="freq", taus=[0.01, 0.04, 0.32])
    assert deviations / (at_1_s * taus**slope) == pytest.approx(1, rel=0.1)  # 3.5 σ at the longest
    assert bench.clock.now() == pytest.approx(200, abs=0.05)


def test_the_timebases_flicker_goes_on_from_one_read_to_the_next(tmp_path):
    _, counter = counter_on(tmp_path, "timebase: {flicker_fm: 1.0e-7}")
    y = np.concatenate([log(counter, 1, 10, "REC") for _ in range(300)]) / 1e7
    assert math.sqrt(np.mean(np.diff(y) ** 2) / 2) == pytest.approx(1e-7, rel=0.15)


@pytest.mark.parametrize("mode", ["AUTO", "CONT"])
def test_a_gated_counter_is_out_by_one_count(tmp_path, mode):
    _, counter = counter_on(tmp_path, f"{QUIET}, counting: gated", "frequency: 1002.5 Hz")
    readings = log(counter, 1000, 0.1, mode)
    assert set(readings) == {1000, 1010}
    assert readings.mean() == pytest.approx(1002.5, abs=0.011 if mode == "CONT" else 0.5)


@pytest.mark.parametrize("hertz", [1e3, 1e8])
def test_reciprocal_resolution_does_not_depend_on_frequency(tmp_path, hertz):
    _, counter = counter_on(tmp_path, oscillator=f"frequency: {hertz}")
    assert log(counter, 2000, 0.1, "REC").std() / hertz / 2e-10 == pytest.approx(1, rel=0.06)


@pytest.mark.parametrize(("level", "reading"), [("-20.9 dBm", 1e7), ("-21.1 dBm", 9.91e37)])
def test_sensitivity(tmp_path, level, reading):
    _, counter = counter_on(tmp_path, oscillator=f"frequency: 10 MHz, power: {level}", noise=False)
    assert float(counter.query("MEAS:FREQ?")) == reading


def test_the_counters_triggers_memory_and_reference(tmp_path):
    _, counter = counter_on(tmp_path, noise=False)
    assert counter.query("CONF:PER;:CONF?") == '"PER (@1)"'
    counter.write("TRIG:SOUR BUS;:SAMP:COUN 5;:FORM REAL;:INIT;*TRG")
    assert counter.query_binary_values("DATA:REM? 2,WAIT", "d", is_big_endian=True) == [1e-7] * 2
    assert int(counter.query("*WAI;:DATA:POIN?")) == 3
    counter.write("ROSC:EXT:CHEC ONCE")
    assert error(counter) == -240
    assert float(counter.query("FORM ASC;:ROSC:SOUR EXT;:MEAS:FREQ?")) == 9.91e37


@pytest.mark.parametrize(("function", "value"), [("FREQ:PRI", 1e-3), ("PWID:BURS", 1e-6), ("NWID:BURS", 999e-6)])
def test_pulse_timing(function, value):
    counter = session(Simulation.load("radar", noise=False), "counter")
    assert float(counter.query(f"MEAS:{function}? (@3)")) == pytest.approx(value)


def radar_scope(**options):
    radar = Simulation.load("radar", **{"noise": False} | options)
    radar.operate(adjust={"transmitter.rise": 0, "transmitter.fall": 0})
    scope = session(radar, "scope")
    top = np.abs(radar.world.video("scope.1", 50).volts).max()
    scope.write(f"CHAN1:PROB 1;IMP FIFT;SCAL 0.01;:TRIG:SLOP NEG;LEV {-top / 2};SWE NORM")
    return radar, scope, top


def capture(scope, settings):
    scope.write(f"{settings};:DIG CHAN1")
    step_s, origin_s, step_v, origin_v, middle = (
        float(scope.query(f"WAV:{item}?")) for item in ("XINC", "XOR", "YINC", "YOR", "YREF")
    )
    codes = scope.query_binary_values("WAV:DATA?", "B", container=np.array).astype(float)
    return origin_s + step_s * np.arange(len(codes)), (codes - middle) * step_v + origin_v


class Square(Fixed):
    def video(self, port, load_ohm):
        return Video(np.array([0, 0, 1e-6, 1e-6, 1e-3]), np.array([0, 0.03, 0.03, 0, 0]))


@pytest.mark.parametrize(("limited", "bandwidth_hz"), [(0, 200e6), (1, 20e6)])
def test_a_step_rises_as_the_bandwidth_allows_to_within_half_a_code(limited, bandwidth_hz):
    with rig("scope", "keysight-infiniivision", noise=False) as r:
        r.world.add("square", Square(0))
        r.world.connect("square.1", "scope.1")
        time_s, volts = capture(r.visa, f"CHAN1:PROB 1;SCAL 0.01;BWL {limited};:TIM:RANG 1e-7;:TRIG:LEV 0.015")
    expected = 0.03 * ndtr(time_s * 2 * math.pi * bandwidth_hz / math.sqrt(math.log(2)))
    assert np.abs(volts - expected).max() < 0.2e-3 + 0.004 * 0.03
    assert volts / 0.4e-3 == pytest.approx(np.round(volts / 0.4e-3))


def test_the_scopes_clock_shifts_a_late_pulse():
    radar, scope, _ = radar_scope(noise=True)
    time_s, volts = capture(scope, "TIM:RANG 1e-6;POS 0.05")
    edge_s = time_s[np.argmax(volts < float(scope.query("TRIG:LEV?")))]
    assert edge_s - 0.05 == pytest.approx(0.05 * radar.instruments["scope"].timebase_error, abs=2e-9)


def test_inverting_clipping_forcing_and_summaries():
    radar, scope, _ = radar_scope()
    _, volts = capture(scope, "CHAN1:INV 1;SCAL 0.002;:TRIG:SLOP POS;LEV 0.005;:TIM:RANG 4e-6")
    assert volts.max() == pytest.approx(127 * 0.002 / 25)
    assert [int(scope.query(query)) for query in ("TER?", "TER?", "AER?", "AER?")] == [1, 0, 1, 0]
    radar.operate(adjust={"transmitter.on": False})
    assert not int(scope.query("SING;:TRIG:FORC;:OPER:COND?")) & 8
    assert "MAIN:RANG +4.00E-06" in scope.query("TIM?")
    assert "IMP FIFT;DISP 1;BWL 0;INV 1" in scope.query("CHAN1?")


def table(**figures):
    return rig("table", "ets-lindgren", noise=False, overrides={"figures": figures})


def go(r, command, wait_s=60):
    """Return the angle that the controller shows, and the true one."""
    assert r.visa.query(f"1A{command}") == "OK"
    r.clock.sleep(wait_s)
    return float(r.visa.query("1ACP?").split()[0]), pytest.approx(r.world.axes["table"](r.clock.now()), abs=0.02)


def test_the_table_trails_the_drive_by_half_of_the_backlash():
    with table(backlash="0.6 deg") as r:
        assert [go(r, f"SK {a}") for a in (30, 29.8, 10, 20)] == [(30, 29.7), (29.8, 29.7), (10, 10.3), (20, 19.7)]


def test_a_hard_limit_holds_whatever_the_scale_says():
    with table(hard_limits=[-20, 50]) as r:
        go(r, "CP -100")
        assert go(r, "CW") == (-50, 50)
        assert [r.visa.query(f"1A{c}") for c in ("SK -90", "ERR?")] == ["ERROR 5", "32"]
        assert go(r, "CC") == (-120, -20)


def test_a_stalled_table_pushes_then_faults_and_can_back_away():
    with table(stall_at="33.5 deg") as r:
        assert go(r, "SK 90", 0.05 + 2.9) == (31.8, 33.5 - 1.675)
        r.clock.sleep(2)
        assert [r.visa.query(f"1A{c}") for c in ("CP?", "*OPC?", "ERR?")] == ["33.5 DEGREES", "0", "0"]
        r.clock.sleep(0.2)
        assert [r.visa.query(f"1A{c}") for c in ("*OPC?", "ERR?")] == ["1", "4"]
        assert go(r, "SK 0") == (0, 0)
        r.device.behaviour.release()
        assert go(r, "SK 90") == (90, 90)


def test_a_test_can_jam_a_scan():
    with table() as r:
        _, angle = go(r, "SC", 3)
        assert [r.visa.query(f"1A{c}") for c in ("SC?", "DIR?")] == ["1", "CC"]
        r.device.behaviour.stall()
        r.clock.sleep(60)
        assert [r.visa.query(f"1A{c}") for c in ("SC?", "DIR?", "ERR?")] == ["0", "N", "4"]
        assert angle == r.world.axes["table"](r.clock.now())
        assert angle == go(r, "SK 0")[1].expected
