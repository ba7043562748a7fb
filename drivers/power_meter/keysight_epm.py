"""Keysight EPM power meters: E4418B, E4419B, N1913A and N1914A."""

import re
from typing import Literal

from labkit.errors import InputError
from labkit.instruments import Identity, MeterSettings, PowerMeter
from labkit.scpi import number, unquote

from ._sensors import Sensor, SensorOptions, adopt_sensor

_READINGS_PER_S = 20
# An 8480-series sensor gives only its class, as one letter.
_SENSORS = {
    r"(848\d)?A": Sensor((-30, 20)),
    r"(848\d)?B": Sensor((0, 44)),
    r"(848\d)?D": Sensor((-70, -20), pulse_limit_dbm=-20),
    r"(848\d)?H": Sensor((-10, 35)),
    r"E4412A": Sensor((-70, 20), (10e6, 18e9), -20),
    r"E4413A": Sensor((-70, 20), (50e6, 26.5e9), -20),
    r"E9300A": Sensor((-60, 20), (10e6, 18e9), 20),
    r"E9300B": Sensor((-30, 44), (10e6, 18e9), 44),
    r"E9301A": Sensor((-60, 20), (10e6, 6e9), 20),
    r"E9304A": Sensor((-60, 20), (9e3, 6e9), 20),
    r"N848\dA.*": Sensor((-35, 20)),
    r"N848\dB.*": Sensor((-5, 44)),
    r"N848\dH.*": Sensor((-15, 35)),
}


class Options(SensorOptions):
    channel: Literal[1, 2] = 1
    """1 for input A, 2 for B."""
    stored_factors: bool | None = None
    """Whether an N8480 sensor holds its calibration factors: true, unless it has option CFT."""


class KeysightEpm(PowerMeter):
    """Reads one channel through the upper window.

    An E-series sensor applies its own calibration factors. With an 8480 sensor the meter's factor is put to 100 % and
    its table off, so the bench file's is applied, once. An N8480 may be of either kind: state `options.stored_factors`.
    Calibrate the gain on the 1 mW reference by hand first; nothing here can tell whether that was done. The sensors'
    ranges are unconfirmed, and `options.range` replaces them. The E4412A and E4413A are for CW only, above −20 dBm.
    An E4418B rounds the averages to a power of two.
    """

    evidence = "Commands from the E4418B's programming guide and independent drivers; sensor ranges unconfirmed."
    identity_pattern = r"(HEWLETT.PACKARD|Agilent|Keysight).*,(E441[89]B|N191[34]A)"
    options_schema = Options
    averages_limits = (1, 1024)

    def _identify(self) -> Identity:
        if self.options.channel == 2 and self.identity.model.upper() in ("E4418B", "N1913A"):
            raise InputError(f"{self.name}: options.channel is 2, but the {self.identity.model} has one channel")
        self._find_sensor()
        return self.identity

    def _find_sensor(self) -> None:
        model = unquote(self.link.query(f"SERV:SENS{self.options.channel}:TYPE?")).upper()
        adopt_sensor(self, model, _SENSORS)
        self._has_ranges = model.startswith("E")
        if not model.startswith("N848"):
            self.corrects_itself = not re.fullmatch(r"([A-Z]?848\d)?[ABDH]", model)
        elif self.options.stored_factors is None:
            raise InputError(
                f"{self.name}: an {model} holds its own calibration factors unless it has option CFT. "
                "State options.stored_factors = true or false in the bench file."
            )
        else:
            self.corrects_itself = self.options.stored_factors

    def _safe_command(self) -> str:
        return f"ABOR{self.options.channel}"

    def _apply(self, settings: MeterSettings) -> None:
        channel = self.options.channel
        sense = f"SENS{channel}"
        # The speed goes first, as the fastest refuses averaging and offsets. CONF ends a ratio or a relative reading.
        speed = {f"{sense}:SPE": "20"} if self.identity.model.upper().startswith("E") else {f"{sense}:MRAT": "NORM"}
        state = {
            f"INIT{channel}:CONT": "0",
            f"TRIG{channel}:SOUR": "IMM",
            f"TRIG{channel}:DEL:AUTO": "1",
            "FORM": "ASC",
            "UNIT1:POW": "W",
            "CALC1:GAIN:STAT": "0",
            f"{sense}:CORR:GAIN2:STAT": "0",
            f"{sense}:CORR:CSET2:STAT": "0",
            f"{sense}:CORR:DCYC:STAT": "0",
            f"{sense}:AVER:COUN:AUTO": "0",
            f"{sense}:AVER:STAT": "1",
        }
        if not self.corrects_itself:
            state |= {f"{sense}:CORR:CSET1:STAT": "0", f"{sense}:CORR:CFAC": "100"}
        if self._has_ranges:
            state[f"{sense}:POW:AC:RANG:AUTO"] = "1"
        self.link.write(
            *(f"{header} {value}" for header, value in speed.items()),
            f"CONF1 DEF,DEF,(@{channel})",
            *(f"{header} {value}" for header, value in state.items()),
            f"ABOR{channel}",
            f"{sense}:AVER:COUN {settings.averages}",
            f"{sense}:FREQ {number(settings.frequency_hz)}",
        )
        self._confirm(speed | state)

    def _read_settings(self) -> MeterSettings:
        sense = f"SENS{self.options.channel}"
        frequency_hz, averages = self.link.query_numbers(f"{sense}:FREQ?", f"{sense}:AVER:COUN?")
        return MeterSettings(frequency_hz, int(averages))

    def _zero(self) -> None:
        self.link.run(f"CAL{self.options.channel}:ZERO:AUTO ONCE", expected_s=10.0, allow_s=30.0)

    def _read_w(self, settings: MeterSettings) -> float:
        self.link.run(f"INIT{self.options.channel}", expected_s=settings.averages / _READINGS_PER_S, allow_s=10.0)
        return self.link.query_number("FETC1?")
