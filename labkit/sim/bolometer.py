"""A bolometer mount in its bridges, apart from whatever reads their voltages."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, Self

from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from labkit.schema import Schema, merge
from labkit.sim.mount import Condition, Sensor, SensorFigures
from labkit.sim.parts.kind import Site
from labkit.sim.parts.room import STANDARD_K, ambient_k
from labkit.sim.world import Complexes
from labkit.theory import bolometers
from labkit.units import Ohms, Ratio, Volts, Watts

_DUAL_ELEMENT_W = 10e-3
_BARRETTER = {
    "cold_resistance": 120.0,
    "bias": 15e-3,
    "time_constant": 350e-6,
    "burn_out": {"average": 20e-3, "peak": 5.0, "energy": 1e-6},
}


class Errors(Schema):
    """What the calibration factor does not hold."""

    substitution: Ratio = Field(default=0.0, ge=-0.5, le=0.5)
    """How much more bias a watt of RF displaces than it did when the mount was calibrated."""
    dual_element: Ratio = Field(default=0.0, ge=-0.1, le=0.1)
    """At 10 mW, and in proportion to the power."""
    thermoelectric: Volts = Field(default=0.0, ge=-0.1, le=0.1)
    """An EMF that adds to the RF bridge's voltage."""


class MountFigures(SensorFigures):
    element: Literal["thermistor", "barretter"] = "thermistor"
    resistance: Ohms = Field(default=200.0, gt=0)
    """At which it is matched."""
    cold_resistance: Ohms = Field(default=3000.0, gt=0)
    """At 25 °C."""
    beta: Ratio = Field(default=3000.0, gt=0)
    """A thermistor's constant, in kelvin."""
    alpha: Ratio = Field(default=0.0039, gt=0, le=0.01)
    """A barretter's coefficient, per kelvin."""
    bias: Watts = Field(default=29.5e-3, gt=0)
    """What holds it at `resistance` in a room at 23 °C."""
    errors: Errors = Errors()
    tolerance: Errors = Errors()
    """Limits either side of `errors`, within which the truth is drawn."""
    meter_tolerance: Ratio = Field(default=0.0, ge=0, le=0.5)
    zero_tolerance: Watts = Field(default=0.0, ge=0)
    """The limit of a zero's error for an hour after it is taken, with its drift."""

    @model_validator(mode="before")
    @classmethod
    def _typical(cls, data: Any) -> Any:
        return merge(_BARRETTER, data) if isinstance(data, Mapping) and data.get("element") == "barretter" else data

    @model_validator(mode="after")
    def _can_be_biased(self) -> Self:
        if not self.law.temperature_k(self.resistance) > STANDARD_K + 1:
            raise ValueError(f"warming does not take a {self.element} from its cold_resistance to its resistance")
        return self

    @property
    def law(self) -> bolometers.Element:
        if self.element == "barretter":
            return bolometers.Barretter(self.cold_resistance, self.alpha)
        return bolometers.Thermistor(self.cold_resistance, self.beta)


class BridgeFigures(Schema):
    type: Literal["dual", "self-balancing", "unbalanced", "none"] = "dual"
    """A thermocouple or diode sensor has none: its output is in proportion to the power."""
    compensated: bool = False
    """Whether a second element trims an unbalanced bridge's supply as the room changes."""
    tracking: Ratio = Field(default=0.002, ge=0, le=1)
    """The limit of the fraction of a change in the room that a second element misses."""
    imbalance: Watts = Field(default=2e-6, ge=0)
    """The limit of the offset that zeroing takes out."""
    drift: Watts = Field(default=0.0, ge=0)
    """The most that the zero moves in an hour, in a steady room."""
    rail: Volts = Field(default=12.0, gt=0)
    """Where a self-balancing bridge goes with an open thermistor."""

    @model_validator(mode="after")
    def _only_unbalanced(self) -> Self:
        if self.compensated and self.type != "unbalanced":
            raise ValueError("only an unbalanced bridge takes `compensated`; a compensated self-balancing one is dual")
        return self


class Voltages(NamedTuple):
    reference: float
    """Vcomp of a dual bridge, the supply of an unbalanced one, and zero for a single self-balancing one."""
    rf: float
    """Vrf, the output of an unbalanced bridge, or with no bridge a volt for each watt."""


class Bolometer:
    """The voltages of a mount's bridges. Its owner calls `run_to` before anything in the world changes."""

    def __init__(
        self, mount: MountFigures, bridge: BridgeFigures, site: Site, port: str, before: "Bolometer | None" = None
    ) -> None:
        """`before` is the same bolometer before an adjustment, whose heat and damage it keeps."""
        self.mount, self.bridge, self._site, self._law = mount, bridge, site, mount.law
        self.sensor: Sensor = Sensor(mount, site, port, before.sensor.condition if before else None)
        self.bridge_ohm = mount.resistance
        """The resistance of the bridge's arms."""
        self.conductance_w_k = mount.bias / (float(self._law.temperature_k(mount.resistance)) - STANDARD_K)
        self.errors = Errors.model_construct(
            **{name: value + site.deviate(name) * getattr(mount.tolerance, name) for name, value in mount.errors}
        )
        self.gain = 1 + site.deviate("gain") * mount.meter_tolerance
        """Indicated over substituted power."""
        self._origin: float = before._origin if before else self.condition.time
        self._first_room_k: float | None = before._first_room_k if before else None
        self._element_ohm: float = before._element_ohm if before else mount.resistance

    @property
    def condition(self) -> Condition:
        return self.sensor.condition

    def reflection(self, frequency_hz: ArrayLike) -> Complexes:
        return self.sensor.reflection(frequency_hz, self._step())

    def label(self, frequency_hz: float) -> dict[str, float]:
        """Return what a bench file's `mount` would state at this frequency."""
        limits = {"meter_tolerance": self.mount.meter_tolerance, "zero_tolerance": self.mount.zero_tolerance}
        return self.sensor.label(frequency_hz) | limits

    def sensed_w(self) -> float:
        return self.sensor.sensed_w(self._step())

    def run_to(self, time: float) -> float:
        """Follow the RF until `time`, and return the energy sensed on the way."""
        start = self.condition.time
        if self.bridge.type != "unbalanced" or time <= start:
            return self.sensor.run_to(time, self._step())
        # The element's resistance changes its match, and so the power that it takes: go in steps.
        ends = [start + self.mount.time_constant * n for n in (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 13, 18, 24)]
        energy_j = 0.0
        for end in [*(end for end in ends if end < time), time]:
            energy_j += self.sensor.run_to(end, self._step())
            if math.isfinite(heat_w := self._heat_w(self.sensed_w())):
                self._element_ohm = self._unbalanced(heat_w, 0.0, end)[1]
        return energy_j

    def voltages(self, sensed_w: float | None = None, offset_w: float = 0.0, time: float | None = None) -> Voltages:
        """Return the voltages now, or for a sensed power at a time. `offset_w` is noise, as the power it mimics."""
        time = self.condition.time if time is None else time
        heat_w = self._heat_w(self.sensed_w() if sensed_w is None else sensed_w)
        offset_w += self._site.deviate("imbalance") * self.bridge.imbalance
        offset_w += self._site.deviate("drift") * self.bridge.drift * (time - self._origin) / 3600
        if self.bridge.type == "none":
            return Voltages(0.0, self.gain * (heat_w + offset_w))
        if self.bridge.type == "unbalanced":
            supply, ohm = self._unbalanced(heat_w if math.isfinite(heat_w) else 0.0, offset_w, time)
            output = float(bolometers.unbalanced_voltage(supply, ohm, self.bridge_ohm))
            output = supply / 2 if self.condition.damage else output if math.isfinite(heat_w) else math.nan
            return Voltages(supply, self.gain * output + self.errors.thermoelectric)
        room_k, scale = ambient_k(self._site.world, time), math.sqrt(self.gain)
        rf = self._balanced_v(room_k, heat_w + offset_w)
        if self.condition.damage:  # an open thermistor looks cold, and an open barretter hot
            rf = self.bridge.rail if self.mount.element == "thermistor" else 0.0
        reference = self._balanced_v(self._tracked_k(room_k), 0.0) if self.bridge.type == "dual" else 0.0
        return Voltages(scale * reference, scale * rf + self.errors.thermoelectric)

    def zero(self, noise_w: float = 0.0) -> Voltages:
        """Return the voltages that a meter stores as its zero, with a fresh error of setting."""
        world, limit_w = self._site.world, max(self.mount.zero_tolerance - self.bridge.drift, 0.0)
        error_w = limit_w * world.rng(f"{self._site.name} zero").uniform(-1, 1) if world.noise else 0.0
        return self.voltages(offset_w=noise_w + error_w)

    def indicated_w(self, zero: Voltages, now: Voltages, resistance_ohm: float | None = None) -> float:
        """Return the substituted power as this kind of bridge's meter works it out."""
        ohm = resistance_ohm or self.bridge_ohm
        if self.bridge.type == "none":
            return now.rf - zero.rf
        if self.bridge.type == "dual":
            v0, v1 = zero.reference - zero.rf, now.reference - now.rf
            return float(bolometers.compensated_power_w(now.reference, v0, v1, ohm))
        if self.bridge.type == "self-balancing":
            return float(bolometers.substituted_power_w(zero.rf, now.rf, ohm))
        slope = bolometers.unbalanced_sensitivity_v_w(self._law, zero.reference, ohm, self.conductance_w_k)
        return (now.rf - zero.rf) / slope if slope else math.nan

    def _heat_w(self, sensed_w: float) -> float:
        dual = self.errors.dual_element * min(sensed_w, self.mount.bias) / _DUAL_ELEMENT_W
        return sensed_w * (1 + self.errors.substitution) * (1 + dual)

    def _step(self) -> float:
        ohm = self._element_ohm if self.bridge.type == "unbalanced" else self.bridge_ohm
        return (ohm - self.mount.resistance) / (ohm + self.mount.resistance)

    def _balanced_v(self, room_k: float, heat_w: float) -> float:
        bias_w = bolometers.bias_power_w(self._law, self.bridge_ohm, room_k, self.conductance_w_k)
        return float(bolometers.bridge_voltage(bias_w, heat_w, self.bridge_ohm))

    def _tracked_k(self, room_k: float) -> float:
        return room_k + self._site.deviate("tracking") * self.bridge.tracking * (room_k - STANDARD_K)

    def _unbalanced(self, heat_w: float, offset_w: float, time: float) -> tuple[float, float]:
        """Return the supply, which was set for balance in the room as it first was, and the element's resistance."""
        room_k = ambient_k(self._site.world, time)
        if self._first_room_k is None:
            self._first_room_k = room_k
        supply = self._balanced_v(self._tracked_k(room_k) if self.bridge.compensated else self._first_room_k, 0.0)
        room_k += offset_w / self.conductance_w_k
        ohm = bolometers.unbalanced_resistance_ohm(
            self._law, supply, max(heat_w, 0.0), self.bridge_ohm, room_k, self.conductance_w_k
        )
        return supply, float(ohm)
