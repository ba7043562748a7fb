"""Kept runs: a summary names what U95 leaves out, and an import is reprocessed to the same figures."""

import tarfile
from pathlib import Path

import numpy as np
import pytest

import labkit
from labkit.archive import Run
from labkit.comparing.trend import trend_runs


def kept(name, folder):
    with tarfile.open(Path(__file__).with_name("format_1.tar.xz")) as archive:
        (path := folder / f"{name}.h5").write_bytes(archive.extractfile(path.name).read())
    return Run(path)


def test_a_summary_names_the_sources_that_were_not_evaluated(tmp_path):
    run = kept("imported-spectrum", tmp_path), kept("spectrum", tmp_path)
    found = []
    for each in run:
        for name, result in each.summary()["results"].items():
            due = list(dict.fromkeys(line.source for line in each.results[name].budget if line.u is None))
            assert result.get("not_evaluated") == (due or None)
            found.append(bool(due))
    assert set(found) == {True, False}
    for _ in ("read", "cached"):
        listed = {entry.procedure: entry.summary()["results"] for entry in labkit.find_runs(tmp_path)}
        assert listed == {each.procedure: each.summary()["results"] for each in run}


@pytest.mark.parametrize("kind", ["network", "spectrum", "log", "pattern"])
def test_an_import_reprocessed_with_nothing_changed_is_identical(kind, tmp_path):
    stored = kept(f"imported-{kind}", tmp_path)
    suffix = ".s2p" if kind == "network" else ".csv"
    (original := tmp_path / f"original{suffix}").write_bytes(stored.raw["original"].tobytes())
    old = labkit.import_files(original, tmp_path / "old", kind=kind)
    new = labkit.reprocess(old, tmp_path / "new")
    assert old.results
    assert repr(new.results) == repr(old.results)
    assert (list(new.arrays), new.warnings, new.status) == (list(old.arrays), old.warnings, "complete")
    for name in old.arrays:
        np.testing.assert_array_equal(new.arrays[name], old.arrays[name], err_msg=name)
    assert new.raw["original"].tobytes() == original.read_bytes()


def test_a_trend_takes_a_result_with_sources_not_evaluated(tmp_path):
    results = kept("spectrum", tmp_path).summary()["results"]
    name = next(name for name, result in results.items() if "not_evaluated" in result)
    assert name in str(trend_runs(labkit.find_runs(tmp_path), name))
