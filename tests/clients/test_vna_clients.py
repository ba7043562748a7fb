"""Other projects' unmodified PNA drivers. What they fetch, once corrected, must be the device on the bench."""

from contextlib import closing

import numpy as np
import pytest
import pyvisa
import skrf
from pymeasure.instruments.keysight import KeysightPNA
from qcodes.instrument_drivers.Keysight import KeysightN5222B
from skrf.vi.vna.keysight import PNA
from support.rig import error_codes
from support.simulated import session

from labkit.formats import load_kit
from labkit.sim import Simulation

BAND = skrf.Frequency.from_f(np.linspace(4e9, 16e9, 25), unit="Hz")
NAMES = ("S11", "S12", "S21", "S22")
SWEEP = "SENS:FREQ:STAR 4e9;STOP 16e9;:SENS:SWE:POIN 25"


def matrix(traces):
    return np.array(traces).T.reshape(-1, 2, 2)


@pytest.fixture(scope="module")
def error_of():
    """Return how far raw readings of `dut` are from its truth, after a SOLT made with plain SCPI on a like bench."""
    simulation, kit = Simulation.load("coax", noise=False), load_kit("85052D")
    truth = simulation.world.scattering(["dut.1", "dut.2"], BAND.f)
    visa = session(simulation, "vna")
    visa.write(SWEEP + "".join(f";:CALC:PAR:EXT '{name}',{name}" for name in NAMES))

    def raw(connect):
        simulation.operate(connect)
        visa.query("SENS:SWE:MODE SING;*OPC?")
        return matrix(np.array(visa.query_ascii_values("CALC:DATA:MSD? '2,3,4,5'")).view(complex).reshape(4, -1))

    reflects = ("short", "open", "load")
    measured = [
        raw({"vna.1": f"{n}.1"}) * np.diag([1, 0]) + raw({"vna.2": f"{n}.1"}) * np.diag([0, 1]) for n in reflects
    ]
    measured.append(raw({"vna.1": "thru.1", "vna.2": "thru.2"}))
    ideals = [kit.definition(n, BAND.f)[:, None, None] * np.eye(2) for n in reflects] + [kit.definition("thru", BAND.f)]
    visa.close()
    calibration = skrf.calibration.SOLT(*([skrf.Network(frequency=BAND, s=s) for s in x] for x in (measured, ideals)))
    return lambda s: np.abs(calibration.apply_cal(skrf.Network(frequency=BAND, s=s)).s - truth).max()


def with_scikit_rf(resource, visa):
    pna = PNA(resource, backend=visa)
    with closing(pna._resource):
        pna._resource.timeout = 10_000  # the driver sets none, so a lost reply would hang the tests
        pna.ch1.frequency, pna.ch1.if_bandwidth = BAND, 10_000
        for name in NAMES:
            pna.ch1.create_measurement(name, name)
        networks = [pna.ch1.get_measurement(name) for name in NAMES]
        assert pna.ch1.if_bandwidth == 10_000
        return networks[0].f, matrix([network.s[:, 0, 0] for network in networks]), error_codes(pna._resource)


def with_qcodes(resource, visa):
    with closing(KeysightN5222B("pna", resource, visalib=visa)) as pna:
        settings = {"start": 4e9, "stop": 16e9, "points": 25, "if_bandwidth": 10_000, "power": -5, "averages": 3}
        for name, value in (settings | {"averages_enabled": True, "output": True}).items():
            pna.parameters[name].set(value)
        traces = []
        for name in NAMES:
            pna.trace(name)
            traces.append(pna.polar())
        assert {name: pna.parameters[name].get() for name in settings} == settings
        assert pna.magnitude() == pytest.approx(20 * np.log10(np.abs(traces[-1])), abs=0.1)
        return pna.frequency_axis(), matrix(traces), error_codes(pna.visa_handle)


def with_pymeasure(resource, visa):
    pna = KeysightPNA(resource, visa_library=visa, timeout=10_000)
    with closing(pna.adapter):
        pna.write(SWEEP + ";:SENS:BWID 1e4")  # it has no setters for these
        pna.output_enabled = True
        pna.ch_1.hold()
        traces = []
        for name in NAMES:
            pna.write(f"CALC:MEAS1:PAR '{name}'")
            pna.ch_1.single()
            assert int(pna.complete) == 1
            assert pna.ch_1.tr_1.parameter == name
            traces.append(pna.ch_1.tr_1.y_data_complex @ [1, 1j])
        assert pna.ch_1.tr_1.y_data == pytest.approx(20 * np.log10(np.abs(traces[-1])), abs=1e-4)
        return pna.ch_1.tr_1.x_data, matrix(traces), error_codes(pna.adapter.connection)


CLIENTS = pytest.mark.parametrize("client", [with_scikit_rf, with_qcodes, with_pymeasure])


@CLIENTS
def test_a_driver_sets_up_and_fetches_the_device(transport, error_of, client):
    lab = transport("coax", noise=False)
    frequencies, s, errors = client(lab.resources["vna"], lab.visa)
    assert errors == []
    assert frequencies == pytest.approx(BAND.f, rel=1e-12)
    assert error_of(s) < 1e-6
    assert error_of(s.transpose(0, 2, 1)) > 0.5  # the device would show an exchange of S21 and S12


@CLIENTS
def test_a_driver_needs_only_the_name_of_the_back_end(error_of, client):
    with closing(pyvisa.ResourceManager("coax@labkit")):
        _, s, errors = client("TCPIP0::vna::inst0::INSTR", "coax@labkit")
    assert errors == []
    assert 1e-5 < error_of(s) < 5e-3  # this bench has noise, and joints of 5e-4 rms


def test_scikit_rf_exchanges_s21_and_s12_in_a_whole_matrix(transport, error_of):
    """The instrument sends S11, S21, S12, S22, and the driver reads that row by row. The driver is wrong."""
    lab = transport("coax", noise=False)
    pna = PNA(lab.resources["vna"], backend=lab.visa)
    with closing(pna._resource):
        pna._resource.timeout = 10_000
        pna.ch1.frequency, pna.ch1.averaging_count, pna.ch1.averaging_on = BAND, 4, True
        s = pna.ch1.get_snp_network().s
        assert error_codes(pna._resource) == []
    assert error_of(s) > 0.5
    assert error_of(s.transpose(0, 2, 1)) < 1e-6
