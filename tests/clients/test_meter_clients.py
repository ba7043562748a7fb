"""Other projects' clients on the simulated voltmeters and power meters: unmodified, or replayed."""

import struct
from contextlib import closing

import numpy as np
import pytest
from support.rig import error_codes
from support.simulated import direct

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
V_COMP = np.sqrt(4 * 200 * 29.5e-3)


@pytest.fixture
def bridge(transport, tmp_path):
    text = "extends: radar\ninstruments: {power-meter: bridge-432a, compensation: keysight-34465a}"
    (tmp_path / "bridge.yaml").write_text(text, encoding="utf-8")
    lab = transport(tmp_path / "bridge.yaml", noise=False)
    lab.clock.sleep(60)  # for the mount to settle
    incident_w = lab.call(lambda: lab.simulation.world.incident("power-meter.1"))[0].mean_power_w
    return lab, V_COMP - np.sqrt(V_COMP**2 - 800 * 0.97 * incident_w)


def test_pymeasures_34401a_and_34410a(bridge):
    hp, agilent = (pytest.importorskip(f"pymeasure.instruments.{maker}") for maker in ("hp", "agilent"))
    lab, difference_v = bridge
    link = {"visa_library": lab.visa, "read_termination": "\n", "write_termination": "\n", "timeout": 20_000}
    dmm = hp.HP34401A(lab.resources["power-meter"], **link)
    with closing(dmm.adapter):
        settings = {"function_": "DCV", "range_": 1, "resolution": 1e-5, "nplc": 1, "autozero_enabled": False}
        settings |= {"auto_input_impedance_enabled": True, "trigger_delay": 0.01, "sample_count": 3, "trigger_count": 2}
        settings |= {"displayed_text": "HELLO", "beeper_enabled": False, "detector_bandwidth": 200}
        for name, value in settings.items():
            setattr(dmm, name, value)
            assert getattr(dmm, name) == value
        assert dmm.reading == pytest.approx([difference_v] * 6, rel=1e-7)
        assert (dmm.stored_readings_count, dmm.terminals_used, dmm.autorange) == (6, "FRONT", False)
        assert dmm.check_errors() == []
    dmm = agilent.Agilent34410A(lab.resources["compensation"], **link)
    with closing(dmm.adapter):
        assert (dmm.voltage_dc, dmm.voltage_ac, dmm.current_dc) == pytest.approx((V_COMP, 0, 0))
        assert (dmm.resistance, dmm.check_errors()) == (9.9e37, [])


def test_qcodes_34465a(bridge):
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
    lab, _ = bridge
    with closing(keysight.Keysight34465A("dmm", lab.resources["compensation"], visalib=lab.visa, silent=True)) as dmm:
        assert dmm.volt() == pytest.approx(V_COMP)
        dmm.range(1)
        assert dmm.volt() == np.inf
        dmm.autorange_once()
        dmm.NPLC(0.2)
        assert (dmm.range(), dmm.autorange(), dmm.resolution()) == (10, "OFF", pytest.approx(7e-6))
        dmm.resolution(3e-5)
        assert dmm.NPLC() == 0.02
        dmm.timetrace_npts(20)
        dmm.timetrace_dt(0.01)
        assert dmm.timetrace() == pytest.approx([V_COMP] * 20)
        assert dmm.snapshot(update=True)["parameters"]["line_frequency"]["value"] == 50
        assert dmm.error()[0] == 0


def replay(folder, profile, messages):
    """Return the replies of a meter that has 1 mW on it."""
    _, meter = direct(folder, profile, "power-meter.1", "frequency: 1 GHz, power: 1 mW")
    replies = [(meter.query if "?" in message else meter.write)(message) for message in messages.split("|")]
    assert error_codes(meter) == []
    return meter, [reply for reply in replies if isinstance(reply, str)]


def test_chromium_factorys_n1914a(tmp_path):
    messages = "*CLS|*IDN?|*ESR?|SYST:ERR?|FORM REAL|SENSe1:MRATe DOUBle|SENSe1:POWer:AC:RANGe:AUTO 0|"
    messages += "SENSe1:POWer:AC:RANGe 0|SENSe1:AVERage:STATe 1|SENSe1:AVERage:COUNt:AUTO 0|SENSe1:AVERage:COUNt 100|"
    meter, replies = replay(tmp_path, "keysight-epm", messages + "*OPC?|SENS:AVER:COUN?|INIT:CONT 1")
    assert replies[1:] == ["+0", '+0,"No error"', "+1", "+100"]
    meter.write("FETCh1?")
    assert struct.unpack(">dc", meter.read_bytes(9)) == (pytest.approx(0, abs=1e-9), b"\n")


def test_pyvirtuallabs_tables(tmp_path):
    messages = (
        'SERV:SENS1:TYPE?|MEM:CAT:TABL?|MEM:TABL:SEL "CUSTOM_B"|MEM:TABL:FREQ 5e8hz,15e8hz|MEM:TABL:GAIN 100,98,96|'
    )
    messages += 'SENS1:CORR:CSET1:SEL "CUSTOM_B"|SENS1:CORR:CSET1:STAT 1|SENS1:FREQ 1e9|SENS1:CORR:GAIN1?|MEAS1?'
    _, (kind, _, factor, dbm) = replay(tmp_path, "keysight-e4418b", messages)
    assert (kind, float(factor), float(dbm)) == ("A", 97, pytest.approx(0, abs=1e-7))


def test_python_ivis_epm_dialect(tmp_path):
    messages = (
        "sense:frequency 1e+09|sense:average:count:auto 0|sense:average:count 16|sense:correction:gain2 3.000000|"
    )
    messages += "sense:correction:gain2:state 1|sense:correction:dcyc 10|sense:correction:dcyc:state 1|unit:power?|"
    meter, (unit, dbm) = replay(tmp_path, "keysight-epm", messages + "initiate:immediate|format ascii|fetch?")
    assert (unit, float(dbm)) == ("DBM", pytest.approx(13))
    assert int(meter.query("calibration:all;:status:operation:calibrating:condition?")) != 0


@pytest.mark.parametrize("profile", ["rs-nrp", "rs-nrp-z"])
@pytest.mark.parametrize(
    "messages",
    [
        '*PRE|*RST|SENS:FREQ 1e9|SENSe:FUNCtion "POW:AVG"|AVER:COUN 8|AVER:COUN:AUTO 0|AVER 1|TRIG:SOUR IMM|'
        "INIT:CONT 0|INIT|FETC?|FETC:ARR?",
        '*IDN?|*RST|INIT:CONT OFF|SENS:FUNC "POW:AVG"|SENS:FREQ 1e9|SENS:AVER:COUNT:AUTO OFF|SENS:AVER:COUN 16|'
        "SENS:AVER:STAT ON|SENS:AVER:TCON REP|SENS:POW:AVG:APER 5e-3|INIT:IMM|STAT:OPER:COND?|FORMAT ASCII|FETCH?",
        "SENS:FREQ 18000000000.000000|SENS:AVER:COUN:AUTO OFF|SENS:AVER:COUN 100|SENS:AVER:COUN?|:INIT:IMM|FETCH?\n ",
    ],
    ids=["ssmdevices", "vendor", "rssd"],
)
def test_nrp_sequences(tmp_path, profile, messages):
    _, replies = replay(tmp_path, profile, messages)
    assert float(replies[-1].split(",")[0]) == pytest.approx(1e-3)
