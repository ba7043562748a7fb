"""A log's time stamps: seconds, dates and times of day, and the even grid that they put the readings on."""

import re
from contextlib import suppress
from datetime import date

import numpy as np
from numpy.typing import NDArray

from labkit.errors import InputError
from labkit.formats.tables import Column

Floats = NDArray[np.float64]

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}
MOST_PLACES = 5_000_000
_DATE = re.compile(r"([0-9]{1,4})([-/.])([0-9]{1,2})\2([0-9]{1,4})(?![0-9.])")
_CLOCK = re.compile(
    r"(?i)(?:^|[ T])([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))? ?([AP]M)?(?:([+-])([0-9]{2}):?([0-9]{2})?)?"
)
_DAY_S = 86400.0


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date, a time of day or both."""
    return bool(_DATE.match(cell) or _CLOCK.match(cell))


def clock_times(stamps: list[str], lines: list[int], where: str) -> Floats:
    """Return seconds from the first stamp. Of day-first and month-first dates, those that run on most evenly count."""
    seconds = np.empty(len(stamps))
    for index, stamp in enumerate(stamps):
        if not (clock := _CLOCK.search(stamp)):
            raise InputError(f"{where}, line {lines[index]}: {stamp!r:.60} has no time of day")
        hour = int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM") if clock[4] else int(clock[1])
        zone = int(f"{clock[5]}1") * (60 * int(clock[6]) + int(clock[7] or 0)) if clock[5] else 0
        seconds[index] = 3600 * hour + 60 * (int(clock[2]) - zone) + float((clock[3] or "0").replace(",", "."))
    dates = [match[0] if (match := _DATE.match(stamp)) else "" for stamp in stamps]
    if len(set(dates)) == 1:
        days = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_DAY_S / 2) * (not dates[0])  # past midnight
        return np.asarray(seconds - seconds[0] + _DAY_S * days)
    readings = []
    for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
        with suppress(ValueError, IndexError):
            day_of = {text: _ordinal(text, order) for text in set(dates)}
            readings.append(seconds - seconds[0] + _DAY_S * np.array([day_of[d] - day_of[dates[0]] for d in dates]))
    if not readings:
        raise InputError(f"{where}: its dates, from {dates[0]!r}, are not all dates of one form")
    return np.asarray(min(readings, key=lambda times: float(np.abs(np.diff(times)).sum())))


def _ordinal(text: str, order: tuple[int, int, int]) -> int:
    parts = re.split(r"[-/.]", text)
    year, month, day = (int(parts[index]) for index in order)
    return date(year + 2000 * (year < 100), month, day).toordinal()


def numeric_times(column: Column, given: str | None, gate_s: float | None) -> tuple[Floats, float]:
    """Return seconds from the first stamp, and the worth of a stamp's last digit if that may hide their spacing."""
    values = column.numbers()
    if np.abs(values).max() > 1e20 or len(column.units) > 1:
        raise InputError(f"{column.where}: its time stamps are too large, or not all in one unit")
    written = max(column.units).lower().replace("μ", "u")
    written = {"d": "day", "days": "day", "mjd": "day", "hours": "h", "sec": "s", "seconds": "s"}.get(written, written)
    if written not in SECONDS:
        written = "day" if "mjd" in column.name else "s" if re.search(r"\bsec", column.name) else given or ""
    if not written and 5e8 < values[0] < 4e9:  # seconds since 1970, or LabVIEW's since 1904
        written = "s"
    if not written and gate_s:
        step = float(np.median(np.diff(values)))
        written = next((unit for unit, size in SECONDS.items() if 0.8 < step * size / gate_s < 2), "")
    if not written:
        raise InputError(f"{column.where} does not state the unit of its time stamps. Give --time-unit (day for MJD)")
    decimals = max(len(re.sub(r"^[^.,]*[.,]?", "", cell)) for cell in column.cells[:100])
    return (values - values[0]) * SECONDS[written], _DAY_S * 10.0**-decimals * (written == "day")


def grid(times_s: Floats, digit_s: float, lines: list[int], where: str) -> tuple[NDArray[np.int64], float]:
    """Return each reading's place on an even grid, and the grid's spacing."""
    steps = np.diff(times_s)
    if (steps < 0).any():
        raise InputError(
            f"{where}, line {lines[int((steps < 0).argmax()) + 1]}: the time goes back. "
            "Keep one log in a file, in order, and in a time zone with no change of the clocks"
        )
    if not times_s[-1] > 1e-12:
        raise InputError(f"{where}: its time stamps are all alike. Delete them, and give --gate")
    usual = float(np.median(steps))
    if np.mean(steps == 0) > 0.02:  # the stamps are coarser than the readings
        digit_s = max(digit_s, float(steps[steps > 0].min()))
    elif (steps == 0).any():
        raise InputError(
            f"{where}, line {lines[int((steps == 0).argmax()) + 1]}: it repeats the time of the line before"
        )
    if 2.5 * digit_s > usual:
        broken = steps > usual + 1.5 * digit_s
    else:
        # A late stamp is followed by an early one, and a gap is not.
        broken = (steps > 1.5 * usual) & (steps + np.append(steps[1:], usual) > 2.5 * usual)
        if np.mean(np.abs(steps[~broken] / usual - 1) > 0.5) > 0.1:
            raise InputError(f"{where}: its readings are not evenly spaced in time, which the deviations need")
    ticks, counted = np.flatnonzero(steps), ~broken
    if not usual:  # only whole periods of the stamps' clock show the spacing
        counted[: ticks[0] + 1] = counted[ticks[-1] + 1 :] = False
    if not (spacing_s := float(steps[counted].sum() / max(counted.sum(), 1))) > 1e-12:
        raise InputError(f"{where}: its time stamps are too coarse to show the spacing. Delete them, and give --gate")
    rounded = float(f"{spacing_s:.2g}")
    if abs(rounded - spacing_s) <= max(1e-3 * spacing_s, digit_s / len(steps)):
        spacing_s = rounded
    if times_s[-1] / spacing_s > MOST_PLACES:
        raise InputError(f"{where} spans more than {MOST_PLACES:,} readings, gaps included. Split it at its long gaps")
    places = np.where(broken, np.maximum(np.rint(steps / spacing_s), 2), 1).astype(np.int64)
    return np.append(0, np.cumsum(places)), spacing_s
