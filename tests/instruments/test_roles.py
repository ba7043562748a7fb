"""What the roles guarantee, whichever driver is under them."""

import pytest
from support.exchange import EMPTY_QUEUE, checked, expect

from labkit.drivers.source.keysight_mxg import KeysightMxg
from labkit.errors import InputError, InstrumentError, SafetyError
from labkit.instruments import SourceSettings

MXG = "Agilent Technologies, N5183B, MY62221294, B.01.96"
ON = [
    EMPTY_QUEUE,
    checked("*CLS"),
    checked("POW?;:POW:OFFS?", "-10;0"),
    checked("OUTP ON"),
    checked("OUTP?", "1"),
    checked("POW:ALC?", "1"),
    checked("*OPC?", "1"),
    checked("STAT:QUES:POW:COND?", "0"),
]


def off(state="0"):
    return [("OUTP OFF", None), EMPTY_QUEUE, checked("OUTP?", state)]


def test_a_wrong_instrument_is_refused():
    with pytest.raises(InstrumentError, match="N5247A"), expect(KeysightMxg, "Keysight Technologies,N5247A,1,A"):
        pass


@pytest.mark.parametrize(("level", "error"), [(5, SafetyError), (99, InputError), (float("nan"), InputError)])
def test_a_refused_level_sends_nothing(level, error):
    with expect(KeysightMxg, MXG) as source, pytest.raises(error):
        source.ceiling_dbm = 0
        source.configure(SourceSettings(1e9, level))


def test_a_level_hidden_by_an_offset_does_not_go_on():
    with expect(KeysightMxg, MXG, *ON[:2], checked("POW?;:POW:OFFS?", "-10;-30"), *off()) as source:
        source.ceiling_dbm = 0
        with pytest.raises(SafetyError, match="20 dBm"), source.rf_on():
            pass


def test_rf_goes_off_despite_a_second_ctrl_c():
    interrupted = [("OUTP OFF", None), ("SYST:ERR?", KeyboardInterrupt()), ("OUTP OFF", None), ("*IDN?", MXG)]
    with (
        expect(KeysightMxg, MXG, *ON, *interrupted, *off()[1:]) as source,
        pytest.raises(KeyboardInterrupt),
        source.rf_on(),
    ):
        raise KeyboardInterrupt


def test_rf_that_stays_on_is_said_loudly():
    with (
        expect(KeysightMxg, MXG, *ON, *off("1"), *off("1")) as source,
        pytest.raises(SafetyError, match=r"RF may still be on.*boom"),
        source.rf_on(),
    ):
        raise RuntimeError("boom")
