"""The plots of `antenna-pattern`, drawn from whichever arrays its analysis left."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from labkit.analysis.antenna.pattern import Cut, wrap_deg
from labkit.archive import Run
from labkit.plots import Axis, Curve, EllipsePlot, LinePlot, MapPlot, Mark, Plot, PolarPlot
from labkit.units import format_quantity

from .sphere_plots import sphere_plots

_DEEPEST_DB, _DEEPEST_POLAR_DB = 100, 70
_BEAMS_SHOWN = 4
_MOST_DOTS = 24
_MOST_ANGLES, _MOST_FREQUENCIES = 720, 400
_TRACES = {
    "directivity_by_frequency": Axis("Directivity", "dBi"),
    "axial_ratio_by_frequency": Axis("Axial ratio", "dB"),
    "beamwidth_by_frequency": Axis("3 dB beamwidth", "deg"),
    "peak_direction_by_frequency": Axis("Peak direction", "deg"),
    "sidelobe_level_by_frequency": Axis("Highest sidelobe", "dB"),
}


def plots(run: Run) -> list[Plot]:
    found: list[Plot] = []
    if "theta" in run.arrays:
        found += sphere_plots(run, _floor_db(run))
    elif run.parameters.get("cut") != "polarisation":
        found += CutPlots(run).plots(_at(run))
    return [*found, *_ellipse(run), *_by_frequency(run), *_drift(run)]


def _figure(run: Run, name: str) -> float | None:
    return run.results[name].value if name in run.results else None


def _floor_db(run: Run) -> float:
    return -(_figure(run, "dynamic_range") or math.inf)


def _text(value: float, places: int = 1) -> str:
    return f"{round(value, places) + 0.0:.{places}f}".replace("-", "−")


def _at(run: Run) -> str:
    return format_quantity(float(run.raw["frequency"]), "Hz")


class CutPlots:
    """One cut: polar, rectangular and, if the beam is a small part of it, enlarged.

    `prefix` starts the names of the arrays and results of a run's second cut.
    """

    def __init__(self, run: Run, name: str = "", prefix: str = "") -> None:
        self._run, self._prefix = run, prefix
        self.name = name or ("Elevation" if run.parameters.get("cut") == "elevation" else "Azimuth")
        self._cut = cut = Cut.from_samples(run.arrays[f"{prefix}angle"], run.arrays[f"{prefix}pattern"])
        centre_deg = 90 * round(cut.angle_deg[cut.top] / 90)
        self.span = (centre_deg - 180.0, centre_deg + 180.0) if cut.closed else (cut.angle_deg[0], cut.angle_deg[-1])
        self._peak_deg = self._angle("peak_direction")
        self._width_deg = self._figure("beamwidth")
        self._places = 1 if (self._width_deg or 360) >= 20 else 2

    def plots(self, frequency: str) -> Iterator[Plot]:
        curves, floor_db = self._curves(), _floor_db(self._run)
        lowest_db = min(float(curve.y.min()) for curve in curves if not curve.theory)
        # A floor a little below the readings is worth the room; one far below is only named.
        wanted_db = floor_db - 2 if floor_db > lowest_db - 20 else lowest_db
        bottom_db = min(max(10 * math.floor(wanted_db / 10), -_DEEPEST_DB), -10)
        top_db = max(0, *(5 * math.ceil(curve.y.max() / 5 - 0.1) for curve in curves))
        level = Axis("Level from the peak", "dB", (bottom_db, top_db + 0.12 * (top_db - bottom_db)))
        floor = [Mark(f"noise floor {_text(floor_db, 0)} dB", y=floor_db)] if floor_db > bottom_db else []
        named, dots = self._marks(bottom_db)
        title = f"{self.name} cut at {frequency}" if frequency else f"{self.name} cut"
        polar = replace(level, limits=(max(bottom_db, -_DEEPEST_POLAR_DB), top_db))
        brief = [named[key] for key in ("peak", "left", "right", "sidelobe") if key in named]
        yield PolarPlot(title, polar, curves, [*brief, *floor])

        angle = Axis(self.name, "deg", self.span)
        if not floor and math.isfinite(floor_db):
            title += f" (noise at {_text(floor_db, 0)} dB)"
        reach = _BEAMS_SHOWN * (self._width_deg or 360)
        if self._peak_deg is None or 4 * reach > np.ptp(self.span):
            yield LinePlot(title, angle, level, curves, [*named.values(), *dots, *floor])
            return
        yield LinePlot(
            title, angle, level, curves, [*(named[k] for k in ("peak", "sidelobe", "back") if k in named), *floor]
        )
        low, high = max(self._peak_deg - reach, self.span[0]), min(self._peak_deg + reach, self.span[1])
        near_db = min(
            curve.y[(curve.x >= low) & (curve.x <= high)].min(initial=0) for curve in curves if not curve.theory
        )
        bottom_db = max(bottom_db, 10 * math.floor(near_db / 10 - 0.5))
        named, dots = self._marks(bottom_db)
        level = replace(level, limits=(bottom_db, top_db + 0.12 * (top_db - bottom_db)))
        marks = [*named.values(), *dots, *floor]
        yield LinePlot(
            f"{self.name}: main beam and sidelobes", replace(angle, limits=(low, high)), level, curves, marks
        )

    def _curves(self) -> list[Curve]:
        arrays, cross_only = self._run.arrays, self._run.parameters.get("polarisation") == "cross"
        curves = []
        for part, label in (
            ("", "Cross-polar" if cross_only else "Co-polar"),
            ("cross_", "Cross-polar"),
            ("model_", ""),
        ):
            if f"{self._prefix}{part}pattern" not in arrays:
                continue
            cut = Cut.from_samples(arrays[f"{self._prefix}{part}angle"], arrays[f"{self._prefix}{part}pattern"])
            x, y = cut.angle_deg, cut.level_db
            if cut.closed:  # one turn, and a reading beyond each end to close it
                x, y = x[: len(x) // 2 + 1], y[: len(x) // 2 + 1]
                x = (x - self.span[0]) % 360 + self.span[0]
                order = np.argsort(x)
                x, y = np.r_[x[order[-1]] - 360, x[order], x[order[0]] + 360], y[np.r_[order[-1], order, order[0]]]
            else:
                x = x + (self.shown(x.mean()) - x.mean())
            curves.append(Curve(label or "Theory", x, y, theory=not label))
        return curves

    def _marks(self, bottom_db: float) -> tuple[dict[str, Mark], list[Mark]]:
        """Return the figures' labelled points, and bare ones for the other sidelobes. What is absent has none."""
        named = {}
        if self._peak_deg is not None:
            named["peak"] = Mark(f"peak {_text(self._peak_deg, self._places)}°", self._peak_deg, 0.0)
        for side in ("left", "right"):
            if (edge := self._angle(f"beam_edge_{side}")) is not None:
                width = self._width_deg if side == "right" else None
                named[side] = Mark(f"−3 dB: {_text(width, self._places)}° wide" if width else "", edge, -3.0)
        lobe_deg, lobe_db = self._angle("sidelobe_direction"), self._figure("sidelobe_level")
        if lobe_deg is not None and lobe_db is not None:
            named["sidelobe"] = Mark(f"sidelobe {_text(lobe_db)} dB", lobe_deg, lobe_db)
        for side in ("left", "right"):
            if (null := self._angle(f"null_{side}_direction")) is not None:
                depth_db = self._figure(f"null_{side}_depth")
                if depth_db is None:  # too deep to state, so the mark sits on the trace
                    depth_db = float(self._cut.level_db[np.cos(np.radians(self._cut.angle_deg - null)).argmax()])
                named[f"null {side}"] = Mark(f"null {_text(wrap_deg(null))}°", null, max(depth_db, bottom_db))
        if self._peak_deg is not None and (back_db := self._figure("front_to_back")) is not None:
            back_deg = self.shown(self._peak_deg + 180)
            named["back"] = Mark(f"front to back {_text(back_db)} dB", back_deg, -back_db)
        found = zip(
            *(self._run.arrays.get(f"{self._prefix}lobe_{part}", ()) for part in ("level", "direction")), strict=True
        )
        return named, [Mark("", self.shown(at), db) for db, at in sorted(found, reverse=True)[:_MOST_DOTS]]

    def _figure(self, name: str) -> float | None:
        return _figure(self._run, self._prefix + name)

    def _angle(self, name: str) -> float | None:
        return None if (angle_deg := self._figure(name)) is None else self.shown(angle_deg)

    def shown(self, angle_deg: Any) -> Any:
        """Return the same direction on the plots' turn."""
        middle = float(np.mean(self.span))
        return middle + wrap_deg(angle_deg - middle)


def _ellipse(run: Run) -> Iterator[Plot]:
    if "axial_ratio" not in run.results:
        return
    ratio_db, tilt_deg, sense = (_figure(run, name) for name in ("axial_ratio", "tilt", "sense"))
    curves = []
    if run.parameters.get("cut") == "polarisation":
        roll_deg, level_db = run.arrays["angle"], run.arrays["pattern"]
        order = np.argsort(roll_deg)
        roll_deg, level_db = roll_deg[order], level_db[order]
        curves = [Curve("Field read as the source rolls", 90 - roll_deg, 10 ** (level_db / 20))]
        floor = [Mark("noise floor", y=_floor_db(run))] if _floor_db(run) > level_db.min() - 20 else []
        axes = Axis("Source roll from vertical", "deg"), Axis("Level from the peak", "dB")
        yield LinePlot(f"Polarisation sweep at {_at(run)}", *axes, [Curve("", roll_deg, level_db)], floor)
    if ratio_db is None and tilt_deg is None:
        return
    notes = ["Linear, as far as", "the range can tell"] if ratio_db is None else [f"Axial ratio {_text(ratio_db)} dB"]
    notes += [] if tilt_deg is None else [f"Tilt {_text(tilt_deg)}°"]
    notes += [] if sense is None else ["Right-handed" if sense > 0 else "Left-handed"]
    minor = 0.0 if ratio_db is None else 10 ** (-ratio_db / 20)
    yield EllipsePlot(f"Polarisation ellipse at {_at(run)}", minor, tilt_deg, notes, curves)


def _by_frequency(run: Run) -> Iterator[Plot]:
    arrays = run.arrays
    if "frequency" not in arrays or np.size(frequency_hz := arrays["frequency"]) < 2:
        return
    if "pattern_by_frequency" in arrays:
        yield _frequency_map(run, frequency_hz)
    for name, y in _TRACES.items():
        if name in arrays and np.isfinite(values := arrays[name]).any():
            spread = arrays.get(f"{name}_U95")
            values = values.copy()
            if "direction" in name:
                values[np.isfinite(values)] = np.unwrap(values[np.isfinite(values)], period=360)
            curve = Curve("", frequency_hz, values, U95=spread)
            yield LinePlot(f"{y.label} against frequency", Axis("Frequency", "Hz"), y, [curve])


def _frequency_map(run: Run, frequency_hz: np.ndarray) -> MapPlot:
    """A fine scan is thinned to the highest level of each group of angles, a block of rows at a time."""
    view = CutPlots(run)
    angle_deg = view.shown(run.arrays["angle"])
    group = np.rint((angle_deg - angle_deg.min()) / np.ptp(angle_deg) * _MOST_ANGLES).astype(int)
    picks = np.unique(np.linspace(0, len(frequency_hz) - 1, _MOST_FREQUENCIES).round().astype(int))
    level_db = np.full((_MOST_ANGLES + 1, len(picks)), np.nan)
    for rows, block in run.arrays.blocks("pattern_by_frequency"):
        np.fmax.at(level_db, group[rows], block[:, picks])
    used, counts = np.unique(group, return_counts=True)
    centres = np.bincount(group, angle_deg)[used] / counts
    bottom_db = min(max(10 * math.floor(max(np.nanmin(level_db), _floor_db(run)) / 10), -50), -10)
    level = Axis("Level from each frequency's peak", "dB", (bottom_db, 0))
    axes = Axis(view.name, "deg", view.span), Axis("Frequency", "Hz")
    return MapPlot("Pattern against frequency", *axes, level, centres, frequency_hz[picks], level_db[used])


def _drift(run: Run) -> Iterator[Plot]:
    if "drift" in run.arrays and len(drift_db := run.arrays["drift"]) > 1:
        curve = Curve("", run.arrays["drift_time"] / 60, drift_db)
        reach_db = max(1.2 * float(np.abs(drift_db).max()), 0.1)  # so that a steady level looks steady
        change = Axis("Change of level", "dB", (-reach_db, reach_db))
        yield LinePlot("Drift at the reference angle", Axis("Time (min)"), change, [curve])
