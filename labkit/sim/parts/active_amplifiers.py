"""Amplifiers. A kind with a method `compression` has its S-matrix scaled by the level that the world finds."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from labkit.sim.parts.active_signals import Harmonics, harmonics_of, strongest
from labkit.sim.parts.kind import Kind, Mismatched
from labkit.sim.signal import Signal
from labkit.sim.world import Complexes, Reals
from labkit.theory import amplifiers, junctions, networks, resonators
from labkit.units import Decibels, Degrees, Hertz, Ratio, Seconds, Volts, Watts


class Amplifier(Mismatched, type="amplifier"):
    """A linear amplifier from port 1 to port 2. It never compresses: a `power-amplifier` does."""

    passive = False

    gain: Decibels = Field(le=120)
    """For small signals."""
    isolation: Decibels = Field(default=60.0, ge=0)
    """The loss from port 2 to port 1."""
    delay: Seconds = Field(default=0.0, ge=0)

    def s(self, f: Reals) -> Complexes:
        return junctions.two_port(f, -self.gain, self.isolation) * networks.delay(f, self.delay)[:, None, None]


class _Compressing(Amplifier):
    harmonics: Harmonics = ()
    """At the rated output."""
    on: bool = True
    """When it is off, it passes as little forwards as backwards."""

    @property
    def _rated_w(self) -> float:
        raise NotImplementedError

    def _law(self, linear_w: Reals) -> Reals | Complexes:
        raise NotImplementedError

    def _response(self, f: Reals) -> Reals | Complexes:
        return np.ones(len(f))

    def s(self, f: Reals) -> Complexes:
        s = super().s(f)
        s[:, 1, 0] = s[:, 1, 0] * self._response(f) if self.on else s[:, 0, 1]
        return s

    def compression(self, f: Reals, entering_w: Reals) -> Complexes:
        factor = self._law(np.abs(self.s(f)[:, 1, 0]) ** 2 * entering_w[:, 0]) if self.on else 1
        return networks.matrix(f, [[1, 1], [factor, 1]])

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        if not (self.harmonics and self.on):
            return []
        signals = [signal for signal in self.site.world.incident(f"{self.site.name}.1") if signal.defined]
        if not signals:
            return []
        f = np.array([signal.frequency_hz for signal in signals])
        entering = np.full((len(f), 2), sum(signal.power_w for signal in signals))
        gains = (self.s(f) * self.compression(f, entering))[:, 1, 0]
        carrier = strongest([replace(s, amplitude=s.amplitude * g) for s, g in zip(signals, gains, strict=True)])
        if not (carrier and carrier.amplitude):
            return []
        return [(2, s) for s in harmonics_of(carrier, self.harmonics, math.sqrt(carrier.power_w / self._rated_w))]


class PowerAmplifier(_Compressing, type="power-amplifier"):
    """A solid-state amplifier, flat in frequency."""

    p1db: Watts = Field(gt=0)
    """The output at 1 dB of compression, which is its rated one."""
    smoothness: Ratio = Field(default=2.0, ge=0.5, le=10)

    @property
    def _rated_w(self) -> float:
        return self.p1db

    def _law(self, linear_w: Reals) -> Reals:
        return amplifiers.solid_state_compression(linear_w, self.p1db, self.smoothness)


class _Tube(_Compressing):
    saturation: Watts = Field(gt=0)
    """The greatest output, which is its rated one."""
    isolation: Decibels = Field(default=90.0, ge=0)

    @property
    def _rated_w(self) -> float:
        return self.saturation


class KlystronAmplifier(_Tube, type="klystron-amplifier"):
    """A klystron whose cavities are all tuned alike."""

    frequency: Hertz = Field(gt=0)
    bandwidth: Hertz = Field(gt=0)
    """Of the whole tube, between the points of half power."""
    cavities: int = Field(default=3, ge=2, le=8)
    harmonics: Harmonics = (-35.0, -45.0)

    def _response(self, f: Reals) -> Complexes:
        q = self.frequency / self.bandwidth * math.sqrt(2 ** (1 / self.cavities) - 1)
        return resonators.response(f, self.frequency, q) ** self.cavities

    def _law(self, linear_w: Reals) -> Reals:
        return amplifiers.klystron_compression(linear_w, self.saturation)


class Twt(_Tube, type="twt"):
    """A helix travelling-wave tube."""

    band: tuple[Hertz, Hertz] = (6e9, 14e9)
    """Where the gain is 3 dB down. It is flat between."""
    lag: Degrees = Field(default=40.0, ge=0, le=180)
    """The phase that saturation takes from the output."""
    rated_beam: Volts = Field(default=4000.0, gt=0)
    """The voltage at which the beam keeps pace with the wave, and the gain is as stated."""
    beam: Volts | None = Field(default=None, gt=0)
    """By default the rated one."""
    pierce: Ratio = Field(default=0.05, ge=0.005, le=0.2)
    """The gain parameter C: the smaller it is, the more the beam's voltage matters."""
    gain: Decibels = Field(ge=10, le=120)
    harmonics: Harmonics = (-10.0, -20.0)

    @model_validator(mode="after")
    def _band_ascends(self) -> Self:
        if not 0 < self.band[0] < self.band[1]:
            raise ValueError("'band' must give two frequencies above zero, the lower first")
        return self

    @cached_property
    def _detuning_db(self) -> float:
        if self.beam is None:
            return 0.0
        wavelengths = (self.gain + 9.54) / (47.3 * self.pierce)
        rated, now = amplifiers.twt_gain_db(self.pierce, wavelengths, [1.0, math.sqrt(self.beam / self.rated_beam)])
        return float(now - rated)

    def _response(self, f: Reals) -> Complexes:
        low, high = self.band
        off_centre = (f**2 - low * high) / (np.maximum(f, 1.0) * (high - low))
        poles = np.exp(1j * np.pi * (np.arange(4) + 2.5) / 4)  # Butterworth's, of the fourth order
        return np.asarray(10 ** (self._detuning_db / 20) / np.prod(1j * off_centre[:, None] - poles, axis=1))

    def _law(self, linear_w: Reals) -> Complexes:
        return amplifiers.twt_compression(linear_w, self.saturation, self.lag)


class ReflectionAmplifier(Kind, type="reflection-amplifier"):
    """A Gunn or IMPATT diode that reflects more than it receives. A circulator makes a two-port of it."""

    ports = 1

    frequency: Hertz = Field(gt=0)
    gain: Decibels = Field(gt=0, le=40)
    """At that frequency, for small signals."""
    q: Ratio = Field(default=5.0, gt=0)
    """The resonator's reactance over the line's impedance."""
    added_power: Watts = Field(default=0.1, gt=0)
    """The most that the diode can add to a signal."""

    def s(self, f: Reals) -> Complexes:
        size = 10 ** (self.gain / 20)
        resistance = -50 * (size - 1) / (size + 1)
        return networks.matrix(f, [[amplifiers.reflection_gain(f, self.frequency, resistance, self.q)]])

    def compression(self, f: Reals, entering_w: Reals) -> Complexes:
        excess = np.maximum(np.abs(self.s(f)[:, 0, 0]) ** 2 - 1, 0.0)
        left = excess / (1 + excess * entering_w[:, 0] / self.added_power)
        return networks.matrix(f, [[np.sqrt((1 + left) / (1 + excess))]])
