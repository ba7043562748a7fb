"""Two runs cannot hold one instrument."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.toy import toy

import labkit
from labkit.bench import locks
from labkit.bench.locks import InUse, Locks, address_key
from labkit.testing import Lab

ADDRESSES = [
    ["TCPIP::localhost::INSTR", "tcpip0::127.0.0.1::inst0::INSTR", "TCPIP1::127.0.0.1::hislip0::INSTR"],
    ["TCPIP::localhost::4001::SOCKET", "TCPIP0::127.0.0.1::4001::socket"],
    ["TCPIP::127.0.0.1::gpib0,16::INSTR"],
    ["TCPIP::127.0.0.1::gpib0,17::INSTR"],
    ["GPIB::7", "gpib0::07::INSTR"],
    ["GPIB1::7::INSTR"],
    ["COM3", "ASRL3::INSTR", "asrl3", "ASRLCOM3::INSTR"],
    ["USB0::0x2A8D::0x0001::MY1::INSTR", "USB::10893::1::MY1::0::INSTR"],
    ["USB0::0x2A8D::0x0001::MY2::INSTR"],
]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LABKIT_LOCKS", str(tmp_path / "locks"))


@pytest.fixture
def lab():
    with Lab("coax", served=True) as lab:
        yield lab


def test_spellings_are_one_and_instruments_are_apart():
    keys = [{address_key(spelling) for spelling in group} for group in ADDRESSES]
    assert all(len(group) == 1 for group in keys) and len(set.union(*keys)) == len(ADDRESSES)


def test_a_second_run_fails_before_any_rf_and_leaves_the_first_alone(lab, tmp_path):
    first = lab.open_bench()
    first.counter.link.write("*CLS")
    sent = lab.inject("counter", "error", nth=10**6), lab.inject("source", "error", command="OUTP ON")
    with ThreadPoolExecutor(1) as pool, pytest.raises(InUse, match=r"counter is in use by process \d+ .*bench.toml"):
        pool.submit(labkit.run_procedure, "frequency", lab.open_bench(), out=tmp_path).result()
    assert [fault.seen for fault in sent] == [0, 0]
    first.close()
    assert lab.open_bench().counter.identity.model == "53230A"


def test_one_unit_at_two_addresses_is_known_by_its_serial_number(lab, monkeypatch):
    names = iter("ab")
    monkeypatch.setattr("labkit.bench.bench.address_key", lambda _: next(names))
    _ = lab.open_bench().source
    with pytest.raises(InUse, match="source is in use"):
        _ = lab.open_bench().source


def test_nothing_is_reconnected_while_another_run_holds_a_source(lab):
    _ = lab.open_bench().source
    with pytest.raises(labkit.SafetyError, match="source is in use"):
        lab.open_bench().ask("Swap the cable.")


def test_two_runs_cannot_share_one_open_bench(tmp_path):
    def acquire(session):
        with pytest.raises(InUse, match="another run"):
            labkit.run_procedure("frequency", bench, out=tmp_path)
        assert bench.listener is session

    bench = labkit.open_bench("sim:coax")
    assert labkit.run_procedure(toy(acquire), bench, out=tmp_path).status == "complete"


def test_simulated_benches_never_collide(tmp_path):
    with labkit.open_bench("sim:coax") as one, labkit.open_bench("sim:coax") as other:
        assert one.source.identity == other.source.identity
    assert not (tmp_path / "locks").exists()


def test_a_kill_releases_the_lock():
    # The module is run without the instruments, whose import would take most of the time.
    code = f"""
import runpy, sys, types
sys.modules["labkit.instruments"] = types.SimpleNamespace(Identity=None)
held = runpy.run_path({locks.__file__!r})["Locks"]("lab.toml")
held.take("key", "vna")
print(flush=True)
input()
"""
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        with pytest.raises(InUse, match=r"lab\.toml"):
            Locks("mine").take("key", "vna")
        process.kill()
    Locks("mine").take("key", "vna")
