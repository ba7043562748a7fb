"""Junctions of two to four ports: tees, hybrids, couplers, circulators and branching filters.

Each function returns S as (frequencies, ports, ports). Figures from a data sheet are taken as flat with frequency.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from labkit.errors import InputError
from labkit.theory import lines
from labkit.theory.networks import Complexes, amplitude, cascade, interconnect, matched, matrix, reflection_of_swr

Plane = Literal["E", "H"]
"""A branch in the E plane is in series with the guide, and one in the H plane is across it."""


def two_port(frequencies_hz: ArrayLike, forward_loss_db: float, reverse_loss_db: float) -> Complexes:
    """Return an attenuator, an isolator or, with a negative forward loss, a linear amplifier."""
    return matrix(frequencies_hz, [[0, amplitude(reverse_loss_db)], [amplitude(forward_loss_db), 0]])


def directional_coupler(
    frequencies_hz: ArrayLike, coupling_db: float, directivity_db: float, loss_db: float | None = None
) -> Complexes:
    """Return a quadrature coupler. Its ports are input, through, coupled and isolated.

    `loss_db` is the whole loss from input to through; by default, only what is coupled away.

    >>> abs(directional_coupler([1e9], 20.0, 40.0)[0, :, 0]).round(4).tolist()
    [0.0, 0.995, 0.1, 0.001]
    """
    c, i = 1j * amplitude(coupling_db), 1j * amplitude(coupling_db + directivity_db)
    t = np.sqrt(max(1 - abs(c) ** 2 - abs(i) ** 2, 0.0)) if loss_db is None else amplitude(loss_db)
    return matrix(frequencies_hz, [[0, t, c, i], [t, 0, i, c], [c, i, 0, t], [i, c, t, 0]])


def divider(frequencies_hz: ArrayLike, ways: int, loss_db: float, isolation_db: float) -> Complexes:
    """Return an in-phase divider with `loss_db` from port 1 to each of the others."""
    s = np.full((np.size(frequencies_hz), ways + 1, ways + 1), amplitude(isolation_db), dtype=np.complex128)
    s[:, 0, :] = s[:, :, 0] = -1j * amplitude(loss_db)
    s[:, range(ways + 1), range(ways + 1)] = 0
    return s


def plane_sign(plane: Plane) -> int:
    """Return +1 for a series (E-plane) branch and -1 for a shunt (H-plane) one."""
    if plane not in ("E", "H"):
        raise InputError(f"the plane must be 'E' or 'H', not {plane!r}")
    return 1 if plane == "E" else -1


def tee(frequencies_hz: ArrayLike, plane: Plane, *, side_matched: bool = False) -> Complexes:
    """Return a lossless tee. Port 1 is the side arm, which feeds 2 and 3 in phase (H) or in antiphase (E).

    Three equal lines that meet reflect 1/3 each. Matching the side arm raises that to 1/2 in the others, since no
    reciprocal, lossless three-port is matched all round. The junction's own reactance is left out.

    >>> (3 * tee([1e10], "E")[0].real).round(6).tolist()
    [[1.0, -2.0, 2.0], [-2.0, 1.0, 2.0], [2.0, 2.0, 1.0]]
    """
    sign = plane_sign(plane)
    side = 0.0 if side_matched else 1 / 3
    t, back, across = np.sqrt((1 - side**2) / 2), sign * (1 - side) / 2, (1 + side) / 2
    return matrix(frequencies_hz, [[sign * side, -sign * t, t], [-sign * t, back, across], [t, across, back]])


def y_junction(frequencies_hz: ArrayLike, plane: Plane) -> Complexes:
    """Return three equal arms at 120°: Sii = ±1/3 and Sij = ∓2/3, with the upper signs in the E plane.

    >>> (3 * y_junction([1e10], "H")[0, 0].real).round(6).tolist()
    [-1.0, 2.0, 2.0]
    """
    return matrix(frequencies_hz, (plane_sign(plane) * (np.eye(3) - 2 / 3)).tolist())


def magic_tee(
    frequencies_hz: ArrayLike,
    *,
    loss_db: float = 0.0,
    swr: float = 1.0,
    isolation_db: float = np.inf,
    imbalance_db: float = 0.0,
) -> Complexes:
    """Return a magic T: ports 1 and 2 are collinear, b3 = (a1 - a2)/√2 at the E arm and b4 = (a1 + a2)/√2 at the H arm.

    `swr` is that of the E and H arms, and `isolation_db` is between them. The collinear arms' match and isolation,
    about |Γ|/√2, follow from these, because the junction is lossless but for `loss_db` on every path.
    `imbalance_db` is |S41/S42|.

    >>> (np.sqrt(2) * magic_tee([1e10])[0, 2:, :2].real).round(6).tolist()
    [[1.0, -1.0], [1.0, 1.0]]
    """
    kept = _kept(loss_db)
    back, leak = reflection_of_swr(swr), amplitude(isolation_db)
    side = np.array([[back, leak], [leak, 1j * back]]) / kept
    powers, modes = np.linalg.eigh(np.eye(2) - side @ side.conj().T)
    if not (swr >= 1 and powers.min() >= 0):
        raise InputError("no passive magic T has this SWR, isolation and loss together")
    angle = np.arctan(amplitude(imbalance_db))
    split = np.array([[np.sin(angle), -np.cos(angle)], [np.cos(angle), np.sin(angle)]])
    through = (modes * np.sqrt(powers)) @ modes.conj().T @ split
    s = np.block([[-split.T @ side.conj() @ split, through.T], [through, side]])
    return matrix(frequencies_hz, (kept * s).tolist())


def hybrid_ring(frequencies_hz: ArrayLike, centre_hz: float, loss_db: float = 0.0) -> Complexes:
    """Return a ring of TEM line of impedance √2·Z0, with λ/4 from port 1 to 2, 2 to 3 and 3 to 4, and 3λ/4 back to 1.

    At `centre_hz`, port 1 feeds 2 and 4 in antiphase, port 3 feeds them in phase, and opposite ports are isolated.
    `loss_db` is that of a quarter wave there, and grows as the root of frequency.

    >>> abs(hybrid_ring([1e10], 1e10)[0, :, 0]).round(4).tolist()
    [0.0, 0.7071, 0.0, 0.7071]
    """
    if not centre_hz > 0:
        raise InputError(f"the centre frequency must be positive, not {centre_hz:g} Hz")
    x = np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64)) / centre_hz
    quarter = 0.5j * np.pi * x - np.log(_kept(loss_db)) * np.sqrt(x)
    parts: dict[str, Complexes] = {}
    joints: dict[str, str] = {}
    for n, quarters in enumerate((1, 1, 1, 3)):
        parts[f"node{n}"] = y_junction(x, "H")
        parts[f"arc{n}"] = lines.section(quarters * quarter, np.sqrt(2), 1.0)
        joints |= {f"node{n}.2": f"arc{n}.1", f"arc{n}.2": f"node{(n + 1) % 4}.3"}
    return interconnect(parts, joints, [f"node{n}.1" for n in range(4)])


def hole_coupler(
    spacing_rad: ArrayLike, coupling_db: float, holes: int = 2, directivity_db: float = np.inf
) -> Complexes:
    """Return two guides joined by a row of holes with binomial weights: input, through, coupled and isolated ports.

    `spacing_rad` is βd from hole to hole, at each frequency. The forward waves add; the backward ones leave
    cos(βd)^(holes - 1) of that, and so cancel at a quarter wave. `directivity_db` is what imperfect holes allow
    there. The result is lossless. Each hole is taken as weak and flat with frequency, which suits 10 dB or more.

    >>> s = hole_coupler([np.pi / 3], 30.0)[0]
    >>> round(float(abs(s[3, 0] / s[2, 0])), 3)
    0.5
    """
    if not (coupling_db > 0 and holes >= 2 and directivity_db >= 0):
        raise InputError("a coupler needs a positive coupling, two holes or more, and a directivity of 0 dB or more")
    theta = np.atleast_1d(np.asarray(spacing_rad, dtype=np.float64))
    c = amplitude(coupling_db)
    t = np.sqrt(1 - c**2)
    back = np.hypot(np.cos(theta) ** (holes - 1), amplitude(directivity_db)) * c / t  # of the even and odd modes
    r, i = -back * c, 1j * back * t
    k = 1j * c
    s = matrix(theta, [[r, t, k, i], [t, r, i, k], [k, i, r, t], [i, k, t, r]])
    return np.asarray(s * (np.exp(-1j * (holes - 1) * theta) / np.hypot(1, back))[:, None, None])


def variable_coupler(frequencies_hz: ArrayLike, phase_deg: float, hybrid: Complexes | None = None) -> Complexes:
    """Return two magic Ts with a phase lead θ in one of the paths between them: input, through, coupled, isolated.

    With ideal ones S21 = exp(jθ/2)·cos(θ/2) and S31 = j·exp(jθ/2)·sin(θ/2). `hybrid` is the magic T to use instead.

    >>> (abs(variable_coupler([1e10], 60.0)[0, :, 0]) ** 2).round(6).tolist()
    [0.0, 0.75, 0.25, 0.0]
    """
    hybrid = magic_tee(frequencies_hz) if hybrid is None else hybrid
    parts = {"a": hybrid, "b": hybrid, "shift": matched(np.exp(1j * np.radians(phase_deg)))}
    return interconnect(parts, {"a.1": "shift.1", "shift.2": "b.1", "a.2": "b.2"}, ["a.4", "b.4", "b.3", "a.3"])


def circulator(
    frequencies_hz: ArrayLike, ports: int = 3, loss_db: float = 0.0, isolation_db: float = np.inf
) -> Complexes:
    """Return a symmetric circulator, which passes from each port to the next.

    It is lossless but for `loss_db` on every path, so its return loss equals its isolation, and what leaks is
    missing from the forward wave too.

    >>> abs(circulator([1e10], isolation_db=20.0)[0, :, 0]).round(4).tolist()
    [0.1, 0.9899, 0.1]
    """
    kept = _kept(loss_db)
    if ports < 3:
        raise InputError(f"a circulator has three ports or more, not {ports}")
    sine = amplitude(isolation_db) / kept * ports / 2
    if not sine <= 1:
        least_db = loss_db + 20 * np.log10(ports / 2)
        raise InputError(f"with this loss, the isolation must be at least {least_db:.1f} dB")
    leak = (np.exp(2j * np.arcsin(sine)) - 1) / ports  # turns the phase of the in-phase mode alone
    return matrix(frequencies_hz, (kept * (np.roll(np.eye(ports), 1, axis=0) + leak)).tolist())


def hybrid_branching_filter(band_stop: Complexes, quarter_wave: ArrayLike, hybrid: Complexes) -> Complexes:
    """Return two magic Ts with a band-stop filter in each path: input, dropped channel, and the other channels.

    `quarter_wave` is the transmission of the line that staggers the filters, -j at the channel. Their echoes then
    return in antiphase and leave by the first E arm. The second E arm has a load.

    >>> mirror = matrix([0], [[-1, 0], [0, -1]])
    >>> abs(hybrid_branching_filter(mirror, [-1j], magic_tee([0]))[0, :, 0]).round(6).tolist()
    [0.0, 1.0, 0.0]
    """
    line = matched(quarter_wave)
    parts = {"a": hybrid, "b": hybrid, "near": cascade(band_stop, line), "far": cascade(line, band_stop)}
    joints = {"a.1": "near.1", "near.2": "b.1", "a.2": "far.1", "far.2": "b.2"}
    return interconnect(parts, joints, ["a.4", "a.3", "b.4"])


def circulator_branching_filter(band_pass: Complexes, three_port: Complexes) -> Complexes:
    """Return a circulator with a band-pass filter on its port 2: input, dropped channel, and the other channels.

    >>> abs(circulator_branching_filter(matched(1.0), circulator([0]))[0, :, 0]).tolist()
    [0.0, 1.0, 0.0]
    """
    return interconnect({"c": three_port, "filter": band_pass}, {"c.2": "filter.1"}, ["c.1", "filter.2", "c.3"])


def _kept(loss_db: float) -> float:
    if not 0 <= loss_db <= 300:
        raise InputError(f"the loss must be from 0 to 300 dB, not {loss_db:g}")
    return amplitude(loss_db)
