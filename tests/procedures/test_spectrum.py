"""`spectrum` against what the simulated bench truly sends."""

import json
import math

import numpy as np
import pytest
from support.families import profiles_of

import labkit
from labkit.errors import InputError, MeasurementError
from labkit.run import find_procedure
from labkit.testing import Lab


def measure(folder, profile="keysight-x-series", *, carrier=(), other=None, source="", figures=(), bench=(), **plan):
    """The device is a transmitter at 1 GHz and 0 dBm, or the source; a 6 dB combiner joins it and another signal."""
    described = {
        "instruments": {"analyzer": {"profile": profile, "figures": dict(figures)}},
        "parts": {
            "transmitter": {"type": "transmitter", "frequency": "1 GHz", "power": "0 dBm", **dict(carrier)},
            "other": {
                "type": "transmitter",
                "frequency": "2 GHz",
                "power": "0 dBm",
                "on": bool(other),
                **(other or {}),
            },
            "combiner": {"type": "splitter", "loss": "6 dB", "swr": 1},
        },
        "connections": {"transmitter.1": "combiner.2", "other.1": "combiner.3", "combiner.1": "analyzer.1"},
        "bench": {
            "device": {"frequency": "1 GHz", "swr": 1},
            "paths": {"analyzer": [{"name": "combiner", "loss": 6, "tolerance": 0, "flatness": 0, "swr": 1}]},
            **dict(bench),
        },
    }
    if source:
        described["instruments"]["source"] = "keysight-mxg"
        described["connections"]["source.1"] = described["connections"].pop("transmitter.1")
    (folder / "bench.yaml").write_text(json.dumps(described), encoding="utf-8")
    with labkit.open_bench(f"sim:{folder / 'bench.yaml'}") as opened:
        with Lab(opened.simulation) as lab:
            lab.make_hostile()
        if source:
            generator = opened.simulation.resource_manager().open_resource("TCPIP0::source::inst0::INSTR")
            assert (
                generator.query(f"*RST;*CLS;:FREQ 1 GHz;:POW 0;:{source};:OUTP:MOD ON;:OUTP ON;:SYST:ERR?")[:2] == "+0"
            )
        return labkit.run_procedure("spectrum", opened, out=folder, **plan)


def holds(result, true, most):
    """Twice U95 leaves chance no part; `most` keeps U95 itself from growing to cover a fault."""
    assert abs(result.value - true) < 2 * result.U95, result
    assert result.U95 < most, result  # noqa: SIM300


@pytest.mark.parametrize("profile", profiles_of("analyzer"))
def test_every_family_gives_the_truth(tmp_path, profile):
    carrier = {"harmonics": ["-40 dBc"], "phase_noise": {"1 kHz": -60, "1 MHz": -120}}
    spur = {"frequency": "1.013 GHz", "power": "-50 dBm"}
    plan = {
        "harmonics": 2,
        "offset_start": "10 kHz",
        "offset_stop": "100 kHz",
        "measure": "harmonics,spurs,channel,phase-noise",
    }
    run = measure(tmp_path, profile, carrier=carrier, other=spur, span="30 MHz", **plan)
    results = run.results
    holds(results["peak_level"], 0, 1.3)
    holds(results["channel_power"], 0, 1.3)
    holds(results["peak_frequency"], 1e9, 200)
    holds(results["harmonic_2"], -40, 2)
    holds(results["spur_1"], -50, 2)
    holds(results["spur_1_frequency"], 1.013e9, 1e4)
    for name, true in {"harmonic_2": -40, "spur_1": -50}.items():  # the level's error is common to both
        assert results[name].value == pytest.approx(true, abs=0.3)
    holds(results["phase_noise_10khz"], -80, 1.2)
    holds(results["jitter"], math.sqrt(2 * (1e-4 - 1e-5)) / (2e9 * math.pi), 2e-13)
    assert run.arrays["peak_frequencies"] == pytest.approx([1e9, 1.013e9], abs=1.4e5)
    assert run.arrays["peak_levels"] == pytest.approx([0, -50], abs=1.3)
    assert run.warnings == []


def test_the_analysers_own_lines_and_noise_give_only_bounds(tmp_path):
    other = {"frequency": "1.002 GHz", "power": "-1 dBm"}
    plan = {
        "harmonics": 2,
        "measure": "harmonics spurs phase-noise",
        "offset_start": "10 kHz",
        "offset_stop": "100 kHz",
    }
    run = measure(tmp_path, other=other, figures={"shi": "20 dBm", "toi": "-5 dBm"}, span="10 MHz", **plan)
    results = run.results
    assert results["spur_1"].value == pytest.approx(-1, abs=0.05)
    for name in ("harmonic_2", "spur_2", "spur_3", "phase_noise_10khz"):
        assert results[name].value is None
        assert "analyser's own" in results[name].note
    # It reads -46, -56 and -66 dBc before the noise; as much again may cancel in voltage, which is 6 dB.
    assert results["harmonic_2_at_most"].value == pytest.approx(-60, abs=2)
    assert results["jitter"].value is None


def test_a_harmonic_under_the_analysers_own_is_dug_out(tmp_path):
    plan = {"harmonics": 2, "measure": "harmonics"}
    run = measure(tmp_path, carrier={"harmonics": ["-50 dBc"]}, figures={"shi": "20 dBm"}, **plan)
    assert run.results["harmonic_2"].value == pytest.approx(-50, abs=0.2)


@pytest.mark.parametrize(("profile", "depth", "rate_hz"), [("rs-fsv", 0.5, 1e5), ("siglent-ssa3000x", 0.9, 400)])
def test_am(tmp_path, profile, depth, rate_hz):
    source = f"AM:DEPT {100 * depth};:AM:INT:FREQ {rate_hz};:AM:STAT ON"
    run = measure(tmp_path, profile, source=source, measure="am channel" if rate_hz > 1e4 else "am")
    holds(run.results["am_depth"], depth, 0.01)
    holds(run.results["am_rate"], rate_hz, 0.002 * rate_hz)
    if rate_hz > 1e4:
        holds(run.results["channel_power"], 10 * math.log10(1 + depth**2 / 2), 1.3)
        holds(run.results["occupied_bandwidth"], 2 * rate_hz, 0.05 * rate_hz)
        titles = [plot.title for plot in find_procedure("spectrum").plots(run)]
        assert titles == ["Spectrum", "Channel", "Occupied bandwidth", "Envelope"]


def test_fm_is_not_taken_for_am_or_phase_noise(tmp_path):
    run = measure(tmp_path, source="FM:DEV 100 kHz;:FM:INT:FREQ 20 kHz;:FM:STAT ON", measure="am channel phase-noise")
    assert "FM" in run.results["am_depth"].note
    assert run.results["jitter"].value is None
    holds(run.results["occupied_bandwidth"], 240e3, 1e4)  # at an index of 5, six pairs of lines hold 99.4 %
    assert any("only a part" in warning for warning in run.warnings)


@pytest.mark.parametrize("prf", ["1 kHz", "30 Hz"])
def test_pulses_get_no_level(tmp_path, prf):
    run = measure(tmp_path, carrier={"width": "1 us", "prf": prf})  # and the bench file does not say so
    assert run.results["peak_level"].value is None
    assert "pulse-spectrum" in run.results["peak_level"].note
    holds(run.results["peak_frequency"], 1e9, 2e5)


def test_a_span_that_would_reach_below_zero(tmp_path):
    run = measure(tmp_path, other={"frequency": "1.7 GHz", "power": "-30 dBm"}, span="6 GHz", measure="spurs")
    assert run.results["spur_1"].value == pytest.approx(-30, abs=0.3)
    holds(run.results["spur_1_frequency"], 1.7e9, 2e5)


def test_the_klystron_with_the_defaults(tmp_path):
    run = labkit.run_procedure("spectrum", "sim:klystron", out=tmp_path)
    holds(run.results["harmonic_2"], -35, 2)
    true = np.interp(np.log10(run.arrays["offset"]), [3, 5, 7], [-65, -110, -145])
    assert np.all(abs(run.arrays["phase_noise"] - true) < 2 * run.arrays["phase_noise_U95"])
    assert run.results["occupied_bandwidth_at_most"].value < 2e3
    assert "beyond the analyser" in run.results["harmonic_3"].note


@pytest.mark.parametrize("power_dbm", [-75, 30])
def test_it_ranges_itself_where_no_flag_tells_of_overload(tmp_path, power_dbm):
    run = measure(tmp_path, "siglent-ssa3000x", carrier={"power": f"{power_dbm} dBm"}, measure="none", span="1 MHz")
    assert run.results["peak_level"].value == pytest.approx(power_dbm, abs=0.9)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"carrier": {"frequency": "2 GHz"}}, MeasurementError, "no signal"),
        ({"carrier": {"power": "45 dBm"}}, MeasurementError, "overloaded"),
        ({"frequency": "9 GHz"}, InputError, "cannot see 9 GHz"),
        ({"span": "1 GHz", "rbw": "100 Hz"}, InputError, "would take"),
    ],
)
def test_refusals(tmp_path, options, error, words):
    with pytest.raises(error, match=words):
        measure(tmp_path, "siglent-ssa3000x", **options)
