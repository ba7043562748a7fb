"""The calibration factor of one mount from that of another, which took its place on the same port."""

from dataclasses import dataclass

from labkit.analysis import paths
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.path_parts import Port, Sensor

_REFERENCE, _TEST = "reference mount", "mount under test"


@dataclass(frozen=True)
class Transfer:
    """What is known of the two mounts, and of the source and the path that feed them."""

    source: Port
    path: paths.Path
    reference: Sensor
    test: Port
    drift: float = 0.0
    """The change of the reference's calibration factor since its certificate."""
    drift_tolerance: float | None = None

    def factor(
        self, budget: Budget, ratio: Uncertain, frequency_hz: float, relative_to_hz: float | None = None
    ) -> Uncertain:
        """Return the test mount's calibration factor. `ratio` is its reading over the reference's.

        With `relative_to_hz` it is the factor over that at this other frequency, and `ratio` is likewise the ratio
        of the two ratios.
        """
        known = paths.calibration_factor(budget, self.reference, frequency_hz, _REFERENCE)
        mismatch = self._mismatch(budget, frequency_hz)
        if relative_to_hz is not None:
            known /= paths.calibration_factor(budget, self.reference, relative_to_hz, _REFERENCE)
            mismatch /= self._mismatch(budget, relative_to_hz)
        drift = budget.rectangular(f"drift of the {_REFERENCE}", self.drift, self.drift_tolerance)
        return (known + drift) * mismatch * ratio

    def _mismatch(self, budget: Budget, frequency_hz: float) -> Uncertain:
        """The power incident on the reference over that on the test mount. What both see alike cancels."""
        test, reference = (
            paths.mismatch(budget, self.source, self.path, mount, frequency_hz, ("the source", f"the {name}"))
            for mount, name in ((self.test, _TEST), (self.reference, _REFERENCE))
        )
        return test / reference
