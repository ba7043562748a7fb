"""However a script or a run ends, the bench is safe; and so it is while the operator reconnects."""

import io
import signal
import subprocess
import sys
import time

import pytest
from support.families import profiles_of
from support.toy import toy

import labkit
from labkit.bench import Step
from labkit.bench.operator import ConsoleOperator
from labkit.contracts.emitters import SOURCE, VNA
from labkit.contracts.rig import Rig
from labkit.instruments import SourceSettings
from labkit.testing import Lab

TONE = SourceSettings(10e9, -10)
EMITTERS = [(role, profile) for role in ("source", "vna") for profile in profiles_of(role)]
# Leaves RF on and the table turning, by ways that only the bench's own clean-up undoes, and then waits for a reply.
SCRIPT = """
import sys, labkit
from labkit.instruments import SourceSettings
from labkit.run import Procedure
from labkit.schema import Schema

def acquire(plan, bench):
    bench.source.configure(SourceSettings(10e9, -10))
    bench.source.link.write("OUTP ON")
    bench.positioner.link.exchange("1ASK 170.0")
    if plan:
        bench.save("x", 1.5, "V")
    bench.source.link.query("FREQ:CW?", timeout_s=60)

if sys.argv[2] == "script":
    with labkit.open_bench(sys.argv[1]) as bench:
        acquire(None, bench)
else:
    needs = lambda *_: ["source", "positioner"]
    procedure = Procedure(name="toy", summary="A toy", parameters=Schema, needs=needs, acquire=acquire, analyse=None)
    labkit.run_procedure(procedure, sys.argv[1], out=sys.argv[3])
"""


def rf(lab):
    state = lab.state()
    return [key.removesuffix(" RF") for key in state if key.endswith(" RF") and state[key]]


def is_still(lab):
    before = lab.state()
    lab.clock.sleep(0.3)
    return all(value == before[key] for key, value in lab.state().items() if key.endswith(" angle"))


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize(("role", "profile"), EMITTERS)
def test_every_emitter_goes_off_after_an_error_a_dropped_link_and_ctrl_c_at_every_message(role, profile):
    contract = {"source": SOURCE, "vna": VNA}[role]
    with Rig(role, contract, profile, None, served=False, options=None, beside=None) as rig:

        def switch_on():
            rig.instrument.configure(contract.settings)
            rig.instrument._start_rf()
            assert rig.instrument._rf_is_on()
            return rig.instrument

        def is_off():
            return not rig.rf_is_on() and float(rig.open(role).query("OUTP?")) == 0

        with pytest.raises(ZeroDivisionError), rig.bench:
            switch_on()
            rig.inject(role, "drop", obeyed=False)
            raise ZeroDivisionError
        assert is_off()
        with pytest.raises(KeyboardInterrupt), rig.bench:
            link = switch_on().link
            link.record = lambda *_: signal.raise_signal(signal.SIGINT)
            link.query("OUTP?")
        assert is_off()
        assert rig.instrument.identity.model in rig.instrument.link.identify()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to one process")
@pytest.mark.parametrize(("way", "name"), [("script", "SIGTERM"), ("run", "SIGINT")])
def test_real_signals_mid_transfer_and_during_the_clean_up(tmp_path, way, name):
    with Lab("range", served=True, speed=4) as lab:
        path = lab.server.write_bench(tmp_path / "bench.toml")
        waiting = lab.inject("source", "missing", command="FREQ:CW?")
        cleaning = lab.inject("positioner", "late", command="AST", delay=0.2)
        with subprocess.Popen([sys.executable, "-c", SCRIPT, path, way, tmp_path], stderr=subprocess.PIPE) as process:
            try:
                until(lambda: waiting.struck or process.poll() is not None)
                assert process.poll() is None, process.stderr.read().decode()
                assert "source" in rf(lab) and not is_still(lab)
                with pytest.raises(labkit.InstrumentError, match=f"source is in use by process {process.pid} "):
                    _ = lab.open_bench().source
                process.send_signal(getattr(signal, name))
                until(lambda: cleaning.struck)
                for again in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM):
                    process.send_signal(again)
                process.communicate(timeout=60)
            finally:
                process.kill()
        assert process.returncode != 0 and "source" not in rf(lab) and is_still(lab)
        assert lab.open_bench().source.identity.model == "N5183B"
    if way == "run":
        run = labkit.load_run(next(tmp_path.glob("*.h5")))
        assert (run.status, run.raw["x"]) == ("interrupted", 1.5)


@pytest.mark.parametrize("name", [name for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)])
def test_a_signal_that_would_end_a_script_unwinds_it(name):
    number = getattr(signal, name)
    before = signal.signal(number, signal.SIG_DFL)
    try:
        with Lab("coax") as lab:
            with pytest.raises(SystemExit, match=str(128 + number)), lab.open_bench() as bench:
                bench.source.link.write("OUTP ON")
                signal.raise_signal(number)
            assert "source" not in rf(lab) and signal.getsignal(number) is signal.SIG_DFL
    finally:
        signal.signal(number, before)


def test_a_script_may_catch_ctrl_c_and_be_interrupted_again():
    with labkit.open_bench("sim:coax"):
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)


def test_a_dead_source_delays_no_other_and_is_archived(tmp_path):
    def acquire(session):
        for emitter in (session.source, session.vna):
            emitter.link.write("OUTP ON")
        lab.inject("source", "missing", lasting=True)
        raise ZeroDivisionError

    with Lab("coax") as lab, pytest.raises(labkit.SafetyError, match="source MAY STILL HAVE ITS RF ON") as caught:
        labkit.run_procedure(toy(acquire, needs=["source", "vna"]), lab.open_bench(), out=tmp_path)
    run = caught.value.run
    off_s = {m.instrument: m.time_s for m in reversed(run.transcript()) if m.data == "OUTP OFF"}
    assert off_s["vna"] - off_s["source"] < 1 and "source MAY STILL" in run.error


@pytest.mark.parametrize("step", [Step("Swap the cable."), Step("Unplug.", connect={"source.1": None})])
@pytest.mark.parametrize("way", ["script", "run"])
def test_rf_left_on_by_someone_else_is_off_for_the_operator(tmp_path, way, step):
    with Lab("coax") as lab:
        bench, seen = lab.open_bench(), []
        lab.open("source").write("OUTP ON")
        lab.open("vna").write("OUTP ON")
        assert set(rf(lab)) == {"source", "vna"}
        bench.operator.ask = lambda _: seen.append(rf(lab))
        if way == "script":
            bench.ask(step)
        else:
            labkit.run_procedure(toy(lambda session: session.ask(step)), bench, out=tmp_path)
    assert seen == [[]]


def test_rf_comes_back_inside_its_block_and_stays_for_tuning():
    with Lab("coax") as lab, lab.open_bench() as bench:
        seen = []
        bench.operator.ask = lambda _: seen.append("source" in rf(lab))
        bench.source.configure(TONE)
        with bench.source.rf_on():
            bench.ask("Swap the cable.")
            bench.ask(Step("Tune for a peak.", keep_rf=True))
        assert seen == [False, True] and not rf(lab)


def test_the_operator_is_told_of_a_source_that_does_not_answer():
    with Lab("coax") as lab, lab.open_bench() as bench:
        seen = []
        bench.operator.ask = lambda step: seen.append(step.text)
        lab.inject("source", "missing", lasting=True)
        with pytest.warns(UserWarning, match="source could not be reached"):
            bench.ask("Swap the cable.")
    assert seen == ["First see that the RF of source is off: it does not answer. Swap the cable."]


@pytest.mark.parametrize("stdin", ["none", "piped", "closed", "NUL"])
def test_no_kind_of_missing_terminal_hangs_or_passes(monkeypatch, stdin):
    stream = io.StringIO("\n" * (stdin == "piped"))
    if stdin == "closed":
        stream.close()
    if stdin == "NUL":
        stream.isatty = lambda: True
        monkeypatch.setattr("labkit.bench.operator._drop_typed_ahead", lambda: None)
    monkeypatch.setattr(sys, "stdin", None if stdin == "none" else stream)
    with pytest.raises(labkit.InputError, match="no terminal"):
        ConsoleOperator().ask(Step("Swap the cable."))
