import numpy as np
import pytest
from skrf import Network

from labkit.analysis.calibration.methods import ErrorTerms, solve_sol, solve_solt
from labkit.errors import InputError, MeasurementError
from labkit.formats import load_kit

F = np.linspace(1e9, 18e9, 41)
DEFINED = {name: load_kit("85052D").definition(name, F) for name in ("short", "open", "load")}
THRU = np.tile([[0.05j, 0.9j], [0.9j, -0.02]], (len(F), 1, 1))
AMPLIFIER = np.tile([[0.3, 0.01j], [10, -0.4j]], (len(F), 1, 1))


class Vna:
    """Twelve random error terms, applied by solving the flow graph."""

    def __init__(self, noise=0.0, tracking=0.7, match=0.3):
        self.random, self.noise = np.random.default_rng(0), noise
        sizes = {"directivity": 0.1, "source_match": match, "reflection_tracking": tracking}
        sizes |= {"load_match": 0.2, "transmission_tracking": tracking, "isolation": 1e-3 * tracking}
        self.terms = {name: size * np.exp(7j * self.random.random((len(F), 2))) for name, size in sizes.items()}

    def read(self, s):
        raw = np.empty((len(F), 2, 2), complex)
        for port, other in ((0, 1), (1, 0)):
            e = {name: term[:, port] for name, term in self.terms.items()}
            ends = np.zeros_like(raw)
            ends[:, port, port], ends[:, other, other] = e["source_match"], e["load_match"]
            b = np.linalg.solve(np.eye(2) - s @ ends, s)[:, :, port]
            raw[:, port, port] = e["directivity"] + e["reflection_tracking"] * b[:, port]
            raw[:, other, port] = e["isolation"] + e["transmission_tracking"] * b[:, other]
        return raw + self.noise * self.random.normal(size=(*raw.shape, 2)) @ [1, 1j]

    def reflections(self, port=0, **instead):
        pairs = {name: DEFINED[instead.get(name, name)][:, None, None] * np.eye(2) for name in DEFINED}
        return {name: self.read(s)[:, port, port] for name, s in pairs.items()}

    def calibrate(self, thru=THRU, **on_port2):
        ports = self.reflections(0), self.reflections(1, **on_port2)
        return solve_solt(F, *ports, DEFINED, self.read(thru), THRU, isolation_measured=self.read(0 * THRU))


@pytest.mark.parametrize("vna", [Vna(), Vna(tracking=1e-3, match=0.75)], ids=["usual", "lossy and mismatched"])
def test_solt_recovers_every_term_and_the_device(vna):
    terms = vna.calibrate()
    for name, true in vna.terms.items():
        np.testing.assert_allclose(getattr(terms, name), true, atol=1e-11)
    np.testing.assert_allclose(terms.correct(Network(f=F, s=vna.read(AMPLIFIER))).s, AMPLIFIER, atol=1e-9)


def test_one_ports_terms_correct_a_reflection_there_and_survive_the_archive():
    vna = Vna()
    raw = Network(f=F, s=vna.read(np.diag([0, 0.5j]))[:, 1, 1])
    both = ErrorTerms.from_arrays(vna.calibrate().to_arrays())
    alone = ErrorTerms.from_arrays(solve_sol(F, vna.reflections(1), DEFINED, impedance_ohm=75).to_arrays())
    np.testing.assert_array_equal(both.isolation, vna.calibrate().isolation)
    for terms, ohm in ((both.one_port(2), 50), (alone, 75)):
        np.testing.assert_allclose(terms.correct(raw).s, 0.5j, atol=1e-12)
        assert (terms.ports, terms.correct(raw).z0[0, 0]) == (1, ohm)
    with pytest.raises(InputError, match="no port 2"):
        alone.one_port(2)
    with pytest.raises(InputError, match="1-port, but this is a 2-port"):
        both.correct(raw)


def test_an_ideal_noiseless_bench_changes_nothing():
    ideal = {name: np.full(len(F), value) for name, value in {"short": -1, "open": 1, "load": 0}.items()}
    flush = load_kit("ideal").definition("thru", F)
    terms = solve_solt(F, ideal, ideal, ideal, flush, flush)
    np.testing.assert_allclose(terms.correct(Network(f=F, s=AMPLIFIER)).s, AMPLIFIER, atol=1e-12)


@pytest.mark.parametrize("noise", [0, 1e-5, 1e-2])
@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"open": "short"}, "'short' and 'open' on port 2 read alike"),
        ({"load": "open"}, "'open' and 'load' on port 2 read alike"),
        ({"short": "load"}, "'short' and 'load' on port 2 read alike"),
        ({"short": "open", "load": "open"}, "'open'.* on port 2"),
        ({"short": "load", "load": "short"}, "on port 2 do not fit.*swapped"),
        ({"thru": 0 * THRU}, "thru transmits far less"),
    ],
)
def test_a_wrong_standard_is_named(noise, mistake, cause):
    assert Vna(noise).calibrate().ports == 2
    with pytest.raises(MeasurementError, match=cause):
        Vna(noise).calibrate(**mistake)


def test_standards_that_coincide_at_one_frequency_need_a_fourth():
    defined = {"short": -np.ones(len(F)), "shim": -np.exp(2j * np.pi * F / F[20]), "load": np.zeros(len(F))}
    with pytest.raises(MeasurementError, match=r"'short' and 'shim' are defined as nearly the same .* 9\.5 GHz"):
        solve_sol(F, defined, defined)
    defined["open"] = np.ones(len(F))
    np.testing.assert_allclose(solve_sol(F, defined, defined).reflection_tracking, 1)


@pytest.mark.parametrize(
    ("grid", "named"),
    [
        (np.linspace(1e9, 18e9, 81), "81 points from 1 GHz to 18 GHz"),
        (np.linspace(1e9, 20e9, 41), "41 points from 1 GHz to 20 GHz"),
        (np.geomspace(1e9, 18e9, 41), "point 2 at"),
    ],
)
def test_another_grid_is_refused(grid, named):
    with pytest.raises(InputError, match="against 41 points from 1 GHz to 18 GHz") as refusal:
        solve_sol(F, DEFINED, DEFINED).correct(Network(f=grid, s=np.zeros(len(grid))))
    assert named in str(refusal.value)
