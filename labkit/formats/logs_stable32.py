"""Stable32's table of one deviation against averaging time."""

import re
from dataclasses import dataclass

import numpy as np

from labkit.errors import InputError, choices
from labkit.formats.files import MEGABYTE, FilePath, read_text
from labkit.formats.logs_times import Floats
from labkit.formats.tables import read_table

_TYPE = re.compile(r"(?i)sigma type: *([a-z ]{0,40})")
_NAMES = {
    "allan": "adev",
    "normal allan": "adev",
    "overlapping allan": "oadev",
    "modified allan": "mdev",
    "time": "tdev",
    "hadamard": "hdev",
    "overlapping hadamard": "ohdev",
    "total": "totdev",
}


@dataclass(frozen=True, eq=False)
class Deviations:
    name: str
    """As `labkit.analysis.signal.stability` names it."""
    tau_s: Floats
    value: Floats
    alpha: Floats
    low: Floats
    high: Floats
    """The ends of the interval, NaN where there is none."""
    confidence: float | None


def is_stable32(text: str) -> bool:
    return bool(_TYPE.search(text[:5000]))


def read_deviations(path: FilePath) -> Deviations:
    text = read_text(path, limit_bytes=4 * MEGABYTE)
    kind = " ".join(match[1].lower().split()) if (match := _TYPE.search(text)) else ""
    if kind not in _NAMES:
        raise InputError(f"{path} is a table of the deviation {kind!r}, which is not read. {choices(kind, _NAMES)}")
    columns = read_table(path).columns
    if len(columns) != 7:
        raise InputError(f"{path} has {len(columns)} columns, where Stable32's table of deviations has 7")
    _, tau_s, _, alpha, low, value, high = (column.numbers() for column in columns)
    if not ((np.diff(tau_s, prepend=0) > 0).all() and (value > 0).all() and max(value.max(), tau_s.max()) < 1e30):
        raise InputError(f"{path}: its averaging times must rise, and its deviations be above zero")
    stated = re.search(r"(?i)confidence factor *= *(0\.[0-9]+)", text)
    low, high = (np.where(end > 0, end, np.nan) for end in (low, high))
    return Deviations(_NAMES[kind], tau_s, value, alpha, low, high, float(stated[1]) if stated else None)
