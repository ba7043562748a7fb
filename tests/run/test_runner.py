import signal

import pytest
from support.toy import empty_bench, toy

import labkit
from labkit.archive import layout
from labkit.bench import Step
from labkit.instruments import SourceSettings

CARRIER = SourceSettings(10e9, -10.0)


@pytest.fixture
def bench():
    with labkit.open_bench("sim:range") as bench:
        yield bench


def leave_rf_on_and_table_turning(session):
    session.source.configure(CARRIER)
    session.source.link.write("OUTP ON")
    session.positioner._start_move(170.0)
    session.clock.sleep(1.0)
    session.table("point", level="dBm")(level=-3.0)


def assert_safe(bench):
    assert not bench.simulation.instruments["source"].rf_on
    angle = bench.simulation.world.axes["positioner"]
    assert 0 < angle(bench.clock.now()) == angle(bench.clock.now() + 600) < 170


def fail():
    raise ZeroDivisionError("a bug")


@pytest.mark.parametrize(
    ("stop", "raised", "status"),
    [
        (fail, ZeroDivisionError, "failed"),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, "interrupted"),
        (lambda: signal.raise_signal(signal.SIGTERM), KeyboardInterrupt, "interrupted"),
    ],
)
def test_every_way_out_leaves_the_bench_safe_and_the_readings_archived(bench, tmp_path, stop, raised, status):
    def acquire(session):
        leave_rf_on_and_table_turning(session)
        stop()

    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(raised) as caught:
        labkit.run_procedure(toy(acquire, needs=["source", "positioner"]), bench, out=tmp_path)
    assert_safe(bench)
    run = labkit.load_run(caught.value.run.path)
    assert (run.status, run.path.suffix, run.raw["level"].tolist()) == (status, ".h5", [-3.0])
    assert signal.getsignal(signal.SIGINT) == handler


def test_a_procedure_that_forgets_is_made_safe_too(bench, tmp_path):
    run = labkit.run_procedure(toy(leave_rf_on_and_table_turning, needs=["source"]), bench, out=tmp_path)
    assert_safe(bench)
    assert run.meta["instruments"]["source"]["settings"]["frequency_hz"] == 10e9
    assert any(message.data == "OUTP OFF" for message in run.transcript())


def test_ctrl_c_again_during_the_clean_up_changes_nothing(bench, tmp_path):
    def acquire(session):
        leave_rf_on_and_table_turning(session)
        session.exchange = lambda *message: signal.raise_signal(signal.SIGINT)
        session.source.link.query("*IDN?")

    with pytest.raises(KeyboardInterrupt) as caught:
        labkit.run_procedure(toy(acquire, needs=["source", "positioner"]), bench, out=tmp_path)
    assert_safe(bench)
    assert caught.value.run.status == "interrupted"
    assert "N5183B" in bench.source.link.query("*IDN?")


def test_one_instrument_that_cannot_be_made_safe_is_named_and_spares_no_other(bench, tmp_path, monkeypatch):
    def acquire(session):
        leave_rf_on_and_table_turning(session)
        monkeypatch.setattr(session.positioner, "_make_safe", fail)
        fail()

    with pytest.raises(labkit.SafetyError, match=r"(?s)positioner MAY STILL BE MOVING.*stopped because: a bug"):
        labkit.run_procedure(toy(acquire, needs=["positioner", "source"]), bench, out=tmp_path)
    assert not bench.simulation.instruments["source"].rf_on
    monkeypatch.undo()


def test_rf_is_off_whenever_the_operator_reconnects(bench, tmp_path):
    seen = []

    def acquire(session):
        leave_rf_on_and_table_turning(session)
        session.ask(Step("Unplug the source.", connect={"source.1": None}))

    bench.operator.ask = lambda step: seen.append(bench.simulation.instruments["source"].rf_on)
    run = labkit.run_procedure(toy(acquire), bench, out=tmp_path)
    assert seen == [False]
    assert [event.text for event in run.events if event.kind == "operator"] == ["Unplug the source."]


def test_a_failed_analysis_keeps_the_raw_readings(tmp_path):
    procedure = toy(lambda session: session.save("x", 1.5, "V"), lambda run: fail())
    with pytest.raises(ZeroDivisionError) as caught:
        labkit.run_procedure(procedure, empty_bench(tmp_path), out=tmp_path)
    assert (caught.value.run.status, caught.value.run.error, caught.value.run.raw["x"]) == ("failed", "a bug", 1.5)


def test_readings_outlive_a_failure_that_touched_no_instrument(tmp_path):
    with pytest.raises(ZeroDivisionError) as caught:
        labkit.run_procedure(toy(lambda session: (session.save("x", 1.5, "V"), fail())), "sim:coax", out=tmp_path)
    assert caught.value.run.raw["x"] == 1.5


def test_a_full_disk_while_sealing_leaves_the_journal(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch, pytest.raises(labkit.ArchiveError, match="readings are safe in"):
        patch.setattr(layout, "write_acquisition", full)
        labkit.run_procedure(toy(lambda session: session.save("x", 1.5, "V")), "sim:coax", out=tmp_path)
    (journal,) = tmp_path.iterdir()
    assert labkit.load_run(journal).raw["x"] == 1.5


def test_an_unwritable_folder_is_found_before_any_instrument(bench, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(labkit.ArchiveError, match="cannot start a run"):
        labkit.run_procedure("antenna-pattern", bench, out=tmp_path / "file")
    assert not bench.connected


def test_without_a_terminal_an_operator_step_fails_at_once(tmp_path):
    with pytest.raises(labkit.InputError, match=r"no terminal.*Turn the dial"):
        labkit.run_procedure(toy(lambda s: s.ask(Step("Turn the dial."))), empty_bench(tmp_path), out=tmp_path)
