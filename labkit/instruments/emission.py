"""RF as it bears on damage: what an emitter sends, and what an input is known to stand."""

import math
from dataclasses import dataclass

from labkit.errors import SafetyError


class LevelError(SafetyError):
    """A level was refused because it could damage something. Nothing was changed, or else RF is off."""


@dataclass(frozen=True)
class Emission:
    """The strongest RF that a setting can give."""

    carrier_w: float
    """On the pulse's top, without AM."""
    band_hz: tuple[float, float] = (0.0, math.inf)
    am_depth: float = 0.0
    width_s: float | None = None
    """None for CW."""
    duty: float = 1.0
    remark: str = ""
    """What was assumed, as a sentence for a refusal."""


@dataclass(frozen=True)
class Damage:
    """The levels that a driver knows to harm its instrument's RF input. The bench file's figures replace them."""

    average_w: float | None = None
    peak_w: float | None = None
    energy_j: float | None = None
    """Of one pulse."""
    confirmed: bool = False
    """Whether they were read in the maker's documents."""


THERMISTOR_MOUNT = Damage(average_w=30e-3, peak_w=200.0, energy_j=10e-6)
"""A 478A or 8478B."""


def watts(dbm: float) -> float:
    return 10 ** (min(dbm, 300.0) / 10 - 3)
