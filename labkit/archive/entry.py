"""One line of a listing, and how it is read from a run file or a journal."""

import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from labkit.archive.run import Run, load_run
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
    run = Run(folder / name)
    head = {key: getattr(run, key) for key in (*_TEXTS, "simulated", "verdict", "error")}
    head["started"] = run.started.isoformat(timespec="milliseconds")
    summary = run.summary()
    del summary["path"]
    return _entry(folder, name, run.meta | head, summary)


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
        outcome=json.dumps(summary, separators=(",", ":")),
        **texts,
    )
