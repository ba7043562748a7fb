"""Records which points of a run are finished, and takes them over when the run is resumed.

A resumed run goes through `acquire` from the top, into a new journal. A *stretch* is one loop, or one `Session.once`.
Its finished passes are copied from the earlier run instead of measured, as long as all that was saved before them is
the same in both runs. From the first difference on, everything is measured.
"""

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from labkit.archive import Run
from labkit.archive.journal import Journal
from labkit.bench import Step
from labkit.results import Array

WHOLE = -1
"""In place of a count of rows: an array that is saved whole."""
_BLOCK_ROWS = 256
_SLOW_S = 0.05
"""The end of a quicker pass is written with the next save: to measure one twice costs less than a write for each."""


@dataclass
class Stretch:
    label: str
    key: str
    """Tells one list of items from another."""
    before: dict[str, int]
    """The rows of each array when it began."""
    after: dict[str, int]
    """The same when its last finished pass ended."""
    start_s: float
    end_s: float
    done: int = 0
    steps: list[dict[str, Any]] = field(default_factory=list)
    """The operator's steps that still hold at its end."""
    notes: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    value: Any = None


def stretches_of(run: Run) -> list[Stretch]:
    return [Stretch(**each) for each in [*run.meta.get("stretches", []), run.meta.get("stretch")] if each]


def holding(steps: Iterable[Step]) -> list[Step]:
    """Return the steps without those that later ones have wholly undone, or that have nothing to show for them."""
    kept, later = list[Step](), set[str]()
    for step in reversed(list(steps)):
        touched = {*step.connect, *step.adjust}
        if not (touched or {step.text}) <= later:
            kept.append(step)
        later |= touched or {step.text}
    return kept[::-1]


def plain(steps: Iterable[Step]) -> list[dict[str, Any]]:
    return [vars(step) | {"connect": dict(step.connect), "adjust": dict(step.adjust)} for step in steps]


def _key(items: Collection[Any]) -> str:
    digest = hashlib.sha256()
    for item in [items] if isinstance(items, range) else items:
        digest.update(item.tobytes() if isinstance(item, np.ndarray) else repr(item).encode(errors="replace") + b",")
    return digest.hexdigest()[:16]


class Points:
    """All that a session saves passes through here."""

    def __init__(self, journal: Journal, now: Callable[[], float], earlier: Run | None) -> None:
        self._journal, self._now = journal, now
        self.earlier = earlier
        """The run that points are taken from; None once nothing more of it can be used."""
        self.kept = 0
        """How many passes and logs were taken over."""
        self.open: Stretch | None = None
        self._old = stretches_of(earlier) if earlier else []
        self._closed: list[dict[str, Any]] = []
        self._finished: dict[str, Any] = {}
        self._rows: dict[str, int] = {}
        self._logs: set[str] = set()

    @property
    def usable(self) -> bool:
        """Whether the earlier run has finished points that may yet be taken over."""
        ahead = self._old[len(self._closed) + bool(self.open) :]
        return self.earlier is not None and any(each.done for each in ahead)

    def differing(self, arrays: Mapping[str, Array], *, grows: bool) -> str | None:
        """Return the name of one of these, about to be saved, that the earlier run has otherwise."""
        for name, array in arrays.items():
            row = self._rows.get(name, 0) if grows else WHOLE
            if self.earlier and name not in self._logs and not self._as_earlier(self.earlier, name, row, array):
                return name
        return None

    def save(self, arrays: Mapping[str, Array], *, grows: bool) -> None:
        self._journal.save(arrays, grows=grows)
        for name in arrays.keys() - self._logs:
            self._rows[name] = self._rows.get(name, 0) + 1 if grows else WHOLE
            if self.open:
                self.earlier = None

    def continue_log(self, columns: Mapping[str, tuple[str, tuple[str, ...]]]) -> None:
        """Start a table that each sitting adds to with its earlier rows. Each column has its unit and axes."""
        new = [name for name in columns if name not in self._logs]
        self._logs.update(new)
        if self.earlier and new and all(name in self.earlier.raw for name in new):
            self.kept += 1
            self._copy_rows(self.earlier, {name: columns[name] for name in new}, 0, self.earlier.raw.shape(new[0])[0])

    def begin(self, label: str, items: Collection[Any] | None) -> Stretch:
        """Open a stretch, with what the earlier run had finished of it. A loop that saved nothing is done again."""
        key = "" if items is None else _key(items)
        old = self._old[len(self._closed)] if len(self._old) > len(self._closed) else None
        now_s = self._now()
        self.open = Stretch(label, key, dict(self._rows), dict(self._rows), now_s, now_s)
        if self.earlier and old:
            if (old.label, old.key, old.before) != (label, key, self._rows):
                self.earlier = None
            elif old.done and (items is None or old.after != old.before):
                self._copy(self.earlier, old)
                self.open, self._rows, self.kept = old, dict(old.after), self.kept + old.done
        self._record(self.open)
        return self.open

    def passed(self, value: object = None) -> None:
        """One more pass of the open stretch is finished."""
        stretch = self.open
        assert stretch is not None
        slow = self._now() - stretch.end_s >= _SLOW_S
        stretch.done, stretch.after, stretch.end_s, stretch.value = (
            stretch.done + 1,
            dict(self._rows),
            self._now(),
            value,
        )
        self._record(stretch)
        if slow:
            self._journal.state({}, durable=False)

    def end(self) -> None:
        """Close the open stretch. One that was left in mid-pass stays as its last finished pass left it."""
        self._closed.append(self._finished)
        self.open = None
        self._journal.jot({"stretches": self._closed, "stretch": None})

    def _record(self, stretch: Stretch) -> None:
        self._finished = vars(stretch) | {"notes": dict(stretch.notes), "warnings": list(stretch.warnings)}
        self._journal.jot({"stretch": self._finished})

    @staticmethod
    def _as_earlier(earlier: Run, name: str, row: int, array: Array) -> bool:
        raw = earlier.raw
        if name not in raw or (row != WHOLE and (raw.shape(name) or (0,))[0] <= row):
            return False
        return np.array_equal(raw[name] if row == WHOLE else raw.read(name, row), array.values, equal_nan=True)

    def _copy(self, earlier: Run, old: Stretch) -> None:
        tables: dict[tuple[str, int, int], dict[str, tuple[str, tuple[str, ...]]]] = {}
        for name, rows in old.after.items():
            if rows == old.before.get(name):
                continue
            if rows == WHOLE:
                self._journal.save({name: earlier.raw.describe(name)}, grows=False)
            else:
                array = earlier.raw.describe(name)
                tables.setdefault((array.dims[0], old.before.get(name, 0), rows), {})[name] = array.unit, array.dims
        for (_, first, last), columns in tables.items():
            self._copy_rows(earlier, columns, first, last)

    def _copy_rows(
        self, earlier: Run, columns: Mapping[str, tuple[str, tuple[str, ...]]], first: int, last: int
    ) -> None:
        for start in range(first, last, _BLOCK_ROWS):
            rows = slice(start, min(start + _BLOCK_ROWS, last))
            blocks = {name: earlier.raw.read(name, rows) for name in columns}
            for row in range(rows.stop - start):
                point = {name: Array(np.asarray(blocks[name][row]), *layout) for name, layout in columns.items()}
                self._journal.save(point, grows=True)
