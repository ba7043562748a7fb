import hashlib

import pytest

import labkit
from labkit.report.result_rows import result_rows, split_budgets
from labkit.results import Contribution, Result, bounded, shown


@pytest.mark.parametrize(("unit", "spread"), [("dBi", "dB"), ("dBm", "dB"), ("dBc/Hz", "dB"), ("dB/m", "dB/m")])
def test_the_uncertainty_of_a_level_is_in_db(unit, spread):
    assert str(Result(22.137, unit, 0.14)) == f"22.14 {unit} ± 0.14 {spread}"


@pytest.mark.parametrize(
    ("side", "limit", "unit", "text"),
    [
        ("least", 33.69, "dB", "> 33.6 dB"),
        ("least", 33.6, "dB", "> 33.6 dB"),
        ("most", -44.19, "dB", "< -44.1 dB"),
        ("most", 1231.0, "Hz", "< 1.24 kHz"),
    ],
)
def test_a_bound_is_shown_once_and_still_holds(side, limit, unit, text):
    results = bounded("x", Result(1.0, unit), side, limit, "It is in the noise.")
    assert (results["x"].value, results[f"x_at_{side}"].value) == (None, limit)
    assert [each[:3] for each in shown(results)] == [("x", text, "It is in the noise.")]


def test_negligible_lines_and_minor_budgets_are_folded():
    budget = (Contribution("load", 0.02), Contribution("drift", 3e-8), Contribution("cable", None))
    rows = result_rows({f"r{n}": Result(1.0, "dB", 0.04, budget=budget) for n in range(30)})
    assert [line.source for line in rows[0].budget] == ["Load", "Cable"] and rows[0].negligible == ["drift"]
    main, minor = split_budgets(rows, ["r20"])
    assert [row.key for row in main] == ["r0", "r1", "r2", "r20"] and len(minor) == 26


def test_a_limit_is_judged_by_a_bound_of_sparams(procedure_runs, tmp_path):
    run = procedure_runs["sparams"]
    bound = run.results["s11_min_at_most"].value
    assert run.results["s11_min"].value is None and bound == run.arrays["magnitude_high"][0, 0, 0]
    assert labkit.reprocess(run.path, out=tmp_path, limits=[f"s11_min <= {bound + 1} dB"]).verdict == "pass"


def test_the_report_names_an_imported_file_and_a_parent(tmp_path, monkeypatch):
    monkeypatch.setattr("labkit.report.sections.inline", lambda *_: "")
    (source := tmp_path / "a&b.s1p").write_bytes(b"# GHz S RI R 50\n1 0.1 0\n2 0.2 0\n")
    parent = labkit.import_files(source, tmp_path)
    page = labkit.write_report(labkit.reprocess(parent.path)).read_text(encoding="utf-8")
    provenance = page.partition("<h2>Provenance")[2]
    for words in ("a&amp;b.s1p", hashlib.sha256(source.read_bytes()).hexdigest(), parent.id, parent.path.name):
        assert words in provenance
