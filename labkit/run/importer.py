"""How a kind of file plugs into `labkit import`: it is a procedure that reads a file in place of a bench."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum
from pathlib import Path
from typing import Any, NoReturn

from labkit.errors import InputError
from labkit.plugins import Plugins
from labkit.results import Array
from labkit.run.procedure import P, Procedure

PREFIX = "imported-"


class Match(IntEnum):
    """How well a file's text fits a kind. The best fit reads it; a tie is the user's to settle."""

    NO = 0
    POSSIBLE = 1
    """Bare numbers of a shape that would do."""
    LIKELY = 2
    """The headings say so."""
    CERTAIN = 3
    """The format's own signature."""


@dataclass(frozen=True)
class Contents:
    """What was read from a file."""

    raw: Mapping[str, Array]
    """The run's raw readings, each axis before the arrays that use it."""
    notes: Mapping[str, Any] = field(default_factory=dict)
    """Whatever else the file says that JSON can hold, for `run.meta["notes"]`."""
    warnings: Sequence[str] = ()
    measured: datetime | None = None
    """When, if the file says so beyond doubt. Without a time zone it is taken as UTC."""
    device: str = ""
    simulated: bool = False


def _has_no_bench(*_: object) -> NoReturn:
    raise InputError("this procedure reads a file, and uses no bench: labkit import FILE --out DIR")


@dataclass(frozen=True, kw_only=True)
class Importer(Procedure[P]):
    """A kind of file, named "imported-KIND". Its parameters are the options of `labkit import`."""

    recognise: Callable[[str], Match]
    """Is given the start of a file's text. It must be quick, and never raise."""
    read: Callable[[P, Path], Contents]
    suffix: str = ""
    """A pattern for extensions that only this kind uses, so that a damaged file gets this reader's message."""
    needs: Callable[..., Sequence[str]] = _has_no_bench
    acquire: Callable[..., None] = _has_no_bench

    def match(self, path: Path, text: str) -> Match:
        is_named = self.suffix and re.fullmatch(self.suffix, path.suffix.lower())
        return max(self.recognise(text), Match.LIKELY if is_named else Match.NO)


def importers() -> dict[str, Importer[Any]]:
    """Return the installed kinds of file. One broken plug-in does not stop the rest."""
    plugins, found = Plugins("procedure"), {}
    for name in plugins:
        try:
            if name.startswith(PREFIX) and isinstance(importer := plugins[name], Importer):
                found[name.removeprefix(PREFIX)] = importer
        except InputError:
            continue
    return found
