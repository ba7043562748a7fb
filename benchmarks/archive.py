"""The cost of saving a point, against QCoDeS; of listing a folder, against h5py; and of reading one cut of a huge run.

Run `python benchmarks/archive.py [--points N] [--runs N] [--megabytes N] [--folder DIR]`. It exits with 1 if a target
is missed. See docs/benchmarks.md.
"""

import argparse
import contextlib
import io
import multiprocessing
import shutil
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np

import labkit
from labkit.archive import find_runs, index
from labkit.results import Findings
from labkit.run import Procedure
from labkit.schema import Schema

FREQUENCIES = np.linspace(1e9, 2e9, 1601)
TRACE = np.random.default_rng(0).normal(size=(1601, 2)).view(complex)[:, 0]
ROUNDS = 5
MOST_GROWTH, LEAST_OVER_H5PY, MOST_MORE_MB = 1.25, 10, 100


def make_run(folder: Path, points: int, traces: bool) -> tuple[labkit.Run, float]:
    """Return a run on a real bench that has no instruments, and the mean time of one pass of its loop."""
    spent = []

    def acquire(plan, session):
        session.save("frequency", FREQUENCIES, "Hz", ["frequency"])
        add = session.table("angle", angle="deg", value=("", "frequency") if traces else "V")
        value = TRACE if traces else 0.5
        start = time.perf_counter()
        for angle in session.track(range(points), "angles", keep=True):
            add(angle=angle, value=value)
        spent.append(time.perf_counter() - start)

    (bench := folder / "bench.toml").write_text('name = "empty"\n', encoding="utf-8")
    procedure = Procedure(
        name="points",
        summary="",
        parameters=Schema,
        needs=lambda *_: (),
        acquire=acquire,
        analyse=lambda *_: Findings(),
    )
    run = labkit.run_procedure(procedure, bench, out=folder)
    assert not run.simulated and run.raw.shape("value")[0] == points
    return run, spent[0] / points


def with_labkit(folder: Path, points: int, traces: bool) -> float:
    run, each = make_run(folder, points, traces)
    run.path.unlink()
    return each


def with_qcodes(folder: Path, points: int, traces: bool) -> float:
    """A trace goes in as one blob, QCoDeS's quickest way, and without its frequencies."""
    from qcodes.dataset import Measurement, initialise_or_create_database_at, new_experiment

    initialise_or_create_database_at(Path(tempfile.mkdtemp(dir=folder)) / "qcodes.db")
    measurement = Measurement(experiment := new_experiment("points", "none"))
    measurement.register_custom_parameter("angle")
    measurement.register_custom_parameter("value", setpoints=["angle"], paramtype="array" if traces else "numeric")
    value = TRACE if traces else 0.5
    with contextlib.redirect_stdout(io.StringIO()), measurement.run() as saver:
        modes = [saver.dataset.conn.execute(f"PRAGMA {name}").fetchone()[0] for name in ("journal_mode", "synchronous")]
        assert modes == ["wal", 2], f"QCoDeS no longer syncs its log at each commit, as labkit does: {modes}"
        start = time.perf_counter()
        for angle in range(points):
            saver.add_result(("angle", angle), ("value", value))
            saver.flush_data_to_database(block=True)
        spent = time.perf_counter() - start
    experiment.conn.close()
    return spent / points


def alone(folder: Path, points: int, traces: bool) -> tuple[float, float]:
    """In a fresh process: the time for a point, and the peak memory in MB of the whole run, sealing included."""
    return with_labkit(folder, points, traces), peak_mb()


def peak_mb() -> float:
    if sys.platform == "linux":  # ru_maxrss would count the parent's peak
        return int(Path("/proc/self/status").read_text("ascii").split("VmHWM:")[1].split()[0]) / 1024
    import psutil

    memory = psutil.Process().memory_info()
    return getattr(memory, "peak_wset", memory.rss) / 2**20


def saving(folder: Path, points: int) -> bool:
    met = True
    for name, traces in (("scalar", False), ("1601-point trace", True)):
        rounds = [[side(folder, points, traces) for side in (with_labkit, with_qcodes)] for _ in range(ROUNDS)]
        ours, theirs = (statistics.median(side) for side in zip(*rounds, strict=True))
        print(
            f"{name}: labkit {ours * 1e3:.3f} ms, QCoDeS {theirs * 1e3:.3f} ms, ratio {ours / theirs:.2f} (at most 1)"
        )
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            short, long = (pool.submit(alone, folder, count, traces).result() for count in (points, 10 * points))
        print(
            f"  {points} then {10 * points} points: {short[0] * 1e3:.3f} then {long[0] * 1e3:.3f} ms, "
            f"{short[1]:.0f} then {long[1]:.0f} MB (at most {MOST_GROWTH} times)"
        )
        met &= ours <= theirs and all(b <= MOST_GROWTH * a for a, b in zip(short, long, strict=True))
    return met


def listing(folder: Path, runs: int) -> bool:
    """The folder holds copies of one calibrated two-port run."""
    model = labkit.run_procedure("sparams", "sim:coax", out=folder, points=11).path
    (archive := folder / "archive").mkdir()
    for number in range(runs):
        shutil.copyfile(model, archive / f"{number:05}.h5")
    time.sleep(2.1)  # a file is not indexed within a tick of its last change

    def opening() -> int:
        found = []
        for path in archive.glob("*.h5"):
            with h5py.File(path, "r") as file:
                found.append([file.attrs[name] for name in ("procedure", "status", "started", "device", "serial")])
        return len(found)

    def finding() -> int:
        index._memory.cache_clear()  # as in a new process
        return len(find_runs(archive))

    def timed(count) -> float:
        start = time.perf_counter()
        assert count() == runs
        return time.perf_counter() - start

    first = timed(finding)
    again, plain = (statistics.median(timed(each) for _ in range(3)) for each in (finding, opening))
    print(
        f"listing {runs} runs: first {first:.2f} s, again {again:.3f} s, h5py {plain:.2f} s, "
        f"{plain / again:.0f} times faster (at least {LEAST_OVER_H5PY})"
    )
    return plain >= LEAST_OVER_H5PY * again


def read_cuts(path: Path, points: int) -> tuple[float, float]:
    """In a fresh process: the time to read one frequency at every angle, and one whole trace; and the peak memory."""
    start = time.perf_counter()
    run = labkit.load_run(path)
    cut, trace = run.raw.read("value", slice(None), 800), run.raw.read("value", points // 2)
    assert cut.shape == (points,) and (cut == TRACE[800]).all() and (trace == TRACE).all()
    return time.perf_counter() - start, peak_mb()


def cutting(folder: Path, megabytes: int) -> bool:
    found = []
    for points in (10, megabytes * 2**20 // TRACE.nbytes + 1):
        path = make_run(folder, points, traces=True)[0].path
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak = pool.submit(read_cuts, path, points).result()
        print(f"a cut of a run of {path.stat().st_size / 2**20:.1f} MB: {seconds:.2f} s, peak memory {peak:.0f} MB")
        found.append(peak)
        path.unlink()
    print(f"  {found[1] - found[0]:.0f} MB more (under {MOST_MORE_MB})")
    return found[1] - found[0] < MOST_MORE_MB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1000, help="of the short run; 0 leaves saving out")
    parser.add_argument("--runs", type=int, default=10_000, help="to list; 0 leaves listing out")
    parser.add_argument("--megabytes", type=int, default=1024, help="of the run to cut; 0 leaves that out")
    parser.add_argument("--folder", help="on the disk to measure; by default the temporary folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder, ignore_cleanup_errors=True) as folder:
        parts = ((saving, options.points), (listing, options.runs), (cutting, options.megabytes))
        met = [part(Path(folder), size) for part, size in parts if size]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
