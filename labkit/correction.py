"""Correcting raw Touchstone files with a calibration solved from other raw files."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from skrf import Network

from labkit.analysis.calibration import propagation
from labkit.analysis.calibration.diagnosis import diagnose
from labkit.analysis.calibration.methods import METHODS, ErrorTerms, join_flipped, solve
from labkit.analysis.calibration.terms import describe_grid, grid_difference
from labkit.analysis.network.uncertain import UncertainS
from labkit.correction_inputs import Files, Inputs, Lines, read, reflection
from labkit.errors import InputError, MeasurementError, choices
from labkit.formats import FilePath, check_extension, write_touchstone
from labkit.formats.csv_table import csv_text
from labkit.formats.files import write_atomically


@dataclass(frozen=True)
class Correction:
    """What `correct_files` did."""

    terms: ErrorTerms
    written: list[Path]
    """Each device's Touchstone file, and then any tables of uncertainty."""
    notes: list[str]
    """The method, and where each standard's definition came from. Each Touchstone file starts with them."""
    warnings: list[str]
    """These too stand in each Touchstone file."""
    devices: list[UncertainS]


def correct_files(
    devices: Sequence[FilePath],
    *,
    method: str,
    raw: Files = (),
    ideal: Files = (),
    kit: FilePath | None = None,
    lines: Lines = (),
    eps_eff: float | None = None,
    flipped: Sequence[FilePath] = (),
    switch_terms: Sequence[FilePath] = (),
    interpolate: bool = False,
    uncertainty: bool = False,
    to: FilePath,
) -> Correction:
    """Calibrate from raw readings of standards, and write each device's corrected file to the file or folder `to`.

    `raw` and `ideal` map `NAME` or `NAME@PORT` to a file, and `lines` a length to a file. The rest are as in
    `labkit correct`. Nothing is written unless every device can be corrected.
    """
    if (known := next((name for name in METHODS if name == method.lower()), None)) is None:
        raise InputError(f"unknown method {method!r}. {choices(method, METHODS)}")
    if not devices:
        raise InputError("there is no device to correct; give at least one raw Touchstone file")
    if known == "one-path" and len(flipped) != len(devices):
        raise InputError(
            "one-path needs each device measured turned round as well: give --flipped FILE once for each, in the same "
            f"order. There are {len(devices)} and {len(flipped)}"
        )
    if known != "one-path" and flipped:
        raise InputError(f"{known} has no use for --flipped; leave it out, or use one-path")
    inputs = Inputs(known, raw, ideal, kit, lines, eps_eff, switch_terms)
    terms, warnings = _solve(inputs)
    results = []
    for index, path in enumerate(devices):
        network = _read_device(path, flipped[index] if flipped else None, inputs)
        if not interpolate and (difference := grid_difference(network.f, terms.frequencies_hz)):
            raise InputError(
                f"{path} and the calibration have different frequencies: {difference}. "
                "Use the same sweep for both, or add --interpolate"
            )
        try:
            warnings += [text for text in terms.interpolated(network.f).warnings if text not in warnings]
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        nothing_known = propagation.Imperfections()
        results.append(
            propagation.correct(
                inputs.standards, network.s, nothing_known, name=str(path), terms=terms, frequencies_hz=network.f
            )
        )
    targets = _targets(devices, to, terms.ports)
    tables = [target.with_suffix(".uncertainty.csv") for target in targets if uncertainty]
    if tables and not results[0].evaluated:
        raise InputError("there is no uncertainty to write: give a --kit that states tolerances, or omit --uncertainty")
    _protect([*devices, *flipped, *inputs.files], targets + tables)

    port = f" on port {inputs.port}" if terms.ports == 1 else ""
    name = known.capitalize() if known in ("multiline", "one-path") else known.upper()
    notes = [f"{name} calibration{port}, {describe_grid(terms.frequencies_hz)}", *inputs.notes]
    notes += [terms.reference] if terms.reference else []
    for device, result, target in zip(devices, results, targets, strict=True):
        comments = [f"{Path(device).name}, corrected by labkit", *notes, *(f"Warning: {text}" for text in warnings)]
        network = Network(f=result.frequencies_hz, f_unit="Hz", s=result.s, z0=result.impedance_ohm)
        write_touchstone(network, target, [*comments, describe_uncertainty(result)])
    for result, table in zip(results, tables, strict=False):
        write_atomically(table, _table(result))
    return Correction(terms, targets + tables, notes, warnings, results)


def describe_uncertainty(result: UncertainS) -> str:
    """Return each S-parameter's largest U95 in any direction of the complex plane, and what that leaves out."""
    missing = ", ".join(result.not_evaluated)
    if not result.evaluated:
        return f"Uncertainty is not evaluated, since nothing is stated of these sources: {missing}."
    widest = 1.96 * np.sqrt(np.linalg.eigvalsh(np.nan_to_num(result.covariance())).max(axis=(0, -1)).clip(min=0))
    figures = ", ".join(f"S{i + 1}{j + 1} {widest[i, j]:.2g}" for j, i in np.ndindex(widest.shape))
    return f"Largest U95 (linear) from the kit's tolerances alone: {figures}. Not evaluated: {missing}."


def _table(result: UncertainS) -> str:
    columns, covariance = {"frequency_hz": result.frequencies_hz}, result.covariance()
    for j, i in np.ndindex(result.ports, result.ports):
        s, (xx, xy, _, yy) = result.s[:, i, j], covariance[:, i, j].reshape(-1, 4).T
        own = {"real": s.real, "imag": s.imag, "var_real": xx, "var_imag": yy, "covariance": xy}
        own["db_low"], own["db_high"] = result.magnitude_band_db(i, j)
        own["deg_low"], own["deg_high"] = result.phase_band_deg(i, j)
        columns |= {f"s{i + 1}{j + 1}_{name}": values for name, values in own.items()}
    return csv_text(columns, zip(*columns.values(), strict=True))


def _solve(inputs: Inputs) -> tuple[ErrorTerms, list[str]]:
    try:
        terms = solve(inputs.standards)
    except MeasurementError as error:  # nothing is being measured here: the wrong files were given
        causes = [finding.message for finding in diagnose(inputs.described()) if finding.certain]
        raise InputError("\n".join([str(error), *causes])) from None
    findings = diagnose(inputs.described(), terms)
    if causes := [finding.message for finding in findings if finding.certain]:
        raise InputError("\n".join(causes))
    return terms, [*terms.warnings, *(finding.message for finding in findings)]


def _read_device(path: FilePath, flipped: FilePath | None, inputs: Inputs) -> Network:
    network, method = read(path), inputs.standards.method
    if method == "sol":
        return Network(frequency=network.frequency, s=reflection(network.s, inputs.port))
    if network.nports == 1:
        raise InputError(f"{path} is a one-port; correct it with the method sol and the standards of its port")
    if flipped is not None:
        other = read(flipped)
        if other.nports == 1:
            raise InputError(f"{flipped} is a one-port, but the flipped device's S11 and S21 are both needed")
        if difference := grid_difference(network.f, other.f):
            raise InputError(f"{path} and {flipped} have different frequencies: {difference}")
        return Network(frequency=network.frequency, s=join_flipped(network.s, other.s))
    if network.s[:, 1, 0].any() and not network.s[:, :, 1].any():
        raise InputError(
            f"{path} was measured in one direction only (S12 and S22 are zero), but {method} needs both; use one-path"
        )
    return network


def _targets(devices: Sequence[FilePath], to: FilePath, ports: int) -> list[Path]:
    path = Path(to)
    named_as_file = re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) or (path.suffix and len(devices) == 1)
    if path.is_dir() or os.fspath(to).endswith(("/", os.sep)) or not named_as_file:
        return [path / f"{Path(device).stem}.s{ports}p" for device in devices]
    if len(devices) > 1:
        raise InputError(f"{to} is one file, but there are {len(devices)} devices; give a folder")
    check_extension(path, ports)
    return [path]


def _protect(inputs: Sequence[FilePath], targets: Sequence[Path]) -> None:
    """Refuse to write over an input, under any of its names, or to write one file twice."""
    seen = set()
    for target in targets:
        if (name := target.name.casefold()) in seen:
            raise InputError(f"two devices would both be written to {target}; correct them into different folders")
        seen.add(name)
        real = Path(os.path.realpath(target))  # also sees through "new-folder/.."
        if os.path.exists(real) and any(Path(path).exists() and real.samefile(path) for path in inputs):  # noqa: PTH110
            raise InputError(f"{target} is one of the inputs, and is not overwritten; choose another file or folder")
