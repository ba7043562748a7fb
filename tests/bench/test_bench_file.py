import re
from importlib.resources import files

import pytest
import pyvisa

import labkit

VNA = '[instruments.vna]\nresource = "TCPIP0::vna::inst0::INSTR"\n'


@pytest.fixture
def no_visa(monkeypatch):
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda *_: pytest.fail("an instrument was touched"))


def write(folder, text, encoding="utf-8"):
    (folder / "bench.toml").write_text(text, encoding=encoding)
    return folder / "bench.toml"


@pytest.mark.parametrize(
    ("text", "parameters", "cause"),
    [
        (VNA + "timout = 3", {}, r"unknown key 'instruments.vna.timout'. Did you mean 'timeout'"),
        (VNA + '[device]\nfrequency = "9 dBm"', {}, r"device.frequency: '9 dBm' is not a value in Hz"),
        ('[instruments.analyser]\nresource = "x"', {}, r"analyser is not a role.*Did you mean 'analyzer'"),
        ('[instruments.scope]\nresource = "x"', {}, r"sparams needs a vna, but .* has only: scope"),
        (VNA + 'driver = "keysight-pnx"', {}, r"instruments.vna.driver.*Did you mean 'keysight-pna'"),
        (VNA + 'driver = "keysight-mxg"', {}, r"'keysight-mxg' drives a source"),
        (VNA + "[paths]\nscope = []", {}, r"paths.scope leads to no instrument"),
        (VNA + "resource = 2\n", {}, r"bench.toml.*line 3"),
        (VNA, {}, r"no calibration kit is named"),
        ('kit = "85052"\n' + VNA, {}, r"85052D"),
        ('kit = "85033E"\n' + VNA, {"stop": "20 GHz"}, r"kit 85033E is defined"),
        (VNA, {"strat": "1 GHz"}, r"unknown key 'strat'. Did you mean 'start'"),
        (VNA, {"start": "1 ms"}, r"start: '1 ms' is not a value in Hz"),
        (VNA, {"calibration": "none.h5"}, r"cannot open the run none.h5"),
    ],
)
def test_a_mistake_is_refused_by_name_before_any_instrument_is_touched(tmp_path, no_visa, text, parameters, cause):
    with pytest.raises(labkit.InputError, match=cause):
        labkit.run_procedure("sparams", write(tmp_path, text), out=tmp_path / "runs", **parameters)
    assert not list(tmp_path.glob("runs/*"))


def test_the_shipped_bench_file_is_valid_with_and_without_its_commented_settings(tmp_path, no_visa):
    text = files("labkit.config").joinpath("benches/bench.toml").read_text(encoding="utf-8")
    assert len(labkit.open_bench(write(tmp_path, text)).setup.instruments) == 7
    setup = labkit.open_bench(write(tmp_path, re.sub(r"(?m)^# (?=[][ ]|[\w-]+ = )", "", text))).setup
    assert (setup.mount.calibration_factor, setup.paths["power-meter"][0].loss) == (0.97, 40)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_bench_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    declared = "# encoding: cp1252\n" * (encoding == "cp1252")  # which the bytes alone do not tell
    path = write(tmp_path, declared + 'name = "Meßplatz"\n[device]\npulse_width = "1,5 µs"\n', encoding)
    setup = labkit.open_bench(path).setup
    assert (setup.name, setup.device.pulse_width) == ("Meßplatz", 1.5e-6)


def test_a_bench_file_that_uses_the_simulator_is_marked_simulated(tmp_path):
    path = write(tmp_path, 'visa = "coax@labkit"\nkit = "85052D"\n' + VNA)
    assert labkit.run_procedure("calibrate", path, out=tmp_path, points=11).simulated


def test_the_level_limit_holds_from_python_too(tmp_path):
    path = write(tmp_path, 'visa = "coax@labkit"\nkit = "85052D"\n[limits]\nsource_power = "-20 dBm"\n' + VNA)
    with pytest.raises(labkit.SafetyError, match="limit of -20 dBm"):
        labkit.run_procedure("calibrate", path, out=tmp_path)


def test_a_wrong_instrument_at_an_address_is_refused(tmp_path):
    path = write(tmp_path, 'visa = "coax@labkit"\n' + VNA.replace("::vna::", "::counter::"))
    with labkit.open_bench(path) as bench, pytest.raises(labkit.InstrumentError, match="role is counter, not vna"):
        _ = bench.vna
