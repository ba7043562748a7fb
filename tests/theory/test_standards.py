import numpy as np
import pytest
import skrf

from labkit.theory.standards import Offset, load_reflection, offset_thru, open_reflection, short_reflection


def test_a_lossy_mismatched_offset_is_a_distributed_line():
    f = np.linspace(1e9, 26.5e9, 11)
    offset = Offset(delay_s=94.75e-12, loss_ohm_per_s=2.52e9, impedance_ohm=48.0)
    resistance = offset.loss_ohm_per_s * offset.delay_s * np.sqrt(f / 1e9)
    line = skrf.media.DistributedCircuit(
        skrf.Frequency.from_f(f, unit="Hz"),
        R=resistance,
        L=offset.delay_s * offset.impedance_ohm + resistance / (2 * np.pi * f),
        C=offset.delay_s / offset.impedance_ohm,
        z0_port=50,
    ).line(1, "m")
    np.testing.assert_allclose(offset_thru(f, offset), line.s, atol=3e-5)  # the model is first-order in the loss


def test_a_quarter_wave_transformer_matches_a_load():
    assert load_reflection(1e9, 200.0, Offset(delay_s=250e-12, impedance_ohm=100.0)) == pytest.approx(0, abs=1e-12)


def test_limits_at_zero_hertz():
    offset = Offset(30e-12, 2e9, 49.0)
    assert open_reflection(0.0, [50e-15], offset) == pytest.approx(1)
    assert short_reflection(0.0, [2e-12], offset) == pytest.approx(-1)
