import numpy as np
import pytest
from scipy.special import j1

from labkit.errors import InputError
from labkit.theory import amplifiers, detectors, oscillators

TUBE = oscillators.ReflexKlystron(9.4e9, 300.0, 0.025, 2.83e-3, 250.0, 3.5)


def test_liaos_reflex_klystron_needs_250_volts():
    """Microwave Devices and Circuits, example 9-4-1: 600 V, 1 mm, 9 GHz and 1¾ cycles."""
    assert oscillators.ReflexKlystron(9e9, 600.0, 0.05, 1e-3, 100.0, 1.0).centre_v(1) == pytest.approx(-250, abs=1)


def test_the_best_efficiency_of_the_second_mode_is_22_7_percent_at_x_2_405():
    def efficiency(x):
        tube = oscillators.ReflexKlystron(9e9, 600.0, 0.05, 1e-3, 100.0, 1.75 * 2 * j1(x) / x)
        return tube.output(tube.centre_v(1))[1] / 30

    assert efficiency(2.405) == pytest.approx(0.227, abs=5e-4)
    assert efficiency(2.405) > max(efficiency(2.38), efficiency(2.43))


def test_the_klystrons_admittances_cancel_across_every_mode():
    repeller = np.linspace(-400, 0, 801)
    f, power = TUBE.output(repeller)
    live = power > 0
    assert np.count_nonzero(np.diff(live.astype(int)) == 1) == 6
    assert np.isnan(f[~live]).all()
    cycles, f = f[live] * TUBE.transit_s(repeller[live]), f[live]
    # With µ = 1, the cavity's conductance and the gap voltage follow from N0 and the power.
    g = 3.5 * np.pi * 0.025 / 300
    x = np.pi * cycles * np.sqrt(2 * power[live] / g) / 300
    beam = 2 * np.pi * cycles * 0.025 / 300 * j1(x) / x * np.exp(1j * (np.pi / 2 - 2 * np.pi * cycles))
    np.testing.assert_allclose(-beam / g, 1 + 2j * 250 * (f / 9.4e9 - 1), atol=2e-3)


def test_the_tuning_slope_is_that_of_the_curve():
    f = TUBE.output(TUBE.centre_v(6) + np.array([-0.01, 0.01]))[0]
    assert TUBE.slope_hz_v(6) == pytest.approx(np.diff(f)[0] / 0.02, rel=1e-4)


def test_the_hartree_line_touches_the_hull_parabola():
    least_t = 2 * (4 * np.pi * 2.45e9 / 10) / oscillators.ELECTRON_C_KG / (1 - (2 / 4.5) ** 2)
    fields = least_t * np.array([1, 1.5, 4])
    ratio = oscillators.hartree_v(fields, 2e-3, 4.5e-3, 2.45e9, 10) / oscillators.hull_cutoff_v(fields, 2e-3, 4.5e-3)
    np.testing.assert_allclose(ratio, [1, 2 / 1.5 - 1 / 1.5**2, 2 / 4 - 1 / 16])


@pytest.mark.parametrize(("law", "db"), [(amplifiers.klystron_compression, 3.985), (amplifiers.twt_compression, 6.021)])
def test_a_tube_peaks_at_its_saturated_power(law, db):
    linear = np.linspace(0, 60, 60001)
    output = linear * np.abs(law(linear, 10.0)) ** 2
    assert output.max() == pytest.approx(10.0)
    assert 10 * np.log10(linear[output.argmax()] / 10) == pytest.approx(db, abs=1e-3)


def test_a_twt_has_pierces_gain_and_loses_it_when_the_beam_is_too_fast():
    assert amplifiers.twt_gain_db(0.05, 40) == pytest.approx(47.3 * 2 - 9.54, abs=0.1)
    assert amplifiers.twt_gain_db(0.05, 1e-6) == pytest.approx(0, abs=1e-6)
    assert amplifiers.twt_gain_db(0.05, 40, 1 + 0.05 * 2.5) < 10  # no wave grows beyond b = 1.89


def test_mixer_products_are_the_spectrum_of_a_square():
    t, s, lo = np.arange(64) / 64, 0.3 * np.exp(0.4j), 1.5 * np.exp(-1j)
    spectrum = np.fft.rfft((s * np.exp(14j * np.pi * t) + lo * np.exp(8j * np.pi * t)).real ** 2) / 32
    for (m, n), phasor in detectors.mixer_products(s, lo).items():
        assert spectrum[7 * m + 4 * n] == pytest.approx(phasor)


@pytest.mark.parametrize("tau", [1e-3, 0.1, 5.0])
def test_the_video_filter_agrees_with_a_fourier_series(tau):
    corners, volts = np.array([0, 0.02, 0.3, 0.35, 1]), np.array([0.0, 1, 0.8, 0, 0])
    t = np.arange(1 << 14) / (1 << 14)
    exact = np.fft.irfft(np.fft.rfft(np.interp(t, corners, volts)) / (1 + 2j * np.pi * np.arange(8193) * tau))
    np.testing.assert_allclose(np.interp(t, *detectors.video_response(corners, volts, tau)), exact, atol=1e-3)


@pytest.mark.parametrize(
    ("call", "why"),
    [
        (lambda: TUBE.output(10.0), "repeller"),
        (lambda: TUBE.centre_v(1), "no mode 1"),
        (lambda: oscillators.hartree_v(0.01, 2e-3, 4.5e-3, 2.45e9, 10), "cannot oscillate"),
        (lambda: amplifiers.reflection_gain(1e9, 1e9, -50, 5), "oscillates"),
        (lambda: amplifiers.twt_compression(-1, 1), "negative"),
    ],
)
def test_input_outside_a_model_is_refused(call, why):
    with pytest.raises(InputError, match=why):
        call()
