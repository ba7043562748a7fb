"""How often the 95 % intervals of `spectrum` hold the truth, and whether a bound is ever under it.

Usage: python benchmarks/spectrum_coverage.py [SEEDS]. It exits with 1 if an interval holds too seldom.
"""

import json
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import binom

import labkit

PAD = {"type": "attenuator", "loss": "20 dB", "swr": 1.1, "tolerance": {"loss": "0.2 dB"}}
BENCH = {
    "instruments": {"analyzer": "keysight-x-series"},
    "parts": {
        "transmitter": {
            "type": "transmitter",
            "frequency": "1 GHz",
            "power": "0 dBm",
            "swr": 1.2,
            "harmonics": ["-40 dBc", "-85 dBc"],
            "phase_noise": {"1 kHz": -70, "1 MHz": -130},
        },
        "pad": PAD,
    },
    "connections": {"transmitter.1": "pad.1", "pad.2": "analyzer.1"},
    "bench": {
        "device": {"frequency": "1 GHz", "swr": 1.2},
        "paths": {"analyzer": [{"name": "pad", "loss": 20, "tolerance": 0.2, "flatness": 0, "swr": 1.1}]},
        "analyzer": {"level_tolerance": 0.3, "swr": 1.2},
    },
}
TRUTH = {
    "peak_level": 0.0,
    "peak_frequency": 1e9,
    "channel_power": 0.0,
    "harmonic_2": -40.0,
    "harmonic_3": -85.0,
    "phase_noise_1khz": -70.0,
    "phase_noise_10khz": -90.0,
    "phase_noise_100khz": -110.0,
    "phase_noise_1mhz": -130.0,
    "jitter": math.sqrt(2 * 0.1 * (1e-3 - 1e-6)) / (2e9 * math.pi),
}


def main(seeds: int) -> int:
    errors: dict[str, list[float]] = {name: [] for name in TRUTH}
    bounds: dict[str, list[bool]] = {name: [] for name in TRUTH}
    invented = 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bench.yaml"
        path.write_text(json.dumps(BENCH), encoding="utf-8")
        for seed in range(seeds):
            with labkit.open_bench(f"sim:{path}", seed=seed) as bench:
                results = labkit.run_procedure("spectrum", bench, out=folder).results
            invented += any(results[name].value is not None for name in ("spur_1", "am_depth"))
            for name, true in TRUTH.items():
                if (result := results[name]).value is not None and result.U95:
                    errors[name].append((result.value - true) / result.U95)
                else:
                    bounds[name].append((results[f"{name}_at_most"].value or -math.inf) >= true)
    missed = invented > 0
    print(f"{'result':20} {'values':>6} {'held':>7} {'bias/U95':>9} {'bounds':>7} {'held':>5}")
    for name in TRUTH:
        held, count = int(np.sum(np.abs(errors[name]) <= 1)), len(errors[name])
        missed |= held < binom.ppf(0.001, count, 0.95) or sum(bounds[name]) < binom.ppf(0.001, len(bounds[name]), 0.95)
        shown = f"{100 * held / count:6.1f}% {np.mean(errors[name]):9.2f}" if count else " " * 17
        print(f"{name:20} {count:6} {shown} {len(bounds[name]):7} {sum(bounds[name]):5}")
    print(f"Runs with a spur or AM that is not there: {invented}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 150))
