"""Gathering the files that a user names into the readings and the kit of one calibration."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from skrf import Network

from labkit.analysis.calibration.kit import Kit, Standard
from labkit.analysis.calibration.methods import (
    ISOLATION,
    LINE_METHODS,
    Connection,
    Method,
    Standards,
    needs_switch_terms,
)
from labkit.analysis.calibration.terms import SAME_FREQUENCY, Complex, describe_grid, grid_difference
from labkit.errors import InputError, choices
from labkit.formats import FilePath, load_kit
from labkit.formats.network_data import NetworkOptions
from labkit.formats.networks import as_network, read_network_file
from labkit.units import format_quantity, parse_quantity

Files = Mapping[str, FilePath] | Sequence[tuple[str, FilePath]]
Lines = Mapping[str, FilePath] | Mapping[float, FilePath] | Sequence[tuple[str | float, FilePath]]
_Key = tuple[str, int | None]  # a standard's name, and the one port that the file is for

_FLUSH = ("short", "open", "load", "thru")
_LONGEST_BARE_M = 0.5  # a longer length without a unit was surely not meant in metres


class Inputs:
    """The standards of a calibration from files. Every definition ends up in `standards.kit`."""

    def __init__(
        self,
        method: Method,
        raw: Files,
        ideal: Files,
        kit: FilePath | None,
        lines: Lines,
        eps_eff: float | None,
        switch_terms: Sequence[FilePath],
    ) -> None:
        raw_files, ideal_files = _keyed(raw, "--raw"), _keyed(ideal, "--ideal")
        if method not in LINE_METHODS and (lines or eps_eff is not None):
            raise InputError(f"{method} has no use for --line or --eps-eff; leave them out, or use trl or multiline")
        if eps_eff is not None and not 0 < eps_eff < 1e4:
            raise InputError(f"--eps-eff is the lines' effective permittivity, like 1 for air, not {eps_eff:g}")
        self._method, self._lengths_m = method, _add_lines(lines, raw_files)
        if not raw_files:
            raise InputError("there are no readings of standards; give each as --raw NAME=FILE")
        names = list(dict.fromkeys(name for name, _ in raw_files))
        for name, _ in ideal_files:
            if name not in names:
                raise InputError(f"--ideal defines {name!r}, but no --raw has that name. {choices(name, names)}")
        self.files = [*raw_files.values(), *ideal_files.values(), *switch_terms, *([kit] if kit else [])]
        self._kit = load_kit(kit) if kit else None
        self._raw = {key: read(path) for key, path in raw_files.items()}
        self._ideal = {key: read(path) for key, path in ideal_files.items()}
        switches = [read(path) for path in switch_terms]
        first, *others = *self._raw.values(), *switches
        for other in others:
            if difference := grid_difference(first.f, other.f):
                raise InputError(f"{first.name} and {other.name} have different frequencies: {difference}")
        self._f, ohm = first.f, self._common_impedance() or float(first.z0[0, 0].real)
        self.port = self._only_port(names) if method == "sol" else 1
        """Where a one-port calibration was made."""

        self._defined: dict[str, Standard] = {}
        self._sources: dict[str, str] = {}
        readings = {key: s for name in names for key, s in self._readings(name).items()}
        if method != "sol" and not any(self._defined[name].use in ("thru", "unknown-thru") for name in self._defined):
            raise InputError(f"{method} needs a thru; give it as --raw thru=FILE")
        base = self._kit or Kit(name="files", impedance=ohm, standards=self._defined)
        self.standards = Standards(
            method,
            self._f,
            base.with_standards(self._defined),
            readings,
            _switch_terms(switches) if needs_switch_terms(method) else None,
            lengths_m=self._lengths_m,
            eps_eff=eps_eff,
            reflect_crosstalk=self._crosstalk() if method in LINE_METHODS else None,
        )
        self.notes = [f"{name}: {source}" for name, source in self._sources.items()]
        if switches:
            used = f"from {' and '.join(Path(network.name).name for network in switches)}"
            self.notes.append(f"switch terms: {used if needs_switch_terms(method) else f'not needed by {method}'}")
        if self._kit and self._kit.unconfirmed:
            self.notes.append(f"kit {self._kit.name}: {self._kit.unconfirmed}")

    def described(self) -> Standards:
        """Return the standards without the lines that nothing defines, which no reading can contradict."""
        kit = self.standards.kit
        blank = {name for name, standard in kit.standards.items() if standard == Standard(kind="thru", use="line")}
        readings = {key: s for key, s in self.standards.readings.items() if key.standard not in blank}
        return replace(self.standards, readings=readings)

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

    def _only_port(self, names: list[str]) -> int:
        ports = {port for _, port in self._raw if port}
        if len(ports) > 1 or len(self._raw) > len(names):
            raise InputError("sol calibrates one port, so give each standard once, all on the same port; or use solt")
        return ports.pop() if ports else 1

    def _crosstalk(self) -> Complex | None:
        files = [network for (name, _), network in self._raw.items() if not self._joins_ports(name)]
        return files[0].s[:, [1, 0], [0, 1]] if len(files) == 1 and files[0].nports == 2 else None

    def _joins_ports(self, name: str) -> bool:
        if self._kit and name in self._kit.standards:
            return self._kit.standards[name].ports == 2
        data = self._ideal.get((name, None))
        transmits = data is not None and data.nports == 2 and bool(np.abs(data.s[:, 1, 0]).mean() > 0.01)
        return transmits or name in ("thru", "line", ISOLATION.standard, *self._lengths_m)

    def _readings(self, name: str) -> dict[Connection, Complex]:
        if self._joins_ports(name):
            if self._method == "sol":
                raise InputError(f"sol has no use for a thru; leave out {name!r}, or use solt")
            for (other, port), given in (*self._raw.items(), *self._ideal.items()):
                if other == name and (port or given.nports != 2):
                    raise InputError(f"{given.name}: {name!r} joins both ports, so give it as {name}=FILE.s2p")
            if name == ISOLATION.standard:
                self._sources[name] = "measured"
                return {ISOLATION: self._raw[name, None].s}
            return {Connection(self._define(name, None), (1, 2)): self._raw[name, None].s}
        if self._method == "one-path" and (name, 2) in self._raw:
            raise InputError(f"one-path drives port 1 only; leave out {name}@2")
        readings = {}
        for port in (self.port,) if self._method in ("sol", "one-path") else (1, 2):
            if (network := self._raw.get((name, port), self._raw.get((name, None)))) is None:
                continue
            if self._method != "sol" and port == 2 and network.nports == 1 and (name, 2) not in self._raw:
                raise InputError(f"{network.name} holds one port's reading; add port 2's as --raw {name}@2=FILE")
            key = Connection(self._define(name, port), (1 if self._method == "sol" else port,))
            readings[key] = reflection(network.s, port)
        return readings

    def _define(self, name: str, port: int | None) -> str:
        """Find a standard's definition, and return its name in the kit: NAME@PORT if the ports' definitions differ."""
        by_lines = self._method in LINE_METHODS
        if port:
            use = "reflect" if by_lines else "sol"
        elif by_lines:
            in_kit = self._kit.standards.get(name) if self._kit else None
            use = "thru" if name == "thru" or (in_kit and in_kit.use == "thru") else "line"
        else:
            use = "unknown-thru" if self._method == "solr" else "thru"
        if (network := self._ideal.get((name, port), self._ideal.get((name, None)))) is not None:
            s = _pick(network, self._f)
            if port and ((name, port) in self._ideal or np.any(reflection(s, 1) != reflection(s, 2))):
                name = name if self._method in ("sol", "one-path") else f"{name}@{port}"
            standard = Standard.from_data(self._f, reflection(s, port) if port else s, use=use)
            source = f"defined by {Path(network.name).name}"
        elif any(other == name for other, _ in self._ideal):
            raise InputError(f"{name!r} is defined for one port only; add --ideal {name}@{port}=FILE")
        elif self._kit and name in self._kit.standards:
            standard, source = self._kit.standards[name].model_copy(update={"use": use}), f"from kit {self._kit.name}"
        elif use == "line":
            standard, source = Standard(kind="thru", use="line"), "taken as matched"
        elif name in _FLUSH and not (use == "reflect" and name == "load"):
            standard = Standard.model_validate({"kind": name, "use": use})
            unknown = {"reflect": "taken as the same on both ports", "unknown-thru": "unknown, taken as reciprocal"}
            source = unknown.get(use, "taken as ideal and flush")
        elif by_lines:
            raise InputError(
                f"{self._method} has no standard {name!r}: name the reflect short or open, whichever it is nearer to, "
                "and give a line as --raw line=FILE or --line LENGTH=FILE"
            )
        else:
            known = {*_FLUSH, ISOLATION.standard, *(self._kit.standards if self._kit else ())}
            raise InputError(
                f"the standard {name!r} has no definition; add --ideal {name}=FILE, or use a known name. "
                + choices({"match": "load", "through": "thru"}.get(name, name), known)
            )
        if self._method == "multiline" and use == "line" and not (name in self._lengths_m or standard.length):
            raise InputError(f"multiline needs the length of {name!r}; give it as --line LENGTH=FILE")
        self._defined[name], self._sources[name] = standard, source
        return name


def _add_lines(lines: Lines, raw: dict[_Key, Path]) -> dict[str, float]:
    """Add the lines to the raw files, under names made of their lengths, and return those lengths."""
    lengths_m: dict[str, float] = {}
    for text, path in lines.items() if isinstance(lines, Mapping) else lines:
        try:
            length_m = parse_quantity(text, "m")
        except InputError as error:
            raise InputError(f"--line takes LENGTH=FILE, like 2.5mm=line.s2p: {error}") from None
        if isinstance(text, str) and not text.strip()[-1].isalpha() and abs(length_m) > _LONGEST_BARE_M:
            raise InputError(f"--line {text} would be in metres; give its unit, like {text}mm")
        if length_m == 0:
            if raw.setdefault(("thru", None), Path(path)) != Path(path):
                raise InputError("a --line of length 0 is the thru, which is given already; lengths count beyond it")
            continue
        name = f"line {format_quantity(length_m, 'm').lower()}"
        while name in lengths_m:
            name += " again"
        lengths_m[name], raw[name, None] = length_m, Path(path)
    return lengths_m


def _switch_terms(files: list[Network]) -> tuple[Complex, Complex] | None:
    if not files:
        return None
    if len(files) > 2 or (len(files) == 1 and files[0].nports == 1):
        raise InputError("--switch-terms takes two files, FORWARD REVERSE, or one two-port file whose S21 is forward")
    forward, reverse = files[0].s[:, -1, 0], files[-1].s[:, 0, -1]
    if np.median(np.abs([forward, reverse]), axis=1).max() >= 1:
        raise InputError(f"{files[0].name}: switch terms are reflections, smaller than 1. Are these their reciprocals?")
    return forward, reverse


def _keyed(files: Files, option: str) -> dict[_Key, Path]:
    keyed: dict[_Key, Path] = {}
    for label, path in files.items() if isinstance(files, Mapping) else files:
        if not (match := re.fullmatch(r"([^@]+)(?:@([12]))?", label.strip().lower())):
            raise InputError(f"{option} {label!r}: write a standard's name, like short, or short@2 for port 1 or 2")
        if (key := (match[1], int(match[2]) if match[2] else None)) in keyed:
            raise InputError(f"{option} gives {label!r} twice; for one file a port, write {key[0]}@1 and {key[0]}@2")
        keyed[key] = Path(path)
    return keyed


def read(path: FilePath) -> Network:
    file = read_network_file(path, NetworkOptions())
    if file.s.shape[1] == 2 and np.isnan(file.magnitude[:, :, 1]).all():  # S11 and S21 alone, as in a one-path .s2p
        file.s[:, :, 1] = 0
    network = as_network(file, path)
    network.name = str(path)  # for messages
    if network.nports > 2:
        raise InputError(f"{path} is a {network.nports}-port; only one-port and two-port files can be used")
    return network


def reflection(s: Complex, port: int) -> Complex:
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
