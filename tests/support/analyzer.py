"""The simulated analyser through plain PyVISA."""

import numpy as np
from support.simulated import error, load, session

TONE = "frequency: 1 GHz, power: -20 dBm"
PULSES = "frequency: 1 GHz, power: 0 dBm, width: 1 us, prf: 1 kHz"


def fetch(sa, number=1):
    trace = sa.query_binary_values(f"FORM REAL,64;:TRAC? TRACE{number}", "d", is_big_endian=True, container=np.array)
    assert error(sa) == 0
    return trace


def sweep(sa, settings):
    """Sweep once, by default round 1 GHz with 30 dB of attenuation."""
    sa.write(f"FREQ:CENT 1 GHz;:POW:ATT 30;:{settings}")
    sa.query("INIT;*OPC?")
    return fetch(sa)


def generator(folder, setup, **options):
    """Return sessions with a matched source, at 1 GHz and 0 dBm, and with the analyser that it feeds and triggers."""
    text = """
instruments:
  source: {profile: keysight-mxg, figures: {reflection: 0}}
  analyzer: {profile: keysight-x-series, figures: {trigger_inputs: {2: source}}}
connections: {source.1: analyzer.1}
"""
    bench = load(folder, text, **{"noise": False} | options)
    source = session(bench, "source")
    source.write(f"FREQ 1 GHz;:POW 0;:OUTP ON;:{setup}")
    assert error(source) == 0
    return bench, source, session(bench, "analyzer")


def mean_dbm(trace):
    return 10 * np.log10(np.mean(10 ** (trace / 10)))
