"""Amplitude modulation, from an envelope in zero span."""

import math
from typing import NamedTuple

import numpy as np

from labkit.analysis.signal.spectrum import Reals

LEAST_CYCLES = 4


class Tone(NamedTuple):
    """The strongest sine in an envelope."""

    depth: float
    u_depth: float
    rate_hz: float
    u_rate_hz: float
    rest: float
    """The rms of what the sine leaves, over the envelope's mean."""
    cycles: float

    @property
    def is_seen(self) -> bool:
        """Whether it has enough cycles, and is stronger than the strongest that noise would give."""
        return self.cycles >= LEAST_CYCLES and self.depth > max(8 * self.u_depth, self.rest, 1e-4)


def fit_tone(time_s: Reals, level_db: Reals) -> Tone:
    """Fit a sine to the voltage by least squares.

    >>> time_s = np.linspace(0, 0.01, 501)
    >>> tone = fit_tone(time_s, 20 * np.log10(1 + 0.3 * np.cos(2 * np.pi * 1234 * time_s)))
    >>> round(tone.depth, 4), round(tone.rate_hz, 1)
    (0.3, 1234.0)
    """
    from scipy.optimize import minimize_scalar

    volts, count = 10 ** ((level_db - level_db.max()) / 20), time_s.size
    length_s = float(time_s[-1] - time_s[0])
    turns = 2 * np.pi * (time_s - time_s[0]) / length_s

    def fit(cycles: float) -> tuple[float, Reals]:
        basis = np.column_stack([np.ones(count), np.cos(cycles * turns), np.sin(cycles * turns)])
        weights = np.linalg.lstsq(basis, volts)[0]
        return float(np.sum((volts - basis @ weights) ** 2)), weights

    strongest = np.abs(np.fft.rfft(volts - volts.mean(), 8 * count)).argmax() * (count - 1) / (8 * count)
    near = (max(strongest - 0.3, 0.5), max(strongest + 0.3, 1.0))
    cycles = float(minimize_scalar(lambda cycles: fit(cycles)[0], bounds=near, options={"xatol": 1e-7}).x)
    misfit, weights = fit(cycles)
    mean, cosine, sine = map(float, weights)
    depth, rest = math.hypot(cosine, sine) / abs(mean), math.sqrt(misfit / (count - 4)) / abs(mean)
    u_depth = rest * math.sqrt((2 + depth**2) / count)
    u_cycles = math.sqrt(6 / count) * rest / (math.pi * max(depth, 1e-12))
    return Tone(depth, u_depth, cycles / length_s, u_cycles / length_s, rest, cycles)
