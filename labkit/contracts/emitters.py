"""The contracts of the network analyser and the source."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from labkit.contracts.rig import Contract, Rig, near, raises, require
from labkit.errors import InstrumentError, SafetyError
from labkit.instruments import Pulse, SourceSettings, Sweep

_SWEEP = Sweep(1e9, 2e9, points=11, power_dbm=-5.0)  # some go no lower without an attenuator
_CARRIER = SourceSettings(1_400_123_456.0, -7.5)
_REFLECTS = ("short", "open", "load")
# Traces travel in 32 bits or as seven digits, and the calibration leaves out nothing that a noiseless bench has.
_S_ERROR = 1e-4


def rf_goes_off_on_every_way_out(rig: Rig) -> None:
    emitter = rig.instrument
    emitter.configure(rig.contract.settings)
    require(not rig.rf_is_on(), "RF is on after configure()")
    with emitter.rf_on():
        require(rig.role == "vna" or rig.rf_is_on(), "RF is off inside rf_on()")
    require(not rig.rf_is_on(), "RF is on after rf_on()")
    for failure in (RuntimeError, KeyboardInterrupt, SystemExit):
        with raises(failure, "rf_on()"), emitter.rf_on():
            raise failure
        require(not rig.rf_is_on(), f"RF is on after a {failure.__name__}")
    # Over TCP a lost reply costs its timeout in real seconds.
    for fault in ("error",) if rig.server else ("error", "missing"):
        with raises(InstrumentError, f"the fault {fault!r}"), emitter.rf_on():
            rig.inject(rig.role, fault)
            emitter.configure(rig.contract.settings)
        require(not rig.rf_is_on(), f"RF is on after the fault {fault!r}")
    with emitter.rf_on():
        rig.bench.make_safe()
        require(not rig.rf_is_on(), "RF is on after the bench was made safe")


def the_ceiling_holds(rig: Rig) -> None:
    emitter, settings = rig.instrument, rig.contract.settings
    emitter.configure(settings)
    emitter.ceiling_dbm = settings.power_dbm - 1
    with raises(SafetyError, "a level above the ceiling"):
        emitter.configure(settings)
    with raises(SafetyError, "switching on above the ceiling"), emitter.rf_on():
        pass
    require(not rig.rf_is_on(), "RF is on above the ceiling")


def _measured_and_true(rig: Rig, first: str, second: str) -> tuple[Any, Any]:
    rig.operate({"vna.1": first, "vna.2": second})
    raw = rig.instrument.measure()
    require(not rig.rf_is_on(), "RF is on after measure()")
    true = raw.copy()
    true.s = rig.call(lambda: rig.world.scattering(("vna.1", "vna.2"), raw.f))
    return raw, true


def corrected_sweeps_give_the_device(rig: Rig) -> None:
    from skrf.calibration import SOLT

    vna = rig.instrument
    vna.configure(_SWEEP)
    near("the frequency axis", vna.frequencies_hz(), np.linspace(1e9, 2e9, 11), 1.0)
    ends = [*((f"{name}-1.1", f"{name}-2.1") for name in _REFLECTS), ("thru.1", "thru.2")]
    measured, ideals = zip(*(_measured_and_true(rig, *pair) for pair in ends), strict=True)
    raw, true = _measured_and_true(rig, "dut.1", "dut.2")
    corrected = SOLT(list(measured), list(ideals), isolation=measured[2]).apply_cal(raw)
    near("the corrected S-matrix", corrected.s, true.s, _S_ERROR)
    vna.configure(replace(_SWEEP, averages=3), ports=(2, 1))
    near("the averaged sweep of ports 2 and 1", vna.measure().s, raw.s[:, ::-1, ::-1], _S_ERROR)
    rig.operate({"vna.1": "short-1.1", "vna.2": "open-2.1"})
    vna.configure(_SWEEP, ports=(2,))
    near("the sweep of port 2 alone", vna.measure().s, measured[1].s[:, 1:, 1:], _S_ERROR)


def a_log_sweep_has_its_own_axis(rig: Rig) -> None:
    vna = rig.instrument
    vna.configure(replace(_SWEEP, start_hz=0.5e9, points=3, spacing="log"))
    logarithmic = vna.measure()
    near("the frequency axis", logarithmic.f, [0.5e9, 1e9, 2e9], 1.0)
    vna.configure(_SWEEP)
    near("the log sweep at 1 and 2 GHz", logarithmic.s[1:], vna.measure().s[[0, -1]], _S_ERROR)


def _require_carrier(rig: Rig, settings: SourceSettings) -> Any:
    signal = rig.carrier("load.1")
    near("the frequency", signal.frequency_hz, settings.frequency_hz, 0.1)
    near("the level in dBm", 10 * math.log10(signal.power_w) + 30, settings.power_dbm, 0.02)
    return signal.modulation


def the_carrier_is_as_asked(rig: Rig) -> None:
    source = rig.instrument
    source.configure(_CARRIER)
    with source.rf_on():
        require(_require_carrier(rig, _CARRIER) is None, "the carrier is modulated")
        source.configure(other := SourceSettings(0.9e9, -20.0))
        _require_carrier(rig, other)


def pulses_are_as_asked(rig: Rig) -> None:
    source = rig.instrument
    for pulse in (Pulse(10e-6, 1e-3), Pulse(5e-3, 20e-3), Pulse(0.5e-6, 10e-6), None):
        source.configure(settings := replace(_CARRIER, pulse=pulse))
        with source.rf_on():
            found = _require_carrier(rig, settings)
        require((found is None) == (pulse is None), f"the modulation is {found}, not {pulse}")
        if pulse:
            near("the width and period", [found.width_s, found.period_s], [pulse.width_s, pulse.period_s], 1e-9)


VNA = Contract(
    (corrected_sweeps_give_the_device, a_log_sweep_has_its_own_axis, rf_goes_off_on_every_way_out, the_ceiling_holds),
    parts={
        "dut": {  # neither reciprocal nor symmetric
            "type": "chain",
            "parts": [
                {"type": "line", "length": "40 mm", "impedance": "35 ohm"},
                {"type": "isolator", "loss": "1 dB", "isolation": "15 dB", "delay": "300 ps"},
            ],
        },
        "thru": {"type": "standard", "name": "thru"},
        **{f"{name}-{port}": {"type": "standard", "name": name} for name in _REFLECTS for port in (1, 2)},
    },
    connections={"vna.1": "dut.1", "vna.2": "dut.2"},
    settings=_SWEEP,
    impossible=({"stop_hz": 5e12}, {"start_hz": 1.0}, {"points": 10**7}, {"power_dbm": 60}, {"power_dbm": math.nan}),
    awkward={"if_bandwidth_hz": 1234.0},
)
SOURCE = Contract(
    (the_carrier_is_as_asked, pulses_are_as_asked, rf_goes_off_on_every_way_out, the_ceiling_holds),
    parts={"load": {"type": "standard", "name": "load"}},
    connections={"source.1": "load.1"},
    settings=_CARRIER,
    impossible=({"frequency_hz": 5e12}, {"frequency_hz": 2.4}, {"power_dbm": 60}, {"power_dbm": math.nan}),
    awkward={"power_dbm": -10.004},
)
