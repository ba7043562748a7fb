import numpy as np
import pytest

import labkit
from labkit.analysis.network.variable import follow_dial, wrapped
from labkit.run import find_procedure
from labkit.run.runner import analyse_run

SWEEP = {"start": "9 GHz", "stop": "11 GHz", "points": 11}


@pytest.fixture(scope="module")
def measure(tmp_path_factory):
    """Runs a procedure on xband, or with a `dut` of its own; the runs of one bench share a calibration."""
    folder = tmp_path_factory.mktemp("variable")

    def run(name, dut=None, noise=True, **parameters):
        out = folder / f"{noise}"
        path = folder / "bench.yaml"
        path.write_text("extends: xband\n" + (f"parts:\n  dut: {dut}\n" if dut else ""), encoding="utf-8")
        with labkit.open_bench(f"sim:{path}", noise=noise) as bench:
            return labkit.run_procedure(name, bench, out=out, **SWEEP | parameters), bench.simulation

    return run


def true_s(simulation, part, knob, value, f):
    simulation.operate(adjust={f"{part}.{knob}": value})
    return simulation.world.scattering([f"{part}.1", f"{part}.2"], f)


def holds(result, truth):
    """Within 1.5 U95, or three standard deviations: these tests make many comparisons."""
    return abs(result.value - truth) <= 1.5 * result.U95


def test_a_vane_follows_its_law_and_the_calibration_cancels(measure):
    angles = [0, 30, 45, 60, 80]
    run, simulation = measure("attenuator", dial="deg", settings=angles)
    results, f = run.results, run.arrays["frequency"]
    s = np.array([true_s(simulation, "vane", "angle", angle, f) for angle in angles])
    loss = -20 * np.log10(abs(s[:, :, 1, 0]))
    added = loss - loss[0]
    for number, law_db in enumerate([2.499, 6.021, 12.041, 30.413], 1):
        assert holds(results[f"attenuation_{number + 1}"], added[number, 5])
        assert results[f"attenuation_{number + 1}"].value == pytest.approx(law_db, abs=0.06)
        assert run.arrays["nominal"][number] == pytest.approx(law_db, abs=5e-4)
    assert np.mean(abs(run.arrays["attenuation"] - added)[1:] <= run.arrays["attenuation_U95"][1:]) > 0.85
    assert holds(results["insertion_loss"], loss[0, 5])
    assert holds(results["flatness"], np.ptp(added[-1]))
    assert holds(results["input_return_loss"], -20 * np.log10(abs(s[:, :, 0, 0]).max()))
    assert abs(results["phase_change"].value) < 0.5
    assert results["attenuation_2"].U95 < 0.5 * results["insertion_loss"].U95
    assert "receiver linearity" in results["attenuation_2"].note
    assert analyse_run(find_procedure("attenuator"), labkit.load_run(run.path)).results == results
    assert len(find_procedure("attenuator").plots(run)) == 5


def test_a_setting_in_the_noise_is_absent_and_linearity_grows_with_the_increment(measure):
    run, _ = measure("attenuator", settings="10; 30; 110", linearity="0.03 dB", power="-20 dBm")
    assert holds(run.results["attenuation_2"], 20)
    lines = {line.source: line.u for line in run.results["attenuation_2"].budget}
    assert lines["receiver linearity"] == pytest.approx(0.06 / 3**0.5, rel=0.01)
    assert run.results["attenuation_3"].value is None
    assert "noise" in run.results["attenuation_3"].note
    assert np.isnan(run.arrays["attenuation"][2]).all()
    assert abs(run.results["worst_error"].value) < 0.2
    assert any("110 dB" in warning and "noise floor" in warning for warning in run.warnings)


def test_a_fixed_attenuator(measure):
    run, simulation = measure("attenuator", fixed=True, nominal="20 dB")
    loss = -20 * np.log10(abs(simulation.world.scattering(["pad.1", "pad.2"], 10e9)[0, 1, 0]))
    assert holds(run.results["insertion_loss"], loss)
    assert holds(run.results["worst_error"], loss - 20)


def test_phase_is_followed_over_two_turns_in_any_order(measure):
    settings = [0, 720, 200, 450]
    run, simulation = measure("phase-shifter", settings=settings)
    s21 = np.array([true_s(simulation, "phase-shifter", "phase", phase, 10e9)[0, 1, 0] for phase in settings])
    truth = settings + wrapped(np.angle(s21[0] / s21, deg=True) - settings)
    for number in (1, 2, 3):
        assert holds(run.results[f"phase_shift_{number + 1}"], truth[number])
    assert np.abs(run.arrays["phase_shift"] - np.array(settings)[:, None]).max() < 2
    assert abs(run.results["loss_change"].value) < 0.05


def test_an_arbitrary_dial_and_a_shift_that_changes_across_the_band(measure):
    dut = "{type: slab-phase-shifter}"
    run, simulation = measure("phase-shifter", dut, noise=False, dial="mm", settings="0:320:80", knob="travel")
    f = run.arrays["frequency"]
    fine = np.array([true_s(simulation, "dut", "travel", x, f)[:, 1, 0] for x in np.linspace(0, 0.32, 17)])
    truth = -np.degrees(np.unwrap(np.angle(fine / fine[0]), axis=0))[::4]
    assert abs(truth[-1]).min() > 360
    assert np.abs(run.arrays["phase_shift"] - truth).max() < 1e-2
    assert run.results["flatness"].value == pytest.approx(np.ptp(truth[-1]), abs=1e-2)
    assert run.results["worst_error"].value is None


@pytest.mark.parametrize(("step", "sense"), [(45, 1), (45, -1), (270, 1), (270, -1), (180, 1), (360, 1)])
def test_the_dial_s_sense_is_found(step, sense):
    nominal = step * np.arange(5.0)
    truth = sense * nominal + [0, 1, -2, 1.5, -1]
    lags, found, _ = follow_dial(wrapped(truth), nominal, nominal)
    assert found == sense
    assert lags == pytest.approx(truth)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"settings": "0:10:0"}, "step must not be zero"),
        ({"settings": "0:1e9:1"}, "200 settings"),
        ({"settings": "3,3"}, "two different"),
        ({"settings": "0,ten"}, "plain number"),
        ({"dial": "deg", "settings": "0,90"}, "below 90"),
        ({"dial": "mm"}, "needs --settings"),
        ({"nominal": 20}, "--fixed"),
        ({"frequency": "20 GHz"}, "outside the sweep"),
    ],
)
def test_bad_parameters_are_refused(measure, parameters, message):
    with pytest.raises(labkit.InputError, match=message):
        measure("attenuator", **parameters)
