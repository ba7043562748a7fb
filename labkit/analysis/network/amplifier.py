"""An amplifier's stability, and its compression from readings at rising levels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.levels import decibels
from labkit.analysis.network.extremes import Reals, widened
from labkit.analysis.network.uncertain import UncertainS, scalar
from labkit.results import Result

Complexes = NDArray[np.complex128]
_SATURATED = 0.1  # dB of output for each dB of drive
_MOST_COMPRESSED_START_DB = 0.25
FIGURES = {
    "output_p1db": ("dBm", "Output at 1 dB of compression"),
    "input_p1db": ("dBm", "Input at 1 dB of compression"),
    "phase_at_p1db": ("deg", "Phase change at 1 dB of compression"),
    "am_pm": ("deg/dB", "AM-PM conversion at 1 dB of compression"),
}


def gain_db(s: Complexes) -> Reals:
    return decibels(s[:, 1, 0])


def rollett(s: Complexes) -> Reals:
    """Return K = (1 − |S11|² − |S22|² + |Δ|²) / 2|S12·S21|."""
    s11, s12, s21, s22 = s.reshape(-1, 4).T
    above = 1 - abs(s11) ** 2 - abs(s22) ** 2 + abs(s11 * s22 - s12 * s21) ** 2
    return np.asarray(above / np.maximum(2 * abs(s12 * s21), 1e-30))


def mu(s: Complexes) -> Reals:
    """Return μ = (1 − |S11|²) / (|S22 − Δ·S11*| + |S12·S21|). Above 1, no passive source and load make it oscillate."""
    s11, s12, s21, s22 = s.reshape(-1, 4).T
    below = abs(s22 - (s11 * s22 - s12 * s21) * s11.conj()) + abs(s12 * s21)
    return np.asarray((1 - abs(s11) ** 2) / np.maximum(below, 1e-30))


def without_pad(both: Complexes, pad: Complexes) -> Complexes:
    """Return the two-port that gives `both` when `pad` follows it. It may be one-way."""
    m11, m12, m21, m22 = np.moveaxis(both.reshape(*both.shape[:-2], 4), -1, 0)
    p11, p12, p21, p22 = np.moveaxis(pad.reshape(*pad.shape[:-2], 4), -1, 0)
    below = p12 * p21 + p11 * (m22 - p22)
    entries = [m11 - p11 * m12 * m21 / below, m12 * p21 / below, m21 * p12 / below, (m22 - p22) / below]
    return np.stack(entries, axis=-1).reshape(both.shape)


def compressed_at_start_db(levels_dbm: Reals, gains_db: Reals) -> float:
    """Estimate how compressed the first reading is, from the gain about 6 dB higher: at first it goes as the power."""
    if len(levels_dbm) < 2:
        return 0.0
    above = 1 + int(np.abs(levels_dbm[1:] - levels_dbm[0] - 6).argmin())
    drop = float(gains_db[0] - gains_db[above])
    # Beyond 1 dB that law fails, and the start is no small signal by any measure.
    return drop if drop > 1 else drop / (10 ** (float(levels_dbm[above] - levels_dbm[0]) / 10) - 1)


def starts_small(levels_dbm: Reals, gains_db: Reals) -> bool:
    """Return whether the first reading will serve as the small-signal one."""
    return compressed_at_start_db(levels_dbm, gains_db) <= _MOST_COMPRESSED_START_DB


def input_p1db(levels_dbm: Reals, gains_db: Reals, order: int = 3) -> tuple[float, slice] | None:
    """Return the level at which the gain first falls 1 dB below the first, and the readings interpolated for it."""
    from scipy.optimize import brentq

    excess = gains_db[0] - gains_db - 1
    if not (excess >= 0).any():
        return None
    past = int(np.argmax(excess >= 0))
    first = max(min(past - (order + 1) // 2, len(excess) - order - 1), 0)
    near = slice(first, first + order + 1)
    curve = np.polynomial.Polynomial.fit(levels_dbm[near], excess[near], len(excess[near]) - 1)
    low, high = levels_dbm[past - 1 : past + 1]
    return float(brentq(curve, low, high) if curve(low) * curve(high) < 0 else high), near


def compression(levels_dbm: Reals, readings: Sequence[UncertainS], ending: str) -> dict[str, Result]:
    """Return `FIGURES` from readings at one frequency. `ending` says why the levels go no higher."""
    s21 = np.array([reading.s[0, 1, 0] for reading in readings])
    gains, phases = decibels(s21), np.unwrap(np.angle(s21 / s21[0], deg=True), period=360)
    start_db, found = compressed_at_start_db(levels_dbm, gains), input_p1db(levels_dbm, gains)
    if found is None or not starts_small(levels_dbm, gains):
        why = f"The gain fell by only {gains[0] - gains.min():.2f} dB. {ending}"
        if not starts_small(levels_dbm, gains):
            why = "It is already compressed at the first level. Lower --power, or put a pad before it."
        return {name: Result(None, unit, None, description, why) for name, (unit, description) in FIGURES.items()}

    def figures(gains: Reals, phases: Reals, order: int = 3) -> Reals:
        level, near = input_p1db(levels_dbm, gains, order) or found
        phase = np.polynomial.Polynomial.fit(levels_dbm[near], phases[near], len(phases[near]) - 1)
        return np.array([level + gains[0] - 1, level, phase(level) - phases[0], phase.deriv()(level)])

    # Each figure is linearised in the gains and phases of the readings that it rests on.
    used = sorted({0, *range(len(gains))[found[1]]})
    values, nudges = figures(gains, phases), 1e-6 * np.eye(len(gains))[used]
    by_gain = np.array([figures(gains + nudge, phases) - values for nudge in nudges]).T / 1e-6
    by_phase = np.array([figures(gains, phases + nudge) - values for nudge in nudges]).T / 1e-6
    interpolation = np.abs(figures(gains, phases, 2) - values) if len(gains) > 3 else np.ptp(levels_dbm) * np.ones(4)

    def linear(row: int) -> Callable[..., float]:
        def figure(*s: Complexes) -> float:
            change = np.array([each[0, 1, 0] for each in s]) / s21[used]
            return float(values[row] + by_gain[row] @ decibels(change) + by_phase[row] @ np.angle(change, deg=True))

        return figure

    results = {}
    for row, (name, (unit, description)) in enumerate(FIGURES.items()):
        result = scalar(linear(row), *(readings[k] for k in used), unit=unit, description=description)
        result = limited(result, "interpolation between levels", interpolation[row])
        results[name] = limited(result, "compression at the first level", abs(by_gain[row, 0] * start_db))
    return results


def saturation(levels_dbm: Reals, readings: Sequence[UncertainS], ending: str) -> Result:
    """Return the greatest output at one frequency, if it has peaked or all but stopped rising."""
    outputs = levels_dbm + np.array([gain_db(reading.s)[0] for reading in readings])
    top, rises, description = int(outputs.argmax()), np.diff(outputs), "Saturated output"
    if len(outputs) < 3 or top == 0:
        why = ending if len(outputs) < 3 else "The output is greatest at the first level. Lower --power."
        return Result(None, "dBm", None, description, why)
    rest = 0.0
    if top == len(outputs) - 1:
        if (slope := rises[-1] / (levels_dbm[-1] - levels_dbm[-2])) > _SATURATED:
            why = f"The output, {outputs[-1]:.1f} dBm, was still rising by {slope:.2f} dB for each dB. {ending}"
            return Result(None, "dBm", None, description, why)
        ratio = min(rises[-1] / rises[-2], 0.9) if rises[-2] > 0 else 0.9
        rest = rises[-1] * ratio / (1 - ratio)  # of a geometric series
    # A tube's output peaks, and may do so between two readings.
    near = slice(first := min(top - 1, len(outputs) - 3), first + 3)
    parabola = np.polynomial.Polynomial.fit(levels_dbm[near], outputs[near], 2)
    between = max(float(parabola.linspace(201)[1].max() - outputs[top]), 0.0)
    level = levels_dbm[top] + max(rest, between)
    result = scalar(lambda s: level + gain_db(s)[0], readings[top], unit="dBm", description=description)
    return limited(result, "output beyond the greatest reading", max(rest, between / 2))


def absolute(result: Result, uncertainty_db: float | None) -> Result:
    """Add the drive level's expanded uncertainty to a power. It outweighs the rest, so without it there is no U95."""
    if result.value is None:
        return result
    if uncertainty_db is not None:
        return widened(result, "absolute level", uncertainty_db / 2)
    note = f"The absolute level's uncertainty is not evaluated: give --level-uncertainty. {result.note}".strip()
    return replace(widened(result, "absolute level", None), U95=None, note=note)


def limited(result: Result, source: str, limit: Any) -> Result:
    """Add to a budget an error that lies within `limit`."""
    return widened(result, source, float(limit) / math.sqrt(3), "rectangular")
