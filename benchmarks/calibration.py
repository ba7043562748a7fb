"""SOLT with uncertainty against scikit-rf's without: speed, agreement, and memory on a long sweep.

Run `python benchmarks/calibration.py`. It exits with 1 if a target is missed. See docs/benchmarks.md.
"""

import sys
import tracemalloc
from collections.abc import Callable

import numpy as np
from timing import best_cpu_s

from labkit.analysis.calibration.methods import Standards, connections
from labkit.analysis.calibration.propagation import Imperfections, correct
from labkit.analysis.network.uncertain import Complex, UncertainS
from labkit.formats.kits import load_kit

POINTS = (1601, 10_001)
LONG_SWEEP = 100_001
LEAST_RATIO = 5
MOST_DIFFERENCE = 1e-9
MOST_BYTES = 1e9
KNOWN = Imperfections(noise_floor=1e-4, trace_noise=1e-4, repeatability=5e-4, drift_per_s=1e-7, leakage=1e-6)


class Case:
    """Noisy raw readings of a kit and of a non-reciprocal device, through rippling twelve-term errors."""

    def __init__(self, points: int) -> None:
        self.f, self.kit = np.linspace(0.1e9, 26e9, points), load_kit("85052D")
        self._rng = np.random.default_rng(0)
        self._match, self._tracking = self._rippling([[0.1, 0.1], [0.1, 0.1]]), self._rippling([[0.8, 0.7], [0.7, 0.8]])
        self._directivity = self._rippling([[0.05, 0], [0, 0.05]])
        self.true = {name: self.kit.definition(name, self.f)[:, None, None] * np.eye(2) for name in self.kit.reflects()}
        self.true["thru"] = self.kit.definition("thru", self.f)
        self.read = {name: self._read(s) for name, s in self.true.items()}
        self.raw = self._read(self._rippling([[0.2, 0.1], [0.8, 0.3]]))

    def _rippling(self, sizes: list[list[float]]) -> Complex:
        return np.asarray(sizes * np.exp(-2j * np.pi * self.f[:, None, None] * self._rng.uniform(0, 3e-9, (2, 2))))

    def _read(self, s: Complex) -> Complex:
        columns = [np.linalg.solve(np.eye(2) - s * self._match[:, None, :, k], s[:, :, [k]]) for k in (0, 1)]
        noise = 1e-4 * self._rng.standard_normal((*s.shape, 2)).view(np.complex128)[..., 0]
        return np.asarray(self._directivity + self._tracking * np.concatenate(columns, axis=2) + noise)

    def ours(self) -> UncertainS:
        """Define the standards, check and solve them, correct, and sum every source into the covariance."""
        readings = {}
        for c in connections("solt", self.kit):
            raw, port = self.read[c.standard], c.ports[0] - 1
            readings[c] = raw if len(c.ports) == 2 else raw[:, port, port]
        ages_s = {c: 20.0 * left for left, c in enumerate(reversed(readings))}
        standards = Standards("solt", self.f, self.kit, readings)
        network = correct(standards, self.raw, KNOWN, age_s=600, standard_ages_s=ages_s)
        network.covariance()
        return network

    def peer(self) -> Callable[[], Complex]:
        """Return scikit-rf's solve and correction, with its networks and definitions made beforehand."""
        from skrf import Network
        from skrf.calibration import SOLT

        *measured, device = (Network(f=self.f, f_unit="Hz", s=s) for s in (*self.read.values(), self.raw))
        ideals = [Network(f=self.f, f_unit="Hz", s=s) for s in self.true.values()]
        return lambda: np.asarray(SOLT(measured, ideals).apply_cal(device).s)


def main() -> int:
    met = True
    for points in POINTS:
        case = Case(points)
        peer, network = case.peer(), case.ours()
        difference = float(np.abs(network.s - peer()).max())
        ours_s, peer_s = best_cpu_s(case.ours, peer)
        print(
            f"{points:>7} points: labkit {ours_s * 1e3:.0f} ms with {len(network.systematic) + len(network.random)} "
            f"inputs, scikit-rf {peer_s * 1e3:.0f} ms, ratio {peer_s / ours_s:.1f}; they differ by {difference:.0e}"
        )
        met &= peer_s / ours_s >= LEAST_RATIO and difference <= MOST_DIFFERENCE
    tracemalloc.start()
    Case(LONG_SWEEP).ours()
    peak = tracemalloc.get_traced_memory()[1]
    print(f"{LONG_SWEEP:>7} points: at most {peak / 1e6:.0f} MB allocated, with the readings")
    if sys.platform == "linux":
        import resource

        resident = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        print(f"the whole process: at most {resident / 1e6:.0f} MB resident")
        peak = max(peak, resident)
    return 0 if met and peak < MOST_BYTES else 1


if __name__ == "__main__":
    sys.exit(main())
