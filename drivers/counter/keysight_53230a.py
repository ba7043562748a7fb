"""Keysight 53230A and 53220A universal counters."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from labkit.errors import InputError
from labkit.instruments import Counter, CounterSettings, Floats, Limits
from labkit.instruments.emission import Damage
from labkit.schema import Schema
from labkit.scpi import number

_CHANNEL_3_HZ = {"106": (100e6, 6e9), "115": (300e6, 15e9)}
_DEFAULT_GATE_S = 0.1
_ENHANCED_FROM_S = 0.01


class Options(Schema):
    narrow_pulses: bool = True
    """In burst mode, whether the pulses are shorter than about 10 µs."""


class Keysight53230A(Counter):
    """Leaves the reference, and the impedance, coupling and range of inputs 1 and 2, as the user set them.

    It sets the measurement timeout, which outlives a reset. Only the 53230A logs without gaps, and those readings are
    enhanced. A pulsed carrier needs a 53230A with option 150; for pulses over about 10 µs set `narrow_pulses = false`.
    """

    identity_pattern = r"(Keysight|Agilent).*,532[23]0A"
    evidence = "Manuals; the narrow-pulse switch is from one other program."
    options_schema = Options
    count_limits = (1, 1_000_000)
    damage = Damage(average_w=0.5, peak_w=0.5)  # +27 dBm, at channel 3

    @cached_property
    def _is_53230a(self) -> bool:
        return self.identity.model.startswith("53230")

    @cached_property
    def gate_limits_s(self) -> Limits:  # type: ignore[override]
        return 1e-6 if self._is_53230a else 100e-6, 1000.0

    @cached_property
    def single_shot_s(self) -> float:  # type: ignore[override]
        return 20e-12 if self._is_53230a else 100e-12

    def channels_hz(self, *, burst: bool = False) -> dict[int, Limits]:
        self._refuse_burst(burst and not self._is_53230a)
        microwave = next(({3: limits} for option, limits in _CHANNEL_3_HZ.items() if option in self._fitted), {})
        if not burst:
            return {1: (1e-3, 350e6), 2: (1e-3, 350e6), **microwave}
        if not (microwave and "150" in self._fitted):
            raise InputError(f"{self.name} (53230A) cannot count a pulsed carrier without option 150 and channel 3")
        return microwave

    def _apply(self, settings: CounterSettings) -> None:
        # CONF overwrites the gate, so it goes first.
        if settings.burst:
            function = [
                "CONF:FREQ:BURS (@3)",
                f"SENS:FREQ:BURS:GATE:NARR {'ON' if self.options.narrow_pulses else 'OFF'}",
                "SENS:FREQ:BURS:GATE:AUTO ON",
            ]
        else:
            expected = "" if settings.expected_hz is None else f"{number(settings.expected_hz)},"
            function = [
                f"CONF:FREQ {expected}(@{settings.channel})",
                "SENS:FREQ:MODE AUTO",
                "SENS:FREQ:GATE:SOUR TIME",
                f"SENS:FREQ:GATE:TIME {number(settings.gate_s or _DEFAULT_GATE_S)}",
            ]
        # The timeout outlives *RST, and when it is off a reading with no signal never ends.
        self.link.write(
            "ABOR", *function, "TRIG:SOUR IMM", "TRIG:COUN 1", f"SYST:TIM {number(self._timeout_s(settings))}"
        )

    def _read_settings(self, asked: CounterSettings) -> CounterSettings:
        return asked if asked.burst else replace(asked, gate_s=self.link.query_number("SENS:FREQ:GATE:TIME?"))

    def _read_hz(self, settings: CounterSettings, count: int) -> Floats:
        # With no signal each reading waits out the timeout, so try one before a long series.
        if count > 10 and not (trial := self._read_hz(settings, 1))[0] < 1e30:
            return trial
        expected_s = count * (settings.gate_s or 0.0)
        self.link.run(f"SAMP:COUN {count}", "INIT", expected_s=expected_s, allow_s=count * self._timeout_s(settings))
        return np.array(self.link.query_list("FORM ASC", "FETC?"))

    def _start_log(self, settings: CounterSettings, count: int) -> tuple[bool, bool]:
        mode = "CONT" if self._is_53230a else "AUTO" if settings.channel == 3 else "REC"
        self.link.write(f"SENS:FREQ:MODE {mode}", f"SAMP:COUN {count}", "FORM ASC")
        self._confirm({"SENS:FREQ:MODE": mode, "SAMP:COUN": str(count)})
        self.link.write("INIT")
        return mode == "CONT", mode == "CONT" or (mode == "AUTO" and (settings.gate_s or 0.0) >= _ENHANCED_FROM_S)

    def _take_logged_hz(self) -> Floats:
        # A block even in ASCII, which has no byte order to get wrong.
        text = self.link.query_block("R? 50000", dtype="u1").tobytes().decode("latin-1").strip()
        return self._parse_hz(text, "R?") if text else np.empty(0)
