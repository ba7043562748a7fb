"""Keysight N432A thermistor power meter, with a 478A or 8478B mount."""

from labkit.instruments import BridgeVoltages, MeterSettings, PowerMeter
from labkit.instruments.emission import THERMISTOR_MOUNT
from labkit.scpi import number

# UNCONFIRMED: every command below. No programming guide or public driver for the N432A was found, so they follow
# the EPM meters, and each setting is read back. The bridge's are the least certain. Correct them here.
COMMANDS = {
    "abort": "ABOR",
    "continuous": "INIT:CONT",
    "trigger source": "TRIG:SOUR",
    "settling delay": "TRIG:DEL:AUTO",
    "format": "FORM",
    "unit": "UNIT:POW",
    "factor table": "SENS:CORR:CSET1:STAT",
    "calibration factor": "SENS:CORR:CFAC",
    "offset": "SENS:CORR:GAIN2:STAT",
    "display offset": "CALC:GAIN:STAT",
    "duty cycle": "SENS:CORR:DCYC:STAT",
    "resistance source": "SENS:RSEL",
    "automatic averaging": "SENS:AVER:COUN:AUTO",
    "averaging": "SENS:AVER:STAT",
    "averages": "SENS:AVER:COUN",
    "frequency": "SENS:FREQ",
    "zero": "CAL:ZERO:AUTO ONCE",
    "start": "INIT",
    "fetch": "FETC?",
    "Vcomp": "SENS:VCOMP1?",
    "V0": "SENS:V0?",
    "V1": "SENS:V1?",
    "bridge resistance": "SENS:BRES?",  # only ever read: a wrong setting can damage the mount
}
_STATE = {
    "continuous": "0",
    "trigger source": "IMM",
    "settling delay": "1",
    "format": "ASC",
    "unit": "W",
    "factor table": "0",
    "calibration factor": "100",
    "offset": "0",
    "duty cycle": "0",
    "resistance source": "MEAS",
    "automatic averaging": "0",
    "averaging": "1",
    "display offset": "0",
}
_READINGS_PER_S = 20


class KeysightN432A(PowerMeter):
    """Reads substituted power. A thermistor mount stores no calibration factor.

    Every command is unconfirmed, and stands in `COMMANDS`. The bridge's resistance is read but never set, as a wrong
    one can damage the mount: confirm it at the front panel.
    """

    evidence = "No manual or public driver was found: every command is unconfirmed, follows the EPM and is read back."
    identity_pattern = r"(Keysight|Agilent).*,N432A"
    frequency_range_hz = (100e3, 1e12)
    averages_limits = (1, 1024)
    power_limits_w = (1e-6, 10e-3)
    damage = THERMISTOR_MOUNT
    probes = (
        *(f"{COMMANDS[name]}?" for name in _STATE),
        *(COMMANDS[name] for name in ("Vcomp", "V0", "V1", "bridge resistance")),
    )

    def bridge_voltages(self) -> BridgeVoltages:
        replies = self.link.query_numbers(*(COMMANDS[name] for name in ("Vcomp", "V0", "V1", "bridge resistance")))
        return BridgeVoltages(*self._valid(replies, "its bridge voltages", "check the mount and its cable").tolist())

    def _safe_command(self) -> str:
        return COMMANDS["abort"]

    def _apply(self, settings: MeterSettings) -> None:
        state = {COMMANDS[name]: value for name, value in _STATE.items()}
        self.link.write(
            *(f"{header} {value}" for header, value in state.items()),
            COMMANDS["abort"],
            f"{COMMANDS['averages']} {settings.averages}",
            f"{COMMANDS['frequency']} {number(settings.frequency_hz)}",
        )
        self._confirm(state)

    def _read_settings(self) -> MeterSettings:
        frequency_hz, averages = self.link.query_numbers(COMMANDS["frequency"] + "?", COMMANDS["averages"] + "?")
        return MeterSettings(frequency_hz, int(averages))

    def _zero(self) -> None:
        self.link.run(COMMANDS["zero"], expected_s=5.0, allow_s=45.0)

    def _read_w(self, settings: MeterSettings) -> float:
        self.link.run(COMMANDS["start"], expected_s=settings.averages / _READINGS_PER_S, allow_s=10.0)
        return self.link.query_number(COMMANDS["fetch"])
