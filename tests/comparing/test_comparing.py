import csv
import json
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

import labkit
from labkit.cli import main
from labkit.results import Array, Findings, Result
from labkit.run import Procedure
from labkit.run.benchless import write_run
from labkit.schema import Schema

HOSTILE = "=<script>x</script>"


def made(out, day, loss, serial="", *, z0=50.0, points=3, **facts):
    f = np.linspace(1e9, 2e9, points)
    arrays = {
        "frequency": Array(f, "Hz", ("frequency",)),
        "z0": Array(np.full((points, 1), z0), "ohm", ("frequency", "port_in")),
        "loss_trace": Array(np.full(points, loss or 0.0), "dB", ("frequency",)),
        "loss_trace_U95": Array(np.full(points, 0.1), "dB", ("frequency",)),
    }
    findings = Findings(dict.fromkeys(("loss", "loss_max"), Result(loss, "dB", loss and 0.1)), arrays)
    unused = dict.fromkeys(("needs", "acquire"))
    procedure = Procedure(name="pad", summary="", parameters=Schema, analyse=lambda *_: findings, **unused)
    return write_run(procedure, out, {}, facts={"serial": serial, **facts}, started=datetime(2025, 1, day, tzinfo=UTC))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    out, shared = tmp_path_factory.mktemp("runs"), {"calibration": {"id": "one"}}
    found = [
        made(out, 1, 3.0, "SN10", notes=shared),
        made(out, 2, 3.1, "SN9", notes=shared),
        made(out, 3, 3.5, HOSTILE, simulated=True),
        made(out, 4, None),
    ]
    again = {"time": "2025-02-01", "changes": [], "parents": [{"role": "run", "id": found[0].id}]}
    (out / "bad.h5").write_bytes(b"no")
    return [*found, made(out, 1, 2.7, "SN10", reprocessed=again)]


def test_compare_as_json_and_html(runs, tmp_path, capsys):
    assert main(["compare", *(str(run.path) for run in runs[:3]), "--json", "--to", str(tmp_path / "c.html")]) == 0
    found = json.loads(capsys.readouterr().out)
    losses = [(each["run"], each["En"], each["outcome"]) for each in found["results"] if each["name"] == "loss"]
    assert losses == [(2, pytest.approx(0.5**0.5), "agree"), (3, pytest.approx(12.5**0.5), "differ")]
    assert [(each["name"], each["outside"], each["judged"]) for each in found["traces"]] == [
        ("loss", 0, 3),
        ("loss", 3, 3),
    ]
    page = (tmp_path / "c.html").read_text("utf-8")
    assert "Runs 1 and 2 share a calibration" in page and "1 of these 3 runs are SIMULATED" in page
    assert page.count("<svg") == 2 and "<script" not in page


def test_unlike_things_are_not_judged(runs, tmp_path):
    other = labkit.compare_runs([runs[0], made(tmp_path, 5, 9.0, z0=75.0)])
    assert other.results["loss"][1].outcome == "not judged" and np.isnan(other.traces["loss"][1].En).all()
    finer = labkit.compare_runs([runs[0], made(tmp_path, 5, 9.0, points=5)])
    assert [finer.results[name][1].outcome for name in ("loss", "loss_max")] == ["differ", "not judged"]
    assert "the same readings" in str(labkit.compare_runs([runs[0], runs[-1]]))


def test_a_trend_counts_each_measurement_once_and_says_what_it_leaves_out(runs, tmp_path):
    folder = runs[0].path.parent
    trend = labkit.trend_runs(folder, "loss")
    assert [each.value for each in trend.values] == [2.7, 3.1, 3.5]
    assert (trend.summary()["mean"], trend.summary()["sd"]) == pytest.approx((3.1, 0.4))
    assert all(words in str(trend) for words in ("bad.h5", "absent there: 1", "reprocessing", "SIMULATED"))
    by_serial = labkit.trend_runs(folder.glob("*.h5"), "loss", by="serial")
    assert [entry.serial for entry in by_serial.runs] == [HOSTILE, "SN9", "SN10"]
    assert "<script" not in by_serial.write_html(tmp_path / "t.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "2 to 20 runs"),
        (["RUN", "--trace", "los"], "Did you mean 'loss'"),
        (["--trend", "los"], "Did you mean 'loss'"),
        (["RUN", "--by", "serial"], "--trend"),
        (["RUN", "--to", "RUN"], ".html"),
    ],
)
def test_mistakes_are_named(runs, capsys, options, words):
    assert main(["compare", *(str(runs[0].path) if each == "RUN" else each for each in ["RUN", *options])]) == 2
    assert words in capsys.readouterr().err


def test_a_table_across_runs(runs, tmp_path):
    folder = runs[0].path.parent
    assert [row["loss (dB)"] for row in labkit.find_runs(folder, since="2025-01-02").table()] == [3.1, 3.5, None]
    assert main(["ls", str(folder), "--simulated", "--to", str(tmp_path / "t.csv")]) == 0
    (row,) = csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
    assert (row["serial"], row["loss (dB)"], row["loss U95 (dB)"]) == ("'" + HOSTILE, "3.5", "0.1")


def test_an_imported_file_meets_our_own_run(procedure_runs, tmp_path):
    run = procedure_runs["sparams"]
    imported = labkit.import_files(labkit.write_touchstone(run.network()[2:], tmp_path / "a.s2p"), tmp_path)
    found = labkit.compare_runs([run, imported]).traces["s21"][1]
    assert found.x == pytest.approx(run.arrays["frequency"][2:]) and not found.interpolated
    assert np.abs(found.value).max() < 1e-9 and np.isnan(found.En).all()


def test_traces_and_xarray_hold_the_networks_values(procedure_runs, monkeypatch):
    run = procedure_runs["sparams"]
    network, data = run.network(), run.to_xarray()
    assert run.traces["s21"].y == pytest.approx(network.s_db[:, 1, 0])
    assert run.traces["phase[1,2]"].y == pytest.approx(network.s_deg[:, 0, 1])
    assert (run.traces["s21"].band[1] == run.arrays["magnitude_high"][:, 1, 0]).all()
    assert {trace.array for trace in run.traces.values()}.isdisjoint({"z0", "u_noise", "magnitude_low", "s_covariance"})
    assert (data["s"].sel(port_out=2, port_in=1).values == network.s[:, 1, 0]).all()
    assert data["s21_max"].U95 == run.results["s21_max"].U95 and data["frequency"].units == "Hz" and data.simulated
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(labkit.InputError, match="pip install xarray"):
        run.to_xarray()
