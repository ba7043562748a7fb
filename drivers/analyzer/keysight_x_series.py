"""Keysight X-series signal analysers (CXA, EXA, MXA, PXA), in Swept SA."""

import re
from dataclasses import replace
from typing import ClassVar

from labkit.instruments import AnalyzerSettings, Floats, Limits, Trigger
from labkit.instruments.emission import Damage
from labkit.scpi import number, unquote

from ._swept import REFERENCE, SLOPES, SweptAnalyzer

_TOP_HZ = {"503": 3.6e9, "507": 7.5e9, "508": 8.4e9, "513": 13.6e9, "526": 26.5e9, "532": 32e9, "544": 44e9}
_PHASE_NOISE = {
    "N900": {1e3: -98.0, 1e4: -102.0, 1e5: -108.0, 1e6: -130.0, 1e7: -145.0},
    "N901": {1e3: -98.0, 1e4: -105.0, 1e5: -114.0, 1e6: -135.0, 1e7: -148.0},
    "N902": {1e3: -101.0, 1e4: -106.0, 1e5: -117.0, 1e6: -136.0, 1e7: -148.0},
    "N903": {1e2: -100.0, 1e3: -125.0, 1e4: -132.0, 1e5: -131.0, 1e6: -146.0, 1e7: -158.0},
}
_SOURCES = {"external": "EXT1", "video": "VID"}


class KeysightXSeries(SweptAnalyzer):
    """Uses trace 1 and trigger input 1, with the preamplifier off and no level or frequency offset.

    A correction table or an external gain set on the instrument stays on, and is in the trace. An EXA without option
    FSA rounds attenuation to 10 dB steps. The level accuracy and phase noise are from memory of the data sheets.
    """

    identity_pattern = r"(Keysight|Agilent).*,N90[0-3]0[AB]"
    damage = Damage(average_w=1.0)  # +30 dBm, with 10 dB of attenuation or more
    evidence = "Manuals and other drivers; unit, trigger and reference level are unconfirmed, so read back."
    limits = {
        "rbw_hz": (1.0, 8e6),
        "vbw_hz": (1.0, 50e6),
        "points": (1, 100_001),
        "reference_dbm": (-170.0, 30.0),
        "attenuation_db": (0.0, 70.0),
        "sweep_time_s": (1e-6, 6000.0),
    }
    triggers = ("external", "video")
    noise_bandwidth_factor = 1.056
    impulse_bandwidth_factor = 1.48
    level_accuracy_db = 1.0
    compression_dbm = 3.0
    _detectors: ClassVar = {"peak": "POS", "sample": "SAMP", "rms": "AVER", "negative-peak": "NEG", "normal": "NORM"}

    def frequency_limits_hz(self) -> Limits:
        return -80e6, max((top for option, top in _TOP_HZ.items() if option in self._fitted), default=50e9)

    def _phase_noise(self) -> dict[float, float]:
        return _PHASE_NOISE.get(self.identity.model[:4].upper(), {})

    def _apply(self, settings: AnalyzerSettings) -> None:
        if unquote(self.link.query("INST:SEL SA", "CONF?")) != "SAN":
            self.link.write("CONF:SAN")
        self._set_if_known({f"{REFERENCE}:OFFS": "0", "FREQ:OFFS": "0"})
        *sweep, sweep_time = self._sweep_commands(settings)
        if settings.span_hz:  # an FFT's time cannot be set
            sweep.append("SWE:TYPE:AUTO ON" if settings.sweep_time_s is None else "SWE:TYPE SWE")
        has_preamplifier = any(re.fullmatch(r"P\d\d", option) for option in self._fitted)
        source = _SOURCES[settings.trigger.source] if settings.trigger else "IMM"
        average = "RMS" if settings.detector == "rms" else "LOG"
        self.link.write(
            "INIT:CONT OFF",
            "ABOR",
            f"TRIG:SOUR {source}",
            "UNIT:POW DBM",
            *(["POW:GAIN:STAT OFF"] if has_preamplifier else []),
            "TRAC1:TYPE WRIT",
            "AVER:COUN 1",  # another trace that holds or averages would make INIT run the whole count
            f"AVER:TYPE {average}",
            *sweep,
            sweep_time,
        )
        words = {"UNIT:POW": "DBM", "TRIG:SOUR": source, "TRAC1:TYPE": "WRIT", "AVER:TYPE": average}
        if trigger := settings.trigger:
            self.link.write(
                f"TRIG:{source}:LEV {number(trigger.level_dbm or trigger.level_v or 0.0)}",
                f"TRIG:{source}:SLOP {SLOPES[trigger.slope]}",
                f"TRIG:{source}:DEL {number(trigger.delay_s)}",
                f"TRIG:{source}:DEL:STAT {'ON' if trigger.delay_s else 'OFF'}",
            )
            words[f"TRIG:{source}:SLOP"] = SLOPES[trigger.slope]
        self._confirm_words(words)

    def _read_trigger(self, asked: AnalyzerSettings, trigger: Trigger) -> Trigger:
        node = f"TRIG:{_SOURCES[trigger.source]}"
        level, delay_s, delayed = self.link.query_numbers(f"{node}:LEV?", f"{node}:DEL?", f"{node}:DEL:STAT?")
        trigger = replace(trigger, delay_s=delay_s if delayed else 0.0)
        return replace(trigger, level_dbm=level) if trigger.source == "video" else replace(trigger, level_v=level)

    def _fetch_dbm(self) -> Floats:
        return self.link.query_block("FORM REAL,32", "FORM:BORD SWAP", "TRAC:DATA? TRACE1", dtype="<f4")

    def _read_flags(self) -> tuple[bool, bool]:
        integrity, uncalibrated = self.link.query_numbers("STAT:QUES:INT:COND?", "STAT:QUES:INT:UNC:COND?")
        return bool(int(integrity) & (16 | 32)), bool(int(uncalibrated) & 1)
