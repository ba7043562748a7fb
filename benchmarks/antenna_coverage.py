"""How often the U95 of beamwidth and gain holds the truth on the simulated range.

Each seed is a whole run through the drivers, with the range's errors drawn afresh. It exits with 1 on a miss. See
docs/benchmarks.md.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import j1
from scipy.stats import binom

import labkit
from labkit.results import Result

TARGET = (0.92, 0.98)
FULL_STUDY = 1000  # with fewer seeds, only a miss that chance cannot explain counts
CHANCE = 0.001
WAVELENGTHS = 0.30 * 10e9 / 299_792_458

Found = dict[str, tuple[Result, float]]

# The antennas of `sim:range`, with only the instruments that a cut needs. The beam points between steps.
BENCH = """
instruments:
  source: keysight-mxg
  analyzer: keysight-x-series
  positioner: {profile: ets-lindgren, figures: {stopping_error: %g deg}}
parts:
  horn: {type: horn, gain: 20 dB, swr: 1.15, tolerance: {gain: 0.3 dB}}
  range: {type: range, distance: 20 m, turntable: positioner, tolerance: {distance: 20 mm, boresight: 0.5 deg}}
  dut: {type: circular-aperture, diameter: 0.30 m}
connections: {source.1: horn.1, horn.2: range.1, range.2: dut.2, dut.1: analyzer.1}
bench:
  device: {frequency: 10 GHz, switched_by: source}
  range: {distance: 20 m, aperture: 0.30 m, travel: [-180 deg, 180 deg], angle_tolerance: 0 deg, backlash: 0 deg}
  analyzer: {scale_tolerance: 0 dB}
"""
ANYWHERE_DEG = 0.1  # the table stops anywhere within a count of its read-back, as the budget takes it to
ON_THE_MARK_DEG = 0.01  # as the built-in table does


def true_width_deg(drop_db: float) -> float:
    """Return the width of a uniformly lit circular aperture's far-field beam, from the closed form."""

    def over(angle: float) -> float:
        u = np.pi * WAVELENGTHS * np.sin(angle)
        return float(2 * j1(u) / u * (1 + np.cos(angle)) / 2 - 10 ** (-drop_db / 20))

    return float(2 * np.degrees(brentq(over, 1e-6, 1.2 / WAVELENGTHS)))


def beam(stopping_deg: float, seed: int, **options: Any) -> Found:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "range.yaml")
        path.write_text(BENCH % stopping_deg, encoding="utf-8")
        with labkit.open_bench(f"sim:{path}", seed=seed) as bench:
            run = labkit.run_procedure("antenna-pattern", bench, out=folder, start=-6, stop=6, **options)
            simulation: Any = bench.simulation
            truths = {
                "beamwidth": true_width_deg(3),
                "beamwidth_10db": true_width_deg(10),
                "peak_direction": simulation.world.parts["range"].truth.boresight,
            }
        return {name: (run.results[name], true) for name, true in truths.items()}


CASES: dict[str, Callable[[int], Found]] = {
    "beam": partial(beam, ANYWHERE_DEG),
}
OTHER_CASES: dict[str, Callable[[int], Found]] = {
    "weak-beam": partial(beam, ANYWHERE_DEG, power=-30, dwell=1e-3),
    "beam-on-the-mark": partial(beam, ON_THE_MARK_DEG),
}
"""Run only when named."""


def runs(measure: Callable[[int], Found], seeds: range, jobs: int) -> Iterator[Found]:
    with ProcessPoolExecutor(jobs) if jobs > 1 else nullcontext() as pool:
        yield from (pool.map if pool else map)(measure, seeds)


def row(case: str, name: str, outcomes: list[tuple[Result, float]]) -> tuple[str, str]:
    """Return a line of the table, and what is missed if anything. An absent figure counts as a miss."""
    error, u95, u = np.array(
        [(np.nan if r.value is None else r.value - true, r.U95 or np.nan, r.u or np.nan) for r, true in outcomes]
    ).T
    held, count = int((np.abs(error) <= u95).sum()), len(outcomes)
    few, many = held < TARGET[0] * count, held > TARGET[1] * count
    if count < FULL_STUDY:
        few &= binom.cdf(held, count, 0.95) < CHANCE
        many &= binom.sf(held - 1, count, 0.95) < CHANCE
    line = (
        f"| {case} | `{name}` | {100 * held / count:.1f} % | {np.nanmean(u95):.3g} {outcomes[0][0].unit} "
        f"| {np.sqrt(np.nanmean((error / u) ** 2)):.2f} | {np.nanmean(error / u):+.2f} |"
    )
    return line, f"{case}: {name} holds the truth too {'seldom' if few else 'often'}" if few or many else ""


def main() -> int:
    cases = CASES | OTHER_CASES
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"any of {', '.join(cases)}")
    parser.add_argument("--seeds", type=int, default=FULL_STUDY, help="how many")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    asked, missed = parser.parse_args(), []
    if unknown := set(asked.cases) - set(cases):
        parser.error(f"there is no study of {', '.join(unknown)}")
    print("| case | result | held | mean U95 | rms error / u | mean error / u |\n" + "|---" * 6 + "|")
    for case in asked.cases:
        start, found = time.monotonic(), dict[str, list[tuple[Result, float]]]()
        for done, run in enumerate(runs(cases[case], range(asked.first, asked.first + asked.seeds), asked.jobs), 1):
            for name, outcome in run.items():
                found.setdefault(name, []).append(outcome)
            if done % 50 == 0:
                print(f"After {done} seeds:", *(row(case, *one)[0] for one in found.items()), sep="\n", file=sys.stderr)
        for name, outcomes in found.items():
            line, miss = row(case, name, outcomes)
            print(line, flush=True)
            missed += [miss] * bool(miss)
        print(f"{case}: {time.monotonic() - start:.0f} s", file=sys.stderr)
    print(f"\nMissed: {'; '.join(missed)}." if missed else "\nEvery target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
