"""How often two measurements of one device are said to differ, on the same grid and on different ones.

Run `python benchmarks/compare.py [--pairs N]`. Each run has a seed, and so a bench and a kit, of its own. It exits
with 1 if the share of |En| > 1 is over 5 % by more than three standard errors. See docs/benchmarks.md.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import labkit

GRIDS = {"same grid": {"points": 101}, "other grid": {"points": 67, "start": "1 GHz", "stop": "18 GHz"}}
TRACES = ("s21", "s11", "phase[2,1]")


def one_pair(number: int) -> list[list[float]]:
    """Return the share of points outside, for each grid and trace."""
    with tempfile.TemporaryDirectory() as out:
        first, *others = (
            labkit.run_procedure("sparams", labkit.open_bench("sim:coax", seed=3 * number + offset), out=out, **grid)
            for offset, grid in enumerate((GRIDS["same grid"], *GRIDS.values()))
        )
        traces = labkit.compare_runs([first, *others], traces=TRACES).traces
    ratios = [[traces[name][index].En for name in TRACES] for index in (1, 2)]
    return [[float(np.mean(np.abs(each[~np.isnan(each)]) > 1)) for each in row] for row in ratios]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=200)
    pairs = parser.parse_args().pairs
    with ProcessPoolExecutor() as pool:
        shares = np.array(list(pool.map(one_pair, range(pairs))))
    mean, error = shares.mean(axis=0), shares.std(axis=0, ddof=1) / np.sqrt(len(shares))
    for grid, means, errors in zip(GRIDS, mean, error, strict=True):
        print(f"{grid}:", ", ".join(f"{n} {m:.1%} ± {e:.1%}" for n, m, e in zip(TRACES, means, errors, strict=True)))
    return int((mean - 3 * error > 0.05).any())


if __name__ == "__main__":
    sys.exit(main())
