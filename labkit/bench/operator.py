"""The operator: the only bridge between a procedure and the physical bench."""

import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from labkit.bench.answers import NOTHING, Question, understand
from labkit.errors import InputError
from labkit.units import format_quantity

if TYPE_CHECKING:
    from labkit.bench.control import Control
    from labkit.sim import Simulation

# What a simulated operator takes over a step, so that a simulated run's bench time is a fair forecast.
_CONNECT_S = 15.0
_ADJUST_S = 5.0
_SEEK_S = 20.0


@dataclass(frozen=True)
class Step:
    """Something to do by hand: in words for a person, and as data for the simulator."""

    text: str
    connect: Mapping[str, str | None] = field(default_factory=dict)
    """Ports to join, such as {"vna.1": "short.1"}; None unplugs."""
    adjust: Mapping[str, object] = field(default_factory=dict)
    """Knobs to set, such as {"transmitter.on": False}."""
    keep_rf: bool = False
    """For a step in words alone that needs RF and reconnects nothing, such as tuning for a peak."""

    @property
    def reconnects(self) -> bool:
        """Whether RF must be off. It must, unless the step only sets knobs or says `keep_rf`."""
        return bool(self.connect) or not (self.adjust or self.keep_rf)


class Operator(Protocol):
    def ask(self, step: Step) -> None:
        """Return once the step is done."""

    def tell(self, step: Step) -> None:
        """Give an urgent step, without waiting for it."""


@runtime_checkable
class Reader(Protocol):
    """An operator who can also read a scale. Only the procedures that ask for a number need one."""

    def read(self, question: Question) -> float | None:
        """Return the reading in the question's unit, or None if what it asks for cannot be found."""


class ConsoleOperator:
    """A person at the terminal, or in a notebook."""

    def ask(self, step: Step) -> None:
        _show(step.text)
        _prompt("Press Enter when done, or Ctrl-C to stop. ")

    def read(self, question: Question) -> float | None:
        _show(question.text)
        while True:
            try:
                value = understand(_prompt(f"Type the reading, or {NOTHING} if you cannot find it: "), question)
            except InputError as slip:
                print(f"    {slip}", file=sys.stderr)
                continue
            if value is not None:
                print(f"    Taken as {format_quantity(value, question.unit, 9)}.", file=sys.stderr)
            return value

    def tell(self, step: Step) -> None:
        print(f"\n!!! {step.text}", file=sys.stderr, flush=True)


class SimulatedOperator:
    """Carries each step out on a simulated bench."""

    def __init__(self, simulation: "Simulation | Control") -> None:
        self._simulation = simulation

    def ask(self, step: Step) -> None:
        self._simulation.operate(step.connect, step.adjust)
        self._simulation.clock.sleep(_CONNECT_S * len(step.connect) + _ADJUST_S * len(step.adjust))

    tell = ask

    def read(self, question: Question) -> float | None:
        reading = self._simulation.seek(question.seek)
        self._simulation.clock.sleep(_SEEK_S)
        return reading


def _show(text: str) -> None:
    if not ("ipykernel" in sys.modules or _has_terminal()):
        raise InputError(f"this step needs an operator, and there is no terminal to ask on: {text}")
    _drop_typed_ahead()
    print(f"\n>>> {text}", file=sys.stderr)


def _has_terminal() -> bool:
    try:
        if not (sys.stdin and sys.stdin.isatty()):
            return False
    except ValueError:  # it is closed
        return False
    if sys.platform != "win32":
        with suppress(OSError):  # a background job that read its terminal would be suspended, with RF as it is
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True


def _prompt(text: str) -> str:
    print(f"    {text}", end="", file=sys.stderr, flush=True)
    try:
        return input()
    except (EOFError, NotImplementedError):  # Windows calls NUL a terminal; a notebook may run with nobody at it
        raise InputError("this step needs an operator, and there is no terminal: its input has ended") from None


def _drop_typed_ahead() -> None:
    """An Enter pressed twice must not answer the next step too: the wrong standard would be measured."""
    if not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
