"""Correction with uncertainty: the kit's tolerances, noise, connections, drift and leakage, through any method."""

import zlib
from collections.abc import Iterator, Mapping
from functools import cache, partial, reduce

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.calibration import sensitivity
from labkit.analysis.calibration.imperfections import Imperfections
from labkit.analysis.calibration.methods import (
    ISOLATION,
    LINE_METHODS,
    Connection,
    Standards,
    needs_switch_terms,
    solve,
)
from labkit.analysis.calibration.sensitivity import Reading, Seen
from labkit.analysis.calibration.terms import ErrorTerms, grid_difference
from labkit.analysis.network.uncertain import Complex, Key, UncertainS
from labkit.analysis.network.uncertain_inputs import Factor, Inputs, is_zero
from labkit.errors import InputError

__all__ = ["Imperfections", "correct", "uncalibrated"]

_NOISE, _CONNECTIONS, _DRIFT, _LEAKAGE = "noise", "connector repeatability", "drift", "leakage"
_STEP = 1e-2  # of a kit term's standard uncertainty
_NOISE_CYCLE = 3  # on another grid, calibration points this far apart share their noise inputs


def uncalibrated(frequencies_hz: ArrayLike, s: ArrayLike, impedance_ohm: float = 50.0) -> UncertainS:
    """Return S-parameters that something else has corrected, so that nothing is known of their uncertainty."""
    f, values = np.asarray(frequencies_hz, dtype=np.float64), np.asarray(s, dtype=np.complex128)
    return UncertainS(f, values, impedance_ohm, not_evaluated=("calibration", _NOISE, _CONNECTIONS, _DRIFT))


def correct(
    standards: Standards,
    raw: ArrayLike,
    imperfections: Imperfections,
    *,
    name: str = "device",
    age_s: float | None = 0.0,
    terms: ErrorTerms | None = None,
    port: int = 1,
    connection: str | None = None,
    device: Imperfections | None = None,
    standard_ages_s: Mapping[Connection, float] | None = None,
    frequencies_hz: ArrayLike | None = None,
) -> UncertainS:
    """Return the device behind a raw reading, (N, n, n), with the change that each source of error makes to it.

    - `name` keeps this reading's noise apart from other readings'. Those with one `connection`, by default the name,
      were taken without reconnecting.
    - `age_s` is the time from the calibration's end to the reading, or None if unknown. `standard_ages_s` is how long
      before that end each standard was read.
    - `terms` is `solve(standards)`, if that is at hand. `port` is where a two-port calibration read a one-port.
    - `device` replaces `imperfections` for this reading's noise, if its power or bandwidth differed.
    - `frequencies_hz` is the reading's grid, if it is not the calibration's; the terms are then interpolated.

    For one-path, the second column of `raw` is from the flipped device: its S21 above its S11.
    """
    solved = solve(standards) if terms is None else terms
    other_grid = frequencies_hz is not None and grid_difference(frequencies_hz, solved.frequencies_hz)
    here = solved.interpolated(np.asarray(frequencies_hz, dtype=np.float64)) if other_grid else solved
    f, values = here.frequencies_hz, np.asarray(raw, dtype=np.complex128)
    if values.shape not in {(len(f), 1, 1), (len(f), here.ports, here.ports)}:
        raise InputError(
            f"the reading {name!r} has the shape {values.shape}, which does not fit a {here.ports}-port calibration "
            f"of {len(f)} points"
        )
    if values.shape[1] == here.ports:
        s = here.correct_array(values)
        ports, whole = tuple(range(here.ports)), _inward(s)
    else:
        s = here.one_port(port).correct_array(values)
        ports, whole = (port - 1,), np.zeros((2, 2, len(f)), dtype=np.complex128)
        whole[port - 1, port - 1] = s[:, 0, 0]

    with np.errstate(all="ignore"):
        model = _Model(standards, solved, here, whole, ports)
        model.add_kit()
        model.add_noise(imperfections, device or imperfections, name)
        model.add_joints(imperfections, connection or name, age_s, standard_ages_s or {})
        model.add_leakage(imperfections.leakage)
    if other_grid:
        model.missing.append("interpolation of the calibration")
    missing = tuple(dict.fromkeys(model.missing))
    return UncertainS(f, s, here.impedance_ohm, model.systematic, model.random, missing, frozenset(model.rectangular))


class _Model:
    """One device behind one calibration, and the inputs found so far."""

    def __init__(
        self, standards: Standards, solved: ErrorTerms, terms: ErrorTerms, s: Complex, ports: tuple[int, ...]
    ) -> None:
        self.systematic, self.random = Inputs(ports), Inputs(ports)
        self.missing: list[str] = []
        self.rectangular: set[Key] = set()
        self._standards, self._solved, self._f, self._ports = standards, solved, terms.frequencies_hz, ports
        self._same_grid = terms is solved
        self._one_path = standards.method == "one-path"
        self._device = Reading(s, *sensitivity.boxes(terms))
        # Two calibrations with one kit share its errors, but not their noise and connections.
        self._tag = f"calibration {zlib.crc32(np.ascontiguousarray(solved.directivity).tobytes()):08x}"
        self._defined = cache(partial(standards.kit.definition, frequencies_hz=self._f))
        self._seen = {c: self._see(c) for c in standards.readings if c != ISOLATION}
        self._isolated = ISOLATION in standards.readings

        reflects = [seen for seen in self._seen.values() if len(seen.ports) == 1]
        self._thru = self._seen[standards.thru()] if terms.ports == 2 else None
        lines = [self._seen[c] for c in standards.lines()] if standards.method in LINE_METHODS else []
        self._gains = sensitivity.gains_of(standards.method, self._device, reflects, self._thru, lines)

    def _is_defined(self, c: Connection) -> bool:
        """Whether the solver uses the standard's definition, and not only to choose a root."""
        method = self._standards.method
        return len(c.ports) == 2 if method in LINE_METHODS else method != "solr" or len(c.ports) == 1

    def _see(self, c: Connection) -> Seen:
        ports = tuple(port - 1 for port in c.ports) if self._solved.ports == 2 else (0,)
        shape = (-1, len(ports), len(ports))
        if self._is_defined(c) and self._standards.method not in LINE_METHODS:
            if c in self._standards.definitions:
                s = self._regridded(_inward(self._standards.definitions[c].reshape(shape)))
            else:
                s = _inward(self._defined(c.standard).reshape(shape))
        else:
            terms = self._solved if len(ports) == 2 else self._solved.one_port(ports[0] + 1)
            s = self._regridded(_inward(terms.correct_array(self._standards.readings[c].reshape(shape))))
        own = slice(ports[0], ports[-1] + 1)
        return Seen(Reading(s, self._device.match[own, own], self._device.tracking[own, own]), ports)

    def _regridded(self, values: Complex) -> Complex:
        if self._same_grid:
            return values
        f, grid = self._f, self._solved.frequencies_hz
        rows = values.reshape(-1, len(grid))
        moved = [np.interp(f, grid, abs(z)) * np.exp(1j * np.interp(f, grid, np.unwrap(np.angle(z)))) for z in rows]
        return np.reshape(moved, (*values.shape[:-1], len(f)))

    def _factored(self, seen: Seen, change: Complex) -> tuple[Complex, Factor]:
        """Return the change of the device when a standard seems to differ by `change`, as a matrix and a factor."""
        parts = [(gain, change[entry]) for entry, gain in self._gains[seen].items() if not is_zero(change[entry])]
        if len(parts) == 1:
            return parts[0]
        return (sensitivity.mixed(*zip(*parts, strict=True)), 1.0) if parts else (self._device.s, 0.0)

    def _through(self, seen: Seen, change: Complex) -> Complex:
        return np.asarray(np.multiply(*self._factored(seen, change)))

    def add_kit(self) -> None:
        kit = self._standards.kit
        for standard in dict.fromkeys(c.standard for c in self._seen if self._is_defined(c)):
            in_kit = standard in kit.standards and all(c.standard != standard for c in self._standards.definitions)
            source, terms = f"kit: {standard}", kit.terms(standard) if in_kit else None
            if terms is None:
                self.missing.append(source)
            uses = [seen for c, seen in self._seen.items() if c.standard == standard]
            shape = (-1, len(uses[0].ports), len(uses[0].ports))
            nominal = self._defined(standard) if terms else 0
            for term in terms or ():
                moved = kit.definition(standard, self._f, {term.name: _STEP * term.standard_uncertainty})
                change = _inward(((moved - nominal) / _STEP).reshape(shape))
                key = (source, f"{kit.name} {term.name}")
                self.systematic.add(*key, reduce(np.add, (self._through(seen, change) for seen in uses)))
                if term.distribution == "uniform":
                    self.rectangular.add(key)

    def add_noise(self, known: Imperfections, device: Imperfections, name: str) -> None:
        for figures in (known, device):
            unstated = {"noise floor": figures.noise_floor is None, "trace noise": figures.trace_noise is None}
            self.missing += [_NOISE] if all(unstated.values()) else [part for part in unstated if unstated[part]]
        if device.noise_floor or device.trace_noise:
            for i, k in ((i, k) for i in self._ports for k in self._ports):
                rms = device.noise(self._device.raw(i, k))
                self.random.add(_NOISE, f"reading {name}, S{i + 1}{k + 1}", self._device.per_raw(i, k), rms)
        if not (known.noise_floor or known.trace_noise):
            return
        for c, seen in self._seen.items():
            for i, k in np.ndindex(len(seen.ports), 1 if self._one_path else len(seen.ports)):
                change, factor = self._factored(seen, seen.reading.per_raw(i, k))
                self._add_noise(f"{c.key}, S{i + 1}{k + 1}", change, factor * known.noise(seen.reading.raw(i, k)))
        if self._isolated:
            for k, change in self._per_leakage():
                self._add_noise(f"isolation from port {k + 1}", change, known.noise(np.zeros(len(self._f))))
        if self._thru and self._standards.switch_terms is not None and needs_switch_terms(self._standards.method):
            for k, switch in enumerate(self._standards.switch_terms):
                change = _per_switch_term(self._device, k)
                for seen in (seen for seen in self._seen.values() if len(seen.ports) == 2):
                    change += self._through(seen, _per_switch_term(seen.reading, k))
                rms = known.noise(self._regridded(np.asarray(switch)), self._thru.reading.raw(1 - k, k))
                self._add_noise(f"switch term {k + 1}", change, rms)

    def _add_noise(self, name: str, change: Complex, rms: Factor) -> None:
        """Add a noise of the calibration. On another grid, neighbouring points share it, so it is not random."""
        if self._same_grid:
            self.random.add(_NOISE, f"{self._tag}, {name}", change, rms)
            return
        grid = self._solved.frequencies_hz
        shares = np.array(
            [np.interp(self._f, grid, np.arange(len(grid)) % _NOISE_CYCLE == m) for m in range(_NOISE_CYCLE)]
        )
        for m, share in enumerate(shares / np.linalg.norm(shares, axis=0)):
            self.systematic.add(_NOISE, f"{self._tag}, {name}, points {m}", change, rms * share)

    def add_joints(
        self, known: Imperfections, connection: str, age_s: float | None, ages_s: Mapping[Connection, float]
    ) -> None:
        """Add each connection's own error, and the drift that all connections to a port share."""
        if known.repeatability is None:
            self.missing.append(_CONNECTIONS)
        if known.drift_per_s is None or age_s is None:
            self.missing.append(_DRIFT)
        if not (known.repeatability or known.drift_per_s):
            return
        drifts: dict[str, Complex] = {}
        for label, time_s, joint, (change, factor) in self._joints(f"connection {connection}", age_s or 0.0, ages_s):
            self.systematic.add(_CONNECTIONS, f"{label}, {joint}", change, factor * (known.repeatability or 0.0))
            if time_s and age_s is not None:
                moved = change * (time_s * factor)
                drifts[joint] = np.add(drifts[joint], moved, out=drifts[joint]) if joint in drifts else moved
        while drifts:
            self.systematic.add(_DRIFT, *drifts.popitem(), known.drift_per_s or 0.0)

    def _joints(
        self, label: str, age_s: float, ages_s: Mapping[Connection, float]
    ) -> Iterator[tuple[str, float, str, tuple[Complex, Factor]]]:
        """Yield each error of each joint: its connection and time, its port and kind, and the device's change."""
        for c, seen in self._seen.items():
            for own, port in enumerate(seen.ports):
                for kind, change in seen.reading.joint(own):
                    joint = f"port {port + 1} {kind}"
                    yield f"{self._tag}, {c.key}", -ages_s.get(c, 0.0), joint, self._factored(seen, change)
        device = self._device
        for port in self._ports:
            for kind, change in device.joint(port):
                if not (self._one_path and len(self._ports) == 2):
                    yield label, age_s, f"port {port + 1} {kind}", (change, 1.0)
                    continue
                for k, way in enumerate(("", ", flipped")):
                    column = change[:, 0] * device.a[0, k] + change[:, 1] * device.a[1, k]
                    yield label + way, age_s, f"port {(port ^ k) + 1} {kind}", (device.spread(column, k), 1.0)

    def add_leakage(self, rms: float | None) -> None:
        # A reflection feels it only through the thru's share in the port's own terms.
        if self._isolated or (len(self._ports) == 1 and self._standards.method not in LINE_METHODS):
            return
        if rms is None:
            self.missing.append(_LEAKAGE)
        for k, change in self._per_leakage() if rms else ():
            self.systematic.add(_LEAKAGE, f"from port {k + 1}", change, rms)

    def _per_leakage(self) -> Iterator[tuple[int, Complex]]:
        """Yield the device's change when every raw transmission from port k reads one more."""
        for k in (0,) if self._one_path else (0, 1):
            change = self._device.per_raw(1 - k, k) + (self._device.per_raw(0, 1) if self._one_path else 0)
            for seen in (seen for seen in self._seen.values() if len(seen.ports) == 2):
                change += self._through(seen, seen.reading.per_raw(1 - k, k))
            yield k, change


def _per_switch_term(reading: Reading, k: int) -> Complex:
    """Return the change of a corrected S for an error of one in the switch term while port k drives."""
    other = 1 - k
    per_wave = reading.per_raw(0, k) * reading.raw(0, other) + reading.per_raw(1, k) * reading.raw(1, other)
    return np.asarray(-per_wave * reading.raw(other, k))


def _inward(s: Complex) -> Complex:
    """Move frequency from the first axis to the last."""
    return np.ascontiguousarray(s.transpose(1, 2, 0), dtype=np.complex128)
