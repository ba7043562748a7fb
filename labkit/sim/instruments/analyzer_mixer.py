"""An analyser's front end: its noise, and the compression and distortion of its first mixer."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np
from numpy.typing import ArrayLike

from labkit.sim.instruments.analyzer_settings import AnalyzerFigures
from labkit.sim.instruments.analyzer_trace import Sweep
from labkit.sim.signal import PhaseNoise, Pulse, Signal, raised
from labkit.sim.world import Reals
from labkit.theory import resolution_filter

Carriers = dict[Signal, Reals]
"""Signals of amplitude 1, each with its power at the input in every bin of a sweep."""

_MOST_MIXED = 4  # only the strongest carriers make products


def watts(level_dbm: float) -> float:
    return float(10 ** (level_dbm / 10 - 3))


@dataclass(frozen=True)
class FrontEnd:
    """All powers are referred to the input, as the display shows them."""

    figures: AnalyzerFigures
    attenuation_db: float
    preamp_to_hz: float
    """The preamplifier works below this frequency."""

    def noise_w(self, sweep: Sweep) -> Reals:
        """Return the mean power of the floor, which lies 2.51 dB above its logarithmic average."""
        figures, f = self.figures, np.abs(sweep.frequencies_hz)
        danl = np.where(f < self.preamp_to_hz, figures.preamp_danl, figures.danl)
        level = danl + figures.danl_rise * f / figures.band[1] + self.attenuation_db
        return np.asarray(10 ** (level / 10 - 3) * sweep.rbw_hz * math.exp(np.euler_gamma))

    def skirts_w(self, sweep: Sweep, carriers: Carriers) -> Reals:
        """Return the noise that each carrier's phase noise, and the local oscillator's, spread around it."""
        total = np.zeros(sweep.points)
        for signal, power in carriers.items():
            noises = [signal.phase_noise] if signal.phase_noise else []
            if self.figures.phase_noise:
                factor = max(signal.frequency_hz / self.figures.phase_noise_at, 1.0)
                noises.append(PhaseNoise(self.figures.phase_noise).multiplied(factor))

            def density(offset_hz: ArrayLike, noises: list[PhaseNoise] = noises) -> Reals:
                return sum((10 ** (n.dbc_per_hz(offset_hz) / 10) for n in noises), np.zeros(np.shape(offset_hz)))

            pulse = signal.modulation if isinstance(signal.modulation, Pulse) else None
            share = abs(pulse.lines(0)) ** 2 if pulse else signal.mean_power_w
            offset = sweep.frequencies_hz - signal.frequency_hz
            total += np.nan_to_num(power) * share * resolution_filter.phase_noise_power(offset, sweep.rbw_hz, density)
        return total

    def mixer_w(self, carriers: Carriers) -> Reals:
        """Return the total peak power at the mixer, whether or not it lies within the span."""
        total = np.zeros(1)
        for signal, power in carriers.items():
            shape = signal.modulation
            crest = np.abs(shape.envelope(shape.outline_s())).max() ** 2 if shape else 1.0
            total = total + np.nan_to_num(power) * crest * self._gain(signal)
        return total

    def distorted(self, carriers: Carriers, negligible_w: float) -> Carriers:
        """Return the carriers and their products, compressed. Products on one frequency add as powers."""
        compression = 1 + (10**0.1 - 1) * self.mixer_w(carriers) / watts(self.figures.compression)
        result = {signal: power / compression for signal, power in carriers.items()}
        for signal, power in self._products(result.copy()):
            if signal.frequency_hz > 0 and power.max() > negligible_w:
                result[signal] = result.get(signal, 0.0) + power
        return result

    def _gain(self, signal: Signal) -> float:
        preamp_db = self.figures.preamp_gain if signal.frequency_hz < self.preamp_to_hz else 0.0
        return float(10 ** ((preamp_db - self.attenuation_db) / 10))

    def _products(self, carriers: Carriers) -> Iterator[tuple[Signal, Reals]]:
        """The terms of a cubic whose intercepts are the figures'."""
        at_mixer = {signal: np.nan_to_num(power) * self._gain(signal) for signal, power in carriers.items()}
        strongest = sorted(at_mixer, key=lambda signal: -at_mixer[signal].max())[:_MOST_MIXED]
        shi, toi = watts(self.figures.shi), watts(self.figures.toi)

        def product(
            a: Signal, order: int, mixer_w: Reals, b: Signal | None = None, sign: int = 0
        ) -> tuple[Signal, Reals]:
            frequency_hz = abs(order * a.frequency_hz + (sign * b.frequency_hz if b else 0.0))
            modulation = raised(a.modulation, order) or (b.modulation if b else None)
            signal = replace(a, frequency_hz=frequency_hz, modulation=modulation, phase_noise=None)
            return signal, mixer_w / self._gain(signal)

        for a in strongest:
            yield product(a, 2, at_mixer[a] ** 2 / shi)
            yield product(a, 3, at_mixer[a] ** 3 / (3 * toi) ** 2)
        for sign in (-1, 1):
            for a, b in combinations(strongest, 2):
                yield product(a, 1, 4 * at_mixer[a] * at_mixer[b] / shi, b, sign)
            for a, b in permutations(strongest, 2):
                yield product(a, 2, at_mixer[a] ** 2 * at_mixer[b] / toi**2, b, sign)
