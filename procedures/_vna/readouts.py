"""What `sparams` shows beyond the S-matrix: extremes, VSWR, impedance and group delay."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.levels import decibels
from labkit.analysis.network import readouts
from labkit.analysis.network.extremes import at
from labkit.analysis.network.uncertain import UncertainS, scalars
from labkit.archive import Run
from labkit.plots import Axis, LinePlot, Plot
from labkit.results import Array, Findings, Result, bounded
from labkit.units import format_quantity

from .traces import MATRIX, curve, entries, frequency_axis, label

_PORTS = ("frequency", "port_in")
_HIGHEST_VSWR = 10.0


def extremes(network: UncertainS, sound: NDArray[np.bool_]) -> dict[str, Result]:
    """Return the greatest and least magnitude of each parameter. U95 is that of the value at that frequency."""
    levels = np.where(sound | ~sound.any(axis=0), decibels(network.s), np.nan)
    places, figures = {}, {}
    for i, j in entries(network.ports, transmission=True) + entries(network.ports, transmission=False):
        for suffix, word, find in (("max", "Greatest", np.nanargmax), ("min", "Least", np.nanargmin)):
            name, point = f"{label(i, j).lower()}_{suffix}", int(find(levels[:, i, j]))
            places[name] = point, i, j
            where = f"At {format_quantity(network.frequencies_hz[point], 'Hz')}."
            figures[name] = ("dB", f"{word} |{label(i, j)}|", where)
    index, rows, columns = np.array(list(places.values())).T
    points, index = np.unique(index, return_inverse=True)

    def figures_of(s: NDArray[np.complex128]) -> dict[str, float]:
        return dict(zip(places, decibels(s[index, rows, columns]), strict=True))

    few = at(network, points)
    found, results = scalars(figures_of, few, figures=figures), dict[str, Result]()
    for name, place in zip(places, zip(index, rows, columns, strict=True), strict=True):
        low, high = (edge[place[0]] for edge in few.magnitude_band_db(*place[1:]))
        if low != -np.inf:
            results[name] = found[name]
            continue
        why = f"{figures[name][2]} It cannot be told from zero."  # which no ± in dB can say
        if name.endswith("_max"):  # the true greatest may lie at any point
            high = np.nanmax(network.magnitude_band_db(*place[1:])[1][~np.isnan(levels[:, place[1], place[2]])])
            why = "Even at its greatest it cannot be told from zero."
        if network.not_evaluated:
            why += f" Not evaluated, and so not in the bound: {'; '.join(network.not_evaluated)}."
        results |= bounded(name, found[name], "most", high, why)
    return results


def other_formats(network: UncertainS, stored: Mapping[str, Array], z0_ohm: Sequence[float], aperture: int) -> Findings:
    """`stored` is what `network_arrays` gave."""
    ports, arrays = range(network.ports), dict[str, Array]()

    def add(name: str, unit: str, dims: tuple[str, ...], values: NDArray[np.float64], u95: NDArray[np.float64]) -> None:
        arrays[name] = Array(values, unit, dims, name.replace("_", " ").capitalize())
        for side, sign in (("low", -1), ("high", 1)) if network.evaluated else ():
            arrays[f"{name}_{side}"] = Array(values + sign * u95, unit, dims, f"The {side} edge of its 95 % band")

    for side in ("", "_low", "_high"):
        if magnitude := stored.get(f"magnitude{side}"):
            about = f"The {side[1:]} edge of its 95 % band" if side else "Voltage standing-wave ratio"
            arrays[f"vswr{side}"] = Array(readouts.vswr(magnitude.values[:, ports, ports]), "", _PORTS, about)
    z, u_real, u_imag = np.array([readouts.impedance(network, i, z0_ohm[i]) for i in ports]).transpose(1, 2, 0)
    add("resistance", "ohm", _PORTS, z.real, u_real.real)
    add("reactance", "ohm", _PORTS, z.imag, u_imag.real)
    delays = np.array([[readouts.group_delay(network, i, j, aperture) for j in ports] for i in ports])
    add("group_delay", "s", MATRIX, *delays.transpose(2, 3, 0, 1))
    coarse = [
        label(*entry) for entry in entries(network.ports, transmission=True) if _is_coarse(network, delays, *entry)
    ]
    warning = (
        f"The phase of {', '.join(coarse)} mostly rises, or falls by over 120°, from point to point. If the device is "
        "long, whole turns are missed and the group delay is wrong: use more points."
    )
    return Findings({}, arrays, [warning] * bool(coarse))


def _is_coarse(network: UncertainS, delays: NDArray[np.float64], i: int, j: int) -> bool:
    s, known = network.s[:, i, j], np.isfinite(delays[i, j, 0, 1:])
    steps = np.angle(s[1:] * s[:-1].conj(), deg=True)[known & (np.abs(s[1:]) > 0.01)]
    return bool(steps.size and np.mean((steps > 10) | (steps < -120)) > 0.25)


def format_plots(run: Run) -> list[Plot]:
    count, x = len(run.arrays["port_in"]), frequency_axis(run)
    through = entries(count, transmission=True)[: count - 1] or [(0, 0)]
    vswr = [curve(run, "vswr", (port,), f"port {port + 1}") for port in range(count)]
    limits = (1.0, _HIGHEST_VSWR) if run.arrays["vswr"].max() > _HIGHEST_VSWR else None
    parts = [curve(run, name, (0,), name) for name in ("resistance", "reactance")]
    widest = 10 * float(run.arrays["z0"][0, 0])
    is_wild = not all(np.abs(part.y).max() <= widest for part in parts)
    return [
        LinePlot("Group delay", x, Axis("Group delay", "s"), [curve(run, "group_delay", entry) for entry in through]),
        LinePlot("VSWR", x, Axis("VSWR", limits=limits), vswr),
        LinePlot("Impedance at port 1", x, Axis("Impedance", "ohm", (-widest, widest) if is_wild else None), parts),
    ]
