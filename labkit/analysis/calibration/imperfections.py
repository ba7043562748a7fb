"""What is known of a VNA beyond its error terms: its noise, leakage, connectors and drift."""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError


@dataclass(frozen=True)
class Imperfections:
    """Each figure is the rms magnitude of a circular complex error, as a plain ratio. None means not evaluated."""

    noise_floor: float | None = None
    """A receiver's own noise against the source's wave, at the sweep's power, bandwidth and averaging."""
    trace_noise: float | None = None
    """A receiver's noise against the wave that it measures, likewise."""
    repeatability: float | None = None
    """Of each connection's reflection from either side, and of its transmission."""
    drift_per_s: float | None = None
    """The steady change of the same three at each port."""
    leakage: float | None = None
    """Between the ports, in a raw reading. It counts only where the calibration has not measured it."""

    def __post_init__(self) -> None:
        for figure in fields(self):
            if (value := getattr(self, figure.name)) is not None and not 0 <= value < math.inf:
                raise InputError(f"{figure.name} is an rms ratio, zero or more, not {value}; `stated` takes dB")

    @classmethod
    def stated(
        cls,
        *,
        if_bandwidth_hz: float,
        power_dbm: float,
        averages: int = 1,
        noise_floor: float | None = None,
        trace_noise: float | None = None,
        repeatability: float | None = None,
        drift: float | None = None,
        isolation: float | None = None,
    ) -> Self:
        """Return the figures of a bench file's `[vna]` table, in its dB and dBm, for one sweep's settings."""
        root_hz = math.sqrt(if_bandwidth_hz / averages)

        def ratio(level_db: float | None, factor: float = 1.0) -> float | None:
            return None if level_db is None else factor * 10 ** (level_db / 20)

        return cls(
            ratio(noise_floor, root_hz * 10 ** (-power_dbm / 20)),
            ratio(trace_noise, root_hz),
            ratio(repeatability),
            ratio(drift, 1 / 3600),
            ratio(None if isolation is None else -isolation),
        )

    def with_noise_of(self, sweeps: ArrayLike) -> Self:
        """Return these figures with the noise fitted to two or more raw sweeps of one connection, (sweeps, N, ...).

        The sweeps must hold both large and small ratios, as a two-port reading of a thru or of two shorts does.
        """
        from scipy.optimize import nnls

        raw = np.asarray(sweeps, dtype=np.complex128)
        if raw.ndim < 2 or len(raw) < 2 or not np.isfinite(raw).all():
            raise InputError("measuring noise takes two or more sweeps of the same connection, with no value missing")
        power, variance = np.abs(raw.mean(axis=0)).ravel() ** 2, raw.var(axis=0, ddof=1).ravel()
        if not variance.any():
            return replace(self, noise_floor=0.0, trace_noise=0.0)
        if power.min() > 0.1 * power.max():
            raise InputError("these sweeps cannot tell the noise floor from trace noise; repeat a two-port reading")
        model = np.stack([1 + power, 2 * power], axis=1)
        expected = np.full_like(variance, variance.mean())
        for _ in range(4):  # a variance's own scatter is in proportion to it, so the weights follow the fit
            found = nnls(model / expected[:, np.newaxis], variance / expected)[0]
            expected = np.maximum(model @ found, 1e-9 * variance.mean())
        return replace(self, noise_floor=math.sqrt(found[0]), trace_noise=math.sqrt(found[1]))

    def noise(self, raw: ArrayLike, reference: ArrayLike = 1.0) -> NDArray[np.float64]:
        """Return the rms noise of a raw ratio, whose denominator is `reference` times the source's wave."""
        power = np.abs(raw) ** 2
        floor = (self.noise_floor or 0.0) ** 2 / np.abs(reference) ** 2
        return np.asarray(np.sqrt(floor * (1 + power) + 2 * (self.trace_noise or 0.0) ** 2 * power))
