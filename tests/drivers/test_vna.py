"""Each network analyser's exact exchange, without the simulator."""

import numpy as np
import pytest
from support.exchange import EMPTY_QUEUE, block, checked, expect

from labkit.analysis.calibration.methods import ErrorTerms
from labkit.drivers.vna.copper_mountain import CopperMountain
from labkit.drivers.vna.keysight_ena import KeysightEna
from labkit.drivers.vna.keysight_pna import KeysightPna
from labkit.drivers.vna.rs_znb import RsZnb
from labkit.errors import InputError, InstrumentError, MeasurementError, SafetyError
from labkit.instruments import Identity, Sweep

PNA = "Keysight Technologies,N5247A,US51370533,A.10.49.04"
ENA = "Agilent Technologies,E5071C,MY46629712,B.13.30"
CMT = "CMT, M5180, 23047001, 25.3.1/2"
ZNB = "Rohde-Schwarz,ZNB8-4Port,1311601044101761,1.95"
SWEEP = Sweep(1e9, 2e9, 2, averages=4)
OFF = [checked("OUTP OFF"), checked("OUTP?", "0")]
MADE_SAFE = [("OUTP OFF", None), EMPTY_QUEUE, checked("OUTP?", "0")]
ROW_BY_ROW = [[2j, 1 + 2j], [2 + 2j, 3 + 2j]]
# Each term is its place in ErrorTerms, plus 1j forward and 2j in reverse.
TERMS = ErrorTerms([1e9, 2e9], *(np.tile([n + 1j, n + 2j], (2, 1)) for n in range(1, 7)))


def joined(*commands):
    return ";:".join(commands)


def stimulus(*levels, bandwidth=1000):
    return [
        *("SENS1:CORR:STAT OFF", "SENS1:SWE:TYPE LIN", "SENS1:FREQ:STAR 10000000", "SENS1:FREQ:STOP 2000000000"),
        *("SENS1:FREQ:STAR 1000000000", "SENS1:SWE:POIN 2", f"SENS1:BWID {bandwidth}"),
        *(f"{level} -10" for level in levels),
        *("SENS1:AVER:COUN 4", "SENS1:AVER ON"),
    ]


def read_back(*levels, dbm=-10):
    queries = "SENS1:SWE:TYPE?;:SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?;:SENS1:SWE:POIN?;:SENS1:BWID?;:SENS1:AVER?"
    return checked(
        joined(queries, "SENS1:AVER:COUN?", *(f"{level}?" for level in levels)),
        "LIN;+1E+009;+2E+009;+2;+1E+003;1;+4" + f";{dbm}" * len(levels),
    )


def switch_on(*levels):
    asked = checked(joined(*(f"{level}?" for level in levels)), ";".join(["-10"] * len(levels)))
    return [read_back(*levels), asked, checked("OUTP ON"), checked("OUTP?", "1")]


def data(message, values, dtype="<f8"):
    return [(message, block(values, dtype)), EMPTY_QUEUE]


def traces(messages, dtype="<f8"):
    return [step for n, message in enumerate(messages) for step in data(message, [n, 1, n, 2], dtype)]


def overlapped(*commands):
    return [checked(f"*CLS;:{joined(*commands)};*OPC;*ESR?", "+0"), checked("*ESR?", "+1")]


LEVELS = ("SOUR1:POW1", "SOUR1:POW2")


def pna_set_up(bandwidth=1000):
    return [
        EMPTY_QUEUE,
        checked("SENS1:FREQ:STAR? MIN;:SENS1:FREQ:STOP? MAX;:SYST:CAP:HARD:PORT:COUN?", "1E7;2.65E10;+2"),
        checked("OUTP OFF"),
        checked(
            "SENS1:SWE:MODE HOLD;:SYST:CHAN:CAT?;:CALC1:PAR:CAT:EXT?",
            '"1,2";"CH1_S11_1,S11,labkit_S1_1,S11,labkit_S1_2,S12,labkit_S2_1,S21"',
        ),
        checked(
            "SENS2:SWE:MODE HOLD;:CALC1:PAR:EXT 'labkit_S2_2','S22';:CALC1:PAR:DEL 'CH1_S11_1';:DISP:WIND1:STAT ON;"
            ":DISP:WIND1:CAT?",
            '"2,3,4"',
        ),
        checked(
            joined(
                "DISP:WIND1:TRAC1:FEED 'labkit_S2_2';:CALC1:PAR:SEL 'labkit_S1_1';:TRIG:SOUR IMM",
                "SENS1:AVER:MODE SWEEP",
                *stimulus(*LEVELS, bandwidth=bandwidth),
            )
        ),
        read_back(*LEVELS),
        *data("FORM REAL,64;:FORM:BORD SWAP;:CALC1:X?", [1e9, 2e9]),
    ]


def test_pna_rounds_averages_and_keeps_s21_from_s12():
    fetches = [f"CALC1:PAR:SEL 'labkit_S{name}',fast;:CALC1:DATA? RDATA" for name in ("1_1", "1_2", "2_1", "2_2")]
    steps = [
        *pna_set_up(900),
        *switch_on(*LEVELS),
        checked("SENS1:SWE:TIME?", "12.5"),
        *overlapped("SENS1:AVER:CLE", "SENS1:SWE:GRO:COUN 4", "SENS1:SWE:MODE GRO"),
        checked("SENS1:SWE:MODE?", "HOLD"),
        checked("OUTP?", "1"),
        *traces([f"FORM REAL,32;:FORM:BORD SWAP;:{fetches[0]}", *fetches[1:]], "<f4"),
        *OFF,
    ]
    warnings = []
    with expect(KeysightPna, PNA, *steps, warn=warnings.append) as vna:
        vna.configure(Sweep(1e9, 2e9, 2, if_bandwidth_hz=900, averages=4))
        assert vna.measure().s[1].tolist() == ROW_BY_ROW
    assert warnings == ["vna: if_bandwidth_hz is 1 kHz, not the 900 Hz asked for"]
    assert vna.link.clock.now() == 100


def test_a_level_changes_alone_and_a_refused_one_sends_nothing():
    steps = [*pna_set_up(), checked("OUTP OFF"), checked("SOUR1:POW1 -3;:SOUR1:POW2 -3"), read_back(*LEVELS, dbm=-3)]
    with expect(KeysightPna, PNA, *steps) as vna:
        vna.configure(SWEEP)
        vna.ceiling_dbm = 0
        assert vna.set_level(-3) == -3
        with pytest.raises(SafetyError, match="limit of 0 dBm"):
            vna.set_level(1)
        assert vna.settings.power_dbm == -3


def upload(write, read, terms, before_read=()):
    """The steps that write `terms`, each an address and a value, switch correction on and read them back."""
    return (
        [checked(f"{write} {address},{re},{im},{re},{im}") for address, (re, im) in terms.items()],
        [
            checked("SENS1:CORR:STAT ON"),
            checked("SENS1:CORR:STAT?", "1"),
            *(step for at, value in terms.items() for step in (*before_read, *data(f"{read} {at}", value * 2))),
        ],
    )


def keysight_terms(directivity, source, reflection, load, transmission, isolation):
    return {
        f"{directivity},1,1": (1, 1),
        f"{source},1,1": (2, 1),
        f"{reflection},1,1": (3, 1),
        f"{load},2,1": (4, 1),
        f"{transmission},2,1": (5, 1),
        f"{isolation},2,1": (6, 1),
        f"{load},1,2": (4, 2),
        f"{transmission},1,2": (5, 2),
        f"{isolation},1,2": (6, 2),
        f"{directivity},2,2": (1, 2),
        f"{source},2,2": (2, 2),
        f"{reflection},2,2": (3, 2),
    }


@pytest.mark.parametrize("garbled", [False, True])
def test_pna_takes_terms_by_receiver_then_source_and_reads_them_back(garbled):
    query = "FORM REAL,64;:FORM:BORD SWAP;:SENS1:CORR:CSET:DATA?"
    terms = keysight_terms("EDIR", "ESRM", "ERFT", "ELDM", "ETRT", "EXTLK")
    writes, reads = upload("SENS1:CORR:CSET:DATA", query, terms)
    left_off = [checked("SENS1:CORR:STAT OFF"), checked("SENS1:CORR:STAT?", "0")]
    steps = [
        *pna_set_up(),
        read_back(*LEVELS),
        checked("SENS1:CORR:CSET:CAT? NAME", '"CH1_CALREG,labkit"'),
        checked("SENS1:CORR:CSET:DEAC;:SENS1:CORR:CSET:DEL 'labkit'"),
        checked("FORM ASC,0;:SENS1:CORR:CSET:CRE 'labkit'"),
        *writes,
        checked("SENS1:CORR:CSET:SAVE;:SENS1:CORR:CSET:ACT 'labkit',1"),
        *([*reads[:2], *data(f"{query} EDIR,1,1", [0] * 4), *left_off] if garbled else [*reads, read_back(*LEVELS)]),
    ]
    with expect(KeysightPna, PNA, *steps) as vna:
        vna.configure(SWEEP)
        with pytest.raises(InputError, match="different frequencies"):
            vna.upload(ErrorTerms([1e9, 3e9], *[np.ones((2, 2))] * 6))
        if garbled:
            with pytest.raises(InstrumentError, match="directivity with port 1 driving reads back unlike"):
                vna.upload(TERMS)
        else:
            vna.upload(TERMS)


BINARY = "FORM:DATA REAL;:FORM:BORD SWAP"
FOUR_TRACES = checked(
    "CALC1:PAR:COUN 4;:CALC1:PAR1:DEF S11;:CALC1:PAR2:DEF S12;:CALC1:PAR3:DEF S21;:CALC1:PAR4:DEF S22;:CALC1:PAR1:SEL"
)
ENA_SET_UP = [
    EMPTY_QUEUE,
    checked("SERV:SWE:FREQ:MIN?;:SERV:SWE:FREQ:MAX?;:SERV:PORT:COUN?", "1E7;8.5E9;2"),
    checked("OUTP OFF"),
    checked("DISP:WIND1:ACT;:TRIG:SOUR BUS;:TRIG:SCOP ACT;:TRIG:AVER 1;:INIT1:CONT 1;:ABOR"),
    FOUR_TRACES,
    checked(joined(*stimulus("SOUR1:POW"))),
    checked("TRIG:SOUR?;:TRIG:SCOP?;:TRIG:AVER?;:INIT1:CONT?", "BUS;ACT;1;1"),
    read_back("SOUR1:POW"),
    *data(f"{BINARY};:SENS1:FREQ:DATA?", [1e9, 2e9]),
]
RAW = [f"{BINARY};:SENS1:DATA:RAWD? {name}" for name in ("S11", "S12", "S21", "S22")]
CMT_SWEEP = [*switch_on("SOUR1:POW"), checked("SENS1:AVER:CLE;:TRIG:SING;*OPC?", "1"), checked("OUTP?", "1")]


def test_ena_averages_on_one_trigger():
    sweep = [checked("SENS1:SWE:TIME?", "2"), checked("SENS1:AVER:CLE"), *overlapped("TRIG:SING")]
    steps = [*ENA_SET_UP, *switch_on("SOUR1:POW"), *sweep, checked("OUTP?", "1"), *traces(RAW), *OFF]
    with expect(KeysightEna, ENA, *steps) as vna:
        vna.configure(SWEEP)
        assert vna.measure().s[1].tolist() == ROW_BY_ROW


def test_a_level_that_is_silently_clipped_is_an_error():
    steps = [*ENA_SET_UP, checked("OUTP OFF"), checked("SOUR1:POW 20"), read_back("SOUR1:POW", dbm=10), *MADE_SAFE]
    with expect(KeysightEna, ENA, *steps) as vna:
        vna.configure(SWEEP)
        with pytest.raises(InputError, match="beyond what the instrument can do"):
            vna.set_level(20)


def test_copper_mountain_measures_and_takes_terms():
    terms = keysight_terms("ED", "ES", "ER", "EL", "ET", "EX")
    writes, reads = upload("SENS1:CORR:COEF", f"{BINARY};:SENS1:CORR:COEF?", terms)
    method = checked("FORM:DATA ASC;:SENS1:CORR:COEF:METH:SOLT2 1,2")
    steps = [*ENA_SET_UP, read_back("SOUR1:POW"), method, *writes, checked("SENS1:CORR:COEF:SAVE"), *reads]
    with expect(CopperMountain, CMT, *steps, read_back("SOUR1:POW"), *CMT_SWEEP, *traces(RAW), *OFF) as vna:
        vna.configure(SWEEP)
        vna.upload(TERMS)
        assert vna.measure().s[1].tolist() == ROW_BY_ROW


@pytest.mark.parametrize("phase", [1, -1])
def test_switch_terms_need_receivers_that_give_the_raw_data(phase):
    waves = {"R11": 2, "T11": 0.2, "R12": 0.4, "T12": 2, "R21": 0.1, "T21": phase, "R22": 4, "T22": 0.8}
    replies = {"S11": 0.1, "S12": 0.5, "S21": 0.5, "S22": 0.2} | waves
    fetches = [step for name, x in replies.items() for step in data(f"{BINARY};:SENS1:DATA:RAWD? {name}", [x, 0] * 2)]
    with expect(CopperMountain, CMT, *ENA_SET_UP, *CMT_SWEEP, *fetches, *(OFF if phase == 1 else MADE_SAFE)) as vna:
        vna.configure(SWEEP)
        if phase == 1:
            np.testing.assert_allclose(vna.measure_switch_terms(), [[0.1, 0.1], [0.2, 0.2]])
        else:
            with pytest.raises(MeasurementError, match="not its raw S-parameters"):
                vna.measure_switch_terms()


RS_BINARY = "FORM REAL,64;:FORM:BORD SWAP"
SHOWN = {"LABKIT_S1_1": "S11", "LABKIT_S1_2": "S12", "LABKIT_S2_1": "S21", "LABKIT_S2_2": "S22"}
RATIOS = {
    "LABKIT_RAW1_1": "B1D1/A1D1",
    "LABKIT_RAW1_2": "B1D2/A2D2",
    "LABKIT_RAW2_1": "B2D1/A1D1",
    "LABKIT_RAW2_2": "B2D2/A2D2",
}
RS_LIMITS = [EMPTY_QUEUE, checked("SYST:FREQ? MIN;:SYST:FREQ? MAX;:INST:PORT:COUN?", "10000000;8500000000;4")]


def rs_traces(wanted):
    return [
        checked("OUTP OFF"),
        checked("SYST:LANG?", "'SCPI'"),
        checked("CONF:CHAN:CAT?", "'1,Ch1'"),
        checked("CALC1:PAR:CAT?", "'Trc1,S21'"),
        checked(
            joined(
                *(f"CALC1:PAR:SDEF '{name}','{what}'" for name, what in wanted.items()),
                "CALC1:PAR:DEL 'Trc1';:DISP:WIND1:STAT ON",
                *(f"DISP:WIND1:TRAC:EFE '{name}'" for name in SHOWN),
                "CALC1:PAR:SEL 'LABKIT_S1_1'",
            )
        ),
        checked("CALC1:PAR:CAT?", "'" + ",".join(f"{n},{w}{'SAM' * ('/' in w)}" for n, w in wanted.items()) + "'"),
        checked("INIT:CONT:ALL OFF;:SENS1:AVER:MODE RED;:TRIG1:SEQ:SOUR IMM;:SYST:DISP:UPD ON"),
    ]


def test_znb_takes_terms_by_source_then_load_and_measures_wave_ratios():
    terms = {
        "'DIRECTIVITY',1,0": (1, 1),
        "'SRCMATCH',1,0": (2, 1),
        "'REFLTRACK',1,0": (3, 1),
        "'LOADMATCH',1,2": (4, 1),
        "'TRANSTRACK',1,2": (5, 1),
        "'LOADMATCH',2,1": (4, 2),
        "'TRANSTRACK',2,1": (5, 2),
        "'DIRECTIVITY',2,0": (1, 2),
        "'SRCMATCH',2,0": (2, 2),
        "'REFLTRACK',2,0": (3, 2),
    }
    writes, reads = upload("SENS1:CORR:CDAT", "SENS1:CORR:CDAT?", terms, [checked(RS_BINARY)])
    steps = [
        *RS_LIMITS,
        *rs_traces(SHOWN | RATIOS),
        *map(checked, stimulus("SOUR1:POW")),
        read_back("SOUR1:POW"),
        checked(RS_BINARY),
        *data("CALC1:DATA:STIM?", [1e9, 2e9]),
        read_back("SOUR1:POW"),
        checked("FORM ASC,0;:SENS1:CORR:COLL:METH:DEF 'labkit',TOSM,1,2"),
        checked("SENS1:CORR:COLL:SAVE:SEL:DEF"),
        checked("INIT1:CONT OFF"),
        *writes,
        *reads,
        read_back("SOUR1:POW"),
        *switch_on("SOUR1:POW"),
        checked("SENS1:SWE:COUN 4;:SENS1:AVER:CLE"),
        checked("SENS1:SWE:TIME?", "0.5"),
        *overlapped("INIT1:IMM"),
        checked("OUTP?", "1"),
    ]
    for n, name in enumerate(RATIOS):
        steps += [checked(f"{RS_BINARY};:CALC1:PAR:SEL '{name}'"), *data("CALC1:DATA? UCD", [n, 1, n, 2])]
    warnings = []
    with expect(RsZnb, ZNB, *steps, *OFF, warn=warnings.append) as vna:
        vna.configure(SWEEP)
        vna.upload(TERMS)
        assert vna.measure().s[1].tolist() == ROW_BY_ROW
    assert warnings == ["vna takes no isolation terms, so its own correction leaves the leakage in"]


def test_znb_factory_correction_is_no_calibration():
    steps = [
        *RS_LIMITS,
        checked("SENS1:SWE:TYPE?", "LIN"),
        read_back("SOUR1:POW"),
        *rs_traces(SHOWN),
        checked("SENS1:CORR:STAT?", "1"),
        checked("SENS1:CORR:SST?", "''"),
        *MADE_SAFE,
    ]
    with expect(RsZnb, ZNB, *steps) as vna, pytest.raises(MeasurementError, match="no full calibration"):
        vna.configure(corrected=True)


def test_a_cw_sweep_is_not_kept_nor_asked_for_its_start():
    with (
        expect(RsZnb, ZNB, *RS_LIMITS, checked("SENS1:SWE:TYPE?", "POIN")) as vna,
        pytest.raises(InputError, match="type POIN"),
    ):
        vna.configure(corrected=True)


@pytest.mark.parametrize(
    ("identity", "driver"),
    [
        (PNA, KeysightPna),
        (ENA, KeysightEna),
        ("Agilent Technologies,E5062A,MY1,A.03.00", KeysightEna),
        (CMT, CopperMountain),
        (ZNB, RsZnb),
        ("Rohde-Schwarz,ZNA67-4Port,1332450064101810,2.73", RsZnb),
        ("Rohde&Schwarz,ZVA8-4Port,1145101099999999,3.50", RsZnb),
        ("Keysight Technologies,E5080B,MY1,A.14", None),
        ("CMT, R140, 1, 22.1", None),
        ("Rohde&Schwarz,FSV-7,1,3.40", None),
    ],
)
def test_each_identity_has_one_driver(identity, driver):
    drivers = [
        kind for kind in (KeysightPna, KeysightEna, CopperMountain, RsZnb) if kind.matches(Identity.parse(identity))
    ]
    assert drivers == ([driver] if driver else [])
