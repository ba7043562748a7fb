import numpy as np
import pytest

from labkit.analysis.budget import Budget
from labkit.analysis.signal.detector_law import measured_law, stated_law
from labkit.analysis.signal.pulse import find_pulse, noise_v, pulse_period
from labkit.analysis.signal.pulse_shape import pulse_shape
from labkit.errors import MeasurementError
from labkit.theory.detectors import diode_voltage
from labkit.theory.pulses import trapezoid

TIME = np.linspace(-0.6e-6, 1.9e-6, 2001)
RAMP = 0.2e-6
FIELD = trapezoid(TIME, 1e-6, RAMP, RAMP)
HALF_POWER = 1e-6 - 2 * RAMP * (0.5**0.5 - 0.5)


def shape_of(volts, law, sign=1):
    pulse = find_pulse(TIME, 0.01 + sign * volts, sign)
    return pulse_shape(Budget(), [pulse, pulse], law, 0.0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("law", "volts"), [("square", FIELD**2), ("linear", FIELD)])
def test_a_trapezoid_in_either_law(law, volts, sign):
    shape = shape_of(0.2 * volts, stated_law(law), sign)
    assert shape.width.x == pytest.approx(HALF_POWER, rel=1e-5)
    assert shape.equivalent_width.x == pytest.approx(1e-6 - RAMP / 3, rel=1e-4)
    assert (shape.rise.x, shape.fall.x) == pytest.approx((0.8 * RAMP, 0.8 * RAMP), rel=1e-3)


@pytest.mark.parametrize("power_w", [1e-7, 1e-4, 0.1])
def test_at_any_level_an_unknown_law_is_bounded_and_a_measured_one_is_right(power_w):
    field = FIELD * (1 - 0.2 * np.clip((TIME - RAMP) / (1e-6 - RAMP), 0, 1))
    volts, energy_s = diode_voltage(power_w * field**2, 500, 50e-6), np.trapezoid(field**2, TIME)
    bounded = shape_of(volts, stated_law(None)).equivalent_width
    assert abs(bounded.x - energy_s) < 1.5 * bounded.u < 0.11 * energy_s  # the limit is about half of the droop
    levels_w = power_w * np.geomspace(0.01, 1.1, 7)
    shape = shape_of(volts, measured_law(diode_voltage(levels_w, 500, 50e-6), levels_w, volts.max(), 0.0))
    assert (shape.top.x, shape.equivalent_width.x) == pytest.approx((power_w, energy_s), rel=2e-3)
    assert shape.droop.x == pytest.approx(0.2, abs=3e-3)


def test_a_gaussian_pulse_has_its_crest_for_a_top():
    sigma_s = 0.15e-6
    shape = shape_of(np.exp(-0.5 * ((TIME - 0.5e-6) / sigma_s) ** 2), stated_law("linear"))
    assert shape.droop is None
    assert (shape.top.x, shape.equivalent_width.x) == pytest.approx((1, np.sqrt(np.pi) * sigma_s), rel=1e-3)


def test_readings_that_no_diode_would_give_are_refused():
    volts = np.geomspace(0.01, 0.1, 6)
    with pytest.raises(MeasurementError, match="as a diode"):
        measured_law(volts, 1 / volts, 0.1, None)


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
