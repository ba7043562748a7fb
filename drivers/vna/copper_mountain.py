"""Copper Mountain analysers, through the S2VNA or S4VNA program, on channel 1."""

from labkit.errors import InstrumentError
from labkit.instruments import Floats, Sweep

from ._ena_dialect import EnaDialect

_POINT_S = 500e-6  # beyond 1 / IF bandwidth, with room for the slowest model
_RETRACE_S = 0.1


class CopperMountain(EnaDialect):
    """Takes over channel 1, replacing its traces, and leaves the trigger source on the bus.

    - The program's socket server must be switched on. One-port (R) and one-path (TR) models are not matched.
    - It does not say how long a sweep takes, so the wait is estimated; a long measurement delay times out.
    - The wait is one blocking query, so after Ctrl-C, RF may stay on until the sweep ends.
    - Switch terms are given only if the receivers' ratios prove to be the raw data.
    - The instrument clips a setting silently; reading it back turns that into an error.
    - Uncoupled port levels and power slope are left as found, and the level's ceiling does not know of them.
    - `upload` overwrites channel 1's calibration. Corrected data are interpolated or extrapolated if the instrument
      does so.
    """

    identity_pattern = r"(CMT|Copper Mountain[^,]*),(?!R\d|TR\d)"
    evidence = (
        "Commands from Copper Mountain's manual and from working public drivers; the limit queries, the receivers' "
        "phase and the upload are unconfirmed, and checked by reading back."
    )
    points_limits = (2, 500_001)
    if_bandwidth_limits_hz = (1.0, 2e6)

    def _sweep(self, sweep: Sweep) -> None:
        pass_s = sweep.points * (1 / sweep.if_bandwidth_hz + _POINT_S) + _RETRACE_S
        limit_s = 2 * pass_s * self.port_count() * sweep.averages + self.link.timeout_s
        # *OPC? is the one way that the manual gives to wait for this trigger.
        reply = self.link.query("SENS1:AVER:CLE", "TRIG:SING", "*OPC?", timeout_s=limit_s)
        if self.link.as_number(reply, "*OPC?") != 1:
            raise InstrumentError(f"{self.name} answered *OPC? with {reply}, so its sweep is not complete")

    def _waves(self, port: int, source: int) -> tuple[Floats, Floats]:
        return self._trace(f"SENS1:DATA:RAWD? R{port}{source}"), self._trace(f"SENS1:DATA:RAWD? T{port}{source}")
