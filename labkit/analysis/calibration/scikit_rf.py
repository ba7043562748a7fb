"""Handing readings to scikit-rf's solvers, and taking their terms back."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.calibration.standards import ISOLATION, Connection, Standards
from labkit.analysis.calibration.terms import Complex, ErrorTerms, Real, describe_points
from labkit.errors import MeasurementError

if TYPE_CHECKING:
    from skrf import Network


def as_network(s: ArrayLike, f: Real | None = None) -> "Network":
    """Wrap an array. Where each point is solved by itself, its index can stand in for its frequency."""
    from skrf import Network

    values = np.array(s, dtype=np.complex128)
    return Network(f=np.arange(1.0, len(values) + 1) if f is None else f, f_unit="Hz", s=values)


@contextmanager
def quietly() -> Iterator[None]:
    """Silence scikit-rf's remarks on singular points, which labkit's own checks report by name."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def unterminated(standards: Standards, connection: Connection) -> Complex:
    """Return a thru's or line's reading without leakage and switch terms, as the eight-term model takes it."""
    raw = standards.readings[connection].copy()
    raw[:, [1, 0], [0, 1]] -= _leakage(standards)
    if np.any(dead := raw[:, 1, 0] * raw[:, 0, 1] == 0):
        raise MeasurementError(
            f"{connection.standard!r} transmits nothing {describe_points(standards.frequencies_hz, dead)}. "
            "Was it connected, and measured in both directions?"
        )
    return _unswitched(standards, raw)


def unterminated_reflect(standards: Standards, first: Connection, second: Connection) -> Complex:
    """Return the same for a reflect on both ports, as one two-port."""
    raw = np.zeros((len(standards.frequencies_hz), 2, 2), dtype=np.complex128)
    raw[:, 0, 0], raw[:, 1, 1] = standards.readings[first], standards.readings[second]
    if standards.reflect_crosstalk is not None:
        raw[:, [1, 0], [0, 1]] = standards.reflect_crosstalk - _leakage(standards)
    return _unswitched(standards, raw)


def _unswitched(standards: Standards, raw: Complex) -> Complex:
    from skrf.calibration import unterminate

    if standards.switch_terms is None:
        return raw
    return np.asarray(unterminate(as_network(raw), *map(as_network, standards.switch_terms)).s)


def from_eight_terms(solved: Mapping[str, Complex], standards: Standards) -> ErrorTerms:
    """Return twelve terms from scikit-rf's solution for `unterminated` readings.

    scikit-rf's own conversion divides by the switch terms, and so fails where one of them is zero.
    """
    directivity, match, tracking = (
        np.stack([solved[f"forward {name}"], solved[f"reverse {name}"]], axis=1)
        for name in ("directivity", "source match", "reflection tracking")
    )
    switch = np.stack(standards.switch_terms, axis=1) if standards.switch_terms else np.zeros_like(match)
    with np.errstate(all="ignore"):
        far_tracking = tracking[:, ::-1] / (1 - directivity[:, ::-1] * switch)
        terms: list[Any] = [directivity, match, tracking, match[:, ::-1] + far_tracking * switch]
        terms += [far_tracking * np.stack([solved["k"], 1 / solved["k"]], axis=1), _leakage(standards)]
    if np.any(singular := np.asarray(~np.isfinite(terms).all(axis=(0, 2)))):
        raise MeasurementError(
            f"the standards do not determine the error terms {describe_points(standards.frequencies_hz, singular)}. "
            "Narrow the sweep or add a standard"
        )
    return ErrorTerms(standards.frequencies_hz, *terms, impedance_ohm=standards.kit.impedance)  # type: ignore[misc]


def _leakage(standards: Standards) -> Complex:
    none = np.zeros((len(standards.frequencies_hz), 2, 2), dtype=np.complex128)
    return standards.readings.get(ISOLATION, none)[:, [1, 0], [0, 1]]
