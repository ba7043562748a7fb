"""Rohde & Schwarz FSV, FSW and FSL spectrum analysers."""

import re
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

from labkit.errors import InputError, InstrumentError
from labkit.instruments import AnalyzerSettings, Floats, Limits, Trigger
from labkit.instruments.emission import Damage
from labkit.scpi import number

from ._swept import REFERENCE, SLOPES, SweptAnalyzer

_SOURCES = {"external": "EXT", "video": "VID"}
_TOP_HZ = {"FSV3": 3.6e9, "FSV13": 13.6e9, "FSW13": 13.6e9, "FSW26": 26.5e9, "FSW43": 43.5e9}
_PHASE_NOISE = {
    "FSL": {1e3: -95.0, 1e4: -100.0, 1e5: -102.0, 1e6: -118.0},
    "FSV": {1e2: -84.0, 1e3: -101.0, 1e4: -106.0, 1e5: -115.0, 1e6: -134.0, 1e7: -150.0},
    "FSW": {1e2: -106.0, 1e3: -127.0, 1e4: -136.0, 1e5: -139.0, 1e6: -145.0, 1e7: -156.0},
}
_SCREEN_DB = 100


class RsFsv(SweptAnalyzer):
    """Uses trace 1 of the spectrum window, with the preamplifier off and no level or frequency offset.

    The reference level sets the IF gain: a signal well above it is an overload whatever the attenuation. There is no
    "normal" detector. A video trigger works only in zero span, within 100 dB below the reference level. Only the FSW
    flags a sweep that is too fast. Transducer factors stay on. The filter factors are a Gaussian's, and the level
    accuracy and phase noise are from memory of the data sheets.
    """

    identity_pattern = r"Rohde ?& ?Schwarz,FS[VWL]-?\d{1,2}\b"
    damage = Damage(average_w=1.0)  # +30 dBm, with 10 dB of attenuation or more
    evidence = "Manuals, the maker's examples and other drivers; detector, unit and trigger are read back."
    triggers = ("external", "video")
    level_accuracy_db = 1.2
    compression_dbm = 3.0
    _detectors: ClassVar = {"peak": "POS", "sample": "SAMP", "rms": "RMS", "negative-peak": "NEG"}
    _detector = "DET"
    _attenuation = "INP:ATT"

    @cached_property
    def _series(self) -> str:
        return self.identity.model[:3].upper()

    @cached_property
    def limits(self) -> dict[str, Limits]:  # type: ignore[override]
        return {
            "rbw_hz": (10.0 if self._series == "FSL" else 1.0, 10e6),  # under 300 Hz an FSL needs an option
            "vbw_hz": (1.0, 10e6),
            "points": (101, 100_001 if self._series == "FSW" else 32_001),
            "reference_dbm": (-130.0, 20.0 if self._series == "FSL" else 30.0),
            "attenuation_db": (0.0, {"FSL": 50.0, "FSV": 75.0, "FSW": 79.0}[self._series]),
            "sweep_time_s": (1e-6, 16_000.0),
        }

    def narrowest_rbw_hz(self) -> float:
        return 300.0 if self._series == "FSL" else super().narrowest_rbw_hz()

    def frequency_limits_hz(self) -> Limits:
        gigahertz = re.findall(r"\d+", self.identity.model)[0]
        return 0.0, _TOP_HZ.get(self._series + gigahertz, float(gigahertz) * 1e9)

    def configure(self, settings: AnalyzerSettings) -> AnalyzerSettings:
        if settings.detector == "normal":
            raise InputError(f"{self.name} ({self.identity.model}) has no 'normal' detector; use 'peak'")
        if settings.trigger and settings.trigger.source == "video":
            if settings.span_hz:
                raise InputError(f"{self.name} ({self.identity.model}) has a video trigger only in zero span")
            self._check_range("reference_dbm", settings.reference_dbm, self.limits["reference_dbm"])
            screen_dbm = (settings.reference_dbm - _SCREEN_DB, settings.reference_dbm)
            self._check_range("trigger.level_dbm", settings.trigger.level_dbm, screen_dbm)
        return super().configure(settings)

    def _phase_noise(self) -> dict[float, float]:
        return _PHASE_NOISE.get(self._series, {})

    def _apply(self, settings: AnalyzerSettings) -> None:
        self._set_if_known({"INST": "SAN", f"{REFERENCE}:OFFS": "0", "FREQ:OFFS": "0", "INP:GAIN:STAT": "0"})
        self._set_if_known({"BAND:VID:RAT": "3" if self._series == "FSL" else "1"})  # what the automatic VBW follows
        self.link.write(
            "INIT:CONT OFF",
            "ABOR",
            "TRIG:SOUR IMM",  # a video trigger would stand in the way of a span
            "CALC:UNIT:POW DBM",
            "DISP:TRAC1:MODE WRIT",
            "SWE:COUN 1",
            *self._sweep_commands(settings),
        )
        words = {"CALC:UNIT:POW": "DBM", "DISP:TRAC1:MODE": "WRITe", "TRIG:SOUR": "IMMediate"}
        if trigger := settings.trigger:
            if trigger.level_dbm is None:
                level = f"TRIG:LEV {number(trigger.level_v or 0.0)}"
            else:  # in percent of the screen's height
                self._set_if_known({"DISP:TRAC:Y:SPAC": "LOG", "DISP:TRAC:Y": str(_SCREEN_DB)})
                share = 1 + (trigger.level_dbm - settings.reference_dbm) / _SCREEN_DB
                level = f"TRIG:LEV:VID {number(round(100 * share, 6))}"
            chosen = {"TRIG:SOUR": _SOURCES[trigger.source], "TRIG:SLOP": SLOPES[trigger.slope]}
            commands = (f"{header} {word}" for header, word in chosen.items())
            self.link.write(*commands, level, f"TRIG:HOLD {number(trigger.delay_s)}")
            words |= chosen
        self._confirm_words(words)

    def _read_trigger(self, asked: AnalyzerSettings, trigger: Trigger) -> Trigger:
        if trigger.source == "external":
            level_v, delay_s = self.link.query_numbers("TRIG:LEV?", "TRIG:HOLD?")
            return replace(trigger, level_v=level_v, delay_s=delay_s)
        percent, delay_s, top_dbm = self.link.query_numbers("TRIG:LEV:VID?", "TRIG:HOLD?", f"{REFERENCE}?")
        return replace(trigger, level_dbm=round(top_dbm + (percent / 100 - 1) * _SCREEN_DB, 6), delay_s=delay_s)

    def _fetch_dbm(self) -> Floats:
        return self.link.query_block("FORM REAL,32", "TRAC? TRACE1", dtype="<f4")

    def _read_flags(self) -> tuple[bool, bool | None]:
        timing = ["STAT:QUES:TIME:COND?"] if self._series == "FSW" else []
        power, *time = map(int, self.link.query_numbers("STAT:QUES:POW:COND?", *timing))
        if timing and power & 8:
            raise InstrumentError(
                f"{self.name} has disconnected its input to protect it. Lower the level, then send INP:ATT:PROT:RES."
            )
        return bool(power & (1 | 4)), bool(time[0] & 2) if time else None
