import math

import GTC
import numpy as np
import pytest

from labkit.analysis.budget import Budget


def test_ea_4_02_attenuator():
    b = Budget(least_k=2)
    loss = b.mean("readings", [30.033, 30.058, 30.018, 30.052]) + b.expanded("reference", 0.003, 0.005)
    loss += sum(b.rectangular("limit", 0, limit) for limit in (0.002, 0.003, 0.0005, 0.0005))
    loss += b.u_shaped("mismatch", 0, 0.0283) + b.normal("null a", 0, 0.002) - b.normal("null b", 0, 0.002)
    result = b.result(loss, "dB")
    assert result.value == pytest.approx(30.04325)
    assert result.u == pytest.approx(0.0224185, abs=1e-7)
    assert str(result) == "30.043 dB ± 0.045 dB"
    assert result.k == pytest.approx(2)


@pytest.mark.parametrize(
    ("limits", "expanded"),
    [
        ({"rectangular": [1]}, 0.95),
        ({"u_shaped": [1]}, math.sin(0.95 * math.pi / 2)),
        ({"triangular": [1]}, 1 - math.sqrt(0.05)),
        ({"rectangular": [1, 1]}, 2 * (1 - math.sqrt(0.05))),
        ({"rectangular": [50, 25]}, 75 * (1 - math.sqrt(0.05 * (1 - 1 / 9)))),  # a trapezoid
    ],
)
def test_bounded_inputs_have_their_closed_form_intervals(limits, expanded):
    b = Budget()
    total = sum(getattr(b, kind)("term", 0, limit) for kind in limits for limit in limits[kind])
    assert pytest.approx(expanded, rel=1e-3) == b.result(total, "").U95


@pytest.mark.parametrize("seed", range(6))
def test_any_mixture_holds_95_per_cent_of_its_draws(seed):
    rng, n, b = np.random.default_rng(seed), 100_000, Budget()
    sizes = rng.random(4) ** 3
    total = b.u_shaped("a", 0, sizes[0]) + b.u_shaped("b", 0, sizes[1])
    total += b.rectangular("c", 0, sizes[2]) + b.normal("d", 0, sizes[3] / 3)
    draws = sizes @ [*np.cos(rng.uniform(0, np.pi, (2, n))), rng.uniform(-1, 1, n), rng.normal(0, 1 / 3, n)]
    assert np.mean(np.abs(draws) < b.result(total, "").U95) == pytest.approx(0.95, abs=0.003)


def test_a_line_has_the_columns_of_a_gum_table():
    b = Budget()
    result = b.result(b.normal("voltage", 2, 0.03, unit="V") ** 2 / b.expanded("load", 50, 4, unit="ohm"), "W")
    load, voltage = result.budget
    assert (load.estimate, load.unit, load.input_u, load.distribution) == (50, "ohm", 2, "normal")
    assert (load.sensitivity, voltage.sensitivity) == pytest.approx((-4 / 50**2, 4 / 50))
    assert (*result.shares, result.u, result.k) == pytest.approx((0.64, 0.36, 0.004, 1.959964))


@pytest.mark.parametrize("limit", [0.1, None])
def test_a_shared_input_cancels_in_a_ratio_and_adds_in_a_product(limit):
    b = Budget()
    first, second = (10 ** (b.rectangular("coupler", loss, limit, shared=True) / 10) for loss in (30, 31.7))
    ratio = b.result(first * 1.37 / second, "")
    assert (ratio.value, ratio.budget) == (pytest.approx(1.37 * 10**-0.17), ())
    (line,) = b.result(first * second, "").budget
    assert line.sensitivity == pytest.approx(2 * 10**6.17 * math.log(10) / 10)


def test_sharing_scales_to_each_spread_and_needs_the_same_key():
    b = Budget()
    one, three, other = (b.normal("pad", 0, u, shared=key) for u, key in ((1, "a"), (3, "a"), (1, "b")))
    assert [line.u for line in b.result(three - one + other, "").budget] == pytest.approx([math.hypot(2, 1)])


def test_a_band_agrees_with_a_budget_for_each_point():
    b, levels = Budget(), np.geomspace(0.01, 100, 9)
    gain, zero = b.u_shaped("gain", 1, 0.1), b.mean("zero", [0.1, -0.1, 0.02])
    points = [level * gain + zero + b.normal("noise", 0, 0.02) for level in levels]
    assert b.u95(points).tolist() == [b.result(point, "").U95 for point in points]
    assert b.band((gain, levels), (zero, 1), noise=0.02) == pytest.approx(b.u95(points), rel=0.02)
    assert np.isnan(b.band((b.normal("unstated", 1, None), levels))).all()
    assert np.isnan(b.band((gain, [1, np.nan]))).tolist() == [False, True]


def test_few_readings_widen_the_interval_by_students_t():
    b = Budget()
    assert pytest.approx(4.302653 / math.sqrt(3)) == b.result(b.mean("scatter", [1, 2, 3]), "").U95


def test_what_is_unstated_is_named_in_the_results_that_depend_on_it():
    b = Budget()
    known, unknown = b.normal("known", 2, 0.1), b.rectangular("cable", 1, None)
    both = b.result(known * unknown, "W", note="Mind.")
    assert [(line.source, line.u) for line in both.budget] == [("known", 0.1), ("cable", None)]
    assert both.note == "Mind. Not evaluated, and so not in the uncertainty: cable."
    assert b.result(known, "W").note == ""
    assert b.result(unknown, "W").U95 is None
    assert b.result(b.mean("one reading", [1.0]), "W").U95 is None


def test_a_stated_zero_is_a_line_of_zero():
    b = Budget()
    result = b.result(b.rectangular("exact", 1, 0.0), "")
    assert (result.U95, result.budget[0].u, result.note) == (0, 0, "")


def test_bad_inputs_are_refused():
    b = Budget()
    with pytest.raises(ValueError, match="not in this budget"):
        b.result(b.normal("own", 1, 0.1) + GTC.ureal(1, 0.1), "")
    for value, u in ((math.nan, 1), (1, -1), (1, math.nan)):
        with pytest.raises(ValueError, match="probe"):
            b.normal("probe", value, u)
