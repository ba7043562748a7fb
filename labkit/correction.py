"""Correcting raw Touchstone files with a calibration solved from other raw files."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from skrf import Network

from labkit.analysis.calibration import ErrorTerms, solve_sol, solve_solt
from labkit.analysis.calibration_terms import SAME_FREQUENCY, Complex, describe_grid, grid_difference
from labkit.errors import InputError, MeasurementError, choices
from labkit.formats import FilePath, check_extension, load_kit, read_network, write_touchstone

Files = Mapping[str, FilePath] | Sequence[tuple[str, FilePath]]
_Key = tuple[str, int | None]  # a standard's name, and the one port that the file is for


@dataclass(frozen=True)
class Correction:
    """What `correct_files` did."""

    terms: ErrorTerms
    written: list[Path]
    notes: list[str]
    """The method, and where each standard's definition came from. Each written file starts with them."""


def correct_files(
    devices: Sequence[FilePath],
    *,
    method: str,
    raw: Files,
    ideal: Files = (),
    kit: FilePath | None = None,
    to: FilePath,
) -> Correction:
    """Calibrate from raw readings of standards, and write each device's corrected file to the file or folder `to`.

    `raw` and `ideal` map `NAME` or `NAME@PORT` to a file. Nothing is written unless every device can be corrected.
    """
    if (solve := _METHODS.get(method.lower())) is None:
        raise InputError(f"unknown method {method!r}. {choices(method, _METHODS)}")
    if not devices:
        raise InputError("there is no device to correct; give at least one raw Touchstone file")
    standards = _Standards(_keyed(raw, "--raw"), _keyed(ideal, "--ideal"), kit)
    try:
        terms = solve(standards)
    except MeasurementError as error:  # nothing is being measured here: the wrong files were given
        raise InputError(str(error)) from None
    corrected = [terms.correct(_read_device(path, terms, standards)) for path in devices]
    targets = _targets(devices, to, terms.ports)
    _protect([*devices, *standards.files, *([kit] if kit else [])], targets)
    port = f" on port {standards.only_port()}" if terms.ports == 1 else ""
    notes = [f"{method.upper()} calibration{port}, {describe_grid(terms.frequencies_hz)}", *standards.notes()]
    for device, network, target in zip(devices, corrected, targets, strict=True):
        write_touchstone(network, target, [f"{Path(device).name}, corrected by labkit", *notes])
    return Correction(terms, targets, notes)


class _Standards:
    """The standards' raw readings and definitions, on the grid of the readings."""

    def __init__(self, raw: dict[_Key, Path], ideal: dict[_Key, Path], kit: FilePath | None) -> None:
        self.files = [*raw.values(), *ideal.values()]
        self.names = list(dict.fromkeys(name for name, _ in raw))
        if not raw:
            raise InputError("there are no readings of standards; give each as --raw NAME=FILE")
        for name, _ in ideal:
            if name not in self.names:
                raise InputError(f"--ideal defines {name!r}, but no --raw has that name. {choices(name, self.names)}")
        self._kit = load_kit(kit) if kit else None
        self._flush = load_kit("ideal")
        self._raw = {key: _read(path) for key, path in raw.items()}
        first, *others = self._raw.values()
        for other in others:
            if difference := grid_difference(first.f, other.f):
                raise InputError(f"{first.name} and {other.name} have different frequencies: {difference}")
        self.frequencies_hz = first.f
        self._ideal = {key: _read(path) for key, path in ideal.items()}
        self.impedance_ohm = self._common_impedance() or float(first.z0[0, 0].real)
        self._sources: dict[str, dict[str, None]] = {name: {} for name in self.names}

    def _common_impedance(self) -> float | None:
        stated = {network.name: complex(network.z0[0, 0]) for network in self._ideal.values()}
        for network in self._ideal.values():
            if np.any(network.z0 != stated[network.name].real):
                raise InputError(f"{network.name}: a definition needs one real reference impedance; renormalise it")
        if self._kit:
            stated[f"kit {self._kit.name}"] = self._kit.impedance
        if len(set(stated.values())) > 1:
            listing = ", ".join(f"{name} {ohm.real:g} ohm" for name, ohm in stated.items())
            raise InputError(f"the definitions have different reference impedances: {listing}")
        return next((ohm.real for ohm in stated.values()), None)

    def thrus(self) -> list[str]:
        in_kit = self._kit.standards if self._kit else {}
        return [name for name in self.names if (in_kit[name].kind if name in in_kit else name) == "thru"]

    def only_port(self) -> int:
        """Return the port of a one-port calibration."""
        ports = {port for _, port in self._raw if port}
        if len(ports) > 1 or len(self._raw) > len(self.names):
            raise InputError("sol calibrates one port, so give each standard once, all on the same port; or use solt")
        return ports.pop() if ports else 1

    def reflections(self, port: int, *, two_port: bool) -> tuple[dict[str, Complex], dict[str, Complex]]:
        """Return the readings and the definitions of the reflection standards on a port."""
        measured, defined = {}, {}
        for name in self.names:
            network = self._raw.get((name, port), self._raw.get((name, None)))
            if network is None or name in self.thrus():
                continue
            if two_port and port == 2 and network.nports == 1 and (name, 2) not in self._raw:
                raise InputError(f"{network.name} holds one port's reading; add port 2's as --raw {name}@2=FILE")
            measured[name] = _reflection(network.s, port)
            defined[name] = _reflection(self._definition(name, port), port)
        return measured, defined

    def thru(self) -> tuple[Complex, Complex]:
        """Return the thru's reading and definition."""
        if len(thrus := self.thrus()) != 1:
            raise InputError(f"solt needs one thru, as --raw thru=FILE, but has {len(thrus)}")
        name = thrus[0]
        for (other, port), network in (*self._raw.items(), *self._ideal.items()):
            if other == name and (port or network.nports != 2):
                raise InputError(f"{network.name}: a thru joins both ports, so give it as {name}=FILE.s2p")
        return self._raw[name, None].s, self._definition(name, None)

    def _definition(self, name: str, port: int | None) -> Complex:
        if (network := self._ideal.get((name, port), self._ideal.get((name, None)))) is not None:
            self._sources[name][f"defined by {Path(network.name).name}"] = None
            return _pick(network, self.frequencies_hz)
        if any(other == name for other, _ in self._ideal):
            raise InputError(f"{name!r} is defined for one port only; add --ideal {name}@{port}=FILE")
        if self._kit and name in self._kit.standards:
            self._sources[name][f"from kit {self._kit.name}"] = None
            return self._kit.definition(name, self.frequencies_hz)
        if name in self._flush.standards:
            self._sources[name]["taken as ideal and flush"] = None
            return self._flush.definition(name, self.frequencies_hz)
        known = {*self._flush.standards, *(self._kit.standards if self._kit else ())}
        raise InputError(
            f"the standard {name!r} has no definition; add --ideal {name}=FILE, or use a known name. "
            + choices({"match": "load", "through": "thru"}.get(name, name), known)
        )

    def notes(self) -> list[str]:
        notes = [f"{name}: {' and '.join(sources)}" for name, sources in self._sources.items()]
        return notes + (
            [f"kit {self._kit.name}: {self._kit.unconfirmed}"] if self._kit and self._kit.unconfirmed else []
        )


def _sol(standards: _Standards) -> ErrorTerms:
    if thrus := standards.thrus():
        raise InputError(f"sol has no use for a thru; leave out {thrus[0]!r}, or use solt")
    measured, defined = standards.reflections(standards.only_port(), two_port=False)
    return solve_sol(standards.frequencies_hz, measured, defined, impedance_ohm=standards.impedance_ohm)


def _solt(standards: _Standards) -> ErrorTerms:
    (measured_1, defined_1), (measured_2, defined_2) = (standards.reflections(port, two_port=True) for port in (1, 2))
    return solve_solt(
        standards.frequencies_hz,
        measured_1,
        measured_2,
        defined_1,
        *standards.thru(),
        defined_port2=defined_2,
        impedance_ohm=standards.impedance_ohm,
    )


_METHODS: dict[str, Callable[[_Standards], ErrorTerms]] = {"sol": _sol, "solt": _solt}


def _keyed(files: Files, option: str) -> dict[_Key, Path]:
    keyed: dict[_Key, Path] = {}
    for label, path in files.items() if isinstance(files, Mapping) else files:
        if not (match := re.fullmatch(r"([^@]+)(?:@([12]))?", label.strip().lower())):
            raise InputError(f"{option} {label!r}: write a standard's name, like short, or short@2 for port 1 or 2")
        if (key := (match[1], int(match[2]) if match[2] else None)) in keyed:
            raise InputError(f"{option} gives {label!r} twice; for one file a port, write {key[0]}@1 and {key[0]}@2")
        keyed[key] = Path(path)
    return keyed


def _read(path: FilePath) -> Network:
    network = read_network(path)
    network.name = str(path)  # for messages
    if network.nports > 2:
        raise InputError(f"{path} is a {network.nports}-port; only one-port and two-port files can be used")
    return network


def _reflection(s: Complex, port: int) -> Complex:
    """Return a two-port's reflection at `port`. A one-port has only one, whichever port it was on."""
    return s.reshape(-1) if s[0].size == 1 else s[:, port - 1, port - 1]


def _pick(definition: Network, frequencies_hz: np.ndarray) -> Complex:
    """Return a definition at the measured frequencies, every one of which it must have."""
    index = np.searchsorted(definition.f, frequencies_hz * (1 - SAME_FREQUENCY)).clip(max=len(definition.f) - 1)
    missing = ~np.isclose(definition.f[index], frequencies_hz, rtol=SAME_FREQUENCY, atol=0)
    if missing.any():
        raise InputError(
            f"{definition.name} ({describe_grid(definition.f)}) lacks measured frequencies: "
            f"{describe_grid(frequencies_hz[missing])}. A definition is never interpolated or extrapolated"
        )
    return np.asarray(definition.s[index])


def _read_device(path: FilePath, terms: ErrorTerms, standards: _Standards) -> Network:
    network = _read(path)
    if terms.ports == 1:
        return Network(frequency=network.frequency, s=_reflection(network.s, standards.only_port()), name=network.name)
    if network.nports == 1:
        raise InputError(f"{path} is a one-port; correct it with the method sol and the standards of its port")
    if network.s[:, 1, 0].any() and not network.s[:, :, 1].any():
        raise InputError(f"{path} was measured in one direction only (S12 and S22 are zero), but solt needs both")
    return network


def _targets(devices: Sequence[FilePath], to: FilePath, ports: int) -> list[Path]:
    path = Path(to)
    named_as_file = re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) or (path.suffix and len(devices) == 1)
    if path.is_dir() or os.fspath(to).endswith(("/", os.sep)) or not named_as_file:
        return [path / f"{Path(device).stem}.s{ports}p" for device in devices]
    if len(devices) > 1:
        raise InputError(f"{to} is one file, but there are {len(devices)} devices; give a folder")
    check_extension(path, ports)
    return [path]


def _protect(inputs: Sequence[FilePath], targets: Sequence[Path]) -> None:
    """Refuse to write over an input, under any of its names, or to write one file twice."""
    seen = set()
    for target in targets:
        if (name := target.name.casefold()) in seen:
            raise InputError(f"two devices would both be written to {target}; correct them into different folders")
        seen.add(name)
        real = Path(os.path.realpath(target))  # also sees through "new-folder/.."
        if os.path.exists(real) and any(Path(path).exists() and real.samefile(path) for path in inputs):  # noqa: PTH110
            raise InputError(f"{target} is one of the inputs, and is not overwritten; choose another file or folder")
