"""A sphere's rows, gathered into the power towards each direction of the antenna's own frame."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.antenna.pattern_errors import Drift
from labkit.analysis.antenna.sphere import Grid
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import MeasurementError
from labkit.instruments import Floats

from .received import Levels

_TIME_GROUPS = 500


class Readings:
    """The grid's poles are on the antenna's axis with roll over azimuth, and otherwise above and below it."""

    def __init__(self, setup: Setup, run: Run) -> None:
        raw, self._raw = run.raw, run.raw
        self.levels = Levels(setup, run)
        self._looks = run.meta["notes"]["receiver"]["looks"]
        self.rolled = run.meta["notes"]["scan"]["coordinates"] == "roll-over-azimuth"
        angle, self.outer_deg, self._time_s = raw["angle"], raw["outer_angle"], raw["time"]
        polar, around = (angle, -self.outer_deg) if self.rolled else (90 - self.outer_deg, angle)
        self.grid = Grid.from_angles(polar, around, same_deg=run.parameters["step"] / 3)
        self.cross = raw["polarisation"] != 0
        self.polarisations = len(np.unique(self.cross))
        which = 2 * self.grid.of_reading + self.cross
        counts = np.bincount(which)
        if missing := self.polarisations * len(self.grid.ring) - np.count_nonzero(counts):
            raise MeasurementError(
                f"{missing} directions were read in only one polarisation: the axes did not return to within a third "
                "of a step. Check their backlash, or use a larger step"
            )
        self._share = 1 / counts[which]  # so that repeats of a direction are averaged
        self._references = None
        if "reference_time" in raw and raw.shape("reference_time")[0] > 1:
            self._references = raw["reference_time"], self.levels.over_band(prefix="reference_")
        self.floor, self.u_floor, self._floor_scale = self._noise()
        self.power = self._gather()
        """By frequency and direction: the polarisations added, with the noise and the drift taken off."""

    def in_antenna_frame(self, vector: Floats) -> Floats:
        """Return a vector of the grid's frame with x horizontal, y up and z along the antenna's axis."""
        return vector if self.rolled else vector[..., [1, 2, 0]]

    def drift(self, index: int) -> Drift | None:
        return self._references and Drift(self._references[0], self._references[1][:, index])

    def rows_at(self, direction: int) -> NDArray[np.intp]:
        return np.flatnonzero(self.grid.of_reading == direction)

    def components(self, direction: int, index: int) -> tuple[complex, complex, float]:
        """Return a VNA's cross- and co-polar waves towards a direction, less their drift, and the outer angle there."""
        rows = self.rows_at(direction)
        co, crossed = rows[~self.cross[rows]][0], rows[self.cross[rows]]
        pair = np.array([crossed[np.abs(self.outer_deg[crossed] - self.outer_deg[co]).argmin()], co])
        waves = self.levels.wave_at(pair, index=index)
        if self._references:
            seen = self.levels.wave_at(prefix="reference_", index=index)
            logs = np.log(np.abs(seen)) + 1j * np.unwrap(np.angle(seen))
            waves = waves / np.exp(np.interp(self._time_s[pair], self._references[0], logs - logs[0]))
        return complex(waves[0]), complex(waves[1]), float(self.outer_deg[co])

    def random_errors_db(self, index: int) -> tuple[float, float | None]:
        """Return what noise, and drift between the references, add to the standard uncertainty of a directivity."""
        power, where = self.power[index].astype(float), self.grid.of_reading
        floor = self.polarisations * self.floor[index]
        seen = np.maximum(power + floor, 1e-30)
        total = self.grid.weight @ power
        noise_db = self.levels.noise_db(10 * np.log10(seen), index)
        u_noise = float(np.linalg.norm(self.grid.weight * seen * noise_db) / total)
        if (drift := self.drift(index)) is None:
            return u_noise, None
        # Only the main frequency's split between the polarisations is kept, and it serves for all.
        by_row = (np.arange(len(power)) == power.argmax()) - self.grid.weight * power / total
        by_row = by_row[where] * self._split
        group = np.arange(len(where)) * min(_TIME_GROUPS, len(where)) // len(where)
        times = np.bincount(group, self._time_s) / np.bincount(group)
        reference_db = float(self.levels.noise_db(drift.level_db[0], index))
        return u_noise, drift.left_over(times, np.bincount(group, by_row).astype(float), reference_db)

    def _noise(self) -> tuple[Floats, Floats, Floats]:
        """Return the power that noise adds to a reading, its uncertainty, and each row's multiple of it."""
        floor, scale = 10 ** (self.levels.floor_db / 10), np.ones(len(self.cross))
        if self.levels.kind == "power-meter":  # it adds none, but readings below zero are cut off
            return 0 * floor, floor / 6, scale
        if self.levels.kind == "vna":  # found from the differences of 16 readings or more
            return floor, floor / 4, scale
        attenuation_db = self._raw.read("attenuation", slice(None), self.levels.index)
        scale = 10 ** ((attenuation_db - attenuation_db[-1]) / 10)
        # Where the attenuator moved, the noise is taken to have followed it, which it may do only in part.
        doubt = math.hypot(1 / math.sqrt(self._looks), 0.5 * np.mean(scale != 1))
        return floor, floor * doubt, scale

    def _gather(self) -> NDArray[np.float32]:
        where, size = self.grid.of_reading, len(self.levels.frequencies_hz)
        power, own = np.zeros((size, len(self.grid.ring)), np.float32), np.empty(len(where))
        for rows, seen in self._blocks():
            seen = (seen - np.outer(self._floor_scale[rows], self.floor)) * self._share[rows, None]
            if self._references:
                times, levels_db = self._references
                moved_db = [np.interp(self._time_s[rows], times, each - each[0]) for each in levels_db.T]
                seen /= 10 ** (np.transpose(moved_db) / 10)
            np.add.at(power.T, where[rows], seen.astype(np.float32))
            own[rows] = np.abs(seen[:, self.levels.index]) + 1e-300
        self._split = own / np.bincount(where, own)[where]
        return power

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        if self.levels.kind == "vna":
            return ((rows, np.abs(waves) ** 2) for rows, waves in self.levels.waves())
        return iter([(slice(None), 10 ** (self.levels.over_band() / 10))])
