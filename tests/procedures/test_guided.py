"""Guided calibration: every method, recovery from a bad standard, and finding a calibration again."""

import shutil

import numpy as np
import pytest

import labkit
from labkit.procedures._vna import network as _network
from labkit.procedures._vna.calibration import record_of
from labkit.run import Procedure

SWEEP = {"start": "4 GHz", "stop": "24 GHz", "points": 11}


def _acquire(plan, session):
    _network.prepare(plan, session, ports=None)
    _network.measure(session, "s", _network.connect(device_ports=(1, 2)[: len(session.vna.ports)]))
    _network.measure(session, "again", None)


RAW = Procedure(
    name="raw",
    summary="",
    parameters=_network.NetworkParameters,
    needs=_network.needs_vna,
    acquire=_acquire,
    analyse=lambda *_: labkit.results.Findings(),
)


def truth(bench, network):
    return bench.simulation.world.scattering(["dut.1", "dut.2"], network.frequencies_hz)


def steps(run):
    return [event.text for event in run.events if event.kind == "operator"]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "solt", "isolation": True, "spacing": "log"},
        {"method": "solr", "ports": "2,1"},
        {"method": "trl"},
        {"method": "multiline"},
        {"method": "one-path"},
    ],
    ids=lambda options: options["method"],
)
def test_every_method_recovers_the_device(tmp_path, options):
    with labkit.open_bench("sim:coax", noise=False) as bench:
        run = labkit.run_procedure(RAW, bench, out=tmp_path, **SWEEP, **options)
    lines = options["method"] in ("trl", "multiline")
    for name in ("s", "again"):
        network = _network.corrected(run, name)
        # A lossy line's own impedance, to which TRL refers, is not quite 50 ohm.
        assert np.abs(network.s - truth(bench, network)).max() < (2e-3 if lines else 1e-5)
    assert ("cal_switch_terms" in run.raw) == (lines or options["method"] == "solr")
    assert not any("Once more" in step for step in steps(run))


def fault_until_asked_again(bench, wrong, right):
    """Have the simulated operator make a mistake, and put it right when told to repeat a step."""
    bench.simulation.operate(adjust=wrong)
    ask = bench.operator.ask

    def mend_and_ask(step):
        if step.text.startswith("Once more"):
            bench.simulation.operate(adjust=right)
        ask(step)

    bench.operator.ask = mend_and_ask


@pytest.mark.parametrize(
    ("wrong", "right", "named"),
    [
        ({"open.wrong": "short"}, {"open.wrong": None}, "open on port 1 read alike"),
        ({"short.wrong": "load", "load.wrong": "short"}, {"short.wrong": None, "load.wrong": None}, "swapped"),
        ({"thru.loose": True}, {"thru.loose": False}, "thru"),
    ],
)
def test_a_bad_standard_is_named_and_measured_again(tmp_path, wrong, right, named):
    with labkit.open_bench("sim:coax", noise=False) as bench:
        fault_until_asked_again(bench, wrong, right)
        run = labkit.run_procedure(RAW, bench, out=tmp_path, **SWEEP)
    network = _network.corrected(run, "s")
    assert np.abs(network.s - truth(bench, network)).max() < 1e-5
    assert named in run.warnings[0]
    again = [name for name in run.raw if name.endswith("_attempt2")]
    assert 0 < len(again) < 7
    assert all(name.removesuffix("_attempt2") in run.raw for name in again)


def test_a_fault_that_stays_ends_the_run_and_leaves_no_calibration(tmp_path):
    with labkit.open_bench("sim:coax") as bench:
        bench.simulation.operate(adjust={"open.wrong": "short"})
        with pytest.raises(labkit.MeasurementError, match=r"short and the open on port 1.*3 attempts") as caught:
            labkit.run_procedure("calibrate", bench, out=tmp_path, **SWEEP)
    assert "cal_open_1_attempt3" in caught.value.run.raw
    with pytest.raises(labkit.InputError, match="holds no calibration"):
        labkit.run_procedure(RAW, "sim:coax", out=tmp_path, calibration=caught.value.run)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """An SOLT calibration, a newer TRL one, and newer still one of another seed and two files that are no runs."""
    out = tmp_path_factory.mktemp("stored")
    runs = {
        name: labkit.run_procedure(
            "calibrate", labkit.open_bench("sim:coax", seed=seed), out=out, **SWEEP, method=method
        )
        for name, method, seed in (("solt", "solt", 0), ("trl", "trl", 0), ("other", "solt", 1))
    }
    (out / "cut.h5").write_bytes(runs["solt"].path.read_bytes()[:5000])
    (out / "empty.h5").touch()
    return out, runs


@pytest.mark.parametrize(
    ("options", "chosen"),
    [
        ({}, "trl"),
        ({"method": "solt"}, "solt"),
        ({"ports": 2}, "solt"),
        ({"kit": "85052D"}, None),
        ({"points": 5}, None),
    ],
)
def test_the_newest_calibration_that_fits_is_found_and_named(stored, tmp_path, options, chosen):
    folder, runs = stored
    run = labkit.run_procedure(RAW, "sim:coax", out=shutil.copytree(folder, tmp_path / "out"), **options)
    assert record_of(run).id == (chosen and runs[chosen].id)
    assert (runs[chosen].path.name if chosen else "made in this run") in run.summary()["calibration"]


def test_interpolation_is_recorded_and_the_run_stands_alone(tmp_path):
    with labkit.open_bench("sim:coax", noise=False) as bench:
        first = labkit.run_procedure("calibrate", bench, out=tmp_path, start="4 GHz", stop="4.2 GHz", points=41)
        run = labkit.run_procedure(RAW, bench, out=tmp_path, start="4.01 GHz", points=8, interpolate=True)
    first.path.unlink()
    network = _network.corrected(run, "s")
    assert np.abs(network.s - truth(bench, network)).max() < 1e-3
    assert run.calibration.endswith("interpolated")


def test_uploaded_terms_correct_the_vna_itself(tmp_path):
    with labkit.open_bench("sim:coax", noise=False) as bench:
        with pytest.raises(labkit.MeasurementError, match="no full calibration"):
            labkit.run_procedure(RAW, bench, out=tmp_path, calibration="instrument")
        assert "uploaded" in labkit.run_procedure("calibrate", bench, out=tmp_path, upload=True, **SWEEP).calibration
        with pytest.raises(labkit.InputError, match="present sweep only, which has points = 11"):
            labkit.run_procedure(RAW, bench, out=tmp_path, calibration="instrument", points=5)
        run = labkit.run_procedure(RAW, bench, out=tmp_path, calibration="instrument")
    network = _network.corrected(run, "s")
    assert np.abs(network.s - truth(bench, network)).max() < 1e-5
    assert not network.evaluated
    assert "the VNA's own" in run.calibration


@pytest.mark.parametrize("ports", ["1", "1,2"])
def test_noise_that_the_bench_file_does_not_state_is_measured(tmp_path, ports):
    (tmp_path / "b.yaml").write_text("extends: coax\nbench: {vna: null}\n", encoding="utf-8")
    options = {"out": tmp_path, "ports": ports, "points": 201}
    measured, stated = (
        _network.corrected(labkit.run_procedure(RAW, bench, **options), "s")
        for bench in (f"sim:{tmp_path / 'b.yaml'}", "sim:coax")
    )
    assert "drift" in measured.not_evaluated
    ratio = measured.covariance("noise")[..., 0, 0] / stated.covariance("noise")[..., 0, 0]
    assert np.sqrt(ratio) == pytest.approx(1, abs=0.2)


def test_an_earlier_calibration_shows_a_loose_load_that_sol_alone_cannot(tmp_path):
    with labkit.open_bench("sim:coax", noise=False) as bench:
        first = labkit.run_procedure("calibrate", bench, out=tmp_path, ports=1, **SWEEP)
        fault_until_asked_again(bench, {"load.loose": True}, {"load.loose": False})
        second = labkit.run_procedure("calibrate", bench, out=tmp_path, ports=1, **SWEEP)
    assert "Measured again: the load on port 1" in second.warnings[0]
    assert second.arrays["directivity_1"] == pytest.approx(first.arrays["directivity_1"], abs=1e-6)
