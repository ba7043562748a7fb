import shutil
import tomllib

import numpy as np
import pytest
import skrf

import labkit
from labkit.analysis import paths
from labkit.analysis.budget import Budget
from labkit.analysis.path_parts import Sensor
from labkit.bench import Setup
from labkit.bench.path_files import PathFiles
from labkit.errors import InputError
from labkit.formats import write_touchstone
from labkit.run.procedure import find_procedure
from labkit.run.runner import analyse_run
from labkit.sim.bench_file import bench_toml

WORLD = """
extends: coax
instruments:
  power-meter: {profile: keysight-n432a, figures: {mount: {calibration_factor: 97 %, swr: 1.3}}}
parts:
  dut:
    type: chain
    parts:
      - {type: line, length: 9 mm, impedance: 40 ohm, permittivity: 2.1, loss: 0.03 dB}
      - {type: attenuator, loss: 3 dB, swr: 1.3, tolerance: {loss: 0.5 dB}}
  transmitter: {type: transmitter, frequency: 10.03 GHz, power: 4 mW, swr: 1.6}
bench:
  device: {frequency: 10.03 GHz, switched_by: operator, reflection: device.s1p, reflection_uncertainty: 0}
  mount: {calibration_factor: mount.csv, reflection: mount.s1p, reflection_uncertainty: 0}
  paths: {power-meter: [{name: pad, loss: pad.h5}]}
"""


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Its pad is measured by `sparams`, and then put between the transmitter and the mount."""
    folder = tmp_path_factory.mktemp("paths")
    (folder / "world.yaml").write_text(WORLD, encoding="utf-8")
    (folder / "mount.csv").write_text("Freq [GHz];CF [%];By\n9;97,0;x\n10;97,0;x\n11;97,0;x\n", encoding="utf-16")
    bench = labkit.open_bench(f"sim:{folder / 'world.yaml'}")
    run = labkit.run_procedure("sparams", bench, out=folder, start="9.9 GHz", stop="10.2 GHz", points=7)
    shutil.copy(run.path, folder / "pad.h5")
    bench.simulation.operate({"transmitter.1": "dut.1", "power-meter.1": "dut.2"})
    f = skrf.Frequency(9.9, 10.2, 7, "GHz")
    for name, port in (("device", "dut.1"), ("mount", "dut.2")):
        write_touchstone(skrf.Network(frequency=f, s=bench.simulation.world.load(port, f.f)), folder / f"{name}.s1p")
    return bench


def test_power_through_a_measured_path_is_true_and_needs_its_files_no_more(bench, tmp_path, monkeypatch):
    run = labkit.run_procedure("power", bench, out=tmp_path)
    power = run.results["power"]
    assert abs(power.value - 4e-3) < power.U95 < 0.01 * 4e-3
    assert "loss of pad" in [line.source for line in power.budget if line.u]
    assert "The column 'By' of mount.csv is not used." in run.warnings
    monkeypatch.delattr(PathFiles, "_read")
    assert analyse_run(find_procedure("power"), run).results["power"].value == power.value


def test_a_frequency_outside_the_path_is_refused_before_anything_is_touched(bench, tmp_path):
    with pytest.raises(InputError, match=r"pad\.h5 \(9\.9 GHz to 10\.2 GHz\), and is never extrapolated"):
        labkit.run_procedure("power", bench, out=tmp_path, frequency="10.5 GHz")
    assert not list(tmp_path.iterdir())


def test_a_simulated_run_never_serves_a_real_bench(bench):
    with pytest.raises(InputError, match=r"paths\.power-meter, pad: loss: .* simulated run"):
        PathFiles(bench.folder, simulated=False).setup(bench.setup, ["power-meter"])


def test_a_served_bench_finds_its_files_from_anywhere(bench, tmp_path):
    setup = Setup.model_validate(tomllib.loads(bench_toml(bench.simulation, {}, "127.0.0.1:1")))
    read = PathFiles(tmp_path, simulated=True).setup(setup, ["power-meter"])
    assert len(read.paths["power-meter"][0].loss.frequency) == len(read.device.reflection.frequency) == 7


@pytest.mark.parametrize(
    ("ports", "z0", "more", "why"),
    [
        (1, 50, {}, "is a one-port"),
        (4, 50, {}, "has 4 ports: say which"),
        (2, 50, {"ports": [1, 3]}, "has no port 3"),
        (2, 75, {}, "renormalise"),
        (2, 50, {"loss": "gone.csv"}, "does not exist"),
    ],
)
def test_a_network_that_does_not_fit_is_refused(tmp_path, ports, z0, more, why):
    network = skrf.Network(frequency=skrf.Frequency(1, 2, 2, "GHz"), s=np.full((2, ports, ports), 0.1), z0=z0)
    write_touchstone(network, tmp_path / f"a.s{ports}p")
    path = [{"name": "part", "loss": f"a.s{ports}p", **more}]
    setup = Setup(instruments={"analyzer": {"resource": "x"}}, paths={"analyzer": path})
    with pytest.raises(InputError, match=why):
        PathFiles(tmp_path, simulated=False).setup(setup, ["analyzer"])


def test_a_mount_transfer_run_gives_a_calibration_factor(tmp_path):
    run = labkit.run_procedure("mount-transfer", "sim:xband", out=tmp_path, start="9 GHz", stop="10 GHz", points=2)
    mount = PathFiles(tmp_path, simulated=True).part(Sensor(calibration_factor=run.path), "mount")
    factor, stated = paths.calibration_factor(Budget(), mount, 10e9), run.results["factor"]
    assert (factor.x, 2 * factor.u) == (pytest.approx(stated.value), pytest.approx(stated.U95, rel=0.05))
