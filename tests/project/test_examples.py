"""Runs the scripts in examples/."""

import runpy
from pathlib import Path

import pytest

import labkit

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    """Returns a function that runs a script in an empty folder, and gives its variables and what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        monkeypatch.setattr("sys.argv", [name])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__"), capsys.readouterr().out

    return run


def test_measuring_passes_each_filter_and_leaves_its_files(example):
    _, printed = example("measure.py")
    assert "F-001 pass" in printed and "F-002 pass" in printed
    assert [labkit.read_network(path).nports for path in Path("runs").glob("*.s2p")] == [2, 2]


def test_rehearsing_refuses_one_level_and_forecasts_the_other(example):
    variables, printed = example("rehearse.py")
    assert printed.count("is refused") == 1
    average_w, _ = variables["forecast"].levels_w["power-meter"]
    assert average_w == pytest.approx(2e-3, rel=0.1)  # -20 dBm + 43 dB - 20 dB


def test_post_processing_judges_again_and_compares_with_a_file(example):
    variables, _ = example("postprocess.py")
    assert [run.verdict for run in variables["judged"]] == ["fail", "fail"]
    assert abs(variables["comparison"].traces["s21"][1].value).max() < 0.5
    assert len(labkit.find_runs("archive")) == 2
