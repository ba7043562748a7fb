"""What `attenuator` and `phase-shifter` share: a dial, and stepping through its settings."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from labkit.analysis.network.extremes import Reals
from labkit.bench import Step
from labkit.errors import InputError
from labkit.run import Session
from labkit.units import Decibels, parse_quantity

from .network import connect, measure
from .spot import SpotParameters, prepare_spot

_MOST_SETTINGS = 200


def _split_settings(given: object) -> object:
    """Read "0,10,20" or "0:60:10". Beside semicolons or colons a comma is a decimal one."""
    if not isinstance(given, str):
        return given.tolist() if isinstance(given, np.ndarray) else given
    if ":" not in given:
        return [parse_quantity(word, "") for word in re.split(r"[;\s]+" if ";" in given else r"[,\s]+", given) if word]
    if given.count(":") != 2:
        raise ValueError("write a range as FIRST:LAST:STEP, such as 0:60:10")
    first, last, step = (parse_quantity(word, "") for word in given.split(":"))
    if not step or not abs((last - first) / step) < _MOST_SETTINGS:
        raise ValueError(f"the step must not be zero, nor give more than {_MOST_SETTINGS} settings")
    step = math.copysign(step, last - first)
    return [round(first + k * step, 9) for k in range(math.floor((last - first) / step + 1e-9) + 1)]


Settings = Annotated[
    tuple[float, ...], Field(min_length=2, max_length=_MOST_SETTINGS), BeforeValidator(_split_settings)
]


class DialParameters(SpotParameters):
    settings: Settings | None = None
    """The dial's readings, as 0,3,10 or FIRST:LAST:STEP. The first is the reference."""
    linearity: Decibels | None = Field(default=None, ge=0)
    """The limit of the VNA receiver's error for each 10 dB of level, from its data sheet."""
    knob: str | None = None
    """On a simulated bench, the part's parameter that takes the dial's reading as it is, such as depth."""

    adjustable: ClassVar[tuple[str, ...]] = ("frequency",)


@dataclass(frozen=True)
class Dial:
    """A device's dial: its readings, and what they promise of the quantity that it is meant to change."""

    part: str
    unit: str
    settings: Sequence[float]
    nominal: Reals | None
    """Counted from the first setting; None for an arbitrary scale."""
    knob: str
    positions: Sequence[float]
    """Of the simulated part's `knob`."""

    def label(self, number: int) -> str:
        return f"{self.settings[number]:g} {self.unit}".rstrip()


def step_through(plan: DialParameters, session: Session, dial: Dial) -> None:
    """Calibrate, connect the device once, and sweep at each setting."""
    if len(set(dial.settings)) < 2:
        raise InputError("give at least two different settings")
    prepare_spot(plan, session)
    session.save("setting", dial.settings, dial.unit, ["setting"], "The dial's reading")
    positions = dial.positions
    if plan.knob:
        positions = [setting * (1e-3 if dial.unit == "mm" else 1) for setting in dial.settings]
    # Each setting is compared with the first through undisturbed cables, which a gap cannot promise.
    for number in session.track(range(len(positions)), "Measuring each setting", keep=False):
        turn = {f"dut:{dial.part}.{plan.knob or dial.knob}": positions[number]}
        step = Step(f"Set the dial to {dial.label(number)}. Do not disturb the cables.", adjust=turn)
        if number == 0:
            joined = connect(dial.part)
            step = replace(joined, text=f"{joined.text} Set its dial to {dial.label(0)}.", adjust=turn)
        measure(session, f"setting_{number + 1}", step)
