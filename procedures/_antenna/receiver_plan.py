"""What the user may say of a range's receiver, and which one that makes it."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.bench import Setup
from labkit.errors import InputError
from labkit.instruments import Floats
from labkit.schema import Schema
from labkit.units import Dbm, Hertz, Seconds

Kind = Literal["analyzer", "vna", "power-meter"]

_KINDS: tuple[Kind, ...] = ("analyzer", "vna", "power-meter")
_GATED_SHARE = 0.2  # of the frequency: the span that a gate gets if none is given
_USUAL_POINTS = 201


class ReceiverParameters(Schema):
    receiver: Kind | None = None
    """By default the first of analyzer, vna and power-meter that the bench has; the VNA if an option needs it."""
    frequency: Hertz | None = Field(default=None, gt=0)
    """By default, the device's frequency in the bench file."""
    power: Dbm | None = None
    """The level of the source or VNA. By default, the device's drive in the bench file."""
    rbw: Hertz = Field(default=100e3, gt=0)
    """The analyser's resolution bandwidth. Narrower lowers the noise, but the source must not drift within it."""
    dwell: Seconds = Field(default=0.02, gt=0)
    """How long the analyser averages each reading."""
    if_bandwidth: Hertz = Field(default=1e3, gt=0)
    """The VNA's IF bandwidth. Narrower lowers the noise."""
    averages: int | None = Field(default=None, ge=1)
    """In each reading of a power meter (by default 16) or a VNA (by default 1)."""
    gate: bool = False
    """Keep only the direct path, by a time gate that is found from the readings. It needs a VNA."""
    gate_start: Seconds | None = None
    gate_stop: Seconds | None = None
    """State the gate instead, in delay from the VNA's port 1 to its port 2, cables included."""

    adjustable: ClassVar[tuple[str, ...]] = ("gate", "gate_start", "gate_stop")

    @model_validator(mode="after")
    def _gate_is_whole(self) -> Self:
        if (self.gate_start is None) != (self.gate_stop is None):
            raise ValueError("give both gate_start and gate_stop, or only gate to have them found")
        if self.gate_start is not None and self.gate_stop is not None and self.gate_stop <= self.gate_start:
            raise ValueError("gate_stop must be later than gate_start")
        return self

    @property
    def gated(self) -> bool:
        return self.gate or self.gate_start is not None

    @property
    def needs_vna(self) -> str:
        """What has been asked for that only a VNA can do, if anything."""
        return "a time gate" if self.gated else ""

    def centre_hz(self, setup: Setup) -> float:
        if frequency_hz := self.frequency or setup.device.frequency:
            return frequency_hz
        raise InputError("this needs a frequency: give --frequency, or device.frequency in the bench file")

    def frequencies_hz(self, setup: Setup) -> Floats:
        """Return the frequencies of one reading."""
        centre_hz = self.centre_hz(setup)
        return _band(centre_hz, _GATED_SHARE * centre_hz, _USUAL_POINTS) if self.gated else np.array([centre_hz])


class BandParameters(ReceiverParameters):
    span: Hertz | None = Field(default=None, gt=0)
    """Have a VNA sweep this band round the frequency. By default none, or a fifth of the frequency for a gate."""
    points: int | None = Field(default=None, ge=2)
    """The frequencies in that band; by default 201."""

    @property
    def needs_vna(self) -> str:
        return super().needs_vna or ("a band of frequencies" if self.span or self.points else "")

    def frequencies_hz(self, setup: Setup) -> Floats:
        if not self.needs_vna:
            return super().frequencies_hz(setup)
        centre_hz = self.centre_hz(setup)
        return _band(centre_hz, self.span or _GATED_SHARE * centre_hz, self.points or _USUAL_POINTS)


def _band(centre_hz: float, span_hz: float, points: int) -> Floats:
    if span_hz >= 2 * centre_hz:
        raise InputError("span must be less than twice the frequency, which is its centre")
    return np.linspace(centre_hz - span_hz / 2, centre_hz + span_hz / 2, points)


def receiver_kind(plan: ReceiverParameters, setup: Setup) -> Kind:
    if plan.needs_vna:
        if plan.receiver not in (None, "vna"):
            raise InputError(f"{plan.needs_vna} needs a VNA, so it cannot go with --receiver {plan.receiver}")
        return "vna"
    return plan.receiver or next(iter(usable_kinds(setup)), "analyzer")


def usable_kinds(setup: Setup) -> list[Kind]:
    return [kind for kind in _KINDS if {*_needs(kind)} <= setup.instruments.keys()]


def receiver_needs(plan: ReceiverParameters, setup: Setup) -> list[str]:
    """Return the instruments that send and receive."""
    return _needs(receiver_kind(plan, setup))


def _needs(kind: Kind) -> list[str]:
    return ["vna"] if kind == "vna" else ["source", kind]
