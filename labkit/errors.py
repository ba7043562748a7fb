"""Every error that labkit raises on purpose. Each message names the cause and, where it can, the cure."""

from collections.abc import Iterable
from difflib import get_close_matches


class LabkitError(Exception):
    """The root of labkit's errors."""

    exit_status = 3


class InputError(LabkitError, ValueError):
    """A file, parameter or setting that the user gave is wrong."""

    exit_status = 2


class OutsideLimits(LabkitError):
    """A run is complete, and its verdict is a fail. Only the command line raises it; Python reads `run.verdict`."""

    exit_status = 1


class InstrumentError(LabkitError):
    """An instrument, or the link to it, failed or refused a command."""


class MeasurementError(LabkitError):
    """The readings cannot give a trustworthy result: no signal, an overload, a wrong standard."""


class SafetyError(LabkitError):
    """Going on would be unsafe, or the bench could not be made safe."""


class ArchiveError(LabkitError):
    """A run could not be saved."""


def choices(name: str, known: Iterable[str]) -> str:
    """Return the sentence that follows "unknown NAME": the nearest known name, else all of them.

    >>> choices("colax", ["coax", "radar"])
    "Did you mean 'coax'?"
    """
    names = sorted(known)
    if near := get_close_matches(name.lower(), names, n=1):
        return f"Did you mean {near[0]!r}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."
