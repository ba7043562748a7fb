"""Rohde & Schwarz SMB100A generator."""

from labkit.errors import InputError, InstrumentError
from labkit.instruments import Am, Fm, Limits, Pulse, Source, SourceSettings
from labkit.scpi import number

_TOP_HZ = {"B101": 1.1e9, "B102": 2.2e9, "B103": 3.2e9, "B106": 6e9}
_TOP_HZ |= {"B112": 12.75e9, "B120": 20e9, "B131": 31.8e9, "B140": 40e9}


class RsSmb100a(Source):
    """Sets the level at the connector, and clears the level and frequency offsets.

    Its level limit survives a reset and caps the output without showing in the level read back. labkit never changes
    the limit, and refuses a level above it. No other unlevelled output can be seen. AM and FM share one generator, so
    together they must have the same rate. Pulses need option K23. The options' frequency ranges are from memory.
    """

    identity_pattern = r"Rohde ?& ?Schwarz,SMB100A"
    evidence = "The manual, the maker's examples and another driver; no flag for an unlevelled output was found."
    pulse_limits_s = (10e-9, 100.0)
    power_limits_dbm = (-145.0, 30.0)

    def frequency_limits_hz(self) -> Limits:
        fitted = {option.rstrip("LN") for option in self._fitted}
        return 9e3, max((top for option, top in _TOP_HZ.items() if option in fitted), default=40e9)

    def unlevelled(self) -> bool | None:
        tripped, level_dbm, limit_dbm = self.link.query_numbers("OUTP:PROT:TRIP?", "POW:POW?", "POW:LIM?")
        if tripped:
            raise InstrumentError(
                f"{self.name}: its reverse-power protection has tripped. Find what drives its output."
            )
        return True if level_dbm > limit_dbm else None

    def _apply(self, settings: SourceSettings) -> None:
        pulse, am, fm = settings.pulse, settings.am, settings.fm
        if pulse and "K23" not in self._fitted:
            raise InputError(f"{self.name} cannot pulse: it lacks option K23")
        if am and fm and am.rate_hz != fm.rate_hz:
            raise InputError(f"{self.name} has one generator for AM and FM, so their rates must be equal")
        if settings.power_dbm > (limit_dbm := self.link.query_number("POW:LIM?")):
            raise InputError(
                f"{self.name}: power_dbm is {settings.power_dbm:g} dBm, above the level limit of {limit_dbm:g} dBm "
                "set on the instrument. Lower the power, or raise the limit there."
            )
        lower = f"POW:POW {number(self._passing_dbm(settings))}"
        self.link.write(lower, "POW:OFFS 0", lower, "FREQ:MODE CW", "POW:ALC AUTO")
        if pulse or am or fm:
            self.link.send("MOD:STAT ON")  # unconfirmed, and the maker's examples do without it
        self._set_if_known({"POW:MODE": "CW", "FREQ:OFFS": "0", **self._unwanted(settings)})
        commands = [f"FREQ {number(settings.frequency_hz)}"]
        if pulse:
            timing = self._pulse_timing(pulse, width="PULM:WIDT", period="PULM:PER")
            commands += ["PULM:SOUR INT", "PULM:TRIG:MODE AUTO", "PULM:MODE SING", *timing, "PULM:STAT ON"]
        if tone := am or fm:
            commands.append(f"LFO:FREQ {number(tone.rate_hz)}")
        if am:
            commands += ["AM:SOUR INT", f"AM:DEPT {number(round(100 * am.depth, 9))}", "AM:STAT ON"]
        if fm:
            commands += ["FM:SOUR INT", f"FM:DEV {number(fm.deviation_hz)}", "FM:STAT ON"]
        self.link.write(*commands, f"POW:POW {number(settings.power_dbm)}")
        if tone:
            self._set_if_known({"LFO:SHAP": "SINE"})

    def _read_settings(self, asked: SourceSettings) -> SourceSettings:
        frequency_hz, power_dbm = self.link.query_numbers("FREQ?", "POW:POW?")
        pulse = asked.pulse and self._read_if_on("PULM:STAT?", "PULM:WIDT?", "PULM:PER?")
        am = asked.am and self._read_if_on("AM:STAT?", "AM:DEPT?", "LFO:FREQ?")
        fm = asked.fm and self._read_if_on("FM:STAT?", "FM:DEV?", "LFO:FREQ?")
        return SourceSettings(
            frequency_hz, power_dbm, pulse and Pulse(*pulse), am and Am(am[0] / 100, am[1]), fm and Fm(*fm)
        )

    def _levels_on_cw(self, pulse: Pulse) -> bool:
        return True  # unconfirmed: its automatic levelling may sample a CW carrier before it holds

    def _level_dbm(self) -> float:
        return self.link.query_number("POW:POW?")

    def _settle(self) -> None:
        self.link.query("*OPC?")
