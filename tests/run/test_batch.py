import os
import runpy
import sys

import pytest

import labkit
from labkit.run.batch import each_file


def test_few_files_stay_in_this_process():
    assert [each.value for each in each_file(lambda path: os.getpid(), "abcd")] == [os.getpid()] * 4


def test_a_worker_that_dies_takes_only_its_own_file(tmp_path):
    good = "import os; assert os.environ['OPENBLAS_NUM_THREADS'] == '1'; raise ValueError('reached')"
    for name, text in {"a": "import os; os._exit(1)", "b": good, "c": good, "d": good}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    errors = [str(each.error) for each in each_file(runpy.run_path, sorted(tmp_path.iterdir()), workers=2)]
    assert "worker died" in errors[0]
    assert errors[1:] == [f"{tmp_path / name}: ValueError: reached" for name in "bcd"]


def test_a_dask_cluster_gives_the_same_results(procedure_runs, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra dask")
    run, options = procedure_runs["power"], {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        done = labkit.reprocess([tmp_path / "none.h5", run], tmp_path, scheduler=cluster.scheduler_address)
    assert [each.results for each in done] == [run.results]
    assert list(done.errors) == [tmp_path / "none.h5"]


def test_without_dask_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(labkit.InputError, match=r"labkit\[dask\]"):
        each_file(str, ["a"], scheduler="tcp://127.0.0.1:1")
