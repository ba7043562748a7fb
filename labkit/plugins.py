"""Finds drivers and procedures through entry points: the built-in ones in the same way as a user's."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from labkit.errors import InputError, choices


class Plugins(Mapping[str, Any]):
    """The plug-ins of one kind, "driver" or "procedure", each imported when first asked for."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._entries = _entries(f"labkit.{kind}s")

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __getitem__(self, name: str) -> Any:
        entry = self._entries[name]
        try:
            return entry.load()
        except Exception as error:
            raise InputError(f"the {self._kind} {name!r} ({entry.value}) cannot be loaded: {error!r}") from error

    def usable(self) -> dict[str, Any]:
        """Return those that load, so that one broken plug-in does not stop the rest."""
        found = {}
        for name in self:
            with suppress(InputError):
                found[name] = self[name]
        return found

    def find(self, name: str) -> Any:
        if name not in self:
            raise InputError(f"there is no {self._kind} {name!r}. {choices(name, self)}")
        return self[name]


@cache
def _entries(group: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}
