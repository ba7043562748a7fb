"""HP, Agilent and Keysight 34401A, and its Truevolt successors such as the 34465A."""

from labkit.instruments import Voltmeter, VoltmeterSettings
from labkit.scpi import LinkSettings, SerialSettings, number

_STATE = {"TRIG:SOUR": "IMM", "TRIG:COUN": "1", "TRIG:DEL:AUTO": "1"}
_CLASSIC = {"ZERO:AUTO": "1", "INP:IMP:AUTO": "1", "CALC:STAT": "0"}
_TRUEVOLT = {
    "FORM:DATA": "ASC",
    "VOLT:DC:ZERO:AUTO": "1",
    "VOLT:DC:IMP:AUTO": "1",
    "VOLT:DC:NULL:STAT": "0",
    "CALC:SCAL:STAT": "0",
}


class Keysight34401A(Voltmeter):
    """Reads whichever terminals the front panel's switch selects.

    Up to the 10 V range the input is over 10 GΩ, so an open lead drifts and does not read zero. A 34401A cannot be
    told to abort, and finishes the second or so of readings that it has begun. On RS-232 it needs two stop bits, which
    apply if the bench file names this driver; behind a bridge, state them in its `serial` table.
    """

    evidence = "Commands from the 34401A's command summary and from independent drivers; settings are read back."
    identity_pattern = r"(HEWLETT.PACKARD|Agilent|Keysight).*,344(01|6[015]|70)A"
    link_settings = LinkSettings(serial=SerialSettings(stop_bits=2, flow_control="dtr-dsr"))
    range_limits_v = (0.1, 1000.0)
    line_cycles_limits = (0.02, 100.0)

    @property
    def _classic(self) -> bool:
        return self.identity.model.upper() == "34401A"

    def _safe_command(self) -> str:
        return "*CLS" if self._classic else "ABOR"

    def _apply(self, settings: VoltmeterSettings) -> None:
        if self._classic and self.link.resource_name.upper().startswith(("ASRL", "COM")):
            self.link.write("SYST:REM")  # RS-232 has no line for it, and the meter takes no reading in local
        self.link.write(
            *([] if self._classic else ["ABOR"]),
            f"CONF:VOLT:DC {'DEF' if settings.range_v is None else number(settings.range_v)}",
            f"VOLT:DC:NPLC {number(settings.line_cycles)}",
        )
        state = _STATE | (_CLASSIC if self._classic else _TRUEVOLT)
        self.link.write(*(f"{header} {value}" for header, value in state.items()))
        state.pop("FORM:DATA", None)  # its reply has a length too, and a binary reading cannot pass for text
        self._confirm(state | {"VOLT:DC:RANG:AUTO": str(int(settings.range_v is None))})

    def _read_settings(self) -> VoltmeterSettings:
        automatic, range_v, cycles = self.link.query_numbers("VOLT:DC:RANG:AUTO?", "VOLT:DC:RANG?", "VOLT:DC:NPLC?")
        return VoltmeterSettings(None if automatic else range_v, cycles)

    def _read_v(self, count: int, expected_s: float) -> list[float]:
        return self.link.query_list(f"SAMP:COUN {count}", "READ?", timeout_s=2 * expected_s + self.link.timeout_s)
