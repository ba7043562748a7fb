"""A cut in one zero-span sweep, taken while the table turns.

Angles read during the move give the angle at each time. The sweep's own start is known from the table's trigger line,
or else from the clock; either way, readings at rest on the beam's flanks then measure what lag is left.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from labkit.analysis.antenna.rotation import Rotation, find_lag, fit_rotation, flanks
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.instruments import Floats, Positioner, Trigger
from labkit.run import Session
from labkit.schema import Schema

from .receivers import AnalyzerReceiver, Receiver, ReceiverParameters, Row, receiver_kind

_RUN_UP_DEG = 2.0
_USUAL_PLAY_DEG = 1.0  # where the backlash is not stated
_BINS_PER_STEP = 3
_ATTEMPTS = 4
_MOST_MISFIT = 0.03  # of the peak's amplitude


class TriggerParameters(Schema):
    trigger: Literal["external", "clock"] | None = None
    """What starts a triggered scan's sweep: the table's line to the analyser's trigger input, or a command just before
    the move. By default the line, if the bench file gives the axis `trigger = true`."""


def check(plan: ReceiverParameters, setup: Setup) -> None:
    """Refuse a triggered scan before anything moves."""
    if (kind := receiver_kind(plan, setup)) != "analyzer":
        raise InputError(f"a triggered scan needs a spectrum analyser in zero span; with the {kind}, step the table")


def sweep(
    plan: TriggerParameters, session: Session, receiver: Receiver, table: Positioner, angles: Sequence[float]
) -> list[Row]:
    """Return `angle`, `time` and the receiver's columns at each of the table's own angles. RF must be on.

    Where the angles fall back, as at the unwinding of a cable, a new sweep begins.
    """
    if table.by_hand or not isinstance(receiver, AnalyzerReceiver):
        raise InputError("a triggered scan needs a motorised table and a spectrum analyser; step the table instead")
    scan = _Sweeper(plan, session, receiver, table, min((abs(b - a) for a, b in pairwise(angles)), default=1.0))
    runs = np.split(np.array(angles, dtype=np.float64), np.flatnonzero(np.diff(angles) < 0) + 1)
    return [row for run in runs for row in scan.rows(run)]


def mapping_error(run: Run) -> tuple[float | None, float] | None:
    """Return the limit of a shift of a whole cut, and the standard uncertainty of each angle; None if it was stepped.

    The limit is None where it is not evaluated: a sweep started by the clock, with no beam to measure its lag on.
    """
    if "sweep_shift_limit" not in run.raw:
        return None
    limit_deg = float(run.raw["sweep_shift_limit"].max())
    return None if math.isnan(limit_deg) else limit_deg, float(run.raw["sweep_angle_u"].max())


class _Sweeper:
    def __init__(
        self, plan: TriggerParameters, session: Session, receiver: AnalyzerReceiver, table: Positioner, step_deg: float
    ) -> None:
        self._session, self._receiver, self._table, self._step_deg = session, receiver, table, step_deg
        axis = session.setup.range.axis_of(table.name)
        wired = bool(axis and axis.trigger and "external" in receiver.ranged.analyzer.triggers)
        self._external = plan.trigger == "external" if plan.trigger else wired
        self._play_deg = _USUAL_PLAY_DEG if axis is None or axis.backlash is None else axis.backlash
        self._play_deg += 2 * table.resolution_deg
        self._settle_s: float = getattr(plan, "settle", 0.0)
        self._low_deg, self._high_deg = table.travel_deg()

    def rows(self, angles: Floats) -> list[Row]:
        """Play is taken up before the start. Angles that the travel leaves no room to run up to are read at rest."""
        foot_deg = max(angles[0] - _RUN_UP_DEG - self._play_deg, self._low_deg)
        end_deg = min(angles[-1] + _RUN_UP_DEG, self._high_deg)
        origin_deg = min(round(foot_deg + self._play_deg, 9), end_deg)
        early, swept = angles[angles <= origin_deg].tolist(), angles[angles > origin_deg]
        if swept.size < _BINS_PER_STEP:
            self._table.move_to(foot_deg)
            return [self._at_rest(angle) for angle in angles.tolist()]
        for _ in range(_ATTEMPTS):
            time_s, speed = self._go_timed(foot_deg, end_deg - foot_deg)
            rows = [self._at_rest(angle) for angle in early]
            self._table.move_to(origin_deg)
            self._session.clock.sleep(self._settle_s)
            if taken := self._turn(end_deg, time_s, speed):
                return rows + self._mapped(swept, *taken)
        raise MeasurementError(
            f"all {_ATTEMPTS} sweeps were overloaded or ended before the move. Lower --power, or step the table"
        )

    def _at_rest(self, angle_deg: float) -> Row:
        angle_deg = self._table.move_to(angle_deg)
        self._session.clock.sleep(self._settle_s)
        return {"angle": angle_deg, "time": self._session.time_s, **self._receiver.read()}

    def _follow(self, target_deg: float) -> tuple[float, Floats, Floats]:
        """Move, and return the angle at the start, and the times and angles read on the way."""
        with self._table.moving_to(target_deg) as motion:
            bearings = [motion.poll()]
            while not motion.arrived:
                bearings.append(motion.poll())
        times_s, angles_deg = np.array([(each.time_s, each.angle_deg) for each in bearings]).T
        return motion.origin_deg, times_s, angles_deg

    def _go_timed(self, foot_deg: float, way_deg: float) -> tuple[float, float]:
        """Go to the foot of the run-up. Return a bound on the time that `way_deg` takes, and the speed seen."""
        trial_deg = max(way_deg / 8, min(way_deg, 10.0))
        if abs(self._table.angle_deg() - foot_deg) < trial_deg:
            self._table.move_to(min(foot_deg + trial_deg, self._high_deg))
        from_deg, times_s, angles_deg = self._follow(foot_deg)
        took_s, gone_deg, apart = times_s[-1] - times_s[0], abs(foot_deg - from_deg), min(10, times_s.size - 1)
        speeds = abs(angles_deg[apart:] - angles_deg[: -apart or None]) / (times_s[apart:] - times_s[: -apart or None])
        speed = float(speeds.max())
        if not speed > 0:
            raise MeasurementError("the table's move was too short to time. Scan further, or step the table")
        return 1.05 * (took_s + max(way_deg - gone_deg, 0.0) / speed) + 0.5, speed

    def _turn(self, end_deg: float, time_s: float, speed: float) -> tuple[Rotation, Floats, Floats] | None:
        """Return the move, and the trace's times by the clock and its levels; None if it must be taken again."""
        session, ranged, point = self._session, self._receiver.ranged, self._receiver.zero_span()
        bin_s = min(point.sweep_time_s or math.inf, self._step_deg / (_BINS_PER_STEP * speed))
        time_s = math.ceil(10 * time_s) / 10
        points = ranged.analyzer.nearest_points(math.ceil(time_s / bin_s) + 1)
        trigger = Trigger("external") if self._external else None
        actual = ranged.configure(replace(point, points=points, sweep_time_s=time_s, trigger=trigger))
        with ranged.analyzer.armed() as armed:
            armed_s = session.clock.now()
            origin_deg, times_s, angles_deg = self._follow(end_deg)
            try:
                trace = armed.trace(trigger_wait_s=0.0)
            except MeasurementError as error:
                if not self._external:
                    raise
                raise MeasurementError(
                    f"{self._table.name} turned, but the analyser gave no sweep ({error}) If no line joins the table "
                    "to its trigger input, use --trigger clock"
                ) from error
        self._archive(trace.x, trace.power_dbm, times_s - armed_s, angles_deg)
        turn = fit_rotation(times_s, angles_deg, origin_deg)
        if turn.worst_deg > max(self._step_deg, 3 * self._table.resolution_deg):
            raise MeasurementError(
                f"the table's angles stray by up to {turn.worst_deg:.2g}° from a smooth move, so times cannot be "
                "turned into angles. Slow the table, or step it"
            )
        video_lag_s = 1 / (2 * math.pi * (actual.vbw_hz or math.inf))
        trace_s = trace.x + (turn.times_s[0] if self._external else armed_s) - video_lag_s
        if not ranged.accepts(trace) or trace_s[-1] < turn.times_s[-1]:
            session.say("The sweep was overloaded or ended before the move did, so it is taken again.")
            return None
        return turn, trace_s, trace.power_dbm

    def _archive(self, trace_s: Floats, trace_dbm: Floats, times_s: Floats, angles_deg: Floats) -> None:
        save, name = self._session.save, f"sweep_{self._session.time_s:.0f}s"
        save(f"{name}_time", trace_s, "s", [f"{name}_time"], "From the sweep's start")
        save(f"{name}_level", trace_dbm, "dBm", [f"{name}_time"], "The whole trace")
        save(f"{name}_poll", times_s, "s", [f"{name}_poll"], "From when the sweep was armed")
        save(f"{name}_angle", angles_deg, "deg", [f"{name}_poll"], "Read during the move")

    def _mapped(self, angles: Floats, turn: Rotation, trace_s: Floats, trace_dbm: Floats) -> list[Row]:
        from scipy.interpolate import PchipInterpolator

        session, attenuation_db = self._session, self._receiver.ranged.attenuation_db
        trace, bin_s = PchipInterpolator(trace_s, trace_dbm), float(trace_s[1] - trace_s[0])
        if (smear_deg := bin_s * turn.speed_deg_s) > self._step_deg:
            session.warn(f"Each of the analyser's points covers {smear_deg:.2g}°, more than a step. Slow the table.")
        self._receiver.averaged_for(bin_s)
        due_s = turn.time_s(angles)
        lag_s, limit_s = self._lag(turn, trace_s, trace_dbm)
        add = session.table("sweep", sweep_lag="s", sweep_shift_limit="deg", sweep_angle_u="deg", sweep_speed="deg/s")
        limit_deg = limit_s * turn.speed_deg_s
        add(sweep_lag=lag_s, sweep_shift_limit=limit_deg, sweep_angle_u=turn.u_deg, sweep_speed=turn.speed_deg_s)
        levels = trace(np.clip(due_s + lag_s, trace_s[0], trace_s[-1])).tolist()
        times_s = (due_s + session.time_s - session.clock.now()).tolist()
        return [
            {"angle": angle, "time": time_s, "level": level, "levels": [level], "attenuation": [attenuation_db]}
            for angle, time_s, level in zip(angles.tolist(), times_s, levels, strict=True)
        ]

    def _lag(self, turn: Rotation, trace_s: Floats, trace_dbm: Floats) -> tuple[float, float]:
        """Return how late the trace is, by readings at rest, and the limit of that figure's error; NaN if unknown."""
        moving = (trace_s > turn.times_s[0]) & (trace_s < turn.times_s[-1])
        where = np.interp(trace_s[moving][flanks(trace_dbm[moving])], turn.times_s, turn.angles_deg)
        half_bin_s = float(trace_s[1] - trace_s[0]) / 2
        unmeasured = 0.0, (half_bin_s + math.sqrt(3) * turn.u_start_s if self._external else math.nan)
        if where.size < 2 or trace_dbm.max() < self._receiver.floor_db + 20:
            return unmeasured
        where = np.clip(where, self._low_deg, self._high_deg)
        self._table.move_to(max(where[0] - self._play_deg, self._low_deg))
        rows = [self._at_rest(angle) for angle in where.tolist()]
        angles, levels = (np.array([row[name] for row in rows]) for name in ("angle", "level"))
        add = self._session.table("flank", flank_angle="deg", flank_level="dBm")
        for angle, level in zip(angles, levels, strict=True):
            add(flank_angle=angle, flank_level=level)
        lag_s, u_s, misfit = find_lag(trace_s, trace_dbm, turn.time_s(angles), levels)
        if misfit > _MOST_MISFIT:
            self._session.warn(
                "The triggered sweep does not agree with readings taken at rest on the beam, so its angles may be "
                "wrong. Check that the level is steady and the antenna does not sway, or step the table."
            )
            return 0.0, math.nan
        # Each angle at rest is rounded by the controller, and the map has its own error there.
        each_deg = math.hypot(self._table.resolution_deg / math.sqrt(12), turn.u_deg)
        limit_s = math.sqrt(3) * math.hypot(u_s, each_deg / math.sqrt(where.size - 1) / turn.speed_deg_s)
        if abs(lag_s) < limit_s > unmeasured[1]:  # a flat pattern tells less than the trigger does
            return unmeasured
        return lag_s, limit_s
