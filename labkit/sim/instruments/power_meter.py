"""A thermistor mount in a pair of self-balancing bridges, and the meter that reads them."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from pydantic import Field

from labkit.schema import Schema
from labkit.sim.receiver import Receiver
from labkit.sim.scpi import Quoted, ScpiError, Token
from labkit.theory.bolometers import bridge_voltage
from labkit.units import Hertz, Ohms, Ratio, Seconds, Watts

_POWER_BIT, _CALIBRATION_BIT, _MEASURING_BIT = 3, 8, 4
_KEEP_THE_RESULT = ("unit", "data_format", "byte_order", "table", "continuous", "trigger_source", "settled")


class Mount(Schema):
    calibration_factor: Ratio = Field(gt=0, le=1.5)
    """As its label states it. The truth is drawn from the uncertainty."""
    uncertainty: Ratio = Field(ge=0, le=0.2)
    swr: Ratio = Field(ge=1)
    resistance: Ohms = Field(gt=0)
    band: tuple[Hertz, Hertz]
    bias: Watts = Field(gt=0)
    time_constant: Seconds = Field(gt=0)


class PowerMeterFigures(Schema):
    mount: Mount
    accuracy: Ratio = Field(ge=0)
    overload: Watts
    noise: Watts = Field(ge=0)
    """The standard deviation at 16 averages."""
    imbalance: Watts = Field(ge=0)
    """How far the two thermistors' biases may differ."""
    stale_zero: Watts = Field(ge=0)
    """How wrong the zero may be at power-on."""
    drift: Watts = Field(ge=0)
    """The most that the zero moves in an hour."""
    zero_time: Seconds = Field(ge=0)
    zero_limit: Watts
    """With more RF than this, zeroing fails. Less is taken for zero."""


@dataclass
class _Reading:
    start: float
    end: float
    energy_j: float = 0.0


@dataclass
class _Table:
    frequencies_hz: list[float] = field(default_factory=list)
    factors: list[float] = field(default_factory=list)
    """In percent, with the reference factor first."""


class PowerMeter(Receiver[PowerMeterFigures]):
    figures_schema = PowerMeterFigures

    def setup(self) -> None:
        figures, mount = self.figures, self.figures.mount
        self.add_input(1, mount.swr)
        self.calibration_factor = mount.calibration_factor + self.error_of("factor", mount.uncertainty)
        """The true one."""
        self._voltmeter_gain = math.sqrt(1 + self.error_within("gain", figures.accuracy))
        self._imbalance_w = self.error_within("imbalance", figures.imbalance)
        self._drift_w_s = self.error_within("drift", figures.drift) / 3600
        self._origin = self._time = self.now
        self._substituted_w: float | None = None
        self._zero_end: float | None = None
        self._zero_v = self._bridges(self.error_within("zero", figures.stale_zero))
        self._tables = {f"CUSTOM_{letter}": _Table() for letter in "ABCDEFGHIJ"}
        self._switched_on = False

    def reset(self) -> None:
        super().reset()
        self.do_abort()
        self._result_w: float | None = None
        if not self._switched_on:
            self._switched_on = self["continuous"] = True

    def do_preset(self) -> None:
        self.reset()
        self["continuous"] = True

    # The mount and the bridges

    def catch_up(self) -> None:
        self._run_to(self.now)

    def _run_to(self, time: float) -> None:
        if time <= self._time:
            return
        target = self._arriving_w()
        if self._zero_end is not None and self._zero_end <= time:
            self._relax(target, self._zero_end)
            self._finish_zero()
        if (reading := self._reading) and reading.start < time:
            self._relax(target, reading.start)
            reading.energy_j += self._relax(target, min(reading.end, time))
            if reading.end <= time:
                self.do_abort()
                self._result_w = self._noisy(reading.energy_j / (reading.end - reading.start))
        self._relax(target, time)

    def _relax(self, target_w: float, time: float) -> float:
        """Let the thermistor follow the RF until `time`, and return the energy substituted on the way."""
        span, lag = max(time - self._time, 0.0), self.figures.mount.time_constant
        known = self._substituted_w is not None and math.isfinite(self._substituted_w)
        gap = (self._substituted_w or 0.0) - target_w if known else 0.0
        self._substituted_w = target_w + gap * math.exp(-span / lag)
        self._time += span
        return target_w * span - gap * lag * math.expm1(-span / lag)

    def _arriving_w(self) -> float:
        """Return the bias power that the RF will displace, once the mount has settled."""
        mount, (low, high) = self.figures.mount, self.figures.mount.band
        step = (self["bridge_ohm"] - mount.resistance) / (self["bridge_ohm"] + mount.resistance)
        power = sum(
            signal.mean_power_w * min(signal.frequency_hz / low, high / signal.frequency_hz, 1.0) ** 2
            for signal in self.world.incident(self.port(1))
        )
        return float(power * self.calibration_factor * (1 - step**2))

    def _present_w(self) -> float:
        return self._noisy(self._arriving_w() if self._substituted_w is None else self._substituted_w)

    def _noisy(self, power_w: float, averages: int | None = None) -> float:
        if not self.world.noise:
            return power_w
        return power_w + self.figures.noise * math.sqrt(16 / (averages or self._averages())) * self.rng.normal()

    def _bridges(self, substituted_w: float) -> tuple[float, float]:
        """Return the voltages of the compensating bridge and the RF bridge, as the meter reads them."""
        bias, resistance = self.figures.mount.bias, self["bridge_ohm"]
        offset = self._imbalance_w + self._drift_w_s * (self._time - self._origin)
        return (
            self._voltmeter_gain * bridge_voltage(bias, 0.0, resistance),
            self._voltmeter_gain * bridge_voltage(bias, substituted_w + offset, resistance),
        )

    def do_voltage(self, *, bridge: str, zero: bool) -> float:
        compensating, rf = self._zero_v if zero else self._bridges(self._present_w())
        return {"compensating": compensating, "rf": rf, "difference": compensating - rf}[bridge]

    # Zeroing

    def do_zero(self, when: str = "ONCE") -> None:
        if when == "ON":
            raise ScpiError(-224)
        if when == "ONCE":
            self.do_abort()
            self._result_w, self._zero_end = None, self.now + self.figures.zero_time
            self.status.set_condition("calibrating", 1, True)

    def do_zero_and_report(self) -> int:
        self.do_zero()
        self._wait_until(self.now + self.figures.zero_time)
        return self.status.registers["questionable"].condition >> _CALIBRATION_BIT & 1

    def _finish_zero(self) -> None:
        power = self._substituted_w or 0.0
        failed = not power <= self.figures.zero_limit
        self._zero_end = None
        self.status.set_condition("calibrating", 1, False)
        self.status.set_condition("questionable", _CALIBRATION_BIT, failed)
        if failed:
            self.status.report(-231, "ZERO ERROR")
        else:
            self._zero_v = self._bridges(self._noisy(power, 64))

    # Triggering

    def busy_until(self) -> float:
        if self._armed:
            return math.inf
        return self._reading.end if self._reading else -math.inf if self._zero_end is None else self._zero_end

    def changed(self, name: str, *suffixes: int) -> None:
        if name not in _KEEP_THE_RESULT:
            self._result_w = None
            if self._reading:
                self._start()

    def do_abort(self) -> None:
        self._reading: _Reading | None = None
        self._armed = False
        self.status.set_condition("operation", _MEASURING_BIT, False)

    def do_initiate(self) -> None:
        if self["continuous"] or self._reading or self._armed:
            raise ScpiError(-213)
        self._result_w, self._armed = None, True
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
        decades_down = int(np.searchsorted([-1e-3, -1e-4, -1e-5], -np.nan_to_num(self._substituted_w or 0.0)))
        return int(np.clip(4 ** (decades_down + self["resolution"] - 2), 1, 256))

    # Readings

    def do_configure(self, expected: float | None, resolution: int | None, channels: tuple[int, ...] | None) -> None:
        if channels not in (None, (1,)):
            raise ScpiError(-224)
        self.do_abort()
        self._result_w = None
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
            self._result_w = self._present_w()
        self.status.set_condition("questionable", _POWER_BIT, self._result_w is None)
        if self._result_w is None:
            raise ScpiError(-230)
        value = self._displayed(self._result_w)
        if self["data_format"] == "ascii":
            return value
        order = "<" if self["byte_order"] == "little" else ">"
        return struct.pack(f"{order}d", 9.91e37 if math.isnan(value) else value).decode("latin-1")  # with no header

    def _check_as_configured(self, *given: object) -> None:
        configured = (self["expected"], self["resolution"], (1,))
        if any(value not in (None, kept) for value, kept in zip(given, configured, strict=True)):
            raise ScpiError(-221)

    def _displayed(self, substituted_w: float) -> float:
        compensating, rf = self._bridges(substituted_w)
        v0, v1 = self._zero_v[0] - self._zero_v[1], compensating - rf
        resistance = self["user_ohm"] if self["resistance_source"] == "USER" else self["bridge_ohm"]
        power = (2 * compensating * (v1 - v0) + v0**2 - v1**2) / (4 * resistance * self.get_factor() / 100)
        power *= 10 ** (self["offset_db"] / 10) if self["offset_on"] else 1
        power /= self["duty"] / 100 if self["duty_on"] else 1
        if substituted_w > self.figures.overload:
            self._question("Input Overload")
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
