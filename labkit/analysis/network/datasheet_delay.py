"""The group delay of a two-port, as a datasheet gives it."""

import numpy as np

from labkit.analysis.network.between_points import Band, Grid
from labkit.analysis.network.datasheet import Datasheet, View, entry, hertz
from labkit.analysis.network.readouts import Aperture
from labkit.analysis.network.uncertain import Real, trace

_THROUGH = entry(2, 1)
_APERTURE = 0.02  # of the band


def add_delay(sheet: Datasheet, spot: list[Band]) -> None:
    """Add the group delay: the slope of the phase over an aperture in hertz, which keeps a log sweep's noise even."""
    f, through = sheet.grid.f, _THROUGH(sheet.network.s)
    half_hz = _APERTURE / 2 * sum(high - low for low, high in sheet.bands)
    points = np.arange(len(f))
    before = np.maximum(np.minimum(np.searchsorted(f, f - half_hz), points - 1), 0)
    after = np.minimum(np.maximum(np.searchsorted(f, f + half_hz, "right") - 1, points + 1), len(f) - 1)
    measured, aperture = np.unwrap(np.angle(through)), Aperture(f, before, after)

    def delay(view: View) -> Real:
        return aperture.delay(measured + np.angle(_THROUGH(view.s) * through.conj()))

    def obstacle(bands: list[Band]) -> str:
        if reason := sheet.obstacle(bands, [_THROUGH]):
            return reason
        steps = np.abs(np.diff(measured, append=measured[-1]))[sheet.grid.around(bands)]
        return "The phase turns too far between points; add points." if len(f) < 3 or steps.max() > np.pi / 2 else ""

    def variation(view: View) -> float:
        top, bottom = (view.grid.extreme(view.once(delay), sheet.bands, sign)[0] for sign in (1, -1))
        return top - bottom

    values, spread = trace(lambda s: delay(View(s, Grid(f))), sheet.network, pointwise=False)
    sheet.keep("group_delay", "Group delay", "s", values, values - spread, values + spread)
    for at_hz, _ in spot:
        near = int(np.abs(f - at_hz).argmin())
        note = f"{sheet.locate('group_delay', at_hz, spot)} The aperture is {hertz(aperture.width_hz[near])}."
        sheet.figure(
            "group_delay", "s", "Group delay", lambda v: v.grid.at(v.once(delay), spot[0][0]), note, obstacle(spot)
        )
    sheet.figure(
        "group_delay_variation",
        "s",
        "Group delay, peak to peak",
        variation,
        sheet.over(sheet.bands),
        obstacle(sheet.bands),
    )
    sheet.allow_for_ties(
        "group_delay_variation", lambda s: delay(View(s, Grid(f))), sheet.bands, 1, -1, pointwise=False
    )
