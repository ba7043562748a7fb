"""What a measurement yields: arrays with units and axes, and scalars with their uncertainty."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

from labkit.units import format_quantity, format_to_place

Verdict = Literal["pass", "fail"]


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
        """
        if self.value is None:
            return "absent"
        if not self.U95 or not math.isfinite(self.U95 + self.value):
            if self.unit.startswith(("dB", "deg")) and math.isfinite(self.value):
                return format_to_place(self.value, self.unit, -2)
            return format_quantity(self.value, self.unit)
        place = math.floor(math.log10(float(f"{self.U95:.1e}"))) - 1
        like = max(abs(self.value), self.U95) if abs(self.value) < 1e3 * self.U95 else None  # one prefix, if it serves
        value, spread = (format_to_place(number, self.unit, place, like) for number in (self.value, self.U95))
        return f"{value} ± {spread}"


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
