"""What the live page keeps of a run's readings: enough to draw them, however long the run grows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.archive.journal import Variable
from labkit.plots import LinePlot
from labkit.report.raw_plots import Readings, drawable, interest, raw_plot
from labkit.report.traces import outline

_MOST_IN_A_POINT = 4  # a row with more is a trace, and only the last is kept
_SPARE_ROWS = 2000
_MOST_WHOLE = 8


class LiveReadings:
    def __init__(self) -> None:
        self._variables: Mapping[str, Variable] = {}
        self._tables: dict[str, _Table] = {}
        self._arrays: dict[str, Readings] = {}
        self._counts: dict[str, int] = {}
        self._changed: dict[str, int] = {}
        self.version = 0
        """Counts the times that something was added."""

    def add(self, variables: Mapping[str, Variable], records: Mapping[str, NDArray[Any]]) -> None:
        self._variables = variables
        self.version += bool(records)
        for name, new in records.items():
            variable, first = variables[name], self._counts.get(name, 0)
            self._counts[name], self._changed[name] = first + len(new), self.version
            if not variable.grows:
                self._arrays[name] = _readings(variable, new[0].copy(), None)
            elif math.prod(variable.record_shape) > _MOST_IN_A_POINT:
                self._arrays[name] = _readings(variable, new[-1:].copy(), np.array([first + len(new) - 1]))
            else:
                self._tables.setdefault(variable.dims[0], _Table()).put(name, first, new)
        for table in self._tables.values():
            table.thin()
            for name, values in table.columns.items():
                self._arrays[name] = _readings(variables[name], values, table.rows)
        whole = [name for name, array in self._arrays.items() if array.rows is None and array.dims not in ((), (name,))]
        for name in whole[:-_MOST_WHOLE]:
            del self._arrays[name]

    def plots(self) -> list[LinePlot]:
        """Plot what was measured last, and one more: from the longest table, which a zero or check must not hide."""
        arrays = {name: self._arrays[name] for name in self._variables if name in self._arrays}
        order = {name: number for number, name in enumerate(arrays)}
        table_order = {array.dims[0]: order[name] for name, array in arrays.items() if array.rows is not None}

        def rank(name: str) -> tuple[int, ...]:
            array = arrays[name]
            place = order[name] if array.rows is None else table_order[array.dims[0]]
            return interest(array) > 0, self._changed[name], interest(array), place, -order[name]

        def kind(name: str) -> object:
            return name if arrays[name].rows is None else (arrays[name].dims[0], arrays[name].unit)

        names = sorted(drawable(arrays), key=rank, reverse=True)
        chosen = names[:1]
        if others := [name for name in names[1:] if interest(arrays[name]) and kind(name) != kind(names[0])]:
            chosen.append(max(others, key=self._counts.__getitem__))
        return [raw_plot(name, arrays) for name in sorted(chosen, key=order.__getitem__)]


class _Table:
    """Some rows of the columns along one axis. Thinning keeps every column's peaks and dips."""

    def __init__(self) -> None:
        self.rows = np.arange(0)
        self.columns: dict[str, NDArray[Any]] = {}
        self._room = _SPARE_ROWS

    def put(self, name: str, first: int, new: NDArray[Any]) -> None:
        """A column may come a little after the others, so what it lacks is NaN until then."""
        end = first + len(new)
        self.columns.setdefault(name, np.empty((0, *new.shape[1:]), np.result_type(new, float)))
        self.rows = np.append(self.rows, np.arange(self.rows[-1] + 1 if self.rows.size else 0, end))
        for key, values in self.columns.items():
            if lacking := len(self.rows) - len(values):
                self.columns[key] = np.concatenate([values, np.full((lacking, *values.shape[1:]), np.nan)])
        here = (self.rows >= first) & (self.rows < end)
        self.columns[name][here] = new[self.rows[here] - first]

    def thin(self) -> None:
        if len(self.rows) > self._room:
            real = (np.abs(values) if np.iscomplexobj(values) else values for values in self.columns.values())
            kept = outline(self.rows.astype(float), *(each for v in real for each in v.reshape(len(v), -1).T))
            self.rows, self._room = self.rows[kept], len(kept) + _SPARE_ROWS
            self.columns = {name: values[kept] for name, values in self.columns.items()}


def _readings(variable: Variable, values: NDArray[Any], rows: NDArray[Any] | None) -> Readings:
    return Readings(values, variable.unit, variable.dims, variable.description, rows)
