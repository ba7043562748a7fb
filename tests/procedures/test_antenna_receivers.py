"""The three receivers, the triggered scan and the time gate, through the drivers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j1

import labkit
from labkit.analysis.antenna.rotation import fit_rotation
from labkit.instruments.positioner import Motion
from labkit.procedures._antenna.received import Levels
from labkit.procedures.antenna_pattern import procedure
from labkit.results import Findings

ACQUIRE = replace(procedure, analyse=lambda *_: Findings({}))
BEAM = {"start": -10, "stop": 10, "reference_every": 0}


def opened(folder, text=""):
    (folder / "range.yaml").write_text(f"extends: range\n{text}\n", encoding="utf-8")
    return labkit.open_bench(f"sim:{folder / 'range.yaml'}", seed=0)


def scan(folder, text="", **parameters):
    with opened(folder, text) as bench:
        run = labkit.run_procedure(ACQUIRE, bench, out=folder, **parameters)
        return run, Levels(bench.setup, run)


def error(run, levels, shift_deg=0.0):
    """The worst error in field, as a share of the peak, against the closed form for 0.30 m at 10 GHz."""
    angle = np.radians(run.raw["angle"] + shift_deg)
    u = np.pi * 0.30 / 0.0299792458 * np.sin(angle) + 1e-12
    field = 10 ** (levels.at() / 20)
    wanted = abs(2 * j1(u) / u * (1 + np.cos(angle)) / 2)
    return abs(field * wanted.max() / field[wanted.argmax()] - wanted).max()


FAR = "parts: {range: {far_field: true}}\n"


@pytest.mark.parametrize("receiver", ["analyzer", "power-meter", "vna"])
def test_every_receiver_gives_the_closed_forms_pattern(tmp_path, receiver):
    run, levels = scan(tmp_path, FAR, receiver=receiver, start=-9, stop=9, step=3, reference_every=0)
    assert error(run, levels) < 0.01  # the table stops within 0.03°, on a slope of 0.2 per degree


def test_play_that_delays_the_trigger_is_measured_out(tmp_path):
    """The bench file denies the play, so the line rises a quarter of a second after the drive starts."""
    text = FAR + "instruments: {positioner: {figures: {backlash: 0.5 deg}}}"
    run, levels = scan(tmp_path, text, motion="triggered", **BEAM)
    assert run.raw["sweep_lag"][0] < -0.2
    assert error(run, levels, shift_deg=-0.25) < 0.015


def test_an_overloaded_sweep_by_the_clock_is_taken_again(tmp_path):
    text = "parts: {range: {far_field: true, distance: 2 m}}"
    run, levels = scan(tmp_path, text, motion="triggered", trigger="clock", power=15, azimuth=7, **BEAM)
    assert sum(name.endswith("s_poll") for name in run.raw) > 1
    assert (run.raw["level"] - run.raw["attenuation"][:, 0]).max() < -17
    assert error(run, levels) < 0.015


def test_a_missing_trigger_line_is_named(tmp_path):
    with pytest.raises(labkit.MeasurementError, match="--trigger clock"):
        scan(tmp_path, motion="triggered", cut="elevation", trigger="external", **BEAM)


def test_an_interrupt_in_mid_sweep_stops_the_table_and_the_rf(tmp_path, monkeypatch):
    def poll(motion, poll=Motion.poll):
        if (bearing := poll(motion)).angle_deg > 1:
            raise KeyboardInterrupt
        return bearing

    monkeypatch.setattr(Motion, "poll", poll)
    with opened(tmp_path) as bench:
        with pytest.raises(KeyboardInterrupt):
            labkit.run_procedure(ACQUIRE, bench, out=tmp_path, motion="triggered", start=-20, stop=90)
        table, source = (bench.simulation.instruments[name] for name in ("positioner", "source"))
        assert not table.moving and not source.rf_on
        assert 1 < table.angle_deg(bench.clock.now()) < 30


def test_the_map_follows_a_table_with_no_steady_acceleration():
    t = np.arange(0, 10, 0.05)
    true = 40 * (1 - np.cos(np.pi * np.clip((t - 0.3) / 9, 0, 1)))
    turn = fit_rotation(t, true.round(1), 0.0)
    assert abs(np.interp(t, turn.times_s, turn.angles_deg) - true)[20:-20].max() < 0.05


def test_the_gate_lowers_a_walls_error_by_15_db(tmp_path):
    def field(wall, **gate):
        text = f"parts: {{range: {{far_field: true{wall}}}}}"
        run, levels = scan(tmp_path, text, start=0, stop=36, step=6, points=101, span=2e9, reference_every=0, **gate)
        return 10 ** (levels.at() / 20), 10 ** (run.raw["level"] / 20), levels

    true, _, _ = field("")
    gated, ungated, levels = field(", wall_level: -25 dB", gate=True)
    assert abs(ungated - true).max() / true.max() > 0.024  # 0.056, less at most twice the pattern at 30°
    assert 20 * np.log10(abs(ungated - true).max() / abs(gated - true).max()) > 15
    # The sweep's range is 50 ns, so the true delay is one range later than the gate that was found.
    stated = {"gate_start": levels.gate.start_s + 50e-9, "gate_stop": levels.gate.stop_s + 50e-9}
    assert field(", wall_level: -25 dB", **stated)[0] == pytest.approx(gated)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"gate": True, "receiver": "analyzer"}, "needs a VNA"),
        ({"gate_start": 1e-9}, "both gate_start and gate_stop"),
        ({"gate_start": 70, "gate_stop": 80}, "check the unit"),
        ({"motion": "triggered", "receiver": "vna"}, "needs a spectrum analyser"),
    ],
)
def test_what_cannot_be_done_is_refused(tmp_path, parameters, words):
    with pytest.raises(labkit.InputError, match=words):
        scan(tmp_path, **parameters)
