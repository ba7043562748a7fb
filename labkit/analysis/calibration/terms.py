"""A solved calibration: the error terms on one frequency grid, and the correction that they make."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis.calibration.interpolation import resample
from labkit.errors import InputError
from labkit.units import format_quantity

if TYPE_CHECKING:
    from skrf import Network

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Mask = NDArray[np.bool_]

SAME_FREQUENCY = 1e-9
"""Frequencies this close, as a ratio, are one point: files round them to about ten digits."""

_MOST_BANDS = 8
_WORST_MISS = 0.02  # of `resample`; where the terms are smooth, the whole grid does about 16 times better
_REFLECTION_TERMS = ("directivity", "source_match", "reflection_tracking")
_TRANSMISSION_TERMS = ("load_match", "transmission_tracking", "isolation")


def describe_grid(frequencies_hz: ArrayLike) -> str:
    """Name a frequency grid for a message.

    >>> describe_grid([1e9, 2e9, 3e9])
    '3 points from 1 GHz to 3 GHz'
    """
    f = np.atleast_1d(frequencies_hz)
    first, last = (format_quantity(float(x), "Hz", 10) for x in (f[0], f[-1]))
    return f"1 point at {first}" if f.size == 1 else f"{f.size} points from {first} to {last}"


def describe_points(f: Real, chosen: Mask) -> str:
    """Name the bands that some points of a sweep make up.

    >>> describe_points(np.arange(1, 6) * 1e9, np.array([True, True, False, False, True]))
    'at 3 of 5 points, from 1 GHz to 2 GHz and at 5 GHz'
    """
    if chosen.all() or not chosen.any():
        return "at every frequency" if chosen.any() else "nowhere"
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
    if scattered := len(edges) > _MOST_BANDS:
        edges = np.array([[edges[0, 0], edges[-1, 1]]])
    ends = [[format_quantity(x, "Hz") for x in f[edge]] for edge in edges]
    bands = " and ".join(f"at {low}" if low == high else f"from {low} to {high}" for low, high in ends)
    return bands if chosen.sum() == 1 else f"at {chosen.sum()} of {len(f)} points, {'in places ' * scattered}{bands}"


def grid_difference(frequencies_hz: ArrayLike, other_hz: ArrayLike) -> str | None:
    """Return words that name both grids and how they differ, or None if they are the same.

    >>> grid_difference([1e9, 2e9], [1e9])
    '2 points from 1 GHz to 2 GHz against 1 point at 1 GHz'
    """
    f, other = np.asarray(frequencies_hz, dtype=np.float64), np.asarray(other_hz, dtype=np.float64)
    detail = ""
    if f.shape == other.shape:
        same = np.isclose(f, other, rtol=SAME_FREQUENCY, atol=0)
        if same.all():
            return None
        if same[0] and same[-1]:
            index = int(same.argmin())
            here, there = (format_quantity(grid[index], "Hz", 11) for grid in (f, other))
            detail = f", with point {index + 1} at {here} against {there}"
    return f"{describe_grid(f)} against {describe_grid(other)}{detail}"


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    """The three-term model of one port, or the twelve-term model of two.

    Each term has the shape (points, ports). Column 0 holds while port 1 drives (forward), column 1 while port 2 does.
    """

    frequencies_hz: NDArray[np.float64]
    directivity: Complex
    source_match: Complex
    reflection_tracking: Complex
    load_match: Complex | None = None
    transmission_tracking: Complex | None = None
    isolation: Complex | None = None
    impedance_ohm: float = 50.0
    """The reference impedance of the standards' definitions, and so of a corrected network."""
    warnings: tuple[str, ...] = ()
    """Sentences for the user: ill-conditioned bands, roots in doubt, missing switch terms, interpolation."""
    ill_conditioned: Mask | None = None
    """The points at which the standards barely determine the terms, of shape (points,)."""
    gamma: Complex | None = None
    """The lines' propagation constant in 1/m, from a line method that knows their lengths."""
    reference: str = ""
    """For a line method, a sentence that states the reference impedance and planes."""

    def __post_init__(self) -> None:
        self._freeze("frequencies_hz", np.float64)
        for name in self._names():
            if np.shape(getattr(self, name)) != (len(self.frequencies_hz), self.ports):
                raise InputError(f"the calibration's {name} needs one value for each frequency and port")
            self._freeze(name, np.complex128)

    def _freeze(self, name: str, dtype: type) -> None:
        array: NDArray[Any] = np.array(getattr(self, name), dtype=dtype)
        array.flags.writeable = False
        object.__setattr__(self, name, array)

    def _names(self) -> tuple[str, ...]:
        return _REFLECTION_TERMS + (_TRANSMISSION_TERMS if self.ports == 2 else ())

    @property
    def ports(self) -> int:
        return 1 if self.load_match is None else 2

    def one_port(self, port: int) -> Self:
        """Return the three terms of port 1 or 2, to correct a reflection measured there."""
        if not 1 <= port <= self.ports:
            raise InputError(f"a {self.ports}-port calibration has no port {port}")
        terms = {name: getattr(self, name)[:, [port - 1]] for name in _REFLECTION_TERMS}
        return replace(self, **terms, load_match=None, transmission_tracking=None, isolation=None)

    def by_name(self) -> dict[str, Complex]:
        """Return the three or six terms, each of shape (points, ports)."""
        return {name: getattr(self, name) for name in self._names()}

    def interpolated(self, frequencies_hz: ArrayLike) -> "ErrorTerms":
        """Return the terms on another grid, with a warning that says so. Extrapolation and coarse grids are refused."""
        f = np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64))
        own = self.frequencies_hz
        if not grid_difference(f, own):
            return self
        if (outside := ~((f >= own[0] * (1 - SAME_FREQUENCY)) & (f <= own[-1] * (1 + SAME_FREQUENCY)))).any():
            raise InputError(
                f"the calibration has {describe_grid(own)}, and is never extrapolated, but the sweep has "
                f"{describe_grid(f[outside])} outside it. Narrow the sweep or calibrate again"
            )
        above = np.searchsorted(own, f * (1 - SAME_FREQUENCY)).clip(max=len(own) - 1)
        between = ~np.isclose(own[above], f, rtol=SAME_FREQUENCY, atol=0)
        below = above - between
        terms: dict[str, Any] = {name: term[above] for name, term in self.by_name().items()}
        note = f"The calibration's own points were picked, from {describe_grid(own)}."
        if between.any():
            values, misses = resample(own, self.by_name(), f[between])
            miss = np.where(between, np.maximum(misses[below], misses[above]), 0)
            if (coarse := ~(miss <= _WORST_MISS)).any():
                raise InputError(
                    f"the calibration ({describe_grid(own)}) is too coarse to interpolate "
                    f"{describe_points(f, coarse)}: its terms change too much from point to point. "
                    "Calibrate with more points, or on the same sweep"
                )
            for name, term in terms.items():
                term[between] = values[name]
            note = (
                f"The calibration was interpolated from {describe_grid(own)}. "
                f"From half of those points, the others are predicted within {miss.max():.1g}."
            )
        poor, gamma = self.ill_conditioned, self.gamma
        return replace(
            self,
            frequencies_hz=f,
            **terms,
            warnings=(*self.warnings, note),
            ill_conditioned=None if poor is None else poor[below] | poor[above],
            gamma=None if gamma is None else np.interp(f, own, gamma),
        )

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Return arrays of shape (points,): `frequencies_hz`, `impedance_ohm`, and terms such as `source_match_2`."""
        return {
            "frequencies_hz": self.frequencies_hz,
            "impedance_ohm": np.full(len(self.frequencies_hz), self.impedance_ohm),
            **{f"{name}_{i + 1}": getattr(self, name)[:, i] for i in range(self.ports) for name in self._names()},
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike]) -> Self:
        """Undo `to_arrays`. Other names are ignored, and without `impedance_ohm` the reference is 50 ohm."""
        ports = (1, 2) if "directivity_2" in arrays else (1,)
        names = _REFLECTION_TERMS + (_TRANSMISSION_TERMS if len(ports) == 2 else ())
        try:
            terms: dict[str, Any] = {
                name: np.stack([arrays[f"{name}_{port}"] for port in ports], axis=1) for name in names
            }
            frequencies_hz = np.asarray(arrays["frequencies_hz"])
        except KeyError as missing:
            raise InputError(f"the calibration is incomplete: it has no {missing}") from None
        return cls(frequencies_hz, **terms, impedance_ohm=float(np.ravel(arrays.get("impedance_ohm", 50.0))[0]))

    def correct(self, network: "Network") -> "Network":
        """Return the device behind raw readings, which must have this calibration's frequencies and ports."""
        from skrf import Network

        name = network.name or "the measurement"
        if difference := grid_difference(network.f, self.frequencies_hz):
            raise InputError(
                f"{name} and the calibration have different frequencies: {difference}. Use the same sweep for both"
            )
        if network.nports != self.ports:
            raise InputError(f"{name} is a {network.nports}-port, but this is a {self.ports}-port calibration")
        s = self.correct_array(network.s)
        return Network(frequency=network.frequency.copy(), s=s, z0=self.impedance_ohm, name=network.name)

    def correct_array(self, raw: Complex) -> Complex:
        """Return S = B A⁻¹. Column k of A and B holds the waves into and out of the device while port k drives."""
        reflected = (np.diagonal(raw, axis1=1, axis2=2) - self.directivity) / self.reflection_tracking
        incident = 1 + self.source_match * reflected
        if self.load_match is None or self.transmission_tracking is None or self.isolation is None:
            return np.asarray((reflected / incident)[:, :, np.newaxis])
        transmitted = (raw[:, [1, 0], [0, 1]] - self.isolation) / self.transmission_tracking
        (b11, b22), (b21, b12) = reflected.T, transmitted.T
        (a11, a22), (a21, a12) = incident.T, (self.load_match * transmitted).T
        s = np.array([[b11 * a22 - b12 * a21, b12 * a11 - b11 * a12], [b21 * a22 - b22 * a21, b22 * a11 - b21 * a12]])
        return np.asarray(np.moveaxis(s / (a11 * a22 - a12 * a21), -1, 0))
