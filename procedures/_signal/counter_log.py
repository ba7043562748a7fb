"""A counter's long log: saved in pieces as it comes, and put together again with its gaps marked."""

from dataclasses import dataclass

import numpy as np

from labkit.analysis.signal.stability import FEWEST
from labkit.archive import Run
from labkit.errors import MeasurementError
from labkit.instruments.base import Floats
from labkit.run import Session

_STALL_S = 1.0


@dataclass(frozen=True)
class Log:
    readings_hz: Floats
    """Evenly spaced, with NaN in gaps."""
    gate_s: float
    spacing_s: float
    gap_free: bool
    enhanced: bool | None
    single_shot_s: float | None


def record(session: Session, count: int) -> None:
    """Log `count` readings from the counter as it is set up. If the signal is lost, keep what there is, and warn."""
    counter, gap = session.counter, session.gap
    if gap and counter.settings and gap.length_s > count * (counter.settings.gate_s or 1.0):
        session.measure_again("the gap is longer than the whole log")
    add = session.log(
        "piece", log_start="s", piece_time="s", piece_readings="", counted_frequency=("Hz", "reading_in_piece")
    )
    saved = int(session.saved("piece_readings").sum())
    if gap and saved:
        session.note("log", gap.earlier.meta["notes"]["log"])
    if saved >= count:
        return
    try:
        with counter.logging(count - saved) as log:
            start_s, batches = session.time_s, iter(log)
            kind = {"gate_s": log.gate_s, "gap_free": log.gap_free, "enhanced": log.enhanced}
            session.note("log", kind | {"single_shot_s": counter.single_shot_s})
            # Every piece is as wide as a second's readings, with some to spare, and is filled out with NaN.
            width = min(max(int(1.1 / (log.gate_s or 1.0)), 1), count, 10_000 if log.gap_free else 100)
            for first in session.track(range(saved, count, width), "Logging", keep=False):
                while saved < min(first + width, count):
                    batch, time_s = next(batches), session.time_s
                    for piece in np.split(batch, range(width, batch.size, width)):
                        row = np.append(piece, np.full(width - piece.size, np.nan))
                        add(log_start=start_s, piece_time=time_s, piece_readings=piece.size, counted_frequency=row)
                    saved += batch.size
    except MeasurementError as error:
        if saved < FEWEST:
            raise
        session.warn(f"The log ended after {saved} of {count} readings: {error}")


def load(run: Run) -> Log:
    if "counted_frequency" not in run.raw:
        raise MeasurementError("the log holds no readings")
    kind, rows, times_s = run.meta["notes"]["log"], run.raw["counted_frequency"], run.raw["piece_time"]
    gate_s, firsts = kind["gate_s"], np.flatnonzero(np.diff(times_s, prepend=-np.inf))
    # A batch is the pieces that came together.
    counts = np.add.reduceat(run.raw["piece_readings"], firsts).astype(int)
    ends_s, starts_s = times_s[firsts], run.raw["log_start"][firsts]
    since_s = np.diff(ends_s, prepend=starts_s[0])
    broken, spacing_s = np.diff(starts_s, prepend=starts_s[0]) != 0, gate_s
    if not kind["gap_free"]:  # then the computer paces the readings, and may have stalled
        usual_s = np.median(since_s / counts)
        broken |= since_s > (counts + 2) * usual_s + _STALL_S
        spacing_s = max(float(since_s[~broken].sum() / counts[~broken].sum()), gate_s)
    missing = np.maximum(np.rint(since_s / spacing_s).astype(int) - counts, 1)[broken]
    readings_hz = np.insert(rows[np.isfinite(rows)], np.repeat((np.cumsum(counts) - counts)[broken], missing), np.nan)
    return Log(readings_hz, spacing_s=spacing_s, **kind)
