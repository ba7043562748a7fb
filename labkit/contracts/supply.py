"""The supply's contract."""

import math

from labkit.contracts.rig import Contract, Rig, near, raises, require
from labkit.errors import SafetyError
from labkit.instruments import SupplySettings


def _true_v(rig: Rig) -> float:
    return float(rig.call(lambda: rig.truth.output_v))


def the_output_is_as_set_and_as_read(rig: Rig) -> None:
    supply = rig.instrument
    supply.configure(SupplySettings(12.0))
    near("the voltage read", supply.switch_on(), _true_v(rig), 0.01)
    near("the voltage set", 12.0, _true_v(rig), 0.01)


def the_safe_state_keeps_the_bias(rig: Rig) -> None:
    the_output_is_as_set_and_as_read(rig)
    rig.bench.make_safe()
    near("the voltage after make_safe", 12.0, _true_v(rig), 0.01)


def the_benchs_limits_hold(rig: Rig) -> None:
    supply, before = rig.instrument, rig.state()
    supply.limits_v = (5.0, 15.0)
    for voltage_v in (0.0, 4.9, 15.1):
        with raises(SafetyError, f"setting {voltage_v} V outside the limits"):
            supply.configure(SupplySettings(voltage_v))
    rig.require_unchanged(before, "a refused voltage")
    supply.make_safe()


def a_lost_output_is_noticed(rig: Rig) -> None:
    the_output_is_as_set_and_as_read(rig)
    rig.call(lambda: rig.truth.__setitem__("output", False))
    rig.instrument.configure(SupplySettings(10.0))
    require(not _true_v(rig), "setting a voltage switched the output on")
    with raises(SafetyError, "waiting for an output that is off"):
        rig.instrument.settled_v()


SUPPLY = Contract(
    (the_output_is_as_set_and_as_read, the_safe_state_keeps_the_bias, the_benchs_limits_hold, a_lost_output_is_noticed),
    settings=SupplySettings(12.0),
    impossible=({"voltage_v": 1e6}, {"voltage_v": math.nan}),
    awkward={"voltage_v": 12.34567},
)
