"""The contracts of the instruments that only listen. Each is read twice, with a change between, to catch old data."""

import math
from dataclasses import replace

import numpy as np

from labkit.contracts.rig import Contract, Rig, near, raises, require
from labkit.errors import MeasurementError
from labkit.instruments import AnalyzerSettings, CounterSettings, MeterSettings, ScopeSettings, VoltmeterSettings

_HZ = 1_000_200_000.0
_SWEEP = AnalyzerSettings(1e9, 2e6, rbw_hz=100e3)
_SCREEN = ScopeSettings(time_range_s=50e-6, range_v=0.8, offset_v=-0.2, trigger_level_v=-0.05, trigger_slope="falling")
_SETTLE_S = 10.0


def _transmitter(power: str, **more: object) -> dict[str, object]:
    return {"type": "transmitter", "frequency": _HZ, "power": power, **more}


def _true_dbm(rig: Rig) -> float:
    return 10 * math.log10(rig.carrier("analyzer.1").power_w) + 30


def a_trace_shows_the_carrier(rig: Rig) -> None:
    settings = rig.instrument.configure(_SWEEP)
    for frequency_hz, power in ((_HZ, "-20 dBm"), (0.9995e9, "-33 dBm")):
        rig.operate(adjust={"transmitter.frequency": frequency_hz, "transmitter.power": power})
        trace = rig.instrument.trace()
        near("the axis", trace.x, np.linspace(0.999e9, 1.001e9, settings.points), 1.0)
        top_hz = trace.x[trace.power_dbm > trace.power_dbm.max() - 3]  # some filters are flat on top
        near("the peak's frequency", (top_hz[0] + top_hz[-1]) / 2, frequency_hz, 2 * (trace.x[1] - trace.x[0]))
        near("the peak in dBm", trace.power_dbm.max(), _true_dbm(rig), 0.1)
        require(trace.power_dbm.min() < trace.power_dbm.max() - 30, "the trace does not fall away from the carrier")
        require(not (trace.overload or trace.uncalibrated), "a sound trace is flagged")


def zero_span_shows_the_level_in_time(rig: Rig) -> None:
    rig.instrument.configure(AnalyzerSettings(_HZ, 0.0, rbw_hz=100e3, detector="sample", sweep_time_s=0.02))
    trace = rig.instrument.trace()
    near("the ends of the time axis", trace.x[[0, -1]], [0.0, 0.02], 1e-6)
    near("the level in dBm", trace.power_dbm, _true_dbm(rig), 0.1)


def readings_give_the_power(rig: Rig) -> None:
    meter = rig.instrument
    meter.configure(rig.contract.settings)
    rig.operate(adjust={"transmitter.on": False})
    rig.clock.sleep(_SETTLE_S)
    meter.zero()
    near("the power with RF off", meter.read_w(), 0.0, 1e-7)
    for power in ("1 mW", "0.2 mW"):
        rig.operate(adjust={"transmitter.on": True, "transmitter.power": power})
        rig.clock.sleep(_SETTLE_S)
        factor = 1.0 if meter.corrects_itself else rig.call(lambda: float(rig.truth.bolometer.sensor.true_factor(_HZ)))
        true_w = factor * rig.carrier("power-meter.1").power_w
        near("the power in W", meter.read_w(), true_w, 2e-3 * true_w)


def readings_give_the_frequency(rig: Rig) -> None:
    counter = rig.instrument
    # Multiples of 10 Hz, which is all that a heterodyne counter resolves in this gate.
    for port, frequency_hz in (("counter.3", _HZ), ("counter.1", 10_000_120.0)):
        rig.operate({"transmitter.1": port})
        counter.configure(CounterSettings(frequency_hz))
        for true_hz in (frequency_hz, frequency_hz + 5000):
            rig.operate(adjust={"transmitter.frequency": true_hz})
            near(f"the frequency at {port}", counter.read_hz(3), [true_hz] * 3, 1.0)


def no_signal_is_no_number(rig: Rig) -> None:
    rig.instrument.configure(rig.contract.settings)
    rig.instrument.read_hz()
    rig.operate(adjust={"transmitter.on": False})
    with raises(MeasurementError, "counting with no signal"):
        rig.instrument.read_hz()
    rig.operate(adjust={"transmitter.on": True})
    near("the frequency once the signal is back", rig.instrument.read_hz(), [_HZ], 1.0)


def a_capture_shows_the_pulse(rig: Rig) -> None:
    scope = rig.instrument
    scope.configure(_SCREEN)
    for width_s in (10e-6, 5e-6):
        rig.operate(adjust={"transmitter.width": width_s})
        wave, video = scope.capture(), rig.call(lambda: rig.world.video("scope.1", 1e6))
        assert video is not None
        top_v = float(np.min(video.volts))
        near("the pulse's top in V", wave.volts.min(), top_v, _SCREEN.range_v / 100)
        near("the baseline in V", wave.volts[0], 0.0, _SCREEN.range_v / 100)
        near("the pulse's edges in s", wave.time_s[wave.volts < top_v / 2][[0, -1]], [0.0, width_s], 0.1e-6)
        require(not wave.clipped, "a capture that fits the screen is called clipped")
    scope.configure(replace(_SCREEN, range_v=0.08, offset_v=-0.03))
    require(scope.capture().clipped, "a capture that leaves the screen is not called clipped")


def no_trigger_is_no_capture(rig: Rig) -> None:
    rig.instrument.configure(_SCREEN)
    rig.instrument.capture()
    rig.operate(adjust={"transmitter.on": False})
    with raises(MeasurementError, "a capture with no trigger"):
        rig.instrument.capture(0.1)


ANALYZER = Contract(
    (a_trace_shows_the_carrier, zero_span_shows_the_level_in_time),
    parts={"transmitter": _transmitter("-20 dBm")},
    connections={"transmitter.1": "analyzer.1"},
    settings=_SWEEP,
    impossible=({"centre_hz": 5e12}, {"span_hz": -1.0}, {"rbw_hz": 1e12}, {"reference_dbm": 500}, {"detector": "x"}),
    awkward={"rbw_hz": 123_456.0},
)
POWER_METER = Contract(
    (readings_give_the_power,),
    parts={"transmitter": _transmitter("1 mW")},
    connections={"transmitter.1": "power-meter.1"},
    settings=MeterSettings(_HZ, averages=4),
    impossible=({"frequency_hz": 5e13}, {"frequency_hz": math.nan}, {"averages": 0}, {"averages": 10**9}),
    awkward={"averages": 5},
    stores_awkward=False,
)
COUNTER = Contract(
    (readings_give_the_frequency, no_signal_is_no_number),
    parts={"transmitter": _transmitter("-5 dBm")},
    connections={"transmitter.1": "counter.3"},
    settings=CounterSettings(_HZ),
    impossible=({"expected_hz": 0.9e12}, {"gate_s": 1e6}, {"gate_s": -1.0}, {"channel": 9}),
    awkward={"gate_s": 0.123456789},
    stores_awkward=False,
)
SCOPE = Contract(
    (a_capture_shows_the_pulse, no_trigger_is_no_capture),
    parts={"transmitter": _transmitter("2 mW", width="10 us", prf="1 kHz"), "detector": {"type": "detector"}},
    connections={"transmitter.1": "detector.1", "detector.2": "scope.1"},
    settings=_SCREEN,
    impossible=({"channel": 99}, {"range_v": 1e6}, {"time_range_s": 0.0}, {"offset_v": math.nan}),
    awkward={"range_v": 0.81234, "time_range_s": 51.234e-6},
    stores_awkward=False,
)
VOLTMETER = Contract(
    (),  # its readings are judged through the bridge that it serves
    settings=VoltmeterSettings(),
    impossible=({"range_v": 1e6}, {"line_cycles": 0.0}, {"line_cycles": math.nan}),
    awkward={"range_v": 3.0, "line_cycles": 3.0},
)
