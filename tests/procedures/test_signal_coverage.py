import runpy
from pathlib import Path

import pytest

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "signal_coverage.py"))


@pytest.mark.parametrize(("procedure", "seeds"), [("peak-power", 1), ("power", 2), ("frequency", 3)])
def test_a_few_benches_of_the_coverage_study(procedure, seeds):
    """Too few to show 95 %, but a bias or a missing line would put an error far outside its interval."""
    for name, outcomes in STUDY["study"](procedure, range(seeds)).items():
        assert all(abs(each.error) < 1.6 * each.u95 for each in outcomes), name
        assert not STUDY["misses"](name, outcomes)


@pytest.mark.parametrize(
    ("held", "one_term", "missed"), [(919, False, 1), (920, False, 0), (981, False, 1), (1000, True, 0)]
)
def test_the_study_judges_by_its_target(held, one_term, missed):
    outcomes = [STUDY["Outcome"](0.01 if n < held else 0.03, 0.02, 0.01, one_term) for n in range(1000)]
    assert len(STUDY["misses"]("power", outcomes)) == missed
