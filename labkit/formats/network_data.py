"""What any file of S-parameters holds, and the options that settle what it does not say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from labkit.errors import InputError
from labkit.formats.touchstone_header import UNIT_EXPONENTS
from labkit.schema import Schema
from labkit.units import Ohms

if TYPE_CHECKING:
    from skrf import Network

Entry = tuple[int, int]
"""The i and j of Sij, from 1."""
UNNAMED: Entry = (0, 0)
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

LARGEST = 1e30  # instruments write 9.91e37 for "no reading"
_MOST_PORTS = 99
_MOST_VALUES = 20_000_000
_NAME = re.compile(r"(?i)(?<![a-z])s(?:[\[(_ ]?([1-9]\d?) ?[,_] ?([1-9]\d?)|[\[(_]?([1-9])([1-9]))(?!\d)")


def entries_in(text: str) -> list[Entry]:
    """Return the S-parameters that a text names.

    >>> entries_in("re:Trc1_S21 S[1,12] s3_4 HP8753ES21")
    [(2, 1), (1, 12), (3, 4)]
    """
    return [(int(a or c), int(b or d)) for a, b, c, d in _NAME.findall(text)]


def name_of(entry: Entry) -> str:
    return f"S{entry[0]}{'_' * (max(entry) > 9)}{entry[1]}"


def _lower(given: object) -> object:
    return given.strip().lower() if isinstance(given, str) else given


def _names(given: object) -> object:
    text = " ".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    found = entries_in(text)
    if not found or len(set(found)) < len(found) or re.search(r"\w", _NAME.sub("", text)):
        raise ValueError(f"should be like S21, or S11,S21 for several, not {given!r:.60}")
    return ",".join(map(name_of, found))


class NetworkOptions(Schema):
    """Where a file does say, it is believed, so that one set of options can serve a whole folder."""

    parameter: Annotated[str, BeforeValidator(_names)] | None = None
    """Which S-parameter unnamed columns hold, such as S21; or several in their order, such as S11,S21."""
    format: Annotated[Literal["ri", "ma", "db", "swr"], BeforeValidator(_lower)] | None = None
    """What unnamed columns are: ri (real, imaginary), ma (magnitude, angle), db (dB, angle) or swr."""
    frequency_unit: Annotated[Literal["hz", "khz", "mhz", "ghz", "thz"], BeforeValidator(_lower)] | None = None
    """Hz, kHz, MHz or GHz, for frequencies without a unit."""
    phase_unit: Annotated[Literal["deg", "rad"], BeforeValidator(_lower)] | None = None
    """deg or rad, for phases without a unit."""
    impedance: Ohms | None = Field(default=None, gt=0)
    """The reference impedance of a file that states none. By default 50 ohm."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers leave it in doubt."""
    column: str | None = None
    """Read only the columns with this text in their heading."""
    block: int | None = Field(default=None, ge=1)
    """Which of a file's channels, packages or sweeps to read, from 1."""


@dataclass(frozen=True)
class Sweep:
    """One block of a file: some traces over the same frequencies. A trace of real numbers is a magnitude alone."""

    name: str
    frequencies_hz: Reals
    traces: dict[Entry, NDArray[Any]]
    impedances_ohm: dict[int, Complexes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class NetworkFile:
    frequencies_hz: Reals
    s: Complexes
    """(N, n, n). An entry that the file lacks, or gives without its phase, is NaN."""
    magnitude: Reals
    """Linear, and NaN only where the file lacks the entry."""
    z0_ohm: Complexes
    """(N, n)."""
    comments: Sequence[str] = ()
    warnings: Sequence[str] = ()
    noise: Reals | None = None
    """Rows of frequency, least noise figure in dB, the optimum source's magnitude and degrees, and ohms."""
    touchstone: "Network | None" = None
    """As scikit-rf parsed it."""


def from_polar(magnitude: Reals, degrees: Reals | None, *, decibels: bool) -> NDArray[Any]:
    if decibels and magnitude.max() > 600:
        raise InputError(f"{magnitude.max():g} dB is not a level that was measured; are the numbers really in dB?")
    if not decibels and magnitude.min() < 0:
        raise InputError(f"a linear magnitude cannot be negative, as {magnitude.min():g} is; are the numbers in dB?")
    size = 10 ** (magnitude / 20) if decibels else magnitude
    return size if degrees is None else size * np.exp(1j * np.radians(degrees))


def in_hertz(values: Reals, unit: str) -> Reals:
    """Scale as decimals, so that 4.1 GHz is exactly 4 100 000 000 Hz."""
    exponent = UNIT_EXPONENTS[unit.lower()]
    return np.array([float(Decimal(repr(each)).scaleb(exponent)) for each in values.tolist()]) if exponent else values


def assemble(sweeps: Sequence[Sweep], options: NetworkOptions, comments: Sequence[str]) -> NetworkFile:
    """Return the matrix of the ports that the traces name, numbered from 1 in their order."""
    sweep = _chosen(sweeps, options.block)
    f, warnings = sweep.frequencies_hz, list(sweep.warnings)
    order = slice(None, None, -1 if len(f) > 1 and (np.diff(f) < 0).all() else 1)
    f = f[order]
    if f[0] < 0:
        raise InputError(f"the frequency {f[0]:g} Hz is negative")
    if (stalls := np.flatnonzero(np.diff(f) <= 0)).size:
        at = int(stalls[0]) + 1
        raise InputError(
            f"the frequency of point {at + 1}, {f[at]:.12g} Hz, is not above the one before; they must rise"
        )
    ports = sorted({port for entry in sweep.traces for port in entry})
    if len(ports) > _MOST_PORTS or len(f) * len(ports) ** 2 > _MOST_VALUES:
        raise InputError(f"{len(ports)} ports at {len(f)} frequencies are more than the limit of {_MOST_VALUES} values")
    if ports != [0] and ports[-1] != len(ports):
        now = ", ".join(f"port {port} is port {place}" for place, port in enumerate(ports, 1))
        warnings.append(f"The ports are numbered anew: the file's {now}.")
    s = np.full((len(f), len(ports), len(ports)), complex(np.nan, np.nan))
    magnitude = s.real.copy()
    for (i, j), trace in sweep.traces.items():
        place = slice(None), ports.index(i), ports.index(j)
        magnitude[place] = np.abs(trace[order])
        if np.iscomplexobj(trace):
            s[place] = trace[order]
    z0 = np.full(s.shape[:2], options.impedance or 50.0, dtype=np.complex128)
    for index, port in enumerate(ports):
        if port in sweep.impedances_ohm:
            z0[:, index] = sweep.impedances_ohm[port][order]
    if (z0.real <= 0).any():
        raise InputError("a port's reference impedance is not positive")
    if not options.impedance and set(ports) - set(sweep.impedances_ohm):
        warnings.append("The file states no reference impedance, so 50 ohm is taken. If not, give --impedance.")
    return NetworkFile(f, s, magnitude, z0, comments, warnings)


def _chosen(sweeps: Sequence[Sweep], block: int | None) -> Sweep:
    """Blocks that hold different parameters of one sweep are one network."""
    first = sweeps[0]
    if len(sweeps) == 1:
        return first
    if block and block <= len(sweeps):
        return sweeps[block - 1]
    traces = {entry: trace for sweep in sweeps for entry, trace in sweep.traces.items()}
    alike = all(np.array_equal(sweep.frequencies_hz, first.frequencies_hz) for sweep in sweeps)
    if not block and alike and UNNAMED not in traces and len(traces) == sum(len(sweep.traces) for sweep in sweeps):
        impedances = {port: z0 for sweep in sweeps for port, z0 in sweep.impedances_ohm.items()}
        return Sweep("", first.frequencies_hz, traces, impedances, [text for each in sweeps for text in each.warnings])
    listed = "; ".join(f"{number} is {sweep.name!r:.60}" for number, sweep in enumerate(sweeps[:10], 1))
    raise InputError(f"it holds {len(sweeps)} sweeps. Choose one with --block: {listed}{'; ...' * (len(sweeps) > 10)}")
