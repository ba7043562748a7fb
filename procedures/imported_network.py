"""A network from someone else's file, as a run: plotted, gated and judged like a measured one."""

import dataclasses
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.levels import decibels
from labkit.analysis.network.uncertain import UncertainS
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.formats.network_data import NetworkOptions, entries_in, name_of
from labkit.formats.networks import TOUCHSTONE_SUFFIX, has_signature, read_network_file
from labkit.plots import Axis, Curve, LinePlot, Plot, SmithPlot
from labkit.results import Array, Findings, Result
from labkit.run.importer import Contents, Importer, Match
from labkit.units import format_quantity

from ._vna import readouts, time_view, traces
from ._vna.imported_device import DeviceOptions, device_findings, device_plots

_MOST_PORTS = 9  # beyond which only the magnitudes and phases are derived, and only port 1's are shown
_NOISE = ("noise_frequency",)
_NUMBERS = re.compile(r'[\s"]*(?:[-+]?[.,]?\d[\d.eE+-]*[\s,;|"]+){2}[-+]?[.,]?\d')


class Parameters(time_view.TimeParameters, DeviceOptions, NetworkOptions):
    pass


def _recognise(text: str) -> Match:
    if has_signature(text):
        return Match.CERTAIN
    lines = [line[:1000] for line in text.split("\n")[:300]]
    words = " ".join(line for line in lines if not _NUMBERS.match(line)).lower()
    is_complex = re.search(r"(?<![a-z])re(al)?(?![a-z])", words) and re.search(r"(?<![a-z])im(ag|(?![a-z]))", words)
    if (is_complex or entries_in(words)) and re.search(r"freq|hz|stimulus", words):
        return Match.LIKELY
    return Match.POSSIBLE if any(map(_NUMBERS.match, lines)) else Match.NO


def _read(plan: Parameters, path: Path) -> Contents:
    file = read_network_file(path, plan, named=True)
    raw = {
        "frequency": Array(file.frequencies_hz, "Hz", ("frequency",)),
        **{name: Array(np.arange(1, file.s.shape[1] + 1), "", (name,)) for name in traces.MATRIX[1:]},
        "s": Array(file.s, "", traces.MATRIX, "S-parameters, as in the file"),
        "z0": Array(file.z0_ohm if file.z0_ohm.imag.any() else file.z0_ohm.real, "ohm", ("frequency", "port_in")),
    }
    if (np.isnan(file.s) != np.isnan(file.magnitude)).any():
        raw["linear_magnitude"] = Array(file.magnitude, "", traces.MATRIX, "Magnitudes, as in the file")
    if file.noise is not None:
        f, figure_db, size, degrees, ohms = file.noise.T
        raw |= {
            "noise_frequency": Array(f, "Hz", _NOISE),
            "noise_figure_min": Array(figure_db, "dB", _NOISE, "Least noise figure"),
            "noise_reflection": Array(size * np.exp(1j * np.radians(degrees)), "", _NOISE, "The source that gives it"),
            "noise_resistance": Array(ohms, "ohm", _NOISE, "Equivalent noise resistance"),
        }
    notes: dict[str, object] = {"comments": [text[:500] for text in file.comments[:200] if text]}
    if file.touchstone is not None:
        notes["s_def"] = file.touchstone.s_def
    simulated = any(text.startswith("SIMULATED") for text in file.comments)
    return Contents(raw, notes, file.warnings, simulated=simulated)


def _analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    f, s, z0 = run.raw["frequency"], run.raw["s"], run.raw["z0"]
    size, warnings = run.raw.get("linear_magnitude", np.abs(s)), []
    if s.shape[1] == 2 and size[:, :, 0].any() and not size[:, :, 1].any():
        warnings.append("S12 and S22 are zero throughout, as from an analyser that measures in one direction only.")
    is_held, has_phase = np.nan_to_num(size).any(axis=0), ~np.isnan(s[0])
    for lacking, what in ((np.isnan(size[0]), ""), (is_held & ~has_phase, "the phase of ")):
        if lacking.any():
            warnings.append(f"The file does not hold {what}{', '.join(map(_name, np.argwhere(lacking))):.200}.")
    if plan.time_mode and (is_held & ~has_phase).any():
        raise InputError("a gate or a response against time needs the phase, which the file does not hold")
    ungated = UncertainS(f, np.where(has_phase, s, np.nan_to_num(size)), z0[0, 0].real, not_evaluated=("calibration",))
    network, sound, spoiled = time_view.gated(plan, ungated, plan.cutoff or 0.0)
    in_time = time_view.time_findings(plan, ungated, plan.cutoff or 0.0)
    arrays = traces.network_arrays(network) | in_time.arrays
    if s.shape[1] <= _MOST_PORTS and len(f) > 2 and not plan.as_:  # a device's figures take the same names
        with np.errstate(all="ignore"):
            formats = readouts.other_formats(network, arrays, z0[0].real.tolist(), 1)
        arrays, warnings = arrays | formats.arrays, warnings + formats.warnings
    if (z0 != z0[0].real).any():
        arrays = {name: array for name, array in arrays.items() if name not in ("resistance", "reactance")}
    if network is not ungated:
        arrays["s_ungated"] = Array(ungated.s, "", traces.MATRIX, "S-parameters before the gate")
    arrays = _only_known(arrays, ~np.isnan(size[0]), has_phase)
    arrays["z0"] = dataclasses.replace(arrays["z0"], values=z0)
    arrays |= {name: run.raw.describe(name) for name in run.raw if name.startswith("noise_")}
    found = device_findings(plan, network, z0, is_held, has_phase)
    results = found.results or _extremes(f, arrays["magnitude"].values, sound, is_held)
    return Findings(results | in_time.results, arrays | found.arrays, [*warnings, *spoiled, *found.warnings])


def _name(index: NDArray[np.intp]) -> str:
    return name_of((int(index[0]) + 1, int(index[1]) + 1))


def _only_known(
    arrays: dict[str, Array], has_size: NDArray[np.bool_], has_phase: NDArray[np.bool_]
) -> dict[str, Array]:
    """Blank whatever was derived from the stand-ins for what the file lacks, and drop arrays with nothing left."""
    kept = {}
    for name, array in arrays.items():
        known = has_size if name in ("magnitude", "vswr") else has_phase
        known = known if array.values.ndim == 3 else known.diagonal()
        if array.values.ndim == 1 or name == "z0":
            kept[name] = array
        elif known.any():
            about = array.description.removeprefix("Corrected ")
            blank = complex(np.nan, np.nan) if np.iscomplexobj(array.values) else np.nan
            kept[name] = Array(np.where(known, array.values, blank), array.unit, array.dims, about)
    return kept


def _extremes(
    f: NDArray[np.float64], levels: NDArray[np.float64], sound: NDArray[np.bool_], is_held: NDArray[np.bool_]
) -> dict[str, Result]:
    results, count = {}, len(is_held)
    levels = np.where(sound | ~sound.any(axis=0), levels, np.nan)
    for i, j in traces.entries(count, transmission=True) + traces.entries(count, transmission=False):
        if not is_held[i, j] or (j and count > _MOST_PORTS):
            continue
        name = name_of((i + 1, j + 1))
        for suffix, word, find in (("max", "Greatest", np.nanargmax), ("min", "Least", np.nanargmin)):
            point = find(levels[:, i, j])
            level, where = float(levels[point, i, j]), format_quantity(f[point], "Hz")
            value, note = (level, f"At {where}.") if level > decibels(1e-15) else (None, f"It is zero at {where}.")
            results[f"{name.lower()}_{suffix}"] = Result(value, "dB", None, f"{word} |{name}|", note)
    return results


def _plots(run: Run) -> list[Plot]:
    count, ports = len(run.arrays["port_in"]), _MOST_PORTS
    with np.errstate(divide="ignore", invalid="ignore"):  # a sweep may start at 0 Hz
        plots = device_plots(run)
        if count <= ports and {"phase", "vswr", "resistance"} <= set(run.arrays):
            plots += traces.standard_plots(run) + readouts.format_plots(run)
        elif count <= ports and "phase" in run.arrays:
            plots += traces.standard_plots(run)
        else:
            shown = [(i, j) for j in range(count if count <= ports else 1) for i in range(min(count, ports))]
            plots.append(traces.magnitude_plot(run, "Magnitude", shown))
    if "noise_frequency" in run.arrays:
        least = Curve("least", run.arrays["noise_frequency"], run.arrays["noise_figure_min"])
        plots.append(LinePlot("Noise figure", Axis("Frequency", "Hz"), Axis("Noise figure", "dB"), [least]))
    return [kept for plot in plots + time_view.time_plots(run) if (kept := _without_blanks(plot))]


def _without_blanks(plot: Plot) -> Plot | None:
    if not isinstance(plot, LinePlot | SmithPlot):
        return plot
    curves = [curve for curve in plot.curves if np.isfinite(curve.y).any()]
    return dataclasses.replace(plot, curves=curves) if curves else None


procedure = Importer(
    name="imported-network",
    title="Imported network",
    summary="S-parameters from a Touchstone, CITI or CSV file. Their uncertainty is not evaluated.",
    parameters=Parameters,
    recognise=_recognise,
    suffix=TOUCHSTONE_SUFFIX,
    read=_read,
    analyse=_analyse,
    plots=_plots,
)
