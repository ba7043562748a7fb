import pytest
import pyvisa
from support.simulated import load

from labkit.errors import InputError

METER = """
spec: "1.1"
devices:
  meter:
    eom: {GPIB INSTR: {q: "\\r\\n", r: "\\n"}}
    error: ERROR
    dialogues:
      - {q: "*IDN?", r: "Acme,DMM,17,1.0"}
      - {q: "READ?", r: 1.50}
    properties:
      range:
        default: 10
        getter: {q: "RANG?", r: "{:d}"}
        setter: {q: "RANG {:d}"}
        specs: {valid: [1, 10], type: int}
resources: {GPIB0::22::INSTR: {device: meter}}
"""
BENCH = "extends: coax\ninstruments: {dmm: {profile: pyvisa-sim, file: meter.yaml}}"


def talk(meter):
    meter.write("RANG 1")
    return [meter.query(query) for query in ("READ?", "RANG?", "RANG 7", "nonsense", "RANG?")]


def test_it_answers_as_under_pyvisa_sim_itself(transport, tmp_path):
    (tmp_path / "meter.yaml").write_text(METER, encoding="utf-8")
    manager = pyvisa.ResourceManager(f"{tmp_path / 'meter.yaml'}@sim")
    expected = talk(manager.open_resource("GPIB0::22::INSTR", read_termination="\n"))
    manager.close()
    lab = transport(load(tmp_path, BENCH))
    meter = lab.open("dmm")
    assert talk(meter) == expected == ["1.50", "1", "ERROR", "ERROR", "1"]
    assert meter.query("*IDN?") == "Acme,DMM,17-SIM,1.0"
    for junk in (b"\xff\xfe\n", b"x" * 400_000 + b"\n"):
        meter.write_raw(junk)
        assert meter.read() == "ERROR"
    assert list(lab.open_bench().setup.instruments) == ["vna", "source", "counter"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1", "has no `devices`"),
        ("devices: {a: {}, b: {}}", "`device` must name one"),
        ("devices: {a: {dialogues: [{r: 1}]}}", "cannot use 'a'"),
    ],
)
def test_a_wrong_file_is_refused_by_place(tmp_path, text, cause):
    (tmp_path / "meter.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"instruments\.dmm: .*{cause}"):
        load(tmp_path, BENCH)
