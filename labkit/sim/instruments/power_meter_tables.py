"""A power meter's tables of calibration factor against frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from labkit.sim.scpi import Behaviour, Quoted, ScpiError, Token


@dataclass
class _Table:
    frequencies_hz: list[float] = field(default_factory=list)
    factors: list[float] = field(default_factory=list)
    """In percent, with the reference factor first."""


class FactorTables(Behaviour):
    @cached_property
    def _tables(self) -> dict[str, _Table]:
        return {f"CUSTOM_{letter}": _Table() for letter in "ABCDEFGHIJ"}

    def tabled_factor(self, frequency_hz: float | None) -> float:
        """Return the active table's factor in percent; with no frequency, its reference factor."""
        table = self._tables[self["active_table"]]
        if frequency_hz is None:
            return table.factors[0]
        return float(np.interp(frequency_hz, table.frequencies_hz, table.factors[1:]))

    def set_table(self, name: str) -> None:
        if name not in self._tables:
            raise ScpiError(-224)
        self["table"] = name

    def set_active_table(self, name: str) -> None:
        if name not in self._tables:
            raise ScpiError(-224)
        table = self._tables[name]
        if not table.frequencies_hz or len(table.factors) != len(table.frequencies_hz) + 1:
            raise ScpiError("unequal-lists")
        self["active_table"] = name

    def set_table_on(self, on: bool) -> None:
        if on:
            if not self["active_table"]:
                raise ScpiError(-221)
            self.set_active_table(self["active_table"])
        self["table_on"] = on

    def set_offset_table_on(self, on: bool) -> None:
        if on:  # no table of offsets can be selected
            raise ScpiError(-221)

    def do_write_table(self, *tokens: Token, column: str) -> None:
        if not self["table"] or (self["table_on"] and self["table"] == self["active_table"]):
            raise ScpiError(-221)
        values = [token.number("Hz" if column == "frequencies_hz" else "PCT") for token in tokens]
        if not values:
            raise ScpiError(-109)
        fits = np.all(np.diff([0, *values]) > 0) if column == "frequencies_hz" else all(1 <= v <= 150 for v in values)
        if not fits or len(values) > 81:
            raise ScpiError(-222)
        setattr(self._tables[self["table"]], column, values)

    def do_read_table(self, *, column: str) -> Sequence[float]:
        if not self["table"]:
            raise ScpiError(-221)
        return list(getattr(self._tables[self["table"]], column))

    def do_list_tables(self) -> list[object]:
        sizes = {name: 8 * (len(table.factors) + len(table.frequencies_hz)) for name, table in self._tables.items()}
        used = sum(sizes.values())
        return [used, 16384 - used, *(Quoted(f"{name},TABL,{size}") for name, size in sizes.items())]
