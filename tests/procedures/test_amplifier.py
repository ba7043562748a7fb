import numpy as np
import pytest
import skrf

import labkit
from labkit.analysis.network import amplifier
from labkit.run import find_procedure

SOLID = "{type: power-amplifier, gain: 20 dB, p1db: %s dBm, isolation: 45 dB, swr: 1}"


@pytest.fixture(scope="module")
def measure(tmp_path_factory):
    """Runs on xband with lossless cables, so that the VNA's setting is the amplifier's drive."""
    folder = tmp_path_factory.mktemp("amplifier")

    def run(dut, **parameters):
        path = folder / "bench.yaml"
        vna = "{profile: keysight-pna, figures: {cable_loss: 0 dB}}"
        path.write_text(f"extends: xband\ninstruments:\n  vna: {vna}\nparts:\n  dut: {dut}\n", encoding="utf-8")
        stated = {"start": "9 GHz", "stop": "11 GHz", "points": 3, "cable_loss": 0, "level_uncertainty": 0, "step": 2}
        with labkit.open_bench(f"sim:{path}") as bench:
            try:
                return labkit.run_procedure("amplifier", bench, out=folder, **stated | parameters)
            finally:
                assert not (bench.connected and bench.simulation.instruments["vna"].rf_on)

    return run


def holds(result, truth, within):
    """Within 1.5 U95, or three standard deviations, and with a U95 small enough to mean something."""
    return abs(result.value - truth) <= 1.5 * result.U95 <= within


def levels_sent(run):
    sent = [each.data for each in run.transcript() if each.direction == "write" and isinstance(each.data, str)]
    commands = [command.split() for message in sent for command in message.split(";")]
    return [float(words[1]) for words in commands if len(words) == 2 and words[0].rstrip("12").endswith(":POW")]


def test_a_solid_state_amplifier_meets_its_model(measure):
    run = measure(SOLID % 0, step=1)
    results = run.results
    assert holds(results["gain"], 20, 0.15)
    assert holds(results["isolation"], 45, 1)
    assert holds(results["flatness"], 0, 0.2)
    assert holds(results["stability_k"], (1 + 10**-2.5) / (2 * 10**-1.25), 1)
    assert holds(results["output_p1db"], 0, 0.2)
    assert holds(results["input_p1db"], -19, 0.2)
    assert holds(results["saturated_power"], 1 - 5 * np.log10(10**0.2 - 1), 0.2)  # Rapp's law, of smoothness 2
    assert holds(results["am_pm"], 0, 0.1)
    assert run.arrays["band_p1db"] == pytest.approx(0, abs=0.15)
    assert run.raw["level"].max() < 0, "it is driven no further once saturated"
    assert len(find_procedure("amplifier").plots(run)) == 8


def test_a_tube_behind_a_pad_meets_saleh_s_law(measure):
    tube = "{type: twt, gain: 25 dB, saturation: 20 dBm, lag: 40 deg, swr: 1, band: [5 GHz, 20 GHz]}"
    results = measure(tube, pad="20 dB", max_drive="8 dBm").results
    u = 10**0.05 - 1
    assert holds(results["gain"], 25, 0.2)
    assert holds(results["output_p1db"], 20 + 10 * np.log10(4 * u) - 1, 0.4)
    assert holds(results["saturated_power"], 20, 0.3)
    assert holds(results["phase_at_p1db"], -80 * u / (1 + u), 0.6)
    assert holds(results["am_pm"], -80 * u / (1 + u) ** 2 * np.log(10) / 10, 0.3)
    assert results["isolation"].value is None
    assert results["stability_k"].value is None


def test_the_greatest_drive_holds_and_what_is_not_reached_is_absent(measure):
    run = measure(SOLID % 5, max_drive="-23 dBm")
    assert max(levels_sent(run)) == -24
    for name in ("output_p1db", "input_p1db", "am_pm", "saturated_power"):
        assert run.results[name].value is None
        assert "--max-drive" in run.results[name].note


def test_the_sweep_stops_short_of_the_receiver_s_limit(measure):
    run = measure(SOLID % 30, receiver_limit="-2 dBm")
    assert -6 <= max(levels_sent(run)) + 20 <= -2
    assert "--pad" in run.results["output_p1db"].note


def test_an_overload_at_the_first_level_ends_the_run(measure):
    with pytest.raises(labkit.SafetyError, match="reaches the VNA") as failure:
        measure("{type: amplifier, gain: 45 dB}")
    assert failure.value.run.raw["level"].tolist() == [-30]


def test_the_vna_s_own_limit_ends_the_sweep_and_keeps_the_run(measure):
    run = measure("{type: amplifier, gain: 3 dB}", power=9, max_drive=20, receiver_limit=25)
    assert run.raw["level"].tolist() == [9, 11, 13]
    assert "goes no higher" in run.results["output_p1db"].note


def test_a_compressed_start_gives_no_p1db_and_an_unstated_level_no_uncertainty(measure):
    run = measure(SOLID % -12, cable_loss=None, level_uncertainty=None)
    assert "already compressed" in run.results["output_p1db"].note
    assert run.results["saturated_power"].value == pytest.approx(-9.84, abs=0.15)
    assert run.results["saturated_power"].U95 is None
    assert any("--cable-loss" in warning for warning in run.warnings)
    assert any("no small signal" in warning for warning in run.warnings)


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"gain": "50 dB"}, labkit.InputError, "--pad of at least 11"),
        ({"power": 3}, labkit.InputError, "above --max-drive"),
        ({"method": "one-path"}, labkit.InputError, "turned round"),
        ({"pad": 30}, labkit.MeasurementError, "not the 30 dB stated"),
    ],
)
def test_unsafe_plans_are_refused(measure, parameters, error, message):
    with pytest.raises(error, match=message):
        measure(SOLID % 0, **parameters)


def test_stability_and_removing_a_pad_agree_with_scikit_rf():
    rng = np.random.default_rng(0)
    s, pad = 0.3 * rng.standard_normal((2, 200, 2, 4)).view(complex)
    s[:, 1, 0] *= 4
    device, after = (skrf.Network(f=np.arange(1, 201), f_unit="GHz", s=each) for each in (s, pad))
    assert amplifier.rollett(s) == pytest.approx(device.stability)
    stable = (device.stability > 1) & (abs(np.linalg.det(s)) < 1)
    assert 10 < stable.sum() < 190
    assert np.array_equal(amplifier.mu(s) > 1, stable)
    assert np.allclose(amplifier.without_pad((device**after).s, pad), s)
