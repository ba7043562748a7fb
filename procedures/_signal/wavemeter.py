"""Frequency by absorption wavemeter: the operator finds the dip and its flanks, and the power meter checks them."""

import math

import numpy as np

from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal.wavemeter import dip
from labkit.archive import Run
from labkit.bench import Question, Setup, Step
from labkit.bench.setup_klystron import Wavemeter
from labkit.errors import InputError, MeasurementError
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Findings, Result
from labkit.run import Session
from labkit.units import format_quantity

from .counter import hertz
from .meter import Meter, Readings

_CLEAR, _BOTTOM, _BELOW, _ABOVE, _CLEAR_AGAIN = range(5)
_READINGS = 4
_LEAST_DEPTH = 0.02
_SHARES = (0.15, 0.85)
_BY_EYE = 0.15
"""The limit of error of half the depth, where only the operator sees the level."""
_LOWEST_Q = 200
_GLANCE = 5e-4
_NO_DIP = "Check that the wavemeter lies between the device and the meter and covers the frequency, and turn it slowly."


def needs(setup: Setup) -> list[str]:
    if setup.wavemeter is None:
        raise InputError('the bench file has no [wavemeter]: add one, with band = ["8.2 GHz", "12.4 GHz"] or the like')
    return [*(["power-meter"] if "power-meter" in setup.instruments else []), *setup.device.driven_by]


def acquire(session: Session, expected_hz: float | None) -> None:
    setup, scale = session.setup, _scale(session.setup)
    expected_hz, middle_hz = expected_hz or setup.device.frequency, sum(scale.band) / 2
    if expected_hz and not scale.band[0] <= expected_hz <= scale.band[1]:
        raise InputError(f"the wavemeter covers {' to '.join(map(hertz, scale.band))}, not {hertz(expected_hz)}")
    meter = Meter(session, expected_hz or middle_hz) if "power-meter" in setup.instruments else None
    if meter:
        meter.zero()
    with session.device_on(setup.device.frequency or expected_hz):
        _park(session, expected_hz or middle_hz)
        levels_w = [meter.measure(_READINGS, point=_CLEAR)] if meter else []
        near = f", which should be near {hertz(expected_hz)}" if expected_hz else ""
        text = f"Turn the wavemeter slowly to the bottom of the dip in the level{near}, and leave it there."
        dials_hz = [_read(session, text, goal="dip", start=expected_hz or scale.band[0])]
        half = "the dip is half as deep"
        if meter:
            levels_w.append(meter.measure(_READINGS, point=_BOTTOM))
            _check_depth(*levels_w)
            half += f" (the meter reads about {format_quantity(sum(levels_w) / 2, 'W', 3)})"
        for point, side, word in ((_BELOW, -1, "below"), (_ABOVE, 1, "above")):
            text = f"Turn the wavemeter to just {word} the dip's frequency, where {half}, and leave it there."
            dials_hz.append(_read(session, text, goal="flank", side=side))
            if meter:
                meter.measure(_READINGS, point=point)
        session.save("wavemeter_dial", dials_hz, "Hz", ("setting",), "At the dip, below it and above it")
        _park(session, dials_hz[0])
        if meter:
            meter.measure(_READINGS, point=_CLEAR_AGAIN)


def _scale(setup: Setup) -> Wavemeter:
    assert setup.wavemeter is not None
    return setup.wavemeter


def _park(session: Session, signal_hz: float) -> None:
    end_hz = max(_scale(session.setup).band, key=lambda end: abs(end - signal_hz))
    text = f"Turn the wavemeter well away from the signal, towards {hertz(end_hz)}."
    session.ask(Step(text, adjust={"wavemeter.dial": end_hz}))


def _read(session: Session, text: str, **goal: object) -> float:
    scale = _scale(session.setup)
    low, high = scale.band
    watch = "power-meter.1" if "power-meter" in session.setup.instruments else "detector.1"
    seek = {"knob": "wavemeter.dial", "watch": watch, "low": low, "high": high, "resolution": scale.resolution}
    reading = session.read(Question(text, "Hz", scale.band, {**seek, "step": max(_GLANCE * low, high / 4000), **goal}))
    if reading is None:
        raise MeasurementError(f"the operator found no dip. {_NO_DIP}")
    return reading


def _check_depth(clear_w: float, bottom_w: float) -> None:
    if bottom_w > (1 - _LEAST_DEPTH) * clear_w:
        raise MeasurementError(
            f"the power meter shows no dip where the dial was left: its reading changed by "
            f"{100 * (bottom_w / clear_w - 1):+.1f} %, and a dip takes {100 * _LEAST_DEPTH:g} % or more. {_NO_DIP}"
        )


def analyse(setup: Setup, run: Run) -> Findings:
    scale, budget, warnings = _scale(setup), Budget(), list[str]()
    bottom_hz, below_hz, above_hz = map(float, run.raw["wavemeter_dial"])
    slack_hz = scale.resolution or _GLANCE * bottom_hz
    if not below_hz - slack_hz <= bottom_hz <= above_hz + slack_hz or above_hz - below_hz > bottom_hz / _LOWEST_Q:
        raise MeasurementError(
            f"the readings do not describe one narrow dip: {hertz(bottom_hz)} at its bottom, {hertz(below_hz)} below "
            f"and {hertz(above_hz)} above. One was misread or mistyped, or the signal moved. Measure again."
        )
    depth = Result(None, "dB", description="Depth of the dip", note="The bench has no power meter.")
    if "reading_power" in run.raw:
        shares, depth = _measured_shares(budget, Readings(setup, run, warnings))
    else:
        shares = [budget.rectangular("half depth, judged by eye", 0.5, _BY_EYE) for _ in range(2)]
        warnings.append("The bench has no power meter, so only the operator has seen the dip.")
    limit_hz = scale.resolution and scale.resolution / 2
    below, above = (budget.rectangular("reading the dial", each, limit_hz, unit="Hz") for each in (below_hz, above_hz))
    centre, width = dip(below, above, (shares[0], shares[1]))
    frequency = centre * budget.rectangular("wavemeter's scale", 1.0, scale.tolerance)
    results = {
        "frequency": budget.result(frequency, "Hz", "Frequency, by wavemeter"),
        "dip_depth": depth,
        "dip_width": budget.result(width, "Hz", "Width of the dip at half depth")
        if above_hz - below_hz > (scale.resolution or 0.0)
        else Result(None, "Hz", description="Width of the dip", note="It is narrower than the dial can be read."),
    }
    return Findings(results, warnings=warnings)


def _measured_shares(budget: Budget, readings: Readings) -> tuple[list[Uncertain], Result]:
    """Return how much of the depth was left on each flank, and the depth."""
    before_w, after_w, bottom_w = (readings.mean_w(point) for point in (_CLEAR, _CLEAR_AGAIN, _BOTTOM))
    _check_depth(before_w, bottom_w)
    change_w = abs(after_w - before_w)
    if change_w > (before_w - bottom_w) / 4:
        raise MeasurementError(
            f"with the wavemeter off tune the level changed by {100 * (after_w / before_w - 1):+.1f} %, so the dip "
            "may have been the source's own doing. Let it warm up, and measure again."
        )

    def level(point: int) -> Uncertain:
        read = budget.mean("scatter of the power readings", readings.power_w[readings.point == point], unit="W")
        return read + budget.rectangular("drift of the level", 0.0, change_w / 2, unit="W")

    clear, bottom = (level(_CLEAR) + level(_CLEAR_AGAIN)) / 2, level(_BOTTOM)
    shares = [(clear - level(point)) / (clear - bottom) for point in (_BELOW, _ABOVE)]
    for share, word in zip(shares, ("below", "above"), strict=True):
        if not _SHARES[0] <= share.x <= _SHARES[1]:
            raise MeasurementError(
                f"{word} the dip, the dial was left at {100 * share.x:.0f} % of its depth, which is not on its flank. "
                "Measure again, and leave the dial where the meter shows half the depth until the next step."
            )
    return shares, Result(10 * math.log10(clear.x / bottom.x), "dB", None, "Depth of the dip, where the dial was left")


def plots(run: Run) -> list[Plot]:
    if "reading_power" not in run.raw:
        return []
    clear_w, *levels_w = (run.raw["reading_power"][run.raw["reading_point"] == point].mean() for point in range(4))
    centre_hz, width_hz = run.results["frequency"].value or 0.0, run.results["dip_width"].value
    offsets_hz, curves = run.raw["wavemeter_dial"] - centre_hz, []
    if width_hz:
        x = np.linspace(-6, 6, 241)
        curves.append(Curve("Resonance", x * width_hz / 2, clear_w - (clear_w - levels_w[0]) / (1 + x**2)))
    names = ("Bottom", "Below", "Above")
    marks = [Mark(name, float(x), float(y)) for name, x, y in zip(names, offsets_hz, levels_w, strict=True)]
    curves = curves or [Curve("Readings", offsets_hz[[1, 0, 2]], np.array(levels_w)[[1, 0, 2]])]
    x_axis = Axis(f"Dial − {hertz(centre_hz)}", "Hz")
    return [LinePlot("The wavemeter's dip", x_axis, Axis("Indicated power", "W"), curves, marks)]
