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

_Kind = Literal["WRIT", "AVER", "MAXH", "MINH"]
_Detector = Literal["NORM", "APE", "POS", "NEG", "SAMP", "AVER", "RMS", "VOLT"]
_Bit = tuple[str, int] | None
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
    longest_sweep: Seconds
    least_span: Hertz
    fft_overhead: Ratio | None = Field(default=None, ge=1)
    """If given, an FFT sweep can be timed, and lasts this many times as long as it says."""
    auto_mixer_level: Dbm
    """Where automatic attenuation puts a signal at the reference level."""
    least_auto_attenuation: Decibels = 0.0
    auto_detectors: dict[_Kind, _Detector] = Field(min_length=4)
    counted: tuple[_Kind, ...]
    """The kinds of trace for which a single sweep runs the whole count."""
    completion_waits: Literal["always", "single", "never"] = "always"
    """In which modes *OPC? and *WAI wait for the sweep that INIT began."""
    if_headroom: Decibels | None = None
    """How far above the reference level the IF clips."""
    overload_bit: _Bit = None
    """A status register's name, and the bit in it."""
    if_overload_bit: _Bit = None
    too_fast_bit: _Bit = None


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

    def do_zero_span(self) -> None:
        self.set_span_hz(0.0)
        self.changed("span_hz")

    # The filter may be named by another of its widths. `rbw_hz` is always the one at 3 dB.

    def get_named_rbw_hz(self) -> float:
        return self.get_rbw_hz() * float(self["rbw_naming"])

    def set_named_rbw_hz(self, width: float) -> None:
        self["rbw_hz"] = rounded(self.profile.settings["rbw_hz"], width / self["rbw_naming"])

    def limits_named_rbw_hz(self) -> tuple[float, float]:
        widths = self.profile.settings["rbw_hz"].values
        return widths[0] * self["rbw_naming"], widths[-1] * self["rbw_naming"]

    def get_vbw_hz(self) -> float:
        if not self["vbw_auto"]:
            return float(self["vbw_hz"])
        return rounded(self.profile.settings["vbw_hz"], self.get_rbw_hz() * self["vbw_ratio"])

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
        if self._times_itself() or (self["sweep_auto"] and self.get_span_hz()):
            return min(self._coupled_sweep_s(), self.limits_sweep_s()[1])
        return max(float(self["sweep_s"]), self.limits_sweep_s()[0])

    def _times_itself(self) -> bool:
        return self._is_fft() and self.figures.fft_overhead is None

    def do_duration(self) -> float:
        """Return how long a sweep really takes."""
        if self._is_fft() and self.figures.fft_overhead:
            return max(self.get_sweep_s(), self._coupled_sweep_s()) * self.figures.fft_overhead
        return self.get_sweep_s()

    def set_sweep_s(self, seconds: float) -> None:
        if self._times_itself():
            raise ScpiError(-221, "sweep time cannot be set in FFT sweeps")
        self["sweep_s"] = seconds

    def limits_sweep_s(self) -> tuple[float, float]:
        setting = self.profile.settings["sweep_s"]
        if self.get_span_hz():
            return self.figures.shortest_sweep, self.figures.longest_sweep
        return setting.min or 0, setting.max or 0

    def get_attenuation_db(self) -> float:
        if not self["attenuation_auto"]:
            return float(self["attenuation_db"])
        setting = self.profile.settings["attenuation_db"]
        wanted = self._reference_at_input_dbm() - self.figures.auto_mixer_level
        wanted, step = wanted + (self.figures.preamp_gain if self["preamp"] else 0), setting.step or 1
        return min(max(step * math.ceil(wanted / step), self.figures.least_auto_attenuation), setting.max or math.inf)

    def _reference_at_input_dbm(self) -> float:
        return float(self["reference_dbm"] - self["level_offset_db"])

    def set_level_offset_db(self, offset: float) -> None:
        self["reference_dbm"] += offset - self["level_offset_db"]
        self["level_offset_db"] = offset

    def limits_reference_dbm(self) -> tuple[float, float]:
        setting, offset = self.profile.settings["reference_dbm"], self["level_offset_db"]
        return (setting.min or 0.0) + offset, (setting.max or 0.0) + offset

    # One slope and one delay for every trigger source, on models that have no more.

    def set_trigger_slope(self, slope: str) -> None:
        self["trigger_slope"] = self["video_slope"] = self["external_slope", 1] = slope

    def set_trigger_delay_s(self, delay: float) -> None:
        self["trigger_delay_s"] = self["video_delay_s"] = self["external_delay_s", 1] = delay

    def _trigger_level_dbm(self) -> float:
        """Return the level at the input that fires the video or the IF trigger."""
        if self["trigger"] == "IFP":
            return float(self["if_level_dbm"])
        if "video_level_percent" in self.profile.settings:
            below_db = self["screen_db"] * (1 - self["video_level_percent"] / 100)
            return float(self._reference_at_input_dbm() - below_db)
        return float(self["video_level_dbm"] - self["level_offset_db"])

    def get_detector(self, trace: int) -> str:
        automatic = self.figures.auto_detectors[self["type", trace]]
        return automatic if self["detector_auto", trace] else str(self["detector", trace])

    def set_type(self, kind: str, trace: int) -> None:
        self["type", trace], self["updating", trace] = kind, True

    def get_legacy_mode(self, trace: int) -> str:
        return str(self["type", trace])

    def set_legacy_mode(self, mode: str, trace: int) -> None:
        if mode in self.figures.auto_detectors:
            self.set_type(mode, trace)
        else:
            self["updating", trace] = False
