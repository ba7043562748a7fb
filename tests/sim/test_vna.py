"""The simulated PNA through plain PyVISA, with scikit-rf's calibrations as the judge of its error model."""

import numpy as np
import pytest
import skrf
from support.rig import Fixed, error_codes, rig

DEVICE = np.array([[0.2 + 0.1j, 0.02j], [1.5 - 2j, -0.3]])
S_MATRIX = ("S11", "S12", "S21", "S22")


@pytest.fixture
def quiet():
    with rig("vna", "keysight-pna", noise=False) as r:
        yield r


@pytest.fixture
def noisy():
    with rig("vna", "keysight-pna") as r:
        yield r


def attach(r, s):
    name = f"part{len(r.world.parts)}"
    r.world.add(name, Fixed(s))
    for port in (1, 2):
        r.world.connect(f"vna.{port}", f"{name}.{port}")


def define(r, *parameters):
    r.visa.write("CALC:PAR:DEL:ALL;:FORM REAL,64;:FORM:BORD SWAP")
    for parameter in parameters:
        r.visa.write(f"CALC:PAR:EXT '{parameter}','{parameter}'")
    r.visa.write("CALC:PAR:MNUM 1")


def numbers(r, query):
    return r.visa.query_binary_values(query, "d", container=np.array)


def sweep(r, mode="SING"):
    r.visa.timeout = 600_000
    assert r.visa.query(f"SENS:SWE:MODE {mode};*OPC?") == "+1"
    return trace(r)


def trace(r):
    return numbers(r, "CALC:DATA? SDATA").view(complex)


def network(r, s):
    return skrf.Network(f=numbers(r, "CALC:X?"), f_unit="Hz", s=np.broadcast_to(s, (201, *np.shape(s)[-2:])))


def raw(r, s):
    attach(r, s)
    sweep(r)
    return network(r, numbers(r, "CALC:DATA:MSD? '1,2,3,4'").view(complex).reshape(2, 2, -1).transpose(2, 0, 1))


STANDARDS = [-np.eye(2), np.eye(2), np.zeros((2, 2)), np.eye(2)[::-1]]


@pytest.mark.parametrize("serial", range(3))
def test_twelve_terms_correct_the_raw_data(serial):
    with rig("vna", "keysight-pna", noise=False, overrides={"identity": f"Keysight,N5222B,{serial},A"}) as r:
        define(r, *S_MATRIX)
        measured = [raw(r, s) for s in STANDARDS]
        calibration = skrf.calibration.SOLT(measured=measured, ideals=[network(r, s) for s in STANDARDS])
        device = raw(r, DEVICE)
    assert np.abs(device.s - DEVICE).max(axis=(1, 2)).min() > 0.05
    assert np.abs(calibration.apply_cal(device).s - DEVICE).max() < 1e-6
    assert not measured[2].s[:, 1, 0].any()
    assert np.abs(calibration.coefs["forward load match"] - calibration.coefs["reverse source match"]).min() > 0.01


def test_its_own_switch_terms_reduce_it_to_eight_terms(quiet):
    define(quiet, *S_MATRIX, "a2/b2,1", "a1/b1,2")
    measured = [raw(quiet, s) for s in STANDARDS]
    switch = [network(quiet, numbers(quiet, f"CALC:MEAS{n}:DATA:SDATA?").view(complex)[:, None, None]) for n in (5, 6)]
    calibration = skrf.calibration.EightTerm(measured, [network(quiet, s) for s in STANDARDS], switch_terms=switch)
    assert np.abs(calibration.apply_cal(raw(quiet, DEVICE)).s - DEVICE).max() < 1e-6


def test_preset(quiet):
    assert quiet.visa.query("CALC:PAR:CAT:EXT?;:SENS:SWE:MODE?;POIN?;:OUTP?;:FORM?;:FORM:BORD?;:DISP:WIND:CAT?") == (
        '"CH1_S11_1,S11";CONT;+201;1;ASC,0;NORM;"1"'
    )
    assert quiet.device.rf_on
    assert quiet.visa.query("FORM REAL;:SYST:PRES;:FORM?;*RST;:FORM?") == "REAL,32;ASC,0"
    assert quiet.visa.query("SYST:FPR;:DISP:CAT?;:CALC:PAR:CAT?") == '"EMPTY";"NO CATALOG"'


@pytest.mark.parametrize(
    ("commands", "query", "expected"),
    [
        ("FREQ:STAR 1e9;STOP 2e9;STAR 5e9", "FREQ:STOP?", 6e9),
        ("FREQ:STAR 5e9;STOP 6e9;STOP 3e9", "FREQ:STAR?", 2e9),
        ("FREQ:CENT 5e9;SPAN 2e9", "FREQ:STAR?", 4e9),
        ("FREQ:STAR 2400123456.7", "FREQ:STAR?", 2400123456.7),
        ("BWID 1001", "BAND?", 1500),
        ("SWE:TIME 5;TIME 0.0", "SWE:TIME?", 201 * 16e-6),
        ("AVER:COUN 4.0000", "AVER:COUN?", 4),
    ],
)
def test_settings_are_coupled_and_rounded(quiet, commands, query, expected):
    assert float(quiet.visa.query(f"SENS:{commands};:SENS:{query}")) == pytest.approx(expected, rel=1e-12)
    assert error_codes(quiet.visa) == []


@pytest.mark.parametrize(
    ("message", "code"),
    [
        ("DISP:WIND2:TRAC1:FEED 'CH1_S11_1'", 101),
        ("CALC:PAR:DEL:ALL;:CALC:PAR:EXT 'a',S21;:CALC:DATA? SDATA", 103),
        ("CALC:PAR:DEL 'CH1_S11_1';:SENS:CORR:STAT OFF", 103),
        ("CALC:PAR:EXT 'CH1_S11_1','S21'", 104),
        ("CALC:PAR:SEL 'ch1_s11_1'", 106),
        ("DISP:WIND:TRAC1:FEED 'CH1_S11_1'", 110),
        ("SENS:CORR:STAT ON", 168),
        ("INIT", -213),
        ("SENS:FREQ:STOP 27e9", -222),
        ("SOUR:POW 14", -222),
        ("CALC:PAR:EXT 'a','S31'", -224),
        ("CALC:PAR:EXT 'a','A1,1'", -224),
    ],
)
def test_refusals(quiet, message, code):
    quiet.visa.write(message)
    assert error_codes(quiet.visa) == [code]


def test_catalogues(quiet):
    define(quiet, "S21", "R1,1")
    assert quiet.visa.query("CALC:PAR:CAT:EXT?;:SYST:MEAS:CAT? 1") == '"S21,S21,R1,1,R1_1";"1,2"'
    assert quiet.visa.query("CALC:PAR:COUN 2;CAT:EXT?") == '"CH1_S11_1,S11,CH1_S11_2,S11"'


def test_log_sweep(quiet):
    define(quiet, "S11")
    quiet.visa.write("SENS:FREQ:STAR 1e7;STOP 1e10;:SENS:SWE:POIN 4;TYPE LOG")
    assert numbers(quiet, "CALC:X?") == pytest.approx([1e7, 1e8, 1e9, 1e10])


def test_a_sweep_takes_its_time_for_each_driving_port_and_average(quiet):
    define(quiet, *S_MATRIX)
    quiet.visa.write("SENS:BWID 100;AVER ON;AVER:COUN 3;:SENS:SWE:GRO:COUN 3")
    pass_s, began = float(quiet.visa.query("SENS:SWE:TIME?")), quiet.clock.now()
    sweep(quiet, "GRO")
    assert pass_s == pytest.approx(2.01, rel=0.01)
    assert quiet.clock.now() - began == pytest.approx(6 * pass_s, rel=0.01)
    assert quiet.visa.query("SENS:SWE:MODE?") == "HOLD"


@pytest.mark.parametrize("mode", ["SING", "CONT"])
def test_a_trace_read_early_is_stale_beyond_the_point_reached(quiet, mode):
    define(quiet, "S21")
    quiet.visa.write("SENS:SWE:TIME 10")
    attach(quiet, DEVICE)
    old = sweep(quiet)
    attach(quiet, STANDARDS[3])
    assert (trace(quiet) == old).all()
    quiet.visa.write(f"SENS:SWE:MODE {mode}")
    quiet.clock.sleep(5)
    fresh = trace(quiet) != old
    assert fresh[:99].all()
    assert not fresh[102:].any()


def test_a_finished_sweep_keeps_what_was_connected_at_the_time(quiet):
    define(quiet, "S21")
    attach(quiet, DEVICE)
    quiet.visa.write("SENS:SWE:MODE SING")
    quiet.clock.sleep(1)
    attach(quiet, STANDARDS[2])
    assert np.abs(trace(quiet)).min() > 1


def test_manual_trigger(quiet):
    define(quiet, "S21")
    quiet.visa.write("INIT:CONT OFF;:SENS:SWE:MODE SING")
    attach(quiet, DEVICE)
    quiet.clock.sleep(1)
    assert quiet.visa.query("TRIG:SOUR?;:SENS:SWE:MODE?") == "MAN;SING"
    assert not trace(quiet).any()
    assert quiet.visa.query("INIT;*OPC?;:SENS:SWE:MODE?") == "+1;HOLD"
    assert trace(quiet).all()


def test_an_average_holds_the_old_device_until_it_is_cleared(quiet):
    define(quiet, "S21")
    attach(quiet, DEVICE)
    quiet.visa.write("SENS:AVER ON;AVER:COUN 4;:SENS:SWE:GRO:COUN 4")
    old = sweep(quiet, "GRO")
    attach(quiet, STANDARDS[2])
    assert sweep(quiet, "GRO") == pytest.approx(old * 0.75**4, rel=1e-6)
    quiet.visa.write("SENS:AVER:CLE")
    assert not sweep(quiet).any()


@pytest.mark.parametrize(
    ("change", "mode", "ratio"),
    [
        ("SENS:BWID 1e3", "SING", 0.1),
        ("SOUR:POW -20", "SING", 10),
        ("SENS:AVER ON;AVER:COUN 64;:SENS:SWE:GRO:COUN 64", "GRO", 1 / 8),
        ("SENS:AVER ON;AVER:COUN 64", "SING", 1),
        ("SENS:AVER ON;AVER:COUN 64;MODE POIN", "SING", 1 / 8),
    ],
)
def test_noise_follows_bandwidth_power_and_averaging(noisy, change, mode, ratio):
    define(noisy, "S21")
    noisy.visa.write("SENS:SWE:POIN 2001;MODE HOLD")
    before = sweep(noisy).std()
    noisy.visa.write(change)
    assert before == pytest.approx(10 ** ((-124 + 50) / 20), rel=0.05)
    assert sweep(noisy, mode).std() / before == pytest.approx(ratio, rel=0.07)


def test_with_rf_off_the_receivers_see_only_noise(noisy):
    define(noisy, "b2,1")
    attach(noisy, STANDARDS[3])
    noisy.visa.write("OUTP OFF")
    assert not noisy.device.rf_on
    assert 20 * np.log10(sweep(noisy).std()) == pytest.approx(-74, abs=1)


def test_the_seed_decides_the_data():
    def data(seed):
        with rig("vna", "keysight-pna", seed=seed) as r:
            define(r, "S11")
            return sweep(r)

    assert (data(1) == data(1)).all()
    assert (data(1) != data(2)).all()


def test_formats_agree_and_hold_only_32_bits(quiet):
    define(quiet, "S21", "S11")
    attach(quiet, DEVICE)
    s21 = sweep(quiet)
    assert (s21 == s21.astype(np.complex64)).all()
    assert numbers(quiet, "CALC:DATA? FDATA") == pytest.approx(20 * np.log10(np.abs(s21)), abs=1e-5)
    assert numbers(quiet, "CALC:RDATA? B").view(complex) == pytest.approx(s21)
    columns = numbers(quiet, "CALC:DATA:SNP:PORTS? '1,2'").reshape(9, -1)
    assert 10 ** (columns[3] / 20) * np.exp(1j * np.radians(columns[4])) == pytest.approx(s21, rel=1e-5)
    assert not columns[5:].any()
    columns = numbers(quiet, "MMEM:STOR:TRAC:FORM:SNP RI;:CALC:DATA:SNP:PORT? '1,2'").reshape(9, -1)
    assert (columns[3] + 1j * columns[4] == s21).all()
    assert (numbers(quiet, "CALC:FORM POLAR;DATA? FDATA").view(complex) == s21).all()
    assert np.array(quiet.visa.query_ascii_values("FORM ASC;CALC:DATA? RDATA")).view(complex) == pytest.approx(s21)
    assert quiet.visa.query("CALC:PAR:EXT 'new',S22;:CALC:DATA:MSD? '3'").startswith("1.#QNB,1.#QNB")


def test_a_device_that_is_not_defined_gives_no_number(quiet):
    define(quiet, "S21")
    attach(quiet, np.full((2, 2), np.nan))
    assert (sweep(quiet).real == 9.91e37).all()


def test_its_source_is_seen_by_the_rest_of_the_bench(quiet):
    quiet.world.add_port("meter.1")
    quiet.world.connect("vna.1", "meter.1")
    quiet.visa.write("SENS:SWE:TYPE CW;:SENS:FREQ 10e9;:SOUR:POW -10")
    (signal,) = quiet.world.incident("meter.1")
    assert signal.frequency_hz == 10e9
    assert 10 * np.log10(signal.power_w * 1e3) == pytest.approx(-11, abs=0.21)
    quiet.visa.write("OUTP 0")
    assert quiet.world.incident("meter.1") == []
