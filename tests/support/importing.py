"""Importing a file as a user would, and damaging files."""

import io
import json
import random
from contextlib import redirect_stderr, redirect_stdout, suppress

from labkit import load_run
from labkit.cli import main
from labkit.errors import InputError

_SPLICES = [*',;"\n\t -.:#!0', "", "e99", "1e999", "nan", "9.91E37", "µ", "\0", "9" * 30, "Hz", "dBm"]


def _command(path, out, options):
    printed, errors = io.StringIO(), io.StringIO()
    with redirect_stdout(printed), redirect_stderr(errors):
        status = main(["import", str(path), "--out", str(out), "--json", *options])
    return status, printed.getvalue(), errors.getvalue()


def imported(path, out, *options):
    """Return the values that `labkit import --json` prints, and the run."""
    status, printed, errors = _command(path, out, options)
    assert status == 0, errors
    (summary,) = json.loads(printed)
    return {name: result["value"] for name, result in summary["results"].items()}, load_run(summary["path"])


def refusal(path, out, *options):
    status, _, errors = _command(path, out, options)
    assert status == 2, errors
    return " ".join(errors.split())


def fuzz(read, texts, path, rounds, seed=0):
    """Read damaged copies of `texts`, and return how many were accepted. Any error but an InputError is raised."""
    rng, accepted = random.Random(seed), 0
    for _ in range(rounds):
        text = rng.choice(texts)
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(text) + 1)
            splice = rng.choice([rng.choice(_SPLICES)] * 4 + [text[rng.randrange(len(text) + 1) :][:40]])
            text = text[:start] + splice + text[start + rng.choice([0, 0, 1, 1, 3, 20, 10**6]) :]
        path.write_text(text, encoding="utf-8")
        with suppress(InputError):
            read(path)
            accepted += 1
    return accepted
