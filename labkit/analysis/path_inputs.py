"""A part's figures at one frequency, as inputs of a budget. Each is declared once, however many paths share it."""

import cmath
import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.path_parts import Table
from labkit.errors import InputError
from labkit.units import format_quantity

CIRCLE_95 = 2.4477
"""The radius that holds 95 % of a complex normal error, in standard deviations of either part."""
_NEAR = 1e-3  # frequencies this close share their errors
_EDGE = 1e-9
_frequencies = WeakKeyDictionary[Budget, list[float]]()


def covers(table: Table, frequencies_hz: ArrayLike) -> NDArray[np.bool_]:
    if not table.frequency:
        raise InputError(f"{table.file} has not been read: a run reads the files of the instruments that it needs")
    f = np.asarray(frequencies_hz, dtype=np.float64)
    return (f >= table.frequency[0] * (1 - _EDGE)) & (f <= table.frequency[-1] * (1 + _EDGE))


def check_covers(table: Table, frequencies_hz: ArrayLike | None, name: str) -> None:
    if frequencies_hz is None:
        raise InputError(f"{name} depends on frequency: state device.frequency in the bench file")
    if (outside := np.asarray(frequencies_hz, dtype=np.float64)[~covers(table, frequencies_hz)]).size:
        raise InputError(
            f"{name} is known from {table}, and is never extrapolated to {format_quantity(outside[0], 'Hz', 10)}. "
            "Give it over a wider band, or measure within this one."
        )


@dataclass(frozen=True)
class Inputs:
    """Declares the errors of one part at one frequency."""

    budget: Budget
    part: Hashable
    frequency_hz: float | None
    unit: str = ""

    def error(
        self, shape: str, source: str, spread: float | None, tag: str = "", *, about: float = 0.0, flat: bool = False
    ) -> Uncertain:
        """Return `about` with an error. `shape` names a method of the budget; a `flat` one holds at all frequencies."""
        f, met = 0.0 if flat else self.frequency_hz or 0.0, _frequencies.setdefault(self.budget, [])
        like = next((other for other in met if abs(other - f) <= _NEAR * f), None)
        if like is None:
            met.append(like := f)
        declare = getattr(self.budget, shape)
        return declare(source, about, spread, unit=self.unit, shared=(self.part, tag, like))

    def complex_error(self, shape: str, source: str, spread: float | None, tag: str = "") -> Uncertain:
        """Return a complex error, whose real and imaginary parts each have this spread."""
        return self.error(shape, source, spread, f"{tag} real") + 1j * self.error(shape, source, spread, f"{tag} imag")


class Row:
    """A table read at one frequency, along straight lines between its points."""

    def __init__(self, table: Table, frequency_hz: float | None, name: str) -> None:
        check_covers(table, frequency_hz, name)
        assert frequency_hz is not None
        after = int(np.searchsorted(table.frequency, frequency_hz))
        self._near = slice(max(after - 2, 0), after + 2)
        self._f, self._at, self.table = np.array(table.frequency[self._near]), frequency_hz, table
        self.on_a_point = bool(np.any(np.abs(self._f - frequency_hz) <= _EDGE * frequency_hz))

    def __contains__(self, column: str) -> bool:
        return column in self.table.columns

    def __getitem__(self, column: str) -> float:
        return self.line(self.around(column)).real

    def get(self, column: str, otherwise: float | None = None) -> float | None:
        return self[column] if column in self.table.columns else otherwise

    def around(self, column: str) -> NDArray[np.float64]:
        """Return a column's two points on either side."""
        return np.array(self.table.columns[column][self._near])

    def polar(self, magnitude: str, phase: str) -> NDArray[np.complex128]:
        return np.asarray(self.around(magnitude) * np.exp(1j * np.radians(self.around(phase))))

    def phase(self, column: str) -> NDArray[np.float64]:
        return np.asarray(np.unwrap(self.around(column), period=360))

    def turning(self, magnitude: float, phase_column: str) -> complex:
        """Return a transmission, whose phase is interpolated apart from its size."""
        return polar(magnitude, self.line(self.phase(phase_column)).real)

    def line(self, values: NDArray[Any]) -> complex:
        return complex(np.interp(self._at, self._f, values))

    def bend(self, values: NDArray[Any]) -> float | None:
        """Return how far from the line a parabola through the next point lies, on the worse side. None if no such."""
        if self.on_a_point:
            return 0.0
        if len(self._f) < 3:
            return None
        curvature = np.diff(np.diff(values) / np.diff(self._f)) / (self._f[2:] - self._f[:-2])
        low, high = self._f[self._f < self._at][-1], self._f[self._f > self._at][0]
        return float(np.abs(curvature).max() * (self._at - low) * (high - self._at))

    def between(self, inputs: Inputs, column: str, source: str) -> Uncertain:
        """Return the error of reading a column between its points."""
        if self.on_a_point:
            return 0.0
        return inputs.error("normal", f"interpolation of {source}", self.bend(self.around(column)))


def polar(magnitude: float, phase_deg: float) -> complex:
    return cmath.rect(magnitude, math.radians(phase_deg))
