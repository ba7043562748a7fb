"""Analysers, counters and sources on the simulator: every family gives the closed form's answer."""

import numpy as np
import pytest
from scipy.special import jv

import labkit
from labkit.errors import InputError, MeasurementError
from labkit.instruments import Am, AnalyzerSettings, CounterSettings, Fm, Pulse, SourceSettings, Trigger

TRIGGERED = ["keysight-x-series", "rs-fsv", "rs-fsw", "rs-fsl"]
ANALYZERS = [*TRIGGERED, "siglent-ssa3000x"]
COUNTERS = ["keysight-53230a", "keysight-53220a", "keysight-5315xa", "pendulum-cnt90", "pendulum-cnt91"]
SOURCES = ["keysight-mxg", "keysight-psg", "rs-smb100a"]


def bench(folder, text):
    (folder / "bench.yaml").write_text(text, encoding="utf-8")
    return labkit.open_bench(f"sim:{folder / 'bench.yaml'}", seed=0)


def cabled(folder, port, profile, source="keysight-mxg"):
    instruments = f"{{source: {source}, {port.split('.')[0]}: {profile}}}"
    return bench(folder, f"instruments: {instruments}\nconnections: {{source.1: {port}}}")


def lines_dbc(opened, settings):
    opened.source.configure(settings)
    opened.analyzer.configure(AnalyzerSettings(1e9, 1e6, rbw_hz=10e3, sweeps=2))
    with opened.source.rf_on():
        trace = opened.analyzer.trace()
    return [trace.power_dbm[abs(trace.x - 1e9 - offset) < 30e3].max() for offset in (0, 100e3)]


@pytest.mark.parametrize(
    ("analyzer", "source"), [*((name, SOURCES[0]) for name in ANALYZERS), *((ANALYZERS[0], s) for s in SOURCES[1:])]
)
def test_am_and_fm_sidebands(analyzer, source, tmp_path):
    with cabled(tmp_path, "analyzer.1", analyzer, source) as opened:
        carrier, sideband = lines_dbc(opened, SourceSettings(1e9, -15, am=Am(0.5, 100e3)))
        assert carrier == pytest.approx(-15, abs=opened.analyzer.level_accuracy_db + 0.5)
        assert sideband - carrier == pytest.approx(20 * np.log10(0.25), abs=0.2)
        carrier, sideband = lines_dbc(opened, SourceSettings(1e9, -15, fm=Fm(100e3, 100e3)))
        assert sideband - carrier == pytest.approx(20 * np.log10(jv(1, 1) / jv(0, 1)), abs=0.2)


@pytest.mark.parametrize("analyzer", TRIGGERED)
def test_a_video_trigger_finds_the_pulse_and_never_hangs(analyzer, tmp_path):
    with cabled(tmp_path, "analyzer.1", analyzer) as opened:
        opened.source.configure(SourceSettings(1e9, -15, Pulse(1e-3, 0.1)))
        trigger = Trigger("video", level_dbm=-30, delay_s=-1e-3)
        opened.analyzer.configure(AnalyzerSettings(1e9, 0, 1e6, sweep_time_s=4e-3, trigger=trigger))
        with pytest.raises(MeasurementError, match="no video trigger"):
            opened.analyzer.trace(0.5)
        with opened.analyzer.armed() as sweep, opened.source.rf_on():
            trace = sweep.trace()
        assert trace.x[trace.power_dbm > -21][[0, -1]] == pytest.approx([0, 1e-3], abs=2e-5)
        opened.analyzer.configure(AnalyzerSettings(1e9, 0, trigger=Trigger("external")))
        with pytest.raises(MeasurementError, match="no external trigger"):
            opened.analyzer.trace(0.5)


@pytest.mark.parametrize("counter", COUNTERS)
def test_a_log_gives_every_reading_and_ends_when_the_signal_does(counter, tmp_path):
    with cabled(tmp_path, "counter.3", counter) as opened:
        opened.source.configure(SourceSettings(2e9, -5))
        opened.counter.configure(CounterSettings(2e9))
        with opened.source.rf_on():
            with opened.counter.logging(25) as log:
                batches = list(log)
            assert len(batches) > 1
            assert np.concatenate(batches) == pytest.approx([opened.counter.read_hz()[0]] * 25, abs=100)
        assert log.gap_free == (counter in ("keysight-53230a", "pendulum-cnt91"))
        with pytest.raises(MeasurementError, match="no signal"), opened.counter.logging(1000) as log:
            list(log)


@pytest.mark.parametrize(("counter", "source"), list(zip(COUNTERS, 2 * SOURCES, strict=False)))
def test_frequency_is_the_same_on_every_family(counter, source, tmp_path):
    text = (
        f"extends: coax\ninstruments: {{counter: {counter}, source: {source}}}\nbench: {{device: {{frequency: 2 GHz}}}}"
    )
    with bench(tmp_path, text) as opened:
        run = labkit.run_procedure("frequency", opened, out=tmp_path, gate=0.2)
        assert run.results["frequency"].value == pytest.approx(2e9, rel=3e-6)
        assert not run.warnings
        if counter != "keysight-53230a":
            with pytest.raises(InputError, match=f"{opened.counter.identity.model}.*pulsed"):
                labkit.run_procedure("frequency", opened, out=tmp_path, burst=True)


@pytest.mark.parametrize(("analyzer", "source"), list(zip(ANALYZERS, 2 * SOURCES, strict=False)))
def test_a_strong_pattern_is_the_same_on_every_family(analyzer, source, tmp_path):
    # Ten wavelengths across, with about +10 dBm at the analyser: enough to compress one that has no overload flag.
    text = f"""
extends: range
instruments: {{analyzer: {analyzer}, source: {source}}}
parts:
  dut: {{type: circular-aperture, diameter: 1 m}}
  cable: {{type: amplifier, gain: 27 dB}}
  range: {{type: range, distance: 60 m, turntable: positioner}}
bench: {{device: {{frequency: 3 GHz}}, range: {{distance: 60 m}}}}
"""
    with bench(tmp_path, text) as opened:
        run = labkit.run_procedure("antenna-pattern", opened, out=tmp_path, start=-13, stop=13, power=10)
    assert run.results["peak_level"].value > 5
    assert run.results["beamwidth"].value == pytest.approx(5.89, abs=0.06)
    assert run.results["sidelobe_level"].value == pytest.approx(-17.6, abs=0.3)
    assert not run.warnings
