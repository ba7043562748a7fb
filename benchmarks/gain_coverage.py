"""How often the U95 of an antenna's gain holds the truth on `sim:range`, by each method.

Each seed is a whole run through the drivers at one frequency, with the distance, the horns' gains, the instruments'
errors and the phases of the mismatches drawn afresh. It exits with 1 on a miss. See docs/benchmarks.md.
"""

import math
import sys
import tempfile
from functools import partial

import antenna_coverage
from antenna_coverage import WAVELENGTHS, Found

import labkit

TRUE_DBI = 20 * math.log10(math.pi * WAVELENGTHS)  # of a uniformly lit circular aperture


def gain(seed: int, **options: object) -> Found:
    with tempfile.TemporaryDirectory() as folder, labkit.open_bench("sim:range", seed=seed) as bench:
        results = labkit.run_procedure("antenna-gain", bench, out=folder, **options).results
        found = {"gain": (results["gain"], TRUE_DBI)}
        for name, part in {"source_gain": "horn", "reference_gain": "reference"}.items():
            if name in results:
                found[name] = results[name], bench.simulation.world.parts[part].truth.gain
        return found


# The range is aligned, so peaking would only cost time.
CASES = {method: partial(gain, method=method, search=0) for method in ("three-antenna", "two-antenna", "transfer")}
OTHER_CASES = {
    "peaked": gain,
    "paths": partial(gain, cables="paths", search=0),
    "vna": partial(gain, receiver="vna", search=0),
    "power-meter": partial(gain, receiver="power-meter", power=5, search=0),
}

if __name__ == "__main__":
    antenna_coverage.CASES, antenna_coverage.OTHER_CASES = CASES, OTHER_CASES
    antenna_coverage.__doc__ = __doc__
    sys.exit(antenna_coverage.main())
