"""Spheres and polarisation sweeps, through the drivers."""

import pytest

import labkit

LEFT = "type: horn, gain: 5 dB, polarisation: left, axial_ratio: 3 dB, roll: 20 deg"


def measure(folder, dut, path="", **parameters):
    parts = f"dut: {{{dut}}}, range: {{distance: 2 m, far_field: true, {path}}}"
    (folder / "bench.yaml").write_text(f"extends: range\nparts: {{{parts}}}", encoding="utf-8")
    return labkit.run_procedure("antenna-pattern", f"sim:{folder / 'bench.yaml'}", out=folder, **parameters)


def holds(result, truth, most_u95):
    return abs(result.value - truth) < 1.5 * result.U95 and most_u95 > result.U95


def test_a_sphere_gives_directivity_not_gain_at_each_frequency(tmp_path):
    run = measure(tmp_path, LEFT + ", loss: 2 dB", cut="sphere", step=45, points=3)
    assert holds(run.results["directivity"], 5, 0.3)
    assert run.arrays["directivity_by_frequency"] == pytest.approx([5] * 3, abs=0.1)
    assert holds(run.results["axial_ratio"], 3, 0.5)
    assert holds(run.results["tilt"], 110, 5)
    assert run.results["sense"].value == -1
    assert len(run.arrays["pattern"]) == 3 * 8 + 2


def test_part_of_a_sphere_over_elevation_gives_a_bound_and_the_peak(tmp_path):
    options = {"coordinates": "azimuth-over-elevation", "start": -90, "stop": 90, "receiver": "vna"}
    run = measure(tmp_path, LEFT, "boresight: 10 deg, elevation: 7 deg", cut="sphere", step=45, **options)
    assert run.results["directivity"].value is None
    assert "of the sphere" in run.results["directivity"].note
    assert 5 < run.results["directivity_at_most"].value < 7.5
    assert run.results["peak_azimuth"].value == pytest.approx(10, abs=1)
    assert run.results["peak_elevation"].value == pytest.approx(-7, abs=1)


@pytest.mark.parametrize(("receiver", "sense"), [("analyzer", None), ("vna", -1)])
def test_a_polarisation_sweep(tmp_path, receiver, sense):
    results = measure(tmp_path, LEFT, cut="polarisation", start=0, stop=160, step=20, receiver=receiver).results
    assert holds(results["axial_ratio"], 3, 0.2)
    assert holds(results["tilt"], 110, 2)
    assert results["sense"].value == sense
