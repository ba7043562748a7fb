"""What is checked before a scan: the far field, the dynamic range, and where the beam is."""

import math
from collections.abc import Callable

import numpy as np

from labkit.instruments import Floats
from labkit.run import Session
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.propagation import far_field_distance_m
from labkit.units import format_quantity

from .receivers import Row
from .scan_motion import Reach

_WANTED_RANGE_DB = 30.0  # enough for a sidelobe at −20 dB to stand 10 dB above the noise
_LEAST_BEAM_DB = 10.0
_WIDEST_STRIDE_DEG = 10.0
_CROWN_DB = 3.0
_JUMP_DB, _JUMP_DEG = 0.1, 3.0


def alert(session: Session, text: str) -> None:
    """Warn now, while the scan can still be stopped, and in the run."""
    session.say(f"Warning: {text}")
    session.warn(text)


def check_far_field(session: Session, highest_hz: float) -> None:
    stated = session.setup.range
    if not (stated.distance and stated.aperture):
        session.say("The far field is not checked: that needs range.distance and range.aperture in the bench file.")
        return
    far_m = far_field_distance_m(max(stated.aperture, stated.source_aperture or 0.0), highest_hz)
    if stated.distance < far_m:
        alert(
            session,
            f"The range is {format_quantity(stated.distance, 'm')} long, but the far field begins at "
            f"{format_quantity(far_m, 'm', 3)}: nulls are filled in and sidelobes raised.",
        )


def check_dynamic_range(session: Session, range_db: float, where: str) -> None:
    if range_db >= _WANTED_RANGE_DB:
        session.say(f"At {where} the signal is {range_db:.0f} dB above the noise.")
        return
    alert(
        session,
        f"At {where} the signal was only {max(range_db, 0):.0f} dB above the noise before the scan. If the beam lies "
        "elsewhere, give --azimuth or --boresight; if not, raise --power or narrow the receiver's bandwidth.",
    )


def check_across_gap(session: Session, reading: Row, floor_db: float) -> None:
    """Have a resumed scan start over, unless its new reference reading agrees with the last one before the gap.

    Drift is taken to be gradual, so a jump would be spread over readings that never saw it.
    """
    if not session.gap or "angle" not in session.gap.earlier.raw:
        return
    before, level_db = session.gap.earlier.raw, float(reading["reference_level"])
    if "reference_level" not in before or level_db < floor_db + _WANTED_RANGE_DB:
        return session.measure_again("no strong reference reading shows that the level is as it was")
    noise = 4 * 10 ** ((floor_db - level_db) / 20)
    if abs(jump_db := level_db - float(before["reference_level"][-1])) > _JUMP_DB + 8.686 * noise:
        return session.measure_again(f"the level at the reference angle has changed by {jump_db:+.2f} dB")
    if "reference_s21" in before:
        turn = abs(np.angle(np.vdot(before.read("reference_s21", -1), np.asarray(reading["reference_s21"]))))
        if turn > math.radians(_JUMP_DEG) + noise:
            session.measure_again(f"the phase at the reference angle has changed by {math.degrees(turn):.0f}°")


def search_stride_deg(aperture_m: float | None, frequency_hz: float, step_deg: float) -> float:
    """Return a step that cannot miss the main beam, which is at least 0.88 λ/D or four of the scan's steps wide."""
    stride_deg = math.degrees(0.7 * SPEED_OF_LIGHT_M_S / frequency_hz / aperture_m) if aperture_m else 3 * step_deg
    return min(stride_deg, _WIDEST_STRIDE_DEG)


def find_beam(
    session: Session, reach: Reach, stride_deg: float, level_at: Callable[[float], tuple[float, float]], floor_db: float
) -> float | None:
    """Return the axis's own angle of the strongest signal, or None if nothing stands above the noise.

    `level_at` goes to an angle, and returns the angle read back and the level there.
    """
    stride_deg = max(round(stride_deg / reach.resolution_deg), 2) * reach.resolution_deg
    stride_deg = min(stride_deg, (reach.usable[1] - reach.usable[0]) / 4)
    coarse = reach.scan(None, None, stride_deg)
    samples = [level_at(angle) for angle in session.track(coarse, f"Finding the beam with the {reach.name}")]
    top_deg, top_db = max(samples, key=lambda sample: sample[1])
    if top_db < floor_db + _LEAST_BEAM_DB:
        return None
    between = (reach.find(top_deg + side * stride_deg / 2) for side in (-1, 1))
    samples += [level_at(angle) for angle in between if angle is not None]
    angles, levels = np.array(samples).T
    top_deg = float(angles[levels.argmax()])
    offset_deg = _summit((angles - top_deg + 180) % 360 - 180, levels, stride_deg)
    found = reach.find(round((top_deg + offset_deg) / reach.resolution_deg) * reach.resolution_deg)
    return min(max(top_deg, reach.usable[0]), reach.usable[1]) if found is None else found


def _summit(offset_deg: Floats, level_db: Floats, stride_deg: float) -> float:
    """Return the top of a parabola through the levels round the highest, which is at offset 0."""
    lower = abs(offset_deg[level_db < level_db.max() - _CROWN_DB])
    near = abs(offset_deg) < max(lower.min(initial=90.0), 0.6 * stride_deg)
    if len(np.unique(np.round(4 * offset_deg[near] / stride_deg))) < 3:
        return 0.0
    curvature, slope, _ = np.polyfit(offset_deg[near], level_db[near], 2)
    ends = offset_deg[near].min(), offset_deg[near].max()
    return float(np.clip(-slope / (2 * curvature), *ends)) if curvature < 0 else 0.0
