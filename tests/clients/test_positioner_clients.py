"""Other projects' clients on the simulated turntables: unmodified, or replayed."""

from contextlib import closing

import pytest
from support.rig import rig


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasures_esp300(transport, tmp_path):
    newport = pytest.importorskip("pymeasure.instruments.newport")
    text = "instruments: {positioner: {profile: newport-esp301, figures: {axis: 3}}}"
    (tmp_path / "stage.yaml").write_text(text, encoding="utf-8")
    lab = transport(tmp_path / "stage.yaml", noise=False)
    esp = newport.ESP300(lab.resources["positioner"], visa_library=lab.visa, read_termination="\r\n", timeout=20_000)
    with closing(esp.adapter):
        esp.phi.position = 5
        assert [error.message for error in esp.errors] == ["MOTOR NOT ENABLED"]
        esp.phi.enable()
        esp.phi.units = "degree"
        esp.phi.position = 12.5
        esp.phi.wait_for_stop()
        assert (esp.phi.position, esp.phi.units, esp.phi.enabled) == (12.5, "degree", True)
        assert lab.call(lambda: lab.simulation.world.axes["positioner"](lab.simulation.clock.now())) == 12.5
        esp.phi.zero()
        esp.phi.right_limit = 20
        esp.phi.position = 21
        assert [error.message for error in esp.errors] == ["POSITIVE SOFTWARE LIMIT DETECTED"]
        esp.phi.home()
        esp.phi.wait_for_stop()
        esp.shutdown()
        assert (esp.phi.position, esp.phi.enabled, esp.errors) == (0, False, [])


def test_instrumentkits_esp301():
    with rig("table", "newport-esp301", noise=False) as bench:
        visa = bench.visa
        visa.write_termination, visa.read_termination = "\r", "\r\n"
        replies = []
        for command in ["1SN?", "1MO", "1VA10", "1PA10.0", "1WP5.0", "1TP?", "1MD?", "1WP10.0", "1MD?", "1ST", "1AB"]:
            replies += [float(visa.query(command))] if "?" in command else [] * visa.write(command)
            code, _, text = visa.query("TB?").split(",")
            assert (code, text) == ("0", " NO ERROR DETECTED")
        assert replies == pytest.approx([7, 5, 0, 1], abs=0.05)


def test_a_co2000_script_that_never_reads_acknowledgements():
    with rig("table", "innco-co3000", resource="GPIB0::7::INSTR", noise=False) as bench:

        def ask(command):
            bench.visa.write("LD 1 DV")
            return bench.visa.query(command)

        bench.visa.write("LD 1 DV")
        bench.visa.write("LD 60.0 DG NP GO")
        assert ask("BU") == "1"
        bench.clock.sleep(10)
        assert (ask("BU"), ask("CP")) == ("0", "60.0")


def test_emcontrol_scripts():
    with rig("table", "ets-lindgren", noise=False) as bench:
        bench.visa.write_termination = "\r"
        script = {"1A:ERR?": "0", "1A:SPEED?": "100.0", "1A:SPEED 40.0": "OK", "1A:SK 150.0": "OK", "STATUS?": "OK"}
        assert {command: bench.visa.query(command) for command in script} == script
        bench.clock.sleep(30)
        script = {"1A:*OPC?": "1", "1A:CP?": "150.0 DEGREES", "1A:CP 0.0": "OK", "1ASKN -5": "OK", "1A:ST": "OK"}
        script |= {"1ASC?": "0", "1AWL 200": "OK", "1AWL?": "200.0", "1ACY 2": "OK", "1AACC?": "2.0"}
        assert {command: bench.visa.query(command) for command in script} == script
