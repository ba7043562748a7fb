import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import j1

from labkit.analysis.antenna.pattern import Cut, CutErrors, CutFigures, cut_figures, wrap_deg
from labkit.formats.patterns import read_pattern


def airy_db(angle_deg, wavelengths=10.0):
    """A uniform circular aperture, which radiates next to nothing backwards."""
    angle = np.radians(angle_deg)
    u = np.pi * wavelengths * np.sin(angle) + 1e-12
    return 20 * np.log10(np.abs(2 * j1(u) / u) * np.where(np.cos(angle) > 0, 1, 1e-3))


def figures(angles, levels, floor_db=-np.inf):
    results, warnings = cut_figures(Cut.from_samples(angles, levels), floor_db)
    return {name: result.value for name, result in results.items()}, results, warnings


@settings(max_examples=15)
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


def line_db(angle_deg, wavelengths, back=0.1):
    """A uniformly lit line, with a copy `back` as strong behind it."""
    angle = np.radians(angle_deg)
    field = np.sinc(wavelengths * np.sin(angle)) * np.where(np.cos(angle) > 0, 1, back)
    return 20 * np.log10(np.abs(field) + 1e-15)


@settings(max_examples=20)
@given(
    peak=st.floats(-180, 180),
    wavelengths=st.floats(3, 12),
    reach=st.sampled_from([50, 180]),
    way=st.sampled_from([1, -1]),
    seed=st.integers(0, 999),
)
@example(peak=0.0, wavelengths=3.0, reach=180, way=1, seed=341)
def test_a_lines_figures_on_uneven_descending_and_partial_grids(peak, wavelengths, reach, way, seed):
    steps = np.random.default_rng(seed).uniform(0.5, 1.5, 1000) * 6 / wavelengths
    offsets = np.cumsum(steps) - reach
    offsets = offsets[offsets < reach][::way]
    found, results, _ = figures((peak + offsets) % 360, line_db(offsets, wavelengths))

    def off_axis(x):
        return np.degrees(np.arcsin(x / wavelengths))

    near = 0.1 / wavelengths  # a five-hundredth of the beamwidth
    assert found["beamwidth"] == pytest.approx(2 * off_axis(0.442243), abs=near)
    assert found["beamwidth_10db"] == pytest.approx(2 * off_axis(0.738002), abs=near)
    assert found["sidelobe_level"] == pytest.approx(-13.2615, abs=0.02)
    assert wrap_deg(found["peak_direction"] - peak) == pytest.approx(0, abs=near)
    for word, side in (("left", -1), ("right", 1)):
        assert wrap_deg(found[f"null_{word}_direction"] - peak) == pytest.approx(side * off_axis(1), abs=3 * near)
    if reach == 180:
        assert found["front_to_back"] == pytest.approx(20, abs=0.01)
    else:
        assert "not scanned" in results["front_to_back"].note


def test_every_lobe_and_null_is_listed_once():
    angles = np.arange(0, 361.0)
    cut = CutFigures(Cut.from_samples(angles, line_db(angles, 2.5, back=1e-6)), floor_db=-60)
    assert np.sin(np.radians(cut.nulls())) * 2.5 == pytest.approx([-2, -1, 1, 2], abs=0.002)
    assert [level for _, level in cut.lobes()] == pytest.approx([-17.83, -13.26, -13.26, -17.83], abs=0.1)


def test_a_filled_null_has_a_depth_and_one_in_the_noise_has_none():
    angles = np.arange(-20, 20, 0.5) + 0.17
    levels = 10 * np.log10(10 ** (line_db(angles, 8) / 10) + 1e-3)
    assert figures(angles, levels)[0]["null_left_depth"] == pytest.approx(-30, abs=0.1)
    found, results, _ = figures(angles, levels, floor_db=-35)
    assert found["null_left_direction"] == pytest.approx(-7.18, abs=0.02)
    assert "above the noise" in results["null_left_depth"].note


@pytest.mark.parametrize(
    ("name", "words", "angles", "levels", "floor_db"),
    [
        ("peak_direction", "no peak", (0, 360), lambda a: 0 * a, -np.inf),
        ("front_to_back", "no peak", (0, 360), lambda a: 0 * a, -np.inf),
        ("beamwidth_10db", "never falls 10 dB", (0, 360), lambda a: 3 * np.cos(np.radians(a)), -np.inf),
        ("beamwidth_10db", "above the noise", (-30, 30), airy_db, -17),
        ("front_to_back", "the ratio is over 40.0 dB", (0, 360), airy_db, -50),
        ("null_right_direction", "no null", (-30, 6), airy_db, -np.inf),
        ("null_left_direction", "into the noise", (-60, 60), lambda a: np.maximum(-((a / 3) ** 2), -50), -50),
        ("sidelobe_level", "cut off", (-20, 40), lambda a: np.maximum(airy_db(a), airy_db(a - 41) - 5), -np.inf),
    ],
)
def test_a_figure_that_does_not_exist_is_absent_with_the_reason(name, words, angles, levels, floor_db):
    angles = np.arange(*angles, 1.0)
    result = figures(angles, levels(angles), floor_db)[1][name]
    assert result.value is None
    assert words in result.note


def test_twin_beams_are_owned_up_to():
    angles = np.arange(1, 360, 5.0)
    found, _, (warning,) = figures(angles, 20 * np.log10(np.abs(np.cos(np.radians(angles)))))
    assert found["beamwidth"] == pytest.approx(89.86, abs=0.01)
    assert "either may be the main beam" in warning


def test_cross_polar_figures_are_taken_at_the_co_polar_peak():
    angles = np.arange(-30, 30.0)
    cross = Cut.from_samples(angles + 0.4, -25 - 12 * ((angles + 0.4 - 10) / 20) ** 2)
    results, _ = cut_figures(Cut.from_samples(angles, airy_db(angles)), cross=cross)
    assert results["cross_polar_discrimination"].value == pytest.approx(28, abs=0.01)
    assert results["cross_polar_level"].value == pytest.approx(-25, abs=0.01)


def test_the_lines_of_noise_and_rounding_match_the_scatter_that_they_cause():
    angles, rng = np.arange(-14, 14.1), np.random.default_rng(0)
    names = ["beamwidth", "peak_direction", "sidelobe_level", "null_right_direction"]
    errors = CutErrors(noise_db=lambda level: 0.02 * 10 ** (-level / 20), resolution_deg=0.05)
    stated = CutFigures(Cut.from_samples(angles, airy_db(angles + 0.3)), errors=errors).results(names)
    draws = []
    for _ in range(150):
        levels = airy_db(angles + 0.3 + rng.uniform(-0.025, 0.025, angles.size))
        cut = Cut.from_samples(angles, levels + rng.normal(0, errors.noise_db(levels)))
        (direction, peak_db), null = cut.summit(cut.top), cut.dip(21, -np.inf)
        width = cut.crossing(peak_db - 3, 1).value - cut.crossing(peak_db - 3, -1).value
        lobe_db = cut.summit(23)[1] - peak_db
        draws.append([width, direction, lobe_db, null.angle.value])
    for name, scatter in zip(names, np.std(draws, axis=0), strict=True):
        lines = [line.u for line in stated[name].budget if line.source in ("noise", "angle read-back resolution")]
        assert np.hypot(*lines) == pytest.approx(scatter, rel=0.2), name


def test_stated_errors_reach_the_budget_and_the_others_are_not_evaluated():
    angles = np.arange(-40, 40.1)
    cut, slope = Cut.from_samples(angles, -12 * (angles / 30) ** 2), 0.4  # dB a degree, at the edges
    errors = CutErrors(
        linearity=lambda budget, high, low: budget.rectangular("scale", 0.0, 0.1),
        angle_tolerance_deg=0.2,
        offsets_deg={"backlash": 0.3},
    )
    results, _ = cut_figures(cut, errors=errors)
    width, peak = ({line.source: line.u for line in results[name].budget} for name in ("beamwidth", "peak_direction"))
    assert width["scale"] == pytest.approx(2 * 0.1 / slope / 3**0.5, rel=1e-3)
    assert width["angle accuracy"] == pytest.approx(0.2 * (2 / 3) ** 0.5)
    assert peak["backlash"] == pytest.approx(0.3 / 3**0.5)
    assert "backlash" not in width
    assert width["range reflections"] is width["finite distance"] is width["drift"] is None
    assert cut_figures(cut)[0]["beamwidth"].U95 is None


def test_a_stray_wave_moves_a_sidelobe_by_its_share_of_the_field():
    angles = np.arange(-14, 14.1, 0.5)
    results, _ = cut_figures(Cut.from_samples(angles, airy_db(angles)), errors=CutErrors(reflectivity_db=-50))
    (line,) = (line for line in results["sidelobe_level"].budget if line.source == "range reflections")
    assert line.u * 2**0.5 == pytest.approx(20 * np.log10(1 + 10 ** ((17.57 - 50) / 20)), rel=0.05)


def test_the_distance_line_bounds_what_a_short_range_does():
    angles, x, phase = np.arange(-20, 20.1, 0.25), np.linspace(-1, 1, 401)[1::2], np.pi / 8
    field = np.exp(1j * (np.outer(8 * np.pi * np.sin(np.radians(angles)), x) + phase * x**2)).mean(axis=1)
    results, _ = cut_figures(
        Cut.from_samples(angles, 20 * np.log10(abs(field))), errors=CutErrors(edge_phase_rad=phase)
    )
    for name, far in (("beamwidth", 2 * np.degrees(np.arcsin(0.442243 / 8))), ("sidelobe_level", -13.2615)):
        (line,) = (line for line in results[name].budget if line.source == "finite distance")
        assert 0.3 < (results[name].value - far) / (line.u * 3**0.5) < 1.05


@pytest.mark.parametrize(
    ("file", "horizontal", "vertical", "front_to_back", "peaks"),
    [
        ("amphenol-b800a065-0e.pln", "68.5", "11.0", 30.1, None),
        ("huawei-amb4520-05t.msi", "39.7", "7.2", 37.2, (32.5, -5)),
        ("galtronics-lte-l.txt", "151", "62", 10.8, (-49, -20.5)),
    ],
)
def test_makers_files_give_the_figures_worked_out_from_them(
    shared_data, file, horizontal, vertical, front_to_back, peaks
):
    pattern = read_pattern(shared_data / "antenna" / file)
    across, up = (figures(cut.angle_deg, cut.level_db)[0] for cut in (pattern.horizontal, pattern.vertical))
    for found, width in ((across, horizontal), (up, vertical)):
        assert found["beamwidth"] == pytest.approx(float(width), abs=0.1 if "." in width else 0.5)
    assert across["front_to_back"] == pytest.approx(front_to_back, abs=0.1)
    if peaks:
        assert (across["peak_direction"], up["peak_direction"]) == pytest.approx(peaks, abs=1)  # the files' step
