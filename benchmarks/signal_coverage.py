"""How often the U95 of peak power, power and frequency holds the truth on `sim:radar`.

The transmitter is the same for every seed; the errors of the couplers, pads, mount and instruments and the phases of
the mismatches are drawn for each. It exits with 1 on a miss. See docs/benchmarks.md.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binom

import labkit
from labkit.errors import MeasurementError
from labkit.results import Result

PEAK_W, CARRIER_HZ = 25e3, 9.375e9
# Each pulse is 1 µs wide at half voltage, with linear edges 12.5 ns long, and there are 1000 a second.
AVERAGE_W = PEAK_W * 1e3 * (1e-6 - 12.5e-9 / 3)
METHODS = ("peak_power_duty_cycle", "peak_power_substitution", "peak_power_spectrum")
TARGET = (0.92, 0.98)
WIDEST = 0.10  # of the default method's U95
FULL_STUDY = 1000  # with fewer seeds, only a miss that chance cannot explain counts
CHANCE = 0.001
ONE_TERM = 0.9  # the share from which one bounded line is the budget


class Case(NamedTuple):
    options: dict[str, Any]
    truths: dict[str, float]


CASES = {
    "peak-power": Case({"method": "all"}, dict.fromkeys(("peak_power", *METHODS), PEAK_W)),
    "power": Case({}, {"power": AVERAGE_W}),
    "frequency": Case({}, {"frequency": CARRIER_HZ}),
}


class Outcome(NamedTuple):
    """One figure of one run. A refusal has NaN throughout, and counts as a miss."""

    error: float = np.nan
    u95: float = np.nan
    u: float = np.nan
    """All three are fractions of the truth."""
    one_term: bool = False


def outcome(result: Result | None, true: float) -> Outcome:
    if result is None or result.value is None or not result.U95 or not result.u:
        return Outcome()
    one_term = result.budget[0].distribution in ("rectangular", "U-shaped") and (result.shares[0] or 0) > ONE_TERM
    return Outcome(result.value / true - 1, result.U95 / true, result.u / true, one_term)


def measure(procedure: str, seed: int) -> dict[str, Outcome]:
    options, truths = CASES[procedure]
    with tempfile.TemporaryDirectory() as folder, labkit.open_bench("sim:radar", seed=seed) as bench:
        try:
            results = labkit.run_procedure(procedure, bench, out=folder, **options).results
        except MeasurementError as error:
            print(f"{procedure}, seed {seed}: {error}", file=sys.stderr)
            results = {}
        return {name: outcome(results.get(name), true) for name, true in truths.items()}


def study(procedure: str, seeds: Iterable[int], jobs: int = 1) -> dict[str, list[Outcome]]:
    found: dict[str, list[Outcome]] = {name: [] for name in CASES[procedure].truths}
    with ProcessPoolExecutor(jobs) if jobs > 1 else nullcontext() as pool:
        for done, run in enumerate((pool.map if pool else map)(partial(measure, procedure), seeds), 1):
            for name, each in run.items():
                found[name].append(each)
            if done % 50 == 0:
                print(f"After {done} seeds:", *(row(*item) for item in found.items()), sep="\n", file=sys.stderr)
    return found


def row(name: str, outcomes: list[Outcome]) -> str:
    error, u95, u, _ = np.array(outcomes).T
    return (
        f"| `{name}` | {100 * held(outcomes) / len(outcomes):.1f} % | {100 * np.nanmean(u95):.3g} % "
        f"| {100 * np.nanmax(u95):.3g} % | {np.sqrt(np.nanmean((error / u) ** 2)):.2f} | {np.nanmean(error / u):+.2f} |"
    )


def held(outcomes: list[Outcome]) -> int:
    return sum(abs(each.error) <= each.u95 for each in outcomes)


def misses(name: str, outcomes: list[Outcome]) -> list[str]:
    count, runs = held(outcomes), len(outcomes)
    few, many = count < TARGET[0] * runs, count > TARGET[1] * runs
    if runs < FULL_STUDY:
        few &= binom.cdf(count, runs, 0.95) < CHANCE
        many &= binom.sf(count - 1, runs, 0.95) < CHANCE
    faults = {
        "holds the truth too seldom": few,
        "holds the truth too often": many and not all(each.one_term for each in outcomes),
        "has too wide a U95": name == "peak_power" and any(each.u95 >= WIDEST for each in outcomes),
    }
    return [f"{name} {fault}" for fault, found in faults.items() if found]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("procedures", nargs="*", default=list(CASES), help=f"any of {', '.join(CASES)}")
    parser.add_argument("--seeds", type=int, default=FULL_STUDY, help="how many")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    asked, missed = parser.parse_args(), []
    if unknown := set(asked.procedures) - set(CASES):
        parser.error(f"there is no study of {', '.join(unknown)}")
    print("| result | held | mean U95 | largest U95 | rms error / u | mean error / u |\n" + "|---" * 6 + "|")
    for procedure in asked.procedures:
        start = time.monotonic()
        for name, outcomes in study(procedure, range(asked.first, asked.first + asked.seeds), asked.jobs).items():
            print(row(name, outcomes), flush=True)
            missed += misses(name, outcomes)
        print(f"{procedure}: {time.monotonic() - start:.0f} s", file=sys.stderr)
    print(f"\nMissed: {'; '.join(missed)}." if missed else "\nEvery target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
