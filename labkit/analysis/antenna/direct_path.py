"""Finding a range's direct path in time, and the gate that keeps it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.network.time_domain import alias_free_range_s, response
from labkit.theory.materials import Reals
from labkit.theory.networks import Complexes

_PER_CELL = 4  # a cell is one over the span
_LOBE_CELLS = 2.5  # from an arrival's peak to where its window's main lobe has ended
_CLEAR_CELLS = 3.5  # what a gate needs between its end and an arrival, on either side
_LEAST_ECHO = 10 ** (-40 / 20)  # the window's side lobes are 44 dB down
_OVER_NOISE = 2.0
_BLOCK = 1 << 16


@dataclass(frozen=True)
class Arrivals:
    """The strongest arrival, taken to be the direct path, and those apart from it."""

    direct_s: float
    """Known only to within a multiple of `range_s`, which is no matter to a gate."""
    echoes_s: Reals
    """After the direct path; negative if before it."""
    echoes_db: Reals
    """At their strongest, relative to the direct path at its strongest."""
    cell_s: float
    range_s: float
    times_s: Reals
    profile_db: Reals

    def gate_s(self, spread_s: float = 0.0) -> tuple[float, float]:
        """Return a gate that clears `spread_s` either side of the direct path, or ends half-way to a nearer echo."""
        half_s = min(spread_s + 1.25 * _CLEAR_CELLS * self.cell_s, self.range_s / 4)
        if self.echoes_s.size:
            half_s = min(half_s, float(abs(self.echoes_s).min()) / 2)
        return self.direct_s - half_s, self.direct_s + half_s


def find_arrivals(frequencies_hz: ArrayLike, blocks: Iterable[Complexes], spread_s: float = 0.0) -> Arrivals:
    """Search sweeps, given as blocks of rows. What lies within `spread_s` of the direct path is the antenna's own.

    >>> f = np.linspace(9e9, 11e9, 201)
    >>> found = find_arrivals(f, [np.exp(-2j * np.pi * f * 70e-9)[None] * (1 + 0.1 * np.exp(-2j * np.pi * f * 8e-9))])
    >>> round(found.direct_s * 1e9, 1), (found.echoes_s * 1e9).round(1).tolist(), found.echoes_db.round().tolist()
    (70.0, [8.0], [-20.0])
    """
    f = np.asarray(frequencies_hz, dtype=np.float64)
    range_s, cell_s, count = alias_free_range_s(f), float(1 / (f[-1] - f[0])), _PER_CELL * (f.size - 1)
    times_s, profile = np.arange(count) * (range_s / count), np.full(count, 1e-15)
    for block in blocks:
        for rows in np.array_split(block, min(len(block), math.ceil(len(block) * count / _BLOCK))):
            profile = np.maximum(profile, abs(response(f, rows, times_s=times_s, axis=1).values).max(axis=0))
    top = int(profile.argmax())
    before, at, after = np.log(profile[[top - 1, top, (top + 1) % count]])
    shift = 0.5 * (before - after) / min(before - 2 * at + after, -1e-12)
    direct_s = float((top + shift) * range_s / count)
    if direct_s > 0.75 * range_s:  # so that a gate round it stays within the range
        direct_s -= range_s
    after_s = (times_s - direct_s + range_s / 2) % range_s - range_s / 2
    echo = (profile > np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
    echo &= profile > max(_LEAST_ECHO * profile[top], _OVER_NOISE * float(np.median(profile)))
    echo &= abs(after_s) > spread_s + _LOBE_CELLS * cell_s
    profile_db = 20 * np.log10(profile / profile[top])
    order = np.argsort(after_s)
    return Arrivals(
        direct_s, after_s[echo], profile_db[echo], cell_s, range_s, direct_s + after_s[order], profile_db[order]
    )
