"""`labkit compare`: runs against the first, or one result through many."""

import sys
from json import dumps
from pathlib import Path
from typing import Literal

from labkit.cli.printing import harmless
from labkit.errors import InputError


def compare(
    runs: list[Path],
    /,
    *,
    trace: list[str] | None = None,
    trend: str | None = None,
    by: Literal["date", "serial"] | None = None,
    to: Path | None = None,
    json: bool = False,
) -> None:
    """Show how runs differ from the first, against their uncertainties; or follow one result through many.

    Parameters
    ----------
    runs
        Run files, or folders of them.
    trace
        Only this trace, such as s21 or pattern, with * and ? as wildcards. It may be repeated.
    trend
        Follow the result of this name through the runs.
    by
        The order of a trend; by default, date.
    to
        Also write an HTML file, with plots.
    json
        Print one JSON object.
    """
    from labkit.comparing import compare_runs, trend_runs

    if trend is None and by:
        raise InputError("--by orders a trend: name the result to follow with --trend")
    if trend is not None and trace:
        raise InputError("--trend follows one result and --trace chooses traces: give only one of them")
    found = compare_runs(runs, traces=trace) if trend is None else trend_runs(runs, trend, by=by or "date")
    written = to and found.write_html(to)
    print(dumps(found.summary(), indent=2, allow_nan=False) if json else harmless(str(found)))
    if written:
        print(written, file=sys.stderr if json else sys.stdout)
