"""S-parameters with their uncertainty, and how it passes to networks, traces and figures derived from them.

A network keeps the change that each independent input makes, not only their sum. That keeps the correlation between
S-parameters, between frequencies, and between networks that share a calibration.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis.network.uncertain_inputs import Inputs
from labkit.errors import InputError
from labkit.results import Result

__all__ = ["UncertainS", "scalar", "scalars", "trace", "transform"]

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Key = tuple[str, str]
"""An input: the source under which a budget lists it, and its own name."""

_STEP = 1e-3  # of a standard deviation, for derivatives
_DRAWS = 64  # of the noise, where a function mixes frequencies
_RECTANGULAR_KURTOSIS = -1.2


def coverage_factor(rectangular_share: ArrayLike, dimensions: int = 1) -> Real:
    """Return the radius that holds 95 %, in standard deviations, of a sum of normal and rectangular inputs.

    `rectangular_share` is the sum of the squares of each rectangular input's share of the variance. The squared radius
    is taken as the gamma distribution of the same mean and variance, by Wilson and Hilferty's cube root.

    >>> coverage_factor([0, 1]).round(2).tolist(), round(float(coverage_factor(0, 2)), 2)
    ([1.96, 1.68], 2.45)
    """
    share = np.clip(np.asarray(rectangular_share, dtype=np.float64), 0, dimensions)

    def cube_root(variance: Any) -> Any:
        spread = variance / (9 * dimensions**2)
        return 1 - spread + 1.644854 * np.sqrt(spread)

    normal = (1.959964, 2.447747)[dimensions - 1]
    ratio = cube_root(2 * dimensions + _RECTANGULAR_KURTOSIS * share) / cube_root(2 * dimensions)
    return np.asarray(normal * ratio**1.5)


@dataclass(frozen=True, eq=False)
class UncertainS:
    """An n-port, of shape (N, n, n). Indices `i` and `j` count from 0, so S21 is (1, 0)."""

    frequencies_hz: Real
    s: Complex
    impedance_ohm: float = 50.0
    systematic: Mapping[Key, Complex] = field(default_factory=dict)
    """The change of `s` for one standard deviation of each real input that is the same at all frequencies.
    Equal keys in two networks are the same input."""
    random: Mapping[Key, Complex] = field(default_factory=dict)
    """Likewise, for inputs that are drawn anew at each frequency."""
    not_evaluated: tuple[str, ...] = ()
    """The sources that nobody has stated, and that are therefore in no uncertainty."""
    rectangular: frozenset[Key] = frozenset()
    """The systematic inputs that have a rectangular distribution. All others are normal."""

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    @property
    def sources(self) -> tuple[str, ...]:
        """The sources that are evaluated."""
        return tuple(dict.fromkeys(source for source, _ in (*self.systematic, *self.random)))

    @property
    def evaluated(self) -> bool:
        """False if no source at all is stated. Covariances, bands and U95 are then NaN or None, never zero."""
        return bool(self.systematic or self.random or not self.not_evaluated)

    def covariance(self, source: str | None = None) -> Real:
        """Return the covariance of each real and imaginary part, (N, n, n, 2, 2), from one source or from all."""
        if source is not None and source not in self.sources:
            raise InputError(f"{source!r} is not an evaluated source. Those are: {', '.join(self.sources) or 'none'}")
        xx, xy, yy = (np.full_like(self.s, 0.0 if self.evaluated else np.nan, dtype=np.float64) for _ in range(3))
        for inputs in (self.systematic, self.random):
            if isinstance(inputs, Inputs):
                circular, changes = inputs.sums(source)
                xx += circular
                yy += circular
            else:
                changes = [inputs[key] for key in inputs if source in (None, key[0])]
            for change in changes:
                x, y = change.real, change.imag
                xx += x * x
                xy += x * y
                yy += y * y
        return np.stack([xx, xy, xy, yy], axis=-1).reshape(*self.s.shape, 2, 2)

    def covariance_by_source(self) -> dict[str, Real]:
        return {source: self.covariance(source) for source in self.sources}

    def covers(self, other: ArrayLike) -> NDArray[np.bool_]:
        """Return whether each value of `other` lies within the 95 % ellipse about that of `s`, as (N, n, n)."""
        covariance = self.covariance()
        xx, xy, yy = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
        least = 1e-12 * (xx + yy) + 1e-28  # keeps an ellipse that is a line, or a point, invertible
        xx, yy = xx + least, yy + least

        def distance(z: Complex) -> Real:
            return np.asarray((yy * z.real**2 - 2 * xy * z.real * z.imag + xx * z.imag**2) / (xx * yy - xy**2))

        share = sum(distance(self.systematic[key]) ** 2 for key in self.systematic if key in self.rectangular)
        return distance(np.asarray(other) - self.s) <= coverage_factor(share, 2) ** 2

    def magnitude_band(self, i: int, j: int) -> tuple[Real, Real]:
        """Return the 95 % limits of |S|. The lower is zero where the reading cannot be told from zero."""
        size, (along, k), (across, _) = np.abs(self.s[:, i, j]), *self._polar(i, j)
        # Errors across the reading only ever raise its magnitude. With 2.15, a true zero is held 95 % of the time.
        low = np.sqrt(np.maximum(size**2 - 2.15 * across**2, 0)) - k * along
        return np.maximum(low, 0), np.hypot(size + k * along, k * np.sqrt(np.maximum(across**2 - along**2, 0)))

    def magnitude_band_db(self, i: int, j: int) -> tuple[Real, Real]:
        """Return `magnitude_band` in dB, where a lower limit of zero is minus infinity."""
        low, high = self.magnitude_band(i, j)
        with np.errstate(divide="ignore"):
            return 20 * np.log10(low), 20 * np.log10(high)

    def phase_band_deg(self, i: int, j: int) -> tuple[Real, Real]:
        """Return the 95 % limits about the wrapped phase: 180° either side where |S| may be zero."""
        size, (along, k_along), (across, k) = np.abs(self.s[:, i, j]), *self._polar(i, j)
        with np.errstate(divide="ignore", invalid="ignore"):
            half = np.degrees(np.arcsin(np.minimum(k * across / size, 1)))
        half = np.where((size <= k * across) | (size <= k_along * along), 180.0, half)
        phase = np.degrees(np.angle(self.s[:, i, j]))
        return phase - half, phase + half

    def _polar(self, i: int, j: int) -> list[tuple[Real, Real]]:
        """Return the standard uncertainty and coverage factor along a reading, and then across it."""
        turn = np.exp(-1j * np.angle(self.s[:, i, j]))
        turned = ((key, inputs[key][:, i, j] * turn) for inputs in (self.systematic, self.random) for key in inputs)
        u, k = _combined(((key, np.array([z.real, z.imag])) for key, z in turned), (2, len(turn)), [self])
        return list(zip(u, k, strict=True))


def transform(fn: Callable[..., ArrayLike], *networks: UncertainS, pointwise: bool = True) -> UncertainS:
    """Return the network `fn(*s)`, of shape (N, m, m), with the first network's frequencies and impedance.

    Say `pointwise=False` if `fn` mixes frequencies, as gating does. Noise then becomes correlated between
    frequencies, and is carried on as a fixed sample of draws.
    """
    s = np.asarray(fn(*(network.s for network in networks)), dtype=np.complex128)
    if s.ndim != 3 or s.shape[1] != s.shape[2]:
        raise InputError(f"a transform must give S-matrices of the shape (points, n, n), not {s.shape}")
    systematic = dict(_derivatives(fn, s, networks, inputs_of(networks, "systematic")))
    random = dict(_derivatives(fn, s, networks, inputs_of(networks, "random"))) if pointwise else {}
    if not pointwise:
        systematic = _with_sample(systematic, _derivatives(fn, s, networks, _sample(networks)))
    first, missing = networks[0], not_evaluated(networks)
    return UncertainS(first.frequencies_hz, s, first.impedance_ohm, systematic, random, missing, rectangular(networks))


def trace(fn: Callable[..., ArrayLike], *networks: UncertainS, pointwise: bool = True) -> tuple[Real, Real]:
    """Return the real array `fn(*s)` and its U95, to first order. For |S| near zero use `magnitude_band` instead.

    Say `pointwise=False` if `fn` mixes frequencies, as group delay and the time domain do.
    """
    values = np.asarray(fn(*(network.s for network in networks)), dtype=np.float64)
    changes = dict(_derivatives(fn, values, networks, inputs_of(networks, "systematic")))
    noise = _derivatives(fn, values, networks, inputs_of(networks, "random") if pointwise else _sample(networks))
    u, k = _combined(_with_sample(changes, noise).items(), values.shape, networks)
    return values, u * k


def scalar(fn: Callable[..., Any], *networks: UncertainS, unit: str, description: str = "", note: str = "") -> Result:
    """Return the real figure `fn(*s)` with its U95 and budget by source. `fn` gives None or NaN if there is none."""
    return scalars(lambda *s: {"": fn(*s)}, *networks, figures={"": (unit, description, note)})[""]


def scalars(
    fn: Callable[..., Mapping[str, Any]], *networks: UncertainS, figures: Mapping[str, tuple[str, ...]]
) -> dict[str, Result]:
    """Return several figures for the cost of one: `fn`, which may be a fit, gives them all by name.

    `figures` maps each wanted name to its unit, and optionally its description and note.
    """
    from labkit.analysis.network.uncertain_figures import evaluate

    return evaluate(fn, networks, figures)


def not_evaluated(networks: Iterable[UncertainS]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(source for network in networks for source in network.not_evaluated))


def rectangular(networks: Iterable[UncertainS]) -> frozenset[Key]:
    return frozenset(key for network in networks for key in network.rectangular)


def inputs_of(networks: Iterable[UncertainS], kind: str) -> Iterator[tuple[Key, list[Complex | None]]]:
    """Yield each "systematic" or "random" input, with its change to each network that depends on it."""
    tables = [getattr(network, kind) for network in networks]
    for key in dict.fromkeys(key for table in tables for key in table):
        yield key, [table.get(key) for table in tables]


def noise_draws(networks: Iterable[UncertainS], count: int, source: str) -> Iterator[tuple[Complex, ...]]:
    """Yield `count` draws of each network's random error from one source. An input always draws the same."""

    def draws(network: UncertainS) -> Iterator[Complex]:
        keys, points = [key for key in network.random if key[0] == source], len(network.s)
        changes = np.empty((points, len(keys), network.ports**2), dtype=np.complex128)
        for index, key in enumerate(keys):
            changes[:, index] = network.random[key].reshape(points, -1)
        generators = [generator(key) for key in keys]
        for _ in range(count):
            weights = np.array([rng.standard_normal(points) for rng in generators]).T.reshape(points, 1, len(keys))
            yield (weights @ changes.view(np.float64)).view(np.complex128).reshape(network.s.shape)

    return zip(*map(draws, networks), strict=True)


def generator(key: Key) -> np.random.Generator:
    """Return an input's own random numbers, so that an analysis gives the same result every time."""
    return np.random.default_rng([zlib.crc32(part.encode("utf-8", "replace")) for part in key])


def _sample(networks: tuple[UncertainS, ...]) -> Iterator[tuple[Key, list[Complex | None]]]:
    for source in dict.fromkeys(source for network in networks for source, _ in network.random):
        for index, draw in enumerate(noise_draws(networks, _DRAWS, source)):
            yield (source, f"draw {index}"), [change / np.sqrt(_DRAWS) for change in draw]


def _with_sample(changes: dict[Key, Any], sample: Iterable[tuple[Key, Any]]) -> dict[Key, Any]:
    """Add draws of the noise to any that an earlier transform made of it."""
    return changes | {key: change + changes.get(key, 0) for key, change in sample}


def _derivatives(
    fn: Callable[..., ArrayLike],
    values: NDArray[Any],
    networks: tuple[UncertainS, ...],
    inputs: Iterable[tuple[Key, list[Complex | None]]],
) -> Iterator[tuple[Key, Any]]:
    for key, changes in inputs:
        moved = [n.s if change is None else n.s + _STEP * change for n, change in zip(networks, changes, strict=True)]
        with np.errstate(invalid="ignore"):
            step = np.asarray(fn(*moved)) - values
            if np.isrealobj(step) and np.any(np.abs(step) > 1):  # perhaps a phase that wrapped; then step backwards
                back = values - np.asarray(fn(*(2 * n.s - s for n, s in zip(networks, moved, strict=True))))
                step = np.where(np.abs(back) < np.abs(step), back, step)
        yield key, step / _STEP


def _combined(
    changes: Iterable[tuple[Key, Real]], shape: tuple[int, ...], networks: Iterable[UncertainS]
) -> tuple[Real, Real]:
    """Return the standard uncertainty of the sum of real changes, and its coverage factor."""
    bounded = rectangular(networks)
    variance, fourth = np.full(shape, 0.0 if any(n.evaluated for n in networks) else np.nan), np.zeros(shape)
    for key, change in changes:
        variance += change**2
        if key in bounded:
            fourth += np.square(change**2)
    with np.errstate(invalid="ignore"):
        return np.sqrt(variance), coverage_factor(fourth / np.maximum(variance**2, 1e-300))
