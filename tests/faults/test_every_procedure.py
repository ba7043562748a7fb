"""A seeded sample of the faults that benchmarks/faults.py injects at every exchange, and proof that it can fail."""

from importlib.metadata import entry_points

import pytest
from support.faults import Sweep
from support.procedures import CASES

from labkit.bench import Bench
from labkit.errors import InstrumentError
from labkit.instruments import Counter, Emitter, Positioner
from labkit.scpi import Link


def test_every_procedure_has_a_case():
    names = {entry.name for entry in entry_points(group="labkit.procedures") if entry.dist.name == "labkit"}
    assert set(CASES) == {name for name in names if not name.startswith("imported-")}  # those use no instrument


@pytest.mark.parametrize("name", CASES)
def test_a_fault_ends_in_the_right_result_or_a_clear_error(name, tmp_path):
    sweep = Sweep(name, tmp_path)
    trials = sweep.run(sweep.sample(2, seed=0))
    assert [str(trial) for trial in trials if trial.outcome not in ("same", "close", "error")] == []
    assert any(trial.struck for trial in trials)


@pytest.fixture(scope="module")
def counting(tmp_path_factory):
    sweep = Sweep("frequency", tmp_path_factory.mktemp("faults"))
    assert sweep.exchanges
    return sweep


def test_the_sweep_leaves_out_no_exchange(counting):
    assert {number for number, _ in counting.every_exchange()} == set(range(len(counting.exchanges)))


def test_rf_left_on_is_found(counting, monkeypatch):
    monkeypatch.setattr(Emitter, "_safe_command", lambda self: "*CLS")
    monkeypatch.setattr(Emitter, "_confirm_safe", lambda self: None)
    assert "source is left with RF on" in str(counting.at("^counter", "missing", nth=-6))


def test_a_table_left_turning_is_found(tmp_path, monkeypatch):
    def walk_away(table, angle_deg):
        table._start_move(angle_deg + 90)
        raise InstrumentError("positioner failed")

    monkeypatch.setattr(Positioner, "move_to", walk_away)
    monkeypatch.setattr(Bench, "make_safe", lambda self: None)
    with pytest.raises(AssertionError, match="positioner is left turning"):
        Sweep("antenna-pattern", tmp_path).sample(1, seed=0)


def test_a_wrong_number_is_found(counting, monkeypatch):
    assert counting._reference.status == "complete"
    valid = Counter._valid
    monkeypatch.setattr(Counter, "_valid", lambda *arguments, **options: valid(*arguments, **options) * 1.000001)
    assert "frequency is" in str(counting.at("^counter", "slow"))


def test_another_exception_is_found(counting, monkeypatch):
    monkeypatch.setattr(Link, "_errors_after_silence", lambda self: 1 / 0)
    assert "ZeroDivisionError" in str(counting.at("^counter.*FETC", "missing"))


def test_a_passing_error_is_not_taken_for_the_top_of_an_amplifiers_sweep(tmp_path):
    trial = Sweep("amplifier", tmp_path).at("SOUR1:POW1 -24", "refused")
    assert (trial.outcome, trial.problems) == ("error", [])
