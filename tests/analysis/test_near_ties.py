"""Noise must not decide what a figure means, nor which of several equal places it names."""

import numpy as np
import pytest
from scipy import signal

from labkit.analysis.antenna.pattern import Cut, CutErrors, CutFigures, Drift, wrap_deg
from labkit.analysis.network.datasheet_filter import filter_figures
from labkit.analysis.network.uncertain import UncertainS


def bandpass(design, *arguments, points=41, sigma=0.0, seed=0):
    """It passes 9.8 to 10.2 GHz."""
    f = np.linspace(9.4e9, 10.6e9, points)
    s21 = signal.freqs_zpk(*design(*arguments, (9.8, 10.2), "bandpass", analog=True, output="zpk"), f / 1e9)[1]
    s11 = np.sqrt(np.maximum(1 - np.abs(s21) ** 2, 0))
    s = np.moveaxis([[s11, s21], [s21, s11]], -1, 0)
    random = {("noise", str(part)): np.full(s.shape, sigma * part, complex) for part in (1, 1j) if sigma}
    rng = np.random.default_rng(seed)
    s = s + sum(change * rng.standard_normal((points, 1, 1)) for change in random.values())
    return UncertainS(f, s, random=random)


@pytest.mark.parametrize(("sigma", "seed"), [(0, 0), (2e-4, 0), (2e-4, 1), (2e-4, 2)])
def test_a_coarse_sweep_shows_the_ripple_and_names_the_lower_of_equal_peaks(sigma, seed):
    found = filter_figures(bandpass(signal.cheby1, 3, 0.1, sigma=sigma, seed=seed))
    assert found.results["ripple"].value == pytest.approx(0.1, abs=0.01)
    if sigma:
        assert found.arrays["insertion_loss_min_frequency"].values == pytest.approx([9.826e9], abs=10e6)
        assert "equal within the noise" in found.results["insertion_loss_min"].note


def test_a_level_that_bounds_the_band_is_never_given_as_the_ripple():
    smooth = bandpass(signal.butter, 3)
    found = filter_figures(smooth).results
    assert [found[name].value for name in ("ripple", "insertion_loss_max", "return_loss_1_min")] == [None] * 3
    assert "State the band" in found["ripple"].note
    assert filter_figures(smooth, band_hz=(9.8e9, 10.2e9)).results["ripple"].value == pytest.approx(3.01, abs=0.02)
    rippled = filter_figures(bandpass(signal.cheby1, 3, 0.1, points=201), ripple_db=0.5)
    assert rippled.results["ripple"].value == pytest.approx(0.1, abs=1e-3)


def test_the_simulated_filters_ripple_at_41_points(procedure_runs):
    assert procedure_runs["filter"].results["ripple"].value == pytest.approx(0.1, abs=0.02)


def measured(angles, field, floor_db, seed):
    noise = np.random.default_rng(seed).standard_normal((len(angles), 2)) @ [1, 1j] * 10 ** (floor_db / 20) / 2**0.5
    cut = Cut.from_samples(angles, 20 * np.log10(abs(field + noise)))
    errors = CutErrors(
        noise_db=lambda level: 6.14 * 10 ** (np.minimum(floor_db - level, 0) / 20),
        drift=Drift(np.array([0.0, len(angles)]), np.zeros(2)),
        times_s={cut: np.arange(len(angles), dtype=float)},
    )
    return CutFigures(cut, floor_db, errors)


@pytest.mark.parametrize("seed", range(6))
def test_of_equal_sidelobes_the_right_one_is_named_and_of_unequal_the_higher(seed):
    angles = np.arange(-25, 25.1)
    field = np.sinc(5 * np.sin(np.radians(angles)))
    found = measured(angles, field, -60, seed).results()["sidelobe_direction"]
    assert found.value == pytest.approx(np.degrees(np.arcsin(1.4303 / 5)), abs=0.2)
    assert "is as high" in found.note
    found = measured(angles, field * (1 - angles / 400), -60, seed).results()["sidelobe_direction"]
    assert found.value < 0
    assert "as high" not in found.note


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("angles", [np.arange(0, 360, 3.0), np.arange(-90, 271, 3.0)[:100]])
def test_of_equal_beams_the_one_nearer_the_front_is_the_main(angles, seed):
    found = measured(angles, np.cos(np.radians(angles + 20)), -55, seed).results()
    assert wrap_deg(found["peak_direction"].value) == pytest.approx(-20, abs=1)
    assert found["beamwidth"].value == pytest.approx(89.86, abs=0.6)
    assert found["sidelobe_direction"].value == pytest.approx(160, abs=1)
    assert "is as high" in found["peak_direction"].note


def test_a_top_that_noise_has_flattened_does_not_blow_up_the_directions_uncertainty():
    angles = np.arange(-20, 61, 2.0)
    field = np.sinc(3.84 * (np.sin(np.radians(angles)) - np.sin(np.radians(20))))
    found = [measured(angles, field, -25, seed).results(["peak_direction"])["peak_direction"] for seed in range(100)]
    assert max(each.U95 for each in found) < 14 / 4  # of the beamwidth
    assert np.mean([abs(each.value - 20) <= each.U95 for each in found]) >= 0.9
