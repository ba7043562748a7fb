"""Keysight MXG (N5181, N5182, N5183) and PSG (E8257, E8267) generators."""

import re
from functools import cached_property

from labkit.errors import InputError, InstrumentError
from labkit.instruments import Am, Fm, Limits, Pulse, Source, SourceSettings
from labkit.scpi import number

_TOP_HZ = {"501": 1e9, "503": 3e9, "506": 6e9, "513": 13e9, "520": 20e9, "532": 31.8e9, "540": 40e9}
_TOP_HZ |= {"521": 20e9, "544": 44e9, "550": 50e9, "567": 67e9}
_PULSE_OPTIONS = {"UNW", "UNU"}
_SHORTEST_LEVELLED_S = 1e-6


class KeysightMxg(Source):
    """Clears the level and frequency offsets. A power limit set on the instrument stays, and refuses a higher level.

    Pulses under 1 µs are too short for the levelling loop, and are levelled by a power search whenever RF goes on or
    changes; that may give a moment of CW at the set level. A vector model's I/Q modulation is silenced for CW only.
    """

    identity_pattern = r"(Keysight|Agilent).*,(N518[123][AB]|E82[56]7[CD])"
    evidence = "Other drivers; FM is unconfirmed, so read back, and the power search is unconfirmed."
    pulse_limits_s = (10e-9, 42.0)
    power_limits_dbm = (-144.0, 30.0)

    @cached_property
    def _is_psg(self) -> bool:
        return self.identity.model.upper().startswith("E")

    @cached_property
    def _fitted(self) -> frozenset[str]:
        reply = self.link.query("DIAG:CPU:INFO:OPT:DET?" if self._is_psg else "*OPT?")
        return frozenset(re.findall(r"\w+", reply.upper()))

    def frequency_limits_hz(self) -> Limits:
        lowest_hz = 100e3 if self._is_psg else 9e3
        return lowest_hz, max((top for option, top in _TOP_HZ.items() if option in self._fitted), default=40e9)

    def unlevelled(self) -> bool:
        condition = int(self.link.query_number("STAT:QUES:POW:COND?"))
        if condition & 1:
            raise InstrumentError(
                f"{self.name}: its reverse-power protection has tripped. Find what drives its output."
            )
        return bool(condition & 2)

    def _apply(self, settings: SourceSettings) -> None:
        pulse, am, fm = settings.pulse, settings.am, settings.fm
        if pulse and not self._fitted & _PULSE_OPTIONS:
            raise InputError(f"{self.name} cannot pulse: it has neither option UNW nor UNU")
        self._set_if_known({"POW:MODE": "FIX", "POW:REF:STAT": "0", "FREQ:REF:STAT": "0", "FREQ:MULT": "1"})
        self.link.write(
            "POW:OFFS 0",
            f"POW {number(self._passing_dbm(settings))}",
            "FREQ:MODE CW",
            "FREQ:OFFS 0",
            f"FREQ {number(settings.frequency_hz)}",
        )
        self._set_if_known(self._unwanted(settings))
        commands = []
        if pulse:
            timing = self._pulse_timing(pulse, width="PULM:INT:PWID", period="PULM:INT:PER")
            commands += ["PULM:SOUR INT", "PULM:SOUR:INT FRUN", *timing, "PULM:STAT ON"]
        if am:
            commands += ["AM:SOUR INT", "AM:INT:FUNC:SHAP SINE", f"AM:INT:FREQ {number(am.rate_hz)}"]
            commands += [f"AM:DEPT {number(round(100 * am.depth, 9))}", "AM:STAT ON"]
        if fm:
            self._set_if_known({"FM:INT:FUNC:SHAP": "SINE"})
            commands += ["FM:SOUR INT", f"FM:INT:FREQ {number(fm.rate_hz)}"]
            commands += [f"FM:DEV {number(fm.deviation_hz)}", "FM:STAT ON"]
        self.link.write(
            *commands,
            f"OUTP:MOD {'ON' if commands else 'OFF'}",
            f"POW:ALC {'OFF' if pulse and self._levels_on_cw(pulse) else 'ON'}",
            f"POW {number(settings.power_dbm)}",
        )

    def _read_settings(self, asked: SourceSettings) -> SourceSettings:
        frequency_hz, power_dbm, modulated = self.link.query_numbers("FREQ?", "POW?", "OUTP:MOD?")
        if not modulated:
            return SourceSettings(frequency_hz, power_dbm)
        pulse = asked.pulse and self._read_if_on("PULM:STAT?", "PULM:INT:PWID?", "PULM:INT:PER?")
        am = asked.am and self._read_if_on("AM:STAT?", "AM:DEPT?", "AM:INT:FREQ?")
        fm = asked.fm and self._read_if_on("FM:STAT?", "FM:DEV?", "FM:INT:FREQ?")
        return SourceSettings(
            frequency_hz, power_dbm, pulse and Pulse(*pulse), am and Am(am[0] / 100, am[1]), fm and Fm(*fm)
        )

    def _levels_on_cw(self, pulse: Pulse) -> bool:
        return pulse.width_s < _SHORTEST_LEVELLED_S

    def _level_dbm(self) -> float:
        shown_dbm, offset_db = self.link.query_numbers("POW?", "POW:OFFS?")
        return shown_dbm - offset_db

    def _settle(self) -> None:
        if not self.link.query_number("POW:ALC?"):
            self.link.write("POW:ALC:SEAR ONCE")
        self.link.query("*OPC?")
