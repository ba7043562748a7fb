import pytest
from support.simulated import load

from labkit.errors import InputError


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("instruments: {vna: {resource: junk}}", "instruments.vna: resource: 'junk' is not a VISA name"),
        ("instruments: {vna: {resource: 'TCPIP::source::INSTR'}}", "instruments.source: the resource .* used twice"),
        ("instruments: {vna: {style: {real: zz}}}", "instruments.vna: .* style: real: 'zz' is not a Python format"),
        ("instruments: {vna: {faults: [{kind: slow}]}}", r"instruments.vna: .* faults\[1\].kind: should be 'late'"),
        ("parts: {1: {type: load}}", "parts: the name 1 is not read as text"),
        ("bench: {control: '127.0.0.1:1'}", "bench.control: only"),
    ],
)
def test_a_wrong_bench_is_refused_with_the_place_and_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, f"extends: coax\n{text}")


def test_an_empty_heading_changes_nothing(tmp_path):
    assert load(tmp_path, "extends: coax\nparts:\nconnections:\n").world.mate("vna.1") == "dut.1"
