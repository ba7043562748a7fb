"""Keysight 53230A universal counter."""

from dataclasses import replace

import numpy as np

from labkit.errors import InputError
from labkit.instruments import Counter, CounterSettings, Floats, Limits
from labkit.schema import Schema
from labkit.scpi import number

_CHANNEL_3_HZ = {"106": (100e6, 6e9), "115": (300e6, 15e9)}
_DEFAULT_GATE_S = 0.1


class Options(Schema):
    narrow_pulses: bool = True
    """In burst mode, whether the pulses are shorter than about 10 µs."""


class Keysight53230A(Counter):
    """Leaves the reference, and the impedance, coupling and range of inputs 1 and 2, as the user set them."""

    identity_pattern = r"(Keysight|Agilent).*,53230A"
    options_schema = Options
    gate_limits_s = (1e-6, 1000.0)
    count_limits = (1, 1_000_000)

    def channels_hz(self, *, burst: bool = False) -> dict[int, Limits]:
        microwave = next(({3: limits} for option, limits in _CHANNEL_3_HZ.items() if option in self._fitted), {})
        if not burst:
            return {1: (1e-3, 350e6), 2: (1e-3, 350e6), **microwave}
        if not (microwave and "150" in self._fitted):
            raise InputError(f"{self.name} cannot count a pulsed carrier: that needs option 150 and channel 3")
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
        self.link.write("ABOR", *function, "TRIG:SOUR IMM", "TRIG:COUN 1", f"SYST:TIM {number(_timeout_s(settings))}")

    def _read_settings(self, asked: CounterSettings) -> CounterSettings:
        return asked if asked.burst else replace(asked, gate_s=self.link.query_number("SENS:FREQ:GATE:TIME?"))

    def _read_hz(self, settings: CounterSettings, count: int) -> Floats:
        # With no signal each reading waits out the timeout, so try one before a long series.
        if count > 10 and not (trial := self._read_hz(settings, 1))[0] < 1e30:
            return trial
        expected_s = count * (settings.gate_s or 0.0)
        self.link.run(f"SAMP:COUN {count}", "INIT", expected_s=expected_s, allow_s=count * _timeout_s(settings))
        return np.array(self.link.query_list("FORM ASC", "FETC?"))


def _timeout_s(settings: CounterSettings) -> float:
    """Allow for the gate, and for the edges of a slow signal that open and close it."""
    periods_s = 3 / settings.expected_hz if settings.expected_hz else 0.0
    return min(round(1.0 + 2 * (settings.gate_s or 0.0) + periods_s, 2), 2000.0)
