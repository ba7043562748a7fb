"""Directivity and the peak's direction, against closed forms."""

import numpy as np
import pytest
from scipy.special import sici

from labkit.analysis.antenna.sphere import Grid, Sphere, unit_vector
from labkit.errors import MeasurementError

UNEVEN = np.r_[0:20:1, 20:60:3, 60:181:6], np.r_[0:90:3, 90:360:9]


def even(step):
    return np.arange(0, 181, step), np.arange(0, 361, step)


def sphere_of(theta, phi):
    return Sphere(Grid.from_angles(*np.meshgrid(theta, phi), same_deg=0.3))


def beam(sphere, n, towards=(0, 0)):
    """cosⁿ over a half space, whose directivity is 2(n + 1)."""
    return np.maximum(unit_vector(sphere.grid.theta_deg, sphere.grid.phi_deg) @ unit_vector(*towards), 0) ** n


def test_a_half_wave_dipole_has_1_64_and_no_direction():
    sphere = sphere_of(*even(15))
    theta = np.radians(sphere.grid.theta_deg)
    found = sphere.integrate(np.cos(np.pi / 2 * np.cos(theta)) ** 2 / np.maximum(np.sin(theta) ** 2, 1e-12))
    exact = 4 / (np.euler_gamma + np.log(2 * np.pi) - sici(2 * np.pi)[1])
    assert 10 ** (found.directivity_db / 10) == pytest.approx(exact, rel=1e-4)
    assert "equally strong" in found.peak.fault


@pytest.mark.parametrize("angles", [even(3), UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize("towards", [(0, 0), (2.7, 100), (33.3, 47), (18.4, 359.6)])
def test_cosine_beams_anywhere(angles, towards):
    sphere = sphere_of(*angles)
    for n in (2, 20, 200):
        found = sphere.integrate(beam(sphere, n, towards))
        assert found.directivity_db == pytest.approx(10 * np.log10(2 * (n + 1)), abs=0.02)
        assert np.degrees(np.linalg.norm(found.peak.vector - unit_vector(*towards))) < 0.03
        assert not found.pole_offset_deg or towards[0]


def test_poles_and_a_seam_count_once_in_any_order_and_turn():
    theta, phi = (each.ravel() for each in np.meshgrid(np.arange(-180, 181, 10), np.arange(360, 541, 10)))
    rng = np.random.default_rng(0)
    order = rng.permutation(len(theta))
    theta, phi = (each[order] + rng.uniform(-0.02, 0.02, len(order)) for each in (theta, phi))
    grid = Grid.from_angles(theta, phi, same_deg=3)
    assert grid.whole
    assert len(grid.weight) == 17 * 36 + 2
    assert grid.weight.sum() == pytest.approx(4 * np.pi)
    power = grid.mean(np.maximum(unit_vector(theta, phi) @ unit_vector(50, 200), 0) ** 4)
    assert Sphere(grid).integrate(power).directivity_db == pytest.approx(10, abs=0.005)


def test_rings_may_thin_towards_the_poles():
    counts = {theta: max(round(72 * np.sin(np.radians(theta))), 1) for theta in range(0, 181, 5)}
    sphere = Sphere(Grid.from_angles(*np.transpose([(t, 360 * k / n) for t, n in counts.items() for k in range(n)])))
    assert sphere.integrate(beam(sphere, 9, (12, 30))).directivity_db == pytest.approx(10 * np.log10(20), abs=0.005)


@pytest.mark.parametrize(
    ("theta", "phi", "share", "bound"),
    [
        (np.arange(0, 61, 5), np.arange(0, 360, 5), 0.25, 6 / (1 - 0.5**3)),
        (even(5)[0], np.arange(-90, 91, 5), 0.5, None),
    ],
)
def test_part_of_a_sphere_gives_a_bound(theta, phi, share, bound):
    sphere = sphere_of(theta, phi)
    assert not sphere.grid.whole
    assert sphere.grid.weight.sum() / (4 * np.pi) == pytest.approx(share, abs=0.002)
    found = sphere.integrate(beam(sphere, 2, (0, 0) if bound else (90, 0)))
    assert found.directivity_db == pytest.approx(10 * np.log10(bound or 6), abs=0.01)


def test_what_the_scan_cannot_give_is_absent_with_the_reason():
    coarse, cap = sphere_of(*even(10)), sphere_of(np.arange(0, 31, 5), even(10)[1])
    for found, reason in (
        (coarse.integrate(beam(coarse, 200, (33, 47))), "too coarse"),
        (cap.integrate(beam(cap, 2, (70, 0))), "edge of the scan"),
        (coarse.integrate(-beam(coarse, 2)), "noise"),
    ):
        assert np.isnan(found.directivity_db)
        assert reason in found.fault
    with pytest.raises(MeasurementError, match="three rings"):
        sphere_of([90], even(10)[1])
    with pytest.raises(MeasurementError, match="no finite reading"):
        coarse.integrate(np.nan * beam(coarse, 2))


def test_a_jump_at_the_horizon_lies_within_the_limit_for_the_steps():
    sphere = sphere_of(*even(5))
    z = np.cos(np.radians(sphere.grid.theta_deg))
    found = sphere.integrate((1 + z) * (z > -1e-9))
    assert 0.05 < abs(found.directivity_db - 10 * np.log10(8 / 3)) < found.sampling_db < 0.3


def test_a_turntable_whose_zero_is_out_is_noticed_and_its_effect_known():
    sphere = sphere_of(*even(2))
    found = sphere.integrate(np.maximum(np.cos(np.radians(sphere.grid.theta_deg - 1)), 0) ** 100)
    assert found.pole_offset_deg == pytest.approx(1, abs=0.05)
    assert found.directivity_db - found.per_degree_db == pytest.approx(10 * np.log10(202), abs=0.06)
