"""Pulse shapes, held against their own sampled envelopes."""

import numpy as np
import pytest

from labkit.sim.signal import PhaseNoise, Pulse

FAULTS = [{}, {"droop": 0.3}, {"overshoot": 0.4}, {"chirp_hz": -3e6}, {"droop": 0.1, "overshoot": 0.2, "chirp_hz": 1e6}]


@pytest.mark.parametrize("faults", FAULTS)
@pytest.mark.parametrize("edges", [(0, 0), (1e-7, 3e-7), (1e-6, 1e-6)])
def test_lines_and_mean_power_are_those_of_the_envelope(edges, faults):
    pulse, count, orders = Pulse(1e-6, 4e-6, *edges, floor=0.01, **faults), 8000, np.arange(-40, 41)
    envelope = pulse.envelope((np.arange(count) + 0.5) * 4e-6 / count)
    lines = np.fft.fft(envelope)[orders] / count * np.exp(-1j * np.pi * orders / count)
    np.testing.assert_allclose(pulse.lines(orders), lines, atol=0.25 * 1e-3)
    assert pulse.mean_power == pytest.approx(np.mean(np.abs(envelope) ** 2), rel=1e-5)
    outline = pulse.outline_s()
    drawn = np.trapezoid(np.abs(pulse.envelope(outline)) ** 2, outline) / 4e-6
    assert drawn == pytest.approx(pulse.mean_power, rel=2e-3)


def test_the_faults_mean_what_they_say():
    assert abs(Pulse(1.0, 9.0, droop=0.2).envelope([0.0, 0.5, 0.999999])) == pytest.approx([1, 0.9, 0.8], abs=1e-6)
    assert abs(Pulse(1.0, 9.0, 0.08, overshoot=0.2).envelope([0.1, 0.9])) == pytest.approx([1.2, 1])
    times = np.linspace(0, 0.999, 1000)
    frequency = np.gradient(np.unwrap(np.angle(Pulse(1.0, 9.0, chirp_hz=4).envelope(times))), times) / (2 * np.pi)
    assert frequency[[0, 500, -1]] == pytest.approx([-2, 0, 2], abs=0.01)


@pytest.mark.parametrize("fault", [{"droop": 1}, {"overshoot": -0.1}, {"chirp_hz": 31}, {"chirp_hz": np.nan}])
def test_impossible_pulses_are_refused(fault):
    with pytest.raises(ValueError, match="a pulse's"):
        Pulse(1.0, 9.0, **fault)


@pytest.mark.parametrize("points", [(), ((0, -80),), ((1e4, -80), (1e3, -90)), ((1e3, 80),)])
def test_impossible_phase_noise_is_refused(points):
    with pytest.raises(ValueError, match="phase noise"):
        PhaseNoise(points)
