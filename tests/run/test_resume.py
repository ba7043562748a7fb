"""Runs that are stopped and resumed."""

import importlib.util
import json
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import labkit
from labkit.archive.journal import Journal
from labkit.bench import Step
from labkit.cli import main
from labkit.errors import InputError
from labkit.instruments import SourceSettings
from labkit.results import Findings
from labkit.run import Procedure
from labkit.run.loops import stands_alone
from labkit.run.resume import resume_run
from labkit.schema import Schema


def own(acquire, needs=("source",)):
    return Procedure(
        name="own",
        summary="",
        parameters=Schema,
        needs=lambda *_: needs,
        acquire=acquire,
        analyse=lambda *_: Findings({}),
    )


def stopped(monkeypatch, name, saves, call, *arguments, **options):
    """Return the run of a call that Ctrl-C ends just before it saves `name` once more than `saves` times."""
    save, seen = Journal.save, []

    def stopping(journal, arrays, **how):
        if name in arrays:
            if len(seen) == saves:
                raise KeyboardInterrupt
            seen.append(name)
        save(journal, arrays, **how)

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "save", stopping)
        with pytest.raises(KeyboardInterrupt) as caught:
            call(*arguments, **options)
    return caught.value.run


def sweep(plan, session):
    add = session.table("point", level="dBm", time="s")
    for level in session.track(range(-20, -14), "Stepping"):
        actual = session.source.configure(SourceSettings(10e9, level))
        session.clock.sleep(1)
        add(level=actual.power_dbm, time=session.time_s)


@pytest.fixture
def half(tmp_path, monkeypatch):
    return stopped(monkeypatch, "level", 3, labkit.run_procedure, own(sweep), "sim:xband", out=tmp_path)


def asked(run):
    return [event.text for event in run.events if event.kind == "operator"]


def test_it_goes_on_from_the_first_missing_point_in_a_new_file(half):
    before, bench = half.path.read_bytes(), labkit.open_bench("sim:xband")
    bench.clock.sleep(600)
    run = resume_run(half.path, bench, procedure=own(sweep))
    assert (run.status, run.raw["level"].tolist()) == ("complete", list(range(-20, -14)))
    assert run.raw["time"][:3].tolist() == half.raw["time"].tolist()
    (gap,) = run.meta["gaps"]
    assert run.raw["time"][2] < gap["start_s"] < gap["end_s"] < run.raw["time"][3]
    assert gap["end_s"] == pytest.approx(600, abs=0.1)
    assert "both sides of that gap" in run.warnings[-1]
    assert run.meta["progress"]["done"] == 6
    assert half.path.read_bytes() == before
    with pytest.raises(InputError, match=r"resumed1\.h5 is complete"):
        resume_run(half.path, procedure=own(sweep))


def test_a_stop_while_points_are_taken_over_costs_none(half, monkeypatch):
    stopped(monkeypatch, "level", 1, resume_run, half, procedure=own(sweep))
    run = resume_run(half, procedure=own(sweep))
    assert run.raw["time"][:3].tolist() == half.raw["time"].tolist()
    assert (len(run.meta["gaps"]), np.diff(run.raw["time"]).min() > 0) == (2, True)


def test_another_bench_is_refused_and_leaves_no_file(half, tmp_path):
    (real := tmp_path / "real.toml").write_text('[instruments.source]\nresource = "TCPIP::127.0.0.1::9::SOCKET"\n')
    changed, swapped = labkit.open_bench("sim:xband"), labkit.open_bench("sim:xband")
    changed.setup = changed.setup.model_copy(update={"device": changed.setup.device.model_copy(update={"drive": -33})})
    swapped.source.identity = replace(swapped.source.identity, serial="OTHER")
    swapped.source.meet_again = lambda: None
    for bench, why in [
        (real, "on a simulated bench"),
        (labkit.open_bench("sim:xband", seed=5), "seed 0"),
        ("sim:coax", "not the simulated bench"),
        (changed, r"differs in device\.drive"),
        (swapped, "OTHER"),
    ]:
        with pytest.raises(InputError, match=why):
            resume_run(half, bench, procedure=own(sweep))
    assert not list(tmp_path.glob("*resumed*"))


def test_a_run_that_is_going_is_refused(tmp_path):
    def acquire(plan, session):
        session.save("one", 1, "")
        with pytest.raises(InputError, match="still being measured"):
            resume_run(next(tmp_path.glob("*.journal")))

    assert labkit.run_procedure(own(acquire), "sim:xband", out=tmp_path).status == "complete"


def test_points_that_rest_on_a_new_reference_are_measured_again(tmp_path, monkeypatch):
    references = iter([1.0, 2.0])

    def acquire(plan, session):
        reference, add = next(references), session.table("point", ratio="")
        session.save("reference", reference, "")
        for _ in session.track(range(4), "Dividing"):
            add(ratio=1 / reference)

    half = stopped(monkeypatch, "ratio", 2, labkit.run_procedure, own(acquire), "sim:xband", out=tmp_path)
    run = resume_run(half, procedure=own(acquire))
    assert run.raw["ratio"].tolist() == [0.5] * 4
    assert "measured again: it depends on 'reference'" in run.warnings[0]


def test_only_the_connections_that_hold_are_asked_for_again(tmp_path, monkeypatch):
    def acquire(plan, session):
        add = session.table("point", reflection="")
        for name in session.track(["load", "short", None, None], "Reflecting", keep=True):
            if name:
                session.ask(Step(f"Connect the {name}.", connect={"vna.1": f"{name}.1"}))
            add(reflection=abs(session.vna.measure().s[0, 0, 0]))

    def configured(plan, session):
        session.vna.configure(labkit.instruments.Sweep(1e9, 2e9, 2), (1,))
        acquire(plan, session)

    procedure = own(configured, ["vna"])
    half = stopped(monkeypatch, "reflection", 3, labkit.run_procedure, procedure, "sim:coax", out=tmp_path)
    run = resume_run(half, procedure=procedure)
    assert [text[:18] for text in asked(run)] == ["Put the bench back", "Connect the short."]
    assert run.raw["reflection"][3] == pytest.approx(run.raw["reflection"][2], abs=0.01)


def test_a_calibration_keeps_its_standards_with_their_ages(tmp_path, monkeypatch):
    half = stopped(
        monkeypatch,
        "cal_load_1",
        0,
        labkit.run_procedure,
        "calibrate",
        "sim:coax",
        out=tmp_path,
        points=5,
        method="sol",
    )
    bench = labkit.open_bench("sim:coax")
    bench.clock.sleep(3600)
    run = resume_run(half, bench)
    assert np.array_equal(run.raw["cal_short_1"], half.raw["cal_short_1"])
    assert not any(text.startswith("Connect the short") for text in asked(run))
    ages_s = {each["standard"]: each["age_s"] for each in run.meta["notes"]["calibration"]["readings"]}
    assert ages_s["load"] < 60 < 3500 < ages_s["short"]


@pytest.mark.parametrize(("change_db", "kept"), [(0, True), (1, False)])
def test_a_scan_goes_on_only_if_the_level_is_as_it_was(tmp_path, monkeypatch, change_db, kept):
    cut = {"start": -8, "stop": 8, "step": 2}
    half = stopped(monkeypatch, "angle", 4, labkit.run_procedure, "antenna-pattern", "sim:range", out=tmp_path, **cut)
    from labkit.procedures._antenna.receivers import AnalyzerReceiver

    level = AnalyzerReceiver._level_dbm
    monkeypatch.setattr(AnalyzerReceiver, "_level_dbm", lambda *given: level(*given) + change_db)
    run = resume_run(half)
    assert run.raw["angle"] == pytest.approx(np.arange(-8, 9, 2), abs=0.2)
    assert np.array_equal(run.raw["level"][:4], half.raw["level"]) == kept
    assert np.ptp(run.raw["reference_level"]) < 0.1


def test_a_power_log_takes_a_new_zero_and_owns_up_to_the_unchecked_one(tmp_path, monkeypatch):
    log = {"duration": 40, "readings": 2}
    half = stopped(monkeypatch, "reading_power", 5, labkit.run_procedure, "power", "sim:xband", out=tmp_path, **log)
    run = resume_run(half)
    assert run.raw["reading_point"].tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
    assert run.raw["reading_zero"].tolist() == [0] * 4 + [1] * 6
    assert any("after the last 4 readings before a gap" in text for text in run.warnings)


def test_a_frequency_log_marks_the_gap(tmp_path, monkeypatch):
    half = stopped(
        monkeypatch, "piece_time", 4, labkit.run_procedure, "stability", "sim:coax", out=tmp_path, duration=20
    )
    bench = labkit.open_bench("sim:coax")
    bench.clock.sleep(half.bench_time_s + 10)
    run = resume_run(half, bench)
    missing = np.isnan(run.arrays["fractional_frequency"])
    assert missing.sum() * np.diff(run.arrays["time"])[0] >= 10
    assert (~missing).sum() * run.meta["notes"]["log"]["gate_s"] == pytest.approx(20)


SCRIPT = """
import labkit
from labkit.instruments import SourceSettings

@labkit.procedure
def steps(session):
    add = session.table("point", level="dBm")
    for level in session.track([-20, -19, -18], "Stepping"):
        add(level=session.source.configure(SourceSettings(10e9, level)).power_dbm)
"""


def test_a_script_resumes_from_the_command_line(tmp_path, monkeypatch, capsys):
    (script := tmp_path / "steps.py").write_text(SCRIPT)
    half = stopped(monkeypatch, "level", 2, labkit.run_procedure, script, "sim:xband", out=tmp_path)
    assert main(["resume", str(half.path), "--json"]) == 0
    printed = capsys.readouterr()
    assert "2 of 3 are kept" in printed.err
    assert labkit.load_run(json.loads(printed.out)["path"]).raw["level"].tolist() == [-20, -19, -18]


@pytest.mark.parametrize(
    ("before", "body", "after", "alone"),
    [
        ("", "y = 2 * x; add(y=y)", "", True),
        ("", "add(y=np.sqrt(x))", "for x in (): add(y=x)", True),
        ("total = 0", "total += x", "", False),
        ("seen = []", "seen.append(x)", "", False),
        ("seen = {}", "seen[x] = 1", "", False),
        ("", "y = x", "add(y=y)", False),
        ("mean = Mean()", "mean.push(x)", "", False),
        ("start = session.time_s", "add(t=session.time_s - start)", "", False),
        ("", "session.source.configure(1) if x == 0 else None", "", False),
        ("", "session.table.move_to(session.table.angle_deg() + 5)", "", False),
    ],
)
def test_a_loop_that_carries_something_over_is_told_from_its_source(tmp_path, before, body, after, alone):
    class Session(labkit.bench.bench.Roles):
        time_s = 0

        def track(self, items):
            raise StopIteration(stands_alone(sys._getframe(1)))

    text = f"def f(session):\n    {before}\n    for x in session.track([1]):\n        {body}\n    {after}\n"
    (path := tmp_path / "loop.py").write_text(text)
    exec(compile(text, str(path), "exec"), names := {"np": np, "Mean": object})
    with pytest.raises(StopIteration) as caught:
        names["f"](Session())
    assert caught.value.value == alone


@pytest.mark.skipif(sys.platform != "linux", reason="without fork, each kill takes seconds: run benchmarks/kills.py")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_real_kills_lose_nothing_and_resume_to_the_same_result(tmp_path):
    spec = importlib.util.spec_from_file_location("kills", Path(__file__).parents[2] / "benchmarks/kills.py")
    spec.loader.exec_module(kills := importlib.util.module_from_spec(spec))
    outcomes = kills.study(3, ["stability"], 1, tmp_path)
    assert [outcome.faults for _, outcome in outcomes] == [[]] * 3


def test_ctrl_c_while_sealing_is_raised_once_the_run_is_complete(tmp_path):
    procedure = replace(own(sweep), analyse=lambda *_: signal.raise_signal(signal.SIGINT) or Findings({}))
    with pytest.raises(KeyboardInterrupt) as caught:
        labkit.run_procedure(procedure, "sim:xband", out=tmp_path)
    assert caught.value.run.status == "complete"
