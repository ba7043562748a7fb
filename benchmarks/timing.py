"""Timing that the benchmarks share."""

import time
from collections.abc import Callable

import numpy as np

ROUNDS = 5


def best_cpu_s(*tasks: Callable[[], object]) -> list[float]:
    """Return each task's least CPU time per call. They take turns, so that all meet the same load."""
    best = [np.inf] * len(tasks)
    for _ in range(ROUNDS):
        for index, task in enumerate(tasks):
            began, calls = time.process_time(), 0
            while (spent := time.process_time() - began) < 0.1:  # Windows counts CPU time in steps of 16 ms
                task()
                calls += 1
            best[index] = min(best[index], spent / calls)
    return best
