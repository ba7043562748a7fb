"""The settings that every level of the command line shares."""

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
