"""Taking a klystron through its modes, by the supply or by the operator."""

import math
from contextlib import suppress
from itertools import count

import numpy as np

from labkit.analysis.signal.modes import lobes
from labkit.bench import Question, Step
from labkit.errors import LabkitError, MeasurementError, SafetyError
from labkit.instruments import CounterSettings, Floats, SupplySettings
from labkit.run import Session
from labkit.units import format_quantity

from . import counter
from .meter import Meter

SURVEY = -1
"""In the column `lobe`: a reading that only served to find the modes."""
_READINGS = 3
_WAIT_S = 0.5
_FLOOR_MARGIN = 10
_EDGE = (0.15, 0.45)
_BISECTIONS = 6
_FLANKS = ((-1, 0.5), (-1, 0.9), (1, 0.9), (1, 0.5))
_MOST_MODES = 26


class Tube:
    """Each point is one row of the table `setting`, and the meter's point of the same number."""

    def __init__(self, session: Session, nominal_hz: float, span_v: tuple[float, float]) -> None:
        assert session.setup.repeller is not None
        self._session, self._repeller, self._span_v = session, session.setup.repeller, span_v
        self._nominal_hz, self._meter = nominal_hz, Meter(session, nominal_hz)
        self._asked: CounterSettings | None = None
        if "counter" in session.setup.instruments:
            self._asked = counter.prepare(session.counter, nominal_hz)
        self._counting = False
        self._add = session.table("setting", repeller="V", lobe="", oscillating="", counted=("Hz", "count"))

    def by_supply(self, step_v: float, points: int) -> None:
        session, supply, (low_v, high_v) = self._session, self._session.supply, self._span_v
        for end_v in self._span_v:  # before anything is changed
            supply.check(self._repeller.sign * end_v)
        found_v = self._repeller.sign * supply.present().voltage_v
        rest_v = found_v if self._repeller.range[0] <= found_v <= self._repeller.range[1] else low_v
        self._meter.zero()  # which has the beam switched off
        supply.configure(SupplySettings(self._repeller.sign * low_v))
        supply.switch_on()
        session.note("supply_scatter_v", float(np.std([supply.read_v() for _ in range(10)], ddof=1)))
        try:
            with session.device_on(self._nominal_hz):
                self._sweep(np.linspace(low_v, high_v, math.ceil((high_v - low_v) / step_v) + 1).tolist(), points)
        except SafetyError as error:
            raise SafetyError(f"SWITCH THE BEAM OFF NOW: the repeller may have lost its voltage. {error}") from error
        except (MeasurementError, KeyboardInterrupt):
            with suppress(LabkitError):  # wherever the sweep stopped is safe too
                supply.make_safe()
                supply.configure(SupplySettings(self._repeller.sign * rest_v))
            raise
        supply.configure(SupplySettings(self._repeller.sign * rest_v))
        self._meter.check_zero()

    def _sweep(self, grid_v: list[float], points: int) -> None:
        levels_w = np.array([self._at(each, SURVEY) for each in self._session.track(grid_v, "Finding the modes")])
        found = lobes(levels_w > max(self._least_w, 0.01 * levels_w.max()))
        for lobe, (first, last) in enumerate(found[:_MOST_MODES]):
            top = first + int(levels_w[first : last + 1].argmax())
            ends_v = [self._edge_v(grid_v, levels_w.tolist(), top, side) for side in (-1, 1)]
            for each in self._session.track(
                np.linspace(ends_v[0], ends_v[1], points), f"Mode {lobe + 1} of {len(found)}"
            ):
                self._at(float(each), lobe)

    def _edge_v(self, grid_v: list[float], levels_w: list[float], top: int, side: int) -> float:
        """Return a voltage beyond the half-power point at which the tube still oscillates."""
        index, (least_w, most_w) = top, (share * levels_w[top] for share in _EDGE)
        while levels_w[index] > most_w:
            if not 0 <= index + side < len(grid_v):
                return grid_v[index]
            index += side
        inside_v, outside_v, trial_v, level_w = grid_v[index - side], grid_v[index], grid_v[index], levels_w[index]
        for _ in range(_BISECTIONS):
            if least_w <= level_w <= most_w:
                return trial_v
            inside_v, outside_v = (trial_v, outside_v) if level_w > most_w else (inside_v, trial_v)
            trial_v = (inside_v + outside_v) / 2
            level_w = self._at(trial_v, SURVEY)
        return inside_v

    def _at(self, voltage_v: float, lobe: int) -> float:
        supply, (low_v, high_v) = self._session.supply, self._span_v
        supply.configure(SupplySettings(self._repeller.sign * min(max(round(voltage_v, 2), low_v), high_v)))
        return self._record(self._repeller.sign * supply.settled_v(), lobe)

    def by_operator(self) -> None:
        session, (start_v, high_v) = self._session, self._span_v
        self._meter.zero()
        text = f"With the beam still off, set the repeller to {start_v:g} V. Keep it on until the beam is off again."
        session.ask(Step(text, adjust={"transmitter.repeller": start_v}))
        with session.device_on(self._nominal_hz):
            for lobe in count():
                text = f"Make the repeller less negative, but not beyond {high_v:g} V, to the next peak of power."
                if lobe == _MOST_MODES or (peak_v := self._read(text, goal="peak", start=start_v)) is None:
                    break
                peak_w, start_v = self._record(peak_v, lobe), peak_v
                for side, share in _FLANKS:
                    text = (
                        f"Set the repeller a little {'more' if side < 0 else 'less'} negative than the peak at "
                        f"{peak_v:g} V, where the meter reads about {format_quantity(share * peak_w, 'W', 3)}."
                    )
                    if (flank_v := self._read(text, goal="flank", side=side, share=share)) is not None:
                        self._record(flank_v, lobe)
                        start_v = max(start_v, flank_v)
        self._meter.check_zero()

    def _read(self, text: str, **goal: object) -> float | None:
        low, high = self._span_v
        seek = {"knob": "transmitter.repeller", "watch": "power-meter.1", "low": low, "high": high, "step": 3.0}
        seek |= {"resolution": self._repeller.resolution}
        return self._session.read(Question(f"{text} Read its voltage.", "V", self._span_v, {**seek, **goal}))

    @property
    def _least_w(self) -> float:
        return _FLOOR_MARGIN * self._meter.instrument.power_limits_w[0]

    def _record(self, voltage_v: float, lobe: int) -> float:
        counted_hz = np.full(_READINGS, np.nan) if lobe == SURVEY else self._count()
        if lobe != SURVEY:
            tuned = abs(counted_hz.mean() / self._nominal_hz - 1) < 0.1
            self._meter.tune(round(float(counted_hz.mean()), -6) if tuned else self._nominal_hz)
        level_w = self._meter.measure(1 if lobe == SURVEY else _READINGS, wait_s=_WAIT_S, weak=True)
        self._add(repeller=voltage_v, lobe=lobe, oscillating=int(level_w > self._least_w), counted=counted_hz)
        return level_w

    def _count(self) -> Floats:
        if self._asked:
            with suppress(MeasurementError):
                if not self._counting:
                    counter.find_signal(self._session.counter, self._asked)
                    self._counting = True
                return self._session.counter.read_hz(_READINGS)
        return np.full(_READINGS, np.nan)
