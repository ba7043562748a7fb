import math

import numpy as np
import pytest
import skrf
from pytest import approx

from labkit.errors import InputError
from labkit.theory import materials, mismatch
from labkit.theory.coplanar import Coplanar, Slotline
from labkit.theory.microstrip import Microstrip, step
from labkit.theory.transmission_line import Coax, Stripline

C = 299792458
BOARD = {"permittivity": 2.32, "loss_tangent": 0.0012, "conductivity_s_m": 5.7e7}
STRIP = Microstrip(1.488e-3, 0.5e-3, **BOARD)


def test_microstrip_agrees_with_the_hand_formulas():
    """Wheeler's synthesis, Schneider's εeff and Getsinger's dispersion give the reference values, near the model's."""
    e, h, f = 2.32, 0.5e-3, np.array([1, 2, 5, 10, 20]) * 1e9
    b = math.pi * 377 / (2 * math.sqrt(e) * 50)
    w = h * (
        (e - 1) / (math.pi * e) * (math.log(b - 1) + 0.39 - 0.61 / e) + 2 / math.pi * (b - 1 - math.log(2 * b - 1))
    )
    static = (e + 1) / 2 + (e - 1) / 2 / math.sqrt(1 + 12 * h / w)
    knee, g = 50 / (2 * materials.MU_0_H_M * h), 0.6 + 0.009 * 50
    effective = e - (e - static) / (1 + g * (f / knee) ** 2)
    metal = 8.686 * materials.surface_resistance_ohm(10e9, 5.7e7) / (w * 50)
    dielectric = 27.3 * (effective[3] - 1) / (e - 1) * e / math.sqrt(effective[3]) * 0.0012 * 10e9 / C
    assert (w * 1e3, static, knee / 1e9, g) == approx((1.488, 1.9542, 39.79, 1.05), rel=1.5e-3)
    assert effective == approx([1.9544, 1.9552, 1.9602, 1.9769, 2.0309], abs=2e-4)
    assert (metal, dielectric) == approx((3.07, 1.33), abs=5e-3)

    assert Microstrip.of_impedance(50, h, **BOARD).width_m == approx(w, rel=0.01)
    assert STRIP.effective_permittivity() == approx(static, rel=0.01)
    assert STRIP.effective_permittivity(f) == approx(effective, rel=0.01)
    assert STRIP.effective_permittivity(10e9) == approx(1.9833, abs=5e-5)
    assert STRIP.dielectric_loss_db_m(10e9) == approx(dielectric, rel=0.01)
    # The hand formula confines the current to the strip's width; Hammerstad's factor spreads it.
    assert STRIP.conductor_loss_db_m(10e9) == approx(metal * math.exp(-1.2 * (50 / 377) ** 0.7), rel=0.01)


def test_microstrip_has_its_reference_limits():
    limits = STRIP.higher_mode_hz, STRIP.surface_wave_hz, STRIP.radiation_hz
    assert limits == approx((58.3e9, 136.7e9, 5.28e9), rel=5e-4)


def test_rough_microstrip_loses_what_scikit_rf_gives():
    band = skrf.Frequency(1, 20, 5, "GHz")
    peer = skrf.media.MLine(
        band, w=1e-3, h=5e-4, t=35e-6, ep_r=3.5, tand=0.003, rho=1 / 5.8e7, rough=1e-6, diel="frequencyinvariant"
    )
    line = Microstrip(1e-3, 5e-4, 35e-6, permittivity=3.5, loss_tangent=0.003, roughness_m=1e-6)
    assert line.gamma(band.f).real == approx(peer.gamma.real, rel=1e-3)


def test_microstrip_takes_frequencies_in_any_order_and_any_substrate():
    assert STRIP.wavelength_m([[5e9, 1e9, 5e9]])[0] == approx([float(STRIP.wavelength_m(f)) for f in (5e9, 1e9, 5e9)])
    for permittivity in (1, 1.02, 1.03, 1.05, 1.5, 20):
        for width in (1e-5, 1e-3, 0.1):
            line = Microstrip(width, 1e-3, permittivity=permittivity)
            change = line.impedance_ohm(np.linspace(0, 10e9, 11)) / line.impedance_ohm()
            assert (abs(change - 1) < 0.25).all()


def test_a_step_is_the_same_from_either_side_and_vanishes_between_equals():
    narrow = Microstrip(0.4e-3, 0.5e-3, **BOARD)
    assert step(STRIP, narrow).s([9e9]) == approx(step(narrow, STRIP).s([9e9])[:, ::-1, ::-1])
    assert step(STRIP, STRIP) == (0, 0, 0)


def test_coax_agrees_with_scikit_rf():
    band = skrf.Frequency(1, 18, 5, "GHz")
    peer = skrf.media.Coaxial(band, Dint=0.92e-3, Dout=2.98e-3, epsilon_r=2.05, tan_delta=2e-4, sigma=5.8e7)
    line = Coax(0.92e-3, 2.98e-3, permittivity=2.05, loss_tangent=2e-4)
    assert line.gamma(band.f).real == approx(peer.gamma.real, rel=5e-3)
    assert line.gamma(band.f).imag == approx(peer.gamma.imag, rel=1e-5)
    assert line.impedance_ohm(band.f) == approx(peer.z0.real, rel=2e-3)
    assert Coax(1e-5, 0.02).higher_mode_hz == approx(1.8412 * C / (2 * np.pi * 0.01), rel=1e-3)  # a hollow pipe


@pytest.mark.parametrize("thickness", [0.0, 0.02, 0.1, 0.2])
def test_a_wide_stripline_agrees_with_cohns_fringing_capacitance(thickness):
    x = 1 / (1 - thickness)
    fringe = (2 * x * math.log(x + 1) - ((x - 1) * math.log(x**2 - 1) if thickness else 0)) / math.pi
    assert Stripline(1.0, 1.0, thickness).impedance_ohm() == approx(376.73 / 4 / (x + fringe), rel=0.01)


def test_stripline_loss_agrees_with_cohns_formula():
    w, b, t = 2.66e-3, 3.2e-3, 1e-5
    line = Stripline(w, b, t, permittivity=2.2, loss_tangent=1e-3)
    shape = 1 + 2 * w / (b - t) + (b + t) / (b - t) / math.pi * math.log((2 * b - t) / t)
    cohn = 2.7e-3 * 0.0261 * 2.2 * line.impedance_ohm() / (30 * math.pi * (b - t)) * shape
    assert line.conductor_loss_db_m(10e9) / 8.686 == approx(cohn, rel=0.03)
    assert line.dielectric_loss_db_m(10e9) / 8.686 == approx(0.155, abs=1e-3)


def test_coplanar_agrees_with_conformal_mapping():
    from scipy.special import ellipk

    line = Coplanar(70e-6, 50e-6, 5e-3, permittivity=12.9)
    m = (70 / 170) ** 2
    assert line.effective_permittivity() == approx(6.95, rel=1e-3)
    assert line.impedance_ohm() == approx(376.73 / 4 / math.sqrt(6.95) * ellipk(1 - m) / ellipk(m), rel=1e-3)
    assert Coplanar(70e-6, 50e-6, 5e-3, 5e-6, permittivity=12.9).impedance_ohm() < line.impedance_ohm()
    assert Coplanar.of_impedance(50, 2e-4, 5e-4, backed=True, permittivity=3.66).impedance_ohm() == approx(50)


@pytest.mark.parametrize(("permittivity", "width"), [(3.8, 0.3e-3), (3.8, 1e-3), (9.8, 0.15e-3), (9.8, 0.6e-3)])
def test_the_slot_lines_separate_fits_meet(permittivity, width):
    below, above = (Slotline(width, 1e-3, permittivity=permittivity + d) for d in (0, 1e-6))
    f = np.array([5e9, 10e9])
    assert below.wavelength_m(f) == approx(above.wavelength_m(f), rel=0.05)  # each is good to 2 or 3 %
    assert below.impedance_ohm(f) == approx(above.impedance_ohm(f), rel=0.07)


def test_mismatch_limits_bound_every_phase():
    source, load = 0.3, 0.45 * np.exp(2j * np.pi * np.arange(3600) / 3600)
    incident = -20 * np.log10(abs(1 - source * load))
    lost = -incident - 10 * np.log10((1 - source**2) * (1 - 0.45**2))
    assert mismatch.mismatch_limits_db(source, 0.45) == approx((incident.min(), incident.max()))
    assert mismatch.conjugate_loss_limits_db(source, 0.45) == approx((lost.min(), lost.max()))
    assert mismatch.mismatch_uncertainty_db(source, 0.45) == approx(incident.std(), rel=0.01)
    assert mismatch.phase_limit_deg(source, 0.45) == approx(np.angle(1 - source * load, deg=True).max(), rel=1e-5)
    assert np.isinf([mismatch.swr(1), mismatch.return_loss_db(0), mismatch.mismatch_loss_db(1j)]).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: STRIP.gamma(100e9), "holds from 0 Hz to 77.95 GHz"),
        (lambda: Microstrip(1.0, 1e-3), "width over the height"),
        (lambda: Microstrip.of_impedance(500, 1e-3, permittivity=10), "out of reach"),
        (lambda: step(STRIP, Microstrip(1e-3, 1e-3)), "one substrate"),
        (lambda: Coax(2e-3, 1e-3), "outer diameter"),
        (lambda: Slotline(1e-4, 1e-3, permittivity=10).impedance_ohm(), "holds from 2.998 GHz"),
        (lambda: mismatch.swr(1.1), "from 0 to 1"),
        (lambda: mismatch.reflection_of_impedance(-5), "not negative"),
    ],
)
def test_input_outside_a_model_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
