import math

import numpy as np
import pytest
import skrf

from labkit.analysis import paths
from labkit.analysis.budget import Budget
from labkit.analysis.path_parts import PathElement, Port, Sensor
from labkit.bench import Setup
from labkit.bench.path_files import PathFiles
from labkit.errors import InputError
from labkit.formats import write_touchstone
from labkit.schema import validate

F = 10e9
DB = math.log(10) / 10


def swr(size):
    return (1 + size) / (1 - size)


def port(gamma, **more):
    return Port(reflection={"magnitude": abs(gamma), "phase": np.angle(gamma, deg=True)}, **more)


def network(s, f=(F,)):
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=np.reshape(s, (len(f), *np.shape(s)[-2:])))


def random_s(rng, ports=2, reflection=0.2, transmission=0.7):
    sizes = np.where(np.eye(ports), reflection, transmission) * rng.uniform(0.7, 1, (ports, ports))
    return sizes * np.exp(2j * np.pi * rng.random((ports, ports)))


def exact(source, chain, load):
    """Power into a matched load over power incident on `load`, for arrays of two-ports, by solving for the waves."""
    ratio, seen = 1.0, source
    for s in chain:
        ratio = ratio * np.abs((1 - seen * s[0][0]) / s[1][0]) ** 2
        seen = s[1][1] + s[1][0] * s[0][1] * seen / (1 - seen * s[0][0])
    return ratio * np.abs(1 - seen * load) ** 2


def whole(budget, source, path, load, f=F):
    return paths.path_loss(budget, path, f) * paths.mismatch(budget, source, path, load, f)


@pytest.fixture
def element(tmp_path):
    def element(net, name="part", **more):
        write_touchstone(net, tmp_path / (file := f"{name}.s{net.nports}p"))
        return PathFiles(tmp_path, simulated=False).part(PathElement(name=name, loss=file, **more), name)

    return element


def test_loss_with_a_tolerance_an_uncertainty_or_neither():
    b = Budget()
    path = [
        PathElement(name="coupler", loss=30, tolerance=0.3),
        PathElement(name="cable", loss="0 dB", uncertainty=0.1),
        PathElement(name="pad", loss=10),
    ]
    result = b.result(paths.path_loss(b, path), "")
    assert result.value == pytest.approx(1e4)
    assert [line.u for line in result.budget] == [*map(pytest.approx, (3e3 * DB / math.sqrt(3), 5e2 * DB)), None]


def test_mismatch_of_one_joint():
    b = Budget()
    (line,) = b.result(paths.mismatch(b, 1.5, [], swr(0.1)), "").budget
    assert (line.u, line.distribution) == (pytest.approx(0.0283, abs=1e-4), "U-shaped")


@pytest.mark.parametrize("loss_db", [0.5, 3, 20])
def test_mismatch_of_a_chain_agrees_with_its_exact_solution_over_random_phases(loss_db):
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((4, 100_000)))
    source, s11, s22, mount = np.array([[0.2], [0.02], [0.02], [0.1]]) * phases
    truth = np.abs((1 - source * s11) * (1 - s22 * mount) - source * mount * 10 ** (-loss_db / 10)) ** 2
    factor = paths.mismatch(Budget(), 1.5, [PathElement(name="cable", loss=loss_db, swr=swr(0.02))], swr(0.1))
    assert factor.u == pytest.approx(truth.std(), rel=0.01)


@pytest.mark.parametrize("count", [1, 3])
def test_known_phases_give_scikit_rfs_cascade(element, count):
    rng = np.random.default_rng(count)
    nets, source, load = [network(random_s(rng)) for _ in range(count)], 0.3j - 0.1, 0.2 + 0.1j
    ends = network([[0, 0], [1, source]]), network([[load, 0], [1, 0]])
    cascade = skrf.network.cascade_list([ends[0], *nets, ends[1]])
    path = [element(net, f"part{n}") for n, net in enumerate(nets)]
    assert whole(Budget(), port(source), path, port(load)).x == pytest.approx(abs(cascade.s[0, 1, 0]) ** -2, rel=1e-12)


@pytest.mark.parametrize("known", [[(n >> bit) & 1 for bit in range(4)] for n in range(15)], ids=str)
def test_any_mix_of_known_and_unknown_phases_has_the_true_mean_and_spread(element, known):
    rng = np.random.default_rng(1)

    def turned(size):
        return size * np.exp(2j * np.pi * rng.random(20_000))

    source, load = 0.1j, 0.06 - 0.08j
    chain, path = [], []
    for n in (1, 2):
        s, through = random_s(rng, reflection=0.05), turned(10**-0.1)
        chain.append(s if known[n] else [[turned(0.05), through], [through, turned(0.05)]])
        path.append(element(network(s), f"p{n}") if known[n] else PathElement(name=f"p{n}", loss=2, swr=swr(0.05)))
    truth = exact(source if known[0] else turned(0.1), chain, load if known[3] else turned(0.1))
    found = whole(Budget(), port(source) if known[0] else swr(0.1), path, port(load) if known[3] else swr(0.1))
    assert found.x == pytest.approx(truth.mean(), rel=1e-3)
    assert found.u == pytest.approx(truth.std(), rel=0.02)


@pytest.mark.parametrize("size", [0.0, 0.01, 0.2])
def test_uncertain_reflections_give_the_true_spread_even_near_zero(size):
    errors = np.random.default_rng(0).normal(0, 0.02 / 2.4477, (2, 50_000, 2)) @ [1, 1j]
    ends = [port(gamma, reflection_uncertainty=0.02) for gamma in (size, size * 1j)]
    truth = exact(size + errors[0], [], size * 1j + errors[1])
    assert paths.mismatch(Budget(), ends[0], [], ends[1], F).u == pytest.approx(truth.std(), rel=0.02)


def test_a_couplers_arm_with_a_load_of_unknown_phase_on_its_main_line(element):
    s = np.array([[0.02, 0.95j, 0.1], [0.95j, 0.03, 0.01j], [0.1, 0.01j, 0.04j]])
    loads = 0.1 * np.exp(2j * np.pi * np.arange(36) / 36)
    ended = [skrf.network.connect(network(s), 1, network([[load]]), 0).s[0] for load in loads]
    truth = np.array([exact(0.15, [each], 0.1j) for each in ended])
    b, arm = Budget(), element(network(s), ports=(1, 3), termination_swr=swr(0.1))
    found = whole(b, port(0.15), [arm], port(0.1j))
    assert (found.x, found.u) == (pytest.approx(truth.mean(), rel=1e-3), pytest.approx(truth.std(), rel=0.02))
    unstated = whole(b, port(0.15), [element(network(s), ports=(1, 3))], port(0.1j))
    assert "loads on the other ports" in b.result(unstated, "").note


@pytest.mark.parametrize(("points", "phased"), [(201, True), (31, True), (9, False)])
def test_a_cable_between_its_points_keeps_its_loss_and_its_phase_unless_that_turns_too_fast(element, points, phased):
    def cable(f):
        through = 0.9 * np.exp(-2j * np.pi * np.asarray(f) * 1.5e-9)
        return np.moveaxis(np.array([[0 * through, through], [through, 0 * through]]), -1, 0)

    f, at = np.linspace(9e9, 11e9, points), 10.0317e9
    found = whole(Budget(), port(0.2), [element(network(cable(f), f))], port(0.2j), at)
    assert found.x == pytest.approx(exact(0.2, cable([at]), 0.2j) if phased else 1 / 0.81)
    assert found.u == pytest.approx(0 if phased else 0.08 / math.sqrt(2), abs=1e-9)


def test_interpolation_is_in_the_budget_and_matches_the_true_error():
    rows = [[f * 1e9, math.sqrt(f), 0] for f in (2, 4, 6, 8, 10)]

    def loss(rows, f):
        b = Budget()
        return b.result(paths.path_loss(b, [PathElement(name="cable", loss=rows)], f), "")

    between = loss(rows, 7e9)
    error = abs(between.value - 10 ** (math.sqrt(7) / 10))
    assert between.budget[0].source == "interpolation of the loss of cable"
    assert error < between.budget[0].u < 1.5 * error
    assert loss(rows, 6e9).U95 == 0
    assert "interpolation" in loss(rows[:2], 3e9).note


def test_nothing_is_extrapolated():
    setup = validate(Setup, {"mount": {"calibration_factor": [["8 GHz", "97 %"], ["12 GHz", "95 %"]]}}, "")
    assert paths.known(setup, "power-meter", [7e9, 8e9, 12e9], setup.mount).tolist() == [False, True, True]
    for attempt in (
        lambda: paths.check_band(setup, "power-meter", [9e9, 12.1e9], setup.mount),
        lambda: paths.calibration_factor(Budget(), setup.mount, 12.1e9),
        lambda: paths.nominal_factor(setup.mount, [12.1e9]),
    ):
        with pytest.raises(InputError, match=r"8 GHz to 12 GHz.*never extrapolated to 12\.1 GHz"):
            attempt()


def test_a_mounts_table_gives_its_factor_uncertainty_and_match():
    rows = [
        {"frequency": "12 GHz", "calibration_factor": "95 %", "uncertainty": "2 %", "swr": 1.3},
        {"frequency": "8 GHz", "calibration_factor": 0.97, "uncertainty": 0.01, "swr": 1.1},
    ]
    b, mount = Budget(), Sensor(calibration_factor=rows)
    factor = paths.calibration_factor(b, mount, F)
    assert (factor.x, factor.u) == pytest.approx((0.96, 0.0075))
    assert paths.mismatch(b, 1.5, [], mount, F).u == pytest.approx(math.sqrt(2) * 0.2 / 11)


def test_a_part_in_two_paths_is_one_input_and_twice_in_one_path_is_two():
    b, pad = Budget(), {"name": "pad", "loss": 10, "tolerance": 0.3}
    once, again, twice = (paths.path_loss(b, [PathElement(**pad)] * n, F) for n in (1, 1, 2))
    assert (once / again).u == pytest.approx(0, abs=1e-15)
    assert twice.u / twice.x == pytest.approx(math.sqrt(2) * once.u / once.x)


@pytest.mark.parametrize(
    ("flatness", "other_hz", "limit_db"), [(None, F + 1e6, 0), (None, 2 * F, 0.3), (0.05, 2 * F, 0.05)]
)
def test_ratio_between_two_frequencies(flatness, other_hz, limit_db):
    pad = {"name": "pad", "loss": 10, "tolerance": 0.3, "flatness": flatness}
    setup = Setup(instruments={"analyzer": {"resource": "x"}}, paths={"analyzer": [pad]})
    ratio = paths.between(Budget(), setup, "analyzer", other_hz, F)
    assert (ratio.x, ratio.u) == pytest.approx((1, limit_db * DB * math.sqrt(2 / 3)))


@pytest.mark.parametrize(
    ("stated", "why"),
    [
        ({"loss": "3 dBm"}, "not a value in dB"),
        ({"loss": {"8 GHz": 3}}, "or rows like"),
        ({"loss": []}, "no rows"),
        ({"loss": [1, 2]}, "row 1 must be like"),
        ({"loss": [[1e9, 1], [1e9, 2]]}, "1 GHz is given twice"),
        ({"loss": [[1e9, 1, 0.1], [2e9, 2]]}, "tolerance must be given in every row"),
        ({"loss": [{"frequency": 1e9, "loss": 1, "vswr": 2}]}, "unknown key 'vswr'"),
        ({"loss": 3, "ports": [1, 3]}, "goes with a Touchstone file"),
        ({"loss": "a.s3p", "ports": [1, 1]}, "two different ports"),
    ],
)
def test_bad_entries_are_named(stated, why):
    with pytest.raises(InputError, match=why):
        validate(PathElement, {"name": "pad", **stated}, "bench")
