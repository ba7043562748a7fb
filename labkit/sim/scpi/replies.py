"""From values to response data."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.sim.scpi.behaviour import Behaviour
from labkit.sim.scpi.profile import Setting, Style, short_form

_NOT_A_NUMBER, _INFINITY = 9.91e37, 9.9e37
_BINARY_TYPES = {"real32": "f4", "real64": "f8", "int32": "i4"}
_SHORT_EXPONENT = re.compile(r"(?<=[Ee][+-])(?=\d\d(?!\d))")


class Quoted(str):
    """A reply that is sent as a string, in the model's quotes."""


@dataclass(frozen=True)
class Indefinite:
    """A reply that is sent as a `#0` block, or as plain numbers if it is an array and the format is ASCII."""

    data: bytes | NDArray[Any]


def encode(value: Any, behaviour: Behaviour) -> bytes:
    """Write what a query returned.

    A str goes as it is, bytes as a definite block, and a tuple or list with commas between its items. An array follows
    the settings `data_format` (ascii, real32, real64 or int32) and `byte_order` (big or little).
    """
    style = behaviour.profile.style
    if isinstance(value, Quoted):
        value = style.quote + value.replace(style.quote, style.quote * 2) + style.quote
    if isinstance(value, str):
        return value.encode("latin-1", "replace")
    if isinstance(value, bool | np.bool_):
        return b"1" if value else b"0"
    if isinstance(value, int | np.integer):
        return format(value, style.integer).encode("ascii")
    if isinstance(value, bytes | memoryview):
        count = str(len(value)).zfill(style.block_digits)
        return f"#{len(count)}{count}".encode("ascii") + value
    if isinstance(value, tuple | list):
        return b",".join(encode(item, behaviour) for item in value)
    if isinstance(value, Indefinite):
        if isinstance(value.data, bytes):
            return b"#0" + value.data
        return (b"#0" if _is_binary(behaviour) else b"") + payload(value.data, behaviour)
    if isinstance(value, np.ndarray):
        return encode(_packed(value, behaviour), behaviour) if _is_binary(behaviour) else payload(value, behaviour)
    if not math.isfinite(value):
        value = _NOT_A_NUMBER if math.isnan(value) else math.copysign(_INFINITY, value)
    return _reals([float(value)], style)


def payload(values: NDArray[Any], behaviour: Behaviour) -> bytes:
    """Write an array in the present format with no block header; complex values go as re, im, re, im."""
    if _is_binary(behaviour):
        return bytes(_packed(values, behaviour))
    return _reals(_sendable(values).tolist(), behaviour.profile.style)


def _packed(values: NDArray[Any], behaviour: Behaviour) -> memoryview:
    little = "byte_order" in behaviour.profile.settings and behaviour["byte_order"] == "little"
    dtype = ("<" if little else ">") + _BINARY_TYPES[behaviour["data_format"]]
    return _sendable(values).astype(dtype, copy=False).view(np.uint8).data


def _sendable(values: NDArray[Any]) -> NDArray[Any]:
    numbers = np.ascontiguousarray(values).ravel()
    if np.iscomplexobj(numbers):
        numbers = numbers.view(numbers.real.dtype)
    if not np.isfinite(numbers).all():
        numbers = np.nan_to_num(numbers.astype(float), nan=_NOT_A_NUMBER, posinf=_INFINITY, neginf=-_INFINITY)
    return numbers


def setting_reply(setting: Setting, value: Any) -> Any:
    """Return a setting's value as its query gives it."""
    if value in setting.replies:
        return setting.replies[value]
    if setting.type == "keyword":
        return next((short_form(word) for word, meaning in setting.keywords.items() if meaning == value), str(value))
    if setting.type in ("string", "text"):
        return Quoted(value)
    if isinstance(value, str):
        return value
    value = float(value) if setting.type == "real" else round(value) if setting.type == "integer" else bool(value)
    return value if setting.format is None else format(value, setting.format)


def _is_binary(behaviour: Behaviour) -> bool:
    return "data_format" in behaviour.profile.settings and behaviour["data_format"] in _BINARY_TYPES


def _reals(numbers: list[float], style: Style) -> bytes:
    text = ",".join([format(number, style.real) for number in numbers])
    return (_SHORT_EXPONENT.sub("0", text) if style.exponent_digits == 3 else text).encode("ascii")
