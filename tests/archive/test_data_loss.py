"""What was reported saved survives a kill, a full disk and other readers."""

import errno
import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from support.toy import empty_bench, toy

import labkit
from labkit.archive import disk, find_runs
from labkit.archive.snapshot import snapshot
from labkit.cli import main
from labkit.instruments import SourceSettings
from labkit.results import Array, Findings

posix = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and a limit on the size of files")


def trace(point):
    return np.arange(1601.0) + point


def table(session):
    add = session.table("point", point="", trace=("V", "bin"))
    return lambda point: add(point=point, trace=trace(point))


def saved_points(run):
    count = run.raw.shape("point")[0] if "point" in run.raw else 0
    assert not count or np.array_equal(run.raw["trace"], [trace(point) for point in range(count)])
    return count


@contextmanager
def full_disk():
    """Yield a function after which the system refuses to write beyond so many bytes of any file."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        yield lambda size: resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@posix
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_kills_at_random_moments_lose_nothing(tmp_path):
    def acquire(session):
        add = table(session)
        for point in range(20):
            add(point)
            os.write(report, b".")

    def start(out):
        if not (child := os.fork()):
            try:
                labkit.run_procedure(toy(acquire), bench, out=out)
            finally:
                os._exit(0)
        return child

    bench, chance = empty_bench(tmp_path), random.Random(0)
    with (tmp_path / "reported").open("ab") as file:
        report = file.fileno()
        labkit.run_procedure(toy(acquire), bench, out=tmp_path / "warm")
        began = time.perf_counter()
        os.waitpid(start(tmp_path / "whole"), 0)
        whole_s = time.perf_counter() - began
        for kill in range(12):
            file.truncate(0)
            (out := tmp_path / str(kill)).mkdir()
            child = start(out)
            time.sleep(chance.uniform(0, whole_s))
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            found, reported = find_runs(out), os.fstat(report).st_size
            assert not found.unreadable and len(found) <= 1
            assert all(entry.status in ("interrupted", "complete") for entry in found)
            assert sum(saved_points(entry.load()) for entry in found) >= reported


@posix
def test_a_disk_that_fills_during_a_save_leaves_rf_off_and_the_points_safe(tmp_path):
    reported = []

    def acquire(session):
        add = table(session)
        session.source.configure(SourceSettings(9e9, -20.0))
        with session.source.rf_on():
            for point in range(5):
                if point == 3:
                    limit(1000)
                add(point)
                reported.append(point)

    with labkit.open_bench("sim:range") as bench:
        with pytest.raises(labkit.ArchiveError, match="labkit resume") as caught, full_disk() as limit:
            labkit.run_procedure(toy(acquire, needs=("source",)), bench, out=tmp_path)
        assert not float(bench.source.link.query("OUTP?"))
    (entry,) = find_runs(tmp_path)
    assert str(entry.path) in str(caught.value) and entry.status != "running"
    assert saved_points(entry.load()) == len(reported) == 3


@posix
@pytest.mark.parametrize("size", [0, 50_000, 400_000], ids=["at once", "in the readings", "in the results"])
def test_a_disk_that_fills_during_sealing_keeps_the_journal(tmp_path, size):
    def acquire(session):
        add = table(session)
        for point in range(10):
            add(point)
        limit(size)

    procedure = toy(acquire, lambda run: Findings({}, {"big": Array(np.arange(1e5), "", ("big",))}))
    bench = empty_bench(tmp_path)
    with full_disk() as limit:
        with pytest.raises(labkit.ArchiveError, match=r"safe in .*\.journal.*labkit resume"):
            labkit.run_procedure(procedure, bench, out=tmp_path)
        (entry,) = find_runs(tmp_path)  # while the disk is still full
        points = saved_points(entry.load())
    assert (entry.path.suffix, entry.status, points) == (".journal", "interrupted", 10)
    assert saved_points(entry.load()) == 10 and not list(tmp_path.glob("*.part"))


@posix
def test_a_draft_reads_back_what_the_disk_refused(tmp_path):
    with disk.Draft(tmp_path / "draft", "w+") as draft, full_disk() as limit:
        limit(4)
        draft.write(b"abcdefgh")
        draft.seek(2)
        draft.write(b"XY")
        draft.seek(1)
        draft.readinto(read := bytearray(9))
    assert read == b"bXYefgh\0\0"
    with pytest.raises(OSError, match=os.strerror(errno.EFBIG)):
        draft.check()


def test_a_second_process_that_holds_the_archive_open_stops_no_run(tmp_path):
    script = """
import sqlite3, sys
held, db = open(sys.argv[1], "rb"), sqlite3.connect(sys.argv[2])
db.execute("BEGIN"); print(db.execute("SELECT count(*) FROM records").fetchone()[0], flush=True); input()
"""
    bench, readers = empty_bench(tmp_path), []
    earlier = labkit.run_procedure(toy(lambda session: None), bench, out=tmp_path)

    def acquire(session):
        add = table(session)
        add(0)
        command = [sys.executable, "-S", "-c", script, earlier.path, *tmp_path.glob("*.journal")]
        readers.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert int(readers[0].stdout.readline()) == 2
        add(1)

    try:
        run = labkit.run_procedure(toy(acquire), bench, out=tmp_path)
    finally:
        readers[0].communicate(b"\n")
    assert saved_points(run) == 2
    assert [entry.status for entry in find_runs(tmp_path)] == ["complete"] * 2


def test_a_running_run_is_listed_and_shown(tmp_path, capsys):
    def acquire(session):
        session.save("point", np.arange(5.0), "s", ["point"])  # an axis that the readings have yet to fill
        add = session.table("point", level="dBm")
        add(level=-3.0)
        (path,) = tmp_path.glob("*.journal")
        paths.append(path)
        with snapshot(path) as held:
            add(level=-4.5)
            assert held.read("level").tolist() == [-3.0]
        assert main(["ls", str(tmp_path), "--json"]) == 0
        assert [each["status"] for each in json.loads(capsys.readouterr().out)] == ["running"]
        assert main(["show", str(path)]) == 0
        with pytest.raises(labkit.InputError, match="Let it finish"):
            labkit.resume_run(path, procedure=procedure)

    paths, procedure = [], toy(acquire)
    labkit.run_procedure(procedure, empty_bench(tmp_path), out=tmp_path)
    shown = capsys.readouterr().out
    assert "toy: running" in shown and "last -4.5 dBm" in shown
    assert labkit.load_run(paths[0]).status == "complete"
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".h5", ".toml"]
