"""Parts of one or two ports in rectangular guide: obstacles, terminations, attenuators, phase shifters and tuners."""

from functools import cached_property, reduce
from typing import Annotated

import numpy as np
from pydantic import Field

from labkit.errors import InputError
from labkit.sim.parts.kind import Kind, Mismatched
from labkit.sim.world import Complexes, Reals
from labkit.theory import junctions_obstacles as obstacles
from labkit.theory import junctions_tuning as tuning
from labkit.theory import networks, waveguide
from labkit.theory.junctions import Plane
from labkit.units import Decibels, Degrees, Hertz, Metres, Ohms, Ratio


class InGuide(Kind):
    """A kind built in rectangular guide, to whose TE10 impedance its ports are referred."""

    guide: str = "WR-90"

    @cached_property
    def _guide(self) -> waveguide.RectangularGuide:
        return waveguide.guide(self.guide)

    def prepare(self) -> int:
        """Work the part out once, so that dimensions which do not fit are refused when the bench is loaded."""
        return int(self.s(np.array([1.5 * self._guide.cutoff_hz()])).shape[1])

    def _along(self, f: Reals, length_m: float) -> Complexes:
        return obstacles.transmission(f, self._guide, length_m)

    def _housed(self, f: Reals, s: Complexes, arm_m: float, loss_db: float = 0.0) -> Complexes:
        """Return a junction with this much guide before each flange, and this loss on every path."""
        return networks.extend(s, [self._along(f, arm_m)] * s.shape[1]) * networks.amplitude(loss_db)

    def _tuned_hz(self, stated_hz: float | None) -> float:
        """Return a design frequency: by default, the geometric middle of the guide's band."""
        if stated_hz is None:
            return float(np.sqrt(np.prod(self._guide.band_hz)))
        return obstacles.in_band(stated_hz, self._guide)


class Iris(InGuide, type="iris"):
    """A thin wall, inductive (width or diameter), capacitive (height) or resonant (width and height)."""

    width: Metres | None = None
    height: Metres | None = None
    diameter: Metres | None = None
    q: Ratio = Field(default=3.0, gt=0)
    """Loaded, of a resonant window."""

    def s(self, f: Reals) -> Complexes:
        match self.width, self.height, self.diameter:
            case float(width), None, None:
                susceptance = obstacles.inductive_iris(f, self._guide, width)
            case None, float(height), None:
                susceptance = obstacles.capacitive_iris(f, self._guide, height)
            case float(width), float(height), None:
                susceptance = obstacles.resonant_iris(f, self._guide, width, height, self.q)
            case None, None, float(diameter):
                susceptance = obstacles.round_iris(f, self._guide, diameter)
            case _:
                raise InputError("an iris needs a 'width', a 'height', both, or a 'diameter' alone")
        return networks.shunt(1j * susceptance)


class Post(InGuide, type="post"):
    """A centred rod from one broad wall to the other."""

    diameter: Metres

    def s(self, f: Reals) -> Complexes:
        return networks.shunt(1j * obstacles.post(f, self._guide, self.diameter))


class Screw(InGuide, type="screw"):
    """A tuning screw. With a `length` of guide to travel along, it is a slide-screw tuner."""

    depth: Metres
    diameter: Metres = 2e-3
    length: Metres = Field(default=0.0, ge=0)
    position: Metres = Field(default=0.0, ge=0)
    """From port 1."""

    def s(self, f: Reals) -> Complexes:
        if self.position > self.length:
            raise InputError("the screw's 'position' is beyond the 'length' of its guide")
        s = networks.shunt(1j * obstacles.screw(f, self._guide, self.depth, self.diameter))
        return networks.extend(s, [self._along(f, self.position), self._along(f, self.length - self.position)])


class IrisFilter(InGuide, type="iris-filter"):
    """A band-pass filter of iris-coupled cavities."""

    frequency: Hertz
    bandwidth: Hertz
    order: int = Field(default=3, ge=1, le=15)
    ripple: Decibels = 0.1
    arm: Metres = Field(default=0.02, ge=0)

    @cached_property
    def _design(self) -> obstacles.IrisFilter:
        return obstacles.design_iris_filter(self._guide, self.frequency, self.bandwidth, self.order, self.ripple)

    def s(self, f: Reals) -> Complexes:
        return self._housed(f, self._design.scattering(f), self.arm)


class Launcher(InGuide, type="launcher"):
    """A probe transition from coax, at port 1, to guide."""

    frequency: Hertz | None = None
    """Where it is matched."""
    loss: Decibels = Field(default=0.1, ge=0)
    length: Metres = Field(default=0.025, ge=0)
    """From the probe to the flange."""

    def s(self, f: Reals) -> Complexes:
        s = obstacles.launcher(f, self._guide, self._tuned_hz(self.frequency))
        return networks.extend(s, [networks.amplitude(self.loss), self._along(f, self.length)])


class Flange(InGuide, type="flange"):
    """A joint between two guides."""

    contact: Ratio = 0.002
    """Its resistance, over the guide's impedance."""
    choke: Hertz | None = None
    """The frequency that its choke is cut for, if it has one."""

    def s(self, f: Reals) -> Complexes:
        return obstacles.flange(f, self._guide, self.contact, self.choke)


class SlidingShort(InGuide, type="sliding-short"):
    """A plunger."""

    position: Metres = Field(default=0.0, ge=0)
    """From the flange."""
    loss: Decibels = 0.03
    """The return loss of its contact."""
    choke: Hertz | None = None

    def s(self, f: Reals) -> Complexes:
        return networks.matrix(f, [[tuning.sliding_short(f, self._guide, self.position, self.loss, self.choke)]])


class SlidingLoad(InGuide, type="sliding-load"):
    """An absorbing wedge whose small reflection turns as it slides."""

    position: Metres = Field(default=0.0, ge=0)
    swr: Ratio = Field(default=1.02, ge=1)

    def s(self, f: Reals) -> Complexes:
        wedge = networks.reflection_of_swr(self.swr) * np.exp(1j * np.pi * self.site.deviate("phase"))
        return self._housed(f, networks.matrix(f, [[wedge]]), self.position)


class _Variable(InGuide, Mismatched):
    """A length of guide with something adjustable in it."""

    loss: Decibels = Field(default=0.3, ge=0)
    """At every setting, besides that of the walls."""
    length: Metres = Field(default=0.15, ge=0)
    swr: Ratio = Field(default=1.05, ge=1)

    def _passing(self, f: Reals, transmission: complex | Complexes) -> Complexes:
        return networks.matched(transmission * self._along(f, self.length) * networks.amplitude(self.loss))


class RotaryVane(_Variable, type="rotary-vane"):
    """A precision attenuator, whose phase does not change with its setting."""

    angle: Degrees = 0.0
    limit: Decibels = 90.0
    """What it adds at 90°."""

    def s(self, f: Reals) -> Complexes:
        return self._passing(f, networks.amplitude(float(tuning.rotary_vane_db(self.angle, self.limit))))


class FlapAttenuator(_Variable, type="flap-attenuator"):
    """A resistive card, lowered through the broad wall (`depth`) or moved across the guide (`offset`)."""

    depth: Metres | None = None
    """By default, the guide's height."""
    offset: Metres | None = None
    """From a side wall; by default, the middle."""
    resistance: Ohms = 1000.0
    """Per square."""

    def s(self, f: Reals) -> Complexes:
        offset = self._guide.a_m / 2 if self.offset is None else self.offset
        depth = self._guide.b_m if self.depth is None else self.depth
        s = tuning.resistive_card(f, self._guide, self.length, self.resistance, offset, depth)
        return s * networks.amplitude(self.loss)


class PhaseShifter(_Variable, type="phase-shifter"):
    """A direct-reading rotary phase shifter, the same at every frequency."""

    phase: Degrees = 0.0
    """The lag that it adds."""

    def s(self, f: Reals) -> Complexes:
        return self._passing(f, complex(np.exp(-1j * np.radians(self.phase))))


class VanePhaseShifter(_Variable, type="vane-phase-shifter"):
    """A dielectric slab that moves across the guide."""

    offset: Metres
    """Of its middle, from a side wall."""
    thickness: Metres = 1.5e-3
    permittivity: Ratio = 2.55

    def s(self, f: Reals) -> Complexes:
        s = tuning.dielectric_vane(f, self._guide, self.length, self.permittivity, self.thickness, self.offset)
        return s * networks.amplitude(self.loss)


class SlabPhaseShifter(_Variable, type="slab-phase-shifter"):
    """Three dielectric slabs, of which the middle one slides along the guide."""

    travel: Metres = 0.0
    thickness: Metres = 6e-3
    """Of the middle slab."""
    permittivity: Ratio = 2.55

    def s(self, f: Reals) -> Complexes:
        lag = tuning.sliding_slab_rad(f, self._guide, self.permittivity, self.thickness, self.travel)
        return self._passing(f, np.exp(-1j * lag))


class StubTuner(InGuide, type="stub-tuner"):
    """Shorted stubs in a row. The ports are at the first and the last."""

    stubs: list[Annotated[Metres, Field(ge=0)]] = Field(min_length=1, max_length=8)
    """Their lengths."""
    spacing: Metres | None = Field(default=None, gt=0)
    """By default 3λg/8 in the middle of the band."""
    plane: Plane = "H"
    loss: Decibels = 0.03
    """The return loss of each plunger."""

    def s(self, f: Reals) -> Complexes:
        spacing = self.spacing or 0.75 * np.pi / obstacles.wavenumbers(self._tuned_hz(None), self._guide)[1][0]
        stubs = [tuning.stub(tuning.sliding_short(f, self._guide, x, self.loss), self.plane) for x in self.stubs]
        between = self._along(f, spacing)
        return reduce(lambda row, stub: networks.cascade(row, networks.extend(stub, [between, 1])), stubs)


class EhTuner(InGuide, type="eh-tuner"):
    """A magic T with plungers in its E and H arms. The ports are at the junction."""

    e_position: Metres = Field(ge=0)
    h_position: Metres = Field(ge=0)
    loss: Decibels = 0.03
    """The return loss of each plunger."""

    def s(self, f: Reals) -> Complexes:
        e, h = (tuning.sliding_short(f, self._guide, x, self.loss) for x in (self.e_position, self.h_position))
        return tuning.eh_tuner(e, h)


class QuarterWaveTransformer(Kind, type="quarter-wave-transformer"):
    """TEM sections that match a resistance at port 2 to 50 Ω."""

    frequency: Hertz = Field(gt=0)
    resistance: Ohms = Field(gt=0)
    sections: int = Field(default=1, ge=1, le=12)
    loss: Decibels = Field(default=0.05, ge=0)

    def s(self, f: Reals) -> Complexes:
        s = tuning.quarter_wave_transformer(f, self.frequency, self.resistance, self.sections)
        return s * networks.amplitude(self.loss)
