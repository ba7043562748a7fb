"""Rohde & Schwarz NRP power sensors, connected by USB or LAN without a base unit."""

from labkit.errors import InstrumentError, MeasurementError
from labkit.instruments import Identity, MeterSettings, PowerMeter
from labkit.scpi import CommandError, number

from ._sensors import Sensor, SensorOptions, adopt_sensor

_APERTURE_S = 0.02
_MEASURING = 16
_SWITCHES = {
    "INIT:CONT": False,
    "SENS:AVER:COUN:AUTO": False,
    "SENS:AVER:STAT": True,
    "SENS:CORR:OFFS:STAT": False,
    "SENS:CORR:DCYC:STAT": False,
}
_KEYWORDS = {"TRIG:SOUR": "IMM", "SENS:AVER:TCON": "REP"}
_SENSORS = {
    **{f"NRP{ghz}SN?": Sensor((-70, 23), (10e6, ghz * 1e9), 23) for ghz in (8, 18, 33)},
    **{f"NRP{ghz}SN?": Sensor((-70, 20), (50e6, ghz * 1e9), 20) for ghz in (40, 50, 67)},
    **{f"NRP{ghz}AN?": Sensor((-70, 23), (8e3, ghz * 1e9), 23) for ghz in (6, 18)},
    **{f"NRP{ghz}TN?": Sensor((-35, 20), (0, ghz * 1e9)) for ghz in (18, 33, 40, 50, 67, 110)},
    "NRP-Z11": Sensor((-67, 23), (10e6, 8e9), 23),
    "NRP-Z21": Sensor((-67, 23), (10e6, 18e9), 23),
    "NRP-Z51": Sensor((-30, 20), (0, 18e9)),
    "NRP-Z55": Sensor((-30, 20), (0, 40e9)),
    "NRP-Z91": Sensor((-67, 23), (9e3, 6e9), 23),
}


class RsNrp(PowerMeter):
    """Reads the continuous average. The sensor applies its own calibration factors.

    The ranges of the models are unconfirmed, and `options.range` replaces them. Averages are rounded to a power of
    two. An S-parameter or gamma correction that was switched on in the sensor stays on: leave that part out of the
    bench file's path. The older NRP-Z sensors need the vendor's VISA, and are the least certain.
    """

    evidence = "Commands from the vendor's manuals and examples; the identity and the models' ranges are unconfirmed."
    identity_pattern = r"Rohde ?& ?Schwarz,NRP(\d+[STA]|-Z\d)"
    options_schema = SensorOptions
    averages_limits = (1, 65536)
    corrects_itself = True

    def _identify(self) -> Identity:
        adopt_sensor(self, self.identity.model, _SENSORS)
        return self.identity

    def _apply(self, settings: MeterSettings) -> None:
        # An NRP-Z knows only watts, gives keywords back as numbers, and answers 1 for off and 2 for on.
        older = "-Z" in self.identity.model.upper()
        keywords = _KEYWORDS if older else _KEYWORDS | {"UNIT:POW": "W"}
        self.link.write(
            *(f"{header} {'ON' if on else 'OFF'}" for header, on in _SWITCHES.items()),
            "ABOR",
            'SENS:FUNC "POW:AVG"',
            *(f"{header} {value}" for header, value in keywords.items()),
            "TRIG:COUN 1",
            "FORM ASC",
            f"SENS:POW:AVG:APER {number(_APERTURE_S)}",
            f"SENS:AVER:COUN {settings.averages}",
            f"SENS:FREQ {number(settings.frequency_hz)}",
        )
        self._confirm({header: str(on + older) for header, on in _SWITCHES.items()} | ({} if older else keywords))

    def _read_settings(self) -> MeterSettings:
        frequency_hz, averages = self.link.query_numbers("SENS:FREQ?", "SENS:AVER:COUN?")
        return MeterSettings(frequency_hz, int(averages))

    def _zero(self) -> None:
        try:
            # The sensor may take no other command until it has finished.
            self.link.query("CAL:ZERO:AUTO ONCE", "*OPC?", timeout_s=30.0 + self.link.timeout_s)
        except CommandError as refusal:  # its code differs between models
            raise MeasurementError(f"{self.name} could not be zeroed: {refusal.errors[0][1]}. Is RF off?") from None

    def _read_w(self, settings: MeterSettings) -> float:
        def finished() -> bool:
            return not int(self.link.query_number("STAT:OPER:COND?")) & _MEASURING

        expected_s = 2 * settings.averages * _APERTURE_S  # chopping doubles the time
        limit_s = 3 * expected_s + self.link.timeout_s
        self.link.write("INIT:IMM")
        if not self.link.wait(finished, expected_s=expected_s, limit_s=limit_s):
            raise InstrumentError(f"{self.name} did not finish its reading in {limit_s:.3g} s")
        return self.link.query_list("FETC?")[0]
