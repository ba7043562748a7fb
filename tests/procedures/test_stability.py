import json

import numpy as np
import pytest

import labkit
from labkit.errors import InputError, MeasurementError
from labkit.instruments import Counter
from labkit.procedures.stability import procedure

FAMILIES = ["keysight-53230a", "keysight-53220a", "keysight-5315xa", "pendulum-cnt90", "pendulum-cnt91"]


def log(folder, profile="keysight-53230a", noise=None, **parameters):
    oscillator = {"type": "noisy-oscillator", "frequency": "2 GHz", "stability": noise or {"white_fm": 1e-7}}
    bench = {"instruments": {"counter": profile}, "parts": {"transmitter": oscillator}}
    path = folder / "clock.yaml"
    path.write_text(json.dumps(bench | {"connections": {"transmitter.1": "counter.3"}}), encoding="utf-8")
    return labkit.run_procedure("stability", f"sim:{path}", out=folder, **{"duration": 5} | parameters)


def meddle(monkeypatch, change):
    """Have `change(counter, number, batch)` see each batch of the log."""
    batches = Counter._batches

    def changed(self, *arguments, **options):
        for number, batch in enumerate(batches(self, *arguments, **options)):
            change(self, number, batch)
            yield batch

    monkeypatch.setattr(Counter, "_batches", changed)


@pytest.mark.parametrize("profile", FAMILIES)
def test_known_noise_through_each_family(profile, tmp_path):
    run = log(tmp_path, profile, duration=10)
    arrays, said = run.arrays, " ".join(run.warnings)
    assert arrays["fractional_frequency"].size == 100
    errors = np.abs(np.log(arrays["oadev"] * np.sqrt(arrays["tau"]) / 1e-7))
    sigmas = np.log(arrays["oadev_high"] / arrays["oadev_low"]) / (2 * 1.96)
    assert np.all(errors < 3.3 * sigmas)
    assert sigmas[0] < 0.1
    assert ("dead time" in said) == (profile not in ("keysight-53230a", "pendulum-cnt91"))
    assert ("enhanced" in said) == (profile not in ("keysight-5315xa", "pendulum-cnt91"))
    assert not any(word in said for word in ("floor", "gaps", "Outliers"))


def test_defaults_show_a_steady_source_as_the_counters_floor(tmp_path):
    run = labkit.run_procedure("stability", "sim:coax", out=tmp_path)
    assert list(run.results)[:3] == ["allan_deviation", "oadev_1s", "oadev_10s"]
    assert any("upper limit" in text for text in run.warnings)
    assert run.results["dead_time"].value == 0
    assert all(plot.x.log == plot.y.log == ("eviation" in plot.title) for plot in procedure.plots(run))


def test_drift_is_per_second_of_the_clock_despite_dead_time(tmp_path):
    run = log(tmp_path, "keysight-5315xa", {"drift_per_day": 1e-2}, duration=1.6, remove_drift=True)
    assert run.results["dead_time"].value >= 0.02
    assert run.results["drift"].value == pytest.approx(1e-2 / 86400, rel=0.1)
    assert run.arrays["oadev"][-1] < 1e-8  # with the drift, 4e-8


def test_a_stall_is_a_gap(tmp_path, monkeypatch):
    meddle(monkeypatch, lambda counter, number, batch: counter.link.clock.sleep(30 * (number == 2)))
    run = log(tmp_path, "pendulum-cnt90", duration=4)
    assert any("gaps (1)" in text for text in run.warnings)
    assert run.results["dead_time"].value < 0.05


@pytest.mark.parametrize(
    ("factor", "remove", "kept"), [(1.0001, False, True), (1.0001, True, False), (2, False, False)]
)
def test_an_outlier(factor, remove, kept, tmp_path, monkeypatch):
    meddle(monkeypatch, lambda counter, number, batch: np.put(batch, 3, batch[3] * (factor if number == 2 else 1)))
    run = log(tmp_path, remove_outliers=remove)
    assert any("Outliers (1," in text for text in run.warnings)
    assert (run.results["allan_deviation"].value > 1e-6) == kept


@pytest.mark.parametrize("failure", [MeasurementError, KeyboardInterrupt])
def test_a_log_cut_short_keeps_its_readings(failure, tmp_path, monkeypatch):
    def cut(counter, number, batch):
        if number == 3:
            raise failure("no signal")

    meddle(monkeypatch, cut)
    try:
        run = log(tmp_path)
    except KeyboardInterrupt as stop:
        run = stop.run
    assert np.isfinite(run.raw["counted_frequency"]).sum() == 30
    assert any("ended after 30 of 50" in text for text in run.warnings) == (failure is MeasurementError)
    assert ("allan_deviation" in run.results) == (failure is MeasurementError)


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="CW"):
        labkit.run_procedure("stability", "sim:radar", out=tmp_path)
    with pytest.raises(InputError, match="8 to 1,000,000 readings"):
        log(tmp_path, duration=0.5)
    with pytest.raises(MeasurementError, match="no signal"):
        log(tmp_path, channel=1)
