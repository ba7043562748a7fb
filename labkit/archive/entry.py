"""One line of a listing, and how it is read from a run file or a journal."""

import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from labkit.archive import head
from labkit.archive.run import Run, check_format, load_run, reading
from labkit.archive.snapshot import snapshot
from labkit.errors import InputError
from labkit.results import Verdict

_TEXTS = ("id", "procedure", "status", "bench", "device", "serial")


class Entry(NamedTuple):
    """A run as a listing knows it. Its attributes mean what those of `Run` do."""

    folder: Path
    name: str
    start: str
    id: str
    procedure: str
    status: str
    simulated: bool
    bench: str
    device: str
    serial: str
    verdict: Verdict | None
    error: str
    dry_run: bool
    follows: str
    """If it is a resumed run, the name of the file that it goes on from."""
    calibration_id: str
    """The `id` of the run that made its VNA calibration; empty if it has none."""
    parent_id: str
    """If it is a reprocessed run, the `id` of the run whose readings it holds."""
    outcome: str
    """The summary as JSON, which is parsed only when asked for."""

    def __repr__(self) -> str:
        return f"<Entry {self.procedure}, {self.status}{', simulated' * self.simulated}: {self.path}>"

    @property
    def path(self) -> Path:
        return self.folder / self.name

    @property
    def started(self) -> datetime:
        return datetime.fromisoformat(self.start)

    def load(self) -> Run:
        return load_run(self.path)

    def summary(self) -> dict[str, Any]:
        """Return what `labkit ls --json` prints of it."""
        named = {name: getattr(self, name) for name in ("id", "bench", "device", "serial")}
        return {"path": str(self.path), **json.loads(self.outcome), "started": self.start, **named}


def of_run_file(folder: Path, name: str) -> Entry:
    with reading(path := folder / name, path) as file:
        check_format(path, facts := head.read_facts(file))
        facts |= head.read_meta(file)
        return _entry(folder, name, facts, head.summarise(file, facts))


def of_run(run: Run) -> Entry:
    """Return a loaded run's entry, wherever it was loaded from."""
    facts = run.meta | {key: getattr(run, key) for key in (*_TEXTS, "simulated", "verdict", "error")}
    facts["started"] = run.started.isoformat(timespec="milliseconds")
    summary = {key: value for key, value in run.summary().items() if key != "path"}
    return _entry(run.path.parent, run.path.name, facts, summary)


def of_journal(folder: Path, name: str) -> Entry:
    with snapshot(folder / name) as journal:
        facts = journal.facts() | ({"status": "running"} if journal.running else {})
        summary = {name: facts[name] for name in ("procedure", "status", "simulated")}
        summary |= {"warnings": journal.warnings(), "results": {}}
    summary |= {key: facts[key] for key in ("error", "dry_run", "progress") if facts.get(key)}
    return _entry(folder, name, facts, summary)


def _entry(folder: Path, name: str, facts: Mapping[str, Any], summary: Mapping[str, Any]) -> Entry:
    texts = {key: facts[key] for key in _TEXTS}
    if not all(isinstance(text, str) for text in texts.values()) or not datetime.fromisoformat(facts["started"]).tzinfo:
        raise InputError(f"{folder / name} is damaged: its head is not that of a labkit run")
    note = (facts.get("notes") or {}).get("calibration")
    parents = (facts.get("reprocessed") or {}).get("parents", ())
    return Entry(
        folder,
        name,
        start=facts["started"],
        simulated=bool(facts["simulated"]),
        verdict=facts.get("verdict"),
        error=facts.get("error") or "",
        dry_run=bool(facts.get("dry_run")),
        follows=facts["gaps"][-1]["run"] if facts.get("gaps") else "",
        calibration_id=(note.get("id") or facts["id"]) if isinstance(note, dict) else "",
        parent_id=next((each["id"] for each in parents if each["role"] == "run"), ""),
        outcome=json.dumps(summary, separators=(",", ":")),
        **texts,
    )
