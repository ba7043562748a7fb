import json
import os
import shutil
import time
from datetime import date

import h5py
import pytest
from support.toy import empty_bench, toy

import labkit
from labkit.archive import find_runs, index
from labkit.archive.journal import Journal
from labkit.archive.seal import seal
from labkit.cli import main
from labkit.results import Findings, Result

HEADS = {
    "c": ("filter", "BPF 2.4", "A[1]", "2025-03-01T00:00:00.000+00:00", "pass", 0),
    "b": ("filter", "BPF 2.4", "a2", "2025-03-01T23:59:59.999+00:00", "fail", 1),
    "a": ("power", "TWT\x1b[2J\n", "B1", "2025-03-02T08:00:00.000+00:00", "pass", 0),
}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    procedure = toy(lambda session: session.warn("odd"), lambda run: Findings({"gain": Result(3.0, "dB", 0.1)}))
    return labkit.run_procedure(procedure, empty_bench(folder), out=folder)


@pytest.fixture
def folder(model, tmp_path):
    for name, head in HEADS.items():
        with h5py.File(shutil.copy(model.path, tmp_path / f"{name}.h5"), "r+") as file:
            file.attrs.update(
                zip(("procedure", "device", "serial", "started", "verdict", "simulated"), head, strict=True)
            )
    return tmp_path


@pytest.fixture
def opened(monkeypatch):
    """The files opened, with a folder of any size indexed, and every file old enough."""
    names, read, now = [], index.of_run_file, time.time_ns
    monkeypatch.setattr(index, "of_run_file", lambda folder, name: names.append(name) or read(folder, name))
    monkeypatch.setattr(index, "_FEWEST_FILES", 1)
    monkeypatch.setattr(index, "_memory", lambda folder: {})
    monkeypatch.setattr(index.time, "time_ns", lambda: now() + 10**10)
    return names


def stems(found):
    return "".join(entry.path.stem for entry in found)


def test_filters(folder, opened):
    cases = [
        ({}, "cba"),
        ({"procedure": "FILTER"}, "cb"),
        ({"device": "bpf"}, ""),
        ({"device": "bpf*", "simulated": False}, "c"),
        ({"serial": "A[1]"}, "c"),
        ({"serial": "?2"}, "b"),
        ({"verdict": "PASS", "status": "complete"}, "ca"),
        ({"until": "2025-03-01"}, "cb"),
        ({"since": date(2025, 3, 2)}, "a"),
        ({"since": "2025-03-02T01:00+02:00", "until": "2025-03-02 07:59"}, "b"),
    ]
    assert [stems(find_runs(folder, **filters)) for filters, _ in cases] == [expected for _, expected in cases]


def test_bad_searches_are_refused(folder, capsys):
    causes = {"--since 1/3/25": "not a date", "--verdict passed": "'pass'?", "--real --simulated": "neither"}
    for words, cause in causes.items():
        assert main(["ls", str(folder), *words.split()]) == 2
        assert cause in capsys.readouterr().err
    with pytest.raises(labkit.InputError, match="cannot list"):
        find_runs(folder / "a.h5")


def test_ls_goes_on_past_damaged_files_and_names_them(folder, model, capsys):
    damaged = {"cut.h5": model.path.read_bytes()[:3000], "empty.journal": b"", "text.journal": b"words" * 100}
    for name, data in (damaged | {"x.part": b"", "x.plan.json": b"{}"}).items():
        (folder / name).write_bytes(data)
    assert main(["ls", str(folder)]) == 0
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 4 and "\x1b" not in out
    assert "FAIL" in out.splitlines()[2] and "SIMULATED" in out.splitlines()[2]
    assert len(err.splitlines()) == 3 and all(name in err for name in damaged)
    main(["ls", str(folder), "--json", "--real"])
    first, _ = json.loads(capsys.readouterr().out)
    assert first.items() >= labkit.load_run(folder / "c.h5").summary().items()
    assert first["results"] == {"gain": {"value": 3.0, "unit": "dB", "U95": 0.1}}


def test_the_index_spares_opening_and_is_never_stale(folder, opened):
    assert find_runs(folder) == find_runs(folder)
    assert sorted(opened) == ["a.h5", "b.h5", "c.h5"]
    before = (folder / "b.h5").stat()
    shutil.copyfile(folder / "a.h5", folder / "new")
    os.utime(folder / "new", ns=(before.st_atime_ns, before.st_mtime_ns + 1000 * (os.name == "nt")))
    (folder / "new").replace(folder / "b.h5")
    (folder / "c.h5").unlink()
    assert [entry.procedure for entry in find_runs(folder)] == ["power", "power"]
    assert opened[3:] == ["b.h5"]


def test_a_file_just_written_is_not_indexed(folder, opened, monkeypatch):
    monkeypatch.setattr(index.time, "time_ns", lambda: (folder / "a.h5").stat().st_ctime_ns)
    find_runs(folder), find_runs(folder)
    assert opened.count("a.h5") == 2


def test_a_damaged_or_unwritable_index_changes_nothing(folder, opened):
    right, path = find_runs(folder), folder / index.NAME
    path.write_bytes(path.read_bytes().replace(b"filter", b"fitter"))
    assert find_runs(folder) == right
    path.unlink()
    path.mkdir()  # unlike a permission, this stops root too
    assert find_runs(folder) == right
    assert len(list(folder.iterdir())) == 4


def test_what_a_kill_leaves_of_sealing_is_one_run(model, tmp_path, monkeypatch):
    facts = {key: getattr(model, key) for key in ("id", "procedure", "simulated", "bench", "device", "serial")}
    journal = Journal.create(
        tmp_path / "r.journal", facts | {"status": "interrupted", "started": HEADS["a"][3], "notes": {}}
    )
    journal.close()
    (tmp_path / "r.part").write_bytes(b"half")
    assert [entry.name for entry in find_runs(tmp_path)] == ["r.journal"]
    monkeypatch.setattr(Journal, "delete", Journal.close)
    seal(Journal.open(journal.path), lambda run: Findings())
    assert [(entry.name, entry.status) for entry in find_runs(tmp_path)] == [("r.h5", "complete")]
