"""Plans and users' scripts, as they are run."""

import json
import signal
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import labkit
from labkit.cli import main
from labkit.run.limits_judge import mask_plots
from labkit.run.plan import load_plan
from labkit.run.procedure import procedure_of

SCRIPT = '''
from pathlib import Path

import labkit
from labkit.instruments import SourceSettings
from labkit.units import Hertz

Path("executed").touch()


@labkit.procedure
def steps(session, frequency: Hertz = "1 GHz", divisor: int = 1):
    """Step the source."""
    print("chatter")
    add = session.table("step", step="", set_to="Hz")
    for step in session.track([1, 2, 3], "Stepping", keep=True):
        if step == 3 and Path(f"stop-{frequency:.0f}").exists():
            raise KeyboardInterrupt
        session.source.configure(SourceSettings(frequency * step / divisor, -20))
        add(step=step, set_to=session.source.settings.frequency_hz)
    return {"total": (session.saved("set_to").sum(), "Hz")}
'''


class Person:
    def __init__(self):
        self.asked = []

    def ask(self, step):
        self.asked.append(step.text)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("steps.py").write_text(SCRIPT, encoding="utf-8")


def write_plan(text):
    Path("plan.toml").write_text(text, encoding="utf-8")
    return "plan.toml"


def test_the_shipped_plans_work():
    assert main(["init", "."]) == 0
    bench = labkit.open_bench("sim:simulated.yaml")
    outcomes = {path.stem: labkit.run_plan(path, bench) for path in sorted(Path("plans").iterdir())}
    assert {name: (each.status, each.verdict) for name, each in outcomes.items()} == {
        "acceptance": ("complete", "pass"),
        "overnight": ("complete", "pass"),
        "power-sweep": ("complete", None),
    }
    calibration, *devices = outcomes["acceptance"].runs
    assert [(run.serial, run.meta["notes"]["calibration"]["id"]) for run in devices] == [
        ("A-001", calibration.id),
        ("A-002", calibration.id),
    ]
    assert [run.parameters["power"] for run in outcomes["power-sweep"].runs[1:]] == [-20, -10]
    sloping = mask_plots(devices[0])[1].curves[-1]
    assert (sloping.x.tolist(), sloping.y.tolist()) == ([8e9, 12e9], [-17, -14])


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ('run = "sparam"', "Did you mean 'sparams'"),
        ('run = "peak-power"', "step 2"),
        ('run = "sparams"\nsweep = {start = ["1 GHz", "2,400 GHz"]}', "ambiguous"),
        ('run = "sparams"\nsweep = {start = [2,4 GHz]}', "not valid TOML"),
        ('run = "sparams"\nsweep = {strat = [1]}', "Did you mean 'start'"),
        ('run = "sparams"\nrepeat = 9000\nsweep = {points = [3, 4]}', "10,000 runs"),
        ('run = "sparams"\nparameters = {calibration = {step = "later"}}', "no earlier step"),
        ('run = "sparams"\nparameters = {kit = "lost.toml"}', "does not exist"),
        ('run = "sparams"\nlimits = ["s21 about 3"]', "not a limit"),
        ('run = "calibrate"', "its own `name`"),
    ],
)
def test_the_whole_plan_is_checked_first(last, cause):
    bench = labkit.open_bench("sim:coax")
    with pytest.raises(labkit.InputError, match=cause):
        labkit.run_plan(write_plan(f'[[steps]]\nrun = "calibrate"\n[[steps]]\n{last}'), bench)
    assert not bench.connected
    assert not Path("runs").exists()


def test_sweeps_take_every_combination():
    sweep = 'sweep = {frequency = {start = "2,4 GHz", stop = "2.5 GHz", points = 2}, divisor = [1, 2]}'
    jobs = load_plan(Path(write_plan(f'[[steps]]\nrun = "steps.py"\n{sweep}')), labkit.open_bench("sim:coax")).jobs
    assert [tuple(job.parameters.values()) for job in jobs] == [(f, n) for f in ("2.4 GHz", "2.5 GHz") for n in (1, 2)]


@pytest.mark.parametrize(
    ("first", "statuses", "exit_status"),
    [
        ('limits = ["total < 1 Hz"]', "cccc", 1),
        ('limits = ["total < 1 Hz"]\non_fail = "next-device"', "cscs", 1),
        ('limits = ["total < 1 Hz"]\non_fail = "stop"', "csss", 1),
        ("parameters = {divisor = 0}", "fwww", 2),
        ('parameters = {divisor = 0}\non_error = "continue"', "fcfc", 2),
    ],
)
def test_what_follows_a_failure_is_chosen(first, statuses, exit_status, capsys):
    serials = r'serials = ["<a>&\u0001\"", 2]'
    plan = write_plan(f'{serials}\n[[steps]]\nrun = "steps.py"\n{first}\n[[steps]]\nname = "b"\nrun = "steps.py"')
    assert main(["run", plan, "--bench", "sim:coax", "--json", "--junit", "j.xml"]) == exit_status
    runs = json.loads(capsys.readouterr().out)["runs"]
    assert "".join(run["status"][0] for run in runs) == statuses
    root = ElementTree.parse("j.xml").getroot()
    assert root[0].get("name").startswith('<a>&\ufffd": steps')
    counts = [
        sum(run["verdict"] == "fail" for run in runs),
        statuses.count("f") + statuses.count("w"),
        statuses.count("s"),
    ]
    assert [int(root.get(key)) for key in ("failures", "errors", "skipped")] == counts


def test_an_interrupted_plan_goes_on_without_repeating():
    text = 'serials = ["A", "B"]\n[[steps]]\nrun = "steps.py"\nsweep = {frequency = [1e9, 2e9]}\nlimits = ["total > 1"]'
    Path("stop-2000000000").touch()
    with pytest.raises(KeyboardInterrupt) as stop:
        labkit.run_plan(write_plan(text), "sim:coax")
    record = stop.value.plan
    assert (record.status, record.verdict) == ("interrupted", None)
    Path("stop-2000000000").unlink()
    write_plan(text.replace("2e9", "3e9"))
    with pytest.raises(labkit.InputError, match="has changed"):
        labkit.resume_plan(record.path)
    write_plan(f"# a comment changes nothing\n{text}")
    person = Person()
    done = labkit.resume_plan(record.path, labkit.open_bench("sim:coax", operator=person))
    assert (done.status, done.verdict, done.runs[0].id) == ("complete", "pass", record.runs[0].id)
    assert [run.results["total"].value for run in done.runs] == [6e9, 12e9, 6e9, 12e9]
    assert [text.split()[-3] for text in person.asked] == ["A", "B"]
    assert done.runs[1].meta["gaps"]
    assert sum("FREQ 2000000000" in str(each.data) for each in done.runs[1].transcript()) == 0
    assert main(["resume", str(record.path)]) == 2


def test_ctrl_c_while_a_run_is_sealed_stops_the_plan(monkeypatch):
    seal = labkit.run.runner.seal
    monkeypatch.setattr("labkit.run.runner.seal", lambda *given: signal.raise_signal(signal.SIGINT) or seal(*given))
    with pytest.raises(KeyboardInterrupt) as stop:
        labkit.run_plan(write_plan('[[steps]]\nrun = "steps.py"\nrepeat = 2'), "sim:coax")
    assert [entry.status for entry in stop.value.plan.entries] == ["complete", "waiting"]


def test_an_operator_is_missed_before_anything_is_connected():
    Path("bench.toml").write_text('[instruments.source]\nresource = "TCPIP0::127.0.0.1::1::SOCKET"', encoding="utf-8")
    with pytest.raises(labkit.InputError, match="no terminal"):
        labkit.run_plan(write_plan('[[steps]]\nrun = "steps.py"\nask = "Cool it."'), "bench.toml")


def test_a_dry_run_finds_a_mistaken_limit_but_gives_no_verdict(capsys):
    Path("bench.toml").write_text('[instruments.source]\nresource = "TCPIP0::127.0.0.1::1::SOCKET"', encoding="utf-8")
    words = ["--bench", "bench.toml", "--dry-run", "--json"]
    assert main(["run", "steps.py", *words, "--limit", "total < 1 Hz"]) == 0
    assert "forecast" in json.loads(capsys.readouterr().out)
    assert main(["run", write_plan('[[steps]]\nrun = "steps.py"\nlimits = ["totl < 1 Hz"]'), *words]) == 2
    assert "Did you mean 'total'" in capsys.readouterr().err


def test_a_scripts_run_keeps_its_text_and_plots_and_never_executes(monkeypatch):
    run = labkit.run_procedure("steps.py", "sim:coax", frequency="2,4 GHz", limits="set_to <= 5 GHz")
    assert (run.results["total"].value, run.verdict) == (14.4e9, "fail")
    assert run.meta["script"]["text"] == SCRIPT
    assert list(run.meta["instruments"]) == ["source"]
    Path("executed").unlink()
    (plot,) = procedure_of(labkit.load_run(run.path)).plots(run)
    np.testing.assert_array_equal(plot.curves[0].y, [2.4e9, 4.8e9, 7.2e9])
    monkeypatch.setattr("labkit.report.sections.inline", lambda plot, *_: f"[{plot.title}]")
    page = labkit.write_report([run]).read_text(encoding="utf-8")
    assert all(text in page for text in ("[Set to]", "[set_to against its mask]", "2.4 GHz"))
    assert not Path("executed").exists()


def test_a_changed_script_is_not_resumed():
    Path("stop-1000000000").touch()
    with pytest.raises(KeyboardInterrupt) as stop:
        labkit.run_procedure("steps.py", "sim:coax")
    Path("executed").unlink()
    Path("steps.py").write_text(SCRIPT.replace("-20", "-10"), encoding="utf-8")
    with pytest.raises(labkit.InputError, match="has changed"):
        labkit.resume_run(stop.value.run)
    assert not Path("executed").exists()


def test_a_function_may_return_arrays_and_plots():
    from labkit.plots import Curve, SmithPlot
    from labkit.results import Array

    @labkit.procedure(needs=[], analyse=lambda run: {"twice": 2 * run.raw["x"].sum()})
    def own(session, values: list[labkit.units.Hertz] = "1,5 kHz; 2 kHz"):
        session.save("x", values, "Hz", ["x"])
        return {"y": Array([np.nan, -np.inf], "dB", ("x",))}, SmithPlot("Match", [Curve("", values, [0.5j, 0.1])])

    run = labkit.run_procedure(own, "sim:coax")
    assert run.results["twice"].value == 7000
    np.testing.assert_array_equal(run.arrays["y"], [np.nan, -np.inf])
    assert procedure_of(run).plots(run)[0].curves[0].y.tolist() == [0.5j, 0.1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("@labkit.procedure", "", "defines no procedure"),
        ("divisor: int", "seed: int", "cannot have a parameter"),
        ('print("chatter")', "print(", r"line \d+: SyntaxError"),
        ('print("chatter")', "raise SystemExit(0)", "line 14: SystemExit"),
    ],
)
def test_a_scripts_faults_are_named(old, new, cause):
    Path("steps.py").write_text(SCRIPT.replace(old, new), encoding="utf-8")
    with pytest.raises(labkit.InputError, match=cause):
        labkit.run_procedure("steps.py", "sim:coax")
