"""`labkit correct` with the two-port methods, on real readings where there are some."""

import numpy as np
import pytest
from cyclopts import App
from skrf import Network, calibration

from labkit.cli.correct import correct
from labkit.correction import correct_files
from labkit.errors import InputError
from labkit.formats import load_kit, read_network, write_touchstone


def run(line, *more):
    command, arguments, _ = App(default_command=correct).parse_args([*line.split(), *more], exit_on_error=False)
    command(*arguments.args, **arguments.kwargs)


COAX = " ".join(
    f"--raw {name}@1=raw-{name}-p1.s2p --raw {name}@2=raw-{name}-p2.s2p --ideal {name}=def-{name}.s1p"
    for name in ("short", "open", "match")
)
SOLR = f"raw-thru.s2p --method solr {COAX} --raw thru=raw-thru.s2p --switch-terms raw-thru-switch.s2p"
TRL = "raw-dut.s2p --method trl --raw thru=raw-thru.s2p --raw short=raw-reflect.s2p --raw line=raw-line.s2p"
ONE_PATH = (
    "--method one-path --raw short=raw-short.s2p --raw load=raw-load.s2p --raw thru=raw-thru.s2p "
    "--raw ds=raw-delay-short.s2p --ideal ds=def-delay-short.s1p"
)


@pytest.mark.parametrize(
    ("folder", "line", "result"),
    [
        ("solt-coax", SOLR, "thru-solr"),
        ("onepath-wr12", f"raw-shim-fwd.s2p --flipped raw-shim-rev.s2p {ONE_PATH}", "shim"),
        ("onepath-wr12", f"raw-atten-fwd.s2p --flipped raw-atten-rev.s2p {ONE_PATH}", "atten"),
    ],
    ids=["solr", "shim", "attenuator"],
)
def test_real_readings(shared_data, tmp_path, monkeypatch, capsys, folder, line, result):
    monkeypatch.chdir(shared_data / "calibration" / folder)
    run(line, "--to", str(tmp_path / "out.s2p"))
    assert abs(read_network(tmp_path / "out.s2p").s - read_network(f"expected-{result}.s2p").s).max() < 1e-6
    assert not capsys.readouterr().err


def test_real_trl_readings(shared_data, tmp_path, monkeypatch, capsys):
    """scikit-rf tells two roots apart by t² against 1/t², which meet where the line is 90°.

    At two points there it takes the wrong one, and so the reciprocal of the reflect. The expected file has that fault.
    """
    monkeypatch.chdir(shared_data / "calibration/trl-wr10")
    run(f"{TRL} --switch-terms switch-fwd.s1p switch-rev.s1p", "--to", str(tmp_path / "out.s2p"))
    result = read_network(tmp_path / "out.s2p").s
    (odd,) = np.nonzero(abs(result - read_network("expected-dut.s2p").s).max(axis=(1, 2)) > 1e-6)
    assert len(odd) == 2 and not capsys.readouterr().err

    names = ("raw-thru.s2p", "raw-reflect.s2p", "raw-line.s2p", "raw-dut.s2p", "switch-fwd.s1p", "switch-rev.s1p")
    *standards, dut, forward, reverse = (read_network(name)[odd] for name in names)
    peer = calibration.TRL(standards, switch_terms=(forward, reverse))
    peer.run()
    _, reflect, line = peer.ideals
    np.testing.assert_allclose(line.s_deg[:, 1, 0], -90, atol=2)
    reflect.s = np.linalg.inv(reflect.s)
    mended = calibration.TRL(standards, [None, reflect, line], solve_reflect=False, switch_terms=(forward, reverse))
    assert abs(result[odd] - mended.apply_cal(dut).s).max() < 1e-6


def test_real_multiline_readings(shared_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shared_data / "calibration/mtrl-cpw")
    lines = " ".join(f"--line {um - 200}um=raw-line-{um:04}um.s2p" for um in (450, 900, 1800, 3500))
    rest = "--raw thru=raw-line-0200um.s2p --raw short=raw-short.s2p --eps-eff 5 --switch-terms switch.s2p switch.s2p"
    run(f"raw-line-5250um.s2p --method multiline {lines} {rest}", "--to", str(tmp_path / "out.s2p"))
    result = read_network(tmp_path / "out.s2p")
    assert abs(result.s - read_network("expected-dut-tug.s2p").s).max() < 1e-6
    assert abs(result.s - read_network("expected-dut-nist.s2p").s).max() < 0.007  # another algorithm
    assert "middle of the thru" in result.comments and "line's own" in result.comments
    (warning,) = capsys.readouterr().err.splitlines()
    assert "effective phase" in warning and "from 200 MHz" in warning


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Readings of a WR-90 kit through two cables, and of an isolator on that sweep and on a finer one."""
    folder, kit = tmp_path_factory.mktemp("guide"), load_kit("X11644A")

    def write(name, s, f):
        cable = 0.8 * np.exp(-2j * np.pi * f * 0.4e-9)[:, None, None]
        write_touchstone(Network(f=f, s=0.05 * np.eye(2) + cable * s), folder / f"{name}.s2p")

    f = np.linspace(8.2e9, 12.4e9, 11)
    for name in ("short", "offset-short", "load", "thru", "line"):
        s = kit.definition(name, f)
        write(name, s if s.ndim == 3 else s[:, None, None] * np.eye(2), f)
    write("dut", ISOLATOR, f)
    write("fine", ISOLATOR, np.linspace(9e9, 12e9, 24))
    write("wide", ISOLATOR, np.linspace(9e9, 13e9, 24))
    return folder


ISOLATOR = np.array([[0.1j, 0.02], [0.9j, -0.2]])
SOLT = "--method solt --kit X11644A " + " ".join(
    f"--raw {x}={x}.s2p" for x in ("short", "offset-short", "load", "thru")
)
LINES = "--raw thru=thru.s2p --raw short=short.s2p"


def test_interpolation_and_uncertainty_are_on_request_and_recorded(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    run(f"fine.s2p {SOLT} --raw isolation=load.s2p --interpolate --uncertainty", "--to", str(tmp_path))
    result = read_network(tmp_path / "fine.s2p")
    assert abs(result.s - ISOLATOR).max() < 1e-9
    assert "interpolated from 11 points" in result.comments
    assert "Not evaluated: noise" in capsys.readouterr().out
    table = np.genfromtxt(tmp_path / "fine.uncertainty.csv", delimiter=",", names=True, encoding="utf-8")
    # Near the centre of the chart, the load's standard uncertainty of 0.0015 is nearly all.
    np.testing.assert_allclose(np.sqrt(table["s11_var_real"]), 0.0015, rtol=0.15)
    assert np.all((table["s11_db_low"] < -20) & (table["s11_db_high"] > -20))


def test_trl_without_switch_terms_warns(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    raw = {name: f"{name}.s2p" for name in ("thru", "short", "line")}
    done = correct_files(["dut.s2p"], method="trl", raw=raw, kit="X11644A", to=tmp_path)
    assert abs(done.devices[0].s - ISOLATOR).max() < 1e-9
    assert "no switch terms" in done.warnings[0] and "no switch terms" in read_network(done.written[0]).comments


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"fine.s2p {SOLT}", "add --interpolate"),
        (f"wide.s2p {SOLT} --interpolate", "wide.s2p.*never extrapolated"),
        (f"dut.s2p {SOLT} --flipped dut.s2p", "no use for --flipped"),
        (f"dut.s2p {SOLT} --line 1mm=line.s2p", "no use for --line"),
        (f"dut.s2p {SOLT.replace('solt', 'one-path')}", "--flipped FILE"),
        (f"dut.s2p --method trl {LINES}", "takes one line"),
        (f"dut.s2p --method trl {LINES} --raw line=thru.s2p", "read alike"),
        (f"dut.s2p --method trl {LINES} --raw line=line.s2p --uncertainty", "states tolerances"),
        (f"dut.s2p --method trl {LINES.replace('short=', 'reflect=')} --raw line=line.s2p", "short or open"),
        (f"dut.s2p --method trl {LINES.replace('=short', '=load')} --raw line=line.s2p", "reflects too little"),
        (f"dut.s2p --method trl {LINES} --raw line=line.s2p --switch-terms fine.s2p", "different frequencies"),
        ("dut.s2p --method trl --raw short=short.s2p --raw line=line.s2p", "needs a thru"),
        (f"dut.s2p --method multiline {LINES} --raw line=line.s2p", "LENGTH=FILE"),
        (f"dut.s2p --method multiline {LINES} --line 9.8=line.s2p", "give its unit"),
        (f"dut.s2p --method multiline {LINES} --line 3GHz=line.s2p", "LENGTH=FILE"),
        (f"dut.s2p --method multiline {LINES} --line 9mm=line.s2p --eps-eff nan", "permittivity"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(folder, tmp_path, monkeypatch, line, cause):
    monkeypatch.chdir(folder)
    with pytest.raises(InputError, match=cause):
        run(line, "--to", str(tmp_path))
    assert not list(tmp_path.iterdir())
