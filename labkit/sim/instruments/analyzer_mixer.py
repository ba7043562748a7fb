"""An analyser's front end: its noise, and the compression and distortion of its first mixer."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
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
            pulse = signal.modulation if isinstance(signal.modulation, Pulse) else None
            share = abs(pulse.lines(0)) ** 2 if pulse else signal.mean_power_w
            offsets = (sweep.frequencies_hz - signal.frequency_hz).tobytes()
            total += _known(power) * share * _skirt(offsets, sweep.rbw_hz, tuple(noises))
        return total

    def mixer_w(self, carriers: Carriers) -> Reals:
        """Return the total peak power at the mixer, whether or not it lies within the span."""
        total = np.zeros(1)
        for signal, power in carriers.items():
            shape = signal.modulation
            crest = np.abs(shape.envelope(shape.outline_s())).max() ** 2 if shape else 1.0
            total = total + _known(power) * crest * self._gain(signal)
        return total

    def distorted(self, carriers: Carriers, negligible_w: float) -> Carriers:
        """Return the carriers and their products, compressed. Products on one frequency add as powers."""
        compression = 1 + (10**0.1 - 1) * self.mixer_w(carriers) / watts(self.figures.compression)
        result = {signal: power / compression for signal, power in carriers.items()}
        for signal, power in self._products(result.copy(), negligible_w):
            if signal.frequency_hz > 0 and power.max() > negligible_w:
                result[signal] = result.get(signal, 0.0) + power
        return result

    def _gain(self, signal: Signal) -> float:
        preamp_db = self.figures.preamp_gain if signal.frequency_hz < self.preamp_to_hz else 0.0
        return float(10 ** ((preamp_db - self.attenuation_db) / 10))

    def _products(self, carriers: Carriers, negligible_w: float) -> Iterator[tuple[Signal, Reals]]:
        """The terms of a cubic whose intercepts are the figures', but for those that stay negligible."""
        at_mixer = [(signal, _known(power) * self._gain(signal)) for signal, power in carriers.items()]
        strongest = sorted(((s, w, float(w.max())) for s, w in at_mixer), key=lambda each: -each[2])[:_MOST_MIXED]
        shi, toi = watts(self.figures.shi), watts(self.figures.toi)
        # Each term is order·a + sign·b in frequency, and factor·a^order·b^|sign| in power.
        terms = [(a, order, a, 0, k) for a in strongest for order, k in ((2, 1 / shi), (3, (3 * toi) ** -2))]
        for sign in (-1, 1):
            terms += [(a, 1, b, sign, 4 / shi) for a, b in combinations(strongest, 2)]
            terms += [(a, 2, b, sign, toi**-2) for a, b in permutations(strongest, 2)]
        least_gain = 10 ** ((min(self.figures.preamp_gain, 0.0) - self.attenuation_db) / 10)
        for (a, a_w, a_peak_w), order, (b, b_w, b_peak_w), sign, factor in terms:
            if factor * a_peak_w**order * b_peak_w ** abs(sign) > negligible_w * least_gain:
                frequency_hz = abs(order * a.frequency_hz + sign * b.frequency_hz)
                modulation = raised(a.modulation, order) or (b.modulation if sign else None)
                signal = replace(a, frequency_hz=frequency_hz, modulation=modulation, phase_noise=None)
                yield signal, factor * a_w**order * b_w ** abs(sign) / self._gain(signal)


def _known(power: Reals) -> Reals:
    """As `nan_to_num`, which is slow, and seldom needed."""
    return power if math.isfinite(power.sum()) else np.nan_to_num(power)


@lru_cache(maxsize=16)
def _skirt(offsets_hz: bytes, rbw_hz: float, noises: tuple[PhaseNoise, ...]) -> Reals:
    """Return the phase noise in each bin, over the carrier's power. It is the same sweep after sweep."""

    def density(offset_hz: ArrayLike) -> Reals:
        return sum((10 ** (n.dbc_per_hz(offset_hz) / 10) for n in noises), np.zeros(np.shape(offset_hz)))

    return resolution_filter.phase_noise_power(np.frombuffer(offsets_hz), rbw_hz, density)
