import json
import math
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import pyvisa
from support.rig import error_codes

import labkit
from labkit.errors import InputError, InstrumentError
from labkit.pytest_plugin import labkit_lab  # noqa: F401
from labkit.sim import Simulation, serve
from labkit.testing import Lab


@contextmanager
def line_client(address):
    host, port = address.split("::")[1:3] if "::" in address else address.split(":")
    with socket.create_connection((host, int(port)), 20) as link, link.makefile("rb") as stream:

        def ask(request):
            link.sendall((request if isinstance(request, bytes) else request.encode()) + b"\n")
            return stream.readline().decode().strip()

        yield ask


def test_a_program_with_its_own_resource_manager_sees_the_bench(transport):
    lab = transport("coax", noise=False)
    with pyvisa.ResourceManager(lab.visa).open_resource(lab.resources["source"]) as source:
        source.write("FREQ 7 GHz")
        source.write("POW -5")
        source.write("OUTP ON")
        assert float(lab.open("counter").query("MEAS:FREQ? (@3)")) == pytest.approx(7e9)
        lab.operate(connect={"source.1": None})
        assert lab.call(lambda: lab.simulation.world.incident("counter.3")) == []


def test_a_run_is_marked_simulated_and_has_its_steps_done(transport, tmp_path):
    lab = transport("coax", noise=False, seed=7)
    bench = lab.open_bench()
    calibration = labkit.run_procedure("calibrate", bench, out=tmp_path, start="1 GHz", stop="6 GHz", points=11)
    run = labkit.run_procedure("sparams", bench, out=tmp_path, calibration=calibration)
    truth = lab.call(lambda: lab.simulation.world.scattering(["dut.1", "dut.2"], run.network().f))
    np.testing.assert_allclose(run.network().s, truth, atol=1e-6)
    assert (run.simulated, run.seed) == (True, 7)
    assert calibration.bench_time_s > 60


@pytest.mark.parametrize("name", ["radar", "range"])
def test_every_identity_gives_the_simulator_away(transport, name):
    bench = transport(name).open_bench()
    for instrument in bench.setup.instruments:
        assert "-SIM" in bench.instrument(instrument).identity.text


def test_a_served_bench_cannot_pass_for_a_real_one_nor_the_reverse(tmp_path):
    simulation = Simulation.load("coax")
    with serve(simulation) as server:
        path = tmp_path / "real.toml"
        path.write_text(f'kit = "ideal"\n[instruments.vna]\nresource = "{server.resources["vna"]}"', encoding="utf-8")
        with pytest.raises(InputError, match="is simulated, but"):
            labkit.run_procedure("sparams", path, out=tmp_path / "runs")
        with pytest.raises(InputError, match="so it is kept"):
            server.write_bench(path)
        simulation.devices[simulation.resources["vna"]].mark = ""
        with pytest.raises(InputError, match="is not simulated, but"):
            labkit.open_bench(server.write_bench(tmp_path / "served.toml")).instrument("vna")


def test_a_bench_outlives_its_server_enough_to_archive(tmp_path):
    with serve(Simulation.load("coax"), speed=math.inf) as server:
        bench = labkit.open_bench(server.write_bench(tmp_path / "bench.toml"))
        bench.clock.sleep(1000)
        before = bench.clock.now()
    assert bench.clock.now() >= before >= 1000
    with pytest.raises(InstrumentError, match="no longer served"):
        server.operate()
    with pytest.raises(InstrumentError, match="Is `labkit serve` running"):
        bench.clock.sleep(1)


@pytest.mark.parametrize(("speed", "gate_s"), [(1, 0.1), (1000, 100), (math.inf, 1000)])
def test_a_gate_lasts_its_time_on_the_bench_and_no_less_on_the_wall(speed, gate_s):
    with Lab("coax", served=True, speed=speed) as lab:
        lab.open("source").query("FREQ 5e9;:POW 0;:OUTP ON;*OPC?")
        counter = lab.open("counter")
        wall_s, bench_s = time.perf_counter(), lab.clock.now()
        reading = counter.query(f"CONF:FREQ (@3);:SYST:TIM 2000;:FREQ:GATE:TIME {gate_s};:READ?")
        assert float(reading) == pytest.approx(5e9, rel=1e-5)
        assert lab.clock.now() - bench_s >= gate_s
        assert time.perf_counter() - wall_s >= gate_s / speed


def test_clients_share_an_instrument_and_each_gets_its_own_replies():
    with Lab("coax", served=True) as lab:

        def work(count):
            with line_client(lab.resources["source"]) as ask:
                return {len(ask(";:".join(["FREQ?"] * count)).split(";")) for _ in range(30)}

        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(work, [1, 2, 3, 4])) == [{1}, {2}, {3}, {4}]


def test_an_oversized_message_is_refused_and_the_instrument_goes_on(transport):
    source = transport("coax").open("source")
    source.write_raw(b"FREQ 2e9;" + b"x" * (9 << 20) + b";:FREQ 3e9\n")
    assert error_codes(source) == [-223]
    assert float(source.query("FREQ?")) not in (2e9, 3e9)


def test_the_server_outlives_a_failure_of_the_simulator():
    simulation = Simulation.load("coax")
    simulation.instruments["source"].changed = lambda *_: 1 / 0
    with serve(simulation) as server, line_client(server.resources["source"]) as ask:
        with line_client(server.resources["source"]) as other:
            other("*OPC?\nFREQ 1e9")
        server.operate()
        assert ask("SYST:ERR?").startswith('-310,"System error;ZeroDivisionError')
        assert len(server.failures) == 1


def test_control_reconnects_adjusts_and_injects():
    with Lab("radar", served=True, noise=False) as lab, line_client(lab.server.control) as ask:
        assert ask("adjust transmitter.power 1 kW") == "ok"
        assert lab.call(lambda: lab.simulation.world.incident("coupler.1")[0].power_w) == pytest.approx(1e3, rel=0.01)
        assert ask("connect transmitter.1") == "ok"
        assert json.loads(ask("info")[3:])["connections"]["coupler.1"] is None
        assert "Did you mean 'coupler.1'" in ask("connect transmitter.1 copler.1")
        assert ask("fault counter error command=*OPC? code=-241") == "ok"
        counter = lab.open("counter")
        counter.query("*OPC?")
        assert error_codes(counter) == [-241]
        for bad in ("wait nan", "wait -1", "step [", "step 3", "fault", "fault counter x", "adjust", "mend x"):
            assert ask(bad).startswith("error "), bad


def test_control_opens_no_file(tmp_path):
    (tmp_path / "a.s1p").write_text("# Hz S RI R 50\n1 0 0\n2 0 0\n", encoding="utf-8")
    (tmp_path / "b.yaml").write_text("extends: coax\nparts: {a: {type: touchstone, file: a.s1p}}", encoding="utf-8")
    table = json.dumps([{"type": "touchstone", "file": str(tmp_path / "a.s1p")}])
    with Lab(tmp_path / "b.yaml", served=True) as lab, line_client(lab.server.control) as ask:
        for request in ("adjust a.file a.s1p", "adjust short.kit kit.toml", f"adjust dut.parts {table}"):
            assert "cannot be adjusted through the control port" in ask(request)


def test_what_a_browser_posts_is_not_carried_out():
    head = "POST / HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with Lab("coax", served=True) as lab:
        with line_client(lab.server.control) as ask:
            assert ask(head + "connect vna.1").startswith("error unknown request")
        with line_client(lab.resources["source"]) as ask:
            assert ask(head + "OUTP ON;*OPC?") == ""
        assert lab.call(lambda: lab.simulation.world.mate("vna.1")) == "dut.1"
        assert lab.open("source").query("OUTP?") == "0"


def test_a_port_in_use_or_a_bad_speed_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for options, cause in [({"port": taken.getsockname()[1]}, "cannot serve vna"), ({"speed": 0}, "speed must")]:
            with pytest.raises(InputError, match=cause), serve(Simulation.load("coax"), **options):
                pass


def test_the_fixture_makes_benches(labkit_lab):  # noqa: F811
    assert labkit_lab("range", served=True).open("source").query("OUTP?") == "0"
