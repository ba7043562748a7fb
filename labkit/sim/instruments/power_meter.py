"""A meter that reads the bridges of a bolometer."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from pydantic import Field

from labkit.schema import Schema
from labkit.sim.bolometer import Bolometer, BridgeFigures, MountFigures, Voltages
from labkit.sim.parts.kind import Site
from labkit.sim.receiver import Receiver
from labkit.sim.scpi import Quoted, ScpiError, Token
from labkit.units import Seconds, Watts

_POWER_BIT, _CALIBRATION_BIT, _MEASURING_BIT = 3, 8, 4
_KEEP_THE_RESULT = ("unit", "data_format", "byte_order", "table", "continuous", "trigger_source", "settled")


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


@dataclass
class _Table:
    frequencies_hz: list[float] = field(default_factory=list)
    factors: list[float] = field(default_factory=list)
    """In percent, with the reference factor first."""


class PowerMeter(Receiver[PowerMeterFigures]):
    figures_schema = PowerMeterFigures

    def setup(self) -> None:
        figures = self.figures
        self.bolometer = Bolometer(figures.mount, figures.bridge, Site(self.world, f"{self.name} mount"), self.port(1))
        self.bolometer.bridge_ohm = self["bridge_ohm"]
        self.world.add_port(self.port(1), self.bolometer.reflection)
        self._zero_end: float | None = None
        self._stored_zero: Voltages | None = None
        self._tables = {f"CUSTOM_{letter}": _Table() for letter in "ABCDEFGHIJ"}
        self._switched_on = False

    def reset(self) -> None:
        super().reset()
        self.do_abort()
        self._result: _Result | None = None
        if not self._switched_on:
            self._switched_on = self["continuous"] = True

    def do_preset(self) -> None:
        self.reset()
        self["continuous"] = True

    # The mount and the bridges

    @property
    def calibration_factor(self) -> float:
        """The true one, at the frequency that the meter is set to."""
        return float(self.bolometer.sensor.true_factor(self["frequency_hz"]))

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
        return _Result(volts, sensed_w > self.figures.overload, bool(self.bolometer.condition.damage))

    def _noise_w(self, averages: int) -> float:
        return self.figures.noise * math.sqrt(16 / averages) * self.rng.normal() if self.world.noise else 0.0

    def do_voltage(self, *, bridge: str, zero: bool) -> float:
        compensating, rf = self._zero_v() if zero else self._sample(self.bolometer.sensed_w()).volts
        return {"compensating": compensating, "rf": rf, "difference": compensating - rf}[bridge]

    # Zeroing

    def do_zero(self, when: str = "ONCE") -> None:
        if when == "ON":
            raise ScpiError(-224)
        if when == "ONCE":
            self.do_abort()
            self._result, self._zero_end = None, self.now + self.figures.zero_time
            self.status.set_condition("calibrating", 1, True)

    def do_zero_and_report(self) -> int:
        self.do_zero()
        self._wait_until(self.now + self.figures.zero_time)
        return self.status.registers["questionable"].condition >> _CALIBRATION_BIT & 1

    def _finish_zero(self) -> None:
        failed = bool(self.bolometer.condition.damage) or not self.bolometer.sensed_w() <= self.figures.zero_limit
        self._zero_end = None
        self.status.set_condition("calibrating", 1, False)
        self.status.set_condition("questionable", _CALIBRATION_BIT, failed)
        if self.bolometer.condition.damage:
            self._question("Input Overload")
        if failed:
            self.status.report(-231, "ZERO ERROR")
        else:
            self._stored_zero = self.bolometer.zero(self._noise_w(64))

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
        self._armed, self._reading = False, _Reading(start, start + count / self["speed"])
        self.status.set_condition("operation", _MEASURING_BIT, True)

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

    def do_configure(self, expected: float | None, resolution: int | None, channels: tuple[int, ...] | None) -> None:
        if channels not in (None, (1,)):
            raise ScpiError(-224)
        self.do_abort()
        self._result = None
        self["expected"] = self["expected"] if expected is None else expected
        self["resolution"] = resolution or self["resolution"]
        self["continuous"], self["trigger_source"] = False, "IMM"
        self["count_auto"] = self["averaging"] = self["settled"] = True

    def do_measure(self, expected: float | None, resolution: int | None, channels: tuple[int, ...] | None) -> object:
        self.do_configure(expected, resolution, channels)
        return self.do_read(None, None, None)

    def do_read(self, expected: float | None, resolution: int | None, channels: tuple[int, ...] | None) -> object:
        self._check_as_configured(expected, resolution, channels)
        if self["continuous"]:
            raise ScpiError(-213)
        if self["trigger_source"] != "IMM":
            raise ScpiError("deadlock")
        self.do_abort()
        self.do_initiate()
        return self.do_fetch(None, None, None)

    def do_fetch(self, expected: float | None, resolution: int | None, channels: tuple[int, ...] | None) -> object:
        self._check_as_configured(expected, resolution, channels)
        if self._reading:
            self._wait_until(self._reading.end)
        elif self["continuous"] and self["trigger_source"] == "IMM":
            self._wait_until(max(self.now + 1 / self["speed"], self._zero_end or -math.inf))
            self._result = self._sample(self.bolometer.sensed_w())
        self.status.set_condition("questionable", _POWER_BIT, self._result is None)
        if self._result is None:
            raise ScpiError(-230)
        value = self._displayed(self._result)
        if self["data_format"] == "ascii":
            return value
        order = "<" if self["byte_order"] == "little" else ">"
        return struct.pack(f"{order}d", 9.91e37 if math.isnan(value) else value).decode("latin-1")  # with no header

    def _check_as_configured(self, *given: object) -> None:
        configured = (self["expected"], self["resolution"], (1,))
        if any(value not in (None, kept) for value, kept in zip(given, configured, strict=True)):
            raise ScpiError(-221)

    def _displayed(self, result: _Result) -> float:
        if result.overloaded or result.burnt:
            self._question("Input Overload")
        if result.burnt:
            return math.nan
        resistance = self["user_ohm"] if self["resistance_source"] == "USER" else self["bridge_ohm"]
        power = self.bolometer.indicated_w(self._zero_v(), result.volts, resistance) / (self.get_factor() / 100)
        power *= 10 ** (self["offset_db"] / 10) if self["offset_on"] else 1
        power /= self["duty"] / 100 if self["duty_on"] else 1
        if self["unit"] == "W":
            return float(power)
        if power <= 0:
            self._question("Upper window log error")
            return math.nan
        return 10 * math.log10(power) + 30

    def _question(self, doubt: str) -> None:
        self.status.report(-231, doubt)
        self.status.set_condition("questionable", _POWER_BIT, True)

    # Corrections

    def get_factor(self) -> float:
        if not self["table_on"]:
            return float(self["factor"])
        table = self._tables[self["active_table"]]
        return float(np.interp(self["frequency_hz"], table.frequencies_hz, table.factors[1:]))

    def set_factor(self, percent: float) -> None:
        if self["table_on"]:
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

    def set_table(self, name: str) -> None:
        if name not in self._tables:
            raise ScpiError(-224)
        self["table"] = name

    def set_active_table(self, name: str) -> None:
        if name not in self._tables:
            raise ScpiError(-224)
        table = self._tables[name]
        if not table.frequencies_hz or len(table.factors) != len(table.frequencies_hz) + 1:
            raise ScpiError("unequal-lists")
        self["active_table"] = name

    def set_table_on(self, on: bool) -> None:
        if on:
            if not self["active_table"]:
                raise ScpiError(-221)
            self.set_active_table(self["active_table"])
        self["table_on"] = on

    def do_write_table(self, *tokens: Token, column: str) -> None:
        if not self["table"] or (self["table_on"] and self["table"] == self["active_table"]):
            raise ScpiError(-221)
        values = [token.number("Hz" if column == "frequencies_hz" else "PCT") for token in tokens]
        if not values:
            raise ScpiError(-109)
        fits = np.all(np.diff([0, *values]) > 0) if column == "frequencies_hz" else all(1 <= v <= 150 for v in values)
        if not fits or len(values) > 81:
            raise ScpiError(-222)
        setattr(self._tables[self["table"]], column, values)

    def do_read_table(self, *, column: str) -> Sequence[float]:
        if not self["table"]:
            raise ScpiError(-221)
        return list(getattr(self._tables[self["table"]], column))

    def do_list_tables(self) -> list[object]:
        sizes = {name: 8 * (len(table.factors) + len(table.frequencies_hz)) for name, table in self._tables.items()}
        used = sum(sizes.values())
        return [used, 16384 - used, *(Quoted(f"{name},TABL,{size}") for name, size in sizes.items())]

    def do_lack_hardware(self, *_: Token) -> None:
        raise ScpiError(-241)
