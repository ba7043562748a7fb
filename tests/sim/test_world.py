import numpy as np
import pytest
import skrf
from support.simulated import load

from labkit.bench.setup import Setup
from labkit.errors import InputError
from labkit.sim import Simulation, built_in_benches
from labkit.sim.parts import Site, make_part
from labkit.sim.signal import Pulse, Signal
from labkit.sim.world import Part, World

F = np.linspace(1e9, 2e9, 5)
VNA = ["vna.1", "vna.2"]


class Fixed(Part):
    def __init__(self, s):
        self.s, self.ports = s, s.shape[1]

    def scattering(self, frequencies_hz, time_s):
        return self.s


def network(s, f=F, z0=50):
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s, z0=z0)


def test_a_network_with_a_loop_and_an_open_port_agrees_with_scikit_rf():
    rng = np.random.default_rng(0)
    a, b = (0.2 * (rng.normal(size=(5, n, n)) + 1j * rng.normal(size=(5, n, n))) for n in (3, 4))
    world = World()
    world.add("a", Fixed(a))
    world.add("b", Fixed(b))
    for port in VNA:
        world.add_port(port, 0.3)
    for pair in [("vna.1", "a.1"), ("a.2", "b.1"), ("a.3", "b.2"), ("b.3", "vna.2")]:
        world.connect(*pair)
    joined = skrf.network.connect(network(a), 1, network(b), 0, num=2)
    expected = skrf.network.connect(joined, 2, network(np.ones((5, 1, 1))), 0)
    np.testing.assert_allclose(world.scattering(VNA, F), expected.s, atol=1e-12)


def test_bare_and_joined_ports():
    world = World()
    for port in VNA:
        world.add_port(port)
    assert world.scattering(VNA, 1e9)[0].tolist() == [[1, 0], [0, 1]]
    world.connect(*VNA)
    assert world.scattering(VNA, 1e9)[0].tolist() == [[0, 1], [1, 0]]


def test_a_wave_re_reflects_between_source_and_load():
    world = World()
    world.add_port("source.1", 0.2j, lambda: [Signal(1e9, 1.0)])
    world.add_port("meter.1", 0.5)
    world.connect("source.1", "meter.1")
    assert world.incident("meter.1")[0].amplitude == pytest.approx(1 / (1 - 0.1j))


def test_a_pulses_lines_are_the_transform_of_its_envelope():
    pulse = Pulse(2e-6, 1e-5, 4e-7, 8e-7, floor=0.01)
    envelope = pulse.envelope(np.arange(20_000) * 5e-10)
    np.testing.assert_allclose(pulse.lines(np.arange(30)), np.fft.fft(envelope)[:30] / 20_000, atol=1e-6)
    assert pulse.mean_power == pytest.approx(np.mean(abs(envelope) ** 2), rel=1e-5)


@pytest.mark.parametrize(
    "table",
    [
        {"type": "line", "length": "1 m", "impedance": 75, "loss": 1},
        {"type": "attenuator", "loss": 0, "swr": 2},
        {"type": "coupler", "coupling": 3, "directivity": 15, "swr": 1.3, "terminated": False},
        {"type": "splitter", "loss": 1, "ways": 4},
        {"type": "notch", "frequency": "1.5 GHz", "q": 3},
    ],
)
def test_passive_parts_are_passive_and_reciprocal(table):
    s = make_part(table, Site(World(), "x"), "x").scattering(F, 0 * F)
    assert np.linalg.svd(s, compute_uv=False).max() <= 1 + 1e-12
    np.testing.assert_allclose(s, s.transpose(0, 2, 1), atol=1e-12)


@pytest.mark.parametrize("name", built_in_benches())
def test_every_bench_states_a_valid_bench_file(name):
    assert Setup.model_validate(Simulation.load(name).setup).name == name


def test_the_coax_device_is_passive_asymmetric_and_not_reciprocal():
    s = Simulation.load("coax").world.scattering(VNA, np.linspace(10e6, 26.5e9, 501))
    assert np.linalg.svd(s, compute_uv=False).max() < 1
    assert np.all(abs(s[:, 1, 0]) > 5 * abs(s[:, 0, 1]))
    assert abs(abs(s[:, 0, 0]) - abs(s[:, 1, 1])).max() > 0.3


def test_the_kits_open_has_its_published_reflection():
    coax = Simulation.load("coax", noise=False)
    coax.operate({"vna.1": "open.1"})
    assert coax.world.scattering(["vna.1"], 18e9)[0, 0, 0] == pytest.approx(0.624384 - 0.774404j, abs=1e-5)
    assert coax.world.mate("dut.1") is None


def test_the_radars_truth_lies_within_what_its_bench_file_states():
    drawn = set()
    for seed in range(10):
        radar = Simulation.load("radar", seed=seed)
        setup = Setup.model_validate(radar.setup)
        [(launched, _)] = radar.world.incident_over("coupler.1", None)
        assert launched.power_w == pytest.approx(25e3, rel=1e-12)
        ports = {
            "power-meter": "power-meter.1",
            "scope": "detector.1",
            "analyzer": "analyzer.1",
            "counter": "counter.3",
        }
        for name, port in ports.items():
            loss_db = 10 * np.log10(25e3 / radar.world.incident(port)[0].power_w)
            path = setup.paths[name]
            assert abs(loss_db - sum(e.loss for e in path)) < sum(e.tolerance for e in path) + 0.05
            drawn.add(loss_db)
    assert len(drawn) == 40


def test_a_seed_fixes_the_truth_and_an_adjustment_keeps_the_draw():
    one, two = (Simulation.load("radar", seed=3) for _ in range(2))
    two.operate(adjust={"mount-pad.loss": "20 dB"})
    assert two.world.parts["mount-pad"].truth.loss - one.world.parts["mount-pad"].truth.loss == pytest.approx(10)
    assert Simulation.load("radar", seed=3, noise=False).world.parts["mount-pad"].truth.loss == 10


def test_the_range_gives_friis_and_the_uniform_apertures_figures():
    world = Simulation.load("range", noise=False).world
    world.axes["positioner"] = lambda time: time
    angle = np.arange(0, 180.001, 0.01)
    level = 20 * np.log10(abs(world.scattering(["horn.1", "dut.1"], 10e9, angle)[:, 1, 0]))
    assert level[0] == pytest.approx(20 + 29.95 - 66.43 - 12.04 - 0.02, abs=0.01)
    assert 2 * angle[np.argmax(level < level[0] - 3.0103)] == pytest.approx(5.89, abs=0.02)
    assert level[angle > 7].max() - level[0] == pytest.approx(-17.6, abs=0.1)
    assert level[-1] - level[0] == pytest.approx(-40)


def test_a_touchstone_device_is_renormalised_interpolated_and_never_extrapolated(tmp_path):
    (tmp_path / "x.s1p").write_text("# GHz S MA R 75\n1 0 0\n2 0 0\n", encoding="utf-8")
    bench = load(tmp_path, "extends: coax\nparts: {dut: {type: touchstone, file: x.s1p}}")
    s11 = bench.world.scattering(VNA, [0.9e9, 1e9, 1.5e9, 2e9, 2.1e9])[:, 0, 0]
    np.testing.assert_allclose(s11, [np.nan, 0.2, 0.2, 0.2, np.nan], atol=1e-9)
    assert "name" not in bench.setup["device"]


def test_a_delay_keeps_its_magnitude_between_a_files_points(tmp_path):
    (tmp_path / "x.s1p").write_text("# GHz S MA R 50\n1 1 0\n2 1 -90\n", encoding="utf-8")
    bench = load(tmp_path, "extends: coax\nnoise: false\nparts: {dut: {type: touchstone, file: x.s1p}}")
    assert bench.world.scattering(["vna.1"], 1.5e9)[0, 0, 0] == pytest.approx(np.exp(-0.25j * np.pi))
    assert not bench.world.noise


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extends: colax", "extends: .*Did you mean 'coax'"),
        ("extends: bench.yaml", "circle"),
        ("part: {}", "Did you mean 'parts'"),
        ("parts: {x: {type: atenuator}}", "parts.x: .*Did you mean 'attenuator'"),
        ("parts: {x: {type: attenuator, loss: 3 GHz}}", "parts.x: loss: .*dB"),
        ("parts: {x: {type: attenuator, loss: 1, tolerance: {loss: 2}}}", "tolerance.loss reaches too far"),
        ("parts: {x: {type: attenuator, loss: 1, tolerance: {los: 1}}}", "Did you mean 'loss'"),
        ("parts: {x: 3}", "parts.x: needs a 'type'"),
        ("parts: {x: {type: touchstone, file: none.s2p}}", "parts.x: .*none.s2p"),
        ("parts: {x: {type: range, distance: 1 m, turntable: t}}", "no positioner 't'"),
        ("extends: coax\nconnections: {vna.1: dut.3}", "connections: .*no port 'dut.3'"),
        ("extends: coax\nconnections: {vna.1: dut.1, vna.2: dut.1}", "connected twice"),
        ("instruments: {vna: keysight-pnaa}", "instruments.vna: .*keysight-pna"),
    ],
)
def test_a_wrong_file_is_refused_with_place_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"bench.yaml.*{message}"):
        load(tmp_path, text)


@pytest.mark.parametrize("adjust", [{"transmiter.on": False}, {"transmitter.of": 1}, {"transmitter.width": "1 s"}])
def test_a_wrong_step_changes_nothing(adjust):
    radar = Simulation.load("radar")
    with pytest.raises(InputError):
        radar.operate({"analyzer.1": None}, {"mount-pad.loss": 3} | adjust)
    assert radar.world.mate("analyzer.1") and radar.world.parts["mount-pad"].stated.loss == 10


def test_a_spare_part_stands_for_the_device_until_a_user_gives_their_own(tmp_path):
    (tmp_path / "mine.yaml").write_text("extends: xband\nparts: {dut: {type: isolator}}\n", encoding="utf-8")
    for bench, part in (("xband", "isolator"), ("coax", "dut"), (tmp_path / "mine.yaml", "dut")):
        simulation = Simulation.load(bench)
        simulation.operate({"vna.1": "dut:isolator.2"})
        assert simulation.world.mate("vna.1") == f"{part}.2"
