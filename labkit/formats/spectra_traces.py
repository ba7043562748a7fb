"""An analyser's traces as files hold them, and the units that they are brought to."""

import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from labkit.errors import InputError
from labkit.formats.table_cells import tidy
from labkit.units import parse_quantity

Floats = NDArray[np.float64]

_IN_DB = {
    unit.lower().replace("µ", "u"): unit
    for base in ("dBm", "dBW", "dBpW", "dBV", "dBmV", "dBµV", "dBµA", "dBmA", "dBpT", "dBc", "dBFS", "dB")
    for unit in (base, f"{base}/Hz", f"{base}/MHz", f"{base}/m")
}
# Each linear unit's level: its unit, the decibels in a decade, and the level of one.
_LINEAR = {"w": ("dBm", 10, 30.0), "v": ("dBµV", 20, 120.0), "a": ("dBµA", 20, 120.0)}
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_WORDS = {"watt": "w", "watts": "w", "volt": "v", "volts": "v", "amp": "a", "amps": "a"}
_EMPTY_DB = -400.0  # analysers fill an unused trace with a level far below this
_MOST_DB = 400.0


@dataclass(frozen=True, eq=False)
class Trace:
    number: int
    """As the analyser counts them, from 1."""
    x: Floats
    """Ascending, in Hz or, in zero span, in seconds."""
    level: Floats
    """NaN where a point has no value."""
    unit: str
    """A unit in decibels; empty if none is known, and the numbers are then as written."""
    name: str = ""
    detector: str = ""
    mode: str = ""


@dataclass(frozen=True, eq=False)
class Spectrum:
    traces: list[Trace]
    zero_span: bool = False
    centre_hz: float | None = None
    rbw_hz: float | None = None
    header: dict[str, str] = field(default_factory=dict)
    """The settings that the file states, as text."""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Options:
    """What the user has said of a file; see `read_spectrum`."""

    level_unit: str | None = None
    frequency_unit: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    partial: bool = False


def _spelling(unit: str) -> str:
    plain = re.sub(r"[\s()\[\]]", "", tidy(unit)).lower()
    plain = re.sub(r"^db[^\x00-\x7f]{1,2}|^db\?", "dbu", plain).replace("μ", "u")  # a micro sign in any code page
    return _WORDS.get(plain, plain)


def is_level_unit(unit: str) -> bool:
    plain = _spelling(unit)
    return plain in _IN_DB or (plain[-1:] in _LINEAR and plain[:-1] in _PREFIXES)


def to_level(numbers: Floats, stated: str, options: Options, where: str) -> tuple[Floats, str]:
    """Return a trace in decibels, and its unit. Watts become dBm, volts dBµV and amperes dBµA."""
    given = options.level_unit
    if given and is_level_unit(stated) and _spelling(stated) not in (_spelling(given), "db"):
        raise InputError(f"{where} gives its levels in {stated}, but --level-unit is {given}")
    if (unit := given or stated) and not is_level_unit(unit):
        raise InputError(f"{where}: {unit!r:.40} is not a unit of level. Give --level-unit, such as dBm, dBuV, W or V")
    plain = _spelling(unit)
    numbers = np.where(np.abs(numbers) > 9e37, np.nan, numbers)  # SCPI's "not a number"
    if plain and plain not in _IN_DB:
        if (numbers < 0).any():
            raise InputError(f"{where} has negative levels, so they are not a spectrum in {unit}")
        name, decade, one = _LINEAR[plain[-1]]
        one += decade * np.log10(_PREFIXES[plain[:-1]])
        return decade * np.log10(np.where(numbers > 0, numbers, np.nan)) + one, name
    if plain and (numbers > _MOST_DB).any():
        raise InputError(f"{where} has a level of {np.nanmax(numbers):g}, which is too large to be in {unit}")
    return np.where(numbers < _EMPTY_DB, np.nan, numbers), _IN_DB.get(plain, "")


def axis_scale(unit: str) -> tuple[float, bool] | None:
    """Return the factor from an axis's unit to Hz or seconds, and whether it is of time; None if it is neither."""
    plain = tidy(unit).lower()
    if match := re.fullmatch(r"([kmg]?)hz", plain):
        return {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[match[1]], False
    if match := re.fullmatch(r"([munμp]?)s(?:ec(?:onds?)?)?", plain):
        return parse_quantity(f"1 {match[1]}s", "s"), True
    return None


def ascending(x: Floats, lines: list[int], where: str) -> slice:
    """Return the slice that puts a sweep in ascending order. A receiver may repeat a point where two ranges meet."""
    way = 1 if x[-1] >= x[0] else -1
    if np.isnan(x).any() or not np.abs(x).max() < 1e15:
        raise InputError(f"{where}, line {lines[int(np.argmin(np.abs(x) < 1e15))]}: it has no usable frequency or time")
    if (back := way * np.diff(x) < 0).any():
        raise InputError(f"{where}, line {lines[back.argmax() + 1]}: the sweep turns back. Keep one sweep in a file")
    if x[0] == x[-1]:
        raise InputError(f"{where}: a trace needs at least two different frequencies or times")
    return slice(None, None, way)


def cut_short(cause: str, options: Options, warnings: list[str], where: str) -> None:
    """Refuse a file that is cut short, unless the user has asked for what there is."""
    if not options.partial:
        raise InputError(f"{where} is cut short: {cause}. Save or copy it again, or give --partial to take what it has")
    warnings.append(f"The file is cut short: {cause}.")
