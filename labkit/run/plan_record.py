"""How far a plan has got: a JSON file beside its runs, replaced whole at each change."""

import json
from collections import Counter
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field

from labkit.archive import Run, load_run
from labkit.errors import ArchiveError, InputError
from labkit.formats.files import read_text, write_atomically
from labkit.results import Verdict
from labkit.schema import validate

SUFFIX = ".plan.json"


class Entry(BaseModel):
    """One run of a plan, made or not."""

    step: str
    label: str
    serial: str | None = None
    status: Literal["waiting", "interrupted", "complete", "failed", "skipped"] = "waiting"
    verdict: Verdict | None = None
    error: str = ""
    exit_status: int = 0
    id: str = ""
    """Chosen before the run starts, so that its file is found after a kill."""
    file: str = ""

    def __str__(self) -> str:
        return f"{self.serial}: {self.label}" if self.serial else self.label


class PlanRun(BaseModel):
    """The outcome of a plan. Its runs lie beside `path`."""

    path: Path = Field(exclude=True)
    plan: str
    title: str
    fingerprint: str
    bench: str
    seed: int | None
    noise: bool
    clock_s: float = 0.0
    simulated: bool
    dry_run: bool
    device: str | None
    serials: tuple[str, ...]
    started: str
    entries: list[Entry]

    @classmethod
    def load(cls, path: Path) -> "PlanRun":
        try:
            return validate(cls, json.loads(read_text(path)) | {"path": path}, str(path))
        except (json.JSONDecodeError, TypeError, RecursionError) as error:
            raise InputError(f"{path} is damaged, or is not the record of a plan: {error}") from error

    def save(self) -> None:
        try:
            write_atomically(self.path, self.model_dump_json(indent=1))
        except InputError as error:
            raise ArchiveError(str(error)) from error

    @property
    def status(self) -> str:
        """One of "complete", "interrupted" and "failed", which means that a run ended in an error."""
        found = {entry.status for entry in self.entries}
        return (
            "interrupted"
            if "interrupted" in found
            else "failed"
            if "failed" in found
            else "interrupted"
            if "waiting" in found
            else "complete"
        )

    @property
    def verdict(self) -> Verdict | None:
        """A fail if any run failed its limits; a pass only if some were judged and every run was made."""
        verdicts = {entry.verdict for entry in self.entries}
        whole = all(entry.status == "complete" for entry in self.entries)
        return "fail" if "fail" in verdicts else "pass" if "pass" in verdicts and whole else None

    @property
    def runs(self) -> list[Run]:
        """The runs that were made, in order."""
        return [run for entry in self.entries if (run := self.run_of(entry))]

    def run_of(self, entry: Entry) -> Run | None:
        path = self.path.parent / entry.file
        return load_run(path) if entry.file and path.exists() else None

    def tally(self) -> str:
        counts = Counter(entry.verdict or entry.status.replace("failed", "in error") for entry in self.entries)
        return ", ".join(f"{count} {word}" for word, count in counts.items())

    def summary(self) -> dict[str, Any]:
        """Return what `--json` prints: a run's keys, and under `runs` each run's own."""
        runs = [
            (run.summary() if (run := self.run_of(entry)) else {})
            | entry.model_dump(include={"step", "label", "serial", "status", "verdict", "error"})
            for entry in self.entries
        ]
        warnings = [
            f"{e}: {text}" for e, run in zip(self.entries, runs, strict=True) for text in run.get("warnings", ())
        ]
        head = {"path": str(self.path), "procedure": "plan", "title": self.title, "status": self.status}
        return head | {
            "simulated": self.simulated,
            "verdict": self.verdict,
            "warnings": warnings,
            "results": {},
            "runs": runs,
        }
