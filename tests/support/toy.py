"""Procedures made on the spot, to test the runner and the archive."""

from labkit.results import Findings
from labkit.run import Procedure
from labkit.schema import Schema


def toy(acquire, analyse=lambda run: Findings(), needs=()):
    return Procedure(
        name="toy",
        summary="A procedure for a test.",
        parameters=Schema,
        needs=lambda plan, setup: needs,
        acquire=lambda plan, session: acquire(session),
        analyse=lambda plan, setup, run: analyse(run),
    )


def empty_bench(folder):
    path = folder / "bench.toml"
    path.write_text('name = "empty"\n', encoding="utf-8")
    return path
