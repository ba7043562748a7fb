"""From the levels of a range's connections at one frequency to gains, with every correction as lines of a budget."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from labkit.analysis import paths
from labkit.analysis.antenna import gain
from labkit.analysis.antenna.gain import DB_PER_NEPER, Pair
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.path_inputs import Inputs, Row
from labkit.analysis.path_mismatch import element_link, end_link
from labkit.analysis.path_parts import PathElement, Port, Table
from labkit.bench import Setup
from labkit.bench.setup_range import Range
from labkit.errors import InputError
from labkit.theory.propagation import path_loss_db
from labkit.units import format_quantity

from .gain_plan import THRU, Parameters, antenna, name_of

# What an aperture loses by its nearness, over what a uniform disc as wide does: 0.45 for a heavy taper, 0.53 for a
# square, and 1 at most.
_TAPER, _TAPER_LIMIT = 0.75, 0.35
_MOST_PROXIMITY_DB = 1.0
_MATCHED = Port(swr=1)

_Echoes = list[tuple[str, Port]]
"""The reflections that a connector sees, each by name and as strong as it is there."""


def _db(ratio: Any) -> Uncertain:
    from GTC import log10

    return 10 * log10(ratio)


class Corrections:
    """What lies between a range's readings and its antennas' gains at one frequency. All is in dB."""

    def __init__(self, plan: Parameters, setup: Setup, stated: Range, kind: str, frequency_hz: float) -> None:
        self.budget = Budget()
        self._plan, self._setup, self._range, self._kind, self._f = plan, setup, stated, kind, frequency_hz
        self._path = setup.paths.get(kind, [])
        vna = Port(swr=stated.vna_swr)
        self._sender = vna if kind == "vna" else Port(swr=setup.source.swr)
        self._taker = {"vna": vna, "analyzer": Port(swr=setup.analyzer.swr)}.get(kind) or setup.mount or Port()
        self._unknown: list[str] = []
        feed, load = "the transmit cable", "the receive cable"
        self._feed = [(feed, stated.feed)] if stated.feed else self._seen("the source", self._sender, stated.transmit)
        self._behind = (load, stated.load, []) if stated.load else ("the receiver", self._taker, self._path[::-1])
        self._load = [(load, stated.load)] if stated.load else self._seen(*self._behind)

    def realised(self, levels: Mapping[Pair, Uncertain]) -> dict[str, Uncertain]:
        """Return the realised gain of each antenna that the method finds.

        With stated paths the levels are the receiver's, less the source's; otherwise only their differences count.
        """
        plan, known = self._plan, {}
        sums = {pair: levels[pair] + self._between(pair) for pair in plan.pairs}
        if plan.method == "transfer":
            known["reference"] = self._reference()
        else:
            cables = levels[THRU] + self._thru() if plan.cables == "thru" else -self._stated_paths()
            sums = {pair: total - cables for pair, total in sums.items()}
        if plan.method == "two-antenna":
            unlike = self._error("rectangular", "difference between the twins", self._range.twin_tolerance)
            sums = {("dut", "dut"): sums["twin", "dut"] + unlike}
        gains = gain.solve(sums, known)
        if known:
            del gains["source"]  # which has the cables in it
        missing = sum(self._error("u_shaped", f"mismatch of {name}", None) for name in dict.fromkeys(self._unknown))
        return {role: each + missing for role, each in gains.items()}

    def mismatch_loss(self, role: str) -> Uncertain:
        """Return an antenna's gain less its realised gain."""
        port, name = antenna(self._range, role), name_of(role)
        link = end_link(self.budget, port, name, self._f)
        if link.s11 is None:
            return self._error("normal", f"mismatch loss of {name}", None)
        if link.phased:
            reflected = link.s11.real * link.s11.real + link.s11.imag * link.s11.imag
        else:
            inputs = Inputs(self.budget, role, self._f)
            size = inputs.error("expanded", f"reflection of {name}", port.reflection_uncertainty, about=link.s11)
            reflected = size * size
        if reflected.x >= 1:
            raise InputError(f"the bench file says that {name} reflects all that it is given")
        return -_db(1 - reflected)

    def proximity(self, pair: Pair) -> Uncertain:
        """Return what a pair loses by being at a finite distance."""
        distance_m, sizes = self._range.distance, [antenna(self._range, role).aperture for role in pair]
        if distance_m is None:
            return self._error("rectangular", "finite distance", None)
        a, b = (size or 0.0 for size in sizes)
        whole, *own = (gain.proximity_loss_db(x, y, distance_m, self._f) for x, y in ((a, b), (a, 0), (b, 0)))
        if whole > _MOST_PROXIMITY_DB:
            least = format_quantity(distance_m * math.sqrt(whole / _MOST_PROXIMITY_DB), "m", 3)
            raise InputError(
                f"at {format_quantity(self._f, 'Hz')} {name_of(pair[0])} and {name_of(pair[1])} are too near for "
                f"their gain to be corrected to the far field: range.distance must be over {least}"
            )
        total = 0.0
        for role, size, loss_db in zip(pair, sizes, own, strict=True):
            source = f"finite distance, {name_of(role)}"
            if size is None:
                total += self._error("rectangular", source, None)
            else:
                share = self.budget.rectangular(source, _TAPER, _TAPER_LIMIT, shared=True)
                total += share * (loss_db + (whole - sum(own)) / 2)
        return total

    def _between(self, pair: Pair) -> Uncertain:
        """Return the sum of a pair's realised gains, less its level relative to matched cables that are joined."""
        (sender, taker), stated, plan = pair, self._range, self._plan
        total = self._spreading(pair) + self.proximity(pair)
        total += self._joint(self._feed, [(name_of(sender), antenna(stated, sender))])
        total += self._joint([(name_of(taker), antenna(stated, taker))], self._load)
        stray = None if stated.reflectivity is None or plan.gated else DB_PER_NEPER * 10 ** (stated.reflectivity / 20)
        total += self.budget.u_shaped("range's reflections" + " within the gate" * plan.gated, 0.0, stray, unit="dB")
        half = None if stated.alignment is None else stated.alignment / 2
        return total + self.budget.rectangular("pointing and polarisation", half or 0.0, half, unit="dB")

    def _spreading(self, pair: Pair) -> Uncertain:
        stated, budget = self._range, self.budget
        if stated.distance is None:  # only a transfer comes here
            return budget.rectangular("change of distance", 0.0, None, unit="dB")
        length = budget.rectangular("distance", stated.distance, stated.distance_tolerance, unit="m", shared=True)
        for role in pair:
            each, source = antenna(stated, role), f"phase centre of {name_of(role)}"
            length += budget.rectangular(
                source, each.phase_centre or 0.0, each.phase_centre_tolerance, unit="m", shared=True
            )
        if length.x <= 0:
            raise InputError("the antennas' phase centres leave no distance between them; check their units")
        return float(path_loss_db(self._f, length.x)) + 2 * _db(length / length.x)

    def _thru(self) -> Uncertain:
        stated, thru = self._range, self._range.thru
        if thru is None:
            return self._error("rectangular", "loss of the thru", None) + self._joint(self._feed, self._load)
        loss = _db(paths.path_loss(self.budget, [thru], self._f))
        if thru.swr == 1 and thru.loss == 0:  # the cables mate directly, so known phases stay known
            return loss + self._joint(self._feed, self._load)
        if stated.feed and stated.load and isinstance(thru.loss, Table):
            return loss + self._mismatch(stated.feed, [thru], stated.load, self._feed[0][0], self._load[0][0])
        name, end, parts = self._behind
        loss += self._joint(self._feed, self._seen(name, end, [*parts, thru]))
        return loss + self._joint(self._seen("", _MATCHED, [thru]), self._load)

    def _stated_paths(self) -> Uncertain:
        """Return the source's setting less the receiver's reading, were matched cables joined."""
        setup, transmit = self._setup, self._range.transmit
        total = _db(paths.path_loss(self.budget, [*transmit, *self._path], self._f))
        total += self._mismatch(self._sender, transmit, _MATCHED, "the source", "a matched load")
        total += self._mismatch(_MATCHED, self._path, self._taker, "a matched source", "the receiver")
        total += self._error("expanded", "source's level", setup.source.level_uncertainty)
        if self._kind == "analyzer":
            return total + self._error("rectangular", "analyser's level", setup.analyzer.level_tolerance)
        assert setup.mount is not None
        meter = self.budget.rectangular("meter's accuracy", 1.0, setup.mount.meter_tolerance)
        return total - _db(meter * paths.calibration_factor(self.budget, setup.mount, self._f))

    def _reference(self) -> Uncertain:
        """Return the reference's realised gain, from its certificate."""
        stated, source = self._range.antennas.reference, "gain of the reference antenna"
        value: Any = stated.gain
        spreads, total = {"expanded": stated.uncertainty, "rectangular": stated.tolerance}, 0.0
        if isinstance(value, Table):
            row = Row(value, self._f, f"the {source}")
            value, total = row["gain"], row.between(Inputs(self.budget, source, self._f, "dB"), "gain", f"the {source}")
            spreads = {
                "expanded": row.get("uncertainty", stated.uncertainty),
                "rectangular": row.get("tolerance", stated.tolerance),
            }
        given: dict[str, float | None] = {shape: spread for shape, spread in spreads.items() if spread is not None}
        for shape, spread in (given or {"expanded": None}).items():
            total, value = total + self._error(shape, source, spread, value), 0.0
        return total if stated.realised else total - self.mismatch_loss("reference")

    def _seen(self, name: str, end: Port, parts: Sequence[PathElement]) -> _Echoes:
        """Return the reflections of an instrument and its path. They stay apart, since each has a phase of its own."""
        from GTC import value

        links = [element_link(self.budget, part, part, self._f) for part in parts]
        sizes: list[tuple[str, float]] = []
        for link in (end_link(self.budget, end, name, self._f), *links):
            if link.s11 is None:
                self._unknown.append(link.first)
            own = min(max(abs(value(side or 0.0)) for side in (link.s11, link.s22)), 0.99)
            sizes = [*((each, size * abs(value(link.round_trip))) for each, size in sizes), (link.first, own)]
        return [(each, Port(swr=(1 + size) / (1 - size))) for each, size in sizes if size]

    def _joint(self, before: _Echoes, after: _Echoes) -> Uncertain:
        return sum(self._mismatch(source, [], load, first, last) for first, source in before for last, load in after)

    def _mismatch(self, source: Port, path: Sequence[PathElement], load: Port, first: str, last: str) -> Uncertain:
        return _db(paths.mismatch(self.budget, source, path, load, self._f, (first, last)))

    def _error(self, shape: str, source: str, spread: float | None, about: float = 0.0) -> Uncertain:
        return getattr(self.budget, shape)(source, about, spread, unit="dB", shared=True)
