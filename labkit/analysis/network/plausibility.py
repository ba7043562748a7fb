"""Whether corrected S-parameters can be those of a passive, reciprocal device, given their uncertainty."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.levels import decibels
from labkit.analysis.network.multiport import Complexes
from labkit.analysis.network.uncertain import UncertainS
from labkit.units import format_quantity

Reals = NDArray[np.float64]
_SYSTEMATIC_K = 3.0
_FALSE_ALARMS = 1e-3  # from noise, in a whole sweep
_UNSTATED = 0.02  # the least that is allowed where part of the uncertainty is not evaluated


def allowance(network: UncertainS, size: Callable[[Complexes], Reals] = np.abs) -> Reals:
    """Return how large `size`, a norm of a change in S, can grow by the errors of measurement alone."""
    nothing = size(np.zeros_like(network.s))
    systematic, random = (
        sum((size(change) ** 2 for change in kind.values()), nothing) for kind in (network.systematic, network.random)
    )
    allowed = np.sqrt(_SYSTEMATIC_K**2 * systematic + 2 * np.log(nothing.size / _FALSE_ALARMS) * random)
    return np.asarray(np.maximum(allowed, _UNSTATED if network.not_evaluated else 1e-9))


def activity(network: UncertainS) -> list[str]:
    """Warn if some excitation brings more power out than went in: the largest singular value is above one."""
    gain = np.linalg.svd(np.nan_to_num(network.s), compute_uv=False)[:, 0]
    # No singular value moves by more than the Frobenius norm of the change.
    over = gain - 1 > allowance(network, lambda change: np.asarray(np.linalg.norm(change, axis=(-2, -1))))
    if not over.any():
        return []
    worst = np.where(over, gain, 0).argmax()
    return [
        f"The result is active beyond its uncertainty at {over.sum()} of {len(over)} frequencies, with a gain of up to "
        f"{decibels(gain[worst]):.2f} dB at {format_quantity(network.frequencies_hz[worst], 'Hz')}."
    ]


def non_reciprocity(network: UncertainS) -> list[str]:
    """Warn if some Sij and Sji differ."""

    def asymmetry(s: Complexes) -> Reals:
        return np.asarray(np.abs(s - s.swapaxes(-1, -2)))

    difference = asymmetry(network.s)
    over = difference > allowance(network, asymmetry)
    if not over.any():
        return []
    worst, i, j = np.unravel_index(np.where(over, difference, 0).argmax(), over.shape)
    return [
        f"The result is not reciprocal within its uncertainty at {over.any(axis=(1, 2)).sum()} of {len(over)} "
        f"frequencies: S{j + 1}{i + 1} and S{i + 1}{j + 1} differ by up to {difference[worst, i, j]:.2g}, "
        f"at {format_quantity(network.frequencies_hz[worst], 'Hz')}."
    ]
