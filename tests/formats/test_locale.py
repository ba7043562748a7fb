"""A German computer: its locale writes 2,4, and so does its user."""

import json
import locale

import pytest

import labkit
from labkit.cli import main
from labkit.errors import InputError

PLAN = (
    '[[steps]]\nrun = "sparams"\nparameters = {{ start = {start}, stop = "3,5 GHz", points = 3, power = "−7,5 dBm" }}\n'
)


@pytest.fixture
def german(monkeypatch):
    """The real locale if it is installed. Otherwise its conventions, as Python's `locale` module gives them."""
    before = locale.setlocale(locale.LC_ALL)
    try:
        locale.setlocale(locale.LC_ALL, "de_DE.UTF-8")
    except locale.Error:
        conventions = locale.localeconv() | {"decimal_point": ",", "thousands_sep": ".", "grouping": [3, 3, 0]}
        monkeypatch.setattr(locale, "localeconv", lambda: conventions)
    assert locale.str(2.4) == "2,4"
    yield
    locale.setlocale(locale.LC_ALL, before)


def test_a_decimal_comma_goes_in_and_a_point_comes_out(german, tmp_path, capsys):
    (plan := tmp_path / "plan.toml").write_text(PLAN.format(start='"2,4 GHz"'), "utf-8")
    assert main(["run", str(plan), "--bench", "sim:coax", "--out", str(tmp_path), "--json"]) == 0
    json.loads(capsys.readouterr().out)
    run = labkit.load_run(labkit.find_runs(tmp_path, procedure="sparams")[0].path)
    assert (list(run.arrays["frequency"]), run.parameters["power"]) == ([2.4e9, 2.95e9, 3.5e9], -7.5)
    assert any("-7.5" in str(exchange) for exchange in run.transcript())
    saved = tmp_path / "out.s2p"
    assert main(["export", str(run.path), "--to", str(saved)]) == 0
    rows = [line.split() for line in saved.read_text("utf-8").splitlines() if line[:1].isdigit()]
    assert len([float(word) for row in rows for word in row]) == 3 * 9


@pytest.mark.parametrize(
    ("start", "cure"), [("2,4", "decimal point"), ("2,4 GHz", "quotes"), ('"2,400 GHz"', "ambiguous")]
)
def test_a_comma_that_could_mean_something_else_is_refused(german, tmp_path, start, cure):
    (plan := tmp_path / "plan.toml").write_text(PLAN.format(start=start), "utf-8")
    with pytest.raises(InputError, match=cure):
        labkit.run_plan(plan, "sim:coax", out=tmp_path)
