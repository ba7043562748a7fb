"""`power` against the simulator's truth, and against a published example."""

import json
from functools import cache

import numpy as np
import pytest
from support.families import profiles_of

import labkit
from labkit.drivers.power_meter.keysight_n432a import KeysightN432A
from labkit.errors import InputError, MeasurementError
from labkit.instruments import BridgeVoltages
from labkit.run import find_procedure
from labkit.sim import Simulation
from labkit.testing import Lab

RADAR_W = 25e3 * 1e3 * (1e-6 - 12.5e-9 / 3)  # 1 µs at half voltage, with linear edges 12.5 ns long


def run(folder, extends, changes=None, *, noise=True, **parameters):
    path = folder / "bench.yaml"
    path.write_text(json.dumps({"extends": extends, **(changes or {})}), encoding="utf-8")
    with Lab(Simulation.load(path, noise=noise)) as lab:
        return labkit.run_procedure("power", lab.open_bench(), out=folder, **{"readings": 2} | parameters)


def meter(**figures):
    return {"instruments": {"power-meter": {"figures": figures}}}


@cache
def flange_w(frequency_hz=10e9, level_dbm=-10.0):
    """What xband's flange gives a matched load: the wave that enters the tap, less its re-reflection."""
    with Lab("xband") as lab:
        lab.open("source").query(f"FREQ {frequency_hz};:POW {level_dbm};:OUTP ON;*OPC?")
        world = lab.simulation.world
        loop = 1 - world.load("tap.1", [frequency_hz])[0] * world.load("source-launcher.2", [frequency_hz])[0]
        return sum(signal.mean_power_w for signal in world.incident("tap.1")) * abs(loop) ** 2


def holds(result, true, within=0.05):
    return abs(result.value - true) < result.U95 < within * true


def line(result, source):
    return next(each.u for each in result.budget if each.source == source)


def test_the_432a_example_comes_from_the_bridges_voltages(tmp_path, monkeypatch):
    def voltages(self):
        return BridgeVoltages(4.857, 96.17e-6, 83.12e-3 if self.read_w() > 1e-4 else 96.17e-6, 200.0)

    monkeypatch.setattr(KeysightN432A, "bridge_voltages", voltages)
    mount = {"calibration_factor": 0.975, "uncertainty": 0.012, "meter_tolerance": 0.002}
    done = run(tmp_path, "xband", {"bench": {"mount": mount}}, level="0.4 dBm", noise=False)
    result = done.results["incident_power"]
    assert result.value == pytest.approx(1.025108e-3, abs=0.5e-9)
    assert line(result, "mount's calibration factor") == pytest.approx(result.value * 0.006 / 0.975)
    assert line(result, "meter's accuracy") == pytest.approx(result.value * 0.002 / 3**0.5)
    assert line(result, "meter's zero") == pytest.approx(0.5e-6 / 3**0.5 / 0.975)


@pytest.mark.parametrize("profile", profiles_of("power-meter"))
def test_every_family_finds_the_radars_average_power(tmp_path, profile):
    done = run(tmp_path, "radar", {"instruments": {"power-meter": {"profile": profile}}})
    assert holds(done.results["power"], RADAR_W, 0.1)
    assert ("substitution" in done.results["meter_power"].note) == ("432a" in profile)
    assert "Not evaluated" not in done.results["power"].note


def test_the_klystron(tmp_path):
    with Lab("klystron") as lab:
        lab.operate(connect={"transmitter.1": None}, adjust={"transmitter.on": True})
        true = sum(signal.mean_power_w for _, signal in lab.simulation.world.parts["transmitter"].emissions())
    done = run(tmp_path, "klystron")
    assert holds(done.results["power"], true)
    assert not done.warnings


def test_a_drifting_room_spoils_the_uncompensated_bridge_and_not_the_dual_one(tmp_path):
    room, true = {"parts": {"room": {"type": "room", "drift": "2 K/h"}}}, flange_w()
    single, dual = (run(tmp_path, "xband", room | meter(bridge={"type": kind})) for kind in ("self-balancing", "dual"))
    assert single.raw["reading_power"].mean() > 1.05 * dual.raw["reading_power"].mean()
    assert single.results["power"].budget[0].source == "drift of the zero"
    assert single.results["power"].U95 > 3 * dual.results["power"].U95
    assert holds(single.results["power"], true, 0.3)
    assert any("zero drifted" in text for text in single.warnings)
    assert line(dual.results["power"], "drift of the zero") < 1e-3 * true
    assert holds(dual.results["power"], true)
    assert not dual.warnings


def test_voltages_that_do_not_fit_the_formula_are_not_used(tmp_path):
    done = run(tmp_path, "xband", meter(bridge={"type": "unbalanced"}))
    assert "do not give the power" in done.warnings[0]
    assert holds(done.results["power"], flange_w())


def test_a_slow_mount_is_waited_for_or_the_run_says_that_it_was_not(tmp_path):
    slow, quick = meter(mount={"time_constant": "5 s"}), run(tmp_path, "xband", level=5).results["meter_power"]
    patient = run(tmp_path, "xband", slow, level=5, settle=300)
    assert patient.results["meter_power"].value == pytest.approx(quick.value, rel=5e-4)
    hasty = run(tmp_path, "xband", slow, level=5, settle=14)
    assert any("not settled" in text for text in hasty.warnings)
    assert holds(hasty.results["meter_power"], quick.value, 0.5)


@pytest.mark.parametrize(("level", "why"), [(12, "[Oo]verload|over the"), (-60, "no signal"), (-24, "within 10 dB")])
def test_levels_out_of_range_are_refused(tmp_path, level, why):
    with pytest.raises(MeasurementError, match=why) as refusal:
        run(tmp_path, "xband", level=level)
    assert not refusal.value.run.results


def test_a_frequency_sweep_follows_the_mounts_table(tmp_path):
    rows = [{"frequency": f * 1e9, "calibration_factor": k} for f, k in ((9, 0.97), (10, 0.9), (11, 0.8))]
    changes = meter(mount={"table": rows}) | {"bench": {"mount": {"calibration_factor": rows}}}
    done = run(tmp_path, "xband", changes, start="9 GHz", stop="11 GHz", points=2)
    true = [flange_w(f) for f in done.arrays["frequency"]]
    assert (np.abs(done.arrays["power"] - true) < done.arrays["power_U95"]).all()
    assert (done.arrays["power_U95"] < 0.05 * done.arrays["power"]).all()


def test_known_reflections_correct_the_mismatch(tmp_path):
    with Lab("xband") as lab:
        lab.operate(connect={"source.1": "power-meter.1"})
        gamma = lab.simulation.world.load("source.1", [10e9])[0]
        lab.open("source").query("FREQ 10e9;:POW 0;:OUTP ON;*OPC?")
        true = lab.simulation.world.incident("power-meter.1")[0].power_w
        true *= abs(1 - 0.1 * gamma) ** 2
    known = [{"magnitude": abs(g), "phase": np.angle(g, deg=True)} for g in (0.1, gamma)]
    device, mount = ({"reflection": each, "reflection_uncertainty": 0.005} for each in known)
    changes = {
        "connections": {"source.1": "power-meter.1", "tap.2": None},
        "bench": {"device": device, "mount": mount, "paths": {"power-meter": []}},
    }
    results = run(tmp_path, "xband", changes, level=0).results
    assert results["power"].value / results["incident_power"].value == pytest.approx(abs(1 - 0.1 * gamma) ** 2)
    assert holds(results["power"], true, 0.015)


def test_a_level_sweep_leaves_out_the_floor_and_stops_short_of_an_overload(tmp_path):
    done = run(tmp_path, "xband", start_level=-30, stop_level=12, points=4)
    assert done.arrays["drive"].tolist() == [-30, -16, -2]
    assert np.isnan(done.arrays["power"]).tolist() == [True, False, False]
    assert holds(done.results["highest_power"], flange_w(level_dbm=-2))
    assert holds(done.results["variation"], 14, 0.01)  # the mount's and the path's errors cancel
    assert [text[:15] for text in done.warnings] == ["The sweep ended", "1 of 3 points h"]
    assert len(find_procedure("power").plots(done)) == 3


def test_a_log_keeps_its_interval_and_follows_the_zero(tmp_path):
    changes = {"parts": {"room": {"type": "room", "drift": "0.2 K/h"}}} | meter(bridge={"type": "self-balancing"})
    done = run(tmp_path, "xband", changes, duration="30 min", interval="10 min")
    assert done.arrays["time"] == pytest.approx(np.arange(4) * 600, abs=1)
    assert np.ptp(done.raw["reading_power"]) > 0.2 * flange_w()
    assert np.ptp(done.arrays["power"]) < 0.005 * flange_w()
    assert holds(done.results["mean_power"], flange_w(), 0.2)


@pytest.mark.parametrize(
    ("parameters", "why"),
    [
        ({"start": 9e9}, "both start and a higher stop"),
        ({"start_level": 0, "stop_level": 3, "duration": 60}, "one in each run"),
        ({"duration": 1}, "times the interval"),
        ({"start": 9e9, "stop": 10e9}, "only a source"),
    ],
)
def test_what_cannot_be_done_is_refused_at_once(tmp_path, parameters, why):
    with pytest.raises(InputError, match=why):
        labkit.run_procedure("power", "sim:radar", out=tmp_path, **parameters)
    assert not list(tmp_path.iterdir())
