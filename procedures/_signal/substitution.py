"""A CW source in the pulses' place: it gives the detector's law, and the power that matches the pulse's top."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from labkit.analysis import paths
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal.detector_law import Law, measured_law
from labkit.analysis.signal.pulse import noise_v
from labkit.archive import Run
from labkit.bench import Setup, Step
from labkit.errors import MeasurementError
from labkit.instruments import SourceSettings
from labkit.plots import Axis, Curve, LinePlot, Mark
from labkit.run import Session
from labkit.units import format_quantity

from .detector import PulseFinder
from .meter import Meter, Readings

_FIRST_DBM = -40.0
_SILENT_DBM = 0.0  # any detector that showed the pulses answers to this
_MOST_DBM = 20.0  # about what a diode detector stands as CW
_MOST_STEP_DB = 10.0
_MOST_STEPS = 16
_MATCHED = 0.01
_LADDER = (0.1, 0.22, 0.4, 0.65)  # shares of the top's voltage
_POINT = 1  # the meter's point 0 is the device's average power

_DETECTOR_TO_SOURCE = Step(
    "Take the detector off its path, and connect its RF input straight to the source. Leave its cable to the scope.",
    connect={"detector.1": "source.1"},
)
_MOUNT_TO_SOURCE = Step(
    "Connect the power meter's mount to the source, in the detector's place.", connect={"power-meter.1": "source.1"}
)


def substitute(
    session: Session,
    finder: PulseFinder,
    frequency_hz: float,
    top_v: float,
    crest_v: float,
    meter: Meter | None,
    readings: int,
) -> None:
    """Level the source to the pulse's top, step it for the law, and have `meter` read it. Then put the bench back."""
    limit_dbm = session.setup.limits.source_power
    most_dbm = _MOST_DBM if limit_dbm is None else min(limit_dbm, _MOST_DBM)
    moved = {"detector.1": "the detector"}
    session.ask(_DETECTOR_TO_SOURCE)
    try:
        matched_dbm = _trace_law(session, finder, frequency_hz, top_v, crest_v, most_dbm)
        if meter:
            moved["power-meter.1"] = "the mount"
            session.ask(_MOUNT_TO_SOURCE)
            floor_dbm, ceiling_dbm = (_dbm(limit_w) for limit_w in meter.instrument.power_limits_w)
            level_dbm = min(max(matched_dbm, floor_dbm + 30), ceiling_dbm - 2, most_dbm)
            meter.zero(switch_off=False)
            level_dbm = session.source.configure(SourceSettings(frequency_hz, round(level_dbm, 2))).power_dbm
            session.save("mount_source_level", level_dbm, "dBm", description="As set, while the mount read it")
            with session.source.rf_on():
                meter.measure(readings, point=_POINT)
            meter.check_zero(switch_off=False)
    except MeasurementError:
        _put_back(session, moved)
        raise
    _put_back(session, moved)


def _put_back(session: Session, moved: dict[str, str]) -> None:
    text = f"Put {', '.join(moved.values())} and the source back as they were."
    session.ask(Step(text, connect=dict.fromkeys(("source.1", *moved), "home")))


def _trace_law(
    session: Session, finder: PulseFinder, frequency_hz: float, top_v: float, crest_v: float, most_dbm: float
) -> float:
    """Save the detector's voltage at several levels, and return the level that gives `top_v`."""
    source, add = session.source, session.table("cw", cw_level="dBm", cw_voltage="V")
    dark_v = float(finder.steady().volts.mean())
    session.save("cw_dark_voltage", dark_v, "V", description="The detector on the source, with RF off")

    def share_at(level_dbm: float) -> float:
        actual = source.configure(SourceSettings(frequency_hz, round(level_dbm, 2)))
        if (wave := finder.steady()).clipped:
            raise MeasurementError("the detector's voltage left the screen as the source was stepped")
        add(cw_level=actual.power_dbm, cw_voltage=wave.volts.mean())
        return finder.sign * (float(wave.volts.mean()) - dark_v) / top_v

    source.configure(SourceSettings(frequency_hz, min(_FIRST_DBM, most_dbm)))
    with source.rf_on():
        matched_dbm, exponent = _level(share_at, most_dbm)
        for share in session.track(_LADDER, "Measuring the detector's law"):
            share_at(matched_dbm + 10 * exponent * math.log10(share))
        with suppress(MeasurementError):  # the law is carried on to a crest that the source cannot reach
            share_at(min(matched_dbm + 10 * exponent * math.log10(1.03 * crest_v / top_v), most_dbm))
    return matched_dbm


def _level(share_at: Callable[[float], float], most_dbm: float) -> tuple[float, float]:
    """Return the level that gives a share of 1, and the n in power ∝ voltage**n there.

    A diode's n only grows with level, so a step that goes by the n below it cannot overdrive the detector.
    """
    level_dbm, exponent, before = min(_FIRST_DBM, most_dbm), 1.0, None
    for _ in range(_MOST_STEPS):
        share = share_at(level_dbm)
        if share < 0.02:
            if level_dbm >= min(_SILENT_DBM, most_dbm):
                raise MeasurementError(f"the detector does not answer to {level_dbm:g} dBm of CW: is it on the source?")
            step_db = _MOST_STEP_DB
        else:
            if before and abs(moved_db := 10 * math.log10(share / before[1])) > 0.3:
                exponent = min(max((level_dbm - before[0]) / moved_db, 1.0), 2.5)
            before, step_db = (level_dbm, share), -10 * exponent * math.log10(share)
            if abs(share - 1) < _MATCHED:
                return level_dbm + step_db, exponent
        if step_db > 0 and level_dbm >= most_dbm:
            raise MeasurementError(
                f"the source may give {most_dbm:g} dBm, which brings the detector to only {100 * share:.0f} % of the "
                "pulse's voltage. Put an attenuator before the detector, and add it to paths.scope."
            )
        level_dbm = min(level_dbm + min(step_db, _MOST_STEP_DB), most_dbm)
    raise MeasurementError("the source could not be levelled to the pulse's top: the detector's voltage is unsteady")


def cw_law(setup: Setup, run: Run, top_v: float) -> Law:
    """Return the detector's law, in the watts that the source was set to."""
    return measured_law(_cw_volts(run), _watts(run.raw["cw_level"]), top_v, setup.source.linearity)


def substituted_power(
    budget: Budget, setup: Setup, run: Run, frequency_hz: float, top: Uncertain, readings: Readings | None
) -> Uncertain:
    """Return the pulse-top power at the device's port, from `top`, the setting of the source that matches it."""
    source, detector_swr, matched_dbm = setup.source, setup.detector.swr, _dbm(top.x)
    if readings:
        set_dbm = float(run.raw["mount_source_level"])
        given = readings.incident(budget, _POINT) / _watts(set_dbm)
        given *= paths.mismatch(budget, source.swr, [], setup.mount, frequency_hz, ("the source", "the mount"))
        if abs(error_db := 10 * math.log10(given.x)) > 3:
            raise MeasurementError(f"the mount reads {error_db:+.1f} dB from the source's level: is it on the source?")
        limit_db = None if source.linearity is None else source.linearity * abs(matched_dbm - set_dbm) / 10
        if abs(matched_dbm - set_dbm) > 0.1:
            given *= 10 ** (budget.rectangular("source's linearity", 0.0, limit_db, unit="dB") / 10)
    else:
        given = 10 ** (budget.expanded("source's level", 0.0, source.level_uncertainty, unit="dB") / 10)
    given /= paths.mismatch(budget, source.swr, [], detector_swr, frequency_hz, ("the source", "the detector"))
    to_device = paths.to_device(budget, setup, "scope", frequency_hz, detector_swr, "the detector")
    return top * _matching(budget, run) * given * to_device


def _matching(budget: Budget, run: Run) -> Uncertain:
    """Return 1, with the scope's noise on a CW reading and on the dark one. Power goes as voltage² at most."""
    volts = run.raw["pulse_voltage"][0]
    u_v = noise_v(volts) * math.sqrt(2 / volts.size)
    return budget.normal("noise of the CW readings", 1.0, 2 * u_v / float(np.ptp(volts)))


def law_plot(run: Run, law: Law, top_w: float) -> LinePlot:
    """Return the CW readings, the law through them, and the pulse's top on it."""
    volts, order = _cw_volts(run), np.argsort(run.raw["cw_level"])
    shown = order[volts[order] > 0.02 * volts.max()]
    fine_v = np.geomspace(volts[shown].min(), volts.max(), 100)
    fine_dbm, top_dbm = 10 * np.log10(law.curve(fine_v)) + 30, _dbm(top_w)
    return LinePlot(
        "The detector's law",
        Axis("Source's level", "dBm"),
        Axis("Detector voltage", "V"),
        [Curve("CW readings", run.raw["cw_level"][shown], volts[shown], faint=True), Curve("Law", fine_dbm, fine_v)],
        [
            Mark(
                f"Pulse top, {format_quantity(top_dbm, 'dBm', 4)}", top_dbm, float(np.interp(top_dbm, fine_dbm, fine_v))
            )
        ],
    )


def _cw_volts(run: Run) -> np.ndarray:
    return np.asarray(run.raw["polarity"] * (run.raw["cw_voltage"] - run.raw["cw_dark_voltage"]))


def _dbm(power_w: float) -> float:
    return 10 * math.log10(power_w) + 30


def _watts(level_dbm: Uncertain) -> Uncertain:
    return 10 ** (level_dbm / 10 - 3)
