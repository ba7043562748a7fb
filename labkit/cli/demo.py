"""`labkit demo`."""

from pathlib import Path
from typing import Any

import labkit
from labkit.cli.printing import print_run


def demo(*, out: Path = Path("labkit-demo"), seed: int = 0) -> None:
    """Calibrate, then measure S-parameters, peak power and an antenna pattern, all on simulated benches.

    Parameters
    ----------
    out
        The folder for the four runs and their report.
    seed
        Chooses the noise.
    """
    runs: list[labkit.Run] = []

    def measure(procedure: str, bench: labkit.Bench, **parameters: Any) -> None:
        runs.append(labkit.run_procedure(procedure, bench, out=out, progress=True, **parameters))
        print_run(runs[-1])
        print()

    with labkit.open_bench("sim:coax", seed=seed) as coax:
        measure("calibrate", coax)
        measure("sparams", coax, calibration=runs[0], non_reciprocal=True)
    with labkit.open_bench("sim:radar", seed=seed) as radar:
        measure("peak-power", radar)
    with labkit.open_bench("sim:range", seed=seed) as antenna_range:
        measure("antenna-pattern", antenna_range)
    print(f"Open the report in a browser: {labkit.write_report(runs, out / 'report.html')}")
