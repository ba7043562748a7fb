from pathlib import Path

import numpy as np
import pytest
from cyclopts import App
from scipy.stats import chi2
from skrf import Network

from labkit.cli.correct import correct
from labkit.errors import InputError
from labkit.formats import load_kit, read_network, write_touchstone

F = np.linspace(1e9, 9e9, 5)
SOL = "--method sol --raw short=short.s1p --raw open=open.s1p --raw load=load.s1p"


def run(line):
    command, arguments, _ = App(default_command=correct).parse_args(line.split(), exit_on_error=False)
    command(*arguments.args, **arguments.kwargs)


def expected(path):
    network = Network()
    network.read_touchstone(path)
    return network.s


@pytest.mark.parametrize(
    ("names", "device", "result"),
    [("short ds load", "dut", "dut"), ("short ds load ro", "dut", "dut-4std"), ("short ds load", "ro", "ro")],
)
def test_real_one_port_readings(shared_data, tmp_path, names, device, result):
    folder = shared_data / "calibration/oneport-wr1p5"
    raw, ideal = ([f"{name}={folder}/{kind}-{name}.s1p" for name in names.split()] for kind in ("raw", "def"))
    correct(folder / f"raw-{device}.s1p", method="sol", raw=raw, ideal=ideal, to=str(tmp_path / "out.s1p"))
    assert abs(read_network(tmp_path / "out.s1p").s - expected(folder / f"expected-{result}.s1p")).max() < 1e-6


@pytest.fixture(scope="module")
def coax(shared_data, tmp_path_factory):
    """The real SOLT set's folder, and a folder of its corrected devices."""
    folder, out = shared_data / "calibration/solt-coax", tmp_path_factory.mktemp("coax")
    names = ("short", "open", "match")
    raw = [f"{name}@{port}={folder}/raw-{name}-p{port}.s2p" for name in names for port in (1, 2)]
    ideal = [f"{name}={folder}/def-{name}.s1p" for name in names]
    devices = [folder / name for name in ("raw-mismatch-p*.s2p", "raw-offsetshort-p*.s2p", "raw-thru-repeat.s2p")]
    thru_raw, thru = f"thru={folder}/raw-thru.s2p", f"thru={folder}/def-thru.s2p"
    correct(*devices, method="solt", raw=[*raw, thru_raw], ideal=[*ideal, thru], to=str(out))
    correct(folder / "raw-mismatch-p2.s2p", method="sol", raw=raw[1::2], ideal=ideal, to=str(out))
    return folder, out


def test_real_two_port_readings(coax):
    folder, out = coax
    thru = read_network(out / "raw-thru-repeat.s2p")
    assert abs(thru.s - expected(folder / "expected-thru-repeat.s2p")).max() < 1e-6
    port2_alone = read_network(out / "raw-mismatch-p2.s1p").s[:, 0, 0]
    assert abs(port2_alone - expected(folder / "expected-mismatch.s2p")[:, 1, 1]).max() < 1e-6


@pytest.mark.parametrize("device", ["mismatch", "offsetshort"])
@pytest.mark.parametrize("port", [0, 1])
def test_verification_standards_are_as_expected_and_within_the_makers_95_percent(coax, device, port):
    folder, out = coax
    network = read_network(out / f"raw-{device}-p{port + 1}.s2p")
    found = network.s[:, port, port]
    assert abs(found - expected(folder / f"expected-{device}.s2p")[:, port, port]).max() < 1e-6

    maker = np.loadtxt(folder / f"ref-{device}-cov.csv", delimiter=",", skiprows=1, encoding="utf-8")
    shared, ours, theirs = np.intersect1d(network.f, maker[:, 0], return_indices=True)
    error = np.stack([found[ours].real, found[ours].imag], axis=1) - maker[theirs, 1:3]
    distance_squared = np.einsum("ni,nij,nj->n", error, np.linalg.inv(maker[theirs, 3:].reshape(-1, 2, 2)), error)
    assert len(shared) == 81
    assert distance_squared.max() < chi2.ppf(0.95, df=2)


@pytest.fixture
def readings(tmp_path, monkeypatch):
    """Raw files of an 85033E kit and a device that reflects 0.5j, in the working folder."""
    monkeypatch.chdir(tmp_path)
    true = {name: load_kit("85033E").definition(name, F) for name in ("short", "open", "load")}
    for name, gamma in (true | {"dut": np.full(len(F), 0.5j)}).items():
        write_touchstone(Network(f=F, s=0.1 + 0.8j * gamma / (1 - 0.2 * gamma)), f"{name}.s1p")
    write_touchstone(Network(f=F[:-1], s=0 * F[:-1]), "narrow.s1p")
    write_touchstone(Network(f=F, s=0 * F, z0=75), "z75.s1p")
    write_touchstone(Network(f=F, s=np.tile([[0.1, 0.8j], [0.8j, 0.1]], (len(F), 1, 1))), "thru.s2p")


def test_a_kit_defines_the_standards_and_is_named(readings, capsys):
    run(f"dut.s1p {SOL} --kit 85033e --to out")
    result = read_network("out/dut.s1p")
    np.testing.assert_allclose(result.s, 0.5j, atol=1e-12)
    for text in (capsys.readouterr().out, result.comments):
        assert "open: from kit 85033E" in text and "not been checked" in text


def test_undefined_standards_are_said_to_be_ideal(readings, capsys):
    run(f"open.s1p {SOL} --to out.s1p")
    np.testing.assert_allclose(read_network("out.s1p").s, 1)
    assert "open: taken as ideal and flush" in capsys.readouterr().out


def test_solt_takes_one_port_files_for_each_port(readings):
    port2 = "--raw short@2=short.s1p --raw open@2=open.s1p --raw load@2=load.s1p"
    run(f"thru.s2p {SOL.replace('sol', 'solt')} {port2} --raw thru=thru.s2p --kit 85033E --to out.s2p")
    np.testing.assert_allclose(read_network("out.s2p").s - [[0, 1], [1, 0]], 0, atol=1e-12)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"dut.s1p {SOL} --to dut.s1p", "one of the inputs"),
        (f"dut.s1p {SOL} --to .", "one of the inputs"),
        (f"dut.s1p {SOL} --to new/../load.s1p", "one of the inputs"),
        (f"dut.s1p {SOL} --to out.s2p", r"named \.s1p"),
        (f"dut.s1p open.s1p {SOL} --to out.s1p", "give a folder"),
        (f"dut.s1p ./dut.s1p {SOL} --to out", "both be written"),
        (f"dut.s1p narrow.s1p {SOL} --to out", "narrow.s1p and the calibration have different frequencies"),
        (f"{SOL} --to out", "no device"),
        (f"dut.s1p {SOL} --ideal load=narrow.s1p --to out", "lacks measured frequencies: 1 point at 9 GHz"),
        (f"dut.s1p {SOL} --ideal load=z75.s1p --kit 85033E --to out", "different reference impedances"),
        (f"dut.s1p {SOL} --ideal match=load.s1p --to out", "no --raw has that name"),
        (f"dut.s1p {SOL} --raw match=load.s1p --to out", "no definition.*'load'"),
        (f"dut.s1p {SOL} --raw short=dut.s1p --to out", "twice"),
        (f"dut.s1p {SOL} --raw short@2=dut.s1p --to out", "one port"),
        (f"dut.s1p {SOL} --raw short@3=dut.s1p --to out", "port 1 or 2"),
        (f"dut.s1p {SOL} --raw thru=thru.s2p --to out", "no use for a thru"),
        (f"dut.s1p {SOL} --raw dut.s1p --to out", "NAME=FILE"),
        (f"dut.s1p {SOL.replace('=open', '=short')} --to out", "'short' and 'open' read alike"),
        (f"dut.s1p {SOL.replace('=open', '=narrow')} --to out", "short.s1p and narrow.s1p"),
        ("dut.s1p --method sol --raw short=short.s1p --to out", "three reflection standards"),
        (f"thru.s2p {SOL.replace('sol', 'solt')} --raw thru=thru.s2p --to out", "short@2=FILE"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(readings, line, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(InputError, match=cause):
        run(line)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
