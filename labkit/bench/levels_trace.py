"""The worst-case level along a chain of parts, and how it compares with a limit."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from labkit.analysis.path_parts import PathElement, Table
from labkit.instruments.emission import Emission
from labkit.units import format_quantity

_LONG_PULSE_S = 100e-6  # about a thermistor's time constant: a longer pulse heats as CW does
_ROUNDING = 1 + 1e-6


@dataclass(frozen=True)
class Level:
    """The most that can reach an input."""

    average_w: float
    peak_w: float
    energy_j: float | None = None
    """Of one pulse; None for CW."""

    def __or__(self, other: "Level") -> "Level":
        energies = [each for each in (self.energy_j, other.energy_j) if each is not None]
        return Level(max(self.average_w, other.average_w), max(self.peak_w, other.peak_w), max(energies, default=None))

    def __str__(self) -> str:
        if self.energy_j is None and self.peak_w == self.average_w:
            return show(self.average_w)
        energy = "" if self.energy_j is None else f", {show(self.energy_j, 'J')} a pulse"
        return f"{show(self.average_w)} average, {show(self.peak_w)} peak{energy}"


@dataclass(frozen=True)
class Limit:
    value: float
    origin: str
    """Who says so, as words for a refusal."""


Ratings = dict[str, Limit]
"""By the keys of the bench file: max_average, max_peak and max_energy."""


@dataclass(frozen=True)
class Wave:
    """An emission at some point of a path."""

    emission: Emission
    mean_w: float
    """While the pulse lasts."""
    peak_w: float
    reflection: float = 0.0
    """Of the port that it comes from."""
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(cls, emission: Emission) -> Self:
        carrier_w, depth = emission.carrier_w, emission.am_depth
        remarks = (emission.remark,) if emission.remark else ()
        return cls(emission, carrier_w * (1 + depth**2 / 2), carrier_w * (1 + depth) ** 2, remarks=remarks)

    @property
    def level(self) -> Level:
        width_s = self.emission.width_s
        # AM may be slower than the pulse, which then lies wholly on its crest.
        return Level(self.mean_w * self.emission.duty, self.peak_w, width_s and self.peak_w * width_s)

    def noting(self, remark: str) -> Self:
        return replace(self, remarks=(*self.remarks, remark))

    def entering(self, swr: float | None) -> Self:
        """Return the wave incident on a port, with the reflections at that joint in their worst phase."""
        factor = (1 - self.reflection * _reflection(swr)) ** -2
        return replace(self, mean_w=self.mean_w * factor, peak_w=self.peak_w * factor)

    def amplified(self, gain_db: float, saturated_w: float | None, swr: float | None) -> Self:
        gain, most_w = 10 ** (min(gain_db, 400.0) / 10), saturated_w or math.inf
        mean_w, peak_w = (min(power_w * gain, most_w) for power_w in (self.mean_w, self.peak_w))
        return replace(self, mean_w=mean_w, peak_w=peak_w, reflection=_reflection(swr))

    def excess(self, ratings: Ratings) -> str | None:
        """Return the words for the first limit that this passes."""
        level, average = self.level, ratings.get("max_average")
        energy_j, heating_w = level.energy_j, level.average_w
        if average and level.peak_w <= average.value:  # it would be harmless even as CW
            energy_j = None
        long = (self.emission.width_s or 0.0) > _LONG_PULSE_S and "max_energy" not in ratings
        for key, what, found, unit in (
            ("max_average", "an average power", heating_w, "W"),
            ("max_average", "a long pulse, which heats as CW does,", self.mean_w if long else None, "W"),
            ("max_peak", "a peak power", level.peak_w, "W"),
            ("max_energy", "a pulse energy", energy_j, "J"),
        ):
            if (limit := ratings.get(key)) and found is not None and not found <= limit.value * _ROUNDING:
                return (
                    f"{what} of {show(found, unit)}, {10 * math.log10(found / limit.value):.1f} dB over its limit of "
                    f"{show(limit.value, unit)} ({limit.origin})"
                )
        return None


class Stage:
    """A part of a path, with its files read if they could be."""

    def __init__(self, part: PathElement) -> None:
        self.part = part
        self._table = part.loss if isinstance(part.loss, Table) else None
        columns = self._table.columns if self._table else {}
        spreads = (np.asarray(columns.get(key, getattr(part, key) or 0.0)) for key in ("tolerance", "uncertainty"))
        nominal = columns.get("loss", ()) if self._table else part.loss
        measured = 2 * 20 / math.log(10) * np.asarray(columns.get("s21_u", 0.0))
        self._least_db = np.asarray(nominal) - sum(spreads) - measured - (part.flatness or 0.0)
        self._frequencies_hz = np.asarray(self._table.frequency if self._table else ())
        reflections = [max(columns[key]) for key in ("s11_magnitude", "s22_magnitude") if key in columns]
        swrs = [*columns.get("swr", ()), *((1 + r) / (1 - r) for r in reflections if r < 0.5), part.swr or 1.0]
        self.swr = max(swrs)

    def passing(self, wave: Wave) -> Wave:
        """Return what leaves the part, at its least loss in the wave's band."""
        part, (low_hz, high_hz), f = self.part, wave.emission.band_hz, self._frequencies_hz
        if self._table is None:
            loss_db = float(self._least_db)
        elif not f.size:
            loss_db = -math.inf if part.saturated_output else 0.0
            wave = wave.noting(f"{self._table.file} cannot be read, so {part.name} counts as having no loss.")
        elif wave.emission.band_hz == Emission.band_hz:  # the frequency is not known
            loss_db = float(self._least_db.min())
        elif low_hz < f[0] * (1 - 1e-9) or high_hz > f[-1] * (1 + 1e-9):
            loss_db = min(float(self._least_db.min()), 0.0)
            wave = wave.noting(f"{part.name} is known only as {self._table}, and counts as having no loss beyond.")
        else:
            inside = self._least_db[(f >= low_hz) & (f <= high_hz)]
            loss_db = float(inside.min(initial=np.interp([low_hz, high_hz], f, self._least_db).min()))
        return wave.amplified(-loss_db, part.saturated_output, self.swr)


def show(value: float, unit: str = "W") -> str:
    """Write an energy, or a power in both of its usual units.

    >>> show(0.03)
    '30 mW (+14.8 dBm)'
    """
    text = format_quantity(value, unit, 3)
    return f"{text} ({10 * math.log10(value) + 30:+.1f} dBm)" if unit == "W" and value > 0 else text


def _reflection(swr: float | None) -> float:
    return (swr - 1) / (swr + 1) if swr else 0.0
