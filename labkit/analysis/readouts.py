"""S-parameters as a VNA's other formats show them, with uncertainty. Entries (i, j) count from zero."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis.uncertain import UncertainS

Reals = NDArray[np.float64]
_K95 = 1.96
_CLEAR_OF_ZERO = 3.0  # standard uncertainties, within which a value has no phase worth following


def vswr(reflection_db: ArrayLike) -> Reals:
    """Infinite for a total reflection, or more.

    >>> vswr([-20.0, 0.1]).round(3).tolist()
    [1.222, inf]
    """
    magnitude = np.minimum(10 ** (np.asarray(reflection_db, dtype=float) / 20), 1)
    with np.errstate(divide="ignore"):
        return np.asarray((1 + magnitude) / (1 - magnitude))


def impedance(network: UncertainS, port: int, reference_ohm: float) -> tuple[NDArray[np.complex128], Reals, Reals]:
    """Return the impedance into a port with the others matched, and the U95 of its resistance and reactance."""
    gamma = network.s[:, port, port]
    variances = np.zeros((2, len(gamma)))
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = 2 * reference_ohm / (1 - gamma) ** 2
        for change in (*network.systematic.values(), *network.random.values()):
            moved = slope * change[:, port, port]
            variances += np.array([moved.real, moved.imag]) ** 2
        return reference_ohm * (1 + gamma) / (1 - gamma), _K95 * np.sqrt(variances[0]), _K95 * np.sqrt(variances[1])


def group_delay(network: UncertainS, i: int, j: int, aperture: int = 1) -> tuple[Reals, Reals]:
    """Return −dφ/dω and its U95, from the points `aperture` steps to either side, or as far as the sweep goes.

    It is NaN wherever the aperture holds a value that cannot be told from zero.
    """
    f, s = network.frequencies_hz, network.s[:, i, j]
    below, above = (np.clip(np.arange(len(f)) + step, 0, len(f) - 1) for step in (-aperture, aperture))
    systematic, random = (
        [change[:, i, j] for change in kind.values()] for kind in (network.systematic, network.random)
    )
    spread = np.sqrt(sum((np.abs(change) ** 2 for change in systematic + random), np.zeros(len(f))))
    lost = np.concatenate([[0], np.cumsum(~(np.abs(s) > _CLEAR_OF_ZERO * spread))])
    phase, variance = np.unwrap(np.nan_to_num(np.angle(s))), np.zeros(len(f))
    with np.errstate(divide="ignore", invalid="ignore"):
        for change in systematic:
            turn = (change / s).imag
            variance += (turn[above] - turn[below]) ** 2
        for change in random:
            turn = (change / s).imag
            variance += turn[above] ** 2 + turn[below] ** 2
        width = np.where((lost[above + 1] == lost[below]) & (f[above] > f[below]), f[above] - f[below], np.nan)
        return (phase[below] - phase[above]) / (2 * np.pi * width), _K95 * np.sqrt(variance) / (2 * np.pi * width)
