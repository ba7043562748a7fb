"""A dry run's forecast against the same run on a bench served in real time, by the clock on the wall.

The dry run has only the served bench's file, and so its own stand-ins. The served operator takes no time, so that the
allowance for the operator, which both would share, cannot hide an error. Exits with 1 if any forecast is 10 % out.
Name procedures to run only those.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from labkit.bench import open_bench
from labkit.run import run_procedure
from labkit.testing import Lab

CASES = {
    "antenna-pattern": ("range", {"start": -30, "stop": 30}),
    "frequency": ("coax", {"count": 20, "gate": 1}),
    "peak-power": ("radar", {}),
    "power": ("xband", {}),
    "sparams": ("coax", {"if_bandwidth": 100}),
    "spectrum": ("klystron", {"measure": "harmonics,channel"}),
    "stability": ("coax", {"duration": 30}),
}


class Instant:
    """An operator who takes no time."""

    def __init__(self, lab):
        self.ask = self.tell = lambda step: lab.operate(step.connect, step.adjust)


def compare(procedure):
    """Return the forecast, the served run's time at the bench, and its time with analysis and sealing."""
    bench, parameters = CASES[procedure]
    with tempfile.TemporaryDirectory() as folder, Lab(bench, served=True, speed=1) as lab:
        path = lab.server.write_bench(Path(folder) / "bench.toml")
        with open_bench(path, dry_run=True) as dry:
            run_procedure(procedure, dry, out=folder, **parameters)
            forecast_s = dry.forecast().instruments_s
        with open_bench(path, operator=Instant(lab)) as served:
            start_s = time.perf_counter()
            run = run_procedure(procedure, served, out=folder, **parameters)
            return forecast_s, run.bench_time_s, time.perf_counter() - start_s


def main():
    names, worst = sys.argv[1:] or list(CASES), 0.0
    print("| procedure | forecast | served | with analysis | error |\n|---|---|---|---|---|")
    with ProcessPoolExecutor(4) as pool:  # they mostly sleep
        for name, (forecast_s, bench_s, wall_s) in zip(names, pool.map(compare, names), strict=True):
            error = forecast_s / wall_s - 1
            worst = max(worst, abs(error))
            print(
                f"| `{name}` | {forecast_s:.1f} s | {bench_s:.1f} s | {wall_s:.1f} s | {100 * error:+.1f} % |",
                flush=True,
            )
    return int(worst > 0.1)


if __name__ == "__main__":
    sys.exit(main())
