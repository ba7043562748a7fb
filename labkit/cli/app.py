"""The settings that every level of the command line shares."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Mapping

from cyclopts import App, Parameter


def new_app(name: str, about: str) -> App:
    """Return an app that leaves errors, Ctrl-C and the exit status to its caller."""
    return App(
        name=name,
        help=about,
        help_format="plaintext",
        default_parameter=Parameter(negative=()),
        exit_on_error=False,
        print_error=False,
        suppress_keyboard_interrupt=False,
        result_action="return_value",
    )


def warning_printer() -> Callable[..., None]:
    """Return a `warnings.showwarning` that says each thing once, with no line of source code."""
    said: set[str] = set()

    def show(message: object, *_: object, **__: object) -> None:
        if (text := str(message)) not in said:
            said.add(text)
            print(f"labkit: warning: {text}", file=sys.stderr)

    return show


def print_list(entries: Mapping[str, str]) -> None:
    """Print names with what they do, wrapped to the terminal. Drawing a box would take longer than all the rest."""
    indent, width = max(map(len, entries), default=0) + 4, max(shutil.get_terminal_size().columns - 1, 60)
    for name, about in entries.items():
        print(textwrap.fill(about, width, initial_indent=f"  {name}".ljust(indent), subsequent_indent=" " * indent))
