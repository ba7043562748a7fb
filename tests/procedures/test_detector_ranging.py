"""The ranging alone, on an eight-bit scope that is a few lines of arithmetic."""

from types import SimpleNamespace

import numpy as np
import pytest

from labkit.analysis.budget import Budget
from labkit.analysis.signal.pulse import pulse_period
from labkit.bench.setup import Detector
from labkit.errors import MeasurementError
from labkit.instruments import Waveform
from labkit.procedures._signal.detector import PulseFinder
from labkit.theory.pulses import trapezoid


def measure(top_v, width_s, period_s, most_points=62_500):
    rng = np.random.default_rng(0)
    scope = SimpleNamespace(limits={"range_v": (4e-3, 80.0)}, top_v=0.0)
    scope.configure = lambda settings: setattr(scope, "settings", settings)

    def capture(wait_s):
        s, edge_s, start_s = scope.settings, width_s / 50, period_s / 2
        if s.trigger_level_v is not None:
            share = s.trigger_level_v / scope.top_v if scope.top_v else -1
            if not 0 < share < 1 or width_s == period_s:
                raise MeasurementError("no trigger")
            leading = (s.trigger_slope == "rising") == (top_v > 0)
            start_s = share * edge_s if leading else width_s + (1 - share) * edge_s
        time_s = s.time_position_s + s.time_range_s * np.linspace(-0.5, 0.5, min(s.points, most_points))
        shape = trapezoid((time_s + start_s) % period_s, width_s, edge_s, edge_s) if width_s < period_s else 1
        volts = scope.top_v * shape + rng.normal(0, 2e-4 + s.range_v / 400, time_s.size)
        codes = np.round((volts - s.offset_v) / s.range_v * 200).clip(-127, 127)
        return Waveform(time_s, s.offset_v + codes * s.range_v / 200, bool(np.abs(codes).max() == 127))

    scope.capture = capture
    finder = PulseFinder(scope, Detector(), 0.1)
    scope.top_v = top_v
    pulse = finder.find()
    time_s, volts = finder.train(pulse)
    height = (volts - pulse.base_v) / (pulse.top_v - pulse.base_v)
    return pulse.top_v, pulse.width_s(), pulse_period(Budget(), time_s, height, pulse.width_s()).x


@pytest.mark.parametrize("top_v", [-0.005, 0.04, -0.3, 3.0])
@pytest.mark.parametrize(
    ("width_s", "period_s"), [(1e-6, 1e-3), (5e-8, 4e-3), (1e-5, 2e-5), (9e-4, 1e-3), (0.01, 0.08)]
)
def test_it_finds_any_pulse(top_v, width_s, period_s):
    assert measure(top_v, width_s, period_s) == pytest.approx((top_v, width_s, period_s), rel=0.01)


def test_a_short_record_loses_no_pulse():
    assert measure(-0.1, 1e-6, 1e-3, most_points=1000)[2] == pytest.approx(1e-3, rel=1e-3)


@pytest.mark.parametrize(
    ("top_v", "period_s", "why"), [(-0.1, 1e-6, "is CW"), (0.0, 1e-3, "no pulses"), (-20.0, 1e-3, "clipped even")]
)
def test_refusals(top_v, period_s, why):
    with pytest.raises(MeasurementError, match=why):
        measure(top_v, 1e-6, period_s)
