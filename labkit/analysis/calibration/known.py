"""Error terms from known reflection standards: SOL, SOLT and unknown thru. Bad sets are refused."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.calibration import kernel
from labkit.analysis.calibration.roots import follow_sign
from labkit.analysis.calibration.scikit_rf import as_network, from_eight_terms, quietly, unterminated
from labkit.analysis.calibration.standards import ISOLATION, Standards
from labkit.analysis.calibration.terms import Complex, ErrorTerms, Mask, Real, describe_points
from labkit.errors import InputError, MeasurementError

Readings = Mapping[str, ArrayLike]

_DISTINCT = 0.02  # the least distance on the Smith chart between two definitions that count as two standards
_WELL_APART = 0.5  # closer than this (29° between two shorts), errors are magnified four times or more
_ALIKE_ANYWHERE = 0.01  # limits of the contrast in _check_readings, at any point and over most of the sweep
_ALIKE_MOSTLY = 0.1
_LEAST_THRU = 0.1  # transmission tracking over reflection tracking, which on any VNA is near 1
_LEAST_UNKNOWN_THRU = 0.01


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
        raise InputError(f"the thru is defined with no transmission {describe_points(f, opaque)}")

    terms: dict[str, Any] = {name: np.hstack([port.by_name()[name] for port in ports]) for name in ports[0].by_name()}
    isolation = np.asarray(leakage[:, [1, 0], [0, 1]], dtype=np.complex128)
    match, tracking = kernel.thru_terms(
        terms["directivity"], terms["source_match"], terms["reflection_tracking"], thru_raw, thru, isolation
    )
    terms |= {"load_match": match, "transmission_tracking": tracking, "isolation": isolation}
    _check_thru(f, terms)
    return _with_doubts_of(ports, ErrorTerms(f, **terms, impedance_ohm=impedance_ohm))


def solve_known(standards: Standards) -> ErrorTerms:
    """Solve sol, solt or one-path."""
    f, ohm = standards.frequencies_hz, standards.kit.impedance
    if standards.method == "sol":
        ports = {connection.ports[0] for connection in standards.readings}
        if len(ports) != 1:
            raise InputError("sol calibrates one port, so all its standards must be on the same one")
        return solve_sol(f, *standards.reflections(ports.pop()), impedance_ohm=ohm)
    one_path, thru = standards.method == "one-path", standards.thru()
    (measured_1, defined_1), (measured_2, defined_2) = (standards.reflections(port) for port in (1, 2 - one_path))
    thru_raw, leakage = standards.readings[thru], standards.readings.get(ISOLATION)
    if one_path:
        thru_raw = join_flipped(thru_raw, thru_raw)
    terms = solve_solt(
        f,
        measured_1,
        measured_2,
        defined_1,
        thru_raw,
        standards.definition(thru),
        defined_port2=defined_2,
        isolation_measured=leakage,
        impedance_ohm=ohm,
    )
    if not one_path:
        return terms
    forward: dict[str, Any] = {name: term[:, [0, 0]] for name, term in terms.by_name().items()}
    return replace(terms, **forward, warnings=tuple(text for text in terms.warnings if "on port 2" not in text))


def join_flipped(forward: ArrayLike, flipped: ArrayLike) -> Complex:
    """Return the raw matrix that one-path terms correct, from S11 and S21 of a device and of the device turned round.

    >>> join_flipped([[[1, 0], [2, 0]]], [[[3, 0], [4, 0]]]).real
    array([[[1., 4.],
            [2., 3.]]])
    """
    first, second = (np.asarray(s, dtype=np.complex128)[:, :, 0] for s in (forward, flipped))
    return np.stack([first, second[:, ::-1]], axis=2)


def solve_unknown_thru(standards: Standards) -> ErrorTerms:
    """Solve solr. The thru need only be reciprocal; its definition helps to choose the sign of its transmission."""
    from skrf.calibration import UnknownThru

    f, ohm, thru = standards.frequencies_hz, standards.kit.impedance, standards.thru()
    ports = [_solve_port(f, *standards.reflections(port), f" on port {port}", ohm) for port in (1, 2)]
    exact, estimate = _exact_reflections(len(f)), standards.definition(thru)
    with quietly():
        solved = UnknownThru(
            measured=[*(as_network(_as_read(s, ports)) for s in exact), as_network(unterminated(standards, thru))],
            ideals=[as_network(s) for s in (*exact, estimate)],
        ).coefs
    terms = from_eight_terms(solved, standards)
    found = terms.correct_array(standards.readings[thru])[:, 1, 0]
    if (weak := ~(np.abs(found) > _LEAST_UNKNOWN_THRU)).mean() > 0.5:
        raise MeasurementError(f"the thru loses over 40 dB {describe_points(f, weak)}. Was it connected?")
    sign, doubts = follow_sign(standards, thru, found, estimate[:, 1, 0], ~weak)
    if weak.any():
        doubts += (f"Ill-conditioned {describe_points(f, weak)}: the thru loses over 40 dB.",)
    tracking = terms.by_name()["transmission_tracking"] * sign[:, np.newaxis]
    return _with_doubts_of(ports, replace(terms, transmission_tracking=tracking, warnings=doubts, ill_conditioned=weak))


def _exact_reflections(points: int) -> list[Complex]:
    """scikit-rf wants the same number of standards on both ports, so each port's fit is restated as these three."""
    return [np.tile(gamma * np.eye(2, dtype=np.complex128), (points, 1, 1)) for gamma in (-0.5, 0.0, 0.5)]


def _with_doubts_of(ports: list[ErrorTerms], terms: ErrorTerms) -> ErrorTerms:
    parts = [*ports, terms]
    return replace(
        terms,
        warnings=tuple(text for part in parts for text in part.warnings),
        ill_conditioned=np.any([part.ill_conditioned for part in parts if part.ill_conditioned is not None], axis=0),
    )


def _solve_port(f: Real, measured: Readings, defined: Readings, port: str, impedance_ohm: float) -> ErrorTerms:
    if len(measured) < 3:
        raise InputError(f"three reflection standards are needed{port}, but there are only: {', '.join(measured)}")
    for name in measured.keys() - defined.keys():
        raise InputError(f"the standard {name!r} has no definition")
    raw = {name: _reading(values, f.shape, name + port) for name, values in measured.items()}
    true = {name: _definition(defined[name], f.shape, name) for name in raw}
    poor, pair = _too_close(true, _DISTINCT)
    if poor.any():
        raise MeasurementError(
            f"{pair}{port} are defined as nearly the same reflection {describe_points(f, poor)}, and three "
            "different ones are needed. Add a standard or narrow the sweep"
        )
    _check_readings(f, raw, true, port)
    directivity, match, tracking = kernel.one_port(list(raw.values()), list(true.values()))
    # A test port is passive. Standards in the wrong order, or readings that differ only by noise, make it seem not.
    active = ~(np.abs(match) < 1)
    if active.mean() > 0.25:
        raise MeasurementError(
            f"the readings of {_listed(raw)}{port} do not fit their definitions: the port would reflect more than it "
            f"receives {describe_points(f, active)}. Were standards swapped, or not connected?"
        )
    terms = directivity[:, np.newaxis], match[:, np.newaxis], tracking[:, np.newaxis]
    poor, pair = _too_close(true, _WELL_APART)
    doubt = f"Ill-conditioned {describe_points(f, poor)}: {pair}{port} reflect nearly alike. Add a standard."
    doubts = (doubt,) if poor.any() else ()
    return ErrorTerms(f, *terms, impedance_ohm=impedance_ohm, warnings=doubts, ill_conditioned=poor)


def _too_close(true: Mapping[str, Complex], distance: float) -> tuple[Mask, str]:
    """Return where no three definitions are `distance` apart, and the pair that is most to blame."""
    apart = {(a, b): np.abs(true[a] - true[b]) >= distance for a, b in combinations(true, 2)}
    enough = np.any([apart[a, b] & apart[a, c] & apart[b, c] for a, b, c in combinations(true, 3)], axis=0)
    a, b = min(apart, key=lambda pair: apart[pair][~enough].sum())
    return ~enough, f"{a!r} and {b!r}"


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
        raise MeasurementError(
            f"{_listed(raw)}{port} all read the same {describe_points(f, dead)}. Is this the right port?"
        )
    for (a, b), gain in gains.items():
        alike = gain < _ALIKE_MOSTLY * largest
        if alike.mean() > 0.5 or np.any(gain < _ALIKE_ANYWHERE * largest):
            raise MeasurementError(
                f"{a!r} and {b!r}{port} read alike {describe_points(f, alike)}. Was one standard connected for both? "
                "Measure them again"
            )


def _check_thru(f: Real, terms: Mapping[str, Complex]) -> None:
    through, back = (np.abs(terms[f"{kind}_tracking"]).prod(axis=1) for kind in ("transmission", "reflection"))
    weak = ~(through > _LEAST_THRU**2 * back)
    if weak.mean() > 0.5 or not np.all(np.isfinite(through) & (through > 0)):
        raise MeasurementError(
            f"the thru transmits far less than its definition {describe_points(f, weak)}. Was it connected, and "
            "measured in both directions?"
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


def _listed(standards: Mapping[str, object]) -> str:
    *most, last = map(repr, standards)
    return f"{', '.join(most)} and {last}"
