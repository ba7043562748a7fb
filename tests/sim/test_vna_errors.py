"""What a calibration cannot remove: connectors, drift, and standards that are not as defined."""

import numpy as np
import pytest
import skrf
from support.simulated import load, session

from labkit.errors import InputError
from labkit.formats import load_kit
from labkit.sim import Simulation
from labkit.sim.instruments.vna_testset import Joint, Receivers, VnaFigures, with_joints

F = np.linspace(2e9, 18e9, 5)
SILENT = "noise_floor: -300 dBm, trace_noise: -300 dB, isolation: 300 dB"
NO_TEST_SET = "directivity: 0, source_match: 0, switch_term: 0, cable_loss: 0 dB"


def bench(folder, figures, parts="{}", **options):
    text = f"extends: coax\ninstruments: {{vna: {{figures: {{{figures}}}}}}}\nparts: {parts}"
    simulation = load(folder, text, **options)
    visa = session(simulation, "vna")
    visa.write("SENS:FREQ:STAR 2e9;STOP 18e9;:SENS:SWE:POIN 5;MODE HOLD")
    return simulation, visa


def sweep(visa):
    visa.query("SENS:SWE:MODE SING;*OPC?")
    return np.array(visa.query_ascii_values("CALC:DATA? SDATA")).view(complex)


def truth(simulation, *ports):
    return simulation.world.scattering(ports, F)


def test_a_joint_is_cascaded_as_scikit_rf_would():
    figures, rng = VnaFigures(repeatability=-20, drift=-20), np.random.default_rng(0)
    joints, times = [Joint(figures, rng, 0.0) for _ in range(2)], np.full(5, 1800.0)
    joints[1].notice("dut.2")
    terms = Receivers(figures, rng, None).terms(F)

    def network(s11, s22, s21, s12, *_):
        return skrf.Network(f=F, f_unit="Hz", s=np.array([[s11, s12], [s21, s22]]).transpose(2, 0, 1))

    near, far, change = joints[1].errors(times)
    expected = network(*terms[..., 1]) ** network(near, far, 1 + change, 1 + change)
    assert network(*with_joints(terms, joints, times)[..., 1]).s == pytest.approx(expected.s, abs=1e-12)


@pytest.mark.parametrize("power_dbm", [-30, 10])
def test_noise_on_a_reflection_follows_the_documented_variance(tmp_path, power_dbm):
    simulation, visa = bench(tmp_path, "drift: -300 dB")
    simulation.operate({"vna.1": "short.1"})
    visa.write(f"SENS:SWE:TYPE CW;POIN 4001;:SENS:BWID 1e4;:SOUR:POW {power_dbm}")
    readings = sweep(visa)
    size = abs(readings.mean()) ** 2
    expected = 1e4 * (10 ** ((-124 - power_dbm) / 10) * (1 + size) + 2 * 10**-10.8 * size)
    assert readings.var() == pytest.approx(expected, rel=0.05)


def test_each_connection_is_a_new_draw_of_the_stated_size(tmp_path):
    figures = f"{SILENT}, {NO_TEST_SET}, drift: -300 dB, repeatability: -60 dB"
    simulation, visa = bench(tmp_path, figures, "{load: {kit: ideal}}")
    simulation.operate({"vna.1": None})
    tracking, readings = sweep(visa), []
    for _ in range(200):
        simulation.operate({"vna.1": None})
        simulation.operate({"vna.1": "load.1"})
        readings.append(sweep(visa) / tracking)
    assert np.std(readings, axis=0) == pytest.approx(1e-3, rel=0.11)  # three standard errors
    simulation.operate({"vna.2": "short.1"})
    assert sweep(visa) / tracking == pytest.approx(readings[-1], abs=1e-9)


def test_drift_grows_in_proportion_to_bench_time(tmp_path):
    simulation, visa = bench(tmp_path, SILENT)
    first = sweep(visa)
    simulation.clock.sleep(3600)
    hour = sweep(visa) - first
    simulation.clock.sleep(3 * 3600)
    assert 1e-5 < np.abs(hour).max() < 3e-3
    assert sweep(visa) - first == pytest.approx(4 * hour, rel=0.02)


def test_drift_has_the_stated_size_and_is_bounded():
    rng = np.random.default_rng(0)
    times = 50 + 3600 * np.array([0, 1, 1e6])
    errors = np.array([Joint(VnaFigures(drift=-60), rng, 50.0).errors(times) for _ in range(1000)])
    assert errors.std(axis=0) == pytest.approx(np.tile([0, 1e-3, 0.1], (3, 1)), rel=0.05)


def test_without_noise_nothing_moves_and_standards_are_exact(tmp_path):
    simulation, visa = bench(tmp_path, "", noise=False)
    first = sweep(visa)
    simulation.operate({"vna.1": "short.1"})
    simulation.clock.sleep(86400)
    simulation.operate({"vna.1": "dut.1"})
    assert (sweep(visa) == first).all()
    for name in ("short", "open", "load"):
        assert (truth(simulation, f"{name}.1")[:, 0, 0] == load_kit("85052D").definition(name, F)).all()


def test_standards_are_drawn_from_the_kits_own_terms():
    kit, names, drawn = load_kit("85052D"), ("short", "open", "load"), []
    simulation = Simulation.load("coax")
    for seed in range(500):
        simulation.world.seed = seed
        simulation.operate(adjust={f"{name}.name": name for name in names})
        deviations = {name: simulation.world.parts[name].truth.deviations for name in names}
        drawn.append([deviations[name][term.name] for name in names for term in kit.terms(name)])
    terms = [term for name in names for term in kit.terms(name)]
    scaled = np.array(drawn) / [term.standard_uncertainty for term in terms]
    assert np.cov(scaled.T) == pytest.approx(np.eye(len(terms)), abs=0.2)
    assert np.abs(scaled[:, [term.distribution == "uniform" for term in terms]]).max() <= 3**0.5
    assert truth(simulation, "open.1")[:, 0, 0] == pytest.approx(kit.definition("open", F, deviations["open"]))


def test_a_wrong_standard_is_the_other_piece_until_it_is_put_right():
    simulation = Simulation.load("coax", seed=3)
    short = truth(simulation, "short.1")
    simulation.operate(adjust={"short.wrong": "open", "thru.wrong": "load"})
    assert (truth(simulation, "short.1") == truth(simulation, "open.1")).all()
    assert (truth(simulation, "thru.1", "thru.2") == truth(simulation, "load.1") * np.eye(2)).all()
    simulation.operate(adjust={"short.wrong": None})
    assert (truth(simulation, "short.1") == short).all()
    with pytest.raises(InputError, match="two ports"):
        simulation.operate(adjust={"short.wrong": "thru"})
    with pytest.raises(InputError, match="Did you mean 'open'"):
        simulation.operate(adjust={"short.wrong": "opne"})


def test_a_loose_standard_is_behind_a_gap_and_a_resistance(tmp_path):
    parts = "{short: {loose: true}, thru: {loose: true, gap: 1 mm, contact: 5 ohm}}"
    simulation, _ = bench(tmp_path, "", parts, noise=False)
    band = skrf.Frequency.from_f(F, unit="Hz")
    air = skrf.media.DefinedGammaZ0(band, z0_port=50, z0=50, gamma=2j * np.pi * F / 299792458)
    short = skrf.Network(frequency=band, s=load_kit("85052D").definition("short", F))
    assert truth(simulation, "short.1") == pytest.approx((air.line(0.5, "mm", z0=100) ** air.resistor(2) ** short).s)
    assert truth(simulation, "thru.1", "thru.2") == pytest.approx((air.line(1, "mm", z0=100) ** air.resistor(5)).s)


def test_waveguide_standards_stay_passive_below_cutoff(tmp_path):
    parts = "{short: {kit: X11644A, name: offset-short}, thru: {kit: X11644A, name: line, loose: true}}"
    simulation, _ = bench(tmp_path, "", parts)
    for ports in (["short.1"], ["thru.1", "thru.2"]):
        s = simulation.world.scattering(ports, np.linspace(1e7, 26.5e9, 101))
        assert np.linalg.norm(s, 2, axis=(1, 2)).max() <= 1 + 1e-12


def test_a_power_sweep_finds_an_amplifiers_compression_point(tmp_path):
    parts = "{dut: {type: power-amplifier, gain: 20 dB, p1db: 19 dBm}}"
    _, visa = bench(tmp_path, NO_TEST_SET, parts, noise=False)
    visa.write("CALC:PAR:MOD S21;:SENS:SWE:TYPE POW;POIN 2;:SOUR:POW:STAR -30;STOP 0")
    small, large = np.abs(sweep(visa))
    assert 20 * np.log10(small / large) == pytest.approx(1, abs=0.005)
