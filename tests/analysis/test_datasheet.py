"""Device figures against closed forms, and against makers' files read by plain arithmetic."""

import numpy as np
import pytest
from scipy import signal

import labkit
from labkit.analysis.network.datasheet_filter import filter_figures
from labkit.analysis.network.datasheet_junctions import (
    circulator_figures,
    coupler_figures,
    hybrid_figures,
    isolator_figures,
)
from labkit.analysis.network.uncertain import UncertainS
from labkit.theory import junctions

LOG = np.geomspace(0.1e9, 10e9, 601)
FLAT = np.linspace(1e9, 2e9, 21)


def values(findings):
    return {name: result.value for name, result in findings.results.items()}


def exact(f, s):
    return UncertainS(f, np.broadcast_to(s, (len(f), *np.shape(s)[-2:])).astype(complex), not_evaluated=("all",))


def two_port(f, s21):
    s11 = np.sqrt(np.maximum(1 - np.abs(s21) ** 2, 0))
    return exact(f, np.moveaxis([[s11, s21], [s21, s11]], -1, 0))


def designed(design, *arguments, f=LOG):
    """The arguments' frequencies are in GHz."""
    return two_port(f, signal.freqs_zpk(*design(*arguments, analog=True, output="zpk"), f / 1e9)[1])


def noisy(network, sigma, seed=0):
    """Add noise to every S-parameter, and state it."""
    rng, s, random = np.random.default_rng(seed), network.s.copy(), {}
    for i, j in np.ndindex(s.shape[1:]):
        for part in (1, 1j):
            change = random["noise", f"{i}{j}{part}"] = np.zeros_like(s)
            change[:, i, j] = sigma * part
            s += change * rng.standard_normal((len(s), 1, 1))
    return UncertainS(network.frequencies_hz, s, random=random)


def butterworth(down_db, order):
    return (10 ** (down_db / 10) - 1) ** (0.5 / order)


def chebyshev(down_db, order, ripple_db):
    return np.cosh(np.arccosh(np.sqrt((10 ** (down_db / 10) - 1) / (10 ** (ripple_db / 10) - 1))) / order)


@pytest.mark.parametrize(("kind", "power"), [("low", 1), ("high", -1)])
def test_a_butterworth_corner_on_a_log_sweep(kind, power):
    found = filter_figures(designed(signal.butter, 5, 1, kind), reject_at_hz=[1e9 * 2.0**power], frequency_hz=1e9)
    got = values(found)
    assert f"{kind}-pass" in found.results["cutoff_frequency"].note
    assert got["cutoff_frequency"] == pytest.approx(1e9 * butterworth(3, 5) ** power, rel=1e-6)
    assert got["shape_factor"] == pytest.approx(butterworth(30, 5) / butterworth(3, 5), rel=1e-6)
    assert got["rejection_1"] == pytest.approx(10 * np.log10(1 + 2**10), abs=1e-5)
    poles = signal.buttap(5)[1]
    assert got["group_delay"] == pytest.approx((-poles.real / abs(1j - poles) ** 2).sum() / 2e9 / np.pi, rel=0.02)
    assert got["ripple_cutoff"] is None
    assert "No ripple" in found.results["ripple_cutoff"].note
    assert all(result.U95 is None for result in found.results.values())


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("f", [LOG, np.linspace(0.3e9, 4e9, 801)])
def test_a_chebyshev_band_pass(order, f):
    got = values(filter_figures(designed(signal.cheby1, order, 0.5, (0.8, 1.25), "bandpass", f=f)))
    width = 0.45e9 * chebyshev(3, order, 0.5)
    assert got["bandwidth"] == pytest.approx(width, rel=1e-4)
    assert got["centre_frequency"] == pytest.approx(np.hypot(1e9, width / 2), rel=1e-4)
    assert got["ripple_bandwidth"] == pytest.approx(0.45e9, rel=2e-4)
    assert got["ripple"] == pytest.approx(0.5, abs=2e-3)
    assert got["return_loss_1_min"] == pytest.approx(-10 * np.log10(1 - 10**-0.05), abs=0.03)
    assert got["shape_factor"] == pytest.approx(chebyshev(30, order, 0.5) / chebyshev(3, order, 0.5), rel=1e-4)


def test_a_band_stop():
    found = filter_figures(designed(signal.butter, 3, (0.7, 1.4), "bandstop"), ripple_db=0.5, frequency_hz=1.1e9)
    got = values(found)
    assert got["bandwidth"] == pytest.approx(0.7e9 / butterworth(3, 3), rel=1e-5)
    assert got["ripple_bandwidth"] == pytest.approx(0.7e9 / butterworth(0.5, 3), rel=1e-5)
    assert got["shape_factor"] == pytest.approx(butterworth(30, 3) / butterworth(3, 3), rel=1e-3)
    assert got["rejection"] == pytest.approx(10 * np.log10(1 + (0.7 * 1.1 / (1.1**2 - 0.98)) ** 6), abs=0.01)
    assert got["insertion_loss_max"] == pytest.approx(0.5, abs=1e-3)
    assert got["depth"] is None, "its null is infinitely deep, and lies between two points"


def test_an_elliptic_skirt_is_read_before_its_lobes():
    network = designed(signal.ellip, 5, 0.1, 35, 1, "low", f=np.linspace(0.01e9, 3e9, 1001))
    dense = designed(signal.ellip, 5, 0.1, 35, 1, "low", f=np.linspace(1e9, 2e9, 100_001))
    first = [dense.frequencies_hz[np.argmax(abs(dense.s[:, 1, 0]) < 10 ** (-db / 20))] for db in (3, 40)]
    got = values(filter_figures(network, shape_db=40, stopband_hz=(1.5e9, 3e9)))
    assert got["shape_factor"] == pytest.approx(first[1] / first[0], rel=1e-4)
    assert got["rejection_min"] == pytest.approx(35, abs=1e-3)


def test_the_passband_at_the_devices_frequency_wins_over_a_higher_spurious_one():
    wanted, spurious = (designed(signal.butter, 4, band, "bandpass").s[:, 1, 0] for band in ((0.9, 1.1), (2.8, 3.2)))
    got = values(filter_figures(two_port(LOG, 0.7 * wanted + spurious), frequency_hz=1e9))
    assert got["centre_frequency"] == pytest.approx(1e9, rel=1e-4)


def test_what_the_sweep_does_not_hold_is_absent_and_never_clipped():
    network = designed(signal.butter, 3, (0.8, 1.25), "bandpass", f=np.linspace(0.6e9, 1.1e9, 101))
    found = filter_figures(network, kind="band-pass", band_hz=(0.9e9, 1.2e9), reject_at_hz=[2e9])
    for name in ("bandwidth", "upper_edge", "shape_factor", "insertion_loss_max", "rejection_1"):
        assert found.results[name].value is None
        assert "sweep" in found.results[name].note
    assert found.results["lower_edge"].value == pytest.approx(0.8e9, rel=1e-3)
    assert "looks high-pass" in found.warnings[0]


@pytest.mark.parametrize(("s21", "cause"), [(0.9, "no filter"), (0.0, "Nothing passes")])
def test_a_cable_and_an_open_circuit_are_not_filters(s21, cause):
    found = filter_figures(noisy(two_port(FLAT, np.full(21, s21)), 1e-4))
    assert cause in found.warnings[0]
    assert found.results["bandwidth"].value is None


def test_rejection_under_the_noise_is_a_bound():
    network = noisy(designed(signal.butter, 7, 1, "low", f=LOG[::4]), 1e-4)
    found = filter_figures(network, reject_at_hz=[2e9, 8e9], shape_db=90, stopband_hz=(6e9, 10e9))
    got = values(found)
    assert got["rejection_1"] == pytest.approx(42.14, abs=found.results["rejection_1"].U95)
    assert got["rejection_2"] is got["rejection_min"] is got["shape_factor"] is got["ripple_cutoff"] is None
    assert "under the noise" in found.results["rejection_2"].note
    assert 64 < got["rejection_min_at_least"] <= got["rejection_2_at_least"] < 75


@pytest.mark.parametrize("ports", [3, 4])
def test_a_coupler(ports):
    s = junctions.directional_coupler(FLAT, 20, 30, 0.2)[:, :ports, :ports]
    s[:, 2, 0] *= 10 ** (np.linspace(-0.5, 0.5, 21) / 20)
    found = coupler_figures(exact(FLAT, s), band_hz=(1.22e9, 1.9e9), frequency_hz=1.5e9)
    excess = -10 * np.log10(10**-0.02 + 0.01)
    wanted = {"coupling": 20, "coupling_max": 20.28, "flatness": 0.34, "directivity_min": 29.72, "excess_loss": excess}
    assert {name: values(found)[name] for name in wanted} == pytest.approx(wanted)
    assert not found.warnings


def test_a_coupler_connected_backwards_is_noticed():
    s = junctions.directional_coupler(FLAT, 20, 30, 0.2)[:, [1, 0, 2, 3]][:, :, [1, 0, 2, 3]]
    assert "backwards" in coupler_figures(exact(FLAT, s)).warnings[0]


def test_noise_on_a_flat_coupling_is_not_taken_for_unflatness():
    f = np.linspace(1e9, 2e9, 101)
    flat = exact(f, junctions.directional_coupler(f, 20, 30, 0.2)[:, :3, :3])
    for seed in range(2):
        found = coupler_figures(noisy(flat, 1e-4, seed)).results
        assert found["flatness"].value < found["flatness"].U95 < 2 * found["flatness"].value


def test_directivity_under_the_noise_is_a_bound():
    got = values(coupler_figures(noisy(exact(FLAT, junctions.directional_coupler(FLAT, 20, 90, 0.2)), 1e-4)))
    assert got["directivity"] is got["directivity_min"] is None
    assert 44 < got["directivity_min_at_least"] <= got["directivity_at_least"] < 55


@pytest.mark.parametrize("sense", [1, -1])
def test_an_isolator_either_way_round(sense):
    found = isolator_figures(exact(FLAT, np.array([[0.1, 0.01], [0.9, 0.1]])[::sense, ::sense]))
    got = values(found)
    assert [got["direction"], got["isolation"], got["insertion_loss"]] == pytest.approx([sense, 40, 0.91515])
    assert ["backwards" in text for text in found.warnings] == [True] * (sense == -1)


def test_a_pad_is_no_isolator():
    found = isolator_figures(two_port(FLAT, np.full(21, 0.5)))
    assert found.results["direction"].value is None
    assert "does not act as an isolator" in found.warnings[0]


@pytest.mark.parametrize("ports", [3, 4])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_circulator_in_either_sense(ports, sense):
    s = 0.01 + 0.89 * np.roll(np.eye(ports), sense, axis=0)
    s[0, sense] = 0.1
    found = circulator_figures(exact(FLAT, s))
    got = values(found)
    assert [got["rotation"], got["isolation_min"], got["insertion_loss_max"]] == pytest.approx([sense, 20, 0.91515])
    assert ["backwards" in text for text in found.warnings] == [True] * (sense == -1)
    assert bool(circulator_figures(exact(FLAT, s), rotation="reverse").warnings) == (sense == 1)


def test_a_rat_race_is_exact_at_its_centre_only():
    found = hybrid_figures(exact(FLAT, junctions.hybrid_ring(FLAT, 1.5e9)), band_hz=(1.4e9, 1.6e9))
    got = values(found)
    assert "sum port 3" in found.results["phase_balance"].description
    for name in ("amplitude_balance", "phase_balance", "difference_phase_balance", "excess_loss"):
        assert got[name] == pytest.approx(0, abs=1e-9)
    assert got["difference_phase_balance_max"] > 3
    assert not found.warnings


def test_a_hybrid_of_another_kind_or_wiring_is_noticed():
    ring = exact(FLAT, junctions.hybrid_ring(FLAT, 1.5e9))
    assert "those of a 180° hybrid" in hybrid_figures(ring, kind="90").warnings[0]
    assert any(
        "does not divide" in text for text in hybrid_figures(ring, band_hz=(1.4e9, 1.6e9), outputs=(2, 3)).warnings
    )


@pytest.mark.parametrize(
    "figures", [filter_figures, isolator_figures, circulator_figures, coupler_figures, hybrid_figures]
)
def test_one_point_is_enough_and_a_one_port_is_refused(figures):
    ports = 2 if figures in (filter_figures, isolator_figures) else 4
    assert values(figures(exact(FLAT[:1], np.full((ports, ports), 0.1))))["return_loss_1"] == pytest.approx(20)
    with pytest.raises(labkit.InputError, match="ports, but this network has 1"):
        figures(exact(FLAT, [[0.1]]))


def test_a_real_filter(shared_data):
    network = labkit.read_network(shared_data / "touchstone" / "minicircuits-bbp-v2.ts")
    got = values(filter_figures(network, frequency_hz=20.1e6, reject_at_hz=[15e6, 1e9]))
    f, level = network.f, network.s_db[:, 1, 0]
    dense = np.linspace(15e6, 25e6, 10_001)
    inside = dense[np.interp(dense, f, level) > level.max() - 3]
    assert [got["lower_edge"], got["upper_edge"]] == pytest.approx(inside[[0, -1]], abs=5e3)
    assert [got["insertion_loss"], got["rejection_1"], got["rejection_2"]] == pytest.approx(
        [1.46, 62.87, 31.05], abs=0.01
    )
    assert got["group_delay"] == pytest.approx(network.s21.group_delay[abs(f - 20.1e6).argmin()].real.item(), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "band", "nominal", "isolated"),
    [("zx10q-latin1.s4p", (1.1e9, 1.925e9), 90, (3, 0)), ("ep2c.S3P", (1.8e9, 12.5e9), 0, (2, 1))],
)
def test_a_real_hybrid_and_splitter(shared_data, name, band, nominal, isolated):
    network = labkit.read_network(shared_data / "touchstone" / f"minicircuits-{name}")
    found = hybrid_figures(network, band_hz=band)
    s = network.s[(network.f > band[0] - 1) & (network.f < band[1] + 1)]
    wanted = {
        "nominal_phase": nominal,
        "amplitude_balance_max": abs(20 * np.log10(abs(s[:, 1, 0] / s[:, 2, 0]))).max(),
        "phase_balance_max": abs(np.angle(s[:, 1, 0] / s[:, 2, 0], deg=True) - nominal).max(),
        "excess_loss_max": -10 * np.log10((abs(s[:, 1:3, 0]) ** 2).sum(axis=1)).min(),
        "isolation_min": -20 * np.log10(abs(s[:, isolated[0], isolated[1]])).max(),
    }
    assert {key: values(found)[key] for key in wanted} == pytest.approx(wanted, abs=0.005)
    assert not found.warnings
