"""How often the 95 % interval of a path holds the truth, when an earlier `sparams` run describes the path.

Run `python benchmarks/path_coverage.py [BENCHES]`. It exits with 1 if the target is missed. See docs/paths.md.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import labkit
from labkit.analysis import paths
from labkit.analysis.budget import Budget
from labkit.bench import Setup
from labkit.bench.path_files import PathFiles

BENCHES = 300
TARGET = (0.92, 0.98)
POWER_W = 4e-3
FREQUENCY_HZ = 10.03e9  # between the points of the sweep
WORLD = f"""
extends: coax
instruments: {{source: null, counter: null}}
parts:
  dut:
    type: chain
    parts:
      - {{type: line, length: 9 mm, impedance: 40 ohm, permittivity: 2.1, loss: 0.03 dB}}
      - {{type: attenuator, loss: 3 dB, swr: 1.3, tolerance: {{loss: 0.5 dB}}}}
  transmitter: {{type: transmitter, frequency: {FREQUENCY_HZ}, power: {POWER_W}, swr: 1.6}}
  sink: {{type: load, swr: 1.3}}
"""


def trial(folder: Path, seed: int) -> list[tuple[float, float]]:
    """Return the error and U95 of the path's ratio, relative to the truth: with the ends' phases, and without."""
    (folder / "world.yaml").write_text(WORLD, encoding="utf-8")
    with labkit.open_bench(f"sim:{folder / 'world.yaml'}", seed=seed) as bench:
        run = labkit.run_procedure("sparams", bench, out=folder, start=9.9e9, stop=10.2e9, points=7, calibration="new")
        assert bench.simulation
        bench.simulation.operate({"transmitter.1": "dut.1", "sink.1": "dut.2"})
        world = bench.simulation.world
        truth = POWER_W / sum(abs(signal.amplitude) ** 2 for signal in world.incident("sink.1"))
        ends = [world.load(port, [FREQUENCY_HZ])[0] for port in ("dut.1", "dut.2")]
    phased = [{"reflection": {"magnitude": abs(end), "phase": np.angle(end, deg=True)}} for end in ends]
    found = []
    for device, mount in (phased, [{"swr": 1.6}, {"swr": 1.3}]):
        stated = {
            "instruments": {"power-meter": {"resource": "unused"}},
            "device": device,
            "mount": mount | {"calibration_factor": 1},
            "paths": {"power-meter": [{"name": "pad", "loss": run.path}]},
        }
        setup = PathFiles(folder, simulated=True).setup(Setup.model_validate(stated), ["power-meter"])
        budget = Budget()
        ratio = paths.to_device(budget, setup, "power-meter", FREQUENCY_HZ, setup.mount)
        found.append((ratio.x / truth - 1, budget.u95([ratio])[0] / truth))
    return found


def main(benches: int) -> int:
    with tempfile.TemporaryDirectory() as folder:
        errors, spreads = np.array([trial(Path(folder), seed) for seed in range(benches)]).T
    held = (np.abs(errors) <= spreads).mean(axis=1)
    for name, share, spread in zip(("complex reflections", "SWR only"), held, spreads.mean(axis=1), strict=True):
        print(f"{name:20} held {share:.1%} of {benches}, U95 {spread:.2%}")
    return int(not all(TARGET[0] <= share <= TARGET[1] for share in held))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else BENCHES))
