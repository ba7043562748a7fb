"""AM depth and rate, from the envelope in zero span."""

import math

from labkit.analysis.signal.spectrum import DB, Sweep
from labkit.analysis.signal.spectrum_am import LEAST_CYCLES, Tone, fit_tone
from labkit.archive import Run
from labkit.instruments import AnalyzerSettings
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.theory import resolution_filter

from .analyzer import Receiver, saved
from .spectrum_carrier import Carrier, Sheet, hertz, open_video_hz

_LOOKS_S = (0.001, 0.011, 0.13, 0.47)  # the shortest first, so that a fast tone is seen before it can alias
_WIDEST_HZ = 1e6
_FASTEST = 0.2  # of the resolution bandwidth
_NOISY = 0.1


def acquire(receiver: Receiver, carrier: Carrier, widest_hz: float) -> None:
    def settings(rbw_hz: float, time_s: float) -> AnalyzerSettings:
        video_hz = open_video_hz(receiver, rbw_hz)
        return AnalyzerSettings(
            round(carrier.frequency_hz), 0.0, rbw_hz, video_hz, detector="sample", sweep_time_s=time_s
        )

    rbw_hz = receiver.rbw_hz(min(_WIDEST_HZ, widest_hz))
    for time_s in _LOOKS_S:
        sweep = receiver.take(settings(rbw_hz, time_s))
        if (tone := _tone(sweep)).is_seen:
            receiver.record("envelope_check", settings(receiver.rbw_hz(rbw_hz / 3), time_s))
            break
    if tone.is_seen or tone.rest < _NOISY:
        receiver.save("envelope", sweep, zero_span=True)


def _tone(sweep: Sweep) -> Tone:
    return fit_tone(sweep.x, sweep.level_dbm)


def _passed(tone: Tone, sweep: Sweep) -> float:
    """Return how much of the sidebands' voltage the filter passes."""
    return max(float(resolution_filter.voltage(tone.rate_hz, sweep.rbw_hz)), 1e-9)


def analyse(sheet: Sheet) -> None:
    def absent(why: str) -> None:
        sheet.absent("am_depth", "", "AM depth", why)
        sheet.absent("am_rate", "Hz", "AM rate", why)

    if "envelope_level" not in sheet.run.raw:
        return absent("The envelope is noisy or irregular, and holds no clear tone.")
    sweep, budget = saved(sheet.run, "envelope"), sheet.budget
    tone, fastest_hz = _tone(sweep), _FASTEST * sweep.rbw_hz
    if not tone.is_seen:
        rates = f"from {hertz(LEAST_CYCLES / _LOOKS_S[-1], 1)} to {hertz(fastest_hz)}"
        most = max(8 * tone.u_depth, tone.rest, tone.depth, 1e-4)
        return absent(f"No tone deeper than {100 * most:.2g} % was seen at rates {rates}.")
    if tone.rate_hz > fastest_hz:
        return absent(f"The envelope varies faster than {hertz(fastest_hz)}. Read its sidebands as spurs.")
    passed, check = _passed(tone, sweep), saved(sheet.run, "envelope_check")
    again = _tone(check)
    expected = tone.depth / passed * _passed(tone, check)
    if abs(again.depth - expected) > 0.2 * expected + 4 * math.hypot(again.u_depth, tone.u_depth):
        return absent("The envelope changes with the filter's width, so it comes from FM or another signal, not AM.")
    depth = budget.normal("scatter about the sine", tone.depth, tone.u_depth)
    # Noise lifts the envelope most in its troughs.
    depth += budget.rectangular(
        "noise in the troughs", 0.0, tone.depth * tone.rest**2 / max(1 - tone.depth, tone.rest, 1e-9)
    )
    depth += sheet.errors.scale_db * max(1 - tone.depth**2, 0.1) / (4 * DB)
    depth *= passed ** -(sheet.errors.bandwidth**-2)
    depth *= budget.rectangular("filter's shape", 1.0, (1 - passed) / 4)
    sheet.add("am_depth", depth, "", "AM depth")
    rate = budget.normal("scatter about the sine", tone.rate_hz, tone.u_rate_hz, unit="Hz")
    rate *= budget.rectangular("sweep's length, to one point", 1.0, 1 / sweep.x.size) * sheet.errors.timebase
    sheet.add("am_rate", rate, "Hz", "AM rate")
    if tone.rest > _NOISY * tone.depth and tone.rest > 0.02:
        sheet.warnings.append("The envelope is noisy or not a sine: am_depth is that of its strongest tone.")
    return None


def plots(run: Run) -> list[Plot]:
    if not (rate_hz := run.results["am_rate"].value):
        return []
    sweep = saved(run, "envelope")
    volts, shown = 10 ** (sweep.level_dbm / 20), sweep.x <= 10 / rate_hz
    curve = Curve(f"RBW {hertz(sweep.rbw_hz)}", sweep.x[shown], volts[shown] / volts.mean())
    return [LinePlot("Envelope", Axis("Time", "s"), Axis("Voltage over its mean"), [curve])]
