"""MSI Planet files: keywords, then a HORIZONTAL and a VERTICAL table of angles and dB below the peak."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from labkit.errors import InputError
from labkit.formats import table_cells as cells
from labkit.formats.files import FilePath, write_atomically
from labkit.formats.pattern_cuts import (
    DIPOLE_DBI,
    MOST_ANGLES,
    MOST_GAIN_DBI,
    Floats,
    Options,
    Pattern,
    Values,
    make_cut,
    to_db,
    to_elevation,
)
from labkit.units import parse_quantity

_SECTION = re.compile(
    r"(?im)^[^\w\n#!%/]{0,40}(horizontal|vertical)[^\w\n]{0,40}(?:([0-9]{1,9})(?:[.,]0+)?[^\w\n]{0,40})?$"
)
_KEYWORD = re.compile(r"([^\W\d]\w*)[\s:=;,|]*(.*)")
_COMMENT = re.compile(r"#|!|%|//")
_LONGEST_LINE = 2000
_MOST_KEYWORDS = 1000
_ROUNDING_DB = 0.5  # how far above the stated gain a maker's table may stray


@dataclass
class _Section:
    count: int | None
    rows: list[tuple[int, str]] = field(default_factory=list)


def is_msi(text: str) -> bool:
    return bool(_SECTION.search(text))


def read_msi(text: str, where: str, options: Options) -> Pattern:
    header, sections = _split(text, where)
    tables = {name: _numbers(section, name, where, options.decimal) for name, section in sections.items()}
    warnings: list[str] = []
    gain_dbi = _gain_dbi(header.get("GAIN", ""), where, options, warnings)
    values = options.values or _sign([table[1] for table in tables.values()], where, warnings)
    levels = {name: to_db(table[1], values, where) for name, table in tables.items()}
    peak = float(max(each.max() for each in levels.values()))
    reference = peak if values in ("field", "power") else 0.0
    if values == "gain":
        unit = options.gain_unit or ("dBi" if "dbi" in header.get("GAIN", "").lower() else "dBd")
        offset = DIPOLE_DBI * (unit == "dBd")
        gain_dbi = peak + offset if gain_dbi is None else gain_dbi
        reference = gain_dbi - offset
    if abs(peak - reference) > _ROUNDING_DB:
        warnings.append(f"{where}: the highest point of its cuts is {peak - reference:+.2f} dB from the stated gain.")
    cuts = {}
    for name, (angles, _) in tables.items():
        turned = to_elevation(angles, options.vertical or "down") if name == "VERTICAL" else angles
        cuts[name] = make_cut(turned, [levels[name] - reference], f"{where}, {name}", warnings)
    frequency_hz = options.frequency_hz or _frequency_hz(header.get("FREQUENCY", ""), where, options, warnings)
    name = header.get("NAME") or header.get("FILENAME") or Path(where).stem
    return Pattern(cuts.get("HORIZONTAL"), cuts.get("VERTICAL"), gain_dbi, frequency_hz, name, header, warnings)


def write_msi(pattern: Pattern, path: FilePath) -> Path:
    """Write the co-polar cuts with every digit, at their own angles. Many planning tools want both, in steps of 1°."""
    header = {"NAME": pattern.name or Path(path).stem}
    if pattern.frequency_hz is not None:
        header["FREQUENCY"] = _digits(pattern.frequency_hz / 1e6)
    if pattern.gain_dbi is not None:
        header["GAIN"] = f"{_digits(pattern.gain_dbi)} dBi"
    for key, text in pattern.header.items():
        if not re.fullmatch(r"[^\W\d]\w*", key) or key.upper() in ("HORIZONTAL", "VERTICAL"):
            raise InputError(f"{key!r:.60} cannot be a keyword of an MSI file")
        header.setdefault(key.upper(), text)
    lines = [" ".join([key, *part.split()]) for key, text in header.items() for part in _lines(key, text)]
    if pattern.horizontal is None and pattern.vertical is None:
        raise InputError("the pattern has no cut to write")
    for name, cut, sense in (("HORIZONTAL", pattern.horizontal, 1), ("VERTICAL", pattern.vertical, -1)):
        if cut is not None:
            if len(cut.angle_deg) != len(cut.level_db) or not np.isfinite([cut.angle_deg, cut.level_db]).all():
                raise InputError(f"the {name.lower()} cut needs one finite level at each angle")
            rows = sorted(zip(sense * np.asarray(cut.angle_deg) % 360, cut.level_db, strict=True))
            lines += [f"{name} {len(rows)}", *(f"{_digits(angle)} {_digits(-level)}" for angle, level in rows)]
    return write_atomically(path, "\r\n".join(lines) + "\r\n")


def _lines(key: str, text: str) -> list[str]:
    return text.split("\n") if key == "COMMENT" else [text]


def _digits(value: float) -> str:
    return np.format_float_positional(value + 0.0, trim="0")


def _split(text: str, where: str) -> tuple[dict[str, str], dict[str, _Section]]:
    header: dict[str, str] = {}
    sections: dict[str, _Section] = {}
    section, keywords = None, 0
    for number, written in enumerate(text.split("\n"), 1):
        if len(written) > _LONGEST_LINE:
            raise InputError(f"{where}, line {number}: it is longer than {_LONGEST_LINE} characters")
        if not written or not (line := cells.tidy(written.replace('"', "")).strip(" \t;,|")) or _COMMENT.match(line):
            continue
        if start := _SECTION.fullmatch(line):
            if (name := start[1].upper()) in sections:
                raise InputError(f"{where}, line {number}: a second {name} table. Keep one pattern in a file")
            section = sections[name] = _Section(int(start[2]) if start[2] else None)
        elif keyword := _KEYWORD.fullmatch(line):
            key, value, keywords = keyword[1].upper(), keyword[2], keywords + 1
            if keywords > _MOST_KEYWORDS or key in ("HORIZONTAL", "VERTICAL"):
                raise InputError(f"{where}, line {number}: {line!r:.60} does not belong in an MSI file's header")
            if key in ("GAIN", "FREQUENCY") and header.get(key, value) != value:
                raise InputError(f"{where}, line {number}: a second {key}. Keep one pattern in a file")
            if section is not None and section.count is None and section.rows and re.match(r"[-+.0-9]", value):
                raise InputError(f"{where}, line {number}: {line!r:.60} is not an angle and a value")
            header[key] = f"{header[key]}\n{value}" if header.get(key, value) != value else value
        elif section is not None:
            section.rows.append((number, _COMMENT.split(line)[0].strip()))
            if len(section.rows) > MOST_ANGLES:
                raise InputError(f"{where} has more than {MOST_ANGLES} angles in a cut")
        elif not header:
            header["NAME"] = line  # some files begin with the bare name
    if not sections:
        raise InputError(f"{where} has no HORIZONTAL or VERTICAL table")
    return header, {name: each for name, each in sections.items() if each.rows or each.count != 0 or len(sections) < 2}


def _numbers(section: _Section, name: str, where: str, decimal: str | None) -> Floats:
    """Return the angles and the values. Neither reaches 1000, so a comma or a point can only mark decimals."""
    if not section.rows or section.count not in (None, len(section.rows)):
        raise InputError(
            f"{where}: {name} announces {section.count or 'some'} rows, but has {len(section.rows)}. "
            "The file is cut short or damaged; if it is whole, correct the count"
        )
    table = np.empty((2, len(section.rows)))
    for index, (number, line) in enumerate(section.rows):
        line = re.sub(r"(?i) ?(?:°|deg|db)(?![a-z])", "", line)
        row = re.split(r"\s*[;|]\s*|\s*,\s+|\s+,?" if re.search(r"[\s;|]", line) else ",", line)
        try:
            table[:, index] = angle, value = [_number(cells.tidy(cell), decimal)[0] for cell in row]
        except ValueError:
            angle = value = math.nan
        if math.isnan(angle + value):
            raise InputError(f"{where}, line {number}: {line!r:.60} is not an angle and a value")
    return table


def _number(text: str, decimal: str | None) -> tuple[float, str]:
    return cells.number(text, decimal or ("," if "," in text else "."), grouped=False)


def _sign(tables: list[Floats], where: str, warnings: list[str]) -> Values:
    """Nothing is stronger than the peak, so values of one sign can be read only one way."""
    if all(table.min() >= -_ROUNDING_DB for table in tables) and any(table.max() >= -table.min() for table in tables):
        return "attenuation"
    if all(table.max() <= _ROUNDING_DB for table in tables):
        warnings.append(f"{where}: its values are negative, and were taken as levels relative to the peak.")
        return "level"
    raise InputError(
        f"{where} has values of both signs, though MSI files hold dB below the peak. "
        "Say what they are: --values attenuation, level (dB from the peak) or gain"
    )


def _gain_dbi(text: str, where: str, options: Options, warnings: list[str]) -> float | None:
    if not text:
        return None
    try:
        gain, unit = _number(" ".join(re.sub(r"(?i)[()\[\];|]|,(?= ?db)", " ", text).split()), options.decimal)
    except InputError:
        gain, unit = math.inf, ""
    if math.isnan(gain):
        return None
    if abs(gain) > MOST_GAIN_DBI or unit.lower() not in ("", "db", "dbi", "dbd"):
        raise InputError(f"{where}: GAIN {text!r:.60} is not a gain; write it as in 'GAIN 15.2 dBi'")
    if unit.lower() in ("dbi", "dbd"):
        if options.gain_unit and options.gain_unit.lower() != unit.lower():
            raise InputError(f"{where} gives its gain in {unit}, but --gain-unit is {options.gain_unit}")
    elif options.gain_unit:
        unit = options.gain_unit
    elif unit:
        raise InputError(f"{where}: GAIN {text} could be in dBi or dBd. Say which there, or with --gain-unit")
    else:
        unit = "dBd"
        warnings.append(f"{where}: GAIN has no unit, which in this format means dBd. If not, give --gain-unit dBi.")
    return gain + DIPOLE_DBI * (unit.lower() == "dbd")


def _frequency_hz(text: str, where: str, options: Options, warnings: list[str]) -> float | None:
    """A band, such as 1710-1880, is no frequency; nor is 1,845, which could be read in two ways."""
    try:
        if options.decimal or not re.match(r"[0-9]{1,2},[0-9]{3}(?![0-9])", text):
            value, unit = _number(" ".join(text.split()), options.decimal)
            if 0 < value < 1e15:
                return parse_quantity(f"{value!r} {unit or 'MHz'}", "Hz")
    except InputError:
        pass
    if text:
        warnings.append(f"{where}: FREQUENCY {text!r:.60} is not plainly one frequency; give --frequency.")
    return None
