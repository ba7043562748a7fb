"""How often the intervals of an ellipse's and a directivity's analysis hold the truth, on made-up readings.

Run `python benchmarks/sphere_coverage.py`. No driver takes part. It exits with 1 if any figure is under 92 %.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from labkit.analysis.antenna.polarisation import Ellipse, ellipse_figures
from labkit.analysis.antenna.sphere import Grid, Sphere, unit_vector
from labkit.theory.antenna_polarisation import state

SEEDS = 1000
ROLLS_DEG = np.arange(0, 360, 10)
NOISE = 1e-4  # of the peak's power
SPHERE = Sphere(Grid.from_angles(*np.meshgrid(np.arange(0, 181, 5), np.arange(0, 360, 5))))


def trial(rng: np.random.Generator) -> Iterator[tuple[str, bool]]:
    def noisy(field: np.ndarray) -> np.ndarray:
        return np.asarray(
            field + math.sqrt(NOISE / 2) * (rng.normal(size=field.shape) + 1j * rng.normal(size=field.shape))
        )

    ratio_db, tilt_deg, roll = rng.uniform(0.5, 25), rng.uniform(0, 180), np.radians(ROLLS_DEG)
    waves = noisy(np.column_stack([np.sin(roll), np.cos(roll)]) @ state("right", ratio_db, tilt_deg))
    fits = {
        "levels": Ellipse.from_powers(ROLLS_DEG, abs(waves) ** 2, NOISE),
        "waves": Ellipse.from_fields(ROLLS_DEG, waves),
    }
    for kind, ellipse in fits.items():
        figures = ellipse_figures(ellipse)
        for name, truth in (("axial_ratio", ratio_db), ("tilt", tilt_deg)):
            found = figures[name]
            if found.value is not None and found.U95:
                yield f"{name} from {kind}", abs(math.remainder(found.value - truth, 180)) <= found.U95

    n, towards = rng.uniform(2, 70), unit_vector(rng.uniform(0, 90), rng.uniform(0, 360))
    field = np.maximum(unit_vector(SPHERE.grid.theta_deg, SPHERE.grid.phi_deg) @ towards, 0) ** (n / 2)
    integral = SPHERE.integrate(abs(noisy(field)) ** 2 - NOISE)
    u_db = math.hypot(integral.peak.u_db, integral.sampling_db / math.sqrt(3))
    yield "directivity", abs(integral.directivity_db - 10 * math.log10(2 * (n + 1))) <= 1.96 * u_db
    off_deg = math.degrees((integral.peak.vector - towards) @ np.cross(towards, [0, 1, 0]) / math.hypot(*towards[::2]))
    yield "peak's azimuth", abs(off_deg) <= 1.96 * integral.peak.u_deg


def main() -> int:
    held = defaultdict(list)
    for seed in range(SEEDS):
        for name, inside in trial(np.random.default_rng(seed)):
            held[name].append(inside)
    for name, each in held.items():
        print(f"{name:25}{np.mean(each):7.1%} of {len(each)}")
    return int(min(np.mean(each) for each in held.values()) < 0.92)


if __name__ == "__main__":
    sys.exit(main())
