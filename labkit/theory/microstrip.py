"""Microstrip: analysis, synthesis, dispersion, loss, the limits of its use, and steps in width."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory import materials
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.materials import FREE_SPACE_OHM, Reals
from labkit.theory.networks import Complexes, matrix
from labkit.theory.transmission_line import TransmissionLine, check_range, solve_width

_NARROWEST, _WIDEST = 0.01, 100.0


@dataclass(frozen=True)
class Microstrip(TransmissionLine):
    """A strip on a grounded substrate, with no cover.

    Z and εeff are scikit-rf's: Hammerstad and Jensen's static model, with Kirschning and Jansen's dispersion. They hold
    for 0.01 ≤ W/h ≤ 100 (the dispersion was fitted from 0.1), εr ≤ 20 and h ≤ 0.13·λ0. The conductor loss is
    Hammerstad's, αc = Rs·exp(-1.2·(Z/η0)^0.7) / (Z·W). Radiation is left out.

    >>> line = Microstrip(1.488e-3, 0.5e-3, permittivity=2.32)
    >>> round(float(line.impedance_ohm())), round(float(line.effective_permittivity(10e9)), 3)
    (50, 1.983)
    """

    width_m: float
    height_m: float
    """Of the substrate."""
    thickness_m: float = 0.0
    """Of the strip."""

    def __post_init__(self) -> None:
        super().__post_init__()
        materials.check_sizes(width=self.width_m, height=self.height_m)
        check_range("the width over the height", self.width_m / self.height_m, _NARROWEST, _WIDEST)
        check_range("the strip's thickness over the height", self.thickness_m / self.height_m, 0, 0.5)
        check_range("the permittivity", self.permittivity, 1, 20)

    @classmethod
    def of_impedance(
        cls, impedance_ohm: float, height_m: float, thickness_m: float = 0.0, at_hz: float = 0.0, **material: float
    ) -> "Microstrip":
        """Return the line whose width gives an impedance at a frequency, by inverting the analysis.

        >>> round(Microstrip.of_impedance(50, 0.5e-3, permittivity=2.32).width_m * 1e3, 2)
        1.49
        """
        materials.check_sizes(height=height_m)

        def line(width_m: float) -> Microstrip:
            return cls(width_m, height_m, thickness_m, **material)

        bounds = _NARROWEST * height_m, _WIDEST * height_m
        return line(solve_width(lambda width: float(line(width).impedance_ohm(at_hz)), impedance_ohm, *bounds))

    @property
    def valid_hz(self) -> tuple[float, float]:
        return 0.0, 0.13 * SPEED_OF_LIGHT_M_S / self.height_m

    @property
    def higher_mode_hz(self) -> float:
        """Where the strip first resonates across its width: c / (√εr·(2W + 0.8h))."""
        return SPEED_OF_LIGHT_M_S / (math.sqrt(self.permittivity) * (2 * self.width_m + 0.8 * self.height_m))

    @property
    def surface_wave_hz(self) -> float:
        """Where the line couples strongly to the substrate's TM0 wave: c·atan(εr) / (√2·π·h·√(εr - 1))."""
        if self.permittivity == 1:
            return math.inf
        slab = math.pi * self.height_m * math.sqrt(2 * (self.permittivity - 1))
        return SPEED_OF_LIGHT_M_S * math.atan(self.permittivity) / slab

    @property
    def radiation_hz(self) -> float:
        """Where open ends and steps begin to radiate noticeably: f·h = 2.14·εr^¼ GHz·mm."""
        return 2.14e6 * math.pow(self.permittivity, 0.25) / self.height_m

    @property
    def open_end_m(self) -> float:
        """What an open end's fringing field adds to the length, by Hammerstad's static formula.

        Δl = 0.412·h·(εeff + 0.3)·(W/h + 0.264) / ((εeff - 0.258)·(W/h + 0.8)), within about 5 % for W/h ≥ 0.2.
        """
        effective, u = float(self.effective_permittivity()), self.width_m / self.height_m
        return 0.412 * self.height_m * (effective + 0.3) * (u + 0.264) / ((effective - 0.258) * (u + 0.8))

    def _wave(self, f: Reals) -> tuple[Reals, Reals]:
        from skrf import Frequency
        from skrf.media import MLine

        grid, places = np.unique(f, return_inverse=True)
        model = MLine(
            Frequency.from_f(grid, unit="Hz"),
            w=self.width_m,
            h=self.height_m,
            t=self.thickness_m or None,
            ep_r=max(self.permittivity, 1 + 1e-12),
            diel="frequencyinvariant",
            rho=1e-40,  # its losses are not used: it gives a thin strip none
            rough=0.0,
        )
        # The fit of Z's dispersion has a pole near εeff = 1.02, where there is next to no dispersion.
        impedance = model.z0_characteristic if self.permittivity >= 1.5 else model.zl_eff
        z, effective = (np.broadcast_to(np.real(x), grid.shape)[places] for x in (impedance, model.ep_reff_f))
        return z.reshape(f.shape), effective.reshape(f.shape)

    def _conductor_factor(self, f: Reals, impedance: Reals, effective: Reals) -> Reals:
        return np.asarray(np.exp(-1.2 * (impedance / FREE_SPACE_OHM) ** 0.7) / (impedance * self.width_m))


class Step(NamedTuple):
    """The T network of a step in width: an inductance on each side of a capacitance to ground."""

    first_h: float
    shunt_f: float
    second_h: float

    def s(self, frequencies_hz: ArrayLike, reference_ohm: float = 50.0) -> Complexes:
        """Return its S-matrix, with both planes at the step."""
        jw = 2j * np.pi * materials.frequencies(frequencies_hz)
        z1, z2 = jw * self.first_h / reference_ohm, jw * self.second_h / reference_ohm
        y = jw * self.shunt_f * reference_ohm
        a, b, d = 1 + z1 * y, z1 + z2 + z1 * z2 * y, 1 + z2 * y
        total = a + b + y + d
        return matrix(jw, [[(a + b - y - d) / total, 2 / total], [2 / total, (d + b - y - a) / total]])


def step(first: Microstrip, second: Microstrip) -> Step:
    """Return the quasi-static circuit of a symmetrical step between two strips on one substrate.

    C is the wide strip's open-end capacitance times the part of its end that is exposed, 1 - W2/W1. The inductance,
    (π/4)·µ0·h·(1 - L1/L2)², is shared in proportion to the lines' own, L1 (wide) and L2. It is a first estimate, for
    frequencies well below the wide strip's higher mode.

    >>> wide, narrow = (Microstrip(w, 0.635e-3, permittivity=9.8) for w in (1.27e-3, 0.635e-3))
    >>> round(step(wide, narrow).shunt_f * 1e15)  # half of 0.23 mm at 0.26 pF/mm
    30
    """
    if (first.height_m, first.permittivity) != (second.height_m, second.permittivity):
        raise InputError("both sides of a step must be on one substrate")
    if first.width_m < second.width_m:
        return Step(*reversed(step(second, first)))
    wide, narrow = (float(replace(line, permittivity=1.0).impedance_ohm()) for line in (first, second))
    per_metre = math.sqrt(first.effective_permittivity()) / (SPEED_OF_LIGHT_M_S * float(first.impedance_ohm()))
    capacitance = per_metre * first.open_end_m * (1 - second.width_m / first.width_m)
    inductance = math.pi / 4 * materials.MU_0_H_M * first.height_m * (1 - wide / narrow) ** 2
    return Step(inductance * wide / (wide + narrow), capacitance, inductance * narrow / (wide + narrow))
