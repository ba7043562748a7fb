"""Reads the files that a bench's paths, mount and device name, so that a run can keep their data."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.path_parts import COLUMNS, MOST_POINTS, PathElement, Port, Table
from labkit.archive import Run, load_run
from labkit.archive.traces import left_out_of
from labkit.bench.setup import Setup
from labkit.errors import InputError
from labkit.formats import read_network
from labkit.formats.path_tables import Columns, read_figures
from labkit.schema import Schema, validate

_Part = TypeVar("_Part", bound=Schema)
_FIGURES = ("loss", "gain", "calibration_factor", "reflection")
_NOT_FED = {"vna", "positioner"}  # roles to which the device's match means nothing
_IMPEDANCES_OHM = (50.0, 1.0)  # the second is how waveguide is often written
_LEAST_TRANSMISSION = 1e-10


class PathFiles:
    """Paths in a bench file start from `folder`."""

    def __init__(self, folder: Path, *, simulated: bool) -> None:
        self._folder, self._simulated = folder, simulated
        self.warnings: list[str] = []

    def setup(self, setup: Setup, instruments: Collection[str]) -> Setup:
        """Return the bench with the files read that these instruments' readings depend on."""
        roles = {setup.role_of(name) for name in instruments}
        changes: dict[str, Any] = {"paths": dict(setup.paths)}
        for name in filter(setup.paths.__contains__, instruments):
            changes["paths"][name] = [self.part(part, f"paths.{name}, {part.name}") for part in setup.paths[name]]
        if roles - _NOT_FED:
            changes["device"] = self.part(setup.device, "device")
        for name, value in setup:
            if "power-meter" in roles and isinstance(value, Port) and name != "device":
                changes[name] = self.part(value, name)
        return setup.model_copy(update=changes)

    def part(self, part: _Part, where: str) -> _Part:
        """Return a path's element, a mount or a device with its files read."""
        changes = {}
        for figure in _FIGURES:
            if isinstance(table := getattr(part, figure, None), Table) and not table.frequency:
                try:
                    changes[figure] = self._read(table.file, figure, part)
                except InputError as error:
                    raise InputError(f"{where}: {figure}: {error}") from None
        return part.model_copy(update=changes)

    def _read(self, name: str, figure: str, part: Any) -> Table:
        path, facts = self._folder / name, dict[str, Any](file=name)
        suffix = path.suffix.lower()
        if figure == "gain" and (suffix in (".h5", ".ts") or suffix[2:-1].isdigit()):
            raise InputError(f"{path} is not a table; a gain is a value, rows, or a text file of frequency and gain")
        if suffix == ".h5":
            columns = self._measured(path, figure, part, facts)
        elif suffix == ".ts" or (suffix[:2], suffix[-1:], suffix[2:-1].isdigit()) == (".s", "p", True):
            columns = _of_network(read_network(path), None, figure, part, path)
        else:
            if isinstance(part, PathElement) and (part.ports or part.termination_swr or part.reflection_uncertainty):
                raise InputError(f"{path} is a table, so leave out ports, termination_swr and reflection_uncertainty")
            columns, unread = read_figures(path, figure)
            self.warnings += [f"The column {heading!r:.60} of {name} is not used." for heading in unread]
        lists = {key: values.tolist() for key, values in columns.items()}
        return validate(Table, facts | {"frequency": lists.pop("frequency"), "columns": lists}, str(path))

    def _measured(self, path: Path, figure: str, part: Any, facts: dict[str, Any]) -> Columns:
        run = load_run(path)
        if run.simulated and not self._simulated:
            raise InputError(f"{path} is a simulated run, and cannot serve a real bench")
        if run.status != "complete":
            raise InputError(f"{path} is a run that is {run.status}; name a complete one")
        if run.warnings:
            self.warnings.append(f"The run {facts['file']} has warnings of its own. The first: {run.warnings[0]}")
        if figure == "calibration_factor" and figure in run.arrays:
            return _of_transfer(run, facts)
        network, covariance, missing = run.network(), None, ["its measurement"]
        if "s_covariance" in run.arrays:
            described = run.arrays.describe("s_covariance")
            covariance, missing = described.values, left_out_of({"s_covariance": described}).split("; ")
        facts |= {"run": run.id, "not_evaluated": list(filter(None, missing))}
        return _of_network(network, covariance, figure, part, path)


def _of_transfer(run: Run, facts: dict[str, Any]) -> Columns:
    missing = [line.source for result in run.results.values() for line in result.budget if line.u is None]
    facts |= {"run": run.id, "not_evaluated": list(dict.fromkeys(missing))}
    columns = {name: run.arrays[name] for name in ("frequency", *COLUMNS["calibration_factor"]) if name in run.arrays}
    if "uncertainty" in columns and np.isnan(columns["uncertainty"]).any():  # it was not evaluated
        del columns["uncertainty"]
    return {name: values[np.argsort(columns["frequency"])] for name, values in columns.items()}


def _of_network(network: Any, covariance: NDArray[np.float64] | None, figure: str, part: Any, path: Path) -> Columns:
    if figure == "calibration_factor":
        raise InputError(f"{path} holds S-parameters; a calibration factor is a value, a table or a mount-transfer run")
    if len(network.f) > MOST_POINTS:
        raise InputError(f"{path} has more than {MOST_POINTS} points")
    if not any(np.all(network.z0 == z0) for z0 in _IMPEDANCES_OHM):
        raise InputError(f"{path} does not refer to 50 Ω at every port; renormalise it first")
    s, columns = network.s, {"frequency": network.f}

    def add(prefix: str, i: int, j: int) -> None:
        columns.update({f"{prefix}magnitude": np.abs(s[:, i, j]), f"{prefix}phase": np.angle(s[:, i, j], deg=True)})
        if covariance is not None:
            columns[f"{prefix}u"] = np.sqrt(np.trace(covariance[:, i, j], axis1=1, axis2=2) / 2)

    if figure == "reflection":
        (port,) = _ports(part.reflection_port and (part.reflection_port,), 1, network.nports, path)
        add("", port, port)
        return columns
    a, b = _ports(part.ports, 2, network.nports, path)
    through = np.abs(s[:, b, a])
    if through.min() < _LEAST_TRANSMISSION:
        raise InputError(f"{path} passes nothing from port {a + 1} to port {b + 1}; check `ports`")
    entries = ("s11", a, a), ("s22", b, b), ("s12", a, b), ("s21", b, a)
    for entry, i, j in entries:
        add(f"{entry}_", i, j)
    columns["loss"] = -20 * np.log10(columns.pop("s21_magnitude"))
    if covariance is not None:  # along S21, as a fraction of it
        along = np.stack([s[:, b, a].real, s[:, b, a].imag], axis=1) / through[:, None]
        columns["s21_u"] = np.sqrt(np.einsum("ni,nij,nj->n", along, covariance[:, b, a], along).clip(0)) / through
    for count, other in enumerate(port for port in range(network.nports) if port not in (a, b)):
        for entry, i, j in entries:
            leak = s[:, i, other] * s[:, other, j]
            columns[f"{entry}_leak{count}"], columns[f"{entry}_leak{count}_phase"] = np.abs(leak), np.angle(leak, True)
    return columns


def _ports(stated: tuple[int, ...] | None, needed: int, count: int, path: Path) -> list[int]:
    if count < needed:
        raise InputError(f"{path} is a one-port, but a part of a path has two ports or more")
    if not stated and count > needed:
        cure = "ports = [1, 3], from the device to the instrument" if needed == 2 else "reflection_port = 1"
        raise InputError(f"{path} has {count} ports: say which, as in {cure}")
    if stated and max(stated) > count:
        raise InputError(f"{path} has no port {max(stated)}, only {count}")
    return [port - 1 for port in stated or range(1, needed + 1)]
