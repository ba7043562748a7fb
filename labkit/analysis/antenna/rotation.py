"""A turning table's angle against time, from angles read during the move."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import MeasurementError
from labkit.theory.materials import Reals

_LEAST_BEARINGS = 8
_SMOOTHED = 15  # bearings, over which the table's departure from the model is averaged
_GRID = 4001
_MOST_SHIFT_S = 1.0


@dataclass(frozen=True)
class Rotation:
    """One move to a greater angle."""

    times_s: Reals
    angles_deg: Reals
    """A fine grid from the start of the move to its end."""
    speed_deg_s: float
    """The greatest."""
    u_start_s: float
    u_deg: float
    """The standard uncertainty of the angle at a given time."""
    worst_deg: float
    """How far any angle that was read lies from the map."""

    def time_s(self, angle_deg: ArrayLike) -> Reals:
        return np.asarray(np.interp(np.asarray(angle_deg, dtype=np.float64), self.angles_deg, self.times_s))


def fit_rotation(times_s: ArrayLike, angles_deg: ArrayLike, origin_deg: float) -> Rotation:
    """Fit speeding up, cruising and braking, then add what the readings share beyond that. The last one is at rest.

    >>> t = np.arange(0, 4.5, 0.05)
    >>> turn = fit_rotation(t, np.cumsum(np.interp(t - 0.025, [0.2, 1.2, 3, 4], [0, 10, 10, 0])) * 0.05, 0.0)
    >>> round(float(turn.times_s[0]), 2), round(turn.speed_deg_s, 2), round(float(turn.time_s(5)), 2)
    (0.2, 10.0, 1.2)
    """
    from scipy.optimize import least_squares

    times, turned = np.asarray(times_s, dtype=np.float64), np.asarray(angles_deg, dtype=np.float64) - origin_deg
    t, way = times - times[0], float(turned[-1])
    if ((turned > 0) & (turned < way)).sum() < _LEAST_BEARINGS:
        raise MeasurementError("the table's move was too short to follow. Scan further, slow the table, or step it")
    early_s, late_s = (float(t[np.argmax(turned > share * way)]) for share in (0.02, 0.98))
    guess = [early_s / 2, *np.array([0.2, 0.8, 0.2]) * (late_s - early_s)]

    def residuals(phases_s: Reals) -> Reals:
        return np.asarray(_turned(t, way, phases_s) - turned)

    fit = least_squares(residuals, guess, bounds=([-np.inf, 1e-3, 0, 1e-3], np.inf))
    count = min(_SMOOTHED, (t.size - 1) | 1)
    near = np.ones(count)
    shared = np.convolve(-fit.fun, near, "same") / np.convolve(np.ones(t.size), near, "same")
    left = -fit.fun - shared
    scatter = float(left.std()) * math.sqrt(count / (count - 1))
    start_s, up_s, cruise_s, down_s = fit.x
    grid = start_s + np.linspace(0, up_s + cruise_s + down_s, _GRID)
    angles = np.maximum.accumulate(_turned(grid, way, fit.x) + np.interp(grid, t, shared))
    # A departure from the model lasts for many bearings, and so does not average down as their scatter does.
    misfit = math.sqrt(scatter**2 + max(count * float(np.mean(shared**2)) - scatter**2, 0.0))
    u_start_s = misfit * float(np.linalg.norm(np.linalg.pinv(np.asarray(fit.jac, dtype=np.float64))[0]))
    speed = float(way / (cruise_s + (up_s + down_s) / 2))
    u_deg = scatter / math.sqrt(count)
    return Rotation(times[0] + grid, origin_deg + angles, speed, u_start_s, u_deg, float(abs(left).max()))


def _turned(t: Reals, way_deg: float, phases_s: Reals) -> Reals:
    start_s, up_s, cruise_s, down_s = phases_s
    up, cruise = np.clip(t - start_s, 0, up_s), np.clip(t - start_s - up_s, 0, cruise_s)
    down = np.clip(t - start_s - up_s - cruise_s, 0, down_s)
    at_full_speed_s = up**2 / (2 * up_s) + cruise + down - down**2 / (2 * down_s)
    return np.asarray(way_deg * at_full_speed_s / (cruise_s + (up_s + down_s) / 2))


def flanks(level_db: Reals, down_db: float = 6.0) -> NDArray[np.intp]:
    """Return the indices of the peak, and of the first point on each side that is this far below it, in order."""
    top = int(level_db.argmax())
    low = np.flatnonzero(level_db < level_db[top] - down_db)
    return np.concatenate([low[low < top][-1:], [top], low[low > top][:1]]).astype(np.intp)


def find_lag(times_s: Reals, trace_db: Reals, due_s: Reals, levels_db: Reals) -> tuple[float, float, float]:
    """Return how late a trace shows levels that were due at these times, and the standard uncertainty of that.

    The third number is the misfit that is left: an amplitude, as a share of the trace's peak.
    """
    from scipy.interpolate import CubicSpline

    top_db = trace_db.max()
    trace, wanted = CubicSpline(times_s, 10 ** ((trace_db - top_db) / 20)), 10 ** ((levels_db - top_db) / 20)

    def cost(lag_s: ArrayLike) -> Reals:
        seen = trace(np.clip(np.add.outer(lag_s, due_s), times_s[0], times_s[-1]))
        return np.asarray(((seen - wanted) ** 2).sum(axis=-1))

    step_s = (times_s[1] - times_s[0]) / 4
    lags_s = np.arange(-_MOST_SHIFT_S, _MOST_SHIFT_S, step_s)
    near_s = lags_s[np.argmin(cost(lags_s) + 1e-3 * abs(lags_s))]  # of two that fit alike, the lesser
    lags_s = near_s + np.linspace(-step_s, step_s, 201)
    lag_s = float(lags_s[cost(lags_s).argmin()])
    misfit = math.sqrt(cost(lag_s) / (wanted.size - 1))
    slope = float(np.linalg.norm(trace(np.clip(due_s + lag_s, times_s[0], times_s[-1]), 1)))
    return lag_s, misfit / max(slope, 1e-12), misfit
