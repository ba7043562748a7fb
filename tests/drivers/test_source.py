"""Each source driver's exact exchange, without the simulator."""

import pytest
from support.exchange import EMPTY_QUEUE, checked, expect
from support.optional import tried

from labkit.drivers.source.keysight_mxg import KeysightMxg
from labkit.drivers.source.rs_smb100a import RsSmb100a
from labkit.errors import InputError, MeasurementError, SafetyError
from labkit.instruments import Am, Fm, Pulse, SourceSettings

MXG = "Agilent Technologies, N5183B, MY62221294, B.01.96"
PSG = "Agilent Technologies, E8257D, MY50420183, C.06.21"
SMB = "Rohde&Schwarz,SMB100A,1406.6000k03/184186,4.20.028.58"
PLAIN = ("POW:MODE FIX", "POW:REF:STAT 0", "FREQ:REF:STAT 0", "FREQ:MULT 1")
MADE_SAFE = [("OUTP OFF", None), EMPTY_QUEUE, checked("OUTP?", "0")]
SMB_START = [EMPTY_QUEUE, checked("*OPT?", "SMB-B120L,SMB-K21,SMB-K23"), checked("OUTP OFF")]


def carrier(frequency):
    return checked(f"POW:OFFS 0;:POW -10;:FREQ:MODE CW;:FREQ:OFFS 0;:FREQ {frequency}")


def test_mxg_keeps_every_digit_and_does_without_what_is_not_fitted():
    steps = [
        EMPTY_QUEUE,
        checked("*OPT?", "520,UNW"),
        checked("OUTP OFF"),
        *tried(*PLAIN),
        carrier("2400123456.7"),
        *tried("PULM:STAT 0", "AM:STAT 0", "FM:STAT 0", "PM:STAT 0", absent=["AM:STAT 0", "FM:STAT 0", "PM:STAT 0"]),
        checked("OUTP:MOD OFF;:POW:ALC ON;:POW -10"),
        checked("FREQ?;:POW?;:OUTP:MOD?", "+2.4001234567E+009;-1.0E+001;0"),
    ]
    with expect(KeysightMxg, MXG, *steps) as source:
        assert source.configure(settings := SourceSettings(2_400_123_456.7, -10)) == settings


@pytest.mark.parametrize(
    ("period", "timing"), [("4E-6", "PER 0.001;:PULM:INT:PWID 5e-07"), ("1", "PWID 5e-07;:PULM:INT:PER 0.001")]
)
def test_mxg_keeps_the_width_below_the_period_and_does_not_level_short_pulses(period, timing):
    steps = [
        EMPTY_QUEUE,
        checked("*OPT?", "520,UNW"),
        checked("OUTP OFF"),
        *tried(*PLAIN),
        carrier("9000000000"),
        *tried("AM:STAT 0", "FM:STAT 0", "PM:STAT 0"),
        checked("PULM:INT:PER?", period),
        checked(
            f"PULM:SOUR INT;:PULM:SOUR:INT FRUN;:PULM:INT:{timing};:PULM:STAT ON;:OUTP:MOD ON;:POW:ALC OFF;:POW -10"
        ),
        checked("FREQ?;:POW?;:OUTP:MOD?", "9E9;-10;1"),
        checked("PULM:STAT?;:PULM:INT:PWID?;:PULM:INT:PER?", "1;5E-7;1E-3"),
    ]
    with expect(KeysightMxg, MXG, *steps) as source:
        assert source.configure(settings := SourceSettings(9e9, -10, Pulse(5e-7, 1e-3))) == settings


def test_psg_am_and_fm():
    steps = [
        EMPTY_QUEUE,
        checked("DIAG:CPU:INFO:OPT:DET?", '"1E1,550,UNT"'),
        checked("OUTP OFF"),
        *tried(*PLAIN),
        carrier("45000000000"),
        *tried("PULM:STAT 0", "PM:STAT 0"),
        *tried("FM:INT:FUNC:SHAP SINE"),
        checked(
            "AM:SOUR INT;:AM:INT:FUNC:SHAP SINE;:AM:INT:FREQ 1000;:AM:DEPT 7;:AM:STAT ON;:FM:SOUR INT;"
            ":FM:INT:FREQ 400;:FM:DEV 5000;:FM:STAT ON;:OUTP:MOD ON;:POW:ALC ON;:POW -10"
        ),
        checked("FREQ?;:POW?;:OUTP:MOD?", "4.5E10;-10;1"),
        checked("AM:STAT?;:AM:DEPT?;:AM:INT:FREQ?", "1;+7.0E+000;1E3"),
        checked("FM:STAT?;:FM:DEV?;:FM:INT:FREQ?", "1;5E3;+4.00000000E+002"),
    ]
    with expect(KeysightMxg, PSG, *steps) as source:
        assert source.configure(settings := SourceSettings(45e9, -10, am=Am(0.07, 1e3), fm=Fm(5e3, 400))) == settings


def test_the_peak_of_am_counts_for_the_ceiling():
    with expect(KeysightMxg, MXG) as source, pytest.raises(SafetyError, match=r"1\.02\d* dBm"):
        source.ceiling_dbm = 0
        source.configure(SourceSettings(1e9, -5, am=Am(1.0, 1e3)))


def test_smb_sets_the_level_at_the_connector_with_pulses_and_am():
    steps = [
        *SMB_START,
        checked("POW:LIM?", "30"),
        checked("POW:POW -10;:POW:OFFS 0;:POW:POW -10;:FREQ:MODE CW;:POW:ALC AUTO"),
        ("MOD:STAT ON", None),
        *tried("POW:MODE CW", "FREQ:OFFS 0", "FM:STAT 0", "PM:STAT 0"),
        checked("PULM:PER?", "0.00001"),
        checked(
            "FREQ 19000000000;:PULM:SOUR INT;:PULM:TRIG:MODE AUTO;:PULM:MODE SING;:PULM:PER 0.001;:PULM:WIDT 0.0001;"
            ":PULM:STAT ON;:LFO:FREQ 50;:AM:SOUR INT;:AM:DEPT 30;:AM:STAT ON;:POW:POW -10"
        ),
        *tried("LFO:SHAP SINE"),
        checked("FREQ?;:POW:POW?", "19000000000;-10"),
        checked("PULM:STAT?;:PULM:WIDT?;:PULM:PER?", "1;0.0001;0.001"),
        checked("AM:STAT?;:AM:DEPT?;:LFO:FREQ?", "1;30;50"),
    ]
    with expect(RsSmb100a, SMB, *steps) as source:
        assert source.configure(settings := SourceSettings(19e9, -10, Pulse(1e-4, 1e-3), Am(0.3, 50))) == settings


def test_smb_refuses_a_level_above_its_hidden_limit():
    with (
        expect(RsSmb100a, SMB, *SMB_START, checked("POW:LIM?", "-20"), *MADE_SAFE) as source,
        pytest.raises(InputError, match="limit of -20 dBm"),
    ):
        source.configure(SourceSettings(1e9, -10))


def test_smb_notices_a_limit_lowered_since():
    steps = [EMPTY_QUEUE, checked("*CLS"), checked("POW:POW?", "-10"), checked("OUTP ON"), checked("OUTP?", "1")]
    steps += [checked("*OPC?", "1"), checked("OUTP:PROT:TRIP?;:POW:POW?;:POW:LIM?", "0;-10;-20"), *MADE_SAFE]
    with expect(RsSmb100a, SMB, *steps) as source, pytest.raises(MeasurementError, match="unlevelled"), source.rf_on():
        pass


def test_smb_has_one_rate_for_am_and_fm():
    with (
        expect(RsSmb100a, SMB, *SMB_START, *MADE_SAFE) as source,
        pytest.raises(InputError, match="rates must be equal"),
    ):
        source.configure(SourceSettings(1e9, -10, am=Am(0.3, 1e3), fm=Fm(1e3, 400)))
