"""The figures of a low-pass, high-pass, band-pass or band-stop filter."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.levels import decibels
from labkit.analysis.network.between_points import Band
from labkit.analysis.network.datasheet import AnyNetwork, Datasheet, View, entry, hertz
from labkit.analysis.network.datasheet_delay import add_delay
from labkit.analysis.network.uncertain import Real, trace
from labkit.errors import InputError
from labkit.results import Findings

FilterKind = Literal["low-pass", "high-pass", "band-pass", "band-stop"]

_THROUGH = entry(2, 1)
_EDGE_DB = 3.0
_STOPPED_DB = 10.0  # below the peak: what parts one passband from the next
_RETURNED_DB = 6.0  # below the peak: what counts as passing again
_PLAIN_BAND_DB = 1.0  # bounds a passband that has no ripple
_LEAST_RIPPLE_DB = 0.005
_POINTS_FOR_SCATTER = 100  # with fewer, the stated noise is a better guide than the trace's own scatter
_AT_THE_EDGE = ("insertion_loss_max", "return_loss_1_min", "return_loss_2_min")


def filter_figures(
    network: AnyNetwork,
    *,
    band_hz: Band | None = None,
    frequency_hz: float | None = None,
    kind: FilterKind | None = None,
    ripple_db: float | None = None,
    shape_db: float = 30.0,
    reject_at_hz: Sequence[float] = (),
    stopband_hz: Band | None = None,
) -> Findings:
    """Return a filter's figures, from an `UncertainS` or a scikit-rf network. Levels count from the least loss.

    `band_hz` is the passband: by default the ripple band. If there is none, the 1 dB band serves, and the figures that
    would only restate that level are absent. `frequency_hz` is by default the passband's middle, or that of a
    band-stop filter's stopband.
    """
    if not shape_db > _EDGE_DB or not (ripple_db is None or ripple_db > 0):
        raise InputError("the shape factor's level must be above 3 dB, and the ripple above 0 dB")
    sheet = Datasheet(network, "a filter", (2,), band_hz, frequency_hz)
    shape = _Shape(sheet, kind, sum(band_hz) / 2 if band_hz else frequency_hz)
    if shape.kind:
        shape.add_edges()
        passbands = shape.add_ripple_band(ripple_db)
        shape.add_shape_factor(shape_db)
        sheet.bands = [band_hz] if band_hz else passbands
        middle = (
            shape.edges(sheet.view, _EDGE_DB) if shape.kind == "band-stop" else next(iter(sheet.bands), sheet.sweep)
        )
        sheet.frequency_hz = frequency_hz or (sum(middle) / 2 if math.isfinite(sum(middle)) else shape.anchor_hz)
    else:
        sheet.fact("bandwidth", None, "Hz", "3 dB bandwidth", sheet.warnings[0])
    spot = [(sheet.frequency_hz, sheet.frequency_hz)]
    passes = shape.kind != "band-stop" or any(low <= sheet.frequency_hz <= high for low, high in sheet.bands)
    if passes:
        sheet.loss("insertion_loss", "Insertion loss", _THROUGH, "at")
    else:
        sheet.loss("rejection", "Rejection", _THROUGH, "at", bands=spot)
    if shape.kind == "band-stop":
        edges = shape.edges(sheet.view, _EDGE_DB)
        stopped = edges if math.isfinite(sum(edges)) else shape.stopband
        sheet.loss("depth", "Greatest rejection", _THROUGH, "max", bands=[stopped])
    sheet.loss("insertion_loss", "Insertion loss", _THROUGH, "min", "max")
    shape.add_ripple() if shape.kind and not band_hz else sheet.spread("ripple", "Ripple, peak to peak", _THROUGH)
    sheet.match("at", "min") if passes else sheet.match("min")
    if shape.plain and not band_hz:
        for name in _AT_THE_EDGE:
            sheet.withdraw(name, "No ripple marks the passband's edges, which set it. State the band or the ripple.")
    for number, f in enumerate(reject_at_hz, 1):
        sheet.loss(f"rejection_{number}", f"Rejection at {hertz(f)}", _THROUGH, "at", bands=[(f, f)])
    if stopband_hz:
        if not stopband_hz[0] <= stopband_hz[1]:
            raise InputError(f"the stopband {hertz(*stopband_hz)} must start below its stop")
        sheet.loss("rejection_min", "Rejection in the stopband, least", _THROUGH, "min", bands=[stopband_hz])
    add_delay(sheet, spot if passes else [])
    return sheet.findings()


def _level(view: View) -> Real:
    return decibels(_THROUGH(view.s))


class _Shape:
    """Where a filter passes and stops. That is settled once, so that noise cannot change what a figure means."""

    def __init__(self, sheet: Datasheet, stated: FilterKind | None, inside_hz: float | None) -> None:
        self.sheet = sheet
        self.plain = False  # whether the passband is merely the 1 dB band
        f, level = sheet.grid.f, _level(sheet.view)
        last, peak = len(f) - 1, int(level.argmax())
        stopped = level < level[peak] - np.clip(np.ptp(level) / 2, _EDGE_DB, _STOPPED_DB)
        if inside_hz and sheet.grid.holds(inside_hz) and not stopped[near := int(np.abs(f - inside_hz).argmin())]:
            first, end = _run(stopped, near)  # a spurious passband may be the higher
            peak = first + int(level[first : end + 1].argmax())
        first, end = _run(stopped, peak)
        passing = level >= level[peak] - _EDGE_DB
        again = np.flatnonzero((level >= level[peak] - _RETURNED_DB) & ~stopped)
        beyond = again[(again < first) | (again > end)]
        seen: FilterKind | None = None
        if len(beyond) and (first == 0 or end == last):
            seen = "band-stop"
        elif not (passing[first] and first == 0) and not (passing[end] and end == last):
            seen = "band-pass"
        elif not passing[[0, last]].all():
            seen = "low-pass" if passing[0] else "high-pass"
        self.kind = stated or seen
        if sheet.buried(_THROUGH, [(f[peak], f[peak])]):
            self.kind = None
            sheet.warn("Nothing passes above the noise. Check the connections, and that the sweep holds the passband.")
        elif not seen:
            self.kind = None
            sheet.warn("The response never falls by 3 dB, so the sweep shows no filter. Widen it, or add points.")
        elif stated and stated != seen:
            sheet.warn(f"The filter is stated to be {stated}, but in this sweep it looks {seen}.")
        self.words = f"A {self.kind} filter, {'as stated' if stated else 'by its response'}."

        # Each edge is sought along a path of points from the stopband into the passband.
        self.anchor_hz, self.paths = float(f[peak]), [(0, peak), (last, peak)]
        self.passband, self.stopband = sheet.sweep, sheet.sweep
        if self.kind == "band-stop":
            other = int(beyond[np.abs(beyond - peak).argmin()]) if len(beyond) else 0 if first else last
            low, high = sorted((peak, other))
            notch = low + int(level[low : high + 1].argmin())
            self.anchor_hz, self.paths = float(f[notch]), [(notch, 0), (notch, last)]
            self.stopband = (float(f[low]), float(f[high]))
            return
        below, above = max(again[again < first], default=0), min(again[again > end], default=last)
        self.paths = [(int(below), peak), (int(above), peak)]
        self.passband = (float(f[first]), float(f[end]))

    @property
    def sides(self) -> list[int]:
        return {"low-pass": [1], "high-pass": [0]}.get(self.kind or "", [0, 1])

    def edges(self, view: View, down_db: float) -> Band:
        """Return the lower and upper frequency at which the response is so far down; NaN where there is none."""
        return view.once(self._find_edges, down_db)

    def _find_edges(self, view: View, down_db: float) -> Band:
        level, found = view.once(_level), [math.nan, math.nan]
        target = view.once(self._top) - down_db
        for side in self.sides:
            start, stop = self.paths[side]
            if self.kind != "band-stop":
                # A deep level is taken where the skirt first reaches it, whatever comes back further out.
                path = np.arange(stop, start + (2 * side - 1), 2 * side - 1)
                deep = level[path] < min(target, level[stop] - _STOPPED_DB)
                start = int(path[deep.argmax() if deep.any() else level[path].argmin()])
            found[side] = view.grid.crossing(level, target, start, stop)
        return found[0], found[1]

    def _top(self, view: View) -> float:
        return view.grid.extreme(view.once(_level), [self.passband], 1)[0]

    def _missing(self, down_db: float, sides: Sequence[int] | None = None) -> str:
        """Return why the edges at this level cannot be read, if so."""
        for side in sides or self.sides:
            f, which = self.edges(self.sheet.view, down_db)[side], ("lower", "upper")[side]
            if math.isnan(f):
                return f"The {which} skirt does not cross {down_db:.3g} dB below the peak within the sweep."
            if self.sheet.buried(_THROUGH, [(f, f)]):
                return f"The {which} skirt is under the noise at {down_db:.3g} dB below the peak."
        return ""

    def _width(self, view: View, down_db: float) -> float:
        """For a low-pass or high-pass filter, the one edge."""
        edges = self.edges(view, down_db)
        return edges[1] - edges[0] if len(self.sides) == 2 else edges[self.sides[0]]

    def add_edges(self) -> None:
        add, missing = self.sheet.figure, self._missing(_EDGE_DB)

        def edge(side: int) -> Callable[[View], float]:
            return lambda view: self.edges(view, _EDGE_DB)[side]

        if len(self.sides) == 1:
            add("cutoff_frequency", "Hz", "3 dB cut-off", edge(self.sides[0]), self.words, missing)
            return
        lower, upper = edge(0), edge(1)
        add("centre_frequency", "Hz", "Centre frequency", lambda v: (lower(v) + upper(v)) / 2, self.words, missing)
        add("bandwidth", "Hz", "3 dB bandwidth", lambda v: upper(v) - lower(v), "", missing)
        add("lower_edge", "Hz", "Lower 3 dB edge", lower, "", self._missing(_EDGE_DB, [0]))
        add("upper_edge", "Hz", "Upper 3 dB edge", upper, "", self._missing(_EDGE_DB, [1]))
        if not missing and len(self.sheet.grid.around([self.edges(self.sheet.view, _EDGE_DB)])) < 10:
            self.sheet.warn("Fewer than 8 points lie between the 3 dB edges. Narrow the sweep, or add points.")

    def add_ripple_band(self, stated_db: float | None) -> list[Band]:
        """Add the width within the ripple, and return the passband or, for a band-stop filter, the two."""
        sheet, dips = self.sheet, self._dips
        name, words = ("bandwidth", "bandwidth") if len(self.sides) == 2 else ("cutoff", "cut-off")

        def down(view: View) -> float:
            return stated_db or self._ripple(view)

        down_db = down(sheet.view) if stated_db or dips else None
        missing = self._missing(down_db) if down_db else "No ripple stands above the uncertainty; state its level."
        note = f"Within {down_db or 0:.3g} dB of the peak, {'as stated' if stated_db else 'as the deepest dip is'}."
        sheet.figure(f"ripple_{name}", "Hz", f"Ripple {words}", lambda v: self._width(v, down(v)), note, missing)
        self.plain = bool(missing)
        low, high = self.edges(sheet.view, down_db if down_db and not missing else _PLAIN_BAND_DB)
        start, stop = sheet.sweep
        if self.kind == "band-stop":
            return [band for band in ((start, low), (high, stop)) if math.isfinite(sum(band))]
        return [(self.passband[0] if math.isnan(low) else low, self.passband[1] if math.isnan(high) else high)]

    def add_ripple(self) -> None:
        """Add the depth of the deepest dip. The spread over a band that a level defines would only be that level."""
        reason = "No dip in the passband stands above the uncertainty. State the band, to have the spread over it."
        if self.kind == "band-stop":
            reason = "A band-stop filter's ripple needs a stated passband."
        note = "From the peak to the deepest dip of the passband."
        self.sheet.figure("ripple", "dB", "Ripple, peak to peak", self._ripple, note, "" if self._dips else reason)
        ends = [self.anchor_hz, *(f for dip in self._dips for f in dip)]
        self.sheet.allow_for_ties("ripple", lambda s: decibels(_THROUGH(s)), [(min(ends), max(ends))], 1, -1)

    def _ripple(self, view: View) -> float:
        return view.once(self._top) - view.grid.extreme(view.once(_level), self._dips, -1)[0]

    @cached_property
    def _dips(self) -> list[Band]:
        """The span of the passband's dips that are too deep to be errors of measurement, if it has any."""
        from scipy.signal import find_peaks

        if self.kind == "band-stop":
            return []
        network = self.sheet.network
        level, spread = trace(lambda s: decibels(_THROUGH(s)), network)
        points = np.array(self.sheet.grid.around([self.passband]))
        level, f = level[points], self.sheet.grid.f[points]
        noise = np.full(len(f), _scatter(level))
        if network.random:
            noise = trace(lambda s: decibels(_THROUGH(s)), replace(network, systematic={}))[1][points] / 1.96
            noise = np.fmax(noise, _scatter(level) if len(f) >= _POINTS_FOR_SCATTER else 0.0)
        least = np.fmax(spread[points], np.fmax(8 * noise, _LEAST_RIPPLE_DB))
        dips = find_peaks(-level, prominence=least)[0]
        return [(float(f[k - 1]), float(f[k + 1])) for k in dips if level[k] > level.max() - _EDGE_DB]

    def add_shape_factor(self, down_db: float) -> None:
        power = -1 if self.kind in ("high-pass", "band-stop") else 1

        def ratio(view: View) -> float:
            return (self._width(view, down_db) / self._width(view, _EDGE_DB)) ** power

        missing = self._missing(_EDGE_DB) or self._missing(down_db)
        self.sheet.figure("shape_factor", "", f"Shape factor, {down_db:g} dB to 3 dB", ratio, "", missing)


def _scatter(level: Real) -> float:
    """Return the noise of a trace from its differences. On a coarse sweep the low orders hold its shape as well."""
    orders = [order for order in (4, 6, 8) if len(level) > 2 * order or len(level) > order == 4]
    each = (np.median(np.abs(np.diff(level, n))) / math.sqrt(math.comb(2 * n, n)) for n in orders)
    return 1.4826 * float(min(each, default=0.0))


def _run(stopped: NDArray[np.bool_], inside: int) -> tuple[int, int]:
    """Return the first and last of the points about `inside` that are not stopped."""
    stops = np.flatnonzero(stopped)
    return int(max(stops[stops < inside], default=-1)) + 1, int(min(stops[stops > inside], default=len(stopped))) - 1
