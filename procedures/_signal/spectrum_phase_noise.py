"""Phase noise against offset, and the jitter that it adds up to."""

import math

import numpy as np

from labkit.analysis.budget import Uncertain
from labkit.analysis.signal.spectrum import DB, Reals, to_db
from labkit.analysis.signal.spectrum_noise import BANDS_PER_DECADE, interpolated, noise_bands, phase_variance
from labkit.analysis.signal.spectrum_power import line_power, own_noise
from labkit.archive import Run
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Array
from labkit.run import Session

from .analyzer import STEP_DB, Receiver, saved
from .spectrum_carrier import FINEST_RBW_HZ, Carrier, Sheet, hertz, in_db, line_settings, rms_settings

_USUAL_START_HZ = 1e3
_LOOKS = 3000  # independent samples in a decade, time allowing
_LONGEST_S = 30.0
_SLOPE_DB = 0.2  # what the filter and the band's width add to noise that falls by 30 dB a decade
_CLEAR_OF_OSCILLATOR = 4.0
_MOST_PHASE_RAD = 0.3
_JITTER = (("rms_phase", "deg", "Rms phase"), ("jitter", "s", "Rms jitter"))


def _offsets_hz(start_hz: float, stop_hz: float) -> Reals:
    count = math.floor(BANDS_PER_DECADE * math.log10(stop_hz / start_hz) + 1e-6) + 1
    return np.asarray(start_hz * 10 ** (np.arange(count) / BANDS_PER_DECADE))


def _decades(offsets_hz: Reals) -> list[Reals]:
    return np.split(offsets_hz, range(BANDS_PER_DECADE, offsets_hz.size - 1, BANDS_PER_DECADE))


def acquire(session: Session, receiver: Receiver, carrier: Carrier, start_hz: float | None, stop_hz: float) -> None:
    least_hz = 10 * carrier.narrowest_hz
    if carrier.narrowest_hz <= FINEST_RBW_HZ:  # it was tried in no narrower filter
        least_hz = 10 * receiver.rbw_hz(1.0)
    start_hz = start_hz or 10.0 ** math.ceil(math.log10(max(least_hz, _USUAL_START_HZ)) - 1e-9)
    if not least_hz <= start_hz <= stop_hz / 2:
        why = (
            f"No filter under {hertz(least_hz / 10)} held the carrier, so the least offset is {hertz(least_hz)}. "
            "Raise `offset_start` and `offset_stop`, or steady the carrier."
        )
        return session.note("phase_noise_skipped", why)
    decades = _decades(_offsets_hz(start_hz, stop_hz))
    if (reach_hz := 12 * decades[-1][0]) > carrier.frequency_hz / 2:
        return session.note("phase_noise_skipped", "`offset_stop` is too large a part of the carrier's frequency.")
    side = 1 if carrier.frequency_hz + reach_hz < receiver.band_hz[1] else -1
    session.note("offset_start_hz", start_hz)
    session.note("analyzer_phase_noise", receiver.analyzer.typical_phase_noise(carrier.frequency_hz))
    # The input's match does not matter to a ratio, so the last step of attenuation may go, and its noise with it.
    extra_db = -STEP_DB if receiver.has_room(carrier.level_dbm + 6, -STEP_DB) else 0.0
    rbw_hz = receiver.rbw_hz(max(start_hz / 10, carrier.narrowest_hz))
    receiver.record("noise_carrier", line_settings(receiver, carrier.frequency_hz, rbw_hz), extra_db)
    for index, decade in enumerate(session.track(decades, "Measuring phase noise")):
        first_hz, rbw_hz = decade[0], receiver.rbw_hz(decade[0] / 10)
        time_s = min(max(_LOOKS / rbw_hz, 1.0), _LONGEST_S)
        settings = rms_settings(receiver, carrier.frequency_hz + side * 6.1 * first_hz, 10.6 * first_hz, rbw_hz, time_s)
        receiver.record(f"noise_{index}", settings, extra_db)
    receiver.record("noise_attenuated", settings, extra_db + STEP_DB)
    return None


def analyse(sheet: Sheet, stop_hz: float) -> None:
    run, budget = sheet.run, sheet.budget
    if why := run.meta["notes"].get("phase_noise_skipped"):
        return sheet.absent("jitter", "s", "Phase noise and jitter", why)
    offsets_hz = _offsets_hz(run.meta["notes"]["offset_start_hz"], stop_hz)
    carrier = line_power(saved(run, "noise_carrier"))
    decades = _decades(offsets_hz)
    sweeps = [saved(run, f"noise_{index}") for index in range(len(decades))]
    bands = [noise_bands(sweep, sheet.carrier_hz, decade) for sweep, decade in zip(sweeps, decades, strict=True)]
    read, scatter = np.concatenate(bands, axis=1) / carrier.mw
    thermal, u_thermal, attenuated = 0.0, 0.0, saved(run, "noise_attenuated")
    if attenuated.attenuation_db > sweeps[-1].attenuation_db:
        noise = own_noise(sweeps[-1], attenuated, slice(None))
        thermal, u_thermal = (max(each, 0.0) / (attenuated.noise_bandwidth_hz * carrier.mw) for each in noise)
    stated = sheet.setup.analyzer.phase_noise
    oscillator = interpolated(stated or run.meta["notes"]["analyzer_phase_noise"], offsets_hz)
    own = np.nan_to_num(oscillator)
    net = read - thermal - own
    clear = (read > 2 * thermal) & (read - thermal > _CLEAR_OF_OSCILLATOR * own)
    most = np.maximum(read - thermal, 0.0) + 2 * np.hypot(scatter, u_thermal)

    # Each error is in units of its own size, so that every offset shares it.
    common_db = sheet.errors.scale_db + budget.rectangular("slope within a band", 0.0, _SLOPE_DB, unit="dB")
    common_db -= (
        sheet.level_dbm(carrier, "noise on the carrier") - float(to_db(carrier.mw)) + in_db(sheet.errors.bandwidth)
    )
    floor = budget.normal("analyser's noise, once subtracted", 0.0, 1.0) * u_thermal
    whose = "as stated" if stated else "typical of its model"
    known = budget.rectangular(f"analyser's phase noise, {whose}", 0.0, 1.0)
    unknown = budget.rectangular("analyser's phase noise", 0.0, None)
    levels: dict[int, Uncertain] = {}
    for point in map(int, np.flatnonzero(clear)):
        error = floor + (unknown * net[point] if np.isnan(oscillator[point]) else known * own[point])
        level = budget.normal(
            "scatter of the noise", float(to_db(net[point])), DB * scatter[point] / net[point], unit="dB"
        )
        levels[point] = level + DB * error / net[point] + common_db

    for point in range(0, offsets_hz.size, BANDS_PER_DECADE):
        offset = hertz(offsets_hz[point], 3)
        name, title = "phase_noise_" + offset.replace(" ", "").replace(".", "p").lower(), f"Phase noise at {offset}"
        if point in levels:
            sheet.add(name, levels[point], "dBc/Hz", title)
        elif np.isnan(read[point]):
            sheet.absent(name, "dBc/Hz", title, "A discrete line covers this offset.")
        else:
            cause = "noise" if thermal > own[point] else "phase noise"
            sheet.bound(name, float(to_db(most[point])), "dBc/Hz", title, f"the analyser's own {cause} is too near.")
    if np.isnan(oscillator[clear]).any():
        sheet.warnings.append(
            "The analyser's own phase noise is not known at every offset, and there it is part of the result. "
            "State analyzer.phase_noise in the bench file."
        )
    spread_db = np.full(offsets_hz.size, np.nan)
    spread_db[clear] = budget.u95(levels.values())
    columns = {
        "phase_noise": (np.where(clear, to_db(net), np.nan), "dBc/Hz", "The device's, where it is clear of the floor"),
        "phase_noise_U95": (spread_db, "dB", "Its expanded uncertainty"),
        "phase_noise_read": (to_db(read), "dBc/Hz", "With the analyser's own"),
        "phase_noise_floor": (to_db(thermal + own), "dBc/Hz", "The analyser's own noise and phase noise"),
    }
    sheet.arrays["offset"] = Array(offsets_hz, "Hz", ("offset",), "Offset from the carrier")
    sheet.arrays |= {name: Array(values, unit, ("offset",), text) for name, (values, unit, text) in columns.items()}
    return _jitter(sheet, offsets_hz, np.where(clear, net, most), levels)


def _jitter(sheet: Sheet, offsets_hz: Reals, density: Reals, levels: dict[int, Uncertain]) -> None:
    """`density` is the device's noise at the points in `levels`, and elsewhere a bound on it."""
    from GTC import sqrt

    band = f"from {hertz(offsets_hz[0], 3)} to {hertz(offsets_hz[-1], 3)}"
    read = np.isfinite(density)
    if read.mean() < 0.5:
        return sheet.absent("jitter", "s", f"Rms jitter {band}", "Discrete lines cover most of the offsets.")
    place = np.log(offsets_hz)
    parts = phase_variance(offsets_hz, np.exp(np.interp(place, place[read], np.log(density[read]))))
    hidden = float(sum(part for point, part in enumerate(parts) if point not in levels and read[point]))
    per_radian = (180 / math.pi, 1 / (2 * math.pi * sheet.carrier_hz))
    if math.sqrt(parts.sum()) > _MOST_PHASE_RAD:
        sheet.warnings.append(
            "The phase wanders by more than 0.3 rad, so close in the spectrum is not its phase noise."
        )
    if hidden > parts.sum() / 4:
        for (name, unit, title), scale in zip(_JITTER, per_radian, strict=True):
            why = "the analyser's own noise hides much of the band."
            sheet.bound(name, scale * math.sqrt(parts.sum()), unit, f"{title} {band}", why)
        return None
    variance = sum(parts[point] * (1 + (level - level.x) / DB) for point, level in levels.items())
    variance += sheet.budget.rectangular("offsets under the analyser's floor", hidden / 2, hidden / 2)
    if covered := float(parts[~read].sum()):
        variance += sheet.budget.rectangular("offsets under discrete lines", covered, covered)
    for (name, unit, title), scale in zip(_JITTER, per_radian, strict=True):
        sheet.add(name, scale * sqrt(variance), unit, f"{title} {band}")
    return None


def plots(run: Run) -> list[Plot]:
    if "offset" not in run.arrays:
        return []
    offsets_hz, arrays = run.arrays["offset"], run.arrays
    curves = [
        Curve("Device", offsets_hz, arrays["phase_noise"], U95=arrays["phase_noise_U95"]),
        Curve("As read", offsets_hz, arrays["phase_noise_read"], faint=True),
        Curve(
            "Analyser's floor",
            offsets_hz,
            np.where(arrays["phase_noise_floor"] > -299, arrays["phase_noise_floor"], np.nan),
        ),
    ]
    return [LinePlot("Phase noise", Axis("Offset from the carrier", "Hz", log=True), Axis("L(f)", "dBc/Hz"), curves)]
