import numpy as np
import pytest

import labkit
from labkit.analysis.budget import Budget
from labkit.analysis.signal.pulse_spectrum import PulseSpectrum
from labkit.analysis.signal.spectrum import Sweep
from labkit.errors import MeasurementError
from labkit.procedures.pulse_spectrum import procedure
from labkit.theory import resolution_filter


def measure(folder, bench="sim:radar", mode="auto", **pulse):
    bench = labkit.open_bench(bench, seed=0)
    bench.simulation.operate(None, {f"transmitter.{key}": value for key, value in pulse.items()})
    return labkit.run_procedure("pulse-spectrum", bench, out=folder, mode=mode)


@pytest.mark.parametrize(
    ("profile", "mode", "prf_hz", "edge_s", "kind", "sidelobe_db"),
    [
        ("keysight-x-series", "pulse", 1e3, 1e-8, "Rectangular", -13.26),
        ("keysight-x-series", "line", 1e3, 1e-8, "Rectangular", -13.26),  # three lines in each point
        ("rs-fsv", "line", 2e4, 1e-8, "Rectangular", -13.26),
        ("rs-fsw", "pulse", 1e3, 8e-7, "Triangular", -26.52),
    ],
)
def test_width_prf_and_kind(tmp_path, profile, mode, prf_hz, edge_s, kind, sidelobe_db):
    bench = tmp_path / "bench.yaml"
    bench.write_text(f"extends: radar\ninstruments:\n  analyzer: {profile}\n", encoding="utf-8")
    run = measure(tmp_path, f"sim:{bench}", mode, prf=prf_hz, rise=edge_s, fall=edge_s)
    found = {name: result.value for name, result in run.results.items()}
    assert found["pulse_width"] == pytest.approx(1e-6, rel=0.02)
    assert found["prf"] == pytest.approx(prf_hz, rel=0.02)
    assert found["sidelobe_level"] == pytest.approx(sidelobe_db, abs=0.3)
    assert found["desensitisation"] == pytest.approx(
        20 * np.log10(1e-6 * prf_hz if mode == "line" else 0.04515), abs=0.1
    )
    assert run.results["pulse_width"].note.startswith(kind)
    assert sum(mark.label.startswith("Null") for mark in procedure.plots(run)[0].marks) == 2


@pytest.mark.parametrize(
    ("pulse", "words"), [({"width": None, "prf": None}, "not pulsed"), ({"power": 1e-9}, "no signal")]
)
def test_refusals(tmp_path, pulse, words):
    with pytest.raises(MeasurementError, match=words):
        measure(tmp_path, **pulse)


def s_band(folder, profile):
    bench = folder / "bench.yaml"
    tuned = "parts: {transmitter: {frequency: 2.8 GHz}}\nbench: {device: {frequency: 2.8 GHz}}"
    bench.write_text(f"extends: radar\ninstruments: {{analyzer: {profile}}}\n{tuned}\n", encoding="utf-8")
    return f"sim:{bench}"


@pytest.mark.parametrize(
    ("profile", "words"), [("rs-fsl", "no filter narrow enough"), ("siglent-ssa3000x", "above the noise.*pulse mode")]
)
def test_line_mode_is_refused_before_its_long_sweep(tmp_path, profile, words):
    with pytest.raises(MeasurementError, match=words) as caught:
        measure(tmp_path, s_band(tmp_path, profile), "line")
    assert "spectrum_envelope_level" not in caught.value.run.raw


@pytest.mark.parametrize("pulse", [{}, {"prf": 1.5e4}], ids=["narrow filter", "wide filter"])
def test_exact_parts_give_the_true_peak_power(tmp_path, pulse):
    bench = labkit.open_bench("sim:radar", noise=False)
    matched = ("transmitter", "coupler", "dummy-load", "tap", "mount-pad", "splitter", "detector-pad", "analyzer-pad")
    adjust = {f"{part}.swr": 1 for part in (*matched, "counter-pad")}
    adjust["mount-pad.loss"] = 30  # or the higher PRF burns the mount out
    bench.simulation.operate(None, adjust | {f"transmitter.{key}": value for key, value in pulse.items()})
    run = labkit.run_procedure("peak-power", bench, out=tmp_path, method="spectrum")
    assert run.results["peak_power"].value == pytest.approx(25e3, rel=0.005)
    assert not run.warnings


def test_a_droop_that_may_be_fm_is_warned_of_and_covered(tmp_path):
    bench = labkit.open_bench("sim:radar", noise=False)
    bench.simulation.operate(None, {"transmitter.droop": 0.06})
    run = labkit.run_procedure("peak-power", bench, out=tmp_path, method="spectrum")
    assert "droop and slight FM" in run.warnings[0]
    (shape,) = (line for line in run.results["peak_power"].budget if line.source == "pulse shape")
    assert 2 * shape.u / run.results["peak_power"].value > 0.06  # the top's start over its middle, in power


@pytest.mark.parametrize("rbw_hz", [3e3, 1e5, 8e6])
def test_the_filter_s_response_to_a_chirp_is_the_convolution(rbw_hz):
    time_s = (np.arange(20_000) + 0.5) * 5e-11 - 5e-7
    sigma_s, offset_hz = np.sqrt(np.log(2)) / (np.pi * rbw_hz), np.linspace(-2e7, 2e7, 9)
    lag_s = 2e-7 - time_s
    kernel = np.exp(-((lag_s / sigma_s) ** 2) / 2 + 2j * np.pi * offset_hz[:, None] * lag_s) / np.sqrt(2 * np.pi)
    true = kernel @ np.exp(1j * np.pi * 25e12 * time_s**2) * 5e-11 / sigma_s
    found = resolution_filter.pulse(2e-7, offset_hz, rbw_hz, [-5e-7, -5e-7, 5e-7, 5e-7], [0, 1, 1, 0], 25e12)
    assert np.abs(found - true).max() < 1e-4 * np.abs(true).max()


TIME = (np.arange(4000) + 0.5) / 1000 - 2  # in microseconds
GATE = np.abs(TIME) < 0.5


@pytest.mark.parametrize(
    ("volts", "kind"),
    [
        (GATE * 1.0, "rectangular"),
        (np.maximum(1 - np.abs(TIME), 0), "triangular"),
        (GATE * np.exp(1j * np.pi * TIME**2), "chirped"),
        (GATE * (1 - 0.15 * (TIME + 0.5)), "rectangular"),
    ],
)
def test_against_a_plain_fft(volts, kind):
    lines = np.fft.fftshift(np.fft.fft(volts, 50_000))[24_700:25_301] / 50_000  # 1 mW pulses at 20 kHz
    sweep = Sweep(1e9 + 5e3 * np.arange(-1200, 1201), np.full(2401, -130.0), 1e9, 1e3, 1065, 1505, 10, 1.0)
    sweep.level_dbm[::4] = 20 * np.log10(np.abs(lines) + 1e-6)
    spectrum = PulseSpectrum(Budget(), sweep, "line", 2e4, 1e-13)
    assert spectrum.kind == kind
    assert not spectrum.droop_or_chirp
    assert spectrum.width.x == pytest.approx(1e-6, rel=0.005)
    assert spectrum.top_mw / (2e4 * spectrum.effective_width.x) ** 2 == pytest.approx(1, rel=0.02)
    assert spectrum.top_mw * spectrum.energy_bandwidth.x / 2e4 == pytest.approx(np.sum(abs(volts) ** 2) / 5e4, rel=0.01)
