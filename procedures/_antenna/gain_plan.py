"""What a measurement of gain is asked to do, and what it must know of the range."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.antenna.gain import Pair
from labkit.bench import Setup
from labkit.bench.path_files import PathFiles
from labkit.bench.setup_gain import RangeAntenna, RangeAntennas
from labkit.bench.setup_range import Range
from labkit.instruments import Floats
from labkit.units import Degrees, Hertz, Seconds

from .receiver_plan import ReceiverParameters

THRU = ("thru", "thru")
_PAIRS = {
    "three-antenna": [("source", "reference"), ("reference", "dut"), ("source", "dut")],
    "two-antenna": [("twin", "dut")],
    "transfer": [("source", "reference"), ("source", "dut")],
}
_NAMES = {
    "dut": "antenna under test",
    "source": "source antenna",
    "reference": "reference antenna",
    "twin": "twin antenna",
}
_MATCH = ("swr", "reflection", "reflection_uncertainty", "reflection_port")


class Parameters(ReceiverParameters):
    method: Literal["three-antenna", "two-antenna", "transfer"] = "three-antenna"
    """Three unknown antennas in turn, two identical ones, or a comparison with a reference of known gain."""
    cables: Literal["thru", "paths"] = "thru"
    """Measure the cables joined to each other, or trust the bench file's losses and levels. Not for a transfer."""
    start: Hertz | None = Field(default=None, gt=0)
    stop: Hertz | None = Field(default=None, gt=0)
    """With `start`, a band to measure over. The results are at its point nearest to `frequency`."""
    points: int | None = Field(default=None, ge=2, le=2001)
    """The frequencies in that band; by default 21, or 201 for a gate."""
    readings: int = Field(default=6, ge=2, le=1000)
    """Of each connection."""
    search: Degrees = Field(default=10.0, ge=0, le=180)
    """How far either side of 0° the tables look for the peak. With 0, or no table, nothing is turned."""
    settle: Seconds = Field(default=0.2, ge=0)
    """How long the antenna is left to stop swaying after each move."""

    @model_validator(mode="after")
    def _band_is_whole(self) -> Self:
        if self.start is None or self.stop is None:
            if self.start or self.stop or (self.points and not self.gated):
                raise ValueError("a band needs both start and stop")
        elif self.stop <= self.start:
            raise ValueError("stop must be above start")
        elif self.frequency and not self.start <= self.frequency <= self.stop:
            raise ValueError("frequency must lie between start and stop")
        return self

    def frequencies_hz(self, setup: Setup) -> Floats:
        if self.start and self.stop:
            return np.linspace(self.start, self.stop, self.points or (201 if self.gated else 21))
        usual = super().frequencies_hz(setup)
        return np.linspace(usual[0], usual[-1], self.points or usual.size)

    @property
    def pairs(self) -> list[Pair]:
        """Each is the antenna that sends, and the one that receives."""
        return _PAIRS[self.method]

    @property
    def connections(self) -> list[Pair]:
        """The thru is first: it is the strongest, so an analyser keeps one attenuation for all."""
        return [THRU, *self.pairs] if self.method != "transfer" and self.cables == "thru" else self.pairs


def name_of(role: str) -> str:
    return f"the {_NAMES[role]}"


def antenna(stated: Range, role: str) -> RangeAntenna:
    found: RangeAntenna = getattr(stated.antennas, "dut" if role == "twin" else role)
    return found


def completed(setup: Setup) -> Range:
    """Return the range, with what the bench file says elsewhere of its antennas."""
    stated = setup.range
    dut, source = stated.antennas.dut, stated.antennas.source
    if dut.swr is None and dut.reflection is None:
        dut = dut.model_copy(update={key: getattr(setup.device, key) for key in _MATCH})
    if dut.aperture is None:
        dut = dut.model_copy(update={"aperture": stated.aperture})
    if source.aperture is None:
        source = source.model_copy(update={"aperture": stated.source_aperture})
    return stated.model_copy(update={"antennas": stated.antennas.model_copy(update={"dut": dut, "source": source})})


def with_files(stated: Range, files: PathFiles) -> Range:
    """Return the range with the tables and networks that it names read."""
    antennas = {role: files.part(each, f"range.antennas.{role}") for role, each in stated.antennas}
    changes: dict[str, Any] = {
        "antennas": RangeAntennas.model_construct(None, **antennas),
        "transmit": [files.part(part, f"range.transmit, {part.name}") for part in stated.transmit],
    }
    for key in ("thru", "feed", "load"):
        if (part := getattr(stated, key)) is not None:
            changes[key] = files.part(part, f"range.{key}")
    return stated.model_copy(update=changes)
