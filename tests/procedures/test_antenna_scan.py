"""How `antenna-pattern` moves, and what it saves. These runs are not analysed, unless a figure is the point."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j1
from support.families import profiles_of

import labkit
from labkit.procedures._antenna.scan_motion import Reach
from labkit.procedures.antenna_pattern import procedure
from labkit.results import Findings
from labkit.testing import Lab

ACQUIRE = replace(procedure, analyse=lambda plan, setup, run: Findings({}))
TABLES = profiles_of("positioner")
MOTORS = [profile for profile in TABLES if profile != "manual-table"]
ONE_AXIS = {"elevation": None, "roll": None, "source_roll": None}


def described(folder, stated=ONE_AXIS, table="ets-lindgren", figures=None, **parts):
    instruments = {"positioner": {"profile": table, "figures": figures or {}}}
    parts = {**parts, "range": {"far_field": True, **parts.get("range", {})}}
    text = json.dumps({"extends": "range", "instruments": instruments, "parts": parts, "bench": {"range": stated}})
    (folder / "range.yaml").write_text(text, encoding="utf-8")
    return f"sim:{folder / 'range.yaml'}"


def acquire(folder, bench, **parameters):
    return labkit.run_procedure(ACQUIRE, bench, out=folder, **parameters)


def steps(run):
    return [event.text for event in run.events if event.kind == "operator" and "cable" not in event.text]


def airy_db(angle_deg):
    """Of the 0.30 m aperture at 10 GHz."""
    u = np.pi * 0.30 / 0.0299792458 * np.sin(np.radians(angle_deg)) + 1e-9
    return 20 * np.log10(abs(2 * j1(u) / u))


@pytest.mark.parametrize(
    ("asked", "travel", "run_up", "angles"),
    [
        ((350, 10, 10), (-180, 180), 0, [-10, 0, 10]),
        ((350, 10, 10), (0, 359), 0, [350, 0, 10]),
        ((-10, 10, 10), (0, 400), 0, [350, 360, 370]),
        ((350, None, 90), (-180, 180), 0, [-10, 80, 170]),
        ((None, None, 90), (-200, 400), 0, [-180, -90, 0, 90, 180]),
        ((None, None, 90), (0, 360), 0, [0, 90, 180, 270, 360]),
        ((None, None, 45), (-45, 60), 0, [-45, 0, 45]),
        ((None, None, 90), (-180, 180), 1, [-90, 0, 90, 180]),
        ((-180, 180, 90), (-180, 180), 1, [-90, 0, 90, 180]),
    ],
)
def test_a_scan_stays_within_the_travel(asked, travel, run_up, angles):
    assert Reach("turntable", travel, 0.1, run_up).scan(*asked) == angles


@pytest.mark.parametrize(
    ("stated", "parameters", "words"),
    [
        ({"travel": [-20, 20]}, {"start": -30, "stop": 30}, "passes -30°, outside the turntable's"),
        ({"travel": [-20, 20], "backlash": 1}, {"start": -20, "stop": 20}, "take up the backlash"),
        ({"source_roll": {"travel": [-10, 10]}}, {"polarisation": "both"}, "source's roll axis's travel"),
        ({"roll": {"travel": [0, 90]}}, {"cut": "sphere"}, "passes 95°, outside the roll axis's"),
        (ONE_AXIS, {"cut": "sphere"}, "needs a second axis"),
        (ONE_AXIS, {"elevation": 5}, "needs an axis"),
        ({}, {"cut": "sphere", "step": 7}, "must divide 180°"),
        ({}, {"motion": "triggered", "receiver": "vna"}, "needs a spectrum analyser"),
        ({}, {"step": 0.01}, "cannot resolve"),
    ],
)
def test_a_refusal_comes_before_any_motion_or_rf(tmp_path, stated, parameters, words):
    with pytest.raises(labkit.InputError, match=words) as caught:
        acquire(tmp_path, described(tmp_path, stated), **parameters)
    messages = caught.value.run.transcript() if hasattr(caught.value, "run") else []
    sent = " ".join(message.data for message in messages if message.direction == "write")
    assert "SK" not in sent and "OUTP ON" not in sent


@pytest.mark.parametrize("table", TABLES)
def test_a_scan_across_the_seam_keeps_to_the_limits_and_gives_the_beamwidth(tmp_path, table):
    # A motor that meets a limit switch reports a fault. The hand is a perfect one, so one tolerance serves all.
    figures = {"hard_limits": [-0.3, 359.3]} if table in MOTORS else {"setting_error": 0}
    bench = described(tmp_path, ONE_AXIS | {"travel": [0, 359]}, table, figures)
    run = labkit.run_procedure("antenna-pattern", bench, out=tmp_path, start=350, stop=10, reference_every=0)
    assert run.raw["angle"] == pytest.approx([*range(350, 360), *range(11)], abs=0.15)
    assert run.results["beamwidth"].value == pytest.approx(5.89, abs=0.1)
    assert run.results["peak_direction"].value == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("table", ["ets-lindgren", "newport-esp301"])  # the coarsest scale, and the finest
def test_backlash_shifts_every_angle_alike(tmp_path, table):
    bench = described(tmp_path, ONE_AXIS | {"backlash": 1}, table, {"backlash": 1})
    run = acquire(tmp_path, bench, start=-3, stop=3, reference_every=2)  # it comes home from either side
    assert np.ptp(run.raw["level"] - airy_db(run.raw["angle"] - 0.5)) < 0.2
    assert run.raw["reference_level"].size == 5 and np.ptp(run.raw["reference_level"]) < 0.05


@pytest.mark.parametrize("table", MOTORS)
def test_a_link_lost_between_two_angles_is_named_and_the_points_survive(tmp_path, table):
    with Lab(described(tmp_path, table=table).removeprefix("sim:")) as lab, lab.open_bench() as bench:
        move_to = bench.positioner.move_to

        def move(angle_deg):
            if angle_deg == -2:
                lab.inject("positioner", "drop", obeyed=False, lasting=True)
            return move_to(angle_deg)

        bench.positioner.move_to = move
        with pytest.raises(labkit.LabkitError, match="no connection to positioner") as caught:
            acquire(tmp_path, bench, start=-5, stop=5)
        assert lab.open("source").query("OUTP?") == "0"
        lab.mend()
    run = labkit.load_run(caught.value.run.path)
    assert run.status == "failed" and run.raw["level"].size == 3
    assert run.raw["angle"] == pytest.approx([-5, -4, -3], abs=0.15)


def test_boresight_is_found_and_the_cut_counts_from_it(tmp_path):
    stated = ONE_AXIS | {"travel": [26, 42], "elevation": {"travel": [-8, 8]}}
    bench = described(tmp_path, stated, figures={"start_angle": 30}, range={"boresight": 37.3, "elevation": -1.5})
    run = acquire(tmp_path, bench, start=-6, stop=6, step=2, boresight=True)
    assert [run.raw["boresight"], run.raw["boresight_elevation"]] == pytest.approx([37.3, 1.5], abs=0.15)
    assert run.raw["angle"] == pytest.approx(37.3 + np.arange(-6, 6, 2), abs=0.2)
    assert "outside the travel" in run.warnings[0]


def test_the_checks_are_said_before_the_scan(tmp_path, capsys):
    bench = described(tmp_path, ONE_AXIS | {"distance": "3 m"})
    run = acquire(tmp_path, bench, start=-1, stop=1, power=-70, progress=True)
    before = capsys.readouterr().err.partition("Turning the antenna")[0]
    assert "far field begins at 6 m" in before and "dB above the noise before the scan" in before
    assert "far field begins at 6 m" in run.warnings[0]


@pytest.mark.parametrize("stated", [{}, ONE_AXIS], ids=["axes", "operator"])
def test_an_elevation_cut_is_the_same_by_axes_and_by_the_operator(tmp_path, stated):
    parts = {"dut": {"type": "pyramidal-horn", "width": 0.1649, "height": 0.0824, "apex_h": 0.18, "apex_e": 0.18}}
    with labkit.open_bench(described(tmp_path, stated, **parts)) as bench:
        run = acquire(tmp_path, bench, cut="elevation", start=0, stop=20, step=10, polarisation="both")
        model = bench.simulation.world.parts["dut"].truth.model
    true_db = 20 * np.log10(np.linalg.norm(model.seen_from(10e9, 0, [0, 10, 20]), axis=-1))
    co, cross = run.raw["level"].reshape(2, 3)
    assert co - co[0] == pytest.approx(true_db - true_db[0], abs=0.1)
    assert cross.max() < run.raw["noise_floor"] + 1 and list(run.raw["polarisation"]) == [0, 0, 0, 90, 90, 90]
    assert np.ptp(run.raw["reference_level"]) < 0.05
    assert [text.endswith("where it began.") for text in steps(run)[-2:]] == [True] * 2 * bool(stated)


@pytest.mark.parametrize("stated", [{}, {"source_roll": None}, ONE_AXIS], ids=["source", "antenna", "operator"])
def test_a_polarisation_sweep_follows_the_cosine_whatever_turns(tmp_path, stated):
    bench = described(tmp_path, stated, dut={"roll": 30})
    run = acquire(tmp_path, bench, cut="polarisation", start=-60, stop=30, step=30)
    true_db = 20 * np.log10(np.cos(np.radians(run.raw["polarisation"] + 30)))  # they face each other
    assert run.raw["level"] - run.raw["level"][1] == pytest.approx(true_db, abs=0.05)


def test_the_source_follows_a_rolled_antenna(tmp_path):
    run = acquire(tmp_path, "sim:range", roll=45, start=-1, stop=1, polarisation="both")
    assert run.raw["level"][:3].min() > run.raw["level"][3:].max() + 40


def positions(run):
    return np.column_stack([run.raw[name] for name in ("polarisation", "outer_angle", "angle")])


def test_a_sphere_by_roll_is_level_and_takes_both_polarisations(tmp_path):
    run = acquire(tmp_path, "sim:range", cut="sphere", step=90, elevation=4)
    wanted = [(p, roll, theta) for p in (0, 90) for roll in (-90, 0, 90, 180) for theta in (0, 90, 180)]
    assert positions(run) == pytest.approx(np.array(wanted), abs=0.15)
    assert list(run.raw["cut"]) == [cut for cut in range(8) for _ in range(3)]
    assert run.raw["reference_level"] - run.raw["level"][3] == pytest.approx(airy_db(4), abs=0.1)


def test_a_sphere_by_elevation_holds_every_frequency(tmp_path):
    asked = {"coordinates": "azimuth-over-elevation", "polarisation": "co", "start": -90, "stop": 90, "points": 3}
    run = acquire(tmp_path, "sim:range", cut="sphere", step=90, **asked)
    wanted = [(0, elevation, azimuth) for elevation in (-90, 0, 90) for azimuth in (-90, 0, 90)]
    assert positions(run) == pytest.approx(np.array(wanted), abs=0.15)
    assert run.raw["s21"].shape == (9, 3)
