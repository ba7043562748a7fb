"""The choice among a cut's lobes that are equally high, made by a rule so that noise does not make it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from labkit.analysis.antenna.pattern_cut import LOBE_DB, Cut, Estimate, wrap_deg
from labkit.analysis.antenna.pattern_errors import Beam, CutErrors
from labkit.analysis.budget import Budget, Uncertain

Lobe = tuple[Estimate, Estimate]
"""Its direction and its level."""

_EQUAL_U = 4.0  # standard uncertainties; at two, noise would part equal lobes in one run of twenty
_EQUAL_DB = 0.005  # what parts exact levels
_MAIN_DB = 1.0  # a lobe further down than this is never made the main beam
_LISTED = 3


def equal_highest(lobes: Sequence[Lobe], errors: CutErrors, beam: Beam, floor_db: float) -> list[Lobe]:
    """Return the lobes that cannot be told from the highest, that one included."""
    top = max((level for _, level in lobes), key=lambda level: level.value)

    def equal(level: Estimate) -> bool:
        if top.value - level.value <= _EQUAL_DB:
            return True
        # Only what changes from run to run, or with the grid: a stated worst case would make most lobes equal.
        error: Uncertain = replace(errors, reflectivity_db=None).of(
            Budget(), [(top, 1.0), (level, -1.0)], beam, floor_db, "dB"
        )
        return bool(top.value - level.value <= _EQUAL_U * error.u)

    return [lobe for lobe in lobes if equal(lobe[1])]


def right_first(lobes: Sequence[Lobe], from_deg: float) -> list[Lobe]:
    """Sort lobes outwards from a direction, those to its right first."""
    return sorted(lobes, key=lambda lobe: ((off := wrap_deg(lobe[0].value - from_deg)) < 0, abs(off)))


def front_first(lobes: Sequence[Lobe], width_deg: float) -> list[Lobe]:
    """Sort lobes outwards from 0°. Of two about as far from it, the right one comes first."""
    return sorted(lobes, key=lambda lobe: abs(wrap_deg(lobe[0].value - min(width_deg / 4, 5.0))))


def rivals(cut: Cut, errors: CutErrors) -> list[int]:
    """Return the highest sample of each other lobe that is nearly as high as the main beam."""
    from scipy.signal import find_peaks

    level, top, found = cut.level_db, cut.top, list[int]()
    needed_db = LOBE_DB + (6 * errors.noise_db(level) if errors.noise_db else 0 * level)
    for index in map(int, find_peaks(level, height=level[top] - _MAIN_DB, prominence=needed_db)[0]):
        # Rounded readings give one lobe several equal tops, so a dip must part it from each lobe found so far.
        ways = [level[min(other, index) : max(other, index) + 1] for other in (top, *found[-1:])]
        ways += [level[index:]] * cut.closed
        if (index > top or not cut.closed) and all(np.min(way) < level[index] - LOBE_DB for way in ways):
            found.append(index)
    return found


def tie_note(lobes: Sequence[Lobe], rule: str) -> str:
    """Say which lobes are as high as the first, and by what rule that one is given."""
    if not (others := [f"{round(wrap_deg(angle.value), 1) + 0.0:.1f}°" for angle, _ in lobes[1:]]):
        return ""
    listed = ", ".join(others[:_LISTED]) + (f" and {len(others) - _LISTED} more" if len(others) > _LISTED else "")
    which = f"lobes at {listed} are" if len(others) > 1 else f"lobe at {listed} is"
    return f"The {which} as high, within the uncertainty; {rule} is given."
