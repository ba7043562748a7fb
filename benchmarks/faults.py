"""A fault at each SCPI exchange of every procedure in turn: a right result or a clear error, and a safe bench.

Run `python benchmarks/faults.py --jobs 2`. It exits with 1 if any trial ends otherwise. See docs/benchmarks.md.
"""

import argparse
import multiprocessing
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.faults import IN_TURN, Sweep, Trial
from support.procedures import CASES

OUTCOMES = ("same", "close", "error", "wrong")


def sweep(options: argparse.Namespace, name: str) -> tuple[int, list[Trial]]:
    """Return how many exchanges a procedure has, and its trials."""
    with tempfile.TemporaryDirectory() as folder:
        trials = Sweep(name, folder)
        if options.only:
            faults = [(int(exchange), fault) for exchange, fault in (each.split(":") for each in options.only)]
        elif options.sample:
            faults = trials.sample(options.sample, options.turn)
        else:
            faults = trials.every_exchange(options.turn)
        return len(trials.exchanges), trials.run(faults)


def row(name: str, exchanges: int, trials: list[Trial]) -> str:
    counts = Counter(trial.outcome for trial in trials)
    cells = [name, exchanges, sum(trial.struck for trial in trials), *(counts[outcome] for outcome in OUTCOMES)]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--procedure", nargs="+", choices=CASES, default=list(CASES), metavar="NAME")
    parser.add_argument("--sample", type=int, metavar="N", help="only N faults of each procedure, drawn at random")
    parser.add_argument("--jobs", type=int, default=1, help="procedures to try at once")
    parser.add_argument(
        "--turn", type=int, default=0, help=f"shifts the kinds of fault (0 to {len(IN_TURN) - 1}), or seeds the sample"
    )
    parser.add_argument("--only", nargs="+", metavar="EXCHANGE:FAULT", help="repeat these trials, and show each")
    options = parser.parse_args()
    print(f"| procedure | exchanges | faults struck | {' | '.join(OUTCOMES)} |\n{'|---' * (3 + len(OUTCOMES))}|")
    total, everything, shown = 0, [], []
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        results = pool.map(partial(sweep, options), options.procedure)
        for name, (exchanges, trials) in zip(options.procedure, results, strict=True):
            print(row(name, exchanges, trials), flush=True)
            total, everything = total + exchanges, everything + trials
            shown += [f"{name} {trial}" for trial in trials if trial.problems or options.only]
    print(row("all", total, everything), "", *shown, sep="\n")
    return int(any(trial.problems for trial in everything))


if __name__ == "__main__":
    sys.exit(main())
