import numpy as np
import pytest

from labkit.analysis.signal.stability import counter_floor, drift, outliers, stability
from labkit.errors import InputError, MeasurementError

# NIST SP 1065: the nine-point series at 1 and 2, then the thousand-point series at 1, 10 and 100.
PUBLISHED = {
    "adev": [91.22945, 115.8082, 0.2922319, 0.09965736, 0.03897804],
    "oadev": [91.22945, 85.95287, 0.2922319, 0.09159953, 0.03241343],
    "mdev": [91.22945, 74.78849, 0.2922319, 0.06172376, 0.02170921],
    "tdev": [52.67135, 86.35831, 0.1687202, 0.3563623, 1.253382],
    "hdev": [70.80608, 116.7980, 0.2943883, 0.1052754, 0.03910860],
    "ohdev": [70.80607, 85.61487, 0.2943883, 0.09581083, 0.03237638],
    "totdev": [91.22945, 93.90379, 0.2922319, 0.09134743, 0.03406530],
}


def white(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


@pytest.mark.parametrize(("kind", "tau0_s"), [("frequency", 1.0), ("phase", 0.25)])
def test_the_nbs_and_nist_series(shared_data, kind, tau0_s):
    found = []
    for name, factors in (("nbs14-9", [1, 2]), ("nist-1000", [1, 10, 100])):
        y = np.loadtxt(shared_data / "stability" / f"{name}.txt")
        data = y if kind == "frequency" else np.append(0, np.cumsum(y)) * tau0_s
        found.append(stability(data, tau0_s, kind=kind, factors=factors))
    for name, published in PUBLISHED.items():
        values = np.concatenate([each.deviations[name].value for each in found])
        assert values / (tau0_s if name == "tdev" else 1) == pytest.approx(published, rel=1e-6), name


def test_a_real_ocxo_against_stable32(shared_data):
    folder = shared_data / "stability"
    y = (np.loadtxt(folder / "ocxo_frequency.txt") - 1e7) / 1e7
    found = stability(y, 1.0, factors=2 ** np.arange(12), confidence=0.683)
    assert found.deviations["adev"].value[[0, 4, 7]] == pytest.approx([7.6106e-11, 6.4789e-12, 5.7008e-12], 2e-5, 0)
    # Stable32's last three tables differ from its first two by 0.05 % even at 1 s, where they should be equal.
    for name, within in (("adev", 2e-4), ("hdev", 2e-4), ("oadev", 1.4e-3), ("mdev", 1.4e-3), ("tdev", 1.4e-3)):
        _, _, _, alpha, low, value, high = np.loadtxt(folder / f"ocxo-stable32-{name}.txt")[:12].T
        ours, told = found.deviations[name], np.isfinite(found.alpha)
        assert ours.value == pytest.approx(value, rel=within, abs=0), name
        assert found.alpha[told].tolist() == alpha[:10].tolist()
        assert (1 - ours.low / ours.value)[told] == pytest.approx((1 - low / value)[told], rel=0.03), name
        assert (ours.high / ours.value - 1)[told] == pytest.approx((high / value - 1)[told], rel=0.03), name
    assert not outliers(y).any()


@pytest.mark.parametrize(("alpha", "y"), [(2, np.diff(white(1001))), (0, white(1000)), (-2, np.cumsum(white(1000)))])
def test_the_noise_is_named_and_nothing_is_printed(alpha, y, capsys):
    found = stability(y, 1.0, factors=[1, 250])
    assert found.alpha[0] == alpha
    assert np.isnan(found.alpha[1])
    assert all(np.all((each.low < each.value) & (each.value < each.high)) for each in found.deviations.values())
    assert capsys.readouterr() == ("", "")


def test_a_step_across_a_gap_is_not_noise():
    y = white(400)
    broken = np.concatenate([y, [np.nan], y + 1e3])
    one, two = (stability(each, 1.0, factors=[1, 10]).deviations["oadev"] for each in (y, broken))
    assert two.value == pytest.approx(one.value)
    assert two.dof == pytest.approx(2 * one.dof)


def test_pure_drift():
    y = 3e-9 * np.arange(0, 50, 0.5)
    assert drift(y, 0.5) == pytest.approx((3e-9, 0), abs=1e-18)
    found = stability(y, 0.5, factors=[1, 10])
    assert found.deviations["adev"].value == pytest.approx(3e-9 * found.tau_s / np.sqrt(2), rel=1e-9, abs=0)
    assert found.deviations["hdev"].value.max() < 1e-20


def test_a_random_walk_is_not_taken_for_drift():
    walks = np.cumsum(white((100, 256)), axis=1) + 0.3 * np.arange(256)
    rates, spreads = np.transpose([drift(walk, 1.0) for walk in walks])
    assert np.mean(np.abs(rates - 0.3) < spreads) > 0.88
    assert np.median(spreads) == pytest.approx(1.96 / np.sqrt(255), rel=0.15)  # the mean of 255 unit steps


def test_outliers_stand_out_of_a_walk_and_at_its_ends():
    y = np.cumsum(white(5000)) + 5 * np.arange(5000)
    assert not outliers(y).any()
    y[[0, 700, 4999]] += 20
    assert np.flatnonzero(outliers(y)).tolist() == [0, 700, 4999]
    assert not outliers(white(500) > 1.5, step=1.0).any()


def test_the_floor_is_that_of_noisy_time_stamps():
    y = np.diff(white(5001)) * 20e-12 / np.sqrt(2) / 0.1
    found = stability(y, 0.1, factors=[1, 10])
    floor = counter_floor(found.tau_s, 0.1, 1e7, 20e-12, gap_free=True)
    assert found.deviations["oadev"].value == pytest.approx(floor, rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([1.0] * 7, {}, "at least 8"),
        ([np.nan] * 20, {}, "at least 8"),
        ([1.0, np.nan] * 200, {}, "200 stretches"),
        ([np.inf] * 20, {}, "finite"),
        (np.ones((9, 2)), {}, "one column"),
        (white(20), {"factors": [6]}, "from 1 to 5"),
        (white(20), {"kind": "freq"}, "'frequency' or 'phase'"),
        (white(20), {"confidence": 95}, "confidence"),
    ],
)
def test_bad_data(data, options, words):
    with pytest.raises((InputError, MeasurementError), match=words):
        stability(data, 1.0, **options)
