"""The DC supply: a voltage that sets one parameter of a part."""

from typing import Literal

from pydantic import Field

from labkit.errors import InputError
from labkit.schema import Schema
from labkit.sim.instruments.base import Instrument
from labkit.units import Ratio, Seconds, Volts


class SupplyFigures(Schema):
    """The errors are limits, drawn evenly and once for each instrument."""

    drives: str | None = None
    """The parameter that the output sets, such as "transmitter.repeller"."""
    terminal: Literal["negative", "positive"] = "negative"
    """Which terminal goes there."""
    setting_tolerance: Ratio = Field(1e-3, ge=0, lt=0.1)
    reading_tolerance: Ratio = Field(1e-3, ge=0, lt=0.1)
    noise: Volts = Field(0.003, ge=0)
    """Of one reading, rms."""
    reading_time: Seconds = Field(0.05, ge=0)


class Supply(Instrument[SupplyFigures]):
    """The output changes at once, and the load draws nothing. With a current limit of zero it stays at zero."""

    figures_schema = SupplyFigures
    needs = ("voltage_v", "current_a", "output")

    def setup(self) -> None:
        setting, reading = self.rng.uniform(-1, 1, 2) * self.world.noise
        self._gain = 1 + float(setting) * self.figures.setting_tolerance
        self._reading_gain = 1 + float(reading) * self.figures.reading_tolerance
        self._wired = False

    def check(self) -> None:
        self._wired = True
        try:
            self._drive(self["voltage_v"] * self["output"])  # so that a bench starts as its YAML says
        except InputError as error:
            raise InputError(f"figures.drives: {error}") from None

    @property
    def output_v(self) -> float:
        return float(self["voltage_v"] * self._gain) if self["output"] and self["current_a"] else 0.0

    def reset(self) -> None:
        super().reset()
        self._drive(self.output_v)

    def changed(self, name: str, *suffixes: int) -> None:
        self._drive(self.output_v)

    def do_measure(self) -> float:
        self.hold_until(self.now + self.figures.reading_time)
        return self.output_v * self._reading_gain + self.world.noise * float(self.rng.normal(0, self.figures.noise))

    def _drive(self, voltage_v: float) -> None:
        if self._wired and self.figures.drives:
            self.world.adjust({self.figures.drives: -voltage_v if self.figures.terminal == "negative" else voltage_v})
