"""Other projects' unmodified drivers for the ENA, Copper Mountain and R&S families, on a non-reciprocal device."""

from contextlib import closing

import numpy as np
import pytest
import skrf
from pymeasure.instruments.agilent import AgilentE5062A
from pyvisa.constants import VI_ATTR_TERMCHAR_EN
from qcodes.instrument_drivers.CopperMountain import CopperMountainM5180
from qcodes.instrument_drivers.rohde_schwarz import RohdeSchwarzZNB20
from skrf.vi.vna.cmt.cobalt import Cobalt
from skrf.vi.vna.rohde_schwarz.zna import ZNA
from skrf.vi.vna.rohde_schwarz.zva import ZVA
from support.rig import error_codes
from support.simulated import load, session

from labkit.formats import load_kit

BAND = skrf.Frequency.from_f(np.linspace(1e9, 3e9, 11), unit="Hz")
NAMES = ("S11", "S12", "S21", "S22")
ENA = "CALC:PAR:COUN 4;:TRIG:SOUR BUS;:INIT:CONT ON", "TRIG:SING", [f"SENS:DATA:RAWD? {name}" for name in NAMES]
ZNB = "CALC:PAR:DEF:SGR 1,2;:INIT:CONT OFF", "INIT", ["CALC:DATA:SGR? SDAT"]


def matrix(traces):
    return np.array(traces).T.reshape(-1, 2, 2)


def error_of(s, simulation, dialect):
    """Return how far raw readings of `dut` are from its truth, after a SOLT made with plain SCPI."""
    (set_up, sweep, queries), kit, visa = dialect, load_kit("85052D"), session(simulation, "vna")
    visa.write(f"SENS:FREQ:STAR 1e9;STOP 3e9;:SENS:SWE:POIN 11;:{set_up}")

    def raw(connect):
        simulation.operate(connect)
        visa.query(f"{sweep};*OPC?")
        return matrix(
            np.concatenate([visa.query_ascii_values(query) for query in queries]).view(complex).reshape(4, -1)
        )

    reflects = ("short", "open", "load")
    measured = [
        raw({"vna.1": f"{n}.1"}) * np.diag([1, 0]) + raw({"vna.2": f"{n}.1"}) * np.diag([0, 1]) for n in reflects
    ]
    measured.append(raw({"vna.1": "thru.1", "vna.2": "thru.2"}))
    ideals = [kit.definition(n, BAND.f)[:, None, None] * np.eye(2) for n in reflects] + [kit.definition("thru", BAND.f)]
    visa.close()
    calibration = skrf.calibration.SOLT(*([skrf.Network(frequency=BAND, s=x) for x in y] for y in (measured, ideals)))
    truth = simulation.world.scattering(["dut.1", "dut.2"], BAND.f)
    assert np.abs(truth - truth.transpose(0, 2, 1)).max() > 0.5  # an exchange of S21 and S12 would show
    return np.abs(calibration.apply_cal(skrf.Network(frequency=BAND, s=s)).s - truth).max()


def scikit_rf(driver):
    def client(resource, visa):
        vna = driver(resource, backend=visa)
        with closing(vna._resource):
            vna._resource.timeout = 10_000  # the driver sets none, so a lost reply would hang the tests
            vna.ch1.frequency, vna.ch1.if_bandwidth = BAND, 1000
            vna.ch1.averaging_count, vna.ch1.averaging_on = 3, True
            network = vna.ch1.get_snp_network()
            assert (vna.ch1.if_bandwidth, vna.ch1.averaging_on) == (1000, True)
            return network.f, network.s, error_codes(vna._resource)

    return client


def qcodes_znb(resource, visa):
    socket = resource.endswith("SOCKET")
    with closing(RohdeSchwarzZNB20("znb", resource, visalib=visa, terminator="\n" if socket else None)) as znb:
        if socket:  # it compares replies with their line feed, so a read must end at one and yet keep it
            znb.visa_handle.write_termination, znb.visa_handle.read_termination = "\r\n", None
            znb.visa_handle.set_visa_attribute(VI_ATTR_TERMCHAR_EN, True)
        znb.rf_on()
        traces = []
        for channel in znb.channels:
            for name, value in {"start": 1e9, "stop": 3e9, "npts": 11, "bandwidth": 1000, "avg": 2}.items():
                channel.parameters[name].set(value)
            magnitude, phase = channel.trace_mag_phase()
            traces.append(magnitude * np.exp(1j * phase))
        assert channel.trace() == pytest.approx(20 * np.log10(magnitude), abs=1e-4)
        return channel.trace.setpoints[0], matrix(traces), error_codes(znb.visa_handle)


def qcodes_m5180(resource, visa):
    with closing(CopperMountainM5180("cmt", resource, visalib=visa)) as cmt:
        cmt.reset()  # it sends INIT, which a channel that is sweeping continuously refuses
        settings = {"start": 1e9, "stop": 3e9, "number_of_points": 11, "if_bandwidth": 1000, "power": -5, "averages": 3}
        for name, value in (settings | {"averages_enabled": True, "output": True}).items():
            cmt.parameters[name].set(value)
        assert {name: cmt.parameters[name].get() for name in settings} == settings
        s21_db, _ = cmt.s21()
        cmt.write("INIT")  # its next call triggers without arming
        frequencies, *columns = cmt.get_s_parameters()
        assert s21_db == pytest.approx(columns[4], abs=1e-4)
        traces = 10 ** (np.array(columns[::2]) / 20) * np.exp(1j * np.array(columns[1::2]))
        return frequencies, matrix(traces), error_codes(cmt.visa_handle)


def pymeasure_e5062a(resource, visa):
    ena = AgilentE5062A(resource, visa_library=visa, read_termination="\n", timeout=10_000)
    with closing(ena.adapter):
        channel = ena.ch_1
        channel.start_frequency, channel.stop_frequency, channel.scan_points = 1e9, 3e9, 11
        channel.IF_bandwidth, channel.attenuation, channel.power, channel.visible_traces = 1000, 10, -12, 4
        for trace, name in zip(channel.traces.values(), NAMES, strict=True):
            trace.parameter = name
        channel.averages, channel.averaging_enabled, ena.output_enabled = 2, True, True
        channel.trigger_continuous, ena.trigger_source = False, "BUS"
        ena.abort()
        channel.restart_averaging()
        for _ in range(channel.averages):
            channel.trigger_initiate()
            ena.trigger_single()
            ena.wait_for_complete()
        traces = []
        for trace in channel.traces.values():
            trace.activate()
            channel.trace_format = "POL"
            traces.append([1, 1j] @ np.array(channel.data))
        assert channel.power == -12
        return channel.frequencies, matrix(traces), error_codes(ena.adapter.connection)


@pytest.mark.parametrize(
    ("profile", "client"),
    [
        pytest.param("rs-zna", scikit_rf(ZNA), id="scikit-rf ZNA"),
        pytest.param("rs-zva", scikit_rf(ZVA), id="scikit-rf ZVA"),
        pytest.param("{profile: copper-mountain, identity: 'CMT, C4220, 1, 25.3.1/2'}", scikit_rf(Cobalt), id="Cobalt"),
        ("rs-znb", qcodes_znb),
        ("copper-mountain", qcodes_m5180),
        ("keysight-e5062a", pymeasure_e5062a),
    ],
)
def test_a_driver_sets_up_and_fetches_the_device(tmp_path, transport, profile, client):
    bench = f"extends: coax\ninstruments: {{vna: {profile}}}\n"
    lab = transport(load(tmp_path, bench, noise=False))
    frequencies, s, errors = client(lab.resources["vna"], lab.visa)
    assert errors == []
    assert frequencies == pytest.approx(BAND.f, rel=1e-12)
    assert error_of(s, load(tmp_path, bench, noise=False), ZNB if profile.startswith("rs-") else ENA) < 1e-6
