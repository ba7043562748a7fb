"""n-ports, fixtures and read-outs, against scikit-rf and closed forms."""

import numpy as np
import pytest
import skrf

from labkit.analysis.network import fixtures, multiport, plausibility, readouts
from labkit.analysis.network.uncertain import UncertainS
from labkit.errors import InputError

F = np.linspace(8.2e9, 12.4e9, 21)
GRID = skrf.Frequency.from_f(F, unit="Hz")


def random(seed, *shape, size=0.3):
    rng = np.random.default_rng(seed)
    return size * (rng.normal(size=(len(F), *shape)) + 1j * rng.normal(size=(len(F), *shape)))


def network(s, z0=50):
    return skrf.Network(frequency=GRID, s=s, z0=z0)


@pytest.mark.parametrize("count", [3, 4, 5])
def test_any_terminations_are_removed_exactly(count):
    s, loads, readings = random(1, count, count), random(2, count), {}
    loads[:, 0] = -1
    for pair in multiport.pairs(count):
        kept = np.array(pair) - 1
        idle = np.setdiff1d(range(count), kept)
        gamma = loads[:, idle, None] * np.eye(count - 2)
        inner = gamma @ np.linalg.inv(np.eye(count - 2) - s[:, idle][:, :, idle] @ gamma)
        readings[pair] = s[:, kept][:, :, kept] + s[:, kept][:, :, idle] @ inner @ s[:, idle][:, :, kept]
    assert abs(multiport.assemble(readings, loads) - s).max() < 1e-11
    assert abs(multiport.disagreement(readings, loads)).max() < 1e-11
    assert abs(multiport.disagreement(readings, loads[:, ::-1])).max() > 0.1


def test_fixtures_come_off_as_scikit_rf_puts_them_on():
    left, device, right = (random(seed, 2, 2) for seed in (3, 4, 5))
    whole = network(left) ** network(device) ** network(right).flipped()
    assert abs(fixtures.removed(whole.s, [left, right]) - device).max() < 1e-10


def test_renormalising_agrees_with_scikit_rf():
    s = random(6, 3, 3)
    expected = network(s, [50, 60, 50])
    expected.renormalize([75, 25, 50])
    assert abs(fixtures.renormalised(s, [50, 60, 50], [75, 25, 50]) - expected.s).max() < 1e-10


def test_an_extension_in_waveguide_has_the_guides_dispersion_and_loss():
    guide = skrf.media.RectangularWaveguide(GRID, a=22.86e-3, b=11.43e-3, rho=1.7e-8, model="marcuvitz")
    expected = np.exp(-guide.gamma * 0.5)
    loss_db = -20 * np.log10(abs(expected[10]))
    line = fixtures.matched_line(F, 0.5 / 299792458, loss_db, F[10], 299792458 / (2 * 22.86e-3))
    assert abs(line[:, 1, 0] - expected).max() < 1e-6
    with pytest.raises(InputError, match="carries no wave"):
        fixtures.matched_line(F, 1e-9, cutoff_hz=9e9)


def test_group_delay_ignores_a_common_phase_error_but_not_noise():
    s = np.exp(-2j * np.pi * F * 1e-9)[:, None, None]
    common = UncertainS(F, s, systematic={("kit", "a"): 0.01j * s})
    delay, u95 = readouts.group_delay(common, 0, 0)
    assert delay == pytest.approx(1e-9, rel=1e-9, abs=0) and u95.max() < 1e-24
    noisy = UncertainS(F, s, random={("noise", "a"): 0.01j * s})
    expected = 1.96 * 0.01 * np.sqrt(2) / (2 * np.pi * 4 * (F[1] - F[0]))
    assert readouts.group_delay(noisy, 0, 0, aperture=2)[1][10] == pytest.approx(expected, rel=1e-9, abs=0)
    assert np.isnan(readouts.group_delay(UncertainS(F, s, random={("noise", "a"): s}), 0, 0)[0]).all()


def test_impedance_and_its_uncertainty():
    s = np.full((len(F), 1, 1), 0.2 + 0j)
    z, resistance, reactance = readouts.impedance(UncertainS(F, s, systematic={("kit", "a"): s / 20}), 0, 50)
    assert (z[0], resistance[0], reactance[0]) == pytest.approx((75, 1.96 * 100 / 0.64 * 0.01, 0))


@pytest.mark.parametrize(("spread", "warnings"), [(0.001, 1), (0.03, 0)])
def test_gain_and_asymmetry_count_only_beyond_the_uncertainty(spread, warnings):
    s = np.tile(np.array([[0, 1], [1.05, 0j]]), (len(F), 1, 1))
    device = UncertainS(F, s, systematic={("kit", "a"): np.tril(s) * spread})
    assert len(plausibility.activity(device)) == len(plausibility.non_reciprocity(device)) == warnings


def test_gain_is_found_where_no_single_column_shows_it():
    assert "2.92 dB" in plausibility.activity(UncertainS(F, np.full((len(F), 2, 2), 0.7 + 0j)))[0]
