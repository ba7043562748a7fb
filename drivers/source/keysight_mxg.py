"""Keysight MXG analogue and vector generators (N5181, N5182, N5183)."""

from labkit.errors import InputError, InstrumentError
from labkit.instruments import Limits, Pulse, Source, SourceSettings
from labkit.scpi import CommandError, number

_TOP_HZ = {"501": 1e9, "503": 3e9, "506": 6e9, "513": 13e9, "520": 20e9, "532": 31.8e9, "540": 40e9}
_PULSE_OPTIONS = {"UNW", "UNU"}
_SHORTEST_LEVELLED_S = 1e-6
_NOT_FITTED = (-113, -241)


class KeysightMxg(Source):
    """Pulses too short for the levelling loop are levelled by a power search whenever RF goes on or changes."""

    identity_pattern = r"(Keysight|Agilent).*,N518[123][AB]"
    pulse_limits_s = (10e-9, 42.0)
    power_limits_dbm = (-144.0, 30.0)

    def frequency_limits_hz(self) -> Limits:
        return 9e3, max((top for option, top in _TOP_HZ.items() if option in self._fitted), default=40e9)

    def unlevelled(self) -> bool:
        condition = int(self.link.query_number("STAT:QUES:POW:COND?"))
        if condition & 1:
            raise InstrumentError(
                f"{self.name}: its reverse-power protection has tripped. Find what drives its output."
            )
        return bool(condition & 2)

    def _apply(self, settings: SourceSettings) -> None:
        if settings.pulse and not self._fitted & _PULSE_OPTIONS:
            raise InputError(f"{self.name} cannot pulse: it has neither option UNW nor UNU")
        # Go by way of the lower level, so that the new frequency and modulation never come out too strong.
        lower_dbm = min(settings.power_dbm, self._level_dbm()) if self._emitting else settings.power_dbm
        self.link.write(
            "POW:OFFS 0",
            f"POW {number(lower_dbm)}",
            "FREQ:MODE CW",
            "FREQ:OFFS 0",
            f"FREQ {number(settings.frequency_hz)}",
        )
        if settings.pulse:
            self._apply_pulse(settings.pulse)
        self.link.write(
            f"OUTP:MOD {'ON' if settings.pulse else 'OFF'}",
            f"POW:ALC {'OFF' if settings.pulse and settings.pulse.width_s < _SHORTEST_LEVELLED_S else 'ON'}",
            *(["PULM:STAT OFF"] if not settings.pulse and self._fitted & _PULSE_OPTIONS else []),
            f"POW {number(settings.power_dbm)}",
        )

    def _apply_pulse(self, pulse: Pulse) -> None:
        try:
            self.link.write("AM:STAT OFF", "FM:STAT OFF")
        except CommandError as refusal:
            if any(code not in _NOT_FITTED for code, _ in refusal.errors):
                raise
        timing = [f"PULM:INT:PWID {number(pulse.width_s)}", f"PULM:INT:PER {number(pulse.period_s)}"]
        if pulse.period_s > self.link.query_number("PULM:INT:PER?"):
            timing.reverse()  # the width must stay below the period at every step
        self.link.write("PULM:SOUR INT", "PULM:SOUR:INT FRUN", *timing, "PULM:STAT ON")

    def _read_settings(self) -> SourceSettings:
        frequency_hz, power_dbm, modulated = self.link.query_numbers("FREQ?", "POW?", "OUTP:MOD?")
        if not modulated:
            return SourceSettings(frequency_hz, power_dbm)
        pulsed, width_s, period_s = self.link.query_numbers("PULM:STAT?", "PULM:INT:PWID?", "PULM:INT:PER?")
        return SourceSettings(frequency_hz, power_dbm, Pulse(width_s, period_s) if pulsed else None)

    def _level_dbm(self) -> float:
        shown_dbm, offset_db = self.link.query_numbers("POW?", "POW:OFFS?")
        return shown_dbm - offset_db

    def _settle(self) -> None:
        if not self.link.query_number("POW:ALC?"):
            self.link.write("POW:ALC:SEAR ONCE")
        self.link.query("*OPC?")
