import numpy as np
import pytest
import skrf

from labkit.analysis.network.resonance import analyse_resonance, find_resonance
from labkit.analysis.network.uncertain import UncertainS
from labkit.errors import InputError, MeasurementError

F0, Q0 = 5e9, 4000.0


def network(f, s):
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s)


def circuit(kind, beta, f):
    """A series RLC circuit that ends a line, joins two, or lies across one; R is 1."""
    z = 1 + 1j * Q0 * (f / F0 - F0 / f)
    return {"reflection": (z - beta) / (z + beta), "transmission": beta / (z + beta), "notch": z / (z + beta)}[kind]


def sweep(beta, points=101, widths=4):
    return F0 * (1 + np.linspace(-0.5, 0.5, points) * widths * (1 + beta) / Q0)


def noise(size, sigma, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, (size, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("name", "kind", "options", "f0", "loaded", "unloaded", "within"),
    [
        ("Figure6b", "transmission", {"thru": 0.874}, 3_987_848_355, 7454.5, 7546, 1e-4),
        ("Table6c27", "reflection", {}, 3_652_938_004, 708.5, 862.6, 2e-4),
        (
            "Figure23",
            "transmission",
            {"thru": 0.949, "background": "sloping", "delay_s": -1.2 / 299_792_458},
            *(9_760_155_721, 4760, 4790, 2e-4),
        ),
        ("Figure27", "notch", {"background": "constant"}, 6_072_255_668, 56_020, 1.847e6, 0.01),
    ],
)
def test_npl_measurements_give_their_published_q(shared_data, name, kind, options, f0, loaded, unloaded, within):
    ghz, real, imag = np.loadtxt(shared_data / "resonator" / f"{name}.txt", comments="%", usecols=(0, 1, 2)).T
    results = analyse_resonance(network(ghz * 1e9, real + 1j * imag), kind, **options).results
    assert results["resonant_frequency"].value == pytest.approx(f0, abs=1e-4 * f0 / loaded)
    assert results["loaded_q"].value == pytest.approx(loaded, rel=2e-4)
    assert results["unloaded_q"].value == pytest.approx(unloaded, rel=within)
    assert {line.source: line.u is None for line in results["loaded_q"].budget} == {
        "fit residuals": False,
        "calibration": True,
    }


@pytest.mark.parametrize("beta", [0.05, 1.0, 4.0])
@pytest.mark.parametrize("kind", ["reflection", "transmission", "notch"])
def test_a_circuit_gives_back_its_elements(kind, beta):
    f = sweep(beta)
    cable = 1 if kind == "transmission" else 0.7 * np.exp(-2j * np.pi * f * 30e-9)
    results = analyse_resonance(network(f, circuit(kind, beta, f) * cable), kind).results
    assert results["unloaded_q"].value == pytest.approx(Q0, rel=1e-3)
    assert results["coupling"].value == pytest.approx(beta, rel=1e-3)
    assert results["resonant_frequency"].value == pytest.approx(F0, rel=1e-6)


def test_unequal_couplings_are_told_apart():
    f = sweep(2.1)
    total = 3.1 + 1j * Q0 * (f / F0 - F0 / f)
    s = np.eye(2) - 2 * np.sqrt(np.outer([2, 0.1], [2, 0.1])) / total[:, None, None]
    results = analyse_resonance(UncertainS(f, s * np.exp(-2j * np.pi * f * 3e-9)[:, None, None])).results
    found = [results[name].value for name in ("unloaded_q", "coupling_1", "coupling_2")]
    assert found == pytest.approx([Q0, 2, 0.1], rel=2e-3)


def test_residuals_give_the_scatter_of_repeated_fits():
    f = sweep(0.5, 41)
    fits = [
        analyse_resonance(network(f, circuit("transmission", 0.5, f) + noise(41, 3e-3, seed))).results["unloaded_q"]
        for seed in range(40)
    ]
    assert np.mean([fit.U95 for fit in fits]) == pytest.approx(2 * np.std([fit.value for fit in fits]), rel=0.3)


def test_a_systematic_error_moves_the_figures_as_a_new_fit_does():
    f = sweep(0.5)
    s = circuit("reflection", 0.5, f)[:, None, None]
    change = 1e-3 * (1 + 0.5j) * s**2
    stated = analyse_resonance(UncertainS(f, s, systematic={("kit", "match"): change}), "reflection").results
    again = analyse_resonance(network(f, s + change), "reflection").results
    for name, result in stated.items():
        kit = next(line.u for line in result.budget if line.source == "kit")
        assert kit == pytest.approx(abs(again[name].value - result.value), rel=0.03), name


def test_a_dip_between_two_points_is_found():
    f = np.linspace(4e9, 6e9, 40)
    s = circuit("reflection", 0.3, f) * np.exp(-2j * np.pi * f * 1e-9) + noise(40, 1e-4)
    assert abs(find_resonance(f, s, "reflection").frequency_hz - F0) < f[1] - f[0]


@pytest.mark.parametrize(
    ("f", "make", "message"),
    [
        (sweep(1), lambda f: noise(f.size, 1e-3), "no peak"),
        (sweep(1), lambda f: np.exp(-2j * np.pi * f * 1e-8), "no peak"),
        (sweep(1, widths=30), lambda f: circuit("transmission", 1, f), "too few points"),
        (sweep(1, widths=0.5), lambda f: circuit("transmission", 1, f), "cuts off"),
        (sweep(1), lambda f: circuit("transmission", 1, f).conj(), "not that of a resonance"),
        (sweep(1), lambda f: circuit("transmission", 1, f) + circuit("transmission", 0.5, f - 3e6), "not one clean"),
    ],
)
def test_what_is_no_resonance_is_refused(f, make, message):
    with pytest.raises(MeasurementError, match=message):
        analyse_resonance(network(f, make(f)))


def test_an_impossible_circle_has_no_unloaded_q():
    f = sweep(1)
    found = analyse_resonance(network(f, 3 * circuit("transmission", 1, f)))
    assert found.results["unloaded_q"].value is None
    assert "no unloaded Q" in found.warnings[0]
    with pytest.raises(InputError, match="not in dB"):
        analyse_resonance(network(f, circuit("transmission", 1, f)), thru=-1.2)
