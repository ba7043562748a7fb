"""Every later labkit must open, report and analyse these runs. If one fails, mend labkit: never make it again."""

import tarfile
from importlib.metadata import entry_points
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from support.procedures import disagreements

import labkit
from labkit.archive import checksum
from labkit.report import page, sections
from labkit.run.procedure import procedure_of
from labkit.run.runner import analyse_run

NAMES = sorted(point.name for point in entry_points(group="labkit.procedures") if point.dist.name == "labkit")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-1")
    with tarfile.open(Path(__file__).with_name("format_1.tar.xz")) as archive:
        for member in archive:
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def test_there_is_a_run_of_every_procedure(folder):
    listed = sorted(entry.procedure for entry in labkit.find_runs(folder, status="complete"))
    assert listed == NAMES, "make_format_1.py adds a new procedure's run; an old procedure must keep its name"


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_whole_and_is_reported_and_analysed_again(folder, name, monkeypatch):
    run = labkit.load_run(folder / f"{name}.h5")
    checksum.verify(run.path)
    arrays = {"raw": run.raw.described(), "results": run.arrays.described()}
    with h5py.File(run.path) as file:
        assert file.attrs["format_version"] == 1
        assert len(run.events) == len(file["events/time"]) and len(run.transcript()) == len(file["transcript/time"])
        for group, read in arrays.items():
            for key, stored in file[group].items():
                if key in read:
                    assert read[key].values.tobytes() == stored[()].tobytes()
                else:
                    result = run.results[key]
                    np.testing.assert_equal(np.nan if result.value is None else result.value, stored[()])
                    np.testing.assert_equal(
                        (result.U95, result.unit or "1"), (stored.attrs.get("U95"), stored.attrs["units"])
                    )

    drawn = []  # drawing takes seconds, and never sees the file
    monkeypatch.setattr(sections, "inline", lambda plot, *_: drawn.append(plot) or "")
    html = page.render([run])
    assert drawn and run.id in html and "could not make its plots" not in html and "These are raw readings" not in html

    again = analyse_run(procedure_of(run), run)
    assert run.results.keys() <= again.results.keys()
    assert not disagreements(SimpleNamespace(results=again.results), run)
    for key, result in run.results.items():
        if result.value is not None and not result.U95:
            assert again.results[key].value == pytest.approx(result.value, rel=1e-3, abs=1e-20), key
