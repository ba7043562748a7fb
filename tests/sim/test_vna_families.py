"""What differs between makes of network analyser. The judge of their calibrations is scikit-rf's twelve-term model."""

from contextlib import ExitStack

import numpy as np
import pytest
import skrf
from support.rig import Fixed, error_codes, rig

DEVICE = np.array([[0.2 + 0.1j, 0.02j], [1.5 - 2j, -0.3]])
NAMES = ("S11", "S12", "S21", "S22")
POINTS = 5
PNA, ENA, CMT, ZNB, ZVA = "keysight-pna", "keysight-ena", "copper-mountain", "rs-znb", "rs-zva"
PROFILES = (PNA, ENA, "keysight-e5062a", CMT, ZNB, "rs-zna", ZVA)
TERMS = ("directivity", "source match", "reflection tracking", "load match", "transmission tracking")


class Analyser:
    def __init__(self, r):
        self.rig, self.write, self.query = r, r.visa.write, r.visa.query
        r.visa.timeout = 600_000

    def errors(self):
        return error_codes(self.rig.visa)

    def attach(self, s):
        name = f"part{len(self.rig.world.parts)}"
        self.rig.world.add(name, Fixed(s))
        for port in (1, 2):
            self.rig.world.connect(f"vna.{port}", f"{name}.{port}")

    def numbers(self, query):
        return self.rig.visa.query_binary_values(query, "d", container=np.array)

    def matrix(self, *queries):
        return np.concatenate([self.numbers(query) for query in queries]).view(complex).reshape(2, 2, -1).T.mT

    def prepare(self):
        self.write(f"SENS:FREQ:STAR 1e9;STOP 2e9;:SENS:SWE:POIN {POINTS};:FORM:BORD SWAP;:{self.set_up}")
        self.attach(DEVICE)
        return self

    def measure(self):
        self.query(f"{self.sweep};*OPC?")
        return self.corrected()

    def upload(self, coefficients):
        self.write(self.begin)
        for address, values in self.addressed(coefficients):
            self.rig.visa.write_binary_values(f"{self.term} {address},", np.array(values).view(float), "d")
        self.write(self.finish)

    def addressed(self, coefficients):
        for direction, source, other in (("forward", 1, 2), ("reverse", 2, 1)):
            for index, (term, name) in enumerate(zip(TERMS, self.names, strict=True)):
                yield self.address(name, source, source if index < 3 else other), coefficients[f"{direction} {term}"]

    def address(self, name, source, receiver):
        return f"{name},{receiver},{source}"


class Pna(Analyser):
    set_up = "FORM REAL,64;:CALC:PAR:DEL:ALL" + "".join(f";:CALC:PAR:EXT '{n}',{n}" for n in NAMES) + ";MNUM 1"
    sweep = "SENS:SWE:MODE SING"
    begin, term, finish = "SENS:CORR:CSET:CRE 'Mine'", "SENS:CORR:CSET:DATA", "SENS:CORR:CSET:SAVE;ACT 'Mine',1"
    names = ("EDIR", "ESRM", "ERFT", "ELDM", "ETRT")

    def corrected(self):
        return self.matrix("CALC:DATA:MSD? '1,2,3,4'")

    def raw(self):
        return self.matrix(*(f"CALC:PAR:SEL '{name}';:CALC:DATA? RDATA" for name in NAMES))

    def switch_terms(self):
        self.query(f"CALC:PAR:EXT 'f','a2/b2,1';EXT 'r','a1/b1,2';:{self.sweep};*OPC?")
        return self.numbers("CALC:DATA:MSD? '5,6'").view(complex).reshape(2, -1)


class Ena(Analyser):
    set_up, sweep = "FORM:DATA REAL;:CALC:PAR:COUN 4;:TRIG:SOUR BUS", "TRIG:SING"
    begin, term, finish = "SENS:CORR:COEF:METH:SOLT2 1,2", "SENS:CORR:COEF", "SENS:CORR:COEF:SAVE"
    names = ("ED", "ES", "ER", "EL", "ET")

    def corrected(self):
        return self.matrix(*(f"SENS:DATA:CORR? {name}" for name in NAMES))

    def raw(self):
        return self.matrix(*(f"SENS:DATA:RAWD? {name}" for name in NAMES))

    def switch_terms(self):
        for trace, (name, source) in enumerate([("R2", 1), ("B", 1), ("R1", 2), ("A", 2)], 1):
            self.write(f"CALC:PAR{trace}:DEF {name};SPOR {source}")
        self.query("TRIG:SING;*OPC?")
        waves = np.array([self.numbers(f"CALC:TRAC{trace}:DATA:SDAT?").view(complex) for trace in (1, 2, 3, 4)])
        return waves[::2] / waves[1::2]


class Znb(Analyser):
    set_up, sweep = "FORM REAL,64;:CALC:PAR:DEF:SGR 1,2;:INIT:CONT OFF", "INIT"
    begin, term, finish = "CORR:COLL:METH:DEF 'Mine',TOSM,1,2;:CORR:COLL:SAVE:SEL:DEF", "CORR:CDAT", ""
    names = ("DIRECTIVITY", "SRCMATCH", "REFLTRACK", "LOADMATCH", "TRANSTRACK")

    def address(self, name, source, receiver):
        return f"'{name}',{source},{0 if receiver == source else receiver}"

    def corrected(self):
        return self.matrix("CALC:DATA:SGR? SDAT")

    def raw(self):
        return self.matrix(*(f"CALC:PAR:SEL 'Ch1_SG_{name}';:CALC:DATA? NCD" for name in NAMES))

    def switch_terms(self):
        self.query("CALC:PAR:SDEF 'f','A2D1/B2D1';SDEF 'r','A1D2/B1D2SAM';:INIT;*OPC?")
        return [self.numbers(f"CALC:PAR:SEL '{name}';:CALC:DATA? UCD").view(complex) for name in "fr"]


@pytest.fixture
def analyser():
    with ExitStack() as stack:

        def make(profile, noise=False):
            kind = Pna if profile == PNA else Znb if profile.startswith("rs-") else Ena
            return kind(stack.enter_context(rig("vna", profile, noise=noise)))

        yield make


def network(s):
    return skrf.Network(f=np.linspace(1e9, 2e9, POINTS), f_unit="Hz", s=np.broadcast_to(s, (POINTS, 2, 2)))


def solt(vna):
    ideals, measured = [-np.eye(2), np.eye(2), np.zeros((2, 2)), np.eye(2)[::-1]], []
    for s in ideals:
        vna.attach(s)
        measured.append(network(vna.measure()))
    vna.attach(DEVICE)
    return skrf.calibration.SOLT(measured=measured, ideals=[network(s) for s in ideals])


@pytest.mark.parametrize("profile", PROFILES)
def test_uploaded_terms_correct_the_device_and_read_back(analyser, profile):
    vna = analyser(profile).prepare()
    coefficients, raw = solt(vna).coefs, vna.measure()
    assert np.abs(raw - DEVICE).max() > 0.5
    vna.upload(coefficients)
    assert vna.query("SENS:CORR:STAT?") == "1"
    assert np.abs(vna.measure() - DEVICE).max() < 2e-6
    for address, values in vna.addressed(coefficients):
        assert np.array_equal(vna.numbers(f"{vna.term}? {address}").view(complex), values)
    if profile != ZVA:
        assert vna.raw() == pytest.approx(raw, abs=1e-6)
    vna.write("SENS:CORR:STAT OFF")
    assert vna.measure() == pytest.approx(raw, abs=1e-6)
    assert vna.errors() == []


@pytest.mark.parametrize("profile", [PNA, ENA, CMT, ZNB, ZVA])
def test_wave_ratios_give_the_switch_terms_that_twelve_terms_imply(analyser, profile):
    vna = analyser(profile).prepare()
    implied = solt(vna).coefs_8term
    forward, reverse = vna.switch_terms()
    assert forward == pytest.approx(implied["forward switch term"], abs=1e-5)
    assert reverse == pytest.approx(implied["reverse switch term"], abs=1e-5)
    assert np.abs(forward - reverse).max() > 0.01
    if profile == CMT:
        ratio = vna.numbers("SENS:DATA:RAWD? R21").view(complex) / vna.numbers("SENS:DATA:RAWD? B(1)").view(complex)
        assert ratio == pytest.approx(forward, abs=1e-6)
        assert vna.query("CALC:PAR4:DEF?") == "A(2)"
    assert vna.errors() == []


@pytest.mark.parametrize(("profile", "stays_on"), [(PNA, False), (ENA, True), (CMT, True), (ZNB, False)])
def test_a_changed_sweep_outgrows_its_calibration(analyser, profile, stays_on):
    vna = analyser(profile).prepare()
    vna.upload(solt(vna).coefs)
    vna.write(f"SENS:SWE:POIN {2 * POINTS - 1}")
    error = np.abs(vna.measure() - DEVICE).max(axis=(1, 2))
    assert error[::2].max() < 2e-6 < 0.1 < error[1::2].min()  # five points cannot follow the cables' phase
    vna.write("SENS:FREQ:STOP 2.7e9")
    assert vna.query("SENS:CORR:STAT?") == str(int(stays_on))
    assert np.abs(vna.measure() - DEVICE)[-1].max() > 0.1
    assert vna.errors() == []
    vna.write("SENS:CORR:STAT ON")
    assert bool(vna.errors()) != stays_on


def test_a_two_port_calibration_drives_both_ports_for_one_trace(analyser):
    vna = analyser(ENA).prepare()
    coefficients = solt(vna).coefs
    vna.write("CALC:PAR:COUN 1")
    assert np.abs(vna.measure()[:, 1, 1] - vna.raw()[:, 1, 1]).max() == 0
    assert np.abs(vna.raw()[:, 0, 1]).min() > 0.5  # S12 is still the thru's
    vna.upload(coefficients)
    assert np.abs(vna.measure() - DEVICE).max() < 2e-6


def test_an_edit_to_a_cal_set_needs_saving_and_correction_switched_off_and_on(analyser):
    vna = analyser(PNA).prepare()
    raw = vna.measure()
    vna.write("SENS:CORR:CSET:CRE:DEF 'One','Full 1P(1)';:SENS:CORR ON")
    vna.rig.visa.write_binary_values('SENS:CORR:CSET:ETER "ReflectionTracking(1,1)",', [2, 0] * POINTS, "d")
    for step in ("SENS:CORR OFF;CORR ON", "SENS:CORR:CSET:SAVE"):
        vna.write(step)
        assert vna.measure() == pytest.approx(raw, abs=1e-6)
    vna.write("SENS:CORR OFF;CORR ON")
    assert vna.measure() == pytest.approx(raw * [[0.5, 1], [1, 1]], abs=1e-6)
    assert vna.query("SENS:CORR:CSET:ETER:CAT?") == '"Directivity(1,1),ReflectionTracking(1,1),SourceMatch(1,1)"'
    assert vna.query("*RST;:SENS:CORR:CSET:ACT 'One',1;:SENS:SWE:POIN?") == f"+{POINTS}"
    assert vna.errors() == []


@pytest.mark.parametrize("profile", PROFILES)
def test_the_hostile_state_is_legal_and_leaves_a_false_calibration_on(analyser, profile):
    vna = analyser(profile)
    for message in vna.rig.device.behaviour.profile.hostile:
        vna.write(message)
    assert vna.errors() == [-113]
    assert vna.query("SENS:CORR:STAT?;:SENS:AVER?") == "1;1"


@pytest.mark.parametrize(
    ("profile", "message", "reply"),
    [
        (ENA, "SENS:FREQ:STOP 30e9;STOP?", "+2.00000000000E+010"),
        (ENA, "SENS:FREQ:STOP 2e9;STAR 3e9;SPAN?", "+0.00000000000E+000"),
        (ENA, "FORM:DATA REAL32;BORD SWAP;*RST;:FORM:DATA?;BORD?;:INIT:CONT?", "REAL32;SWAP;0"),
        (ENA, "SYST:PRES;:INIT1:CONT?;:INIT2:CONT?", "1;0"),
        (ENA, "CALC:PAR1:DEF S12;:CALC:PAR:COUN 2;:CALC:PAR1:DEF?", "S12"),
        ("keysight-e5062a", "SOUR:POW -20;POW?", "-5.00000000000E+000"),
        ("keysight-e5062a", "SOUR:POW:ATT 20;:SOUR:POW?", "-1.00000000000E+001"),
        (CMT, "SENS:SWE:POIN 1;POIN?;:SERV:CHAN:ACT?", "2;1"),
        (ZNB, "BAND 3001;BAND?;:SYST:FREQ? MAX;:CALC:PAR:CAT?", "5000;20000000000;'Trc1,S21'"),
        (ZNB, "FORM REAL;FORM?;:FORM:BORD?;:CALC:PAR:DEF:SGR?", "REAL,32;SWAP;NONE"),
        (ZNB, "SYST:LANG 'PNA';*RST;:FORM:BORD?", "NORM"),
        (ZNB, "CALC2:PAR:SDEF 'Trc1','S12';:CONF:CHAN:CAT?;:CALC2:PAR:MEAS? 'Trc1'", "'2,Ch2';'S12'"),
        (ZNB, "INIT:CONT OFF;:SWE:POIN 1;:CALC:PAR:SDEF 'New','S11';:CALC:DATA? SDAT", "9.91E+37,9.91E+37"),
        (ZNB, "CALC:PAR:SDEF 'b','S22';SDEF 'c','S12';:CALC:DATA:CALL:CAT?", "'S12,S21,S22'"),
        (ZNB, f"CORR:SST?;:{Znb.begin};:CORR:SST?;STAT OFF;SST?", "'';'CAL';'CAL OFF'"),
        (ZVA, "BAND 1001;BAND?;:CALC:PAR:CAT?", "2000;'TRC1,S21'"),
        (ZVA, "INIT:CONT OFF;:CALC2:PAR:SDEF 'b','S11';:INIT2:CONT?", "0"),
    ],
)
def test_replies(analyser, profile, message, reply):
    vna = analyser(profile)
    assert vna.query(message) == reply
    assert vna.errors() == []


@pytest.mark.parametrize(
    ("profile", "message", "code"),
    [
        (PNA, "SENS:CORR:CSET:ACT 'None',1", 163),
        (PNA, "SENS:CORR:CSET:DATA? EDIR,1,1", 164),
        (PNA, "SENS:CORR:CSET:CRE 'a';DATA EDIR,1,1,0,0", 176),
        (PNA, "SENS:CORR:CSET:CRE 'a';DATA? EDIR,1,0", -224),
        (PNA, "SENS:CORR:CSET:CRE 'a b'", -224),
        (ENA, "FORM:DATA REAL,64", -108),
        (ENA, "*RST;:TRIG:SING", -211),
        (ENA, "INIT", -213),
        (ENA, "DISP:WIND2:ACT", -221),
        (ENA, "SENS:CORR:COEF? ED,1,1", -221),
        (ENA, "SENS:CORR:COEF:METH:SOLT1 1;:SENS:CORR:COEF:SAVE", -221),
        (CMT, "TRIG:SING", -211),
        (CMT, "SENS:SWE:TIME?", -113),
        (ZNB, "INIT", -213),
        (ZNB, "FREQ:STOP 21e9", -222),
        (ZNB, "SWE:TYPE POIN;:FREQ:STAR?", -221),
        (ZNB, "CALC:DATA? UCD", -221),
        (ZNB, "CALC:PAR:DEF:SGR 2,1", -224),
        (ZNB, f"{Znb.begin};:CORR:CDAT 'SRCMATCH',1,0,0,0", -221),
        (ZVA, "CALC:DATA? NCD", -224),
    ],
)
def test_refusals(analyser, profile, message, code):
    vna = analyser(profile)
    vna.write(message)
    assert vna.errors() == [code]


@pytest.mark.parametrize(
    ("profile", "message", "header"),
    [
        (ENA, "FORM:DATA REAL;:CALC:DATA:FDAT?", b"#6003216"),
        (CMT, "FORM:DATA REAL32;:SENS:FREQ:DATA?", b"#800000804"),
        (ZNB, "FORM REAL,64;:CALC:PAR:DEF:SGR 1,2;:CALC:DATA:SGR? SDAT", b"#512864"),
        (ZNB, "FORM REAL;:CALC:DATA? FDAT", b"#3804"),
    ],
)
def test_block_headers(analyser, profile, message, header):
    vna = analyser(profile)
    vna.write(message)
    assert vna.rig.visa.read_bytes(len(header)) == header


def test_an_ena_pads_a_scalar_format_with_zeros_and_gives_a_smith_chart_in_ohms(analyser):
    vna = analyser(ENA).prepare()
    s11 = vna.measure()[:, 0, 0]
    assert vna.numbers("CALC:DATA:FDAT?").view(complex) == pytest.approx(20 * np.log10(np.abs(s11)), abs=1e-4)
    assert vna.numbers("CALC:FORM SMIT;DATA:FDAT?").view(complex) == pytest.approx(50 * (1 + s11) / (1 - s11), 1e-5)


def test_an_uncalibrated_znb_gives_factory_terms(analyser):
    vna = analyser(ZNB).prepare()
    tracking = vna.numbers("CORR:CDAT? 'REFLTRACK',1,0").view(complex)
    assert np.abs(tracking).min() > 0.5
    assert np.abs(tracking - solt(vna).coefs["forward reflection tracking"]).max() > 0.1


@pytest.mark.parametrize(
    ("profile", "message", "sweeps"),
    [
        (ENA, "TRIG:SING", 1),
        (ENA, "TRIG", 0),
        (ENA, "*TRG", 0),
        (ENA, "TRIG:SOUR INT;SING", 1),
        (CMT, "TRIG:AVER ON;SING", 6),
        (CMT, "TRIG:SING;:SENS:SWE:POIN 5", 0),
        (ZNB, "INIT", 1),
        (ZNB, "SWE:COUN 4;:INIT", 4),
    ],
)
def test_how_many_sweeps_a_trigger_is_awaited_for(analyser, profile, message, sweeps):
    vna = analyser(profile).prepare()
    vna.query("SENS:BWID 10;AVER:COUN 6;STAT ON;*OPC?")
    start = vna.rig.clock.now()
    vna.query(f"{message};*OPC?")
    assert vna.rig.clock.now() - start == pytest.approx(sweeps * 2 * POINTS / 10, abs=0.05)
    assert vna.errors() == []


def test_an_averaging_trigger_lowers_the_noise_of_channel_data(analyser):
    vna = analyser(CMT, noise=True).prepare()
    vna.write("SENS:SWE:POIN 401")
    single = np.std(vna.measure() - vna.measure())
    vna.write("SENS:AVER:COUN 16;STAT ON;:TRIG:AVER ON")
    assert single / np.std(vna.measure() - vna.measure()) == pytest.approx(4, rel=0.15)
