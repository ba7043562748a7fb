"""Channel power and occupied bandwidth."""

import math

from labkit.analysis import paths
from labkit.analysis.signal.spectrum import Sweep, to_db
from labkit.analysis.signal.spectrum_power import Power, band_power, is_seen, occupied_band, own_noise
from labkit.archive import Run
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot

from .analyzer import STEP_DB, Receiver, saved
from .spectrum_carrier import FINEST_RBW_HZ, Carrier, Sheet, hertz, in_db, rms_settings

_FILTER_WIDTH = 2.2  # resolution bandwidths that hold 99 % of a single line
_CLOSE = 150  # resolution bandwidths, at least, in the span of the closer trace
_LEAST_S = 2.0
_SPILL = 0.01


def acquire(receiver: Receiver, carrier: Carrier, overview: Sweep, width_hz: float | None, share: float) -> None:
    width_hz = width_hz or _width_hz(carrier, overview)
    rbw_hz = receiver.rbw_hz(width_hz / 100)
    settings = rms_settings(receiver, carrier.frequency_hz, 2 * width_hz, rbw_hz, _LEAST_S)
    sweep = wide = receiver.record("channel", settings)
    noise = _noise(wide, receiver.record("channel_attenuated", settings, STEP_DB))
    if is_seen(band_power(wide, wide.x[0], wide.x[-1], noise)):
        # Look closer, over all that the first filter may have spread the band into.
        low_hz, high_hz = _occupied(wide, wide, noise.mw, share)
        span_hz = high_hz - low_hz + 5 * wide.rbw_hz
        rbw_hz = receiver.rbw_hz(max(span_hz / _CLOSE, FINEST_RBW_HZ))
        if rbw_hz < wide.rbw_hz:
            sweep = receiver.take(rms_settings(receiver, (low_hz + high_hz) / 2, span_hz, rbw_hz, _LEAST_S))
    receiver.save("occupied", sweep)


def _width_hz(carrier: Carrier, overview: Sweep) -> float:
    """Return 1, 2 or 5 times a power of ten that holds all within 30 dB of the carrier, and 20 filters' width."""
    strong = overview.level_dbm > max(
        overview.level_dbm.max() - 30, sorted(overview.level_dbm)[overview.x.size // 4] + 10
    )
    reach_hz = abs(overview.x[strong] - carrier.frequency_hz).max(initial=0.0)
    least_hz = max(2.5 * reach_hz, 10 * overview.rbw_hz)
    decade = 10.0 ** math.floor(math.log10(least_hz))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least_hz)


def _noise(sweep: Sweep, attenuated: Sweep) -> Power:
    """Take it from both ends of the trace, which lie outside the channel."""
    if attenuated.attenuation_db <= sweep.attenuation_db:  # none was left to add, so the signal is far above the noise
        return Power(0.0, float(sweep.power_mw.min()))
    quarter = sweep.x.size // 4
    low, high = (own_noise(sweep, attenuated, side) for side in (slice(quarter), slice(-quarter, None)))
    return Power((low.mw + high.mw) / 2, math.hypot(low.u_mw, high.u_mw) / 2)


def _occupied(wide: Sweep, close: Sweep, noise_mw: float, share: float) -> tuple[float, float]:
    """Find the band in the close trace, allowing for the power that only the wide one shows."""
    start_hz, stop_hz, noise = wide.x[0], wide.x[-1], Power(noise_mw, 0.0)
    bands = ((start_hz, stop_hz), (start_hz, max(close.x[0], start_hz)), (min(close.x[-1], stop_hz), stop_hz))
    total, below, above = (band_power(wide, *band, noise).mw for band in bands)
    noise_mw *= close.rbw_hz / wide.rbw_hz * 10 ** ((close.attenuation_db - wide.attenuation_db) / 10)
    return occupied_band(close, noise_mw, share, (below / total, above / total))


def analyse(sheet: Sheet, share: float) -> None:
    wide, close, budget = saved(sheet.run, "channel"), saved(sheet.run, "occupied"), sheet.budget
    noise = _noise(wide, saved(sheet.run, "channel_attenuated"))
    half_hz = min(sheet.carrier_hz - wide.x[0], wide.x[-1] - sheet.carrier_hz, (wide.x[-1] - wide.x[0]) / 4)
    edges_hz = (sheet.carrier_hz - half_hz, sheet.carrier_hz + half_hz)
    power, title = band_power(wide, *edges_hz, noise), f"Power in a channel of {hertz(2 * half_hz, 3)}"
    occupied = f"Bandwidth that holds {100 * share:g} % of the power"
    if not is_seen(power):
        why = "The signal is lost in the analyser's noise over this channel. Narrow `channel`."
        sheet.absent("channel_power", "dBm", title, why)
        return sheet.absent("occupied_bandwidth", "Hz", occupied, why)
    level = sheet.level_dbm(power, "noise, once subtracted") - in_db(sheet.errors.bandwidth) + sheet.errors.level_db
    loss_db = paths.loss_db(
        sheet.setup.paths.get("analyzer", []), [f for f in (sheet.carrier_hz, *edges_hz) if sheet.known_at(f)]
    )
    if slope_db := float(abs(loss_db - loss_db[0]).max()):
        level += budget.rectangular("path's loss across the channel", 0.0, slope_db, unit="dB")
    sheet.add("channel_power", level + sheet.to_port_db, "dBm", title)

    total = band_power(wide, wide.x[0], wide.x[-1], noise)
    if total.mw - power.mw > _SPILL * total.mw + 3 * total.u_mw:
        sheet.warnings.append(
            f"At least {100 * (1 - power.mw / total.mw):.0f} % of the power lies outside the channel."
        )
        return sheet.absent(
            "occupied_bandwidth", "Hz", occupied, "The signal is wider than the channel. Widen `channel`."
        )
    # The noise in the whole trace is as uncertain as this much in each point.
    doubt_mw = 2 * total.u_mw * wide.noise_bandwidth_hz / (wide.x[-1] - wide.x[0])
    doubt_mw = min(doubt_mw, 2 * math.hypot(noise.u_mw, noise.mw / math.sqrt(wide.rbw_hz * wide.sweep_time_s / 2)))
    bands = [_occupied(wide, close, noise.mw + sign * doubt_mw, share) for sign in (0, -1, 1)]
    width_hz, *others_hz = (high - low for low, high in bands)
    noise_hz = max(abs(other - width_hz) for other in others_hz)
    if width_hz < 2 * _FILTER_WIDTH * close.rbw_hz:
        why = f"the signal is a single line in a filter of {hertz(close.rbw_hz)}."
        return sheet.bound("occupied_bandwidth", width_hz + noise_hz, "Hz", occupied, why)
    if noise_hz > width_hz / 4 or not close.x[0] < bands[0][0] < bands[0][1] < close.x[-1]:
        why = "The analyser's noise hides the edges of the band. Raise the level, or narrow `channel`."
        return sheet.absent("occupied_bandwidth", "Hz", occupied, why)
    width = budget.rectangular("filter's own width", width_hz, _FILTER_WIDTH * close.rbw_hz, unit="Hz")
    width += budget.expanded("noise, once subtracted", 0.0, noise_hz, unit="Hz")
    return sheet.add("occupied_bandwidth", width, "Hz", occupied)


def plots(run: Run) -> list[Plot]:
    wide, close = saved(run, "channel"), saved(run, "occupied")
    noise_mw, half_hz = _noise(wide, saved(run, "channel_attenuated")).mw, (wide.x[-1] - wide.x[0]) / 4
    marks = [Mark("Channel", x=-half_hz), Mark("", x=half_hz)]
    if noise_mw > 0:
        marks.append(Mark("Analyser's noise", y=float(to_db(noise_mw))))
    shown = [_plot("Channel", wide, wide.centre_hz, marks)]
    if width_hz := run.results["occupied_bandwidth"].value:
        low_hz, high_hz = (f - wide.centre_hz for f in _occupied(wide, close, noise_mw, run.parameters["occupied"]))
        marks = [Mark(hertz(width_hz, 3), x=low_hz), Mark("", x=high_hz)]
        shown.append(_plot("Occupied bandwidth", close, wide.centre_hz, marks))
    return shown


def _plot(title: str, sweep: Sweep, centre_hz: float, marks: list[Mark]) -> Plot:
    curve = Curve(f"RBW {hertz(sweep.rbw_hz)}, rms", sweep.x - centre_hz, sweep.level_dbm)
    return LinePlot(title, Axis("Offset from the carrier", "Hz"), Axis("Level at the analyser", "dBm"), [curve], marks)
