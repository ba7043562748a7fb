"""Judges a calibration by how far a check standard reads from its reference values."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.calibration.kit import Kit

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]

FALSE_ALARMS = 0.01
"""At most about this share of sound calibrations fails, however many points there are."""
_RESOLUTION = 1e-6  # of single-precision readings; it also keeps a flat ellipse invertible


@dataclass(frozen=True)
class Comparison:
    """Arrays of the shape (N, n, n)."""

    deviation: Real
    """The distance between reading and reference."""
    limit: Real
    """What the deviation may be at one point, in the direction in which it lies."""
    ratio: float
    """The worse of two tests against their limits, so that up to 1 is a pass."""
    within_95: float
    """The share of all values that lie within the tolerance and the 95 % ellipse."""


def compare(difference: Complex, covariance: Real, tolerance: float = 0.0) -> Comparison:
    """Test the difference, (N, n, n), against its covariance, (N, n, n, 2, 2), widened by a tolerance.

    One point in twenty of a sound calibration is outside its 95 % ellipse, so that cannot be the limit. The risk of a
    false alarm is split between a test of every point, for a narrow fault, and of each trace's rms, for a broad one.
    """
    deviation, way = np.abs(difference), np.exp(1j * np.angle(difference))
    xx, xy, yy = covariance[..., 0, 0] + _RESOLUTION**2, covariance[..., 0, 1], covariance[..., 1, 1] + _RESOLUTION**2
    sigma = np.sqrt((xx * yy - xy**2) / (yy * way.real**2 - 2 * xy * way.real * way.imag + xx * way.imag**2))

    def allowed(risk: float) -> Real:
        return np.asarray(tolerance + np.sqrt(-2 * np.log(risk)) * sigma)

    limit = allowed(FALSE_ALARMS / 2 / deviation.size)
    rms = np.sqrt(np.mean((deviation / allowed(FALSE_ALARMS / 2 / deviation[0].size)) ** 2, axis=0))
    ratio = float(np.max([(deviation / limit).max(), rms.max()]))
    return Comparison(deviation, limit, ratio, float(np.mean(deviation <= allowed(0.05))))


def defined(kit: Kit, name: str, frequencies_hz: Real) -> tuple[Complex, Real | None]:
    """Return a standard's S-matrices, and their covariance if the kit states its tolerances."""
    shape = (len(frequencies_hz), *[kit.standard(name).ports] * 2)
    s, terms = kit.definition(name, frequencies_hz).reshape(shape), kit.terms(name)
    if terms is None:
        return s, None
    covariance = np.zeros((*shape, 2, 2))
    for term in terms:
        change = kit.definition(name, frequencies_hz, {term.name: term.standard_uncertainty}).reshape(shape) - s
        parts = np.stack([change.real, change.imag], axis=-1)
        covariance += parts[..., :, np.newaxis] * parts[..., np.newaxis, :]
    return s, covariance
