"""Each counter driver's exact exchange, without the simulator."""

import pytest
from support.exchange import EMPTY_QUEUE, checked, expect
from support.optional import tried

from labkit.drivers.counter.keysight_5315xa import Keysight5315xA
from labkit.drivers.counter.keysight_53230a import Keysight53230A
from labkit.drivers.counter.pendulum_cnt90 import PendulumCnt90
from labkit.errors import InputError, MeasurementError
from labkit.instruments import CounterSettings

K53230 = "Agilent Technologies,53230A,MY50001484,02.05"
K53220 = K53230.replace("53230", "53220")
K53151 = "HEWLETT PACKARD,53151A,3735A00101,H0-209"
CNT90 = "PENDULUM, CNT-90, 938636, V1.14 28 Jun 2006"
CNT91 = CNT90.replace("-90", "-91")
START = "*CLS;:INIT;*OPC;*ESR?"
ABORT = [("ABOR", None), EMPTY_QUEUE]
KEYSIGHT_SET_UP = checked(
    "ABOR;:CONF:FREQ (@1);:SENS:FREQ:MODE AUTO;:SENS:FREQ:GATE:SOUR TIME;:SENS:FREQ:GATE:TIME 1;"
    ":TRIG:SOUR IMM;:TRIG:COUN 1;:SYST:TIM 3"
)


def pendulum_set_up(function):
    return checked(f"ABOR;:{function};:INIT:CONT OFF;:ACQ:APER 1;:SYST:TOUT OFF;:FORM ASC;:FORM:TINF OFF")


def removed(text):
    return [("R? 50000", b"#3%03d%s" % (len(text), text)), EMPTY_QUEUE]


def test_53230a_counts_within_pulses():
    steps = [
        EMPTY_QUEUE,
        checked("*OPT?", '"115,150"'),
        checked(
            "ABOR;:CONF:FREQ:BURS (@3);:SENS:FREQ:BURS:GATE:NARR ON;:SENS:FREQ:BURS:GATE:AUTO ON;"
            ":TRIG:SOUR IMM;:TRIG:COUN 1;:SYST:TIM 1"
        ),
    ]
    with expect(Keysight53230A, K53230, *steps) as counter:
        assert counter.configure(CounterSettings(9e9, burst=True)) == CounterSettings(9e9, None, 3, True)


@pytest.mark.parametrize(
    ("identity", "mode", "facts"), [(K53230, "CONT", (True, True, 20e-12)), (K53220, "REC", (False, False, 100e-12))]
)
def test_keysight_log_keeps_the_readings_before_a_lost_signal(identity, mode, facts):
    steps = [
        EMPTY_QUEUE,
        checked(f"SENS:FREQ:MODE {mode};:SAMP:COUN 4;:FORM ASC"),
        checked("SENS:FREQ:MODE?;:SAMP:COUN?", f"{mode};+4"),
        checked("INIT"),
        *removed(b""),
        *removed(b"+1.00000000000001E+007"),
        checked("*OPT?", '"010"'),
        *removed(b"+1.1E+007,+9.91E+037"),
        KEYSIGHT_SET_UP,
        *ABORT,
    ]
    readings = []
    with expect(Keysight53230A, identity, *steps) as counter:
        counter.settings = CounterSettings(None, 1.0, 1)
        with pytest.raises(MeasurementError, match="no signal"), counter.logging(4) as log:
            for batch in log:
                readings += [*batch]
        assert (log.gap_free, log.enhanced, counter.single_shot_s) == facts
    assert readings == [10_000_000.0000001, 1.1e7]


def test_5315xa_has_a_resolution_for_a_gate_and_channel_2_for_microwaves():
    steps = [
        EMPTY_QUEUE,
        checked("ABOR;:INIT:CONT OFF;:ABOR"),
        checked("CONF:FREQ (@2);:SENS:FREQ:RES 10"),
        *tried("SENS:FREQ:OFFS:STAT 0", "SENS:AVER:STAT 0"),
        checked("SENS:FREQ:RES?", "10"),
        checked(START, "0"),
        checked("*ESR?", "1"),
        checked('SENS:DATA? "FREQ 2"', "26000000010"),
    ]
    warnings = []
    with expect(Keysight5315xA, K53151, *steps, warn=warnings.append) as counter:
        assert counter.configure(CounterSettings(26e9, 0.2)) == CounterSettings(26e9, 0.1, 2)
        assert [*counter.read_hz()] == [26_000_000_010]
    assert warnings == ["counter: gate_s is 100 ms, not the 200 ms asked for"]


def test_cnt90_takes_an_empty_reply_for_no_signal():
    steps = [
        EMPTY_QUEUE,
        checked("*OPT?", "Option 30, Option 14B, 0"),
        checked("SYST:LANG NAT"),
        pendulum_set_up("CONF:FREQ (@3)"),
        checked("ACQ:APER?", "+1.0E+00"),
        *[checked(START, "1"), checked("FETC?", "+1.7999999999E+10")],
        *[checked(START, "1"), checked("FETC?", ""), *ABORT],
    ]
    with expect(PendulumCnt90, CNT90, *steps) as counter:
        counter.configure(CounterSettings(18e9, 1.0))
        assert [*counter.read_hz()] == [17_999_999_999]
        with pytest.raises(MeasurementError, match="no signal"):
            counter.read_hz(5)


def test_cnt91_logs_back_to_back_and_stops_before_the_array_wraps():
    steps = [
        EMPTY_QUEUE,
        pendulum_set_up("CONF:ARR:FREQ:BTB 3,(@1)"),
        checked("ACQ:APER?", "1"),
        checked("FORM:SMAX 10000;:INIT"),
        checked("FETC:ARR? MAX", "", '-230,"Data corrupt or stale"'),
        EMPTY_QUEUE,
        checked("FETC:ARR? MAX", "+1E+06,+2E+06"),
        checked("*OPT?", "0"),
        checked("FETC:ARR? MAX", "+3E+06"),
        checked("SYST:LANG NAT"),
        pendulum_set_up("CONF:FREQ (@1)"),
    ]
    with expect(PendulumCnt90, CNT91, *steps) as counter:
        counter.settings = CounterSettings(None, 1.0, 1)
        with counter.logging(3) as log:
            assert [[*batch] for batch in log] == [[1e6, 2e6], [3e6]]
            with pytest.raises(InputError, match="is logging"):
                counter.read_hz()
        assert (log.gap_free, log.enhanced) == (True, False)


@pytest.mark.parametrize(
    ("driver", "identity"), [(Keysight53230A, K53220), (Keysight5315xA, K53151), (PendulumCnt90, CNT90)]
)
def test_a_counter_with_no_burst_mode_refuses_by_name(driver, identity):
    with expect(driver, identity) as counter, pytest.raises(InputError, match=f"{counter.identity.model}.*pulsed"):
        counter.configure(CounterSettings(9e9, burst=True))


@pytest.mark.parametrize(("reading", "cause"), [("+9.91E+037", "no signal"), ("+9.375E+006", "outside channel 3")])
def test_53230a_picks_the_microwave_input_and_refuses_a_false_reading(reading, cause):
    steps = [
        EMPTY_QUEUE,
        checked("*OPT?", '"010,115"'),
        checked(
            "ABOR;:CONF:FREQ 9375000000,(@3);:SENS:FREQ:MODE AUTO;:SENS:FREQ:GATE:SOUR TIME;:SENS:FREQ:GATE:TIME 0.1;"
            ":TRIG:SOUR IMM;:TRIG:COUN 1;:SYST:TIM 1.2"
        ),
        checked("SENS:FREQ:GATE:TIME?", "+1.0E-001"),
        checked("*CLS;:SAMP:COUN 2;:INIT;*OPC;*ESR?", "+1"),
        checked("FORM ASC;:FETC?", f"+9.375E+009,{reading}"),
        *([("ABOR", None), EMPTY_QUEUE] if cause == "no signal" else []),
    ]
    with expect(Keysight53230A, "Agilent Technologies,53230A,MY1,02.05", *steps) as counter:
        assert counter.configure(CounterSettings(9.375e9)).channel == 3
        with pytest.raises(MeasurementError, match=cause):
            counter.read_hz(2)
