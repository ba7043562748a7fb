"""A power meter: on the bridges of a bolometer, or on a thermocouple or diode sensor."""

import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from labkit.schema import Schema
from labkit.sim.bolometer import Bolometer, BridgeFigures, MountFigures, Voltages
from labkit.sim.instruments.power_meter_tables import FactorTables
from labkit.sim.parts.bolometer import mount_in_use
from labkit.sim.parts.kind import Site
from labkit.sim.receiver import Receiver
from labkit.sim.scpi import ScpiError, Token
from labkit.sim.signal import Signal
from labkit.units import Seconds, Watts

_POWER_BIT, _CALIBRATION_BIT, _MEASURING_BIT = 3, 8, 4
_KEEP_THE_RESULT = {"unit", "data_format", "byte_order", "table", "continuous", "trigger_source", "settled"}
_KEEP_THE_RESULT |= {"window_offset_db", "window_offset_on", "reference_on"}
_REFERENCE_HZ, _REFERENCE_W = 50e6, 1e-3
_DBUV_OF_A_MILLIWATT = 10 * math.log10(50e-3) + 120

_Channels = tuple[int, ...] | None


class PowerMeterFigures(Schema):
    mount: MountFigures
    bridge: BridgeFigures = BridgeFigures()
    overload: Watts
    noise: Watts = Field(ge=0)
    """The standard deviation at 16 averages."""
    stale_zero: Watts = Field(ge=0)
    """How wrong the zero may be at power-on."""
    zero_time: Seconds = Field(ge=0)
    zero_limit: Watts
    """With more RF than this, zeroing fails. Less is taken for zero."""
    noise_multipliers: list[float] = Field(default=[], max_length=20)
    """For 1, 2, 4... averages. Without them, noise falls as the root of the count."""
    corrects_itself: bool = False
    """Whether the sensor holds its calibration factors, and applies the one for the frequency that is set."""
    lower_range: Watts | None = None
    """What overloads the lower of a sensor's two ranges."""
    channels: int = Field(default=1, ge=1, le=2)
    """The sensor is on the first. The lower window starts on the last."""
    starts_running: bool = True
    blocks: bool = False
    """Whether a binary reading has a block's header."""
    reply_fields: int = Field(default=1, ge=1, le=10)
    """The length of the list in which a reading comes first."""


@dataclass
class _Reading:
    start: float
    end: float
    energy_j: float = 0.0


@dataclass(frozen=True)
class _Result:
    volts: Voltages
    overloaded: bool
    burnt: bool


class PowerMeter(FactorTables, Receiver[PowerMeterFigures]):
    figures_schema = PowerMeterFigures

    def setup(self) -> None:
        figures = self.figures
        self._own = Bolometer(figures.mount, figures.bridge, Site(self.world, f"{self.name} mount"), self.port(1))
        if figures.bridge.type != "none":
            self._own.bridge_ohm = self["bridge_ohm"]
        if "reference_on" in self.profile.settings:
            self.world.add_port(self.port("ref"), emit=self._reference)
        self._span = 1.0
        """What the last gain calibration multiplies readings by."""
        self._steps: tuple[str, ...] = ()
        self.world.add_port(self.port(1), self._own.reflection)
        self._zero_end: float | None = None
        self._stored_zero: Voltages | None = None
        self._switched_on = not figures.starts_running

    def _has(self, name: str, *suffixes: int) -> bool:
        """Return whether this model has a switch, and it is on."""
        return name in self.profile.settings and bool(self[name, *suffixes])

    def reset(self) -> None:
        super().reset()
        self.do_abort()
        self._result: _Result | None = None
        self._shown_channel = {1: 1, 2: self.figures.channels}
        if not self._switched_on:
            self._switched_on = self["continuous"] = True

    def do_preset(self) -> None:
        self.reset()
        self["continuous"] = True

    # The mount and the bridges

    @property
    def bolometer(self) -> Bolometer:
        return mount_in_use(self.world, self.name, self._own)

    @property
    def calibration_factor(self) -> float:
        """The true one, at the frequency that the meter is set to."""
        return float(self.bolometer.sensor.true_factor(self["frequency_hz"]))

    def label(self, frequency_hz: float) -> dict[str, float]:
        """Return what a bench file would state of the mount. A sensor that corrects itself has a factor of 1."""
        label = self.bolometer.label(frequency_hz)
        if self.figures.corrects_itself:
            label |= {"calibration_factor": 1.0, "uncertainty": label["uncertainty"] / label["calibration_factor"]}
        return label

    def do_reflection(self, *, part: str) -> float:
        reflection = complex(self.bolometer.reflection(self["frequency_hz"]))
        return abs(reflection) if part == "magnitude" else float(np.angle(reflection, deg=True))

    @property
    def _time(self) -> float:
        return self.bolometer.condition.time

    def _zero_v(self) -> Voltages:
        """Until it is zeroed, the meter has a stale zero from the room as it first saw it."""
        if self._stored_zero is None:
            self._stored_zero = self.bolometer.voltages(0.0, self.error_within("zero", self.figures.stale_zero))
        return self._stored_zero

    def set_bridge_ohm(self, ohm: int) -> None:
        self.world.settle()
        self._zero_v()
        self["bridge_ohm"] = self.bolometer.bridge_ohm = ohm

    def catch_up(self) -> None:
        self._run_to(self.now)

    def _run_to(self, time: float) -> None:
        if time <= self._time:
            return
        self._zero_v()
        bolometer = self.bolometer
        if self._zero_end is not None and self._zero_end <= time:
            bolometer.run_to(self._zero_end)
            self._finish_zero()
        if (reading := self._reading) and reading.start < time:
            bolometer.run_to(reading.start)
            reading.energy_j += bolometer.run_to(min(reading.end, time))
            if reading.end <= time:
                self.do_abort()
                self._result = self._sample(reading.energy_j / (reading.end - reading.start), reading)
        bolometer.run_to(time)

    def _sample(self, sensed_w: float, reading: _Reading | None = None) -> _Result:
        time = (reading.start + reading.end) / 2 if reading else None
        volts = self.bolometer.voltages(sensed_w, self._noise_w(self._averages()), time)
        held_low = self.figures.lower_range and not (self._has("autorange") or self._has("upper_range"))
        most_w = (self.figures.lower_range if held_low else None) or self.figures.overload
        return _Result(volts, sensed_w > most_w, bool(self.bolometer.condition.damage))

    def _noise_w(self, averages: int) -> float:
        table, multiplier = self.figures.noise_multipliers, math.sqrt(16 / averages)
        if table:
            multiplier = float(np.interp(math.log2(averages), range(len(table)), table))
        return self.figures.noise * multiplier * self.rng.normal() if self.world.noise else 0.0

    def do_voltage(self, *, bridge: str, zero: bool) -> float:
        compensating, rf = self._zero_v() if zero else self._sample(self.bolometer.sensed_w()).volts
        return {"compensating": compensating, "rf": rf, "difference": compensating - rf}[bridge]

    # Zeroing, and the gain calibration against the meter's reference output

    @property
    def rf_on(self) -> bool:
        return self._has("reference_on") and self._zero_end is None

    def _reference(self) -> list[Signal]:
        return [Signal(_REFERENCE_HZ, math.sqrt(_REFERENCE_W))] if self.rf_on else []

    def set_reference_on(self, on: bool) -> None:
        self.world.settle()
        self["reference_on"] = on

    def do_zero(self, when: str) -> None:
        self._begin(when, "zero")

    def do_calibrate(self, when: str) -> None:
        self._begin(when, "gain")

    def do_calibrate_all(self) -> None:
        self._begin("ONCE", "zero", *(["gain"] if "reference_on" in self.profile.settings else []))

    def _begin(self, when: str, *steps: str) -> None:
        if when == "ON":
            raise ScpiError(-224)
        if when == "ONCE":
            self.do_abort()
            self._steps = steps if self._zero_end is None else tuple({*self._steps, *steps})
            self._result, self._zero_end = None, self.now + len(self._steps) * self.figures.zero_time
            self._calibrating(True)

    def do_zero_and_report(self) -> int:
        self.do_calibrate_all()
        self._wait_until(self.busy_until())
        return self.status.registers["questionable"].condition >> _CALIBRATION_BIT & 1

    def _finish_zero(self) -> None:
        self._zero_end = None
        self.status.set_condition("questionable", _CALIBRATION_BIT, False)
        self._calibrating(False)
        if self.bolometer.condition.damage:
            self._question("Input Overload")
        if "zero" in self._steps and not self._store_zero():
            self._question("ZERO ERROR", _CALIBRATION_BIT)
        elif "gain" in self._steps and not self._store_gain():
            self._question("CAL ERROR", _CALIBRATION_BIT)

    def _store_zero(self) -> bool:
        if self.bolometer.condition.damage or not self.bolometer.sensed_w() <= self.figures.zero_limit:
            return False
        self._stored_zero = self.bolometer.zero(self._noise_w(64))
        return True

    def _store_gain(self) -> bool:
        """Make the reference read as its power times the reference factor, whether or not that factor is right."""
        sensor = self.bolometer.sensor
        if self.bolometer.condition.damage or self.world.mate(self.port(1)) != self.port("ref"):
            return False
        percent = self.tabled_factor(None) if self._has("table_on") else self["reference_factor"]
        factor = float(sensor.stated_factor(_REFERENCE_HZ)) if self.figures.corrects_itself else percent / 100
        self._span = factor / max(float(sensor.true_factor(_REFERENCE_HZ)) * self.bolometer.gain, 1e-6)
        return True

    def _calibrating(self, on: bool) -> None:
        if "calibrating" in self.status.registers:
            self.status.set_condition("calibrating", 1, on)
        else:
            self.status.set_condition("operation", 0, on)

    # Triggering

    def busy_until(self) -> float:
        if self._armed:
            return math.inf
        return self._reading.end if self._reading else -math.inf if self._zero_end is None else self._zero_end

    def changed(self, name: str, *suffixes: int) -> None:
        if name not in _KEEP_THE_RESULT:
            self._result = None
            if self._reading:
                self._start()

    def do_abort(self) -> None:
        self._reading: _Reading | None = None
        self._armed = False
        self.status.set_condition("operation", _MEASURING_BIT, False)

    def do_initiate(self) -> None:
        if self["continuous"] or self._reading or self._armed:
            raise ScpiError(-213)
        self._result, self._armed = None, True
        if self["trigger_source"] == "IMM":
            self._start()

    def do_trigger(self, *, bus: bool = False) -> None:
        waiting = self._armed or (self["continuous"] and self["trigger_source"] != "IMM")
        if not waiting or (bus and self["trigger_source"] != "BUS"):
            raise ScpiError(-211)
        self._start()

    def _start(self) -> None:
        start = max(self.now, self._time, self._zero_end or -math.inf)
        count = self._averages() if self["settled"] else 1
        self._armed, self._reading = False, _Reading(start, start + count * self._sample_s())
        self.status.set_condition("operation", _MEASURING_BIT, True)

    def _sample_s(self) -> float:
        """A chopped sensor measures for two apertures."""
        return float(2 * self["aperture_s"] if "aperture_s" in self.profile.settings else 1 / self["speed"])

    def _wait_until(self, time: float) -> None:
        self.hold_until(time)
        self._run_to(time)

    def _averages(self) -> int:
        if not self["averaging"]:
            return 1
        return int(self.get_count())

    def get_count(self) -> int:
        if not self["count_auto"]:
            return int(self["count"])
        sensed_w = np.nan_to_num(self.bolometer.condition.sensed_w or 0.0)
        decades_down = int(np.searchsorted([-1e-3, -1e-4, -1e-5], -sensed_w))
        return int(np.clip(4 ** (decades_down + self["resolution"] - 2), 1, 256))

    # Readings

    def do_configure(self, expected: float | None, resolution: int | None, channels: _Channels, window: int) -> None:
        if channels not in (None, (1,), (self.figures.channels,)):
            raise ScpiError(-224)
        self.do_abort()
        self._result = None
        self._shown_channel[window] = channels[0] if channels else self._shown_channel[window]
        self["expected"] = self["expected"] if expected is None else expected
        self["resolution"] = resolution or self["resolution"]
        self["continuous"], self["trigger_source"] = False, "IMM"
        self["count_auto"] = self["averaging"] = self["settled"] = True

    def do_measure(self, expected: float | None, resolution: int | None, channels: _Channels, window: int) -> object:
        self.do_configure(expected, resolution, channels, window)
        return self.do_read(window=window)

    def do_read(self, *given: Any, window: int) -> object:
        self._check_as_configured(given, window)
        if self["continuous"]:
            raise ScpiError(-213)
        if self["trigger_source"] != "IMM":
            raise ScpiError("deadlock")
        self.do_abort()
        self.do_initiate()
        return self.do_fetch(window=window)

    def do_fetch(self, *given: Any, window: int) -> object:
        self._check_as_configured(given, window)
        if self._reading:
            self._wait_until(self._reading.end)
        elif self["continuous"] and self["trigger_source"] == "IMM":
            self._wait_until(max(self.now + self._sample_s(), self._zero_end or -math.inf))
            self._result = self._sample(self.bolometer.sensed_w())
        self.status.set_condition("questionable", _POWER_BIT, self._result is None)
        if self._result is None:
            raise ScpiError(-230)
        value = self._displayed(self._result, window)
        if self["data_format"] == "ascii" or self.figures.blocks:
            return np.array([value] + [0.0] * (self.figures.reply_fields - 1))
        order = "<" if self["byte_order"] == "little" else ">"
        return struct.pack(f"{order}d", 9.91e37 if math.isnan(value) else value).decode("latin-1")  # with no header

    def _check_as_configured(self, given: tuple[Any, ...], window: int) -> None:
        configured = (self["expected"], self["resolution"], (self._shown_channel[window],))
        if any(value not in (None, kept) for value, kept in zip(given, configured, strict=False)):
            raise ScpiError(-221)
        if self._shown_channel[window] != 1:
            raise ScpiError(-241)

    def _displayed(self, result: _Result, window: int) -> float:
        if result.overloaded or result.burnt:
            self._question("Input Overload")
        if result.burnt:
            return math.nan
        own_ohm = "user_ohm" in self.profile.settings and self["resistance_source"] == "USER"
        resistance = self["user_ohm"] if own_ohm else None
        power = self.bolometer.indicated_w(self._zero_v(), result.volts, resistance) / (self.get_factor() / 100)
        power *= 10 ** (self["offset_db"] / 10) if self["offset_on"] else 1
        power *= 10 ** (self["window_offset_db", window] / 10) if self._has("window_offset_on", window) else 1
        power *= self._span
        power /= self["duty"] / 100 if self["duty_on"] else 1
        if self["unit", window] == "W":
            return float(power)
        if power <= 0:
            self._question(f"{'Upper' if window == 1 else 'Lower'} window log error")
            return math.nan
        return 10 * math.log10(power) + 30 + (_DBUV_OF_A_MILLIWATT if self["unit", window] == "DBUV" else 0)

    def _question(self, doubt: str, bit: int = _POWER_BIT) -> None:
        self.status.report(-231, f"{doubt} ChA" if self.figures.channels > 1 and "log" not in doubt else doubt)
        self.status.set_condition("questionable", bit, True)

    # Corrections

    def get_factor(self) -> float:
        if self.figures.corrects_itself:
            return 100 * float(self.bolometer.sensor.stated_factor(self["frequency_hz"]))
        return self.tabled_factor(self["frequency_hz"]) if self["table_on"] else float(self["factor"])

    def set_function(self, function: str) -> None:
        if function.upper() not in ("POW:AVG", "POWER:AVG"):
            raise ScpiError(-224)

    def set_factor(self, percent: float) -> None:
        if self["table_on"] or self.figures.corrects_itself:
            raise ScpiError(-221)
        self["factor"] = percent

    def get_loss_db(self) -> float:
        return -float(self["offset_db"])

    def set_loss_db(self, loss_db: float) -> None:
        self["offset_db"] = -loss_db

    def get_rate(self) -> float:
        return float(self["speed"])

    def set_rate(self, speed: float) -> None:
        self["speed"] = speed

    def do_lack_hardware(self, *_: Token) -> None:
        raise ScpiError(-241)
