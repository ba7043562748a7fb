"""Reads a datasheet's figures from a network: at one frequency and over a band, with uncertainty or as a bound.

A device's test says which traces matter. A trace NAME gives the figures NAME, NAME_min and NAME_max, and the arrays
NAME_trace, NAME_trace_low and NAME_trace_high. The array FIGURE_frequency says where a figure was read.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar, cast

import numpy as np

from labkit.analysis.levels import decibels
from labkit.analysis.network.between_points import Band, Grid
from labkit.analysis.network.datasheet_results import CLEAR, as_loss, equal_places, with_spacing
from labkit.analysis.network.extremes import Ties, ties
from labkit.analysis.network.uncertain import Complex, Real, UncertainS, scalars, trace, transform
from labkit.errors import InputError
from labkit.results import Array, Findings, Result
from labkit.units import format_quantity

if TYPE_CHECKING:
    from skrf import Network

AnyNetwork: TypeAlias = "UncertainS | Network"
Wave = Callable[[Complex], Complex]
Where = Literal["at", "min", "max"]

_T = TypeVar("_T")
_WORDS = {"at": "", "min": ", least", "max": ", greatest"}


class View:
    """One set of S-parameters, measured or perturbed, that keeps what several figures need."""

    def __init__(self, s: Complex, grid: Grid) -> None:
        self.s, self.grid = s, grid
        self._kept: dict[object, Any] = {}

    def once(self, fn: Callable[..., _T], *args: float) -> _T:
        """Return `fn(self, *args)`."""
        if (fn, args) not in self._kept:
            self._kept[fn, args] = fn(self, *args)
        return cast(_T, self._kept[fn, args])


@dataclass(frozen=True)
class _Figure:
    read: Callable[[View], float]
    unit: str
    description: str
    note: str
    ceiling: float | None = None
    """Only for a loss, which is read as a magnitude: the most that the magnitude can be. NaN if that is unknown."""
    buried: bool = False


def entry(out: int, into: int) -> Wave:
    """Return the wave from port `into` to port `out`. Ports count from 1."""
    return lambda s: s[:, out - 1, into - 1]


def hertz(*frequencies_hz: float) -> str:
    return " to ".join(format_quantity(f, "Hz") for f in frequencies_hz)


class Datasheet:
    """Collects a device's figures, and then evaluates them all together."""

    def __init__(
        self, network: AnyNetwork, device: str, ports: Sequence[int], band_hz: Band | None, frequency_hz: float | None
    ) -> None:
        if not isinstance(network, UncertainS):
            network = UncertainS(network.f, network.s, not_evaluated=("the uncertainty of the S-parameters",))
        f = network.frequencies_hz
        if network.ports not in ports:
            raise InputError(f"{device} has {' or '.join(map(str, ports))} ports, but this network has {network.ports}")
        if not (len(f) and (np.diff(f) > 0).all() and np.isfinite(network.s).all()):
            raise InputError("a device's figures need rising frequencies, and a finite S-parameter at each")
        if band_hz and not band_hz[0] <= band_hz[1]:
            raise InputError(f"the band {hertz(*band_hz)} must start below its stop")
        self.network, self.grid, self.view = network, Grid(f), View(network.s, Grid(f))
        self.sweep: Band = (float(f[0]), float(f[-1]))
        self.bands = [band_hz or self.sweep]
        self.frequency_hz = frequency_hz or sum(self.bands[0]) / 2
        self.warnings: list[str] = []
        self.arrays: dict[str, Array] = {}
        self._figures: dict[str, _Figure | Result] = {}
        self._ties: dict[str, Ties] = {}
        self._limits: dict[Wave, tuple[Real, Real]] = {}

    def mean_power(self) -> Real:
        """Return each |S|² averaged over the band, or over the sweep if that misses the band."""
        points = self.grid.around(self.bands) if self.grid.holds(*self.bands[0]) else slice(None)
        return np.asarray(np.mean(np.abs(self.network.s[points]) ** 2, axis=0))

    def limits(self, wave: Wave) -> tuple[Real, Real]:
        """Return the 95 % limits of a wave's magnitude; NaN where no uncertainty is known."""
        if wave not in self._limits:
            self._limits[wave] = transform(lambda s: wave(s)[:, None, None], self.network).magnitude_band(0, 0)
        return self._limits[wave]

    def buried(self, wave: Wave, bands: Sequence[Band]) -> bool:
        """Return whether the wave is lost in its uncertainty anywhere in the bands."""
        points = self.grid.around(bands)
        size = np.abs(wave(self.network.s))[points]
        return bool(((self.limits(wave)[0][points] < CLEAR * size) | (size == 0)).any())

    def obstacle(self, bands: Sequence[Band], needs: Sequence[Wave] = ()) -> str:
        """Return why nothing can be read in these bands from the waves that it `needs`, if so."""
        for band in bands:
            if not self.grid.holds(*band):
                reason = f"The sweep, {hertz(*self.sweep)}, does not cover {hertz(*dict.fromkeys(band))}."
                self.warn(f"{reason} The figures there are absent.")
                return reason
        if any(self.buried(wave, bands) for wave in needs):
            return "It rests on a transmission that is under the noise."
        return "" if bands else "There is no band to read it in."

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def fact(self, name: str, value: float | None, unit: str, description: str, note: str) -> None:
        """Add a figure that has no uncertainty, or with None one that is absent."""
        self._figures[name] = Result(value, unit, None, description, note)

    def withdraw(self, name: str, reason: str) -> None:
        """Make a figure absent."""
        self.fact(name, None, self._figures[name].unit, self._figures[name].description, reason)
        self.arrays.pop(f"{name}_frequency", None)

    def figure(
        self, name: str, unit: str, description: str, read: Callable[[View], float], note: str = "", absent: str = ""
    ) -> None:
        """Add any figure, unless `absent` gives the reason that there is none."""
        self._figures[name] = _Figure(read, unit, description, note)
        if absent:
            self.fact(name, None, unit, description, absent)

    def loss(
        self,
        name: str,
        description: str,
        wave: Wave,
        *wanted: Where,
        bands: Sequence[Band] | None = None,
        needs: Sequence[Wave] = (),
    ) -> None:
        """Add the trace −20·log10|wave|, and figures of it. With `bands`, add just one figure there, as `name`."""
        low, high = self.limits(wave)
        if bands is None:
            with np.errstate(divide="ignore"):
                self.keep(name, description, "dB", -decibels(wave(self.network.s)), *-20 * np.log10([high, low]))

        def power(view: View) -> Real:
            return np.abs(wave(view.s)) ** 2

        for where in wanted:
            span = self._span(where) if bands is None else bands
            full = f"{name}_{where}" if bands is None and where != "at" else name
            words = description + _WORDS[where] * (bands is None)
            if reason := self.obstacle(span, needs):
                self.fact(full, None, "dB", words, reason)
                continue
            sign = {"at": 0, "min": 1, "max": -1}[where]
            find = _finder(power, span, sign, power=True)
            found_hz = find(self.view)[1]
            near = [(found_hz, found_hz)]
            ceiling = float(high[self.grid.around(span if where == "min" else near)].max())
            note = self.locate(full, found_hz, span, lambda s: np.abs(wave(s)) ** 2, sign)
            self._figures[full] = _Figure(_first(find, 0.5), "dB", words, note, ceiling, self.buried(wave, near))
            if where != "at":
                self.allow_for_ties(full, lambda s: np.abs(wave(s)), span, sign)

    def balance(
        self, name: str, description: str, unit: str, fn: Callable[[Complex], Real], needs: Sequence[Wave]
    ) -> None:
        """Add a trace that should be zero: its value at the frequency, and its greatest size in the band."""
        values, spread = trace(fn, self.network)
        self.keep(name, description, unit, values, values - spread, values + spread)
        wanted: tuple[tuple[Where, str, Callable[[View], Real]], ...] = (
            ("at", name, lambda view: fn(view.s)),
            ("max", f"{name}_max", lambda view: np.abs(fn(view.s))),
        )
        for where, full, read in wanted:
            span = self._span(where)
            find, reason = _finder(read, span, int(where == "max")), self.obstacle(span, needs)
            note = (
                "" if reason else self.locate(full, find(self.view)[1], span, lambda s: np.abs(fn(s)), where == "max")
            )
            self.figure(full, unit, description + _WORDS[where], _first(find), note, reason)
        self.allow_for_ties(f"{name}_max", lambda s: np.abs(fn(s)), self.bands, 1)

    def spread(self, name: str, description: str, wave: Wave, share: float = 1.0) -> None:
        """Add a `share` of the difference between the wave's highest and lowest level in the band."""

        def read(view: View) -> float:
            power = np.abs(wave(view.s)) ** 2
            top, bottom = (view.grid.extreme(power, self.bands, sign, power=True)[0] for sign in (1, -1))
            return share * 10 * math.log10(top / bottom) if bottom else math.nan

        self.figure(name, "dB", description, read, self.over(self.bands), self.obstacle(self.bands, [wave]))
        self.allow_for_ties(name, lambda s: share * decibels(wave(s)), self.bands, 1, -1)

    def allow_for_ties(
        self, name: str, fn: Callable[[Complex], Real], span: Sequence[Band], *signs: int, pointwise: bool = True
    ) -> None:
        """Say that a figure is an extreme of the trace `fn`, or the distance between both, which noise exaggerates."""
        if isinstance(self._figures[name], _Figure):
            self._ties[name] = ties(fn, [self.network], signs, self.grid.around(span), pointwise=pointwise)

    def match(self, *wanted: Where) -> None:
        """Add each port's return loss."""
        for port in range(1, self.network.ports + 1):
            self.loss(f"return_loss_{port}", f"Return loss of port {port}", entry(port, port), *wanted)

    def keep(self, name: str, description: str, unit: str, values: Real, low: Real, high: Real) -> None:
        """Store a trace, with its 95 % band if it has one."""
        self.arrays[f"{name}_trace"] = Array(values, unit, ("frequency",), description)
        if not np.isnan(low).all():
            for side, edge in (("low", low), ("high", high)):
                self.arrays[f"{name}_trace_{side}"] = Array(
                    edge, unit, ("frequency",), f"The {side} edge of its 95 % band"
                )

    def over(self, bands: Sequence[Band]) -> str:
        return f"Over {' and '.join(hertz(*band) for band in bands)}."

    def findings(self) -> Findings:
        figures = {name: figure for name, figure in self._figures.items() if isinstance(figure, _Figure)}

        def read(s: Complex, grid: Grid = self.grid) -> dict[str, float]:
            view = View(s, grid)
            return {name: figure.read(view) for name, figure in figures.items()}

        about = {name: (figure.unit, figure.description, figure.note) for name, figure in figures.items()}
        found = scalars(read, self.network, figures=about) if figures else {}
        others = [read(self.network.s, replace(self.grid, order=order)) for order in (2, 5)]
        results = {}
        for name, figure in self._figures.items():
            if isinstance(figure, Result):
                results[name] = figure
            elif (value := found[name].value) is None:
                results[name] = replace(found[name], note="The readings do not give this figure.")
            else:
                doubt = 2 * float(np.nanmax([0.0, *(abs(other[name] - value) for other in others)]))
                result = self._ties[name].allowed_for(found[name]) if name in self._ties else found[name]
                results[name] = result = with_spacing(result, value, doubt)
                if (ceiling := figure.ceiling) is not None:
                    results |= as_loss(name, result, doubt, note=figure.note, ceiling=ceiling, buried=figure.buried)
        about_band = "The edges of each band over which the figures are read"
        band = Array(np.reshape(self.bands, (-1, 2)), "Hz", ("band_number", "band_edge"), about_band)
        return Findings(results, self.arrays | ({"band": band} if self.bands else {}), self.warnings)

    def _span(self, where: Where) -> list[Band]:
        return [(self.frequency_hz, self.frequency_hz)] if where == "at" else self.bands

    def locate(
        self,
        name: str,
        found_hz: float,
        span: Sequence[Band],
        fn: Callable[[Complex], Real] | None = None,
        sign: int = 0,
    ) -> str:
        """Store where a figure was read, and return that in words.

        For the greatest value of the trace `fn` (`sign` 1) or its least (−1), that is the lowest of equal places.
        """
        equal, tie = equal_places(self.network, fn, span, sign) if fn and sign else [], ""
        if len(equal) > 1 and len(self.grid.around([(equal[0], equal[-1])])) > 2:
            found_hz = equal[0]
            tie = f", the lowest of {len(equal)} places up to {hertz(equal[-1])} that are equal within the noise"
        self.arrays[f"{name}_frequency"] = Array(np.array([found_hz]), "Hz", ("place",), f"Where {name} was read")
        return (
            f"At {hertz(found_hz)}."
            if span[0][0] == span[0][1]
            else f"{self.over(span)[:-1]}; at {hertz(found_hz)}{tie}."
        )


def _finder(
    read: Callable[[View], Real], span: Sequence[Band], sign: int, *, power: bool = False
) -> Callable[[View], tuple[float, float]]:
    if sign:
        return lambda view: view.grid.extreme(view.once(read), span, sign, power=power)
    return lambda view: (view.grid.at(view.once(read), span[0][0], power=power), span[0][0])


def _first(find: Callable[[View], tuple[float, float]], exponent: float = 1) -> Callable[[View], float]:
    return lambda view: find(view)[0] ** exponent
