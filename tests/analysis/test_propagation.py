"""First-order propagation against the real solvers, fed by an independent physical model of the analyser."""

from dataclasses import replace

import numpy as np
import pytest

from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.methods import Standards, connections, needs_switch_terms, solve
from labkit.analysis.calibration.propagation import Imperfections, correct, uncalibrated
from labkit.analysis.network.uncertain import transform
from labkit.errors import InputError

METHODS = ("sol", "solt", "solr", "trl", "multiline", "one-path")
LINE = {"kind": "thru", "use": "line", "tolerance": {"impedance": 0.1, "delay": 0.05e-12}}
KIT = Kit(
    name="test",
    standards={
        "short": {"delay": 31e-12, "tolerance": {"delay": 0.03e-12, "impedance": 0.1}},
        "open": {"delay": 29e-12, "capacitance": [50e-15], "tolerance": {"capacitance": 0.5e-15}},
        "load": {"uncertainty": {"reflection": 0.002}},
        "thru": {"tolerance": {"delay": 0.03e-12}},
        "line": LINE | {"delay": 20e-12},
        "line-2": LINE | {"delay": 35e-12},
    },
)
KNOWN = Imperfections(noise_floor=4e-4, trace_noise=4e-4, repeatability=5e-4, drift_per_s=1e-6, leakage=5e-4)
DEVICE = np.array([[0.3 + 0.2j, 0.1 - 0.3j], [0.5 + 0.6j, -0.4 + 0.1j]])
BOXES = np.array([[[0.05 + 0.02j, 0.8j], [0.9, 0.2 - 0.1j]], [[-0.04j, 0.6 - 0.4j], [0.7j, -0.1 + 0.2j]]])
SWITCH = (0.15 + 0.1j, -0.1 + 0.12j)
AGE_S = 600.0


def cascade(a, b):
    loop = 1 / (1 - a[:, 1, 1] * b[:, 0, 0])
    s11, s22 = a[:, 0, 0] + a[:, 0, 1] * a[:, 1, 0] * b[:, 0, 0] * loop, b[:, 0, 1] * b[:, 1, 0] * a[:, 1, 1] * loop
    rows = [[s11, a[:, 0, 1] * b[:, 0, 1] * loop], [a[:, 1, 0] * b[:, 1, 0] * loop, b[:, 1, 1] + s22]]
    return np.moveaxis(np.array(rows), -1, 0)


class Bench:
    """Each point of its sweep, all at 10 GHz to within a few hertz, is a trial. `draw` gives each real error."""

    def __init__(self, method, trials, draw, isolation=False):
        self.draw, self.f = draw, 10e9 + np.arange(trials)
        self.rates = [[self.error("drift", KNOWN.drift_per_s) for _ in range(3)] for _ in BOXES]
        self.leakage = [self.error("leakage", KNOWN.leakage) for _ in BOXES]
        plan = connections(method, KIT, isolation=isolation)
        pieces = {name: self.piece(name) for name in dict.fromkeys(c.standard for c in plan) if name in KIT.standards}
        self.ages_s = {c: 100.0 * (len(plan) - index) for index, c in enumerate(plan)}
        readings = {}
        for c in plan:
            piece, s = pieces.get(c.standard, pieces.get("load")), np.zeros((trials, 2, 2), complex)
            for port in c.ports if piece.ndim == 1 else ():
                s[:, port - 1, port - 1] = piece
            raw = self.read(s if piece.ndim == 1 else piece, -self.ages_s[c])
            readings[c] = raw if len(c.ports) == 2 else raw[:, c.ports[0] - 1, c.ports[0] - 1]
            if c.standard == "thru":
                waves = raw[:, 1, 0], raw[:, 0, 1]
        switch = None
        if needs_switch_terms(method):
            switch = tuple(self.noisy(np.full(trials, g), wave) for g, wave in zip(SWITCH, waves, strict=True))
        self.standards = Standards(method, self.f, KIT, readings, switch)
        self.device = np.tile(DEVICE * (np.eye(2) if method == "sol" else 1), (trials, 1, 1))
        self.raw = self.read(self.device, AGE_S)
        if method == "one-path":
            self.raw[:, ::-1, 1] = self.read(self.device[:, ::-1, ::-1], AGE_S)[:, :, 0]
        if method == "sol":
            self.raw, self.device = self.raw[:, :1, :1], self.device[:, :1, :1]

    def error(self, source, rms):
        return rms * (self.draw(source, False) + 1j * self.draw(source, False)) / np.sqrt(2)

    def piece(self, name):
        errors = {
            t.name: t.standard_uncertainty * self.draw(f"kit: {name}", t.distribution == "uniform")
            for t in KIT.terms(name)
        }
        trials = list(zip(*errors.values(), strict=True))
        made = {row: KIT.definition(name, self.f[:1], dict(zip(errors, row, strict=True)))[0] for row in set(trials)}
        return np.array([made[row] for row in trials])

    def noisy(self, ratio, denominator=1.0):
        """Two receivers, each with its floor and its share of the signal."""
        top, bottom = (
            wave + self.error("noise", np.hypot(KNOWN.noise_floor, KNOWN.trace_noise * abs(wave)))
            for wave in (ratio * denominator, denominator)
        )
        return top / bottom

    def read(self, s, time_s):
        ends = []
        for box, rates in zip(BOXES, self.rates, strict=True):
            near, far, t = (self.error("connector repeatability", KNOWN.repeatability) + r * time_s for r in rates)
            ends.append(cascade(box[np.newaxis] + 0 * s, np.moveaxis(np.array([[near, 1 + t], [1 + t, far]]), -1, 0)))
        m = cascade(cascade(ends[0], s), ends[1][:, ::-1, ::-1])
        raw = np.empty_like(m)
        for k, o in ((0, 1), (1, 0)):
            through = m[:, o, k] / (1 - m[:, o, o] * SWITCH[k])
            raw[:, o, k] = self.noisy(through + self.leakage[k])
            raw[:, k, k] = self.noisy(m[:, k, k] + m[:, k, o] * SWITCH[k] * through)
        return raw

    def errors(self):
        return solve(self.standards).correct_array(self.raw) - self.device


def perfect(method, points=2, isolation=False):
    return Bench(method, points, lambda source, uniform: np.zeros(points), isolation)


def forecast(method, isolation=False):
    bench = perfect(method, isolation=isolation)
    return correct(bench.standards, bench.raw, KNOWN, age_s=AGE_S, standard_ages_s=bench.ages_s)


def moments(errors):
    parts = np.stack([errors.real, errors.imag], axis=-1)
    return np.einsum("nija,nijb->ijab", parts, parts)


@pytest.mark.parametrize(("method", "isolation"), [*((m, False) for m in METHODS), ("solt", True), ("one-path", True)])
def test_each_source_is_what_the_solver_makes_of_its_inputs_one_by_one(method, isolation):
    trials, small, sources = 200 if method == "multiline" else 300, 0.01, []

    def one_at_a_time(source, uniform):
        sources.append(source)
        return small * (np.arange(trials) == len(sources) - 1)

    errors = Bench(method, trials, one_at_a_time, isolation).errors()[: len(sources)] / small
    assert len(errors) == len(sources)
    linear = forecast(method, isolation)
    for source in dict.fromkeys(sources):
        found = moments(errors[np.array(sources) == source])
        expected = linear.covariance(source)[0] if source in linear.sources else 0 * found
        scale = np.trace(expected, axis1=2, axis2=3)[..., np.newaxis, np.newaxis]
        assert np.all(abs(found - expected) <= 0.02 * scale + 1e-11), source


@pytest.mark.parametrize("method", METHODS)
def test_linear_propagation_agrees_with_monte_carlo(method):
    trials, rng = 400, np.random.default_rng(0)

    def at_random(source, uniform):
        return rng.uniform(-np.sqrt(3), np.sqrt(3), trials) if uniform else rng.standard_normal(trials)

    errors, linear = Bench(method, trials, at_random).errors(), forecast(method)
    expected = linear.covariance()[0]
    variances = np.diagonal(expected, axis1=2, axis2=3)
    sampling = np.sqrt(2 * variances[..., np.newaxis] * variances[..., np.newaxis, :] / trials)
    assert np.all(abs(moments(errors) / trials - expected) < 4 * sampling)
    one_point = transform(lambda s: s[:1], linear)
    assert 0.92 < one_point.covers(one_point.s + errors).mean() < 0.98


def test_what_is_not_stated_is_not_evaluated():
    bench = perfect("solt")
    silent = Kit(name="silent", standards={name: {} for name in ("short", "open", "load", "thru")})
    nothing = correct(replace(bench.standards, kit=silent), bench.raw, Imperfections(), terms=solve(bench.standards))
    sources = {
        "kit: short",
        "kit: open",
        "kit: load",
        "kit: thru",
        "noise",
        "connector repeatability",
        "drift",
        "leakage",
    }
    assert set(nothing.not_evaluated) == sources
    for network in (nothing, uncalibrated(bench.f, bench.raw)):
        assert np.isnan(network.covariance()).all()
        assert np.isnan(network.magnitude_band_db(0, 0)).all()
    assert correct(bench.standards, bench.raw, KNOWN, age_s=None).not_evaluated == ("drift",)
    assert correct(bench.standards, bench.raw, replace(KNOWN, trace_noise=None)).not_evaluated == ("trace noise",)


def test_readings_share_the_calibration_and_a_connection_but_not_their_noise():
    bench = perfect("solt")
    first, undisturbed, reconnected = (
        correct(bench.standards, bench.raw, KNOWN, name=name, connection=connection)
        for name, connection in (("a", None), ("b", "a"), ("c", None))
    )
    for other, left in ((undisturbed, {"noise"}), (reconnected, {"noise", "connector repeatability"})):
        difference = transform(np.subtract, first, other)
        assert {source for source, c in difference.covariance_by_source().items() if c.max() > 1e-20} == left


@pytest.mark.parametrize("method", ["solt", "trl"])
def test_a_one_port_has_the_uncertainty_of_the_same_reflection_in_a_two_port(method):
    bench = perfect(method)
    raw = bench.read(bench.device * np.eye(2), 0.0)
    alone, both = correct(bench.standards, raw[:, 1:, 1:], KNOWN, port=2), correct(bench.standards, raw, KNOWN)
    np.testing.assert_allclose(alone.covariance()[:, 0, 0], both.covariance()[:, 1, 1], atol=1e-15)


def test_between_its_points_a_calibration_s_noise_is_shared():
    bench = perfect("trl", 40)
    spread = replace(bench.standards, frequencies_hz=10e9 + 1e3 * np.arange(40))
    zoom = correct(spread, bench.raw, KNOWN, frequencies_hz=10e9 + 5e3 + 10 * np.arange(40))
    np.testing.assert_allclose(zoom.covariance(), correct(spread, bench.raw, KNOWN).covariance(), rtol=1e-3, atol=1e-11)
    assert all(name.startswith("reading") for _, name in zoom.random)
    assert zoom.not_evaluated == ("interpolation of the calibration",)


def test_stated_figures_follow_the_sweep_s_settings():
    known = Imperfections.stated(
        if_bandwidth_hz=400, power_dbm=-20, averages=4, noise_floor=-120, trace_noise=-100, drift=-60, isolation=100
    )
    assert (known.noise_floor, known.trace_noise, known.leakage) == pytest.approx((1e-4, 1e-4, 1e-5))
    assert (known.drift_per_s, known.repeatability) == (pytest.approx(1e-3 / 3600), None)


def test_noise_is_measured_from_repeated_sweeps():
    rng = np.random.default_rng(0)
    bench = Bench("solt", 400, lambda source, uniform: rng.standard_normal(400) * (source == "noise"))
    sweeps = [bench.read(np.tile(-np.eye(2, dtype=complex), (400, 1, 1)), 0.0) for _ in range(4)]
    found = Imperfections().with_noise_of(sweeps)
    assert (found.noise_floor, found.trace_noise) == pytest.approx((KNOWN.noise_floor, KNOWN.trace_noise), rel=0.1)


def test_bad_input_is_refused():
    bench = perfect("solt")
    with pytest.raises(InputError, match="does not fit a 2-port calibration of 2 points"):
        correct(bench.standards, bench.raw[:1], KNOWN)
    with pytest.raises(InputError, match="takes dB"):
        Imperfections(repeatability=-60)
    with pytest.raises(InputError, match="two or more sweeps"):
        KNOWN.with_noise_of([bench.raw])
