"""Choosing the sign of a standard that a calibration finds only as a square root: an unknown thru, or a reflect.

The sign nearest to an estimate flips wherever the estimate is 90° out. So the phase is followed along the sweep, which
leaves one sign for all of it, and that one is taken from where the phase points at zero frequency (or at cutoff).
"""

import math

import numpy as np

from labkit.analysis.calibration.standards import Connection, Standards
from labkit.analysis.calibration.terms import Complex, Mask, Real

_CLEAR = math.radians(45)  # a phase this near to one of the two signs speaks for it
_FIRM = math.radians(30)  # how far an extrapolated phase may depend on the fit
_FEWEST_TO_FIT = 5


def follow_sign(
    standards: Standards, standard: Connection, found: Complex, estimate: Complex, trusted: Mask
) -> tuple[Real, tuple[str, ...]]:
    """Return the ±1 by which to multiply `found` at each point, and warnings. Only `trusted` points lead the way."""
    trusted = trusted if trusted.any() else ~trusted
    beta, offset = standards.air_phase_constant(), np.angle(found * estimate.conj())
    x = beta[trusted]
    phase = _follow(x, offset[trusted])
    phase -= np.pi * np.round(phase[0] / np.pi)
    name, doubts = repr(standard.standard), []
    cure = "Define its delay roughly, in a kit (with the cutoff, in waveguide) or by a file."
    # An unknown thru that is left flush has no estimate at all, whereas a reflect's name is one.
    unstated = len(standard.ports) == 2 and bool(np.all(estimate == 1))
    if (origin := _origin(x, phase)) is not None:
        phase -= np.pi * round(origin / np.pi)
    elif unstated or np.abs(phase).max() > _CLEAR:
        doubts.append(
            f"The sign of {name} is in doubt, so {'S21 and S12' if len(standard.ports) == 2 else 'S11 and S22'} may be "
            f"180° out: it was taken as within 90° of its definition at the lowest frequency. {cure}"
        )
    neighbours = np.diff(np.flatnonzero(trusted)) == 1
    steps = np.diff(phase)[neighbours]
    # A thru that seems to lead its input has turned by more than 90° a step.
    leads = unstated and phase[-1] - phase[0] > _CLEAR
    if leads or np.any(np.abs(steps) > _CLEAR):
        doubts.append(f"The phase of {name} turns too fast for this sweep to be sure of its sign. Add points. {cure}")
    followed = np.interp(beta, x, phase)
    if len(x) > 1:
        followed += (beta - beta.clip(x[0], x[-1])) * (phase[-1] - phase[0]) / (x[-1] - x[0])
    return np.where(np.cos(offset - followed) < 0, -1.0, 1.0), tuple(doubts)


def _follow(x: Real, phase: Real) -> Real:
    """Unwrap a phase that is known modulo 180°. The slope so far bridges gaps and the long steps of a log sweep."""
    at, out = x.tolist(), phase.tolist()
    for i in range(1, len(out)):
        span, step = at[i - 1] - at[0], at[i] - at[i - 1]
        expected = out[i - 1] + ((out[i - 1] - out[0]) * step / span if span > step / 4 else 0)
        out[i] += math.pi * round((expected - out[i]) / math.pi)
    return np.array(out)


def _origin(x: Real, phase: Real) -> float | None:
    """Return the phase at x = 0, if a line and a parabola agree on it and it is clearly a multiple of 180°."""
    if len(x) < _FEWEST_TO_FIT:
        return None
    # The lowest octave or two say most about the origin, and are least bent by dispersion.
    low = slice(max(int(np.searchsorted(x, 4 * x[0])), len(x) // 10, _FEWEST_TO_FIT))
    line, parabola = (float(np.polynomial.Polynomial.fit(x[low], phase[low], degree)(0)) for degree in (1, 2))
    clear = abs(math.remainder(line, math.pi)) < _CLEAR
    return line if clear and abs(line - parabola) < _FIRM else None
