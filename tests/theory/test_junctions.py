"""Junction theory against closed forms, field solutions and the laws that every junction obeys."""

import numpy as np
import pytest

from labkit.errors import InputError
from labkit.theory import junctions, networks
from labkit.theory import junctions_obstacles as obstacles
from labkit.theory import junctions_tuning as tuning
from labkit.theory.waveguide import guide

WR90 = guide("WR-90")
A, B = WR90.a_m, WR90.b_m
BAND = np.linspace(8.2e9, 12.4e9, 22)
C = 299_792_458.0


def db(x):
    return -20 * np.log10(np.abs(x))


def reflection(s, load):
    return s[:, 0, 0] + s[:, 0, 1] * s[:, 1, 0] * load / (1 - s[:, 1, 1] * load)


def gamma(f, n):
    return np.sqrt((n * np.pi / A) ** 2 - (2 * np.pi * f / C) ** 2 + 0j)


def assert_lossless(s):
    assert np.abs(s.conj().transpose(0, 2, 1) @ s - np.eye(s.shape[1])).max() < 1e-8


def test_the_rotary_vane_follows_its_law():
    assert tuning.rotary_vane_db([30, 45, 60, 80]) == pytest.approx([2.499, 6.021, 12.041, 30.413], abs=5e-4)
    assert tuning.rotary_vane_db(90, 70.0) == pytest.approx(70)


@pytest.mark.parametrize("seed", range(10))
def test_ideal_junctions_are_lossless_and_reciprocal(seed):
    rng = np.random.default_rng(seed)
    u, f = rng.uniform, np.sort(rng.uniform(0, 26.5e9, 40))
    turns = np.exp(1j * u(0, 7, (2, 40)))
    hybrid = junctions.magic_tee(f, swr=u(1, 2), isolation_db=u(15, 50), imbalance_db=u(-1, 1))
    susceptances = [
        obstacles.inductive_iris(f, WR90, u(0.05, 0.95) * A),
        obstacles.capacitive_iris(f, WR90, u(0.05, 0.95) * B),
        obstacles.round_iris(f, WR90, u(0.1, 0.9) * B),
        obstacles.resonant_iris(f, WR90, 16e-3, u(1e-3, 5e-3), u(1, 9)),
        obstacles.post(f, WR90, u(0.01, 0.12) * A),
        obstacles.screw(f, WR90, u(0, 0.99) * B, 2e-3),
    ]
    for s in [
        *(networks.shunt(1j * b) for b in susceptances),
        *(junctions.tee(f, plane, side_matched=m) for plane in "EH" for m in (False, True)),
        *(junctions.y_junction(f, plane) for plane in "EH"),
        *(tuning.stub(turns[0], plane) for plane in "EH"),
        hybrid,
        junctions.hybrid_ring(f, u(5e9, 12e9)),
        junctions.hole_coupler(u(0, 4, 40), u(3, 40), int(rng.integers(2, 9)), u(20, 50)),
        junctions.variable_coupler(f, u(0, 360), hybrid),
        obstacles.launcher(f, WR90, u(8.2e9, 12.4e9)),
        obstacles.flange(f, WR90, 0.0, 10e9),
        tuning.eh_tuner(*turns),
        tuning.quarter_wave_transformer(f, 1e10, u(10, 300), int(rng.integers(1, 5))),
    ]:
        assert_lossless(s)
        assert np.abs(s - s.transpose(0, 2, 1)).max() < 1e-9
    assert_lossless(junctions.circulator(f, int(rng.integers(3, 5)), isolation_db=u(10, 40)))


@pytest.mark.parametrize("fraction", [0.15, 0.3, 0.5, 0.7, 0.85])
def test_the_inductive_iris_agrees_with_a_field_solution(fraction):
    from scipy.special import jv

    n, m = np.arange(1, 8001, 2), np.arange(1, 8, 2)[:, None]
    x = n * np.pi * fraction / 2
    overlaps = jv(m, x) / x  # of the guide's modes with aperture fields that vanish as a root at the edges
    for f in (8.2e9, 10e9, 12.4e9):
        stored = (overlaps[:, 1:] * gamma(f, n[1:]).real) @ overlaps[:, 1:].T
        exact = -2 / gamma(f, 1).imag / (overlaps[:, 0] @ np.linalg.solve(stored, overlaps[:, 0]))
        assert obstacles.inductive_iris(f, WR90, fraction * A)[0] == pytest.approx(exact, rel=0.01)


def test_the_capacitive_iris_agrees_with_the_static_sum_of_modes():
    from scipy.special import jv

    n, m = np.arange(2, 8001, 2), np.arange(0, 8, 2)[:, None]
    overlaps = jv(m, n * np.pi * 0.4 / 2)
    stored = (overlaps / (n * np.pi / B)) @ overlaps.T
    exact = 4 * gamma(10e9, 1).imag / np.linalg.inv(stored)[0, 0]
    assert obstacles.capacitive_iris(10e9, WR90, 0.4 * B)[0] == pytest.approx(exact, rel=2e-3)


def test_the_post_agrees_with_the_field_of_a_filament():
    n = np.arange(3, 400_001, 2)
    reactance = gamma(11e9, 1).imag / 2 * np.sum(np.cos(n * np.pi * 0.5e-3 / A) / gamma(11e9, n).real)
    assert obstacles.post(11e9, WR90, 1e-3)[0] == pytest.approx(-1 / reactance, rel=5e-3)


def test_a_resonant_window_has_the_guides_impedance_and_is_transparent():
    f = obstacles.window_resonance_hz(WR90, 16e-3, 3e-3)
    assert 16 / 3 * np.sqrt(1 - (C / f / 32e-3) ** 2) == pytest.approx(A / B * np.sqrt(1 - (C / f / 2 / A) ** 2))
    assert obstacles.resonant_iris(f, WR90, 16e-3, 3e-3, 3)[0] == pytest.approx(0, abs=1e-12)


def test_the_probe_sees_the_wave_go_to_the_short_and_back():
    k, beta = 2 * np.pi * BAND / C, gamma(BAND, 1).imag
    echo = np.abs(1 - np.exp(-2j * beta * 7e-3)) ** 2
    expected = WR90.impedance_ohm(BAND).real / (2 * A * B * k**2) * echo * np.tan(k * 5e-3 / 2) ** 2
    assert obstacles.probe_resistance_ohm(BAND, WR90, 5e-3, 7e-3) == pytest.approx(expected, rel=1e-3)


def test_a_launcher_covers_the_band_and_passes_nothing_below_cutoff():
    assert np.abs(obstacles.launcher(BAND, WR90, 10e9)[:, 0, 0]).max() < networks.reflection_of_swr(2.0)
    assert db(obstacles.launcher([0, 1e7, 6e9], WR90, 10e9)[:, 1, 0]).min() > 40


def test_a_choke_scales_the_plungers_contact():
    plain, choked = (-tuning.sliding_short(10e9, WR90, 0, 0.5, choke)[0] for choke in (None, 10e9))
    assert (1 - choked) / (1 + choked) == pytest.approx((0.02 / 0.4) ** 2 * (1 - plain) / (1 + plain))


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_an_iris_filter_has_the_chebyshev_response(order):
    f = np.linspace(9.8e9, 10.2e9, 801)
    s = obstacles.design_iris_filter(WR90, 10e9, 100e6, order, 0.5).scattering(f)
    excess = np.abs(s[:, 0, 0] / s[:, 1, 0]) / np.sqrt(10**0.05 - 1)  # |Tn|, and little moved by the walls' loss
    assert excess[np.abs(f - 10e9) < 45e6].max() == pytest.approx(1, abs=0.1)
    assert f[excess < 1.1][[0, -1]] == pytest.approx([9.95e9, 10.05e9], abs=3e6)
    assert np.sqrt(excess[0] * excess[-1]) == pytest.approx(np.cosh(order * np.arccosh(4)), rel=0.05)


def test_a_magic_tee_has_the_figures_it_was_given():
    s = junctions.magic_tee([1e10], loss_db=0.2, swr=1.2, isolation_db=35, imbalance_db=0.3)[0]
    assert np.abs(s[[2, 3], [2, 3]]) == pytest.approx(1 / 11)
    assert db(s[2, 3]) == pytest.approx(35)
    assert db(s[3, 1] / s[3, 0]) == pytest.approx(0.3, abs=0.02)


def test_the_hybrid_ring_agrees_with_its_nodal_admittances():
    y = np.zeros((len(BAND), 4, 4), complex)
    for i, quarters in enumerate((1, 1, 1, 3)):
        theta, j = quarters * np.pi / 2 * BAND / 10e9, (i + 1) % 4
        y[:, [i, j], [i, j]] += (-1j / np.tan(theta) / np.sqrt(2))[:, None]
        y[:, [i, j], [j, i]] += (1j / np.sin(theta) / np.sqrt(2))[:, None]
    assert junctions.hybrid_ring(BAND, 10e9) == pytest.approx(np.linalg.solve(np.eye(4) + y, np.eye(4) - y))


def test_the_variable_coupler_has_its_closed_form():
    t, c = np.exp(0.35j) * np.array([np.cos(0.35), 1j * np.sin(0.35)])
    expected = np.array([[0, t, c, 0], [t, 0, 0, c], [c, 0, 0, t], [0, c, t, 0]])
    assert junctions.variable_coupler([1e10], np.degrees(0.7))[0] == pytest.approx(expected)


def test_a_hole_coupler_has_its_coupling_and_directivity_at_a_quarter_wave():
    s = junctions.hole_coupler([np.pi / 2], 10, 4, 40)[0]
    assert [db(s[2, 0]), db(s[3, 0] / s[2, 0])] == pytest.approx([10, 40], abs=1e-3)


@pytest.mark.parametrize("plane, sign", [("E", 1), ("H", -1)])
def test_a_stub_is_a_tee_with_a_short(plane, sign):
    theta = np.linspace(0.1, 3, 9)
    s = tuning.stub(-np.exp(-2j * theta), plane)
    assert s == pytest.approx(networks.series(1j * np.tan(theta)) if sign > 0 else networks.shunt(-1j / np.tan(theta)))
    parts = {"tee": junctions.tee(theta, plane), "short": -np.exp(-2j * theta)[:, None, None]}
    assert s == pytest.approx(networks.interconnect(parts, {"tee.1": "short.1"}, ["tee.2", "tee.3"]))


def test_the_eh_tuner_matches_any_load():
    rng = np.random.default_rng(0)
    for load in rng.uniform(0, 0.9, 20) * np.exp(1j * rng.uniform(0, 7, 20)):
        shorts = (tuning.sliding_short(9e9, WR90, x) for x in tuning.eh_tuner_positions_m(9e9, WR90, load))
        assert abs(reflection(tuning.eh_tuner(*shorts), load)[0]) < 0.01  # the walls' loss is what remains


@pytest.mark.parametrize("sections", [1, 2, 3])
def test_a_transformer_is_maximally_flat(sections):
    s = tuning.quarter_wave_transformer(BAND, 10e9, 55.0, sections)
    expected = 5 / 105 * np.abs(np.cos(np.pi / 2 * BAND / 10e9)) ** sections
    assert np.abs(reflection(s, 5 / 105)) == pytest.approx(expected, rel=0.01, abs=1e-5)


def test_a_thin_slab_agrees_with_transverse_resonance():
    from scipy.optimize import brentq

    k, t = 2 * np.pi * 10e9 / C, 0.2e-3

    def mismatch(beta):
        air, slab = np.sqrt(k**2 - beta**2), np.sqrt(2 * k**2 - beta**2)
        return slab * np.tan(slab * t / 2) - air / np.tan(air * (A - t) / 2)

    s = tuning.dielectric_vane(10e9, WR90, 0.1, 2.0, t, A / 2)[:, 1, 0] / obstacles.transmission(10e9, WR90, 0.1)
    assert -np.angle(s[0]) / 0.1 == pytest.approx(brentq(mismatch, 150, 170) - gamma(10e9, 1).imag, rel=0.01)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: obstacles.inductive_iris(BAND, WR90, 0.03), "below 22.86 mm"),
        (lambda: obstacles.window_resonance_hz(WR90, 0.01, 0.009), "resonates only"),
        (lambda: obstacles.launcher(BAND, WR90, 5e9), "single-mode"),
        (lambda: obstacles.design_iris_filter(WR90, 10e9, 4e9, 3, 0.1), "cannot give"),
        (lambda: junctions.tee(BAND, "X"), "'E' or 'H'"),
        (lambda: junctions.magic_tee(BAND, swr=50, isolation_db=3), "no passive"),
        (lambda: junctions.circulator(BAND, isolation_db=2), "at least 3.5 dB"),
        (lambda: tuning.eh_tuner_positions_m(1e10, WR90, 1.0), "absorbs"),
        (lambda: networks.interconnect({"a": networks.matched(1)}, {"a.1": "a.2"}, ["a.1"]), "used twice"),
    ],
)
def test_what_cannot_be_built_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
