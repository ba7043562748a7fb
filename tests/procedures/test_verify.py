import json

import numpy as np
import pytest

import labkit
from labkit.analysis.calibration.verification import FALSE_ALARMS, compare
from labkit.cli import main

SWEEP = {"start": "4 GHz", "stop": "24 GHz", "points": 11}


@pytest.mark.parametrize("shared", [0.0, 0.5, 1.0])
def test_sound_readings_rarely_fail_however_their_errors_are_correlated(shared):
    rng, covariance = np.random.default_rng(0), np.broadcast_to(1e-6 * np.eye(2), (50, 2, 2, 2, 2))
    parts = shared**0.5 * rng.normal(size=(600, 1, 2, 2, 2)) + (1 - shared) ** 0.5 * rng.normal(size=(600, 50, 2, 2, 2))
    errors = 1e-3 * parts.view(complex)[..., 0]
    assert np.mean([compare(error, covariance).ratio > 1 for error in errors]) <= 1.5 * FALSE_ALARMS


def test_broad_and_narrow_faults_fail_and_a_tolerance_is_a_plain_limit():
    covariance, flat = np.broadcast_to(1e-6 * np.eye(2), (401, 1, 1, 2, 2)), np.ones((401, 1, 1), complex)
    spike = np.where(np.arange(401) == 7, 6e-3, 0).reshape(flat.shape)
    assert compare(3e-3 * flat, covariance).ratio < 1 < compare(3.5e-3 * flat, covariance).ratio
    assert compare(spike, covariance).ratio > 1
    assert compare(0.01 * flat, 0 * covariance, 0.02).ratio == pytest.approx(0.5, rel=1e-3)


def test_verdict_drift_and_what_follows_a_fail(tmp_path):
    with labkit.open_bench("sim:coax") as bench:
        first = labkit.run_procedure("verify", bench, out=tmp_path, **SWEEP)
        bench.clock.sleep(20 * 3600)
        later = labkit.run_procedure("verify", bench, out=tmp_path)
        bench.simulation.operate(adjust={"check-line.loose": True})
        failed = labkit.run_procedure("verify", bench, out=tmp_path)
        other = labkit.run_procedure("verify", bench, out=tmp_path, standard="check-mismatch", on_port=2)
    assert [run.verdict for run in (first, later, failed, other)] == ["pass", "pass", "fail", "pass"]
    assert first.results["drift"].value is None
    assert other.results["drift"].value is None
    assert later.results["drift"].value == np.abs(later.arrays["s"] - first.arrays["s"]).max() > 0.005
    assert f"20.0 h since {first.path.name}" in later.results["drift"].note
    assert len(failed.arrays["age"]) == 3
    assert f"failed its last verification, {failed.path.name}" in other.warnings[0]


def test_a_file_or_a_run_as_the_reference_and_the_exit_status(tmp_path, capsys):
    earlier = labkit.run_procedure("sparams", "sim:coax", out=tmp_path, **SWEEP)
    network = earlier.network()[::2]
    network.s[:, 1, 0] += 0.05
    network.renormalize(75)
    network.write_touchstone(tmp_path / "off")

    def verify(*words):
        status = main(["run", "verify", "--bench", "sim:coax", "--out", str(tmp_path), "--reference", *map(str, words)])
        return status, capsys.readouterr().out

    status, text = verify(earlier.path)
    assert (status, "verdict: PASS" in text, f"from {earlier.path.name}" in text) == (0, True, True)
    status, text = verify(tmp_path / "off.s2p", "--json")
    summary = json.loads(text)
    assert (status, summary["verdict"], summary["status"]) == (1, "fail", "complete")
    assert summary["results"]["deviation"]["value"] == pytest.approx(0.05, abs=0.005)
    assert "only 6 of the sweep's 11" in summary["warnings"][-1]
    assert verify(tmp_path / "off.s2p", "--tolerance", "0.06")[0] == 0


def test_a_fault_that_no_calibration_can_see_fails_verification(tmp_path):
    with labkit.open_bench("sim:coax") as bench:
        bench.simulation.operate(adjust={"short.wrong": "open", "open.wrong": "short"})
        assert labkit.run_procedure("verify", bench, out=tmp_path, **SWEEP).verdict == "fail"
