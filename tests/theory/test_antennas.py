import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import fresnel, j1, jvp

from labkit.errors import InputError
from labkit.theory import antenna_polarisation as pol
from labkit.theory import antennas as a
from labkit.theory import propagation

F = 299_792_458.0  # a wavelength of 1 m
HORN = a.PyramidalHorn(5.5, 2.75, 6, 6)
PATCH = a.Patch.design(F, 0.053, 2.2, 0.001)

# Each antenna, and how far its integrated directivity may be from its formula, in dB.
EXACT = 1e-4
CASES = {
    "lobe": (a.SingleLobe(20), EXACT),
    "patch": (PATCH, EXACT),
    "rod": (a.DielectricRod(6, 0.35, 2.5), EXACT),
    "slab": (a.DielectricSlab(6, 0.1, 2.2), EXACT),
    "corrugated": (a.CorrugatedSurface(6, 0.1), EXACT),
    "array": (a.Array(PATCH, 8, 0.5, 4, taper="taylor", steer_azimuth_deg=25, steer_elevation_deg=-10), EXACT),
    "pyramidal": (HORN, 0.2),
    "e-plane": (a.SectoralHorn(0.76, 2.75, 6, "E"), 0.2),
    "h-plane": (a.SectoralHorn(5.5, 0.34, 6, "H"), 0.2),
    "conical": (a.ConicalHorn.optimum(4, F), 0.2),
    "uniform": (a.CircularAperture(10), 0.2),
    "tapered": (a.CircularAperture(10, 12), 0.1),
    "paraboloid": (a.Paraboloid(30, 12, 3, surface_rms_m=0.02), 0.1),
    "cassegrain": (a.Cassegrain(60, 20, 8, 4), 0.1),
    "lens": (a.Lens(15, 15, 1.6), 0.1),
    "plates": (a.MetalPlateLens(15, 20, 0.625, 1.03 * F), 0.1),
}


@pytest.mark.parametrize(("antenna", "limit_db"), CASES.values(), ids=CASES)
def test_the_integrated_pattern_gives_the_directivity(antenna, limit_db):
    assert abs(10 * np.log10(antenna.integrated_directivity(F) / antenna.directivity(F))) < limit_db
    assert antenna.gain(F) == pytest.approx(antenna.directivity(F) * antenna.efficiency(F))


@pytest.mark.parametrize("antenna", [case[0] for case in CASES.values()], ids=CASES)
def test_the_field_broadcasts_and_is_finite_at_any_frequency(antenna):
    f, theta, phi = F * np.array([1e-3, 0.4, 1, 1.6]), np.array([0, 20, 90, 180]), np.array([0, 50])
    field = antenna.field(f[:, None, None], theta[:, None], phi)
    assert field.shape == (4, 4, 2, 2)
    assert np.isfinite(field).all()
    np.testing.assert_allclose(field[2, 1, 1], antenna.field(F, 20, 50), atol=1e-8)
    np.testing.assert_allclose(antenna.field(F, -20, 230), -antenna.field(F, 20, 50), atol=1e-8)


def test_the_horn_gives_schelkunoffs_figure():
    s, c = fresnel(2.75 / np.sqrt(12))
    (su, sv), (cu, cv) = fresnel((np.sqrt(6) / 5.5 + np.array([1, -1]) * 5.5 / np.sqrt(6)) / np.sqrt(2))
    e_plane, h_plane = 64 * 6 / (np.pi * 2.75) * (c**2 + s**2), 4 * np.pi * 6 / 5.5 * ((cu - cv) ** 2 + (su - sv) ** 2)
    assert HORN.directivity(F) == pytest.approx(np.pi / 32 * e_plane * h_plane)
    assert a.SectoralHorn(5.5, 0.25, 6, "H").aperture_directivity(F) == pytest.approx(0.25 * h_plane)
    assert HORN.gain_dbi(F) == pytest.approx(18.83, abs=0.005)


def test_a_horns_pattern_is_the_transform_of_its_mouth():
    x, y = np.meshgrid(*(((np.arange(300) + 0.5) / 300 - 0.5) * size for size in (5.5, 2.75)))
    mouth = np.cos(np.pi * x / 5.5) * np.exp(-1j * np.pi * (x**2 + y**2) / 6)
    theta, phi = np.radians([25, 40])
    steered = np.sum(mouth * np.exp(2j * np.pi * np.sin(theta) * (x * np.cos(phi) + y * np.sin(phi)))) / mouth.sum()
    expected = steered * np.cos(theta / 2) ** 2 * np.array([np.sin(phi), np.cos(phi)])
    np.testing.assert_allclose(HORN.field(F, 25, 40) / HORN.field(F)[1], expected, rtol=1e-3)


def test_a_conical_horn_has_the_gain_and_beams_of_te11():
    r = (np.arange(2000) + 0.5) / 2000
    radial, around = j1(1.84118 * r) / (1.84118 * r), jvp(1, 1.84118 * r)
    mean = np.mean((radial + around) * np.exp(-2j * np.pi * 3 / 8 * r**2) * r)  # the rim lags by 3λ/8
    efficiency = abs(mean) ** 2 / np.mean((radial**2 + around**2) * r)
    assert a.ConicalHorn.optimum(4, F).gain(F) == pytest.approx(efficiency * (4 * np.pi) ** 2, rel=1e-5)
    flat = a.ConicalHorn(20, 1e9)
    assert [20 * flat.beamwidth_deg(F, phi) for phi in (90, 0)] == pytest.approx([58.4, 74.0], rel=0.01)


def test_the_uniform_aperture():
    aperture = a.CircularAperture(200)
    assert 200 * aperture.beamwidth_deg(F) == pytest.approx(58.96, abs=0.005)
    lobe = minimize_scalar(lambda theta: -aperture.gain_dbi(F, theta), bounds=(0.4, 0.6))
    assert -lobe.fun - aperture.gain_dbi(F) == pytest.approx(-17.57, abs=0.005)


def test_a_dishs_efficiencies_multiply_and_peak_near_82_percent():
    dish = a.Paraboloid(30, 12, 3)
    parts = dish.spillover_efficiency * dish.taper_efficiency * dish.blockage_efficiency
    assert dish.aperture_efficiency(F) == pytest.approx(parts)
    assert a.Paraboloid(30, 300, feed_taper_db=10.9).aperture_efficiency(F) == pytest.approx(0.8145, abs=0.001)
    rough = a.Paraboloid(30, 12, 3, surface_rms_m=0.02)
    assert dish.gain_dbi(F) - rough.gain_dbi(F) == pytest.approx(685.8 * 0.02**2, abs=1e-3)
    assert a.Cassegrain(30, 6, 3, 2).gain(F) == pytest.approx(dish.gain(F))


@pytest.mark.parametrize("index", [0.6, 1.6])
def test_a_lens_makes_every_path_equal(index):
    lens = a.Lens(15, 20, index)
    rim = np.radians(lens.rim_angle_deg)
    assert 7.5 / np.sin(rim) == pytest.approx(20 + index * (7.5 / np.tan(rim) - 20))
    assert a.Lens(15, 2000, index).taper_efficiency == pytest.approx(a.Paraboloid(15, 2000).taper_efficiency, rel=1e-3)


def test_the_patch_of_balanis():
    patch = a.Patch.design(10e9, 1.588e-3, 2.2)
    assert patch.resonance_hz == pytest.approx(10e9)
    assert patch.effective_permittivity == pytest.approx(1.972, abs=0.001)
    rule = 3.77 * 1.2 / 2.2**2 * patch.width_m / patch.length_m * 1.588 / 29.98
    assert patch.bandwidth == pytest.approx(rule, rel=0.15)
    assert abs(patch.reflection(10e9 * (1 + patch.bandwidth / 2))) == pytest.approx(1 / 3, abs=0.01)
    assert a.Patch.design(2.4e9, 5e-3, 1.0).bandwidth > 0.03


def test_slow_waves():
    rod = a.DielectricRod(100, 2 / (np.pi * 0.1), 1.01)  # V = 2, weakly guiding
    assert (rod.slowness(F) ** 2 - 1) / 0.01 == pytest.approx(0.416, abs=0.003)
    p = a.DielectricSlab(6, 0.1, 2.2).slowness(F)
    assert 2.2 * np.sqrt(p**2 - 1) == pytest.approx(np.sqrt(2.2 - p**2) * np.tan(0.2 * np.pi * np.sqrt(2.2 - p**2)))
    hansen = a.CorrugatedSurface(900, np.arctan(np.sqrt((1 + 2.94 / (1800 * np.pi)) ** 2 - 1)) / (2 * np.pi), 1)
    assert hansen.directivity(F) / 2 == pytest.approx(7.2 * 900, rel=0.01)  # the limit for a long line


def test_arrays_of_isotropic_elements_have_their_closed_form():
    rng = np.random.default_rng(0)
    for taper in ("uniform", "cosine", "binomial", "chebyshev", "taylor"):
        spacing, steer = rng.uniform(0.2, 1.2), rng.uniform(-80, 80)
        weights, n = a.taper_weights(taper, 9), np.arange(9)
        lag = 2 * spacing * (n[:, None] - n)
        mean = weights @ (np.sinc(lag) * np.cos(np.pi * lag * np.sin(np.radians(steer)))) @ weights
        array = a.Array(a.SingleLobe(), 9, spacing, taper=taper, steer_azimuth_deg=steer)
        assert array.directivity(F) == pytest.approx(weights.sum() ** 2 / mean, rel=1e-4)


def test_an_array_holds_its_sidelobes_and_squints():
    array = a.Array(a.SingleLobe(), 10, 0.5, taper="chebyshev", sidelobe_db=26)
    assert array.gain_dbi(F, np.linspace(20, 90, 999)).max() - array.gain_dbi(F) == pytest.approx(-26, abs=0.01)
    phased, theta = a.Array(a.SingleLobe(), 10, 0.4, steer_azimuth_deg=30, steer_hz=F), np.arange(0, 90, 0.01)
    assert theta[phased.gain(1.25 * F, theta).argmax()] == pytest.approx(23.58, abs=0.01)
    assert phased.beam_deg(1.25 * F)[0] == pytest.approx(23.58, abs=0.01)


def test_polarisation_states_and_the_loss_between_them():
    rng = np.random.default_rng(0)
    for _ in range(20):
        db, tilt, hand = rng.uniform(0.1, 30, 2), rng.uniform(0, 180, 2), rng.choice([1, -1], 2)
        states = [pol.state("right" if h > 0 else "left", d, t) for h, d, t in zip(hand, db, tilt, strict=True)]
        read = [pol.axial_ratio_db(states), pol.tilt_deg(states), pol.handedness(states)]
        np.testing.assert_allclose(read, [db, tilt, hand])
        r, s = hand * 10 ** (db / 20)
        mixed = 4 * r * s + (r**2 - 1) * (s**2 - 1) * np.cos(np.radians(2 * tilt.sum()))
        assert pol.loss_factor(*states) == pytest.approx(0.5 + mixed / (2 * (r**2 + 1) * (s**2 + 1)))
    assert pol.axial_ratio_db(pol.state()) == np.inf
    assert np.isnan(pol.tilt_deg(pol.state("left")))


def test_turning_an_antenna_keeps_its_frame():
    assert pol.tilt_deg(HORN.seen_from(F, roll_deg=30)) == pytest.approx(120)
    np.testing.assert_allclose(HORN.seen_from(F, 0, 20), [0, HORN.field(F, 20, 90)[0]], atol=1e-12)
    np.testing.assert_allclose(HORN.seen_from(F, -20), [0, HORN.field(F, 20, 0)[1]], atol=1e-12)
    assert np.sum(abs(HORN.seen_from(F, 20, 0, -35)) ** 2) == pytest.approx(HORN.gain(F, 20, 35))
    assert pol.handedness(a.SingleLobe(10, polarisation="right").seen_from(F, 30, 20, 10)) == 1


def test_free_space():
    assert propagation.path_loss_db(10e9, 5) == pytest.approx(66.43, abs=0.005)
    assert propagation.friis_db(10e9, 5, 20, 10, 0.5) == pytest.approx(-39.44, abs=0.005)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: HORN.gain(F / 10), "does not hold below"),
        (lambda: PATCH.directivity(2 * F), "does not hold above"),
        (lambda: HORN.gain(1000 * F), "check the units"),
        (lambda: HORN.field(np.nan), "finite"),
        (lambda: a.PyramidalHorn(5, 3, 1, 6), "flare"),
        (lambda: a.Paraboloid(-1, 1), "diameter_m"),
        (lambda: a.Lens(15, 10, 0.6), "under 10 m"),
        (lambda: a.Array(PATCH, 4, 0.5, taper="tailor"), "'taylor'"),
        (lambda: a.SingleLobe(axial_ratio_db=3), "'right' or 'left'"),
        (lambda: propagation.friis_db(10e9, 0.1, 30, 30), "too close"),
    ],
)
def test_what_a_model_cannot_answer_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
