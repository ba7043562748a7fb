"""Calibration standards as kit makers define them: an offset, of coax or waveguide, that ends in a lumped termination.

Time dependence is exp(+jwt). Polynomials are in frequency, constant term first, in SI units.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError

Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class Offset:
    """The line between the reference plane and the termination."""

    delay_s: float = 0.0
    """One way. In waveguide, the length over the speed of light: dispersion is applied afterwards."""
    loss_ohm_per_s: float = 0.0
    """At 1 GHz; it grows with the root of frequency."""
    impedance_ohm: float = 50.0
    """In waveguide, only its ratio to the reference counts: the reference stands for the nominal guide."""
    cutoff_hz: float = 0.0
    """Of a waveguide's mode; zero for coax."""

    def __post_init__(self) -> None:
        if self.impedance_ohm <= 0 or self.cutoff_hz < 0:
            raise InputError("an offset needs a positive impedance, and a cutoff that is not negative")
        if self.cutoff_hz and self.loss_ohm_per_s:
            raise InputError("a waveguide offset is taken as lossless")


FLUSH = Offset()


def offset_impedance(frequencies_hz: ArrayLike, offset: Offset) -> Complex:
    """Return an offset's characteristic impedance, the Zc of `offset_thru`."""
    f = np.asarray(frequencies_hz, dtype=np.float64)
    loss = offset.loss_ohm_per_s * np.sqrt(f / 1e9)
    return np.asarray(offset.impedance_ohm + (1 - 1j) * loss / (2 * np.where(f > 0, 2 * np.pi * f, 1.0)))


def offset_thru(frequencies_hz: ArrayLike, offset: Offset = FLUSH, reference_ohm: float = 50.0) -> Complex:
    """Return the S-matrix of an offset line, of shape (..., 2, 2).

    With delay t, loss A and impedance Z0, to first order in the loss:

        al = A t / (2 Z0) sqrt(f / 1 GHz),   gl = al + j (w t + al),   Zc = Z0 + (1 - j) A / (2 w) sqrt(f / 1 GHz)

    The skin-effect model has no meaning at 0 Hz, where the line is taken to be transparent. A waveguide with cutoff
    fc has gl = j w t sqrt(1 - (fc / f)²), which below cutoff is a real attenuation.

    >>> complex(offset_thru(1e9, Offset(delay_s=125e-12))[1, 0].round(4))
    (0.7071-0.7071j)
    >>> complex(offset_thru(10e9, Offset(delay_s=31.25e-12, cutoff_hz=6e9))[1, 0].round(4)).imag  # 0.8 of 112.5°
    -1.0
    """
    f = np.asarray(frequencies_hz, dtype=np.float64)
    loss = offset.loss_ohm_per_s * np.sqrt(f / 1e9)
    nepers = loss * offset.delay_s / (2 * offset.impedance_ohm)
    propagation = 2 * np.pi * np.sqrt(offset.cutoff_hz**2 - f**2 + 0j)  # jw in coax
    one_way = np.exp(-(1 + 1j) * nepers - propagation * offset.delay_s)
    impedance = offset_impedance(f, offset)
    step = (impedance - reference_ohm) / (impedance + reference_ohm)
    bounces = 1 - (step * one_way) ** 2
    s = np.empty((*f.shape, 2, 2), dtype=np.complex128)
    s[..., 0, 0] = s[..., 1, 1] = step * (1 - one_way**2) / bounces
    s[..., 1, 0] = s[..., 0, 1] = one_way * (1 - step**2) / bounces
    return s


def open_reflection(
    frequencies_hz: ArrayLike, capacitance_f: Sequence[float] = (), offset: Offset = FLUSH, reference_ohm: float = 50.0
) -> Complex:
    """Return the reflection of an offset open with fringing capacitance C0 + C1 f + C2 f² + ...

    >>> complex(open_reflection(1e9))
    (1+0j)
    """
    admittance = _j_omega_times(capacitance_f, frequencies_hz) * reference_ohm
    return _behind(offset, (1 - admittance) / (1 + admittance), frequencies_hz, reference_ohm)


def short_reflection(
    frequencies_hz: ArrayLike, inductance_h: Sequence[float] = (), offset: Offset = FLUSH, reference_ohm: float = 50.0
) -> Complex:
    """Return the reflection of an offset short with inductance L0 + L1 f + L2 f² + ...

    >>> complex(short_reflection(1e9, offset=Offset(delay_s=62.5e-12)).round(4))
    (-0.7071+0.7071j)
    """
    impedance = _j_omega_times(inductance_h, frequencies_hz) / reference_ohm
    return _behind(offset, (impedance - 1) / (impedance + 1), frequencies_hz, reference_ohm)


def load_reflection(
    frequencies_hz: ArrayLike, resistance_ohm: float = 50.0, offset: Offset = FLUSH, reference_ohm: float = 50.0
) -> Complex:
    """Return the reflection of an offset resistor.

    >>> complex(load_reflection(1e9, 75.0))
    (0.2+0j)
    """
    termination = (resistance_ohm - reference_ohm) / (resistance_ohm + reference_ohm)
    return _behind(offset, termination, frequencies_hz, reference_ohm)


def _j_omega_times(coefficients: Sequence[float], frequencies_hz: ArrayLike) -> Complex:
    f = np.asarray(frequencies_hz, dtype=np.float64)
    return np.asarray(2j * np.pi * f * np.polyval([0.0, *reversed(coefficients)], f), dtype=np.complex128)


def _behind(offset: Offset, termination: ArrayLike, frequencies_hz: ArrayLike, reference_ohm: float) -> Complex:
    s, end = offset_thru(frequencies_hz, offset, reference_ohm), np.asarray(termination, dtype=np.complex128)
    return np.asarray(s[..., 0, 0] + s[..., 1, 0] ** 2 * end / (1 - s[..., 1, 1] * end))
