"""Siglent SSA3000X and SSA3000X Plus spectrum analysers."""

from typing import ClassVar

import numpy as np

from labkit.instruments import AnalyzerSettings, Floats, Limits
from labkit.instruments.emission import Damage

from ._swept import SweptAnalyzer


class SiglentSsa3000x(SweptAnalyzer):
    """Uses trace 1, with the preamplifier off and no level offset. A trace always has 751 points.

    It flags neither an overload nor a sweep that is too fast: keep the input less the attenuation well under
    `compression_dbm`. It may report a sweep complete before it is, so each is left a quarter longer than its stated
    time. For the same reason the end of a triggered sweep cannot be known, and triggers are refused. Corrections stay
    on. The filter factors are a Gaussian's, and the level accuracy and phase noise are from memory of the
    data sheet.
    """

    identity_pattern = r"Siglent.*,SSA30\d\d"
    damage = Damage(average_w=1.0)  # +30 dBm, with 10 dB of attenuation or more
    evidence = "Other drivers, and the guide at second hand; the wait for a sweep is unconfirmed."
    limits = {
        "rbw_hz": (1.0, 1e6),
        "vbw_hz": (1.0, 3e6),
        "points": (1, 100_001),  # any other count than 751 is reported as rounded
        "reference_dbm": (-100.0, 30.0),
        "attenuation_db": (0.0, 50.0),
        "sweep_time_s": (1e-6, 1000.0),
    }
    level_accuracy_db = 1.2
    compression_dbm = -5.0
    _detectors: ClassVar = {"peak": "POS", "sample": "SAMP", "rms": "AVER", "negative-peak": "NEG", "normal": "NORMAL"}
    _bandwidth = "BWID"
    _fixed_points = 751

    def frequency_limits_hz(self) -> Limits:
        return 0.0, int(self.identity.model[5:7]) * 1e8  # an SSA3032X reaches 3.2 GHz

    def _phase_noise(self) -> dict[float, float]:
        return {1e4: -98.0, 1e5: -97.0, 1e6: -117.0}

    def _apply(self, settings: AnalyzerSettings) -> None:
        self._set_if_known({"DISP:WIND:TRAC:Y:SCAL:RLEV:OFFS": "0", "FREQ:OFFS": "0"})
        words = {"TRIG:SOUR": "IMMediate", "UNIT:POW": "DBM", "TRAC1:MODE": "WRITe"}
        if settings.detector == "rms":  # the averaging detector would otherwise average decibels
            words["AVER:TYPE"] = "POWer"
        commands = (f"{header} {word}" for header, word in words.items())
        self.link.write("INIT:CONT OFF", *commands, "POW:GAIN OFF", *self._sweep_commands(settings))
        self._confirm_words(words)

    def _safe_command(self) -> str:
        return "INIT:CONT OFF"

    def _least_wait_s(self, sweep_time_s: float) -> float:
        return 1.25 * sweep_time_s + 0.05

    def _fetch_dbm(self) -> Floats:
        # The guides disagree on the binary format.
        return np.array(self.link.query_list("FORM ASCii", "TRAC:DATA? 1"))
