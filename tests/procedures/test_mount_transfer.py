import json

import numpy as np
import pytest

import labkit
from labkit.analysis.budget import Budget
from labkit.analysis.path_parts import Port, Sensor
from labkit.analysis.signal.transfer import Transfer
from labkit.bench.path_files import PathFiles
from labkit.cli.runs import export
from labkit.errors import InputError, MeasurementError
from labkit.procedures.mount_transfer import plots

QUICK = {"start": "9 GHz", "stop": "10 GHz", "points": 2, "repeats": 2, "readings": 1, "level": "0 dBm"}


def reflections(at_50_mhz, at_18_ghz):
    return [["50 MHz", at_50_mhz], ["18 GHz", at_18_ghz]]


def test_ea_4_02_power_sensor():
    """Example S6 of EA-4/02, at 18 GHz relative to 50 MHz."""
    reference = Sensor(
        calibration_factor=[["50 MHz", 1, 0], ["18 GHz", 0.957, 0.011]], reflection=reflections(0.02, 0.1)
    )
    source, test = Port(reflection=reflections(0.02, 0.07)), Port(reflection=reflections(0.02, 0.12))
    b = Budget(least_k=2)
    ratio = b.mean("ratio", [0.9772, 0.9671, 0.9836]) * b.normal("Cr", 1, 0.00142) * b.normal("Cc", 1, 0.000142)
    result = b.result(Transfer(source, [], reference, test, -0.001, 0.002).factor(b, ratio, 18e9, 50e6), "")
    assert result.value == pytest.approx(0.9330241, abs=1e-7)
    assert result.u == pytest.approx(0.0161764, abs=1e-5)
    assert str(result) == "0.933 ± 0.032"
    assert [line.source for line in result.budget[:2]] == [
        f"mismatch, the source to the {name}" for name in ("mount under test", "reference mount")
    ]


def test_known_phases_correct_the_mismatch():
    source, test, reference = 0.2 * np.exp(0.5j), 0.15 * np.exp(-0.4j), 0.1 * np.exp(2j)
    known = [{"reflection": {"magnitude": abs(g), "phase": np.angle(g, deg=True)}} for g in (source, reference, test)]
    transfer = Transfer(Port(**known[0]), [], Sensor(calibration_factor=0.97, **known[1]), Port(**known[2]))
    ratio = (0.9 / abs(1 - source * test) ** 2) / (0.97 / abs(1 - source * reference) ** 2)
    assert transfer.factor(Budget(), ratio, 1e10).x == pytest.approx(0.9)


def measure(folder, parts=None, **options):
    """On xband without its other instruments. Returns the run and the true factors of both mounts."""
    bench = {"extends": "xband", "instruments": {"vna": None}, "parts": parts or {}}
    (path := folder / "bench.yaml").write_text(json.dumps(bench), encoding="utf-8")
    with labkit.open_bench(f"sim:{path}") as opened:
        run = labkit.run_procedure("mount-transfer", opened, out=folder, **QUICK | options)
        world = opened.simulation.world
        assert world.mate("power-meter.1") == "tap.2", "the bench file's mount is back"
        return run, world.parts["test-mount"].truth.model.sensor.true_factor(run.arrays["frequency"])


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    return measure(tmp_path_factory.mktemp("transfer"), {"test-mount": {"mount": {"calibration_factor": 0.8}}})


def test_the_factor_is_that_of_the_mount_under_test(measured):
    run, true = measured
    error, spread = run.arrays["calibration_factor"] - true, run.arrays["uncertainty"]
    assert (np.abs(error) < spread).all() and (spread < 0.04).all()
    assert run.raw["connection_mount"].tolist() == [0, 1, 1, 0]
    assert run.results["factor"].value == run.arrays["calibration_factor"][1]
    assert "drift of the reference mount" in run.results["factor_9000_mhz"].note
    assert len(plots(run)[1].curves) == 2


@pytest.mark.parametrize("form", ["run", "csv"])
def test_a_bench_file_takes_the_table(measured, tmp_path, form):
    run, file = measured[0], measured[0].path
    if form == "csv":
        export(run.path, to=(file := tmp_path / "mount.csv"))
    table = PathFiles(tmp_path, simulated=True).part(Sensor(calibration_factor=str(file)), "mount").calibration_factor
    assert table.frequency == (9e9, 10e9)
    for name in ("calibration_factor", "uncertainty", "swr"):
        assert table.columns[name] == pytest.approx(run.arrays[name])


def test_relative_factors_and_an_odd_number_of_repeats(tmp_path):
    run, true = measure(tmp_path, relative_to="9 GHz", repeats=3)
    assert run.arrays["calibration_factor"][0] == 1
    assert abs(run.results["factor"].value - true[1] / true[0]) < run.results["factor"].U95


def test_a_dead_mount_is_refused(tmp_path):
    with pytest.raises(MeasurementError, match="no sound mount"):
        measure(tmp_path, {"test-mount": {"mount": {"calibration_factor": 0.2}}}, start="10 GHz", points=1)


@pytest.mark.parametrize("options", [{"start": "9 GHz"}, {"start": "30 GHz", "stop": "31 GHz"}, {"repeats": 1}])
def test_bad_plans_are_refused_before_any_work(tmp_path, options):
    with pytest.raises(InputError):
        labkit.run_procedure("mount-transfer", "sim:xband", out=tmp_path, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("clearance", "outcome"), [(1.1, "pass"), (0.9, "undecided")])
def test_a_mask_on_the_factors_is_guarded_by_their_uncertainty(measured, tmp_path, clearance, outcome):
    run = measured[0]
    least = (run.arrays["calibration_factor"] - clearance * run.arrays["uncertainty"]).min()
    again = labkit.reprocess(run.path, out=tmp_path, limits=[f"calibration_factor >= {least}"], guard=1)
    (check,) = again.meta["checks"]
    assert check["outcome"] == outcome
    assert ("drift of the reference mount" if outcome == "pass" else "not by the guard band") in check["note"]
