"""Matched junctions, described by their data sheets' figures, which are taken as flat with frequency."""

import numpy as np
from numpy.typing import ArrayLike

from labkit.theory.networks import Complexes, amplitude, matrix


def two_port(frequencies_hz: ArrayLike, forward_loss_db: float, reverse_loss_db: float) -> Complexes:
    """Return an attenuator, an isolator or, with a negative forward loss, a linear amplifier."""
    return matrix(frequencies_hz, [[0, amplitude(reverse_loss_db)], [amplitude(forward_loss_db), 0]])


def directional_coupler(
    frequencies_hz: ArrayLike, coupling_db: float, directivity_db: float, loss_db: float | None = None
) -> Complexes:
    """Return a quadrature coupler. Its ports are input, through, coupled and isolated.

    `loss_db` is the whole loss from input to through; by default, only what is coupled away.

    >>> abs(directional_coupler([1e9], 20.0, 40.0)[0, :, 0]).round(4).tolist()
    [0.0, 0.995, 0.1, 0.001]
    """
    c, i = 1j * amplitude(coupling_db), 1j * amplitude(coupling_db + directivity_db)
    t = np.sqrt(max(1 - abs(c) ** 2 - abs(i) ** 2, 0.0)) if loss_db is None else amplitude(loss_db)
    return matrix(frequencies_hz, [[0, t, c, i], [t, 0, i, c], [c, i, 0, t], [i, c, t, 0]])


def divider(frequencies_hz: ArrayLike, ways: int, loss_db: float, isolation_db: float) -> Complexes:
    """Return an in-phase divider with `loss_db` from port 1 to each of the others."""
    s = np.full((np.size(frequencies_hz), ways + 1, ways + 1), amplitude(isolation_db), dtype=np.complex128)
    s[:, 0, :] = s[:, :, 0] = -1j * amplitude(loss_db)
    s[:, range(ways + 1), range(ways + 1)] = 0
    return s
