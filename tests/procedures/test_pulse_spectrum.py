import numpy as np
import pytest

import labkit
from labkit.analysis.budget import Budget
from labkit.analysis.pulse_spectrum import PulseSpectrum
from labkit.analysis.spectrum import Sweep
from labkit.errors import MeasurementError
from labkit.procedures.pulse_spectrum import procedure


def measure(folder, bench="sim:radar", mode="auto", **pulse):
    bench = labkit.open_bench(bench, seed=0)
    bench.simulation.operate(None, {f"transmitter.{key}": value for key, value in pulse.items()})
    return labkit.run_procedure("pulse-spectrum", bench, out=folder, mode=mode)


@pytest.mark.parametrize(
    ("profile", "mode", "prf_hz", "edge_s", "kind", "sidelobe_db"),
    [
        ("keysight-x-series", "pulse", 1e3, 1e-8, "Rectangular", -13.26),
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
    assert found["desensitisation"] == pytest.approx(20 * np.log10(0.02 if mode == "line" else 0.04515), abs=0.1)
    assert run.results["pulse_width"].note.startswith(kind)
    assert sum(mark.label.startswith("Null") for mark in procedure.plots(run)[0].marks) == 2


@pytest.mark.parametrize(
    ("pulse", "words"), [({"width": None, "prf": None}, "not pulsed"), ({"power": 1e-9}, "no signal")]
)
def test_refusals(tmp_path, pulse, words):
    with pytest.raises(MeasurementError, match=words):
        measure(tmp_path, **pulse)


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
    assert spectrum.width.x == pytest.approx(1e-6, rel=0.005)
    assert spectrum.top_mw / (2e4 * spectrum.effective_width.x) ** 2 == pytest.approx(1, rel=0.02)
    assert spectrum.top_mw * spectrum.energy_bandwidth.x / 2e4 == pytest.approx(np.sum(abs(volts) ** 2) / 5e4, rel=0.01)
