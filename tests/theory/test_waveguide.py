import math
from dataclasses import replace

import numpy as np
import pytest
import skrf
from pytest import approx

from labkit.errors import InputError
from labkit.theory import materials
from labkit.theory.waveguide import CircularGuide, RectangularGuide, guide, standard_guides

WR90 = guide("WR-90")


def test_wr90_has_its_reference_values():
    cutoffs = [WR90.cutoff_hz(*mode) for mode in ((1, 0), (2, 0), (0, 1))]
    assert cutoffs == approx([6.557140e9, 13.114281e9, 14.753566e9], abs=500)
    assert WR90.wavelength_m(10e9) == approx(39.7071e-3, abs=5e-8)
    assert WR90.impedance_ohm(10e9) == approx(498.974, abs=5e-4)
    assert WR90.group_delay_s_m(10e9) == approx(4.41801e-9, abs=5e-15)
    assert WR90.loss_db_m(10e9) == approx(0.1084, abs=5e-5)


def test_loss_agrees_with_scikit_rf():
    band = skrf.Frequency(8.2, 12.4, 9, "GHz")
    peer = skrf.media.RectangularWaveguide(band, a=WR90.a_m, b=WR90.b_m, rho=1 / 5.8e7)
    assert WR90.gamma(band.f).real == approx(peer.gamma.real, rel=1e-3)
    assert WR90.gamma(band.f).imag == approx(peer.gamma.imag, rel=1e-4)
    peer = skrf.media.CircularWaveguide(band, r=0.0125, rho=1 / 5.8e7)
    assert CircularGuide(0.0125).gamma(band.f).real == approx(peer.gamma.real, rel=1e-3)


@pytest.mark.parametrize("mode", [(1, 0, "TE"), (0, 2, "TE"), (2, 1, "TE"), (1, 1, "TM"), (3, 2, "TM")])
def test_wall_loss_is_the_integral_of_the_fields(mode):
    (m, n, kind), a, b, f = mode, WR90.a_m, WR90.b_m, 60e9
    kx, ky, beta = m * np.pi / a, n * np.pi / b, 2 * np.pi / WR90.wavelength_m(f, *mode)

    def squares(x, y):
        hx, hy = np.sin(kx * x) * np.cos(ky * y), np.cos(kx * x) * np.sin(ky * y)
        if kind == "TM":
            return (ky * hx) ** 2, (kx * hy) ** 2, 0 * hx
        return (kx * hx) ** 2, (ky * hy) ** 2, ((kx**2 + ky**2) / beta * np.cos(kx * x) * np.cos(ky * y)) ** 2

    t = (np.arange(64) + 0.5) / 64
    power = WR90.impedance_ohm(f, *mode).real * a * b * sum(squares(a * t, b * t[:, None])[:2]).mean()
    walls = 2 * a * sum(squares(a * t, 0)).mean() + 2 * b * sum(squares(0, b * t)).mean()
    assert WR90.gamma(f, *mode).real == approx(materials.surface_resistance_ohm(f) * walls / (2 * power), rel=1e-3)


def test_a_filling_loses_as_theory_gives():
    filled = replace(WR90, permittivity=2.08, loss_tangent=4e-4, conductivity_s_m=math.inf)
    k = 2 * np.pi * 8e9 * math.sqrt(2.08) / 299792458
    assert filled.gamma(8e9).real == approx(k**2 * 4e-4 / (4 * np.pi) * filled.wavelength_m(8e9))


def test_circular_modes_come_in_order_and_te01_loses_less_as_frequency_rises():
    pipe = CircularGuide(0.01)
    assert [mode.name for mode in pipe.modes(19e9)] == ["TE11", "TM01", "TE21", "TE01", "TM11"]
    assert pipe.cutoff_hz(2, 2, "TM") * 2 * np.pi * 0.01 / 299792458 == approx(8.417, abs=5e-4)
    assert (np.diff(pipe.loss_db_m(np.linspace(20e9, 200e9, 20), 0, 1)) < 0).all()


@pytest.mark.parametrize("line", [WR90, replace(WR90, conductivity_s_m=math.inf), CircularGuide(0.01)])
def test_nothing_is_nan_at_or_below_cutoff(line):
    f = np.array([0, 1e3, 10e6, line.cutoff_hz(), 10e9])
    gamma = line.gamma(f)
    assert np.isfinite(gamma).all()
    assert (gamma.real >= 0).all()
    assert gamma[2].real == approx(2 * np.pi * line.cutoff_hz() / 299792458, rel=5e-3)
    assert np.isfinite(line.impedance_ohm(f)).all()
    assert line.impedance_ohm(1e9).imag > 0
    assert np.isinf([line.wavelength_m(f)[:4], line.group_delay_s_m(f)[:4]]).all()


def test_every_standard_size_is_named_for_its_width_and_carries_one_mode():
    for each in standard_guides():
        assert each.a_m / 0.000254 == approx(int(each.name[3:]), abs=0.51)
        assert 1.15 < each.band_hz[0] / each.cutoff_hz() < 1.4  # the published bands start at about 1.25
        assert [mode.name for mode in each.modes(each.band_hz[1])] == ["TE10"]
        assert guide(each.name) is each


def test_names_are_read_as_people_write_them():
    assert {guide(name).name for name in ("wr90", " WR 90", "WR–90", "WG-16", "R100", "X-band", "WR090")} == {"WR-90"}
    assert guide("WR-08").name == "WR-8"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: guide("WR-91"), "unknown guide"),
        (lambda: WR90.cutoff_hz(1, 0, "TM"), "no mode TM10"),
        (lambda: WR90.gamma([-1.0]), "negative"),
        (lambda: WR90.modes(1e15), "hundreds of modes"),
        (lambda: RectangularGuide(0.01, 0.02), "broad side"),
        (lambda: CircularGuide(math.nan), "above zero"),
        (lambda: materials.conductivity_s_m("coper"), "Did you mean 'copper'"),
        (lambda: materials.conductivity_s_m(58), "a metal's"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
