"""A resonator's frequency, loaded and unloaded Q and coupling, with their uncertainty."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from labkit.analysis.budget import NOT_EVALUATED
from labkit.analysis.network.extremes import at
from labkit.analysis.network.resonance_fit import (
    LEAST_POINTS,
    Background,
    Circle,
    Kind,
    circle_like,
    find_resonance,
    fit_circle,
    gain,
)
from labkit.analysis.network.uncertain import UncertainS, scalars
from labkit.errors import InputError, choices
from labkit.results import Array, Contribution, Findings
from labkit.theory.networks import Complexes

__all__ = ["Background", "Kind", "analyse_resonance", "find_resonance", "trace_of"]

_RESIDUALS = "fit residuals"
_MOST_TILT_DEG = 10
_MOST_SHIFT = 0.002
_FIGURES = {
    "unloaded_q": ("", "Unloaded Q"),
    "loaded_q": ("", "Loaded Q"),
    "resonant_frequency": ("Hz", "Resonant frequency"),
    "bandwidth": ("Hz", "Half-power bandwidth"),
    "coupling": ("", "Coupling factor β, in all"),
    "coupling_1": ("", "Coupling factor β of port 1"),
    "coupling_2": ("", "Coupling factor β of port 2"),
}


def trace_of(s: Complexes, kind: Kind) -> Complexes:
    """Return the trace that shows a resonance of this kind: S11, or S21 if there is one."""
    return s[:, int(kind != "reflection" and s.shape[1] > 1), 0]


def analyse_resonance(
    network: Any,
    kind: Kind = "transmission",
    *,
    background: Background | None = None,
    thru: float | None = None,
    delay_s: float = 0.0,
) -> Findings:
    """Fit the resonance in an `UncertainS`, or in any `skrf.Network`, calibrated or not.

    A one-port network is the trace itself. `thru` is |S21| with a thru in place of an uncalibrated transmission
    resonator, and `delay_s` a known delay to take out first. `background` is what lies behind the resonance: by default
    a constant leak in transmission, and otherwise a line of unknown delay.
    """
    for name, value, known in (("kind", kind, Kind), ("background", background or "delay", Background)):
        if value not in get_args(known):
            raise InputError(f"unknown {name} {value!r}. {choices(value, get_args(known))}")
    if thru is not None and not (kind == "transmission" and 0 < thru < math.inf):
        raise InputError("thru is a magnitude above zero, not in dB, and only a transmission resonator takes it")
    if not isinstance(network, UncertainS):
        network = UncertainS(network.f, network.s, not_evaluated=("calibration",))
    if network.ports > 2 or not np.isfinite(network.s).all() or (np.diff(network.frequencies_hz) <= 0).any():
        raise InputError("a resonance needs one or two ports, finite readings and rising frequencies")
    network, remarks = _cropped(network, kind)
    f = network.frequencies_hz
    advance = np.exp(2j * np.pi * f * delay_s)
    row = int(kind != "reflection" and network.ports == 2)
    background = background or ("constant" if kind == "transmission" else "delay")
    circle = fit_circle(f, network.s[:, row, 0] * advance, kind, background)

    # Corrected reflections give each port's own coupling. Transmission alone gives only their product.
    sides = []
    if kind == "transmission" and row and thru is None and "calibration" not in network.not_evaluated:
        # Their phase also shows the feeds' delay, which in transmission looks like a leak.
        turn = np.mean([circle_like(circle, network.s[:, port, port]).turn for port in (0, 1)])
        advance = np.exp(-1j * turn * circle.x)
        circle = fit_circle(f, network.s[:, 1, 0] * advance, kind, background)
        for port in (0, 1):
            side = circle_like(circle, network.s[:, port, port])
            network, moved = _linearised(network, (port, port), side, np.ones_like(advance), held=True)
            sides.append(moved)
    network, main = _linearised(network, (row, 0), circle, advance, held=False)

    def figures(s: Complexes) -> dict[str, float | None]:
        detuned, diameter, f0, q = main(s)
        ports = [abs(b / a) / 2 for a, b, _, _ in (side(s) for side in sides)]
        if kind == "transmission":
            outside = sum(ports) if ports else abs(diameter) / (thru or 1.0)  # the share of all loss
        else:
            outside = abs(diameter / detuned) / (2 if kind == "reflection" else 1)
        found: dict[str, float | None] = {"resonant_frequency": f0, "loaded_q": q, "bandwidth": f0 / q}
        couplings = {"coupling": outside} | {f"coupling_{n}": share for n, share in enumerate(ports, 1)}
        return found | {
            k: x / (1 - outside) if outside < 1 else None for k, x in (couplings | {"unloaded_q": q}).items()
        }

    values = figures(network.s)
    note = ""
    if values["unloaded_q"] is None:
        note = "The Q-circle is as large as a lossless resonator's, or larger: check the kind and the calibration."
        remarks.append(f"There is no unloaded Q. {note}")
    elif kind == "transmission" and not sides:
        note = f"Takes the two couplings as equal, and a thru as |S21| = {thru or 1:g}."
        leak = abs((circle.detuned / circle.diameter).real)
        if (shift := leak * abs(circle.diameter) / abs((thru or 1) - abs(circle.diameter))) > _MOST_SHIFT:
            remarks.append(
                f"The fit finds a leak past the resonator. If that is really a line's delay, the unloaded Q is out by "
                f"about {shift:.1%}: give the delay."
            )
    wanted = {
        name: (*about, note if name.startswith(("unloaded", "coupling")) else "")
        for name, about in _FIGURES.items()
        if name in values
    }
    results = scalars(figures, network, figures=wanted)
    centre = results["resonant_frequency"]
    results["resonant_frequency"] = replace(
        centre,
        note=f"{centre.note} The VNA's frequency reference is not evaluated.".lstrip(),
        budget=(*centre.budget, Contribution("frequency reference", None, NOT_EVALUATED)),
    )
    unloaded = results["unloaded_q"]
    if unloaded.value and unloaded.U95 and 0.3 * unloaded.value < unloaded.U95:
        remarks.append("The unloaded Q is poorly known, and may be far higher than its U95 says. Couple more weakly.")
    tilt_deg = abs(np.angle(-circle.diameter / circle.detuned, deg=True)) if kind != "transmission" else 0.0
    if tilt_deg > _MOST_TILT_DEG:
        remarks.append(
            f"The dip is lopsided: its circle is turned by {tilt_deg:.0f}°, as by a mismatched line. "
            "The unloaded Q and the coupling do not allow for that."
        )
    if sides and (alone := abs(circle.diameter)) < 0.8 * math.sqrt(math.prod(_size(side(network.s)) for side in sides)):
        remarks.append(f"|S21| at resonance, {alone:.3g}, is less than the reflections imply: the feeds are lossy.")
    along = ("fitted_frequency",)
    fitted = Array(circle.s / advance, "", along, "The fitted resonance")
    return Findings(results, {"fitted_frequency": Array(f, "Hz", along), "fitted": fitted}, remarks)


_Moved = Callable[[Complexes], tuple[complex, complex, float, float]]


def _cropped(network: UncertainS, kind: Kind) -> tuple[UncertainS, list[str]]:
    """Return a wide sweep's part round its strongest resonance, and a warning if it has others."""
    f = network.frequencies_hz
    seen = find_resonance(f, trace_of(network.s, kind), kind)
    remarks = [seen.warning] if seen.others_hz else []
    near = abs(f - seen.frequency_hz) <= max(3 * seen.width_hz, 3 * LEAST_POINTS * np.diff(f).max())
    if np.ptp(f) <= 2 * np.ptp(f[near]):
        return network, remarks
    return at(network, near), remarks


def _size(fitted: tuple[complex, complex, float, float]) -> float:
    return abs(fitted[1] / fitted[0])


def _linearised(
    network: UncertainS, entry: tuple[int, int], circle: Circle, advance: Complexes, *, held: bool
) -> tuple[UncertainS, _Moved]:
    """Return the network with the fit's residuals as a further source, and the fit as a quick function of nearby S."""
    pick = (slice(None), *entry)
    nominal, k = network.s[pick], gain(circle, held=held)

    def moved(s: Complexes) -> tuple[complex, complex, float, float]:
        step = (k @ ((s[pick] - nominal) * advance)).real
        f0, q = circle.frequency_hz, circle.loaded_q
        detuned, diameter = circle.detuned + complex(*step[:2]), circle.diameter + complex(*step[2:4])
        return detuned, diameter, f0 * (1 + step[4] / (2 * q)), q * (1 + step[5])

    # Only what the stated noise does not explain is added. Residuals that run together count as fewer points.
    residuals = nominal * advance - circle.s
    power = abs(residuals) ** 2 * len(nominal) / (len(nominal) - len(k) / 2)
    stated = sum((abs(change[pick]) ** 2 for change in network.random.values()), np.zeros(len(nominal)))
    alike = float(np.clip(np.vdot(residuals[:-1], residuals[1:]).real / max(power.sum(), 1e-300), 0, 1))
    run = min((1 + alike) / max(1 - alike, 1e-9), len(nominal) / 4)
    excess = max(1 - stated.sum() / max(run * power.sum(), 1e-300), 0) * run
    variances, axes = np.linalg.eigh(((k * power * excess / 2) @ k.conj().T).real)
    inputs = dict(network.systematic)
    for index, shape in enumerate((circle.jacobian() @ (axes * np.sqrt(np.maximum(variances, 0)))).T):
        inputs[_RESIDUALS, f"{entry} {index}"] = change = np.zeros_like(network.s)
        change[pick] = shape / advance
    return replace(network, systematic=inputs), moved
