"""The spectrum analyser as procedures use it: it finds the signal, ranges itself, and archives traces."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal.spectrum import Sweep, centre_hz, is_pulsed
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError, MeasurementError
from labkit.instruments import AnalyzerSettings, Trace
from labkit.run import Session
from labkit.units import format_quantity

STEP_DB = 10.0
"""The step of attenuation that every analyser has. One step always stays in, as it gives the input its match."""
_FIRST_ATTENUATION_DB = 30.0
_BELOW_COMPRESSION_DB = 20.0  # where compression is about 0.01 dB
_CLEAR_DB = 12.0  # above the lower quartile of a peak-detected trace, which noise alone never is
_EVEN_NOISE_HZ = 3e9
_SEARCH_SHARE = 0.1
_LOWEST_HZ = 1e4
_USUAL_PERIOD_S = 2e-3
_LONGEST_S = 60.0
_LOOK_S = 0.137  # no round repetition rate keeps step with its samples


class NoSignalError(MeasurementError):
    """Nothing stands clear of the analyser's noise."""


@dataclass(frozen=True)
class Found:
    """The strongest signal, at the analyser's input."""

    frequency_hz: float
    """Good to about a fiftieth of `rbw_hz` for a steady carrier."""
    level_dbm: float
    """Its crest in that filter. A pulse shorter than 2 / `rbw_hz` is stronger than this."""
    rbw_hz: float
    pulsed: bool


class Receiver:
    """Takes traces that are not overloaded. It sets their attenuation and reference level, whatever they ask for.

    The mixer sees the whole signal, which a narrow filter does not show, so `find` comes first where the signal may
    be modulated. After it, attenuation only rises.
    """

    def __init__(self, session: Session, attenuation_db: float = STEP_DB) -> None:
        self._session, self.analyzer = session, session.analyzer
        self.attenuation_db = attenuation_db
        self._most_db = STEP_DB * (self.analyzer.limits["attenuation_db"][1] // STEP_DB)
        self._mixer_dbm = self.analyzer.compression_dbm - _BELOW_COMPRESSION_DB
        self._asked: AnalyzerSettings | None = None
        self._actual: AnalyzerSettings | None = None
        low_hz, high_hz = self.analyzer.frequency_limits_hz()
        self.band_hz = (max(low_hz, _LOWEST_HZ), high_hz)
        session.note("analyzer_level_accuracy_db", self.analyzer.level_accuracy_db)

    @property
    def spare_db(self) -> float:
        """How much more attenuation there is."""
        return self._most_db - self.attenuation_db

    def has_room(self, crest_dbm: float, extra_db: float) -> bool:
        """Whether the mixer can take this signal with `extra_db` more attenuation, which may be negative."""
        return self.attenuation_db + extra_db >= max(crest_dbm - self._mixer_dbm, 0.0)

    def rbw_hz(self, at_most_hz: float) -> float:
        """Return the widest filter of the 1-3-10 series up to this, or else the analyser's narrowest."""
        low_hz, high_hz = self.analyzer.narrowest_rbw_hz(), self.analyzer.limits["rbw_hz"][1]
        wanted_hz = min(max(at_most_hz, low_hz), high_hz) * (1 + 1e-9)
        decade = 10.0 ** math.floor(math.log10(wanted_hz))
        return 3 * decade if wanted_hz >= 3 * decade else decade

    def window(self, centre_hz: float, span_hz: float) -> tuple[float, float]:
        """Return the centre and span, in whole hertz, of as much of this window as the analyser covers.

        It starts at a tenth of the centre or above, clear of an analyser's own response at 0 Hz.
        """
        self.check_reach(centre_hz)
        return self._between(max(centre_hz - span_hz / 2, centre_hz / 10), centre_hz + span_hz / 2)

    def _between(self, low_hz: float, high_hz: float) -> tuple[float, float]:
        low_hz, high_hz = math.ceil(max(low_hz, self.band_hz[0])), math.floor(min(high_hz, self.band_hz[1]))
        half_hz = (high_hz - low_hz) // 2
        return float(low_hz + half_hz), 2.0 * half_hz

    def check_reach(self, frequency_hz: float) -> None:
        """Refuse a frequency that the analyser does not cover."""
        if not self.band_hz[0] <= frequency_hz <= self.band_hz[1]:
            low, high, asked = (format_quantity(each, "Hz") for each in (*self.band_hz, frequency_hz))
            raise InputError(f"the analyser covers {low} to {high}, so it cannot see {asked}")

    def configure(self, settings: AnalyzerSettings, extra_db: float = 0.0) -> AnalyzerSettings:
        """Set up a trace at the present attenuation, unless that is done already, and return it as read back."""
        attenuation_db = min(self.attenuation_db + extra_db, self._most_db)
        # On some analysers the reference level sets the IF gain, so it follows the attenuation.
        reference_dbm = min(attenuation_db - STEP_DB, self.analyzer.limits["reference_dbm"][1])
        asked = replace(settings, attenuation_db=attenuation_db, reference_dbm=reference_dbm)
        if self._actual is None or asked != self._asked or self.analyzer.settings is not self._actual:
            self._asked, self._actual = asked, self.analyzer.configure(asked)
        return self._actual

    def accepts(self, trace: Trace, extra_db: float = 0.0) -> bool:
        """Whether a trace is clear of overload. If not, attenuation is added, and it must be taken again."""
        mixer_dbm = trace.power_dbm.max() - min(self.attenuation_db + extra_db, self._most_db)
        # Not every analyser has an overload flag, and a flag comes only in compression.
        if trace.overload or mixer_dbm > self._mixer_dbm:
            self._add_attenuation()
            return False
        return True

    def take(self, settings: AnalyzerSettings, extra_db: float = 0.0) -> Sweep:
        """Return a trace, with `extra_db` more attenuation than is needed if the analyser has it."""
        while True:
            actual, trace = self.configure(settings, extra_db), self.analyzer.trace()
            if self.accepts(trace, extra_db):
                break
        if trace.uncalibrated:
            raise MeasurementError("the sweep is too fast for its filter, so levels read low. Widen the filter.")
        rbw_hz = actual.rbw_hz or math.nan
        return Sweep(
            trace.x,
            trace.power_dbm,
            actual.centre_hz,
            rbw_hz,
            rbw_hz * self.analyzer.noise_bandwidth_factor,
            rbw_hz * self.analyzer.impulse_bandwidth_factor,
            min(self.attenuation_db + extra_db, self._most_db),
            actual.sweep_time_s or math.nan,
            actual.sweeps,
            actual.detector,
        )

    def record(self, name: str, settings: AnalyzerSettings, extra_db: float = 0.0) -> Sweep:
        """Take a trace and archive it; `saved(run, name)` gives it back."""
        return self.save(name, self.take(settings, extra_db), zero_span=settings.span_hz == 0)

    def save(self, name: str, sweep: Sweep, *, zero_span: bool = False) -> Sweep:
        """Archive a trace with its settings."""
        axis, unit = (f"{name}_time", "s") if zero_span else (f"{name}_frequency", "Hz")
        self._session.save(axis, sweep.x, unit, [axis])
        self._session.save(f"{name}_level", sweep.level_dbm, "dBm", [axis], "At the analyser's input")
        self._session.note(f"{name}_settings", {each.name: getattr(sweep, each.name) for each in fields(Sweep)[2:]})
        return sweep

    def find(self, expected_hz: float | None, span_hz: float | None = None) -> Found:
        """Find the strongest signal, CW or pulsed, and range for it; or raise NoSignalError.

        It looks over `span_hz`, by default 5 % either side of `expected_hz`; with neither, from 10 MHz up.
        """
        if expected_hz is None:
            centre, span = self._between(1e7, math.inf)
        else:
            centre, span = self.window(expected_hz, span_hz or _SEARCH_SHARE * expected_hz)
        wide_hz = self.rbw_hz(min(3e6, (centre - span / 2) / 10))  # clear of the response at 0 Hz
        rbw_hz = self.rbw_hz(min(wide_hz, span / 30))
        self.attenuation_db = min(_FIRST_ATTENUATION_DB, self._most_db)
        while not _shows_signal(sweep := self._search(centre, span, rbw_hz)):
            if self.attenuation_db == _FIRST_ATTENUATION_DB:
                self.attenuation_db = STEP_DB
                if _shows_signal(sweep := self._search(centre, span, rbw_hz)):
                    break
            narrower_hz = self.rbw_hz(rbw_hz / 10)
            if narrower_hz == rbw_hz or 3 * span / narrower_hz**2 > _LONGEST_S:
                self.save("search", sweep)
                low, high = (format_quantity(centre + side * span / 2, "Hz", 5) for side in (-1, 1))
                raise NoSignalError(
                    f"no signal stands clear of the noise, at {np.median(sweep.level_dbm):.0f} dBm, from {low} to "
                    f"{high}. Check that the device is on, the cable, and the frequency."
                )
            wide_hz = rbw_hz = narrower_hz
        frequency_hz = _top_hz(sweep)
        if span > 40 * rbw_hz:
            frequency_hz = _top_hz(self._search(*self.window(frequency_hz, max(20 * rbw_hz, 4 * sweep.step)), rbw_hz))
        return self._look(float(round(frequency_hz)), wide_hz, sweep)

    def _search(self, centre: float, span: float, rbw_hz: float) -> Sweep:
        """Sweep slowly enough for a pulse to fall in every point."""
        period_s = self._session.setup.device.pulse_period or _USUAL_PERIOD_S
        time_s = math.ceil(max(min(1100 * period_s, _LONGEST_S), 3 * span / rbw_hz**2))
        return self.take(AnalyzerSettings(centre, span, rbw_hz, sweep_time_s=float(time_s)))

    def _look(self, frequency_hz: float, wide_hz: float, search: Sweep) -> Found:
        """Range on the signal's crest in zero span, and see whether it is pulsed."""
        time_s = _LOOK_S * math.ceil(2 * (self._session.setup.device.pulse_period or _USUAL_PERIOD_S) / _LOOK_S)
        look = AnalyzerSettings(frequency_hz, 0.0, wide_hz, sweep_time_s=round(time_s, 3))
        seen_dbm = float(search.level_dbm.max())
        needed_db = max(float(self.take(look).level_dbm.max()), seen_dbm) - self._mixer_dbm
        self.attenuation_db = min(max(STEP_DB * math.ceil(needed_db / STEP_DB), STEP_DB), self._most_db)
        top_dbm = float(self.take(look).level_dbm.max())
        if top_dbm < seen_dbm - _CLEAR_DB / 2:  # the look fell between two pulses
            return Found(frequency_hz, seen_dbm, search.rbw_hz, pulsed=True)
        pulsed = is_pulsed(self.take(replace(look, detector="sample")).level_dbm, top_dbm)
        # A pulse too short for the filter compresses the mixer unseen, and then reads higher with more attenuation.
        while pulsed and self.spare_db and top_dbm - self.attenuation_db > self._mixer_dbm - 25:
            if (eased_dbm := float(self.take(look, STEP_DB).level_dbm.max())) < top_dbm + 0.3:
                break
            top_dbm = eased_dbm
            self._add_attenuation()
        return Found(frequency_hz, top_dbm, search.rbw_hz, pulsed)

    def _add_attenuation(self) -> None:
        if self.spare_db < STEP_DB:
            raise MeasurementError(
                f"the analyser is overloaded even with {self._most_db:g} dB of attenuation. "
                "Lower the level, or put an attenuator in front of it and add that to paths.analyzer."
            )
        self.attenuation_db += STEP_DB


def _clear(sweep: Sweep) -> NDArray[np.bool_]:
    """Mark what stands over the noise, which over a wide span is judged piece by piece."""
    pieces = np.array_split(sweep.level_dbm, math.ceil(np.ptp(sweep.x) / _EVEN_NOISE_HZ))
    return np.concatenate([piece > np.percentile(piece, 25) + _CLEAR_DB for piece in pieces])


def _shows_signal(sweep: Sweep) -> bool:
    return bool(_clear(sweep).any())


def _top_hz(sweep: Sweep) -> float:
    level_dbm = np.where(_clear(sweep), sweep.level_dbm, -np.inf) if _shows_signal(sweep) else sweep.level_dbm
    return centre_hz(sweep.x, sweep.level_dbm, int(level_dbm.argmax()))


def saved(run: Run, name: str) -> Sweep:
    """Return a trace that a Receiver archived."""
    axis = f"{name}_time" if f"{name}_time" in run.raw else f"{name}_frequency"
    return Sweep(run.raw[axis], run.raw[f"{name}_level"], **run.meta["notes"][f"{name}_settings"])


class Errors:
    """The analyser's lines of one budget. Each is one input, however many results use it."""

    def __init__(self, budget: Budget, setup: Setup, run: Run) -> None:
        stated = setup.analyzer
        self._budget, self._limit_db, self._whose = budget, stated.level_tolerance, ""
        if self._limit_db is None:
            self._limit_db, self._whose = run.meta["notes"]["analyzer_level_accuracy_db"], ", typical of its family"
        self.level_db: Uncertain = budget.rectangular(
            f"analyser's level accuracy{self._whose}", 0.0, self._limit_db, unit="dB"
        )
        """Add it to an absolute level."""
        self.scale_db: Uncertain = budget.rectangular("analyser's scale", 0.0, stated.scale_tolerance, unit="dB")
        """Add it to the difference of two levels that are close in frequency."""
        self.bandwidth: Uncertain = budget.rectangular("analyser's filter width", 1.0, stated.bandwidth_tolerance)
        """Multiply a noise or impulse bandwidth by it."""
        self.timebase: Uncertain = budget.rectangular("analyser's timebase", 1.0, stated.timebase_tolerance)
        """Multiply a frequency by it."""
        self.swr = stated.swr

    def level_at_db(self, frequency_hz: float) -> Uncertain:
        """Return the level's error far from the carrier, where it is independent of `level_db`."""
        source = f"analyser's level accuracy at {format_quantity(frequency_hz, 'Hz', 4)}{self._whose}"
        return self._budget.rectangular(source, 0.0, self._limit_db, unit="dB")
