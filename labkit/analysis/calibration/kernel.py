"""SOL and SOLT solved at all frequencies at once. The tests hold both to scikit-rf, which loops over them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Complex = NDArray[np.complex128]


def pseudo_inverse(columns: list[Complex]) -> list[Complex]:
    """Return the rows of the pseudo-inverse of N small matrices, whose columns are given as (rows, N) each.

    This is Gram-Schmidt with frequency as the long axis, which beats N calls of LAPACK.
    """
    basis: list[Complex] = []
    overlaps = {}
    for j, column in enumerate(columns):
        for i, unit in enumerate(basis):
            overlaps[i, j] = (unit.conj() * column).sum(axis=0)
            column = column - overlaps[i, j] * unit
        overlaps[j, j] = np.sqrt((column.real**2 + column.imag**2).sum(axis=0))
        basis.append(column / overlaps[j, j])
    rows: dict[int, Complex] = {}
    for i in reversed(range(len(columns))):
        rows[i] = (basis[i].conj() - sum(overlaps[i, j] * row for j, row in rows.items())) / overlaps[i, i]
    return [rows[i] for i in range(len(columns))]


def one_port(raw: ArrayLike, true: ArrayLike) -> tuple[Complex, Complex, Complex]:
    """Return directivity, source match and reflection tracking from K ≥ 3 standards, given as (K, N).

    They are the least-squares solution of m = Ed + (Er - Ed Es) Γ + Es Γ m.
    """
    m, gamma = np.asarray(raw, dtype=np.complex128), np.asarray(true, dtype=np.complex128)
    with np.errstate(all="ignore"):
        directivity, slope, match = (
            (row * m).sum(axis=0) for row in pseudo_inverse([np.ones_like(m), gamma, gamma * m])
        )
        return directivity, match, slope + directivity * match


def thru_terms(
    directivity: Complex, source_match: Complex, tracking: Complex, raw: Complex, thru: Complex, isolation: Complex
) -> tuple[Complex, Complex]:
    """Return load match and transmission tracking from a known thru, (N, 2, 2). Terms are (N, 2), as in ErrorTerms."""
    near, far = thru[:, [0, 1], [0, 1]], thru[:, [1, 0], [1, 0]]
    onward, back = thru[:, [1, 0], [0, 1]], thru[:, [0, 1], [1, 0]]
    with np.errstate(all="ignore"):
        reflected = (raw[:, [0, 1], [0, 1]] - directivity) / tracking
        incident = 1 + source_match * reflected
        returned = (reflected - near * incident) / back
        transmitted = onward * incident + far * returned
        return returned / transmitted, (raw[:, [1, 0], [0, 1]] - isolation) / transmitted
