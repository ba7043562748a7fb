"""Reflex klystrons, magnetrons and Gunn diodes, and what a load or an injected signal does to any oscillator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory._guards import Reals, not_negative, positive

ELECTRON_C_KG = 1.75882000838e11
"""The electron's charge over its mass."""
_J1_ZERO = 3.8317059702075125


def electron_speed_m_s(beam_v: ArrayLike) -> Reals:
    """Return v = √(2eV/m). It is refused above 20 kV, where it is 3 % too high for want of relativity.

    >>> round(float(electron_speed_m_s(100.0)) / 1e6, 3)
    5.931
    """
    (beam,) = positive(beam_v=beam_v)
    if np.any(beam > 20e3):
        raise InputError("the theory of a beam holds only up to 20 kV")
    return np.asarray(np.sqrt(2 * ELECTRON_C_KG * beam))


@dataclass(frozen=True)
class ReflexKlystron:
    """A reflex klystron with a uniform retarding field and no space charge.

    Electrons return after N cycles. Mode n is centred on N = n + ¾, and γ = 2π(N - n - ¾) is the angle off it.
    The beam's admittance cancels the cavity's when the bunching parameter x and the frequency obey

        2·J1(x)/x = N0 / (N·cos γ)        f = f0·(1 - tan γ / 2Q)

    and the beam then gives up P = V0·I0·x·J1(x)·cos γ / πN. Repeller voltages are negative, from the cathode.

    >>> tube = ReflexKlystron(9.4e9, 300.0, 0.025, 2.83e-3, 250.0, 3.5)
    >>> centre_v = tube.centre_v(6)
    >>> round(centre_v), round(float(tube.output(centre_v)[0]) / 1e9, 6)
    (-160, 9.4)
    """

    cavity_hz: float
    beam_v: float
    current_a: float
    spacing_m: float
    """From the cavity to the repeller."""
    loaded_q: float
    starting_cycles: float
    """N0 = G·V0 / (π·µ²·I0), the shortest transit that oscillates, for a cavity's conductance G and coupling µ."""
    circuit_efficiency: float = 1.0
    """The share of the power that reaches the load."""

    def __post_init__(self) -> None:
        positive(**vars(self))
        electron_speed_m_s(self.beam_v)
        if self.circuit_efficiency > 1 or self.loaded_q < 20:
            raise InputError("a klystron needs an efficiency of at most 1 and a loaded Q of at least 20")

    def transit_s(self, repeller_v: ArrayLike) -> Reals:
        """Return the time out and back, T = 2d·v / ((e/m)·(V0 - Vr))."""
        repeller = np.asarray(repeller_v, dtype=np.float64)
        if not np.all((repeller <= 0) & np.isfinite(repeller)):
            raise InputError("the repeller must not be positive: the beam would strike it")
        speed = electron_speed_m_s(self.beam_v)
        return np.asarray(2 * self.spacing_m * speed / (ELECTRON_C_KG * (self.beam_v - repeller)))

    def centre_v(self, mode: int) -> float:
        """Return the repeller voltage at which mode n runs at the cavity's own frequency."""
        longest = self.cavity_hz * float(self.transit_s(0.0))
        if mode < 0 or not self.starting_cycles < mode + 0.75 <= longest:
            raise InputError(
                f"this klystron has no mode {mode}: n + 3/4 must be from {self.starting_cycles:.3g} to {longest:.3g}"
            )
        return self.beam_v * (1 - longest / (mode + 0.75))

    def slope_hz_v(self, mode: int) -> float:
        """Return df/dVr at a mode's centre, -f0·k / ((1 + k)·(V0 - Vr)) with k = πN/Q. More negative is higher."""
        k = np.pi * (mode + 0.75) / self.loaded_q
        return -self.cavity_hz * k / ((1 + k) * (self.beam_v - self.centre_v(mode)))

    def output(self, repeller_v: ArrayLike) -> tuple[Reals, Reals]:
        """Return the frequency in Hz and the power in W. Between modes they are NaN and zero."""
        from scipy.special import j1

        nominal = self.cavity_hz * self.transit_s(repeller_v)
        centre = np.round(nominal - 0.75) + 0.75
        lean = np.pi * nominal / self.loaded_q  # N counts cycles of the shifted frequency
        angle = _root(lambda g: g + lean * np.tan(g) - 2 * np.pi * (nominal - centre), -np.pi / 2, np.pi / 2)
        cycles = centre + angle / (2 * np.pi)
        excess = cycles * np.cos(angle) / self.starting_cycles
        x = _root(lambda x: x - 2 * excess * j1(x), 0.0, _J1_ZERO)
        power = self.circuit_efficiency * self.beam_v * self.current_a * x * j1(x) * np.cos(angle) / (np.pi * cycles)
        frequency = self.cavity_hz * (1 - np.tan(angle) / (2 * self.loaded_q))
        return np.where(excess > 1, frequency, np.nan), np.where(excess > 1, power, 0.0)


def hull_cutoff_v(field_t: ArrayLike, cathode_radius_m: float, anode_radius_m: float) -> Reals:
    """Return the voltage above which a magnetron's electrons reach the anode unaided: V = (e/8m)·B²·b²·(1 - a²/b²)².

    A magnetron works between `hartree_v` and this. Both leave out relativity, which is 1 % for each 10 kV.

    >>> round(float(hull_cutoff_v(0.336, 0.05, 0.1)) / 1e6, 2)
    13.96
    """
    (field,) = positive(field_t=field_t)
    return np.asarray(ELECTRON_C_KG / 8 * (field * _annulus(cathode_radius_m, anode_radius_m) / anode_radius_m) ** 2)


def hartree_v(
    field_t: ArrayLike, cathode_radius_m: float, anode_radius_m: float, frequency_hz: float, cavities: int
) -> Reals:
    """Return the voltage at which a magnetron's π mode starts: V = ½·B·Ω·(b² - a²) - (m/2e)·Ω²·b², Ω = 4πf / N.

    The field must be strong enough for the electrons at cutoff to keep up with the wave.

    >>> round(float(hartree_v(0.18, 2e-3, 4.5e-3, 2.45e9, 10)), -1)  # a microwave oven's
    3960.0
    """
    field, frequency = positive(field_t=field_t, frequency_hz=frequency_hz)
    if cavities < 2 or cavities % 2:
        raise InputError("the π mode needs an even number of cavities")
    turning, annulus = 4 * np.pi * frequency / cavities, _annulus(cathode_radius_m, anode_radius_m)
    least_t = 2 * turning * anode_radius_m**2 / (ELECTRON_C_KG * annulus)
    if np.any(field < least_t * (1 - 1e-9)):
        raise InputError(f"this magnetron cannot oscillate in a field below {float(least_t):.3g} T")
    return np.asarray(field * turning * annulus / 2 - (turning * anode_radius_m) ** 2 / (2 * ELECTRON_C_KG))


def gunn_transit_hz(length_m: ArrayLike, drift_m_s: float = 1e5) -> Reals:
    """Return f = v / l, at which domains cross a Gunn diode. The default speed is that of GaAs.

    >>> round(float(gunn_transit_hz(10e-6)) / 1e9, 6)
    10.0
    """
    length, drift = positive(length_m=length_m, drift_m_s=drift_m_s)
    return np.asarray(drift / length)


def pulled_hz(load_reflection: ArrayLike, pulling_figure_hz: float) -> Reals:
    """Return how far a load moves an oscillator: Δf = (F/2) · Im Γ / 0.2.

    The pulling figure F is the whole swing as a load of SWR 1.5 turns through all phases. The law is of first order
    in Γ, so it is a guide only above an SWR of 2, and it has none of the jumps that a long line causes.

    >>> round(float(pulled_hz(0.2j, 10e6)))
    5000000
    """
    not_negative(pulling_figure_hz=pulling_figure_hz)
    return np.asarray(pulling_figure_hz / 2 * np.asarray(load_reflection, dtype=np.complex128).imag / 0.2)


def locking_range_hz(frequency_hz: float, external_q: float, injected_w: ArrayLike, output_w: float) -> Reals:
    """Return how far either side of its own frequency an oscillator locks: Δf = f/2Q · √(Pin/Pout).

    This is Adler's law, for an injected power well below the output.

    >>> round(float(locking_range_hz(1e9, 50.0, 1e-4, 1e-2)))
    1000000
    """
    positive(frequency_hz=frequency_hz, external_q=external_q, output_w=output_w)
    return np.asarray(frequency_hz / (2 * external_q) * np.sqrt(not_negative(injected_w=injected_w)[0] / output_w))


def _annulus(cathode_radius_m: float, anode_radius_m: float) -> float:
    if not 0 < cathode_radius_m < anode_radius_m:
        raise InputError("the cathode's radius must be above zero and below the anode's")
    return anode_radius_m**2 - cathode_radius_m**2


def _root(rising: Callable[[Reals], Reals], low: float, high: float) -> Reals:
    """Bisect for where each element of a function turns from negative to positive."""
    step, x = (high - low) / 2, np.asarray((low + high) / 2)
    for _ in range(50):
        step /= 2
        x = x - step * np.sign(rising(x))
    return np.asarray(x)
