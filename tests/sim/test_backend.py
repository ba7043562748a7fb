"""The PyVISA back end: reads end where VISA ends them, and waits are spent on the bench's clock."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import pytest
import pyvisa
from pyvisa import VisaIOError
from support.rig import error_codes, rig

from labkit.errors import InputError

VNA = "TCPIP0::vna::inst0::INSTR"
SOCKET = "TCPIP0::rig::5025::SOCKET"
SLOW_SWEEP = "SENS:SWE:TIME 30;MODE SING;*OPC?"
LINE_FEEDS = 168430090.0 + 10 / 2**25  # as a double, this holds 0x0A


def test_a_timeout_takes_bench_time_and_the_late_reply_still_arrives():
    with rig("vna", "keysight-pna") as r:
        with pytest.raises(VisaIOError, match="VI_ERROR_TMO"):
            r.visa.query(SLOW_SWEEP)
        assert r.clock.now() == pytest.approx(2, abs=0.01)
        r.visa.timeout = None
        assert r.visa.read() == "+1"
        assert r.clock.now() == pytest.approx(30, abs=0.01)
        assert error_codes(r.visa) == []


def test_a_failed_query_times_out_even_with_no_timeout():
    with rig("vna", "keysight-pna") as r:
        r.visa.timeout = None
        with pytest.raises(VisaIOError, match="VI_ERROR_TMO"):
            r.visa.query("NONSENSE?")
        assert r.visa.read_stb() == 4
        assert error_codes(r.visa) == [-113, -420]


@pytest.mark.parametrize(("resource", "answer"), [(VNA, "+201"), ("GPIB0::16::INSTR", "+201"), (SOCKET, "+1")])
def test_clear_stops_a_late_reply_only_on_a_bus(resource, answer):
    with rig("vna", "keysight-pna", resource=resource) as r:
        r.visa.write(SLOW_SWEEP)
        r.visa.clear()
        r.visa.timeout = 60_000
        assert r.visa.query("SENS:SWE:POIN?") == answer


def test_the_status_byte_is_read_while_commands_are_held():
    with rig("vna", "keysight-pna") as r:
        r.visa.write(SLOW_SWEEP)
        assert r.visa.read_stb() == 0
        r.clock.sleep(31)
        assert r.visa.read_stb() == 16


@pytest.mark.parametrize("resource", [VNA, SOCKET, "ASRL1::INSTR", "USB0::0x2A8D::0x0001::MY1::INSTR"])
def test_a_block_with_line_feeds_arrives_whole_and_leaves_the_link_in_step(resource):
    with rig("vna", "keysight-pna", resource=resource) as r:
        r.visa.write(f"SENS:SWE:TYPE CW;POIN 3001;:SENS:FREQ:CW {LINE_FEEDS!r};:FORM REAL,64")
        assert r.visa.query_binary_values("CALC:X?", "d", is_big_endian=True) == [LINE_FEEDS] * 3001
        assert error_codes(r.visa) == []
        r.visa.write("CALC:X?")
        assert len(r.visa.read_raw()) == len("#524008") + 8


def test_without_a_terminator_a_bus_read_ends_and_a_socket_read_does_not():
    with rig("vna", "keysight-pna") as bus, rig("vna", "keysight-pna", resource=SOCKET) as socket:
        bus.visa.read_termination = socket.visa.read_termination = None
        bus.visa.write_termination = ""
        assert bus.visa.query("*OPC?") == "+1\n"
        with pytest.raises(VisaIOError, match="VI_ERROR_TMO"):
            socket.visa.query("*OPC?")
        with pytest.raises(VisaIOError, match="NSUP_OPER"):
            socket.visa.read_stb()


def test_a_half_read_reply_is_lost_to_the_next_message():
    with rig("vna", "keysight-pna") as r:
        r.visa.write("*IDN?")
        assert r.visa.read_bytes(8) == b"Keysight"
        assert error_codes(r.visa) == [-410]


def test_threads_with_their_own_sessions_get_their_own_answers():
    with rig("vna", "keysight-pna", resource=VNA) as r:

        def poll(query):
            visa = r.manager.open_resource("tcpip::VNA::INSTR".upper(), read_termination="\n")
            return {visa.query(query) for _ in range(100)}

        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(poll, ["SENS:SWE:POIN?", "SENS:SWE:TYPE?"])) == [{"+201"}, {"LIN"}]


def test_two_simulations_share_nothing_and_a_closed_one_is_let_go():
    with rig("vna", "keysight-pna") as one, rig("vna", "keysight-pna") as two:
        one.visa.write("SENS:SWE:POIN 7")
        assert two.visa.query("SENS:SWE:POIN?") == "+201"
        with pytest.raises(VisaIOError, match="RSRC_NFOUND"):
            one.manager.open_resource("TCPIP0::other::inst0::INSTR")
    assert one.device.connections == []
    world, manager = weakref.ref(one.world), one.manager
    del one
    gc.collect()
    assert world() is None
    assert manager.visalib.sessions == {}


@pytest.mark.parametrize("bench", ["coax", "", str(files("labkit.sim_profiles") / "benches" / "coax.yaml"), None])
def test_a_bench_is_opened_by_name_and_starts_afresh_after_closing(bench, monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", "coax@labkit")
    for _ in range(2):
        manager = pyvisa.ResourceManager("" if bench is None else f"{bench}@labkit")
        try:
            assert VNA in manager.list_resources()
            vna = manager.open_resource(VNA)
            assert vna.query("SENS:SWE:POIN?;POIN 7") == "+201\n"
        finally:
            manager.close()


def test_an_unknown_bench_is_refused_by_name():
    with pytest.raises(InputError, match="coax"):
        pyvisa.ResourceManager("colax@labkit")
