"""Follows a journal while it is written, reading each record once."""

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from labkit.archive.run import Event
from labkit.archive.snapshot import Variable, snapshot


class Update(NamedTuple):
    """A journal's state, and what is new in it."""

    running: bool
    facts: dict[str, Any]
    variables: dict[str, Variable]
    records: dict[str, NDArray[Any]]
    """The new records of each variable that has any, stacked. A variable that is saved whole is one record."""
    events: list[Event]


class Tail:
    """Holds nothing open between polls, so the writer is free to seal the journal and remove it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._record = self._event = 0

    def poll(self) -> Update | None:
        """Return what has been saved since the last call, or None if the journal is gone."""
        new: dict[str, list[bytes]] = defaultdict(list)
        try:
            with snapshot(self.path) as journal:
                facts = journal.facts()
                saved = list(journal.after("records", self._record))
                logged = list(journal.after("events", self._event))
        except FileNotFoundError:
            return None
        self._record = saved[-1][0] if saved else self._record
        self._event = logged[-1][0] if logged else self._event
        for _, name, data in saved:
            new[name].append(data)
        records = {name: journal.variables[name].stack(data) for name, data in new.items()}
        events = [Event(*row[1:]) for row in logged]
        return Update(journal.running, facts, journal.variables, records, events)
