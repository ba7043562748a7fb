"""Bands, traces and figures, against closed forms and against the share of trials that they hold."""

import numpy as np
import pytest

from labkit.analysis.network.uncertain import UncertainS, scalar, scalars, trace, transform


def one_port(values, *, gain=0.0, offset=0.0, noise=0.0, **more):
    """A reflection with a systematic relative error, a circular systematic offset, and circular noise."""
    s = np.asarray(values, dtype=complex).reshape(-1, 1, 1)
    unit = np.ones_like(s)
    systematic = {("gain", "g"): gain * s, ("offset", "x"): offset * unit, ("offset", "y"): 1j * offset * unit}
    random = {("noise", "x"): noise * unit, ("noise", "y"): 1j * noise * unit} if noise else {}
    return UncertainS(np.arange(1.0, len(s) + 1), s, 50.0, systematic, random, **more)


def circular(rng, size):
    return rng.standard_normal(size) + 1j * rng.standard_normal(size)


@pytest.mark.parametrize("truth", [0, 0.5, 1, 2, 3, 5, 100])
def test_bands_hold_the_truth_down_to_zero(truth):
    network = one_port(1e-3 * (truth + circular(np.random.default_rng(0), 8000)), noise=1e-3)
    low, high = network.magnitude_band(0, 0)
    assert low.min() >= 0
    assert 0.935 < np.mean((low <= 1e-3 * truth) & (1e-3 * truth <= high)) < 0.985
    assert network.covers(1e-3 * truth).mean() == pytest.approx(0.95, abs=0.01)
    if truth >= 2:
        low, high = network.phase_band_deg(0, 0)
        assert 0.935 < np.mean((low <= 0) & (high >= 0)) < 0.985


def test_a_reading_lost_in_its_uncertainty_has_only_an_upper_limit_and_no_phase():
    network = one_port([0, 1e-4], offset=1e-3)
    low, high = network.magnitude_band_db(0, 0)
    assert np.all(low == -np.inf)
    assert high[0] == pytest.approx(20 * np.log10(1.96e-3), abs=0.01)
    np.testing.assert_array_equal(network.phase_band_deg(0, 0), [[-180, -180], [180, 180]])


def test_rectangular_tolerances_are_not_covered_as_if_normal():
    errors = np.random.default_rng(0).uniform(-np.sqrt(3), np.sqrt(3), (2, 8000)) * 1e-3
    network = one_port(
        0.5 + errors[0] + 1j * errors[1], offset=1e-3, rectangular=frozenset({("offset", "x"), ("offset", "y")})
    )
    low, high = network.magnitude_band(0, 0)
    assert 0.94 < np.mean((low < 0.5) & (high > 0.5)) < 0.98
    assert 0.94 < network.covers(0.5).mean() < 0.98


def test_averaging_reduces_noise_but_not_a_systematic_error():
    network = one_port(np.full(100, 0.5), gain=0.002, noise=0.01, not_evaluated=("drift",))
    result = scalar(lambda s: s.real.mean(), network, unit="")
    assert {line.source: line.u for line in result.budget} == {
        "gain": pytest.approx(1e-3),
        "noise": pytest.approx(1e-3, rel=0.4),
        "drift": None,
    }
    assert result.note == "Not evaluated, and so not in the uncertainty: drift."
    difference = scalar(lambda s: (s[0] - s[-1]).real.item(), one_port([0.5, 0.5], gain=0.002), unit="")
    assert difference.U95 == 0


def test_a_transform_that_mixes_frequencies_correlates_the_noise():
    smooth = transform(lambda s: s.mean(axis=0) + 0 * s, one_port(np.full(100, 0.5), noise=0.01), pointwise=False)
    assert not smooth.random
    assert np.sqrt(smooth.covariance()[0, 0, 0, 0, 0]) == pytest.approx(1e-3, rel=0.3)
    # Errors of 1e-3 cancel, to the rounding of the 32-bit floats that hold them.
    assert scalar(lambda s: (s[0] - s[-1]).real.item(), smooth, unit="").U95 < 1e-3 * 1e-6


def test_a_trace_is_propagated_even_where_its_phase_wraps():
    _, spread = trace(
        lambda s: np.degrees(np.angle(s[:, 0, 0])), one_port([0.5, complex(-0.5, -0.0), -0.5], noise=1e-3)
    )
    np.testing.assert_allclose(spread, np.degrees(1.96 * 2e-3), rtol=1e-3)
    phase = scalar(lambda s: np.degrees(np.angle(s.item())), one_port([-0.5], offset=1e-3), unit="deg")
    assert pytest.approx(spread[0], rel=1e-3) == phase.U95


def test_the_extremes_of_a_noisy_flat_trace_allow_for_their_bias():
    rng, held = np.random.default_rng(0), []
    for _ in range(60):
        found = scalars(
            lambda s: {"most": abs(s).max(), "ripple": np.ptp(abs(s))},
            one_port(0.5 + 1e-3 * circular(rng, 200), noise=1e-3),
            figures={"most": ("",), "ripple": ("",)},
        )
        held += [found["most"].value - 0.5 < found["most"].U95 < 6e-3, found["ripple"].value < found["ripple"].U95]
    assert np.mean(held) >= 0.9
    assert found["most"].budget[0].source == "bias from noise"


def test_a_magnitude_near_zero_is_evaluated_by_monte_carlo():
    result = scalar(lambda s: abs(s.item()) ** 2, one_port([0], offset=1e-3), unit="")
    assert pytest.approx(5.99e-6, rel=0.25) == result.U95
    assert "Monte Carlo" in result.note


def test_a_figure_may_be_absent_or_nearly_so():
    network = one_port([0.5], offset=1e-3)
    assert scalar(lambda s: None, network, unit="Hz", note="No edge.").value is None
    marginal = scalar(lambda s: abs(s.item()) if abs(s.item()) < 0.5005 else None, network, unit="")
    assert "may not exist" in marginal.note
