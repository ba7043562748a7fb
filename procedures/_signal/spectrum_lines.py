"""Harmonics and spurs. Each is read at rising attenuation, which tells the analyser's own from the device's."""

import numpy as np

from labkit.analysis import paths
from labkit.analysis.signal.spectrum import Peak, Sweep, centre_hz, to_db
from labkit.analysis.signal.spectrum_power import LINE_SPAN, is_seen, line_power, origin
from labkit.archive import Run
from labkit.errors import MeasurementError
from labkit.instruments import AnalyzerSettings
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.run import Session

from .analyzer import STEP_DB, Receiver, saved
from .spectrum_carrier import Carrier, Sheet, hertz, in_db, is_wide, line_settings
from .spectrum_trace import OVER_NOISE_DB, clear_peaks

_MOST_READINGS = 4
_APART = 5  # resolution bandwidths from a stronger line
_NEAR = 1e-3  # of the carrier's frequency, within which the analyser's response is flat
_FAR = 0.2
_FLAT = (
    "Lines far from the carrier take the path's loss at the carrier. Couplers and waveguide may differ there by tens "
    "of decibels: give each part of paths.analyzer a table, a file or a flatness."
)
_WHY = {
    "noise": "nothing stands clear of the noise.",
    "analyser": "the line seen is the analyser's own, as it falls when attenuation is added.",
    "unknown": "a line was seen, but more attenuation could not show whether it is the device's or the analyser's.",
}


def peaks(overview: Sweep) -> list[Peak]:
    return clear_peaks(overview.x, overview.level_dbm, overview.rbw_hz)


def acquire_harmonics(session: Session, receiver: Receiver, carrier: Carrier, highest: int) -> None:
    rbw_hz = receiver.rbw_hz(min(30 * carrier.narrowest_hz, carrier.rbw_hz))
    receiver.record("fundamental", line_settings(receiver, carrier.frequency_hz, rbw_hz))
    for order in session.track(range(2, highest + 1), "Measuring harmonics"):
        name, frequency_hz = f"harmonic_{order}", order * carrier.frequency_hz
        if frequency_hz + LINE_SPAN * rbw_hz > receiver.band_hz[1]:
            why = f"{hertz(frequency_hz, 4)} is beyond the analyser, which ends at {hertz(receiver.band_hz[1])}."
            session.note(f"{name}_skipped", why)
        elif is_wide(carrier.narrowest_hz, carrier.rbw_hz):
            session.note(f"{name}_skipped", "The signal is too wide for the filter, and a harmonic wider. Widen `rbw`.")
        else:
            _read(session, receiver, name, line_settings(receiver, frequency_hz, rbw_hz))


def acquire_spurs(session: Session, receiver: Receiver, carrier: Carrier, overview: Sweep, most: int) -> None:
    found, apart_hz = peaks(overview), max(_APART * overview.rbw_hz, 2 * overview.step)
    spurs = [
        peak.frequency_hz
        for index, peak in enumerate(found)
        if all(abs(peak.frequency_hz - stronger.frequency_hz) >= apart_hz for stronger in found[:index])
        and abs(peak.frequency_hz - carrier.frequency_hz * max(round(peak.frequency_hz / carrier.frequency_hz), 1))
        >= apart_hz
    ]
    session.note("spurs_seen", len(spurs))
    for number, frequency_hz in enumerate(session.track(spurs[:most], "Measuring spurs"), 1):
        if overview.step > overview.rbw_hz:
            closer = receiver.take(AnalyzerSettings(*receiver.window(frequency_hz, 3 * overview.step), overview.rbw_hz))
            frequency_hz = float(closer.x[closer.level_dbm.argmax()])
        _read(session, receiver, f"spur_{number}", line_settings(receiver, frequency_hz, overview.rbw_hz))


def _read(session: Session, receiver: Receiver, name: str, settings: AnalyzerSettings) -> None:
    """Add attenuation until two readings agree or the line is lost in the noise."""
    readings = []
    for step in range(min(_MOST_READINGS, 1 + round(receiver.spare_db / STEP_DB))):
        try:
            readings.append(line_power(receiver.record(f"{name}_{step}", settings, step * STEP_DB)))
        except MeasurementError as error:
            session.note(f"{name}_skipped", f"It could not be read: {error}")
            return
        if not is_seen(readings[-1]) or origin(readings).whose == "device":
            return


def _sweeps(run: Run, name: str) -> list[Sweep]:
    return [saved(run, f"{name}_{step}") for step in range(_MOST_READINGS) if f"{name}_{step}_level" in run.raw]


def analyse_harmonics(sheet: Sheet, highest: int) -> None:
    for order in range(2, highest + 1):
        _judge(sheet, f"harmonic_{order}", f"Harmonic {order}", "fundamental")


def analyse_spurs(sheet: Sheet, most: int) -> None:
    seen = sheet.run.meta["notes"]["spurs_seen"]
    for number in range(1, min(seen, most) + 1):
        name = f"spur_{number}"
        _judge(sheet, name, f"Spur {number}", "carrier")
        if sheet.results[name].value is not None:
            sweep = _sweeps(sheet.run, name)[0]
            middle = np.where(abs(sweep.x - sweep.centre_hz) < 2 * sweep.rbw_hz, sweep.level_dbm, -np.inf)
            frequency = sheet.frequency(sweep, centre_hz(sweep.x, middle, int(middle.argmax())))
            sheet.add(f"{name}_frequency", frequency, "Hz", f"Frequency of spur {number}")
    if seen > most:
        sheet.warnings.append(f"Only the strongest {most} of {seen} spurs were measured. Raise `spurs` for more.")
    if not seen:
        overview = saved(sheet.run, "trace")
        apart = abs(overview.x - sheet.carrier_hz) >= max(_APART * overview.rbw_hz, 2 * overview.step)
        floor_db = np.median(overview.level_dbm[apart]) - overview.level_dbm.max() + OVER_NOISE_DB
        why = f"None was seen in the span. Away from the carrier, one above about {floor_db:.0f} dBc would have been."
        sheet.absent("spur_1", "dBc", "Strongest spur", why)


def _judge(sheet: Sheet, name: str, title: str, reference: str) -> None:
    if why := sheet.run.meta["notes"].get(f"{name}_skipped"):
        return sheet.absent(name, "dBc", title, why)
    sweeps, budget, errors = _sweeps(sheet.run, name), sheet.budget, sheet.errors
    frequency_hz = sweeps[0].centre_hz
    title = f"{title}, at {hertz(frequency_hz)}"
    if not sheet.known_at(frequency_hz):
        return sheet.absent(name, "dBc", title, "The loss of paths.analyzer is not stated at this frequency.")
    whose, power, _, doubt_db = origin([line_power(sweep) for sweep in sweeps])
    ratio = errors.scale_db - sheet.level_dbm(line_power(saved(sheet.run, reference)), "noise on the carrier")
    ratio += in_db(paths.between(budget, sheet.setup, "analyzer", frequency_hz, sheet.carrier_hz, errors.swr))
    assumed = ""
    if abs(frequency_hz / sheet.carrier_hz - 1) > _NEAR:
        ratio += errors.level_at_db(frequency_hz) - errors.level_db
        path = sheet.setup.paths.get("analyzer", [])
        if not path or any(isinstance(part.loss, float) and part.flatness is None for part in path):
            ratio += budget.rectangular("change of the path's loss with frequency", 0.0, None, unit="dB")
            assumed = " The path is taken to lose the same there as at the carrier."
            if _FLAT not in sheet.warnings and abs(frequency_hz / sheet.carrier_hz - 1) > _FAR:
                sheet.warnings.append(_FLAT)
    if whose != "device":
        limit = float(to_db(power.mw)) + ratio.x + (budget.result(ratio, "dB").U95 or 0.0)
        return sheet.bound(name, limit, "dBc", title, _WHY[whose] + assumed)
    ratio += sheet.level_dbm(power, "noise") + budget.rectangular("analyser's own distortion", 0.0, doubt_db, unit="dB")
    return sheet.add(name, ratio, "dBc", title)


def plots(run: Run) -> list[Plot]:
    """Show each line at each attenuation: the device's stays put while the noise rises."""
    shown: list[Plot] = []
    for name, result in run.results.items():
        if name.startswith(("harmonic", "spur")) and (sweeps := _sweeps(run, name)):
            curves = [
                Curve(f"{sweep.attenuation_db:g} dB of attenuation", sweep.x - sweep.centre_hz, sweep.level_dbm)
                for sweep in sweeps
            ]
            shown.append(
                LinePlot(result.description, Axis("Offset", "Hz"), Axis("Level at the analyser", "dBm"), curves)
            )
    return shown
