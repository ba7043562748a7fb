"""A short and an open that are exchanged in a first calibration, caught by a port with nothing on it."""

import numpy as np
import pytest

import labkit
from labkit.analysis.calibration.bare_port import likeness
from labkit.procedures._vna.network import calibration_of

SWEEP = {"start": "1 GHz", "stop": "21 GHz", "points": 11}
SWAPPED = {"short.wrong": "open", "open.wrong": "short"}


def steps(run):
    return [event.text for event in run.events if event.kind == "operator"]


def calibrate(out, wrong=None, *, mends=True, bare=None, bench="sim:coax", **options):
    """`wrong` holds until a step is repeated; `bare` is what the operator leaves on port 1 in place of nothing."""
    with labkit.open_bench(bench) as opened:
        operate, ask = opened.simulation.operate, opened.operator.ask
        operate(adjust=wrong)

        def answer(step):
            if mends and step.text.startswith("Once more"):
                operate(adjust=dict.fromkeys(wrong or ()))
            ask(step)
            if bare and step.text.startswith("Leave"):
                operate({"vna.1": bare})

        opened.operator.ask = answer
        return labkit.run_procedure("calibrate", opened, out=out, **(SWEEP | options))


@pytest.mark.parametrize("start", ["1 GHz", "5 GHz"])
@pytest.mark.parametrize("method", ["sol", "solt", "one-path", "trl"])
def test_a_swap_is_named_and_mended_and_a_sound_calibration_passes(tmp_path, method, start):
    sound = calibrate(tmp_path / "a", method=method, start=start)
    assert steps(sound)[0].startswith("Leave port") and "cal_bare_1" in sound.raw
    assert not any("Once more" in step for step in steps(sound))
    assert "not ruled out" not in sound.calibration

    mended = calibrate(tmp_path / "b", SWAPPED, method=method, start=start)
    assert ("an open connected for the short" if method == "trl" else "short and the open swapped") in mended.warnings[
        0
    ]
    assert "not ruled out" not in mended.calibration
    assert mended.arrays["reflection_tracking_1"] == pytest.approx(sound.arrays["reflection_tracking_1"], abs=0.05)


def test_trl_notices_an_open_on_one_port_only(tmp_path):
    with labkit.open_bench("sim:coax") as bench:
        operate = bench.simulation.operate
        bench.operator.ask = lambda step: operate(
            {"vna.2": "open.1"} if step.text.endswith("to port 2.") and "Once" not in step.text else step.connect
        )
        run = labkit.run_procedure("calibrate", bench, out=tmp_path, method="trl", **SWEEP)
    assert "an open on the other" in run.warnings[0] and "not ruled out" not in run.calibration


def test_a_swap_that_stays_is_a_warning_of_every_run_that_uses_it(tmp_path):
    calibrate(tmp_path, SWAPPED, mends=False, ports=2)
    run = labkit.run_procedure("sparams", "sim:coax", out=tmp_path, ports=2)
    assert any("wrong sign" in text for text in run.warnings)


def test_a_checked_calibration_vouches_for_the_next_and_an_unchecked_one_does_not(tmp_path):
    off = calibrate(tmp_path, ports=1, bare_port=False)
    assert len(steps(off)) == 3 and off.calibration.count("switched off") == 1
    assert "switched off" not in labkit.run_procedure("sparams", "sim:coax", out=tmp_path, ports=1).calibration
    second, third = (calibrate(tmp_path, ports=1) for _ in range(2))
    assert (len(steps(second)), len(steps(third))) == (4, 3)
    assert not calibration_of(third)[0].unchecked


def test_after_a_change_of_cable_the_bare_port_is_read_last(tmp_path):
    calibrate(tmp_path, ports=1)
    with labkit.open_bench("sim:coax") as bench:
        operate = bench.simulation.operate
        bench.operator.ask = lambda step: operate({"vna.1": "cable.1", "cable.2": step.connect["vna.1"]})
        run = labkit.run_procedure("calibrate", bench, out=tmp_path, ports=1, **SWEEP)
    assert steps(run)[-1].startswith("Leave port 1") and "not ruled out" not in run.calibration


def test_no_verdict_is_said_and_raises_no_alarm(tmp_path):
    padded = calibrate(tmp_path / "a", bare="termination-1.1", ports=1)
    guide = calibrate(tmp_path / "b", bench="sim:xband", ports=1, start="9 GHz", stop="12 GHz")
    assert "no plain open" in padded.calibration and "waveguide" in guide.calibration
    assert not padded.warnings and not guide.warnings and len(steps(guide)) == 3


def test_no_real_connector_is_taken_for_the_opposite():
    rng, verdicts = np.random.default_rng(0), 0
    for _ in range(500):
        start = 10 ** rng.uniform(7, 10.5)
        f = np.linspace(start, start * rng.uniform(1, 4), rng.choice([1, 2, 11, 201]))
        fringe = 2j * np.pi * f * rng.uniform(0, 100e-15) * 50
        bare = (1 - fringe) / (1 + fringe) * np.exp(-4j * np.pi * f * rng.uniform(-20e-12, 20e-12))
        bare = bare * rng.uniform(0.9, 1) + 0.01 * rng.standard_normal(2 * len(f)).view(complex)
        assert (likeness(f, bare), likeness(f, -bare)) in {("open", "short"), (None, None)}
        assert start > 2.7e9 or likeness(f, bare) == "open"
        assert likeness(f, -0.5 * bare) is None
        verdicts += start > 2.8e9 and likeness(f, bare) == "open"
    assert verdicts > 10
