"""The diode detector."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from labkit.sim.parts.kind import Mismatched
from labkit.sim.signal import Video
from labkit.sim.world import Complexes, Reals
from labkit.theory import detectors, networks
from labkit.units import Ohms, Ratio, Unit, Watts


class Detector(Mismatched, type="detector"):
    """A diode detector: RF into port 1, video out of port 2. Several carriers add as powers."""

    sensitivity: Ratio = Field(default=500.0, gt=0)
    """In V/W, unloaded and in the square law."""
    knee: Watts = Field(default=50e-6, gt=0)
    """The power at which the square law gives way to the linear one."""
    resistance: Ohms = Field(default=1300.0, gt=0)
    """Of the video output, which the load divides down."""
    capacitance: Annotated[float, Unit("F")] = Field(default=10e-12, ge=0)
    """Across the video output, with the cable's. With the resistance and the load it sets the rise time."""
    polarity: Literal["negative", "positive"] = "negative"

    def s(self, f: Reals) -> Complexes:
        return networks.matrix(f, [[0, 0], [0, 0]])

    def video(self, port: int, load_ohm: float) -> Video | None:
        if port != 2:
            return None
        signals = self.site.world.incident(f"{self.site.name}.1")
        # The strongest modulated carrier sets the period; any other adds its mean power.
        leader = max((s for s in signals if s.modulation), key=lambda s: s.power_w, default=None)
        times, power = np.array([0.0, 1.0]), np.zeros(2)
        if leader and leader.modulation:
            times = leader.modulation.outline_s()
            alike = [s for s in signals if s.modulation == leader.modulation]
            power = sum(s.power_w for s in alike) * np.abs(leader.modulation.envelope(times)) ** 2
            signals = [s for s in signals if s not in alike]
        volts = detectors.diode_voltage(power + sum(s.mean_power_w for s in signals), self.sensitivity, self.knee)
        sign = -1 if self.polarity == "negative" else 1
        lag_s = detectors.video_time_constant_s(self.resistance, load_ohm, self.capacitance)
        times, volts = detectors.video_response(times, volts, lag_s)
        return Video(times, sign * volts * load_ohm / (load_ohm + self.resistance))
