"""The answers of `labkit calc cavity`."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product

from labkit.cli.calc_sheet import Sheet
from labkit.errors import InputError
from labkit.theory import materials, resonators
from labkit.theory.materials import Reals
from labkit.theory.waveguide import guide
from labkit.units import format_quantity

_NEIGHBOURS = 4
_TOO_NEAR = 0.01

# A shape's usual mode, and its resonance, length and Q as functions that take its cross-section first.
_Shape = tuple[str, Callable[..., Reals], Callable[..., Reals], Callable[..., Reals]]
_BOX: _Shape = (
    "TE101",
    resonators.rectangular_cavity_hz,
    resonators.rectangular_cavity_length_m,
    resonators.rectangular_cavity_q,
)
_CYLINDER: _Shape = (
    "TE011",
    resonators.cylindrical_cavity_hz,
    resonators.cylindrical_cavity_length_m,
    resonators.cylindrical_cavity_q,
)


def cavity(sheet: Sheet) -> None:
    shape = sheet.one_of("guide", "width", "diameter")
    if shape == "diameter" and (sheet.has("post") or sheet.has("gap")):
        hz, q = _reentrant(sheet)
    else:
        hz, q = _hollow(sheet, shape)
    sheet.add("unloaded_q", q, "", "smooth walls; a real cavity's is lower")
    coupling = sheet.number("coupling", "", 0.0)
    if coupling < 0:
        raise InputError("--coupling is the factor β, which cannot be negative")
    if coupling:
        sheet.add("loaded_q", q / (1 + coupling))
        sheet.add("reflection", abs(coupling - 1) / (coupling + 1), "", "at resonance, with one port")
    sheet.add("bandwidth", hz * (1 + coupling) / q, "Hz", "between half-power points")
    sheet.add("decay_time", q / (1 + coupling) / (2 * math.pi * hz), "s", "of the stored energy, to 1/e")


def _hollow(sheet: Sheet, shape: str) -> tuple[float, float]:
    material = sheet.material()
    permittivity = material.pop("permittivity")
    if shape == "diameter":
        across: tuple[float, ...] = (sheet.number("diameter", "m") / 2,)
        sheet.title = f"Cylindrical cavity, {2e3 * across[0]:g} mm across"
    else:
        size = guide(sheet.text("guide")) if shape == "guide" else None
        across = (size.a_m, size.b_m) if size else (sheet.number("width", "m"), sheet.number("height", "m"))
        sheet.title = f"Rectangular cavity, {across[0] * 1e3:g} x {across[1] * 1e3:g} mm"
    usual, resonance, tuned, quality = _CYLINDER if shape == "diameter" else _BOX
    mode = sheet.text("mode", usual).strip().upper()
    if sheet.one_of("length", "frequency") == "length":
        length = sheet.number("length", "m")
    else:
        length = float(tuned(*across, sheet.number("frequency", "Hz"), mode, permittivity))
    hz = float(resonance(*across, length, mode, permittivity))
    sheet.title += f", {sheet.text('metal', 'copper').strip()}"
    sheet.add("mode", mode)
    sheet.add("frequency", hz, "Hz")
    sheet.add("length", length, "m")
    slope = (resonance(*across, length * (1 + 1e-6), mode, permittivity) - hz) / (length * 1e-6)
    sheet.add("tuning", slope / 1e9, "MHz/mm", "with length")
    _neighbours(sheet, mode, hz, partial(resonance, *across, length, permittivity=permittivity))
    return hz, _finite_q(partial(quality, *across, length, mode, permittivity, **material), material)


def _reentrant(sheet: Sheet) -> tuple[float, float]:
    diameter, length, post, gap = (sheet.number(name, "m") for name in ("diameter", "length", "post", "gap"))
    sizes = diameter / 2, length, post / 2, gap
    material = {"conductivity_s_m": materials.conductivity_s_m(sheet.text("metal", "copper"))}
    sheet.title = f"Re-entrant cavity, {diameter * 1e3:g} mm across, {sheet.text('metal', 'copper').strip()}"
    hz = float(resonators.reentrant_cavity_hz(*sizes))
    sheet.add("frequency", hz, "Hz", "by a lumped model")
    return hz, _finite_q(partial(resonators.reentrant_cavity_q, *sizes, **material), material)


def _finite_q(q: Callable[[], Reals], material: dict[str, float]) -> float:
    if math.isinf(material["conductivity_s_m"]):
        raise InputError("a cavity's Q needs a real metal")
    return float(q())


def _neighbours(sheet: Sheet, mode: str, hz: float, resonance: Callable[[str], Reals]) -> None:
    """Add the nearest other modes whose indices are single digits."""
    others = {}
    for kind, *indices in product(("TE", "TM"), *["0123456789"] * 3):
        if (name := kind + "".join(indices)) != mode:
            with suppress(InputError):  # no such mode
                others[name] = float(resonance(name))
    nearest = sorted(others, key=lambda name: abs(others[name] - hz))[:_NEIGHBOURS]
    for name in sorted(nearest, key=others.__getitem__):
        sheet.add(name, others[name], "Hz", "a neighbouring mode")
    if close := [name for name in nearest if abs(others[name] / hz - 1) < _TOO_NEAR]:
        sheet.warn(f"within 1 % of {format_quantity(hz, 'Hz', 4)} it also resonates in {', '.join(close)}")
    if any(value < hz and "9" in name for name, value in others.items()):
        sheet.warn("modes with an index above 9 may be nearer; they were not searched")
