import h5py
import numpy as np
import pytest

import labkit
from labkit.run import find_procedure
from labkit.run.runner import analyse_run


def truth(bench, frequencies_hz, ports=("vna.1", "vna.2")):
    return bench.simulation.world.scattering(ports, frequencies_hz)


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    bench = labkit.open_bench("sim:coax", noise=False)
    return labkit.run_procedure("calibrate", bench, out=tmp_path_factory.mktemp("cal"), start="1 GHz", points=51)


def test_correction_recovers_a_device_that_raw_readings_miss(tmp_path):
    with labkit.open_bench("sim:coax", noise=False) as bench:
        run = labkit.run_procedure("sparams", bench, out=tmp_path)
        true = truth(bench, run.network().f)
        assert not bench.simulation.instruments["vna"].rf_on
    assert np.abs(run.network().s - true).max() < 1e-5
    assert (np.abs(run.network(raw=True).s - true).max(axis=0) > 0.05).all()
    assert np.abs(true[:, 1, 0] - true[:, 0, 1]).max() > 0.3, "an S21/S12 swap would go unseen"
    assert np.abs(true[:, 0, 0] - true[:, 1, 1]).max() > 0.05, "a port swap would go unseen"


@pytest.mark.parametrize("name", ["nxp-bfu520-noise.s2p", "lecroy-cable.s2p"])
def test_a_real_file_as_the_device_is_recovered(shared_data, tmp_path, name):
    source = shared_data / "touchstone" / name
    (tmp_path / name).write_bytes(source.read_bytes())
    (tmp_path / "bench.yaml").write_text(
        f"extends: coax\nnoise: false\nparts:\n  dut: {{type: touchstone, file: {name}}}\n", encoding="utf-8"
    )
    device = labkit.read_network(source)
    step_hz = device.f[-1] - device.f[-2]
    device = device[np.flatnonzero(~np.isclose(np.diff(device.f, prepend=0), step_hz) | (device.f < 1e7))[-1] + 1 :]
    sweep = {"start": device.f[0], "stop": device.f[-1], "points": len(device)}
    run = labkit.run_procedure("sparams", f"sim:{tmp_path / 'bench.yaml'}", out=tmp_path, **sweep)
    assert len(device) > 20
    assert np.abs(run.network().s - device.s).max() < 1e-5


def test_a_waveguide_bench_calibrates_with_an_offset_short(tmp_path):
    with labkit.open_bench("sim:xband", noise=False) as bench:
        network = labkit.run_procedure("sparams", bench, out=tmp_path, points=101).network()
        assert np.abs(network.s - truth(bench, network.f, ["dut.1", "dut.2"])).max() < 1e-5
    assert network.f[[0, -1]].tolist() == [8.2e9, 12.4e9]


def test_a_stored_calibration_is_used_and_copied_into_the_run(calibration, tmp_path):
    with labkit.open_bench("sim:coax", noise=False, seed=5) as bench:
        run = labkit.run_procedure("sparams", bench, out=tmp_path, calibration=calibration)
        assert np.abs(run.network().s - truth(bench, calibration.arrays["frequency"])).max() < 1e-5
    assert [event.kind for event in run.events].count("operator") == 1
    assert run.meta["notes"]["calibration"]["id"] == calibration.id
    again = analyse_run(find_procedure("sparams"), labkit.load_run(run.path))
    assert np.array_equal(again.arrays["s"].values, run.network().s)
    assert again.results == run.results


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("port", [1, 2])
def test_one_port(calibration, tmp_path, port, stored):
    with labkit.open_bench("sim:coax", noise=False) as bench:
        bench.simulation.operate({"dut.2": "load.1"}, {})
        options = {"calibration": calibration} if stored else {"points": 21}
        run = labkit.run_procedure("sparams", bench, out=tmp_path, ports=port, **options)
        true = truth(bench, run.network().f, [f"vna.{port}"])
    assert run.network().nports == 1
    assert np.abs(run.network().s - true).max() < 1e-5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"points": 101}, "has 51 points from 1 GHz to 26.5 GHz, not 101 .* Give --interpolate"),
        ({"start": "500 MHz", "interpolate": True}, "not 51 points from 500 MHz.*never extrapolated"),
        ({"spacing": "log"}, "not 51 log-spaced"),
        ({"method": "trl"}, "is by solt, not trl"),
        ({"isolation": True}, "has no isolation"),
        ({"ports": "2,1"}, "calibrates only port 1 to port 2"),
        ({"kit": "ideal"}, "not ideal"),
    ],
)
def test_a_calibration_that_does_not_fit_is_refused_untouched(calibration, tmp_path, change, cause):
    bench = labkit.open_bench("sim:coax")
    with pytest.raises(labkit.InputError, match=cause):
        labkit.run_procedure("sparams", bench, out=tmp_path, calibration=calibration, **change)
    assert not bench.connected


def test_a_simulated_calibration_never_corrects_a_real_measurement(calibration, tmp_path):
    (tmp_path / "b.toml").write_text('[instruments.vna]\nresource = "TCPIP0::127.0.0.1::9::SOCKET"', encoding="utf-8")
    with pytest.raises(labkit.InputError, match="simulated calibration, and cannot correct a real"):
        labkit.run_procedure("sparams", tmp_path / "b.toml", out=tmp_path, calibration=calibration)


def test_another_vnas_calibration_is_refused(calibration, tmp_path):
    (tmp_path / "other.h5").write_bytes(calibration.path.read_bytes())
    with h5py.File(tmp_path / "other.h5", "r+") as file:
        file["meta/notes"][()] = file["meta/notes"][()].replace(b"N5222B", b"N5245A")
    with pytest.raises(labkit.InputError, match=r"calibrates the VNA N5245A.*but this is N5222B"):
        labkit.run_procedure("sparams", "sim:coax", out=tmp_path, calibration=tmp_path / "other.h5")


def test_a_seed_fixes_the_noise_and_not_the_conclusion(tmp_path):
    first, again, other = (
        labkit.run_procedure("sparams", labkit.open_bench("sim:coax", seed=seed), out=tmp_path / folder, points=101)
        for folder, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    assert np.array_equal(first.raw["s"], again.raw["s"])
    assert first.results == again.results
    assert not np.array_equal(first.raw["s"], other.raw["s"])
    assert first.results["s21_max"].value == pytest.approx(other.results["s21_max"].value, abs=0.1)
