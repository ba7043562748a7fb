"""Numbers that the operator reads off a scale: as they are typed, and as they are archived."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from labkit.errors import InputError
from labkit.units import format_quantity, parse_quantity

NOTHING = "none"
_LOGGED = "The operator read: "
_BARE = re.compile(r"[+\-−]?[\d.,]+")


@dataclass(frozen=True)
class Question:
    """Something to set by hand and read off a scale: in words for a person, and as data for the simulator."""

    text: str
    unit: str
    limits: tuple[float, float]
    """An answer outside these is a slip."""
    seek: Mapping[str, object] = field(default_factory=dict)
    """What a simulated operator turns, watches and looks for: the fields of `labkit.sim.search.Seek`."""


def understand(typed: str, question: Question) -> float | None:
    """Return the one value within the limits that was meant, or None for "none".

    The limits settle a missing prefix, a missing minus sign, and whether a comma is a decimal one.

    >>> dial = Question("Read the dial.", "Hz", (8.2e9, 12.4e9))
    >>> {understand(typed, dial) for typed in ("9.412 GHz", "9,412", "9412", "9,412 MHz", "9 412,0 MHz")}
    {9412000000.0}
    """
    text, unit, (low, high) = re.sub(r"(?<=\d)\s(?=\d{3}\b)", "", typed.strip()), question.unit, question.limits
    if text.lower().strip("\"'") == NOTHING:
        return None
    spellings = {text.replace(",", "."), re.sub(r",(?=\d{3}\b)", "", text)}
    if unit == "Hz" and _BARE.fullmatch(text):
        spellings = {f"{number} {prefix}Hz" for number in spellings for prefix in ("", "M", "G")}
    values = set()
    for spelling in spellings:
        with suppress(InputError):
            value = parse_quantity(spelling, unit)
            values.add(-abs(value) if high < 0 and not text.startswith("+") else value)
    fitting = [value for value in values if low <= value <= high]
    if len(fitting) != 1:
        span = " to ".join(format_quantity(end, unit) for end in question.limits)
        raise InputError(f"{typed.strip()!r:.40} is not one reading from {span}. Type it with its unit, or {NOTHING}.")
    return fitting[0]


def to_log(value: float | None, unit: str) -> str:
    return _LOGGED + (NOTHING if value is None else f"{value!r} {unit}")


def from_log(texts: list[str]) -> list[float | None]:
    """Return the answers among a run's operator events."""
    words = [text.removeprefix(_LOGGED).split()[0] for text in texts if text.startswith(_LOGGED)]
    return [None if word == NOTHING else float(word) for word in words]
