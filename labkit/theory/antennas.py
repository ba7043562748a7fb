"""Antennas in the far field. Each is an `Antenna`: a complex vector field over the sphere, scaled to gain."""

from labkit.theory.antenna_apertures import Cassegrain, CircularAperture, Lens, MetalPlateLens, Paraboloid
from labkit.theory.antenna_arrays import Array, taper_weights
from labkit.theory.antenna_endfire import CorrugatedSurface, DielectricRod, DielectricSlab
from labkit.theory.antenna_field import Antenna, SingleLobe
from labkit.theory.antenna_horns import ConicalHorn, PyramidalHorn, SectoralHorn
from labkit.theory.antenna_patch import Patch
from labkit.theory.antenna_tables import Tabulated

__all__ = [
    "Antenna",
    "Array",
    "Cassegrain",
    "CircularAperture",
    "ConicalHorn",
    "CorrugatedSurface",
    "DielectricRod",
    "DielectricSlab",
    "Lens",
    "MetalPlateLens",
    "Paraboloid",
    "Patch",
    "PyramidalHorn",
    "SectoralHorn",
    "SingleLobe",
    "Tabulated",
    "taper_weights",
]
