"""An antenna from a maker's or a measured pattern file."""

from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from labkit.errors import InputError
from labkit.sim.parts.antennas import Antenna
from labkit.theory import antennas
from labkit.theory.antenna_tables import Points
from labkit.units import Decibels

if TYPE_CHECKING:
    from labkit.formats.patterns import PatternCut


class PatternFile(Antenna, type="pattern-file"):
    """The co-polar cuts of an MSI/Planet or CSV file. A single cut stands for both planes."""

    file: str = Field(min_length=1)
    """Its path, from the folder of the YAML that names it."""
    gain: Decibels | None = None
    """In dBi, at the peak. By default the file's."""
    gain_unit: Literal["dBi", "dBd"] | None = None
    values: Literal["attenuation", "level"] | None = None
    vertical: Literal["up", "down", "zenith"] | None = None
    """These three say what the file leaves open."""

    def build(self) -> antennas.Antenna:
        from labkit.formats.patterns import read_pattern

        pattern = read_pattern(
            self.site.folder / self.file, gain_unit=self.gain_unit, values=self.values, vertical=self.vertical
        )
        cuts = [_points(cut) for cut in (pattern.horizontal, pattern.vertical) if cut is not None]
        reference_dbi = pattern.gain_dbi
        if self.gain is not None:
            reference_dbi = self.gain - max(level for cut in cuts for _, level in cut)
        if reference_dbi is None:
            raise InputError(f"{self.file} states no gain: give the part a `gain`, in dBi")
        return antennas.Tabulated(reference_dbi, cuts[0], cuts[-1])


def _points(cut: "PatternCut") -> Points:
    """Beyond its ends, a partial cut falls to its lowest level."""
    angles, levels = cut.angle_deg, cut.level_db
    points = list(zip(angles.tolist(), levels.tolist(), strict=True))
    step = float(np.diff(angles).max(initial=0))
    if angles[0] + 360 - angles[-1] > 3 * step:
        points += [(float(end), float(levels.min())) for end in (angles[0] - step, angles[-1] + step)]
    return tuple(points)
