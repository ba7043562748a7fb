"""How often the U95 of an antenna's gain holds the truth on `sim:range`, by each method.

Each seed is a whole run through the drivers at one frequency, with the distance, the horns' gains, the instruments'
errors and the phases of the mismatches drawn afresh. It exits with 1 on a miss. See docs/benchmarks.md.
"""

import math
import sys
import tempfile
from functools import partial
from typing import Any

import antenna_coverage
from antenna_coverage import WAVELENGTHS, Found

import labkit

TRUE_DBI = 20 * math.log10(math.pi * WAVELENGTHS)  # of a uniformly lit circular aperture


def gain(seed: int, **options: Any) -> Found:
    with tempfile.TemporaryDirectory() as folder, labkit.open_bench("sim:range", seed=seed) as bench:
        results = labkit.run_procedure("antenna-gain", bench, out=folder, **options).results
        found = {"gain": (results["gain"], TRUE_DBI)}
        simulation: Any = bench.simulation
        for name, part in {"source_gain": "horn", "reference_gain": "reference"}.items():
            if name in results:
                found[name] = results[name], simulation.world.parts[part].truth.gain
        return found


# The range is aligned and the signal strong, so peaking and long readings would only cost time.
quick = partial(gain, search=0, readings=3, dwell=0.002)
CASES: dict[str, Any] = {
    method: partial(quick, method=method) for method in ("three-antenna", "two-antenna", "transfer")
}
OTHER_CASES: dict[str, Any] = {
    "peaked": gain,
    "paths": partial(quick, cables="paths"),
    "vna": partial(quick, receiver="vna"),
    "power-meter": partial(quick, receiver="power-meter"),
}

if __name__ == "__main__":
    antenna_coverage.CASES, antenna_coverage.OTHER_CASES = CASES, OTHER_CASES
    antenna_coverage.__doc__ = __doc__
    sys.exit(antenna_coverage.main())
