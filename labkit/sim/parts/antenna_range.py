"""The range: free space that couples two antennas by their vector far fields."""

import math
from functools import cached_property

import numpy as np
from pydantic import Field

from labkit.errors import InputError, choices
from labkit.sim.parts.antennas import Antenna, Last
from labkit.sim.parts.kind import Kind, Placed
from labkit.sim.world import Complexes, Reals
from labkit.theory import antenna_links, antenna_polarisation, networks, propagation
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.units import Decibels, Degrees, Metres

_AXES = ("turntable", "elevation_table", "roll_table", "source_roll_table")


class Range(Kind, type="range"):
    """The space between two antennas. Positioners turn the one at port 2."""

    distance: Metres = Field(gt=0)
    """Between the apertures, when they face each other."""
    far_field: bool = False
    """Take the antennas to be in each other's far field, whatever the distance."""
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
    source_azimuth: Degrees = 0.0
    source_elevation: Degrees = 0.0
    """Of the antenna at port 2, as the one at port 1 sees it: how badly that one is aimed."""
    angle_error: Degrees = Field(default=0.0, ge=0, le=10)
    """The most by which the turntable's scale is wrong. It is eccentric, so the error is a sine of the angle."""
    offset: Metres = 0.0
    """How far the turned antenna's aperture stands ahead of the tables' axes."""
    wall_level: Decibels | None = Field(default=None, le=0)
    """The stray wave over the direct one, where they reach the turned antenna."""
    wall_reflection: Decibels | None = Field(default=None, le=0)
    """Or the wall's own coefficient, to which the longer path and the source's pattern are added."""
    wall_angle: Degrees = Field(default=30.0, ge=-180, le=180)
    """How far the table must turn from boresight to face the reflection."""
    wall_path: Metres | None = None
    """The whole way by the wall. By default, that of a wall parallel to the range."""
    leakage: Decibels | None = Field(default=None, le=0)
    """What passes from feed to feed around the antennas: a floor that no power or bandwidth lowers."""

    def prepare(self) -> int:
        if self.wall_level is not None and self.wall_reflection is not None:
            raise InputError("give wall_level or wall_reflection, not both")
        if self.wall_level is None and self.wall_reflection is None:
            if self.wall_path is not None or self.wall_angle != type(self).model_fields["wall_angle"].default:
                raise InputError("a wall needs its strength: give wall_level or wall_reflection")
        elif self.wall_path is None and not 0 < abs(self.wall_angle) < 90:
            raise InputError(f"no side wall reflects from {self.wall_angle:g}°: give wall_path too")
        elif self._wall_m <= self.distance:
            raise InputError("wall_path: must be longer than the distance")
        if abs(self.offset) >= self.distance / 2:
            raise InputError("offset: must be less than half the distance")
        return 2

    def check(self) -> None:
        axes = self.site.world.axes
        for key in _AXES:
            if (name := getattr(self, key)) is not None and name not in axes:
                raise InputError(f"{key}: there is no positioner {name!r}. {choices(name, axes)}")

    def scattering(self, f: Reals, time_s: Reals) -> Complexes:
        source, turned = self._antenna(1), self._antenna(2)
        if source is None or turned is None or not len(f):
            return networks.matrix(f, [[0, 0], [0, 0]])
        time_s = _once(time_s)
        state = [_once(f), *(self._angles(key, time_s) for key in _AXES)]
        key = source.model, source.roll, turned.model, turned.roll, *(values.tobytes() for values in state)
        link = self._last_link.get(key, lambda: self._link(source, turned, *state))
        return networks.matrix(f, [[0, link], [link, 0]])

    def _link(self, source: Antenna, turned: Antenna, f: Reals, *angles: Reals) -> Complexes:
        azimuth, elevation, roll, source_roll = angles
        pose = self._azimuth(azimuth) - self.boresight, elevation + self.elevation, roll + turned.roll
        above_dc, source_roll = np.where(f > 0, f, 1.0), source_roll + source.roll
        key = source.model, f.tobytes(), source_roll.tobytes()
        sent, *stray = self._last_sent.get(key, lambda: self._sent(source, above_dc, source_roll))
        seen, longer_m = self._received(turned, above_dc, pose, 0.0, self.distance)
        fields = antenna_polarisation.coupling(sent, seen)
        if source.model.size_m and turned.model.size_m and not self.far_field:
            aim = self.source_azimuth, self.source_elevation, source_roll
            fields = fields + antenna_links.mutual_term(source.model, aim, turned.model, pose, above_dc, self.distance)
        fields = fields * self._further(f, self.distance, longer_m)
        if stray:
            seen, longer_m = self._received(turned, above_dc, pose, self.wall_angle, self._wall_m)
            fields = fields + antenna_polarisation.coupling(stray[0], seen) * self._further(f, self._wall_m, longer_m)
        link = np.where(fields == 0, 0, fields * propagation.free_space(f, self.distance))
        if self.leakage is not None:
            link = link + 10 ** (self.leakage / 20) * np.exp(1j * np.pi * self.site.deviate("leakage phase"))
        return np.asarray(link * (1 / np.maximum(np.abs(link), 1)))  # too close for Friis, but still passive

    def _azimuth(self, table_deg: Reals) -> Reals:
        if not self.angle_error:
            return table_deg
        return table_deg + self.angle_error * np.sin(np.radians(table_deg) + np.pi * self.site.deviate("scale phase"))

    def _sent(self, source: Antenna, f: Reals, roll: Reals) -> Complexes:
        """Return the direct wave and the stray one, if any, as they reach the turned antenna."""
        aim = self.source_azimuth, self.source_elevation, roll
        direct = source.model.seen_from(f, *aim, self._focus_m(self.distance))
        if self.wall_level is not None:
            stray = direct * 10 ** (self.wall_level / 20)
        elif self.wall_reflection is not None:
            leaves_deg = antenna_links.departure_deg(self.distance, self._wall_m, self.wall_angle)
            stray = source.model.seen_from(f, aim[0] + leaves_deg, *aim[1:], self._focus_m(self._wall_m))
            stray = stray * 10 ** (self.wall_reflection / 20) * self.distance / self._wall_m
        else:
            return direct[None]
        late = networks.delay(f, (self._wall_m - self.distance) / SPEED_OF_LIGHT_M_S)
        turn = np.exp(1j * np.pi * self.site.deviate("wall phase"))
        return np.stack([direct, stray * turn * late[:, None] * [1, -1]])  # a mirror reverses the field along it

    def _received(
        self, turned: Antenna, f: Reals, pose: tuple[Reals, Reals, Reals], from_deg: float, path_m: float
    ) -> tuple[Complexes, Reals | float]:
        if not (from_deg or self.offset):
            return turned.model.seen_from(f, *pose, self._focus_m(path_m)), 0.0
        return antenna_links.seen_aside(turned.model, f, pose, from_deg, path_m, self.offset, self._focus_m(path_m))

    def _further(self, f: Reals, path_m: float, longer_m: Reals | float) -> Complexes | float:
        if not self.offset:
            return 1.0
        return np.asarray(np.exp(-2j * np.pi * f * longer_m / SPEED_OF_LIGHT_M_S) * path_m / (path_m + longer_m))

    def _focus_m(self, path_m: float) -> float:
        return math.inf if self.far_field else path_m

    @property
    def _wall_m(self) -> float:
        return self.distance / math.cos(math.radians(self.wall_angle)) if self.wall_path is None else self.wall_path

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
        if len(time_s) == 1 or not self.site.world.turning(float(time_s.min()), float(time_s.max()), name):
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
