import numpy as np
import pytest
from scipy.optimize import fsolve

from labkit.errors import InputError
from labkit.theory import bolometers as b

ELEMENTS = [b.Thermistor(3000.0, 3000.0), b.Barretter(120.0, 0.0039)]


def test_the_service_guides_example():
    assert b.compensated_power_w(4.857, 96.17e-6, 83.12e-3, 200) / 0.975 == pytest.approx(1.025108e-3, abs=1e-9)


def test_mismatch_limits():
    assert -10 * np.log10(b.mismatch_factor(0.2, [-0.1, 0.1])) == pytest.approx([0.172, -0.175], abs=5e-4)


@pytest.mark.parametrize("element", ELEMENTS)
def test_an_unbalanced_bridge_balances_and_has_its_sensitivity(element):
    supply = float(b.bridge_voltage(b.bias_power_w(element, 200, 296, 2e-4), 0, 200))
    ohm = b.unbalanced_resistance_ohm(element, supply, [0, 1e-7], 200, 296, 2e-4)
    assert ohm[0] == pytest.approx(200, rel=1e-10)
    slope = b.unbalanced_voltage(supply, ohm[1], 200) / 1e-7
    assert slope == pytest.approx(b.unbalanced_sensitivity_v_w(element, supply, 200, 2e-4), rel=1e-4)


@pytest.mark.parametrize("rf_w", [1e-3, 1e-2])
def test_the_dual_element_error_agrees_with_the_solved_circuit(rf_w):
    start, slopes = np.array([100.5, 99.5]), np.array([4000.0, 4040.0])

    def unsettled(x):
        r = start + np.array([x[0], -x[0]])
        return r - start + slopes * (x[1] * r + rf_w * r[::-1] - 0.03 * start) / 200

    _, bias_w = fsolve(unsettled, [0.0, 0.03 - rf_w], xtol=1e-10)
    assert b.dual_element_error(rf_w, 0.03, start, slopes) == pytest.approx((0.03 - bias_w) / rf_w - 1, rel=0.01)


def test_the_thermoelectric_error_is_that_of_the_shifted_voltages():
    shifted = b.substituted_power_w(4.801, 4.001, 200) / b.substituted_power_w(4.8, 4.0, 200)
    assert b.thermoelectric_error(1e-3, 4.8, 4.0) == pytest.approx(shifted - 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: b.bridge_voltage(0.03, 0, 0),
        lambda: b.calibration_factor(0.9, 1.2),
        lambda: ELEMENTS[0].resistance_ohm(-5),
        lambda: ELEMENTS[0].temperature_k(1e-3),
        lambda: b.dual_element_error(0.02, 0.03, (100, 100), (1, 1)),
    ],
)
def test_input_outside_validity_is_refused(call):
    with pytest.raises(InputError):
        call()
