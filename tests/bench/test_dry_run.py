"""A dry run of a real bench file: what it forecasts, and that it touches nothing."""

import json
import math
import shutil
import socket
import sys
from importlib.resources import files

import h5py
import pytest
import pyvisa

from labkit.bench import Question, Step, open_bench
from labkit.cli import main
from labkit.errors import InputError
from labkit.instruments import SourceSettings, Sweep
from labkit.plugins import Plugins
from labkit.run import run_procedure
from labkit.testing import Lab

INIT = str(files("labkit.config") / "benches" / "bench.toml")
VNA = 'kit = "85052D"\n[instruments.vna]\nresource = "GPIB0::16::INSTR"\n'
RADAR = """
[instruments.power-meter]
resource = "ASRL3::INSTR"
[instruments.analyzer]
resource = "TCPIP0::127.0.0.1::5025::SOCKET"
[device]
frequency = "9 GHz"
pulsed = true
pulse_width = "1 us"
pulse_period = "2 ms"
peak_power = "10 kW"
[paths]
power-meter = [{name = "coupler", loss = [["8 GHz", "38 dB"], ["10 GHz", "42 dB"]]}]
analyzer = [{name = "tap", loss = "50 dB"}, {name = "pad", loss = "30 dB"}]
[mount]
calibration_factor = "90 %"
"""


@pytest.fixture
def bench_file(tmp_path):
    def write(text):
        (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
        return tmp_path / "bench.toml"

    return write


def test_it_opens_no_socket_serial_port_or_real_visa(bench_file, tmp_path, monkeypatch):
    opened, watching = [], [True]

    def audit(event, arguments):  # Python raises these from C, whichever library asks
        device = event == "open" and str(arguments[0]).lower().startswith(("/dev/tty", "com", "\\\\.\\"))
        if watching and (event.startswith("socket.") or device):
            opened.append(event)

    libraries, make = [], pyvisa.highlevel.open_visa_library
    monkeypatch.setattr(pyvisa.highlevel, "open_visa_library", lambda name="": libraries.append(name) or make(name))
    sys.addaudithook(audit)
    try:
        with open_bench(bench_file('control = "127.0.0.1:1"\nvisa = "@ivi"' + RADAR), dry_run=True) as bench:
            run = run_procedure("power", bench, out=tmp_path)
            links = [bench.instrument(name).link.resource_name for name in bench.setup.instruments]
        assert (opened, libraries) == ([], [])
        socket.socket().close()
        assert opened == ["socket.__new__"]  # so the watch works
    finally:
        watching.clear()
    assert links == ["ASRL3::INSTR", "TCPIP0::127.0.0.1::5025::SOCKET"]
    assert (run.simulated, run.meta["dry_run"], run.status) == (True, True, "complete")


def test_levels_follow_the_stated_device_and_paths(bench_file):
    bench = open_bench(bench_file(RADAR), dry_run=True, noise=False)
    bench.operator.ask(Step("On.", adjust={"transmitter.on": True}))
    levels = bench.forecast().levels_w
    assert levels["power-meter"] == pytest.approx((1.0 / 2000, 1.0), rel=0.01)  # 10 kW less 40 dB
    assert levels["analyzer"] == pytest.approx((1e-4 / 2000, 1e-4), rel=0.01)
    assert levels["pad (to the analyzer)"][1] == pytest.approx(0.1, rel=0.01)


def test_an_amplifiers_gain_and_saturation_count(bench_file):
    text = """
        instruments.source.resource = "GPIB0::19::INSTR"
        instruments.analyzer.resource = "GPIB0::18::INSTR"
        device = {switched_by = "source", gain = "30 dB", saturated_output = "100 mW"}
        """
    bench = open_bench(bench_file(text), dry_run=True, noise=False)
    for drive_dbm, expected_w in ((-40, 1e-4), (5, 0.1)):
        bench.source.configure(SourceSettings(1e9, drive_dbm))
        with bench.source.rf_on():
            bench.clock.sleep(1)
        assert bench.forecast().levels_w["analyzer"][1] == pytest.approx(expected_w, rel=0.05)


def test_one_rehearsal_finds_every_refused_setting(bench_file, tmp_path, capsys):
    path = bench_file(VNA + 'model = "E5062A"')
    options = "--method sol --points 3 --stop 10GHz --if-bandwidth 100MHz --dry-run --json"
    assert main(["run", "calibrate", "--bench", str(path), "--out", str(tmp_path), *options.split()]) == 2
    printed = json.loads(capsys.readouterr().out)
    forecast = printed["forecast"]
    assert [text.split()[1] for text in forecast["refusals"]] == ["if_bandwidth_hz", "stop_hz"]
    assert (printed["status"], forecast["complete"]) == ("complete", True)
    assert "E5062A (as stated)" in forecast["instruments"]["vna"]


def test_a_real_calibration_is_stood_in_for_and_a_dry_one_serves_nothing(bench_file, tmp_path):
    path, sweep = bench_file(VNA), {"method": "sol", "points": 3}
    made = run_procedure("calibrate", open_bench(path, dry_run=True), out=tmp_path / "dry", **sweep)
    with pytest.raises(InputError, match="is a simulated calibration"):  # before anything is connected
        run_procedure("sparams", path, out=tmp_path / "dry", calibration=str(made.path))

    again = open_bench(path, dry_run=True)
    run_procedure("sparams", again, out=tmp_path / "dry", **sweep)
    assert len(again.forecast().runs[0].steps) == 5  # the real run would have to calibrate too

    (tmp_path / "real").mkdir()
    real = shutil.copyfile(made.path, tmp_path / "real" / made.path.name)
    with h5py.File(real, "r+") as file:
        file.attrs["simulated"] = False
    for choice in ({"calibration": str(real)}, sweep):
        bench = open_bench(path, dry_run=True)
        run_procedure("sparams", bench, out=tmp_path / "real", **choice)
        forecast = bench.forecast()
        assert [text[:18] for _, text in forecast.runs[0].steps] == ["Connect the device"]
        assert forecast.operator_s == pytest.approx(15)
        assert any(real.name in text for text in forecast.stand_ins)


@pytest.mark.parametrize(
    ("procedure", "parameters", "reached"),
    [
        ("antenna-pattern", {"start": -8, "stop": 8, "step": 2}, "analyzer"),
        ("isolator", {"points": 3}, "vna port 2"),
    ],
)
def test_the_first_bench_file_runs_with_stand_ins(procedure, parameters, reached, tmp_path):
    bench = open_bench(INIT, dry_run=True)
    run = run_procedure(procedure, bench, out=tmp_path, **parameters)
    forecast = bench.forecast()
    forecast.check()
    assert forecast.total_s == pytest.approx(run.bench_time_s)
    assert reached in forecast.levels_w
    assert forecast.stand_ins
    assert all("ASSUMED" in words for words in forecast.instruments.values())


def test_waits_and_steps_between_runs_are_counted(tmp_path):
    bench = open_bench(INIT, dry_run=True)
    for _ in range(2):
        bench.clock.sleep(3600)
        bench.operator.ask(Step("Fit the next unit."))
        run_procedure("frequency", bench, out=tmp_path, count=3)
    bench.rehearsal.stopped(InputError("it needs a mount"))
    forecast = bench.forecast()
    assert (forecast.waiting_s, forecast.operator_s) == pytest.approx((7200, 2 * 15))
    assert forecast.total_s == pytest.approx(bench.clock.now())
    assert [run.stopped for run in forecast.runs] == ["", "", "it needs a mount"]


def test_every_driver_has_a_model(bench_file):
    drivers, lines = Plugins("driver"), []
    options = {
        "bridge-432a": '{compensation = "keysight-34401a", resistance = "100 ohm"}',
        "ets-lindgren": '{slot = "3B"}',
        "newport-esp": "{axis = 2}",
    }
    for name in drivers:
        resource = (
            "manual" if name == "manual" else "an alias" if drivers[name].role == "voltmeter" else "GPIB0::1::INSTR"
        )
        keys = f'role = "{drivers[name].role}", driver = "{name}", options = {options.get(name, "{}")}'
        lines.append(f'instruments.{name} = {{resource = "{resource}", {keys}}}')
    bench = open_bench(bench_file("\n".join(lines)), dry_run=True)
    assert [type(bench.instrument(name)) for name in drivers] == [drivers[name] for name in drivers]
    bench.disconnect()


def test_an_own_driver_needs_a_profile_only_when_it_is_used(bench_file, tmp_path):
    source = "from labkit.drivers.supply.scpi_supply import ScpiSupply\nclass Mine(ScpiSupply):\n"
    (tmp_path / "mine.py").write_text(source + "    identity_pattern = 'Acme'\n", encoding="utf-8")
    path = bench_file(VNA + '[instruments.supply]\nresource = "GPIB0::5::INSTR"\ndriver = "mine.py"')
    bench = open_bench(path, dry_run=True)
    assert bench.vna.configure(Sweep(1e9, 2e9, points=3)).points == 3
    with pytest.raises(InputError, match=r"no simulator profile fits its driver mine\.py"):
        bench.instrument("supply")
    (tmp_path / "mine.yaml").write_text("extends: keysight-n5752a\nidentity: Acme,P1,1,1", encoding="utf-8")
    assert open_bench(path, dry_run=True).supply.identity.maker == "Acme"


def test_an_unknown_model_is_refused(bench_file):
    with pytest.raises(InputError, match=r"instruments\.vna\.model: the simulator has no vna '8510C'"):
        open_bench(bench_file(VNA + 'model = "8510C"'), dry_run=True)


def test_the_operator_copes_with_any_step_and_the_users_own_is_never_called(bench_file):
    bench = open_bench(bench_file(VNA), dry_run=True, operator=object())
    bench.operator.ask(Step("Fit the jig.", {"vna.1": "jig.1", "vna.2": "jig.3"}, {"oven.temperature": 70}))
    assert bench.operator.read(Question("Read the oven.", "K", (300, 400))) == 350
    assert [text.split(":")[0] for text in bench.forecast().stand_ins if text.startswith("jig")] == ["jig"]


def test_the_forecast_is_that_of_a_bench_served_in_real_time(tmp_path):
    with Lab("coax", served=True, speed=1) as lab:
        path = lab.server.write_bench(tmp_path / "bench.toml")
        dry = open_bench(path, dry_run=True)
        run_procedure("frequency", dry, out=tmp_path, count=2, gate=2)
        served = run_procedure("frequency", path, out=tmp_path, count=2, gate=2)
    assert math.isclose(dry.forecast().total_s, served.bench_time_s, rel_tol=0.1)
