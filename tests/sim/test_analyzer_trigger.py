"""Zero span: what starts a sweep, and that each bin sees the world at its own time."""

import numpy as np
import pytest
from support.analyzer import fetch, generator, sweep
from support.simulated import load, session

from labkit import InputError

PULSED = "PULM:SOUR:INT FRUN;:PULM:INT:PER 1 ms;PWID 10 us;:PULM:STAT ON"
ZERO_SPAN = "FREQ:SPAN 0;:BAND 8 MHz;:SWE:TIME 20 us;:DET:TRAC SAMP"


def wired(folder, base, feeder):
    text = f"extends: {base}\ninstruments: {{analyzer: {{figures: {{trigger_inputs: {{1: {feeder}}}}}}}}}"
    bench = load(folder, text, noise=False)
    return bench, session(bench, "analyzer")


def turn(bench, angle_deg):
    with bench.resource_manager().open_resource("TCPIP0::positioner::inst0::INSTR", write_termination="\n") as table:
        table.write(f"1A:SK {angle_deg}")


@pytest.mark.parametrize(
    ("trigger", "first", "last"),
    [
        ("DEL -5 us;DEL:STAT ON", 250, 750),
        ("DEL 4 us;DEL:STAT ON", 0, 300),
        ("SLOP NEG;DEL -15 us;DEL:STAT ON", 250, 750),
    ],
)
def test_a_generators_pulse_starts_the_sweep(tmp_path, trigger, first, last):
    bench, _, sa = generator(tmp_path, PULSED)
    for _ in range(2):
        bench.clock.sleep(0.123456)
        high = np.flatnonzero(sweep(sa, f"{ZERO_SPAN};:TRIG:SOUR EXT2;EXT2:{trigger}") > -6.02)
        assert (high[0], high[-1]) == pytest.approx((first, last), abs=1)


def test_a_transmitters_pulse_is_averaged_in_place(tmp_path):
    bench, sa = wired(tmp_path, "radar", "transmitter")
    began = bench.clock.now()
    trace = sweep(sa, f"FREQ:CENT 9.375 GHz;:{ZERO_SPAN};:TRIG:SOUR EXT;:TRAC:TYPE AVER;:AVER:COUN 20")
    assert np.flatnonzero(trace > trace.max() - 6.02)[-1] == pytest.approx(50, abs=1)
    assert bench.clock.now() - began == pytest.approx(0.02, abs=0.004)


@pytest.mark.parametrize("trigger", ["SOUR EXT1", "SOUR EXT2;EXT2:LEV 4", "SOUR VID;VID:LEV 10"])
def test_without_its_trigger_a_sweep_waits(tmp_path, trigger):
    bench, _, sa = generator(tmp_path, PULSED)
    sa.write(f"FREQ:CENT 1 GHz;:{ZERO_SPAN};:TRIG:{trigger};:INIT")
    bench.clock.sleep(100)
    assert int(sa.query("STAT:OPER:COND?")) == 8


def test_a_turning_table_draws_the_pattern(tmp_path):
    bench, sa = wired(tmp_path, "range", "positioner")
    session(bench, "source").write("FREQ 10 GHz;:POW 10;:OUTP ON")
    angle = bench.world.axes["positioner"]
    sa.write("FREQ:CENT 10 GHz;SPAN 0;:BAND 1 kHz;:SWE:POIN 201;TIME 4;:DET:TRAC SAMP;:TRIG:SOUR EXT1;:INIT")
    bench.clock.sleep(30)
    assert int(sa.query("STAT:OPER:COND?")) == 8
    turn(bench, 12)
    times = bench.clock.now() + np.arange(0, 2, 1e-4)
    start = next(time for time in times if angle(time) != angle(times[0]))
    sa.query("*OPC?")
    assert bench.clock.now() == pytest.approx(start + 4, abs=2e-3)
    _, wave = bench.world.incident_over("analyzer.1", start + np.linspace(0, 4, 201))[0]
    trace = fetch(sa)
    assert np.ptp(trace) > 25
    assert 10 ** (trace / 20 - 1.5) == pytest.approx(abs(wave), abs=1e-3 * abs(wave[0]))


def test_a_table_that_is_already_turning_triggers_on_its_stop_or_its_next_start(tmp_path):
    bench, sa = wired(tmp_path, "range", "positioner")
    angle = bench.world.axes["positioner"]
    turn(bench, 90)
    bench.clock.sleep(2)
    sa.query("FREQ:SPAN 0;:SWE:TIME 1 ms;:TRIG:SOUR EXT1;EXT1:SLOP NEG;:INIT;*OPC?")
    now = bench.clock.now()
    assert angle(now - 0.005) != angle(now) == angle(now + 100)
    turn(bench, 0)
    bench.clock.sleep(2)
    sa.write("TRIG:EXT1:SLOP POS;:INIT")
    bench.clock.sleep(100)
    assert int(sa.query("STAT:OPER:COND?")) == 8
    turn(bench, 10)
    assert sa.query("*OPC?;:STAT:OPER:COND?") == "1;+0"


def test_a_change_in_the_middle_of_a_sweep_shows_where_it_came(tmp_path):
    bench, source, sa = generator(tmp_path, "POW -10")
    sa.query("FREQ:CENT 1 GHz;SPAN 0;:POW:ATT 30;:SWE:TIME 10;:INIT;:SYST:ERR?")
    for command in ("POW -20", "OUTP OFF"):
        bench.clock.sleep(3)
        source.write(command)
    sa.query("*OPC?")
    trace = fetch(sa)
    assert trace[[0, 298, 302, 598]] == pytest.approx([-10, -10, -20, -20], abs=0.01)
    assert trace[602:].max() < -45


def test_a_misnamed_feeder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"instruments.analyzer: trigger_inputs.*'positoner'. Did you mean"):
        wired(tmp_path, "range", "positoner")
