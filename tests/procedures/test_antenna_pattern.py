import numpy as np
import pytest

import labkit
from labkit.procedures._antenna import triggered as _triggered


def scan(folder, bench="sim:range", seed=0, **parameters):
    with labkit.open_bench(bench, seed=seed) as opened:
        run = labkit.run_procedure("antenna-pattern", opened, out=folder, **parameters)
        assert not opened.simulation.instruments["source"].rf_on
    return run


def assert_uniform_aperture(run):
    assert run.results["beamwidth"].value == pytest.approx(5.89, abs=0.15)
    assert run.results["sidelobe_level"].value == pytest.approx(-17.6, abs=0.7)
    assert run.results["peak_direction"].value == pytest.approx(0, abs=0.15)
    assert not run.warnings


@pytest.fixture(scope="module")
def stepped(tmp_path_factory):
    return scan(tmp_path_factory.mktemp("stepped"))


def test_the_default_cut_gives_the_uniform_apertures_figures(stepped):
    assert_uniform_aperture(stepped)
    assert len(stepped.raw["angle"]) == 361
    assert stepped.bench_time_s > 361 * 0.2


def test_a_triggered_cut_agrees_with_a_stepped_one_in_a_fifth_of_the_time(tmp_path, stepped):
    triggered = scan(tmp_path, motion="triggered")
    for name in ("beamwidth", "peak_direction"):
        assert triggered.results[name].value == pytest.approx(stepped.results[name].value, abs=0.1)
    assert triggered.bench_time_s < stepped.bench_time_s / 5
    assert triggered.raw["angle"].tolist() == list(range(-180, 181))
    assert abs(triggered.raw["sweep_lag"][0]) * 16.75 < 0.1
    assert 0 < _triggered.mapping_error(triggered)[0] < 0.1


def test_a_seed_fixes_the_noise_and_not_the_conclusion(tmp_path):
    first, again, other = (scan(tmp_path, seed=seed, start=345, stop=15) for seed in (1, 1, 2))
    assert np.array_equal(first.raw["level"], again.raw["level"])
    assert not np.array_equal(first.raw["level"], other.raw["level"])
    assert_uniform_aperture(first)
    assert_uniform_aperture(other)


def test_no_signal_is_refused_not_reported(tmp_path):
    with labkit.open_bench("sim:range") as bench:
        bench.simulation.operate({"dut.1": None}, {})
        with pytest.raises(labkit.MeasurementError, match="too near the noise"):
            labkit.run_procedure("antenna-pattern", bench, out=tmp_path, start=-5, stop=5)
