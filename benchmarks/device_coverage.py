"""How often the U95 of each device test's main figures holds the truth, over many simulated benches.

Run `python benchmarks/device_coverage.py [TIMES [TEST...]]`. TIMES multiplies the number of benches. It exits with 1
if a figure misses too often for chance. See docs/device-tests.md.
"""

import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binom

import labkit
from labkit.analysis.levels import decibels

CHANCE = 0.001  # that a sound figure is called a miss
SPOT_HZ = 10e9
BETWEEN = {"start": 9.7e9, "stop": 10.3e9, "points": 4}  # the figures are read between points
UPON = BETWEEN | {"points": 3}
PORTS = {"coupler": 4, "circulator": 3, "magic-tee": 4}
BENCH = "extends: xband\ninstruments: {analyzer: null, power-meter: null, source: null}\n"  # they only cost time


class Case(NamedTuple):
    benches: int
    options: dict[str, Any]
    truth: Callable[[Any], dict[str, float]]
    """The figures, from the simulated world as the run left it."""


def wave(world: Any, part: str, out: int, into: int) -> complex:
    ports = [f"{part}.{port}" for port in range(1, PORTS.get(part, 2) + 1)]
    return complex(world.scattering(ports, np.array([SPOT_HZ]))[0, out - 1, into - 1])


def losses(part: str, **paths: tuple[int, int]) -> Callable[[Any], dict[str, float]]:
    return lambda world: {name: -float(decibels(wave(world, part, *path))) for name, path in paths.items()}


def balance(world: Any) -> dict[str, float]:
    ratio = wave(world, "magic-tee", 1, 4) / wave(world, "magic-tee", 2, 4)
    return {"amplitude_balance": float(decibels(ratio)), "phase_balance": float(np.angle(ratio, deg=True))}


def resonance(world: Any) -> dict[str, float]:
    return dict(zip(("resonant_frequency", "unloaded_q"), world.parts["resonator"].truth.resonance, strict=True))


def delay(world: Any) -> dict[str, float]:
    before, after = world.scattering(["guide.1", "guide.2"], SPOT_HZ + np.array([-1e5, 1e5]))[:, 1, 0]
    return {"group_delay": float(np.angle(before / after) / (2 * np.pi * 2e5))}


CASES = {
    "coupler": Case(60, BETWEEN, losses("coupler", coupling=(3, 1), insertion_loss=(2, 1))),
    "circulator": Case(50, BETWEEN, losses("circulator", insertion_loss_21=(2, 1), insertion_loss_32=(3, 2))),
    "resonator": Case(100, {"start": 9.6e9, "stop": 10.4e9, "points": 41, "zoom_points": 41}, resonance),
    "filter": Case(20, {"start": 9.6e9, "stop": 10.4e9, "points": 21}, losses("dut", insertion_loss=(2, 1))),
    "isolator": Case(20, BETWEEN, losses("isolator", insertion_loss=(2, 1), isolation=(1, 2))),
    "hybrid": Case(20, BETWEEN, balance),
    "attenuator": Case(20, UPON | {"fixed": True}, losses("pad", insertion_loss=(2, 1))),
    "phase-shifter": Case(20, UPON | {"settings": (0, 180)}, losses("phase-shifter", insertion_loss=(2, 1))),
    "line": Case(100, BETWEEN | {"points": 15}, delay),
    "amplifier": Case(20, UPON, lambda world: {"gain": float(decibels(wave(world, "amplifier", 2, 1)))}),
}


def study(test: str, seeds: Iterable[int]) -> dict[str, list[float]]:
    """Return each figure's error on each bench, as a share of its U95."""
    errors: dict[str, list[float]] = {}
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "only-vna.yaml")).write_text(BENCH, encoding="utf-8")
            with labkit.open_bench(f"sim:{file}", seed=seed) as bench:
                assert bench.simulation
                results = labkit.run_procedure(test, bench, out=folder, **CASES[test].options).results
                for name, true in CASES[test].truth(bench.simulation.world).items():
                    value, u95 = results[name].value, results[name].U95
                    errors.setdefault(name, []).append(np.inf if value is None or not u95 else (value - true) / u95)
    return errors


def main() -> int:
    times, missed = float(sys.argv[1]) if len(sys.argv) > 1 else 1, []
    print("| test | figure | held | rms error | mean error |\n" + "|---" * 5 + "|")
    for test in sys.argv[2:] or CASES:
        benches = max(round(times * CASES[test].benches), 1)
        first = 10_000 * list(CASES).index(test)  # with the same seeds, all tests would share their luck
        for name, errors in study(test, range(first, first + benches)).items():
            held, z = int((np.abs(errors) <= 1).sum()), 1.96 * np.array(errors)
            rms = np.sqrt(np.mean(z**2))
            print(f"| `{test}` | `{name}` | {held} of {benches} | {rms:.2f} | {z.mean():+.2f} |", flush=True)
            if binom.cdf(held, benches, 0.95) < CHANCE:
                missed.append(f"{test} {name}")
    print(f"\nToo few for 95 %: {', '.join(missed)}" if missed else "\nEvery figure agrees with 95 %.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
