import numpy as np
import pytest
import skrf
from skrf.media import DefinedGammaZ0, MLine, RectangularWaveguide

from labkit.analysis.network.line import analyse_line
from labkit.errors import InputError, MeasurementError

C = 299_792_458.0


def medium(start=2, stop=10, points=201, z0=35.0):
    band = skrf.Frequency(start, stop, points, "GHz")
    return DefinedGammaZ0(band, z0_port=50, z0=z0, gamma=0.1 + 2j * np.pi * band.f * 1.5 / C)


@pytest.mark.parametrize("length", [0.01, 0.1, 1.0])
def test_a_mismatched_line_gives_its_own_constants(length):
    found = analyse_line(medium().line(length, "m"), length)
    assert found.arrays["effective_permittivity_trace"].values == pytest.approx(2.25, rel=1e-4)
    assert found.arrays["loss_per_length_trace"].values == pytest.approx(0.8686, rel=1e-3)
    assert found.results["impedance"].value == pytest.approx(35)
    assert found.results["group_delay"].value == pytest.approx(1.5 * length / C, rel=1e-5)
    assert found.results["loss"].U95 is None


def test_noise_is_not_magnified_at_the_half_waves():
    line = medium(points=801, z0=50).line(0.1, "m")
    line.s += np.random.default_rng(0).normal(0, 2e-3, (801, 2, 2, 2)) @ [1, 1j]
    assert analyse_line(line, 0.1).arrays["loss_trace"].values == pytest.approx(0.08686, abs=5 * 8.686 * 2e-3 / 2**0.5)


def test_two_lengths_cancel_the_launches_of_a_dispersive_microstrip():
    band = skrf.Frequency(1, 20, 201, "GHz")
    strip = MLine(band, z0_port=50, w=1.2e-3, h=0.635e-3, t=17e-6, ep_r=9.8, tand=2e-3, rho=1.7e-8)
    launch = strip.shunt_capacitor(0.08e-12) ** strip.inductor(0.1e-9)
    longer, shorter = (launch ** strip.line(metres, "m") ** launch.flipped() for metres in (0.07, 0.02))
    found = analyse_line(longer, 0.05, shorter=shorter)
    assert found.arrays["effective_permittivity_trace"].values == pytest.approx(strip.ep_reff_f.real, rel=1e-4)
    assert found.arrays["loss_per_length_trace"].values == pytest.approx(8.686 * strip.gamma.real, rel=0.01)
    assert found.results["impedance"].value is None
    with pytest.raises(MeasurementError, match="longer first"):
        analyse_line(shorter, 0.05, shorter=longer)


@pytest.mark.parametrize(("filling", "length"), [(1.0, 0.005), (1.0, 0.2), (1.0, 2.0), (2.1, 0.05)])
def test_a_guide_gives_its_filling(filling, length):
    guide = RectangularWaveguide(skrf.Frequency(8.2, 12.4, 201, "GHz"), a=0.02286, ep_r=filling, rho=None)
    found = analyse_line(guide.line(length, "m"), length, cutoff_hz=C / 0.04572, length_u_m=length / 1e4).results
    share = 1 - (C / 0.04572 / 10.3e9) ** 2 / filling
    assert found["effective_permittivity"].value == pytest.approx(filling, rel=1e-6)
    assert pytest.approx(1.96 * 2e-4 * filling * share, rel=0.01) == found["effective_permittivity"].U95
    assert found["impedance"].value == pytest.approx(guide.z0[100].real, rel=1e-6)
    assert found["group_delay"].value == pytest.approx(length / C * (filling / share) ** 0.5, rel=1e-5)


def test_without_a_length_figures_per_length_are_absent():
    found = analyse_line(medium().line(0.1, "m")).results
    assert found["electrical_length"].value == pytest.approx(0.15, rel=1e-5)
    assert (found["loss_per_length"].value, found["effective_permittivity"].note) == (None, "The length is not given.")


def test_a_narrow_noisy_sweep_needs_a_rough_permittivity():
    line = medium(10, 10.01, 21, z0=50).line(0.2, "m")
    line.s += np.random.default_rng(0).normal(0, 2e-3, (21, 2, 2, 2)) @ [1, 1j]
    with pytest.raises(MeasurementError, match="whole turns"):
        analyse_line(line, 0.2)
    assert analyse_line(line, 0.2, permittivity=2.2).results["effective_permittivity"].value == pytest.approx(
        2.25, 1e-3
    )


def test_what_is_no_line_is_refused():
    with pytest.raises(MeasurementError, match="more points"):
        analyse_line(medium(points=21).line(1, "m"), 1.0)
    with pytest.raises(InputError, match="outside the sweep"):
        analyse_line(medium().line(0.1, "m"), at_hz=1e9)
    isolator = medium().line(0.1, "m")
    isolator.s[:, 0, 1] *= 0.1
    with pytest.raises(MeasurementError, match="not a line"):
        analyse_line(isolator)
