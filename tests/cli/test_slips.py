"""Common slips at the command line are refused with their cure, and leave nothing behind."""

import pytest

import labkit
from labkit.cli import main
from labkit.errors import InputError


@pytest.mark.parametrize(
    ("given", "due"), [("127.0.0.1", "TCPIP0::127.0.0.1::inst0::INSTR"), ("127.0.0.1:5025", "127.0.0.1::5025::SOCKET")]
)
def test_a_bare_address_is_refused_with_its_spelling(given, due, tmp_path):
    (path := tmp_path / "bench.toml").write_text(f'[instruments.vna]\nresource = "{given}"\n', "utf-8")
    with pytest.raises(InputError, match=due):
        labkit.open_bench(path, dry_run=True)


def test_a_run_refused_before_it_began_leaves_no_file(tmp_path):
    assert main(["run", "sparams", "--bench", "sim:coax", "--start", "1", "--stop", "6", "--out", str(tmp_path)]) == 2
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_bench_file_after_sim_points_to_the_dry_run():
    with pytest.raises(InputError, match=r"--bench bench\.toml --dry-run"):
        labkit.open_bench("sim:bench.toml")


def test_showing_a_touchstone_file_points_to_import(tmp_path, capsys):
    (path := tmp_path / "x.s2p").write_text("# GHz S MA R 50\n1 0 0 1 0 1 0 0 0\n", "utf-8")
    assert main(["show", str(path)]) == 2
    assert "labkit import" in capsys.readouterr().err
