"""The command line. Each command imports what it needs when it runs, so that `labkit --help` is quick."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

from cyclopts import App, CycloptsError

import labkit
from labkit.cli.app import new_app, print_list, warning_printer
from labkit.cli.calc import calc_app
from labkit.cli.check import check
from labkit.cli.compare import compare
from labkit.cli.correct import correct
from labkit.cli.demo import demo
from labkit.cli.imports import import_
from labkit.cli.init import init
from labkit.cli.ls import ls
from labkit.cli.reprocess import reprocess
from labkit.cli.resume import resume
from labkit.cli.run import run
from labkit.cli.runs import export, report, show
from labkit.cli.scan import scan
from labkit.cli.serve import serve
from labkit.cli.watch import watch
from labkit.cli.words import explain, with_runs_found
from labkit.errors import InputError, LabkitError, OutsideLimits

__all__ = ["main"]

_COMMANDS: list[Callable[..., None]] = [
    demo,
    init,
    scan,
    check,
    run,
    resume,
    ls,
    show,
    report,
    compare,
    watch,
    import_,
    export,
    reprocess,
    correct,
    serve,
]
_ABOUT = "Automate a microwave bench, real or simulated. Start with: labkit demo"
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # a legacy code page has no µ or −, which must not lose a result
            stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = warning_printer()
            if words in ([], ["--help"], ["-h"]):
                _overview()
            else:
                _app()(with_runs_found(words))
    except CycloptsError as error:
        return _fail(error, f"error: {explain(error)}", InputError.exit_status)
    except OutsideLimits as error:
        return _fail(error, str(error), error.exit_status)
    except LabkitError as error:
        return _fail(error, f"error: {error}", error.exit_status)
    except KeyboardInterrupt as error:
        return _fail(error, "interrupted", _INTERRUPTED)
    except BrokenPipeError:  # the reader, `head` perhaps, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _overview() -> None:
    about = {each.__name__.rstrip("_"): (each.__doc__ or "").split("\n\n")[0] for each in _COMMANDS}
    about |= {"calc": calc_app(0).help, "--version": "Print labkit's version."}
    print(f"Usage: labkit COMMAND\n\n{_ABOUT}\n\nCommands (labkit COMMAND --help gives the options):")
    print_list({name: " ".join(text.split()) for name, text in about.items()})


def _app() -> App:
    app = new_app("labkit", _ABOUT)
    app.version = lambda: labkit.__version__
    for order, command in enumerate(_COMMANDS):
        app.command(command, sort_key=order, version_flags=[])
    app.command(calc_app(len(_COMMANDS)))
    app["run"].help_flags = []  # its help depends on the procedure
    app["import"].help_flags = []
    return app


def _fail(error: BaseException, message: str, status: int) -> int:
    print(f"labkit: {message}", *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    return status
