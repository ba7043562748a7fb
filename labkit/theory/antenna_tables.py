"""An antenna known by its two principal cuts, as makers publish them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labkit.errors import InputError
from labkit.theory.antenna_field import Antenna, Numbers, Pair, Reals

Points = tuple[tuple[float, float], ...]
_LEAST_DB = -300.0


@dataclass(frozen=True)
class Tabulated(Antenna):
    """Two cuts of (degrees, dB), joined into a sphere. It has no phase, and is the same at every frequency.

    Levels are interpolated in dB. The azimuth cut and the front half of the elevation cut keep their shapes exactly.
    Elsewhere the levels add in dB, the azimuth cut fading towards the poles: a guess, which does not conserve power.

    >>> cut = ((-90.0, -20.0), (0.0, 0.0), (90.0, -10.0), (180.0, -30.0))
    >>> Tabulated(15.0, cut, cut).gain_dbi(1e9, [0, 45, 180]).round(6).tolist()
    [15.0, 10.0, -15.0]
    """

    reference_dbi: float
    """The gain where a cut reads 0 dB."""
    azimuth: Points
    elevation: Points
    """Upwards from boresight, and on over the top."""

    @property
    def size_m(self) -> float:
        return 0.0

    def _check(self) -> None:
        if not -60 <= self.reference_dbi <= 80:
            raise InputError(f"reference_dbi must be from -60 to 80, not {self.reference_dbi}")
        for cut in self.azimuth, self.elevation:
            if len(cut) < 2 or not all(math.isfinite(angle) and level < math.inf for angle, level in cut):
                raise InputError("a cut needs two points or more, each an angle and a level")

    @cached_property
    def _cuts(self) -> list[tuple[Reals, Reals]]:
        """Each cut in radians and dB, from before -π to beyond π."""
        cuts = []
        for angles, levels in (np.array(cut).T for cut in (self.azimuth, self.elevation)):
            angles, first = np.unique(np.radians(angles % 360), return_index=True)
            around = np.concatenate([angles + turns * 2 * np.pi for turns in (-2, -1, 0, 1)])
            cuts.append((around, np.tile(np.maximum(levels[first], _LEAST_DB), 4)))
        return cuts

    def _level_db(self, azimuth: Reals, elevation: Reals) -> Reals:
        flat, upright = self._cuts
        front = np.cos(azimuth / 2) ** 2

        def between(up: Reals | float) -> Reals:
            return np.asarray(front * np.interp(up, *upright) + (1 - front) * np.interp(np.pi - up, *upright))

        # A tilted beam's cuts are each scaled to their own peak, so they need not agree where they cross.
        ahead, peaks = np.interp(0.0, *flat), (flat[1].max(), upright[1].max())
        horizon = np.interp(azimuth, *flat) - ahead + np.interp(0.0, *upright)
        level = between(elevation) + (horizon - between(0.0)) * np.cos(elevation) ** 2
        return np.asarray(self.reference_dbi + np.minimum(level + ahead - min(peaks), max(peaks)))

    def _pattern(self, k: Reals, theta: Reals, phi: Reals) -> Pair:
        x, y, z = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
        azimuth = np.arctan2(x, z)
        strength = 10 ** (self._level_db(azimuth, np.arctan2(y, np.hypot(x, z))) / 20) * np.ones_like(k)
        sin, cos = np.sin(azimuth), np.cos(azimuth)  # the field points along the meridian
        return strength * cos * np.sin(phi), strength * (cos * z * np.cos(phi) + sin * np.sin(theta))

    def _directivity(self, k: Reals) -> Numbers:
        return np.full_like(k, 10 ** (float(self._level_db(np.zeros(()), np.zeros(()))) / 10))

    def _detail(self, k: float) -> int:
        return min(max(len(self.azimuth), len(self.elevation), 48), 720)
