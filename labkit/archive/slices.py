"""How an array is cut into chunks, and how part of one is read in bounded memory."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import h5py
import numpy as np
from numpy.typing import NDArray

Index: TypeAlias = int | np.integer[Any] | slice | Sequence[int] | NDArray[Any]

_BLOCK_BYTES = 1 << 20
_TILES = 16


def chunks(shape: tuple[int, ...], item_bytes: int) -> tuple[int, ...]:
    """Return a chunk's shape: a block of whole rows, which in a large array is cut across its longest other axis.

    A few rows, or one frequency of every row, can then be had without reading the rest.

    >>> chunks((361, 201), 8), chunks((32760, 201), 16)
    ((361, 201), (326, 13))
    """
    row_bytes = item_bytes * math.prod(shape[1:])
    chunk = [min(max(_BLOCK_BYTES // row_bytes, 1), shape[0]), *shape[1:]]
    if row_bytes * shape[0] > _BLOCK_BYTES:
        axis = 1 + int(np.argmax(shape[1:])) if max(shape[1:], default=0) >= _TILES else 0
        chunk[axis] = math.ceil(chunk[axis] / _TILES)
    return tuple(chunk)


def block_rows(dataset: h5py.Dataset) -> int:
    """Return how many rows to handle at once: a whole number of chunks."""
    rows = dataset.chunks[0] if dataset.chunks else 1
    return int(rows * max(_BLOCK_BYTES // max(rows * dataset.dtype.itemsize * math.prod(dataset.shape[1:]), 1), 1))


def read(dataset: h5py.Dataset, index: Sequence[Index]) -> NDArray[Any]:
    """Return the part of `dataset` that `index` picks, each axis on its own."""
    if len(index) > dataset.ndim:
        raise IndexError(f"{dataset.name} has {dataset.ndim} axes, not {len(index)}")
    if not index:
        return np.asarray(dataset[()])
    index = [*index, *[slice(None)] * (dataset.ndim - len(index))]
    picks = [_positions(each, length) for each, length in zip(index, dataset.shape, strict=True)]
    rows, *others = (np.atleast_1d(pick) for pick in picks)
    part = np.empty([pick.size for pick in picks], dataset.dtype)
    if part.size:
        box = [slice(int(pick.min()), int(pick.max()) + 1) for pick in others]
        within = [pick - pick.min() for pick in others]
        order = np.argsort(rows, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(rows[order] // block_rows(dataset))) + 1):
            first, last = int(rows[group[0]]), int(rows[group[-1]])
            part[group] = dataset[(slice(first, last + 1), *box)][np.ix_(rows[group] - first, *within)]
    return part.reshape([pick.size for pick in picks if pick.ndim])


def _positions(index: Index, length: int) -> NDArray[np.intp]:
    if isinstance(index, slice):
        return np.arange(*index.indices(length))
    wanted = np.asarray(index)
    if wanted.ndim > 1:
        raise IndexError(f"an axis takes a number, a slice, a mask or a list, not an array of shape {wanted.shape}")
    return np.asarray(np.arange(length)[wanted if wanted.size else wanted.astype(np.intp)])
