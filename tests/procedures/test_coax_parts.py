"""The device tests find parts that suit them on the coaxial bench."""

import pytest

import labkit


def test_the_line_and_the_attenuator_work_from_the_lowest_frequency(tmp_path):
    with labkit.open_bench("sim:coax") as bench:
        line = labkit.run_procedure("line", bench, out=tmp_path, points=101, length="100 mm")
        vane = labkit.run_procedure("attenuator", bench, out=tmp_path, settings="0,20")
    assert line.results["effective_permittivity"].value == pytest.approx(2.1, abs=0.005)
    assert vane.results["greatest_attenuation"].value == pytest.approx(20, abs=0.03)
    assert not line.warnings + vane.warnings


def test_a_search_of_the_whole_range_is_calibrated_finely_enough_to_zoom(tmp_path):
    with labkit.open_bench("sim:coax") as bench:
        run = labkit.run_procedure("resonator", bench, out=tmp_path)
        true = bench.simulation.world.parts["resonator"].truth.resonance
    for name, value in zip(("resonant_frequency", "unloaded_q"), true, strict=True):
        assert abs(run.results[name].value - value) < 2 * run.results[name].U95 < 0.01 * value
