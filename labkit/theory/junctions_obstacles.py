"""Obstacles in rectangular guide, and what is built of them: irises, posts, screws, launchers, flanges and filters.

Susceptances and S-parameters are normalised to the guide's TE10 impedance; `networks.shunt(1j * b)` makes a two-port
of a susceptance. The models hold where TE10 alone propagates. At other frequencies they stay finite and passive, so
that a wide sweep can cross them, but are not accurate. A shape that does not fit the guide is an InputError.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError
from labkit.theory.networks import Complexes, cascade, matched, matrix, series, shunt
from labkit.theory.waveguide import RectangularGuide

Reals = NDArray[np.float64]

_C = 299_792_458.0
_ETA = 376.730313  # of free space, in ohms


def wavenumbers(frequencies_hz: ArrayLike, guide: RectangularGuide) -> tuple[Reals, Reals]:
    """Return k and β = √(k² - (π/a)²) of the empty, lossless guide in rad/m. Below cutoff β is tiny, not zero."""
    cutoff = np.pi / guide.a_m
    k = np.maximum(2 * np.pi / _C * np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64)), 1e-6 * cutoff)
    return k, np.sqrt(np.maximum(k**2 - cutoff**2, (1e-6 * cutoff) ** 2))


def transmission(frequencies_hz: ArrayLike, guide: RectangularGuide, length_m: float) -> Complexes:
    """Return exp(-γl) for a length of guide, with its wall loss. Below cutoff it decays."""
    if not length_m >= 0:
        raise InputError(f"a length of guide cannot be {length_m * 1e3:g} mm")
    return np.asarray(np.exp(-np.atleast_1d(guide.gamma(frequencies_hz)) * length_m), dtype=np.complex128)


def inductive_iris(frequencies_hz: ArrayLike, guide: RectangularGuide, width_m: float) -> Reals:
    """Return the susceptance of a thin, centred window of full height.

    B = -(λg/a)·cot²(πd/2a) at first order. Marcuvitz's dynamic terms are included, which bring it within 1 %.

    >>> from labkit.theory.waveguide import guide
    >>> inductive_iris(10e9, guide("WR-90"), 11.43e-3).round(2).tolist()  # -1.74 at first order
    [-1.55]
    """
    from scipy.special import ellipe, ellipk

    _within("window's width", width_m, guide.a_m)
    k, beta = wavenumbers(frequencies_hz, guide)
    angle = np.pi * width_m / (2 * guide.a_m)
    u, v, fill = np.sin(angle) ** 2, np.cos(angle) ** 2, np.sin(2 * angle) ** 2
    size = np.minimum(k * guide.a_m / (2 * np.pi), 1.0)  # a/λ, held at the cutoff of TE20
    elliptic = 4 / np.pi * (ellipe(u) - v * ellipk(u)) * (ellipe(v) - u * ellipk(v)) / (u * v)
    dynamic = 1 + 0.75 * fill * (1 / np.sqrt(1 - (2 * size / 3) ** 2) - 1) + 2 * size**2 * (1 - elliptic - fill / 12)
    return np.asarray(-2 * np.pi / (beta * guide.a_m) * v / u / dynamic)


def capacitive_iris(frequencies_hz: ArrayLike, guide: RectangularGuide, height_m: float) -> Reals:
    """Return the susceptance of a thin, centred slit of full width: B = (4b/λg)·ln csc(πd/2b), for b well below λg.

    >>> from labkit.theory.waveguide import guide
    >>> capacitive_iris(10e9, guide("WR-90"), 5.08e-3).round(3).tolist()  # 4 × 10.16 / 39.707 × ln √2
    [0.355]
    """
    _within("window's height", height_m, guide.b_m)
    _, beta = wavenumbers(frequencies_hz, guide)
    return np.asarray(-2 * guide.b_m * beta / np.pi * np.log(np.sin(np.pi * height_m / (2 * guide.b_m))))


def round_iris(frequencies_hz: ArrayLike, guide: RectangularGuide, diameter_m: float) -> Reals:
    """Return the susceptance of a centred hole in a thin wall: B = -3ab / (β·d³), for d well below b.

    >>> from labkit.theory.waveguide import guide
    >>> round_iris(10e9, guide("WR-90"), 5e-3).round(1).tolist()
    [-35.2]
    """
    _within("hole's diameter", diameter_m, guide.b_m)
    return -3 * guide.a_m * guide.b_m / (wavenumbers(frequencies_hz, guide)[1] * diameter_m**3)


def window_resonance_hz(guide: RectangularGuide, width_m: float, height_m: float) -> float:
    """Return where a thin w × h window is transparent: (a/b)·√(1 - (λ/2a)²) = (w/h)·√(1 - (λ/2w)²), an empirical rule.

    >>> from labkit.theory.waveguide import guide
    >>> round(window_resonance_hz(guide("WR-90"), 15e-3, 0.1e-3) / 1e9, 2)  # a narrow slot is half a wave long
    9.99
    """
    _within("window's width", width_m, guide.a_m)
    _within("window's height", height_m, guide.b_m)
    excess = (width_m / height_m) ** 2 - (guide.a_m / guide.b_m) ** 2
    if excess <= 0:
        raise InputError("a window resonates only if its ratio of width to height is greater than the guide's")
    return float(_C / 2 * np.sqrt((height_m**-2 - guide.b_m**-2) / excess))


def resonant_iris(
    frequencies_hz: ArrayLike, guide: RectangularGuide, width_m: float, height_m: float, loaded_q: float
) -> Reals:
    """Return a window's susceptance near `window_resonance_hz`: B = 2Q·(f/f0 - f0/f)."""
    if not loaded_q > 0:
        raise InputError(f"the loaded Q must be positive, not {loaded_q:g}")
    x = wavenumbers(frequencies_hz, guide)[0] * _C / (2 * np.pi * window_resonance_hz(guide, width_m, height_m))
    return 2 * loaded_q * (x - 1 / x)


def post(frequencies_hz: ArrayLike, guide: RectangularGuide, diameter_m: float) -> Reals:
    """Return the susceptance -1/X of a centred post of full height, up to a/8 thick.

    X = (a/2λg)·[ln(4a/πd) - 2 + 2·Σ(1/√(n² - (2a/λ)²) - 1/n)], over n = 3, 5, 7... The small series reactance of
    its thickness is left out.

    >>> from labkit.theory.waveguide import guide
    >>> post(10e9, guide("WR-90"), 1e-3).round(2).tolist()
    [-2.29]
    """
    _within("post's diameter", diameter_m, guide.a_m / 8)
    k, beta = wavenumbers(frequencies_hz, guide)
    size = np.minimum(k * guide.a_m / np.pi, 2.0)
    modes = sum(1 / np.sqrt(n**2 - size**2) - 1 / n for n in range(3, 61, 2))
    return np.asarray(-4 * np.pi / (guide.a_m * beta * (np.log(4 * guide.a_m / (np.pi * diameter_m)) - 2 + 2 * modes)))


def screw(frequencies_hz: ArrayLike, guide: RectangularGuide, depth_m: float, diameter_m: float) -> Reals:
    """Return the susceptance of a centred screw: capacitive, resonant at a depth of λ/4, and inductive beyond.

    It is taken as a thin monopole of impedance Zs with a sinusoidal current: B = n²·tan(kh) / Zs, where
    n² = 2·Z_TE·tan²(kh/2) / (ab·k²). That gives the trend, not a design value: the far wall is left out.

    >>> from labkit.theory.waveguide import guide
    >>> np.sign([screw(10e9, guide("WR-90"), depth, 2e-3)[0] for depth in (0, 7e-3, 8e-3)]).tolist()
    [0.0, 1.0, -1.0]
    """
    _within("screw's diameter", diameter_m, guide.a_m / 4)
    k, beta = wavenumbers(frequencies_hz, guide)
    if depth_m == 0:
        return np.zeros_like(k)
    _within("screw's depth", depth_m, guide.b_m)
    return _probe_ohm(k, beta, guide, depth_m) * np.tan(k * depth_m) / _monopole_ohm(depth_m, diameter_m)


def probe_resistance_ohm(
    frequencies_hz: ArrayLike, guide: RectangularGuide, depth_m: float, backshort_m: float
) -> Reals:
    """Return the radiation resistance of a centred probe: R = Z_TE·|1 - exp(-2jβl)|²·tan²(kd/2) / (2ab·k²).

    >>> from labkit.theory.waveguide import guide
    >>> probe_resistance_ohm(10e9, guide("WR-90"), 5.92e-3, 9.927e-3).round().tolist()
    [50.0]
    """
    _within("probe's depth", depth_m, guide.b_m)
    k, beta = wavenumbers(frequencies_hz, guide)
    return np.asarray(_probe_ohm(k, beta, guide, depth_m) * np.sin(beta * backshort_m) ** 2)


def launcher(frequencies_hz: ArrayLike, guide: RectangularGuide, centre_hz: float) -> Complexes:
    """Return a lossless probe transition from 50-ohm coax (port 1) to guide (port 2), matched at `centre_hz`.

    There the short is λg/4 behind the probe, whose depth gives 50 Ω and whose reactance is tuned out. Elsewhere the
    reactances of the short and of a probe a/18 thick partly cancel.

    >>> from labkit.theory.waveguide import guide
    >>> abs(launcher(10e9, guide("WR-90"), 10e9)[0, :, 0]).round(6).tolist()
    [0.0, 1.0]
    """
    (k0,), (beta0,) = wavenumbers(in_band(centre_hz, guide), guide)
    depth_m = 2 / k0 * np.arctan(np.sqrt(25 * guide.a_m * guide.b_m * k0 * beta0 / _ETA))
    _within("probe's depth", depth_m, guide.b_m)
    k, beta = wavenumbers(frequencies_hz, guide)
    z = 1j * _monopole_ohm(depth_m, guide.a_m / 18) / 50 * (1 / np.tan(k0 * depth_m) - 1 / np.tan(k * depth_m))
    y = -1j / np.tan(np.pi / 2 * beta / beta0)
    n = np.sqrt(_probe_ohm(k, beta, guide, depth_m) / 50)
    a, b, c, d = n + z * y / n, z / n, y / n, 1 / n  # chain matrix: z in series, a transformer, y across
    total = a + b + c + d
    return matrix(k, [[(a + b - c - d) / total, 2 / total], [2 / total, (b + d - a - c) / total]])


def input_impedance(load: ArrayLike, line: float, length_rad: ArrayLike) -> Complexes:
    """Return a load seen through a lossless line: Z0·(Z + jZ0·tan βl) / (Z0 + jZ·tan βl), in any one unit.

    >>> round(float(input_impedance(25.0, 50.0, np.pi / 2).real), 6)
    100.0
    """
    z, tangent = np.asarray(load, dtype=np.complex128), np.tan(length_rad)
    return np.asarray(line * (z + 1j * line * tangent) / (line + 1j * z * tangent))


def flange(
    frequencies_hz: ArrayLike, guide: RectangularGuide, contact: float, choke_hz: float | None = None
) -> Complexes:
    """Return a joint whose contact has this normalised resistance, in series with the guide.

    A choke for `choke_hz` puts the contact between two quarter waves, a gap of b/50 and a shorted groove of b/5,
    where no current flows. They are taken as TEM lines.

    >>> from labkit.theory.waveguide import guide
    >>> [round(float(abs(flange(10e9, guide("WR-90"), 0.02, choke)[0, 0, 0])), 4) for choke in (None, 10e9)]
    [0.0099, 0.0]
    """
    if not contact >= 0:
        raise InputError(f"the contact's resistance cannot be {contact:g}")
    f = np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64))
    if choke_hz is None:
        return series(np.full(len(f), contact))
    quarter = np.pi / 2 * f / in_band(choke_hz, guide)
    return series(input_impedance(contact + input_impedance(0, 0.2, quarter), 0.02, quarter))


@dataclass(frozen=True)
class IrisFilter:
    """Half-wave cavities between inductive irises. `design_iris_filter` finds the dimensions."""

    guide: RectangularGuide
    widths_m: tuple[float, ...]
    spacings_m: tuple[float, ...]

    def scattering(self, frequencies_hz: ArrayLike) -> Complexes:
        """Return S between the outer irises, with the loss of the guide's walls but none in the irises."""
        chain = [shunt(1j * inductive_iris(frequencies_hz, self.guide, self.widths_m[0]))]
        for spacing_m, width_m in zip(self.spacings_m, self.widths_m[1:], strict=True):
            chain.append(matched(transmission(frequencies_hz, self.guide, spacing_m)))
            chain.append(shunt(1j * inductive_iris(frequencies_hz, self.guide, width_m)))
        return reduce(cascade, chain)


def prototype(order: int, ripple_db: float) -> list[float]:
    """Return g0 to g(n+1) of a Chebyshev low-pass ladder or, with no ripple, of a Butterworth one.

    >>> [round(g, 3) for g in prototype(3, 0.5)]
    [1.0, 1.596, 1.097, 1.596, 1.0]
    """
    if not (order >= 1 and 0 <= ripple_db <= 10):
        raise InputError("a filter needs an order of 1 or more, and a ripple from 0 to 10 dB")
    a = np.sin((2 * np.arange(1, order + 1) - 1) * np.pi / (2 * order))
    if ripple_db == 0:
        return [1.0, *(2 * a).tolist(), 1.0]
    spread = -np.log(np.tanh(ripple_db * np.log(10) / 40))
    pole = np.sinh(spread / (2 * order))
    g = [1.0, float(2 * a[0] / pole)]
    for n in range(1, order):
        g.append(float(4 * a[n - 1] * a[n] / ((pole**2 + np.sin(n * np.pi / order) ** 2) * g[-1])))
    return [*g, 1.0 if order % 2 else float(np.tanh(spread / 4) ** -2)]


def design_iris_filter(
    guide: RectangularGuide, centre_hz: float, bandwidth_hz: float, order: int, ripple_db: float
) -> IrisFilter:
    """Return a band-pass filter by Cohn's method, in which each iris is an impedance inverter K, with X = K/(1 - K²).

    The bandwidth is that of the ripple or, with none, at 3 dB. The method is for narrow bands, up to about 10 %.

    >>> from labkit.theory.waveguide import guide
    >>> s = design_iris_filter(guide("WR-90"), 10e9, 200e6, 3, 0.0).scattering([9.9e9, 10e9, 10.1e9])
    >>> (abs(s[:, 1, 0]) ** 2).round(1).tolist()
    [0.5, 1.0, 0.5]
    """
    from scipy.optimize import brentq

    if not bandwidth_hz > 0:
        raise InputError(f"the bandwidth must be positive, not {bandwidth_hz:g} Hz")
    edges = [in_band(centre_hz + side * bandwidth_hz / 2, guide) for side in (-1, 1)]
    long, short = 2 * np.pi / wavenumbers(edges, guide)[1]
    wavelength_m = (long + short) / 2
    tuned_hz = _C * np.hypot(1 / wavelength_m, 0.5 / guide.a_m)
    g = np.array(prototype(order, ripple_db))
    slopes = np.array([1.0, *[np.pi / 2 * (long - short) / wavelength_m] * order, 1.0])
    inverters = np.sqrt(slopes[:-1] * slopes[1:] / (g[:-1] * g[1:]))
    if not 1e-5 < inverters.min() <= inverters.max() < 0.9:
        raise InputError(f"irises cannot give a bandwidth of {bandwidth_hz / 1e6:g} MHz with this order and ripple")
    reactances = inverters / (1 - inverters**2)

    def excess(width_m: float, reactance: float) -> float:
        return float(-1 / inductive_iris(tuned_hz, guide, width_m)[0] - reactance)

    widths = [float(brentq(excess, 1e-3 * guide.a_m, 0.99 * guide.a_m, args=(x,))) for x in reactances]
    turns = np.arctan(2 * reactances)
    spacings = (np.pi - (turns[:-1] + turns[1:]) / 2) * wavelength_m / (2 * np.pi)
    return IrisFilter(guide, tuple(widths), tuple(spacings.tolist()))


def in_band(frequency_hz: float, guide: RectangularGuide) -> float:
    """Return a design frequency, or raise an InputError unless it lies between the cutoffs of TE10 and TE20."""
    cutoff_hz = _C / (2 * guide.a_m)
    if not cutoff_hz < frequency_hz < 2 * cutoff_hz:
        raise InputError(
            f"{frequency_hz / 1e9:g} GHz is outside the guide's single-mode range, "
            f"{cutoff_hz / 1e9:.4g} to {2 * cutoff_hz / 1e9:.4g} GHz"
        )
    return frequency_hz


def _probe_ohm(k: Reals, beta: Reals, guide: RectangularGuide, depth_m: float) -> Reals:
    """The resistance at a probe's foot that stands for the guide's own impedance."""
    return np.asarray(2 * _ETA * np.tan(k * depth_m / 2) ** 2 / (guide.a_m * guide.b_m * k * beta))


def _monopole_ohm(height_m: float, diameter_m: float) -> float:
    """60·(ln(4h/d) - 1) for a thin rod, in a form that stays positive for a stubby one."""
    return float(60 * np.log1p(4 * height_m / (np.e * diameter_m)))


def _within(what: str, size_m: float, limit_m: float) -> None:
    if not 0 < size_m < limit_m:
        raise InputError(f"the {what} must be above 0 and below {limit_m * 1e3:.4g} mm, not {size_m * 1e3:g} mm")
