"""The carrier of a spectrum: its exact frequency, its level, and what every other figure needs of it."""

import math
from dataclasses import dataclass, field

import numpy as np

from labkit.analysis import paths
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal.spectrum import DB, Sweep, centre_hz, to_db
from labkit.analysis.signal.spectrum_power import LINE_SPAN, Power, is_seen, line_power
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import MeasurementError
from labkit.instruments import AnalyzerSettings
from labkit.results import Array, Result
from labkit.units import format_quantity

from .analyzer import Errors, Receiver, saved

FINEST_RBW_HZ = 100.0
_WIDEST_VIDEO_HZ = 3e6  # every analyser has this one
_HOLDS_DB = 3.0  # full AM puts 1.8 dB of the power in its sidebands
_MARKER_SHARE = 0.05  # of the resolution bandwidth, as data sheets give a marker's error


@dataclass(frozen=True)
class Carrier:
    frequency_hz: float
    level_dbm: float
    """At the analyser."""
    rbw_hz: float
    """The overview's filter."""
    narrowest_hz: float
    """The narrowest filter that still held it."""


def rms_settings(
    receiver: Receiver, centre: float, span_hz: float, rbw_hz: float, least_s: float = 1.0
) -> AnalyzerSettings:
    """Return settings that read power true: the rms detector, no video filter, and a sweep slow enough."""
    centre, span_hz = receiver.window(centre, span_hz)
    time_s = float(math.ceil(max(least_s, 3 * span_hz / rbw_hz**2)))
    return AnalyzerSettings(centre, span_hz, rbw_hz, open_video_hz(receiver, rbw_hz), None, 0.0, None, "rms", time_s)


def open_video_hz(receiver: Receiver, rbw_hz: float) -> float:
    """Return a video bandwidth that smooths nothing."""
    return min(10 * rbw_hz, _WIDEST_VIDEO_HZ, receiver.analyzer.limits["vbw_hz"][1])


def line_settings(receiver: Receiver, frequency_hz: float, rbw_hz: float) -> AnalyzerSettings:
    return rms_settings(receiver, frequency_hz, LINE_SPAN * rbw_hz, rbw_hz)


def acquire(receiver: Receiver, overview: Sweep) -> Carrier:
    """Close in on the overview's highest point, for as long as a filter ten times narrower holds its power."""
    rbw_hz = overview.rbw_hz
    frequency_hz = _centre_hz(overview)
    if overview.step > rbw_hz:
        frequency_hz = _centre_hz(
            receiver.take(AnalyzerSettings(*receiver.window(frequency_hz, 20 * overview.step), rbw_hz))
        )
    held = receiver.take(line_settings(receiver, frequency_hz, rbw_hz))
    while (narrower_hz := receiver.rbw_hz(max(held.rbw_hz / 10, FINEST_RBW_HZ))) < held.rbw_hz:
        closer = receiver.take(line_settings(receiver, _centre_hz(held), narrower_hz))
        if closer.level_dbm.max() < held.level_dbm.max() - _HOLDS_DB:
            break
        held = closer
    frequency_hz = _centre_hz(receiver.save("closest", held))
    line = line_power(receiver.record("carrier", line_settings(receiver, frequency_hz, rbw_hz)))
    if not is_seen(line):
        raise MeasurementError(
            f"the signal at {hertz(frequency_hz)} is no steady line in a filter of {hertz(rbw_hz)}: it moves, is "
            "wider than the filter, or is too weak. Change `rbw`."
        )
    return Carrier(frequency_hz, float(to_db(line.mw)), rbw_hz, held.rbw_hz)


def _centre_hz(sweep: Sweep) -> float:
    return centre_hz(sweep.x, sweep.level_dbm, int(sweep.level_dbm.argmax()))


def hertz(frequency_hz: float, digits: int = 6) -> str:
    return format_quantity(float(frequency_hz), "Hz", digits)


@dataclass
class Sheet:
    """The findings of one run as they are gathered, and the one budget that they share."""

    setup: Setup
    run: Run
    carrier_hz: float
    budget: Budget = field(default_factory=Budget)
    results: dict[str, Result] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.errors = Errors(self.budget, self.setup, self.run)
        self.to_port_db = in_db(paths.to_device(self.budget, self.setup, "analyzer", self.carrier_hz, self.errors.swr))
        """Add it to a level near the carrier."""

    def add(self, name: str, value: Uncertain, unit: str, description: str, note: str = "") -> None:
        self.results[name] = self.budget.result(value, unit, description, note)

    def absent(self, name: str, unit: str, description: str, why: str) -> None:
        self.results[name] = Result(None, unit, description=description, note=why)

    def bound(self, name: str, limit: float, unit: str, description: str, why: str) -> None:
        """Give no figure, but a limit that it lies below."""
        step = 0.1 if unit.startswith("dB") else 10.0 ** (math.floor(math.log10(limit)) - 1)
        above = step * math.ceil(limit / step)
        shown = f"{above:.1f} {unit}" if unit.startswith("dB") else format_quantity(above, unit, 2)
        self.absent(name, unit, description, f"Below {shown}: {why}")
        self.results[f"{name}_at_most"] = Result(limit, unit, description=f"{description}: upper bound")

    def level_dbm(self, power: Power, source: str) -> Uncertain:
        """Return a power at the analyser as a level, with its noise."""
        return self.budget.normal(source, float(to_db(power.mw)), DB * power.u_mw / power.mw, unit="dBm")

    def frequency(self, sweep: Sweep, frequency_hz: float) -> Uncertain:
        """Return a frequency that was read from a trace."""
        limit_hz = _MARKER_SHARE * sweep.rbw_hz + sweep.step / 2
        return self.budget.rectangular("reading of the trace", frequency_hz, limit_hz, unit="Hz") * self.errors.timebase

    def known_at(self, frequency_hz: float) -> bool:
        """Whether the path's loss is stated there."""
        return bool(np.all(paths.known(self.setup, "analyzer", frequency_hz)))


def in_db(ratio: Uncertain) -> Uncertain:
    from GTC import log10

    return 10 * log10(ratio)


def analyse(setup: Setup, run: Run) -> Sheet:
    closest, sweep = saved(run, "closest"), saved(run, "carrier")
    sheet = Sheet(setup, run, _centre_hz(closest))
    level = sheet.level_dbm(line_power(sweep), "noise") - in_db(sheet.errors.bandwidth)
    note = "" if setup.paths.get("analyzer") else "With no paths.analyzer, the analyser is taken to be on the port."
    sheet.add(
        "peak_level", level + sheet.errors.level_db + sheet.to_port_db, "dBm", "Level of the strongest signal", note
    )
    sheet.add("peak_frequency", sheet.frequency(closest, sheet.carrier_hz), "Hz", "Frequency of the strongest signal")
    if is_wide(closest.rbw_hz, sweep.rbw_hz):
        sheet.warnings.append(
            f"The signal is modulated or unsteady over much of the {hertz(sweep.rbw_hz)} filter, so peak_level may be "
            "only a part of its power. Read channel_power, or widen `rbw`."
        )
    return sheet


def is_wide(narrowest_hz: float, rbw_hz: float) -> bool:
    """Whether no filter narrower than the overview's held the signal."""
    return narrowest_hz >= rbw_hz > 3 * FINEST_RBW_HZ  # some analysers have none narrower
