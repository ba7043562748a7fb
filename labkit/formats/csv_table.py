"""Writes arrays that share an axis as a CSV table."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from labkit.errors import InputError
from labkit.formats.files import FilePath, write_atomically
from labkit.results import Array


def write_table(arrays: Mapping[str, Array], path: FilePath, comments: Iterable[str] = ()) -> Path:
    """Write the real one-dimensional arrays along the axis that has most. A value that is absent is an empty cell."""
    plain = {name: each for name, each in arrays.items() if each.values.ndim == 1 and np.isrealobj(each.values)}
    axes = [each.dims[0] for name, each in plain.items() if each.dims != (name,)]
    if not axes:
        raise InputError("this run has no real values against one axis to put in a table; S-parameters go in .s2p")
    axis = max(axes, key=axes.count)
    names = sorted((name for name, each in plain.items() if each.dims == (axis,)), key=lambda name: name != axis)
    notes = [*comments, *(f"{name}: {plain[name].description}" for name in names if plain[name].description)]
    text = io.StringIO()
    # With no separator or line break left in it, a comment is one cell, which no spreadsheet takes for a formula.
    text.writelines("# " + re.sub(r'[\s,"]+', " ", note.replace(";", " /")) + "\n" for note in notes)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(name.replace("_", " ") + f" ({plain[name].unit})" * bool(plain[name].unit) for name in names)
    for row in zip(*(plain[name].values.astype(np.float64).tolist() for name in names), strict=True):
        writer.writerow("" if np.isnan(value) else f"{value:.15g}" for value in row)
    return write_atomically(path, text.getvalue())
