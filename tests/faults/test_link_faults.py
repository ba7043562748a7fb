"""Faults of the link, through the real drivers on the simulator: framing, timing, step, loss, errors, digits, state."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import labkit
from labkit.errors import InstrumentError, MeasurementError
from labkit.instruments import AnalyzerSettings, CounterSettings, MeterSettings, SourceSettings, Sweep
from labkit.results import Findings
from labkit.run.procedure import find_procedure
from labkit.scpi import CommandError
from labkit.testing import Lab

SWEEP = Sweep(8e9, 12e9, 41)
TONE = SourceSettings(10e9, -10)
SETTINGS = {
    "vna": ("coax", SWEEP, "FREQ:STOP"),
    "source": ("coax", TONE, "POW"),
    "counter": ("coax", CounterSettings(10e9), "GATE:TIME"),
    "analyzer": ("radar", AnalyzerSettings(9e9, 1e6), "FREQ:CENT"),
    "power-meter": ("radar", MeterSettings(9e9), "AVER"),
}


def rewrite(link, method, change):
    """Alter what the simulator sends, for the faults that it cannot be asked for."""
    original = getattr(link._port, method)
    setattr(link._port, method, lambda *arguments: change(original(*arguments)))


def impatient(instrument):
    instrument.link.timeout_s = 0.25
    return instrument


@pytest.fixture
def lab():
    with Lab("coax", noise=False) as lab:
        yield lab


@pytest.fixture
def served():
    with Lab("coax", noise=False, served=True) as lab:
        yield lab


def swept(lab, sweep=SWEEP):
    vna = lab.open_bench().vna
    vna.configure(sweep)
    return vna


# Framing


@pytest.mark.parametrize("order", ["SWAP", "NORM"])
def test_newlines_first_in_the_middle_and_last_in_a_block(transport, order):
    # Doubles whose lowest byte is LF: it opens a little-endian block and closes a big-endian one.
    values = (np.linspace(0.1, 0.9, 82).view("u8") & ~np.uint64(0xFF) | np.uint64(0x0A)).view("f8")
    link, dtype = swept(transport("coax", noise=False)).link, "<f8" if order == "SWAP" else ">f8"
    link.write("FORM ASC,0", "SENS1:CORR:CSET:CRE 'lf'", "SENS1:CORR:CSET:DATA EDIR,1,1," + str(values.tolist())[1:-1])
    got = link.query_block("FORM REAL,64", f"FORM:BORD {order}", "SENS1:CORR:CSET:DATA? EDIR,1,1", dtype=dtype)
    assert np.array_equal(got, values) and got.tobytes()[0 if order == "SWAP" else -1] == 0x0A
    assert link.query_number("SENS1:SWE:POIN?") == 41


@pytest.mark.parametrize("form", ["no newline", "CR LF", "indefinite"])
def test_every_legal_form_of_block_gives_the_same_trace(served, monkeypatch, form):
    from labkit.sim.server_loop import InstrumentClient

    def reframed(client):
        if (reply := original(client)) and (data := bytes(reply[0])).startswith(b"#"):
            forms = {"no newline": data[:-1], "CR LF": data[:-1] + b"\r\n", "indefinite": b"#0" + data[data[1] - 46 :]}
            return forms[form], reply[1]
        return reply

    vna, original = swept(served), InstrumentClient.next_reply
    expected = vna.measure().s
    monkeypatch.setattr(InstrumentClient, "next_reply", reframed)
    assert np.array_equal(vna.measure().s, expected)
    assert vna.link.query_number("SENS1:SWE:POIN?") == 41


@pytest.mark.parametrize("keep", [0.0, 0.5])
def test_a_cut_block_is_an_error_and_the_next_sweep_is_whole(transport, keep):
    lab = transport("coax", noise=False)
    vna = swept(lab)
    expected = vna.measure().s
    lab.inject("vna", "cut", command="CALC:DATA?", nth=2, keep=keep)
    with pytest.raises(InstrumentError, match=r"vna .* bad reply.*block"):
        impatient(vna).measure()
    vna.link.timeout_s = 5
    assert np.array_equal(vna.measure().s, expected)


# Timing


def test_a_sweep_of_twenty_timeouts_completes_and_leaves_the_timeout(transport):
    lab = transport("coax", noise=False)
    vna = swept(lab, replace(SWEEP, if_bandwidth_hz=10, averages=16))
    timeout_s, began_s = vna.link.timeout_s, lab.clock.now()
    assert np.abs(vna.measure().s).max() > 0.5
    assert lab.clock.now() - began_s > 20 * timeout_s
    assert vna.link.timeout_s == timeout_s


def test_averaging_lowers_the_scatter_and_no_old_sweep_leaks_in():
    def scatter(averages):
        vna.configure(Sweep(8e9, 12e9, 801, if_bandwidth_hz=1e5, power_dbm=-25, averages=averages), ports=[1])
        return np.std(vna.measure().s - vna.measure().s)

    with labkit.open_bench("sim:coax") as bench:
        vna = bench.vna
        bench.simulation.operate({"vna.1": "load.1"})
        assert scatter(1) / scatter(64) == pytest.approx(8, rel=0.1)  # four standard deviations of the ratio
        bench.simulation.operate({"vna.1": "short.1"})
        first, second = vna.measure().s, vna.measure().s
    assert np.abs(first).mean() > 0.5
    assert np.abs(first - second).mean() < 0.5 / 64 / 4  # one old sweep in 64 would show


# Reply out of step


@pytest.mark.parametrize("kind", ["late", "missing"])
def test_a_stale_reply_is_never_taken_for_the_power(transport, kind):
    lab = transport("coax", noise=False)
    source = lab.open_bench().source
    source.configure(TONE)
    lab.inject("source", kind, command="*OPC?", delay=0.6)
    with pytest.raises(InstrumentError, match=r"source .* did not answer '\*OPC\?'"):
        impatient(source).link.query("*OPC?")
    source.link.timeout_s = 5
    assert source.link.query_numbers("POW?", "FREQ?") == [-10, 10e9]


def test_a_late_block_is_never_taken_for_the_next_sweep(served):
    vna = swept(served)
    served.inject("vna", "late", command="CALC:DATA?", delay=0.6)
    with pytest.raises(InstrumentError, match="did not answer"):
        impatient(vna).measure()
    vna.link.timeout_s = 5
    served.operate({"vna.1": "load.1"})
    assert np.array_equal(vna.measure().s, vna.measure().s)


def test_one_thread_polls_while_another_fetches(transport):
    vna = swept(transport("coax", noise=False))
    expected = vna.measure().s
    with ThreadPoolExecutor(1) as pool:
        traces = pool.map(lambda _: vna.measure().s, range(5))
        assert {vna.link.query_number("SENS1:FREQ:STAR?") for _ in range(60)} == {8e9}
        assert all(np.array_equal(s, expected) for s in traces)


# Lost link


def test_a_link_lost_for_good_between_two_angles_is_named_and_the_points_survive(transport, tmp_path):
    lab = transport("range", noise=False)
    lab.inject("positioner", "drop", command="ASK", nth=5, obeyed=False, lasting=True)
    with pytest.raises(InstrumentError, match="no connection to positioner") as caught:
        labkit.run_procedure("antenna-pattern", lab.open_bench(), out=tmp_path, start=-10, stop=10, step=1)
    run = labkit.load_run(caught.value.run.path)
    assert run.status == "failed" and 2 <= run.raw["angle"].size == run.raw["level"].size <= 4
    assert np.diff(run.raw["angle"]) == pytest.approx(1, abs=0.2)
    assert lab.open("source").query("OUTP?") == "0"


def test_one_drop_between_two_angles_costs_no_point_and_is_archived(tmp_path):
    acquiring = replace(find_procedure("antenna-pattern"), analyse=lambda *_: Findings())
    with Lab("range", noise=False) as lab:
        lab.inject("positioner", "drop", command="ASK", nth=3, obeyed=False)
        run = labkit.run_procedure(acquiring, lab.open_bench(), out=tmp_path, start=-2, stop=2, step=1)
    assert run.raw["angle"] == pytest.approx([-2, -1, 0, 1, 2], abs=0.2)
    assert "the link to positioner was lost and made again" in run.warnings


def test_rf_goes_off_over_a_new_connection_when_every_retake_fails(transport):
    lab = transport("coax", noise=False)
    vna = swept(lab)
    fault = lab.inject("vna", "drop", command="OUTP ON", lasting=True)
    vna.warn = lambda _: None
    with pytest.raises(InstrumentError, match="no connection to vna"):
        vna.measure()
    assert lab.open("vna").query("OUTP?") == "0"
    assert fault.struck == 4
    lab.mend()
    assert np.abs(vna.measure().s).max() > 0.5


# Error taken as data


@pytest.mark.parametrize("name", SETTINGS)
def test_a_refused_setting_names_the_command(name):
    bench, settings, command = SETTINGS[name]
    with Lab(bench) as lab:
        instrument = lab.open_bench().instrument(name)
        instrument.configure(settings)
        lab.inject(name, "error", command=command, code=-222)
        with pytest.raises(CommandError, match=f"{name} refused .*{command}.*-222"):
            instrument.configure(settings)
        assert instrument.settings is None


def test_an_error_queued_with_a_block_discards_it(lab):
    vna = swept(lab)
    lab.inject("vna", "error", command="CALC:DATA?", code=-230)
    with pytest.raises(CommandError, match=r"DATA\?.*-230"):
        vna.measure()


@pytest.mark.parametrize("stand_in", [b"9.91E37", b"-9.9E37", b"+9.9E+037", b"NaN"])
@pytest.mark.parametrize(("name", "procedure"), [("counter", "frequency"), ("power-meter", "peak-power")])
def test_no_number_never_enters_a_result(name, procedure, stand_in, tmp_path):
    def spoil(line):
        return re.sub(rb"[^,;]+(?=;)", stand_in, line, count=1) if "FETC" in sent[-1] else line

    with labkit.open_bench(f"sim:{SETTINGS[name][0]}") as bench:
        link, sent = bench.instrument(name).link, [""]
        link.record = lambda direction, data: sent.append(data) if direction == "write" else None
        rewrite(link, "read_line", spoil)
        with pytest.raises(MeasurementError, match=f"{name} gave no valid number") as caught:
            labkit.run_procedure(procedure, bench, out=tmp_path)
    assert not caught.value.run.results


def test_no_number_inside_a_32_bit_trace(lab):
    vna = swept(lab)
    rewrite(vna.link, "read_block", lambda block: block[:-5] + np.array(9.91e37, "<f4").tobytes() + b"\n")
    with pytest.raises(MeasurementError, match="no valid number"):
        vna.measure()


# Precision


def test_numbers_on_the_wire_parse_back_exactly():
    from labkit.instruments import Pulse

    frequency_hz, sent = 2_400_123_456.7, []
    with labkit.open_bench("sim:coax") as bench:
        for name, settings, numbers in [
            ("source", SourceSettings(frequency_hz, -10.25, Pulse(100e-9, 1e-6)), {frequency_hz, -10.25, 100e-9}),
            ("counter", CounterSettings(frequency_hz, 1.23e-4), {1.23e-4}),
            ("vna", Sweep(frequency_hz, 3e9), {frequency_hz}),
        ]:
            instrument = bench.instrument(name)
            instrument.warn = lambda _: None  # the instrument may round what it was sent
            instrument.link.record = lambda direction, data: sent.append(data) if direction == "write" else None
            sent.clear()
            instrument.configure(settings)
            assert numbers <= set(map(float, re.findall(r"(?<= )-?\d[\d.e+-]*", ";".join(sent)))), name
        # Shorter than this counter's least gate: refused as it was given, never sent as zero.
        with pytest.raises(labkit.InputError, match="gate_s is 100 ns"):
            bench.counter.configure(CounterSettings(frequency_hz, 100e-9))


def test_the_frequency_axis_is_read_in_64_bits(lab):
    vna = lab.open_bench().vna
    vna.link.write("FORM REAL,32")
    vna.configure(Sweep(10e9 + 1, 10e9 + 41, 41))
    assert np.array_equal(vna.frequencies_hz(), 10e9 + np.arange(1, 42))


# Assumed state


@pytest.mark.parametrize("state", ["SENS:SWE:TYPE LOG", "SENS:SWE:TYPE CW", "FORM ASC,0;:FORM:BORD NORM"])
def test_the_notch_is_found_where_it_is_whatever_was_left_set(lab, state):
    lab.open("vna").write(state)
    network = swept(lab, Sweep(2e9, 18e9, 161)).measure()
    assert network.f[np.abs(network.s[:, 1, 0]).argmin()] == pytest.approx(10e9, abs=50e6)


def test_a_setting_changed_after_set_up_stops_the_sweep(lab):
    vna = swept(lab)
    lab.open("vna").write("SENS:BWID 100")
    with pytest.raises(InstrumentError, match="if_bandwidth_hz was changed from 1 kHz to 100 Hz"):
        vna.measure()


def test_the_archive_holds_the_bandwidth_that_was_used(lab, tmp_path):
    bench, other = lab.open_bench(), lab.open("vna")
    bench.vna.configure(SWEEP)
    other.write("SENS:BWID 100")
    run = labkit.run_procedure(
        "calibrate", bench, out=tmp_path, start="8 GHz", stop="12 GHz", points=11, if_bandwidth="1.1 kHz"
    )
    used_hz = float(other.query("SENS:BWID?"))
    assert used_hz not in (100, 1100)
    assert run.meta["instruments"]["vna"]["settings"]["if_bandwidth_hz"] == used_hz
    assert json.loads([e.text for e in run.events if e.kind == "settings"][-1])["vna"]["if_bandwidth_hz"] == used_hz
