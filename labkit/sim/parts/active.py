"""Amplifiers, transmitters and detectors."""

import math
from collections.abc import Iterable
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.sim.parts.kind import Mismatched
from labkit.sim.signal import Pulse, Signal, Video
from labkit.sim.world import Complexes, Reals
from labkit.theory import detectors, junctions, networks
from labkit.units import Decibels, Hertz, Ohms, Ratio, Seconds, Watts


class Amplifier(Mismatched, type="amplifier"):
    """A linear amplifier from port 1 to port 2. It never compresses."""

    passive = False

    gain: Decibels = Field(le=120)
    isolation: Decibels = Field(default=60.0, ge=0)
    """The loss from port 2 to port 1."""
    delay: Seconds = Field(default=0.0, ge=0)

    def s(self, f: Reals) -> Complexes:
        return junctions.two_port(f, -self.gain, self.isolation) * networks.delay(f, self.delay)[:, None, None]


class Transmitter(Mismatched, type="transmitter"):
    """An oscillator that the operator switches. With a width and a repetition rate it is pulsed."""

    ports = 1

    frequency: Hertz = Field(gt=0)
    power: Watts = Field(gt=0)
    """Into a matched load, at the top of the pulse."""
    width: Seconds | None = Field(default=None, gt=0)
    """Between the points of half voltage."""
    prf: Hertz | None = Field(default=None, gt=0)
    rise: Seconds = Field(default=0.0, ge=0)
    """From 10 to 90 % of the voltage."""
    fall: Seconds = Field(default=0.0, ge=0)
    on: bool = True

    @model_validator(mode="after")
    def _pulse_fits(self) -> Self:
        if (self.width is None) != (self.prf is None):
            raise ValueError("a pulsed transmitter needs both 'width' and 'prf'")
        if self.width and self.prf and self.width * self.prf >= 1:
            raise ValueError("'width' must be shorter than the period, 1 / prf")
        return self

    def s(self, f: Reals) -> Complexes:
        return networks.matrix(f, [[0]])

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        pulse = Pulse(self.width, 1 / self.prf, self.rise, self.fall) if self.width and self.prf else None
        return [(1, Signal(self.frequency, math.sqrt(self.power), pulse))] if self.on else []


class Detector(Mismatched, type="detector"):
    """A diode detector: RF into port 1, video out of port 2. Several carriers add as powers."""

    sensitivity: Ratio = Field(default=500.0, gt=0)
    """In V/W, unloaded and in the square law."""
    knee: Watts = Field(default=50e-6, gt=0)
    """The power at which the square law gives way to the linear one."""
    resistance: Ohms = Field(default=1300.0, gt=0)
    """Of the video output, which the load divides down."""
    polarity: Literal["negative", "positive"] = "negative"

    def s(self, f: Reals) -> Complexes:
        return networks.matrix(f, [[0, 0], [0, 0]])

    def video(self, port: int, load_ohm: float) -> Video | None:
        if port != 2:
            return None
        signals = self.site.world.incident(f"{self.site.name}.1")
        # The strongest modulated carrier sets the period; any other adds its mean power.
        leader = max((s for s in signals if s.modulation), key=lambda s: s.power_w, default=None)
        times, power = np.array([0.0, 1.0]), np.zeros(2)
        if leader and leader.modulation:
            times = leader.modulation.outline_s()
            alike = [s for s in signals if s.modulation == leader.modulation]
            power = sum(s.power_w for s in alike) * np.abs(leader.modulation.envelope(times)) ** 2
            signals = [s for s in signals if s not in alike]
        volts = detectors.diode_voltage(power + sum(s.mean_power_w for s in signals), self.sensitivity, self.knee)
        sign = -1 if self.polarity == "negative" else 1
        return Video(times, sign * volts * load_ohm / (load_ohm + self.resistance))
