"""What clients that are not installed send to analysers, counters, sources and scopes, replayed."""

from contextlib import contextmanager

import numpy as np
import pytest
from support.cabled import carrier, fed, loaded, send
from support.rig import error_codes
from support.simulated import session

TONE = "frequency: 3 GHz, power: -20 dBm"
CLOCK = "frequency: 10 MHz, power: 0 dBm"


@contextmanager
def opened(bench, name):
    with session(bench, name) as visa:
        yield visa
        assert error_codes(visa) == []


def test_rsinstrument_on_an_fsw(tmp_path):
    bench = fed(tmp_path, "analyzer.1", "rs-fsw", TONE)
    with opened(bench, "analyzer") as sa:
        send(sa, "*CLS | *ESE 1 | *SRE 0 | *CLS | *OPC? | *STB? | *IDN? | *STB? | *RST | INIT:CONT ON")
        send(sa, "SYST:DISPlay:UPD ON | DISPlay:WINDow:TRACe:Y:SCALe:RLEVel 10DBM | FREQ:CENT 3.0 GHz")
        send(sa, "FREQ:SPAN 200 MHz | BAND 100 kHz | BAND:VID 300kHz | SWE:POIN 10001 | *OPC?")
        assert send(sa, "*CLS | *OPC? | *STB? | INIT;*OPC | *STB? | *ESR? | *STB?") == ["1", "0", "32", "1", "0"]
        bench.clock.sleep(0.1)  # the example sweeps continuously, so it has not waited
        trace = sa.query_binary_values("FORM REAL,32;:TRAC? TRACE1", container=np.array)
        assert (trace.argmax(), trace.max()) == pytest.approx((5000, -20), abs=0.01)


def test_librevna_and_qmi_on_a_siglent(tmp_path):
    bench = fed(tmp_path, "analyzer.1", "siglent-ssa3000x", TONE)
    with opened(bench, "analyzer") as sa:
        sa.write_termination = "\r\n"
        send(sa, "*IDN? | *RST | :FREQ:STAR 2900000000 | :FREQ:STOP 3100000000 | :BWID 100000 | :DDEM:FFT:WIND HANN")
        send(sa, ":DET:TRAC:FUNC POS | :OUTP:STAT OFF | :SOUR:POW -20 | :FREQ:CENT 3.000000000 GHz")
        bench.clock.sleep(1)
        form, first, second = send(sa, ":FORM? | :TRAC? 1 | :TRAC:DATA? 1")
        trace = np.array(first.split(",")[:-1], dtype=float)
        assert (form, first, len(trace), trace.argmax()) == ("ASCii", second, 751, 375)
        assert trace.max() == pytest.approx(-20, abs=0.01)


def test_pymeasures_e4408b_on_an_x_series(tmp_path):
    bench = fed(tmp_path, "analyzer.1", "keysight-x-series", TONE)
    with opened(bench, "analyzer") as sa:
        send(sa, "SYST:PRES | :SENS:FREQ:STAR 2.500000e+09 Hz; | :SENS:FREQ:STOP 3.500000e+09 Hz;")
        send(sa, ":SENSe:SWEEp:POINts 401; | :SENS:SWE:TIME 1.00e-01;")
        bench.clock.sleep(1)
        points, text = send(sa, ":SENSe:SWEEp:POINts?; | :FORMat:TRACe:DATA ASCII; | :TRACE:DATA? TRACE1;")
        assert (int(points), float(text.split(",")[200])) == pytest.approx((401, -20), abs=0.01)


def test_a_bench_program_on_a_cnt90(tmp_path):
    with opened(fed(tmp_path, "counter.1", "pendulum-cnt90", CLOCK), "counter") as counter:
        send(counter, "*RST | *CLS | :SYSTem:LANGuage NATive | :FORMat ASCii | :SYSTem:TOUT ON | :SYSTem:TOUT:TIME 1")
        send(counter, ":SYSTem:TOUT:AUTO ON | :CONFigure:FREQuency (@1)")
        replies = send(counter, ":MEASure:VOLTage:MAXimum? (@1) | :MEASure:FREQuency? (@1)")
        assert [float(reply) for reply in replies] == pytest.approx([0.1**0.5, 1e7])


def test_toolkit_and_freqctr_on_a_53230a(tmp_path):
    with opened(fed(tmp_path, "counter.1", "keysight-53230a", CLOCK), "counter") as counter:
        send(counter, "*RST | DISP:MODE NUM | DISP:DIG:MASK 10 | CONF:FREQ | INPUT1:RANG 50 | INPUT1:PROB 10")
        send(counter, "INPUT1:COUP DC | INPUT1:IMP 1.0E6 | SAMP:COUN 4 | DISP:MODE HIST | TRIG:SOUR BUS | INIT | *TRG")
        assert counter.query_ascii_values("*WAI;FETC?") == [1e7] * 4
        block, error = send(counter, "ABORT;*WAI;INIT:IMM | *TRG | :DATA:REMOVE? 2,WAIT | ;SYST:ERR?")
        assert (block, error) == ("#245+1.00000000000000E+007,+1.00000000000000E+007", '+0,"No error"')


@pytest.mark.parametrize(
    ("profile", "sequence"),
    [
        ("rs-smb100a", "SOURce:FREQuency:CW 5000000000 | SOURce:POWer:POWer -10 | OUTPut:STATe ON | *STB?"),
        ("rs-smb100a", "SOUR:FREQ 5000000000.00 | SOUR:POW -10.00 | :OUTP:STAT 1 | :SOUR:PULM:STAT 1"),
        ("keysight-psg", "POW 0 | POW:OFFS 0 | *IDN? | FREQ 5000000000.0 | POW -10 | OUTP 1 | OUTP:MOD 1 | FREQ:MODE?"),
    ],
)
def test_sources(tmp_path, profile, sequence):
    bench = loaded(tmp_path, profile)
    with opened(bench, "source") as source:
        send(source, sequence)
        hertz, dbm, pulse = carrier(bench)
        assert (hertz, dbm, pulse and pulse.period_s) == (5e9, -10, 1e-5 if "PULM" in sequence else None)


def test_python_ivi_on_a_scope(tmp_path):
    with opened(
        fed(tmp_path, "scope.1", "keysight-infiniivision", "frequency: 10 kHz, power: 0 dBm"), "scope"
    ) as scope:
        send(scope, ":chan1:prob 1;scal 0.2 | :acquire:complete 100 | :digitize | :waveform:source channel1")
        send(scope, ":waveform:byteorder lsbfirst | :waveform:unsigned 1 | :waveform:format word")
        *_, step, origin, reference = scope.query_ascii_values(":waveform:preamble?")
        volts = (scope.query_binary_values(":waveform:data?", "H", container=np.array) - reference) * step + origin
        assert volts.max() == pytest.approx(2 * 0.1**0.5, abs=0.2 / 25)
