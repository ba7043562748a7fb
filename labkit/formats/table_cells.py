"""The cells of a table: numbers however they are spelled, and headings with their units."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from labkit.errors import InputError

UNIT = r"(?:[kmgt]?hz|db[mcid]?|%|°c?|deg(?:rees?)?|rad|[munµμp]?[swv]|kw|ppm|ppb|min)"
_NUMBER = re.compile(
    rf"(?i)(?:±|\+/-)? ?([+-]?(?:[0-9]{{1,3}}(?:[ '’][0-9]{{3}})+(?:[.,][0-9]+)?|[0-9]+(?:[.,][0-9]+)*\.?|[.,][0-9]+))"
    rf"(e[+-]?[0-9]{{1,3}})? ?({UNIT})?"
)
_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: ?[AP]M| ?UTC|Z|[+-][0-9:]{2,5})?"
_TIME = re.compile(rf"(?i)[0-9]{{1,4}}([-/.])[0-9]{{1,2}}\1[0-9]{{1,4}}(?:[ T]{_CLOCK})?|{_CLOCK}")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+") for mark in ".,"}
_SUFFIX = re.compile(rf"(?i)(.*?)(?:^|[ _/,]+(?:in[ _])?|(?=%))({UNIT})")
_PLAIN = re.compile(r"[0-9.eE+\-]*")
_MISSING = {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none"}
_LONGEST = 200
_OTHER = {".": ",", ",": "."}


def tidy(cell: str) -> str:
    """Return a cell with ordinary spaces, digits and signs, and without a spreadsheet's marks of text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).translate({0x2212: "-", 0x2013: "-", 0x200B: ""})
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def is_number(cell: str) -> bool:
    return len(cell) <= _LONGEST and bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time."""
    return is_number(cell) or bool(_TIME.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_unit(cell: str) -> bool:
    return bool(re.fullmatch(rf"(?i)[(\[]?(?:{UNIT}|-|lin|linear|ratio)?[)\]]?", cell))


def split_heading(heading: str) -> tuple[str, str]:
    """Return a heading's name, in lower-case words, and its unit as written.

    >>> [split_heading(text) for text in ("Cal. Factor [%]", "freq_GHz", "Uncertainty (k=2) / dB")]
    [('cal factor', '%'), ('freq', 'GHz'), ('uncertainty k 2', 'dB')]
    """
    name, unit = " ".join(heading[:_LONGEST].split()), ""
    for bracket in re.finditer(r"[(\[] ?(?:in |± ?|\+/- ?)?([^()\[\]]*?) ?[)\]]", name):
        if not re.search(r"[0-9=]", bracket[1]):
            name, unit = name[: bracket.start()] + name[bracket.end() :], bracket[1]
            break
    else:
        if match := _SUFFIX.fullmatch(name):
            name, unit = match.groups()
    return " ".join(re.findall(r"[^\W_]+|±", name.lower())), unit


def decimal_marks(cells: Sequence[str]) -> dict[str, str]:
    """Return each mark that some cell shows to be the decimal one, and "grouped" if one shows thousands, with it."""
    found: dict[str, str] = {}
    for cell in cells:
        if ("," in cell or ("." in cell and ("." not in found or cell.count(".") > 1))) and is_number(cell):
            digits, exponent, _ = _NUMBER.fullmatch(cell).groups()  # type: ignore[union-attr]
            last = max(".,", key=digits.rfind)
            if _OTHER[last] in digits:
                found = {last: cell, "grouped": cell} | found
            elif exponent or not _GROUPED[last].fullmatch(digits):
                found = ({last: cell} if digits.count(last) == 1 else {}) | found
            elif digits.count(last) > 1:
                found = {_OTHER[last]: cell, "grouped": cell} | found
    return found


def number(cell: str, decimal: str | None, *, grouped: bool) -> tuple[float, str]:
    """Return a cell's value, NaN if it is blank, and its unit. `decimal` is None where the file does not show it."""
    if decimal == "." and _PLAIN.fullmatch(cell):
        with suppress(ValueError):
            return _finite(float(cell), cell), ""
    if is_missing(cell):
        return math.nan, ""
    if not (match := len(cell) <= _LONGEST and _NUMBER.fullmatch(cell)):
        raise InputError(f"{cell!r:.60} is not a number")
    digits = re.sub("[ '’]", "", match[1])
    whole, _, fraction = digits.partition(decimal or "x")
    if mark := next((mark for mark in ".," if mark in whole), None):
        if not _GROUPED[mark].fullmatch(whole):
            raise InputError(f"{cell!r} is not written like the file's other numbers; use one decimal mark throughout")
        if not (decimal and grouped):
            raise InputError(
                f"{cell!r} is ambiguous: {mark!r} could mark decimals or thousands. "
                "Save the file without thousands separators, or with one decimal place more"
            )
        whole = whole.replace(mark, "")
    if not (fraction.isdigit() or not fraction):
        raise InputError(f"{cell!r} is not a number")
    return _finite(float(f"{whole}.{fraction}{match[2] or ''}"), cell), match[3] or ""


def _finite(value: float, cell: str) -> float:
    if math.isinf(value):
        raise InputError(f"{cell!r:.60} is too large a number")
    return value
