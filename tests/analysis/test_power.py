import math

import numpy as np
import pytest

from labkit.analysis import power
from labkit.analysis.budget import Budget
from labkit.bench.setup import PathElement
from labkit.errors import MeasurementError


def test_path_loss_and_its_tolerance():
    b = Budget()
    path = [PathElement(name="coupler", loss=30, tolerance=0.3), PathElement(name="pad", loss=10)]
    result = b.result(power.path_loss(b, path), "")
    assert result.value == pytest.approx(1e4)
    assert [line.u for line in result.budget] == [pytest.approx(1e4 * math.log(10) * 0.03 / math.sqrt(3)), None]


def test_mismatch_of_one_joint():
    b = Budget()
    (line,) = b.result(power.mismatch(b, 1.5, [], 1.1 / 0.9), "").budget
    assert line.u == pytest.approx(0.0283, abs=1e-4)


@pytest.mark.parametrize("loss_db", [0.5, 3, 20])
def test_mismatch_of_a_chain_agrees_with_its_exact_solution_over_random_phases(loss_db):
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((4, 100_000)))
    source, s11, s22, mount = np.array([[0.2], [0.02], [0.02], [0.1]]) * phases
    exact = np.abs((1 - source * s11) * (1 - s22 * mount) - source * mount * 10 ** (-loss_db / 10)) ** 2
    b = Budget()
    factor = power.mismatch(b, 1.5, [PathElement(name="cable", loss=loss_db, swr=1.02 / 0.98)], 1.1 / 0.9)
    assert factor.u == pytest.approx(exact.std(), rel=0.01)


@pytest.mark.parametrize(
    ("readings", "why"), [([-1e-7, 2e-7], "no signal"), ([5e-6], "within 10 dB"), ([1e-3, 0.011], "over the mount")]
)
def test_levels_outside_the_mounts_range_are_refused(readings, why):
    with pytest.raises(MeasurementError, match=why):
        power.check_level(readings, (1e-6, 0.01))
