"""A network analyser's measurements: which receivers each one divides, and how its data are formatted."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.sim.instruments.vna_testset import Complexes, Reals
from labkit.sim.scpi import ScpiError

_Receiver = tuple[int, int]  # 0 for a or 1 for b, then the port's index
_S_PARAMETER = re.compile(r"[Ss]([1-9])_?([1-9])")
_RATIO = re.compile(r"(\w+)(?:/(\w+))?(?:, *([1-9]))?")
_SMALLEST = 1e-10  # -200 dB


@dataclass(frozen=True)
class Quantity:
    """One receiver, or the ratio of two, while one port drives."""

    name: str
    source: int
    numerator: _Receiver
    denominator: _Receiver | None

    @classmethod
    def parse(cls, text: str, ports: int) -> "Quantity":
        """Read "S21", "b2/a1,1" or "R1,1"."""
        if match := _S_PARAMETER.fullmatch(text):
            names = (f"b{match[1]}", f"a{match[2]}")
            return cls(f"S{match[1]}{match[2]}", int(match[2]) - 1, *(receiver(name, ports) for name in names))
        match = _RATIO.fullmatch(text)
        if not match or int(match[3] or 1) > ports:
            raise ScpiError(-224)
        below = receiver(match[2], ports) if match[2] else None
        return cls(text.replace(" ", "").replace(",", "_"), int(match[3] or 1) - 1, receiver(match[1], ports), below)

    @property
    def is_s_parameter(self) -> bool:
        return self.name.startswith("S")

    def of(self, waves: Complexes) -> Complexes:
        above = waves[self.numerator[0], :, self.numerator[1]]
        if self.denominator is None:
            return above
        below = waves[self.denominator[0], :, self.denominator[1]]
        with np.errstate(invalid="ignore"):
            return np.asarray(np.divide(above, below, out=np.zeros_like(above), where=below != 0))


def receiver(name: str, ports: int) -> _Receiver:
    """Find a receiver by its logical name (a1, b2) or its physical one (R1, B)."""
    for port in range(ports):
        if name in (f"a{port + 1}", f"R{port + 1}"):
            return 0, port
        if name in (f"b{port + 1}", "ABCD"[port]):
            return 1, port
    raise ScpiError(-224)


@dataclass(eq=False)
class Trace:
    """A measurement and its memory, which holds whatever was last swept into it."""

    name: str
    number: int
    channel: int
    quantity: Quantity
    format: str = "db"
    data: Complexes = field(default_factory=lambda: np.zeros(1, dtype=np.complex128))
    swept: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(1, dtype=np.bool_))

    def resize(self, points: int) -> None:
        nearest = np.arange(points) * len(self.data) // points
        self.data, self.swept = self.data[nearest], self.swept[nearest]

    def stored(self) -> NDArray[np.complex64]:
        """Return the data in the 32-bit floats that the instrument keeps."""
        return self.data.astype(np.complex64)


def formatted(data: NDArray[Any], form: str, frequencies_hz: Reals) -> NDArray[Any]:
    """Return a trace as it is displayed. Polar and Smith formats stay complex."""
    size = np.maximum(np.abs(data), _SMALLEST)
    match form:
        case "db":
            return np.asarray(20 * np.log10(size))
        case "magnitude":
            return np.asarray(np.abs(data))
        case "phase":
            return np.angle(data, deg=True)
        case "positive_phase":
            return np.asarray(np.angle(data, deg=True) % 360)
        case "unwrapped_phase":
            return np.unwrap(np.angle(data, deg=True), period=360)
        case "real":
            return data.real
        case "imaginary":
            return data.imag
        case "swr":
            return np.asarray((1 + size) / np.maximum(1 - size, _SMALLEST))
        case "delay" if frequencies_hz[-1] > frequencies_hz[0]:
            slope = np.gradient(np.unwrap(np.angle(data).astype(float))) / np.gradient(frequencies_hz)
            return np.asarray(-slope / (2 * np.pi), dtype=np.float32)
        case "delay":
            return np.zeros(len(data), dtype=np.float32)
    return data
