import dataclasses
import re
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest

from labkit import InputError, run_procedure
from labkit.archive import Run
from labkit.archive.journal import Journal
from labkit.bench import Step, open_bench
from labkit.plots import Axis, Curve, LinePlot, Mark
from labkit.report import sections, write_report
from labkit.results import Contribution, Findings, Result
from labkit.run import Procedure
from labkit.schema import Schema
from labkit.units import Hertz, Seconds

MARKUP = '</svg></title><script>alert(1)</script> $x^$ id="a" & {{ 7*7 }} 天线'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.html = path.read_text(encoding="utf-8")
        self.tags, self.attributes, self.words = [], [], []
        self.feed(self.html)
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        if self.lasttag != "style":
            self.words.append(data)


class Parameters(Schema):
    centre: Hertz = 2400123456.5
    gate: Seconds | None = 0.01
    points: int = 11
    remark: str = "plain"
    fail: bool = False


class Obliging:
    def ask(self, step):
        pass


def acquire(plan, session):
    session.ask(Step(f"Connect {plan.remark}."))
    session.save("frequency", np.linspace(1e9, 2e9, plan.points), "Hz", ["frequency"])
    session.save("level", np.random.default_rng(0).normal(-80, 3, plan.points), "dBm", ["frequency"])
    session.save("s", np.zeros((plan.points, 2, 2), complex), "", ["frequency", "out", "into"])
    kit = {"name": "K1", "description": plan.remark, "unconfirmed": "The load is a guess."}
    session.note("calibration", {"method": "solt", "ports": [1, 2], "run": "cal.h5", "kit": kit})
    if plan.fail:
        raise InputError(f"the cable came off {plan.remark}")


def analyse(plan, setup, run):
    budget = (Contribution("coupler", 300.0), Contribution("mount", 400.0), Contribution("mismatch", None))
    results = {
        "peak_power": Result(25013.7, "W", 1000.0, budget=budget),
        "droop": Result(0.25, "dB"),
        "sidelobe": Result(None, "dB", note="it lies under the noise"),
    }
    return Findings(results, warnings=[f"Mind {plan.remark}."])


def plots(run):
    remark = run.parameters["remark"]
    curve = Curve(remark, run.raw["frequency"], run.raw["level"])
    return [LinePlot(remark, Axis("Frequency", "Hz"), Axis(remark, "dBm"), [curve], [Mark(remark, 1.5e9)])]


PROBE = Procedure(
    name="probe",
    summary="A probe.",
    parameters=Parameters,
    needs=lambda plan, setup: [],
    acquire=acquire,
    analyse=analyse,
    plots=plots,
)


@pytest.fixture
def measure(tmp_path):
    def measure(**options):
        bench = tmp_path / "bench.toml"
        bench.write_text('name = "Bench 3"\n[device]\nname = "Magnetron"\nserial = "A17"\n', encoding="utf-8")
        return run_procedure(PROBE, open_bench(bench, operator=Obliging()), out=tmp_path / "runs", **options)

    return measure


@pytest.fixture
def installed(monkeypatch):
    monkeypatch.setattr(sections, "procedure_of", lambda run: PROBE)


def test_a_report_gives_results_first_and_then_how_they_were_got(measure, installed):
    run = measure()
    path = write_report(str(run.path))
    assert path == run.path.with_suffix(".html")
    text = Page(path).text
    in_order = [
        "Magnetron, serial A17",
        "Peak power 25.0 kW ± 1.0 kW uncertainty leaves out what was not evaluated: mismatch",
        "Droop 0.25 dB uncertainty not evaluated",
        "Sidelobe absent it lies under the noise",
        "Mind plain.",
        "Frequency (GHz)",
        "Coupler 300 W 36.0 % Mount 400 W 64.0 % Mismatch not evaluated",
        "Centre 2.4001234565 GHz Gate 10 ms",
        "0:00:00 Connect plain.",
        "Method SOLT Ports 1, 2 Kit K1: plain Unconfirmed in the kit The load is a guess.",
        run.id,
        'name = "Bench 3"',
    ]
    places = [text.index(words) for words in in_order]
    assert places == sorted(places)
    assert "SIMULATED" not in text


def test_users_text_stays_text(measure, installed):
    page = Page(write_report(measure(remark=MARKUP, device=MARKUP, serial=MARKUP)))
    assert "script" not in page.tags
    assert page.tags.count("svg") == 1
    svg = page.html[page.html.index("<svg") : page.html.index("</svg>")]
    assert svg.count('$x^$ id="a" &amp; {{ 7*7 }}') == 4
    assert f"Mind {MARKUP}." in page.text


def test_several_runs_get_a_summary_and_nothing_points_outside_the_page(measure, installed, tmp_path):
    runs = [measure(), measure(serial="B2").path]
    page = Page(write_report(runs, tmp_path / "new" / "both.html"))
    ids = [value for name, value in page.attributes if name == "id"]
    links = [value for name, value in page.attributes if name in ("href", "xlink:href", "src")]
    links += re.findall(r"url\((.*?)\)", page.html)
    assert len(ids) == len(set(ids))
    assert {"#run-1", "#run-2"} <= set(links) <= {f"#{name}" for name in ids}
    assert page.text.index("serial B2") < page.text.index("Results")
    assert "://" not in page.html


def test_a_simulated_run_is_marked_on_the_page_and_on_every_plot(measure):
    run = measure()
    run.simulated = True
    html = Page(write_report(run)).html
    assert "<strong>SIMULATED" in html
    assert [figure.count("SIMULATED") for figure in re.findall(r"<svg.*?</svg>", html, re.DOTALL)] == [1, 1]


def test_a_failed_run_shows_its_cause_and_its_raw_readings(measure, installed):
    with pytest.raises(InputError) as failure:
        measure(fail=True)
    text = Page(write_report(failure.value.run)).text
    for words in ("not complete: failed", "the cable came off", "no results", "Raw: level", "s[1, 0]"):
        assert words in text


def test_a_killed_run_is_reported_from_its_journal(measure, monkeypatch):
    monkeypatch.setattr(Journal, "delete", Journal.close)
    text = Page(write_report(measure().path.with_suffix(".journal"))).text
    assert "not complete: interrupted" in text
    assert "Raw: level" in text


def test_a_procedure_that_is_not_installed_still_gets_a_report(measure):
    text = Page(write_report(measure())).text
    for words in ("probe is not installed", "25.0 kW ± 1.0 kW", "Level (dBm)"):
        assert words in text


@pytest.mark.parametrize(
    ("broken", "said"), [(lambda run: 1 / 0, "could not make its plots"), (lambda run: [3], "could not be drawn")]
)
def test_a_procedures_broken_plots_are_named_and_the_results_stand(measure, monkeypatch, broken, said):
    monkeypatch.setattr(sections, "procedure_of", lambda run: dataclasses.replace(PROBE, plots=broken))
    text = Page(write_report(measure())).text
    assert said in text
    assert "25.0 kW" in text


def test_a_long_noisy_trace_makes_a_small_file(measure, installed):
    assert write_report(measure(points=100_001)).stat().st_size < 80_000


def test_a_run_file_is_never_overwritten(measure):
    run = measure()
    disguised = run.path.with_name("copy.html")
    disguised.write_bytes(run.path.read_bytes())
    for source, target in ((run, run.path), (run, disguised), (disguised, None)):
        with pytest.raises(InputError, match="run file"):
            write_report(source, target)
    assert Run(run.path).id == Run(disguised).id == run.id


def test_no_runs_are_refused():
    with pytest.raises(InputError, match="at least one run"):
        write_report([])


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, labkit.report; print({'matplotlib', 'jinja2', 'h5py', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("verdict", ["pass", "fail", None])
def test_a_verdict_stands_before_the_results(measure, installed, verdict):
    run = measure()
    run.verdict = verdict
    head = Page(write_report(run)).text.split("Results")[0]
    assert re.findall(r"Verdict: (\w+)", head) == ([verdict.upper()] if verdict else [])
