"""Parts of a large array, read without the rest."""

import gc
import tracemalloc

import numpy as np
import pytest

import labkit
from labkit.archive import run as run_module
from labkit.archive.journal import Journal
from labkit.archive.seal import seal
from labkit.results import Array

VALUES = np.arange(300 * 2000, dtype=float).reshape(300, 2000) * (1 + 1j)
FACTS = {"id": "0", "procedure": "toy", "status": "interrupted", "simulated": True, "started": "2020-01-01"}


def journal_of(folder, values):
    journal = Journal.create(
        folder / "run.journal", FACTS | dict.fromkeys(("bench", "device", "serial"), ""), sync=False
    )
    for row in values:
        journal.save({"s": Array(row, "", ("angle", "frequency"))}, grows=True)
    return journal


@pytest.fixture(scope="module")
def raw(tmp_path_factory):
    return seal(journal_of(tmp_path_factory.mktemp("run"), VALUES), None)[0].raw


@pytest.mark.parametrize("rows", [7, -1, slice(None), slice(250, 3, -7), [299, 0, 0, 40], [], np.arange(300) % 9 == 0])
@pytest.mark.parametrize("columns", [1999, slice(100, 300, 3), [5, 2]])
def test_a_part_is_what_numpy_would_give(raw, rows, columns):
    np.testing.assert_array_equal(raw.read("s", rows, columns), VALUES[rows][..., columns], strict=True)


def test_one_frequency_or_one_block_takes_little_memory(raw):
    tracemalloc.start()
    raw.read("s", slice(None), 3)
    same = [np.array_equal(values, VALUES[rows]) * len(values) for rows, values in raw.blocks("s")]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(same) == raw.shape("s")[0] == 300
    assert peak < VALUES.nbytes / 2


@pytest.mark.parametrize("index", [(300,), (0, 0, 0), ([True, False],), (0.5,)])
def test_a_wrong_index_is_not_taken_for_a_damaged_file(raw, index):
    with pytest.raises(IndexError):
        raw.read("s", *index)


def test_a_large_journal_is_laid_out_on_disk_while_it_is_in_use(tmp_path, monkeypatch):
    journal_of(tmp_path, VALUES[:3]).close()
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(run_module, "_MOST_IN_MEMORY_BYTES", 0)
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    run = labkit.load_run(tmp_path / "run.journal")
    assert np.array_equal(run.raw["s"], VALUES[:3])
    assert list(scratch.iterdir())
    del run
    gc.collect()
    assert not list(scratch.iterdir())
