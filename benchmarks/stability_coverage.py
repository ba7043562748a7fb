"""How often the 95 % intervals of drift and of the overlapping Allan deviation hold the truth, for each noise.

The noises are made here from their definitions, apart from the simulator. Exits with 1 if any coverage is under 88 %.
"""

import sys

import numpy as np
from scipy.signal import fftconvolve

from labkit.analysis.signal.stability import drift, stability

SEEDS, POINTS, FINE = 400, 1000, 8
FACTORS = [1, 10, 100]
MIXTURES = {
    "white phase": {2: 1.0},
    "white frequency": {0: 1.0},
    "flicker frequency": {-1: 1.0},
    "random-walk frequency": {-2: 1.0},
    "white, then flicker from 30": {0: 1.0, -1: 0.07},
    "white, then random walk from 100": {0: 1.0, -2: 0.0022},
}


def noise(rng: np.random.Generator, alpha: int) -> np.ndarray:
    """Kasdin's fractional integration of white noise, averaged over each gate."""
    k = np.arange(1, POINTS * FINE)
    response = np.append(1.0, np.cumprod((k - 1 - alpha / 2) / k))
    return fftconvolve(rng.normal(size=response.size), response)[: response.size].reshape(POINTS, FINE).mean(axis=1)


def main() -> int:
    print(f"{SEEDS} logs of {POINTS} readings; coverage in % of drift, then of the deviation at {FACTORS} readings")
    worst = 100.0
    for number, (name, shares) in enumerate(MIXTURES.items()):
        rng = np.random.default_rng(number)
        logs = [sum(share * noise(rng, alpha) for alpha, share in shares.items()) for _ in range(SEEDS)]
        drifts = np.array([drift(log, 1.0) for log in logs])
        found = [stability(log, 1.0, factors=FACTORS).deviations["oadev"] for log in logs]
        truth = np.sqrt(np.mean([each.value**2 for each in found], axis=0))  # the variance is unbiased
        held = np.mean([(each.low <= truth) & (truth <= each.high) for each in found], axis=0)
        coverage = 100 * np.append(np.mean(np.abs(drifts[:, 0]) <= drifts[:, 1]), held)
        width = np.median(drifts[:, 1]) / (1.96 * drifts[:, 0].std())
        print(f"{name:34}", *(f"{each:6.1f}" for each in coverage), f"  drift's U95 over its scatter's: {width:.1f}")
        worst = min(worst, coverage.min())
    return int(worst < 88)


if __name__ == "__main__":
    sys.exit(main())
