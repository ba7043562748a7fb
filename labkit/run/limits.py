"""Test limits as users state them. `limits_judge` applies them."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from labkit.errors import InputError
from labkit.formats import read_toml
from labkit.run.procedure import Procedure
from labkit.schema import Schema, validate
from labkit.units import parse_quantity

MOST_LIMITS = 200
_LONGEST = 300
_NAME = r"[^\W\d]\w*(?:\[\s*\d+(?:\s*,\s*\d+)*\s*\])?"
_SIGNS = {"≤": "<=", "≥": ">=", "−": "-"}
_UNITS = (
    "", "Hz", "Hz/V", "s", "m", "W", "V", "A", "F", "H", "ohm", "J", "deg", "deg/s", "dBm",
)  # fmt: skip
_EXAMPLE = "'s21_min >= -3 dB', '9 GHz <= centre <= 9.1 GHz' or 's21 <= -40 dB from 1 GHz to 2 GHz'"


def _amount(given: object) -> str:
    """Keep a value as text: its unit can be checked only against the figure, once that is measured."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ValueError(f"should be a number, or text like '3 dB', not {given!r:.60}")
    text = str(given).strip().replace("−", "-")
    unit = re.sub(r"^[+-]?[\d.,]+(?:[eE][+-]?\d+)?\s*", "", text)
    if unit == text or re.search(r"[\d\s,]", unit):
        raise ValueError(f"{given!r:.60} is not a number with a unit, like '3 dB' or '8.2 GHz'")
    parse_quantity(text, unit)
    return text


def _is_above(first: str | None, second: str | None) -> bool:
    for unit in (*_UNITS, re.sub(r"^[^A-Za-z]*", "", first or "")):
        try:
            return parse_quantity(first, unit) > parse_quantity(second, unit)
        except InputError:
            continue
    return False


Amount = Annotated[str, BeforeValidator(_amount)]
Guard = Annotated[
    float,
    BeforeValidator(lambda given: parse_quantity(int(given) if isinstance(given, bool) else given, "")),
    Field(ge=0, le=10),
]


class Limit(Schema):
    """A limit on one scalar, or a mask on one trace. It may also be given as a line of text."""

    name: str = Field(pattern=f"^{_NAME}$", max_length=_LONGEST)
    min: Amount | None = None
    max: Amount | None = None
    start: Amount | None = None
    """Where a mask starts along the trace's axis."""
    stop: Amount | None = None
    min_at_stop: Amount | None = None
    """For a sloping mask, which goes in a straight line from `min` to this."""
    max_at_stop: Amount | None = None
    guard: Guard | None = None
    """The guard band, as a multiple of U95; true is 1."""

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: object) -> object:
        return _parse(given) if isinstance(given, str) else given

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError(f"the limit on {self.name} needs min, max or both")
        if _is_above(self.min, self.max) or _is_above(self.start, self.stop):
            raise ValueError(f"{self}: the lower end is above the upper")
        for side, first, last in (("min", self.min, self.min_at_stop), ("max", self.max, self.max_at_stop)):
            if last and not (first and self.start and self.stop):
                raise ValueError(f"{side}_at_stop needs {side}, start and stop")
        return self

    def __str__(self) -> str:
        low, high = (
            f"{first} .. {last}" if last else first
            for first, last in ((self.min, self.min_at_stop), (self.max, self.max_at_stop))
        )
        words = (
            f"{low} <= {self.name} <= {high}" if low and high else f"{self.name} {'>=' if low else '<='} {low or high}"
        )
        return words + f" from {self.start}" * bool(self.start) + f" to {self.stop}" * bool(self.stop)


class Limits(Schema):
    """All that one run is judged by."""

    limits: tuple[Limit, ...] = Field(min_length=1, max_length=MOST_LIMITS)
    guard: Guard = 0
    """For each limit that states none."""


GivenLimits = Limits | str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any]


def read_limits(given: GivenLimits, guard: float | str | None = None) -> Limits:
    """Check limits given as a line of text, a table, a TOML file, or a list of those."""
    found: list[Limit] = []
    for item in given if isinstance(given, Sequence) and not isinstance(given, str) else [given]:
        if isinstance(item, os.PathLike) or (isinstance(item, str) and item.lower().endswith(".toml")):
            item = validate(Limits, read_toml(item), os.fspath(item))
        elif isinstance(item, Mapping) and "limits" in item:
            item = validate(Limits, item, "limits")
        elif not isinstance(item, Limits):
            item = Limits(limits=(validate(Limit, item, "limit"),))
        shared = item.guard or None
        found += [each.model_copy(update={"guard": shared}) if each.guard is None else each for each in item.limits]
    return validate(Limits, {"limits": found, "guard": guard or 0}, "limits")


def with_limits(
    procedure: Procedure[Any], limits: GivenLimits | None, guard: float | str | None = None
) -> Procedure[Any]:
    """Return the procedure with limits, which each of its runs then keeps and is judged by."""
    if not limits:
        if guard:
            raise InputError("a guard band needs a limit")
        return procedure
    stated = read_limits(limits, guard).model_dump(mode="json", exclude_none=True)
    return replace(procedure, facts={**procedure.facts, "limits": stated})


def _parse(line: str) -> dict[str, str]:
    refusal = ValueError(f"{line!r:.80} is not a limit; write it like {_EXAMPLE}")
    if len(line) > _LONGEST:
        raise refusal
    text = " ".join(line.translate(str.maketrans(_SIGNS)).split())
    fields = {}
    for key, word in (("stop", " to "), ("start", " from ")):
        head, found, tail = text.rpartition(word)
        if found:
            text, fields[key] = head, tail
    parts = [part.strip() for part in re.split(r"([<>])=?", text)]
    places = [place for place, part in enumerate(parts) if re.fullmatch(_NAME, part)]
    if not ((len(parts) == 3 and len(places) == 1) or (len(parts) == 5 and places == [2] and parts[1] == parts[3])):
        raise refusal
    at = places[0]
    for step in (-1, 1):
        if 0 <= at + step < len(parts):
            side = "max" if (parts[at + step] == "<") == (step > 0) else "min"
            fields[side], slopes, last = (word.strip() for word in parts[at + 2 * step].partition(".."))
            if slopes:
                fields[f"{side}_at_stop"] = last
    return fields | {"name": parts[at]}
