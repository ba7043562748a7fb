import runpy
from pathlib import Path

import numpy as np


def test_the_95_per_cent_regions_of_every_method_hold_the_simulators_truth():
    """A few benches of the full study. All the points of a bench share its errors, so the limits are wide."""
    study = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration_coverage.py"))["study"]
    shares = {case: found[0].mean() for case, found in study(range(8)).items()}
    assert len(shares) == 8 and min(shares.values()) > 0.75
    assert 0.90 < np.mean(list(shares.values())) < 0.995
