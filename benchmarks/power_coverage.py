"""How often the 95 % interval of `power` holds the truth on a source, on a klystron and in a drifting room.

Usage: python benchmarks/power_coverage.py [SEEDS]. It exits with 1 if a case is covered too seldom for chance.
"""

import json
import sys
import tempfile
from pathlib import Path

from scipy.stats import binom

import labkit
from labkit.sim import Simulation
from labkit.testing import Lab

DRAUGHTY = {
    "extends": "xband",
    "instruments": {"power-meter": {"figures": {"bridge": {"type": "self-balancing"}}}},
    "parts": {"room": {"type": "room", "drift": "2 K/h", "swing": "0.02 K"}},
}


def true_w(lab: Lab) -> float:
    """Return what the device's port gives a matched load."""
    world = lab.simulation.world
    if "transmitter" in world.parts:
        lab.operate(connect={"transmitter.1": None}, adjust={"transmitter.on": True})
        return sum(signal.mean_power_w for _, signal in world.parts["transmitter"].emissions())
    lab.open("source").query("OUTP ON;*OPC?")
    loop = 1 - world.load("tap.1", [10e9])[0] * world.load("source-launcher.2", [10e9])[0]
    return float(sum(signal.mean_power_w for signal in world.incident("tap.1")) * abs(loop) ** 2)


def main(seeds: int) -> int:
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        draughty = Path(folder) / "draughty.yaml"
        draughty.write_text(json.dumps(DRAUGHTY), encoding="utf-8")
        for bench in ("xband", "klystron", draughty):
            held, spread = 0, 0.0
            for seed in range(seeds):
                with Lab(Simulation.load(bench, seed=seed)) as lab:
                    run = labkit.run_procedure("power", lab.open_bench(), out=folder, progress=False, readings=3)
                    result, true = run.results["power"], true_w(lab)
                assert result.value is not None and result.U95 is not None
                held += abs(result.value - true) <= result.U95
                spread += result.U95 / true / seeds
                run.path.unlink()
            missed |= held < binom.ppf(0.005, seeds, 0.95)
            print(f"{Path(bench).stem}: {held} of {seeds} held; U95 is {100 * spread:.1f} % on average", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 200))
