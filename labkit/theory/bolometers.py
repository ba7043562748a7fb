"""Bolometers, their bridges, and the errors of measuring power by substitution.

Temperatures are in kelvin. Every bridge has four equal arms at balance, so its element sees half of its voltage.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError

Reals = NDArray[np.float64]
_COLD_K = 298.15


@dataclass(frozen=True)
class Thermistor:
    """A bead whose resistance falls as it warms: R = R25·exp(β·(1/T - 1/298.15 K)).

    >>> round(float(Thermistor(3000.0, 3000.0).resistance_ohm(400.0)), 1)
    231.4
    """

    cold_ohm: float
    """At 25 °C."""
    beta_k: float

    def __post_init__(self) -> None:
        _positive(cold_ohm=self.cold_ohm, beta_k=self.beta_k)

    def resistance_ohm(self, temperature_k: ArrayLike) -> Reals:
        (temperature,) = _positive(temperature_k=temperature_k)
        return np.asarray(self.cold_ohm * np.exp(self.beta_k * (1 / temperature - 1 / _COLD_K)))

    def temperature_k(self, resistance_ohm: ArrayLike) -> Reals:
        (resistance,) = _positive(resistance_ohm=resistance_ohm)
        inverse = 1 / _COLD_K + np.log(resistance / self.cold_ohm) / self.beta_k
        if np.any(inverse <= 0):
            raise InputError("no temperature gives the thermistor so low a resistance")
        return np.asarray(1 / inverse)


@dataclass(frozen=True)
class Barretter:
    """A fine wire or film whose resistance rises as it warms: R = R25·(1 + α·(T - 298.15 K)).

    >>> round(float(Barretter(120.0, 0.004).resistance_ohm(398.15)), 6)
    168.0
    """

    cold_ohm: float
    """At 25 °C."""
    alpha_per_k: float

    def __post_init__(self) -> None:
        _positive(cold_ohm=self.cold_ohm, alpha_per_k=self.alpha_per_k)

    def resistance_ohm(self, temperature_k: ArrayLike) -> Reals:
        (temperature,) = _positive(temperature_k=temperature_k)
        resistance = self.cold_ohm * (1 + self.alpha_per_k * (temperature - _COLD_K))
        if np.any(resistance <= 0):
            raise InputError("the barretter's linear law does not reach so low a temperature")
        return np.asarray(resistance)

    def temperature_k(self, resistance_ohm: ArrayLike) -> Reals:
        (resistance,) = _positive(resistance_ohm=resistance_ohm)
        return np.asarray(_COLD_K + (resistance / self.cold_ohm - 1) / self.alpha_per_k)


Element = Thermistor | Barretter


def bias_power_w(element: Element, resistance_ohm: ArrayLike, ambient_k: ArrayLike, conductance_w_k: float) -> Reals:
    """Return the power that holds an element at a resistance: P = G·(T(R) - T_ambient).

    So a bridge without compensation reads G watts more for each kelvin that the room warms. The result is negative
    where the element would have to be cooled.

    >>> round(float(bias_power_w(Barretter(120.0, 0.004), 168.0, 298.15, 1e-4)), 9)
    0.01
    """
    ambient, conductance = _positive(ambient_k=ambient_k, conductance_w_k=conductance_w_k)
    return np.asarray(conductance * (element.temperature_k(resistance_ohm) - ambient))


def bridge_voltage(bias_w: ArrayLike, substituted_w: ArrayLike, resistance_ohm: float) -> Reals:
    """Return the voltage at the top of a self-balancing bridge: V = √(4R·(P_bias - P_substituted)).

    RF beyond the bias cannot be balanced, and leaves the bridge at zero.

    >>> round(float(bridge_voltage(0.030, 0.010, 200.0)), 9)
    4.0
    """
    (resistance,) = _positive(resistance_ohm=resistance_ohm)
    return np.asarray(np.sqrt(4 * resistance * np.maximum(_reals(bias_w) - _reals(substituted_w), 0.0)))


def substituted_power_w(off_v: ArrayLike, on_v: ArrayLike, resistance_ohm: float) -> Reals:
    """Return the bias that RF displaces in one self-balancing bridge: P = (V_off² - V_on²) / 4R.

    It holds while the room's temperature is steady.

    >>> round(float(substituted_power_w(5.0, 3.0, 200.0)), 9)
    0.02
    """
    (resistance,) = _positive(resistance_ohm=resistance_ohm)
    off, on = _reals(off_v), _reals(on_v)
    return np.asarray((off - on) * (off + on) / (4 * resistance))


def compensated_power_w(compensation_v: ArrayLike, v0: ArrayLike, v1: ArrayLike, resistance_ohm: float) -> Reals:
    """Return the power substituted in a dual bridge: P = (2·Vcomp·(V1 - V0) + V0² - V1²) / 4R.

    V0 and V1 are Vcomp - Vrf with RF off and on, and Vcomp is taken with RF on.

    >>> round(float(compensated_power_w(5.0, 0.0, 2.0, 200.0)), 9)
    0.02
    """
    compensation = _reals(compensation_v)
    return substituted_power_w(compensation - _reals(v0), compensation - _reals(v1), resistance_ohm)


def unbalanced_voltage(supply_v: ArrayLike, element_ohm: ArrayLike, arm_ohm: float) -> Reals:
    """Return the unloaded output of a bridge with a fixed supply: V = (Vs/2)·(R - R0) / (R + R0).

    >>> float(unbalanced_voltage(4.0, 300.0, 200.0))
    0.4
    """
    element, arm = _positive(element_ohm=element_ohm, arm_ohm=arm_ohm)
    return np.asarray(_reals(supply_v) / 2 * (element - arm) / (element + arm))


def unbalanced_resistance_ohm(
    element: Element, supply_v: float, rf_w: ArrayLike, arm_ohm: float, ambient_k: float, conductance_w_k: float
) -> Reals:
    """Return where an element settles in a bridge with a fixed supply: G·(T - T_ambient) = Vs²·R/(R + R0)² + P_rf.

    `rf_w` is the RF that heats it. The root is unique for a bridge that is near balance without RF.

    >>> wire = Barretter(120.0, 0.004)
    >>> round(float(unbalanced_resistance_ohm(wire, 0.0, 0.01, 200.0, 298.15, 1e-4)), 6)
    168.0
    """
    _positive(arm_ohm=arm_ohm, ambient_k=ambient_k, conductance_w_k=conductance_w_k)
    rf = _reals(rf_w)
    if np.any(rf < 0):
        raise InputError("rf_w cannot be negative")
    low = ambient_k + rf / conductance_w_k
    span = supply_v**2 / (4 * arm_ohm * conductance_w_k)  # the supply gives most at balance
    for _ in range(48):
        span /= 2
        resistance = element.resistance_ohm(low + span)
        heat = supply_v**2 * resistance / (resistance + arm_ohm) ** 2 + rf
        low = low + span * (heat > conductance_w_k * (low + span - ambient_k))
    return element.resistance_ohm(low)


def unbalanced_sensitivity_v_w(element: Element, supply_v: float, arm_ohm: float, conductance_w_k: float) -> float:
    """Return the slope of that bridge's output at balance: S = Vs·(dR/dT) / (4·R0·G).

    The bias that the element takes is greatest at balance, so it does not change to first order.

    >>> round(unbalanced_sensitivity_v_w(Barretter(120.0, 0.004), 4.0, 200.0, 1e-4), 6)
    24.0
    """
    _positive(arm_ohm=arm_ohm, conductance_w_k=conductance_w_k)
    if isinstance(element, Barretter):
        slope = element.cold_ohm * element.alpha_per_k
    else:
        slope = -arm_ohm * element.beta_k / float(element.temperature_k(arm_ohm)) ** 2
    return supply_v * slope / (4 * arm_ohm * conductance_w_k)


def settled_fraction(time_s: ArrayLike, time_constant_s: float) -> Reals:
    """Return how much of a step in power an element shows after a time: 1 - exp(-t/τ), and 0 before the step.

    >>> round(float(settled_fraction(0.035, 0.035)), 4)
    0.6321
    """
    (lag,) = _positive(time_constant_s=time_constant_s)
    return np.asarray(-np.expm1(-np.maximum(_reals(time_s), 0.0) / lag))


def calibration_factor(efficiency: ArrayLike, reflection: ArrayLike) -> Reals:
    """Return substituted over incident power: K = η·(1 - |Γ|²).

    The effective efficiency η is substituted over absorbed power. It holds the loss in the mount's walls and the
    substitution error, by which RF and bias of equal power heat the element differently.

    >>> round(float(calibration_factor(0.98, 0.1)), 6)
    0.9702
    """
    return np.asarray(_positive(efficiency=efficiency)[0] * (1 - np.abs(_passive(reflection)) ** 2))


def mismatch_factor(source_reflection: ArrayLike, mount_reflection: ArrayLike) -> Reals:
    """Return the power incident on a mount, over what the source gives a matched load: 1 / |1 - Γg·Γm|².

    >>> round(float(mismatch_factor(0.2, 0.1)), 4)
    1.0412
    """
    return np.asarray(1 / np.abs(1 - _passive(source_reflection) * _passive(mount_reflection)) ** 2)


def thermoelectric_error(offset_v: ArrayLike, off_v: ArrayLike, on_v: ArrayLike) -> Reals:
    """Return the relative error that a steady EMF e, added to a DC bridge's voltage, gives: 2e / (V_off + V_on).

    The voltages are without the EMF. The error changes sign with the bias, and an AC bias is free of it.

    >>> float(thermoelectric_error(0.001, 5.0, 3.0))
    0.00025
    """
    (total,) = _positive(**{"off_v + on_v": _reals(off_v) + _reals(on_v)})
    return np.asarray(2 * _reals(offset_v) / total)


def dual_element_error(
    rf_w: ArrayLike, bias_w: float, resistances_ohm: tuple[float, float], slopes_ohm_w: tuple[float, float]
) -> Reals:
    """Return the relative error of two unequal beads that are in series for the bias and in parallel for RF.

    With resistances r1 and r2 without RF, R = r1 + r2, and slopes γ = -dr/dP, RF moves Δr from one to the other:
    e = (1/γ1 - 1/γ2)·Δr/P, with Δr/P = ((r1 - r2)/R) / ((1/γ1 + 1/γ2)/2 + (P_bias - 2P)/R).
    It holds to first order in each inequality, for RF below half of the bias. It grows with power.

    >>> round(float(dual_element_error(0.01, 0.03, (105.0, 95.0), (4000.0, 5000.0))), 5)
    0.00909
    """
    rf = _reals(rf_w)
    (first, second), slopes = _positive(resistances_ohm=resistances_ohm, slopes_ohm_w=slopes_ohm_w)
    if np.any((rf < 0) | (rf > bias_w / 2)):
        raise InputError("rf_w must lie between zero and half of bias_w")
    total = first + second
    shift = (first - second) / total / (np.mean(1 / slopes) + (bias_w - 2 * rf) / total)
    return np.asarray((1 / slopes[0] - 1 / slopes[1]) * shift)


def _reals(value: ArrayLike) -> Reals:
    return np.asarray(value, dtype=np.float64)


def _positive(**values: ArrayLike) -> list[Reals]:
    arrays = [_reals(value) for value in values.values()]
    for name, array in zip(values, arrays, strict=True):
        if not (array > 0).all():
            raise InputError(f"{name} must be above zero, not {array.min():g}")
    return arrays


def _passive(reflection: ArrayLike) -> NDArray[np.complex128]:
    gamma = np.asarray(reflection, dtype=np.complex128)
    if not (np.abs(gamma) < 1).all():
        raise InputError(f"a reflection must be smaller than 1, not {np.abs(gamma).max():g}")
    return gamma
