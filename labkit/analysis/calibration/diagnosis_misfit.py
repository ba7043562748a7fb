"""How far readings of defined standards contradict each other, and which single slip would explain it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.calibration import kernel
from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.standards import Connection

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Values = Mapping[Connection, Complex]

FLOOR = 0.03
"""The misfit allowed for noise, connectors and drift."""
UNSTATED = 0.15
"""The misfit allowed where the kit does not state a standard's tolerances."""
SIGMAS = 5.0
_WORST_MATCH = 0.8  # of a test port
_POINTS = 41  # enough for faults that spoil a quarter of the sweep


def sample(points: int) -> NDArray[np.intp]:
    """Return the indices of the few points of a sweep on which most tests work."""
    return np.unique(np.linspace(0, points - 1, _POINTS).round().astype(np.intp))


@dataclass(frozen=True)
class Evidence:
    """Readings of standards, and what the kit says that they are."""

    f: Real
    kit: Kit
    raw: Values
    true: Values
    switch_terms: tuple[Complex, Complex] | None
    thru: Connection | None
    """A defined thru that was measured in both directions."""

    def on(self, port: int) -> list[Connection]:
        return [connection for connection in self.raw if connection.ports == (port,)]

    def thinned(self) -> "Evidence":
        keep = sample(len(self.f))
        raw, true = ({key: x[keep] for key, x in values.items()} for values in (self.raw, self.true))
        switch = self.switch_terms and (self.switch_terms[0][keep], self.switch_terms[1][keep])
        return replace(self, f=self.f[keep], raw=raw, true=true, switch_terms=switch)

    def port_terms(self, port: int, true: Values) -> tuple[Complex, Complex, Complex]:
        used = self.on(port)
        return kernel.one_port(np.array([self.raw[c] for c in used]), np.array([true[c] for c in used]))

    def misfit(self, true: Values) -> Complex:
        """Return (tests, N) figures that are all zero if these definitions explain the readings."""
        rows: list[NDArray[np.inexact]] = [np.zeros(len(self.f))]
        ports = {port: self.port_terms(port, true) for port in (1, 2) if len(self.on(port)) >= 3}
        for port, (directivity, match, tracking) in ports.items():
            rows.append(np.maximum(np.abs(match) - _WORST_MATCH, 0))
            for connection in self.on(port) if len(self.on(port)) > 3 else ():
                seen = (self.raw[connection] - directivity) / tracking
                rows.append(seen / (1 + match * seen) - true[connection])
        if self.thru and len(ports) == 2:
            ed, es, er = (np.stack(pair, axis=1) for pair in zip(*ports.values(), strict=True))
            el, et = kernel.thru_terms(ed, es, er, self.raw[self.thru], true[self.thru], np.zeros_like(ed))
            # Two error boxes and two switch terms make only eleven of the twelve terms independent.
            excess = el[:, ::-1] - es
            inward = er + ed * excess
            rows.append(et.prod(axis=1) / inward.prod(axis=1) - 1)
            if self.switch_terms:
                switch = np.stack(self.switch_terms[::-1], axis=1)
                rows.extend((excess - er * switch / (1 - ed * switch)).T)
        return np.nan_to_num(np.array(rows, dtype=np.complex128), nan=1e3, posinf=1e3, neginf=1e3)

    @property
    def stated(self) -> bool:
        return all(self.kit.terms(connection.standard) is not None for connection in self.raw)

    def allowed(self, true: Values) -> Real:
        """Return the largest misfit that sound standards could give."""
        centre = self.misfit(true)
        variance = np.zeros(centre.shape)
        rough = np.zeros(centre.shape)
        for name in dict.fromkeys(connection.standard for connection in self.raw):
            for term, change in zip(self.kit.terms(name) or (), changes(self.kit, name, self.f), strict=True):
                moved = {c: x + change if c.standard == name else x for c, x in true.items()}
                effect = np.abs(self.misfit(moved) - centre)
                if self.kit.standard(name).use == "unknown-thru":  # wide limits, which are added up
                    rough += effect * (np.sqrt(3) if term.distribution == "uniform" else SIGMAS)
                else:
                    variance += effect**2
        # A greater sensitivity means that the solution has broken down, not that the misfit is harmless.
        fine = np.minimum(SIGMAS * np.sqrt(variance), 0.3)
        return np.asarray((FLOOR if self.stated else UNSTATED) + fine + np.minimum(rough, 2))


def changes(kit: Kit, name: str, f: Real) -> list[Complex]:
    """Return what one standard deviation of each of its errors does to a standard."""
    centre = kit.definition(name, f)
    return [kit.definition(name, f, {t.name: t.standard_uncertainty}) - centre for t in kit.terms(name) or ()]


def spread(kit: Kit, name: str, f: Real) -> Real:
    """Return the rms error of a standard's least certain S-parameter."""
    variance = sum((np.abs(x.reshape(len(f), -1)) ** 2 for x in changes(kit, name, f)), np.zeros((len(f), 1)))
    return np.asarray(np.sqrt(variance.max(axis=1)))


def excess(misfit: NDArray[np.inexact], allowed: Real | float) -> float:
    """Return the multiple of what is allowed that the misfit reaches over a quarter of the sweep."""
    return float(np.quantile(np.atleast_2d(np.abs(misfit) / allowed).max(axis=0), 0.75))


@dataclass(frozen=True)
class Slip:
    """A guess at what went wrong, with the definitions that would then hold."""

    kind: Literal["swapped", "wrong", "loose"]
    suspects: tuple[Connection, ...]
    true: Values
    instead: str = ""


def mix_ups(evidence: Evidence) -> Iterator[Slip]:
    """Yield each exchange of two standards, and each substitution, on one port and on both."""
    true = dict(evidence.true)
    pieces = _pieces(evidence)
    for a, b in combinations(pieces, 2):
        if [c.ports for c in a] == [c.ports for c in b] and a[0].standard != b[0].standard:
            yield Slip("swapped", a + b, true | {c: true[other] for c, other in zip(a + b, b + a, strict=True)})
    for piece in pieces:
        for name, standard in evidence.kit.standards.items():
            if name != piece[0].standard and standard.ports == len(piece[0].ports):
                other = evidence.kit.model(name, evidence.f, None, evidence.kit.impedance)
                yield Slip("wrong", piece, true | dict.fromkeys(piece, other), name)


def loose_joints(evidence: Evidence, allowed: Real) -> Iterator[Slip]:
    """Yield, for each standard, the small resistance, inductance and capacitance in front of it that fit best."""
    from scipy.optimize import least_squares

    omega = evidence.f / evidence.f.max()

    def loosened(x: Real, piece: tuple[Connection, ...], end: int) -> Values:
        series, shunt = x[0] + 1j * omega * x[1], 1j * omega * x[2]
        return {c: _behind(series, shunt, s, end) if c in piece else s for c, s in evidence.true.items()}

    def left(x: Real, piece: tuple[Connection, ...], end: int) -> Real:
        return np.asarray(evidence.misfit(loosened(x, piece, end)) / allowed).ravel().view(np.float64)

    for piece in _pieces(evidence):
        for end in range(len(piece[0].ports)):
            start, bounds = np.full(3, 0.02), ([0, -0.2, -0.2], 2)
            fit = least_squares(left, start, bounds=bounds, args=(piece, end), max_nfev=10, ftol=0.01)
            yield Slip("loose", piece, loosened(fit.x, piece, end))


def _pieces(evidence: Evidence) -> list[tuple[Connection, ...]]:
    """Each connection alone, then each standard's two connections together."""
    pairs = [(a, b) for a in evidence.on(1) for b in evidence.on(2) if a.standard == b.standard]
    return [*((connection,) for connection in evidence.raw), *pairs]


def _behind(series: Complex, shunt: Complex, s: Complex, end: int) -> Complex:
    """Return `s` behind a symmetric T of a normalised impedance and admittance, at the port of index `end`."""
    a, b = 1 + series * shunt / 2, series * (1 + series * shunt / 4)
    back, through = (b - shunt) / (2 * a + b + shunt), 2 / (2 * a + b + shunt)
    if s.ndim == 1:
        return np.asarray(back + through**2 * s / (1 - back * s))
    joined = s + s[:, :, [end]] * s[:, [end], :] * (back / (1 - back * s[:, end, end]))[:, None, None]
    joined[:, end, :] *= through[:, None]
    joined[:, :, end] *= through[:, None]
    joined[:, end, end] += back
    return np.asarray(joined)
