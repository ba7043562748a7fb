"""Each procedure gives the same answer on every family of its roles. Only the one line of the bench changes."""

import json

import numpy as np
import pytest
from support.families import profiles_of

import labkit
from labkit.testing import Lab


def run(folder, procedure, extends, role, profile, *, figures=None, parameters=None, **changes):
    instruments = {role: {"profile": profile, "figures": figures or {}}}
    path = folder / "bench.yaml"
    path.write_text(json.dumps({"extends": extends, "instruments": instruments, **changes}), encoding="utf-8")
    with labkit.open_bench(f"sim:{path}") as bench:
        with Lab(bench.simulation) as lab:
            lab.make_hostile()
        done = labkit.run_procedure(procedure, bench, out=folder, **parameters or {})
        return done, bench.simulation


def families(*roles):
    return pytest.mark.parametrize(("role", "profile"), [(role, each) for role in roles for each in profiles_of(role)])


@families("vna")
def test_s_parameters(tmp_path, role, profile):
    sweep = {"start": "1 GHz", "stop": "2.9 GHz", "points": 11, "power": "-5 dBm"}  # an E5062A goes no lower
    done, simulation = run(tmp_path, "sparams", "coax", role, profile, parameters=sweep)
    true = simulation.world.scattering(("vna.1", "vna.2"), np.linspace(1e9, 2.9e9, 11))
    assert np.abs(true[:, 1, 0] - true[:, 0, 1]).min() > 0.3, "an S21/S12 swap would go unseen"
    # Each of the eight connections repeats to 5e-4 rms, which outweighs the trace noise.
    assert np.abs(done.network().s - true).max() < 5e-3


@families("counter", "source")
def test_frequency(tmp_path, role, profile):
    device = {"device": {"frequency": "1.4 GHz", "drive": "-5 dBm"}}
    figures = {"timebase": {"tolerance": "1 ppm"}} if role == "counter" else {}
    done, _ = run(tmp_path, "frequency", "coax", role, profile, figures=figures, parameters={"count": 3}, bench=device)
    result = done.results["frequency"]
    assert result.value == pytest.approx(1.4e9, rel=1.3e-6)  # the counter's timebase, and the source's
    assert result.U95 < 2e-6 * 1.4e9


@families("power-meter", "scope")
def test_peak_power(tmp_path, role, profile):
    done, _ = run(tmp_path, "peak-power", "radar", role, profile, parameters={"captures": 2, "readings": 2})
    # The pulse is 1 µs wide at half voltage, with linear edges 12.5 ns long; the result is the width at half power.
    width_s, average_w = 1e-6 - 25e-9 * (0.5**0.5 - 0.5), 25e3 * 1e3 * (1e-6 - 12.5e-9 / 3)
    for name, true in {"peak_power": 25e3, "average_power": average_w, "pulse_width": width_s, "prf": 1e3}.items():
        assert abs(done.results[name].value - true) < done.results[name].U95 < 0.1 * true, name


@families("analyzer")
def test_pulse_spectrum(tmp_path, role, profile):
    s_band = {"parts": {"transmitter": {"frequency": "2.8 GHz"}}, "bench": {"device": {"frequency": "2.8 GHz"}}}
    done, simulation = run(tmp_path, "pulse-spectrum", "radar", role, profile, **s_band)
    assert done.results["pulse_width"].value == pytest.approx(1e-6, rel=0.02)
    assert done.results["prf"].value == pytest.approx(1e3, rel=0.02)
    simulation.operate(None, {"transmitter.on": True})
    true_w = simulation.world.incident("analyzer.1")[0].power_w * 10**8.55  # with this seed's errors of the path
    assert 10 * np.log10(done.results["peak_power"].value / true_w) == pytest.approx(0, abs=0.5)


@families("power-meter")
def test_mount_transfer(tmp_path, role, profile):
    spot = {"points": 1, "repeats": 2, "readings": 1, "level": "0 dBm"}
    mount = {"mount": {"calibration_factor": 0.97, "uncertainty": 0.012, "swr": 1.2}}
    done, simulation = run(tmp_path, "mount-transfer", "xband", role, profile, figures=mount, parameters=spot)
    true = simulation.world.parts["test-mount"].truth.model.sensor.true_factor(10e9)
    if any("applies its own calibration factors" in text for text in done.warnings):
        true /= 0.93  # the factor that it holds
    assert abs(done.results["factor"].value - true) < done.results["factor"].U95 < 0.05


def pattern(folder, role, profile):
    # The range, scaled by five to a frequency that every analyser and source reaches.
    parts = {"dut": {"diameter": "1.5 m"}, "range": {"distance": "100 m"}}
    bench = {"device": {"frequency": "2 GHz"}, "range": {"distance": "100 m", "aperture": "1.5 m"}}
    cut = {"start": -12, "stop": 12}
    return run(folder, "antenna-pattern", "range", role, profile, parameters=cut, parts=parts, bench=bench)[0]


@families("analyzer", "source", "positioner")
def test_antenna_pattern(tmp_path, role, profile):
    results = pattern(tmp_path, role, profile).results
    assert results["beamwidth"].value == pytest.approx(5.89, abs=0.1)  # 1.029 λ/D
    assert results["sidelobe_level"].value == pytest.approx(-17.6, abs=0.5)
    assert results["peak_direction"].value == pytest.approx(0, abs=0.15)
