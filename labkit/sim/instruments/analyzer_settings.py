"""A swept analyser's figures, and the settings that follow one another."""

import math
from typing import Literal

from pydantic import Field

from labkit.schema import Schema
from labkit.sim.receiver import Receiver
from labkit.sim.scpi import ScpiError
from labkit.sim.scpi.parameters import rounded
from labkit.sim.signal import PhaseNoisePoints
from labkit.units import Dbm, Decibels, Hertz, Ratio, Seconds

_AUTO_DETECTORS = {"WRIT": "NORM", "AVER": "AVER", "MAXH": "POS", "MINH": "NEG"}
_COUPLINGS = {
    "rbw_hz": "rbw_auto",
    "vbw_hz": "vbw_auto",
    "sweep_type": "sweep_type_auto",
    "sweep_s": "sweep_auto",
    "attenuation_db": "attenuation_auto",
}


class AnalyzerFigures(Schema):
    band: tuple[Hertz, Hertz]
    """What the preset sweeps."""
    swr: Ratio = Field(ge=1)
    accuracy: Decibels = Field(ge=0)
    danl: Dbm
    """Log-averaged, in a resolution bandwidth of 1 Hz, at low frequencies and with no attenuation."""
    danl_rise: Decibels
    """At the top of the band."""
    preamp_gain: Decibels
    preamp_danl: Dbm
    preamp_low_band: Hertz
    compression: Dbm
    """The peak power at the mixer that reads 1 dB low."""
    overload: Dbm
    toi: Dbm
    """The third-order intercept, for each of two tones at the mixer."""
    shi: Dbm
    """The second-harmonic intercept, at the mixer."""
    phase_noise: PhaseNoisePoints = ()
    phase_noise_at: Hertz = Field(gt=0)
    """Above this carrier, the phase noise rises by 20·log10 of the frequency."""
    trigger_inputs: dict[Literal[1, 2], str] = {}
    """What feeds each external trigger input: the name of a turntable, a pulsed part or a source."""
    span_per_rbw: Ratio = Field(gt=0)
    widest_auto_rbw: Hertz
    widest_fft_rbw: Hertz
    sweep_factor: Ratio = Field(gt=0)
    """k in T = k·span/RBW²."""
    full_span_time: Seconds
    shortest_sweep: Seconds
    least_span: Hertz


class CoupledSettings(Receiver[AnalyzerFigures]):
    def changed(self, name: str, *suffixes: int) -> None:
        for value, switch in _COUPLINGS.items():  # so that turning a coupling off keeps the value that it chose
            if self[switch]:
                self[value] = getattr(self, f"get_{value}")()

    def _tune(self, start: float, stop: float) -> None:
        if start == stop and self.get_span_hz() > 0:  # nothing is coupled in zero span
            self["rbw_hz"], self["sweep_s"] = self.get_rbw_hz(), self.get_sweep_s()
        self["start_hz"], self["stop_hz"] = start, stop

    def _edges(self) -> tuple[float, float]:
        return self.profile.settings["start_hz"].min or 0.0, self.profile.settings["stop_hz"].max or math.inf

    def set_start_hz(self, start: float) -> None:
        self._tune(start, max(self["stop_hz"], start + self.figures.least_span))

    def set_stop_hz(self, stop: float) -> None:
        self._tune(min(self["start_hz"], stop - self.figures.least_span), stop)

    def get_centre_hz(self) -> float:
        return float(self["start_hz"] + self["stop_hz"]) / 2

    def set_centre_hz(self, centre: float) -> None:
        low, high = self._edges()
        half = min(self.get_span_hz() / 2, centre - low, high - centre)
        self._tune(centre - half, centre + half)

    def get_span_hz(self) -> float:
        return float(self["stop_hz"] - self["start_hz"])

    def set_span_hz(self, span: float) -> None:
        (low, high), half = self._edges(), max(span, self.figures.least_span) / 2 if span else 0.0
        centre = min(max(self.get_centre_hz(), low + half), high - half)
        self._tune(centre - half, centre + half)

    def do_full_span(self) -> None:
        self._tune(*self.figures.band)
        self.changed("span_hz")

    def get_rbw_hz(self) -> float:
        if not (self["rbw_auto"] and self.get_span_hz()):
            return float(self["rbw_hz"])
        wanted = min(self.get_span_hz() / self.figures.span_per_rbw, self.figures.widest_auto_rbw)
        return rounded(self.profile.settings["rbw_hz"], wanted)

    # The filter may be named by another of its widths. `rbw_hz` is always the one at 3 dB.

    def get_named_rbw_hz(self) -> float:
        return self.get_rbw_hz() * float(self["rbw_naming"])

    def set_named_rbw_hz(self, width: float) -> None:
        self["rbw_hz"] = rounded(self.profile.settings["rbw_hz"], width / self["rbw_naming"])

    def limits_named_rbw_hz(self) -> tuple[float, float]:
        widths = self.profile.settings["rbw_hz"].values
        return widths[0] * self["rbw_naming"], widths[-1] * self["rbw_naming"]

    def get_vbw_hz(self) -> float:
        return self.get_rbw_hz() if self["vbw_auto"] else float(self["vbw_hz"])

    def get_sweep_type(self) -> str:
        if not self["sweep_type_auto"]:
            return str(self["sweep_type"])
        return "FFT" if self.get_span_hz() and self.get_rbw_hz() <= self.figures.widest_fft_rbw else "SWE"

    def _is_fft(self) -> bool:
        return self.get_span_hz() > 0 and self.get_sweep_type() == "FFT"

    def _coupled_sweep_s(self) -> float:
        figures, span, rbw = self.figures, self.get_span_hz(), self.get_rbw_hz()
        if self._is_fft():
            return max(1.83 / rbw * math.ceil(span / (2000 * rbw)), figures.shortest_sweep)
        filters = figures.sweep_factor * span / (rbw * min(rbw, self.get_vbw_hz()))
        return max(filters, figures.full_span_time * span / figures.band[1], figures.shortest_sweep)

    def get_sweep_s(self) -> float:
        if self._is_fft() or (self["sweep_auto"] and self.get_span_hz()):
            return min(self._coupled_sweep_s(), self.limits_sweep_s()[1])
        return max(float(self["sweep_s"]), self.limits_sweep_s()[0])

    def set_sweep_s(self, seconds: float) -> None:
        if self._is_fft():
            raise ScpiError(-221, "sweep time cannot be set in FFT sweeps")
        self["sweep_s"] = seconds

    def limits_sweep_s(self) -> tuple[float, float]:
        setting = self.profile.settings["sweep_s"]
        return (self.figures.shortest_sweep, 4000.0) if self.get_span_hz() else (setting.min or 0, setting.max or 0)

    def get_attenuation_db(self) -> float:
        if not self["attenuation_auto"]:
            return float(self["attenuation_db"])
        setting = self.profile.settings["attenuation_db"]
        wanted = self["reference_dbm"] + 10 + (self.figures.preamp_gain if self["preamp"] else 0)
        return min(max(2 * math.ceil(wanted / 2), 6), setting.max or math.inf)

    def get_detector(self, trace: int) -> str:
        return _AUTO_DETECTORS[self["type", trace]] if self["detector_auto", trace] else str(self["detector", trace])

    def set_type(self, kind: str, trace: int) -> None:
        self["type", trace], self["updating", trace] = kind, True

    def get_legacy_mode(self, trace: int) -> str:
        return str(self["type", trace])

    def set_legacy_mode(self, mode: str, trace: int) -> None:
        if mode in _AUTO_DETECTORS:
            self.set_type(mode, trace)
        else:
            self["updating", trace] = False
