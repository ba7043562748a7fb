"""Transcripts as text, and played back in place of instruments."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import labkit
from labkit.errors import InputError, InstrumentError
from labkit.instruments import SourceSettings
from labkit.scpi import Divergence, Link, transcript
from labkit.scpi.replay import Replay
from labkit.testing import Lab

RUNS = {
    "frequency": ("coax", {}),
    "peak-power": ("radar", {}),
    "antenna-pattern": ("range", {"start": "-12 deg", "stop": "12 deg", "step": "1 deg"}),
}


@pytest.fixture(scope="module")
def counted(tmp_path_factory):
    return labkit.run_procedure("frequency", "sim:coax", out=tmp_path_factory.mktemp("runs"))


def assert_same(again, run):
    assert again.simulated and again.status == "complete"
    assert [message[1:] for message in again.transcript()] == [message[1:] for message in run.transcript()]
    assert {k: r.value for k, r in again.results.items()} == pytest.approx({k: r.value for k, r in run.results.items()})


@pytest.mark.parametrize("procedure", RUNS)
def test_a_run_replays_from_its_file_and_from_text(procedure, tmp_path):
    bench, parameters = RUNS[procedure]
    run = labkit.run_procedure(procedure, f"sim:{bench}", out=tmp_path, **parameters)
    assert_same(labkit.run_procedure(procedure, f"replay:{run.path}", out=tmp_path, **parameters), run)
    with labkit.open_bench(f"sim:{bench}", seed=99, replay=transcript.write(tmp_path / "t.txt", run.transcript())) as b:
        assert_same(labkit.run_procedure(procedure, b, out=tmp_path, **parameters), run)


def test_a_later_run_on_an_open_bench_replays_by_itself(tmp_path):
    with labkit.open_bench("sim:coax") as bench:
        runs = [labkit.run_procedure("frequency", bench, out=tmp_path) for _ in range(2)]
    assert_same(labkit.run_procedure("frequency", f"replay:{runs[1].path}", out=tmp_path), runs[1])


def test_a_real_bench_file_is_simulated_in_replay_and_opens_nothing(counted, tmp_path):
    real = [(*m[:3], m.data.replace("-SIM", "") if isinstance(m.data, str) else m.data) for m in counted.transcript()]
    (tmp_path / "lab.toml").write_text(
        'visa = "@none"\n[instruments]\nsource.resource = "a"\ncounter.resource = "b"\n'
        '[device]\nfrequency = "10 GHz"\nswitched_by = "source"',
        encoding="utf-8",
    )
    with labkit.open_bench(tmp_path / "lab.toml", replay=transcript.write(tmp_path / "t.txt", real)) as bench:
        again = labkit.run_procedure("frequency", bench, out=tmp_path)
    assert again.simulated and np.array_equal(again.raw["counted_frequency"], counted.raw["counted_frequency"])


def test_a_diverging_command_shows_both_and_raises_no_false_alarm(counted):
    with pytest.raises(Divergence) as caught, labkit.open_bench(f"replay:{counted.path}") as bench:
        bench.source.configure(SourceSettings(7e9, -10))
    heading, sent, recorded = str(caught.value).splitlines()
    assert heading.startswith(f"source departs from {counted.path.name}")
    assert "7000000000" in sent and "10000000000" in recorded


def test_commands_left_unsent_are_an_error(counted, tmp_path):
    longer = transcript.write(tmp_path / "t.txt", 2 * counted.transcript())
    with pytest.raises(Divergence, match=r"\*IDN"), labkit.open_bench("sim:coax", replay=longer) as bench:
        labkit.run_procedure("frequency", bench, out=tmp_path)
    replay = Replay([(0, "vna", "write", "OUTP OFF")], "t.txt")
    replay.port("vna")
    with pytest.raises(Divergence, match=r"vna stopped short.*OUTP OFF"):
        replay.check_finished()


@pytest.mark.parametrize("polls", [0, 3, 5000])
def test_any_number_of_polls_replays(polls):
    done = '+0,"No error"'
    steps = [("*IDN?", "Maker,Model,1,2"), ("SYST:ERR?", done), ("*CLS;:INIT;*OPC;*ESR?;:SYST:ERR?", f"0;{done}")]
    steps += [("*ESR?;:SYST:ERR?", f"{bit};{done}") for bit in [0] * polls + [1]]
    messages = [
        (n * 1e-4, "vna", *m) for n, step in enumerate(steps) for m in zip(("write", "read"), step, strict=True)
    ]
    replay = Replay(messages, "t.txt")
    Link(replay.port("vna"), name="vna", clock=replay).run("INIT", expected_s=1.0)
    replay.check_finished()
    assert replay.now() == messages[-1][0]


@pytest.mark.parametrize(
    ("fault", "cause"), [("drop", "no connection"), ("missing", "did not answer"), ("error", "-310")]
)
def test_a_recorded_failure_replays_as_that_failure(fault, cause, tmp_path):
    with Lab("coax") as lab:
        lab.inject("source", fault, command="OUTP ON", lasting=fault == "drop")
        with pytest.raises(InstrumentError, match=cause) as first:
            labkit.run_procedure("frequency", lab.open_bench(), out=tmp_path)
    with pytest.raises(InstrumentError, match=cause):
        labkit.run_procedure("frequency", f"replay:{first.value.run.path}", out=tmp_path)


def test_a_reconnection_replays(tmp_path):
    with Lab("coax") as lab:
        lab.inject("counter", "drop", command="INIT")
        run = labkit.run_procedure("frequency", lab.open_bench(), out=tmp_path)
    assert any("was lost and made again" in text for text in run.warnings)
    assert_same(labkit.run_procedure("frequency", f"replay:{run.path}", out=tmp_path), run)


@given(name=st.text(min_size=1), data=st.binary() | st.text().map(lambda text: text.strip(" ")), note=st.text())
def test_any_message_is_kept_as_printable_ascii(tmp_path_factory, name, data, note):
    path = transcript.write(tmp_path_factory.getbasetemp() / "t.txt", [(1.5, name, "read", data)], notes=[note])
    assert path.read_bytes().decode("ascii").replace("\n", "").isprintable()
    assert transcript.read(path).messages == [(1.5, name, "read", data)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_transcript_holds_no_address_and_survives_an_editor(tmp_path, encoding):
    entry = {"resource": "TCPIP0::10.1.2.3::inst0::INSTR", "role": "vna"}
    path = transcript.write(tmp_path / "t.txt", [(0, "a", "write", "*IDN?")], instruments={"a": entry})
    text = path.read_text("ascii")
    assert "10.1.2.3" not in text
    path.write_bytes(text.replace("\n", " \r\n").encode(encoding))
    assert transcript.read(path) == transcript.Transcript([(0, "a", "write", "*IDN?")], {"a": {"role": "vna"}})


@pytest.mark.parametrize("line", ["vna > *IDN?", "0 vna = !!", '@ vna {"role": }', '@ vna {"a":' + "[" * 9000 + "}"])
def test_a_bad_line_is_named(tmp_path, line):
    (tmp_path / "t.txt").write_text(f"labkit transcript 1\n{line}", encoding="utf-8")
    with pytest.raises(InputError, match=r"t\.txt, line 2"):
        labkit.open_bench(f"replay:{tmp_path / 't.txt'}")


def test_a_table_turned_by_hand_replays_without_its_operator(tmp_path):
    (tmp_path / "hand.yaml").write_text("extends: range\ninstruments: {positioner: manual-table}", encoding="utf-8")
    parameters = RUNS["antenna-pattern"][1]
    with labkit.open_bench(f"sim:{tmp_path / 'hand.yaml'}") as bench:
        bench.positioner.move_to(0)
        run = labkit.run_procedure("antenna-pattern", bench, out=tmp_path, **parameters)
    assert_same(labkit.run_procedure("antenna-pattern", f"replay:{run.path}", out=tmp_path, **parameters), run)
