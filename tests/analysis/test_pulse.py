import numpy as np
import pytest

from labkit.analysis.budget import Budget
from labkit.analysis.pulse import find_pulse, noise_v, pulse_period, pulse_width, shape_error
from labkit.errors import MeasurementError
from labkit.theory.detectors import diode_voltage
from labkit.theory.pulses import trapezoid

TIME = np.linspace(-0.6e-6, 1.9e-6, 2001)
RAMP = 0.2e-6
FIELD = trapezoid(TIME, 1e-6, RAMP, RAMP)
HALF_POWER = 1e-6 - 2 * RAMP * (0.5**0.5 - 0.5)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("law", "exponent", "volts"), [("square", 1, FIELD**2), ("linear", 2, FIELD)])
def test_widths_of_a_trapezoid_in_either_law(law, exponent, volts, sign):
    pulse = find_pulse(TIME, 0.01 + sign * 0.2 * volts, sign)
    assert pulse.half_power_width_s(exponent) == pytest.approx(HALF_POWER, rel=1e-5)
    assert pulse.equivalent_width_s(exponent) == pytest.approx(1e-6 - RAMP / 3, rel=1e-4)
    assert shape_error([pulse], law) == pytest.approx((1e-6 - RAMP / 3) / HALF_POWER - 1, abs=1e-4)


@pytest.mark.parametrize("power_w", [1e-7, 1e-4, 0.1])
def test_an_unknown_law_is_covered_at_any_level(power_w):
    b = Budget()
    pulse = find_pulse(TIME, diode_voltage(power_w * FIELD**2, 500, 50e-6), 1)
    width = b.result(pulse_width(b, [pulse, pulse], None), "s")
    assert abs(width.value - HALF_POWER) < width.U95 < 0.06e-6


def test_noise_does_not_bias_the_width():
    noisy = FIELD + np.random.default_rng(0).normal(0, 0.05, (50, TIME.size))
    assert noise_v(noisy[0]) == pytest.approx(0.05, rel=0.1)
    assert np.mean([find_pulse(TIME, volts, 1).width_s() for volts in noisy]) == pytest.approx(1e-6, rel=2e-3)


def test_no_pulse_in_noise_a_level_or_a_step():
    for volts in (np.random.default_rng(0).normal(size=TIME.size), np.ones(TIME.size), 1.0 * (TIME > 0)):
        assert find_pulse(TIME, volts, 1) is None


def test_neighbours_on_the_screen_are_left_out():
    assert find_pulse(TIME, 1.0 * (TIME % 1.1e-6 < 1e-6), 1).width_s() == pytest.approx(1e-6, abs=2e-9)


def period_of(starts, step=0.23):
    time = np.arange(-10, 500, step)
    return pulse_period(Budget(), time, sum(trapezoid(time - start, 1, 0.1, 0.1) for start in starts), 1.0)


def test_period():
    period = period_of(np.arange(5) * 100.3)
    assert abs(period.x - 100.3) < 2 * period.u < 0.3


@pytest.mark.parametrize(
    ("starts", "step", "why"),
    [
        ([0, 100, 300, 400], 0.23, "unevenly"),
        ([0, 10, 20, 30], 0.23, "unevenly"),
        ([0, 300], 0.23, "three pulses"),
        ([0, 100, 200, 300, 400], 1.5, "can miss"),
    ],
)
def test_a_train_that_gives_no_period_is_refused(starts, step, why):
    with pytest.raises(MeasurementError, match=why):
        period_of(starts, step)
