"""The arrays that a run keeps of corrected S-parameters, and their plots. Entries (i, j) count from zero."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from labkit.analysis.levels import decibels
from labkit.analysis.network.uncertain import UncertainS
from labkit.archive import Run
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot, SmithPlot
from labkit.results import Array

Entry = tuple[int, int]
MATRIX = ("frequency", "port_out", "port_in")
_MOST_CURVES = 6


def network_arrays(network: UncertainS, z0_ohm: Sequence[float] | None = None) -> dict[str, Array]:
    """Return what `Run.network`, export and the plots here read. `z0_ohm` is for ports that differ in impedance."""
    s, ports = network.s, np.arange(1, network.s.shape[-1] + 1)
    z0 = np.broadcast_to(np.asarray(z0_ohm or network.impedance_ohm, dtype=float), s.shape[:2])
    arrays = {
        "frequency": Array(network.frequencies_hz, "Hz", ("frequency",)),
        "port_out": Array(ports, "", ("port_out",), "The port that the wave leaves: i of Sij"),
        "port_in": Array(ports, "", ("port_in",), "The port that the wave enters: j of Sij"),
        "s": Array(s, "", MATRIX, "Corrected S-parameters"),
        "z0": Array(z0, "ohm", ("frequency", "port_in"), "Reference impedance"),
        "magnitude": Array(decibels(s), "dB", MATRIX, "Magnitude"),
        "phase": Array(np.angle(s, deg=True), "deg", MATRIX, "Phase"),
    }
    if not network.evaluated:
        return arrays
    about = "Covariance of the real and imaginary part"
    about += f"; not evaluated: {'; '.join(network.not_evaluated)}" * bool(network.not_evaluated)
    arrays["s_covariance"] = Array(network.covariance(), "", (*MATRIX, "part", "other_part"), about)
    for name, unit, band in (("magnitude", "dB", network.magnitude_band_db), ("phase", "deg", network.phase_band_deg)):
        edges = np.array([[band(i, j) for j in ports - 1] for i in ports - 1]).transpose(2, 3, 0, 1)
        for side, values in zip(("low", "high"), edges, strict=True):
            arrays[f"{name}_{side}"] = Array(values, unit, MATRIX, f"The {side} edge of the {name}'s 95 % band")
    for source in network.sources:
        name = "u_" + re.sub(r"[^a-z0-9]+", "_", source.lower()).strip("_")
        while name in arrays:
            name += "_"
        arrays[name] = Array(np.sqrt(np.trace(network.covariance(source), axis1=-2, axis2=-1)), "", MATRIX, source)
    return arrays


def label(i: int, j: int) -> str:
    return f"S{i + 1}{j + 1}"


def entries(count: int, *, transmission: bool) -> list[Entry]:
    return [(i, j) for j in range(count) for i in range(count) if (i != j) == transmission]


def frequency_axis(run: Run) -> Axis:
    """Logarithmic if the sweep was."""
    f = run.arrays["frequency"]
    steps = np.diff(np.log(f))
    return Axis("Frequency", "Hz", log=bool(len(f) > 2 and f[-1] > 3 * f[0] and np.ptp(steps) < 0.01 * steps[0]))


def curve(run: Run, array: str, index: tuple[int, ...], name: str = "", *, along: str = "frequency") -> Curve:
    """Return one trace of a stored array, in the band that `ARRAY_low` and `ARRAY_high` give it."""
    arrays = run.arrays
    pick: tuple[slice | int, ...] = (slice(None), *index)
    band = (arrays[f"{array}_low"][pick], arrays[f"{array}_high"][pick]) if f"{array}_low" in arrays else None
    return Curve(name or label(index[0], index[-1]), arrays[along], arrays[array][pick], band=band)


def magnitude_plot(run: Run, title: str, shown: Iterable[Entry], marks: Sequence[Mark] = ()) -> LinePlot:
    curves = [curve(run, "magnitude", entry) for entry in shown]
    return LinePlot(title, frequency_axis(run), Axis("Magnitude", "dB"), curves, marks)


def phase_plot(run: Run, shown: Iterable[Entry], title: str = "Phase") -> LinePlot:
    curves = [curve(run, "phase", entry) for entry in shown]
    return LinePlot(title, frequency_axis(run), Axis("Phase", "deg", (-180, 180)), curves)


def smith_plot(run: Run, ports: Iterable[int], title: str = "Smith chart") -> SmithPlot:
    f, s, covariance = run.arrays["frequency"], run.arrays["s"], run.arrays.get("s_covariance")
    curves = [
        Curve(label(i, i), f, s[:, i, i], covariance=None if covariance is None else covariance[:, i, i]) for i in ports
    ]
    return SmithPlot(title, curves)


def budget_plots(run: Run, shown: Iterable[Entry]) -> list[Plot]:
    """Plot what the largest sources add to the standard uncertainty of each complex entry."""
    stored = [run.arrays.describe(name) for name in run.arrays if name.startswith("u_")]
    f, plots = run.arrays["frequency"], list[Plot]()
    for i, j in shown:
        parts = {array.description: array.values[:, i, j] for array in stored if array.dims == MATRIX}
        ranked = sorted(parts, key=lambda source: -float(np.sum(parts[source] ** 2)))
        if ranked and parts[ranked[0]].any():
            total = np.sqrt(sum(part**2 for part in parts.values()))
            curves = [Curve("all", f, total), *(Curve(source, f, parts[source]) for source in ranked[:_MOST_CURVES])]
            axis = Axis("Standard uncertainty", limits=(0, 1.05 * float(np.nanmax(total))))
            plots.append(LinePlot(f"Uncertainty of {label(i, j)} by source", frequency_axis(run), axis, curves))
    return plots


def standard_plots(run: Run) -> list[Plot]:
    """Transmission, reflection, Smith chart and phase."""
    count = len(run.arrays["port_in"])
    through, back = entries(count, transmission=True), entries(count, transmission=False)
    groups = {"Transmission": through}
    if count > 2:
        groups = {f"Transmission from port {j + 1}": [e for e in through if e[1] == j] for j in range(count)}
    return [
        *(magnitude_plot(run, title, shown) for title, shown in (groups | {"Reflection": back}).items() if shown),
        smith_plot(run, range(count)),
        phase_plot(run, through[: count - 1] or back),
    ]
