"""The signal generator: a levelled carrier with pulse, amplitude or frequency modulation."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from labkit.schema import Schema
from labkit.sim.instruments.base import Instrument
from labkit.sim.scpi import ScpiError
from labkit.sim.signal import FAINT_DBC, Modulation, PhaseNoise, PhaseNoisePoints, Pulse, Signal, Tone
from labkit.units import Dbm, Decibels, Hertz, Ratio, Seconds

_SETTLING_BIT = 1
_UNLEVELLED_BIT = 1
_SEARCH_SPOILERS = ("frequency_hz", "power_dbm", "connector_dbm")
_MODULATIONS = ("pulse_on", "am_on", "fm_on", "pm_on")
_ATTENUATOR_STEP_DB = 10


class SourceFigures(Schema):
    """A model's output. The errors are standard deviations, drawn once for each instrument."""

    most_power: Dbm = 18.0
    """Asked for more, the output stays here and is unlevelled."""
    reflection: Ratio = Field(0.1, ge=0, lt=1)
    level_error: Decibels = Field(0.1, ge=0)
    linearity: Decibels = Field(0.0, ge=0, le=1)
    """The limit of error of a 10 dB change of level. It is drawn evenly, and grows with the distance from 0 dBm."""
    timebase_error: Ratio = Field(3e-8, ge=0)
    open_loop_error: Decibels = -1.0
    """The level's error when neither the levelling loop nor a power search holds it."""
    shortest_levelled_pulse: Seconds = 1e-6
    pulse_edge: Seconds = Field(10e-9, ge=0)
    pulse_on_off_ratio: Decibels = 80.0
    settling_time: Seconds = Field(5e-3, ge=0)
    """For *OPC? and the status register. The output itself changes at once."""
    attenuator_time: Seconds = Field(0.0, ge=0)
    """The settling time when the level crosses a step of a mechanical attenuator."""
    limit_caps: Literal["setting", "output"] = "setting"
    """Whether the user's power limit bounds what can be set, or silently bounds what comes out."""
    harmonics: tuple[Annotated[Decibels, Field(le=0)], ...] = Field((), max_length=8)
    """The second, third and so on, relative to the carrier."""
    phase_noise: PhaseNoisePoints = ()
    phase_noise_at: Hertz = Field(10e9, gt=0)
    """The carrier for which it is stated. It follows 20·log10 of the carrier, down to a fortieth of this."""


class Source(Instrument[SourceFigures]):
    """A signal carries one modulation: with several on, the pulse is taken before AM, and AM before FM.

    Nothing drives the external modulation inputs, so a pulse that waits for one leaves the output shut, and
    a frequency sweep stays at its start.
    """

    figures_schema = SourceFigures
    needs = (
        *("output", "frequency_hz", "frequency_offset_hz"),
        *("power_dbm", "power_offset_db", "power_limit_dbm", "power_limit_on", "levelling"),
        *("modulation", "pulse_on", "pulse_source", "pulse_mode", "pulse_period_s", "pulse_width_s", "pulse_rate_hz"),
        *("am_on", "am_source", "am_depth_percent", "am_rate_hz"),
        *("fm_on", "fm_source", "fm_deviation_hz", "fm_rate_hz"),
        *("pm_on", "frequency_mode", "sweep_start_hz", "power_limit_unlocked"),
    )

    def setup(self) -> None:
        draws = self.rng.standard_normal(2) if self.world.noise else np.zeros(2)
        self._level_error_db = float(draws[0]) * self.figures.level_error
        self._timebase = 1 + float(draws[1]) * self.figures.timebase_error
        slope = self.world.rng(f"instrument {self.name}.linearity").uniform(-1, 1) if self.world.noise else 0.0
        self._slope_error = slope * self.figures.linearity / 10
        self._settled_at = -math.inf
        self._searched = False
        self.world.add_port(self.port(1), self.figures.reflection, self._emit)

    def reset(self) -> None:
        self.world.settle()
        super().reset()
        self._suspended: list[str] = []
        self._searched = False

    def __setitem__(self, key: str | tuple[Any, ...], value: Any) -> None:
        self.world.settle()
        super().__setitem__(key, value)

    @property
    def rf_on(self) -> bool:
        return bool(self["output"])

    def changed(self, name: str, *suffixes: int) -> None:
        self._settled_at = max(self._settled_at, self.now + self.figures.settling_time)
        if name in ("fm_on", "pm_on") and self[name]:
            self["pm_on" if name == "fm_on" else "fm_on"] = False
        self._searched = self._searched and name not in _SEARCH_SPOILERS
        if name in ("power_limit_dbm", "power_limit_on"):
            self["power_dbm"] = min(self["power_dbm"], self._highest_dbm())

    def busy_until(self) -> float:
        return self._settled_at

    def catch_up(self) -> None:
        self.status.set_condition("operation", _SETTLING_BIT, self.now < self._settled_at)
        if "power" in self.status.registers:
            too_high = self["power_dbm"] > self.figures.most_power
            unlevelled = self.rf_on and self["levelling"] and (too_high or self._pulse_too_short())
            self.status.set_condition("power", _UNLEVELLED_BIT, unlevelled)

    # The stored frequency and level are those at the connector; the user's have an offset added.

    def get_frequency_hz(self) -> float:
        return float(self["frequency_hz"] + self["frequency_offset_hz"])

    def set_frequency_hz(self, frequency: float) -> None:
        self["frequency_hz"] = frequency - self["frequency_offset_hz"]

    def limits_frequency_hz(self) -> tuple[float, float]:
        setting, offset = self.profile.settings["frequency_hz"], self["frequency_offset_hz"]
        return (setting.min or 0.0) + offset, (setting.max or math.inf) + offset

    def get_power_dbm(self) -> float:
        return float(self["power_dbm"] + self["power_offset_db"])

    def set_power_dbm(self, power: float) -> None:
        self.set_connector_dbm(power - self["power_offset_db"])

    def get_connector_dbm(self) -> float:
        return float(self["power_dbm"])

    def set_connector_dbm(self, power: float) -> None:
        if power // _ATTENUATOR_STEP_DB != self["power_dbm"] // _ATTENUATOR_STEP_DB:
            self._settled_at = max(self._settled_at, self.now + self.figures.attenuator_time)
        self["power_dbm"] = power

    def set_power_limit_dbm(self, power: float) -> None:
        if not self["power_limit_unlocked"]:
            raise ScpiError(-221, "the power limit is locked")
        self["power_limit_dbm"] = power

    def set_lf_rate_hz(self, rate: float) -> None:
        """One generator drives every modulation."""
        self["lf_rate_hz"] = self["am_rate_hz"] = self["fm_rate_hz"] = rate

    def get_any_modulation(self) -> bool:
        return any(self[name] for name in _MODULATIONS)

    def set_any_modulation(self, on: bool) -> None:
        """Switch off whatever is on, or bring back what was switched off in that way."""
        if not on and self.get_any_modulation():
            self._suspended = [name for name in _MODULATIONS if self[name]]
        for name in self._suspended:
            self[name] = on

    def limits_power_dbm(self) -> tuple[float, float]:
        lowest = self.profile.settings["power_dbm"].min
        offset: float = self["power_offset_db"]
        return (-math.inf if lowest is None else lowest) + offset, self._highest_dbm() + offset

    def do_search_power(self, mode: object = None) -> None:
        self.world.settle()
        self._searched = self.rf_on
        self._settled_at = self.now + self.figures.settling_time

    def do_settled(self) -> bool:
        return self.now >= self._settled_at

    def _highest_dbm(self) -> float:
        highest = self.profile.settings["power_dbm"].max
        return min(math.inf if highest is None else highest, self._limit_dbm("setting"))

    def _limit_dbm(self, of: str) -> float:
        return float(self["power_limit_dbm"]) if self["power_limit_on"] and self.figures.limit_caps == of else math.inf

    def _is_on(self, modulation: str) -> bool:
        return bool(self["modulation"] and self[f"{modulation}_on"])

    def _pulse(self) -> Pulse | None:
        """Return the internal generator's pulses, if they reach the modulator."""
        if not self._is_on("pulse") or self["pulse_source"] != "internal":
            return None
        if self["pulse_mode"] == "square":
            period_s = 1 / self["pulse_rate_hz"]
            width_s = period_s / 2
        elif self["pulse_mode"] == "free_run":
            period_s = self["pulse_period_s"]
            width_s = min(self["pulse_width_s"], period_s)
        else:
            return None
        edge_s = self.figures.pulse_edge
        return Pulse(width_s, period_s, edge_s, edge_s, 10 ** (-self.figures.pulse_on_off_ratio / 20))

    def _pulse_too_short(self) -> bool:
        pulse = self._pulse()
        return pulse is not None and pulse.width_s < self.figures.shortest_levelled_pulse

    def _emit(self) -> list[Signal]:
        if not self.rf_on:
            return []
        held = self["levelling"] == "AUTO" or not self._pulse_too_short() if self["levelling"] else self._searched
        level_dbm = min(self["power_dbm"], self.figures.most_power, self._limit_dbm("output")) + self._level_error_db
        level_dbm += self._slope_error * level_dbm
        level_dbm += 0.0 if held else self.figures.open_loop_error
        modulation: Modulation | None = None
        if self._is_on("pulse"):
            modulation = self._pulse()
            level_dbm -= 0.0 if modulation else self.figures.pulse_on_off_ratio
        elif self._is_on("am") and self["am_source"] == "internal":
            modulation = Tone(1 / self["am_rate_hz"], depth=self["am_depth_percent"] / 100)
        elif self._is_on("fm") and self["fm_source"] == "internal":
            modulation = Tone(1 / self["fm_rate_hz"], index=self["fm_deviation_hz"] / self["fm_rate_hz"])
        elif self._is_on("pm"):
            modulation = Tone(1 / self["fm_rate_hz"], index=self["pm_deviation_rad"])
        tuned_hz = self["frequency_hz"] if self["frequency_mode"] == "cw" else self["sweep_start_hz"]
        frequency_hz, figures = tuned_hz * self._timebase, self.figures
        noise = PhaseNoise(figures.phase_noise) if figures.phase_noise else None
        factor = max(frequency_hz / figures.phase_noise_at, 1 / 40)
        return [
            Signal(
                order * frequency_hz,
                10 ** ((level_dbm + level_dbc) / 20 - 1.5),
                replace(modulation, index=order * modulation.index) if isinstance(modulation, Tone) else modulation,
                noise and noise.multiplied(order * factor),
                faint=level_dbc <= FAINT_DBC,
            )
            for order, level_dbc in enumerate((0.0, *figures.harmonics), 1)
        ]
