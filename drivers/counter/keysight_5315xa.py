"""Keysight 53150A, 53151A and 53152A microwave counters."""

import math
from dataclasses import replace

from labkit.instruments import Counter, CounterSettings, Floats, Limits
from labkit.scpi import number

_TOP_HZ = {"53150A": 20e9, "53151A": 26.5e9, "53152A": 46e9}
_ACQUISITION_S = 2.0


class Keysight5315xA(Counter):
    """Channel 2 is the microwave input. It counts CW only, and leaves the reference as the user set it.

    It has a resolution in place of a gate, 1 Hz to 1 MHz in decades; the gate is taken as its inverse. Readings are
    whole multiples of the resolution, with dead time between them. A frequency offset and averaging are switched off.
    """

    identity_pattern = r"(Keysight|Agilent|Hewlett).*,5315[012]A"
    evidence = "The manual for identity and data; set-up and resolution are unconfirmed, so read back."
    gate_limits_s = (1e-6, 1.0)
    count_limits = (1, 1_000_000)

    def channels_hz(self, *, burst: bool = False) -> dict[int, Limits]:
        self._refuse_burst(burst)
        return {1: (10.0, 125e6), 2: (50e6, _TOP_HZ[self.identity.model[:6].upper()])}

    def nearest_gate_s(self, gate_s: float) -> float:
        self._check_range("gate_s", gate_s, self.gate_limits_s)
        return 1 / float(10 ** round(-math.log10(gate_s)))

    def _apply(self, settings: CounterSettings) -> None:
        resolution_hz = round(1 / self.nearest_gate_s(settings.gate_s or 0.1))
        self.link.write("ABOR", "INIT:CONT OFF", "ABOR")  # the mode cannot change during a single measurement
        self.link.write(f"CONF:FREQ (@{settings.channel})", f"SENS:FREQ:RES {number(resolution_hz)}")
        self._set_if_known({"SENS:FREQ:OFFS:STAT": "0", "SENS:AVER:STAT": "0"})

    def _read_settings(self, asked: CounterSettings) -> CounterSettings:
        return replace(asked, gate_s=1 / self.link.query_number("SENS:FREQ:RES?"))

    def _read_hz(self, settings: CounterSettings, count: int) -> Floats:
        gate_s = settings.gate_s or 0.0
        query = f'SENS:DATA? "FREQ {settings.channel}"'
        return self._read_singly(count, query, expected_s=gate_s, limit_s=2 * gate_s + _ACQUISITION_S)
