"""The progress bar, on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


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
