import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j1

from labkit.analysis.pattern import Cut, cut_figures, wrap_deg


def airy_db(angle_deg, wavelengths=10.0):
    """A uniform circular aperture, which radiates next to nothing backwards."""
    angle = np.radians(angle_deg)
    u = np.pi * wavelengths * np.sin(angle) + 1e-12
    return 20 * np.log10(np.abs(2 * j1(u) / u) * np.where(np.cos(angle) > 0, 1, 1e-3))


def figures(angles, levels, floor_db=-np.inf):
    results, warnings = cut_figures(Cut.from_samples(angles, levels), floor_db)
    return {name: result.value for name, result in results.items()}, results, warnings


@given(peak=st.floats(-180, 180), first=st.sampled_from([-180, 0, 123.4]), jitter=st.integers(0, 99))
def test_the_figures_hold_wherever_the_beam_and_the_seam_lie(peak, first, jitter):
    angles = first + np.arange(361.0) + np.random.default_rng(jitter).uniform(-0.1, 0.1, 361)
    found, _, warnings = figures(angles, airy_db(angles - peak) - 37)
    assert found["beamwidth"] == pytest.approx(5.89, abs=0.02)
    assert found["sidelobe_level"] == pytest.approx(-17.57, abs=0.05)
    assert wrap_deg(found["peak_direction"] - peak) == pytest.approx(0, abs=0.02)
    assert abs(wrap_deg(found["sidelobe_direction"] - peak)) == pytest.approx(9.41, abs=0.06)
    assert not warnings


def test_a_short_scan_across_the_seam_in_any_order():
    angles = np.random.default_rng(0).permutation(np.arange(-7, 7.1, 0.5) % 360)
    found, results, _ = figures(angles, airy_db(angles))
    assert found["beamwidth"] == pytest.approx(5.89, abs=0.01)
    assert (found["sidelobe_level"], results["sidelobe_level"].note) == (None, "the scan holds no whole sidelobe")


def test_an_omnidirectional_cut_has_no_beamwidth():
    angles = np.arange(0, 360, 5.0)
    _, results, _ = figures(angles, 0.5 * np.cos(np.radians(3 * angles)))
    assert (results["beamwidth"].value, results["beamwidth"].note) == (None, "the level never falls 3 dB")


def test_a_sidelobe_in_the_noise_is_absent():
    angles = np.arange(-30, 30.0)
    _, results, _ = figures(angles, 10 * np.log10(10 ** (airy_db(angles) / 10) + 0.01), floor_db=-20)
    assert results["sidelobe_level"].value is None
    assert "noise" in results["sidelobe_level"].note


@pytest.mark.parametrize(("step", "given", "words"), [(2, True, "rough"), (5, False, "too coarse")])
def test_coarse_steps_are_owned_up_to(step, given, words):
    angles = np.arange(-180, 180.0, step)
    found, _, (warning,) = figures(angles, airy_db(angles))
    assert (found["beamwidth"] is not None) == given
    assert words in warning


def test_a_scan_that_misses_the_peak_gives_no_direction():
    angles = np.arange(2, 30.0)
    found, _, (warning,) = figures(angles, airy_db(angles))
    assert found["peak_direction"] is found["beamwidth"] is None
    assert "outside the scan" in warning
