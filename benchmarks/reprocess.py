"""Times `labkit reprocess` on a folder of runs, with one worker and with two. It needs two idle cores."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import labkit

TARGET = 1.6
ONE, TWO, APART = "one worker", "two workers", "two separate commands, half each"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def timed_s(commands: list[list[Path]], workers: int, out: Path, count: int) -> float:
    """Start a command for each list of folders, all at once, and wait for them. Start-up counts."""
    options = ["--out", str(out), "--workers", str(workers)]
    began_s = time.perf_counter()
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "labkit", "reprocess", *map(str, folders), *options],
            stdout=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
        )
        for folders in commands
    ]
    statuses = [process.wait() for process in processes]
    took_s = time.perf_counter() - began_s
    if (made := len(list(out.glob("*.h5")))) != count or any(statuses):
        sys.exit(f"{workers} workers made {made} runs of {count}")
    shutil.rmtree(out)
    return took_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        run = labkit.run_procedure("frequency", "sim:coax", out=scratch, count=5)
        halves = [Path(scratch) / name for name in ("even", "odd")]
        for half in halves:
            half.mkdir()
        for number in range(options.runs):
            shutil.copyfile(run.path, halves[number % 2] / f"{number:05}.h5")
        # Separate commands share nothing, so they show how much a second core gives on this machine.
        cases = {ONE: ([halves], 1), TWO: ([halves], 2), APART: ([[half] for half in halves], 1)}
        times_s: dict[str, list[float]] = {name: [] for name in cases}
        for _ in range(options.rounds):
            for name, (commands, workers) in cases.items():
                times_s[name].append(timed_s(commands, workers, Path(scratch) / "out", options.runs))
    ratios = {name: min(times_s[ONE]) / min(each) for name, each in times_s.items()}
    for name, each in times_s.items():
        print(f"{name:33} {', '.join(f'{s:.1f}' for s in each)} s: the best is {ratios[name]:.2f} times as fast")
    print(f"The target for two workers is {TARGET}.")
    return int(ratios[TWO] < TARGET)


if __name__ == "__main__":
    sys.exit(main())
