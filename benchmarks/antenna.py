"""The antenna range's speed and memory: a 361-step cut, and a 2° sphere of 201 frequencies against a tenth of it.

Run `python benchmarks/antenna.py`, or add `cut` for the cut alone; the sphere takes minutes and 1 GB of temporary
files. It needs Linux or macOS, and exits with 1 if a target is missed. See docs/benchmarks.md.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from typing import Any

MOST_CUT_S = 2.0
MOST_GROWTH = 1.25  # in the cost of a position; a quadratic cost would give 10
MOST_MEMORY = 1.02  # for the allocator
SPHERE = {"cut": "sphere", "step": 2, "points": 201, "span": 2e9}
CASES: dict[str, dict[str, Any]] = {"tenth": SPHERE | {"stop": 16}, "whole": SPHERE}


def mark() -> tuple[float, float]:
    """Return the process's CPU time, and the most memory that it has had, in MB."""
    scale = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / scale


def cut(folder: str) -> dict[str, Any]:
    import labkit

    labkit.run_procedure("antenna-pattern", "sim:range", out=folder, start=-20, stop=20)  # start-up: the imports
    times_s = []
    for _ in range(3):
        began_s = time.process_time()
        run = labkit.run_procedure("antenna-pattern", "sim:range", out=folder, start=-180, stop=180, step=1)
        times_s.append(time.process_time() - began_s)
    return {"cpu_s": min(times_s), "positions": run.raw.shape("angle")[0]}


def sphere(folder: str, parameters: dict[str, Any]) -> dict[str, Any]:
    import labkit
    from labkit.run import find_procedure

    procedure, marks = find_procedure("antenna-pattern"), {}

    def acquire(*arguments: Any) -> None:
        marks["begun"] = mark()
        procedure.acquire(*arguments)
        marks["acquired"] = mark()

    def analyse(*arguments: Any) -> Any:
        marks["written"] = mark()
        return procedure.analyse(*arguments)

    watched = replace(procedure, acquire=acquire, analyse=analyse)
    run = labkit.run_procedure(watched, "sim:range", out=folder, **parameters)
    marks["analysed"] = mark()
    name = "directivity" if run.results["directivity"].value else "directivity_at_most"
    found = f"{name} {run.results.get(name)}"
    return marks | {"positions": run.raw.shape("angle")[0], "file_mb": run.path.stat().st_size / 1e6, "found": found}


def measure(case: str) -> Any:
    """Each case has a process of its own, so that the most memory that it took is its own."""
    command = [sys.executable, __file__, "--case", case]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def compare_spheres() -> dict[str, bool]:
    tenth, whole = runs = [measure(case) for case in CASES]
    for case, run in zip(CASES, runs, strict=True):
        print(f"{case}: {run['positions']} positions, a file of {run['file_mb']:.0f} MB, {run['found']}")
        for before, stage in (("begun", "acquired"), ("acquired", "written"), ("written", "analysed")):
            print(f"  {stage:9}{run[stage][0] - run[before][0]:7.1f} s, at most {run[stage][1]:6.1f} MB so far")
    each_s = [(run["analysed"][0] - run["begun"][0]) / run["positions"] for run in runs]
    acquiring_s = [(run["written"][0] - run["begun"][0]) / run["positions"] for run in runs]
    growth, memory = (
        max(large / small for small, large in (each_s, acquiring_s)),
        whole["acquired"][1] / tenth["acquired"][1],
    )
    print(f"a position costs {acquiring_s[0] * 1e3:.2f} ms, then {acquiring_s[1] * 1e3:.2f} ms; memory x{memory:.3f}")
    return {
        f"a position of the sphere costs at most {MOST_GROWTH} times one of the tenth": growth <= MOST_GROWTH,
        f"acquiring it takes at most {MOST_MEMORY} times the tenth's memory": memory <= MOST_MEMORY,
    }


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["--case"]:
        with tempfile.TemporaryDirectory() as folder:
            print(json.dumps(cut(folder) if arguments[1] == "cut" else sphere(folder, CASES[arguments[1]])))
        return 0
    found = measure("cut")
    print(f"cut: {found['positions']} positions in {found['cpu_s']:.2f} s", flush=True)
    met = {f"a 361-step cut takes under {MOST_CUT_S:g} s": found["cpu_s"] < MOST_CUT_S and found["positions"] == 361}
    if arguments != ["cut"]:
        met |= compare_spheres()
    for target, passed in met.items():
        print("met:   " if passed else "MISSED:", target)
    return int(not all(met.values()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
