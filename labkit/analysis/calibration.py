"""Solving a VNA's error terms from readings of known standards. scikit-rf solves; this module refuses bad sets."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis.calibration_terms import Complex, ErrorTerms
from labkit.errors import InputError, MeasurementError
from labkit.units import format_quantity

if TYPE_CHECKING:
    from skrf import Network

__all__ = ["ErrorTerms", "solve_sol", "solve_solt"]

Readings = Mapping[str, ArrayLike]
Real = NDArray[np.float64]

_PORT_TERMS = ("directivity", "source match", "reflection tracking")
_DISTINCT = 0.02  # the least distance on the Smith chart between two definitions that count as two standards
_ALIKE_ANYWHERE = 0.01  # limits of the contrast in _check_readings, at any point and over most of the sweep
_ALIKE_MOSTLY = 0.1
_LEAST_THRU = 0.1  # transmission tracking over reflection tracking, which on any VNA is near 1


def solve_sol(
    frequencies_hz: ArrayLike, measured: Readings, defined: Readings, *, impedance_ohm: float = 50.0
) -> ErrorTerms:
    """Return one port's terms from three or more reflection standards; more than three are fitted by least squares.

    `measured` and `defined` map each standard's name to its raw and its true reflection, of shape (N,). Definitions
    of standards that were not measured are ignored. `impedance_ohm` is the definitions' reference impedance.

    >>> terms = solve_sol([1e9], {"short": [-0.4], "open": [0.6], "load": [0.1]}, {"short": -1, "open": 1, "load": 0})
    >>> round(terms.directivity.item().real, 6), round(terms.reflection_tracking.item().real, 6)
    (0.1, 0.5)
    """
    return _solve_port(np.asarray(frequencies_hz, dtype=np.float64), measured, defined, "", impedance_ohm)


def solve_solt(
    frequencies_hz: ArrayLike,
    measured_port1: Readings,
    measured_port2: Readings,
    defined: Readings,
    thru_measured: ArrayLike,
    thru_defined: ArrayLike,
    *,
    defined_port2: Readings | None = None,
    isolation_measured: ArrayLike | None = None,
    impedance_ohm: float = 50.0,
) -> ErrorTerms:
    """Return twelve terms from reflection standards on each port, as for `solve_sol`, and a known thru, (N, 2, 2).

    `defined_port2` is for standards that differ between the ports, such as plug and socket. `isolation_measured` is
    the raw (N, 2, 2) reading with a load on each port; without it, leakage is taken to be zero.
    """
    from skrf.calibration import TwelveTerm

    f = np.asarray(frequencies_hz, dtype=np.float64)
    defined_port2 = defined if defined_port2 is None else defined_port2
    ports = [
        _solve_port(f, measured_port1, defined, " on port 1", impedance_ohm),
        _solve_port(f, measured_port2, defined_port2, " on port 2", impedance_ohm),
    ]
    shape = (len(f), 2, 2)
    thru_raw, thru = _reading(thru_measured, shape, "thru"), _definition(thru_defined, shape, "thru")
    leakage = np.zeros(shape) if isolation_measured is None else _reading(isolation_measured, shape, "isolation")
    if np.any(opaque := thru[:, 1, 0] * thru[:, 0, 1] == 0):
        raise InputError(f"the thru is defined with no transmission {_where(f, opaque)}")

    # scikit-rf wants the same number of standards on both ports, so each port's fit is restated as three exact ones.
    exact = [np.tile(gamma * np.eye(2, dtype=np.complex128), (len(f), 1, 1)) for gamma in (-0.5, 0.0, 0.5)]
    with _quietly():
        solved = TwelveTerm(
            measured=[*(_network(_as_read(s, ports)) for s in exact), _network(thru_raw)],
            ideals=[_network(s) for s in (*exact, thru)],
            n_thrus=1,
            isolation=_network(leakage),
        ).coefs
    terms = {
        name.replace(" ", "_"): np.stack([solved[f"forward {name}"], solved[f"reverse {name}"]], axis=1)
        for name in (*_PORT_TERMS, "load match", "transmission tracking", "isolation")
    }
    _check_thru(f, terms)
    return ErrorTerms(f, **terms, impedance_ohm=impedance_ohm)


def _solve_port(f: Real, measured: Readings, defined: Readings, port: str, impedance_ohm: float) -> ErrorTerms:
    from skrf.calibration import OnePort

    if len(measured) < 3:
        raise InputError(f"three reflection standards are needed{port}, but there are only: {', '.join(measured)}")
    for name in measured.keys() - defined.keys():
        raise InputError(f"the standard {name!r} has no definition")
    raw = {name: _reading(values, f.shape, name + port) for name, values in measured.items()}
    true = {name: _definition(defined[name], f.shape, name) for name in raw}
    _check_definitions(f, true, port)
    _check_readings(f, raw, true, port)
    with _quietly():
        solved = OnePort([_network(s) for s in raw.values()], [_network(s) for s in true.values()]).coefs
    # A test port is passive. Standards in the wrong order, or readings that differ only by noise, make it seem not.
    active = ~(np.abs(solved["source match"]) < 1)
    if active.mean() > 0.25:
        raise MeasurementError(
            f"the readings of {_listed(raw)}{port} do not fit their definitions: the port would reflect more than it "
            f"receives {_where(f, active)}. Were standards swapped, or not connected?"
        )
    terms = {name.replace(" ", "_"): solved[name][:, np.newaxis] for name in _PORT_TERMS}
    return ErrorTerms(f, **terms, impedance_ohm=impedance_ohm)


def _check_definitions(f: Real, true: Mapping[str, Complex], port: str) -> None:
    apart = {(a, b): np.abs(true[a] - true[b]) >= _DISTINCT for a, b in combinations(true, 2)}
    enough = np.any([apart[a, b] & apart[a, c] & apart[b, c] for a, b, c in combinations(true, 3)], axis=0)
    if not enough.all():
        a, b = min(apart, key=lambda pair: apart[pair][~enough].sum())
        raise MeasurementError(
            f"{a!r} and {b!r}{port} are defined as nearly the same reflection {_where(f, ~enough)}, and three "
            "different ones are needed. Add a standard or narrow the sweep"
        )


def _check_readings(f: Real, raw: Mapping[str, Complex], true: Mapping[str, Complex], port: str) -> None:
    """Refuse two different standards that read alike.

    Two readings differ by |Er| / |(1 - Es Ga)(1 - Es Gb)| times the distance between their definitions. A pair's
    contrast is that gain over the largest pair's. Loss and directivity cancel in it, and with three standards it is
    at least (1 - |Es|) / (1 + |Es|): only a source match worse than 0.8 could take it below 0.1.
    """
    gains = {}
    for a, b in combinations(raw, 2):
        distance = np.abs(true[a] - true[b])
        gains[a, b] = np.abs(raw[a] - raw[b]) / np.where(distance >= _DISTINCT, distance, np.nan)
    largest = np.nanmax(list(gains.values()), axis=0)
    if np.any(dead := largest == 0):
        raise MeasurementError(f"{_listed(raw)}{port} all read the same {_where(f, dead)}. Is this the right port?")
    for (a, b), gain in gains.items():
        alike = gain < _ALIKE_MOSTLY * largest
        if alike.mean() > 0.5 or np.any(gain < _ALIKE_ANYWHERE * largest):
            raise MeasurementError(
                f"{a!r} and {b!r}{port} read alike {_where(f, alike)}. Was one standard connected for both? "
                "Measure them again"
            )


def _check_thru(f: Real, terms: Mapping[str, Complex]) -> None:
    through, back = (np.abs(terms[f"{kind}_tracking"]).prod(axis=1) for kind in ("transmission", "reflection"))
    weak = ~(through > _LEAST_THRU**2 * back)
    if weak.mean() > 0.5 or not np.all(np.isfinite(through) & (through > 0)):
        raise MeasurementError(
            f"the thru transmits far less than its definition {_where(f, weak)}. Was it connected, and measured "
            "in both directions?"
        )


def _as_read(s: Complex, ports: list[ErrorTerms]) -> Complex:
    """Return what two ports would read from a pair of reflections."""
    raw = np.zeros(s.shape, dtype=np.complex128)
    for i, port in enumerate(ports):
        gamma = s[:, i, [i]]
        raw[:, i, [i]] = port.directivity + port.reflection_tracking * gamma / (1 - port.source_match * gamma)
    return raw


def _reading(values: ArrayLike, shape: tuple[int, ...], name: str) -> Complex:
    array = np.asarray(values, dtype=np.complex128)
    if array.shape != shape:
        raise InputError(f"the reading of {name} has the shape {array.shape}, not {shape}")
    if not np.isfinite(array).all():
        raise MeasurementError(f"the reading of {name} holds values that are not numbers")
    return array


def _definition(values: ArrayLike, shape: tuple[int, ...], name: str) -> Complex:
    """Return a definition at every frequency; one without a frequency axis is a constant."""
    array = np.asarray(values, dtype=np.complex128)
    if array.shape not in (shape, shape[1:]) or not np.isfinite(array).all():
        raise InputError(f"the definition of {name} must be finite values of the shape {shape}")
    return np.broadcast_to(array, shape)


def _network(s: ArrayLike) -> "Network":
    """Wrap an array for scikit-rf. Each point is solved by itself, so its index stands in for its frequency."""
    from skrf import Network

    values = np.array(s, dtype=np.complex128)
    return Network(f=np.arange(1.0, len(values) + 1), f_unit="Hz", s=values)


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence scikit-rf's remarks on singular points, which the checks here report by name."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _where(f: Real, faulty: NDArray[np.bool_]) -> str:
    if faulty.all():
        return "at every frequency"
    first, last = (format_quantity(x, "Hz") for x in f[faulty][[0, -1]])
    return f"at {first}" if faulty.sum() == 1 else f"at {faulty.sum()} of {len(f)} points, from {first} to {last}"


def _listed(standards: Mapping[str, object]) -> str:
    *most, last = map(repr, standards)
    return f"{', '.join(most)} and {last}"
