"""From tokens to values: types, limits and rounding."""

import math
import re
from bisect import bisect
from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from typing import Any

from labkit.sim.scpi.behaviour import Behaviour
from labkit.sim.scpi.profile import Parameter, short_form
from labkit.sim.scpi.status import RangeError, ScpiError
from labkit.sim.scpi.syntax import Token

Limits = tuple[float | None, float | None]
_CHANNELS = re.compile(r"@\s*\d{1,6}(\s*,\s*\d{1,6})*")
_SLACK = 1e-9


def arguments(specs: Sequence[Parameter], tokens: Sequence[Token], behaviour: Behaviour) -> list[Any]:
    """Return one value for each of an action's parameters. A channel list may skip the optional ones before it."""
    values, left = [], list(tokens)
    for spec in specs:
        if spec.optional and (not left or (left[0].kind == "expression" and spec.type != "channels")):
            values.append(spec.preset)
        else:
            values.append(convert(spec, left[:1], (spec.min, spec.max), behaviour))
            del left[0]
    if left:
        raise ScpiError(-108)
    return values


def convert(spec: Parameter, tokens: Sequence[Token], limits: Limits, behaviour: Behaviour) -> Any:
    """Return the one value that `tokens` stand for."""
    if not tokens:
        raise ScpiError(-109)
    if len(tokens) > 1 and not any("," in keyword for keyword in spec.keywords):
        raise ScpiError(-108)
    if spec.keywords and all(token.kind in ("word", "number") for token in tokens):
        words = [token.text.upper().lstrip("+") + token.suffix for token in tokens]
        for keyword, value in spec.keywords.items():
            forms = _forms(keyword)
            if len(forms) == len(words) and all(word in form for word, form in zip(words, forms, strict=True)):
                return value
    token = tokens[0]
    match spec.type, token.kind:
        case "keyword", "word":
            raise ScpiError(-224)
        case "boolean", "word" if token.text.upper() in ("ON", "OFF"):
            return token.text.upper() == "ON"
        case "boolean", _:
            return abs(token.number()) >= 0.5
        case "real" | "integer", "word":
            return named_number(spec, token, limits)
        case "real" | "integer", _:
            return _fit(spec, token.number(spec.unit), limits, behaviour)
        case ("string", "string") | ("text", "string" | "word" | "number"):
            return token.text + token.suffix
        case "block", "block":
            return token.data
        case "channels", "expression":
            if not _CHANNELS.fullmatch(token.text):
                raise ScpiError(-224)
            return tuple(int(number) for number in token.text[1:].split(","))
    raise ScpiError(-104)


def named_number(spec: Parameter, token: Token, limits: Limits) -> Any:
    """Return what MIN, MAX or DEF stands for. On an optional parameter with no preset, DEF is None."""
    word = token.text.upper() if token.kind == "word" else ""
    if word in ("DEF", "DEFAULT") and (spec.optional or spec.preset is not None):
        return spec.preset
    low, high = _bounds(spec, limits)
    value = {"MIN": low, "MINIMUM": low, "MAX": high, "MAXIMUM": high}.get(word, math.inf)
    if not math.isfinite(value):
        raise ScpiError(-141 if word else -104)
    return round(value) if spec.type == "integer" else float(value)


def rounded(spec: Parameter, value: float) -> float:
    """Return `value` on the model's own steps.

    >>> rounded(Parameter(series=(1, 2, 5), rounding="up"), 2100)
    5000.0
    """
    if spec.values:
        above = bisect(spec.values, value)
        allowed = list(spec.values[max(above - 2, 0) : above + 2])
    elif spec.series and value > 0:
        decade = math.floor(math.log10(value))
        allowed = sorted(float(f"{step}e{power}") for power in (decade - 1, decade, decade + 1) for step in spec.series)
    elif spec.step and abs(value / spec.step) < 2**53:
        below = math.floor(value / spec.step)
        allowed = [float(Decimal(repr(spec.step)) * count) for count in (below - 1, below, below + 1)]
    else:
        return value
    slack = _SLACK * (spec.step or abs(value))
    if spec.rounding == "up":
        return next((step for step in allowed if step >= value - slack), allowed[-1])
    if spec.rounding == "down":
        return next((step for step in reversed(allowed) if step <= value + slack), allowed[0])
    return min(reversed(allowed), key=lambda step: abs(step - value))


def _fit(spec: Parameter, value: float, limits: Limits, behaviour: Behaviour) -> float:
    if not abs(value) < 1e38:
        raise RangeError(above=value > 0)
    if spec.type == "integer":
        value = math.floor(value + 0.5)
    low, high = _bounds(spec, limits)
    if not low <= value <= high:
        policy = spec.out_of_range or behaviour.profile.out_of_range
        if policy == "refuse":
            raise RangeError(above=value > high)
        if policy == "clamp-and-report":
            behaviour.status.report(-222)
    value = min(max(rounded(spec, min(max(value, low), high)), low), high)
    return round(value) if spec.type == "integer" else float(value)


def _bounds(spec: Parameter, limits: Limits) -> tuple[float, float]:
    low, high = (spec.values[0], spec.values[-1]) if spec.values else (-math.inf, math.inf)
    return low if limits[0] is None else limits[0], high if limits[1] is None else limits[1]


@cache
def _forms(keyword: str) -> list[tuple[str, str]]:
    return [(short_form(part), part.upper()) for part in keyword.split(",")]
