import numpy as np
import pytest

import labkit
from labkit.errors import InputError, MeasurementError
from labkit.instruments import Counter
from labkit.procedures.frequency import procedure


def bench(name, seed=0, noise=True, **device):
    opened = labkit.open_bench(f"sim:{name}", seed=seed, noise=noise)
    opened.setup = opened.setup.model_copy(update={"device": opened.setup.device.model_copy(update=device)})
    return opened


def rf_is_off(opened):
    world = opened.simulation.world
    return not any(signal.power_w > 1e-15 for signal in world.incident("counter.3"))


@pytest.mark.parametrize(("name", "true_hz"), [("radar", 9.375e9), ("coax", 10e9), ("range", 10e9)])
def test_defaults_on_every_bench(name, true_hz, tmp_path):
    opened = bench(name)
    run = labkit.run_procedure("frequency", opened, out=tmp_path)
    result = run.results["frequency"]
    assert abs(result.value - true_hz) < result.U95 < 1e-4 * true_hz
    assert [line.u is not None for line in result.budget] == [True] * 3
    assert not run.warnings
    assert rf_is_off(opened)
    assert procedure.plots(run)[0].curves[0].y.size == 10


def test_it_finds_a_signal_that_nobody_described(tmp_path):
    run = labkit.run_procedure("frequency", bench("radar", noise=False, frequency=None), out=tmp_path)
    assert run.results["frequency"].value == pytest.approx(9.375e9, abs=1)
    assert "counter's resolution" in run.results["frequency"].note


def test_far_from_the_expected(tmp_path):
    run = labkit.run_procedure("frequency", bench("radar"), out=tmp_path, expected="9 GHz")
    assert "far from the 9 GHz expected" in run.warnings[0]


@pytest.mark.parametrize("device", [{}, {"frequency": None}])
def test_no_signal(device, tmp_path):
    opened = bench("radar", **device)
    opened.simulation.operate({"counter.3": None})
    with pytest.raises(MeasurementError, match="no signal"):
        labkit.run_procedure("frequency", opened, out=tmp_path)


def test_a_source_needs_a_frequency(tmp_path):
    with pytest.raises(InputError, match=r"device\.frequency"):
        labkit.run_procedure("frequency", bench("coax", frequency=None), out=tmp_path)


def test_wild_readings_are_refused(tmp_path, monkeypatch):
    readings = iter([9e9, 4e9])
    monkeypatch.setattr(Counter, "read_hz", lambda self: [next(readings)])
    with pytest.raises(MeasurementError, match="one steady signal"):
        labkit.run_procedure("frequency", bench("radar"), out=tmp_path, count=2)


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_rf_goes_off_however_it_ends(failure, tmp_path, monkeypatch):
    opened = bench("range")

    def fail(self):
        assert not rf_is_off(opened)
        raise failure

    monkeypatch.setattr(Counter, "read_hz", fail)
    with pytest.raises(failure):
        labkit.run_procedure("frequency", opened, out=tmp_path)
    assert rf_is_off(opened)


def test_the_seed_fixes_the_data(tmp_path):
    a, b, c = (labkit.run_procedure("frequency", bench("radar", seed), out=tmp_path).raw for seed in (1, 1, 2))
    assert np.array_equal(a["counted_frequency"], b["counted_frequency"])
    assert not np.array_equal(a["counted_frequency"], c["counted_frequency"])
