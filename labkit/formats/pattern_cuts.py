"""An antenna's pattern as files hold it, and the conventions that every format is brought to."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from labkit.errors import InputError

Floats = NDArray[np.float64]
GainUnit = Literal["dBi", "dBd"]
Values = Literal["attenuation", "level", "gain", "field", "power"]
Vertical = Literal["up", "down", "zenith"]

DIPOLE_DBI = 2.15
MOST_ANGLES = 100_000
MOST_GAIN_DBI = 100.0
_MOST_DB = 1000.0
_NULL_DB = -300.0  # stands for a linear value of zero
_SEAM_DB = 0.5


@dataclass(frozen=True, eq=False)
class PatternCut:
    angle_deg: Floats
    """Ascending within (-180, 180]; a part of a turn that crosses the back runs on past 180."""
    level_db: Floats
    """Relative to the pattern's gain or, if it has none, to its peak. A cut that misses the peak stays under 0."""
    cross_db: Floats | None = None
    """The cross-polar level, on the same scale."""


@dataclass(frozen=True, eq=False)
class Pattern:
    horizontal: PatternCut | None = None
    """Against azimuth, in the file's own sense."""
    vertical: PatternCut | None = None
    """Against elevation, positive upwards; beyond ±90° lies the back."""
    gain_dbi: float | None = None
    frequency_hz: float | None = None
    name: str = ""
    header: dict[str, str] = field(default_factory=dict)
    """An MSI file's keywords, in capitals, with their text. They are the maker's claims, and are not checked."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Options:
    """What the user has said of a file; see `read_pattern`."""

    gain_unit: GainUnit | None
    values: Values | None
    vertical: Vertical | None
    column: str | None
    frequency_hz: float | None
    decimal: str | None


def to_db(numbers: Floats, values: Values, where: str) -> Floats:
    """Return levels in dB, higher being stronger."""
    if values in ("field", "power"):
        if (numbers < 0).any():
            raise InputError(f"{where} has negative values, so they are not a linear {values}")
        with np.errstate(divide="ignore"):
            return np.asarray(np.maximum((20 if values == "field" else 10) * np.log10(numbers), _NULL_DB))
    if np.abs(numbers).max(initial=0) > _MOST_DB:
        raise InputError(f"{where} has a value of {np.abs(numbers).max():g}, which is too large to be in dB")
    return 0.0 - numbers if values == "attenuation" else numbers


def to_elevation(angle_deg: Floats, vertical: Vertical) -> Floats:
    return angle_deg if vertical == "up" else (90.0 if vertical == "zenith" else 0.0) - angle_deg


def make_cut(written_deg: Floats, levels: list[Floats], where: str, warnings: list[str]) -> PatternCut:
    """Sort a cut, given its co-polar and any cross-polar levels. Angles a turn apart are averaged in power."""
    if np.abs(written_deg).max(initial=0) > 720 or (written_deg.size and np.ptp(written_deg) > 720):
        raise InputError(f"{where}: its angles reach {np.abs(written_deg).max():g}, so they are not one cut in degrees")
    order = np.argsort(written_deg, kind="stable")
    clash = (np.diff(written_deg[order]) == 0) & (np.diff(levels[0][order]) != 0)
    if clash.any():
        angle = abs(written_deg[order][clash.argmax()])
        raise InputError(f"{where} has different values for one angle, {angle:g}° from zero. Keep one cut in it")
    wrapped = written_deg - 360 * np.ceil((written_deg - 180) / 360)
    _, first, group, counts = np.unique(wrapped.round(9), return_index=True, return_inverse=True, return_counts=True)
    if not 3 <= len(first) <= MOST_ANGLES:
        raise InputError(f"{where} has {len(first)} angles; a cut needs from 3 to {MOST_ANGLES}")
    if (apart := np.abs(levels[0] - levels[0][first][group]).max()) > _SEAM_DB:
        warnings.append(f"{where}: values a turn apart differ by up to {apart:.1f} dB, and were averaged.")
    merged = [
        each[first] + 10 * np.log10(np.bincount(group, 10 ** ((each - each[first][group]) / 10)) / counts)
        for each in levels
    ]
    angles = wrapped[first]
    gaps = np.diff(angles, prepend=angles[-1] - 360)
    start = int(gaps.argmax()) if gaps.max() > 2 * np.sort(gaps)[-2] else 0
    angles = np.concatenate([angles[start:], angles[:start] + 360])
    angles = angles - 360 if start and angles[0] == 180 else angles
    return PatternCut(angles, *(np.roll(each, -start) for each in merged))
