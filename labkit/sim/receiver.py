"""What the instruments that only listen have in common."""

from typing import TypeVar

import numpy as np

from labkit.schema import Schema
from labkit.sim.instruments.base import Instrument
from labkit.theory.networks import reflection_of_swr

_Figures = TypeVar("_Figures", bound=Schema)


class Receiver(Instrument[_Figures]):
    """An instrument with inputs, and errors of its own that are drawn once for each seed.

    It catches up before the world changes, so between two calls of `catch_up` nothing but a turntable has moved.
    """

    def error_within(self, label: str, tolerance: float | None) -> float:
        """Draw a fixed error of this instrument, evenly within its tolerance."""
        return (tolerance or 0.0) * self._stream(label).uniform(-1, 1) if self.world.noise else 0.0

    def error_of(self, label: str, uncertainty: float | None) -> float:
        """Draw a fixed error of this instrument, from a normal distribution whose k = 2 uncertainty is given."""
        return (uncertainty or 0.0) / 2 * self._stream(label).normal() if self.world.noise else 0.0

    def add_input(self, number: int, swr: float) -> None:
        """Add a connector whose reflection has this SWR, at a phase drawn once."""
        phase = self.error_within(f"phase {number}", np.pi)
        self.world.add_port(self.port(number), complex(reflection_of_swr(swr) * np.exp(1j * phase)))

    def _stream(self, label: str) -> np.random.Generator:
        return self.world.rng(f"instrument {self.name}.{label}")
