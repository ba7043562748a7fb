"""Pendulum CNT-90, CNT-90XL and CNT-91 counters, in their native language."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from labkit.instruments import Counter, CounterSettings, Floats, Limits
from labkit.scpi import CommandError, number

_INPUT_C_HZ = {"10": (100e6, 3e9), "13": (200e6, 8e9), "14": (200e6, 15e9), "14B": (200e6, 20e9)}
_STALE = -230


class PendulumCnt90(Counter):
    """Channels 1, 2 and 3 are inputs A, B and C. Leaves the reference and the input conditioning as they were.

    Only the CNT-91 logs without gaps. Pulsed carriers are refused. With no signal a query may never be answered, so
    none is sent until a reading has ended. The options' ranges and the single-shot resolution are from memory; where
    the option is not recognised, input C is taken to have the widest range.
    """

    identity_pattern = r"Pendulum.*,CNT-9[01]"
    evidence = "The manual, other drivers and a log from a CNT-90; input C's ranges are unconfirmed."
    gate_limits_s = (20e-9, 1000.0)
    count_limits = (1, 1_000_000)

    @cached_property
    def _is_91(self) -> bool:
        return "91" in self.identity.model

    @cached_property
    def single_shot_s(self) -> float:  # type: ignore[override]
        return 50e-12 if self._is_91 else 100e-12

    def channels_hz(self, *, burst: bool = False) -> dict[int, Limits]:
        self._refuse_burst(burst)
        widest = (100e6, 60e9 if "XL" in self.identity.model.upper() else 20e9)
        input_c = next((limits for option, limits in _INPUT_C_HZ.items() if option in self._fitted), widest)
        return {1: (2e-3, 300e6), 2: (2e-3, 300e6), 3: input_c}

    def _apply(self, settings: CounterSettings) -> None:
        self.link.write("SYST:LANG NAT")
        self._measure(f"CONF:FREQ (@{settings.channel})", settings)

    def _measure(self, function: str, settings: CounterSettings) -> None:
        # CONF overwrites the gate, so it goes first. labkit keeps the time, so the counter's timeout is off.
        gate = f"ACQ:APER {number(settings.gate_s or 0.1)}"
        self.link.write("ABOR", function, "INIT:CONT OFF", gate, "SYST:TOUT OFF", "FORM ASC", "FORM:TINF OFF")

    def _read_settings(self, asked: CounterSettings) -> CounterSettings:
        return replace(asked, gate_s=self.link.query_number("ACQ:APER?"))

    def _read_hz(self, settings: CounterSettings, count: int) -> Floats:
        return self._read_singly(count, "FETC?", expected_s=settings.gate_s or 0.0, limit_s=self._timeout_s(settings))

    def _start_log(self, settings: CounterSettings, count: int) -> tuple[bool, bool | None] | None:
        if not self._is_91:
            return None
        self._measure(f"CONF:ARR:FREQ:BTB {count},(@{settings.channel})", settings)
        self._confirm({"ACQ:APER": number(settings.gate_s or 0.1)})
        self.link.write("FORM:SMAX 10000", "INIT")
        return True, False

    def _take_logged_hz(self) -> Floats:
        try:
            reply = self.link.query("FETC:ARR? MAX")
        except CommandError as refusal:
            if any(code != _STALE for code, _ in refusal.errors):
                raise
            return np.empty(0)
        return self._parse_hz(reply, "FETC:ARR? MAX")
