import re

import numpy as np
import pytest
from support.toy import empty_bench, toy

from labkit import resume_run, run_procedure
from labkit.bench import open_bench
from labkit.report import sections
from labkit.report.page import render
from labkit.results import Array, Findings, Result


@pytest.fixture
def drawn(monkeypatch):
    plots = []
    monkeypatch.setattr(sections, "inline", lambda plot, *_: plots.append(plot) or "")
    return plots


def words(run):
    return " ".join(re.sub(r"<style.*?</style>|<[^>]*>", " ", render([run]), flags=re.DOTALL).split())


def test_the_verdict_comes_first_with_each_margin_and_the_mask(tmp_path, drawn):
    arrays = {
        "frequency": Array(np.array([1e9, 2e9, 3e9]), "Hz", ("frequency",)),
        "loss": Array(np.array([1.0, 2.004, 1.5]), "dB", ("frequency",)),
    }
    procedure = toy(lambda session: None, lambda run: Findings({"power": Result(10.0, "dBm", 0.2)}, arrays))
    text = words(run_procedure(procedure, empty_bench(tmp_path), out=tmp_path, limits=["power > 9 dBm", "loss < 2 dB"]))
    expected = ["Verdict: FAIL. Limits met: 1 of 2.", "at 2 GHz", "-0.004 dB FAIL", "+1 dB PASS", "Results"]
    places = [text.index(each) for each in expected]
    assert places == sorted(places)
    assert [curve.y.tolist() for curve in drawn[0].curves] == [[1.0, 2.004, 1.5], [2, 2]]


def test_an_interrupted_run_shows_its_readings_and_a_resumed_one_its_gap(tmp_path, drawn):
    stop = [3]

    def acquire(session):
        add = session.table("point", bias="V", current="A")
        for point in session.track(range(5), "Stepping"):
            if point in stop:
                raise KeyboardInterrupt
            add(bias=point, current=point / 1000)

    with pytest.raises(KeyboardInterrupt) as stopped:
        run_procedure(toy(acquire), "sim:coax", out=tmp_path)
    first = stopped.value.run
    assert "Current 3 values, the last 2 mA" in words(first)
    assert (drawn[0].x.label, drawn[0].curves[0].y.tolist()) == ("Bias", [0, 0.001, 0.002])
    stop.clear()
    text = words(resume_run(first.path, "sim:coax", procedure=toy(acquire)))
    assert re.search(rf"Gaps, .* Stopped for .*; the readings before are from {first.path.name}", text)


def test_a_dry_run_shows_its_forecast(tmp_path, drawn):
    bench = open_bench("sim:range", dry_run=True)
    text = words(run_procedure(toy(lambda session: session.clock.sleep(150)), bench, out=tmp_path))
    for each in ("DRY RUN.", "Time about 2 min 30 s", "Refused settings none"):
        assert each in text


def test_the_reference_gain_and_the_losses_have_their_units(tmp_path):
    text = words(run_procedure(toy(lambda session: None), "sim:range", out=tmp_path))
    for each in ("Gain: 16.5 dBi", "Name: coupler · Loss: 1 dB", "Name: adapter · Loss: 0 dB"):
        assert each in text
