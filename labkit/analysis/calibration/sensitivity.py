"""Each calibration method to first order: how an error in one standard reaches the corrected device.

The solution is linearised, so nothing is solved twice. Matrices here have frequency as their last axis, (n, n, N),
and ports count from 0. While port k drives, a raw ratio is leakage + tracking[i, k] · b[i, k], where b[:, k] are the
waves out of the network and a[:, k] = e_k + match[:, k] · b[:, k] those into it. Correction is S = b a⁻¹.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from labkit.analysis.calibration.kernel import pseudo_inverse
from labkit.analysis.calibration.terms import Complex, ErrorTerms

Entry = tuple[int, int]
Gains = dict[Entry, Complex]
"""The change of the corrected device, (n, n, N), when one entry of a standard seems greater than it is taken to be."""


class Reading:
    """A network `s` between the error boxes. One on a single port is held as a matrix of zeros but for its entry."""

    def __init__(self, s: Complex, match: Complex, tracking: Complex) -> None:
        self.s, self.match, self.tracking = s, match, tracking
        if len(s) == 1:
            self.a = 1 / (1 - match * s)
            self.b, self.inverse = s * self.a, 1 / self.a
            return
        self.a = np.empty_like(s)
        for k, o in ((0, 1), (1, 0)):
            ratio = match[o, k] * s[o, k] / (1 - match[o, k] * s[o, o])
            self.a[k, k] = 1 / (1 - match[k, k] * (s[k, k] + s[k, o] * ratio))
            self.a[o, k] = self.a[k, k] * ratio
        self.b, self.inverse = s[:, :1] * self.a[0] + s[:, 1:] * self.a[1], _inverse(self.a)

    def raw(self, i: int, k: int) -> Complex:
        return np.asarray(self.tracking[i, k] * self.b[i, k])

    def wave(self, i: int, k: int) -> Complex:
        """Return the change of b[:, k] - S a[:, k], (n, N), when b[i, k] reads one more."""
        change = -self.s[:, i] * self.match[i, k]
        change[i] += 1
        return np.asarray(change)

    def spread(self, column: Complex, k: int) -> Complex:
        """Return the change of the corrected S for a change of b[:, k] - S a[:, k]."""
        return np.asarray(column[:, np.newaxis] * self.inverse[k])

    def per_raw(self, i: int, k: int) -> Complex:
        """Return the change of the corrected S when a raw ratio reads one more."""
        return self.spread(self.wave(i, k) / self.tracking[i, k], k)

    def per_term(self, i: int, k: int) -> Complex:
        """Return the changes of b[:, k] - S a[:, k] for leakage / tracking, relative tracking and match: (3, n, N)."""
        wave = self.wave(i, k)
        return np.array([-wave, -self.b[i, k] * wave, -self.b[i, k] * self.s[:, i]])

    def joint(self, port: int) -> Iterator[tuple[str, Complex]]:
        """Yield the change of S for each error of a nearly transparent two-port in front of a port."""
        outer, through = np.zeros_like(self.s), np.zeros_like(self.s)
        outer[port, port] = 1
        through[port] += self.s[port]
        through[:, port] += self.s[:, port]
        yield "outer reflection", outer
        yield "transmission", through
        yield "inner reflection", self.s[:, port, np.newaxis] * self.s[port]


def boxes(terms: ErrorTerms) -> tuple[Complex, Complex]:
    """Return the match and the tracking that each port i has while port k drives, as [i, k]."""

    def matrix(near: Complex, far: Complex | None) -> Complex:
        return np.array([[near[:, 0]]] if far is None else [[near[:, 0], far[:, 1]], [far[:, 0], near[:, 1]]])

    return matrix(terms.source_match, terms.load_match), matrix(terms.reflection_tracking, terms.transmission_tracking)


@dataclass(frozen=True, eq=False)
class Seen:
    """A standard as it was connected: its S-matrix on its own ports, and which ports of the calibration those were."""

    reading: Reading
    ports: tuple[int, ...]

    @property
    def gamma(self) -> Complex:
        return np.asarray(self.reading.s[0, 0])


def gains_of(
    method: str, device: Reading, reflects: Sequence[Seen], thru: Seen | None, lines: Sequence[Seen]
) -> dict[Seen, Gains]:
    """Return the gains of each standard of any method."""
    if thru and method == "solr":
        return _eight_term(device, _unknown_thru(reflects, thru))
    if thru and lines:
        gains = _eight_term(device, _thru_reflect_line(thru, reflects, lines))
        if method == "trl":
            _add_trl_misfit(gains, device, thru, reflects, lines[0])
        return gains
    return _twelve_term(device, reflects, thru, method == "one-path")


def _twelve_term(device: Reading, reflects: Sequence[Seen], thru: Seen | None, one_path: bool) -> dict[Seen, Gains]:
    """Return the gains of SOL, SOLT and one-path, in which the thru gives each direction's two far terms."""

    def per_term(i: int, k: int) -> Complex:
        # In one-path the flipped device is read through the forward terms, so those act on both columns.
        places = [(i, k), (1 - i, 1 - k)] if one_path and thru else [(i, k)]
        return mixed((device.per_term(*at)[:, :, np.newaxis] for at in places), (device.inverse[c] for _, c in places))

    gains: dict[Seen, Gains] = {}
    for k in sorted({seen.ports[0] for seen in reflects}):
        near = per_term(k, k)
        if thru:
            _, by_tracking, by_match = per_term(1 - k, k)
            solver = -_inverse(thru.reading.per_term(1 - k, k)[1:].swapaxes(0, 1))
            rows = [mixed((by_tracking, by_match), solver[:, r]) for r in (0, 1)]
            passed_on = thru.reading.per_term(k, k)
            for term in range(3):
                near[term] += mixed(rows, passed_on[term])
            table = gains.setdefault(thru, {})
            for r, c in np.ndindex(2, 2):
                gain = rows[r] * thru.reading.a[c, k]
                table[r, c] = np.add(table[r, c], gain, out=gain) if (r, c) in table else gain
        here = [seen for seen in reflects if seen.ports == (k,)]
        # Each equation is weighted as the solver's least squares weighs it.
        weights = np.array([seen.reading.a[0, 0] for seen in here])
        columns = np.array([seen.reading.per_term(0, 0)[:, 0] for seen in here]).swapaxes(0, 1)
        solution = pseudo_inverse(list(-columns))
        for index, seen in enumerate(here):
            gains[seen] = {(0, 0): mixed(near, [row[index] * weights[index] for row in solution])}
    return gains


Equation = Mapping[tuple[Seen, Entry], Complex | float]
"""A weighted sum of standards' entries that the solver takes as known."""


def _unknown_thru(reflects: Sequence[Seen], thru: Seen) -> list[Equation]:
    """Return what SOLR knows: each reflection, and that the thru is reciprocal."""
    s = thru.reading.s
    known: list[Equation] = [{(seen, (0, 0)): seen.reading.a[0, 0]} for seen in reflects]
    return [*known, {(thru, (1, 0)): 1 / s[1, 0], (thru, (0, 1)): -1 / s[0, 1]}]


def _thru_reflect_line(thru: Seen, reflects: Sequence[Seen], lines: Sequence[Seen]) -> list[Equation]:
    """Return what TRL knows: the thru, that each line is matched, and that the reflect is the same on both ports."""
    first, second = reflects
    return [
        *({(thru, entry): 1.0} for entry in ((1, 0), (0, 1))),
        *({(line, (port, port)): 1.0} for line in (thru, *lines) for port in (0, 1)),
        {(first, (0, 0)): 1.0, (second, (0, 0)): -1.0},
    ]


def _eight_term(device: Reading, equations: Sequence[Equation]) -> dict[Seen, Gains]:
    """Return the gains of a method that fits two error boxes to these equations."""
    effects = {seen: _box_effects(seen.reading.s, seen.ports) for equation in equations for seen, _ in equation}
    rows = [sum(effects[seen][:, i, j] * w for (seen, (i, j)), w in equation.items()) for equation in equations]
    solution = np.array(pseudo_inverse(list(np.array(rows).swapaxes(0, 1))))
    on_device = _box_effects(device.s, (0, 1))
    gains: dict[Seen, Gains] = {}
    for index, equation in enumerate(equations):
        gain = -np.einsum("tijn,tn->ijn", on_device, solution[:, index])
        for (seen, entry), weight in equation.items():
            table = gains.setdefault(seen, {})
            table[entry] = table.get(entry, 0) + gain * weight
    return gains


def _add_trl_misfit(
    gains: dict[Seen, Gains], device: Reading, thru: Seen, reflects: Sequence[Seen], line: Seen
) -> None:
    """Add the gains of the one equation that TRL has to spare: that the line is reciprocal.

    scikit-rf takes the line's S12 for its S21 too, and spreads the misfit over all terms by least squares. It weighs
    each standard's errors by diag(inward tracking) (I - S diag(source match))⁻¹.
    """
    inward = device.tracking[:, 0]
    match = np.array([device.match[0, 0], device.match[1, 1]])
    rows = [_box_effects(x.reading.s, x.ports)[:, 0] * inward[x.ports[0]] * x.reading.a[0] for x in reflects]
    for seen in (thru, line):
        weights = inward[:, np.newaxis] * _inverse(np.eye(2)[..., np.newaxis] - seen.reading.s * match)
        effects = np.einsum("ijn,tjkn->tikn", weights, _box_effects(seen.reading.s, seen.ports))
        rows.append(effects.reshape(7, 4, -1))
    solution = np.array(pseudo_inverse(list(np.concatenate(rows, axis=1))))
    terms = solution[:, -4] * weights[0, 1] + solution[:, -2] * weights[1, 1]  # the rows that the line's S21 is in
    gain = -np.einsum("tijn,tn->ijn", _box_effects(device.s, (0, 1)), terms)
    for seen, share in ((line, 1.0), (thru, -line.reading.s[1, 0] / thru.reading.s[1, 0])):
        for entry, sign in (((1, 0), 1), ((0, 1), -1)):
            gains[seen][entry] = gains[seen].get(entry, 0) + sign * share * gain


def _box_effects(s: Complex, ports: tuple[int, ...]) -> Complex:
    """Return the change of S for each of the seven terms of two residual error boxes, as (7, n, n, N).

    They are each port's directivity, match and inward tracking, and port 0's outward tracking.
    """
    effects = np.zeros((7, *s.shape), dtype=np.complex128)
    for own, port in enumerate(ports):
        effects[port, own, own] = 1
        effects[2 + port] = s[:, own, np.newaxis] * s[own]
        effects[4 + port, own] = s[own]
        if port == 0:
            effects[6, :, own] = s[:, own]
    return effects


def mixed(arrays: Iterable[Complex], weights: Iterable[Complex]) -> Complex:
    """Return a weighted sum."""
    parts = (array * weight for array, weight in zip(arrays, weights, strict=True))
    total = next(parts)
    for part in parts:
        total += part
    return total


def _inverse(m: Complex) -> Complex:
    return np.asarray(np.array([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]]) / (m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]))
