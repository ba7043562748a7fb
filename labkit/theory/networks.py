"""Operations on S-matrices, held as (frequencies, ports, ports) arrays. Time goes as exp(+jωt)."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError

Complexes = NDArray[np.complex128]


def amplitude(loss_db: float) -> float:
    """Return the ratio of waves that a loss stands for.

    >>> amplitude(20.0)
    0.1
    """
    return float(10 ** (-loss_db / 20))


def reflection_of_swr(swr: float) -> float:
    """Return |Γ| = (SWR - 1) / (SWR + 1).

    >>> reflection_of_swr(1.5)
    0.2
    """
    return (swr - 1) / (swr + 1)


def delay(frequencies_hz: ArrayLike, delay_s: float) -> Complexes:
    """Return the transmission of a lossless, matched delay."""
    return np.asarray(np.exp(-2j * np.pi * delay_s * np.asarray(frequencies_hz, dtype=np.float64)))


def matrix(frequencies_hz: ArrayLike, rows: Sequence[Sequence[ArrayLike]]) -> Complexes:
    """Return an S-matrix at each frequency, from rows whose elements are numbers or arrays over frequency."""
    s = np.empty((np.size(frequencies_hz), len(rows), len(rows)), dtype=np.complex128)
    for i, row in enumerate(rows):
        for j, element in enumerate(row):
            s[:, i, j] = element
    return s


def cascade(first: Complexes, second: Complexes) -> Complexes:
    """Return the two-port made by joining port 2 of `first` to port 1 of `second`."""
    (a11, a12), (a21, a22) = first.transpose(1, 2, 0)
    (b11, b12), (b21, b22) = second.transpose(1, 2, 0)
    with np.errstate(invalid="ignore"):  # NaN passes through
        echo = 1 / (1 - a22 * b11)
    return matrix(
        echo, [[a11 + a12 * b11 * a21 * echo, a12 * b12 * echo], [a21 * b21 * echo, b22 + b21 * a22 * b12 * echo]]
    )


def shunt(admittance: ArrayLike) -> Complexes:
    """Return a normalised admittance y across a line: S11 = -y / (2 + y) and S21 = 1 + S11.

    >>> shunt(2.0)[0].real.tolist()
    [[-0.5, 0.5], [0.5, -0.5]]
    """
    y = np.asarray(admittance, dtype=np.complex128)
    back, through = -y / (2 + y), 2 / (2 + y)
    return matrix(y, [[back, through], [through, back]])


def series(impedance: ArrayLike) -> Complexes:
    """Return a normalised impedance z in series with a line: S11 = z / (2 + z) and S21 = 1 - S11.

    >>> series(2.0)[0].real.tolist()
    [[0.5, 0.5], [0.5, 0.5]]
    """
    return np.asarray(shunt(impedance) * np.array([[-1, 1], [1, -1]]))


def matched(transmission: ArrayLike) -> Complexes:
    """Return the reciprocal two-port that has this transmission and reflects nothing."""
    return matrix(transmission, [[0, transmission], [transmission, 0]])


def extend(s: Complexes, transmissions: Sequence[ArrayLike]) -> Complexes:
    """Return `s` seen through a matched line on each port: S'ij = ti·Sij·tj.

    >>> extend(np.array([[[-1 + 0j]]]), [1j]).real.item()  # a short, a quarter wave away
    1.0
    """
    t = np.stack([np.broadcast_to(np.asarray(each), len(s)) for each in transmissions], axis=1)
    return np.asarray(t[:, :, None] * s * t[:, None, :], dtype=np.complex128)


def interconnect(parts: Mapping[str, Complexes], joints: Mapping[str, str], ports: Sequence[str]) -> Complexes:
    """Return the network seen at `ports` when pairs of the others are joined. A port is named "part.1".

    A port that is neither joined nor asked for is ended in a matched load.

    >>> interconnect({"a": matched(0.5), "b": matched(0.5)}, {"a.2": "b.1"}, ["a.1", "b.2"])[0].real.tolist()
    [[0.0, 0.25], [0.25, 0.0]]
    """
    names = [f"{name}.{port + 1}" for name, part in parts.items() for port in range(part.shape[1])]
    used = [*joints, *joints.values(), *ports]
    for port in used:
        if port not in names or used.count(port) > 1:
            raise InputError(f"the port {port!r} is unknown or used twice. The ports are {', '.join(names)}")
    s = np.zeros((max(map(len, parts.values())), len(names), len(names)), dtype=np.complex128)
    for name, part in parts.items():
        block = slice(first := names.index(f"{name}.1"), first + part.shape[1])
        s[:, block, block] = part
    outer, inner, mates = (
        np.array([names.index(port) for port in group], dtype=np.intp)
        for group in (ports, [*joints, *joints.values()], [*joints.values(), *joints])
    )
    loop, drive = np.eye(len(inner)) - s[:, mates[:, None], inner], s[:, mates[:, None], outer]
    try:
        entering = np.linalg.solve(loop, drive)
    except np.linalg.LinAlgError:  # a lossless resonance that nothing couples to
        entering = np.linalg.pinv(loop) @ drive
    return np.asarray(s[:, outer[:, None], outer] + s[:, outer[:, None], inner] @ entering, dtype=np.complex128)


def nearest_passive(s: Complexes) -> Complexes:
    """Return `s` where it is passive, and elsewhere the nearest matrix that is: its singular values cut to 1.

    A reciprocal matrix stays reciprocal.

    >>> nearest_passive(np.array([[[0.5 + 0j]], [[2.0 + 0j]]])).real.ravel().tolist()
    [0.5, 1.0]
    """
    size = np.abs(s)
    doubtful = size.sum(axis=1).max(axis=1) * size.sum(axis=2).max(axis=1) > 1  # bounds the greatest power gain
    if not doubtful.any():
        return s
    left, gains, right = np.linalg.svd(s[doubtful])
    passive = s.copy()
    passive[doubtful] -= (left * np.maximum(gains - 1, 0)[:, None, :]) @ right
    return passive


def interpolate(frequencies_hz: ArrayLike, grid_hz: NDArray[np.float64], s: Complexes) -> Complexes:
    """Return `s`, known on an ascending grid, at other frequencies. Outside the grid it is NaN.

    Magnitude and phase go in straight lines, so that a delay keeps its magnitude between coarse points. Where the
    phase jumps by more than 120° from one point to the next, as it does through a null, the complex value does.
    """
    frequencies = np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64))
    result = np.full((len(frequencies), *s.shape[1:]), np.nan, dtype=np.complex128)
    inside = (frequencies >= grid_hz[0] * (1 - 1e-9)) & (frequencies <= grid_hz[-1] * (1 + 1e-9))
    position = np.interp(frequencies[inside], grid_hz, np.arange(len(grid_hz)))
    below = position.astype(np.intp)
    low, high = s[below], s[np.minimum(below + 1, len(grid_hz) - 1)]
    part = (position - below)[:, None, None]
    turn = np.angle(high * low.conj())
    polar = (np.abs(low) + part * (np.abs(high) - np.abs(low))) * np.exp(1j * (np.angle(low) + part * turn))
    straight = (np.abs(turn) > 2 * np.pi / 3) | (low * high == 0) | (part == 0)
    result[inside] = np.where(straight, low + part * (high - low), polar)
    return result
