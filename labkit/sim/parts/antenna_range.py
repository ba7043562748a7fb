"""The range: free space that couples two antennas by their vector far fields."""

from functools import cached_property

import numpy as np
from pydantic import Field

from labkit.errors import InputError, choices
from labkit.sim.parts.antennas import Antenna, Last
from labkit.sim.parts.kind import Kind, Placed
from labkit.sim.world import Complexes, Reals
from labkit.theory import antenna_polarisation, networks, propagation
from labkit.units import Degrees, Metres

_AXES = ("turntable", "elevation_table", "roll_table", "source_roll_table")


class Range(Kind, type="range"):
    """Free space between two antennas in each other's far field. Positioners turn the one at port 2."""

    distance: Metres = Field(gt=0)
    turntable: str | None = None
    """The name of the positioner for azimuth."""
    boresight: Degrees = 0.0
    """The table's angle at which the antennas face each other."""
    elevation: Degrees = 0.0
    """Of the antenna at port 1, as the one at port 2 sees it."""
    elevation_table: str | None = None
    """A positioner under the turntable, whose angle adds to `elevation`."""
    roll_table: str | None = None
    """A positioner that turns the antenna at port 2 about its own axis."""
    source_roll_table: str | None = None
    """The same for the antenna at port 1."""

    def check(self) -> None:
        axes = self.site.world.axes
        for key in _AXES:
            if (name := getattr(self, key)) is not None and name not in axes:
                raise InputError(f"{key}: there is no positioner {name!r}. {choices(name, axes)}")

    def scattering(self, f: Reals, time_s: Reals) -> Complexes:
        source, turned = self._antenna(1), self._antenna(2)
        if source is None or turned is None or not len(f):
            return networks.matrix(f, [[0, 0], [0, 0]])
        state = [_once(f), *(self._angles(key, time_s) for key in _AXES)]
        key = source.model, source.roll, turned.model, turned.roll, *(values.tobytes() for values in state)
        link = self._last_link.get(key, lambda: self._link(source, turned, *state))
        return networks.matrix(f, [[0, link], [link, 0]])

    def _link(self, source: Antenna, turned: Antenna, f: Reals, *angles: Reals) -> Complexes:
        azimuth, elevation, roll, source_roll = angles
        above_dc, source_roll = np.where(f > 0, f, 1.0), source_roll + source.roll
        key = source.model, f.tobytes(), source_roll.tobytes()
        sent = self._last_sent.get(key, lambda: source.model.seen_from(above_dc, roll_deg=source_roll))
        seen = turned.model.seen_from(
            above_dc, azimuth - self.boresight, elevation + self.elevation, roll + turned.roll
        )
        fields = antenna_polarisation.coupling(sent, seen)
        link = np.where(fields == 0, 0, fields * propagation.free_space(f, self.distance))
        return np.asarray(link * (1 / np.maximum(np.abs(link), 1)))  # too close for Friis, but still passive

    @cached_property
    def _last_sent(self) -> Last:
        return Last()

    @cached_property
    def _last_link(self) -> Last:
        return Last()

    def _angles(self, key: str, time_s: Reals) -> Reals:
        if (name := getattr(self, key)) is None:
            return np.zeros(1)
        axis = self.site.world.axes[name]
        if len(time_s) == 1:
            return np.array([axis(float(time_s[0]))], dtype=np.float64)
        times, index = np.unique(time_s, return_inverse=True)
        return _once(np.array([axis(time) for time in times.tolist()], dtype=np.float64)[index])

    def _antenna(self, port: int) -> Antenna | None:
        """Nothing but an antenna radiates."""
        name, _, number = (self.site.world.mate(f"{self.site.name}.{port}") or "").rpartition(".")
        part = self.site.world.parts.get(name)
        return part.truth if isinstance(part, Placed) and isinstance(part.truth, Antenna) and number == "2" else None


def _once(values: Reals) -> Reals:
    """Return a single value where all are alike, so that what depends on it is computed once."""
    return values[:1] if len(values) == 1 or (values == values[0]).all() else values
