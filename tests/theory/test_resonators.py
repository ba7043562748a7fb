import numpy as np
import pytest
from scipy import sparse
from scipy.constants import c
from scipy.sparse.linalg import eigsh

from labkit.errors import InputError
from labkit.theory import resonators as r
from labkit.theory.materials import skin_depth_m


def test_the_wr90_cavity_has_its_reference_frequency_and_q():
    box = (22.86e-3, 10.16e-3, 19.8536e-3)
    assert r.rectangular_cavity_hz(*box) == pytest.approx(10e9, abs=0.5e6)
    assert r.rectangular_cavity_q(*box) == pytest.approx(7821, abs=0.5)


def test_a_boxs_q_does_not_depend_on_how_its_axes_are_named():
    q = r.rectangular_cavity_q(0.03, 0.01, 0.02, "TE102")
    assert r.rectangular_cavity_q(0.01, 0.03, 0.02, "TE012") == pytest.approx(q)
    assert r.rectangular_cavity_q(0.03, 0.02, 0.01, "TM120") == pytest.approx(q)


def test_pozars_filled_cylinder():
    """Microwave Engineering, example 6.4: 5 GHz, Qc 29,390 and Q 2300, from a radius rounded to 2.74 cm."""
    can = (0.0274, 0.0548, "TE011", 2.08)
    assert r.cylindrical_cavity_hz(*can) == pytest.approx(5e9, rel=2e-3)
    assert r.cylindrical_cavity_q(*can, conductivity_s_m=5.813e7) == pytest.approx(29390, rel=2e-3)
    assert r.cylindrical_cavity_q(*can, conductivity_s_m=5.813e7, loss_tangent=4e-4) == pytest.approx(2300, rel=2e-3)


@pytest.mark.parametrize(("mode", "radius"), [("TE111", 0.01), ("TM011", 0.0125), ("TE011", 0.02)])
def test_a_long_cylinder_has_the_q_of_its_guide(mode, radius):
    """Q = ω / (2α·vg), with the textbook wall loss of a circular guide."""
    mode = mode[:-1] + "9"
    length = 9 * 1e3 * radius
    f, x = float(r.cylindrical_cavity_hz(radius, length, mode)), 1.841184
    extra = 1 / (x**2 - 1) if mode == "TE119" else 0.0
    expected = radius / skin_depth_m(f) / (1 + extra)  # at cutoff
    assert r.cylindrical_cavity_q(radius, length, mode) == pytest.approx(expected, rel=1e-3)
    assert r.cylindrical_cavity_length_m(radius, r.cylindrical_cavity_hz(radius, 0.2, mode), mode) == pytest.approx(0.2)


def solved_reentrant(length, post, gap):
    """The lowest mode of a cavity of unit radius, by finite volumes for u = r·Hφ on a mesh that is fine at the edge."""
    grade = np.linspace(0, 1, 41) ** 3
    radii = np.concatenate([post * (1 - grade[::-1]), post + (1 - post) * grade[1:]])
    radii = np.unique(np.concatenate([radii, np.linspace(0, post, 12)[1:-1]]))
    heights = np.concatenate([gap * (1 - grade[::-1]), gap + (length - gap) * grade[1:]])
    rc, zc = ((edges[1:] + edges[:-1]) / 2 for edges in (radii, heights))
    dr, dz = np.diff(radii), np.diff(heights)
    air = (rc[:, None] > post) | (zc < gap)
    cell = np.arange(air.size).reshape(air.shape)
    stiffness = sparse.lil_array((air.size, air.size))
    for one, other, weight in [
        (cell[1:], cell[:-1], np.outer(2 / np.diff(rc**2), dz)),
        (cell[:, 1:], cell[:, :-1], np.outer(dr / rc, 1 / np.diff(zc))),
    ]:
        keep = air.flat[one] & air.flat[other]
        stiffness[one[keep], other[keep]] = -weight[keep]
    stiffness = stiffness + stiffness.T
    axis = np.zeros(air.shape)
    axis[0] = 2 / rc[0] ** 2 * dz
    stiffness = (stiffness + sparse.diags_array(axis.ravel() - stiffness.sum(axis=1))).tocsr()[cell[air]][:, cell[air]]
    mass = np.outer(dr / rc, dz)[air]
    k2 = eigsh(stiffness.tocsc(), 1, sparse.diags_array(mass), sigma=0, v0=np.ones(len(mass)))[0][0]
    return c * np.sqrt(k2) / (2 * np.pi)


@pytest.mark.parametrize("post", [0.05, 0.35, 0.9])
@pytest.mark.parametrize("length", [0.1, 3.0])
@pytest.mark.parametrize("share", [0.001, 0.03, 0.25])
def test_the_reentrant_cavity_agrees_with_a_field_solution(post, length, share):
    gap = share * length
    assert r.reentrant_cavity_hz(1, length, post, gap) == pytest.approx(solved_reentrant(length, post, gap), rel=3e-3)


@pytest.mark.parametrize("aspect", [0.6, 1.0, 1.9])
def test_the_dielectric_resonator_agrees_with_kajfezs_fit(aspect):
    kajfez_hz = 34e9 / (5 * np.sqrt(38)) * (aspect + 3.45)  # good to 2 %
    assert r.dielectric_resonator_hz(5e-3, 5e-3 / aspect, 38) == pytest.approx(kajfez_hz, rel=0.02)


def test_coupled_resonators_are_passive_and_reciprocal_and_lossless_without_wall_loss():
    rng = np.random.default_rng(0)
    f = np.concatenate([[0.0], 1e9 * (1 + rng.normal(0, 1e-3, 50))])
    for _ in range(20):
        couplings = rng.uniform(0, 5, rng.integers(1, 4))
        for s in (r.coupled(f, 1e9, 3000, *couplings), r.notch(f, 1e9, 1000, rng.uniform(0, 40))):
            assert np.linalg.norm(s, 2, axis=(1, 2)).max() <= 1 + 1e-12
            np.testing.assert_allclose(s, s.transpose(0, 2, 1))
        lossless = r.coupled(f, 1e9, 3000e9, *couplings * 1e9)
        np.testing.assert_allclose(np.linalg.svd(lossless)[1], 1, atol=1e-6)


@pytest.mark.parametrize(
    ("call", "why"),
    [
        (lambda: r.rectangular_cavity_hz(0.02, 0.01, 0.02, "TE100"), "no mode"),
        (lambda: r.rectangular_cavity_hz(0.02, 0.01, -1), "length_m"),
        (lambda: r.rectangular_cavity_length_m(0.02286, 0.01, 5e9), "cutoff, 6.557"),
        (lambda: r.cylindrical_cavity_hz(0.02, 0.01, "TE010"), "no mode"),
        (lambda: r.cylindrical_cavity_hz(0.02, 0.01, "TEM"), "three digits"),
        (lambda: r.reentrant_cavity_hz(1, 1, 0.3, 0.5), "gap"),
        (lambda: r.dielectric_resonator_hz(1, 1, 4), "permittivity"),
    ],
)
def test_input_outside_a_model_is_refused(call, why):
    with pytest.raises(InputError, match=why):
        call()
