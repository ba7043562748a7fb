"""What every `labkit calc` question shares: reading its options, and printing its answers."""

import json
import math
from collections.abc import Mapping
from typing import SupportsFloat

from labkit.errors import InputError
from labkit.theory import materials
from labkit.units import format_quantity, parse_quantity

# Wide enough for any bench, and narrow enough that no formula overflows.
_RANGES = {"Hz": (1.0, 1e15), "m": (1e-9, 1e15), "ohm": (1e-6, 1e9)}
_RANGES |= dict.fromkeys(("dB", "dBm", "dBi"), (-300.0, 300.0))


class Sheet:
    """The options as they were typed, and the answers so far."""

    def __init__(self, options: Mapping[str, object]) -> None:
        self._options = {name: value for name, value in options.items() if value is not None}
        self._used = {"json"}
        self.title = ""
        self._rows: dict[str, tuple[float | str, str, str]] = {}
        self._warnings: list[str] = []

    def has(self, name: str) -> bool:
        return name in self._options

    def one_of(self, *names: str) -> str:
        """Return which of several options was given, when exactly one must be."""
        given = [name for name in names if self.has(name)]
        if len(given) != 1:
            raise InputError(f"give {'only ' * bool(given)}one of {', '.join(map(_flag, given or names))}")
        return given[0]

    def text(self, name: str, default: str | None = None) -> str:
        self._used.add(name)
        if not self.has(name) and default is None:
            raise InputError(f"{_flag(name)} is needed")
        return str(self._options.get(name, default))

    def number(self, name: str, unit: str, default: float | None = None) -> float:
        """Return an option in SI units. A length needs its unit, because a bare 0.5 is seldom meant as metres."""
        if default is not None and not self.has(name):
            return default
        text = self.text(name).strip()
        try:
            value = parse_quantity(text, unit)
        except InputError as error:
            raise InputError(f"{_flag(name)}: {error}") from None
        if value == default:
            return value
        if not text[-1].isalpha() and value > 0 and (unit == "m" or (unit == "Hz" and value < 1e5)):
            raise InputError(f"{_flag(name)} needs a unit, like {text}{'mm' if unit == 'm' else 'GHz'}")
        low, high = _RANGES.get(unit, (-1e9, 1e9))
        if value <= 0 < low:
            raise InputError(f"{_flag(name)} must be above zero, not {text!r}")
        if not low <= value <= high:
            raise InputError(f"{_flag(name)}: {text!r} is outside {low:g} to {high:g} {unit}".rstrip())
        return value

    def material(self) -> dict[str, float]:
        return {
            "permittivity": self.number("permittivity", "", 1.0),
            "loss_tangent": self.number("loss_tangent", "", 0.0),
            "conductivity_s_m": materials.conductivity_s_m(self.text("metal", "copper")),
        }

    def add(self, name: str, value: SupportsFloat | str, unit: str = "", note: str = "") -> None:
        self._rows[name] = value if isinstance(value, str) else float(value), unit, note

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    def print(self) -> None:
        """Print the answers, unless an option played no part in them: the user would believe that it had."""
        if unused := [_flag(name) for name in self._options if name not in self._used]:
            raise InputError(f"{', '.join(unused)} cannot be used with the other options given; see --help")
        if self._options.get("json"):
            results = {
                name: {"value": value if isinstance(value, str) or math.isfinite(value) else None, "unit": unit}
                for name, (value, unit, _) in self._rows.items()
            }
            print(json.dumps({"subject": self.title, "results": results, "warnings": self._warnings}, indent=2))
            return
        rows = [(name, _written(value, unit), note) for name, (value, unit, note) in self._rows.items()]
        names, values = max(len(row[0]) for row in rows), max((len(row[1]) for row in rows if row[2]), default=0)
        print(self.title)
        for name, value, note in rows:
            print(f"  {name:{names}}  {value:{values}}  {note}".rstrip())
        for text in self._warnings:
            print(f"  warning: {text}")


def _written(value: float | str, unit: str) -> str:
    if isinstance(value, str):
        return value
    if math.isinf(value):
        return "infinite" if value > 0 else "minus infinity"
    if unit == "s/m":
        return f"{format_quantity(value, 's', 5)}/m"
    return format_quantity(value, unit, 5)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
