"""What the command line does with its words before parsing, and says of them when that fails."""

import glob
from collections.abc import Iterable

from cyclopts import CycloptsError, MissingArgumentError, UnknownCommandError, UnusedCliTokensError

_RUN_FILES = (".h5", ".journal")


def with_runs_found(words: Iterable[str]) -> list[str]:
    """Replace each pattern of run files by those that it matches, which Windows' shells leave to the program."""
    found = []
    for word in words:
        is_pattern = word.lower().endswith(_RUN_FILES) and ("*" in word or "?" in word)
        found += (sorted(glob.glob(word.replace("[", "[[]"))) if is_pattern else []) or [word]  # noqa: PTH207
    return found


def explain(error: CycloptsError) -> str:
    """Return the parser's complaint, with the cure for the usual slips."""
    from labkit.plugins import Plugins

    error.verbose = False
    left = error.unused_tokens or []
    if isinstance(error, UnusedCliTokensError):
        if all(word.lower().endswith(_RUN_FILES) for word in left):
            return f"one run is wanted here, and {len(left) + 1} were named or match. `labkit ls` lists them"
        return f'{" ".join(left)!r} belongs to no option. Write a value with a space in quotes, as "1 GHz", or as 1GHz'
    if isinstance(error, UnknownCommandError) and left[0] in Plugins("procedure"):
        return f"{left[0]} is a procedure: labkit run {left[0]} --bench BENCH"
    if isinstance(error, MissingArgumentError) and error.argument and error.argument.name == "--bench":
        return "give --bench: a TOML bench file, or a simulated bench such as sim:coax"
    return str(error)
