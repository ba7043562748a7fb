"""Oscillators that the operator switches: a plain transmitter, tubes and the Gunn diode."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from labkit.errors import InputError
from labkit.sim.parts.active_signals import Amperes, Harmonics, harmonics_of
from labkit.sim.parts.kind import Mismatched
from labkit.sim.signal import PhaseNoise, Pulse, Signal
from labkit.sim.world import Complexes, Reals
from labkit.theory import networks, oscillators
from labkit.units import Hertz, Metres, Ratio, Seconds, Unit, Volts, Watts


class _Oscillator(Mismatched):
    ports = 1

    frequency: Hertz = Field(gt=0)
    on: bool = True
    harmonics: Harmonics = ()
    phase_noise: dict[Hertz, Annotated[float, Unit("dBc/Hz")]] = Field(default_factory=dict, max_length=32)
    """The level at each offset."""
    pulling: Hertz = Field(default=0.0, ge=0)
    """The whole swing of the frequency as a load of SWR 1.5 turns through all phases."""
    width: Seconds | None = Field(default=None, gt=0)
    """Between the points of half voltage."""
    prf: Hertz | None = Field(default=None, gt=0)
    rise: Seconds = Field(default=0.0, ge=0)
    """From 10 to 90 % of the voltage."""
    fall: Seconds = Field(default=0.0, ge=0)
    droop: Ratio = Field(default=0.0, ge=0, lt=1)
    """The fraction of the voltage that is lost along the top."""
    overshoot: Ratio = Field(default=0.0, ge=0, le=1)
    chirp: Hertz = 0.0
    """How far the frequency climbs during the pulse."""

    @model_validator(mode="after")
    def _pulse_fits(self) -> Self:
        if (self.width is None) != (self.prf is None):
            raise ValueError("a pulsed transmitter needs both 'width' and 'prf'")
        if self.width and self.prf and self.width * self.prf >= 1:
            raise ValueError("'width' must be shorter than the period, 1 / prf")
        return self

    def _chirp_hz(self) -> float:
        return self.chirp

    def _pulse(self) -> Pulse | None:
        if not (self.width and self.prf):
            return None
        shape = {"droop": self.droop, "overshoot": self.overshoot, "chirp_hz": self._chirp_hz()}
        return Pulse(self.width, 1 / self.prf, self.rise, self.fall, **shape)

    def _carrier(self) -> tuple[float, float]:
        """Return the frequency and the power into a matched load."""
        raise NotImplementedError

    @cached_property
    def _matched(self) -> Signal:
        frequency, power = self._carrier()
        noise = PhaseNoise(tuple(sorted(self.phase_noise.items()))) if self.phase_noise else None
        return Signal(frequency, math.sqrt(power), self._pulse(), noise)

    def prepare(self) -> int:
        try:
            signal = self._matched
        except ValueError as error:
            raise InputError(str(error)) from None
        if signal.amplitude and signal.frequency_hz <= 10 * self.pulling:
            raise InputError("the frequency, once tuned, must be above zero and more than ten times 'pulling'")
        return 1

    def s(self, f: Reals) -> Complexes:
        return networks.matrix(f, [[0]])

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        signal = self._matched
        if not (self.on and signal.amplitude):
            return []
        if self.pulling:
            load = complex(self.site.world.load(f"{self.site.name}.1", signal.frequency_hz)[0])
            if math.isfinite(abs(load)):  # otherwise the circuit makes the wave itself undefined
                shift = float(oscillators.pulled_hz(load / max(abs(load), 1.0), self.pulling))
                signal = Signal(signal.frequency_hz + shift, signal.amplitude, signal.modulation, signal.phase_noise)
        return [(1, each) for each in (signal, *harmonics_of(signal, self.harmonics))]


class Transmitter(_Oscillator, type="transmitter"):
    """An oscillator of stated frequency and power. With a width and a repetition rate it is pulsed."""

    power: Watts = Field(gt=0)
    """Into a matched load, at the top of the pulse."""

    def _carrier(self) -> tuple[float, float]:
        return self.frequency, self.power


class Magnetron(_Oscillator, type="magnetron"):
    """A CW or pulsed magnetron. Its voltage barely moves, so its power follows the anode current."""

    power: Watts = Field(gt=0)
    """At the rated current, as is the frequency."""
    rated_current: Amperes = Field(default=1.0, gt=0)
    current: Amperes | None = Field(default=None, ge=0)
    """At the top of the pulse; by default the rated one."""
    pushing: Hertz = 0.0
    """The rise in frequency for each ampere. It turns a pulse's droop into a chirp."""

    @property
    def _current_a(self) -> float:
        return self.rated_current if self.current is None else self.current

    def _carrier(self) -> tuple[float, float]:
        pushed = self.pushing * (self._current_a - self.rated_current) + self._droop_hz / 2
        return self.frequency + pushed, self.power * self._current_a / self.rated_current

    @property
    def _droop_hz(self) -> float:
        return self.pushing * self._current_a * ((1 - self.droop) ** 2 - 1) if self.width else 0.0

    def _chirp_hz(self) -> float:
        return self.chirp + self._droop_hz


class ReflexKlystron(_Oscillator, type="reflex-klystron"):
    """A reflex klystron whose cavity is tuned to `frequency`. A width and a rate key it on and off."""

    repeller: Volts = Field(le=0)
    """From the cathode."""
    beam: Volts = Field(default=300.0, gt=0)
    current: Amperes = Field(default=0.025, gt=0)
    spacing: Metres = Field(default=2.83e-3, gt=0)
    """From the cavity to the repeller."""
    q: Ratio = Field(default=250.0, ge=20)
    """Loaded."""
    starting_cycles: Ratio = Field(default=3.5, gt=0)
    """The shortest transit that oscillates with a beam of 300 V and 25 mA. It goes as their ratio."""
    efficiency: Ratio = Field(default=0.07, gt=0, le=1)
    """The share of the beam's RF power that reaches the load."""

    @property
    def tube(self) -> oscillators.ReflexKlystron:
        start = self.starting_cycles * (self.beam / 300.0) / (self.current / 0.025)
        return oscillators.ReflexKlystron(
            self.frequency, self.beam, self.current, self.spacing, self.q, start, self.efficiency
        )

    def _carrier(self) -> tuple[float, float]:
        frequency, power = self.tube.output(self.repeller)
        return float(frequency), float(power)


class Gunn(_Oscillator, type="gunn"):
    """A Gunn diode in a cavity. Its power grows evenly from the threshold to the rated bias, and no further."""

    power: Watts = Field(gt=0)
    """At the rated bias, as is the frequency."""
    rated_bias: Volts = Field(default=10.0, gt=0)
    bias: Volts | None = Field(default=None, ge=0)
    """By default the rated one."""
    threshold: Volts = Field(default=3.5, gt=0)
    pushing: Hertz = 0.0
    """The rise in frequency for each volt."""

    def _carrier(self) -> tuple[float, float]:
        if self.threshold >= self.rated_bias:
            raise InputError("'threshold' must be below 'rated_bias'")
        bias = self.rated_bias if self.bias is None else self.bias
        share = min(max((bias - self.threshold) / (self.rated_bias - self.threshold), 0.0), 1.0)
        return self.frequency + self.pushing * (bias - self.rated_bias), self.power * share
