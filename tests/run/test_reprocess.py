import json
import shutil

import h5py
import numpy as np
import pytest
from support.procedures import CASES

import labkit
from labkit import InputError
from labkit.archive import checksum
from labkit.archive.journal import Journal
from labkit.cli import main
from labkit.run import find_procedure
from labkit.run.watching import adjustable

SCRIPT = """
import labkit

def analyse(run):
    return {"total": float(run.raw["x"].sum())}

@labkit.procedure(needs=[], analyse=analyse)
def count(session, steps: int = 4, stop: bool = False):
    add = session.table("n", x="")
    for x in range(steps):
        add(x=x)
        if stop and x == 2:
            raise KeyboardInterrupt
"""


def assert_same_findings(new, old):
    assert repr(new.results) == repr(old.results)  # every digit, with notes and budgets
    assert list(new.arrays) == list(old.arrays)
    for name in old.arrays:
        np.testing.assert_array_equal(new.arrays[name], old.arrays[name], err_msg=name)
    assert (new.warnings, new.verdict, new.status) == (old.warnings, old.verdict, old.status)


def edited(run, folder, change):
    """Return a sealed copy of a run, with its HDF5 changed."""
    path = shutil.copy(run.path, folder)
    with h5py.File(path, "r+") as file:
        change(file)
    checksum.append(folder / run.path.name)
    return path


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """One measurement, with the same noise, under a wrong kit and under the right one."""
    sweep, runs = {"start": "1 GHz", "stop": "3 GHz", "points": 41, "non_reciprocal": True, "bare_port": False}, []
    wrong = tmp_path_factory.mktemp("kit") / "wrong.toml"
    wrong.write_text('name = "typo"\nextends = "demo-3.5mm"\n[standards.short]\ndelay = "31.875 ps"\n', "utf-8")
    for kit in (str(wrong), "demo-3.5mm"):
        runs.append(labkit.run_procedure("sparams", "sim:coax", out=tmp_path_factory.mktemp("swept"), kit=kit, **sweep))
    np.testing.assert_array_equal(runs[0].raw["s"], runs[1].raw["s"])
    return (*runs, "demo-3.5mm")


@pytest.mark.parametrize("name", CASES)
def test_with_nothing_changed_results_are_identical(name, procedure_runs, tmp_path):
    old = procedure_runs[name]
    sha256 = checksum.verify(old.path)
    new = labkit.reprocess(old, tmp_path)
    assert_same_findings(new, old)
    assert (new.started, new.finished, new.simulated) == (old.started, old.finished, True)
    assert new.id != old.id
    assert new.meta["reprocessed"]["parents"] == [
        {"role": "run", "id": old.id, "file": str(old.path), "sha256": sha256}
    ]
    assert checksum.verify(old.path) == sha256 != checksum.verify(new.path)


def test_a_corrected_kit_gives_what_measuring_with_it_gives(swept, tmp_path):
    wrong, right, kit = swept
    assert np.abs(wrong.arrays["s"] - right.arrays["s"]).max() > 1e-4
    new = labkit.reprocess(wrong, tmp_path, kit=kit)
    np.testing.assert_allclose(new.arrays["s"], right.arrays["s"], atol=1e-12)
    assert kit in new.calibration


def test_another_calibration_is_copied_in_and_named(swept, tmp_path):
    wrong, right, _ = swept
    new = labkit.reprocess(wrong, tmp_path, calibration=right)
    np.testing.assert_allclose(new.arrays["s"], right.arrays["s"], atol=1e-12)
    assert [each["id"] for each in new.meta["reprocessed"]["parents"]] == [wrong.id, right.id]
    assert_same_findings(labkit.reprocess(new, tmp_path), new)


def test_a_calibration_must_fit(swept, procedure_runs, tmp_path):
    run = swept[1]
    finer = labkit.run_procedure("calibrate", "sim:coax", out=tmp_path, start="1 GHz", stop="3 GHz", points=61)
    real = edited(run, tmp_path, lambda file: file.attrs.update(simulated=0))
    for parent, calibration, why in [
        (run, finer, "--interpolate"),
        (procedure_runs["sparams"], run, "extrapolat"),
        (real, run, "is a simulated calibration"),
        (run, procedure_runs["isolator"], "cannot correct"),
        (run, procedure_runs["power"], "holds no calibration"),
        (procedure_runs["verify"], finer, "is a verification"),
    ]:
        with pytest.raises(InputError, match=why):
            labkit.reprocess(parent, tmp_path / "out", calibration=calibration)
    new = labkit.reprocess(run, tmp_path / "out", calibration=finer, interpolate=True)
    assert "interpolated" in new.calibration
    assert list((tmp_path / "out").iterdir()) == [new.path]


def test_a_reprocessed_calibration_is_no_fresher(procedure_runs, tmp_path):
    old = procedure_runs["calibrate"]
    same, other = (labkit.reprocess(old, tmp_path, **change) for change in ({}, {"kit": "85052D"}))
    for new in (same, other):
        for key in ("started", "clock_s"):
            assert new.meta["notes"]["calibration"][key] == old.meta["notes"]["calibration"][key]
    assert {entry.id: entry.calibration_id for entry in labkit.find_runs(tmp_path)} == {
        same.id: old.id,
        other.id: other.id,
    }


def test_a_gate_can_be_added_and_taken_off(swept, tmp_path):
    run = swept[1]
    gated = labkit.reprocess(run, tmp_path, gate_start="-3 ns", gate_stop="3 ns")
    np.testing.assert_array_equal(gated.arrays["s_ungated"], run.arrays["s"])
    assert not np.array_equal(gated.arrays["s"], run.arrays["s"])
    assert_same_findings(labkit.reprocess(gated, tmp_path, gate_start=None, gate_stop=None), run)


@pytest.mark.parametrize(
    ("name", "change", "why"),
    [
        ("sparams", {"if_bandwidth": 10}, "acted on the measurement"),
        ("attenuator", {"settings": "0,5,10"}, "acted on the measurement"),  # which the analysis reads too
        ("amplifier", {"frequency": "9 GHz"}, "acted on the measurement"),
        ("sparams", {"window": 3}, "does not use window"),
        ("sparams", {"z0": "50,50,50"}, "one value for each"),
        ("isolator", {"frequency": "1 GHz"}, "outside the sweep"),
        ("antenna-pattern", {"gate": True}, "needs a VNA"),
        ("power", {"kit": "ideal"}, "unknown key 'kit'"),
    ],
)
def test_a_change_that_cannot_take_effect_is_refused(name, change, why, procedure_runs, tmp_path):
    with pytest.raises(InputError, match=why):
        labkit.reprocess(procedure_runs[name], tmp_path, **change)
    assert not list(tmp_path.iterdir())


def test_a_corrected_path_moves_the_power_by_its_loss(procedure_runs, tmp_path):
    run, bench, powers = procedure_runs["power"], tmp_path / "bench.toml", []
    for loss_db in (10, 13):
        bench.write_text(
            '[instruments]\nsource.resource = "a"\npower-meter.resource = "b"\n[mount]\ncalibration_factor = 1\n'
            f'[[paths.power-meter]]\nname = "pad"\nloss = {loss_db}\n',
            encoding="utf-8",
        )
        new = labkit.reprocess(run, tmp_path, bench=bench)
        powers.append(new.results["power"].value)
    assert powers[1] / powers[0] == pytest.approx(10**0.3)
    assert new.meta["setup"]["device"]["switched_by"] == run.meta["setup"]["device"]["switched_by"]
    assert any("device.switched_by" in text for text in new.warnings)


def test_the_same_bench_changes_nothing(procedure_runs, tmp_path):
    run = procedure_runs["peak-power"]
    assert_same_findings(labkit.reprocess(run, tmp_path, bench="sim:radar"), run)


def test_new_limits_replace_the_old(procedure_runs, tmp_path, capsys):
    assert main(["reprocess", str(procedure_runs["power"].path), "--out", str(tmp_path), "--limit", "power > 9 W"]) == 1
    (failed,) = tmp_path.iterdir()
    assert labkit.reprocess(failed).verdict == "fail"
    assert labkit.reprocess(failed, limits="power < 9 W").verdict == "pass"
    capsys.readouterr()
    assert main(["reprocess", str(failed), "--limit", "none", "--json"]) == 0
    assert not {"verdict", "checks"} & json.loads(capsys.readouterr().out)[0].keys()


def test_a_script_runs_only_if_named_and_a_stopped_run_is_partial(tmp_path):
    script = tmp_path / "count.py"
    script.write_text(SCRIPT, encoding="utf-8")
    with pytest.raises(KeyboardInterrupt) as stop:
        labkit.run_procedure(script, "sim:coax", out=tmp_path, stop=True, limits="total < 9")
    with pytest.raises(InputError, match="--script"):
        labkit.reprocess(stop.value.run)
    with pytest.raises(InputError, match="steps acted on the measurement"):
        labkit.reprocess(stop.value.run, script=script, steps=9)
    script.write_text(SCRIPT.replace("sum()", "max()"), encoding="utf-8")
    new = labkit.reprocess(stop.value.run, script=script)
    assert (new.status, new.verdict, new.results["total"].value) == ("interrupted", None, 2)
    assert new.meta["reprocessed"]["partial"]
    assert new.warnings[0].startswith("Partial")
    assert "max()" in new.meta["script"]["text"]


def test_a_journal_is_read_and_left_as_it_is(procedure_runs, tmp_path):
    run = procedure_runs["frequency"]
    facts = run.meta | {name: getattr(run, name) for name in ("id", "procedure", "bench", "device", "serial")}
    facts |= {"status": "interrupted", "simulated": True, "started": run.started.isoformat(), "acquired": False}
    for name, kept in (("far", run.raw), ("early", ())):
        journal = Journal.create(tmp_path / f"{name}.journal", facts, sync=False)
        journal.save({each: run.raw.describe(each) for each in kept}, grows=False)
        journal.close()
    done = labkit.reprocess(tmp_path)
    assert done[0].results["frequency"].value == run.results["frequency"].value
    assert "stopped too early" in str(done.errors[tmp_path / "early.journal"])
    assert (tmp_path / "far.journal").exists()


def test_any_flipped_byte_is_found(procedure_runs, tmp_path):
    whole, path = procedure_runs["power"].path.read_bytes(), tmp_path / "run.h5"
    places = [*np.random.default_rng(0).integers(len(whole), size=100), 0, *range(len(whole) - 75, len(whole))]
    for place in places:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :])
        with pytest.raises(InputError, match="damaged"):
            labkit.reprocess(path)
    assert "failed its checksum" in labkit.reprocess(path, ignore_checksum=True).warnings[0]


def test_one_bad_file_stops_no_other(procedure_runs, tmp_path, capsys):
    whole = procedure_runs["power"].path.read_bytes()
    for name, data in {"a": whole[:9000], "b": whole, "c": b""}.items():
        (tmp_path / f"{name}.h5").write_bytes(data)
    assert main(["reprocess", str(tmp_path), "--verify"]) == 2
    assert "1 of 3 runs are intact" in capsys.readouterr().out
    assert main(["reprocess", str(tmp_path), "--json"]) == 2
    out, err = capsys.readouterr()
    assert len(json.loads(out)) == 1
    assert "a.h5" in err
    assert "c.h5" in err


def test_the_command_takes_a_procedures_options(swept, tmp_path, capsys):
    options = ["--gate-start", "-3ns", "--gate-stop=3ns", "--gate-out", "--out", str(tmp_path), "--no-non-reciprocal"]
    assert main(["reprocess", str(swept[1].path), *options]) == 0
    stated = labkit.load_run(*tmp_path.iterdir()).parameters
    assert [stated[key] for key in ("gate_start", "gate_out", "non_reciprocal")] == [pytest.approx(-3e-9), True, False]


@pytest.mark.parametrize("name", CASES)
def test_what_is_adjustable_is_a_parameter(name):
    schema = find_procedure(name).parameters
    assert adjustable(schema) <= schema.model_fields.keys()
