"""A digital voltmeter: on any video output, or wired across the bridges of a bolometer that comes with it."""

import math
from collections import deque
from typing import Any

import numpy as np
from pydantic import Field

from labkit.schema import Schema
from labkit.sim.bolometer import Bolometer, BridgeFigures, MountFigures
from labkit.sim.parts.bolometer import mount_in_use
from labkit.sim.parts.kind import Site
from labkit.sim.receiver import Receiver
from labkit.sim.scpi import Quoted, ScpiError, Token
from labkit.sim.scpi.headers import Headers
from labkit.sim.signal import Video
from labkit.sim.world import Complexes, Part, Reals
from labkit.units import Hertz, Ratio, Volts

_RANGES_V = np.array([0.1, 1.0, 10.0, 100.0, 1000.0])
_OVER_RANGE = 1.2
_MOST_LOOKS = 32  # at the world during one burst; the readings between them are interpolated
_OVERLOAD_BIT = 0
_FUNCTIONS: Headers[str] = Headers({})
for _pattern, _name in {
    "VOLTage[:DC]": "VOLT",
    "VOLTage:AC": "VOLT:AC",
    "CURRent[:DC]": "CURR",
    "CURRent:AC": "CURR:AC",
    "RESistance": "RES",
    "FRESistance": "FRES",
}.items():
    _FUNCTIONS.add(_pattern, _name)


class VoltmeterFigures(Schema):
    resolutions: dict[float, float] = Field(min_length=1)
    """For each integration time in mains cycles, the resolution as a fraction of the range. It is the noise too."""
    noise_floor: Volts = Field(default=0.0, ge=0)
    """What adds to the noise on every range, at one cycle."""
    gain_tolerance: Ratio = Field(default=0.0, ge=0, le=0.5)
    offset_tolerance: Volts = Field(default=0.0, ge=0)
    mains: Hertz = Field(default=50.0, gt=0)
    memory: int = Field(gt=0)
    """The most readings that one INIT can store."""
    mount: MountFigures | None = None
    """With a mount, port 1 takes RF, the voltmeter is across Vcomp - Vrf, and port 2 gives Vcomp."""
    bridge: BridgeFigures = BridgeFigures()
    compensation: str = Field(default="compensation", pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")
    """The name of the voltmeter across Vcomp."""


class _Bridge(Part):
    ports = 2

    def __init__(self, bolometer: Bolometer, site: Site, meter: str) -> None:
        self._bolometer, self._world, self._meter = bolometer, site.world, meter

    def scattering(self, frequencies_hz: Reals, time_s: Reals) -> Complexes:
        s = np.zeros((len(frequencies_hz), 2, 2), dtype=np.complex128)
        s[:, 0, 0] = self._bolometer.reflection(frequencies_hz)
        return s

    def video(self, port: int, load_ohm: float) -> Video | None:
        mount = mount_in_use(self._world, self._meter, self._bolometer)
        volts = mount.voltages(0.0, time=self._world.clock.now()).reference
        return Video(np.array([0.0, 1.0]), np.full(2, volts)) if port == 2 else None


class Voltmeter(Receiver[VoltmeterFigures]):
    figures_schema = VoltmeterFigures

    def setup(self) -> None:
        figures = self.figures
        self.bolometer: Bolometer | None = None
        if figures.mount:
            site = Site(self.world, f"{self.name} mount")
            self.bolometer = Bolometer(figures.mount, figures.bridge, site, self.port(1))
            self.world.add(self.name, _Bridge(self.bolometer, site, self.name))
        else:
            self.world.add_port(self.port(1), 1.0)
        self._gain = 1 + self.error_within("gain", figures.gain_tolerance)
        self._offset_v = self.error_within("offset", figures.offset_tolerance)

    def entry(self) -> dict[str, Any]:
        if not (mount := self.figures.mount):
            return super().entry()
        options = {"compensation": self.figures.compensation, "resistance": f"{mount.resistance:g} ohm"}
        return {"role": "power-meter", "driver": "bridge-432a", "options": options}

    def label(self, frequency_hz: float) -> dict[str, float]:
        """Return what a bench file would state of the mount."""
        return self.bolometer.label(frequency_hz) if self.bolometer else {}

    @property
    def calibration_factor(self) -> float:
        """The mount's true one for the strongest signal that now reaches it, or NaN. A bridge knows no frequency."""
        if not (self.bolometer and (signals := self.world.incident(self.port(1)))):
            return math.nan
        return float(self.bolometer.sensor.true_factor(max(signals, key=lambda s: s.mean_power_w).frequency_hz))

    def reset(self) -> None:
        super().reset()
        self.do_abort()
        self._readings: deque[float] = deque(maxlen=self.figures.memory)

    # Settings

    def set_function(self, text: str) -> None:
        try:
            self["function"] = _FUNCTIONS.find(text.upper())[0]
        except (ScpiError, ValueError):
            raise ScpiError(-224) from None
        self["math_on"] = False

    def set_autorange(self, on: bool | str) -> None:
        if on == "ONCE":
            self["range_v"] = float(_range_for(np.array([self._input(self.now)]))[0])
        self["autorange"] = on is True

    def set_autozero(self, on: bool | str) -> None:
        self["autozero"] = on is True

    def get_resolution_v(self) -> float:
        return self._resolution() * float(self["range_v"])

    def limits_resolution_v(self) -> tuple[float, float]:
        fractions = self.figures.resolutions.values()
        return min(fractions) * self["range_v"] * (1 - 1e-12), max(fractions) * self["range_v"] * (1 + 1e-12)

    def set_resolution_v(self, resolution_v: float) -> None:
        table = self.figures.resolutions
        enough = [cycles for cycles, part in table.items() if part * self["range_v"] <= resolution_v * (1 + 1e-9)]
        if not enough:
            raise ScpiError("resolution")
        self["cycles"], self["aperture_on"] = min(enough), False

    def do_mains(self) -> int:
        return round(self.figures.mains)

    def do_configure(self, range_v: float | str | None = None, resolution_v: Any = None, *, function: str) -> None:
        """Set up one immediate reading, and put back what a previous user may have changed."""
        if function == "VOLT":
            fixed = isinstance(range_v, float)
            if isinstance(resolution_v, float) and not fixed:
                raise ScpiError(-221)
            if isinstance(range_v, float):
                self["range_v"] = float(_RANGES_V[np.searchsorted(_RANGES_V, abs(range_v) * (1 - 1e-9))])
            table = self.figures.resolutions
            self["autorange"], self["aperture_on"] = not fixed, False
            self["cycles"] = {"MIN": max(table), "MAX": min(table)}.get(resolution_v, 10.0)
            if isinstance(resolution_v, float):
                self.set_resolution_v(resolution_v)
            self["autozero"], self["high_impedance"] = self["cycles"] >= 1, False
        self.do_abort()
        self._readings.clear()
        self["function"] = function
        for name in ("samples", "triggers", "trigger_source", "delay_auto", "math_on", "null_on", "timed"):
            self[name] = self.profile.settings[name].preset

    def do_configure_other(self, *_: Token, function: str) -> None:
        self.do_configure(function=function)

    def do_configuration(self) -> Quoted:
        return Quoted(f"{self['function']} {self['range_v']:+.6E},{self.get_resolution_v():+.6E}")

    # Triggering

    def do_abort(self) -> None:
        self._due: Reals = np.empty(0)
        """When each reading that has been triggered will end."""
        self._triggers_left = 0.0

    def cleared(self) -> None:
        self.do_abort()

    def busy_until(self) -> float:
        return math.inf if self._triggers_left else float(self._due[-1]) if len(self._due) else -math.inf

    def do_initiate(self) -> None:
        if self.busy_until() > self.now:
            raise ScpiError(-213)
        if self["samples"] * self["triggers"] > self.figures.memory:
            raise ScpiError("memory")
        self._readings.clear()
        self._triggers_left = self["triggers"]
        if self["trigger_source"] == "IMM":
            self._fire(self["triggers"])

    def do_trigger(self) -> None:
        if self["trigger_source"] != "BUS" or not self._triggers_left or len(self._due):
            raise ScpiError(-211)
        self._fire(1)

    def _fire(self, triggers: int) -> None:
        delay_s = 1.5e-3 if self["delay_auto"] else self["delay_s"]
        each_s = self._cycles() / self.figures.mains * (2 if self["autozero"] else 1)
        step_s = max(each_s, self["timer_s"]) if self["timed"] else each_s + delay_s
        count = min(triggers * self["samples"], self.figures.memory)
        self._due = self.now + delay_s + each_s + step_s * np.arange(count)
        self._triggers_left -= triggers

    # Readings

    def catch_up(self) -> None:
        self._run_to(self.now)

    def do_fetch(self) -> Reals | None:
        if self._triggers_left:
            if self["trigger_source"] == "BUS":
                raise ScpiError("deadlock")
            self.hold_until(math.inf)
            return None
        if len(self._due):
            self.hold_until(end := float(self._due[-1]))
            self._run_to(end)
        if not self._readings:
            raise ScpiError(-230)
        return np.array(self._readings)

    def do_read(self) -> Reals | None:
        if self["trigger_source"] == "BUS":
            raise ScpiError("deadlock")
        self.do_abort()
        self.do_initiate()
        return self.do_fetch()

    def do_measure(self, range_v: float | str | None = None, resolution_v: Any = None, *, function: str) -> Any:
        self.do_configure(range_v, resolution_v, function=function)
        return self.do_read()

    def do_measure_other(self, *_: Token, function: str) -> Any:
        return self.do_measure(function=function)

    def do_count_readings(self) -> int:
        return len(self._readings)

    def _run_to(self, time: float) -> None:
        times, self._due = np.split(self._due, [np.searchsorted(self._due, time, side="right")])
        if len(times):
            looks = times if len(times) <= _MOST_LOOKS else np.linspace(times[0], times[-1], _MOST_LOOKS)
            self._readings.extend(self._shown(np.interp(times, looks, [self._input(look) for look in looks])).tolist())
        if self.bolometer:
            self.bolometer.run_to(time)

    def _input(self, time: float) -> float:
        """Return the true value of the chosen function. No current flows, and a resistance is out of range."""
        if self["function"] in ("RES", "FRES"):
            return 1e30
        if self.bolometer and self["function"] == "VOLT":
            mount = mount_in_use(self.world, self.name, self.bolometer)
            mount.run_to(time)
            compensating, rf = mount.voltages()
            return compensating - rf
        high = self["high_impedance"] and self["range_v"] <= 10
        video = None if self.bolometer else self.world.video(self.port(1), 1e10 if high else 1e7)
        if video is None or not self["function"].startswith("VOLT"):
            return 0.0
        shares = np.diff(video.time_s) / video.period_s
        mean = float(shares @ (video.volts[:-1] + video.volts[1:]) / 2)
        a, b = video.volts[:-1] - mean, video.volts[1:] - mean
        return mean if self["function"] == "VOLT" else math.sqrt(shares @ (a * a + a * b + b * b) / 3)

    def _shown(self, true: Reals) -> Reals:
        direct = self["function"] == "VOLT"
        ranges = np.full(len(true), self["range_v"]) if direct and not self["autorange"] else _range_for(true)
        if direct:
            self["range_v"] = float(ranges[-1])
        shown = true * self._gain + self._offset_v
        if self.world.noise:
            floor_v = self.figures.noise_floor / math.sqrt(self._cycles())
            shown += np.hypot(ranges * self._resolution(), floor_v) * self.rng.normal(size=len(true))
        if (direct and self["null_on"]) or (self["math_on"] and self["math"] == "NULL"):
            shown -= self["null_v"]
        over = np.abs(true) > ranges * _OVER_RANGE
        self.status.set_condition("questionable", _OVERLOAD_BIT, bool(over.any()))
        return np.where(over, np.copysign(np.inf, true), shown)

    def _cycles(self) -> float:
        return float(self["aperture_s"] * self.figures.mains if self["aperture_on"] else self["cycles"])

    def _resolution(self) -> float:
        table = self.figures.resolutions
        return table[max((cycles for cycles in table if cycles <= self._cycles()), default=min(table))]


def _range_for(volts: Reals) -> Reals:
    return _RANGES_V[np.minimum(np.searchsorted(_RANGES_V * _OVER_RANGE, np.abs(volts)), len(_RANGES_V) - 1)]
