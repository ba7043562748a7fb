import pytest

from labkit.analysis.signal import power
from labkit.errors import MeasurementError


@pytest.mark.parametrize(
    ("readings", "why"), [([-1e-7, 2e-7], "no signal"), ([5e-6], "within 10 dB"), ([1e-3, 0.011], "over the mount")]
)
def test_levels_outside_the_mounts_range_are_refused(readings, why):
    with pytest.raises(MeasurementError, match=why):
        power.check_level(readings, (1e-6, 0.01))
