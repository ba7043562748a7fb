"""A compact table of the changes that a correction's inputs make, for `UncertainS`."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Key = tuple[str, str]
Factor = Complex | Real | float
"""A constant, or a value for each frequency."""


def is_zero(values: Factor) -> bool:
    return not ((values.flat[0] or values.any()) if isinstance(values, np.ndarray) else values)


class Inputs(Mapping[Key, Complex]):
    """Changes by input, as (N, n, n), of the S-parameters between the given `ports`.

    A circular complex input is two real ones. They share an array, and so do inputs that differ only by a factor:
    that keeps a long sweep small, and its covariance quick.
    """

    def __init__(self, ports: tuple[int, ...]) -> None:
        self._own = slice(ports[0], ports[-1] + 1)
        self._entries: dict[Key, tuple[Complex, complex, Factor]] = {}

    def add(self, source: str, name: str, change: Complex, rms: Factor | None = None) -> None:
        """Add a real input's change, (n, n, N), or with `rms` a complex input's change per unit. It is not copied."""
        if is_zero(change[self._own, self._own]) or (rms is not None and is_zero(rms)):
            return
        if rms is None:
            self._entries[source, name] = change, 0, 1.0
        else:
            self._entries[source, f"{name}, real"] = change, math.sqrt(0.5), rms
            self._entries[source, f"{name}, imaginary"] = change, 1j * math.sqrt(0.5), rms

    def sums(self, source: str | None) -> tuple[Real | float, list[Complex]]:
        """Return the variance that the circular inputs give each part, and the changes of the others."""
        shared: dict[int, tuple[Complex, Real | float]] = {}
        others = []
        for key, (change, direction, rms) in self._entries.items():
            if source in (None, key[0]) and not direction:
                others.append(self[key])
            elif source in (None, key[0]) and direction.real:
                shared[id(change)] = change, shared.get(id(change), (change, 0.0))[1] + np.abs(rms) ** 2 / 2
        variance: Real | float = 0.0
        for change, weight in shared.values():
            own = change[self._own, self._own]
            power = own.real**2
            power += own.imag**2
            power *= weight
            variance += power
        return variance if isinstance(variance, float) else variance.transpose(2, 0, 1), others

    def __getitem__(self, key: Key) -> Complex:
        change, direction, rms = self._entries[key]
        own = change[self._own, self._own]
        return np.asarray(own * (direction * rms) if direction else own).transpose(2, 0, 1)

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def __iter__(self) -> Iterator[Key]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
