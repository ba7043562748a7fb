"""What the analysers' command sets have in common."""

from collections.abc import Mapping
from typing import Any, ClassVar

from labkit.errors import InstrumentError
from labkit.instruments import AnalyzerSettings, SpectrumAnalyzer
from labkit.scpi import number

SLOPES = {"rising": "POS", "falling": "NEG"}
REFERENCE = "DISP:WIND:TRAC:Y:RLEV"
# Zero span couples neither of these, so "leave it to the instrument" would keep the last user's.
_ZERO_SPAN_RBW_HZ = 1e6
_ZERO_SPAN_TIME_S = 0.01


class SweptAnalyzer(SpectrumAnalyzer):
    """A family states its own headers and detector keywords."""

    _detectors: ClassVar[Mapping[str, str]]
    _detector: ClassVar[str] = "DET:TRAC1"
    _bandwidth: ClassVar[str] = "BAND"
    _attenuation: ClassVar[str] = "POW:ATT"
    _fixed_points: ClassVar[int | None] = None

    def nearest_points(self, points: int) -> int:
        return self._fixed_points or super().nearest_points(points)

    def _sweep_commands(self, settings: AnalyzerSettings) -> list[str]:
        """The sweep time goes last, since the rest moves its limits."""
        rbw_hz, time_s = settings.rbw_hz, settings.sweep_time_s
        if settings.span_hz == 0:
            rbw_hz, time_s = rbw_hz or _ZERO_SPAN_RBW_HZ, time_s or _ZERO_SPAN_TIME_S
        return [
            "FREQ:SPAN 100",  # a narrow span fits round any centre
            f"FREQ:CENT {number(settings.centre_hz)}",
            f"FREQ:SPAN {number(settings.span_hz)}",
            *([] if self._fixed_points else [f"SWE:POIN {settings.points}"]),
            _value_or_auto(self._bandwidth, rbw_hz),
            _value_or_auto(f"{self._bandwidth}:VID", settings.vbw_hz),
            _value_or_auto(self._attenuation, settings.attenuation_db),
            f"{REFERENCE} {number(settings.reference_dbm)}",
            f"{self._detector} {self._detectors[settings.detector]}",
            _value_or_auto("SWE:TIME", time_s),
        ]

    def _read_settings(self) -> AnalyzerSettings:
        headers = ["FREQ:CENT", "FREQ:SPAN", self._bandwidth, f"{self._bandwidth}:VID", REFERENCE, self._attenuation]
        queries = [f"{header}?" for header in (*headers, "SWE:TIME", *([] if self._fixed_points else ["SWE:POIN"]))]
        keyword, *replies = self.link.query_each(f"{self._detector}?", *queries)
        centre, span, rbw, vbw, reference, attenuation, time_s, *points = map(self.link.as_number, replies, queries)
        detector: Any = next(
            (name for name, word in self._detectors.items() if keyword.upper().startswith(word)), keyword
        )
        count = self._fixed_points or int(points[0])
        return AnalyzerSettings(centre, span, rbw, vbw, count, reference, attenuation, detector, time_s)

    def _confirm_words(self, state: Mapping[str, str]) -> None:
        """Read keywords back. Each is given as the manuals write it, "WRITe", and may come back short or long."""
        replies = self.link.query_each(*(f"{header}?" for header in state))
        for (header, word), found in zip(state.items(), replies, strict=True):
            if found.upper() not in (word.upper(), "".join(letter for letter in word if not letter.islower())):
                raise InstrumentError(f"{self.name}: {header} reads {found} after it was set to {word}")


def _value_or_auto(header: str, value: float | None) -> str:
    return f"{header}:AUTO ON" if value is None else f"{header} {number(value)}"
