import json
import subprocess
import sys

import numpy as np
import pytest
import skrf

import labkit
from labkit.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run


def test_run_show_export_and_report(command, tmp_path):
    sweep = ["--start", "1GHz", "--stop", "2,4 GHz", "--points", 11, "--power", "-15 dBm"]
    status, out, _ = command("run", "sparams", "--bench", "sim:coax", *sweep, "--serial", "A\n1", "--json")
    printed = json.loads(out)
    assert (status, printed["status"], printed["procedure"]) == (0, "complete", "sparams")
    assert printed["results"]["s21_max"].keys() - {"not_evaluated"} == {"value", "unit", "U95"}
    assert json.loads(command("show", printed["path"], "--json")[1]) == printed
    assert "SIMULATED" in command("show", printed["path"])[1]

    assert command("export", printed["path"], "--to", "dut.s2p")[0] == 0
    exported, run = skrf.io.Touchstone("dut.s2p"), labkit.load_run(printed["path"])
    assert np.array_equal(exported.s, run.network().s)
    assert exported.f[[0, -1]].tolist() == [1e9, 2.4e9]
    assert "SIMULATED" in exported.comments
    assert run.meta["instruments"]["vna"]["settings"]["power_dbm"] == -15

    assert command("report", printed["path"])[0] == 0
    assert run.path.with_suffix(".html").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run sparam --bench sim:coax", "Did you mean 'sparams'"),
        ("run --bench sim:coax sparams", "name the procedure first"),
        ("run sparams", "--bench"),
        ("run sparams --bench coax", "sim:coax"),
        ("run sparams --bench sim:colax", "coax"),
        ("run sparams --bench none.toml", "none.toml"),
        ("run sparams --bench sim:radar", "needs a vna"),
        ("run sparams --bench sim:coax --strat 1", "--strat"),
        ("run sparams --bench sim:coax --start 3dB", "start: '3dB' is not a value in Hz"),
        ("run sparams --bench sim:coax --points many", "points"),
        ("run sparams --bench sim:coax --start 2", "outside the range"),
        ("run sparams --bench sim:coax --seed -1", "seed"),
        ("show none.h5", "none.h5"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(command, words, cause):
    status, out, err = command(*words.split())
    assert (status, out) == (2, "")
    assert cause in err
    assert "Traceback" not in err


@pytest.mark.parametrize(
    ("error", "status", "word"), [(KeyboardInterrupt, 130, "interrupted"), (labkit.InstrumentError, 3, "failed")]
)
def test_a_run_that_stops_still_prints_its_json(command, monkeypatch, error, status, word):
    def stop(self):
        raise error

    monkeypatch.setattr("labkit.instruments.Vna.measure", stop)
    returned, out, err = command("run", "calibrate", "--bench", "sim:coax", "--json")
    assert (returned, json.loads(out)["status"]) == (status, word)
    assert json.loads(out)["path"] in err


def test_init_overwrites_nothing_and_its_files_work(command, tmp_path):
    (tmp_path / "bench.toml").write_text("# mine", encoding="utf-8")
    assert command("init", ".")[0] == 0
    assert (tmp_path / "bench.toml").read_text(encoding="utf-8") == "# mine"
    assert command("run", "sparams", "--bench", "sim:simulated.yaml", "--kit", "kit.toml", "--points", 11)[0] == 0


def test_help_lists_procedures_and_their_parameters(command):
    assert "antenna-pattern" in command("run", "--help")[1]
    assert "--step" in command("run", "antenna-pattern", "--help")[1]
    assert command("--version")[1].strip() == labkit.__version__


def test_help_loads_no_heavy_library():
    script = "import sys; from labkit.cli import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.split()
    assert not {b"numpy", b"pydantic", b"pyvisa", b"h5py", b"matplotlib"} & set(loaded)
