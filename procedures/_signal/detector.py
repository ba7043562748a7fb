"""Has the scope find a detector's pulses by itself: polarity, vertical range, trigger and timebase."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from labkit.analysis.signal.pulse import Envelope, Floats, edges_s, find_pulse, noise_v
from labkit.bench.setup import Detector
from labkit.errors import MeasurementError
from labkit.instruments import Scope, ScopeSettings, Waveform
from labkit.units import format_quantity

_FIRST_RANGE_V = 0.016
_FIRST_SPAN_S = 4e-6
_FINE_POINTS = 2000
_FOOT = 0.2  # the screen is fitted to the width at this height, so that slow edges are on it too
_TRAIN_POINTS = 40_000
_TRAIN_PULSES = 4
_MOST_TRIES = 24
_MOST_WINDOWS = 200
# A 50 Ω input stands about 5 V, so scopes offer it no more than 1 V a division.
_FIFTY_OHM_RANGE_V = 8.0


class PulseFinder:
    """Make it while RF is off, so that it learns the level of no signal. With RF on, call `find` first."""

    def __init__(self, scope: Scope, detector: Detector, longest_period_s: float) -> None:
        self._scope, self._longest_s = scope, longest_period_s
        self.sign = -1.0 if detector.polarity == "negative" else 1.0
        least_v, most_v = scope.limits["range_v"]
        self._least_v = max(least_v, _FIRST_RANGE_V)
        self._most_v = min(most_v, _FIFTY_OHM_RANGE_V) if detector.fifty_ohm else most_v
        self._settings = ScopeSettings(
            channel=detector.channel,
            fifty_ohm=detector.fifty_ohm,
            range_v=self._least_v,
            time_range_s=_FIRST_SPAN_S,
            points=_FINE_POINTS,
        )
        self._applied: ScopeSettings | None = None
        self._on_pulse = self._settings
        self._dark_v, _ = self._resting_level()

    def find(self) -> Envelope:
        """Range until one pulse fills about a third of the screen's width and most of its height."""
        wave, rest_v = self._first_trigger()
        for _ in range(_MOST_TRIES):
            span_s, range_v = self._settings.time_range_s, self._settings.range_v
            if wave.clipped:
                self._widen()
                # Well clear of the wider range's noise, yet below the signal that has just clipped.
                direction = 1 if self._settings.trigger_slope == "rising" else -1
                reach_v = float(np.max(direction * (wave.volts - rest_v)))
                if reach_v > 0.3 * range_v:
                    self._set(trigger_level_v=rest_v + direction * 0.8 * reach_v)
            else:
                low_v, high_v = float(wave.volts.min()), float(wave.volts.max())
                self.sign = 1.0 if high_v - self._dark_v > self._dark_v - low_v else -1.0
                pulse = find_pulse(wave.time_s, wave.volts, self.sign)
                wanted_v = _step_up(max(1.5 * (high_v - low_v), self._least_v))
                if pulse is None:
                    if span_s > 4 * self._longest_s:
                        break
                    self._set(time_range_s=5 * span_s, time_position_s=5 * span_s / 4)
                else:
                    level_v, height_v = (pulse.base_v + pulse.top_v) / 2, abs(pulse.top_v - pulse.base_v)
                    if (
                        0.2 <= pulse.width_s(_FOOT) / span_s <= 0.48
                        and range_v <= 1.6 * wanted_v
                        and abs((self._settings.trigger_level_v or 0.0) - level_v) < 0.1 * height_v
                        and self._settings.trigger_slope == self._slope(self.sign)
                    ):
                        self._on_pulse = self._settings
                        return pulse
                    span_s = _step_up(2.2 * pulse.width_s(_FOOT))
                    self._set(
                        range_v=min(wanted_v, self._most_v),
                        offset_v=_rounded((low_v + high_v) / 2),
                        trigger_level_v=level_v,
                        trigger_slope=self._slope(self.sign),
                        time_range_s=span_s,
                        time_position_s=_rounded(pulse.width_s() / 2),
                    )
            wave = self._capture()
        raise MeasurementError(
            "the scope triggers, but finds no steady pulse that stands clear of the noise. Give the detector more "
            "power, or try detector.fifty_ohm = false for a larger voltage."
        )

    def pulse(self) -> Waveform:
        """Capture the pulse again."""
        return self._unclipped(self._capture())

    def steady(self) -> Waveform:
        """Capture a steady voltage on the pulse's own range, so that the scope's gain and offset cancel."""
        self._settings = replace(self._on_pulse, trigger_level_v=None)
        return self._capture()

    def train(self, pulse: Envelope) -> tuple[Floats, Floats]:
        """Return times and voltages over several periods, sampled finely enough that no pulse can be lost.

        Where one record is too short for that, delayed ones are laid end to end, and of an empty one only its ends.
        """
        width_s = pulse.width_s()
        span_s = _rounded(min(_TRAIN_POINTS * width_s / 4, max(0.05, 20 * width_s)))
        times: list[Floats] = []
        volts: list[Floats] = []
        reached_s, count = -np.inf, 0
        for _ in range(_MOST_WINDOWS):
            start_s = reached_s - span_s / 50 if times else -span_s / 50
            self._set(time_range_s=span_s, time_position_s=_rounded(start_s + span_s / 2, 5), points=_TRAIN_POINTS)
            wave = self._unclipped(self._capture(span_s + max(start_s, 0.0)))
            if (step_s := float(wave.time_s[1] - wave.time_s[0])) > width_s / 3:
                span_s = _rounded(span_s * width_s / 4 / step_s)  # the scope gave fewer points than were asked for
                continue
            new = np.flatnonzero(wave.time_s > reached_s)
            if not new.size or (times and wave.time_s[0] > reached_s + step_s):
                break
            height = (wave.volts[new] - pulse.base_v) / (pulse.top_v - pulse.base_v)
            kept = new if height.max() > 0.3 else new[[0, -1]]
            times.append(wave.time_s[kept])
            volts.append(wave.volts[kept])
            count += edges_s(wave.time_s[new], height)[0].size
            reached_s = float(wave.time_s[-1])
            if count >= _TRAIN_PULSES or reached_s > _TRAIN_PULSES * self._longest_s:
                break
        if not times:
            raise MeasurementError("the scope cannot sample finely enough to count the pulses. State the duty cycle.")
        return np.concatenate(times), np.concatenate(volts)

    def _first_trigger(self) -> tuple[Waveform, float]:
        """Trigger on any departure from the resting level: an untriggered capture would mostly miss short pulses."""
        rest_v, noise = self._resting_level()
        margin_v = max(6 * noise, self._settings.range_v / 16)
        for direction in (self.sign, -self.sign):
            self._set(
                trigger_level_v=rest_v + direction * margin_v,
                trigger_slope=self._slope(direction),
                time_position_s=_FIRST_SPAN_S / 4,
            )
            with suppress(MeasurementError):
                return self._capture(), rest_v
        if abs(rest_v - self._dark_v) > margin_v:
            raise MeasurementError(
                f"the signal is CW, not pulsed: the detector gives a steady {format_quantity(rest_v, 'V', 3)}. "
                "Switch the pulse modulation on."
            )
        raise MeasurementError(
            f"no pulses on channel {self._settings.channel} of the scope: nothing moves by as much as "
            f"{format_quantity(margin_v, 'V', 2)}. Either the signal is CW and weak, or the detector gets too little "
            "power or is not connected, or the pulses are further apart than longest_period."
        )

    def _resting_level(self) -> tuple[float, float]:
        """Return the voltage that the input has for most of the time, and its noise."""
        while True:
            wave = self._capture()
            level_v = float(np.median(wave.volts))
            widest = self._settings.range_v >= self._most_v
            if abs(level_v) < 0.35 * self._settings.range_v or (widest and not wave.clipped):
                return level_v, noise_v(wave.volts)
            self._widen()

    def _widen(self) -> None:
        if self._settings.range_v >= self._most_v:
            raise MeasurementError(
                f"the detector's voltage is clipped even with {format_quantity(self._most_v, 'V')} across the "
                "scope's screen. Put an attenuator before the detector."
            )
        self._set(range_v=min(4 * self._settings.range_v, self._most_v))

    def _set(self, **changes: Any) -> None:
        if "trigger_level_v" in changes:
            changes["trigger_level_v"] = _rounded(changes["trigger_level_v"], 4)
        self._settings = replace(self._settings, **changes)

    def _capture(self, extra_s: float = 0.0) -> Waveform:
        if self._applied != self._settings:
            self._scope.configure(self._settings)
            self._applied = self._settings
        return self._scope.capture(2 * self._longest_s + extra_s)

    @staticmethod
    def _slope(direction: float) -> str:
        return "rising" if direction > 0 else "falling"

    @staticmethod
    def _unclipped(wave: Waveform) -> Waveform:
        if wave.clipped:
            raise MeasurementError("the pulses were clipped after the scope had ranged: their height is not steady")
        return wave


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def _step_up(value: float) -> float:
    """Return the next round figure, which a scope takes as it is."""
    decade = 10 ** np.floor(np.log10(value))
    return _rounded(next(m * decade for m in (1, 1.6, 2, 3.2, 4, 6.4, 8, 10) if m * decade >= value * (1 - 1e-9)))
