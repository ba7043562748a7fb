"""Finds the runs that the user names, and says what they have in common that a comparison must allow for."""

import os
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any

from labkit.archive import Entry, Run, find_runs
from labkit.archive.entry import of_run

Source = Run | Entry | str | os.PathLike[str]
Sources = Source | Iterable[Source]


def gather(given: Sources) -> tuple[list[Run | Entry | Path], list[str]]:
    """Return each run, with folders opened out, and a sentence for each file of a folder passed over."""
    found: list[Run | Entry | Path] = []
    notes = []
    for source in [given] if isinstance(given, Run | Entry | str | os.PathLike) else given:
        if isinstance(source, Run | Entry):
            found.append(source)
        elif (path := Path(source)).is_dir():
            found += (listing := find_runs(path))
            notes += [f"Passed over: {why}" for why in listing.unreadable.values()]
        else:
            found.append(path)
    return found, notes


def kind_of(entry: Entry) -> str:
    if entry.simulated:
        return "DRY RUN" if entry.dry_run else "SIMULATED"
    return "imported" if entry.procedure.startswith("imported-") else ""


def identity(entry: Entry) -> dict[str, Any]:
    named = ("id", "procedure", "status", "simulated", "device", "serial", "calibration_id", "parent_id")
    return {"path": str(entry.path), "started": entry.start, **{name: getattr(entry, name) for name in named}}


def mixing(entries: Sequence[Entry]) -> list[str]:
    simulated = sum(entry.simulated for entry in entries)
    return [f"{simulated} of these {len(entries)} runs are SIMULATED, and the others are not."] * (
        0 < simulated < len(entries)
    )


def cautions(runs: Sequence[Run]) -> list[str]:
    """Say where the runs' errors are not independent, as En takes them to be, and where like may not meet like."""
    entries = [of_run(run) for run in runs]
    notes, first = mixing(entries), origins(entries)
    said: list[list[int]] = []
    lenient = "Errors that they share cancel in the difference but still count in U95, so En is too lenient"
    for keys, words in (
        (
            [first[entry.id] for entry in entries],
            "hold the same readings. Only the analysis can differ, which En does not test",
        ),
        ([entry.calibration_id for entry in entries], f"share a calibration. {lenient}"),
        ([_kit(run) for run in runs], f"were calibrated with a kit of the same name. {lenient} if it is one kit"),
    ):
        notes += [f"Runs {_numbered(group)} {words}." for group in _groups(keys) if group not in said]
        said += _groups(keys)
    for group in _groups([run.seed is not None and (run.bench, run.seed) for run in runs]):
        notes.append(f"Runs {_numbered(group)} were simulated with one seed, so their errors are alike.")
    if warned := [str(number) for number, run in enumerate(runs, 1) if run.warnings]:
        notes.append(f"Runs with warnings, which labkit show prints: {', '.join(warned)}.")
    for number, run in enumerate(runs, 1):
        if run.status != "complete":
            notes.append(f"Run {number} is {run.status}.")
        if missing := next((trace.not_evaluated for trace in run.traces.values() if trace.not_evaluated), ""):
            notes.append(f"Not evaluated in run {number}, and so not in its bands: {missing.rstrip('.')}.")
        if number > 1 and run.procedure == runs[0].procedure:
            ours, theirs = runs[0].parameters, run.parameters
            if changed := [name for name in ours if name in theirs and ours[name] != theirs[name]]:
                notes.append(f"Runs 1 and {number} were made with different parameters: {', '.join(changed)}.")
    return notes


def _numbered(numbers: Sequence[int]) -> str:
    return f"{', '.join(map(str, numbers[:-1]))} and {numbers[-1]}"


def origins(entries: Sequence[Entry]) -> dict[str, str]:
    """Map each run's `id` to that of its earliest ancestor that these runs name."""
    parents = {entry.id: entry.parent_id for entry in entries if entry.parent_id}
    found = {}
    for entry in entries:
        seen = [entry.id]
        while seen[-1] in parents and parents[seen[-1]] not in seen:
            seen.append(parents[seen[-1]])
        found[entry.id] = seen[-1]
    return found


def _kit(run: Run) -> str:
    note = (run.meta.get("notes") or {}).get("calibration")
    return str((note.get("kit") or {}).get("name", "")) if isinstance(note, dict) else ""


def _groups(keys: Sequence[Hashable]) -> list[list[int]]:
    groups = defaultdict(list)
    for number, key in enumerate(keys, 1):
        if key:
            groups[key].append(number)
    return [group for group in groups.values() if len(group) > 1]
