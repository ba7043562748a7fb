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
_COMMAND = "import sys; from labkit.cli import main; sys.exit(main())"


def timed_s(folder: Path, count: int, workers: int) -> float:
    """The whole command, with its start and its workers'."""
    out = folder.with_name(f"out{workers}")
    words = [sys.executable, "-c", _COMMAND, "reprocess", str(folder), "--out", str(out), "--workers", str(workers)]
    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    began_s = time.perf_counter()
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL, env=os.environ | one_thread)
    took_s = time.perf_counter() - began_s
    if (made := len(list(out.glob("*.h5")))) != count:
        sys.exit(f"{workers} workers made {made} runs of {count}")
    return took_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    count = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as scratch:
        run = labkit.run_procedure("frequency", "sim:coax", out=scratch, count=5)
        (folder := Path(scratch) / "runs").mkdir()
        for number in range(count):
            shutil.copyfile(run.path, folder / f"{number:05}.h5")
        one_s, two_s = (timed_s(folder, count, workers) for workers in (1, 2))
    print(f"{count} runs: {one_s:.1f} s on one core, {two_s:.1f} s on two: {one_s / two_s:.2f} times (target {TARGET})")
    return int(one_s / two_s < TARGET)


if __name__ == "__main__":
    sys.exit(main())
