"""How often the 95 % regions of corrected S-parameters hold the truth, over many simulated benches.

Run `python benchmarks/calibration_coverage.py [BENCHES]`. It exits with 1 if a target is missed, or if the diagnosis
raises a false alarm. See docs/benchmarks.md.
"""

import sys
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.calibration.diagnosis import diagnose
from labkit.analysis.calibration.methods import Connection, Method, Standards, connections, needs_switch_terms, solve
from labkit.analysis.calibration.propagation import Imperfections, correct
from labkit.analysis.network.uncertain import UncertainS
from labkit.bench import Bench, open_bench
from labkit.formats import load_kit
from labkit.instruments import Sweep

Complex = NDArray[np.complex128]
Hits = NDArray[np.bool_]

BENCHES = 1000
TARGET = (0.92, 0.98)
AGE_S = 3600.0
SWEEPS = {"coax": Sweep(2e9, 26e9, points=7), "xband": Sweep(8.5e9, 11.5e9, points=7)}
CASES: dict[str, dict[str, Method]] = {
    "coax": {name: name for name in ("sol", "solt", "solr", "trl", "multiline", "one-path")},
    "xband": {"offset-short": "sol", "offset-short, two ports": "solt"},
}
IDLE = {"coax": "{counter: null, source: null}", "xband": "{analyzer: null, power-meter: null, source: null}"}
KITS = {"coax": load_kit("demo-3.5mm"), "xband": load_kit("demo-WR90")}


def read(bench: Bench, part: str, ends: dict[int, int]) -> Complex:
    """Plug the VNA's ports, and no others, into these ports of a part, and sweep."""
    assert bench.simulation
    bench.simulation.operate({f"vna.{port}": f"{part}.{ends[port]}" if port in ends else None for port in (1, 2)})
    return np.asarray(bench.vna.measure().s)


def holds(result: UncertainS, truth: Complex) -> Hits:
    """Return whether the ellipse, the magnitude band and the phase band hold the truth, as (3, N, n, n)."""
    hits = np.array([result.covers(truth)] * 3)
    for i, j in np.ndindex(truth.shape[1:]):
        low, high = result.magnitude_band(i, j)
        hits[1, :, i, j] = (low <= abs(truth[:, i, j])) & (abs(truth[:, i, j]) <= high)
        low, high = result.phase_band_deg(i, j)
        hits[2, :, i, j] = (np.angle(truth[:, i, j], deg=True) - low) % 360 <= high - low
    return hits


def one_bench(name: str, file: Path, seed: int) -> dict[str, Hits]:
    """Read every standard once, then the device an hour later, and correct it by each method."""
    kit, sweep = KITS[name], SWEEPS[name]
    needed = {case: connections(method, kit) for case, method in CASES[name].items()}
    readings: dict[Connection, Complex] = {}
    with open_bench(f"sim:{file}", seed=seed) as bench:
        assert bench.simulation
        world, vna = bench.simulation.world, bench.vna
        vna.configure(sweep)
        f, switch_terms = vna.frequencies_hz(), None
        with vna.rf_on():
            for c in dict.fromkeys(c for listed in needed.values() for c in listed):
                raw = read(bench, c.standard, {port: end for end, port in enumerate(c.ports, 1)})
                readings[c] = raw if len(c.ports) == 2 else raw[:, c.ports[0] - 1, c.ports[0] - 1]
                if c.standard == kit.thru():
                    switch_terms = vna.measure_switch_terms()
            bench.clock.sleep(AGE_S)
            both = read(bench, "dut", {1: 1, 2: 2})
            flipped = read(bench, "dut", {1: 2, 2: 1})
            alone = read(bench, "dut", {1: 1})[:, :1, :1]
        bench.simulation.operate({"vna.1": None})
        truth = {1: world.scattering(["dut.1"], f), 2: world.scattering(["dut.1", "dut.2"], f)}
        known = Imperfections.stated(
            **bench.setup.vna.model_dump(), if_bandwidth_hz=sweep.if_bandwidth_hz, power_dbm=sweep.power_dbm, averages=1
        )
    raws = {"sol": alone, "one-path": np.stack([both[:, :, 0], flipped[:, ::-1, 0]], axis=2)}
    hits = {}
    for case, method in CASES[name].items():
        standards = Standards(method, f, kit, {c: readings[c] for c in needed[case]}, None)
        if needs_switch_terms(method):
            standards = replace(standards, switch_terms=switch_terms)
        terms = solve(standards)
        if findings := diagnose(standards, terms):
            raise SystemExit(f"False alarm for {case} with seed {seed}: {findings[0].message}")
        result = correct(standards, raws.get(method, both), known, name="dut", age_s=AGE_S, terms=terms)
        hits[case] = holds(result, truth[result.s.shape[1]])
    return hits


def study(seeds: Iterable[int]) -> dict[str, NDArray[np.float64]]:
    """Return each case's shares of hits, as (3, N, n, n)."""
    hits: dict[str, list[Hits]] = {}
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, f"only-vna-{name}.yaml") for name in CASES}
        for name, file in files.items():  # without the other instruments, which only cost time
            file.write_text(f"extends: {name}\ninstruments: {IDLE[name]}\n", encoding="utf-8")
        for seed in seeds:
            for name, file in files.items():
                for case, found in one_bench(name, file, seed).items():
                    hits.setdefault(case, []).append(found)
    return {case: np.mean(found, axis=0) for case, found in hits.items()}


def main() -> int:
    benches, missed = int(sys.argv[1]) if len(sys.argv) > 1 else BENCHES, []
    print(
        f"Per cent of {benches} benches\n\n| method | S11 | S21 | S12 | S22 | any one frequency | magnitude | phase |"
    )
    print("|---" * 8 + "|")
    for case, (region, magnitude, phase) in study(range(benches)).items():
        by_entry = region.mean(axis=0).T.ravel()
        cells = [f"{100 * share:.1f}" for share in by_entry] + [""] * (4 - len(by_entry))
        cells += [f"{100 * x.min():.1f} to {100 * x.max():.1f}" for x in (region, magnitude.mean(0), phase.mean(0))]
        print(f"| {case} | {' | '.join(cells)} |")
        if not TARGET[0] <= by_entry.min() <= by_entry.max() <= TARGET[1]:
            missed.append(case)
    print(f"\nOutside 92 to 98 %: {', '.join(missed)}" if missed else "\nEvery method is within 92 to 98 %.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
