"""A frequency counter. Here are its measurements of level, and the microwave counter that is set by resolution."""

import math

from labkit.sim.instruments.counter_arrays import Arrays
from labkit.sim.instruments.counter_core import Channels, CounterFigures
from labkit.sim.scpi import Quoted, ScpiError
from labkit.sim.scpi.parameters import rounded


class Counter(Arrays):
    figures_schema = CounterFigures
    needs = ("continuous", "timeout_on")

    def setup(self) -> None:
        super().setup()
        self._power_error_db = self.error_within("power", self.figures.power_accuracy)
        self._switched_on = False

    def reset(self) -> None:
        super().reset()
        self._power_dbm = math.nan
        if "resolution_hz" in self.profile.settings:  # such a counter runs freely from power-on
            self["continuous"], self._switched_on = not self._switched_on, True

    def do_peak_volts(self, channels: Channels, sign: int = 1) -> float:
        """Answers with or without a signal."""
        number, *others = channels or (1,)
        if others or number not in self._channels or self._channels[number].prescaled:
            raise ScpiError(-224)
        signal = self._signal(number)
        return sign * math.sqrt(2 * 50 * signal.power_w) if signal else 0.0

    def get_resolution_hz(self) -> float:
        return float(round(1 / self["gate_s"]))

    def set_resolution_hz(self, resolution: float) -> None:
        self["gate_s"] = 1 / resolution

    def _run_to(self, time: float) -> None:
        left = self._samples_left
        super()._run_to(time)
        if "power_on" in self.profile.settings and self._samples_left < left and (signal := self._signal()):
            self._power_dbm = 10 * math.log10(signal.mean_power_w) + 30 + self._power_error_db

    def do_configure_resolution(
        self, expected: float | None, resolution: float | None, channels: Channels, power: bool = False
    ) -> None:
        if power and channels and not (channels[0] in self._channels and self._channels[channels[0]].prescaled):
            raise ScpiError(-224)
        self.do_configure(None if power else expected, None, channels, "FREQ")
        if resolution is not None and not power:
            self.set_resolution_hz(rounded(self.profile.settings["resolution_hz"], resolution))
        self["frequency_on"], self["power_on"] = not power, power

    def do_measure_resolution(
        self, expected: float | None, resolution: float | None, channels: Channels, power: bool = False
    ) -> str | None:
        self.do_configure_resolution(expected, resolution, channels, power)
        return self.do_read_results()

    def do_read_results(self) -> str | None:
        self.do_abort()
        self.do_initiate()
        return self.do_fetch_results()

    def do_fetch_results(self) -> str | None:
        return self.do_last_results(None) if self._wait_until(self.busy_until()) else None

    def do_last_results(self, function: str | None) -> str:
        """Starts nothing."""
        kind, number = self._function(function) if function else (None, self["channel"])
        if not self._memory or number != self["channel"] or (kind and not self[f"{kind}_on"]):
            raise ScpiError(-230)
        results = {"frequency": f"{self._memory[-1]:.0f}", "power": f"{self._power_dbm:.2f}"}
        return ",".join(text for name, text in results.items() if self[f"{name}_on"] and kind in (None, name))

    def _function(self, text: str) -> tuple[str, int]:
        word, _, suffix = text.upper().removeprefix("XNON:").partition(" ")
        kind = {"FREQ": "frequency", "FREQUENCY": "frequency", "POW": "power", "POWER": "power"}.get(word)
        number = {str(number): number for number in self._channels}.get(suffix or "2")
        if kind is None or number is None or (kind == "power" and not self._channels[number].prescaled):
            raise ScpiError(-224)
        return kind, number

    def do_function(self, *functions: str | None, on: bool = True) -> None:
        for kind, number in [self._function(text) for text in functions if text is not None]:
            if on and number != self["channel"]:
                self._memory.clear()
                self["channel"], self["power_on"] = number, False
            if number == self["channel"]:
                self[f"{kind}_on"] = on

    def do_functions(self) -> list[Quoted]:
        names = [name for name, kind in (("FREQ", "frequency"), ("POW", "power")) if self[f"{kind}_on"]]
        return [Quoted(f"{name} {self['channel']}") for name in names]
