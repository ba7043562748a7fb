"""The pure functions of a spectrum, against real traces and closed forms."""

import re

import numpy as np
import pytest
from scipy.stats import norm

from labkit.analysis.signal.spectrum import Sweep, find_peaks, highest_point, is_pulsed, to_db
from labkit.analysis.signal.spectrum_am import fit_tone
from labkit.analysis.signal.spectrum_noise import noise_bands, phase_variance
from labkit.analysis.signal.spectrum_power import Power, band_power, is_seen, line_power, occupied_band, origin

NUMBER = r"\s*([-+]?\d[\d.]*(?:[eE][-+]?\d+)?)\s*"


@pytest.mark.parametrize(
    ("name", "points", "frequency_hz", "level_db"),
    [
        ("keysight-n9038a.csv", 1001, 215.76e6, 21.146),
        ("keysight-n9340b.CSV", 461, 92.804348e6, 116.70),
        ("agilent-e4411b.CSV", 401, 882.5e6, 21.1733),
        ("rs-esrp7.DAT", 13268, 29.17725e6, 9.286018),
        ("siglent-ssa3021x.csv", 751, 14.224e6, -0.61),
    ],
)
def test_peaks_of_real_traces(shared_data, name, points, frequency_hz, level_db):
    text = (shared_data / "spectrum" / name).read_text(encoding="latin-1").replace("\0", "")
    rows = np.array(re.findall(rf"^{NUMBER}[,;]{NUMBER}(?:[,;]|$)", text, re.MULTILINE), dtype=float)
    x, y = rows[rows[:, 0] > 1e5][:points].T
    peaks = find_peaks(x, y)
    assert x.size == points
    assert peaks[0] == highest_point(x, y)
    assert peaks[0].frequency_hz == pytest.approx(frequency_hz, abs=1e3)
    assert peaks[0].level_db == pytest.approx(level_db, abs=5e-3)
    places = sorted(peak.point for peak in peaks)
    for left, right in zip(places, places[1:], strict=False):  # noqa: RUF007
        assert y[left:right].min() <= min(y[left], y[right]) - 6 + 1e-6


def test_equal_tops_gaps_and_ends():
    levels = np.array([-80, -20, -21, -20, -80, np.nan, -50, -80, -10.0])
    assert [peak.point for peak in find_peaks(np.arange(9.0), levels)] == [8, 1, 6]
    assert find_peaks(np.arange(3.0), np.full(3, np.nan)) == []


def sweep(x, power_mw, rbw_hz=1e3, time_s=1.0):
    return Sweep(x, to_db(power_mw), x.mean(), rbw_hz, 1.0645 * rbw_hz, 1.505 * rbw_hz, 10.0, time_s, 1, "rms")


def tone(x, at_hz, rbw_hz=1e3):
    return 2.0 ** -((2 * (x - at_hz) / rbw_hz) ** 2)


def test_a_gaussian_spectrum_has_its_power_and_width():
    x = np.linspace(-1e6, 1e6, 1001)
    trace = sweep(x, 2.0 * norm.pdf(x, scale=1e5) * 1064.5 + 1e-3)
    assert band_power(trace, -1e5, 1e5, Power(1e-3, 0)).mw == pytest.approx(2 * 0.68269, rel=1e-4)
    assert occupied_band(trace, 1e-3) == pytest.approx((-2.5758e5, 2.5758e5), rel=1e-3)


def test_a_line_in_noise_has_an_honest_uncertainty_and_noise_is_no_line():
    x, rng = np.linspace(-1e4, 1e4, 201), np.random.default_rng(0)
    noises = rng.gamma(5, 1 / 5, (200, x.size))  # each point averages five samples
    lines = np.array([line_power(sweep(x, noise)) for noise in noises])
    assert np.std(lines[:, 0] / lines[:, 1]) == pytest.approx(1, abs=0.2)
    assert not any(is_seen(Power(*line)) for line in lines)
    assert line_power(sweep(x, 1 + 3 * tone(x, 300))).mw == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    ("readings", "whose"),
    [
        ([(1, 0.001), (1.02, 0.01)], "device"),
        ([(11, 0.001), (2, 0.001), (1.1, 0.001), (1.01, 0.01)], "device"),
        ([(1, 0.001), (0.1, 0.01), (0, 0.1)], "analyser"),
        ([(1, 0.1), (0.9, 1)], "unknown"),
        ([(1, 0.001)], "unknown"),
        ([(1, 0.001), (5, 0.01)], "unknown"),
        ([(0.1, 0.1)], "noise"),
    ],
)
def test_origin(readings, whose):
    assert origin([Power(*reading) for reading in readings]).whose == whose


def test_phase_noise_leaves_out_a_line_and_integrates_a_power_law():
    x, offsets = np.linspace(800, 11400, 1001), 1e3 * 10 ** (np.arange(11) / 10)
    found = noise_bands(sweep(x, 106.45 * (1e-2 / x**2) + 1e-3 * tone(x, 2000, 100), 100, 30), 0.0, offsets).mw_per_hz
    assert np.isnan(found).tolist() == [index == 3 for index in range(11)]
    assert np.nanmax(abs(to_db(found * offsets**2 / 1e-2))) < 0.2
    assert phase_variance(offsets, 1e-7 / offsets).sum() == pytest.approx(2e-7 * np.log(10))


def test_pulses_are_told_from_am_and_noise():
    time_s, rng = np.linspace(0, 1, 1001), np.random.default_rng(1)
    noise = to_db(rng.exponential(size=1001))
    for duty in (0.001, 0.5, 0.9):
        assert is_pulsed(np.where(time_s * 37.3 % 1 < duty, 40.0, noise), 40.0)
    assert not is_pulsed(2 * to_db(1 + np.cos(234 * time_s)), 6.0)
    assert not is_pulsed(noise, noise.max() + 3)
    assert not fit_tone(time_s, 0.01 * noise).is_seen
