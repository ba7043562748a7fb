"""Progress: a bar on standard error, and a record in the journal."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from labkit.archive.journal import Journal

if TYPE_CHECKING:
    from rich.progress import Progress

_RECORD_EVERY_S = 0.5


class ProgressRecord:
    """Keeps the outermost loop's progress in the journal's fact "progress", for whoever watches the run."""

    def __init__(self, journal: Journal, now: Callable[[], float]) -> None:
        self._journal, self._now = journal, now
        self._depth = 0

    @contextmanager
    def loop(self) -> Iterator[Callable[[str, int, int], None]]:
        """Yield a function to call before each pass and at the end, with the label, the passes done and the total."""
        outermost, start_s, first, written = not self._depth, 0.0, None, -math.inf

        def report(label: str, done: int, total: int) -> None:
            nonlocal start_s, first, written
            if not outermost or (done < total and time.monotonic() < written + _RECORD_EVERY_S):
                return
            now_s, written = self._now(), time.monotonic()
            if first is None:
                start_s, first = now_s, done
            left_s = (now_s - start_s) / (done - first) * (total - done) if done > first else None
            progress = {"label": label, "done": done, "total": total, "left_s": left_s, "time_s": now_s}
            self._journal.state({"progress": progress}, durable=False)

        self._depth += 1
        try:
            yield report
        finally:
            self._depth -= 1


class ProgressBar:
    """Shows one task at a time. Where standard error is no terminal, it prints each task's name instead."""

    def __init__(self, *, visible: bool) -> None:
        self._visible = visible
        self._bar: Progress | None = None
        self._label = ""

    def show(self, label: str, done: int, total: int) -> None:
        if not self._visible:
            return
        if self._bar is None:
            self._bar = _make_bar()
            self._bar.add_task(label)
            self._bar.start()
        task = self._bar.task_ids[0]
        if label != self._label:
            self._label = label
            self._bar.reset(task, description=label)
            if self._bar.disable:
                print(f"{label}...", file=sys.stderr, flush=True)
        self._bar.update(task, completed=done, total=total)

    def say(self, text: str) -> None:
        if self._visible:
            with self.paused():
                print("".join(c if c.isprintable() else "?" for c in text), file=sys.stderr, flush=True)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the terminal to a prompt."""
        self.close()
        yield
        if self._bar:
            self._bar.start()

    def close(self) -> None:
        if self._bar and not self._bar.disable:
            self._bar.stop()


def _make_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (console.is_terminal or console.is_jupyter),
    )
