"""`labkit scan` is only ever given the simulator: pyvisa-py's listing broadcasts."""

import json
from pathlib import Path

import pytest
from support.families import PROFILES

import labkit
from labkit.bench.check import Check
from labkit.cli import main
from labkit.contracts import role_of
from labkit.testing import Lab

CROWD = """
extends: coax
instruments:
  spare: {profile: keysight-mxg, resource: "GPIB0::19::INSTR", identity: "Keysight Technologies,N5182B,7,1"}
  table: {profile: ets-lindgren, resource: "ASRL3::INSTR"}
  stranger: {profile: keysight-mxg, resource: "GPIB0::5::INSTR", identity: "Acme \\e[2J,X1,1,1"}
  mute: {profile: keysight-mxg, resource: "GPIB0::6::INSTR", faults: [{kind: missing, lasting: true}]}
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_scan_writes_a_bench_that_works(capsys):
    Path("crowd.yaml").write_text(CROWD, encoding="utf-8")
    Path("lab").mkdir()
    assert main(["scan", "--visa", "crowd.yaml@labkit", "--write", "lab/bench.toml"]) == 0
    out = capsys.readouterr().out
    for said in ("vna, driver keysight-pna", "left alone", "no driver knows it", "no answer"):
        assert said in out
    assert "\x1b" not in out
    instruments = labkit.open_bench("lab/bench.toml").setup.instruments
    assert list(instruments) == ["vna", "source", "counter", "source-2"]
    assert instruments["source-2"].resource == "GPIB0::19::INSTR"
    assert main(["check", "--bench", "lab/bench.toml"]) == 0


def test_scan_asks_only_for_identities_and_a_serial_port_only_when_named(capsys):
    Path("crowd.yaml").write_text(CROWD, encoding="utf-8")
    with Lab("crowd.yaml") as lab:
        heard = {name: lab.inject(name, "late", nth=99) for name in ("vna", "stranger", "table")}
        assert main(["scan", "--visa", lab.visa]) == 0
        assert [fault.seen for fault in heard.values()] == [1, 1, 0]
        assert "ets-lindgren" not in capsys.readouterr().out
        assert main(["scan", "ASRL3::INSTR", "--visa", lab.visa]) == 0
        assert "positioner, driver ets-lindgren" in capsys.readouterr().out


@pytest.mark.parametrize(
    "command", [["scan", "--visa", "coax@labkit", "--write"], ["check", "--bench", "sim:coax", "--transcript"]]
)
def test_nothing_is_overwritten(command):
    Path("mine").write_text("kept", encoding="utf-8")
    assert main([*command, "mine"]) == 2
    assert main([*command, "no-folder/file"]) == 2
    assert Path("mine").read_text(encoding="utf-8") == "kept"


@pytest.mark.parametrize("hostile", [False, True], ids=["preset", "hostile"])
@pytest.mark.parametrize("profile", PROFILES)
def test_check_passes_changes_nothing_and_replays(profile, hostile):
    instruments = {role_of(profile): profile}
    Path("one.yaml").write_text(json.dumps({"instruments": instruments}), encoding="utf-8")
    with Lab("one.yaml") as lab:
        if hostile:
            lab.make_hostile()
        before = lab.state()
        check = Check(lab.open_bench())
        assert [str(finding) for finding in check.run() if not finding.works] == []
        lab.clock.sleep(10)
        assert lab.state() == before
    if hostile and profile != "manual-table":  # to which nothing is said
        assert list(Check(labkit.open_bench(f"replay:{check.save(Path('said.txt'))}")).run()) == check.findings


def test_check_leaves_rf_and_the_event_mask_as_they_were():
    with Lab("coax") as lab:
        source = lab.open("source")
        source.write("OUTP ON;*ESE 33")
        findings = {(each.instrument, each.trial): each.text for each in Check(lab.open_bench()).run()}
        assert findings["source", "RF"] == "ON, and left so"
        assert source.query("OUTP?;*ESE?").replace("+", "") == "1;33"


@pytest.mark.parametrize("nth", [1, 4])
def test_check_goes_on_past_a_dead_instrument(capsys, nth):
    text = f"extends: coax\ninstruments: {{vna: {{faults: [{{kind: missing, lasting: true, nth: {nth}}}]}}}}"
    Path("dead.yaml").write_text(text, encoding="utf-8")
    assert main(["check", "--bench", "sim:dead.yaml"]) == 3
    out, error = capsys.readouterr()
    assert "1 of 3 instruments failed the check: vna" in error
    assert "53230A" in out
    assert out.count("FAILED") <= 2
    assert "TCPIP0" not in Path("check-1.txt").read_text(encoding="utf-8")
    assert main(["check", "--bench", "replay:check-1.txt"]) == 3
    assert "1 of 3 instruments failed the check: vna" in capsys.readouterr().err
    assert Path("check-2.txt").exists()
