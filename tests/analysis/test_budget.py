import math

import GTC
import pytest

from labkit.analysis.budget import Budget


def standard(result):
    return math.hypot(*(line.u for line in result.budget if line.u is not None))


def test_ea_4_02_power_sensor():
    b = Budget()
    factor = (
        (b.expanded("reference", 0.957, 0.011) + b.rectangular("drift", -0.001, 0.002))
        * b.u_shaped("Sr", 1, 0.0008)
        * b.u_shaped("Xc", 1, 0.0168)
        / (b.u_shaped("Sc", 1, 0.014) * b.u_shaped("Xr", 1, 0.0008))
        * b.normal("Cr", 1, 0.00142)
        * b.normal("Cc", 1, 0.000142)
        * b.mean("ratio", [0.9772, 0.9671, 0.9836])
    )
    result = b.result(factor, "")
    assert result.value == pytest.approx(0.9330241, abs=1e-7)
    assert standard(result) == pytest.approx(0.0161764, abs=1e-5)
    assert str(result) == "0.933 ± 0.032"
    assert [line.source for line in result.budget[:2]] == ["Xc", "Sc"]


def test_ea_4_02_attenuator():
    b = Budget()
    loss = b.mean("readings", [30.033, 30.058, 30.018, 30.052]) + b.expanded("reference", 0.003, 0.005)
    loss += sum(b.rectangular("limit", 0, limit) for limit in (0.002, 0.003, 0.0005, 0.0005))
    loss += b.u_shaped("mismatch", 0, 0.0283) + b.normal("null a", 0, 0.002) - b.normal("null b", 0, 0.002)
    result = b.result(loss, "dB")
    assert result.value == pytest.approx(30.04325)
    assert standard(result) == pytest.approx(0.0224185, abs=1e-7)
    assert pytest.approx(0.045, abs=0.001) == result.U95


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
