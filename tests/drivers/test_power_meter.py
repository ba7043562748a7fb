"""Each power meter's and voltmeter's exact exchanges."""

from contextlib import contextmanager

import pytest
from support.exchange import EMPTY_QUEUE, ScriptedPort, checked, expect

from labkit.clock import VirtualClock
from labkit.drivers.power_meter.bridge_432a import Bridge432A
from labkit.drivers.power_meter.keysight_epm import KeysightEpm
from labkit.drivers.power_meter.keysight_n432a import KeysightN432A
from labkit.drivers.power_meter.rs_nrp import RsNrp
from labkit.drivers.voltmeter.keysight_34401a import Keysight34401A
from labkit.errors import InputError, InstrumentError, MeasurementError
from labkit.instruments import MeterSettings, VoltmeterSettings, connect
from labkit.scpi import Link

N432A = "Agilent Technologies,N432A,MY1,A1"
N1914A = "Agilent Technologies,N1914A,MY50001187,A2.01.06"
HP34401A = "HEWLETT-PACKARD,34401A,0,11-5-2"
POWER_ON_CLEARED = checked("*CLS")  # before the first zero, so that a later restart shows
ZERO_ERROR = '-231,"Data questionable;ZERO ERROR"'


def read_back(settings, **replies):
    """The query for each of these settings, answered with the values set except at the places given as `at3=`."""
    headers, values = zip(*(setting.split() for setting in settings.split(";:")), strict=True)
    return checked("?;:".join(headers) + "?", ";".join(replies.get(f"at{n}", v) for n, v in enumerate(values)))


N432A_STATE = (
    "INIT:CONT 0;:TRIG:SOUR IMM;:TRIG:DEL:AUTO 1;:FORM ASC;:UNIT:POW W;:SENS:CORR:CSET1:STAT 0;:SENS:CORR:CFAC 100;:"
    "SENS:CORR:GAIN2:STAT 0;:SENS:CORR:DCYC:STAT 0;:SENS:RSEL MEAS;:SENS:AVER:COUN:AUTO 0;:SENS:AVER:STAT 1;:"
    "CALC:GAIN:STAT 0"
)
N432A_SET = checked(f"{N432A_STATE};:ABOR;:SENS:AVER:COUN 16;:SENS:FREQ 2400123456.7")


def test_n432a_configure_reads_everything_back_and_leaves_the_resistance():
    steps = [read_back(N432A_STATE, at6="+1.0E+002"), checked("SENS:FREQ?;:SENS:AVER:COUN?", "+2.4001234567E+009;+16")]
    with expect(KeysightN432A, N432A, EMPTY_QUEUE, N432A_SET, *steps) as meter:
        assert meter.configure(MeterSettings(2_400_123_456.7)) == MeterSettings(2_400_123_456.7, 16)


def test_n432a_that_ignores_a_setting_is_not_set_up():
    with expect(KeysightN432A, N432A, EMPTY_QUEUE, N432A_SET, read_back(N432A_STATE, at6="97")) as meter:
        with pytest.raises(InstrumentError, match="CFAC reads 97"):
            meter.configure(MeterSettings(2_400_123_456.7))
        assert meter.settings is None


def test_n432a_zero_waits_and_notices_rf():
    start = checked("*CLS;:CAL:ZERO:AUTO ONCE;*OPC;*ESR?", "+0")
    good = [POWER_ON_CLEARED, start, checked("*ESR?", "+0"), checked("*ESR?", "+1")]
    bad = [start, checked("*ESR?", "+17", ZERO_ERROR), EMPTY_QUEUE, ("ABOR", None), EMPTY_QUEUE]
    with expect(KeysightN432A, N432A, EMPTY_QUEUE, *good, *bad) as meter:
        meter.zero()
        with pytest.raises(MeasurementError, match=r"ZERO ERROR\. Is RF off"):
            meter.zero()


@pytest.mark.parametrize(
    ("identity", "speed", "sensor", "own", "limits_w"),
    [
        (N1914A, "MRAT NORM", "E4412A", "POW:AC:RANG:AUTO 1", (1e-10, 0.1)),
        ("HEWLETT-PACKARD,E4418B,1,A1", "SPE 20", "A", "CORR:CSET1:STAT 0;:SENS1:CORR:CFAC 100", (1e-6, 0.1)),
    ],
)
def test_epm_touches_the_factor_only_of_a_sensor_without_its_own(identity, speed, sensor, own, limits_w):
    state = (
        "INIT1:CONT 0;:TRIG1:SOUR IMM;:TRIG1:DEL:AUTO 1;:FORM ASC;:UNIT1:POW W;:CALC1:GAIN:STAT 0;:"
        "SENS1:CORR:GAIN2:STAT 0;:SENS1:CORR:CSET2:STAT 0;:SENS1:CORR:DCYC:STAT 0;:SENS1:AVER:COUN:AUTO 0;:"
        f"SENS1:AVER:STAT 1;:SENS1:{own}"
    )
    steps = [
        EMPTY_QUEUE,
        *2 * [checked("SERV:SENS1:TYPE?", sensor)],
        checked(f"SENS1:{speed};:CONF1 DEF,DEF,(@1);:{state};:ABOR1;:SENS1:AVER:COUN 16;:SENS1:FREQ 1000000000"),
        read_back(f"SENS1:{speed};:{state}"),
        checked("SENS1:FREQ?;:SENS1:AVER:COUN?", "+1.0E+009;+16"),
        POWER_ON_CLEARED,
        checked("*CLS;:CAL1:ZERO:AUTO ONCE;*OPC;*ESR?", "+1"),
        checked("*CLS;:INIT1;*OPC;*ESR?", "+1"),
        checked("FETC1?", "+8.51138038E-004"),
    ]
    with expect(KeysightEpm, identity, *steps) as meter:
        meter.configure(MeterSettings(1e9))
        meter.zero()
        assert meter.read_w() == 8.51138038e-4
        assert meter.corrects_itself == (sensor != "A")
        assert meter.power_limits_w == pytest.approx(limits_w, rel=1e-9, abs=0)


@pytest.mark.parametrize(("sensor", "cure"), [("N8481A", "stored_factors"), ("E9327A", "options.range")])
def test_epm_does_not_guess_at_a_sensor(sensor, cure):
    steps = [EMPTY_QUEUE, checked("SERV:SENS1:TYPE?", sensor)]
    with pytest.raises(InputError, match=cure), expect(KeysightEpm, N1914A, *steps):
        pass


@pytest.mark.parametrize(
    ("model", "unit", "queries", "replies"),
    [
        ("NRP18S", ";:UNIT:POW W", ";:TRIG:SOUR?;:SENS:AVER:TCON?;:UNIT:POW?", "0;0;1;0;0;IMM;REP;W"),
        ("NRP-Z21", "", "", "1;1;2;1;1"),
    ],
)
def test_nrp_reads_once_it_has_stopped_measuring(model, unit, queries, replies):
    switches = "INIT:CONT{0};:SENS:AVER:COUN:AUTO{0};:SENS:AVER:STAT{1};:SENS:CORR:OFFS:STAT{0};:SENS:CORR:DCYC:STAT{0}"
    steps = [
        EMPTY_QUEUE,
        checked(
            f'{switches.format(" OFF", " ON")};:ABOR;:SENS:FUNC "POW:AVG";:TRIG:SOUR IMM;:SENS:AVER:TCON REP{unit};:'
            "TRIG:COUN 1;:FORM ASC;:SENS:POW:AVG:APER 0.02;:SENS:AVER:COUN 100;:SENS:FREQ 1000000000"
        ),
        checked(switches.format("?", "?") + queries, replies),
        checked("SENS:FREQ?;:SENS:AVER:COUN?", "1e9;128"),
        POWER_ON_CLEARED,
        checked("CAL:ZERO:AUTO ONCE;*OPC?", "1"),
        *[checked("INIT:IMM"), checked("STAT:OPER:COND?", "16"), checked("STAT:OPER:COND?", "0")],
        checked("FETC?", "-2.5e-11,0,0"),
    ]
    warnings = []
    with expect(RsNrp, f"ROHDE&SCHWARZ,{model},100001,02.30", *steps, warn=warnings.append) as meter:
        with pytest.raises(InputError, match="18 GHz"):
            meter.configure(MeterSettings(20e9))
        assert meter.configure(MeterSettings(1e9, 100)).averages == 128
        meter.zero()
        assert meter.read_w() == -2.5e-11
    assert "128" in warnings[0]


def voltmeter_set_up(own="ZERO:AUTO 1;:INP:IMP:AUTO 1;:CALC:STAT 0", first=""):
    state = f"TRIG:SOUR IMM;:TRIG:COUN 1;:TRIG:DEL:AUTO 1;:{own}"
    return [
        checked(f"{first}CONF:VOLT:DC DEF;:VOLT:DC:NPLC 1"),
        checked(state),
        read_back(state.replace("FORM:DATA ASC;:", "") + ";:VOLT:DC:RANG:AUTO 1"),
        checked("VOLT:DC:RANG:AUTO?;:VOLT:DC:RANG?;:VOLT:DC:NPLC?", "1;+1.0E+01;+1.0E+00"),
    ]


def volts(value, count=1):
    return checked(f"SAMP:COUN {count};:READ?", ",".join(count * [f"{value:+.8E}"]))


def test_34465a_reads_in_short_batches_and_an_overload_is_no_reading():
    own = "FORM:DATA ASC;:VOLT:DC:ZERO:AUTO 1;:VOLT:DC:IMP:AUTO 1;:VOLT:DC:NULL:STAT 0;:CALC:SCAL:STAT 0"
    steps = [*voltmeter_set_up(own, "ABOR;:"), volts(1, 25), volts(2, 5), volts(9.9e37), ("ABOR", None), EMPTY_QUEUE]
    with expect(Keysight34401A, "Keysight Technologies,34465A,MY1,A.02.16", EMPTY_QUEUE, *steps) as meter:
        meter.configure(VoltmeterSettings())
        assert meter.read_v(30).tolist() == 25 * [1] + 5 * [2]
        with pytest.raises(MeasurementError, match="over range"):
            meter.read_v()


@contextmanager
def bridge(difference, compensation, warn=None):
    """A bridge that is configured and zeroed, and whose two 34401As then go through these steps."""
    start = [("*IDN?", HP34401A), EMPTY_QUEUE, *2 * voltmeter_set_up()]
    ports = [ScriptedPort([*start, *steps]) for steps in (difference, compensation)]
    first, second = (Link(port, name=name, clock=VirtualClock()) for port, name in zip(ports, "ab", strict=True))
    drivers, options = {"bridge": Bridge432A, "dvm": Keysight34401A}, {"compensation": "b", "resistance": "200 ohm"}
    meter = connect(first, "power-meter", drivers, "bridge", warn, options)
    meter.companions["compensation"] = connect(second, "voltmeter", drivers)
    meter.configure(MeterSettings(50e6, 4))
    yield meter
    assert not any(port.steps for port in ports)


STOPPED = [("*CLS", None), EMPTY_QUEUE]


def test_bridge_gives_the_service_guides_example():
    with bridge([volts(96.17e-6, 4), volts(83.12e-3, 4)], 2 * [volts(4.857)]) as meter:
        meter.zero()
        assert meter.read_w() / 0.975 == pytest.approx(1.025108e-3, abs=1e-9)


@pytest.mark.parametrize(
    ("difference", "compensation", "cause"),
    [
        ([volts(0.083, 4)], [volts(4.857)], "Is RF off"),
        ([], [volts(96e-6)], "swapped"),
        ([volts(-96e-6, 4), volts(-0.083, 4)], 2 * [volts(4.857)], "leads are reversed"),
    ],
)
def test_bridge_notices_wrong_wiring_and_rf_at_the_zero(difference, compensation, cause):
    with bridge([*difference, *STOPPED], compensation) as meter, pytest.raises(MeasurementError, match=cause):
        meter.zero()
        meter.read_w()


def test_bridge_keeps_no_zero_after_a_failed_one():
    difference = [volts(1e-3, 4), *voltmeter_set_up(), volts(0.083, 4), *2 * STOPPED]
    compensation = [volts(4.857), *voltmeter_set_up(), volts(4.857)]
    warnings = []
    with bridge(difference, compensation, warnings.append) as meter:
        meter.zero()
        with pytest.raises(MeasurementError):
            meter.zero()
        with pytest.raises(InputError, match="no zero"):
            meter.read_w()
    assert "over 400 µV" in warnings[0]
