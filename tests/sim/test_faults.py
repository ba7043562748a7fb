import pytest
from pyvisa import VisaIOError
from support.rig import error_codes
from support.simulated import load

from labkit.errors import InputError, InstrumentError
from labkit.instruments import Sweep
from labkit.sim import Simulation


def test_a_late_reply_misses_the_timeout_and_then_arrives(transport):
    lab = transport("coax")
    source = lab.open("source", timeout=30)
    lab.inject("source", "late", command="OUTP?", delay="0.4 s")
    with pytest.raises(VisaIOError, match="TMO"):
        source.query("OUTPut?")
    source.timeout = 20_000
    assert source.read() == "0"
    assert error_codes(source) == []


def test_a_missing_reply_waits_for_a_query_and_strikes_once(transport):
    lab = transport("coax")
    source = lab.open("source", timeout=50)
    fault = lab.inject("source", "missing")
    source.write("FREQ 2e9")
    with pytest.raises(VisaIOError, match="TMO"):
        source.query("FREQ?")
    source.timeout = 20_000
    assert float(source.query("FREQ?")) == 2e9
    assert (fault.seen, fault.struck) == (3, 1)


@pytest.mark.parametrize("obeyed", [True, False])
def test_a_dropped_link_needs_a_new_connection(transport, obeyed):
    lab = transport("coax")
    link = lab.open_bench().source.link
    link.timeout_s = 0.3  # pyvisa-py takes a closed socket for a silent one until then
    lab.inject("source", "drop", command="OUTP ON", obeyed=obeyed)
    for command in ("OUTP ON", "OUTP OFF"):
        with pytest.raises(InstrumentError, match="no connection"):
            link.write(command)
    assert lab.open("source").query("OUTP?") == str(int(obeyed))


def test_a_cut_block_is_an_error_and_the_next_is_whole(transport):
    lab = transport("coax")
    vna = lab.open_bench().vna
    vna.configure(Sweep(start_hz=1e9, stop_hz=2e9, points=11))
    vna.link.timeout_s = 0.3
    fault = lab.inject("vna", "cut")
    with pytest.raises(InstrumentError, match="block"):
        vna.measure()
    vna.link.timeout_s = 20
    vna.measure()
    assert fault.struck == 1


def test_a_lasting_error_starts_at_the_nth_match_until_it_is_mended(transport):
    lab = transport("coax")
    vna = lab.open("vna")
    lab.inject("vna", "error", command="SENSe:FREQuency:STOP", nth=2, lasting=True, code=-221)
    found = []
    for command in (
        "SENS1:FREQ:STOP 3e9",
        "SENS:FREQ:STAR 1e9",
        "sense:frequency:stop 4e9",
        "SENS:FREQ:STAR 1e9;STOP 5e9",
    ):
        vna.write(command)
        found.append(error_codes(vna))
    assert found == [[], [], [-221], [-221]]
    lab.mend()
    vna.write("SENS:FREQ:STOP 6e9")
    assert error_codes(vna) == []


def test_a_fault_can_stand_in_the_bench(transport, tmp_path):
    text = "extends: coax\ninstruments: {source: {faults: [{kind: error, command: POW, code: -241}]}}"
    source = transport(load(tmp_path, text)).open("source")
    source.write("POW -3")
    assert error_codes(source) == [-241]


def test_a_wrong_fault_is_refused():
    simulation = Simulation.load("coax")
    with pytest.raises(InputError, match="Did you mean 'vna'"):
        simulation.inject("vnaa", "late")
    with pytest.raises(InputError, match="Did you mean 'delay'"):
        simulation.inject("vna", "late", dely=1)
