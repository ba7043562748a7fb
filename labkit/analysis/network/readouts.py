"""S-parameters as a VNA's other formats show them, with uncertainty. Entries (i, j) count from zero."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis.network.uncertain import UncertainS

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


class Aperture:
    """Takes each point's group delay from the parabola through its phase and those of the points `before` and `after`.

    That holds for unequal steps. Where one of the two is the point itself, the slope is one-sided.
    """

    def __init__(self, f: Reals, before: NDArray[np.intp], after: NDArray[np.intp]) -> None:
        below, above = f - f[before], f[after] - f
        self.before, self.after, self.width_hz = before, after, below + above
        share = np.where(below * above > 0, above / np.maximum(self.width_hz, 1e-300), above == 0)
        self._left = share / (2 * np.pi * np.where(below > 0, below, np.inf))
        self._right = (1 - share) / (2 * np.pi * np.where(above > 0, above, np.inf))

    def delay(self, phase: Reals) -> Reals:
        """Return −dφ/dω of an unwrapped phase."""
        return np.asarray(self._left * (phase[self.before] - phase) + self._right * (phase - phase[self.after]))

    def variance(self, of_phase: Reals) -> Reals:
        """Return the delay's variance from that of a phase whose errors are independent from point to point."""
        sides = self._left**2 * of_phase[self.before] + self._right**2 * of_phase[self.after]
        return np.asarray(sides + (self._left - self._right) ** 2 * of_phase)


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
    over = Aperture(f, below, above)
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = sum((over.delay((change / s).imag) ** 2 for change in systematic), np.zeros(len(f)))
        variance += over.variance(sum(((change / s).imag ** 2 for change in random), np.zeros(len(f))))
    sound = (lost[above + 1] == lost[below]) & (over.width_hz > 0)
    delay = over.delay(np.unwrap(np.nan_to_num(np.angle(s))))
    return np.where(sound, delay, np.nan), np.where(sound, _K95 * np.sqrt(variance), np.nan)
