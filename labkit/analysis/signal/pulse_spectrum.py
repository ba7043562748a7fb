"""The figures of a pulse train, from the envelope of its spectrum at an analyser's input."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal import pulse_rate
from labkit.analysis.signal.pulse_fit import Readings, Shape, breadth, fit_pulse
from labkit.analysis.signal.spectrum import DB, Reals, Sweep
from labkit.errors import MeasurementError

Mode = Literal["line", "pulse"]

LONGEST_DUTY = 0.3
"""Beyond it, too few lines fall in a lobe to draw it."""
POOR_FIT = 0.004
"""A misfit, as a fraction of the envelope's top voltage, that is worth a warning."""
LEAST_RANGE_DB = 28.0
"""From the envelope's top to the highest noise. It shows a triangle's first sidelobe."""
_NO_FIT = 0.02
_MISFIT_COST = 20.0  # an allowance: the error of power for each unit of misfit
_WIDEST_FILTER = 0.35  # times 1 / width
_DEEP_DB = 3.0
_SOME_DROOP = 0.04


class Lobe(NamedTuple):
    """The first null on one side of the main lobe, and the sidelobe beyond it. Levels are from the main lobe's top."""

    null_hz: float
    null_db: float
    """At most this, if it is down in the noise."""
    frequency_hz: float
    level_db: float
    u_db: float


class PulseSpectrum:
    """A peak-detected trace of the main lobe and a few sidelobes, and the pulse that accounts for it.

    `noise_mw_per_hz` is the analyser's own. Figures that share an error share its input in `budget`.
    """

    def __init__(self, budget: Budget, sweep: Sweep, mode: Mode, prf_hz: float, noise_mw_per_hz: float) -> None:
        self._budget, self.sweep, self.mode, self._prf_hz = budget, sweep, mode, prf_hz
        points = pulse_rate.lines(sweep, prf_hz) if mode == "line" else np.arange(sweep.x.size)
        frequency_hz, volts = sweep.x[points], np.sqrt(sweep.power_mw[points])
        noise_mw = noise_mw_per_hz * sweep.noise_bandwidth_hz
        self._top = float(np.sqrt(sweep.power_mw.max()))
        floor = math.sqrt(noise_mw * pulse_rate.highest_noise(sweep, 0.99)) / self._top
        if mode == "line" and prf_hz > 3 * sweep.step:  # a line in a null is missing, and noise would stand in for it
            clear = volts > min(1.3 * floor, 1.0) * self._top * (1 - 1e-9)
            frequency_hz, volts = frequency_hz[clear], volts[clear]
        if (range_db := -2 * DB * math.log(floor)) < LEAST_RANGE_DB:
            raise too_noisy(range_db, mode, sweep.attenuation_db)
        self._middle_hz, self._breadth_hz = breadth(frequency_hz, volts)
        self._readings = Readings(
            (frequency_hz - self._middle_hz) / self._breadth_hz,
            volts / self._top,
            math.sqrt(noise_mw / 2) / self._top,
            floor,
            sweep.step / self._breadth_hz,
            sweep.rbw_hz / self._breadth_hz if mode == "pulse" else 0.0,
        )
        self._fit, self._others = fit_pulse(self._readings)
        self.shape, self.misfit = self._fit.shape, self._fit.misfit
        self.width_s = self.shape.width / self._breadth_hz
        self._check()
        self._slip = self._readings.step / 2 / 0.68  # a first null lies 0.68 breadths out
        # A peak detector may keep either end of each point, which moves the first nulls by up to half of one.
        self._stretch = budget.rectangular("spacing of the trace's points", 1.0, self._slip)

    def _check(self) -> None:
        if self.misfit > _NO_FIT:
            raise MeasurementError(
                f"the spectrum is not that of a plain pulse: the best fit is out by {100 * self.misfit:.0f} % of its "
                "top. The pulses may be coded, paired or unsteady, or another signal may lie among them."
            )
        if self.width_s * self._prf_hz > LONGEST_DUTY * 1.02:
            raise too_few_lines()
        if self.mode == "pulse" and self.width_s * self.sweep.rbw_hz > _WIDEST_FILTER:
            raise MeasurementError("the pulse is too heavily chirped for pulse mode's filter. Use line mode.")

    def _figure(self, source: str, figure: Callable[[Shape], float], more: float = 0.0) -> Uncertain:
        """Return a figure of the shape. Its error covers the noise, and other shapes that fit as well."""
        value = figure(self.shape)
        noise = math.hypot(*(figure(step) - value for step in self._fit.steps))
        others = max(abs(figure(other.shape) - value) for other in self._others)
        return self._budget.normal(source, value, math.hypot(noise, others / math.sqrt(3), more / math.sqrt(3)))

    @cached_property
    def width(self) -> Uncertain:
        """Between the points of half voltage, in seconds."""
        width = self._figure("fit of the width", lambda shape: shape.width, 5 * self.misfit * self.shape.width)
        return width * self._stretch / self._breadth_hz

    @cached_property
    def carrier(self) -> Uncertain:
        """The frequency in the middle of the pulse."""
        offset = self._figure("fit of the carrier", lambda shape: shape.centre, self._readings.step / 2)
        return self._middle_hz + offset * self._breadth_hz

    @cached_property
    def edge(self) -> Uncertain:
        """The time from 10 to 90 % of the voltage: the root mean square of the rise and the fall, in seconds."""
        return 0.8 * self._figure("fit of the edges", lambda shape: shape.ramp * shape.width, 0.02) / self._breadth_hz

    @cached_property
    def chirp(self) -> Uncertain:
        """The size of the change of frequency across the width, in hertz."""
        chirp = self._figure(
            "fit of the chirp", lambda shape: abs(shape.chirp) / shape.width, self._unseen / self.shape.width
        )
        return chirp * self._breadth_hz

    @property
    def _unseen(self) -> float:
        """The droop that fills the first nulls no more than noise and the points' spacing do."""
        return 2 * math.pi * math.hypot(self._readings.noise, self._slip)

    def _shown(self, shape: Shape) -> float:
        return float(shape.spectrum(np.linspace(-0.7, 0.7, 281), self._readings.rbw).max())

    @property
    def blunting(self) -> float:
        """The crest of the filter's response on tune, over what an impulse of the same area would give."""
        centre = np.array([self.shape.centre])
        return float(self.shape.spectrum(centre, self._readings.rbw)[0] / self.shape.spectrum(centre)[0])

    @property
    def top_mw(self) -> float:
        """The envelope's highest level, without its noise."""
        return (self._top * self._shown(self.shape)) ** 2

    @cached_property
    def effective_width(self) -> Uncertain:
        """The envelope's top voltage over the pulse's, for each hertz of bandwidth: a plain pulse's width."""

        def ratio(shape: Shape) -> float:
            return self._shown(shape) / shape.top

        limit = math.hypot(_MISFIT_COST * self.misfit, self._unseen * (1 - self.shape.ramp)) / 2
        return self._figure("pulse shape", ratio, limit * ratio(self.shape)) * self._stretch / self._breadth_hz

    @cached_property
    def energy_bandwidth(self) -> Uncertain:
        """The area under the envelope's power over its top, in hertz. The fit supplies only what lies off the trace."""
        readings, shape = self._readings, self.shape
        clear = readings.volts > readings.floor
        seen = np.sum(readings.volts[clear] ** 2) / np.sum(readings.shown(shape)[clear] ** 2)
        whole = 2 * np.mean(np.abs(shape.envelope()) ** 2) * shape.level**2 / shape.width
        area = float(seen * whole) / self._shown(shape) ** 2 * self._breadth_hz
        return area / self._stretch * self._budget.rectangular("spectrum beyond the trace", 1.0, 0.01)

    def fitted_dbm(self, frequency_hz: Reals) -> Reals:
        """Return the fitted envelope."""
        volts = self.shape.spectrum((frequency_hz - self._middle_hz) / self._breadth_hz, self._readings.rbw)
        return np.asarray(2 * DB * np.log(self._top * np.maximum(volts, self._readings.floor / 3)))

    def lobe(self, side: int) -> Lobe | None:
        """Return the first null and sidelobe below (-1) or above (1) the carrier, if the spectrum has them."""
        from scipy.signal import find_peaks

        readings, shape, top = self._readings, self.shape, self._shown(self.shape)
        offset = np.linspace(shape.centre, readings.offset[0 if side < 0 else -1], 6001)
        volts = shape.spectrum(offset, readings.rbw)
        level_db = 2 * DB * np.log(np.maximum(volts, 1e-9) / top)
        nulls = find_peaks(-level_db, height=6.0, prominence=_DEEP_DB)[0]
        if not nulls.size or abs(offset[nulls[0]] - shape.centre) * shape.width > 1.3:
            return None
        null = int(nulls[0])
        crest = null + int(volts[null:].argmax())
        near = np.abs(readings.offset - offset[crest]) * shape.width < 0.3
        if volts[crest] < 1.2 * readings.floor or not near.any():
            return None
        # The readings set the level; the fit only carries it to the crest, which may lie between two lines.
        ratio = float(readings.volts[near].sum() / readings.shown(shape)[near].sum())
        null_hz, crest_hz = (self._middle_hz + offset[[null, crest]] * self._breadth_hz).tolist()
        null_db = 2 * DB * math.log(max(volts[null], readings.floor) / top)
        # Neighbouring points hold separate pulses, and so separate noise.
        u = math.hypot(readings.noise / volts[crest] / math.sqrt(near.sum()), 0.005)
        return Lobe(null_hz, null_db, crest_hz, float(level_db[crest]) + 2 * DB * math.log(ratio), 2 * DB * u)

    @property
    def kind(self) -> str:
        """Rectangular, trapezoidal, triangular or chirped."""
        if self.chirped:
            return "chirped"
        return "triangular" if self.shape.ramp > 0.85 else "trapezoidal" if self.shape.ramp > 0.125 else "rectangular"

    @property
    def chirped(self) -> bool:
        """Whether every shape that fits has incidental FM."""
        return all(abs(other.shape.chirp) > 0.15 for other in self._others)

    @property
    def droop_or_chirp(self) -> bool:
        """Whether a pulse that droops and one that does not, but has FM, explain the spectrum equally well."""
        droops = [other.shape.droop > _SOME_DROOP for other in self._others]
        return any(droops) and any(o.shape.chirp and not d for o, d in zip(self._others, droops, strict=True))

    def faults(self) -> list[str]:
        """Return, in words, what every shape that fits has besides its edges and chirp."""
        shapes, shape = [other.shape for other in self._others], self.shape
        found = {
            f"droops by about {100 * shape.droop:.0f} % of its voltage": all(s.droop > _SOME_DROOP for s in shapes),
            f"overshoots by about {100 * shape.overshoot:.0f} %": all(s.overshoot > 0.08 for s in shapes),
            "has unequal edges": all(abs(math.sqrt(s.rise2) - math.sqrt(s.fall2)) > 0.08 for s in shapes),
        }
        return [words for words, has in found.items() if has]


@dataclass(frozen=True)
class PulseFigures:
    """A pulse train at the device's port."""

    spectrum: PulseSpectrum
    peak_power: Uncertain
    """Where the top begins, overshoot aside."""
    average_power: Uncertain
    width: Uncertain
    prf: Uncertain
    carrier: Uncertain
    desensitisation_db: Uncertain
    """The envelope's top over the pulse's; it is negative."""


def too_noisy(range_db: float, mode: Mode, attenuation_db: float) -> MeasurementError:
    if attenuation_db <= 10:
        cure = "Take attenuation out of the path to the analyser" + (", or use pulse mode." if mode == "line" else ".")
    else:
        cure = "A stronger signal would overload the analyser. " + (
            "Use pulse mode." if mode == "line" else "Use one with more dynamic range, or a scope."
        )
    return MeasurementError(
        f"the spectrum's top is {math.floor(range_db)} dB above the noise, and its lobes need {LEAST_RANGE_DB:g} dB. "
        + cure
    )


def too_few_lines() -> MeasurementError:
    return MeasurementError(
        f"the duty cycle is over {100 * LONGEST_DUTY:.0f} %, so the spectrum has too few lines to show its lobes. "
        "Use `spectrum` for the lines, or a scope for the pulse."
    )
