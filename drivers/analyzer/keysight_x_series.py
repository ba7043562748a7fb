"""Keysight X-series signal analysers (CXA, EXA, MXA, PXA), in Swept SA."""

import re
from typing import Any, ClassVar

from labkit.instruments import AnalyzerSettings, Floats, Limits, SpectrumAnalyzer
from labkit.scpi import number, unquote

_DETECTORS = {"peak": "POS", "sample": "SAMP", "rms": "AVER", "negative-peak": "NEG", "normal": "NORM"}
_TOP_HZ = {"503": 3.6e9, "507": 7.5e9, "508": 8.4e9, "513": 13.6e9, "526": 26.5e9, "532": 32e9, "544": 44e9}
# Zero span couples neither of these, so "leave it to the instrument" would keep the last user's.
_ZERO_SPAN_RBW_HZ = 1e6
_ZERO_SPAN_TIME_S = 0.01


class KeysightXSeries(SpectrumAnalyzer):
    """Uses trace 1, with the preamplifier off."""

    identity_pattern = r"(Keysight|Agilent).*,N90[0-3]0[AB]"
    limits: ClassVar = {
        "rbw_hz": (1.0, 8e6),
        "vbw_hz": (1.0, 50e6),
        "points": (1, 100_001),
        "reference_dbm": (-170.0, 30.0),
        "attenuation_db": (0.0, 70.0),
        "sweep_time_s": (1e-6, 6000.0),
    }

    def frequency_limits_hz(self) -> Limits:
        return -80e6, max((top for option, top in _TOP_HZ.items() if option in self._fitted), default=50e9)

    def _apply(self, settings: AnalyzerSettings) -> None:
        if unquote(self.link.query("INST:SEL SA", "CONF?")) != "SAN":
            self.link.write("CONF:SAN")
        rbw_hz, time_s = settings.rbw_hz, settings.sweep_time_s
        sweep_type = ["SWE:TYPE:AUTO ON" if time_s is None else "SWE:TYPE SWE"]  # an FFT's time cannot be set
        if settings.span_hz == 0:
            rbw_hz, time_s, sweep_type = rbw_hz or _ZERO_SPAN_RBW_HZ, time_s or _ZERO_SPAN_TIME_S, []
        has_preamplifier = any(re.fullmatch(r"P\d\d", option) for option in self._fitted)
        self.link.write(
            "INIT:CONT OFF",
            "ABOR",
            "TRIG:SOUR IMM",
            "UNIT:POW DBM",
            "FREQ:SPAN 10",  # the narrowest fits round any centre
            f"FREQ:CENT {number(settings.centre_hz)}",
            f"FREQ:SPAN {number(settings.span_hz)}",
            f"SWE:POIN {settings.points}",
            _value_or_auto("BAND", rbw_hz),
            _value_or_auto("BAND:VID", settings.vbw_hz),
            *(["POW:GAIN:STAT OFF"] if has_preamplifier else []),
            _value_or_auto("POW:ATT", settings.attenuation_db),
            f"DISP:WIND:TRAC:Y:RLEV {number(settings.reference_dbm)}",
            "TRAC1:TYPE WRIT",
            f"AVER:TYPE {'RMS' if settings.detector == 'rms' else 'LOG'}",
            f"DET:TRAC1 {_DETECTORS[settings.detector]}",
            *sweep_type,
            _value_or_auto("SWE:TIME", time_s),
        )
        self._confirm({"UNIT:POW": "DBM", "TRIG:SOUR": "IMM"})

    def _read_settings(self) -> AnalyzerSettings:
        queries = ["FREQ:CENT?", "FREQ:SPAN?", "BAND?", "BAND:VID?", "SWE:POIN?", "DISP:WIND:TRAC:Y:RLEV?"]
        queries += ["POW:ATT?", "SWE:TIME?"]
        keyword, *replies = self.link.query_each("DET:TRAC1?", *queries)
        centre, span, rbw, vbw, points, reference, attenuation, time_s = map(self.link.as_number, replies, queries)
        detector: Any = next((name for name, word in _DETECTORS.items() if word == keyword), keyword)
        return AnalyzerSettings(centre, span, rbw, vbw, int(points), reference, attenuation, detector, time_s)

    def _sweep(self, sweep_time_s: float) -> None:
        self.link.run("INIT:IMM", expected_s=sweep_time_s, allow_s=30.0)  # an automatic alignment may come first

    def _fetch_dbm(self) -> Floats:
        return self.link.query_block("FORM REAL,32", "FORM:BORD SWAP", "TRAC:DATA? TRACE1", dtype="<f4")

    def _read_flags(self) -> tuple[bool, bool]:
        integrity, uncalibrated = self.link.query_numbers("STAT:QUES:INT:COND?", "STAT:QUES:INT:UNC:COND?")
        return bool(int(integrity) & (16 | 32)), bool(int(uncalibrated) & 1)


def _value_or_auto(header: str, value: float | None) -> str:
    return f"{header}:AUTO ON" if value is None else f"{header} {number(value)}"
