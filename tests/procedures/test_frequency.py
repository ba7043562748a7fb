import json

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
    readings = iter([9e9, 9e9, 4e9])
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


def count(folder, profile, noise=None, **parameters):
    oscillator = {"type": "noisy-oscillator", "frequency": 2_000_000_123.4, "stability": noise or {}}
    counter = {"profile": profile, "figures": {"timebase": {"tolerance": 0}}}
    described = {"instruments": {"counter": counter}, "parts": {"transmitter": oscillator}}
    path = folder / "clock.yaml"
    path.write_text(json.dumps(described | {"connections": {"transmitter.1": "counter.3"}}), encoding="utf-8")
    return labkit.run_procedure("frequency", f"sim:{path}", out=folder, **parameters)


# 20 ps and 100 ps of 2 GHz over 15 Hz are 2.7 ms and 13 ms; one count in 67 ms is 15 Hz.
@pytest.mark.parametrize(
    ("profile", "gate_s"), [("keysight-53230a", 0.005), ("pendulum-cnt90", 0.02), ("keysight-5315xa", 0.1)]
)
def test_the_gate_suits_the_resolution(profile, gate_s, tmp_path):
    run = count(tmp_path, profile, resolution="15 Hz")
    assert run.meta["notes"]["gate_s"] == gate_s
    assert run.results["resolution"].value <= 15
    assert run.results["frequency"].value == pytest.approx(2_000_000_123.4, abs=15)
    assert not run.warnings


def test_pulses_are_averaged_to_the_resolution(tmp_path):
    run = labkit.run_procedure("frequency", bench("radar"), out=tmp_path, resolution="60 kHz")
    assert run.results["resolution"].value <= 60e3
    assert 30 < run.raw["counted_frequency"].size < 130  # 234 kHz a pulse calls for 60
    assert not run.warnings


@pytest.mark.parametrize(
    ("profile", "noise", "parameters", "why"),
    [
        ("keysight-5315xa", None, {"resolution": 0.01}, "steps of 1 Hz"),
        ("pendulum-cnt90", None, {"resolution": 0.1, "max_time": 2}, "longer `max_time`"),
        ("keysight-53230a", {"drift_per_day": 1e-2}, {"resolution": 1}, "drifts"),
    ],
)
def test_a_resolution_out_of_reach_is_said(profile, noise, parameters, why, tmp_path):
    run = count(tmp_path, profile, noise, **parameters)
    assert run.results["resolution"].value > parameters["resolution"]
    assert any("was not reached" in text and why in text for text in run.warnings)
    assert np.ptp(run.raw["reading_time"]) < parameters.get("max_time", 60)


def test_by_wavemeter(tmp_path):
    opened = bench("klystron")
    by_dial = labkit.run_procedure("frequency", opened, out=tmp_path, method="wavemeter")
    counted = labkit.run_procedure("frequency", opened, out=tmp_path).results["frequency"]
    result = by_dial.results["frequency"]
    assert abs(result.value - counted.value) < 1.1 * result.U95 < 2e-3 * counted.value
    assert procedure.plots(by_dial)
    with pytest.raises(InputError, match="setting of the counter"):
        labkit.run_procedure("frequency", opened, out=tmp_path, method="wavemeter", resolution=1)
