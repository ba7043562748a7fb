"""The centre and width of an absorption wavemeter's dip, from a point on either flank."""

from labkit.analysis.budget import Uncertain


def dip(below_hz: Uncertain, above_hz: Uncertain, shares: tuple[Uncertain, Uncertain]) -> tuple[Uncertain, Uncertain]:
    """Return the centre, and the width at half depth. `shares` is how much of the depth is left at each point.

    In power the dip is a Lorentzian: x half-widths from its centre, 1 / (1 + x²) of the depth is left.

    >>> dip(98.0, 101.0, (0.2, 0.5))
    (100.0, 2.0)
    """
    below, above = ((1 / share - 1) ** 0.5 for share in shares)
    half_width = (above_hz - below_hz) / (below + above)
    return below_hz + below * half_width, 2 * half_width
