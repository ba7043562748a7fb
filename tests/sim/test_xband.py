"""One world: instruments on the X-band bench, read through their drivers, agree with theory and each other."""

import numpy as np
import pytest

import labkit
from labkit.instruments import AnalyzerSettings, MeterSettings, SourceSettings, Sweep
from labkit.sim import Simulation
from labkit.theory import networks

STEP_DB = 12.041
F = 10e9


def db(x):
    return -20 * np.log10(np.abs(x))


def turned(bench, read):
    """Return what `read` gives with the vane at 0° and at 60°."""
    readings = []
    for angle in ("0 deg", "60 deg"):
        bench.simulation.operate(adjust={"vane.angle": angle})
        bench.clock.sleep(1)
        readings.append(read())
    return readings


def mismatch_db(source, s, load):
    """The most by which echoes through a two-port at its clearest can change a step of its attenuation."""
    loop = abs(source * load * s[1, 0] * s[0, 1]) / ((1 - abs(source * s[0, 0])) * (1 - abs(load * s[1, 1])))
    return db(1 - loop * 15 / 16 / (1 - loop / 16))


def test_the_bench_starts_on_a_band_pass_filter():
    world = Simulation.load("xband", noise=False).world
    loss = db(world.scattering(["vna.1", "vna.2"], [9e9, 9.85e9, 10e9, 10.15e9, 11e9])[:, 1, 0])
    assert loss[1:4].max() < 0.6 and loss[[0, 4]].min() > 25
    assert np.isfinite(world.scattering(["vna.1", "vna.2"], np.linspace(1e7, 26.5e9, 201))).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_vane_moves_the_calibrated_vna_by_12_db(seed):
    import skrf

    with labkit.open_bench("sim:xband", seed=seed) as bench:
        bench.vna.configure(Sweep(8.2e9, 12.4e9, points=11, if_bandwidth_hz=100))
        f = bench.vna.frequencies_hz()

        def on_port(port, name):
            bench.simulation.operate({f"vna.{port}": f"{name}.1"})
            return bench.vna.measure().s[:, port - 1, port - 1]

        def between(name):
            bench.simulation.operate({"vna.1": f"{name}.1", "vna.2": f"{name}.2"})
            return bench.vna.measure()

        def network(s11, s21, s22):
            return skrf.Network(f=f, f_unit="Hz", s=networks.matrix(f, [[s11, s21], [s21, s22]]))

        shim_rad = 2 * np.pi * 32.633e-12 * np.sqrt(f**2 - 6.55714e9**2)
        reflections = {"short": -1, "offset-short": -np.exp(-2j * shim_rad), "load": 0}
        calibration = skrf.calibration.TwelveTerm(
            measured=[*(network(on_port(1, name), 0, on_port(2, name)) for name in reflections), between("thru")],
            ideals=[*(network(g, 0, g) for g in reflections.values()), network(0, 1, 0)],
            n_thrus=1,
        )
        between("vane")
        clear, dimmed = turned(bench, lambda: calibration.apply_cal(bench.vna.measure()).s[:, 1, 0])
    # A residual match of 0.01 at each port, against the vane's 0.024 and each other, is worth 0.005 dB; noise as much.
    assert db(dimmed / clear) == pytest.approx(STEP_DB, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_vane_moves_the_power_meter_and_the_analyser_by_12_db(seed):
    with labkit.open_bench("sim:xband", seed=seed) as bench:
        world = bench.simulation.world
        looking_back, looking_on = (world.scattering([port], F).item() for port in ("source-launcher.2", "tap.1"))
        bench.simulation.operate({"source-launcher.2": "vane.1", "vane.2": "tap.1"})
        echo_db = mismatch_db(looking_back, world.scattering(["vane.1", "vane.2"], F)[0], looking_on)
        bench.source.configure(SourceSettings(F, 7.0))
        bench.power_meter.configure(MeterSettings(F))
        bench.power_meter.zero()
        bench.analyzer.configure(AnalyzerSettings(F, 1e6, rbw_hz=100e3))

        def read():
            truth = [sum(signal.power_w for signal in world.incident(p)) for p in ("power-meter.1", "analyzer.1")]
            meter_w, analyser_dbm = bench.power_meter.read_w(), bench.analyzer.trace().power_dbm.max()
            return np.array([10 * np.log10(meter_w), analyser_dbm, *10 * np.log10(truth)])

        with bench.source.rf_on():
            meter, analyser, at_meter, at_analyser = np.subtract(*turned(bench, read))
    assert echo_db < 0.1
    assert [at_meter, at_analyser] == pytest.approx([STEP_DB] * 2, abs=echo_db + 0.002)
    assert meter == pytest.approx(at_meter, abs=0.02)  # 1 µW of zero and drift in 260 µW
    assert analyser == pytest.approx(at_analyser, abs=0.1)  # the fidelity of its scale


def test_a_mismatched_source_and_mount_ripple_as_theory_says(tmp_path):
    source, mount, length_m = 0.3, 0.2, 0.5
    (tmp_path / "ripple.yaml").write_text(
        f"""
extends: xband
instruments:
  source: {{figures: {{reflection: {source}}}}}
  power-meter: {{figures: {{mount: {{swr: 1.5}}}}}}
parts: {{guide: {{type: waveguide, length: {length_m} m}}}}
connections: {{source.1: guide.1, guide.2: power-meter.1}}
""",
        encoding="utf-8",
    )
    f = np.linspace(9.85e9, 10.15e9, 25)
    with labkit.open_bench(f"sim:{tmp_path / 'ripple.yaml'}", noise=False) as bench:
        bench.source.configure(SourceSettings(f[0], 0.0))
        bench.power_meter.configure(MeterSettings(F))
        bench.power_meter.zero()
        readings = []
        with bench.source.rf_on():
            for frequency in f:
                bench.source.configure(SourceSettings(frequency, 0.0))
                bench.clock.sleep(1)
                readings.append(bench.power_meter.read_w())
    alpha = 0.1084 / 8.686  # the walls' inductance adds as much to β
    beta = np.sqrt((2 * np.pi * f / 299_792_458) ** 2 - (np.pi / 22.86e-3) ** 2) + alpha
    loop = source * mount * np.exp(-2 * (alpha + 1j * beta) * length_m)
    expected_w = 1e-3 * 0.97 * np.exp(-2 * alpha * length_m) / np.abs(1 - loop) ** 2
    assert readings == pytest.approx(expected_w, rel=2e-3)
    assert np.ptp(10 * np.log10(readings)) == pytest.approx(db((1 - abs(loop[0])) / (1 + abs(loop[0]))), abs=0.02)
