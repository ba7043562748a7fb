"""A pulse train on the spectrum analyser: its rate in zero span, its spectrum's envelope, and a close look."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from labkit.analysis import paths
from labkit.analysis.budget import Budget
from labkit.analysis.signal import pulse_rate
from labkit.analysis.signal.pulse_spectrum import (
    LEAST_RANGE_DB,
    LONGEST_DUTY,
    POOR_FIT,
    Mode,
    PulseFigures,
    PulseSpectrum,
    too_few_lines,
    too_noisy,
)
from labkit.analysis.signal.spectrum import DB, Sweep
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import MeasurementError
from labkit.instruments import AnalyzerSettings
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.run import Session
from labkit.units import format_quantity

from .analyzer import STEP_DB, Errors, Found, Receiver, saved

_BREADTH = 1.476  # of a rectangle's main lobe at -10 dB, times its width
_SPAN = 8  # breadths: five sidelobes on each side
_DWELL = 1.05  # periods in each point, so that each holds one pulse, at no favoured place
_POINTS = 1001
_SHORTEST_LOOK_S = 1e-5
_LONGEST_SWEEP_S = 1000.0
_SPARE_DB = 1.0
_NEAREST_DB = 12.0  # below the 1 dB point, where compression is about 0.06 dB


def take_pulse_spectrum(
    session: Session,
    frequency_hz: float | None,
    mode: Literal["auto", "line", "pulse"] = "auto",
    longest_period_s: float = 0.1,
) -> None:
    """Find the pulses, which must be on, and archive the traces that `pulse_figures` needs."""
    receiver = Receiver(session)
    found = receiver.find(frequency_hz)
    train, prf_hz = _find_train(receiver, found, longest_period_s)
    receiver.save("spectrum_train", train, zero_span=True)
    centre_hz, breadth_hz = _find_lobe(receiver, found, prf_hz)
    if prf_hz * _BREADTH / breadth_hz > 1.5 * LONGEST_DUTY:
        raise too_few_lines()
    # The filter must have died away before the next pulse, and yet be slow beside the pulse itself.
    rbw_hz = max(receiver.rbw_hz(breadth_hz / 30), receiver.rbw_hz(6.7 * prf_hz))
    if rbw_hz > breadth_hz / 8 or rbw_hz < 2 * prf_hz:
        if mode == "pulse":
            raise MeasurementError("no filter is both wider than the PRF and narrow beside the lobes. Use line mode.")
        mode = "line"
    chosen: Mode = "line" if mode == "line" else "pulse"
    session.note("spectrum_mode", chosen)
    centre_hz, span_hz = receiver.window(centre_hz, _SPAN * breadth_hz)
    if chosen == "line":
        rbw_hz = receiver.rbw_hz(0.301 * prf_hz)
        if receiver.rbw_hz(prf_hz / 8) > prf_hz / 6:  # or its skirts would hide the noise between the lines
            raise MeasurementError("the analyser has no filter narrow enough to part the lines. Use pulse mode.")
        if 3 * span_hz / rbw_hz**2 > _LONGEST_SWEEP_S:
            took = format_quantity(3 * span_hz / rbw_hz**2, "s", 2)
            raise MeasurementError(f"a sweep that parts these lines would take {took}. Use pulse mode.")
    # Where the noise is high, a pulse's top may go a little nearer compression, and then the filter may widen.
    tries = [(rbw_hz, 0.0)]
    if receiver.attenuation_db > STEP_DB and _has_room(receiver, found, breadth_hz):
        tries.append((rbw_hz, -STEP_DB))
    if chosen == "pulse" and (widest_hz := receiver.rbw_hz(breadth_hz / 12)) > rbw_hz:
        tries.append((widest_hz, tries[-1][1]))
    for rbw_hz, extra_db in tries:
        envelope = _swept(receiver, centre_hz, span_hz, rbw_hz, prf_hz, _POINTS * (4 if chosen == "line" else 1))
        detail = receiver.take(_close_look(receiver, chosen, centre_hz, rbw_hz, prf_hz), extra_db)
        if (range_db := _range_db(detail, envelope)) > LEAST_RANGE_DB + _SPARE_DB:
            break
    receiver.save("spectrum_detail", detail, zero_span=chosen == "pulse")
    if chosen == "line" and range_db < LEAST_RANGE_DB - _SPARE_DB:  # known before the long sweep
        raise too_noisy(range_db, chosen, detail.attenuation_db)
    receiver.record("spectrum_envelope", envelope, extra_db)


def _close_look(receiver: Receiver, mode: Mode, centre_hz: float, rbw_hz: float, prf_hz: float) -> AnalyzerSettings:
    """Return the settings that show a dozen lines, or the filter's response to two pulses."""
    if mode == "line":
        return _swept(receiver, *receiver.window(centre_hz, 12 * prf_hz), receiver.rbw_hz(prf_hz / 8), prf_hz)
    points = receiver.analyzer.nearest_points(int(np.clip(9 * rbw_hz / prf_hz, _POINTS, 20_001)))
    time_s = _rounded(2.2 / prf_hz)
    return AnalyzerSettings(centre_hz, 0.0, rbw_hz, points=points, detector="sample", sweep_time_s=time_s)


def _has_room(receiver: Receiver, found: Found, breadth_hz: float) -> bool:
    """Whether a step less attenuation leaves the pulse's top, which the search's filter blunts, uncompressed."""
    shown = math.erf(1.334 * found.rbw_hz / breadth_hz)  # of a pulse 1 / breadth wide, which none is under
    top_dbm = found.level_dbm - 2 * DB * math.log(shown)
    return top_dbm - (receiver.attenuation_db - STEP_DB) < receiver.analyzer.compression_dbm - _NEAREST_DB


def _range_db(detail: Sweep, envelope: AnalyzerSettings) -> float:
    """Return how far the envelope's top will stand over its highest noise, from the close look."""
    assert envelope.points and envelope.rbw_hz and envelope.sweep_time_s
    x = np.zeros(envelope.points)
    planned = replace(detail, x=x, rbw_hz=envelope.rbw_hz, sweep_time_s=envelope.sweep_time_s, detector="peak")
    noise_mw = pulse_rate.noise_mw_per_hz(detail) * detail.noise_bandwidth_hz * envelope.rbw_hz / detail.rbw_hz
    return DB * math.log(detail.power_mw.max() / (noise_mw * pulse_rate.highest_noise(planned, 0.99)))


def _rounded(time_s: float) -> float:
    return float(f"{time_s:.3g}")


def _swept(
    receiver: Receiver, centre_hz: float, span_hz: float, rbw_hz: float, prf_hz: float, points: int = _POINTS
) -> AnalyzerSettings:
    points = receiver.analyzer.nearest_points(points)
    time_s = max(_DWELL * points / prf_hz, 3 * span_hz / rbw_hz**2, 0.02)
    return AnalyzerSettings(centre_hz, span_hz, rbw_hz, points=points, sweep_time_s=_rounded(time_s))


def _find_train(receiver: Receiver, found: Found, longest_period_s: float) -> tuple[Sweep, float]:
    """Shorten a zero-span sweep until it shows a few pulses well apart. Return it, and their rate."""
    time_s = 4.2 * longest_period_s
    while time_s >= _SHORTEST_LOOK_S:
        sweep = receiver.take(AnalyzerSettings(found.frequency_hz, 0.0, found.rbw_hz, sweep_time_s=_rounded(time_s)))
        times_s = pulse_rate.pulse_times_s(sweep)
        gaps = float(np.mean(sweep.level_dbm < sweep.level_dbm.max() - 6))
        # Pulses that nearly fill the points leave a few stray gaps, which are not the period.
        if 3 <= times_s.size <= 40 and gaps > 0.5:
            return sweep, 1 / pulse_rate.spacing(Budget(), times_s, sweep.step, "pulses").x
        if gaps > 0.5 and times_s.size < 3:
            raise MeasurementError(
                f"fewer than three pulses came in {format_quantity(time_s, 's', 3)}. Raise longest_period."
            )
        if 3 <= times_s.size <= 40 and np.ptp(np.diff(times_s)) < 3 * sweep.step and gaps > 0.1:
            raise too_few_lines()
        time_s *= 15 / times_s.size if times_s.size > 40 else 0.1
    raise MeasurementError(
        f"the signal at {format_quantity(found.frequency_hz, 'Hz', 6)} is not pulsed, or its pulses are too weak or "
        "too close together for the analyser to part. For a steady carrier use `spectrum` or `power`."
    )


def _find_lobe(receiver: Receiver, found: Found, prf_hz: float) -> tuple[float, float]:
    """Widen or narrow the span until it suits the main lobe. Return that lobe's middle and its breadth at -10 dB."""
    centre_hz, span_hz = found.frequency_hz, 10 * found.rbw_hz
    for _ in range(10):
        rbw_hz = receiver.rbw_hz(max(span_hz / 60, min(10 * prf_hz, span_hz / 20)))
        sweep = receiver.take(_swept(receiver, *receiver.window(centre_hz, span_hz), rbw_hz, prf_hz))
        low_hz, high_hz = sweep.x[sweep.level_dbm > sweep.level_dbm.max() - 10][[0, -1]].tolist()
        centre_hz, breadth_hz = (low_hz + high_hz) / 2, high_hz - low_hz
        if breadth_hz > 0.7 * span_hz:
            span_hz *= 4
        elif breadth_hz > 3 * sweep.rbw_hz:
            return centre_hz, breadth_hz
        else:
            span_hz = 5 * breadth_hz
    raise MeasurementError(
        "the spectrum has no main lobe that stands 10 dB clear. The signal is weak, or its frequency unsteady."
    )


def pulse_figures(budget: Budget, setup: Setup, run: Run, warnings: list[str]) -> PulseFigures:
    """Return the figures of the pulses that `take_pulse_spectrum` archived, at the device's port."""
    mode, errors = run.meta["notes"]["spectrum_mode"], Errors(budget, setup, run)
    train, envelope, detail = (saved(run, f"spectrum_{name}") for name in ("train", "envelope", "detail"))
    prf = 1 / pulse_rate.spacing(budget, pulse_rate.pulse_times_s(train), train.step, "pulses")
    if mode == "line":
        apart_hz = pulse_rate.line_frequencies_hz(detail)
        if apart_hz.size < 3 or abs(np.median(np.diff(apart_hz)) / prf.x - 1) > 0.05:
            raise MeasurementError(
                "the spectrum has no lines at the PRF: the carrier's phase may start afresh in each pulse, as a "
                "magnetron's does. Use pulse mode."
            )
        prf = pulse_rate.spacing(budget, apart_hz, detail.step, "lines")
    spectrum = PulseSpectrum(budget, envelope, mode, prf.x, pulse_rate.noise_mw_per_hz(detail))
    if mode == "line":
        bandwidth = prf
    elif (measured := pulse_rate.impulse_bandwidth_hz(budget, detail)) is not None:
        bandwidth = measured / spectrum.blunting
    else:
        bandwidth = envelope.impulse_bandwidth_hz * errors.bandwidth
    if spectrum.misfit > POOR_FIT:
        warnings.append(
            f"No pulse with straight edges quite matches the spectrum: the best is out by {100 * spectrum.misfit:.1f} "
            "% of its top. The budget allows for that, but look at the pulse on a scope."
        )
    from GTC import log

    carrier_hz = spectrum.carrier.x
    shown_w = 1e-3 * spectrum.top_mw * 10 ** (errors.level_db / 10)
    density = (
        shown_w / bandwidth**2 * paths.to_device(budget, setup, "analyzer", carrier_hz, errors.swr, "the analyser")
    )
    return PulseFigures(
        spectrum,
        density / spectrum.effective_width**2,
        density * spectrum.energy_bandwidth * prf,
        spectrum.width / errors.timebase,
        prf * errors.timebase,
        spectrum.carrier * errors.timebase,
        2 * DB * log(spectrum.effective_width * bandwidth),
    )


def spectrum_plots(run: Run) -> list[Plot]:
    """Return the spectrum with its nulls and sidelobes marked, and the trace that gave the PRF."""
    mode, budget = run.meta["notes"]["spectrum_mode"], Budget()
    train, envelope, detail = (saved(run, f"spectrum_{name}") for name in ("train", "envelope", "detail"))
    times_s = pulse_rate.pulse_times_s(train)
    prf_hz = 1 / pulse_rate.spacing(budget, times_s, train.step, "pulses").x
    spectrum = PulseSpectrum(budget, envelope, mode, prf_hz, pulse_rate.noise_mw_per_hz(detail))
    carrier_hz, top_dbm = spectrum.carrier.x, DB * math.log(spectrum.top_mw)
    fitted_dbm = spectrum.fitted_dbm(envelope.x)
    marks = [Mark(f"Top {top_dbm:.1f} dBm", 0.0, top_dbm)]
    for lobe in filter(None, map(spectrum.lobe, (-1, 1))):
        marks.append(Mark("Null", lobe.null_hz - carrier_hz, top_dbm + lobe.null_db))
        marks.append(Mark(f"{lobe.level_db:.1f} dB", lobe.frequency_hz - carrier_hz, top_dbm + lobe.level_db))
    offset = Axis(f"Offset from {format_quantity(carrier_hz, 'Hz', 7)}", "Hz")
    level = Axis("Level at the analyser", "dBm")
    whole = LinePlot(
        f"Spectrum in {mode} mode, RBW {format_quantity(envelope.rbw_hz, 'Hz')}",
        offset,
        level,
        [
            Curve("Trace", envelope.x - carrier_hz, envelope.level_dbm),
            Curve("Fitted pulse", envelope.x - carrier_hz, fitted_dbm),
        ],
        marks,
    )
    if mode == "line":
        places = pulse_rate.line_frequencies_hz(detail) - carrier_hz
        title, axis, curve = "Lines near the carrier", offset, Curve("Trace", detail.x - carrier_hz, detail.level_dbm)
        apart = format_quantity(float(np.diff(places).mean()), "Hz", 4)
    else:
        places, apart = times_s, format_quantity(1 / prf_hz, "s", 4)
        title, axis, curve = "Pulses in zero span", Axis("Time", "s"), Curve("Trace", train.x, train.level_dbm)
    mark = Mark(f"{apart} apart", float(places[1]), float(curve.y.max()))
    return [whole, LinePlot(title, axis, level, [curve], [mark])]
