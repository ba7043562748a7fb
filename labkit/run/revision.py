"""What reprocessing changes in a run before it is analysed again."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from labkit.archive import Run
from labkit.bench import Setup, open_bench
from labkit.bench.path_files import PathFiles
from labkit.errors import InputError
from labkit.results import Array
from labkit.run.procedure import Procedure
from labkit.schema import Schema, validate

_OF_THE_DAY = ("name", "visa", "control", "instruments", "limits", "device.name", "device.serial")
_STEERED = (
    "kit", "device.frequency", "device.pulsed", "device.pulse_width", "device.pulse_period", "device.switched_by",
    "device.drive", "detector.channel", "detector.polarity", "detector.fifty_ohm", "repeller.terminal", "range.axes",
)  # fmt: skip


@dataclass
class Revision:
    """Changes to a copy of a run."""

    facts: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    """Those that this has put into effect."""
    raw: dict[str, Array] = field(default_factory=dict)
    dropped: list[str] = field(default_factory=list)
    """Raw arrays that no longer belong."""
    warnings: list[str] = field(default_factory=list)
    withdrawn: list[str] = field(default_factory=list)
    """The run's warnings that no longer hold."""
    parents: list[dict[str, Any]] = field(default_factory=list)


@runtime_checkable
class Revisable(Protocol):
    """Parameters that name something which `acquire` copies into the run, as a calibration."""

    def revision(self, run: Run, given: Collection[str]) -> Revision: ...


def parent(role: str, run: Run, sha256: str | None) -> dict[str, Any]:
    return {"role": role, "id": run.id, "file": str(run.path.resolve()), "sha256": sha256}


def correct_bench(revision: Revision, run: Run, procedure: Procedure[Any], plan: Schema, name: str) -> None:
    """Take a bench file's description of the parts. What steered the measurement stays as it was."""
    bench = open_bench(name)
    if bench.simulated and not run.simulated:
        raise InputError(f"{name} is a simulated bench, and cannot describe the real run {run.path}")
    old, new = run.meta["setup"], bench.setup.model_dump(mode="json")
    used = procedure.needs(plan, validate(Setup, old, f"{run.path}: bench"))
    if missing := [each for each in used if each not in new["instruments"]]:
        raise InputError(f"{name} has no {missing[0]}, so it is not the bench of {run.path}")
    kept = [key for key in (*_OF_THE_DAY, *_STEERED) if _put_back(old, new, key) and key in _STEERED]
    new["paths"] = {key: path for key, path in new["paths"].items() if key in new["instruments"]}
    setup, files = validate(Setup, new, name), PathFiles(bench.folder, simulated=run.simulated)
    if set(procedure.needs(plan, setup)) != set(used):
        raise InputError(f"on {name}, {run.path} would have been measured with other instruments")
    revision.facts |= {"setup": files.setup(setup, used).model_dump(mode="json"), "bench_file": bench.text}
    revision.warnings += files.warnings
    if kept:
        revision.warnings.append(
            f"These keys of the corrected bench file are not used, as they steered the measurement: {', '.join(kept)}."
            + " For a corrected kit, give --kit." * ("kit" in kept)
        )


def _put_back(old: Mapping[str, Any], new: dict[str, Any], key: str) -> bool:
    """Give a key its old value, and return whether that differs."""
    section, _, name = key.rpartition(".")
    before, after = (old.get(section), new.get(section)) if section else (old, new)
    if not before or not after or name not in before or before[name] == after[name]:
        return False
    after[name] = before[name]
    return True
