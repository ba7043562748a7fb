"""The DC voltmeter."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from labkit.instruments.base import Floats, Instrument, Limits

_SLOWEST_CYCLE_S = 1 / 50
_BATCH_S = 1.0
_MOST_READINGS = 1_000_000


@dataclass(frozen=True)
class VoltmeterSettings:
    """The range, and how long each reading is integrated."""

    range_v: float | None = None
    """None ranges automatically."""
    line_cycles: float = 1.0
    """In cycles of the mains. A whole number rejects its hum."""


class Voltmeter(Instrument[VoltmeterSettings]):
    """Reads DC volts, with auto-zero on, the highest input resistance, and no null or scaling."""

    role = "voltmeter"
    range_limits_v: ClassVar[Limits]
    line_cycles_limits: ClassVar[Limits]

    def configure(self, settings: VoltmeterSettings) -> VoltmeterSettings:
        """Set the meter up for readings on demand."""
        self._check_range("range_v", settings.range_v, self.range_limits_v)
        self._check_range("line_cycles", settings.line_cycles, self.line_cycles_limits)
        return self._set_up(settings, self._apply, self._read_settings)

    def read_v(self, count: int = 1) -> Floats:
        """Return `count` fresh readings."""
        self._check_range("count", count, (1, _MOST_READINGS), whole=True)
        each_s = 2 * max(self._configured().line_cycles, 1) * _SLOWEST_CYCLE_S  # auto-zero doubles the time
        # A voltmeter is deaf while it measures, so no request keeps it busy for long.
        batch = max(int(_BATCH_S / each_s), 1)
        sizes = (min(batch, count - done) for done in range(0, count, batch))
        with self.link.lock, self._safe_on_failure():
            return np.concatenate(
                [self._valid(self._read_v(n, n * each_s), "the voltage", "it is over range", n) for n in sizes]
            )

    # Hooks

    @abstractmethod
    def _apply(self, settings: VoltmeterSettings) -> None: ...

    @abstractmethod
    def _read_settings(self) -> VoltmeterSettings: ...

    @abstractmethod
    def _read_v(self, count: int, expected_s: float) -> list[float]: ...
