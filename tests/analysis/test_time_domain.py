import numpy as np
import pytest
import skrf

from labkit.analysis.network.time_domain import Gate, alias_free_range_s, response, time_of
from labkit.analysis.network.uncertain import UncertainS, transform
from labkit.errors import InputError

F = np.linspace(8.2e9, 12.4e9, 401)
HARMONIC = np.arange(1, 501) * 20e6
CUTOFF = 6.55714e9


def echo(t, f=F, cutoff=0.0):
    return np.exp(-2j * np.pi * np.sqrt(f**2 - cutoff**2) * t)


def network(f, s):
    return skrf.Network(frequency=skrf.Frequency.from_f(f, unit="Hz"), s=s)


def test_band_pass_agrees_with_scikit_rf():
    s = 0.3 * echo(4e-9) - 0.1j * echo(11e-9)
    theirs = np.fft.fftshift(np.fft.ifft(network(F, s).windowed(("kaiser", 6), center_to_dc=False).s[:, 0, 0]))
    times = np.fft.fftshift(np.fft.fftfreq(F.size, F[1] - F[0]))
    assert abs(response(F, s, times_s=times).values) == pytest.approx(abs(theirs), abs=2e-3)


def test_the_stated_resolution_is_an_echos_width():
    found = response(F, echo(0), times_s=np.linspace(-1e-9, 1e-9, 2001), kaiser=0)
    assert found.resolution_s == pytest.approx(1.2067 / 4.2e9, rel=2e-3)  # of a sinc
    assert np.ptp(found.times_s[abs(found.values) > 0.5]) == pytest.approx(found.resolution_s, rel=0.01)


@pytest.mark.parametrize("delay", [2e-9, 20e-9])
def test_low_pass_gives_each_steps_sign_and_height(delay):
    s = 0.2 * echo(delay, HARMONIC) - 0.5 * echo(delay + 2e-9, HARMONIC)
    times = delay + np.array([-1, 0, 1, 2, 3]) * 1e-9
    assert response(HARMONIC, s, "step", times_s=times).values == pytest.approx([0, 0.1, 0.2, -0.05, -0.3], abs=5e-4)
    assert response(HARMONIC, s, "impulse", times_s=times).values == pytest.approx([0, 0.2, 0, -0.5, 0], abs=1e-3)


def test_the_step_of_a_capacitor_follows_its_closed_form_and_scikit_rf():
    f, tau = np.arange(501) * 20e6, 1e-9
    s = (1 - 2j * np.pi * f * tau) / (1 + 2j * np.pi * f * tau)
    times, theirs = network(f, s).step_response(window=("kaiser", 6), pad=2000)
    late = (times > 0.3e-9) & (times < 10e-9)
    ours = response(f[1:], s[1:], "step", times_s=times[late]).values
    assert ours == pytest.approx(1 - 2 * np.exp(-times[late] / tau), abs=2e-3)
    assert ours == pytest.approx(theirs[late], abs=5e-3)


def test_undoing_dispersion_puts_a_short_at_its_distance_and_height():
    s, times = -echo(time_of(1.0), cutoff=CUTOFF), np.linspace(5e-9, 12e-9, 1401)
    found = response(F, s, cutoff_hz=CUTOFF, times_s=times)
    assert found.distances_m()[abs(found.values).argmax()] == pytest.approx(1.0, abs=1e-3)
    assert abs(found.values).max() == pytest.approx(1, abs=1e-3)
    assert abs(response(F, s, times_s=times).values).max() < 0.8


@pytest.mark.parametrize("cutoff", [0.0, CUTOFF])
def test_a_gate_parts_echoes_except_where_it_says(cutoff):
    wanted, other = echo(6.3e-9, cutoff=cutoff), echo(11e-9, cutoff=cutoff)
    keep, remove = (Gate(F, 3e-9, 8e-9, keep=keep, cutoff_hz=cutoff) for keep in (True, False))
    assert 0 < keep.spoiled.mean() < 0.25
    for error in (keep(wanted) - wanted, keep(other), remove(wanted), remove(other) - other):
        assert abs(error)[~keep.spoiled].max() < 0.01
    assert abs(keep(wanted + other) - wanted)[keep.spoiled].max() > 0.01
    assert "trust 8." in keep.warning


def test_a_gate_agrees_with_scikit_rf_in_mid_band():
    s = 0.5 * echo(5e-9) + 0.3 * echo(20e-9)
    theirs = skrf.time.time_gate(network(F, s), start=0, stop=10, t_unit="ns", window=("tukey", 0.3)).s[:, 0, 0]
    assert abs(Gate(F, 0, 10e-9)(s) - theirs)[100:300].max() < 2e-3


@pytest.mark.parametrize("stop", [8e-9, 80e-9])
def test_a_gate_is_linear_along_any_axis(stop):
    traces = np.random.default_rng(0).normal(size=(3, F.size, 2, 2)) @ [1, 1j]
    gate = Gate(F, 3e-9, stop)
    together = gate(traces, axis=1)
    assert together[2, :, 1] - 2j * together[0, :, 0] == pytest.approx(gate(traces[2, :, 1] - 2j * traces[0, :, 0]))
    assert response(F, traces, axis=1).values[1, :, 0] == pytest.approx(response(F, traces[1, :, 0]).values)
    assert abs(gate(echo(5e-9)) - echo(5e-9))[~gate.spoiled].max() < 0.01


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: alias_free_range_s(np.geomspace(1e9, 2e9, 101)), "linear sweep"),
        (lambda: Gate(np.delete(F, 7), 0, 5e-9), "evenly spaced"),
        (lambda: Gate(F, 90e-9, 100e-9), "alias-free range of 95.24 ns"),
        (lambda: Gate(F, 50e-9, 60e-9, cutoff_hz=CUTOFF), "alias-free range of 57"),
        (lambda: Gate(F, 2e-9, 1e-9), "stop after"),
        (lambda: Gate(F, 1e-9, 1.1e-9), "cannot resolve"),
        (lambda: response(F, echo(0), "step"), "multiples of the step"),
        (lambda: response(F, echo(0), "step", cutoff_hz=CUTOFF), "no low-pass"),
        (lambda: response(F, echo(0), cutoff_hz=9e9), "above the guide's cutoff"),
        (lambda: response(F, echo(0) * np.nan), "not finite"),
    ],
)
def test_what_has_no_answer_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_uncertainty_passes_through_a_gate():
    s, late = (x[:, None, None] for x in (echo(5e-9), 0.01 * echo(20e-9)))
    noisy = UncertainS(F, s, systematic={("kit", "late"): late}, random={("noise", "real"): np.full_like(s, 1e-3)})
    gate = Gate(F, 0, 10e-9)
    gated = transform(gate, noisy, pointwise=False)
    assert abs(gated.systematic["kit", "late"])[~gate.spoiled].max() < 1e-4
    variance = np.trace(gated.covariance("noise")[100:300, 0, 0], axis1=1, axis2=2).mean()
    assert variance == pytest.approx(1e-6 * 10e-9 / alias_free_range_s(F), rel=0.15)
