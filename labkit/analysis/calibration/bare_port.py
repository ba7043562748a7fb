"""Telling a short from an open by a coaxial port with nothing on it. docs/kits.md gives the limits."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from labkit.analysis.calibration import kernel
from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.standards import LINE_METHODS, Connection, Standards
from labkit.analysis.calibration.terms import Complex, ErrorTerms, Real

Likeness = Literal["open", "short"] | None

_DELAY_S = 30e-12  # one way: a type N contact stands 18 ps beyond the plane, and 100 fF of fringing adds 5 ps
_ANGLE = np.pi / 3
_SAFE_HZ = _ANGLE / (4 * np.pi * _DELAY_S)


def swappable(kit: Kit, wanted: Sequence[Connection], method: str) -> dict[int, tuple[Connection, ...]]:
    """Return, by port, the standards that set the sign of a reflection, if a bare port can test them."""
    found = {}
    for port in () if kit.cutoff else (1, 2):
        kinds = {c: kit.standard(c.standard).kind for c in wanted if c.ports == (port,)}
        ends = tuple(c for c, kind in kinds.items() if kind in ("short", "open"))
        if ends and (method in LINE_METHODS or {"short", "open"} <= set(kinds.values())):
            found[port] = ends
    return found


def likeness(frequencies_hz: Real, reflection: Complex) -> Likeness:
    """Say what a corrected reflection is at low frequencies; None if it is neither, or the sweep cannot tell.

    >>> f = np.linspace(8e9, 16e9, 5)
    >>> likeness(f, np.exp(-4j * np.pi * f * 25e-12)), likeness(f, np.full(5, -0.5 + 0j))
    ('open', None)
    """
    f = frequencies_hz
    if not len(f):
        return None
    direct = f[0] <= _SAFE_HZ
    low = f <= (_SAFE_HZ if direct else max(2 * f[0], f[:3][-1]))
    f, s = f[low], reflection[low]
    if not np.mean(np.abs(np.abs(s) - 1) < 0.2) >= 0.9:
        return None
    phase = np.angle(s) if direct else _phase_at_zero(f, s)
    if np.mean(np.cos(phase) > np.cos(_ANGLE)) >= 0.9:
        return "open"
    return "short" if np.mean(np.cos(phase) < -np.cos(_ANGLE)) >= 0.9 else None


def _phase_at_zero(f: Real, s: Complex) -> float:
    """NaN unless the phase is followed from step to step, is straight, and spans enough to be extended."""
    if len(f) < 3 or f[-1] < 1.5 * f[0] or np.diff(f).max() > 2 * _SAFE_HZ or not np.isfinite(s).all():
        return np.nan
    phase = np.unwrap(np.angle(s))
    slope, at_zero = np.polyfit(f, phase, 1)
    straight = np.std(phase - slope * f) < 0.1 and abs(slope) <= 4 * np.pi * _DELAY_S
    return float(at_zero) if straight else np.nan


def bare_likeness(standards: Standards, terms: ErrorTerms | None, port: int, raw: Complex) -> Likeness:
    """Correct the raw reflection of a bare port, and judge it. Only line methods need `terms`."""
    f = standards.frequencies_hz
    with np.errstate(all="ignore"):
        if standards.method in LINE_METHODS:
            return likeness(*_where_sound(terms, port, raw)) if terms else None
        readings, true = standards.reflections(port)
        if len(readings) < 3:
            return None
        directivity, match, tracking = kernel.one_port(list(readings.values()), list(true.values()))
        return likeness(f, (raw - directivity) / (tracking + match * (raw - directivity)))


def lopsided(terms: ErrorTerms, raw: Mapping[int, Complex]) -> bool:
    """Whether two bare ports read +j and -j, as they do if a line method's reflect is wrong on one port only."""
    corrected = [_where_sound(terms, port, reading) for port, reading in raw.items()]
    if all(likeness(f, s) for f, s in corrected):
        return False
    return {likeness(f, 1j * s) for f, s in corrected} == {"open", "short"}


def vouches(earlier: ErrorTerms, standards: Standards, ends: Sequence[Connection]) -> bool:
    """Whether an earlier calibration knows these standards again, which it does not through another cable."""
    for connection in ends:
        f, s = _where_sound(earlier, connection.ports[0], standards.readings[connection])
        if not len(f) or not np.mean(np.abs(s - standards.kit.definition(connection.standard, f)) < 0.5) >= 0.9:
            return False
    return True


def _where_sound(terms: ErrorTerms, port: int, raw: Complex) -> tuple[Real, Complex]:
    sound = slice(None) if terms.ill_conditioned is None else ~terms.ill_conditioned
    return terms.frequencies_hz[sound], terms.one_port(port).correct_array(raw[:, None, None])[sound, 0, 0]
