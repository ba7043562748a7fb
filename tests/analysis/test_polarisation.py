"""Axial ratio, tilt and sense, against ellipses drawn in time."""

import numpy as np
import pytest

from labkit.analysis.antenna.polarisation import Ellipse, ellipse_figures
from labkit.errors import MeasurementError

ROLLS = np.array([-170.0, -95, -20, 0, 13, 48, 77, 110, 141])


def fields(ratio, tilt_deg, hand, rolls=ROLLS):
    """The field is major·cos ωt + minor·sin ωt, and a right-hand one turns from x to y."""
    tilt, roll = np.radians(tilt_deg), np.radians(rolls)
    major, minor = np.array([np.cos(tilt), np.sin(tilt)]), hand * ratio * np.array([-np.sin(tilt), np.cos(tilt)])
    return np.column_stack([np.sin(roll), np.cos(roll)]) @ (major - 1j * minor) * 3e-3 * np.exp(0.7j)


@pytest.mark.parametrize("truth", [(0.5, 30, 1), (0.9, 179, -1), (0.01, 92, -1), (0.2, 1, 1)])
def test_known_ellipses(truth):
    waves = fields(*truth)
    for found, hand in (
        (Ellipse.from_fields(ROLLS, waves), truth[2]),
        (Ellipse.from_components(*fields(*truth, [90, 0])), truth[2]),
        (Ellipse.from_powers(ROLLS, abs(waves) ** 2 + 1e-7, 1e-7), None),
        (Ellipse.from_powers(ROLLS[2:7:2], abs(waves[2:7:2]) ** 2), None),
    ):
        figures = ellipse_figures(found)
        assert figures["axial_ratio"].value == pytest.approx(-20 * np.log10(truth[0]), abs=1e-6)
        assert figures["tilt"].value == pytest.approx(truth[1], abs=1e-6)
        assert figures["sense"].value == hand


def test_a_line_has_no_axial_ratio_and_a_circle_no_tilt():
    line = ellipse_figures(Ellipse.from_fields(ROLLS, fields(0.003, 40, 1)), source_cross_polar_db=-40)
    assert line["axial_ratio"].value is line["sense"].value is None
    assert "over 38 dB" in line["axial_ratio"].note
    assert line["tilt"].value == pytest.approx(40)
    circle = ellipse_figures(Ellipse.from_powers(ROLLS, abs(fields(1, 0, 1)) ** 2))
    assert circle["axial_ratio"].value == pytest.approx(0, abs=1e-6)
    assert circle["tilt"].value is None


def test_the_stated_scatter_is_the_real_one():
    rng, rolls = np.random.default_rng(0), np.arange(0, 360, 10)
    sweeps = fields(0.3, 60, 1, rolls) + 2e-5 * rng.normal(size=(200, len(rolls), 2)).view(complex)[..., 0]
    for fit in (Ellipse.from_fields, lambda roll, waves: Ellipse.from_powers(roll, abs(waves) ** 2, 8e-10)):
        found = np.array([(e.ratio, e.tilt_deg, e.u_ratio, e.u_tilt_deg) for e in (fit(rolls, s) for s in sweeps)])
        assert found[:, :2].std(axis=0) == pytest.approx(found[:, 2:].mean(axis=0), rel=0.15)


def test_too_few_rolls_are_refused():
    with pytest.raises(MeasurementError, match="three rolls"):
        Ellipse.from_powers([0, 90, 180], [1, 2, 1])
    with pytest.raises(MeasurementError, match="two rolls"):
        Ellipse.from_fields([0, 180], [1, -1])
