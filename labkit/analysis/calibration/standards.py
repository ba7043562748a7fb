"""What each calibration method measures, and the readings and definitions that a solve takes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.constants import c

from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.terms import Complex, Real
from labkit.errors import InputError, MeasurementError, choices

Method = Literal["sol", "solt", "solr", "trl", "multiline", "one-path"]
METHODS: tuple[Method, ...] = get_args(Method)
LINE_METHODS = ("trl", "multiline")


class Connection(NamedTuple):
    """A standard on one of the calibration's ports, which count 1, 2, or between both."""

    standard: str
    ports: tuple[int, ...]

    @property
    def key(self) -> str:
        """An identifier for it.

        >>> Connection("offset-short", (2,)).key, Connection("thru", (1, 2)).key
        ('offset_short_2', 'thru_1_2')
        """
        return "_".join([re.sub(r"\W", "_", self.standard), *map(str, self.ports)])


ISOLATION = Connection("isolation", (1, 2))
"""A load on each port at once. It is no standard of the kit."""


def needs_switch_terms(method: Method) -> bool:
    return method in ("solr", *LINE_METHODS)


def connections(method: Method, kit: Kit, *, isolation: bool = False) -> list[Connection]:
    """Return what a method must measure with a kit. The thru is last, so that switch terms can follow it.

    >>> kit = Kit(name="mine", standards={"short": {}, "open": {}, "load": {}, "thru": {}})
    >>> [connection.key for connection in connections("one-path", kit)]
    ['short_1', 'open_1', 'load_1', 'thru_1_2']
    """
    _check_method(method)
    if method == "sol":
        if isolation:
            raise InputError("sol calibrates one port, so it has no isolation to measure")
        return [Connection(name, (1,)) for name in kit.reflects(1)]
    if method in LINE_METHODS:
        reflects = [Connection(kit.trl_reflect(port), (port,)) for port in (1, 2)]
        joining = [*kit.lines()[: 1 if method == "trl" else None], kit.thru()]
    else:
        ports = (1,) if method == "one-path" else (1, 2)
        reflects = [Connection(name, (port,)) for port in ports for name in kit.reflects(port)]
        joining = [kit.unknown_thru() if method == "solr" else kit.thru()]
    return [*reflects, *[ISOLATION] * isolation, *(Connection(name, (1, 2)) for name in joining)]


@dataclass(frozen=True, eq=False)
class Standards:
    """All that a solve needs."""

    method: Method
    frequencies_hz: Real
    kit: Kit
    readings: Mapping[Connection, Complex]
    """Raw: of shape (N,) on one port, and (N, 2, 2) between two. One-path uses only S11 and S21."""
    switch_terms: tuple[Complex, Complex] | None = None
    """Forward (a2/b2 while port 1 drives) and reverse."""
    definitions: Mapping[Connection, Complex] = field(default_factory=dict)
    """Definitions that take the place of the kit's, shaped like the readings."""
    lengths_m: Mapping[str, float] = field(default_factory=dict)
    """Each line's length beyond the thru. By default, the kit's."""
    eps_eff: float | None = None
    """A rough effective permittivity of the lines of `lengths_m`, to count their whole turns of phase."""
    reflect_crosstalk: Complex | None = None
    """The raw S21 and S12 of TRL's reflect, (N, 2), if it was read on both ports at once."""

    def __post_init__(self) -> None:
        _check_method(self.method)
        object.__setattr__(self, "frequencies_hz", np.asarray(self.frequencies_hz, dtype=np.float64))
        readings = {key: self._checked(s, len(key.ports), repr(key.standard)) for key, s in self.readings.items()}
        object.__setattr__(self, "readings", readings)
        if self.switch_terms is not None:
            terms = tuple(self._checked(term, 1, "a switch term") for term in self.switch_terms)
            object.__setattr__(self, "switch_terms", terms)

    def _checked(self, values: Complex, ports: int, name: str) -> Complex:
        array, shape = np.asarray(values, dtype=np.complex128), self.frequencies_hz.shape + (2, 2) * (ports - 1)
        if array.shape != shape:
            raise InputError(f"the reading of {name} has the shape {array.shape}, not {shape}")
        if not np.isfinite(array).all():
            raise MeasurementError(f"the reading of {name} holds values that are not numbers")
        return array

    def definition(self, connection: Connection) -> Complex:
        if connection in self.definitions:
            return self.definitions[connection]
        return self.kit.definition(connection.standard, self.frequencies_hz)

    def reflections(self, port: int) -> tuple[dict[str, Complex], dict[str, Complex]]:
        """Return the readings and the definitions of the reflection standards on a port, by name."""
        here = [connection for connection in self.readings if connection.ports == (port,)]
        return {key.standard: self.readings[key] for key in here}, {key.standard: self.definition(key) for key in here}

    def _joining(self) -> list[Connection]:
        return [connection for connection in self.readings if len(connection.ports) == 2 and connection != ISOLATION]

    def thru(self) -> Connection:
        """Return the kit's thru, or else the last standard that joins the ports."""
        joining = self._joining()
        if not joining or (len(joining) > 1 and self.method not in LINE_METHODS):
            raise InputError(f"{self.method} needs one thru, but has {len(joining)}")
        return next((key for key in joining if self.kit.standard(key.standard).use == "thru"), joining[-1])

    def lines(self) -> list[Connection]:
        return [connection for connection in self._joining() if connection != self.thru()]

    def length_m(self, line: Connection) -> float | None:
        """Return how much longer than the thru a line is, or None if nothing says."""
        if line.standard in self.lengths_m:
            return self.lengths_m[line.standard]
        own, thru = (self.kit.standard(key.standard) for key in (line, self.thru()))
        return ((own.length - thru.length) or None) if own.length else None

    def air_phase_constant(self) -> Real:
        """Return the phase constant, in rad/m, of the kit's kind of line when it is filled with air."""
        return np.asarray(2 * np.pi / c * np.sqrt(self.frequencies_hz**2 - (self.kit.cutoff or 0.0) ** 2))


def _check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}. {choices(method, METHODS)}")
