"""Quantities as people write them ("8.2 GHz"), and the field types that accept them."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from labkit.errors import InputError

# QuantiPhy only writes here: it would read "2,4 GHz" as 24 GHz and "20 m" as 0.02.
_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(\D*)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SYMBOLS = {12: "T", 9: "G", 6: "M", 3: "k", 0: "", -3: "m", -6: "µ", -9: "n", -12: "p", -15: "f"}
_PREFIXES = {symbol: exponent for exponent, symbol in _SYMBOLS.items()} | {"g": 9, "K": 3, "u": -6, "μ": -6}
_SCALED_UNITS = ("Hz", "Hz/V", "s", "m", "W", "V", "A", "F", "H", "ohm", "J")
_OTHER_SPELLINGS = {
    "": {"%": "0.01", "ppm": "1e-6", "ppb": "1e-9"},
    "dBi": {"db": "1"},
    "deg": {"°": "1", "degree": "1", "degrees": "1"},
    "deg/s": {"°/s": "1", "rpm": "6"},
    "m": {"cm": "0.01", "in": "0.0254", "mil": "0.0000254", "ft": "0.3048"},
    "s": {"min": "60", "h": "3600", "d": "86400"},
}
_EXAMPLES = {"": "0.97 or '97 %'", "Hz": "'8.2 GHz'", "s": "'10 ms'", "m": "'2.5 mm'", "dBm": "'-10 dBm' or '1 mW'"}


def parse_quantity(value: object, unit: str) -> float:
    """Return `value` in `unit`. A bare number is taken to be in that unit already.

    >>> parse_quantity("2,4 GHz", "Hz"), parse_quantity("20 m", "m"), parse_quantity("1 W", "dBm")
    (2400000000.0, 20.0, 30.0)
    """
    if isinstance(value, str):
        number = _parse_text(value, unit)
    elif isinstance(value, bool) or not hasattr(value, "__float__"):
        raise _refusal(value, unit)
    else:
        try:
            number = float(value)
        except OverflowError:
            raise InputError("the number is too large") from None
    if not math.isfinite(number):
        raise InputError(f"{value!r} is not a finite number")
    return number


def format_quantity(value: float, unit: str, digits: int = 6) -> str:
    """Write a value for people, with an SI prefix where the unit takes one.

    >>> format_quantity(9.375e9, "Hz"), format_quantity(-17.57, "dB")
    ('9.375 GHz', '-17.57 dB')
    """
    if unit not in _SCALED_UNITS or not math.isfinite(value):
        return f"{value:.{digits}g} {unit}".rstrip()
    from quantiphy import Quantity

    return str(Quantity(value, unit).render(prec=digits - 1)).replace(" u", " µ")


def format_to_place(value: float, unit: str, place: int, like: float | None = None) -> str:
    """Write a value down to the digit worth 10**place, with the prefix that suits it, or that suits `like`.

    >>> format_to_place(25013.7, "W", 2), format_to_place(-0.004, "dB", -2)
    ('25.0 kW', '0.00 dB')
    >>> format_to_place(1.8e-12, "", -13, like=3.51e-11)
    '0.18e-11'
    """
    value = round(value, -place) + 0.0
    exponent = 0
    if unit in _SCALED_UNITS:
        size = math.floor(math.log10(abs(like or value))) if like or value else place + 1
        exponent = min(max(size // 3 * 3, -15), 12)
    elif 0 < abs(like or value) < 1e-5:
        power = math.floor(math.log10(abs(like or value)))
        return f"{value / 10.0**power:.{max(power - place, 0)}f}e{power} {unit}".rstrip()
    return f"{value / 10.0**exponent:.{max(exponent - place, 0)}f} {_SYMBOLS[exponent]}{unit}".rstrip()


def difference_unit(unit: str) -> str:
    """A difference between two levels, such as an uncertainty, is in dB whatever they refer to.

    >>> [difference_unit(unit) for unit in ("dBi", "dBc/Hz", "dB/m", "W")]
    ['dB', 'dB', 'dB/m', 'W']
    """
    return "dB" if re.fullmatch(r"dB[A-Za-zµ]+(/Hz)?", unit) else unit


def _parse_text(text: str, unit: str) -> float:
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    if not match:
        raise _refusal(text, unit)
    digits, written = match.groups()
    if _THOUSANDS.fullmatch(digits):
        raise InputError(f"{text!r} is ambiguous: write {digits.replace(',', '')} or {digits.replace(',', '.')}")
    number = Decimal(digits.replace(",", "."))
    if (scale := _scale(written, unit)) is not None:
        return float(number * scale)
    if unit == "dBm" and number > 0 and (scale := _scale(written, "W")) is not None:
        return 10 * math.log10(number * scale * 1000)
    if unit == "W" and written.lower() == "dbm" and number < 300:
        return math.pow(10, float(number) / 10) / 1000
    raise _refusal(text, unit)


def _scale(written: str, unit: str) -> Decimal | None:
    """Return what one `written` is in `unit`, or None if it is another kind of unit."""
    written = written.replace("Ω", "ohm").replace("Ω", "ohm").replace("Ohm", "ohm")
    if written.lower() in ("", unit.lower()):
        return Decimal(1)
    if factor := _OTHER_SPELLINGS.get(unit, {}).get(written.lower()):
        return Decimal(factor)
    prefix, rest = written[:1], written[1:]
    if unit not in _SCALED_UNITS or rest.lower() != unit.lower():
        return None
    if rest != unit and unit == "Hz":
        prefix = prefix.upper()  # "mhz" and "MHZ" both mean megahertz
    elif prefix == "M" and (rest != unit or unit == "m"):
        return None  # "MS" could be either
    exponent = _PREFIXES.get(prefix)
    return None if exponent is None else Decimal(10) ** exponent


def _refusal(value: object, unit: str) -> InputError:
    wanted = f"a value in {unit}" if unit else "a plain number"
    return InputError(f"{value!r} is not {wanted}; write it like {_EXAMPLES.get(unit, repr(f'3 {unit}'))}")


@dataclass(frozen=True)
class Unit:
    """Marks a pydantic field as a quantity: `Annotated[float, Unit("Hz")]` accepts 8.2e9 and "8.2 GHz"."""

    symbol: str

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(lambda v: parse_quantity(v, self.symbol), handler(source))


Hertz = Annotated[float, Unit("Hz")]
Seconds = Annotated[float, Unit("s")]
Metres = Annotated[float, Unit("m")]
Watts = Annotated[float, Unit("W")]
Joules = Annotated[float, Unit("J")]
Volts = Annotated[float, Unit("V")]
Ohms = Annotated[float, Unit("ohm")]
Decibels = Annotated[float, Unit("dB")]
Dbm = Annotated[float, Unit("dBm")]
Degrees = Annotated[float, Unit("deg")]
Ratio = Annotated[float, Unit("")]
