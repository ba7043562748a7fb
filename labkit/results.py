"""What a measurement yields: arrays with units and axes, and scalars with their uncertainty."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from labkit.units import difference_unit, format_quantity, format_to_place

Verdict = Literal["pass", "fail"]
_BOUND_SIGNS = {"_at_least": ">", "_at_most": "<"}


@dataclass(frozen=True)
class Array:
    """Values with a unit and a name for each axis. A one-dimensional array named as its axis is that axis."""

    values: NDArray[Any]
    unit: str
    dims: tuple[str, ...] = ()
    description: str = ""


@dataclass(frozen=True)
class Contribution:
    """One line of an uncertainty budget."""

    source: str
    u: float | None
    """What it adds to the result's standard uncertainty, in the result's unit; None where not evaluated."""
    distribution: str = ""
    estimate: float | None = None
    """The input's value. Like the three below, it is absent from a line that pools many inputs."""
    unit: str = ""
    """The input's unit."""
    input_u: float | None = None
    """The input's own standard uncertainty."""
    sensitivity: float | None = None
    """The result's change for a unit change of the input."""


@dataclass(frozen=True)
class Result:
    """One scalar result, in SI units, dB or degrees."""

    value: float | None
    """None where the figure does not exist; `note` then says why."""
    unit: str
    U95: float | None = None
    """The expanded uncertainty at 95 %; None where not evaluated."""
    description: str = ""
    note: str = ""
    budget: tuple[Contribution, ...] = ()

    @property
    def u(self) -> float | None:
        """The combined standard uncertainty of the budget's lines; None where none is evaluated."""
        known = [line.u for line in self.budget if line.u is not None]
        return math.hypot(*known) if known else None

    @property
    def k(self) -> float | None:
        """The coverage factor: U95 over `u`."""
        return self.U95 / u if self.U95 and (u := self.u) else None

    @property
    def shares(self) -> tuple[float | None, ...]:
        """Each line's fraction of the variance."""
        u = self.u
        return tuple((line.u / u) ** 2 if u and line.u is not None else None for line in self.budget)

    def __str__(self) -> str:
        """The value, rounded to two digits of its uncertainty; without one, dB and degrees to hundredths.

        >>> print(Result(25013.7, "W", 1234.0))
        25.0 kW ± 1.2 kW
        >>> print(Result(22.137, "dBi", 0.14))
        22.14 dBi ± 0.14 dB
        """
        if self.value is None:
            return "absent"
        if not self.U95 or not math.isfinite(self.U95 + self.value):
            if self.unit.startswith(("dB", "deg")) and math.isfinite(self.value):
                return format_to_place(self.value, self.unit, -2)
            return format_quantity(self.value, self.unit)
        place = math.floor(math.log10(float(f"{self.U95:.1e}"))) - 1
        like = max(abs(self.value), self.U95) if abs(self.value) < 1e3 * self.U95 else None  # one prefix, if it serves
        spread = format_to_place(self.U95, difference_unit(self.unit), place, like)
        return f"{format_to_place(self.value, self.unit, place, like)} ± {spread}"


def bounded(name: str, result: Result, side: Literal["least", "most"], limit: float, why: str) -> dict[str, Result]:
    """Return a figure that is known only from one side: itself absent, and `NAME_at_least` or `NAME_at_most`."""
    if not math.isfinite(limit):
        return {name: Result(None, result.unit, None, result.description, why)}
    words = _outwards(limit, result.unit, up=side == "most")
    about = f"{result.description}: {'upper' if side == 'most' else 'lower'} bound"
    return {
        name: Result(None, result.unit, None, result.description, f"{why} It is at {side} {words}."),
        f"{name}_at_{side}": Result(float(limit), result.unit, None, about, why),
    }


class Shown(NamedTuple):
    """A result as people read it."""

    name: str
    text: str
    note: str
    result: Result
    is_bound: bool = False


def shown(results: Mapping[str, Result]) -> list[Shown]:
    """Return the results in words. An absent figure and its bound are one entry, such as "> 33.6 dB"."""
    rows = {name: Shown(name, str(result), result.note, result) for name, result in results.items()}
    for name, absent in results.items():
        endings = [ending for ending in _BOUND_SIGNS if name + ending in rows]
        if absent.value is not None or len(endings) != 1 or (bound := results[name + endings[0]]).value is None:
            continue
        sign = _BOUND_SIGNS[endings[0]]
        words = str(bound) if bound.U95 else _outwards(bound.value, bound.unit, up=sign == "<")
        sentences = dict.fromkeys(part for each in (absent, bound) for part in re.split(r"(?<=\.) ", each.note) if part)
        note = " ".join(each for each in sentences if not re.match(r"It is at (least|most) ", each))
        note = re.sub(r"^Below [^:]*: (.)", lambda match: match[1].upper(), note)
        rows[name] = Shown(name, f"{sign} {words}", note, bound, is_bound=True)
        del rows[name + endings[0]]
    return list(rows.values())


def _outwards(limit: float, unit: str, *, up: bool) -> str:
    """Round a bound so that it still holds: to a tenth of a dB, or else to three digits."""
    if not limit or not math.isfinite(limit):
        return format_quantity(limit, unit)
    place = -1 if unit.startswith("dB") else math.floor(math.log10(abs(limit))) - 2
    steps = round(limit / 10.0**place, 9)
    return format_to_place((math.ceil(steps) if up else math.floor(steps)) * 10.0**place, unit, place)


@dataclass(frozen=True)
class Check:
    """How a run fared against one limit. Of a mask, the figures are those of its worst point."""

    name: str
    limit: str
    """The limit in words, such as "s21 <= -40 dB from 1 GHz to 2 GHz"."""
    outcome: Literal["pass", "fail", "undecided", "invalid"]
    """All but a pass fail the run. An invalid limit names no figure, or has the wrong unit."""
    found: str = ""
    """What was measured, in words."""
    note: str = ""
    value: float | None = None
    unit: str = ""
    margin: float | None = None
    """How far inside the limit and its guard band the value lies; negative outside."""

    def __str__(self) -> str:
        return f"{self.outcome.upper()}  {self.limit}: {'. '.join(filter(None, (self.found, self.note)))}"


@dataclass(frozen=True)
class Findings:
    """All that an analysis concludes from a run's raw readings. The first result is the headline."""

    results: dict[str, Result] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    verdict: Verdict | None = None
    """None where nothing was judged. A fail gives the command line the exit status 1."""
    records: dict[str, Any] = field(default_factory=dict)
    """Anything more that JSON can hold, for `run.meta`: the `checks` against limits, and a script's `plots`."""
