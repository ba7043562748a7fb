"""The bench file's [wavemeter] and [repeller] tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from labkit.schema import Schema
from labkit.units import Hertz, Ratio, Volts


class Wavemeter(Schema):
    """An absorption wavemeter between the device and the power meter or detector."""

    band: tuple[Hertz, Hertz]
    """The ends of its scale."""
    tolerance: Ratio | None = Field(default=None, ge=0, lt=0.1)
    """Of its scale, as a fraction of the reading."""
    resolution: Hertz | None = Field(default=None, gt=0)
    """The smallest step to which the operator reads the dial."""

    @model_validator(mode="after")
    def _band_ascends(self) -> Self:
        if not 0 < self.band[0] < self.band[1]:
            raise ValueError("band must give two frequencies above zero, the lower first")
        return self


class Repeller(Schema):
    """A reflex klystron's repeller. Its voltages are counted from the cathode."""

    range: tuple[Volts, Volts]
    """What the tube may be given, the more negative first. labkit never sets or asks for anything else."""
    terminal: Literal["negative", "positive"] | None = None
    """Which terminal of the supply goes to the repeller. "positive" is for a supply that gives negative voltages."""
    beam: Volts | None = Field(default=None, gt=0)
    """The cavity's voltage, from which the modes are numbered."""
    tolerance: Ratio | None = Field(default=None, ge=0)
    """Of the supply's or the voltmeter's reading, as a fraction of it."""
    resolution: Volts | None = Field(default=None, gt=0)
    """The smallest step to which the operator reads the voltmeter."""

    @model_validator(mode="after")
    def _stays_negative(self) -> Self:
        if not self.range[0] < self.range[1] < 0:
            raise ValueError(
                'range must give two negative voltages, the more negative first, as in ["-400 V", "-30 V"]: '
                "at zero or above, the beam strikes the repeller"
            )
        return self

    @property
    def sign(self) -> int:
        """The supply's voltage over the repeller's."""
        return -1 if self.terminal == "negative" else 1

    @property
    def supply_limits_v(self) -> tuple[float, float]:
        low, high = sorted(self.sign * end for end in self.range)
        return low, high
