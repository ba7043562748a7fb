"""What `antenna-pattern` is asked for."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from labkit.units import Degrees, Seconds

from .pattern_model import Model
from .receivers import BandParameters
from .triggered import TriggerParameters

_DEFAULTS: dict[str, dict[str, object]] = {
    "sphere": {"step": 5.0, "polarisation": "both"},
    "polarisation": {"step": 10.0},
}


class Parameters(TriggerParameters, BandParameters):
    cut: Literal["azimuth", "elevation", "polarisation", "sphere"] = "azimuth"
    """What is scanned. "polarisation" turns the source antenna, for axial ratio and tilt."""
    start: Degrees | None = Field(default=None, ge=-720, le=720)
    """The first angle. By default the scan covers the axis's travel, up to one turn."""
    stop: Degrees | None = Field(default=None, ge=-720, le=720)
    """The last angle. Angles always ascend: from 350 to 10 passes through 0."""
    step: Degrees = Field(default=1.0, ge=0.001, le=90)
    """The angle between readings: at most a quarter of the beamwidth. For a sphere it is 5°, for polarisation 10°."""
    polarisation: Literal["co", "cross", "both"] = "co"
    """A sphere takes both by default."""
    motion: Literal["stepped", "triggered"] = "stepped"
    """Stop for each reading, or take one sweep of the analyser while the table turns."""
    settle: Seconds = Field(default=0.2, ge=0)
    """How long the antenna is left to stop swaying after each move."""
    azimuth: Degrees = Field(default=0.0, ge=-360, le=360)
    """Where the beam is expected. Checks and drift are read there, and the axis stays there unless scanned."""
    elevation: Degrees = Field(default=0.0, ge=-90, le=90)
    """The same for the elevation axis."""
    roll: Degrees = Field(default=0.0, ge=-360, le=360)
    """How far the antenna is rolled for a cut, as 45 for a diagonal plane. The source antenna follows it."""
    boresight: bool = False
    """Find the beam first. A cut's start and stop then count from it."""
    reference_every: int | None = Field(default=None, ge=0)
    """How many readings lie between returns to the beam to measure drift: 120, or 1000 in a sphere. 0 for none."""
    coordinates: Literal["roll-over-azimuth", "azimuth-over-elevation"] | None = None
    """A sphere's axes. By default the first, if the range has a roll axis."""
    model: Model | None = None
    """An antenna of labkit.theory to draw over the pattern, such as "circular-aperture diameter=0.3m"."""

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_cut(cls, given: Any) -> Any:
        return _DEFAULTS.get(str(given.get("cut")), {}) | given if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _fits_the_cut(self) -> Self:
        if self.cut == "polarisation" and (self.polarisation != "co" or self.motion != "stepped"):
            raise ValueError("a polarisation sweep is stepped, and passes every polarisation: leave those two out")
        if self.cut in ("polarisation", "sphere") and self.roll:
            raise ValueError("roll is for a cut in azimuth or elevation")
        if self.trigger and self.motion != "triggered":
            raise ValueError("trigger is for a triggered scan: add --motion triggered")
        if self.cut != "sphere" and self.coordinates:
            raise ValueError("coordinates are for a sphere: add --cut sphere")
        if self.cut == "sphere" and abs(180 / self.step - round(180 / self.step)) > 1e-6:
            raise ValueError(f"a sphere's step must divide 180°, which {self.step:g}° does not")
        return self
