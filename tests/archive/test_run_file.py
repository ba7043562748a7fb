import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from support.toy import empty_bench, toy

import labkit
from labkit.results import Array, Contribution, Findings, Result

TRACE = np.random.default_rng(1).normal(size=(100_001, 2)).view(complex)[:, 0]
POWER = Result(
    2.5,
    "W",
    0.1,
    "Power",
    "µ note",
    (Contribution("pad", 0.05, "normal", 3.0, "dB", 0.1, -0.5), Contribution("mount", None)),
)


def acquire(session):
    session.save("frequency", np.linspace(1e9, 2e9, len(TRACE)), "Hz", ["frequency"])
    session.save("trace", TRACE, "", ["frequency"], "A long trace")
    session.save("floor", -90.0, "dBm")
    session.note("weights", np.array([0.1, 1 / 3]))
    add = session.table("angle", angle="deg", pair=("V", "side"))
    add(angle=0, pair=[1, 2])
    add(angle=0.5, pair=[3.5, 4])
    session.exchange("vna", "write", "CALC:DATA? SDATA")
    session.exchange("vna", "read", b"\x00\n\xff")
    session.warn("odd \0 text")


def analyse(run):
    arrays = {"angle": run.raw.describe("angle"), "sum": Array(run.raw["pair"].sum(axis=1), "V", ("angle",))}
    return Findings({"power": POWER, "width": Result(None, "deg", note="no beam")}, arrays, ["late"])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    return labkit.run_procedure(toy(acquire, analyse), empty_bench(folder), out=folder / "runs", serial="../a:b?")


def test_everything_reads_back_bit_for_bit(run):
    run = labkit.load_run(run.path)
    assert (run.status, run.simulated, run.serial) == ("complete", False, "../a:b?")
    assert run.raw["trace"].tobytes() == TRACE.tobytes()
    assert run.raw["angle"].tolist() == [0, 0.5]
    assert run.raw["floor"] == -90
    assert run.raw.describe("pair").dims == ("angle", "side")
    assert run.arrays["sum"].tolist() == [3, 7.5]
    assert run.meta["notes"] == {"weights": [0.1, 1 / 3]}
    assert run.results == {"power": POWER, "width": Result(None, "deg", note="no beam")}
    assert [message.data for message in run.transcript()] == ["CALC:DATA? SDATA", b"\x00\n\xff"]
    assert run.warnings == ["odd \\0 text", "late"]


def test_only_the_run_file_is_left_and_its_name_is_safe(run):
    assert list(run.path.parent.iterdir()) == [run.path]
    assert "_toy_a-b_" in run.path.name


def test_plain_h5py_finds_units_and_axes(run):
    with h5py.File(run.path) as file:
        assert file.attrs["format_version"] == 1
        assert file["raw/trace"].dims[0][0].attrs["units"] == "Hz"
        assert dict(file["results/power"].attrs) == {
            "units": "W",
            "long_name": "Power",
            "U95": 0.1,
            "k": 2.0,
            "comment": "µ note",
        }


def test_xarray_opens_every_group(run):
    with xarray.open_datatree(run.path, engine="h5netcdf") as tree:
        assert tree["raw"]["pair"].sel(angle=0.5).values.tolist() == [3.5, 4]
        assert tree["raw"]["trace"].frequency.units == "Hz"
        assert np.array_equal(tree["raw"]["trace"], TRACE)
        assert float(tree["results"]["power"]) == 2.5
        assert tree["transcript"]["text"].values.tobytes() == b"CALC:DATA? SDATA\n\n"


def test_a_changed_byte_is_noticed(run, tmp_path):
    data = bytearray(run.path.read_bytes())
    data[data.index(TRACE[500:502].tobytes())] ^= 1
    (tmp_path / "bad.h5").write_bytes(data)
    with pytest.raises(labkit.InputError, match="damaged"):
        labkit.load_run(tmp_path / "bad.h5").raw["trace"]


def test_other_files_are_refused_with_the_cause(run, tmp_path):
    (tmp_path / "cut.h5").write_bytes(run.path.read_bytes()[:5000])
    h5py.File(tmp_path / "other.h5", "w").close()
    with h5py.File(shutil.copy(run.path, tmp_path / "new.h5"), "r+") as file:
        file.attrs["format_version"] = 99
    causes = {"cut.h5": "damaged", "other.h5": "not a labkit run", "new.h5": "newer", "no.h5": "No such", "": "folder"}
    for name, cause in causes.items():
        with pytest.raises(labkit.InputError, match=cause):
            labkit.load_run(tmp_path / name)


def test_a_killed_run_keeps_every_point_that_was_saved(tmp_path):
    script = f"""
import itertools, sys
sys.path.insert(0, {str(Path(__file__).parents[1])!r})
import labkit
from support.toy import toy
def acquire(session):
    add = session.table("point", value="V")
    for index in itertools.count():
        add(value=index)
        print(index, flush=True)
labkit.run_procedure(toy(acquire), sys.argv[1], out=sys.argv[2])
"""
    command = [sys.executable, "-c", script, empty_bench(tmp_path), tmp_path / "runs"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        reported = [process.stdout.readline() for _ in range(20)]
        (journal,) = (tmp_path / "runs").glob("*.journal")
        live = labkit.load_run(journal)
        process.kill()
        reported += process.stdout.readlines()
    killed = labkit.load_run(journal)
    assert len(live.raw["value"]) >= 20
    assert (live.status, killed.status) == ("running", "interrupted")
    assert killed.raw["value"][: len(reported)].tolist() == [float(line) for line in reported]
