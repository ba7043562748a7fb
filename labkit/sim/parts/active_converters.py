"""Parts that change a signal's frequency: mixers and dividers."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from labkit.sim.parts.active_signals import multiplied, scaled_fm, strongest
from labkit.sim.parts.kind import Mismatched
from labkit.sim.signal import PhaseNoise, Pulse, Signal
from labkit.sim.world import Complexes, Reals
from labkit.theory import amplifiers, detectors, networks, oscillators
from labkit.units import Decibels, Hertz, Ratio, Watts

_MOST_SIGNALS = 8  # the strongest that a mixer converts, which bounds what a row of mixers makes


class Mixer(Mismatched, type="mixer"):
    """One diode on a magic T, whose other arm wastes half the signal. Its ports are RF, LO and IF."""

    ports = 3

    loss: Decibels = Field(default=9.0, ge=3.02)
    """From RF to each sideband, at the rated drive."""
    drive: Watts = Field(default=5e-3, gt=0)
    """The LO's rated power."""
    p1db: Watts = Field(default=1e-3, gt=0)
    """The RF input at which the loss has grown by 1 dB."""
    isolation: Decibels = Field(default=30.0, ge=0)
    """Between LO and RF."""
    leakage: Decibels = Field(default=20.0, ge=0)
    """The loss from RF and from LO to IF, at their own frequencies."""
    if_bandwidth: Hertz | None = Field(default=None, gt=0)
    """Of a first-order low-pass filter at the IF port."""

    @property
    def _common_mode(self) -> float:
        return 1.0

    def _filter(self, f: Reals) -> Complexes:
        return np.asarray(1 / (1 + 1j * f / (self.if_bandwidth or math.inf)))

    def s(self, f: Reals) -> Complexes:
        across, rf = networks.amplitude(self.isolation), networks.amplitude(self.leakage) * self._filter(f)
        lo = rf * self._common_mode
        return networks.matrix(f, [[0, across, rf], [across, 0, lo], [rf, lo, 0]])

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        lo = strongest(self.site.world.incident(f"{self.site.name}.2"))
        if lo is None or not lo.defined:
            return []
        heard = [s for s in self.site.world.incident(f"{self.site.name}.1") if s.frequency_hz != lo.frequency_hz]
        total_w = sum(signal.power_w for signal in heard if signal.defined)
        # A starved diode converts in proportion to the LO's voltage. More than the rated drive gains under 0.3 dB.
        pumped = (17 / (16 + (self.drive / lo.power_w) ** 2)) ** 0.25
        scale = networks.amplitude(self.loss) * pumped / abs(lo.amplitude)
        squeeze = float(amplifiers.solid_state_compression(total_w, self.p1db / 10**0.1))
        made = [multiplied(lo, 2, scale * self._common_mode * detectors.mixer_products(0, lo.amplitude)[0, 2])]
        for rf in sorted(heard, key=lambda signal: -signal.power_w)[:_MOST_SIGNALS]:
            products = detectors.mixer_products(rf.amplitude * squeeze, lo.amplitude)
            made += [_sideband(rf, lo, side, scale * products[1, side]) for side in (-1, 1)]
            made.append(multiplied(rf, 2, scale * self._common_mode * products[2, 0]))
        passed = self._filter(np.array([signal.frequency_hz for signal in made]))
        return [(3, replace(s, amplitude=complex(s.amplitude * h))) for s, h in zip(made, passed, strict=True)]


class BalancedMixer(Mixer, type="balanced-mixer"):
    """Two diodes on a magic T, whose outputs are subtracted."""

    loss: Decibels = Field(default=6.0, ge=3.02)
    balance: Decibels = Field(default=25.0, ge=0)
    """How well that cancels the LO and both second harmonics."""

    @property
    def _common_mode(self) -> float:
        return networks.amplitude(self.balance)


class FrequencyDivider(Mismatched, type="frequency-divider"):
    """A loop that locks its output, at port 2, to a fraction of the strongest signal at port 1."""

    ratio: int = Field(ge=2, le=1_000_000)
    power: Watts = Field(default=1e-3, gt=0)
    sensitivity: Watts = Field(default=1e-5, gt=0)
    """The least input that it locks to. Unlocked, it is silent."""
    band: tuple[Hertz, Hertz] = (100e6, 18e9)

    @model_validator(mode="after")
    def _band_ascends(self) -> Self:
        if not 0 < self.band[0] < self.band[1]:
            raise ValueError("'band' must give two frequencies above zero, the lower first")
        return self

    def s(self, f: Reals) -> Complexes:
        return networks.matrix(f, [[0, 0], [0, 0]])

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        heard = self.site.world.incident(f"{self.site.name}.1")
        signal = strongest([s for s in heard if self.band[0] <= s.frequency_hz <= self.band[1]])
        if signal is None or not signal.power_w >= self.sensitivity:
            return []
        return [(2, _divided(signal, self.ratio, self.power))]


class InjectionDivider(Mismatched, type="injection-divider"):
    """An oscillator at port 2 that locks to a signal at port 1 near a multiple of its frequency, or else runs free."""

    ratio: int = Field(ge=2, le=16)
    frequency: Hertz = Field(gt=0)
    """Its own."""
    power: Watts = Field(default=10e-3, gt=0)
    q: Ratio = Field(default=50.0, gt=0)
    """The Q that gives its locking range by Adler's law."""

    def s(self, f: Reals) -> Complexes:
        return networks.matrix(f, [[0, 0], [0, 0]])

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        frequency = self.frequency
        signal = strongest(self.site.world.incident(f"{self.site.name}.1"))
        if signal and signal.defined:
            offset = signal.frequency_hz / self.ratio - frequency
            reach = float(oscillators.locking_range_hz(frequency, self.q, min(signal.power_w, self.power), self.power))
            if abs(offset) <= reach:
                return [(2, _divided(signal, self.ratio, self.power))]
            frequency += offset * (1 - math.sqrt(1 - (reach / offset) ** 2))  # the mean, as it slips cycles
        return [(2, Signal(frequency, math.sqrt(self.power)))]


def _divided(signal: Signal, ratio: int, power_w: float) -> Signal:
    """A divider keeps pulses and FM, and strips any other change of level."""
    kept = signal.modulation
    if isinstance(kept, Pulse):
        kept = replace(kept, floor=0.0, droop=0.0, overshoot=0.0)
    elif kept and not np.allclose(np.abs(kept.envelope(kept.outline_s())), 1.0):
        kept = None
    return multiplied(replace(signal, modulation=kept), 1 / ratio, math.sqrt(power_w))


def _sideband(rf: Signal, lo: Signal, side: int, wave: complex) -> Signal:
    frequency = rf.frequency_hz + side * lo.frequency_hz
    sign = 1 if frequency > 0 else -1
    modulation = scaled_fm(rf.modulation, sign) if rf.modulation else scaled_fm(lo.modulation, sign * side)
    return Signal(abs(frequency), wave if sign > 0 else wave.conjugate(), modulation, _both(rf, lo))


def _both(rf: Signal, lo: Signal) -> PhaseNoise | None:
    if not (rf.phase_noise and lo.phase_noise):
        return rf.phase_noise or lo.phase_noise
    noises = rf.phase_noise, lo.phase_noise
    offsets = sorted({offset for noise in noises for offset, _ in noise.points})
    levels = 10 * np.log10(np.sum([10 ** (noise.dbc_per_hz(offsets) / 10) for noise in noises], axis=0))
    return PhaseNoise(tuple(zip(offsets, np.minimum(levels, 0.0).tolist(), strict=True)))
