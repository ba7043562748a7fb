"""`labkit resume`: go on with an unfinished run."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

from labkit.cli.printing import print_json, print_run
from labkit.errors import OutsideLimits


def resume(run: Path, /, *, bench: str | None = None, json: bool = False) -> None:
    """Go on with a run that was killed, interrupted or failed, from its first missing point.

    Parameters
    ----------
    run
        Its journal or its run file.
    bench
        The bench file, if it is no longer where it was.
    json
        Print the outcome as one JSON object.
    """
    from labkit.run.resume import resume_run

    try:
        with redirect_stdout(sys.stderr if json else sys.stdout):
            done = resume_run(run, bench, progress=True)
    except BaseException as error:
        if json and (partial := getattr(error, "run", None)):
            print_json(partial)
        raise
    (print_json if json else print_run)(done)
    if done.verdict == "fail":
        raise OutsideLimits(f"the verdict of {done.path.name} is FAIL")
