"""One running measurement, as the live page shows it."""

import base64
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from labkit.archive.snapshot import Snapshot, snapshot
from labkit.report.drawing import picture
from labkit.report.live_readings import LiveReadings
from labkit.report.wording import duration_text, heading, subject_text, utc_text

_READING_S = 0.1  # the longest that one look keeps the journal open
_READING_BYTES = 1 << 26
_MOST_WARNINGS = 20
_QUIET_S = 120.0


class LiveRun:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._record = self._event = 0
        self._readings = LiveReadings()
        self._warnings: dict[str, None] = {}
        self._earlier_warnings = False
        self._figures: list[tuple[str, str]] = []
        self._drawn, self._trouble = 0, ""

    def look(self) -> dict[str, Any] | None:
        """Read what is new, and return what the template needs; None once it no longer runs."""
        try:
            with snapshot(self._path) as journal:
                if not journal.running:
                    return None
                facts = journal.facts()
                new, behind = self._read(journal)
        except FileNotFoundError:  # it has been sealed
            return None
        variables = journal.variables
        self._readings.add(variables, {name: variables[name].stack(records) for name, records in new.items()})
        self._draw(simulated=facts["simulated"])
        progress = facts.get("progress") or {"label": "", "done": 0, "total": 0, "left_s": None}
        notes = [
            "Raw readings, with no calibration or correction applied." if self._figures else "Nothing to plot yet.",
            "Still reading what was saved earlier: the plots lag behind." * behind,
            "The report will have the earlier warnings too." * self._earlier_warnings,
            self._trouble,
        ]
        return progress | {
            "title": title_of(facts["procedure"], facts),
            "subject": subject_text(facts["device"], facts["serial"]),
            "started": utc_text(facts["started"]),
            "bench": facts["bench"],
            "simulated": facts["simulated"],
            "meta": facts,
            "step": facts.get("waiting"),
            "left": _left_text(progress["left_s"]) if progress["done"] < progress["total"] else "",
            "quiet": self._quiet(),
            "warnings": list(self._warnings),
            "figures": self._figures,
            "notes": [note for note in notes if note],
        }

    def _read(self, journal: Snapshot) -> tuple[dict[str, list[bytes]], bool]:
        """Note the new warnings. Return the new records that there is time for, and whether more may be left."""
        until, size = time.monotonic() + _READING_S, 0
        for row, _, kind, text in journal.after("events", self._event):
            self._event = row
            if kind == "warning":
                self._warnings[text] = None
                if len(self._warnings) > _MOST_WARNINGS:
                    del self._warnings[next(iter(self._warnings))]
                    self._earlier_warnings = True
            if time.monotonic() >= until:
                break
        new, record = defaultdict(list), self._record
        behind = False
        for row, name, data in journal.after("records", record):
            if behind := size > 0 and (size > _READING_BYTES or time.monotonic() >= until):
                break
            new[name].append(data)
            record, size = row, size + len(data)
        self._record = record
        return new, behind

    def _draw(self, *, simulated: bool) -> None:
        if self._drawn == self._readings.version:
            return
        self._drawn, self._figures, self._trouble = self._readings.version, [], ""
        try:
            for plot in self._readings.plots():
                svg = base64.b64encode(picture(plot, simulated=simulated)).decode()
                self._figures.append((plot.title, f"data:image/svg+xml;base64,{svg}"))
        except Exception as error:  # odd readings must not hide the progress and the warnings
            self._trouble = f"A plot could not be drawn: {error}"

    def _quiet(self) -> str:
        """Say how long nothing has been saved, if that is long."""
        with suppress(OSError):
            quiet_s = time.time() - self._path.with_name(self._path.name + "-wal").stat().st_mtime
            if quiet_s > _QUIET_S:
                return f"{quiet_s // 60:.0f} min"
        return ""


def title_of(procedure: str, meta: dict[str, Any]) -> str:
    return (meta.get("script") or {}).get("title") or heading(procedure)


def _left_text(left_s: float | None) -> str:
    return "time left not known yet" if left_s is None else f"about {duration_text(max(round(left_s), 1))} left"
